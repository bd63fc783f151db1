"""The samples against each other: their order and names, components, correlations and CVs."""

from __future__ import annotations

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import RowMoments, fullest_rows, spread_rows
from protmiss.dataset import Dataset
from protmiss.diagnosis import Diagnosis

CV_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

_MAX_CORRELATED = 200  # samples; a cell is then two or three pixels wide
_MIN_SHARED_ROWS = 3  # two points always lie on a line
_MAX_LOG2_SPREAD = 200.0  # keeps the squares of unlogged values finite


def condition_codes(data: Dataset) -> Ints:
    codes = data.codes("condition")
    assert codes is not None  # every design has the column
    return codes


def batch_codes(data: Dataset) -> Ints | None:
    """None unless there are several batches."""
    codes = data.codes("batch")
    return codes if codes is not None and codes.max() > 0 else None


def order(data: Dataset) -> Ints:
    """The samples by condition, and within that by batch."""
    codes, batches = condition_codes(data), batch_codes(data)
    return np.lexsort([codes] if batches is None else [batches, codes])


def short_names(data: Dataset, most: int = 18) -> list[str]:
    """The samples' names. If some are long, all lose the start and end that they share."""
    names = [str(name) for name in data.samples]
    if len(names) > 1 and max(map(len, names)) > most:
        start, end = _shared_words(names), _shared_words([name[::-1] for name in names])
        if all(len(name) > start + end for name in names):
            return [name[start : len(name) - end] for name in names]
    return names


def _shared_words(names: list[str]) -> int:
    """The length of the longest common start that ends with a separator."""
    length = 0
    for position, (a, b) in enumerate(zip(min(names), max(names), strict=False), start=1):
        if a != b:
            break
        if not a.isalnum():
            length = position
    return length


def components(values: Floats) -> tuple[Floats, Floats] | None:
    """The samples' first two scores, each with its largest entry positive, and their shares of variance.

    They come from the fullest rows, whose few gaps count as the row's mean. None if too little varies.
    """
    from scipy.linalg import eigh

    centred = np.nan_to_num(fullest_rows(values))
    if min(centred.shape) < 2 or values.shape[1] < 3 or not (centred**2).sum() > 0:
        return None
    wide = centred.shape[0] < centred.shape[1]
    with runtime.scope():
        gram = centred @ centred.T if wide else centred.T @ centred
        variances, vectors = eigh(gram, subset_by_index=(len(gram) - 2, len(gram) - 1))
        variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1]
        scores = centred.T @ vectors if wide else vectors * np.sqrt(variances)
    signs = np.sign(scores[np.abs(scores).argmax(axis=0), [0, 1]])
    return scores * signs, variances / np.trace(gram)


def correlations(data: Dataset) -> tuple[Floats, Ints]:
    """Pearson's r over the rows that two samples share, and which samples, in order, it is given for.

    A large study is represented by evenly spaced samples. The diagonal is NaN.
    """
    shown = order(data)[:: -(-data.shape[1] // _MAX_CORRELATED)]
    part = data.array[:, shown]
    part = part[spread_rows(part)]
    seen = (~np.isnan(part)).astype(float)
    x = np.nan_to_num(part - RowMoments.of(part.T).means)
    with runtime.scope(), np.errstate(invalid="ignore", divide="ignore"):
        shared, sums = seen.T @ seen, x.T @ seen
        squares = (x * x).T @ seen - sums**2 / shared
        r = (x.T @ x - sums * sums.T / shared) / np.sqrt(squares * squares.T)
    r[(shared < _MIN_SHARED_ROWS) | ~np.isfinite(r) | np.eye(len(r), dtype=bool)] = np.nan
    return np.clip(r, -1, 1), shown


def cvs(data: Dataset) -> Floats:
    """Conditions x `CV_QUANTILES` of the rows' coefficients of variation; NaN without replicates.

    A CV is the standard deviation over the mean of a row's unlogged observed values, if it has two or more.
    """
    part, codes = data.array[spread_rows(data.array)], condition_codes(data)
    quantiles = np.full((codes.max() + 1, len(CV_QUANTILES)), np.nan)
    for k in range(len(quantiles)):
        values = part[:, codes == k]
        centred = np.clip(values - RowMoments.of(values).means[:, None], -_MAX_LOG2_SPREAD, _MAX_LOG2_SPREAD)
        raw = RowMoments.of(np.exp2(centred))
        if (several := raw.counts > 1).any():
            quantiles[k] = np.quantile(raw.sds() / raw.means[several], CV_QUANTILES)
    return quantiles


def weights(diagnosis: Diagnosis | None) -> Floats | None:
    """Each sample's weight; None if the diagnosis has none, or weighs all alike."""
    found = None if diagnosis is None else diagnosis.samples.get("weight")
    return found.to_numpy(float) if found is not None and found.nunique() > 1 else None
