"""The samples of a long report: its runs, their channels, plexes and fractions, and their conditions."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from protmiss._base import runtime
from protmiss._base.arrays import Floats
from protmiss.errors import InputError, counted, listing, warn
from protmiss.io._columns.layout import Layout
from protmiss.io._formats.table import Piece, Table
from protmiss.io._quantities.numbering import Numbering, extend
from protmiss.io._quantities.pivot import can_be_added
from protmiss.io._sample_names import short_names
from protmiss.io._sheets.roles import check_pairing

_DESIGN = ("condition", "subject", "batch")
_UNSET = ("", "NA", "Not Defined", "#N/A")
_NO_CHANNEL = ("", "NA", "null", "NaN", "nan", "#N/A", "LFQ", "label free sample")
NO_RUN = -1


class Runs:
    """Numbers the runs, or their channels, as the rows stream past, and keeps what describes each."""

    def __init__(self, table: Table, layout: Layout) -> None:
        assert layout.run is not None
        self._layout, self._title = layout, table.header[layout.run]
        described = {"channel": layout.engine.channel, **layout.engine.run_notes}
        self._about = {"name": layout.run} | {
            key: j for key, names in described.items() if (j := table.find(names)) is not None
        }
        self.columns = list(self._about.values())
        self._numbering, self._run_of = Numbering(), np.empty(0, np.int32)
        self._numbers: dict[tuple[str, str], int] = {}
        self._notes: list[dict[str, str]] = []
        self._varying: set[str] = set()

    def __len__(self) -> int:
        return len(self._notes)

    def __call__(self, piece: Piece) -> NDArray[np.int32]:
        """Each row's number, or `NO_RUN` where a report lists a feature that no run has."""
        numbers, firsts = self._numbering((piece.cells[j] for j in self.columns), len(piece.numbers))
        if len(firsts):
            texts = piece.take(firsts, self.columns).texts
            rows = zip(*(texts[j].to_pylist() for j in self.columns), strict=True)
            extend(self._run_of, [self._number(dict(zip(self._about, row, strict=True))) for row in rows])
        found = self._run_of[numbers]
        if NO_RUN in self._run_of and not np.isnan(piece.numbers[found == NO_RUN]).all():
            raise InputError(f"column {self._title!r} is blank in some rows; name the run in each")
        return found

    def _number(self, notes: dict[str, str]) -> int:
        if notes["name"] in ("", "#N/A"):
            return NO_RUN
        channel = notes.get("channel", "")
        notes["channel"] = "" if channel in _NO_CHANNEL else re.sub(r"^(\d+)\.0$", r"\1", channel)
        number = self._numbers.setdefault((notes["name"], notes["channel"]), len(self._notes))
        if number == len(self._notes):
            self._notes.append(notes)
        for key in _DESIGN:
            if (known := self._notes[number].get(key)) != notes.get(key):
                if not self._layout.engine.is_plain:
                    raise InputError(
                        f"run {_joined(notes['name'], notes['channel'])!r} has more than one {key} "
                        f"({listing([known, notes[key]])}); give each run its own name"
                    )
                self._varying.add(key)  # so the column describes something else
        return number

    def frame(self) -> pd.DataFrame:
        """A row for each column of the matrix. ``run`` is the short name, and ``sample`` adds the channel."""
        runs = pd.DataFrame(self._notes, dtype=object).drop(columns=list(self._varying))
        if channels := [names[0] for names in self._layout.values.values() if names]:
            runs = runs.loc[runs.index.repeat(len(channels))].reset_index(drop=True)
            runs["channel"] = channels * len(self._notes)
        elif (runs["channel"] == "0").all() or (self._layout.engine.is_plain and runs["name"].is_unique):
            runs["channel"] = ""  # label-free, or each channel has a name of its own
        found = [re.fullmatch(self._layout.engine.fraction_form, name) for name in runs.get("alias", [""])]
        if all(found):
            runs["pool"] = runs["plex"] = [hit and hit["pool"] for hit in found]
            runs["fraction"] = [hit and hit["fraction"] for hit in found]
            if (runs.groupby("name")["pool"].nunique() > 1).any():  # each channel is a pool of its own
                first = runs.groupby("pool")["name"].transform("min")
                runs["plex"] = short_names(list(first))
        runs["run"] = short_names(list(runs["name"]))
        runs["sample"] = list(map(_joined, runs["run"], runs["channel"]))
        return runs


