"""The table of tests."""

from __future__ import annotations

from protmiss.inference._contract import Method
from protmiss.inference._methods.presence import combined, fisher
from protmiss.inference._methods.rubin import rubin
from protmiss.inference._methods.selection import selection
from protmiss.inference._methods.t_tests import moderated_t, plain_t

METHODS: dict[str, Method] = {
    "selection": Method(
        selection,
        "likelihood of the observed values and of the gaps, with nothing imputed",
        pools_peptides=True,
        description="the selection model's likelihood, in which a gap is evidence and no value is imputed",
    ),
    "moderated_t": Method(
        moderated_t,
        "linear model on the observed values, with variances moderated across rows",
        takes="filled",
        description="a linear model with moderated variances",
        reference="Smyth 2004",
    ),
    "rubin": Method(
        rubin,
        "moderated t over the draws of an imputation, pooled by Rubin's rules",
        takes="draws",
        description="a linear model with moderated variances, pooled over the imputations by Rubin's rules",
        reference="Chion et al. 2022",
    ),
    "t": Method(
        plain_t,
        "Student's t or the F test on the observed values",
        takes="filled",
        description="Student's t or the F test",
    ),
    "combined": Method(
        combined,
        "presence and observed intensity together, judged by permutations",
        description="the combined permutation test of presence and intensity",
        reference="Plancade et al. 2021",
    ),
    "fisher": Method(
        fisher,
        "Fisher's exact test on presence alone",
        needs_df=False,
        description="Fisher's exact test of presence",
    ),
}
MIN_LOG2FC_REFERENCE = "McCarthy and Smyth 2009"
DEFAULT = "selection"
DEFAULT_FOR_IMPUTATION = "rubin"
