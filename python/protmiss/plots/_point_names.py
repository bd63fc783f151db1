"""`PointNames`: labels that find room only when they are drawn, since a panel can end up any size."""

from __future__ import annotations

from typing import Any

from matplotlib.artist import Artist
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from protmiss._base.arrays import Floats

_ASIDE, _ABOVE = 5, 8  # typographic points from a marker's centre
_ROOM = 1.5  # the same, kept clear around a label


class PointNames(Artist):
    """Moves each label to a side of its point where it hides no point and no earlier label, or hides it."""

    def __init__(self, points: Floats, labels: list[Annotation]) -> None:
        super().__init__()
        self._points, self._labels = points, labels
        self.set(in_layout=False, zorder=0)  # so that it is drawn before its labels

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        x, y = ax.transData.transform(self._points).T
        taken: list[Bbox] = []
        for label in self._labels:
            outwards = 1 if 2 * ax.transData.transform(label.xy)[0] > ax.bbox.x0 + ax.bbox.x1 else -1
            for across, up in [(outwards, 0), (-outwards, 0), (0, 1), (0, -1), (-1, 1), (1, 1)]:
                label.set(visible=True, horizontalalignment=("right", "center", "left")[across + 1])
                label.xyann = _ASIDE * across, _ABOVE * up
                box = label.get_window_extent(renderer).padded(renderer.points_to_pixels(_ROOM))
                inside = all(ax.bbox.contains(*corner) for corner in box.corners())
                hides = ((box.x0 < x) & (x < box.x1) & (box.y0 < y) & (y < box.y1)).any()
                if inside and not hides and not any(map(box.overlaps, taken)):
                    taken.append(box)
                    break
            else:
                label.set_visible(False)
