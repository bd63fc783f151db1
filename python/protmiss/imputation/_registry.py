"""The imputers known by name: the package's own, and those that users register."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from protmiss._base import options
from protmiss.errors import InputError, listing
from protmiss.imputation._contract import Block, Fill, Imputer

_RESERVED = frozenset({"data", "method", "draws", "by_condition", "seed", "threads", "progress"})

_known: dict[str, Imputer] = {}
_built_in: set[str] = set()


def install(entries: Iterable[Imputer]) -> None:
    """Enter the package's own imputers."""
    for entry in entries:
        _known[entry.name] = entry
        _built_in.add(entry.name)


def imputers() -> Mapping[str, Imputer]:
    """Every imputer by name, with its family, assumption and cost.

    Returns
    -------
    Mapping
        A read-only view of each `Imputer`.

    Examples
    --------
    >>> imputers()["pa"].mechanism
    'MNAR'
    """
    return MappingProxyType(_known)


def lookup(name: Any, option: str = "method") -> Imputer:
    return _known[options.choice(option, name, _known)]


class _OnArrays:
    """Presents a function from an array with gaps to a completed array as an imputer."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self._name, self._function = name, function
        try:
            parameters = list(inspect.signature(function).parameters.values())[1:]
        except ValueError:  # some compiled functions have no signature
            parameters = []
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        self.seeded = any(p.name == "seed" for p in named)
        own = [p.replace(kind=p.KEYWORD_ONLY) for p in named if p.name != "seed"]
        if clash := sorted(_RESERVED.intersection(p.name for p in own)):
            raise InputError(f"impute keeps the name {listing(clash)} for itself; rename that parameter")
        self.__signature__ = inspect.Signature(own)

    def __call__(self, block: Block, /, **settings: Any) -> Fill:
        if self.seeded:
            settings["seed"] = block.seed % 2**32  # the range that scikit-learn accepts
        answer = self._function(block.values.copy(), **settings)
        try:
            completed = np.asarray(answer, dtype=np.float64)
        except (TypeError, ValueError):
            completed = np.empty(())
        if completed.shape != block.values.shape:
            raise InputError(
                f"imputer {self._name!r} returned a {type(answer).__name__} of shape {completed.shape}; "
                f"make it return an array of numbers with the shape of its input, {block.values.shape}"
            )
        return Fill(completed[block.gaps])


def register_imputer(
    name: str,
    function: Callable[..., Any],
    *,
    mechanism: str = "MCAR",
    by_condition: bool = False,
    assumption: str = "not stated",
    cost: str = "not stated",
    blocks: bool = False,
) -> None:
    """Make your own function a method of `impute`, `benchmark`, ``mi`` and ``hybrid``.

    Parameters
    ----------
    name
        What to pass as ``method=``. Registering a name again replaces your earlier function.
    function
        Takes an array (features x samples, NaN for a gap; every row and column has a value) and
        returns it completed. Only the gaps are read from the answer. Its other parameters become
        options, and one named ``seed`` receives a seed.
    mechanism
        The gaps it is meant for: ``"MCAR"``, ``"MNAR"`` or ``"both"``.
    by_condition
        Whether to call it on each condition separately by default.
    assumption, cost
        A phrase each, for listings.
    blocks
        True if the function takes a `Block` and returns a `Fill`, and so can see the design and
        give standard deviations and draws.

    Raises
    ------
    InputError
        If the name is that of a built-in imputer, or the function has a parameter that `impute` keeps.

    Examples
    --------
    >>> import numpy as np
    >>> def row_median(x):
    ...     return np.where(np.isnan(x), np.nanmedian(x, axis=1, keepdims=True), x)
    >>> register_imputer("row_median", row_median)
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"the imputer's name is {name!r}; give a name first and the function second")
    if name in _built_in:
        raise InputError(f"{name!r} is one of protmiss's own imputers; choose another name")
    if not callable(function):
        raise InputError(f"the imputer is a {type(function).__name__}; pass a function of an array")
    on_arrays = None if options.flag("blocks", blocks) else _OnArrays(name, function)
    _known[name] = Imputer(
        name,
        on_arrays or function,
        family="user",
        mechanism=options.choice("mechanism", mechanism, ("MCAR", "MNAR", "both")),
        assumption=assumption,
        cost=cost,
        by_condition=options.flag("by_condition", by_condition),
        random=on_arrays is None or on_arrays.seeded,
    )
