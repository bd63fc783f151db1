"""The smoother behind the robust trend of variance with intensity. SciPy has no lowess."""

from __future__ import annotations

import numpy as np

from protmiss._base.arrays import Floats


def lowess(x: Floats, y: Floats, span: float, refits: int = 3) -> Floats:
    """Cleveland's (1979) robust local lines, fitted 1% of the range apart and joined up."""
    order = np.argsort(x, kind="stable")
    xs, ys = x[order], y[order]
    n, extent = len(xs), xs[-1] - xs[0]
    size = min(max(int(span * n + 1e-7), 2), n)
    anchors = [xs[0]]
    while anchors[-1] < xs[-1]:
        next_value, beyond = np.searchsorted(xs, [anchors[-1], anchors[-1] + 0.01 * extent], side="right")
        anchors.append(xs[max(next_value, beyond - 1)])
    starts = np.searchsorted(xs[: n - size] + xs[size:], 2.0 * np.array(anchors))
    stops = np.maximum(starts + size, np.searchsorted(xs, anchors, side="right"))

    trust = np.ones(n)
    for _ in range(refits + 1):
        levels = [
            _local_line(xs[start:stop] - anchor, ys[start:stop], trust[start:stop], extent)
            for anchor, start, stop in zip(anchors, starts, stops, strict=True)
        ]
        errors = np.abs(ys - np.interp(xs, anchors, levels))
        cutoff = 6.0 * np.median(errors)
        if cutoff <= 1e-7 * errors.mean():
            break
        trust = np.square(1.0 - np.square(np.minimum(errors / cutoff, 1.0)))
    return np.interp(x, anchors, levels)


def _local_line(dx: Floats, y: Floats, trust: Floats, extent: float) -> float:
    """The height at dx = 0 of the line fitted with tricube weights."""
    reach = max(-dx[0], dx[-1])
    near = np.abs(dx) / reach if reach > 0 else np.zeros_like(dx)
    near = 1.0 - near * near * near
    weights = near * near * near * trust
    total = weights.sum()
    if total <= 0:
        return float(y[np.abs(dx).argmin()])
    moment = weights * dx
    centre, level = moment.sum() / total, weights @ y / total
    spread = moment @ dx / total - centre**2
    if spread <= (1e-3 * extent) ** 2:
        return float(level)
    return float(level - centre * (moment @ y / total - centre * level) / spread)
