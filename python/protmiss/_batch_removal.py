"""`remove_batch`: a table without its batch shifts, for pictures and classifiers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.history import Step
from protmiss._base.summaries import completed, count_rows, gap_counts, gap_places
from protmiss._linear import indicators
from protmiss._linear.terms import formula_terms
from protmiss._selection import CellModel, RowCounts, RowVariances, SampleGroups, group_sums, sample_groups
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, listing, warn
from protmiss.imputation import Imputation
from protmiss.imputation._contract import Fill

_STEP = "remove_batch"
_CELLS_AT_ONCE = 1_000_000  # estimating rows' variances takes some ten arrays of this size
# Only samples this many times as noisy as the median count for less, so that a quiet reference channel does
# not set a shift alone. An imputed value beside observed ones counts for less too. Both are tuned.
_POOR_SAMPLE, _IMPUTED_WEIGHT = 2.0, 0.3
_CHECKED_ROWS = 200
_TOO_ALIKE = 0.15  # the median F of batches is 0.45 or more when they do not differ at all


def remove_batch(
    data: Any,
    *,
    formula: str | None = None,
    weights: bool = True,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> Any:
    """Take each row's batch shifts out of a table, and keep the differences between its conditions.

    Use the result for heat maps, PCA and classifiers. Test the original table, with ``batch`` in its
    design: a test of this one cannot know that the shifts were estimated, and finds too much.

    Parameters
    ----------
    data
        A `Dataset` or an `Imputation`, whose design has a ``batch`` column.
    formula
        The differences to keep, such as ``"~ condition + age"``. By default, those of ``condition``.
    weights
        False estimates the shifts with all samples taken to be equally noisy.
    threads, progress
        The most threads to use; True for a progress bar, or a function of (stage, share done).

    Returns
    -------
    Dataset or Imputation
        A `Dataset` keeps its gaps. An `Imputation` is complete, and so are its draws; its shifts
        allow for the gaps. Each row keeps its mean level over the batches in which it was seen.

    Raises
    ------
    InputError
        If the design has no ``batch`` column, or the formula names it.

    Examples
    --------
    >>> import pandas as pd
    >>> design = pd.DataFrame({"condition": list("ABAB"), "batch": list("1122")})
    >>> remove_batch(Dataset([[20.0, 21.0, 24.0, 25.0]], design)).array.round(3).tolist()
    [[22.0, 23.0, 22.0, 23.0]]
    """
    source = data.data if isinstance(data, Imputation) else as_dataset(data)
    batches, weights = source.codes("batch"), options.flag("weights", weights)
    if batches is None:
        raise InputError(
            "the design has no 'batch' column, so there are no shifts to remove; add one that names each "
            "sample's plex, plate or site"
        )
    with runtime.scope(threads, progress):
        groups, (model, used) = sample_groups(source, weights), _model(source, batches, formula)
        values = (
            completed(source.array, data._fill.values)
            if isinstance(data, Imputation)
            else source.array.copy()
        )
        precision = np.minimum(_POOR_SAMPLE * np.median(groups.noise) / groups.noise, 1.0)
        filled, empty = _take_shifts_out(values, source.array, model, precision * used)
        step = Step(_STEP, {"batches": int(batches.max()) + 1, "formula": formula, "weights": weights})
        free = source.derive(array=values, step=step)
        if not isinstance(data, Imputation):
            if source.se is None:
                return free
            return Dataset(free.values, free.design, free.features, se=source.se, history=free.history)
        fill = _moved(data._fill, filled, source.array, groups, empty, batches)
    return Imputation(free, fill, len(data.draws), data.method, data.options, data.seed, threads)


def _model(data: Dataset, batches: Ints, formula: str | None) -> tuple[CellModel, Bools]:
    """The model, and the samples that bear on the shifts: not those alone in their condition."""
    sheet = data.design
    if formula is None:
        used = sheet["condition"].duplicated(keep=False).to_numpy()
        effects = indicators(np.unique(np.where(used, sheet["condition"], ""), return_inverse=True)[1])
    else:
        terms = formula_terms(sheet, formula)
        if "batch" in terms.sheet:
            raise InputError(f"formula {formula!r} lists what to keep, so leave batch out of it")
        effects, used = terms.build(terms.sheet), np.ones(len(batches), dtype=bool)
        effects = effects / np.maximum(np.abs(effects).max(axis=0), 1e-300)
    model = CellModel(effects, batches)
    # A shift of one batch that the effects could also make is given to them, and so stays.
    probes = np.random.default_rng(0).normal(size=(2, batches.max() + 1))
    missed = probes - model.fit(probes[:, batches], used * 1.0, by_cell=False)["levels"]
    if np.isnan(missed).any() or np.ptp(missed, axis=1).max() > 1e-2:
        warn(
            "some batches share no condition with the others, so their shifts cannot be told from real "
            f"differences and were left in; the batches are {listing(sheet['batch'].unique())}"
        )
    return model, used


def _take_shifts_out(
    values: Floats, observed: Floats, model: CellModel, weights: Floats
) -> tuple[Floats, Bools]:
    """Correct `values` in place and reopen its gaps. Return what they held, and the empty batches."""
    starts = np.r_[0, np.cumsum(gap_counts(observed)[0])]
    filled = np.empty(starts[-1])

    def correct(rows: slice) -> Bools:
        part, gaps = values[rows], np.isnan(observed[rows])
        present = group_sums(~gaps, model.blocks) > 0
        among_seen = gaps & present.take(model.blocks, axis=1)
        levels = model.fit(part, weights * np.where(among_seen, _IMPUTED_WEIGHT, 1.0), by_cell=False)[
            "levels"
        ]
        known = ~np.isnan(levels) & (present | ~present.any(axis=1, keepdims=True))
        centre = np.where(known, levels, 0.0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        part -= np.nan_to_num(levels - centre[:, None]).take(model.blocks, axis=1)
        filled[starts[rows.start] : starts[rows.stop]], part[gaps] = part[gaps], np.nan
        return ~present

    return filled, np.concatenate(runtime.map_rows(correct, values, "Removing batches"))


@dataclass(frozen=True)
class _Draw:
    """An empty batch's level is gone from the result, and so is its uncertainty."""

    draw: Callable[[int], Floats]
    before: Floats
    after: Floats
    gaps: Bools
    empty: Bools
    batches: Ints

    def __call__(self, number: int) -> Floats:
        numbers = (self.empty.cumsum(dtype=np.int32).reshape(self.empty.shape) - 1).take(self.batches, axis=1)
        lost = self.empty.take(self.batches, axis=1)
        errors, blocks, places = self.draw(number) - self.before, numbers[lost], lost[self.gaps]
        errors[places] -= (np.bincount(blocks, errors[places]) / np.bincount(blocks))[blocks]
        return self.after + errors


