"""Excel workbooks (Office Open XML, ECMA-376), written a block of rows at a time.

XlsxWriter and openpyxl take one Python call for each cell, which for the results of an ordinary study
costs more than the analysis. Text is always stored as text, so a gene never becomes a date or a formula.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from protmiss._base.arrays import Bools
from protmiss.errors import InputError
from protmiss.io import _cells

# Excel's own limits: rows under a header, columns, and characters in a cell.
MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_575, 16_384, 32_767

_MOST_BYTES_PER_CELL = 80  # of XML, beside any text
_WIDTHS = (11, 40)  # of a column, in characters
_UNSAFE = re.compile(r"[&<>\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_MAY_BE_UNSAFE = r"[&<>\x00-\x08\x0b-\x1f\x{fffe}\x{ffff}]|_x[0-9A-Fa-f]{4}_"  # as Arrow spells it
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_HEADER, _MARKED, _WRAPPED = ' s="1"', ' s="2"', ' s="3"'  # the places in <cellXfs> below
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts count="3"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font>'
    '<font><i/><sz val="11"/><color rgb="FF8A4B00"/><name val="Calibri"/></font></fonts>'
    '<fills count="4"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill>'
    '<fill><patternFill patternType="solid"><fgColor rgb="FFDDEBF5"/></patternFill></fill>'
    '<fill><patternFill patternType="solid"><fgColor rgb="FFFDE9C4"/></patternFill></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="4"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="2" borderId="0" xfId="0" applyFont="1" applyFill="1"/>'
    '<xf numFmtId="0" fontId="2" fillId="3" borderId="0" xfId="0" applyFont="1" applyFill="1"/>'
    '<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" applyAlignment="1">'
    '<alignment vertical="top" wrapText="1"/></xf></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_DATE = 'xsi:type="dcterms:W3CDTF">2000-01-01T00:00:00Z'  # fixed, so that a rerun gives the same bytes
_PROPERTIES = (
    f'<cp:coreProperties xmlns:cp="{_SCHEMAS}/package/2006/metadata/core-properties" '
    'xmlns:dcterms="http://purl.org/dc/terms/" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
    f"<dcterms:created {_DATE}</dcterms:created><dcterms:modified {_DATE}</dcterms:modified>"
    "</cp:coreProperties>"
)


@dataclass(frozen=True)
class Worksheet:
    """A table under its header.

    Attributes
    ----------
    name
        Of the tab: at most 31 letters, digits and spaces.
    header, frames
        The column names, and the frames whose columns stand side by side under them.
    marked
        The cells to shade in the last frame, which must then hold floats alone.
    prose
        For a sheet of sentences, the width of each column, within which the text wraps.
    """

    name: str
    header: list[str]
    frames: list[pd.DataFrame]
    marked: Bools | None = None
    prose: Sequence[int] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.frames[0]), len(self.header)

    @property
    def fits(self) -> bool:
        return self.shape[0] <= MAX_ROWS and self.shape[1] <= MAX_COLUMNS


def write_workbook(sheets: Sequence[Worksheet], path: Path) -> None:
    for sheet in sheets:
        if not sheet.fits:
            raise InputError(
                "{:,} x {:,} is more than an Excel sheet holds; write .tsv or .parquet".format(*sheet.shape)
            )
    with (
        open(path, "wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        settle = _cells.Settler(file)
        for name, text in _index_parts(sheets).items():
            with book.open(name, "w") as part:
                part.write((_XML + text).encode())
        for number, sheet in enumerate(sheets, 1):
            runs = _cells.column_runs(sheet.frames)
            size = _MOST_BYTES_PER_CELL * sheet.shape[0] * sheet.shape[1] + 7 * sum(r.nbytes for r in runs)
            huge = size > zipfile.ZIP64_LIMIT  # otherwise plain zip, which every spreadsheet reads
            with book.open(f"xl/worksheets/sheet{number}.xml", "w", force_zip64=huge) as part:
                for piece in _sheet_xml(sheet, runs, f"writing {path.name}"):
                    part.write(piece)
                    settle()


def _index_parts(sheets: Sequence[Worksheet]) -> dict[str, str]:
    """The small files that say what the workbook holds."""

    def links(*targets: tuple[str, str]) -> str:
        rows = (
            f'<Relationship Id="rId{k}" Type="{t}" Target="{to}"/>' for k, (t, to) in enumerate(targets, 1)
        )
        return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(rows)}</Relationships>'

    office = "application/vnd.openxmlformats-officedocument.spreadsheetml"
    package = "application/vnd.openxmlformats-package"
    files = [f"worksheets/sheet{k + 1}.xml" for k in range(len(sheets))]
    types = {
        "xl/workbook.xml": f"{office}.sheet.main+xml",
        "xl/styles.xml": f"{office}.styles+xml",
        "docProps/core.xml": f"{package}.core-properties+xml",
        **{f"xl/{name}": f"{office}.worksheet+xml" for name in files},
    }
    tabs = (f'<sheet name="{s.name}" sheetId="{k}" r:id="rId{k}"/>' for k, s in enumerate(sheets, 1))
    filters = "".join(  # without these names, Excel fails when it sorts by a filter's arrow
        f'<definedName name="_xlnm._FilterDatabase" localSheetId="{k}" hidden="1">'
        f"'{sheet.name}'!{_area(sheet, '$')}</definedName>"
        for k, sheet in enumerate(sheets)
        if not sheet.prose
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{package}.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        + "".join(f'<Override PartName="/{name}" ContentType="{kind}"/>' for name, kind in types.items())
        + "</Types>",
        "_rels/.rels": links(
            (f"{_LINKS}/officeDocument", "xl/workbook.xml"),
            (f"{_SCHEMAS}/package/2006/relationships/metadata/core-properties", "docProps/core.xml"),
        ),
        "docProps/core.xml": _PROPERTIES,
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{''.join(tabs)}</sheets>"
        + (filters and f"<definedNames>{filters}</definedNames>")
        + "</workbook>",
        "xl/_rels/workbook.xml.rels": links(
            *((f"{_LINKS}/worksheet", name) for name in files), (f"{_LINKS}/styles", "styles.xml")
        ),
        "xl/styles.xml": _STYLES,
    }


def _area(sheet: Worksheet, fix: str = "") -> str:
    """The header and the table as a range, such as ``A1:AB300``."""
    rows, columns = sheet.shape
    letters = ""
    while columns:
        columns, last = divmod(columns - 1, 26)
        letters = chr(ord("A") + last) + letters
    return f"{fix}A{fix}1:{fix}{letters}{fix}{rows + 1}"


def _sheet_xml(sheet: Worksheet, runs: list[Any], stage: str) -> Iterator[bytes | memoryview]:
    pane = '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
    widths = enumerate(sheet.prose or _widths(sheet.header, runs), 1)
    yield (
        f'{_XML}<worksheet xmlns="{_MAIN}"><dimension ref="{_area(sheet)}"/><sheetViews>'
        f'<sheetView workbookViewId="0">{"" if sheet.prose else pane}</sheetView></sheetViews><cols>'
        + "".join(f'<col min="{k}" max="{k}" width="{width}" customWidth="1"/>' for k, width in widths)
        + f'</cols><sheetData><row r="1">{"".join(_text(pa.array(sheet.header), _HEADER).to_pylist())}</row>'
    ).encode()

    def rows_xml(rows: slice) -> memoryview:
        texts = []
        for run in runs:
            marked = sheet.marked[rows].ravel() if sheet.marked is not None and run is runs[-1] else None
            texts.append(_xml(_cells.cells_of(run, rows), marked, _WRAPPED if sheet.prose else ""))
        numbers = _cells.digits(pa.array(np.arange(rows.start, rows.stop) + 2))
        starts = pc.binary_join_element_wise('<row r="', numbers, '">', "")
        return _cells.joined_rows([None, *runs], [starts, *texts], "", "</row>")

    yield from _cells.in_blocks(rows_xml, *sheet.shape, stage)
    arrows = "" if sheet.prose else f'<autoFilter ref="{_area(sheet)}"/>'
    yield f"</sheetData>{arrows}</worksheet>".encode()


def _widths(header: list[str], runs: list[Any]) -> list[int]:
    """Room for each name with its filter's arrow, and for the texts of the first rows."""
    needs: list[int] = []
    for run in runs:
        if isinstance(run, np.ndarray):
            needs += [0] * run.shape[1]
        else:
            needs.append(max((len(str(cell)) for cell in run[:200].drop_null().to_pylist()), default=0))
    return np.clip(np.maximum(np.add(needs, 3), [len(name) + 4 for name in header]), *_WIDTHS).tolist()


