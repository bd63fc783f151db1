"""Limits on size, far above real use, that turn a runaway request into an immediate error.

Raise one with an environment variable: ``PROTMISS_MAX_CELLS=4e9``.
"""

from __future__ import annotations

import os

from protmiss.errors import InputError

DEFAULTS = {
    "cells": 1_000_000_000,
    "bytes": 200_000_000_000,
    "line_length": 50_000_000,
    "draws": 10_000,
    "permutations": 100_000_000,
}


def get(name: str) -> int:
    """The limit in force."""
    variable = f"PROTMISS_MAX_{name.upper()}"
    try:
        return int(float(os.environ.get(variable, DEFAULTS[name])))
    except (ValueError, OverflowError):
        raise InputError(f"{variable} is {os.environ[variable]!r}; set it to a number") from None


def check(name: str, amount: int, what: str) -> None:
    """Refuse `amount` if it passes the limit; `what` names the thing that was measured."""
    limit = get(name)
    if amount > limit:
        raise InputError(
            f"{what} comes to {amount:,}, over the limit of {limit:,} on {name.replace('_', ' ')}; "
            f"if that is intended, raise the limit with the environment variable PROTMISS_MAX_{name.upper()}"
        )
