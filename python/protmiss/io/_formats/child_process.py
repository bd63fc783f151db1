"""A library's reading of a file, run in a child process, which can be stopped and may crash."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
from contextlib import suppress
from types import ModuleType
from typing import IO

from protmiss._base import runtime
from protmiss.io._formats.source import damaged

# On a large machine, the idle threads that BLAS starts would use up a script's processor time.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def in_child(
    script: ModuleType, stream: IO[bytes], *arguments: str, patience: float = math.inf
) -> bytes | None:
    """What `script` prints, given the file as its standard input.

    A crash, or no end within `patience` seconds, means that the file is damaged. After an ordinary
    error the result is None, and the caller meets that error itself when it reads the file.
    """
    if not sys.executable or getattr(sys, "frozen", False):
        return None  # there is no interpreter to start
    descriptor = stream.fileno()
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    with subprocess.Popen(
        [sys.executable, str(script.__file__), *arguments],
        stdin=descriptor,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,  # a terminal's Ctrl-C would otherwise look like a crash
    ) as child:
        try:
            output = _output(child, time.monotonic() + patience)
        finally:
            child.kill()
    os.lseek(descriptor, position, os.SEEK_SET)  # the child shares it
    if not 0 <= child.returncode < 128:
        raise damaged(RuntimeError("the library for its format crashes or hangs on it"))
    return None if child.returncode else output


def _output(child: subprocess.Popen[bytes], deadline: float) -> bytes:
    while time.monotonic() < deadline:
        runtime.report("reading")
        with suppress(subprocess.TimeoutExpired):
            return child.communicate(timeout=0.1)[0]
    raise damaged(RuntimeError("the library for its format hangs on it"))
