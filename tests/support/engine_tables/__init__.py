"""One small invented experiment, written the way each search engine writes its tables."""

import pandas as pd

from support.engine_tables import (
    dda_programs,
    dia_programs,
    diann,
    exchange_formats,
    fragpipe,
    maxquant,
    spectronaut,
)
from support.engine_tables.dda_programs import plexes, progenesis
from support.engine_tables.exchange_formats import mztab, perseus
from support.engine_tables.experiment import (
    CONDITIONS,
    GROUPS,
    LOG2,
    PEPTIDES,
    POSITIONS,
    PROTEINS,
    RAW,
    SAMPLES,
    ZEROS,
    wide,
)

__all__ = [
    "CONDITIONS",
    "GROUPS",
    "LOG2",
    "PEPTIDES",
    "POSITIONS",
    "PROTEINS",
    "RAW",
    "SAMPLES",
    "SHEETS",
    "TABLES",
    "ZEROS",
    "mztab",
    "perseus",
    "plexes",
    "progenesis",
    "table",
    "text",
    "wide",
]

_PROGRAMS = maxquant, diann, fragpipe, spectronaut, dia_programs, dda_programs, exchange_formats
TABLES = {name: entry for module in _PROGRAMS for name, entry in module.TABLES.items()}
"""By name: the engine, the level, the quantity and the columns."""

SHEETS = {
    "plain": "sample\tcondition\n" + "".join(f"{s}\t{c}\n" for s, c in zip(SAMPLES, CONDITIONS, strict=True)),
    "dep": "LABEL;Group;replicate\n" + "".join(f"{s};{s[:3]};{s[-1]}\n" for s in SAMPLES),
    "msstats": "Run,Condition,BioReplicate\n"
    + "".join(f"{s}.raw,{s[:3]},{n}\n" for n, s in enumerate(SAMPLES)),
    "fragpipe": "file\tsample\tsample_name\tcondition\treplicate\n"
    + "".join(f"C:\\ms\\{s}_f{f}.raw\t{s}\t{s}\t{s[:3]}\t{s[-1]}\n" for s in SAMPLES for f in (1, 2)),
    "manifest": "".join(f"/ms/run{n}.mzML\t{s[:3]}\t{s[-1]}\tDDA\n" for n, s in enumerate(SAMPLES)),
    "sdrf": "Source Name\tcharacteristics[age]\tassay name\tcomment[x]\tcomment[x]\tcomment[data file]"
    "\tFactor Value[drug]\n"
    + "".join(f"m{n}\t{30 + n}\trun {n}\ta\tb\t{s}.raw\t{s[:3]}\n" for n, s in enumerate(SAMPLES)),
}


def table(name):
    return pd.DataFrame(TABLES[name][3]).copy()


def text(name="plain_wide", sep="\t", **settings):
    return table(name).to_csv(sep=sep, index=False, lineterminator="\n", **settings)
