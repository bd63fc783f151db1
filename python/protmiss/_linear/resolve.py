"""From a sample sheet, a formula and the contrasts asked for to a `Design`, or to the reason why not."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base.arrays import Bools, Floats, Ints
from protmiss._linear.contrasts import Cell, ContrastRequest, requests
from protmiss._linear.design import Contrast, Design, average_columns, combine, indicators
from protmiss._linear.terms import Terms, default_terms, formula_terms
from protmiss.errors import InputError, counted, listing, warn

_TOLERANCE = 1e-7
_PAIRED_SHARE = 0.75  # a level for each subject discards the unpaired samples, so most must be paired


def resolve_design(
    sheet: pd.DataFrame, contrast: Any = None, *, formula: str | None = None, omnibus: bool = False
) -> Design:
    """Work out the model for a sample sheet, as `Dataset.design` gives it.

    Without a formula the model is ``condition``, plus ``batch`` if there are several. Samples of
    one ``subject`` that the model cannot tell apart are technical replicates. Subjects that remain
    with several observations are paired if that leaves every comparison estimable, and are a random
    effect otherwise.

    Examples
    --------
    >>> sheet = pd.DataFrame({"condition": list("ABABAB"), "subject": list("xxyyzz")})
    >>> design = resolve_design(sheet, ("B", "A"))
    >>> design.paired, design.blocks.tolist()
    (True, [0, 0, 1, 1, 2, 2])
    """
    terms = default_terms(sheet) if formula is None else formula_terms(sheet, formula)
    model = _Model(terms)
    asked = requests(contrast, terms)
    if omnibus and contrast is None and "condition" in terms.factors:
        # The pairs with the first condition span the rest.
        asked = asked[: len(terms.factors["condition"]) - 1]
    contrasts = [model.contrast(request) for request in asked]
    vectors = np.array([c.vector for c in contrasts])
    basis = model.basis
    for c in contrasts:
        if not basis.estimates(c.vector):
            raise _confounded(c, basis.entangled(terms.owners, c.vector))
    if formula is not None and len(basis.kept) < len(terms.names):
        warn(
            f"the terms {listing(basis.entangled(terms.owners))} of the formula overlap, so redundant "
            "columns were left out; the contrasts are not affected"
        )
    if omnibus:
        contrasts = [contrasts[i] for i in _Basis(vectors.T).kept]
    design = Design(
        formula=terms.formula,
        effects=model.matrix,
        contrasts=tuple(contrasts),
        joint=omnibus,
        units=np.arange(len(sheet), dtype=np.int64),
        blocks=None,
        paired=False,
        variables=terms.sheet,
        factors=tuple(terms.factors),
        subjects=None,
    )
    if "subject" in sheet:
        design = _with_subjects(design, combine(sheet["subject"]), model, explicit=formula is not None)
    return _full_rank(design)


def require_df(design: Design) -> None:
    """Refuse a design that leaves nothing to estimate the variance from."""
    units, size = len(design.leaders), design.effects.shape[1]
    if design.paired and design.blocks is not None:
        size += int(design.blocks.max()) + 1
    if units > size:
        _require_subjects(design)
        return
    remedy = "add replicates, or simplify the formula"
    if units < len(design.units):
        remedy = (
            "samples of one subject and condition are technical replicates and count once: add subjects, "
            "or drop the subject column to test against technical variation alone"
        )
    raise InputError(
        f"the design {design.formula!r} has {counted(size, 'coefficient')} for "
        f"{counted(units, 'independent sample')}, which leaves no residual degrees of freedom; {remedy}"
    )


def _require_subjects(design: Design) -> None:
    if design.blocks is None or design.paired:
        return
    within = _Basis(design.effects, design.blocks)
    between = [c.name for c in design.contrasts if not within.estimates(c.vector)]
    if between and design.blocks.max() < len(within.null):
        raise InputError(
            f"contrast {between[0]!r} compares subjects, and {counted(design.blocks.max() + 1, 'subject')} "
            "leave no residual degrees of freedom between them; add subjects"
        )


class _Basis:
    """The columns of a matrix that add to the span of those before them."""

    def __init__(self, matrix: Floats, blocks: Ints | None = None) -> None:
        sizes = np.linalg.norm(matrix, axis=0)
        if blocks is not None:
            matrix = matrix - average_columns(matrix.T, blocks).T[blocks]
        self.kept: list[int] = []
        span = np.empty((min(matrix.shape), len(matrix)))
        for j, column in enumerate(matrix.T):
            done = span[: len(self.kept)]
            for _ in range(2):  # the second pass removes the rounding of the first
                column = column - (done @ column) @ done
            if (size := np.linalg.norm(column)) > _TOLERANCE * sizes[j]:
                span[len(self.kept)] = column / size
                self.kept.append(j)
        dropped = np.setdiff1d(np.arange(matrix.shape[1]), self.kept)
        self.null = np.eye(matrix.shape[1])[dropped]
        if self.kept and len(dropped):
            weights = np.linalg.lstsq(matrix[:, self.kept], matrix[:, dropped], rcond=None)[0]
            self.null[:, self.kept] = -weights.T

    def spoils(self, vector: Floats) -> Bools:
        return np.abs(self.null @ vector) > _TOLERANCE * np.abs(vector).max()

    def estimates(self, vector: Floats) -> bool:
        return not self.spoils(vector).any()

    def entangled(self, owners: list[str], vector: Floats | None = None) -> list[str]:
        null = self.null if vector is None else self.null[self.spoils(vector)]
        used = np.flatnonzero((np.abs(null) > _TOLERANCE).any(axis=0))
        return list(dict.fromkeys(owners[j] for j in used if owners[j] != "1"))


class _Model:
    """The columns of `Terms`, with the continuous ones standardised, and contrasts over them."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        raw = terms.build(terms.sheet)
        continuous = ~np.isin(raw, (0.0, 1.0)).all(axis=0)
        self.centre = np.where(continuous, raw.mean(axis=0), 0.0)
        self.scale = np.where(continuous & (np.ptp(raw, axis=0) > 0), raw.std(axis=0), 1.0)
        self.matrix = (raw - self.centre) / self.scale
        self.matrix[:, continuous & (np.ptp(raw, axis=0) == 0)] = 0.0
        self.constant = np.linalg.lstsq(self.matrix, np.ones(len(raw)), rcond=None)[0]
        if not np.allclose(self.matrix @ self.constant, 1.0):
            raise InputError(f"formula {terms.formula!r} has no overall level; remove its '0 +' or '- 1'")
        self.basis = _Basis(self.matrix)
        self.means: dict[Cell, Floats] = {}

    def mean(self, cell: Cell) -> Floats:
        """The model's row for a cell, averaged over the samples' other variables."""
        if cell not in self.means:
            sheet = self.terms.sheet.assign(**dict(cell)).astype(self.terms.sheet.dtypes)
            self.means[cell] = (self.terms.build(sheet).mean(axis=0) - self.centre) / self.scale
        return self.means[cell]

    def contrast(self, request: ContrastRequest) -> Contrast:
        sheet, size = self.terms.sheet, self.matrix.shape[1]
        vector, side = np.zeros(size), np.zeros(len(sheet))
        classes = np.full(len(sheet), -1, dtype=np.int64)
        cells = [key for key in request.weights if isinstance(key, tuple)]
        for number, (key, weight) in enumerate(sorted(request.weights.items(), key=lambda item: -item[1])):
            if isinstance(key, tuple):
                inside = np.all([sheet[name].to_numpy() == level for name, level in key], axis=0)
                vector += weight * self.mean(key)
                side += weight * inside
                classes[inside] = number
            else:
                vector[key] += weight / self.scale[key]
        vector[np.abs(vector) < 1e-12 * np.abs(vector).max()] = 0.0
        if not vector.any():
            raise InputError(
                f"contrast {request.name!r} is zero in this model; add its interaction to the formula"
            )
        if self.basis.estimates(vector) and abs(vector @ self.constant) > _TOLERANCE * np.abs(vector).max():
            raise InputError(
                f"contrast {request.name!r} is not a difference, as its weights do not sum to zero; "
                "write it like 'B vs A' or '(B + C)/2 - A'"
            )
        by_cells = len(cells) == len(request.weights)
        if not by_cells:  # a coefficient's sides are the samples that pull it up and those that pull it down
            side[:] = np.linalg.lstsq(self.matrix.T, vector, rcond=None)[0]
            side[np.abs(side) < _TOLERANCE * np.abs(side).max()] = 0.0
            classes = np.select([side > 0, side < 0], [0, 1], -1).astype(np.int64)
        variables = tuple(sorted({name for cell in cells for name, _ in cell})) if by_cells else ()
        is_pair = by_cells and sorted(request.weights.values()) == [-1.0, 1.0]
        return Contrast(request.name, vector, side > 0, side < 0, classes, variables, is_pair)


