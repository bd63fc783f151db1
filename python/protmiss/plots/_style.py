"""What all plots share: colours, axes, and users' text made safe to draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base.arrays import Floats, Ints
from protmiss.dataset import Dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The palette of Okabe and Ito, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"
INK, GREY, FAINT = "#22303C", "#9AA5AE", "#E6EAED"
_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK)
_MARKERS = "os^Dv"

SIZE = (5.6, 3.7)
"""Inches, of one panel."""
SMALL = 8.5
"""Points, of tick labels and legends."""

_MAX_NAMED_SAMPLES = 36
_MAX_IN_LEGEND = 13
_LINE = 60  # characters of a tick label's size that fit along a panel


def axes(ax: Axes | None, xlabel: str = "", ylabel: str = "", *, height: float = SIZE[1]) -> Axes:
    """The user's axes, or those of a new pyplot figure, in the house style."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(SIZE[0], height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=SMALL, length=3)
    ax.locator_params(nbins=7, steps=[1, 2, 5, 10])
    ax.set_xlabel(xlabel, color=INK, fontsize=SMALL + 1)
    ax.set_ylabel(ylabel, color=INK, fontsize=SMALL + 1)
    return ax


def title(ax: Axes, text: object) -> None:
    ax.set_title(plain(text, 60), loc="left", color=INK, fontsize=SMALL + 1.5)


def plain(text: object, most: int = 24) -> str:
    """A user's text as a label: shortened in the middle, and never read as mathematics.

    A character that no chosen font has is written as its escape, so that names stay distinct.
    """
    label = " ".join(str(text).split())
    if not (label.isascii() and label.isprintable()):
        from matplotlib import font_manager, rcParams

        paths = [
            font_manager.findfont(font_manager.FontProperties(family=[f])) for f in rcParams["font.family"]
        ]
        fonts = [font_manager.get_font(path) for path in paths]
        label = "".join(
            c if c.isprintable() and any(font.get_char_index(ord(c)) for font in fonts) else ascii(c)[1:-1]
            for c in label
        )
    if len(label) > most:
        label = f"{label[: most // 2 - 1]}…{label[-(most // 2) :]}"
    label = label.replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label  # legends skip a leading underscore


def sample_labels(data: Dataset, most: int = 18) -> list[str]:
    """Labels for the samples. Long names lose the start and end that they all share."""
    names = [str(name) for name in data.samples]
    if len(names) > 1 and max(map(len, names)) > most:
        start, end = _shared_words(names), _shared_words([name[::-1] for name in names])
        if all(len(name) > start + end for name in names):
            names = [name[start : len(name) - end] for name in names]
    return [plain(name, most) for name in names]


def _shared_words(names: list[str]) -> int:
    """The length of the longest common start that ends with a separator."""
    length = 0
    for position, (a, b) in enumerate(zip(min(names), max(names), strict=False), start=1):
        if a != b:
            break
        if not a.isalnum():
            length = position
    return length


def colour(level: int) -> str:
    return _COLOURS[level % len(_COLOURS)]


def marker(level: int) -> str:
    return _MARKERS[level % len(_MARKERS)]


