"""The rows that are dropped: decoys, contaminants, flagged rows and those over the q-value limit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base.arrays import Bools, Floats
from protmiss.errors import InputError
from protmiss.io._engines import PLAIN, Flag
from protmiss.io._formats import parse_numbers
from protmiss.io._formats.table import Piece, Table
from protmiss.io._quantities.layout import Layout, families

KINDS = ("decoys", "contaminants", "flagged")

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
    *parse_numbers.GAPS,
}

_COMMON_FLAGS = (
    Flag("decoy", "decoys", "Reverse|Decoy|Is decoy|EG.IsDecoy"),
    Flag("decoy", "decoys", "opt_cv_MS:1002217_decoy_peptide|opt_global_cv_MS:1002217_decoy_peptide"),
    Flag("decoy", "decoys", "opt_global_cv_PRIDE:0000303_decoy_hit"),
    Flag("contaminant", "contaminants", "Potential contaminant|Contaminant|Is contaminant|PG.IsContaminant"),
    Flag("only identified by site", "flagged", "Only identified by site"),
)

# Case matters: REV_HV1H2 is a real protein.
_DECOY_PREFIX = r"(\w\w\|)?(REV__|rev_|REV_(sp|tr)\||[Rr]everse_|DECOY_|[Dd]ecoy_|XXX_)"
_CONTAMINANT_PREFIX = r"([^;]*[|/ ])?(CON__|Cont_|contam[_|]|[Cc]ontaminant_|CONTAMINANT_|cRAP[-_0-9])"


class RowFilter:
    """Drops decoys, contaminants, flagged rows and rows over the q-value limit, and counts them."""

    def __init__(self, table: Table, layout: Layout, keep: Collection[str], max_q_value: float) -> None:
        engine = layout.engine
        self._header, self._keep, self._limit = table.header, keep, max_q_value
        self._flags = [
            (flag, j)
            for flag in (*_COMMON_FLAGS, *engine.flags)
            for j in table.find_all(flag.column)
            if j not in layout.values
        ]
        self._q_values = [
            j for j in map(table.find, engine.q_values) if j is not None and j not in layout.values
        ]
        self._accessions = layout.notes.get("protein", layout.ids[0][0] if layout.ids else None)
        if layout.turned:  # the rows are samples
            self._flags, self._accessions = [], None
        # Where an engine or a person has already judged the groups, a mixed group is left to them.
        judged = engine.name == PLAIN.name or any(flag.kind == "contaminants" for flag, _ in self._flags)
        whole = "^{0}[^;]*(; ?{0}[^;]*)*;?$"
        self._patterns = {
            Flag("decoy", "decoys", ""): whole.format(_DECOY_PREFIX),
            Flag("contaminant", "contaminants", ""): (whole if judged else "(^|;){0}").format(
                _CONTAMINANT_PREFIX
            ),
        }
        tests: list[tuple[str, Flag | None]] = [(f.column, f) for f in engine.flags if f.kind not in keep]
        tests += [(name, None) for name in engine.q_values if max_q_value < 1]
        self._cell_tests = [(k, j, flag) for name, flag in tests for k, j in _by_sample(table, layout, name)]
        self.columns = [j for _, j in self._flags] + self._q_values + [j for _, j, _ in self._cell_tests]
        self.dropped: Counter[str] = Counter()

    def __call__(self, piece: Piece) -> tuple[Bools, dict[str, Bools]]:
        """The rows that stay, and marks for the decoys and contaminants among them."""
        hits = [(flag, self._flagged(flag, j, piece.texts[j])) for flag, j in self._flags]
        if self._accessions is not None:
            hits += self._prefixed(piece.texts[self._accessions])
        stays, marks = self._sift(hits, len(piece.numbers))
        for j in self._q_values if self._limit < 1 else ():
            self._drop(f"q-value above {self._limit:g}", stays, self._doubtful(piece.texts[j]))
        return stays, marks

    def by_name(self, names: list[str]) -> tuple[Bools, dict[str, Bools]]:
        """The same for features of which only the names are known."""
        return self._sift(self._prefixed(pa.array(names, pa.string())), len(names))

    def blank_cells(self, piece: Piece, stays: Bools, values: Floats) -> int:
        """Make gaps where a sample's own flag or q-value fails, and count them. `values` are `stays`."""
        count = 0
        for k, j, flag in self._cell_tests:
            cells = piece.texts[j]
            hit = (self._doubtful(cells) if flag is None else self._flagged(flag, j, cells))[stays]
            count += int((~np.isnan(values[hit, k])).sum())
            values[hit, k] = np.nan
        return count

    def _doubtful(self, q_values: pa.Array) -> Bools:
        return parse_numbers.lenient(q_values) > self._limit

    def _prefixed(self, accessions: pa.Array) -> list[tuple[Flag, Bools]]:
        names = accessions.dictionary_encode()
        found = {
            flag: pc.match_substring_regex(names.dictionary, form) for flag, form in self._patterns.items()
        }
        return [(flag, hit.take(names.indices).to_numpy(zero_copy_only=False)) for flag, hit in found.items()]

    def _sift(self, hits: list[tuple[Flag, Bools]], rows: int) -> tuple[Bools, dict[str, Bools]]:
        stays = np.ones(rows, dtype=bool)
        marks: dict[str, Bools] = {}
        for flag, hit in sorted(hits, key=lambda pair: KINDS.index(pair[0].kind)):
            if flag.kind not in self._keep:
                self._drop(flag.reason, stays, hit)
            elif flag.kind != "flagged":
                marks[flag.reason] = marks.get(flag.reason, False) | hit
        return stays, marks

    def _drop(self, reason: str, stays: Bools, hit: Bools) -> None:
        if count := int((stays & hit).sum()):
            self.dropped[reason] += count
            stays &= ~hit

    def _flagged(self, flag: Flag, column: int, cells: pa.Array) -> Bools:
        coded = cells.dictionary_encode()
        words = [word.lower() for word in coded.dictionary.to_pylist()]
        if not flag.values and flag.kind not in self._keep and (odd := set(words) - _TRUE - _FALSE):
            raise InputError(
                f"column {self._header[column]!r} holds {min(odd)[:40]!r}, which is neither true nor false; "
                f"correct it, or ignore the column with keep={flag.kind!r}"
            )
        return np.array([word in (flag.values or _TRUE) for word in words], dtype=bool)[
            coded.indices.to_numpy()
        ]


def _by_sample(table: Table, layout: Layout, name: str) -> list[tuple[int, int]]:
    """Where a wide table has the column `name` for each sample: the sample's position, and the column."""
    if layout.run is not None:
        return []
    found = families(table, replace(layout.engine, quantities=(f"{{}} {name}",)))
    columns = {names[1]: j for family in found.values() for j, names in family.items()}
    return [(k, columns[names[1]]) for k, names in enumerate(layout.values.values()) if names[1] in columns]


def nothing_left(dropped: Counter[str]) -> InputError:
    if not dropped:
        return InputError("the table has a header but no rows; export it again")
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
    return InputError(f"every row was dropped ({reasons}); to keep them, set keep= or max_q_value=")