def _confounded(contrast: Contrast, terms: list[str]) -> InputError:
    if len(terms) < 2:
        return InputError(
            f"contrast {contrast.name!r} cannot be estimated, as the samples do not cover the term "
            f"{listing(terms)}; simplify the formula"
        )
    remedy = "name only the comparisons that avoid this with contrast=, or leave a term out with formula="
    if "subject" in terms:
        remedy = "leave subject out of the formula, and a subject's samples are treated as correlated"
    return InputError(
        f"contrast {contrast.name!r} cannot be estimated, as the terms {listing(terms)} are confounded; "
        + remedy
    )


def _with_subjects(design: Design, subjects: Ints, model: _Model, *, explicit: bool) -> Design:
    """Find the technical replicates, and choose how subjects enter the model."""
    terms, variables = model.terms, design.variables
    units = combine(subjects, *(variables[name] for name in variables))
    visits = combine(subjects, *(variables[name] for name in variables if name != "batch"))
    within = _Basis(design.effects, subjects)
    between = [c for c in design.contrasts if not within.estimates(c.vector)]
    if terms.subject == "fixed" and between:
        raise _confounded(between[0], [*within.entangled(terms.owners, between[0].vector), "subject"])
    design = replace(design, units=units, subjects=subjects)
    if units.max() == subjects.max():
        return design

    # The choice rests on all conditions, so that a result does not depend on what else is asked for.
    means = [model.mean((("condition", level),)) for level in terms.factors.get("condition", [])]
    crossed = not between and all(within.estimates(mean - means[0]) for mean in means[1:])
    visit_counts = np.bincount(subjects[np.unique(visits, return_index=True)[1]])
    mostly_paired = visit_counts[visit_counts > 1].sum() >= _PAIRED_SHARE * visit_counts.sum()
    paired = terms.subject == "fixed" or bool(not explicit and crossed and mostly_paired)
    split = units.max() > visits.max()  # technical replicates that were run in different batches
    plain_pairs = (
        crossed and len(means) > 1 and combine(subjects, variables["condition"]).max() == units.max()
    )
    if plain_pairs and explicit and not terms.subject:
        return replace(design, subjects=None)  # the formula chose to leave the pairing out
    if not explicit:
        design = replace(design, formula=design.formula + (" + subject" if paired else " + (1 | subject)"))
    if split and paired:
        levels = indicators(subjects)
        padded = [replace(c, vector=np.pad(c.vector, (0, levels.shape[1]))) for c in design.contrasts]
        effects = np.hstack([design.effects, levels])
        return replace(design, effects=effects, contrasts=tuple(padded), blocks=visits)
    if split and visits.max() > subjects.max():  # one random effect cannot hold both visits and subjects
        effects = average_columns(design.effects.T, visits).T[visits]
        design = replace(design, effects=effects, units=visits)
    return replace(design, blocks=subjects, paired=paired)


def _full_rank(design: Design) -> Design:
    blocks = design.blocks if design.paired else None
    kept = _Basis(design.effects, blocks).kept
    contrasts = tuple(replace(c, vector=c.vector[kept]) for c in design.contrasts)
    return replace(design, effects=np.ascontiguousarray(design.effects[:, kept]), contrasts=contrasts)


def absorb_batches(design: Design) -> Design:
    """The same model with its batches as blocks, whose number costs nothing, if it can be put so."""
    if design.blocks is not None or "batch" not in design.factors:
        return design
    batches = combine(design.variables["batch"])
    within = _Basis(design.effects, batches)
    has_each = design.effects.shape[1] - len(within.kept) == batches.max() + 1
    if not (has_each and all(within.estimates(contrast.vector) for contrast in design.contrasts)):
        return design
    return _full_rank(replace(design, blocks=batches, paired=True))
