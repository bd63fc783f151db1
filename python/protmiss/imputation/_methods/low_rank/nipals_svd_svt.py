"""Low-rank fits with no model of the noise: NIPALS, SVDimpute and singular value thresholding."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protmiss._base import options, runtime
from protmiss._base.arrays import Bools, Floats
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.fitting import Scale, Stopping, rms, usable_rank, warn_if_wild
from protmiss.imputation._methods.tall_svd import LeadingAxes, right_singular, sum_blocks

__all__ = ["Centred", "nipals", "svd", "svt"]


@dataclass(frozen=True)
class Centred:
    """A table centred and scaled for a low-rank fit, with 0 in its gaps, and the way back."""

    values: Floats
    gaps: Bools
    centre: Floats
    unit: Floats
    most: int
    """The largest rank that does not merely reproduce the zeros."""

    @classmethod
    def of(cls, block: Block, center: str, scale: bool) -> Centred:
        options.choice("center", center, ("features", "samples", "none"))
        centre, unit = np.zeros(()), np.array(Scale.of(block.values).unit)
        if center != "none":
            centre = np.nanmean(block.values, axis=int(center == "features"), keepdims=True)
        values = np.where(block.gaps, 0.0, block.values - centre) / unit
        if options.flag("scale", scale):
            # One pseudo-value of the common spread keeps short and constant rows on a sane scale.
            axis = int(center != "samples")
            counts = np.sum(~block.gaps, axis=axis, keepdims=True)
            spreads = np.sqrt((np.sum(values**2, axis=axis, keepdims=True) + 1) / counts)
            values /= spreads
            unit = unit * spreads
        rows, samples = values.shape
        most = min(rows - (center == "samples"), samples - (center == "features")) - 1
        return cls(values, block.gaps, centre, unit, most)

    def fill(self, block: Block, method: str, fitted: Floats) -> Fill:
        """The answer, from the `fitted` gaps. Values far outside the observed range are warned of."""
        centre, unit = (
            np.broadcast_to(part, self.gaps.shape)[self.gaps] for part in (self.centre, self.unit)
        )
        values = centre + unit * fitted
        warn_if_wild(method, values, block.values)
        return Fill(values)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-12 * bottom.max())


def _component(residual: Floats, seen: Floats, least: Floats, stop: Stopping) -> tuple[Floats, Floats]:
    """Scores and loadings by alternating regressions that skip the gaps. No divisor is under `least`."""
    blocks = runtime.row_blocks(*residual.shape)
    scores = residual[:, np.argmax(np.einsum("ij,ij->j", residual, residual))].copy()

    def sums(part: slice) -> Floats:
        return np.array([scores[part] @ residual[part], scores[part] ** 2 @ seen[part]])

    loadings = np.zeros(residual.shape[1])
    for _ in stop.steps():
        before, loadings = loadings, _ratio(*sum_blocks(sums, blocks))
        loadings /= rms(loadings) or 1.0
        scores = _ratio(residual @ loadings, np.maximum(seen @ loadings**2, least))
        if stop.settled(before, loadings):
            break
    return scores, loadings


def nipals(
    block: Block,
    *,
    rank: int = 3,
    floor: float = 0.5,
    shrink: bool = False,
    center: str = "features",
    scale: bool = False,
    max_iterations: int = 5000,
    tolerance: float = 1e-4,
) -> Fill:
    """Principal components found one at a time by regressions on the observed cells (Wold 1966).

    Parameters
    ----------
    rank
        The number of components.
    floor
        A row's score is divided by the squared loadings of its observed samples, and explodes where
        those are near 0. They count as at least this share of the average; 0 gives plain NIPALS.
    shrink
        Divide by the squared loadings of all samples instead, as pcaMethods does. A row's scores then
        shrink with its share of gaps, so sparse rows are not overfitted at a high rank.
    center, scale
        Whose means are removed first (``"features"``, ``"samples"`` or ``"none"``), and whether
        they are also brought to the same spread.
    max_iterations, tolerance
        A component is done when a step changes its loadings by less than this share.
    """
    stop = Stopping("nipals", max_iterations, tolerance)
    floor = options.number("floor", floor, 0, 1)
    table = Centred.of(block, center, scale)
    residual, seen = table.values, (~block.gaps).astype(np.float64)
    # The squared loadings average 1, so those of all samples sum to their number.
    least = np.full(len(seen), seen.shape[1]) if options.flag("shrink", shrink) else floor * seen.sum(axis=1)
    rows, columns = np.nonzero(block.gaps)
    fitted = np.zeros(len(rows))
    for _ in range(usable_rank("nipals", rank, table.most)):
        if rms(residual) < 1e-10:
            break
        scores, loadings = _component(residual, seen, least, stop)
        fitted += scores[rows] * loadings[columns]
        residual -= seen * scores[:, None] * loadings
    return table.fill(block, "nipals", fitted)


def svd(
    block: Block,
    *,
    rank: int = 3,
    center: str = "features",
    scale: bool = False,
    max_iterations: int = 1000,
    tolerance: float = 0.01,
) -> Fill:
    """SVDimpute: regress each row on the leading singular vectors, and repeat (Troyanskaya 2001).

    Parameters
    ----------
    rank
        The number of singular vectors.
    center, scale
        Whose means are removed first (``"features"``, ``"samples"`` or ``"none"``), and whether
        they are also brought to the same spread.
    max_iterations, tolerance
        It stops when a step moves the gaps by less than `tolerance` times the spread within rows.
    """
    stop = Stopping("svd", max_iterations, tolerance)
    table = Centred.of(block, center, scale)
    rank = usable_rank("svd", rank, table.most)
    filled, gaps, leading = table.values, np.flatnonzero(block.gaps), LeadingAxes(rank)
    if center != "features":
        filled += block.gaps * (filled.sum(axis=1) / (~block.gaps).sum(axis=1))[:, None]
    for _ in stop.steps():
        axes = leading(filled)[1][:, :rank]
        before, fitted = filled.take(gaps), (filled @ axes @ axes.T).take(gaps)
        filled.put(gaps, fitted)
        if stop.settled(before, fitted):
            break
    return table.fill(block, "svd", fitted)


def _shrunk(matrix: Floats, threshold: float) -> Floats:
    """`matrix` with each singular value lowered by `threshold`, but not under 0."""
    squares, axes = right_singular(matrix)
    singular = np.sqrt(squares[squares > threshold**2])
    axes = np.ascontiguousarray(axes[:, : len(singular)])
    back, result = (axes * (1 - threshold / singular)).T, np.empty_like(matrix)
    blocks = runtime.row_blocks(*matrix.shape)
    runtime.map_items(
        lambda part: np.matmul(matrix[part] @ axes, back, out=result[part]), blocks, "Imputing (svt)"
    )
    return result


def svt(
    block: Block,
    *,
    threshold: float = 5.0,
    step: float = 1.9,
    center: str = "features",
    scale: bool = False,
    max_iterations: int = 1000,
    tolerance: float = 0.01,
) -> Fill:
    """Singular value thresholding: the completion of least nuclear norm (Cai et al. 2010).

    Parameters
    ----------
    threshold
        What each singular value is lowered by, in units of the centred table's Frobenius norm.
        Larger is closer to the least nuclear norm, and slower.
    step
        The step size. Convergence is certain under 2.
    center, scale
        Whose means are removed first (``"features"``, ``"samples"`` or ``"none"``), and whether
        they are also brought to the same spread.
    max_iterations, tolerance
        It stops when the fit misses the observed cells by less than `tolerance` times the spread
        within rows.
    """
    stop = Stopping("svt", max_iterations, tolerance)
    threshold = options.number("threshold", threshold, 0, 1e6, strict=True)
    step = options.number("step", step, 0, 2, strict=True)
    table = Centred.of(block, center, scale)
    seen = ~block.gaps
    share = float(seen.mean())
    threshold *= float(np.linalg.norm(table.values)) / np.sqrt(share)
    largest = np.sqrt(right_singular(table.values)[0][0])
    # Until a singular value passes the threshold the fit is 0, so those steps are taken at once.
    dual = table.values * (step * np.ceil(threshold / (step * largest)) if largest > 0 else 0.0)
    for _ in stop.steps():
        fitted = _shrunk(dual, threshold)
        misses = (table.values - fitted) * seen
        if rms(misses) <= stop.tolerance * np.sqrt(share):
            break
        dual += step * misses
    return table.fill(block, "svt", fitted[block.gaps])
