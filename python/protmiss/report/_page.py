"""`write_report`: the parts of the report, put into one page."""

from __future__ import annotations

import base64
import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss._native import __version__
from protmiss.dataset import as_dataset
from protmiss.diagnosis import Diagnosis
from protmiss.errors import InputError
from protmiss.imputation import Imputation
from protmiss.inference import STATUSES
from protmiss.io import atomic_path
from protmiss.report import _figures, _sample_checks
from protmiss.report._analysis import Analysis
from protmiss.report._findings import Finding, counts, findings, percent
from protmiss.report._methods_text import methods_paragraph
from protmiss.report._results_table import packed_rows

_SHORT_TABLE = 24


@dataclass(frozen=True)
class _Grid:
    header: list[str]
    rows: list[Any]
    numeric: range


def write_report(
    path: str | os.PathLike[str],
    data: Any,
    *,
    diagnosis: Diagnosis | None = None,
    imputation: Imputation | None = None,
    results: pd.DataFrame | None = None,
    results_protein: pd.DataFrame | None = None,
    warnings: Iterable[str] = (),
    alpha: float = 0.05,
    title: str | None = None,
) -> None:
    """Write the report of `run` for an analysis that you made step by step.

    The same analysis gives the same bytes. Parts that are not given are left out.

    Parameters
    ----------
    path
        The HTML file to write. It appears whole or not at all.
    data
        The `Dataset` that was analysed. Its history goes into the methods paragraph.
    diagnosis, imputation, results, results_protein
        What `diagnose`, `impute` and `compare` returned for it, the last with ``level="protein"``.
    warnings
        Messages to show.
    alpha
        The false discovery rate at which a row counts as changed.
    title
        By default, the name of the file that was read.

    Examples
    --------
    >>> import protmiss as pm, tempfile
    >>> data = pm.simulate(n_features=300).data
    >>> with tempfile.TemporaryDirectory() as out:
    ...     pm.report.write_report(f"{out}/report.html", data, results=pm.compare(data))
    """
    data = as_dataset(data)
    for name, part, kind in (("diagnosis", diagnosis, Diagnosis), ("imputation", imputation, Imputation)):
        if part is not None and not (
            isinstance(part, kind)
            and part.data.shape == data.shape
            and part.data.samples.equals(data.samples)
        ):
            raise InputError(f"{name} is not the {kind.__name__} of these data; pass its own .data with it")
    alpha = options.number("alpha", alpha, 0, 1, strict=True)
    analysis = Analysis(data, diagnosis, imputation, results, results_protein, alpha)
    read = analysis.step("read")
    with runtime.scope(), atomic_path(path, protect=[read.get("path"), read.get("design_path")]) as place:
        messages = [warnings] if isinstance(warnings, str) else list(warnings)
        place.write_bytes(render(analysis, messages, title))


def render(analysis: Analysis, warnings: list[str], title: str | None = None) -> bytes:
    from jinja2 import Environment, StrictUndefined

    page, css, script = (
        files("protmiss.report").joinpath(f"_assets/page.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    read, levels, found = analysis.step("read"), analysis.levels, findings(analysis)
    if not levels:
        one = len(analysis.data.conditions) == 1
        why = " That takes a sample sheet with two or more conditions." if one else ""
        found.append(Finding("Changes", f"No comparison was made.{why}", caution=one))
    used = {status for level in levels for c in level.comparisons for status in c.table["status"].unique()}
    dropped = [
        (reason, f"{rows:,}") for step in analysis.data.history for reason, rows in step.dropped.items()
    ]
    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    text = templates.from_string(page).render(
        title=title or (Path(read["path"]).name if read.get("path") else "Missing values and changes"),
        version=__version__,
        checksum=read.get("sha256"),
        css=css,
        script=script,
        script_hash=f"sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}",
        tiles=_tiles(analysis),
        findings=found,
        gap_figures=_figures.gap_pictures(analysis),
        sample_figures=_figures.sample_pictures(analysis),
        samples=_sample_grid(analysis),
        few_samples=analysis.data.shape[1] <= _SHORT_TABLE,
        counts=levels and _count_grid(analysis),
        change_figures=_figures.change_pictures(analysis),
        comparisons=sum(len(level.comparisons) for level in levels),
        rate=analysis.rate,
        rows=levels and packed_rows(levels),
        statuses={name.replace("_", " "): text for name, text in STATUSES.items() if name in used - {"ok"}},
        warnings=warnings,
        methods=methods_paragraph(analysis),
        dropped=_Grid(["Reason", "Rows"], dropped, range(1, 2)),
    )
    return text.encode(errors="replace")


def _tiles(analysis: Analysis) -> list[tuple[str, str]]:
    rows, columns = analysis.data.shape
    tiles = [(f"{rows:,}", f"{analysis.noun}s"), (f"{columns:,}", "samples")]
    tiles.append((percent(analysis.missing.mean()), "of values missing"))
    if analysis.random_share is not None:
        tiles.append(
            (
                f"{min(1 - analysis.random_share, 0.99):.0%}{'+' * (analysis.random_share < 0.01)}",
                "of gaps too low to detect",
            )
        )
    for level in analysis.levels[:1]:
        changed = {name for c in level.comparisons for name in c.table.index[c.changed]}
        where = (
            " in some comparison" if len(level.comparisons) > 1 else f", {analysis.rate}\N{NO-BREAK SPACE}FDR"
        )
        tiles.append((f"{len(changed):,}", f"{level.noun}s changed{where}"))
    return tiles


def _sample_grid(analysis: Analysis) -> _Grid:
    data = analysis.data
    columns: dict[str, Any] = {"Sample": data.samples, "Condition": data.design["condition"]}
    columns["Observed"] = [f"{data.shape[0] - gaps:,}" for gaps in analysis.gaps[1]]
    columns["Missing"] = [f"{share:.1%}" for share in analysis.missing]
    if analysis.diagnosis is not None and analysis.random_share is not None:
        shares = analysis.diagnosis.samples["pi_mcar"]
        columns["Gaps at random"] = ["" if np.isnan(share) else f"{share:.0%}" for share in shares]
    if (shifts := _sample_checks.shifts(data)) is not None:
        columns["Loading, log2"] = [f"{round(shift, 2) + 0.0:+.2f}" for shift in shifts]
    numeric = range(2, len(columns))
    if any(analysis.concerns):
        columns["To check"] = ["; ".join(concerns) for concerns in analysis.concerns]
    rows = list(zip(*columns.values(), strict=True))
    if len(rows) > _SHORT_TABLE:  # or those to check would be lost among the rest
        rows = [rows[j] for j in np.argsort([not found for found in analysis.concerns], kind="stable")]
    return _Grid(list(columns), rows, numeric)


def _count_grid(analysis: Analysis) -> _Grid:
    rows = []
    for level in analysis.levels:
        for comparison in level.comparisons:
            cells = [f"{count:,}" for count in counts(comparison)]
            if not comparison.direction.any():
                cells[2:4] = "", ""
            rows.append([f"{level.noun.capitalize()}s", comparison.name, *cells])
    header = ["Level", "Comparison", "Tested", "Changed", "Up", "Down", "Changes that rest on gaps"]
    return _Grid(header, rows, range(2, 7))
