"""The table of diagnoses."""

from __future__ import annotations

from collections.abc import Callable

from protmiss.diagnosis._contract import Estimate, Method
from protmiss.diagnosis._methods.baselines import karpievitch, logit, patra_sen, probit
from protmiss.diagnosis._methods.selection import selection
from protmiss.diagnosis._methods.weibull import weibull

_PAPER = "Giai Gianetto et al. 2020"

RECORDS = {
    "selection": Method(
        selection,
        "a selection model, in which a value is lost at random, by its sample's detection curve, "
        "or with its whole batch",
    ),
    "weibull": Method(weibull, "the Weibull estimator", _PAPER),
    "logit": Method(logit, "logistic regression of missingness on mean intensity", _PAPER),
    "probit": Method(probit, "probit regression of missingness on mean intensity", _PAPER),
    "karpievitch": Method(
        karpievitch, "a smoothing spline of missingness on mean intensity", "Karpievitch et al. 2009"
    ),
    "patra_sen": Method(patra_sen, "a two-component mixture estimator", "Patra and Sen 2016"),
}
METHODS: dict[str, Callable[..., Estimate]] = {name: record.function for name, record in RECORDS.items()}
DEFAULT = "selection"
