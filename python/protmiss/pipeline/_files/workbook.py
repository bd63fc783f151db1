"""results.xlsx: the results, quantities and samples in one workbook, after a sheet that explains them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from protmiss._native import __version__
from protmiss.io._cells import with_labels
from protmiss.io._workbook import MAX_COLUMNS, MAX_ROWS, MAX_TEXT, Worksheet
from protmiss.io._write import PLAIN_SHEET
from protmiss.pipeline._files import names, tables
from protmiss.report._analysis import Analysis, Level
from protmiss.report._quantities import Quantities

# Cells in a sheet, chosen so that the workbook stays quick to write, send and open. Beside the proteins,
# the tables of their peptides and the batch-free table are details, which come only while they are small.
_MAX_CELLS, _MAX_CELLS_OF_DETAIL = 10_000_000, 500_000
_ABOUT_WIDTHS = (22, 26, 100)

MEANINGS = {
    "contrast": "The comparison. In 'B vs A', a positive log2fc means more in B.",
    "log2fc": "The log2 fold change: 1 is twice as much, and -1 is half.",
    "se": "The standard error of log2fc.",
    "ci_low": "The lower end of the {confidence} confidence interval of log2fc.",
    "ci_high": "The upper end of that interval.",
    "statistic": "The test statistic, such as a moderated t.",
    "df": "Its degrees of freedom.",
    "p_value": "The chance of evidence this strong if nothing had changed.",
    "q_value": "The p-value adjusted for the number of rows tested. Filter on this: of the rows with a "
    "q_value up to {alpha:g}, at most about {rate} are expected to be false.",
    "direction": "1 if the row is higher, or more often seen, on the contrast's first side; -1 if lower.",
    "n_observed_1": "The samples with a measured value on the first side of the contrast (B in 'B vs A'). "
    "Where half or more are missing on a side, trust the direction of the change more than its size.",
    "n_observed_2": "The same on the second side.",
    "n_peptides": "The number of peptides (or precursors) of the protein.",
    "status": "Whether the row was tested, and if not, why.",
    "site_log2fc": "The site's own change, before its protein's was taken from it to give log2fc.",
    "site_p_value": "The p-value of the site's own change.",
    "site_q_value": "The q-value of the site's own change.",
    "protein_log2fc": "The change of the site's protein in the proteome.",
    "protein_q_value": "The q-value of the protein's change.",
    "protein_group": "The row of the proteome that the site was matched with.",
    "protein_match": "How the site's proteins match that row: exact, partial, several (rows fit) or none.",
    "condition": "The sample's condition.",
    "subject": "The person, animal or culture that the sample came from.",
    "batch": "The sample's batch or plex.",
    "n_missing": "The number of gaps (missing values) in the sample.",
    "pi_na": "The share of the sample's values that are gaps.",
    "pi_mcar": "The share of its gaps that were lost at random, whatever their intensity.",
    "pi_batch": "The share of its gaps where the row was lost from the whole batch.",
    "random_loss": "The chance that any one of its values is lost at random.",
    "limit": "Its detection limit: the log2 intensity at which half of the values are seen.",
    "weight": "How much the sample counts: 1 is typical, and a sample with twice the variance has 0.5.",
}


def sheets(analysis: Analysis, ending: str) -> list[Worksheet]:
    """The workbook's sheets. `ending` is the format of the run's other tables.

    With ``"xlsx"`` the workbook is also the table of the features' results, which then stays its first sheet.
    """
    filled: list[Worksheet] = []
    about: list[tuple[str, str, str]] = [
        ("About", "", f"Written by protmiss {__version__}. See also report.html.")
    ]

    def admits(name: str, rows: int, columns: int, level: Level | None, stem: str) -> bool:
        most = _MAX_CELLS if level is analysis.levels[0] else _MAX_CELLS_OF_DETAIL
        if rows <= MAX_ROWS and columns <= MAX_COLUMNS and rows * columns <= most:
            return True
        where = f"It is in {stem}.{ending}." if stem else ""
        text = f"Left out: {rows:,} rows by {columns:,} columns is too large for this workbook. {where}"
        about.append((name, "", text.strip()))
        return False

    for level in analysis.levels:
        table, name = analysis.results[level.name], f"{level.noun.capitalize()} results"
        name = PLAIN_SHEET if any(sheet.name == name for sheet in filled) else name
        if ending == "xlsx" and level.name == "feature":
            filled.append(Worksheet(PLAIN_SHEET, *with_labels(table, True)))
            about.append((PLAIN_SHEET, "", f"The test of each {level.noun}."))
        elif admits(name, len(table), table.shape[1] + 1, level, names.RESULTS[level.name]):
            filled.append(Worksheet(name, *with_labels(_clearest_first(table, level), True)))
            about.append(
                (name, "", f"The test of each {level.noun}, from the smallest p-value in each contrast.")
            )
    for level in analysis.levels:
        name, (rows, columns) = f"{level.noun.capitalize()} quantities", level.quantities.data.shape
        name = "Row quantities" if any(sheet.name == name for sheet in filled) else name
        imputed, of_proteins = level.quantities.imputation is not None, level.name == "protein"
        stem = ("imputed_protein" if imputed else "proteins") if of_proteins else "imputed" * imputed
        if admits(name, rows, columns + 1 + level.quantities.data.features.shape[1], level, stem):
            filled.append(_quantities(name, level.quantities))
            gaps = "Shaded cells in italics were not measured but imputed" if imputed else "Gaps are empty"
            text = f"Each {level.noun}'s log2 intensity in each sample, as it was analysed. {gaps}."
            about.append((name, "", text + " Do not test imputed values as if they were measured." * imputed))
    level = analysis.levels[0]
    if (free := level.quantities.batch_free) is not None:
        name, (rows, columns) = f"{level.noun.capitalize()} batch free", free.data.shape
        stem = "batch_free_protein" if level.name == "protein" else "batch_free"
        if admits(name, rows, columns + 1 + free.data.features.shape[1], None, stem):
            filled.append(_quantities(name, free))
            text = (
                f"The {level.noun} quantities without the shifts between batches: for plots, not for tests."
            )
            about.append((name, "", text))
    filled.append(Worksheet("Samples", *with_labels(_samples(analysis), True)))
    about.append(("Samples", "", "The sample sheet, and each sample's gaps and weight."))

    first = [sheet for sheet in filled if sheet.name == PLAIN_SHEET and ending == "xlsx"]
    rest = [sheet for sheet in filled if not first or sheet is not first[0]]
    lines = pd.DataFrame([*about, *_explained(analysis, filled)])
    return [*first, Worksheet("About", ["Sheet", "Column", "Meaning"], [lines], prose=_ABOUT_WIDTHS), *rest]


def _fitted(table: pd.DataFrame) -> pd.DataFrame:
    """The table with any text that a cell cannot hold cut short. The run's other tables have it whole."""
    for name in [name for name, dtype in table.dtypes.items() if dtype.kind == "O"]:
        if long := [c for c in table[name].dropna().astype(str).unique() if len(c) > MAX_TEXT]:
            table = table.replace({name: {text: f"{text[: MAX_TEXT - 1]}…" for text in long}})
    return table


