"""The methods paragraph, written from the settings that were really used.

Each method's name and citation come from its record.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from protmiss._base.history import Step
from protmiss._native import __version__
from protmiss._preparation.aggregation.methods import DESCRIPTIONS as AGGREGATIONS
from protmiss.diagnosis._builtin import RECORDS as DIAGNOSES
from protmiss.errors import counted
from protmiss.imputation import imputers
from protmiss.inference import METHODS
from protmiss.inference._builtin import MIN_LOG2FC_REFERENCE
from protmiss.inference._fdr import PROCEDURES
from protmiss.report._analysis import Analysis, Level
from protmiss.report._findings import about_subjects


def methods_paragraph(analysis: Analysis) -> str:
    sentences = [f"Data were analysed with protmiss {__version__}."]
    sentences += [_prepared(step, analysis.noun) for step in analysis.data.history]
    rows, columns = analysis.data.shape
    sentences.append(
        f"The table analysed had {counted(rows, analysis.noun)} and {counted(columns, 'sample')}, "
        f"with {analysis.missing.mean():.1%} of values missing."
    )
    if analysis.diagnosis is not None and analysis.random_share is not None:
        record = DIAGNOSES[analysis.diagnosis.method]
        lost = ", and the share lost with a whole batch, were" if analysis.batch_share else " was"
        sentences.append(
            f"The share of gaps missing completely at random{lost} estimated with "
            f"{record.description}{_listed(analysis.diagnosis.options, record.reference)}."
        )
    if analysis.imputation is not None and analysis.missing.any():
        sentences.append(_imputed(analysis))
    if analysis.proteins is not None:
        steps = analysis.proteins.data.history[len(analysis.data.history) :]
        sentences += [_prepared(step, analysis.noun) for step in steps]
    if analysis.features.batch_free is not None:
        sentences.append(_batches_removed(analysis))
    told = None
    for level in reversed(analysis.levels):
        if level.settings:
            sentences += _tested(analysis, level, told)
            told = level.settings
    return " ".join(filter(None, sentences))


def _shown(value: Any) -> str:
    """A setting as it reads after a round trip through run.json, so that a rerun says the same."""
    if isinstance(value, Mapping):
        return f"[{', '.join(f'{name} = {_shown(item)}' for name, item in value.items())}]"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return str(value) if np.isscalar(value) or value is None else "a given table"


def _listed(options: Mapping[str, Any], *first: str) -> str:
    settings = ", ".join(f"{name} = {_shown(value)}" for name, value in options.items() if value is not None)
    text = "; ".join(part for part in (*first, settings) if part)
    return f" ({text})" if text else ""


def _prepared(step: Step, noun: str) -> str:
    details = step.details
    dropped = ", ".join(f"{reason}: {rows:,}" for reason, rows in step.dropped.items() if rows)
    removed = f"Rows were removed for these reasons: {dropped}." if dropped else ""
    if step.name == "read":
        source = "a plain table" if details["engine"] == "generic" else f"{details['engine']} output"
        scale = {"raw": "and log2-transformed, with zeros treated as missing", "log2": "on the log2 scale"}
        how = scale.get(details["scale"], f"and converted from {details['scale']} to log2")
        return f"Values ({details['quantity']}) were read from {source} {how}. {removed}".strip()
    if step.name == "filter_features":
        least = [counted(details["min_observed"], "observed value")] if details["min_observed"] else []
        least += [f"{100 * details['min_share']:g}% of values observed"] if details["min_share"] else []
        where = {"any": " in at least one condition", "each": " in each condition"}.get(details["within"], "")
        gone = f", which removed {sum(step.dropped.values()):,}" if dropped else ""
        return f"Rows were kept if they had at least {' and '.join(least)}{where}{gone}." if least else ""
    if step.name == "normalize":
        how = {
            "median": "Samples were normalised by their median log ratio",
            "quantile": "Samples were quantile-normalised",
        }.get(details["method"], "")
        reference = details["reference_rows"]
        on = f" on {counted(reference, 'reference row')}" if reference else " on rows with the fewest gaps"
        if details.get("changing_rows"):
            on += f", less the {details['changing_rows']:,} that differed most"
        return f"{how}, estimated{on}." if how and "shifts" in details else "Samples were not normalised."
    if step.name == "aggregate":
        return (
            f"Peptides were summarised into proteins by {_aggregation(details['method'])}. {removed}".strip()
        )
    if step.name == "min_peptides":
        left_out = details["proteins_left_out"]
        return f"Proteins with fewer than {details['min_peptides']} peptides were left out ({left_out:,})."
    if step.name == "simulate":
        return f"The data were simulated{_listed(details)}."
    return removed


def _aggregation(method: str) -> str:
    return AGGREGATIONS.get(method, repr(method))


def _imputed(analysis: Analysis) -> str:
    filled = analysis.imputation
    assert filled is not None
    options = filled.options
    where = " within each condition" if options.pop("by_condition", False) else ""
    if filled.method not in imputers():
        return f"Missing values were imputed outside protmiss, in {counted(len(filled.draws), 'draw')}."
    name = "the selection model" if filled.method == "selection" else f"the method '{filled.method}'"
    reference = imputers()[filled.method].reference
    settings = _listed(options | {"seed": filled.seed}, reference)
    return f"Missing values were imputed{where} with {name}{settings}."


def _batches_removed(analysis: Analysis) -> str:
    details = analysis.features.shown.data.history[-1].details
    kept = f"the effects of {details['formula']}" if details["formula"] else "differences between conditions"
    return (
        f"For plots and the batch-free tables, but not for tests, each row's shifts between "
        f"{details['batches']:,} batches were removed by least squares, keeping {kept}."
    )


def _tested(analysis: Analysis, level: Level, told: Mapping[str, Any] | None) -> list[str]:
    """The sentences for one level. What `told` shares with it has been said for the other."""
    settings = level.settings
    method, subject = settings["method"], f"{level.noun.capitalize()}s"
    if settings["level"] == "protein":
        how = _aggregation(settings.get("aggregation") or "selection")
        subject += f", summarised from their peptides by {how},"
    shared = ("method", "options", "formula", "contrasts", "omnibus", "min_log2fc", "fdr", "resamples")
    if told and all(told[key] == settings[key] for key in shared):
        return [f"{subject} were tested in the same way."]

    test = METHODS[method].description or METHODS[method].summary
    if METHODS[method].takes == "filled":
        test += " on the imputed values" if settings.get("values") == "filled" else " on the observed values"
    options = settings["options"] | ({"draws": settings["draws"]} if "draws" in settings else {})
    names = [contrast["name"] for contrast in settings["contrasts"]]
    asked = "; ".join(names) if len(names) <= 6 else f"{len(names):,} contrasts"
    asked += ", jointly" if settings["omnibus"] else ""
    sentences = [
        f"{subject} were tested for change ({asked}) under the design {settings['formula']}, "
        f"using {test}{_listed(options, METHODS[method].reference)}.",
        *about_subjects(settings),
    ]
    if len(set(settings.get("sample_weights", {}).values())) > 1:
        sentences.append("Each sample was weighted by its precision, estimated from all rows.")
    if threshold := settings["min_log2fc"]:
        sentences.append(
            f"The null hypothesis was an absolute log2 change of at most {threshold:g} "
            f"({MIN_LOG2FC_REFERENCE})."
        )
    procedure = PROCEDURES[settings["fdr"]]
    resampled = counted(settings["resamples"], "relabelling") if settings["resamples"] else ""
    within = " within each contrast" if len(level.comparisons) > 1 else ""
    sentences.append(
        f"The false discovery rate was controlled at {analysis.rate}{within} by "
        f"{procedure.description}{_listed({}, procedure.reference, resampled)}."
    )
    return sentences
