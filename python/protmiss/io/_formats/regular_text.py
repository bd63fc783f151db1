"""The fast path for text: an unpacked UTF-8 file, cut into columns by the Rust scanner.

It reads as far as the file is regular. `text.TextTable` takes over from there, and is the one that
repairs or explains, so both paths give the same table and the same errors.
"""

from __future__ import annotations

import threading
from collections.abc import Generator, Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa

from protmiss._base import limits, runtime
from protmiss._native import reading
from protmiss.io._formats import prefetch
from protmiss.io._formats.parse_numbers import GAP_WORDS
from protmiss.io._formats.sniff import Shape
from protmiss.io._formats.source import Source
from protmiss.io._formats.table import Piece

_CHUNK_BYTES = 8 << 20  # large enough that Python's work on a piece is small beside the scan

Position = tuple[int, int]
"""A place between two lines, as the bytes and the lines before it."""


def _first_row(stream: IO[bytes], lines: int, longest: int) -> Position:
    """Beneath the header, or the start of the file if its lines do not end in the usual way."""
    for _ in range(lines):
        line = stream.readline(longest)
        if not line.endswith(b"\n") or b"\r" in line[:-2]:
            return 0, 0
    return stream.tell(), lines


def _spans(stream: IO[bytes], start: int, size: int, longest: int) -> Iterator[tuple[int, int]]:
    """Stretches of whole lines. None is longer than a line may be, so no line passes that limit."""
    while start < size:
        stop = stream.seek(min(start + _CHUNK_BYTES, size))
        stop += len(stream.readline(longest))
        if stop - start >= longest:
            return
        yield start, stop
        start = stop


def regular_pieces(
    source: Source, shape: Shape, texts: Sequence[int], numbers: Sequence[int], scores: Sequence[int]
) -> Generator[Piece, None, Position]:
    """The rows up to the first stretch that is not regular; returns where that starts."""
    delimiter, width, numeric = ord(shape.delimiter), len(shape.header), [*numbers, *scores]
    own = threading.local()

    def scan(span: tuple[int, int]) -> tuple[Piece, int, int] | None:
        start, stop = span
        if len(getattr(own, "buffer", ())) < stop - start:  # fresh memory would cost as much as the read
            own.buffer = np.empty((stop - start) * 9 // 8, np.uint8)
        chunk = own.buffer[: stop - start]
        with source.open() as stream:
            stream.seek(start)
            if stream.readinto(chunk) < len(chunk):  # type: ignore[attr-defined]
                return None
        found = reading.scan(chunk, delimiter, width, list(texts), numeric, GAP_WORDS)
        if found is None:
            return None
        matrix = found.numbers
        cells = {
            j: pa.StringArray.from_buffers(len(matrix), pa.py_buffer(offsets), pa.py_buffer(data))
            for j, (offsets, data) in zip(texts, found.texts, strict=True)
        }
        scored = dict(zip(scores, matrix[:, len(numbers) :].T, strict=True))
        return Piece(cells, matrix[:, : len(numbers)], scored, trimmed=found.ascii), stop, found.lines

    longest = limits.get("line_length")
    with source.open() as stream:
        done, line = _first_row(stream, shape.skip, longest)
        for result in prefetch.mapped(scan, _spans(stream, done, source.size, longest) if done else ()):
            runtime.report("reading", done / source.size)
            if result is None:
                break
            piece, done, lines = result
            line += lines
            yield piece
    return done, line
