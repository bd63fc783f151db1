"""SDRF-Proteomics (Dai et al. 2021): a row for each sample in each data file.

The specification says that biological replicates are numbered anew in each condition, that
``comment[label]`` tells the samples of one file apart, and that reserved words stand for no value.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import pandas as pd

from protmiss._base.headers import PLEXES, RESERVED_WORDS, kind_of, squeezed
from protmiss._base.labels import Labels, determines, repeats, together
from protmiss._base.validation import ONE_CONDITION
from protmiss.errors import warn
from protmiss.io._sheets.cells import UNKNOWN, Columns, covariate, is_measurement
from protmiss.io._sheets.channels import channel_keys

_NAMES = ("commentdatafile", "assayname", "sourcename")
_PROPERTY = re.compile(r"(?i)(characteristics|factor value|comment) ?\[(.+)\]")
_OF_THE_RUN = ("technicalreplicate", "fractionidentifier")


def is_sdrf(columns: Columns) -> bool:
    titles = list(map(squeezed, columns))
    return "sourcename" in titles and any(t.startswith(("factorvalue", "characteristics")) for t in titles)


def read_sdrf(columns: Columns) -> tuple[Columns, pd.DataFrame]:
    """The columns that may name the table's samples, and the design. An unknown condition is None."""
    titles = {squeezed(name): name for name in reversed(columns)}
    keys = {titles[name]: columns[titles[name]] for name in _NAMES if name in titles}
    files, sources = next(iter(keys.values())), columns[titles["sourcename"]]

    def known(*names: str) -> list[str]:
        """A column with blanks for what is unknown; all blanks unless it tells rows apart."""
        cells = next((columns[titles[name]] for name in names if name in titles), [])
        cells = ["" if cell.lower() in UNKNOWN else cell for cell in cells]
        return cells if len(set(cells) - {""}) > 1 else [""] * len(files)

    conditions = _conditions(columns, len(files))
    fractions = known("commentfractionidentifier")
    injections = known("commenttechnicalreplicate", "characteristicstechnicalreplicate")
    channels = [_term(cell) for cell in known("commentlabel")]
    if not repeats(files) or determines(files, channels):
        channels = [""] * len(files)
    traits = [
        cells
        for name, cells in columns.items()
        if squeezed(name).startswith("characteristics") and not squeezed(name).endswith(_OF_THE_RUN)
    ]
    sources = [
        file if source.lower() in UNKNOWN else source for source, file in zip(sources, files, strict=True)
    ]
    samples = _merged(sources, together(conditions, channels, *traits), fractions, injections)
    if not any(fractions) and determines(conditions, samples) and samples != sources:
        samples = sources
        warn(
            "the SDRF gives each run its own source, yet numbers the runs of a condition as technical "
            "replicates; they count as independent, so the results may hold for these samples only"
        )
    samples = _split(samples, conditions, known("characteristicsbiologicalreplicate"), channels)
    individuals = known("characteristicsindividual")
    if len(set(conditions)) > 1 and determines(conditions, individuals):
        individuals = samples  # the individuals are what is compared, and their samples the replicates
    design: dict[str, Any] = {
        "condition": [condition or None for condition in conditions],
        "subject": [name or sample for name, sample in zip(individuals, samples, strict=True)],
    }
    if any(channels):
        plexes = _plexes(files, samples, channels)
        design |= {"channel": channels} | ({"plex": plexes} if len(set(plexes)) > 1 else {})
        holders = {name: cells for name, cells in keys.items() if name != titles["sourcename"]}
        keys = channel_keys(channels, plexes, {"plex": plexes} | holders) | keys
        if determines(together(plexes, channels), sources) and determines(
            sources, together(plexes, channels)
        ):
            keys = {titles["sourcename"]: sources} | keys
    if any(fractions):
        design |= {"fraction": fractions, "sample_name": samples}
    if any(injections):
        design["technical_replicate"] = covariate("technical replicate", injections)
    _add_properties(design, columns)
    return keys, pd.DataFrame(design)


