"""Spectronaut's reports."""

import numpy as np
import pandas as pd

from support.engine_tables.experiment import (
    CONDITIONS,
    GROUPS,
    PEPTIDES,
    POSITIONS,
    PROTEINS,
    RAW,
    SAMPLES,
    SITES,
    long,
    named,
    report,
    wide,
)

_SPECTRONAUT_SITES = named(
    "PG.ProteinGroups|PTM.CollapseKey|PTM.ProteinId|PTM.SiteAA|PTM.SiteLocation",
    *(PROTEINS, [f"{site}_M1" for site in SITES], PROTEINS, "S", POSITIONS),
)


def _spectronaut_report():
    columns = {
        "R.Condition": lambda i, j: CONDITIONS[j],
        "R.FileName": lambda i, j: SAMPLES[j],
        "PG.ProteinGroups": lambda i, j: PROTEINS[i],
        "EG.ModifiedSequence": lambda i, j: f"_{PEPTIDES[i]}_",
        "EG.IsDecoy": lambda i, j: False,
        "EG.IsImputed": lambda i, j: False,
        "EG.Qvalue": lambda i, j: 1e-5,
        "FG.Charge": lambda i, j: 2,
        "FG.Quantity": lambda i, j: RAW[i, j],
    }
    table = long(**columns)
    fragments = [table.assign(**{"F.FrgIon": f"y{k}", "F.PeakArea": 100.0 * k}) for k in (3, 4, 5)]
    return pd.concat(fragments, ignore_index=True)


TABLES = {
    "spectronaut_report": ("Spectronaut", "precursor", "FG.Quantity", _spectronaut_report()),
    "spectronaut_precursors": (
        "Spectronaut",
        "precursor",
        "EG.TotalQuantity (Settings)",
        {
            "PG.ProteinGroups": PROTEINS,
            "EG.PrecursorId": PEPTIDES,
            **{
                f"[{j + 1}] {name}.raw.EG.TotalQuantity (Settings)": [
                    "Filtered" if np.isnan(x) else str(x) for x in RAW[:, j]
                ]
                for j, name in enumerate(SAMPLES)
            },
        },
    ),
    "spectronaut_proteins": (
        "Spectronaut",
        "protein",
        "PG.Quantity",
        {
            "PG.ProteinGroups": GROUPS,
            **wide("[1] {}.d.PG.Quantity", np.nan_to_num(RAW, nan=1.0)),
            **wide("[1] {}.d.PG.IBAQ", RAW / 4),
        },
    ),
    "spectronaut_sites": (
        "Spectronaut",
        "site",
        "PTM.Quantity",
        report(
            "R.FileName",
            "PTM.Quantity",
            **_SPECTRONAUT_SITES,
            **{"PG.Quantity": 5e6, "PTM.SiteProbability": 0.99},
        ),
    ),
    "spectronaut_site_pivot": (
        "Spectronaut",
        "site",
        "PTM.Quantity",
        {
            **_SPECTRONAUT_SITES,
            **wide("[1] {}.raw.PTM.SiteProbability", RAW * 0 + 0.99),
            **wide("[1] {}.raw.PTM.Quantity"),
        },
    ),
}
