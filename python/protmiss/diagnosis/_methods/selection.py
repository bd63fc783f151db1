"""The diagnosis of the selection model."""

from __future__ import annotations

import numpy as np

from protmiss._base import options
from protmiss._selection import gap_posterior, loss_model, sample_groups
from protmiss.dataset import Dataset
from protmiss.diagnosis._contract import Estimate


def selection(data: Dataset, seed: int, *, weights: bool = True) -> Estimate:
    """A gap's chance of being MCAR is its sample's random loss over its whole chance of being lost."""
    weights = options.flag("weights", weights)
    model, gaps = loss_model(data, weights), np.isnan(data.array)
    used = ~gaps.all(axis=0)
    p_mcar = p_batch = np.empty(0)
    if gaps[:, used].any():
        posterior = gap_posterior(
            data if used.all() else data.derive(columns=used), random=False, weights=weights
        )
        p_mcar = posterior.p_random
        p_batch = np.zeros(len(p_mcar)) if posterior.p_batch is None else posterior.p_batch
    if not used.all():  # a run that failed outright lost bright and faint alike
        places = np.broadcast_to(used, gaps.shape)[gaps]
        fitted, p_mcar, p_batch = (p_mcar, p_batch), np.ones(len(places)), np.zeros(len(places))
        p_mcar[places], p_batch[places] = fitted
    columns = {name: column.to_numpy() for name, column in model.samples.items()}
    precision = np.where(used, 1 / sample_groups(data, weights).noise, np.nan)
    columns["weight"] = precision / np.nanmedian(precision)
    return Estimate(p_mcar, columns=columns, model=model, p_batch=p_batch)
