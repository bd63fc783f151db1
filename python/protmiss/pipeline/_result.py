"""`Run`: everything that `run` made."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from protmiss.dataset import Dataset
from protmiss.diagnosis import Diagnosis
from protmiss.imputation import Imputation


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """What `run` returns. A step that was skipped leaves None.

    Attributes
    ----------
    data
        The table after filtering and normalisation, with its gaps.
    diagnosis, imputation
        What `diagnose` and `impute` returned.
    results, results_protein
        What `compare` returned for features and for proteins, with their annotations.
    warnings
        The warnings of all steps.
    files
        The files that were written.
    summary
        The report's findings, as a few lines of text.
    proteins, imputation_protein
        What `aggregate` returned, and what `impute` returned for that.
    batch_free, batch_free_protein
        If there are several batches, what `remove_batch` returned for the features and for the proteins:
        an `Imputation`, or a `Dataset` if nothing was imputed.
    """

    data: Dataset
    diagnosis: Diagnosis | None
    imputation: Imputation | None
    results: pd.DataFrame | None
    results_protein: pd.DataFrame | None
    warnings: tuple[str, ...]
    files: tuple[Path, ...]
    summary: str
    proteins: Dataset | None = None
    imputation_protein: Imputation | None = None
    batch_free: Dataset | Imputation | None = None
    batch_free_protein: Dataset | Imputation | None = None

    def __repr__(self) -> str:
        return self.summary
