"""Files get their final names only once they are whole, and never the name of an input."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from protmiss.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def staged(
    folder: PathLike, *, protect: Iterable[PathLike | None] = (), owns: Iterable[str] = ()
) -> Iterator[Path]:
    """Give a hidden folder whose files move into `folder` only if the block ends without an error.

    Parameters
    ----------
    folder
        Made if it does not exist, and removed again if the block fails.
    protect
        Input files. An output that is one of them, under any name or link, is refused.
    owns
        The names that this kind of run may write. They are checked before the block starts, and an
        earlier run's file among them that this run did not write is removed, so runs do not mix.

    Yields
    ------
    Path
        The hidden folder.

    Raises
    ------
    InputError
        If the folder cannot be written in, or an output would replace an input or a folder.

    Examples
    --------
    >>> with tempfile.TemporaryDirectory() as out:
    ...     with staged(out) as place:
    ...         _ = (place / "note.txt").write_text("whole")
    ...     os.listdir(out)
    ['note.txt']
    """
    folder = Path(folder).expanduser()
    inputs = [protect] if isinstance(protect, str | os.PathLike) else [p for p in protect if p is not None]
    owned = set(owns)
    made: list[Path] = []
    try:
        try:
            for name in sorted(owned):
                _check_target(folder / name, inputs)
            made = list(takewhile(lambda path: not path.exists(), [folder, *folder.parents]))
            folder.mkdir(parents=True, exist_ok=True)
            place = Path(tempfile.mkdtemp(prefix=".protmiss-", suffix=".partial", dir=folder))
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write in {str(folder)!r} ({cause}); choose another folder") from None
        try:
            yield place
            _commit(place, folder, inputs, owned)
        finally:
            shutil.rmtree(place, ignore_errors=True)
    except BaseException:
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise


@contextmanager
def atomic_path(path: PathLike, *, protect: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` only if the block ends without an error.

    It has the same file name as `path`. `protect` is as for `staged`.

    Yields
    ------
    Path
        The path to write to.

    Raises
    ------
    InputError
        As for `staged`.

    Examples
    --------
    >>> with tempfile.TemporaryDirectory() as out:
    ...     with atomic_path(Path(out, "note.txt")) as place:
    ...         _ = place.write_text("whole")
    ...     Path(out, "note.txt").read_text()
    'whole'
    """
    given = Path(path).expanduser()
    final = Path(os.path.realpath(given)) if given.is_symlink() else given
    with staged(final.parent, protect=protect, owns=[final.name]) as place:
        yield place / given.name
        os.replace(place / given.name, place / final.name)


def _check_target(target: Path, inputs: Iterable[PathLike]) -> None:
    if not target.exists():
        return
    if not target.is_file():
        raise InputError(
            f"{str(target)!r} is not an ordinary file, so it cannot be replaced; write elsewhere"
        )
    for source in map(os.path.expanduser, inputs):
        if os.path.exists(source) and target.samefile(source):
            raise InputError(f"writing {str(target)!r} would overwrite the input {source!r}; write elsewhere")


def _commit(place: Path, folder: Path, inputs: Iterable[PathLike], owned: set[str]) -> None:
    """All that can fail for lack of space happens before the first rename."""
    names = sorted(path.relative_to(place) for path in place.rglob("*") if path.is_file())
    for name in names:
        _check_target(folder / name, inputs)
        with open(place / name, "rb+") as file:
            os.fsync(file.fileno())
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name in names:
        os.replace(place / name, folder / name)
    for stale in owned.difference(name.as_posix() for name in names):
        (folder / stale).unlink(missing_ok=True)
