"""Lets the verbs share a fit: it is kept for as long as its `Dataset`, which cannot change."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from protmiss.dataset import Dataset
from protmiss.errors import collect_warnings, warn

R = TypeVar("R")


def once_per_dataset(fit: Callable[[Dataset], R]) -> Callable[[Dataset], R]:
    """Remember `fit`'s result, which must not refer to the Dataset, and repeat its warnings."""
    known: WeakKeyDictionary[Dataset, tuple[Any, list[str]]] = WeakKeyDictionary()

    @wraps(fit)
    def remembered(data: Dataset) -> R:
        if data not in known:
            with collect_warnings() as messages:
                known[data] = fit(data), messages
        result, messages = known[data]
        for message in messages:
            warn(message)
        return result

    return remembered
