"""What all plots share: colours, axes, and users' text made safe to draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss._base.arrays import Floats, Ints
from protmiss.dataset import Dataset
from protmiss.plots._content import gaps, samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The palette of Okabe and Ito, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"
INK, GREY, FAINT = "#22303C", "#9AA5AE", "#E6EAED"
_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK)
_MARKERS = "os^Dv"
CAUSES = {gaps.LOW: BLUE, gaps.RANDOM: ORANGE, gaps.BATCH: PINK, gaps.UNKNOWN: GREY}
SHADES = ("#F4F7F9", SKY, BLUE, "#0B2A44")
"""From little to much."""
DOWN_AND_UP = ("#08457E", SKY, "#FFFFFF", "#F4A261", "#A63A00")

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
    return [plain(name, most) for name in samples.short_names(data, most)]


def colour(level: int) -> str:
    return _COLOURS[level % len(_COLOURS)]


def marker(level: int) -> str:
    return _MARKERS[level % len(_MARKERS)]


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
    order, sizes = samples.order(data), np.bincount(samples.condition_codes(data))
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
    from protmiss.plots._point_names import PointNames

    look: dict[str, Any] = {"fontsize": SMALL - 1.5, "color": INK, "va": "center", "in_layout": False}
    texts = [
        ax.annotate(label, points[row], (0, 0), textcoords="offset points", **look)
        for row, label in zip(rows, labels, strict=True)
    ]
    ax.add_artist(PointNames(points, texts))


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


def shaded(ax: Axes, cells: Floats, colours: Sequence[str], span: Any, label: str, **bar_look: Any) -> None:
    """Draw a matrix, with its first row on top and NaN in grey, beside a bar that explains the colours."""
    from matplotlib.colors import LinearSegmentedColormap

    scale = LinearSegmentedColormap.from_list(label, colours).with_extremes(bad=GREY)
    smoothing = "nearest" if cells.shape[1] < 600 else "antialiased"
    image = ax.imshow(cells, cmap=scale, vmin=span[0], vmax=span[1], aspect="auto", interpolation=smoothing)
    bar = ax.figure.colorbar(image, ax.inset_axes((1.02, 0, 0.025, 1)), **bar_look)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(labelsize=SMALL, labelcolor=INK, length=0)
    bar.set_label(label, fontsize=SMALL + 1, color=INK)
    ax.tick_params(axis="y", length=0)


def condition_axis(ax: Axes, data: Dataset) -> None:
    """Name the conditions along x."""
    places = range(len(data.conditions))[:: -(-len(data.conditions) // _MAX_NAMED_SAMPLES)]
    labels = [plain(data.conditions[k]) for k in places]
    ax.set_xticks(places, labels, rotation=90 if (max(map(len, labels)) + 1) * len(labels) > _LINE else 0)
    ax.set_xlim(-0.6, len(data.conditions) - 0.4)
    ax.tick_params(axis="x", length=0)


def note(ax: Axes, text: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=INK, fontsize=SMALL + 1)
    ax.set(xticks=[], yticks=[])
    return ax
