"""Fused-regularisation matrix factorisation (Shen et al. 2021), by alternating least squares.

With A the samples' factors and S the features', it minimises the squared error on the observed cells
plus ``lambda (|A|^2 + |S|^2) + alpha sum_i sum_(k near i) |A_i - A_k|^2``. The paper has a lambda for
each factor; since scale can move between them, one loses nothing.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, listing, warn
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.fitting import Stopping, rms, usable_rank
from protmiss.imputation._methods.low_rank.nipals_svd_svt import Centred
from protmiss.imputation._methods.tall_svd import right_singular, sum_blocks

__all__ = ["frmf"]


def _outside_profiles(block: Block, neighbours: Any) -> Floats:
    """Each sample's row of the outside table, or of the named columns of the design."""
    if not isinstance(neighbours, pd.DataFrame):
        design = block.data.design
        names = [neighbours] if isinstance(neighbours, str) else neighbours
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) and n in design for n in names):
            raise InputError(
                "neighbours must be 'none', 'data', a DataFrame indexed by sample, or names of columns of "
                f"the design (it has {listing(design.columns)})"
            )
        neighbours = design[list(names)]
    table, samples = neighbours.set_axis(neighbours.index.map(str)), block.data.samples.map(str)
    if not table.index.is_unique:
        raise InputError("the neighbours table lists a sample more than once; keep one row for each")
    if len(absent := samples.difference(table.index)):
        raise InputError(f"the neighbours table has no row for sample {listing(absent)}; index it by sample")
    profiles = table.loc[samples].apply(pd.to_numeric, errors="coerce").astype(np.float64)
    if len(unusable := profiles.columns[~np.isfinite(profiles).all()]):
        raise InputError(
            f"column {listing(unusable)} of the neighbours table must hold a number for each sample"
        )
    if profiles.shape[1] < 2:
        raise InputError("a cosine needs two columns or more in the neighbours table; add one, or use 'data'")
    return np.asarray(profiles.to_numpy())


def _laplacian(profiles: Floats, similarity: float) -> Floats:
    """The Laplacian of the graph that joins samples whose profiles have at least this cosine."""
    peaks = np.abs(profiles).max(axis=1, keepdims=True)
    known = peaks[:, 0] > 0
    directions = profiles / np.where(peaks > 0, peaks, 1)
    directions[known] /= np.linalg.norm(directions[known], axis=1, keepdims=True)
    near = (directions @ directions.T >= similarity - 1e-12) & known & known[:, None]
    np.fill_diagonal(near, False)
    if not near.any():
        warn(f"frmf: no two samples have a cosine of {similarity:g}, so none are fused; lower similarity")
    return np.diag(near.sum(axis=1)) - near.astype(np.float64)


def _products(factors: Floats) -> Floats:
    return (factors[:, :, None] * factors[:, None, :]).reshape(len(factors), -1)


def _coupled(systems: Floats, right: Floats, coupling: Floats, start: Floats) -> Floats:
    """Solve each sample's equations, tied to its neighbours' by `coupling`, by conjugate gradients."""
    from scipy.sparse.linalg import LinearOperator, cg

    shape = (right.size, right.size)
    inverse = np.linalg.inv(systems + np.diag(coupling)[:, None, None] * np.eye(right.shape[1]))

    def each(matrices: np.ndarray, flat: np.ndarray) -> Floats:
        return np.einsum("jab,jb->ja", matrices, flat.reshape(right.shape)).ravel()

    whole = LinearOperator(shape, lambda x: each(systems, x) + (coupling @ x.reshape(right.shape)).ravel())
    rough = LinearOperator(shape, lambda x: each(inverse, x))
    # Any step lowers the objective, so the outer loop alone judges convergence.
    return cg(whole, right.ravel(), start.ravel(), rtol=1e-10, maxiter=200, M=rough)[0].reshape(right.shape)


