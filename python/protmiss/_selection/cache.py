"""Lets the verbs share a fit: it is kept for as long as its `Dataset`, which cannot change."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from protmiss.dataset import Dataset
from protmiss.errors import collect_warnings, warn

R = TypeVar("R")
P = ParamSpec("P")

_KNOWN: WeakKeyDictionary[Dataset, dict[Hashable, tuple[Any, list[str]]]] = WeakKeyDictionary()


def remembered(data: Dataset, key: Hashable, fit: Callable[[], R]) -> R:
    """The result of `fit`, which must not refer to the Dataset. Its warnings are repeated each time."""
    known = _KNOWN.setdefault(data, {})
    if key not in known:
        with collect_warnings() as messages:
            known[key] = fit(), messages
    result, messages = known[key]
    for message in dict.fromkeys(messages):
        warn(message)
    return result


def once_per_dataset(fit: Callable[Concatenate[Dataset, P], R]) -> Callable[Concatenate[Dataset, P], R]:
    """Remember `fit` for each Dataset and each choice of its other, positional, arguments."""

    @wraps(fit)
    def cached(data: Dataset, /, *settings: P.args, **named: P.kwargs) -> R:
        return remembered(data, (fit, settings, *named.items()), lambda: fit(data, *settings, **named))

    return cached


def share_fits(source: Dataset, twin: Dataset) -> None:
    """Let `twin`, which has the same values, design and proteins, use the fits of `source`."""
    _KNOWN[twin] = _KNOWN.setdefault(source, {})
