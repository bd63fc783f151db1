"""The one text sniffer: encoding, line ends, delimiter, and which line is the header."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from statistics import median

from protmiss._base import limits
from protmiss.errors import InputError, warn
from protmiss.io._formats.parse_numbers import rough, trim
from protmiss.io._formats.source import Source
from protmiss.io._formats.table import HEAD_ROWS, check_width, plain_name

Record = tuple[int, int, list[str]]
"""The lines that a row starts on and ends before, counted from 0, and its cells."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_NOT_WESTERN = re.compile("[\udc80-\udcff]{3}|[\udc80-\udcff][^\0-\x7f]{3}")
_DELIMITERS = "\t;,|"
_BANDS = ("normalizedabundance", "normalisedabundance", "rawabundance")
_LINES_IN_A_CELL = 50
_ROWS_FOR_HEADER = 100


def _encoding(start: bytes) -> str | None:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _utf8_blocks(source: Source, encoding: str | None, facts: dict[str, str]) -> Iterator[bytes]:
    blocks = source.blocks()
    first = next(blocks, b"")
    encoding = encoding or _encoding(first)
    facts.setdefault("encoding", encoding or "utf-8")
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    try:
        for n, text in enumerate(codecs.iterdecode(chain([first], blocks), encoding)):
            yield (text if n else text.removeprefix("\ufeff")).encode()
    except UnicodeError:
        raise InputError(f"the text is not valid {encoding}, or is cut off; set encoding=") from None


def _cut(data: bytes) -> int:
    """Where the last whole row ends: at a line end, outside quotes if one is near."""
    ending = b"\n" if b"\n" in data else b"\r"
    last = cut = data.rfind(ending, 0, len(data) - (ending == b"\r")) + 1
    inside = b'"' in data and data.count(b'"', 0, cut) % 2
    for _ in range(_LINES_IN_A_CELL):
        if not inside or not cut:
            break
        earlier = data.rfind(ending, 0, cut - 1) + 1
        inside, cut = (inside + data.count(b'"', earlier, cut)) % 2, earlier
    return last if inside or not cut else cut


def chunks(source: Source, encoding: str | None, size: int, facts: dict[str, str]) -> Iterator[bytes]:
    """The content as UTF-8, in whole rows of about `size` bytes. Stray bytes are Windows-1252."""

    def repaired(data: bytes) -> bytes:
        if b"\0" in data:
            raise InputError(
                "the content is neither text nor Excel, Parquet or AnnData, or it is damaged; "
                "export the table as tab-separated text"
            )
        if not data.isascii():
            try:
                data.decode()
            except UnicodeDecodeError:
                text = data.decode(errors="surrogateescape")
                if "cp1252" not in facts.values() and _NOT_WESTERN.search(text):
                    warn("the text was read as Windows-1252, which seems to garble some names; set encoding=")
                facts["encoding"] = "cp1252"
                return text.translate(_WINDOWS).encode()
        return data

    held: list[bytes] = []
    total = open_line = 0
    longest = limits.get("line_length")
    for block in _utf8_blocks(source, encoding, facts):
        end = block.rfind(b"\n")
        end = max(end, block.rfind(b"\r", end + 1))
        if open_line + len(block) > longest:
            lengths = [len(line) for line in block.splitlines()] or [0]
            limits.check("line_length", max(open_line + lengths[0], *lengths), "the length of a line")
        open_line = open_line + len(block) if end < 0 else len(block) - end - 1
        held.append(block)
        total += len(block)
        if total >= size and end >= 0:
            data = b"".join(held)
            cut = _cut(data)
            held, total = [data[cut:]], len(data) - cut
            if cut:
                yield repaired(data[:cut])
    if total:
        yield repaired(b"".join(held))


def _quoted_cells(text: str, delimiter: str) -> list[str] | None:
    """Split a row whose quotes are in order. Unlike `csv`, this has no global limit on a cell's size."""
    mark = re.escape(delimiter)
    cell = re.compile(f' *"([^"]*(?:""[^"]*)*)" *?({mark}|\\Z)|(?! *")([^{mark}]*)({mark}|\\Z)')
    cells, position = [], 0
    while found := cell.match(text, position):
        cells.append(found[3] if found[1] is None else found[1].replace('""', '"'))
        if not (found[2] or found[4]):
            return cells
        position = found.end()
    return None


def records(lines: list[str], delimiter: str, width: int = 0) -> Iterator[Record]:
    """The rows that are not blank. A quote that would swallow whole rows is an ordinary character."""
    start = 0
    while start < len(lines):
        line, stop = lines[start], start + 1
        cells = _quoted_cells(line, delimiter) if '"' in line else line.split(delimiter)
        whole = (text.count(delimiter) >= width - 1 for text in lines[start : start + 2])
        if cells is None and not (width > 1 and all(whole)):
            for end in range(start + 2, min(start + _LINES_IN_A_CELL, len(lines)) + 1):
                if '"' in lines[end - 1] and (cells := _quoted_cells("\n".join(lines[start:end]), delimiter)):
                    stop = end
                    break
        cells = [trim(cell) for cell in cells or line.split(delimiter)]
        if any(cells):
            width = len(cells)
            yield start, stop, cells
        start = stop


