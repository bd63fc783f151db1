"""`Benchmark`: a ranking, its breakdowns, and what to conclude."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from protmiss.errors import counted

_NOTABLE_BIAS = 0.25  # as a share of the RMSE
_LOW_COVERAGE = 0.9
_VARIANCE_RANGE = 0.8, 1.25

_FAVOURS_MCAR = (
    "Cells hidden at random had been observed, so this ranking favours methods for random gaps and says "
    "nothing of values under the detection limit."
)
_CAVEATS = {
    "diagnosed": "The hidden cells had been observed, so values far under the detection limit and rows "
    "absent from a whole condition were hardly tested, and the mask shares its model with 'selection'.",
    "mnar": "Real detection limits are softer than this cut, which favours methods that fill gaps low.",
    "mixed": "The mix of causes was chosen, not measured; the 'diagnosed' mask follows the table's own.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Benchmark:
    """What `benchmark` returns.

    Attributes
    ----------
    ranking
        One row a method, best RMSE first, failed methods last. ``rank``; ``rmse``; 95% intervals
        ``rmse_low``, ``rmse_high``, ``rank_low`` and ``rank_high``; ``p_best``, the share of
        resamples it won; ``tied_with_best``; ``nrmse``, ``nrmse_scaled``, ``sor``, ``bias``,
        ``variance_ratio``, ``coverage`` and ``seconds``; ``family``; ``status``, ``"ok"`` or why it
        failed; ``warnings``.
    scores
        The scores of each ``method`` in each ``repeat``.
    by_intensity, by_missing
        The scores of each ``method`` in bins from ``low`` to ``high``: of the hidden value, and of
        the share of its row that the imputer saw missing.
    methods
        For each label in the ranking, the keywords that give that method in `impute`.
    description
        The mask and the number of cells, in words.
    settings
        ``mask``, ``setting``, ``share``, ``mnar_share``, ``repeats`` and ``seed``, as they were used.
    """

    ranking: pd.DataFrame
    scores: pd.DataFrame
    by_intensity: pd.DataFrame
    by_missing: pd.DataFrame
    methods: dict[str, dict[str, Any]]
    description: str
    settings: dict[str, Any]

    @property
    def mask(self) -> str:
        """The name of the mask behind the ranking."""
        return str(self.settings["mask"])

    @property
    def best(self) -> str | None:
        """The label of the method with the lowest error; None if every one failed."""
        return str(self.ranking.index[0]) if self.ranking["status"].iloc[0] == "ok" else None

    @property
    def recommendation(self) -> str:
        """What to use, how sure that is, and what the mask cannot show."""
        ranked = self.ranking[self.ranking["status"] == "ok"]
        if ranked.empty:
            return f"Every method failed under {self.description}; the ranking's status column says why."
        top, rest = ranked.iloc[0], ranked.iloc[1:]
        error = f"an RMSE of {top['rmse']:.3g} log2 units"
        if rest.empty:
            sentences = [f"Only {self.best} was scored, with {error} under {self.description}."]
        else:
            sentences = [f"Use {self.best}: it had the lowest error, {error}, under {self.description}."]
            sentences.append(_margin(top, rest))
        sentences += _cautions(top)
        if failed := list(self.ranking.index.difference(ranked.index, sort=False)):
            sentences.append(f"Not ranked, having failed: {', '.join(failed)}.")
        return " ".join([*sentences, _CAVEATS.get(self.mask, _FAVOURS_MCAR)])

    def __repr__(self) -> str:
        shown = ["rank", "rmse", "rmse_low", "rmse_high", "p_best", "bias", "coverage", "seconds"]
        table = self.ranking[shown].to_string(float_format="{:.3f}".format, na_rep="", index_names=False)
        head = f"Benchmark of {counted(len(self.ranking), 'method')} under the {self.mask} mask"
        return f"{head}\n{table}\n{textwrap.fill(self.recommendation, 100)}"


def _margin(top: pd.Series, rest: pd.DataFrame) -> str:
    if pd.isna(top["p_best"]):
        return "The hidden cells lie in one row, too few to tell the methods apart."
    if tied := list(rest.index[rest["tied_with_best"]]):
        return f"These data cannot tell it from {', '.join(tied)}."
    lead = 1 - top["rmse"] / rest["rmse"].iloc[0]
    return f"That is {lead:.1%} below the next, {rest.index[0]}, and more than chance explains."


def _cautions(top: pd.Series) -> list[str]:
    found = []
    if abs(top["bias"]) > _NOTABLE_BIAS * top["rmse"]:
        side = "high" if top["bias"] > 0 else "low"
        found.append(f"Its values were too {side} by {abs(top['bias']):.2f} on average.")
    if top["coverage"] < _LOW_COVERAGE:
        found.append(f"Its 95% intervals held only {top['coverage']:.0%} of the true values.")
    if top["variance_ratio"] < _VARIANCE_RANGE[0] or top["variance_ratio"] > _VARIANCE_RANGE[1]:
        found.append(
            f"It leaves rows with {top['variance_ratio']:.0%} of their true variance, so do not test the "
            "completed table as if it had been measured."
        )
    return found