def _moved(
    fill: Fill, filled: Floats, values: Floats, groups: SampleGroups, empty: Bools, batches: Ints
) -> Fill:
    gaps, sd = np.isnan(values), fill.sd
    lacking = np.flatnonzero(empty.any(axis=1) & ~empty.all(axis=1))
    if sd is not None and len(lacking):
        sd, counts = sd.copy(), count_rows(gaps)
        parts = min(-(-len(lacking) * values.shape[1] // _CELLS_AT_ONCE), len(lacking))
        for rows in (lacking[k::parts] for k in range(parts)):
            noise = np.outer(RowVariances.of(values[rows], groups).variance, groups.noise)
            lost = empty[rows].take(batches, axis=1)
            places = gap_places(counts, rows)[lost[gaps[rows]]]
            sd[places] = np.minimum(sd[places], np.sqrt(noise[lost]))
    return Fill(filled, sd, fill.draw and _Draw(fill.draw, fill.values, filled, gaps, empty, batches))


def warn_if_batch_free(data: Dataset) -> None:
    """For `compare`: by the table's history, by its file's name, or by batches too alike for chance."""
    history = data.history
    named = any("batch_free" in str(step.details.get("path", "")).rpartition("/")[2] for step in history)
    if named or any(step.name == _STEP for step in history) or _batches_are_too_alike(data):
        warn(
            "batch shifts were removed from this table, and a test of it can take what is left of them "
            "for changes; test the original table, with batch in its design"
        )


def _batches_are_too_alike(data: Dataset) -> bool:
    groups = SampleGroups.of(data)
    subjects = data.codes("subject")  # one subject's runs in several batches make them alike too
    if not groups.has_batches or (subjects is not None and subjects.max() + 1 < len(subjects)):
        return False
    values = data.array[RowCounts.of(data.array, groups.conditions).representatives(_CHECKED_ROWS)]
    fits = [
        CellModel.of_factors(*factors).fit(values, groups.noise)
        for factors in ([groups.conditions], [groups.conditions, groups.batches])
    ]
    (pooled, within), (free, df) = (
        [part.sum(axis=1) for part in parts]
        for parts in ([np.square(fit["residuals"]) for fit in fits], [fit["df"] for fit in fits])
    )
    rows = (free - df > 0.5) & (df > 0.5) & (within > 1e-9)
    ratios = (pooled - within)[rows] / (free - df)[rows] / (within[rows] / df[rows])
    return len(ratios) >= _CHECKED_ROWS // 2 and bool(np.median(ratios) < _TOO_ALIKE)
