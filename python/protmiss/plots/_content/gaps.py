"""Where the gaps are, why, and what was put in them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from protmiss._base.arrays import Floats, Ints
from protmiss._base.summaries import gap_counts, gap_places, observed_means, spread_rows
from protmiss.dataset import Dataset
from protmiss.plots._content.samples import condition_codes

if TYPE_CHECKING:
    from protmiss._selection import LossModel
    from protmiss.diagnosis import Diagnosis
    from protmiss.imputation import Imputation

LOW, RANDOM, BATCH, UNKNOWN = "too low to detect", "lost at random", "lost with a batch", "unknown"

# All chosen by eye, for a panel some 500 pixels wide.
_BANDS = 150
_INTENSITY_BINS = 25
_MAX_CURVES, _CURVE_POINTS = 300, 80


def pattern(data: Dataset) -> Floats:
    """Bands of rows x samples: the share of gaps, from the most intense rows down."""
    part = data.array[spread_rows(data.array)]
    rows = np.argsort(-np.nan_to_num(observed_means(part), nan=-np.inf), kind="stable")
    gaps = np.isnan(part)[rows]
    return np.array([band.mean(axis=0) for band in np.array_split(gaps, min(len(gaps), _BANDS))])


def causes(diagnosis: Diagnosis) -> dict[str, Floats]:
    """The share of each sample's values that each cause took, in the order of a stack from the top."""
    samples = diagnosis.samples
    missing, random = samples["pi_na"].to_numpy(), samples["pi_mcar"].to_numpy()
    known = ~np.isnan(random)
    batch = samples["pi_batch"].fillna(0).to_numpy() if "pi_batch" in samples else np.zeros(len(samples))
    shares = {
        UNKNOWN: ~known,
        LOW: np.where(known, np.maximum(1 - random - batch, 0), 0),
        BATCH: np.where(known, batch, 0),
        RANDOM: np.where(known, random, 0),
    }
    taken = {cause: missing * share for cause, share in shares.items()}
    return {cause: share for cause, share in taken.items() if cause in (LOW, RANDOM) or share.any()}


def by_intensity(data: Dataset) -> tuple[Floats, Floats] | None:
    """Intensities, and conditions x intensities: the share of gaps in the rows of about that mean."""
    part = data.array[spread_rows(data.array)]
    means = observed_means(part)
    rows = np.argsort(means, kind="stable")[: np.count_nonzero(~np.isnan(means))]
    if not len(rows):
        return None
    bins = np.array_split(rows, np.clip(len(rows) // 20, min(len(rows), 3), _INTENSITY_BINS))
    shares = np.array([np.isnan(part[members]).mean(axis=0) for members in bins])
    codes = condition_codes(data)
    curves = [shares[:, codes == k].mean(axis=1) for k in range(codes.max() + 1)]
    return np.array([np.median(means[members]) for members in bins]), np.array(curves)


def detection(model: LossModel, data: Dataset | None) -> tuple[Floats, Floats, Ints] | None:
    """Intensities, the chance that each of some samples sees them, and which samples those are."""
    limits = model.samples["limit"].to_numpy()
    fitted = np.flatnonzero(~np.isnan(limits))
    if not len(fitted):
        return None
    if data is None:
        reach = 3 * np.hypot(model.width, model.offset_sd)
        low, high = limits[fitted].min() - reach, limits[fitted].max() + reach
    else:
        low, high = np.fmin.reduce(data.array, axis=None) - 2, np.fmax.reduce(data.array, axis=None)
    x, shown = np.linspace(low, high, _CURVE_POINTS), fitted[:: -(-len(fitted) // _MAX_CURVES)]
    return x, model.detection(x).to_numpy()[:, shown].T, shown


def histograms(imputation: Imputation) -> tuple[Floats, Floats, Floats]:
    """The edges of bins, and the shares of all values that are observed and imputed in each."""
    rows = spread_rows(table := imputation.data.array)
    values, gaps = table[rows], np.isnan(table[rows])
    values[gaps] = imputation._fill.values[gap_places(gap_counts(table)[0], rows)]
    low, high = values.min(), values.max()
    pad = 0.02 * (high - low) + 1e-6 * max(abs(low), abs(high), 1)
    bins = int(np.clip(np.sqrt(values.size), 10, 70))
    (seen, edges), (filled, _) = (
        np.histogram(values[c], bins, (low - pad, high + pad)) for c in (~gaps, gaps)
    )
    return edges, seen / values.size, filled / values.size
