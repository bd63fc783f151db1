"""A trial reading of the HDF5 file on standard input, to be run as a script.

Some damaged files crash the HDF5 library or send it round in circles, and would take the caller's
interpreter with them. Faults that it reports properly are left for the real reading to meet.
"""

from __future__ import annotations

import signal
import sys
from contextlib import suppress
from typing import Any

_MAX_CELLS = 10_000_000  # of a larger array, only the first cell is tried
_SECONDS_AN_ITEM = 3.0
_CELLS_A_SECOND = 200_000


def _allow(cells: int) -> None:
    """Have the system end this process if the next step uses far more processor time than it should."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, _SECONDS_AN_ITEM + cells / _CELLS_A_SECOND)


def _touch(_: str, item: Any) -> None:
    _allow(0)
    with suppress(Exception):
        for name in item.attrs:
            with suppress(Exception):
                item.attrs[name]
    with suppress(Exception):  # a group has no size
        _allow(min(item.size, _MAX_CELLS))
        item[() if item.size <= _MAX_CELLS else (0,) * item.ndim]


if __name__ == "__main__":
    import h5py

    _allow(0)
    with h5py.File(sys.stdin.buffer, "r") as file:
        _touch("/", file)
        file.visititems(_touch)
