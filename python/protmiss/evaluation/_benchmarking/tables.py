"""From outcomes to tables: scores for each repeat, the ranking, and the breakdowns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from protmiss._base.arrays import Floats, Ints
from protmiss.evaluation._benchmarking.grid import Candidate, Outcome
from protmiss.evaluation._benchmarking.scores import Truth, summarize
from protmiss.imputation import imputers

_SCORES = ["rmse", "nrmse", "nrmse_scaled", "sor", "bias", "variance_ratio", "coverage"]
_UNCERTAINTY = ["rmse_low", "rmse_high", "rank_low", "rank_high", "p_best", "tied_with_best"]
_RESAMPLES = 1000
_MAX_GROUPS = 2000  # rows are resampled in this many random groups, which bounds the cost
_INTENSITY_BINS = 5
_MISSING_EDGES = np.array([0, 0.1, 0.25, 0.5, 0.75, 1])


@dataclass(frozen=True)
class Repeat:
    """One masked table. `missing` is, for each hidden cell, the share of its row that was missing."""

    truth: Truth
    missing: Floats
    outcomes: list[Outcome]


def _rank_sums(rows: Ints, errors: Floats) -> Floats:
    """Shen's SOR. A row's NRMSE has one divisor for all methods, so its squared error ranks them."""
    squares = pd.DataFrame(errors**2).groupby(rows).sum()
    return squares.rank(axis=1).sum().to_numpy()


def _uncertainty(rows: Ints, errors: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """Resample whole rows, the same for every method, since errors in one row go together."""
    codes, found = pd.factorize(rows)
    if len(found) < 2:
        return pd.DataFrame(np.nan, index=range(errors.shape[1]), columns=_UNCERTAINTY)
    groups = rng.permutation(len(found))[codes] % _MAX_GROUPS
    squares = pd.DataFrame(errors**2).groupby(groups).sum().to_numpy()
    weights = rng.multinomial(len(squares), np.full(len(squares), 1 / len(squares)), _RESAMPLES)
    rmse = np.sqrt((weights @ squares) / (weights @ np.bincount(groups))[:, None]).round(12)
    ranks = pd.DataFrame(rmse).rank(axis=1, method="min").to_numpy()
    wins = (ranks == 1) / (ranks == 1).sum(axis=1, keepdims=True)
    behind = rmse - rmse[:, [squares.sum(axis=0).argmin()]]
    columns = (
        *np.quantile(rmse, [0.025, 0.975], axis=0),
        *np.quantile(ranks, [0.025, 0.975], axis=0, method="nearest"),
        wins.mean(axis=0),
        np.quantile(behind, 0.025, axis=0) <= 0,
    )
    return pd.DataFrame(dict(zip(_UNCERTAINTY, columns, strict=True)))


class Tables:
    """The results of the candidates that finished every repeat. The others have a status only."""

    def __init__(self, entrants: list[Candidate], repeats: list[Repeat]) -> None:
        self._entrants, self._repeats = entrants, repeats
        self._rows = np.concatenate([repeat.truth.rows for repeat in repeats])
        self._repeat = np.concatenate([np.full(len(r.missing), k + 1) for k, r in enumerate(repeats)])
        self._outcomes = {c.label: [r.outcomes[k] for r in repeats] for k, c in enumerate(entrants)}
        self._cells: dict[str, pd.DataFrame] = {}
        for label, outcomes in self._outcomes.items():
            pairs = zip(repeats, outcomes, strict=True)
            parts = [r.truth.cells(outcome.guess) for r, outcome in pairs if outcome.guess is not None]
            if len(parts) == len(repeats):
                self._cells[label] = pd.concat(parts, ignore_index=True)
        errors = [cells["error"].to_numpy() for cells in self._cells.values()]
        self._errors = np.array(errors).reshape(len(errors), len(self._rows)).T

    def _scored(self, chosen: np.ndarray) -> list[dict[str, object]]:
        """Each method's scores on some cells. The sum of ranks counts a row once in each repeat."""
        if not self._cells:
            return []
        units = (self._repeat * (self._rows.max() + 1) + self._rows)[chosen]
        sums = _rank_sums(units, self._errors[chosen])
        return [
            {"method": label, **summarize(cells[chosen]), "sor": sor, "n_cells": len(units)}
            for (label, cells), sor in zip(self._cells.items(), sums, strict=True)
        ]

    def scores(self) -> pd.DataFrame:
        records = [
            {**record, "repeat": k + 1, "seconds": self._outcomes[str(record["method"])][k].seconds}
            for k in range(len(self._repeats))
            for record in self._scored(self._repeat == k + 1)
        ]
        return pd.DataFrame(records, columns=["method", "repeat", "n_cells", *_SCORES, "seconds"])

    def _breakdown(self, by: Floats, edges: Floats) -> pd.DataFrame:
        bins = np.searchsorted(edges[1:-1], by, side="left")
        records = [
            {**record, "low": edges[b], "high": edges[b + 1]}
            for b in np.unique(bins)
            for record in self._scored(bins == b)
        ]
        return pd.DataFrame(records, columns=["method", "low", "high", "n_cells", *_SCORES])

    def by_intensity(self) -> pd.DataFrame:
        values = np.concatenate([repeat.truth.values for repeat in self._repeats])
        return self._breakdown(values, np.quantile(values, np.linspace(0, 1, _INTENSITY_BINS + 1)))

    def by_missing(self) -> pd.DataFrame:
        return self._breakdown(np.concatenate([repeat.missing for repeat in self._repeats]), _MISSING_EDGES)

    def ranking(self, rng: np.random.Generator) -> pd.DataFrame:
        everything = self._scored(np.ones(len(self._rows), dtype=bool))
        table = pd.DataFrame(everything, columns=["method", *_SCORES])
        if everything:
            table = table.join(_uncertainty(self._rows, self._errors, rng))
        table = table.set_index("method").reindex(list(self._outcomes), columns=[*_SCORES, *_UNCERTAINTY])
        table = table.astype(float)
        table["tied_with_best"] = table["tied_with_best"] == 1
        table["sor"] /= len(self._repeats)
        table["rank"] = table["rmse"].round(12).rank(method="min")
        table["family"] = [imputers()[candidate.method].family for candidate in self._entrants]
        outcomes = self._outcomes.values()
        table["seconds"] = [np.mean([outcome.seconds for outcome in each]) for each in outcomes]
        failures = [next((o.failure for o in each if o.guess is None), "") for each in outcomes]
        table["status"] = [f"failed: {failure}" if failure else "ok" for failure in failures]
        table["warnings"] = [
            "; ".join(next((o.warnings for o in each if o.warnings), ())) for each in outcomes
        ]
        table = table.astype(dict.fromkeys(["rank", "rank_low", "rank_high"], "Int64"))
        order = ["rank", "rmse", *_UNCERTAINTY, *_SCORES[1:], "seconds", "family", "status", "warnings"]
        return table.sort_values("rmse", kind="stable")[order].rename_axis("method")
