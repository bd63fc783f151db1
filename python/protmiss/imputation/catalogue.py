"""Registry entries of the regression, low-rank, simple and left-censored imputers."""

from __future__ import annotations

from protmiss.imputation.contract import Imputer
from protmiss.imputation.left_censored import min_prob, perseus, qrilc
from protmiss.imputation.simple import half_min, mean, min_det, minimum

__all__ = ["IMPUTERS"]

IMPUTERS = (
    Imputer(
        "mean",
        mean,
        family="simple",
        mechanism="MCAR",
        assumption="a gap is like the other values of its row",
        cost="n p",
    ),
    Imputer(
        "min",
        minimum,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie at the smallest value seen",
        cost="n p",
    ),
    Imputer(
        "half_min",
        half_min,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie at half of the smallest intensity seen",
        cost="n p",
    ),
    Imputer(
        "min_det",
        min_det,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie at a low quantile of their sample",
        cost="n p",
        reference="Lazar 2016",
    ),
    Imputer(
        "min_prob",
        min_prob,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps scatter around a low quantile of their sample",
        cost="n p",
        reference="Lazar 2016",
        random=True,
    ),
    Imputer(
        "qrilc",
        qrilc,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps are the lowest values of a normal sample",
        cost="n p",
        reference="Lazar 2015",
        random=True,
    ),
    Imputer(
        "perseus",
        perseus,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps follow a narrow normal law under their sample's mean",
        cost="n p",
        reference="Tyanova 2016",
        random=True,
    ),
)
