"""The plots of gaps and samples: for each a title, a caption, and what `_assets/overview.js` draws."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from protmiss._base.arrays import Floats, Ints
from protmiss._selection import LossModel
from protmiss.dataset import Dataset
from protmiss.plots import _style
from protmiss.plots._content import gaps, rows, samples
from protmiss.report._analysis import Analysis
from protmiss.report._payload.packing import packed, texts

_MAX_COLUMNS = 600  # of the picture of gaps: about one a pixel


@dataclass(frozen=True)
class Chart:
    """`kind` names the function in ``overview.js`` that draws `numbers`. Samples are in `samples.order`."""

    title: str
    caption: str
    kind: str
    numbers: dict[str, Any]


def packed_charts(data: Dataset, charts: list[Chart]) -> str:
    order, batches = samples.order(data), samples.batch_codes(data)
    groups = {"condition": {"names": texts(data.conditions), "codes": samples.condition_codes(data)[order]}}
    if batches is not None:
        groups["batch"] = {"names": texts(data.design["batch"].unique()), "codes": batches[order]}
    short = samples.short_names(data)
    names = {"names": texts(data.samples[order]), "short": texts(short[j] for j in order)}
    return packed(
        {
            "samples": names | groups,
            "charts": [{"kind": chart.kind, **chart.numbers} for chart in charts],
            "palettes": {"shades": _style.SHADES, "down_and_up": _style.DOWN_AND_UP},
        }
    )


def _as_bytes(shares: Floats) -> dict[str, Any]:
    """A matrix of shares from 0 to 1 as 0 to 254, with 255 for NaN."""
    return {"cells": np.nan_to_num(np.rint(254 * shares), nan=255).astype(np.uint8), "width": shares.shape[1]}


def gap_charts(analysis: Analysis) -> list[Chart]:
    data, diagnosis, order = analysis.data, analysis.diagnosis, samples.order(analysis.data)
    if not analysis.missing.any():
        return []
    causes = gaps.causes(diagnosis) if diagnosis else {"missing": analysis.missing}
    layers = [
        {"label": cause, "colour": _style.CAUSES.get(cause, _style.BLUE), "values": share[order]}
        for cause, share in causes.items()
    ]
    starts = np.unique(np.arange(_MAX_COLUMNS) * len(order) // _MAX_COLUMNS)
    pattern = np.add.reduceat(gaps.pattern(data)[:, order], starts, axis=1) / np.diff([*starts, len(order)])
    batched = samples.batch_codes(data) is not None
    charts = [
        Chart(
            "Gaps in each sample",
            f"Replicates{' in one batch' * batched} should have bars of similar height.",
            "gaps",
            {"layers": layers},
        ),
        Chart(
            "The pattern of gaps",
            "Gaps that gather at the bottom are due to low intensity. A dark column is a poor sample."
            + " A stripe as wide as a batch is rows that the batch lost." * batched,
            "pattern",
            _as_bytes(pattern) | {"label": f"{data.shape[0]:,} {analysis.noun}s, faint to bright"},
        ),
    ]
    if found := gaps.by_intensity(data):
        caption = (
            f"A falling curve means that faint {analysis.noun}s go missing. "
            "The level that it falls to is the loss for other reasons."
        )
        labels = {"x_label": "mean observed log2 intensity", "y_label": "values missing"}
        charts.append(Chart("Gaps by intensity", caption, "curves", {"x": found[0], "y": found[1], **labels}))
    if (
        diagnosis
        and isinstance(diagnosis.model, LossModel)
        and (fit := gaps.detection(diagnosis.model, data))
    ):
        caption = "The fitted chance that a value is seen, with one curve for each sample."
        numbers = {"x": fit[0], "y": fit[1], "of_samples": _places(order, fit[2])}
        labels = {"x_label": "log2 intensity", "y_label": "chance of being seen"}
        charts.append(Chart("Detection curves", caption, "curves", numbers | labels))
    if analysis.imputation is not None:
        edges, observed, imputed = gaps.histograms(analysis.imputation)
        caption = "Where gaps are due to low intensity, the imputed values lie to the left."
        numbers = {"edges": edges, "observed": observed, "imputed": imputed}
        charts.append(Chart("Observed and imputed values", caption, "histograms", numbers))
    if len(data.conditions) > 1:
        charts.append(_exclusive(analysis))
    return charts


def _places(order: Ints, which: Ints) -> Ints:
    return np.argsort(order)[which]


def _exclusive(analysis: Analysis) -> Chart:
    noun, table = analysis.main_table
    caption = (
        f"{noun.capitalize()}s with no value in any other condition. Those seen in most replicates may be "
        "switched on there; one seen once is usually just faint."
    )
    numbers = {"counts": table.exclusive.counts.T.tolist(), "labels": [rows.OFTEN, rows.RARELY], "noun": noun}
    more = " Click a bar to list them." if analysis.levels else ""
    return Chart("Seen in only one condition", caption + more, "exclusive", numbers)


def sample_charts(analysis: Analysis) -> list[Chart]:
    data, order = analysis.features.shown.data, samples.order(analysis.data)
    corrected = analysis.features.batch_free is not None
    caption = f"Principal components of the best observed {analysis.noun}s."
    alike = "Replicates should lie close together."
    if corrected:
        charts = [
            _pca(
                "Samples, before removing batches", f"{caption} Batches often form clusters.", analysis.data
            ),
            _pca("Samples, after removing batches", f"The same without batch shifts. {alike}", data),
        ]
    else:
        charts = [_pca("Samples at a glance", f"{caption} {alike}", data)]
    after = ", after removing batches" if corrected else ""

    r, shown = samples.correlations(data)
    if not np.isnan(r).all():
        low, high = float(np.nanmin(r)), float(np.nanmax(r))
        numbers = _as_bytes((r - low) / (high - low or 1))
        numbers |= {"low": low, "high": high, "of_samples": _places(order, shown)}
        some = f", for {len(shown):,} of the samples" if len(shown) < len(order) else ""
        caption = f"Pearson's r over the {analysis.noun}s that two samples share{after}{some}."
        charts.append(
            Chart("Correlations", f"{caption} A pale cross is a poor sample.", "correlations", numbers)
        )
    if not np.isnan(cvs := samples.cvs(data)).all():
        caption = (
            f"Each {analysis.noun}'s coefficient of variation (CV) within a condition{after}. "
            f"The line is the median. The box holds half of the {analysis.noun}s, and the "
            "whiskers 90%."
        )
        charts.append(Chart("Variation among replicates", caption, "cvs", {"quantiles": cvs}))
    if (weights := analysis.weights) is not None:
        caption = "How much each sample counts: 1 is typical, and a sample with twice the variance has 0.5."
        charts.append(Chart("Sample weights", caption, "weights", {"values": weights[order]}))
    return charts


def _pca(title: str, caption: str, data: Dataset) -> Chart:
    found = samples.components(data.array)
    if found is None:
        return Chart(title, "", "note", {"text": "Too few samples or rows vary."})
    return Chart(title, caption, "pca", {"scores": found[0][samples.order(data)].T, "shares": found[1]})
