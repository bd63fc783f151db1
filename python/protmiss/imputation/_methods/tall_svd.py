"""Leading singular vectors of tall tables, in short blocks that spread over threads."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from protmiss._base import runtime
from protmiss._base.arrays import Floats

__all__ = ["LeadingAxes", "gram", "right_singular", "sum_blocks"]

_STAGE = "Fitting components"
_BLOCKS_AT_ONCE = 16
_EXACT_SIDE = 128
_SPARE_AXES = 6


def sum_blocks(function: Callable[[slice], Floats], blocks: list[slice]) -> Floats:
    """The sum of `function` over `blocks`, in a fixed order, holding only a few terms at a time."""
    total = np.zeros(())
    for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
        for term in runtime.map_items(function, blocks[start : start + _BLOCKS_AT_ONCE], _STAGE):
            total = total + term
    return total


def gram(matrix: Floats, centre: Floats | None = None) -> Floats:
    """The sums of squares and products of the columns, about their `centre` if there is one."""

    def of(part: slice) -> Floats:
        rows = matrix[part] if centre is None else matrix[part] - centre
        return rows.T @ rows

    return sum_blocks(of, runtime.row_blocks(len(matrix), min(matrix.shape[1], 256)))


def right_singular(matrix: Floats) -> tuple[Floats, Floats]:
    """All squared singular values, from the largest, and the right singular vectors as columns."""
    rows, columns = matrix.shape
    if rows < columns:
        _, values, axes = np.linalg.svd(matrix, full_matrices=False)
        return values**2, axes.T
    squares, axes = np.linalg.eigh(gram(matrix))
    return np.maximum(squares[::-1], 0), axes[:, ::-1]


class LeadingAxes:
    """`right_singular` up to `rank`, for a matrix that changes little from call to call.

    On a large table, each call after the first refines the last answer by one step of subspace
    iteration. That costs n p rank and not n p^2, and is exact once the matrix stops changing.
    """

    def __init__(self, rank: int) -> None:
        self._width = rank + _SPARE_AXES
        self._axes: Floats | None = None

    def __call__(self, matrix: Floats) -> tuple[Floats, Floats]:
        if (last := self._axes) is None or min(matrix.shape) <= _EXACT_SIDE:
            squares, axes = right_singular(matrix)
        else:
            blocks = runtime.row_blocks(*matrix.shape)
            basis = np.linalg.qr(sum_blocks(lambda part: matrix[part].T @ (matrix[part] @ last), blocks))[0]
            scores = runtime.map_items(lambda part: matrix[part] @ basis, blocks, _STAGE)
            squares, turn = right_singular(np.concatenate(scores))
            axes = basis @ turn
        self._axes = np.ascontiguousarray(axes[:, : self._width])
        return squares[: self._width], self._axes
