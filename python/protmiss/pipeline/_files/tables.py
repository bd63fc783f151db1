"""The tables of a run, with the annotations that their readers need."""

from __future__ import annotations

import numpy as np
import pandas as pd

from protmiss.dataset import Dataset
from protmiss.diagnosis import Diagnosis
from protmiss.inference._comparison import annotated

_OF_FEATURES = ("accession", "residue", "position", "modification", "localization_probability")


def results(table: pd.DataFrame, data: Dataset) -> pd.DataFrame:
    """What `compare` returned, with each row's protein, gene and description, and a site's place."""
    table, features = annotated(table, data), data.features
    more = [name for name in _OF_FEATURES if name in features and name not in table]
    if more and table.attrs["settings"]["level"] == "feature":
        notes = features[more].reindex(table.index)
        table = table.assign(**{name: notes[name].array for name in more})
    return table


def leading_columns(data: Dataset) -> pd.DataFrame:
    """What stands before a table's values: ``n_peptides`` first, and nothing under a sample's name."""
    notes, taken = data.features, {str(sample) for sample in data.samples}
    notes = notes[sorted(notes, key=lambda name: name != "n_peptides")]
    return notes.rename(columns=lambda name: f"{name}_" if str(name) in taken else name)


def proteins(data: Dataset) -> pd.DataFrame:
    """Each protein's number of peptides, its annotations, and its value in each sample."""
    return pd.concat([leading_columns(data), data.values], axis=1)


def mask(data: Dataset) -> pd.DataFrame:
    return data.frame(np.isnan(data.array).view(np.uint8))


def diagnosis(found: Diagnosis) -> pd.DataFrame:
    return by_sample(found.samples)


def by_sample(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(table.index.to_flat_index().rename("sample"))