def split_lines(chunk: bytes) -> list[str]:
    return [line.decode() for line in chunk.splitlines()]


def is_comment(cells: list[str]) -> bool:
    """A remark after ``#``, or one of Perseus's annotation rows."""
    return cells[0].startswith("#!{") or (cells[0].startswith("#") and not any(cells[1:]))


@dataclass(frozen=True)
class Shape:
    """How a text table is laid out. `skip` is the number of lines before its first row.

    `above` are the rows before the header, and `beneath` the remarks just after it.
    """

    delimiter: str
    header: list[str]
    head: list[list[str]]
    skip: int
    above: list[list[str]]
    beneath: list[list[str]]


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def named_cells(cells: list[str]) -> dict[int, str]:
    """The cells that are not empty, nor what R and pandas write for an empty header."""
    return {j: cell for j, cell in enumerate(cells) if not re.fullmatch(r"|X(\.\d+)?|Unnamed: \d+", cell)}


def is_band_row(cells: list[str]) -> bool:
    """Whether this is the first of Progenesis's three header rows, which names the quantities."""
    named = named_cells(cells[:1000])
    titles = [plain_name(name) for name in named.values()]
    return bool(titles) and titles[0] in _BANDS and min(named) > 1


def _header_row(rows: list[list[str]]) -> int | None:
    """The first row that is nearly as full as any, unless a fuller row of words follows it."""
    for i, cells in enumerate(rows[:-2][:5]):
        if is_band_row(cells):
            return i + (1 if rows[i + 1][0] else 2)
    counts = [_filled(cells) for cells in rows]
    for i, cells in enumerate(rows):
        named = counts[i] + (cells[0] == "")
        if named < max(2, 0.6 * max(counts)) or (cells[0].startswith(("# ", "##")) and named < max(counts)):
            continue
        fuller = i + 1 < len(rows) and named < min(counts[i + 1], median(counts[i + 1 :]))
        if not fuller or any(rough(cell) is not None for cell in rows[i + 1] if cell):
            return i
    return None


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the cell by which each row exceeds the header is its first, or an empty one at its end."""
    if any(cells[-1] for cells in rows):
        return True
    if header[0] and len(rows) > 1 and all(c[0].isdecimal() and rough(c[1]) is None for c in rows):
        raise InputError(
            "each row has one cell more than the header, which could be a row number at its start or an "
            "empty cell at its end; add the missing column to the header"
        )
    return False


def _is_space_separated(lines: list[str], rival: str) -> bool:
    """Whether the first line heads rows of as many words, whose cells merely hold lists split by `rival`."""
    widths = {line.count(" ") for line in lines[:_ROWS_FOR_HEADER] if line}
    return rival != "\t" and rival not in lines[0] and len(widths) == 1 and min(widths) > 2


def sniff(lines: list[str], delimiters: str | None = None) -> Shape:
    """Choose the delimiter under which the most rows fit beneath a header."""
    best: tuple[int, str, int] | None = None
    for delimiter in delimiters or _DELIMITERS + " ":
        if delimiter == " " and best is not None and best[0] > 1:
            if best[2] and _is_space_separated(lines, best[1]):
                best = best[0], " ", 0
            break
        if not (most := max((line.count(delimiter) for line in lines), default=0)):
            continue
        check_width(most)
        rows = [cells for _, _, cells in islice(records(lines, delimiter), _ROWS_FOR_HEADER)]
        if (first := _header_row(rows)) is not None:
            fitting = sum(
                len(cells) >= 2 and not any(cells[len(rows[first]) + 1 :]) for cells in rows[first:]
            )
            if best is None or fitting > best[0]:
                best = fitting, delimiter, first
    if best is None:
        if not any(map(trim, lines)):
            raise InputError("the file is empty; export the table again")
        raise InputError("no table with two or more columns was found; export it as tab-separated text")
    _, delimiter, first = best
    start = list(islice(records(lines, delimiter), first + HEAD_ROWS + 1))
    (_, skip, header), *body = start[first:]
    beneath = []
    while body and is_comment(body[0][2]):
        _, skip, remark = body.pop(0)
        beneath.append(remark)
    head = [cells for _, _, cells in body if not is_comment(cells)]
    if head and all(len(cells) == len(header) + 1 for cells in head) and _has_row_names(header, head):
        header = ["", *header]  # R leaves the row names out of the header
    header = [" ".join(name.split()) if "\n" in name else name for name in header]
    width = len(header)
    head = [(cells + [""] * width)[:width] for cells in head]
    return Shape(delimiter, header, head, skip, [cells for _, _, cells in start[:first]], beneath)