def _term(cell: str) -> str:
    """The name in a cell such as ``NT=TMT126;AC=PRIDE:0000516``."""
    found = re.search(r"(?i)(?:^|;)\s*NT=([^;]+)", cell)
    return found[1].strip() if found else cell


def _conditions(columns: Columns, rows: int) -> list[str]:
    """The factor values that vary, joined. Blank where a sample's are unknown."""
    factors = {name: cells for name, cells in columns.items() if squeezed(name).startswith("factorvalue")}
    factors = {
        name: cells
        for name, cells in factors.items()
        if not is_measurement(name, cells) and {cell.lower() for cell in cells} - RESERVED_WORDS
    }
    used = [cells for cells in factors.values() if len(set(cells)) > 1] or list(factors.values())[:1]
    if not used:
        return [ONE_CONDITION] * rows

    def joined(levels: tuple[str, ...]) -> str:
        """A factor that does not apply, such as the dose of a control, leaves the others to speak."""
        given = [level for level in levels if level and level.lower() != "not applicable"]
        return "" if any(level.lower() in RESERVED_WORDS for level in given) else "_".join(given)

    return [joined(levels) for levels in zip(*used, strict=True)]


def _merged(sources: list[str], alike: Labels, fractions: list[str], injections: list[str]) -> list[str]:
    """Some files give each run its own source. Runs that differ only as fractions or injections share one."""
    groups = defaultdict(list)
    for i, group in enumerate(alike):
        groups[group].append(i)
    parts, samples = together(fractions, injections), list(sources)
    if not repeats(parts) and not any(fractions):
        return samples  # a running number says nothing
    for rows in groups.values():
        if not repeats([parts[i] for i in rows]):
            for i in rows:
                samples[i] = sources[rows[0]]
    return samples


def _split(
    samples: list[str], conditions: list[str], replicates: list[str], channels: list[str]
) -> list[str]:
    """Other files give many samples one source. Biological replicates and channels tell them apart."""
    rows = pd.DataFrame({"condition": conditions, "replicate": replicates, "channel": channels})
    kinds = rows.mask(rows == "").groupby(pd.Series(samples)).transform("nunique") > 1
    by_channel = kinds["channel"] & kinds["condition"]
    return [
        "_".join(filter(None, (sample, row.condition, row.replicate, row.channel * labelled)))
        if replicated or labelled
        else sample
        for sample, row, replicated, labelled in zip(
            samples, rows.itertuples(), kinds["replicate"], by_channel, strict=True
        )
    ]


def _plexes(files: list[str], samples: list[str], channels: list[str]) -> list[str]:
    """Files that hold the same samples in the same channels are runs of one plex."""
    contents: dict[str, set[Hashable]] = defaultdict(set)
    for file, *channel in zip(files, samples, channels, strict=True):
        contents[file].add(tuple(channel))
    numbers: dict[frozenset[Hashable], int] = {}
    plexes = {file: numbers.setdefault(frozenset(held), len(numbers) + 1) for file, held in contents.items()}
    return [f"plex{plexes[file]}" for file in files]


def _add_properties(design: dict[str, Any], columns: Columns) -> None:
    """The characteristics and factors that vary, and the comments that name batches, by their short names."""
    for header, cells in columns.items():
        found = _PROPERTY.fullmatch(header)
        if not found or len(set(cells)) < 2 or found[2] == "sample":
            continue
        name = re.sub(r"\W+", "_", found[2])
        if kind_of(name) == "batch":
            if len({cell for cell in cells if cell.lower() not in UNKNOWN}) > 1:
                plex_first = "plex" in design and squeezed(name) in ("batch", *PLEXES)
                design.setdefault(f"stated_{name}" if plex_first else name, cells)
        elif found[1].lower() != "comment":
            design.setdefault(name, covariate(header, cells))
