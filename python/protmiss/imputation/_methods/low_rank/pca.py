"""Principal components with a model of the noise: regularised, probabilistic and Bayesian PCA.

Features are the observations and samples the variables, so the first component is mostly a row's
level.
"""

from __future__ import annotations

import numpy as np

from protmiss._base import options
from protmiss._base.arrays import Bools, Floats
from protmiss.errors import collect_warnings, warn
from protmiss.imputation._contract import Block, Fill
from protmiss.imputation._methods.fitting import Scale, Stopping, additive_fill, set_aside, usable_rank
from protmiss.imputation._methods.low_rank.latent import Latent, latent_fill
from protmiss.imputation._methods.tall_svd import LeadingAxes

__all__ = ["bpca", "pca", "ppca"]

_BAYESIAN_RANK = 10
_PATIENCE = 3
_SEARCH_TOLERANCE = 0.01


def _principal(filled: Floats, rank: int, leading: LeadingAxes) -> Latent:
    """The components of a complete table, each less the mean variance of those left out."""
    rows, samples = filled.shape
    mean = filled.mean(axis=0)
    centred = filled - mean
    squares, axes = leading(centred)
    rest = float(np.vdot(centred, centred) - squares[:rank].sum())
    noise = max(rest, 0.0) / max(min(rows - 1, samples) - rank, 1)
    loadings = axes[:, :rank] * np.sqrt(np.maximum(squares[:rank] - noise, 0) / rows)
    return Latent(np.column_stack([loadings, mean]), noise / rows)


def _regularised(values: Floats, filled: Floats, rank: int, leading: LeadingAxes, stop: Stopping) -> Latent:
    """Iterate regularised PCA on `filled`, in place.

    The paper projects each row once a step. For given components those projections tend to a ridge
    regression on the row's observed cells; solving that at once has the same fixed point.
    """
    gaps = np.flatnonzero(np.isnan(values))
    for _ in stop.steps():
        model = _principal(filled, rank, leading)
        before, after = filled.take(gaps), model.predict(values)
        filled.put(gaps, after)
        if stop.settled(before, after):
            break
    return model


def _cross_validated(values: Floats, folds: list[Bools], most: int, stop: Stopping) -> int:
    """The rank that best predicts the cells set aside. The search ends after a few that do no better."""
    rough = Stopping(stop.method, stop.max_iterations, max(stop.tolerance, _SEARCH_TOLERANCE))
    thinned = [np.where(hidden, np.nan, values) for hidden in folds]
    trials = [(h, t, additive_fill(t), LeadingAxes(most)) for h, t in zip(folds, thinned, strict=True)]
    best, lowest = 1, np.inf
    for rank in range(1, most + 1):
        error = 0.0
        for hidden, training, filled, leading in trials:
            with collect_warnings():  # an unfinished fit is judged as it stands
                _regularised(training, filled, rank, leading, rough)
            error += float(np.sum((filled[hidden] - values[hidden]) ** 2))
        if error < lowest - 1e-9:
            best, lowest = rank, error
        elif rank - best >= _PATIENCE:
            break
    return best


def pca(
    block: Block,
    *,
    rank: int | None = None,
    max_rank: int = 15,
    max_iterations: int = 1000,
    tolerance: float = 1e-3,
) -> Fill:
    """Regularised iterative PCA (Josse and Husson 2012).

    Parameters
    ----------
    rank
        The number of components. None chooses it by the error on observed cells set aside.
    max_rank
        The largest rank that is tried.
    max_iterations, tolerance
        It stops when a step moves the gaps by less than `tolerance` times the spread within rows.
    """
    stop = Stopping("pca", max_iterations, tolerance)
    most = max(min(block.values.shape) - 1, 1)
    max_rank = min(options.integer("max_rank", max_rank, 1), most)
    scale = Scale.of(block.values)
    values = scale.apply(block.values)
    if rank is not None:
        rank = usable_rank("pca", rank, most)
    elif folds := set_aside(block.gaps, block.rng("folds")):
        rank = _cross_validated(values, folds, max_rank, stop)
    else:
        rank = 1
        warn("pca: the table has too few values to set any aside, so rank 1 is used; set rank to choose")
    model = _regularised(values, additive_fill(values), rank, LeadingAxes(rank), stop)
    # Filled cells have no residual, so the paper's noise is too small to predict with. Scaling the
    # components along with it leaves the filled values as they are.
    noise = model.residual_variance(values)
    factors = np.append(np.full(rank, np.sqrt(noise / model.noise)), 1.0)
    model = Latent(model.loadings * factors, noise) if noise > model.noise else model
    return latent_fill(block, scale, values, model)