def condition_codes(data: Dataset) -> Ints:
    codes = data.codes("condition")
    assert codes is not None  # every design has the column
    return codes


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[object], *, beside: bool = False) -> None:
    """A legend outside the plotting area, so that it never hides data."""
    if len(handles) > _MAX_IN_LEGEND:
        return
    texts = [plain(label, 20 if beside else 40) for label in labels]
    place: dict[str, Any] = (
        {"loc": "upper left", "bbox_to_anchor": (1.005, 1)}
        if beside
        else {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": len(texts), "borderaxespad": 0.1}
    )
    ax.legend(
        handles,
        texts,
        frameon=False,
        fontsize=SMALL,
        labelcolor=INK,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=1.0,
        **place,
    )


def condition_legend(ax: Axes, handles: Sequence[Any], data: Dataset) -> None:
    if len(data.conditions) > 1:
        legend(ax, handles, data.conditions, beside=True)


def sample_axis(ax: Axes, data: Dataset) -> Ints:
    """Lay the samples along x, grouped by condition, and return their order.

    A few samples are named one by one; many are named by their condition.
    """
    codes = condition_codes(data)
    order = np.argsort(codes, kind="stable")
    sizes = np.bincount(codes)
    ends = np.cumsum(sizes)
    ax.set_xlim(-0.5, len(order) - 0.5)
    if len(sizes) <= _MAX_NAMED_SAMPLES:
        for end in ends[:-1]:
            ax.axvline(end - 0.5, color=GREY, linewidth=0.7, linestyle=(0, (3, 2)))
    if len(order) <= _MAX_NAMED_SAMPLES:
        names = sample_labels(data)
        positions, labels = np.arange(len(order), dtype=float), [names[j] for j in order]
    else:
        named = np.flatnonzero((sizes >= len(order) / _MAX_NAMED_SAMPLES) & (len(sizes) > 1))
        positions = (ends - sizes / 2 - 0.5)[named]
        labels = [plain(data.conditions[k]) for k in named]
        ax.set_xlabel(f"{len(order):,} samples" + (", by condition" if len(sizes) > 1 else ""))
    lengths = np.array([len(label) + 1 for label in labels])
    upright = ((lengths[1:] + lengths[:-1]) / 2 > _LINE * np.diff(positions) / len(order)).any()
    ax.set_xticks(positions, labels, rotation=90 if upright else 0)
    ax.tick_params(axis="x", length=0, labelsize=SMALL if len(labels) <= 24 else SMALL - 1.5)
    return order


def name_outliers(ax: Axes, data: Dataset, order: Ints, heights: Floats) -> None:
    """Name the few samples that stand far above the rest, where `sample_axis` named none."""
    if len(order) > _MAX_NAMED_SAMPLES:
        points = np.column_stack([np.arange(len(order)), heights[order]])
        low, high = np.quantile(heights, [0.25, 0.75])
        tallest = np.argsort(-points[:, 1], kind="stable")[:5]
        tallest = tallest[points[tallest, 1] > high + 3 * (high - low)]
        labels = sample_labels(data)
        name_points(ax, points, tallest, [labels[j] for j in order[tallest]])


def name_points(ax: Axes, points: Floats, rows: Ints, labels: Sequence[str]) -> None:
    """Label some of the points, in order of priority, on a side where the label hides nothing."""
    low, high = np.array([ax.get_xlim(), ax.get_ylim()]).T
    places = (points - low) / (high - low)
    taken: list[tuple[float, float, float]] = []
    for row, label in zip(rows, labels, strict=True):
        (x, y), width = places[row], 0.015 * (len(label) + 1)
        level = places[np.abs(places[:, 1] - y) < 0.022, 0]
        for side in (1, -1) if x > 0.5 else (-1, 1):
            start, end = sorted((x + 0.012 * side, x + (0.012 + width) * side))
            crowded = any(abs(y - at) < 0.045 and start < stop and begin < end for begin, stop, at in taken)
            if start > 0 and end < 1 and not crowded and not ((start < level) & (level < end)).any():
                taken.append((start, end, y))
                look: dict[str, Any] = {"fontsize": SMALL - 1.5, "color": INK, "in_layout": False}
                align = "left" if side > 0 else "right"
                ax.annotate(
                    label,
                    points[row],
                    (5 * side, 0),
                    textcoords="offset points",
                    ha=align,
                    va="center",
                    **look,
                )
                break


def bars(ax: Axes, centres: Any, heights: Any, width: float, colour: str) -> Any:
    """Bars as one stepped outline, because 1,500 rectangles would be slow.

    Many bars get an edge, since one that is narrower than a pixel would vanish.
    """
    edges = np.add.outer(centres, [-width / 2, width / 2]).ravel()
    steps = np.column_stack([heights, np.zeros(len(heights))]).ravel()
    return ax.fill_between(edges, steps, step="post", color=colour, linewidth=0.5 * (len(heights) > 150))


def percent(share: float, _: object = None) -> str:
    return f"{100 * share:.4g}%"


def percent_axis(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(percent)
    ax.grid(axis="y", color=FAINT, linewidth=0.7)
    ax.set_axisbelow(True)


def note(ax: Axes, text: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=INK, fontsize=SMALL + 1)
    ax.set(xticks=[], yticks=[])
    return ax
