"""The report's pictures. Each is drawn on a figure of its own, so pyplot's state is never touched."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from protmiss import plots
from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.plots._changes import draw_p_values, draw_volcano
from protmiss.plots._style import SIZE
from protmiss.report._analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DPI = 160
_MAX_COMPARISONS = 4


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png: str
    width: int
    height: int
    wide: bool


def _picture(title: str, caption: str, *panels: Callable[..., Any]) -> Picture:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    runtime.report("Drawing the report")
    figure = Figure((SIZE[0] * len(panels), SIZE[1]), _DPI, facecolor="white")
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    for k, draw in enumerate(panels):
        ax = figure.add_axes((0, 0, 1, 1))
        draw(ax=ax)
        left, right, bottom, top = _margins(ax) / np.repeat(SIZE, 2)
        ax.set_position(
            ((k + left) / len(panels), bottom, (1 - left - right) / len(panels), 1 - bottom - top)
        )
        ax.xaxis.set_label_coords(0.5, (0.24 / SIZE[1] - bottom) / (1 - bottom - top))
        ax.yaxis.set_label_coords((0.2 / SIZE[0] - left) / (1 - left - right), 0.5)
    canvas.draw()  # savefig would draw twice, and touch matplotlib's global settings
    image, file = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    image.save(file, "png", compress_level=2)
    return Picture(title, caption, base64.b64encode(file.getvalue()).decode(), *image.size, len(panels) > 1)


def _margins(ax: Axes) -> Floats:
    """Inches to leave at the left, right, bottom and top. A layout engine would double the drawing time."""
    legend, right, bottom = ax.get_legend(), 0.75 if ax.child_axes else 0.2, 0.55
    if legend is not None and legend.get_bbox_to_anchor().x0 > ax.bbox.x1:
        right = 0.55 + max(text.get_window_extent().width for text in legend.get_texts()) / _DPI
    if any(tick.label1.get_rotation() for tick in ax.xaxis.majorTicks[:1]):
        tallest = max(label.get_window_extent().height for label in ax.get_xticklabels()) / _DPI
        bottom = tallest + (0.35 if ax.get_xlabel() else 0.12)
    return np.array([0.75, min(right, 2.5), min(bottom, 2.0), 0.3])


def gap_pictures(analysis: Analysis) -> list[Picture]:
    data, diagnosis = analysis.data, analysis.diagnosis
    if not analysis.missing.any():
        return []
    pictures = [
        (
            "Gaps in each sample",
            "Replicates should have bars of similar height.",
            partial(plots.gaps_by_sample, diagnosis or data),
        ),
        (
            "The pattern of gaps",
            "Gaps that gather at the bottom are due to low intensity. A dark column is a poor sample.",
            partial(plots.gap_pattern, data),
        ),
        (
            "Gaps by intensity",
            "A falling curve means that faint features go missing. The level it falls to is the random loss.",
            partial(plots.gaps_by_intensity, data),
        ),
    ]
    if diagnosis is not None and diagnosis.method == "selection":
        caption = "The fitted chance that a value is seen, with one curve for each sample."
        pictures.append(("Detection curves", caption, partial(plots.detection_curves, data)))
    return [_picture(*picture) for picture in pictures]


def sample_pictures(analysis: Analysis) -> list[Picture]:
    caption = "Principal components of the best observed features. Replicates should lie close together."
    pictures = [_picture("Samples at a glance", caption, partial(plots.pca, analysis.data))]
    if analysis.imputation is not None and analysis.missing.any():
        caption = "Where gaps are due to low intensity, the imputed values lie to the left."
        draw = partial(plots.imputed_values, analysis.imputation)
        pictures.append(_picture("Observed and imputed values", caption, draw))
    return pictures


def change_pictures(analysis: Analysis) -> list[Picture]:
    """Of many comparisons, those with the most changes, taking proteins before features."""
    pictures: list[Picture] = []
    for level in analysis.levels:
        room = _MAX_COMPARISONS - len(pictures)
        hits = [-np.count_nonzero(comparison.changed) for comparison in level.comparisons]
        for k in np.sort(np.argsort(hits, kind="stable")[:room]):
            comparison = level.comparisons[k]
            panels = [partial(draw_p_values, comparison)]
            if not np.isnan(comparison.column("log2fc")).all():
                panels.insert(0, partial(draw_volcano, comparison))
            pictures.append(
                _picture(f"{level.noun.capitalize()}s: {comparison.name}".rstrip(": "), "", *panels)
            )
    return pictures