def _joined(run: str, channel: str) -> str:
    return f"{run} {channel}" if channel else run


def _is_labelled(runs: pd.DataFrame) -> bool:
    return bool(runs["channel"].nunique() > 1)


def _pools(runs: pd.DataFrame) -> pd.Series | None:
    """The name of the material that each run is all of, or a fraction of."""
    if _is_labelled(runs) and "plex" in runs:
        again = "injection" in runs and (runs.groupby("plex")["injection"].nunique() > 1).any()
        return runs["plex"] + "_" + runs["injection"] if again else runs["plex"]
    if "pool" not in runs:
        return None
    return runs["condition"] + "_" + runs["pool"] if "condition" in runs else runs["pool"]


def add_fractions(array: Floats, runs: pd.DataFrame, floor: float) -> tuple[Floats, pd.DataFrame]:
    """Add up the runs that are fractions of one sample or plex, and name each run's ``plex``."""
    pools = _pools(runs)
    # The runs of one injection of a plex can only be its fractions.
    fractions = runs.get("fraction", runs["name"] if "injection" in runs else None)
    if pools is None or fractions is None or (fractions.groupby(pools).nunique() < 2).all():
        pairs = set() if pools is None or "plex" not in runs else set(zip(pools, runs["run"], strict=True))
        one_each = pools is not None and len(pairs) == pools.nunique() == runs["run"].nunique()
        return array, runs.assign(plex=pools if one_each else runs["run"])
    if not can_be_added(array):
        raise InputError(
            "the runs are fractions, whose logged values cannot be added; export raw intensities"
        )
    repeat = runs.groupby([pools, fractions, "channel"]).cumcount()
    pools = pools + [f"_{k + 1}" if repeat.any() else "" for k in repeat]
    codes, names = pd.factorize(np.array(list(map(_joined, pools, runs["channel"])), dtype=object))
    pooled = np.empty((len(array), len(names)))
    for k in range(len(names)):
        runtime.report("pivoting")
        parts = array[:, codes == k]
        with np.errstate(over="ignore"):
            pooled[:, k] = parts.sum(axis=1, where=parts > floor)
    whole = f"{pools.nunique():,} plexes" if _is_labelled(runs) else counted(len(names), "sample")
    whole = whole.replace("plexes", "plex") if pools.nunique() == 1 else whole
    warn(f"{runs['name'].nunique()} runs are fractions of {whole}; their intensities were added")
    return pooled, runs.assign(plex=pools).groupby(codes).first().assign(sample=list(names))


def sample_names(runs: pd.DataFrame) -> list[list[str]]:
    """The names that each sample goes by, its own first."""
    others = [
        key for key in ("name", "alias", *(("run", "plex") if _is_labelled(runs) else ())) if key in runs
    ]
    rows = runs[["sample", "channel", *others]].to_numpy().tolist()
    return [[own, *(_joined(name, channel) for name in names)] for own, channel, *names in rows]


def plexes(runs: pd.DataFrame) -> list[str] | None:
    return list(runs["plex"]) if _is_labelled(runs) else None


def design(runs: pd.DataFrame) -> pd.DataFrame | None:
    """The conditions that the user gave the search engine."""
    given = [key for key in _DESIGN if key in runs and not runs[key].isin(_UNSET).any()]
    if partial := [
        key for key in _DESIGN if key in runs and key not in given and not runs[key].isin(_UNSET).all()
    ]:
        warn(f"the table gives only some runs a {partial[0]}, so none has one; give a sample sheet")
    if "condition" not in given:
        return None
    stated = runs.set_index("sample")[given]
    check_pairing(stated)
    return stated
