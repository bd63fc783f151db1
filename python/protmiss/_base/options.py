"""Checks on options, so that every verb refuses a bad one in the same words."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any

from protmiss.errors import InputError, did_you_mean, listing


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} {value!r} is not known{did_you_mean(value, choices)}; choose from {listing(choices, 40)}"
        )
    return value


def flag(name: str, value: Any) -> bool:
    if not (isinstance(value, bool) or (getattr(value, "dtype", None) == "bool" and value.ndim == 0)):
        raise InputError(f"{name} is {value!r}; set it to True or False")
    return bool(value)


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if math.isinf(high) else f"from {low} to {int(high)}"
        raise InputError(f"{name} is {value!r}; set it to a whole number {span}")
    return int(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from `low` to `high`; with `strict`, the ends are excluded."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        x = float(value)
        if (low < x < high) if strict else (low <= x <= high):
            return x
    words = ("above", "below") if strict else ("at least", "at most")
    bounds = [f" {word} {end:g}" for word, end in zip(words, (low, high), strict=True) if math.isfinite(end)]
    raise InputError(f"{name} is {value!r}; set it to a number{' and'.join(bounds)}")


def seed(value: Any) -> int:
    return integer("seed", value, 0, 2**63 - 1)


def defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """A method's options, which are its keyword-only parameters, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def resolve(method: str, function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The complete settings of a method: `given` over its defaults. Unknown names are refused."""
    known = defaults(function)
    for name in given:
        if name not in known:
            offer = f"its options are {listing(known, 20)}" if known else "it takes none, so leave it out"
            raise InputError(f"method {method!r} has no option {name!r}{did_you_mean(name, known)}; {offer}")
    settings = known | dict(given)
    for name, value in settings.items():
        if value is inspect.Parameter.empty:
            raise InputError(f"method {method!r} needs the option {name!r}; pass it as a keyword")
    return settings
