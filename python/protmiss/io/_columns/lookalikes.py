"""Columns that would pass for samples by themselves, and that the other columns give away."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from protmiss.errors import InputError, listing
from protmiss.io._formats.parse_numbers import rough
from protmiss.io._formats.table import Table
from protmiss.io._sample_names import is_run_file

_STATISTIC = re.compile(
    "err(or)?s?|st(d|dev|derr)|l?lo[dq]|uloq|limit|ppm|prob|noise|variance|confidence|quality|width"
    "|mean|average|avg|median"
)
_SUMMARIES = np.nanmean, np.nanmedian, np.nansum
_ROUNDING = 0.02  # of a group's range in a row; a sample is seldom that close to the others' mean
_SPREAD = ("sd", "se", "sem", "cv")  # or sleep deprivation, say: their values must agree
_TREATMENT = re.compile(
    "raw|norm(ali[sz]ed)?|log(2|10)?|imputed|scaled|corrected|height|quant(ity)?|r?ibaq|top[3n]|(max)?lfq"
)
_MAX_COLUMNS = 500  # a larger table is a matrix that some program wrote
_MIN_ROWS = 30
_ROWS_TO_COMPARE = 60
# Rank correlations with the rows' means. Samples of one study reach 0.9, and a protein's mass 0.3.
_AGREEING, _UNRELATED = 0.8, 0.4


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).casefold())


def _ends(name: str) -> list[tuple[str, tuple[str, ...]]]:
    """A name's first and its last word, each with the rest, if that is more than a number."""
    words = [] if is_run_file(name) else words_of(name)
    pairs = [(words[0], tuple(words[1:])), (words[-1], tuple(words[:-1]))] if words else []
    return [(word, rest) for word, rest in pairs if not all(map(str.isdecimal, rest))]


def _level(table: Table, column: int) -> float:
    numbers = table.numbers(column)
    return float(np.median(numbers[numbers != 0])) if numbers is not None and numbers.any() else np.nan


def statistics(table: Table, names: Mapping[int, str]) -> list[int]:
    """Columns such as ``WT_1 error`` beside ``WT_1``, or ``Mean WT`` beside ``WT_1`` and ``WT_2``."""
    if len(names) > _MAX_COLUMNS:
        return []
    marked = {
        j: (word, set(rest))
        for j, name in names.items()
        for word, rest in _ends(name)
        if word in _SPREAD or _STATISTIC.fullmatch(word)
    }
    others = {j: set(words_of(name)) for j, name in names.items() if marked and j not in marked}
    by_name = [
        j
        for j, (word, rest) in marked.items()
        if any(
            rest <= words and (word not in _SPREAD or 2 * _level(table, j) < _level(table, k))
            for k, words in others.items()
        )
    ]
    return sorted(by_name + _summaries(table, {j: name for j, name in names.items() if j not in by_name}))


def _summaries(table: Table, names: Mapping[int, str]) -> list[int]:
    """Columns with no number that hold the mean, median or sum of all numbered samples, or of one group."""
    groups: dict[str, list[int]] = {}
    for j, name in names.items():
        if (stem := re.sub(r"\d+(?=\D*$)", "", name)) != name:
            groups.setdefault(stem, []).append(j)
    numbered = [j for group in groups.values() for j in group]
    if not numbered or len(numbered) == len(names):
        return []
    rows = table.head[:_ROWS_TO_COMPARE]
    cells = {j: np.array([rough(row[j]) for row in rows], dtype=float) for j in names}
    suspects = [j for j in names if j not in numbered]
    found: set[int] = set()
    for group in (numbered, *groups.values()):
        values = np.column_stack([cells[j] for j in group])
        values[np.isinf(values)] = np.nan
        for parts in (values, np.where(values == 0, np.nan, values)):  # a zero may have counted, or not
            with np.errstate(over="ignore"):
                span = np.fmax.reduce(parts, axis=1) - np.fmin.reduce(parts, axis=1)
                if (varied := span > 0).sum() < _MIN_ROWS / 3:
                    continue
                for summary in (summarise(parts[varied], axis=1) for summarise in _SUMMARIES):
                    near = {
                        j: np.isclose(cells[j][varied], summary, 0, _ROUNDING * span[varied])
                        for j in suspects
                    }
                    found.update(j for j in suspects if near[j].mean() > _AGREEING)
    return list(found)


def refuse_two_quantities(names: Collection[str]) -> None:
    """Such as ``WT_1 raw`` and ``WT_1 normalised``, which would double every sample."""
    if len(names) > _MAX_COLUMNS:
        return
    stems = {
        name: next((rest for word, rest in _ends(name) if _TREATMENT.fullmatch(word)), None) for name in names
    }
    counts = Counter(stem or tuple(words_of(name)) for name, stem in stems.items())
    twice = {stem for stem in stems.values() if stem and counts[stem] > 1}
    if len(twice) > 1 and 2 * len(twice) >= len(counts):
        pair = [name for name, stem in stems.items() if (stem or tuple(words_of(name))) == min(twice)]
        raise InputError(
            f"the columns {listing(pair)} seem to be several quantities of one sample; name the columns "
            "to read with sample_columns=, where * stands for any text, or list them in a sample sheet"
        )


def _is_numbered(table: Table, column: int) -> bool:
    return any(map(str.isdecimal, table.header[column]))


def _agreement(table: Table, columns: Collection[int], others: Collection[int] = ()) -> pd.Series:
    """The rank correlation of each column with the means of `columns` in the first rows; 0 if unknown."""
    cells = {j: [rough(cell) or np.nan for cell in table.glimpse(j)] for j in (*columns, *others)}
    ranks = pd.DataFrame(cells).rank(pct=True)
    ranks[-1] = ranks[list(columns)].mean(axis=1)
    return pd.Series({j: ranks[[j, -1]].corr(min_periods=_MIN_ROWS).iloc[0, 1] for j in cells}).fillna(0)


def are_samples(table: Table, columns: Collection[int]) -> bool:
    """Whether these are numbered like samples, and rank the features alike."""
    numbered = 2 < len(columns) <= _MAX_COLUMNS and all(_is_numbered(table, j) for j in columns)
    return numbered and bool((_agreement(table, columns) > _AGREEING).all())


def strangers(table: Table, columns: Collection[int]) -> list[int]:
    """Beside numbered samples, columns with no number, no gap, and nothing in common with them."""
    samples = [j for j in columns if _is_numbered(table, j)]
    if not 2 < len(samples) < len(columns) <= _MAX_COLUMNS:
        return []
    full = [
        j
        for j in set(columns).difference(samples)
        if all(abs(rough(cell) or 0) > 0 for cell in table.glimpse(j)) and not is_run_file(table.header[j])
    ]
    if not full or (agreement := _agreement(table, samples, full))[samples].median() < _AGREEING:
        return []
    return sorted(j for j in full if agreement[j] < _UNRELATED)