def _clearest_first(table: pd.DataFrame, level: Level) -> pd.DataFrame:
    """The rows by p-value within each contrast, with names ahead of the numbers."""
    size = len(level.by_p_value[0])
    names_first = sorted(table, key=lambda name: name not in ("protein", "gene", "description"))
    return _fitted(
        table.iloc[np.concatenate([k * size + rows for k, rows in enumerate(level.by_p_value)])][names_first]
    )


def _quantities(name: str, table: Quantities) -> Worksheet:
    data, imputation = table.data, table.imputation
    header, frames = with_labels(_fitted(tables.leading_columns(data)), True)
    values = data.values if imputation is None else imputation.values
    sheet = Worksheet(name, [*header, *map(str, values.columns)], [*frames, values])
    return sheet if imputation is None else replace(sheet, marked=np.isnan(data.array))


def _samples(analysis: Analysis) -> pd.DataFrame:
    table = analysis.data.design
    found: Any = {"n_missing": analysis.gaps[1], "pi_na": analysis.missing}
    if analysis.diagnosis is not None:
        found = analysis.diagnosis.samples.drop(columns=["condition", "status"], errors="ignore")
    for name in found:
        table[f"{name}_" if name in table else name] = np.asarray(found[name])
    return _fitted(tables.by_sample(table))


def _explained(analysis: Analysis, filled: list[Worksheet]) -> list[tuple[str, str, str]]:
    """A line for each of our columns that the sheets have, and for each status."""
    level = analysis.levels[0]
    facts = {
        "confidence": f"{100 * level.settings['confidence']:g}%",
        "alpha": analysis.alpha,
        "rate": analysis.rate,
    }
    columns = dict.fromkeys(name for table in analysis.results.values() for name in table)
    own = f"A statistic of the test '{level.settings['method']}'; see the manual."
    notes = set(analysis.data.features)
    lines = [
        ("Results", name, MEANINGS.get(name, "From the input." if name in notes else own).format(**facts))
        for name in columns
    ]
    used = analysis.statuses.items()
    lines += [("Results", f"status: {name}", meaning) for name, meaning in used]
    if "n_peptides" not in columns and any("n_peptides" in sheet.header for sheet in filled):
        lines.append(("Quantities", "n_peptides", MEANINGS["n_peptides"]))
    of_samples = [name for name in filled[-1].header if name in MEANINGS and name not in columns]
    return lines + [("Samples", name, MEANINGS[name]) for name in of_samples]
