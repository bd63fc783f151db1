"""The names under which a table may list the channels of a labelled experiment."""

from __future__ import annotations

from protmiss.io._sample_names import run_name
from protmiss.io._sheets.cells import Columns


def channel_keys(channels: list[str], plexes: list[str], holders: Columns) -> Columns:
    """Each channel beside its plex, its file or whatever else holds it; and alone, if there is one plex."""
    keys = {"channel": channels} if len(set(plexes)) == 1 else {}
    for header, cells in holders.items():
        keys[f"{header} and channel"] = [f"{run_name(a)} {b}" for a, b in zip(cells, channels, strict=True)]
    for header, cells in holders.items():
        keys[f"channel and {header}"] = [f"{b} {run_name(a)}" for a, b in zip(cells, channels, strict=True)]
    return keys
