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
    ),
    "moderated_t": Method(
        moderated_t,
        "linear model on the observed values, with variances moderated across rows",
        takes="filled",
    ),
    "rubin": Method(
        rubin,
        "moderated t over the draws of an imputation, pooled by Rubin's rules",
        takes="draws",
    ),
    "t": Method(plain_t, "Student's t or the F test on the observed values", takes="filled"),
    "combined": Method(combined, "presence and observed intensity together, judged by permutations"),
    "fisher": Method(fisher, "Fisher's exact test on presence alone", needs_df=False),
}
DEFAULT = "selection"
DEFAULT_FOR_IMPUTATION = "rubin"
