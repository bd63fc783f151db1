"""What is left out, and counted: decoys, contaminants, flagged rows, doubtful identifications and sites."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from protmiss._base.arrays import Bools, Floats
from protmiss.errors import InputError, counted, warn
from protmiss.io._columns import headers
from protmiss.io._columns.layout import Layout
from protmiss.io._engines import Flag
from protmiss.io._formats import parse_numbers
from protmiss.io._formats.table import Piece, Table

KINDS = ("decoys", "contaminants", "flagged")
LENIENT_Q_VALUE = 0.05  # for a protein within one run: DIA-NN's advice, and Spectronaut's default

_TRUE = {"+", "'+", "true", "t", "1", "1.0", "yes", "y", "x", "wahr", "vrai", "verdadero", "decoy"}
_FALSE = {
    "false",
    "f",
    "0",
    "0.0",
    "no",
    "n",
    "falsch",
    "faux",
    "falso",
    "target",
    "none",
} | parse_numbers.GAPS

_COMMON_FLAGS = (
    Flag("decoy", "decoys", "Reverse|Decoy|Is decoy|EG.IsDecoy|precursor.decoy"),
    Flag("decoy", "decoys", "opt_cv_MS:1002217_decoy_peptide|opt_global_cv_MS:1002217_decoy_peptide"),
    Flag("decoy", "decoys", "opt_global_cv_PRIDE:0000303_decoy_hit"),
    Flag("contaminant", "contaminants", "Potential contaminant|Contaminant|Is contaminant|PG.IsContaminant"),
    Flag("only identified by site", "flagged", "Only identified by site"),
)

# Case matters: REV_HV1H2 is a real protein.
_DECOY_PREFIX = r"(\w\w\|)?(REV__|rev_|REV_(sp|tr)\||[Rr]everse_|DECOY_|[Dd]ecoy_|XXX_|#DECOY#)"
_CONTAMINANT_PREFIX = (
    r"([^;]*[|/ ])?(CON__|Cont_|contam[_|]|[Cc]ontaminant_|CONTAMINANT_|#CONTAM#|cRAP[-_0-9])"
)


@dataclass(frozen=True)
class Filters:
    """The options of `read` that say what to leave out."""

    keep: Collection[str]
    max_q_value: float
    min_localization: float
    match_between_runs: bool


class Verdicts(NamedTuple):
    """What the text of some rows says of them.

    Attributes
    ----------
    reasons
        0 for a row that stays, and otherwise the number of its first reason to go.
    marks
        The decoys and contaminants that are kept.
    matched
        The matches between runs.
    """

    reasons: NDArray[np.uint8]
    marks: dict[str, Bools]
    matched: Bools


class RowFilter:
    """Applies `Filters` to one table, and counts what they remove.

    Attributes
    ----------
    columns, scores
        The text that `judge` and `blank_cells` look at, and the q-values and probabilities.
    matched
        The number of values that were matched between runs; None if the table does not mark them.
    """

    def __init__(self, table: Table, layout: Layout, filters: Filters) -> None:
        engine = layout.engine
        self._header, self._filters, self._by_row = table.header, filters, engine.localized_by_row
        self._keep = {*filters.keep, *(["matches"] if filters.match_between_runs else [])}
        self._flags = [
            (flag, j)
            for flag in (*_COMMON_FLAGS, *engine.flags)
            for j in table.find_all(flag.column)
            if j not in layout.values and "{}" not in flag.column and not layout.turned
        ]
        self._accessions = layout.ids[0][0] if layout.ids else None
        if layout.former_id is not None and not engine.is_plain:
            self._accessions = layout.former_id
        self._accessions = layout.notes.get("protein", self._accessions)
        if layout.turned:  # the rows are samples
            self._accessions = None
        # Where an engine or a person has already judged the groups, a mixed group is left to them.
        judged = engine.is_plain or any(flag.kind == "contaminants" for flag, _ in self._flags)
        whole = "^{0}[^;]*(; ?{0}[^;]*)*;?$"
        self._prefixes = {
            Flag("decoy", "decoys", ""): whole.format(_DECOY_PREFIX),
            Flag("contaminant", "contaminants", ""): (whole if judged else "(^|;){0}").format(
                _CONTAMINANT_PREFIX
            ),
        }
        self._reasons = [""]
        limits = _q_value_limits(table, layout, filters.max_q_value)
        self._q_values = [
            (j, limit)
            for name, limit in limits
            if (j := table.find(name)) is not None and j not in layout.values
        ]
        self._cell_q_values = [
            (k, j, limit) for name, limit in limits for k, j in _beside(table, layout, name)
        ]
        self._cell_flags = [
            (k, j, flag)
            for flag in engine.flags
            if flag.kind not in filters.keep
            for k, j in _beside(table, layout, flag.column)
        ]
        self.localizations = _localization_columns(table, layout)
        tested = [*(flag for flag, _ in self._flags), *(flag for _, _, flag in self._cell_flags)]
        self.matched = 0 if any(flag.kind == "matches" for flag in tested) else None
        if self.matched is None and not filters.match_between_runs:
            warn("the table does not mark matches between runs, so any that it has were kept")
        self.columns = [j for _, j in self._flags] + [j for _, j, _ in self._cell_flags]
        self.columns += [] if self._accessions is None else [self._accessions]
        scores = [j for j, _ in self._q_values] + [j for _, j, _ in self._cell_q_values] + self.localizations
        self.scores = list(dict.fromkeys(scores))
        self.dropped: Counter[str] = Counter()
        self._blanked = 0

    def judge(self, piece: Piece) -> Verdicts:
        hits = [(flag, self._flagged(flag, j, piece.texts[j])) for flag, j in self._flags]
        if self._accessions is not None:
            hits += self._prefixed(piece.texts[self._accessions])
        return self._verdicts(hits, len(piece.numbers))

    def judge_names(self, names: list[str]) -> Verdicts:
        """The same for features of which only the names are known."""
        return self._verdicts(self._prefixed(pa.array(names, pa.string())), len(names))

    def sift(self, reasons: NDArray[np.uint8], scores: Mapping[int, Floats]) -> Bools:
        """The rows that stay, given their verdicts and their scores. The others are counted."""
        stays = reasons == 0
        for number, count in enumerate(np.bincount(reasons[~stays]).tolist()):
            if count:
                self.dropped[self._reasons[number]] += count
        for j, limit in self._q_values:
            self.drop(f"q-value above {limit:g}", stays, scores[j] > limit)
        if self._by_row and self.localizations:
            self.drop(self.poorly_localized, stays, self.is_poorly_localized(self.localization(scores)))
        return stays

    def drop(self, reason: str, stays: Bools, hit: Bools) -> None:
        if count := int(np.count_nonzero(stays & hit)):
            self.dropped[reason] += count
            stays &= ~hit

    def localization(self, scores: Mapping[int, Floats]) -> Floats:
        """Each row's best localisation probability."""
        best: Floats = np.fmax.reduce([scores[j] for j in self.localizations])
        if (best > 1.001).any():
            raise InputError(
                f"column {self._header[self.localizations[0]]!r} holds {np.nanmax(best):g}, which is not a "
                "probability; give localisation probabilities between 0 and 1"
            )
        return best

    def is_poorly_localized(self, probabilities: Floats) -> Bools:
        return probabilities < self._filters.min_localization

    @property
    def poorly_localized(self) -> str:
        return f"localisation probability below {self._filters.min_localization:g}"

    def blank_cells(self, piece: Piece, stays: Bools, values: Floats) -> None:
        """Make gaps where a sample's own flag or q-value fails. `values` are the rows that stay."""
        tests = [(k, piece.scores[j] > limit, "") for k, j, limit in self._cell_q_values]
        tests += [(k, self._flagged(flag, j, piece.texts[j]), flag.kind) for k, j, flag in self._cell_flags]
        for k, hit, kind in tests:
            hit = hit[stays] & ~np.isnan(values[:, k]) & (values[:, k] != 0)
            if kind == "matches":
                self.count_matches(hit)
            else:
                self._blanked += int(hit.sum())
            if kind not in self._keep:
                values[hit, k] = np.nan

    def count_matches(self, hit: Bools) -> None:
        if self.matched is not None:
            self.matched += int(np.count_nonzero(hit))

    def report_blanks(self) -> None:
        if self._blanked:
            warn(
                f"{counted(self._blanked, 'value')} that the search engine flagged, or gave a q-value over "
                "the limit, became gaps; to keep them, set keep='flagged' and max_q_value=1"
            )

    def _prefixed(self, accessions: pa.Array) -> list[tuple[Flag, Bools]]:
        names = accessions.dictionary_encode()
        found = {
            flag: pc.match_substring_regex(names.dictionary, form) for flag, form in self._prefixes.items()
        }
        return [(flag, hit.take(names.indices).to_numpy(zero_copy_only=False)) for flag, hit in found.items()]

    def _verdicts(self, hits: list[tuple[Flag, Bools]], rows: int) -> Verdicts:
        verdicts = Verdicts(np.zeros(rows, np.uint8), {}, np.zeros(rows, bool))
        for flag, hit in sorted(hits, key=lambda pair: (*KINDS, "matches").index(pair[0].kind)):
            if flag.kind not in self._keep:
                if flag.reason not in self._reasons:
                    self._reasons.append(flag.reason)
                verdicts.reasons[hit & (verdicts.reasons == 0)] = self._reasons.index(flag.reason)
            elif flag.kind == "matches":
                verdicts.matched[hit] = True
            elif flag.kind != "flagged":
                verdicts.marks[flag.reason] = verdicts.marks.get(flag.reason, False) | hit
        return verdicts

    def _flagged(self, flag: Flag, column: int, cells: pa.Array) -> Bools:
        coded = cells.dictionary_encode()
        words = [word.lower() for word in coded.dictionary.to_pylist()]
        if flag.form is not None:
            fits = re.compile(f"(?:{flag.form})(?:\\.0)?").fullmatch
            hits = [fits(word[:200]) is not None for word in words]
        elif flag.kind not in self._keep and (odd := set(words) - _TRUE - _FALSE):
            raise InputError(
                f"column {self._header[column]!r} holds {min(odd)[:40]!r}, which is neither true nor false; "
                f"correct it, or ignore the column with keep={flag.kind!r}"
            )
        else:
            hits = [word in _TRUE for word in words]
        return np.array(hits, dtype=bool)[coded.indices.to_numpy()]


