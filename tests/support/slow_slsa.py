"""SLSA by loops over gaps and neighbours, as an oracle."""

import numpy as np


def slow_slsa(values, subjects, donors=None, k=15):
    several = np.isfinite(values).sum(axis=1) > 1
    offsets = np.nanmedian((values - np.nanmean(values, axis=1, keepdims=True))[several], axis=0)
    x, donors = values - offsets, (values if donors is None else donors) - offsets
    limit, filled = 2 * np.quantile(np.nanstd(x[several], axis=1, ddof=1), 0.9), x.copy()
    for i, j in np.argwhere(np.isnan(x)):
        seen = np.isfinite(x[i])
        sizes = np.bincount(subjects, seen)
        groups = np.where(sizes[subjects] > 1, subjects, -1)
        ranked = []
        for h, donor in enumerate(donors):
            both = seen & np.isfinite(donor)
            if h != i and np.isfinite(donor[j]) and both.any():
                distance = np.sqrt(np.mean((x[i] - donor)[both] ** 2) * seen.sum())
                ranked.append((both.sum() < seen.sum(), distance, h))
        guesses, distances = [], []
        for _, distance, h in sorted(ranked)[:k]:
            both = seen & np.isfinite(donors[h])
            design = groups[both, None] == np.unique(groups[both])
            slope = 1.0
            if both.sum() - design.shape[1] >= 2:
                slope = np.linalg.lstsq(np.c_[design, donors[h, both]], x[i, both], rcond=None)[0][-1]
            own = both & (groups == groups[j])
            own = own if sizes[subjects[j]] and own.any() else both
            guesses.append(np.mean((x[i] - slope * donors[h])[own]) + slope * donors[h, j])
            distances.append(distance)
        low, median, high = np.quantile(guesses, [0.25, 0.5, 0.75])
        away = np.abs(np.array(guesses) - median)
        kept = away <= max((high - low) / 2, away.min()) * (1 + 1e-9)
        mean = np.average(guesses, weights=np.exp(-np.array(distances)) * kept)
        filled[i, j] = np.clip(mean, np.nanmean(x[i]) - limit, np.nanmean(x[i]) + limit)
    return filled + offsets
