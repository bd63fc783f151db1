"""Whether an imputation's draws can be trusted with a test."""

from __future__ import annotations

from protmiss.errors import warn
from protmiss.imputation import Imputation, imputers


def warn_if_misleading(filled: Imputation) -> None:
    """Warn if Rubin's rules are known not to keep the false discovery rate on these draws.

    Filling each condition on its own makes its samples alike, by an amount that the draws need not
    show. A user's imputer has not been measured, so it is suspected whenever it works that way.
    """
    imputer, data = imputers().get(filled.method), filled.data
    if imputer is None or len(filled.draws) < 2 or not filled.mask.to_numpy().any():
        return
    if filled.options.get("by_condition") and len(data.conditions) > 1 and imputer.keeps_fdr != "always":
        effect = "makes" if imputer.keeps_fdr else "can make"
        warn(
            f"{filled.method!r} filled each condition separately, which {effect} the conditions look more "
            "different than they are, so more of the calls are false than the q-values say; test the table "
            "before imputation (compare(data) needs none), or impute with by_condition=False"
        )
