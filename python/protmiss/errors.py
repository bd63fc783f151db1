"""The package's error and warning, and the wording they share."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from importlib import import_module
from types import FrameType, ModuleType

_PACKAGE = os.path.dirname(__file__) + os.sep
_collected: ContextVar[list[str] | None] = ContextVar("protmiss_warnings", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class ProtmissWarning(UserWarning):
    """A fallback was taken, or a result deserves caution."""


def warn(message: str) -> None:
    """Issue a `ProtmissWarning` that points at the user's own line."""
    sink = _collected.get()
    if sink is not None:
        if message not in sink:
            sink.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ProtmissWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the messages of `warn` in a list, each once, in place of issuing them.

    Unlike `warnings.catch_warnings`, this leaves other threads alone.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def listing(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names for a message: ``'a', 'b' and 3 more``."""
    quoted = [repr(str(name)) for name in names]
    rest = len(quoted) - most
    return ", ".join(quoted[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """A clause that offers the nearest known name, or nothing."""
    names = {str(name).lower(): str(name) for name in known}
    near = get_close_matches(str(word).lower(), names, n=1)
    return f" (did you mean {names[near[0]]!r}?)" if near else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, which protmiss's {extra!r} extra provides: "
            f'run  pip install ".[{extra}]"  in the protmiss source folder, or add [{extra}] '
            "after the path of the wheel"
        ) from error
