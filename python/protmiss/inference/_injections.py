"""Notice samples that count as independent but look like repeated injections.

Injections of one sample differ by technical noise alone, so they form small groups that are much tighter
than the distance to any other sample. Counted as replicates, they make p-values far too small.
The opposite mistake is noticed too: runs that are averaged as injections, but differ like fractions.
"""

from __future__ import annotations

import numpy as np

from protmiss._base.arrays import Floats, Ints
from protmiss._linear import Design, average_columns, combine
from protmiss.dataset import Dataset
from protmiss.errors import listing, warn

_ROWS = 400
_SCREENED_ROWS = 2000
_MIN_ROWS = 50  # with fewer, a distance is uncertain by more than a tenth
_MAX_SAMPLES = 1000  # the distances take time in proportion to its square
_MAX_INJECTIONS = 6
_MAX_DEVIATION = 3.0  # log2 units; beyond it one wild value would outweigh many rows
MAX_RATIO = 0.7
"""A group's width over its distance from the nearest other sample. On public data, alarms begin at 0.75."""


def warn_of_injections(data: Dataset, design: Design) -> None:
    """Warn if the values contradict what the model takes for repeated injections, and what it does not."""
    if _unlike_injections(data.array, design.units):
        warn(
            "the runs of one subject were averaged as technical replicates, but are less like each other "
            "than like other subjects' runs; if they are fractions, number them in a column 'fraction'; if "
            "they are visits or tissues, name that column in a formula"
        )
    groups = tight_groups(data.array, design)
    if not groups:
        return
    sheet, leaders = data.design, design.leaders
    shown = "; ".join(listing(data.samples[leaders[group]], _MAX_INJECTIONS) for group in groups[:2])
    more = f"; and {len(groups) - 2:,} more" if len(groups) > 2 else ""
    remedy = "add a column 'subject' that gives them one name"
    for name, column in sheet.drop(columns=[*design.variables, "subject"], errors="ignore").items():
        labels = column.astype(str).to_numpy()[leaders]
        cells = set(zip(_cells(design), labels, strict=True))
        if all(len(set(labels[group])) == 1 for group in groups) and len(cells) > _cells(design).max() + 1:
            remedy = f"they share their {name!r}: call that column 'subject', or put it in the formula"
            break
    warn(
        f"some samples count as independent, but are as alike as repeated injections ({shown}{more}); if "
        f"they come from one source, p-values are too small; {remedy}"
    )


def _unlike_injections(values: Floats, units: Ints) -> bool:
    """Whether most runs are much closer to some other unit's run than to any of their own unit."""
    repeated = np.bincount(units)[units] > 1
    if not repeated.any() or len(units) > _MAX_SAMPLES:
        return False
    if (distance := _distances(values, np.arange(len(units)))) is None:
        return False
    np.fill_diagonal(distance, np.inf)
    own = units[:, None] == units
    inside, outside = (np.where(among, distance, np.inf).min(axis=1)[repeated] for among in (own, ~own))
    return bool(np.mean(outside < MAX_RATIO * inside) > 0.5)


def _cells(design: Design) -> Ints:
    """The units that the model's factors do not tell apart."""
    factors = [design.variables[name].to_numpy()[design.leaders] for name in design.factors]
    return combine(np.zeros(len(design.leaders)), *factors)


def tight_groups(values: Floats, design: Design, max_ratio: float = MAX_RATIO) -> list[Ints]:
    """Groups of units, of different subjects, that are far closer to each other than to any other unit."""
    units = len(design.leaders)
    if not 4 <= units <= _MAX_SAMPLES or (distance := _distances(values, design.units)) is None:
        return []
    cells = _cells(design)
    subjects = np.arange(units) if design.blocks is None else design.blocks[design.leaders]
    order = np.argsort(distance, axis=1, kind="stable")[:, : _MAX_INJECTIONS + 1]  # each unit comes first
    near = np.take_along_axis(distance, order, axis=1)
    found: dict[tuple[int, ...], Ints] = {}
    for i, last in zip(*np.nonzero(near[:, 1:-1] < max_ratio * near[:, 2:]), strict=True):
        group = np.sort(order[i, : last + 2])
        others = np.setdiff1d(np.arange(units), group)
        if len(set(cells[group])) > 1 or len(set(subjects[group])) == 1 or cells[i] not in cells[others]:
            continue
        if distance[np.ix_(group, group)].max() < max_ratio * distance[np.ix_(group, others)].min():
            found[tuple(group)] = group
    groups = [group for key, group in found.items() if not any(set(key) < set(other) for other in found)]
    return groups if _unusual(groups, cells, distance, max_ratio) else []


def _unusual(groups: list[Ints], cells: Ints, distance: Floats, max_ratio: float) -> bool:
    """Good samples beside a bad run are tight too, so it takes two groups, or many others that differ."""
    homes = [int(cells[group[0]]) for group in groups]
    if len(set(homes)) < len(homes):
        return True
    for group, home in zip(groups, homes, strict=True):
        others = np.setdiff1d(np.flatnonzero(cells == home), group)
        if len(others) > len(group):
            apart = distance[np.ix_(others, others)][np.triu_indices(len(others), 1)]
            if distance[np.ix_(group, group)].max() < max_ratio**2 * apart.min():
                return True
    return False


def _distances(values: Floats, units: Ints) -> Floats | None:
    """The standard deviation of the difference between each two units, over bright and complete rows."""
    some = average_columns(values[:: -(-len(values) // _SCREENED_ROWS)], units)
    seen = ~np.isnan(some)
    counts = seen.sum(axis=1)
    means = np.where(seen, some, 0.0).sum(axis=1) / np.maximum(counts, 1)
    rows = np.lexsort((-means, -counts))[:_ROWS]
    rows = rows[counts[rows] > 1]
    if len(rows) < _MIN_ROWS:
        return None
    weights = seen[rows].astype(np.float64)
    centred = np.nan_to_num(some[rows] - means[rows, None])
    centred -= weights * (centred.sum(axis=0) / np.maximum(weights.sum(axis=0), 1))
    centred = np.clip(centred, -_MAX_DEVIATION, _MAX_DEVIATION)
    shared, squares = weights.T @ weights, np.square(centred).T @ weights
    variance = (squares + squares.T - 2 * centred.T @ centred) / np.maximum(shared, 1)
    distance = np.where(shared >= _MIN_ROWS, np.sqrt(np.maximum(variance, 0.0)), np.inf)
    np.fill_diagonal(distance, -1.0)
    return distance