def _xml(cells: pa.Array, marked: Bools | None, text_style: str) -> pa.Array:
    if pa.types.is_string(cells.type):
        return _text(cells, text_style)
    start: Any = "<c><v>"
    if pa.types.is_boolean(cells.type):
        start, cells = '<c t="b"><v>', cells.cast(pa.uint8())
    elif marked is not None:
        start = pc.if_else(pa.array(marked), f"<c{_MARKED}><v>", start)
    digits = _cells.digits(cells)
    xml = pc.binary_join_element_wise(start, digits, "</v></c>", "")
    if pa.types.is_floating(cells.type) and pc.any(infinite := pc.is_inf(cells)).as_py():
        xml = pc.if_else(infinite, _text(digits, ""), xml)  # Excel has no such number
    return xml.fill_null("<c/>")


def _text(cells: pa.Array, style: str) -> pa.Array:
    lengths = pc.utf8_length(cells)
    if (pc.max(lengths).as_py() or 0) > MAX_TEXT:
        start = cells.filter(pc.greater(lengths, MAX_TEXT))[0].as_py()[:20]
        raise InputError(f"{start!r}... is too long for an Excel cell; write .tsv or .parquet")
    if _cells.any_holds(cells, _MAY_BE_UNSAFE):
        escaped = [None if text is None else _UNSAFE.sub(_escape, text) for text in cells.to_pylist()]
        cells = pa.array(escaped, pa.string())
    keep_spaces = ' xml:space="preserve"' if _cells.any_holds(cells, r"\s") else ""
    start = f'<c{style} t="inlineStr"><is><t{keep_spaces}>'
    return pc.binary_join_element_wise(start, cells, "</t></is></c>", "").fill_null("<c/>")


def _escape(match: re.Match[str]) -> str:
    return _ENTITIES.get(match[0]) or f"_x{ord(match[0]):04X}_"
