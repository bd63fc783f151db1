"""The record of where a table came from and what was done to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Step:
    """One operation in `Dataset.history`.

    Attributes
    ----------
    name
        The verb: ``"read"``, ``"filter_features"``, ``"normalize"``, ``"aggregate"``, ...
    details
        Its settings and findings, as values that JSON can hold. For ``"read"`` these include
        ``path``, ``sha256``, ``engine``, ``level``, ``quantity`` and ``scale``.
    dropped
        The number of rows left out, by reason.
    """

    name: str
    details: dict[str, Any] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
