"""An experiment with proteins, peptides, batches and a soft detection limit.

A peptide's value is its protein's level in that subject, plus its own response, a batch effect and
noise that is larger at low intensity. It is lost at random with probability rho, and otherwise seen
with probability logistic((value - sample's limit - peptide's offset) / width). Rows are made a
block at a time, so that a cohort needs little more memory than the table itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from protmiss._base import options
from protmiss._base.arrays import Floats, Ints
from protmiss.errors import InputError
from protmiss.evaluation._simulation.common import (
    MCAR,
    MNAR,
    SEEN,
    Causes,
    SampleLayout,
    SimulatedRows,
    SimulationSettings,
    effect_size,
    shares,
)

_PROTEIN_MEAN, _PROTEIN_SD = 24.0, 1.8
_PEPTIDES_PER_PROTEIN = 6.0
_RESPONSE_SD = 1.5
_SUBJECT_SD, _NOISE_SD, _BATCH_SD = 0.15, 0.2, 0.25
_VARIANCE_DF = 8
_WIDTH, _OFFSET_SD, _LIMIT_SD = 0.8, 1.0, 0.25
_BLOCK_CELLS, _PILOT_CELLS = 1_000_000, 200_000
_MIN_SHARE_KEPT = 0.02


@dataclass(frozen=True)
class _Peptides:
    values: Floats
    margins: Floats  # how far each value is above its own limit, were the overall limit 0
    log2fc: Floats
    proteins: Ints


@dataclass(frozen=True)
class _Model:
    rng: np.random.Generator
    layout: SampleLayout
    batches: Ints
    loadings: Floats
    limits: Floats
    effect: float

    def spread(self, typical: float | Floats, count: int) -> Floats:
        """Standard deviations whose squares are scaled inverse chi-squared, as limma assumes."""
        return (typical * np.sqrt(_VARIANCE_DF / self.rng.chisquare(_VARIANCE_DF, count)))[:, None]

    def peptides(self, about: int, changed: bool) -> _Peptides:
        rng, layout = self.rng, self.layout
        n_proteins = max(1, round(about / _PEPTIDES_PER_PROTEIN))
        abundance = rng.normal(size=n_proteins)
        further = (_PEPTIDES_PER_PROTEIN - 1) * np.exp(0.5 * abundance - 0.125)  # abundant ones show more
        proteins = np.repeat(np.arange(n_proteins), rng.geometric(1 / (1 + further)))
        n_rows = len(proteins)
        change = np.zeros(n_proteins)
        if changed:
            change = self.effect * rng.uniform(0.5, 1.5, n_proteins) * rng.choice([-1.0, 1.0], n_proteins)
        levels = rng.normal(size=(n_proteins, layout.subjects[-1] + 1)) * self.spread(_SUBJECT_SD, n_proteins)
        levels = levels[:, layout.subjects] + np.outer(change, layout.conditions > 0) + self.loadings
        means = _PROTEIN_MEAN + _PROTEIN_SD * abundance[proteins] + rng.normal(0, _RESPONSE_SD, n_rows)
        noise = self.spread(_NOISE_SD * (0.6 + 0.8 * expit((_PROTEIN_MEAN - means) / 1.5)), n_rows)
        values = rng.normal(size=(n_rows, layout.n_samples)) * noise + levels[proteins] + means[:, None]
        if self.batches.any():
            values += rng.normal(0, _BATCH_SD, (n_rows, self.batches.max() + 1))[:, self.batches]
        margins = values - self.limits - rng.normal(0, _OFFSET_SD, (n_rows, 1))
        return _Peptides(values, margins, change[proteins], proteins)

    def limit(self, missing: float, rho: float) -> float:
        """The overall detection limit at which the rows that keep a value lack this share of them."""
        from scipy.optimize import brentq

        if missing <= rho:
            return -np.inf
        margins = self.peptides(max(500, _PILOT_CELLS // self.layout.n_samples), changed=False).margins

        def excess(limit: float) -> float:
            lost = 1 - (1 - rho) * expit((margins - limit) / _WIDTH)
            empty = lost.prod(axis=1)
            return float((lost.mean(axis=1) - empty).sum() / (1 - empty).sum()) - missing

        low, high = margins.min() - 50 * _WIDTH, float(np.quantile(margins, 1 - _MIN_SHARE_KEPT))
        if excess(high) < 0:
            raise InputError(
                f"with {self.layout.n_samples} samples, rows that keep a value cannot be {missing:.0%} "
                "missing; lower missing, or raise n_subjects"
            )
        return float(brentq(excess, low, high, xtol=1e-3))

    def causes(self, margins: Floats, limit: float, rho: float) -> Causes:
        chance = self.rng.random(margins.shape)
        causes = np.zeros(margins.shape, dtype=np.int8)
        causes[chance < 1 - (1 - rho) * expit((margins - limit) / _WIDTH)] = MNAR
        causes[chance < rho] = MCAR
        return causes


def realistic(
    request: SimulationSettings,
    *,
    n_conditions: int = 2,
    n_subjects: int = 6,
    n_replicates: int = 1,
    n_batches: int = 2,
    missing: float = 0.25,
    mcar_share: float = 0.15,
    effect: float = 1.5,
    loading_sd: float = 0.0,
) -> SimulatedRows:
    """An experiment with proteins, peptides, batches and a soft detection limit."""
    rng, n_rows = request.rng, request.n_features
    layout = SampleLayout.checked(request, n_conditions, n_subjects, n_replicates)
    missing, mcar_share = shares(missing, mcar_share)
    n_batches = options.integer("n_batches", n_batches, 1, layout.n_subjects)
    loadings = rng.normal(0, options.number("loading_sd", loading_sd, 0, 10), layout.n_samples)
    batches = layout.subjects % layout.n_subjects % n_batches
    limits = rng.normal(0, _LIMIT_SD, layout.n_samples)
    model = _Model(rng, layout, batches, loadings, limits, effect_size(effect))
    rho = missing * mcar_share
    limit = model.limit(missing, rho)

    complete = np.empty((n_rows, layout.n_samples))
    causes = np.empty(complete.shape, dtype=np.int8)
    log2fc, proteins = np.empty(n_rows), np.empty(n_rows, dtype=np.int64)
    n_proteins, block = 0, max(50, _BLOCK_CELLS // layout.n_samples)
    unchanged, changed = np.split(rng.permutation(n_rows), [n_rows - request.n_changed])
    for places in (unchanged, changed):
        changes = places is changed
        while len(places):
            made = model.peptides(min(block, len(places) + 50), changes)
            lost = model.causes(made.margins, limit, rho)
            kept = np.flatnonzero((lost == SEEN).any(axis=1))[: len(places)]
            here, places = places[: len(kept)], places[len(kept) :]
            complete[here], causes[here], log2fc[here] = made.values[kept], lost[kept], made.log2fc[kept]
            proteins[here] = n_proteins + made.proteins[kept]
            n_proteins += made.proteins[-1] + 1

    design = layout.design()
    if n_batches > 1:
        design["batch"] = [f"batch{batch + 1}" for batch in batches]
    found, proteins = np.unique(proteins, return_inverse=True)
    return SimulatedRows(complete, causes, log2fc, design, rng.permutation(len(found))[proteins])
