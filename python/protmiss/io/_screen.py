"""The rows that are dropped: decoys, contaminants, flagged rows and those over the q-value limit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protmiss.dataset import Bools
from protmiss.errors import InputError
from protmiss.io import _numbers
from protmiss.io._engines import PLAIN, Flag
from protmiss.io._layout import Layout
from protmiss.io._table import Piece, Table

KINDS = ("decoys", "contaminants", "flagged")

_TRUE = {"+", "'+", "true", "t", "1", "1.0", "yes", "y", "x", "wahr", "vrai", "verdadero", "decoy"}
_FALSE = {"false", "f", "0", "0.0", "no", "n", "falsch", "faux", "falso", "target", "none", *_numbers.GAPS}

_COMMON_FLAGS = (
    Flag("decoy", "decoys", "Reverse|Decoy|Is decoy|EG.IsDecoy"),
    Flag("decoy", "decoys", "opt_global_cv_MS:1002217_decoy_peptide|opt_global_cv_PRIDE:0000303_decoy_hit"),
    Flag("contaminant", "contaminants", "Potential contaminant|Contaminant|Is contaminant|PG.IsContaminant"),
    Flag("only identified by site", "flagged", "Only identified by site"),
)

# Case matters: REV_HV1H2 is a real protein.
_DECOY_PREFIX = r"(\w\w\|)?(REV__|rev_|REV_(sp|tr)\||[Rr]everse_|DECOY_|[Dd]ecoy_|XXX_)"
_CONTAMINANT_PREFIX = r"([^;]*[|/ ])?(CON__|Cont_|contam[_|]|[Cc]ontaminant_|CONTAMINANT_|cRAP[-_0-9])"


class Screen:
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
        # Where an engine or a person has already judged the groups, a mixed group is left to them.
        judged = engine.name == PLAIN.name or any(flag.kind == "contaminants" for flag, _ in self._flags)
        whole = "^{0}[^;]*(; ?{0}[^;]*)*;?$"
        self._patterns = {
            Flag("decoy", "decoys", ""): whole.format(_DECOY_PREFIX),
            Flag("contaminant", "contaminants", ""): (whole if judged else "(^|;){0}").format(
                _CONTAMINANT_PREFIX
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


def nothing_left(dropped: Counter[str]) -> InputError:
    if not dropped:
        return InputError("the table has a header but no rows; export it again")
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
    return InputError(f"every row was dropped ({reasons}); to keep them, set keep= or max_q_value=")
