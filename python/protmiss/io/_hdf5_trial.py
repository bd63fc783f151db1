"""A trial reading of an HDF5 file in a child process, which runs this file as a script.

Some damaged files crash the HDF5 library or send it round in circles, and would take the caller's
interpreter with them. Faults that it reports properly are left for the real reading to meet.
"""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import suppress
from typing import IO, Any

_MOST_CELLS = 10_000_000  # of a larger array, only the first cell is tried
_SECONDS = 60.0
_BYTES_A_SECOND = 1e6


def survives(stream: IO[bytes]) -> bool:
    """Whether the library got through the file without crashing or hanging."""
    if not sys.executable or getattr(sys, "frozen", False):
        return True  # there is no interpreter to start
    descriptor = stream.fileno()
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    try:
        child = subprocess.run(
            [sys.executable, __file__],
            stdin=descriptor,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            timeout=_SECONDS + os.fstat(descriptor).st_size / _BYTES_A_SECOND,
        )
    except subprocess.TimeoutExpired:
        return False
    finally:
        os.lseek(descriptor, position, os.SEEK_SET)  # the child shares it
    return 0 <= child.returncode < 128


def _touch(_: str, item: Any) -> None:
    with suppress(Exception):
        for name in item.attrs:
            with suppress(Exception):
                item.attrs[name]
    with suppress(Exception):  # a group has no size
        item[() if item.size <= _MOST_CELLS else (0,) * item.ndim]


if __name__ == "__main__":
    import h5py

    with h5py.File(sys.stdin.buffer, "r") as file:
        _touch("/", file)
        file.visititems(_touch)
