"""The cells of a workbook's worksheets. As a script, it pickles those of the workbook on standard input."""

from __future__ import annotations

import json
import pickle
import sys
from collections.abc import Iterator
from typing import IO, Any

Rows = list[list[Any]]

_CELLS_AT_ONCE = 200_000


def batches(stream: IO[bytes], wanted: str | None) -> Iterator[tuple[str, Rows]]:
    """A worksheet's name with some of its rows. Those that are not `wanted` come with none."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    stream.seek(0)
    book = CalamineWorkbook.from_filelike(stream)
    for name in (sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet):
        yield name, []
        if wanted in (None, name) and (rows := book.get_sheet_by_name(name).to_python()):
            step = _CELLS_AT_ONCE // max(len(rows[0]), 1) + 1
            yield from ((name, rows[start : start + step]) for start in range(0, len(rows), step))


if __name__ == "__main__":
    for batch in batches(sys.stdin.buffer, json.loads(sys.argv[1])):
        pickle.dump(batch, sys.stdout.buffer)
