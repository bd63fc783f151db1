"""The input and outputs of a command that does one step."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from protmiss.cli import _flags as flags
from protmiss.cli._terminal import wants_progress
from protmiss.errors import InputError

if TYPE_CHECKING:
    from protmiss.dataset import Dataset


def load(table: str, given: Mapping[str, Any]) -> Dataset:
    """Read a table. Unlike ``run``, a single step filters and normalises only when it is asked to."""
    from protmiss._preparation import filter_features, normalize
    from protmiss.io import read
    from protmiss.pipeline._inputs import normalizing

    data = read(table, design=given["design"], **flags.keywords(given, "read"))
    if keywords := flags.keywords(given, "filter"):
        data = filter_features(data, **keywords)
    if keywords := flags.keywords(given, "normalize"):
        data = normalize(data, **normalizing(keywords, given.get("compare__formula")))
    return data


class Outputs:
    """The files of one command. They get their final names together, once all are whole."""

    def __init__(self, stack: ExitStack, inputs: list[str | None]) -> None:
        self._stack, self._inputs = stack, inputs
        self.paths: list[Path] = []

    def file(self, path: str | None, name: str) -> Path | None:
        """Where to write what was asked for as `path`. If that is a folder, the file is `name` in it."""
        from protmiss.io import atomic_path

        if path is None:
            return None
        final = Path(os.path.expanduser(path))
        if final.is_dir() or path.endswith(("/", os.sep)) or not (final.suffix or final.exists()):
            final /= name
        if any(final.resolve() == other.resolve() for other in self.paths):
            raise InputError(f"two outputs are both {str(final)!r}; give each its own name")
        self.paths.append(final)
        return self._stack.enter_context(atomic_path(final, protect=self._inputs))

    def table(self, path: str | None, name: str) -> Path | None:
        """As `file`, but an ending that names no format is refused now, before the work is done."""
        import pandas as pd

        from protmiss.io import write_table

        place = self.file(path, name)
        if place is not None:
            try:
                write_table(pd.DataFrame({"x": [0]}), place)
            except InputError as error:
                raise InputError(str(error).replace(repr(str(place)), repr(path))) from None
        return place


@contextmanager
def threads_and_outputs(table: str, given: Mapping[str, Any]) -> Iterator[Outputs]:
    """Set the threads and progress bar of a command, and hold its outputs back until it succeeds."""
    from protmiss._base import runtime

    with ExitStack() as stack:
        stack.enter_context(runtime.scope(given["threads"], wants_progress(given["quiet"])))
        yield Outputs(stack, [table, *map(given.get, ("design", "proteome", "proteome_design"))])


def step_keywords(given: Mapping[str, Any], step: str) -> dict[str, Any]:
    """Everything that a command passes to its verb."""
    seed = {} if given.get("seed") is None else {"seed": given["seed"]}
    weights = {"weights": False} if given.get("run__weights") is False else {}
    return {**seed, **weights, **flags.keywords(given, step), **flags.assigned(given.get("assignments", ()))}