def _expectation_maximisation(block: Block, rank: int, stop: Stopping, bayesian: bool) -> Fill:
    """EM on the observed cells; if `bayesian`, its variational form with a prior on each component.

    After each step the scores are whitened and the loadings turned to their principal axes (Luttinen
    and Ilin 2010). The fit does not change, and convergence takes far fewer steps.
    """
    scale = Scale.of(block.values)
    values = scale.apply(block.values)
    rows, samples = values.shape
    squares, observed = float(np.nansum(values**2)), np.count_nonzero(~block.gaps)
    model = _principal(additive_fill(values), rank, LeadingAxes(rank))
    moments = model.moments(values)
    for _ in stop.steps():
        relevance = np.full(rank + 1, 1e-9)
        if bayesian:
            sizes = np.sum(model.loadings**2, axis=0)
            sizes += 0 if model.loading_covariance is None else np.einsum("jkk->k", model.loading_covariance)
            relevance[:-1] += samples * model.noise / (sizes[:-1] + 1e-10 * model.noise)
        inverse = np.linalg.inv(moments.by_sample + np.diag(relevance))
        loadings = (inverse @ moments.with_values[:, :, None])[:, :, 0]
        noise = max(squares - float(np.vdot(loadings, moments.with_values)), 0.0) / observed
        loading_covariance = noise * inverse if bayesian else None

        turn = np.eye(rank + 1)
        turn[:-1, -1] = centre = moments.scores[:-1, -1] / rows
        variances, axes = np.linalg.eigh(moments.scores[:-1, :-1] / rows - np.outer(centre, centre))
        whiten = axes * np.sqrt(np.maximum(variances, 1e-12))
        spread = loadings.T @ loadings + (0 if loading_covariance is None else loading_covariance.sum(axis=0))
        turn[:-1, :-1] = whiten @ np.linalg.eigh(whiten.T @ spread[:-1, :-1] @ whiten)[1]
        model = Latent(
            loadings @ turn, noise, None if loading_covariance is None else turn.T @ loading_covariance @ turn
        )

        before, moments = moments.predictions, model.moments(values)
        if stop.settled(before, moments.predictions):
            break
    return latent_fill(block, scale, values, model)


def ppca(block: Block, *, rank: int = 3, max_iterations: int = 1000, tolerance: float = 1e-3) -> Fill:
    """Probabilistic PCA, fitted by maximum likelihood (Tipping and Bishop 1999).

    Parameters
    ----------
    rank
        The number of components.
    max_iterations, tolerance
        It stops when a step moves the gaps by less than `tolerance` times the spread within rows.
    """
    stop = Stopping("ppca", max_iterations, tolerance)
    rank = usable_rank("ppca", rank, min(block.values.shape) - 1)
    return _expectation_maximisation(block, rank, stop, bayesian=False)


def bpca(
    block: Block, *, rank: int | None = None, max_iterations: int = 1000, tolerance: float = 1e-3
) -> Fill:
    """Bayesian PCA, whose prior shrinks needless components to nothing (Oba et al. 2003).

    Parameters
    ----------
    rank
        The most components. None means one fewer than the samples, and at most 10.
    max_iterations, tolerance
        It stops when a step moves the gaps by less than `tolerance` times the spread within rows.
    """
    stop = Stopping("bpca", max_iterations, tolerance)
    most = max(min(block.values.shape) - 1, 1)
    rank = min(_BAYESIAN_RANK, most) if rank is None else usable_rank("bpca", rank, most)
    return _expectation_maximisation(block, rank, stop, bayesian=True)
