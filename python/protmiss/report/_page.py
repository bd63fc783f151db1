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
from protmiss._preparation import aggregate
from protmiss.dataset import as_dataset
from protmiss.diagnosis import Diagnosis
from protmiss.errors import InputError, collect_warnings
from protmiss.imputation import Imputation
from protmiss.io import atomic_path
from protmiss.plots._content import gaps
from protmiss.plots._content.samples import batch_codes
from protmiss.report import _sample_checks
from protmiss.report._analysis import Analysis
from protmiss.report._findings import Finding, counts, findings, percent
from protmiss.report._methods_text import methods_paragraph
from protmiss.report._payload.charts import gap_charts, packed_charts, sample_charts
from protmiss.report._payload.results import packed_results
from protmiss.report._payload.values import packed_values
from protmiss.report._quantities import Quantities

_SHORT_TABLE, _LONGEST_TABLE = 24, 1000  # samples
_SCRIPTS = ("unpack", "plot", "axes", "overview", "volcano", "profiles", "table", "main")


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

    Raises
    ------
    InputError
        If a part belongs to other data, or the file cannot be written.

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
    tables = {"feature": results, "protein": results_protein}
    if results_protein is None and _settings(results).get("level") == "protein":
        tables = {"protein": results}
    given = {level: table for level, table in tables.items() if table is not None}
    read = Analysis.of(data).step("read")
    with runtime.scope(), atomic_path(path, protect=[read.get("path"), read.get("design_path")]) as place:
        how = _settings(given.get("protein", given.get("feature")))
        formula, weights = how.get("formula"), how.get("options", {}).get("weights", True)
        with collect_warnings():  # these tables are only drawn, and the comparison gave the same warnings
            features, proteins = Quantities.of(data, imputation, formula, weights), None
            if "protein" in given and "protein" in data.features:
                method = how.get("aggregation", "selection")
                own: dict[str, Any] = {"weights": weights} if method == "selection" else {}
                summed = aggregate(data, method=method, shared=how.get("shared", "group"), **own)
                proteins = Quantities.of(summed, None, formula, weights)
        analysis = Analysis(features, proteins, diagnosis, given, alpha)
        messages = [warnings] if isinstance(warnings, str) else list(warnings)
        place.write_bytes(render(analysis, findings(analysis), messages, title))


def _settings(results: Any) -> dict[str, Any]:
    return getattr(results, "attrs", {}).get("settings", {})


def _asset(name: str) -> str:
    return files("protmiss.report").joinpath(f"_assets/{name}").read_text("utf-8")


def render(analysis: Analysis, found: list[Finding], warnings: list[str], title: str | None = None) -> bytes:
    from jinja2 import Environment, StrictUndefined

    runtime.report("Writing the report")
    script = '"use strict";\n' + "".join(_asset(f"{name}.js") for name in _SCRIPTS)
    read, levels, found = analysis.step("read"), analysis.levels, list(found)
    if not levels:
        one = len(analysis.data.conditions) == 1
        why = " That takes a sample sheet with two or more conditions." if one else ""
        found.append(Finding("Changes", f"No comparison was made.{why}", caution=one))
    dropped = [
        (reason, f"{rows:,}") for step in analysis.data.history for reason, rows in step.dropped.items()
    ]
    of_gaps, of_samples = gap_charts(analysis), sample_charts(analysis)
    packs = {"charts": packed_charts(analysis.data, of_gaps + of_samples)}
    for name, pack in (("rows", lambda: packed_results(levels)), ("values", lambda: packed_values(analysis))):
        if levels:
            runtime.report("Writing the report", len(packs) / 3)
            packs[name] = pack()
    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    text = templates.from_string(_asset("page.html")).render(
        title=title or (Path(read["path"]).name if read.get("path") else "Missing values and changes"),
        version=__version__,
        checksum=read.get("sha256"),
        css=_asset("page.css"),
        script=script,
        script_hash=f"sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}",
        packs=packs,
        tiles=_tiles(analysis),
        findings=found,
        gap_charts=of_gaps,
        sample_charts=of_samples,
        samples=_sample_grid(analysis),
        n_samples=analysis.data.shape[1],
        few_samples=analysis.data.shape[1] <= _SHORT_TABLE,
        counts=levels and _count_grid(analysis),
        rate=analysis.rate,
        statuses={name.replace("_", " "): text for name, text in analysis.statuses.items() if name != "ok"},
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
        share, cause = max((analysis.low_share, gaps.LOW), (analysis.batch_share, gaps.BATCH))
        tiles.append((f"{min(share, 0.99):.0%}{'+' * (share > 0.99)}", f"of gaps {cause}"))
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
    if batch_codes(data) is not None:
        columns["Batch"] = data.design["batch"]
    labels = len(columns)
    columns["Observed"] = [f"{data.shape[0] - count:,}" for count in analysis.gaps[1]]
    columns["Missing"] = [f"{share:.1%}" for share in analysis.missing]
    if analysis.diagnosis is not None and analysis.random_share is not None:
        causes = {"pi_mcar": "Gaps at random"} | (
            {"pi_batch": "Gaps with a batch"} if analysis.batch_share else {}
        )
        for column, heading in causes.items():
            columns[heading] = ["" if np.isnan(x) else f"{x:.0%}" for x in analysis.diagnosis.samples[column]]
    if (found := analysis.weights) is not None:
        columns["Weight"] = ["" if np.isnan(weight) else f"{weight:.2f}" for weight in found]
    if (shifts := _sample_checks.shifts(data)) is not None:
        columns["Loading, log2"] = [f"{round(shift, 2) + 0.0:+.2f}" for shift in shifts]
    numeric = range(labels, len(columns))
    if any(analysis.concerns):
        columns["To check"] = ["; ".join(concerns) for concerns in analysis.concerns]
    rows = list(zip(*columns.values(), strict=True))
    if len(rows) > _SHORT_TABLE:  # or those to check would be lost among the rest
        rows = [rows[j] for j in np.argsort([not found for found in analysis.concerns], kind="stable")]
    return _Grid(list(columns), rows[:_LONGEST_TABLE], numeric)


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