def _alternate(
    table: Centred, factors: Floats, penalty: float, coupling: Floats | None, stop: Stopping
) -> tuple[Floats, Floats]:
    """The samples' factors, from the start `factors`, and the features'."""
    rank = factors.shape[1]
    blocks, ridge = runtime.row_blocks(len(table.values), max(len(factors), rank**2)), penalty * np.eye(rank)
    scores = np.zeros((len(table.values), rank))

    def update_features(part: slice) -> Floats:
        seen = (~table.gaps[part]).astype(np.float64)
        systems = (seen @ _products(factors)).reshape(-1, rank, rank) + ridge
        scores[part] = np.linalg.solve(systems, (table.values[part] @ factors)[:, :, None])[:, :, 0]
        return np.column_stack([table.values[part].T @ scores[part], seen.T @ _products(scores[part])])

    fitted = np.zeros(np.count_nonzero(table.gaps))
    for _ in stop.steps():
        sums = sum_blocks(update_features, blocks)
        right, systems = sums[:, :rank], sums[:, rank:].reshape(-1, rank, rank) + ridge
        if coupling is None:
            factors = np.asarray(np.linalg.solve(systems, right[:, :, None])[:, :, 0], dtype=np.float64)
        else:
            factors = _coupled(systems, right, coupling, factors)
        before, fitted = fitted, (scores @ factors.T)[table.gaps]
        if stop.settled(before, fitted):
            break
    return factors, scores


def frmf(
    block: Block,
    *,
    rank: int = 3,
    neighbours: Any = "none",
    similarity: float = 0.9,
    penalty: float = 0.2,
    fusion: float = 0.5,
    center: str = "features",
    scale: bool = True,
    max_iterations: int = 1000,
    tolerance: float = 1e-4,
) -> Fill:
    """A regularised low-rank factorisation that can pull similar samples together (Shen 2021).

    Parameters
    ----------
    rank
        The number of factors.
    neighbours
        ``"none"`` for the plain factorisation; ``"data"`` to judge samples by the plain fit; or an
        outside table of numbers, as a DataFrame indexed by sample or as names of design columns.
    similarity
        The least cosine between neighbours.
    penalty
        The ridge on both factors, as a share of the largest singular value that noise would have.
    fusion
        The pull between neighbours, as a multiple of the ridge over the mean number of neighbours.
    center, scale
        Whose means are removed first (``"features"``, ``"samples"`` or ``"none"``), and whether
        they are also brought to the same spread.
    max_iterations, tolerance
        It stops when a step moves the gaps by less than `tolerance` times the spread within rows.
    """
    stop = Stopping("frmf", max_iterations, tolerance)
    similarity = options.number("similarity", similarity, -1, 1)
    fusion = options.number("fusion", fusion, 0, 1e6)
    penalty = options.number("penalty", penalty, 1e-6, 1e6) * float(np.sqrt(block.values.shape).sum())
    source = neighbours if isinstance(neighbours, str) and neighbours in ("none", "data") else "outside"
    profiles = _outside_profiles(block, neighbours) if source == "outside" else None
    table = Centred.of(block, center, scale)
    rank = usable_rank("frmf", rank, table.most)
    penalty *= rms(table.values) or 1.0
    squares, axes = right_singular(table.values)
    factors, scores = _alternate(table, axes[:, :rank] * squares[:rank] ** 0.25, penalty, None, stop)
    if source != "none":
        runtime.report("Imputing (frmf)")
        if profiles is None:  # short vectors with the same cosines as the columns of the plain fit
            profiles = factors @ np.linalg.qr(scores)[1].T
        laplacian = _laplacian(profiles, similarity)
        if degree := np.diag(laplacian).mean():
            # The paper's double sum counts each pair twice.
            coupling = 2 * fusion * penalty / degree * laplacian
            factors, scores = _alternate(table, factors, penalty, coupling, stop)
    return table.fill(block, "frmf", (scores @ factors.T)[block.gaps])
