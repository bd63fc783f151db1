"""The diagnosis of the selection model."""

from __future__ import annotations

import numpy as np

from protmiss._selection import fit_loss, gap_posterior
from protmiss.dataset import Dataset
from protmiss.diagnosis._contract import Estimate


def selection(data: Dataset, seed: int) -> Estimate:
    """A gap's chance of being MCAR is its sample's random loss over its whole chance of being lost."""
    model, gaps = fit_loss(data), np.isnan(data.array)
    used = ~gaps.all(axis=0)
    p_mcar = np.ones(np.count_nonzero(gaps))  # a run that failed outright lost bright and faint alike
    if gaps[:, used].any():
        posterior = gap_posterior(data if used.all() else data.derive(columns=used))
        p_mcar[np.broadcast_to(used, gaps.shape)[gaps]] = posterior.p_random
    return Estimate(p_mcar, columns={name: c.to_numpy() for name, c in model.samples.items()}, model=model)
