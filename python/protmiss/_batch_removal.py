"""`remove_batch`: a table without its batch shifts, for pictures and classifiers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._base.history import Step
from protmiss._base.summaries import completed
from protmiss._linear import indicators
from protmiss._linear.terms import formula_terms
from protmiss._selection import CellModel, RowCounts, RowVariances, SampleGroups, group_sums, sample_groups
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, listing, warn
from protmiss.imputation import Imputation
from protmiss.imputation._contract import Fill

_STEP = "remove_batch"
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
        groups, gaps = sample_groups(source, weights), np.isnan(source.array)
        model, used = _model(source, batches, formula)
        values = completed(source.array, data._fill.values) if isinstance(data, Imputation) else source.array
        levels = model.fit(values, used / groups.noise, by_cell=False)["levels"]
        present = group_sums(~gaps, batches) > 0
        known = ~np.isnan(levels) & (present | ~present.any(axis=1, keepdims=True))
        centre = np.where(known, levels, 0.0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        values = values - np.nan_to_num(levels - centre[:, None]).take(batches, axis=1)
        step = Step(_STEP, {"batches": int(batches.max()) + 1, "formula": formula, "weights": weights})
        filled, values[gaps] = values[gaps], np.nan
        free = source.derive(array=values, step=step)
        if not isinstance(data, Imputation):
            if source.se is None:
                return free
            return Dataset(free.values, free.design, free.features, se=source.se, history=free.history)
        fill = _moved(data._fill, filled, source.array, groups, ~present, batches)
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


@dataclass(frozen=True)
class _Draw:
    """An empty batch's level is gone from the result, and so is its uncertainty."""

    draw: Callable[[int], Floats]
    before: Floats
    after: Floats
    lost: Bools
    blocks: Ints

    def __call__(self, number: int) -> Floats:
        errors = self.draw(number) - self.before
        means = np.bincount(self.blocks, errors[self.lost]) / np.bincount(self.blocks)
        errors[self.lost] -= means[self.blocks]
        return self.after + errors


def _moved(
    fill: Fill, filled: Floats, values: Floats, groups: SampleGroups, empty: Bools, batches: Ints
) -> Fill:
    gaps, lost = np.isnan(values), empty.take(batches, axis=1)
    numbers = (empty.cumsum(dtype=np.int32).reshape(empty.shape) - 1).take(batches, axis=1)
    blocks, places, sd = numbers[lost], lost[gaps], fill.sd
    if sd is not None and len(blocks):
        rows = np.flatnonzero(empty.any(axis=1) & ~empty.all(axis=1))
        variance = np.full(len(values), np.inf)
        if len(rows):
            variance[rows] = RowVariances.of(values[rows], groups).variance
        sd = sd.copy()
        sd[places] = np.minimum(sd[places], np.sqrt(np.outer(variance, groups.noise)[lost]))
    return Fill(filled, sd, fill.draw and _Draw(fill.draw, fill.values, filled, places, blocks))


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
