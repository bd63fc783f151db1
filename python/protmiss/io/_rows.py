"""What wide and long tables share: features' ids, and the rows that are dropped."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss.dataset import Bools
from protmiss.errors import InputError, counted, listing, warn
from protmiss.io import _numbers
from protmiss.io._engines import COMMON_FLAGS, CONTAMINANT_PREFIX, DECOY_PREFIX, PLAIN, Flag
from protmiss.io._layout import Layout
from protmiss.io._table import Piece, Table

KINDS = ("decoys", "contaminants", "flagged")

_TRUE = {"+", "'+", "true", "t", "1", "1.0", "yes", "y", "x", "wahr", "vrai", "verdadero", "decoy"}
_FALSE = {"false", "f", "0", "0.0", "no", "n", "falsch", "faux", "falso", "target", "none", *_numbers.GAPS}
_NO_ID = pa.array(["", "NA", "null", "NaN", "nan", "#N/A"])


def without_blanks(cells: pa.Array) -> pa.Array:
    """With null where a cell is empty or says NA."""
    return pc.if_else(pc.is_in(cells, _NO_ID), pa.scalar(None, pa.string()), cells)


def feature_ids(layout: Layout, piece: Piece) -> pa.Array:
    if not layout.ids:
        return pa.array([""] * len(piece.numbers), pa.string())
    if len(layout.ids) == len(layout.ids[0]) == 1:
        return piece.texts[layout.ids[0][0]]
    ids, *parts = (pc.coalesce(*(without_blanks(piece.texts[j]) for j in part)) for part in layout.ids)
    for part in parts:
        if pc.any(pc.ends_with(part, ".0")).as_py():  # a charge that passed through a float column
            part = pc.replace_substring_regex(part, r"^([0-9]+)\.0$", r"\1")
        ids = pc.coalesce(pc.binary_join_element_wise(ids, part, "/"), ids)
    return ids.fill_null("")


def distinct(ids: list[str], *, expected: bool = True) -> pd.Index:
    """Tell repeated and blank ids apart, and say so. Without `expected`, the table has no ids at all."""
    taken = set(ids)
    if len(taken) < len(ids) or "" in taken:
        seen: Counter[str] = Counter()
        for i, name in enumerate(ids):
            seen[name] += 1
            if not name or seen[name] > 1:
                ids[i] = f"{name}#{seen[name]}" if name else f"row{i + 1}"
                while ids[i] in taken:
                    ids[i] += "#"
                taken.add(ids[i])
        if (blank := seen.pop("", 0)) and expected:
            warn(f"the feature id is blank in {counted(blank, 'row')}; they are kept as 'row' and a number")
        if repeated := [name for name, count in seen.items() if count > 1]:
            warn(
                f"feature ids are repeated ({listing(repeated, 3)}); all rows are kept, with '#2', '#3' added"
            )
    return pd.Index(ids, name="id", dtype=object)


class Screen:
    """Drops decoys, contaminants, flagged rows and rows over the q-value limit, and counts them."""

    def __init__(self, table: Table, layout: Layout, keep: Collection[str], max_q_value: float) -> None:
        engine = layout.engine
        self._header, self._keep, self._limit = table.header, keep, max_q_value
        self._flags = [
            (flag, j)
            for flag in (*COMMON_FLAGS, *engine.flags)
            for j in table.find_all(flag.column)
            if j not in layout.values
        ]
        self._q_values = [
            j for j in map(table.find, engine.q_values) if j is not None and j not in layout.values
        ]
        self._accessions = layout.notes.get("protein", layout.ids[0][0] if layout.ids else None)
        # Where an engine or a person has already judged the groups, a mixed group is left to them.
        judged = engine.name == PLAIN.name or any(flag.kind == "contaminants" for flag, _ in self._flags)
        whole = "^{0}[^;]*(; ?{0}[^;]*)*;?$"
        self._patterns = {
            Flag("decoy", "decoys", ""): whole.format(DECOY_PREFIX),
            Flag("contaminant", "contaminants", ""): (whole if judged else "(^|;){0}").format(
                CONTAMINANT_PREFIX
            ),
        }
        self.columns = [j for _, j in self._flags] + self._q_values
        self.dropped: Counter[str] = Counter()

    def __call__(self, piece: Piece) -> tuple[Bools, dict[str, Bools]]:
        """The rows that stay, and marks for the decoys and contaminants among them."""
        hits = [(flag, self._flagged(flag, j, piece.texts[j])) for flag, j in self._flags]
        if self._accessions is not None:
            names = piece.texts[self._accessions].dictionary_encode()
            for flag, pattern in self._patterns.items():
                found = pc.match_substring_regex(names.dictionary, pattern).take(names.indices)
                hits.append((flag, found.to_numpy(zero_copy_only=False)))
        stays = np.ones(len(piece.numbers), dtype=bool)
        marks: dict[str, Bools] = {}
        for flag, hit in sorted(hits, key=lambda pair: KINDS.index(pair[0].kind)):
            if flag.kind not in self._keep:
                self._drop(flag.reason, stays, hit)
            elif flag.kind != "flagged":
                marks[flag.reason] = marks.get(flag.reason, False) | hit
        for j in self._q_values if self._limit < 1 else ():
            self._drop(
                f"q-value above {self._limit:g}", stays, _numbers.lenient(piece.texts[j]) > self._limit
            )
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


def text_columns(layout: Layout, screen: Screen, *more: int) -> list[int]:
    """The id comes first, since an error names a row by the first of these."""
    ids = (j for part in layout.ids for j in part)
    return list(dict.fromkeys((*ids, *layout.notes.values(), *screen.columns, *more)))


def row_notes(layout: Layout, piece: Piece, marks: dict[str, Bools]) -> pa.Table:
    """The id, in a column with no name, and the annotations of each row."""
    notes = {name: piece.texts[j] for name, j in layout.notes.items()}
    return pa.table({**notes, **marks, "": feature_ids(layout, piece)})


def feature_frame(layout: Layout, parts: list[pa.Table]) -> pd.DataFrame:
    table = pa.concat_tables(parts)
    index = distinct(table.column("").to_pylist(), expected=bool(layout.ids))
    columns = {}
    for name in filter(None, table.column_names):
        cells = table.column(name).combine_chunks()
        if pa.types.is_string(cells.type):
            cells = without_blanks(cells)
            if layout.engine.name == PLAIN.name and name != "protein":
                cells = _typed(cells)
        values = cells.to_numpy(zero_copy_only=False)
        columns[name] = pd.Series(values, index, dtype=values.dtype)
    return pd.DataFrame(columns, index=index)


def _typed(cells: pa.Array) -> pa.Array:
    """A plain table's annotation as numbers or truth values, if every cell is one."""
    if cells.null_count < len(cells) and not pc.any(pc.match_substring_regex(cells, "^0[0-9x]")).as_py():
        for kind in (pa.int64(), pa.float64(), pa.bool_()):
            try:
                return cells.cast(kind)
            except pa.ArrowInvalid:
                continue
    return cells


def nothing_left(dropped: Counter[str]) -> InputError:
    if not dropped:
        return InputError("the table has a header but no rows; export it again")
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
    return InputError(f"every row was dropped ({reasons}); to keep them, set keep= or max_q_value=")
