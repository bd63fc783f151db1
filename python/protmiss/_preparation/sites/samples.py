"""Line up the samples of a proteome with those of a table of sites."""

from __future__ import annotations

import numpy as np
import pandas as pd

from protmiss._base.arrays import Ints
from protmiss._base.headers import squeezed
from protmiss._base.validation import ONE_CONDITION
from protmiss.dataset import Dataset
from protmiss.errors import InputError, listing


def line_up(sites: Dataset, proteome: Dataset) -> tuple[Dataset, Ints]:
    """The proteome under the right design, and its column for each sample of the sites, or -1."""
    columns = _columns(sites, proteome)
    shared = np.flatnonzero(columns >= 0)
    ours, theirs = sites.design.iloc[shared], proteome.design.iloc[columns[shared]]
    if proteome.conditions != [ONE_CONDITION]:
        differs = ours["condition"].to_numpy() != theirs["condition"].to_numpy()
        if differs.any():
            raise InputError(
                f"sample {listing(ours.index[differs])} is in one condition for the sites and in another for "
                "the proteome; correct the sample sheets"
            )
    if len(shared) == proteome.shape[1]:
        return proteome.with_design(ours.set_axis(theirs.index)), columns
    if proteome.conditions == [ONE_CONDITION] and proteome.design.shape[1] == 1:
        others = proteome.samples.delete(columns[shared])
        raise InputError(
            f"the proteome's sample {listing(others)} is not among those of the sites "
            f"({listing(sites.samples, 3)}), and has no condition; name the samples alike, or give the "
            "proteome a sample sheet"
        )
    return proteome, columns


def _columns(sites: Dataset, proteome: Dataset) -> Ints:
    """By name, or by a column of one sheet that serves both tables, such as ``proteome``."""
    theirs, ours = proteome.design, sites.design
    names = pd.Index(proteome.samples.map(str))
    offers = [(names, sites.samples.map(str))]
    for header in ours:
        if squeezed(header).startswith("proteome") or header in ("sample_name", "subject"):
            labels = ours[header].astype(str)
            offers.append((names, labels))
            if header in theirs:
                offers.append((pd.Index(theirs[header].astype(str)), labels))
    found = [known.get_indexer(labels) for known, labels in offers if known.is_unique and labels.is_unique]
    return max(found, key=lambda columns: (columns >= 0).sum(), default=np.full(sites.shape[1], -1))