def _q_value_limits(table: Table, layout: Layout, limit: float) -> list[tuple[str, float]]:
    def calculated(name: str) -> bool:
        numbers = None if (j := table.find(name)) is None else table.numbers(j)
        return numbers is not None and bool((numbers < 1).any())

    engine = layout.engine
    strict = [(name, limit) for name in (*engine.q_values, *filter(calculated, engine.optional_q_values))]
    lenient = [(name, max(limit, LENIENT_Q_VALUE)) for name in engine.lenient_q_values]
    return strict + lenient if limit < 1 else []


def _beside(table: Table, layout: Layout, name: str) -> list[tuple[int, int]]:
    """Where a wide table has the column `name` for each sample: the sample's position, and the column."""
    if layout.run is not None or layout.turned:
        return []
    patterns = [part if "{}" in part else f"{{}} {part}" for part in name.split("|")]
    return [pair for part in patterns for pair in headers.beside(table, layout.engine, layout.values, part)]


def _localization_columns(table: Table, layout: Layout) -> list[int]:
    for name in layout.engine.localization:
        found = headers.fitting(table, [name], range(len(table.header)))[name] if "{}" in name else None
        if columns := list(table.find_all(name)[:1] if found is None else found):
            return columns
    return []


def nothing_left(dropped: Counter[str]) -> InputError:
    if not dropped:
        return InputError("the table has a header but no rows; export it again")
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in sorted(dropped.items()))
    sites = " or min_localization=" if "localisation" in reasons else ""
    return InputError(f"every row was dropped ({reasons}); to keep them, set keep= or max_q_value={sites}")
