"""Small tables with a known truth, for the tests of diagnosis and imputation."""

import warnings

import numpy as np
import pandas as pd

import protmiss as pm


def complete_table(rows=120, samples=6, seed=0, noise=0.3):
    rng = np.random.default_rng(seed)
    return rng.normal(24, 2, (rows, 1)) + rng.normal(0, 0.2, samples) + rng.normal(0, noise, (rows, samples))


def with_gaps(truth, share=0.15, seed=1):
    """Gaps at random, leaving each row a value."""
    rng = np.random.default_rng(seed)
    gaps = rng.random(truth.shape) < share
    gaps[np.arange(len(truth)), rng.integers(truth.shape[1], size=len(truth))] = False
    return np.where(gaps, np.nan, truth)


def censored(rows=4000, samples=6, random=0.08, seed=0):
    """A table with random gaps and low ones, its truth, and which cells were lost at random."""
    truth, rng = complete_table(rows, samples, seed), np.random.default_rng(seed + 1000)
    is_mcar = rng.random(truth.shape) < random
    gaps = is_mcar | (rng.random(truth.shape) < 0.6 * (truth + rng.normal(0, 0.5, truth.shape) < 22.5))
    kept = ~gaps.all(axis=1)
    return np.where(gaps, np.nan, truth)[kept], truth[kept], is_mcar[kept]


def plexed(rows=1200, plexes=5, size=4):
    """Rows are lost from whole plexes whatever their level, and a few cells for being low.

    Gives the data, and which cells went with their plex.
    """
    truth, rng = complete_table(rows, plexes * size), np.random.default_rng(7)
    lost = np.isnan(with_gaps(np.zeros((rows, plexes)), 0.25)).repeat(size, axis=1)
    values = np.where(lost | (truth + rng.normal(0, 0.7, truth.shape) < 21), np.nan, truth)
    kept = ~np.isnan(values).all(axis=1)
    batches = np.repeat([f"plex{i}" for i in range(plexes)], size)
    return labelled(values[kept], ["A", "B"] * (plexes * size // 2), batch=batches), lost[kept]


def labelled(values, conditions=None, **columns):
    frame = pd.DataFrame(values).rename(index="f{}".format, columns="s{}".format)
    design = pd.DataFrame({"condition": conditions or "A", **columns}, index=frame.columns)
    return pm.Dataset(frame, design=design)


def quietly(verb, *arguments, **options):
    """Call a verb that may take fallbacks. Any other kind of warning is still an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pm.ProtmissWarning)
        return verb(*arguments, **options)


def awkward_tables():
    """Degenerate shapes, patterns of gaps and magnitudes, by name."""
    base = with_gaps(complete_table(20, 4))
    tables = {
        "one row": np.array([[20.0, np.nan, 21.0, 22.0]]),
        "one sample": np.array([[20.0], [np.nan], [22.0]]),
        "one value": np.array([[20.0, np.nan], [np.nan, np.nan]]),
        "two samples": with_gaps(complete_table(20, 2)),
        "no overlap": np.where(np.eye(4, dtype=bool), complete_table(4, 4), np.nan),
        "wide": with_gaps(complete_table(4, 12)),
        "nine in ten missing": with_gaps(complete_table(20, 6), 0.9),
        "constant": np.where(np.isnan(base), np.nan, 5.0),
        "zeros": np.where(np.isnan(base), np.nan, 0.0),
        "constant rows": np.where(np.isnan(base), np.nan, np.arange(20.0)[:, None]),
        "repeated samples": base[:, [0, 0, 1, 1]],
        "centred": base - 24,
        "tiny": base * 1e-12,
        "huge": base * 1e25,
    }
    return {name: quietly(pm.Dataset, values) for name, values in tables.items()}
