"""A file's bytes, unpacked, and what kind of thing they are. Names and extensions are not consulted."""

from __future__ import annotations

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from protmiss._base import limits, runtime
from protmiss.errors import InputError, listing
from protmiss.io._staging import PathLike

Opener = Callable[[ExitStack], IO[bytes]]

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"BZh1": bz2, b"\xfd7zXZ\x00": lzma}
_KINDS = {b"PAR1\x15": "parquet", b"\x89HDF": "hdf5", b"\xd0\xcf\x11\xe0": "workbook"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DEEPEST = 3
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Source:
    """Bytes that can be read from the start any number of times.

    Attributes
    ----------
    file, size
        The file that holds them and their number, unless they are packed.
    done
        The share of the file, as stored, that the latest reader has passed.
    """

    opener: Opener
    kind: str = "text"
    packed: bool = False
    file: Path | None = None
    size: int = 0
    done: Callable[[], float] = float

    @classmethod
    def of(cls, content: bytes) -> Source:
        return cls(lambda _: io.BytesIO(content))

    def after(self, start: int) -> Source:
        """The bytes from `start` on."""

        def opener(stack: ExitStack) -> IO[bytes]:
            (stream := self.opener(stack)).seek(start)
            return stream

        return replace(self, opener=opener) if start else self

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                yield self.opener(stack)
        except _DAMAGE as error:
            raise damaged(error) from None

    def blocks(self) -> Iterator[bytes]:
        total = 0
        with self.open() as stream:
            while block := stream.read(_BLOCK):
                total += len(block)
                limits.check("bytes", total, "the unpacked content")
                yield block

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """For formats with an index at the end. Packed content goes through a temporary file."""
        if not self.packed:
            with self.open() as stream:
                yield stream
            return
        from tempfile import TemporaryFile

        with TemporaryFile() as copy:
            copy.writelines(self.blocks())
            copy.seek(0)
            yield copy


def damaged(error: BaseException) -> InputError:
    cause = " ".join(str(error).split())[:120] or type(error).__name__
    return InputError(f"the file is damaged or cut off ({cause}); copy or export it again")


@contextmanager
def foreign_parser() -> Iterator[None]:
    """Whatever a library raises on a binary file, a Rust panic included, means that it is damaged."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except BaseException as error:
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise damaged(error) from None
        raise  # a request to stop


@contextmanager
def about(path: PathLike) -> Iterator[None]:
    """Put the file's name before any complaint, and shorten any enormous name that it quotes."""
    try:
        yield
    except InputError as error:
        message = re.sub(r"(\S{200})\S+", r"\1...", str(error))
        raise InputError(f"{os.fspath(path)}: {message}") from None


class _Stored:
    """A file on disk, which knows how far it has been read."""

    def __init__(self, file: Path) -> None:
        self._file, self.size = file, file.stat().st_size
        self._latest: IO[bytes] | None = None

    def open(self, stack: ExitStack) -> IO[bytes]:
        self._latest = stream = stack.enter_context(self._file.open("rb"))
        return stream

    def done(self) -> float:
        stream = self._latest
        return 1.0 if stream is None or stream.closed else stream.tell() / max(self.size, 1)


def locate(path: PathLike) -> Source:
    """Look through any compression to the content."""
    file = Path(path).expanduser()
    if not os.path.isfile(file):
        if not os.path.exists(file):
            raise InputError("there is no such file; check the path")
        what = "a folder" if file.is_dir() else "not an ordinary file"
        raise InputError(f"this is {what}; name the file that holds the table")
    if not os.access(file, os.R_OK):
        raise InputError("the file may not be read; check its permissions")
    limits.check("bytes", file.stat().st_size, "the file's size")
    stored = _Stored(file)
    source = Source(stored.open)
    for _ in range(_DEEPEST + 1):
        with source.open() as stream:
            start = stream.read(8)
        if packer := next((module for magic, module in _PACKERS.items() if start.startswith(magic)), None):
            source = Source(partial(_unpacked, packer, source.opener), packed=True)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with source.open() as stream, foreign_parser():
                member = _only_member(zipfile.ZipFile(stream))
            if member is None:
                return Source(source.opener, "workbook", source.packed)
            source = Source(partial(_member, member, source.opener), packed=True)
        else:
            kind = next((kind for magic, kind in _KINDS.items() if start.startswith(magic)), "text")
            source = replace(source, kind=kind, done=stored.done)
            return source if source.packed else replace(source, file=file, size=stored.size)
    raise InputError("the file is an archive of archives; unpack it first")


def _unpacked(packer: Any, inner: Opener, stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(packer.open(inner(stack)))


def _member(name: str, inner: Opener, stack: ExitStack) -> IO[bytes]:
    with foreign_parser():
        return stack.enter_context(stack.enter_context(zipfile.ZipFile(inner(stack))).open(name))


def _only_member(archive: zipfile.ZipFile) -> str | None:
    """The one file in a zip archive, or None if the archive is a workbook."""
    limits.check("bytes", sum(info.file_size for info in archive.infolist()), "the unpacked content")
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    files = [
        info
        for info in archive.infolist()
        if not info.is_dir() and not info.filename.rpartition("/")[2].startswith(".")
    ]
    if len(files) != 1:
        held = listing(info.filename for info in files) or "no file"
        raise InputError(f"the archive holds {held}; unpack it and name the one table to read")
    if files[0].flag_bits & 1:
        raise InputError("the archive has a password; unpack it first")
    return files[0].filename


def sha256(path: PathLike) -> str:
    """The SHA-256 checksum of a file as stored, in hexadecimal.

    Returns
    -------
    str
        64 hexadecimal digits.

    Raises
    ------
    OSError
        If the file cannot be read.

    Examples
    --------
    >>> sha256(os.devnull)[:8]
    'e3b0c442'
    """
    return _digest(path, lambda done: runtime.report("checksum", done))


def _digest(path: PathLike, poll: Callable[[float], None]) -> str:
    digest, block = hashlib.sha256(), memoryview(bytearray(4 * _BLOCK))
    with Path(path).expanduser().open("rb", buffering=0) as file:
        size = max(os.fstat(file.fileno()).st_size, 1)
        while count := file.readinto(block):
            poll(file.tell() / size)
            digest.update(block[:count])
    return digest.hexdigest()


@contextmanager
def checksum_meanwhile(path: PathLike) -> Iterator[Callable[[], str]]:
    """A function that gives `sha256`, which with a thread to spare is worked out in the meantime."""
    if runtime.threads() == 1:
        yield lambda: sha256(path)
        return
    stop, share = threading.Event(), 0.0

    def poll(done: float) -> None:
        nonlocal share
        share = done
        if stop.is_set():
            raise CancelledError

    def result() -> str:
        while wait([future], timeout=0.05).not_done:
            runtime.report("checksum", share)
        return future.result()

    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(_digest, path, poll)
            yield result
        finally:
            stop.set()
