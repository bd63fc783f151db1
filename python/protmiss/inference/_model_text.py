"""The model of a comparison in plain words, so that a biologist can see whether it fits the study."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import headers
from protmiss._base.labels import as_text, determines
from protmiss._base.validation import ONE_CONDITION
from protmiss._linear import Contrast, Design
from protmiss._linear.terms import natural_order, sole_covariate
from protmiss.errors import counted, listing

_MAX_CONTRASTS = 4


def describe_model(sheet: pd.DataFrame, design: Design) -> list[str]:
    """Sentences on the formula, the subjects a side, the pairing, the batches and the columns not used."""
    sentences = [f"The model was {design.formula}."]
    if design.joint:
        sentences.append(_joint(design))
    else:
        sentences += [_sides(design, contrast) for contrast in design.contrasts[:_MAX_CONTRASTS]]
        if len(design.contrasts) > _MAX_CONTRASTS:
            rest = design.contrasts[_MAX_CONTRASTS:]
            sizes = [len(_subjects(design, side)) for c in rest for side in (c.first, c.second)]
            sentences.append(
                f"In {counted(len(rest), 'more comparison')}, subjects number {_span(sizes)} a side."
            )
    sentences.append(" ".join([*_independence(sheet, design), _batches(sheet, design)]))
    return sentences + _unused(sheet, design)


def nothing_to_compare(sheet: pd.DataFrame) -> str | None:
    """Why a sheet gives no comparison unless one is named; None if it gives one."""
    if sheet["condition"].nunique() > 1 or sole_covariate(sheet) is not None:
        return None
    others = [name for name in sheet if not headers.kind_of(name) and sheet[name].nunique() > 1]
    if set(sheet["condition"]) != {ONE_CONDITION} or not others:
        return "the sample sheet has one condition"
    return (
        f"the sample sheet has no column 'condition', and no formula (such as '~ {others[0]}') "
        f"says what to test of {listing(others)}"
    )


def _subjects(design: Design, samples: Any) -> set[int]:
    """The independent subjects behind some samples."""
    codes = design.units if design.subjects is None else design.subjects
    return set(codes[samples].tolist())


def _sides(design: Design, contrast: Contrast) -> str:
    first, second = _subjects(design, contrast.first), _subjects(design, contrast.second)
    if not contrast.variables:
        total = counted(len(_subjects(design, slice(None))), "independent subject")
        return f"{contrast.name} is a coefficient (for a number, the change per unit), fitted to {total}."
    if first == second:
        return f"{contrast.name} compares the same {counted(len(first), 'subject')} on both sides."
    if both := len(first & second):
        sizes = f"{len(first):,} with {len(second):,} subjects"
        return f"{contrast.name} compares {sizes}, {both:,} of them on both sides."
    return f"{contrast.name} compares {len(first):,} with {counted(len(second), 'independent subject')}."


def _joint(design: Design) -> str:
    classes = design.classes[0]
    sizes = [len(_subjects(design, classes == c)) for c in np.unique(classes[classes >= 0])]
    total = counted(len(_subjects(design, classes >= 0)), "independent subject")
    return f"One test covers {counted(len(sizes), 'group')} of {_span(sizes)}, with {total} in all."


def _span(sizes: list[int]) -> str:
    return f"{min(sizes):,}" + (f" to {max(sizes):,}" if max(sizes) > min(sizes) else "")


def _source(sheet: pd.DataFrame, role: str) -> str:
    header = headers.own_header(sheet, role)
    return "" if headers.squeezed(header) == role else f" (column {header!r})"


def _independence(sheet: pd.DataFrame, design: Design) -> list[str]:
    source, sentences = _source(sheet, "subject"), []
    samples, units = len(design.units), len(design.leaders)
    if units < samples:
        sentences.append(
            f"Technical replicates counted as one observation: {samples:,} runs were averaged into {units:,} "
            f"by subject{source}."
        )
        source = ""
    if design.blocks is not None and design.paired:
        sentences.append(f"Samples were paired by subject{source}.")
    elif design.blocks is not None:
        sentences.append(f"Subject{source} was a random effect: the samples of one subject count as related.")
    elif "subject" in sheet and sheet["subject"].nunique() < units:
        sentences.append(f"Nothing was paired, since the formula leaves out subject{source}.")
    elif units == samples:
        sentences.append(f"Each sample counted as a separate subject{source}, and nothing was paired.")
    else:
        sentences.append("Nothing was paired.")
    return sentences


def _batches(sheet: pd.DataFrame, design: Design) -> str:
    if "batch" not in design.variables:
        return "There was no adjustment for batches."
    levels = natural_order(design.variables["batch"])
    source = _source(sheet, "batch")
    return f"Shifts between {len(levels):,} batches{source} were allowed for: {listing(levels)}."


def _used(sheet: pd.DataFrame, design: Design) -> set[Any]:
    """The model's variables, and the columns that named the samples or made their conditions and subjects."""
    used = {*design.variables, *["subject"] * (design.subjects is not None)}
    used.update(role for role in headers.ROLES if role in sheet and sheet[role].nunique() == 1)
    averaged = len(design.leaders) < len(design.units)
    for name in sheet.columns.difference([*used, *headers.ROLES], sort=False):
        cells, kind = as_text(sheet[name]), headers.kind_of(name)
        if kind in ("subject", "specimen", "biological replicate") or (kind == "replicate" and averaged):
            made = "subject" in used and determines(as_text(sheet["subject"]), cells)
        elif kind == "technical replicate":
            made = averaged
        else:
            parts = zip(cells, sheet["condition"], strict=True)
            made = "condition" in used and all(
                not cell or f"_{cell}_" in f"_{whole}_" for cell, whole in parts
            )
        if made or all(str(sample) in cell for sample, cell in zip(sheet.index, cells, strict=True)):
            used.add(name)
    return used


def _unused(sheet: pd.DataFrame, design: Design) -> list[str]:
    used = _used(sheet, design)
    used.update(copy for role in headers.ROLES for copy in headers.copies_of(sheet, role))  # named once
    unused = [name for name in sheet if name not in used]
    if not unused:
        return []
    shown = [headers.own_header(sheet, name) if name in headers.ROLES else name for name in unused]
    sentences = [f"Columns of the sample sheet that were not used: {listing(shown, 20)}."]
    for name in headers.of_kind(unused, "biological replicate") + headers.of_kind(unused, "replicate"):
        if design.blocks is None and sheet.groupby(name, observed=True)["condition"].nunique().max() > 1:
            sentences[0] += (
                f" If one {name!r} is the same subject in every condition, call that column 'subject'."
            )
            break
    return sentences
