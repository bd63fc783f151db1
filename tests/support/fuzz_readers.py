"""Damage valid files at random, and check that each gives a valid Dataset or a one-line InputError.

For a long run: ``PYTHONPATH=tests python tests/support/fuzz_readers.py --seconds 600``.
A case is replayed by its seed.
"""

import argparse
import bz2
import faulthandler
import gzip
import io
import json
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

import protmiss as pm
from support import engine_tables as tables

CELLS = [
    *(
        "",
        " ",
        "NA",
        "nan",
        "-Inf",
        "inf",
        "0",
        "-0",
        "1",
        "-5",
        "1e308",
        "1e999",
        "1e-320",
        "1,234",
        "1.234",
    ),
    *(
        "1.234,5",
        "1 000",
        "+",
        "True",
        '"',
        '""',
        '"a',
        "#",
        "#!{Type}E",
        "=1+1",
        "\u00e9",
        "\u2212",
        "\u00b2",
    ),
    *(
        "\u0663",
        "x" * 3000,
        "9" * 400,
        "REV__a",
        "CON__a",
        "sample",
        "condition",
        "id",
        "protein",
        "Run",
        "0x1F",
    ),
    *(
        "Intensity",
        "Intensity ",
        "Total",
        "Decoy",
        "Channel",
        "Fraction",
        "subject",
        "batch",
        "[1]",
        "a.raw",
        "/",
    ),
    *("#!{C:Group}a", "Raw abundance", "Mixture", "F1.2", "P1_S9", "MBR", "Site", "a___1", "ctl_1 error"),
    *tables.SAMPLES,
]
BYTES = [b"\0", b"\t", b"\n", b"\r", b",", b";", b'"', b"\xff", b"\xef\xbb\xbf", b"\xc3", b"\x1a", b"\x0b"]
OPTIONS = [
    *[{}] * 30,  # most other options fit few tables, and are refused before any row is read
    *({"scale": scale} for scale in ("raw", "log2", "log10")),
    *({"quantity": name} for name in ("Intensity", "PG.MaxLFQ", "F.PeakArea", "iBAQ", "")),
    {"keep": ("decoys", "contaminants", "flagged"), "max_q_value": 1},
    {"decimal": ","},
    {"encoding": "utf-16"},
    {"zero_is_gap": True},
    {"match_between_runs": False, "min_localization": 1},
    *({"combine_rows": rule} for rule in ("sum", "max")),
    *({"id_column": name} for name in ("id", "Sequence", ["Protein", "Charge"])),
    *({"run_column": name} for name in ("Run", "Sample", "Spectrum File", "protein")),
    *({"sample_columns": name} for name in ("*_1", "Intensity *", "*", tables.SAMPLES)),
    {"run_column": "Spectrum File", "sample_columns": "Abundance: *"},
    {"protein_column": "Protein"},
]


@cache
def texts():
    plain = tables.table("plain_wide").set_index("id").drop(columns="protein")
    others = [tables.mztab(), plain.T.to_csv(sep="\t"), np.log2(plain).to_csv(sep="\t")]
    others += [tables.progenesis(), tables.progenesis(ions=False), tables.perseus()]
    others += [tables.plexes(name).to_csv(sep="\t", index=False) for name in ("msstats", "discoverer")]
    return [*map(tables.text, tables.TABLES), *others]


@cache
def binaries():
    from protmiss.adapters import to_anndata

    with tempfile.TemporaryDirectory() as folder:
        for name in ("plain_wide", "diann_report"):
            for ending in ("parquet", "xlsx"):
                pm.io.write_table(tables.table(name), Path(folder, f"{name}.{ending}"), index=False)
        to_anndata(pm.Dataset(tables.LOG2, tables.CONDITIONS)).write_h5ad(Path(folder, "data.h5ad"))
        return [path.read_bytes() for path in sorted(Path(folder).iterdir())]


def damage_cells(text, rng):
    rows = [line.split("\t") for line in text.splitlines()]
    for _ in range(rng.choice((0, 1, 1, 2, 5))):
        i = rng.choice((0, rng.randrange(len(rows))))
        j = rng.randrange(len(rows[i]) or 1)
        word = rng.choice(CELLS)
        match rng.randrange(8):
            case 0 | 1:
                rows[i][j : j + 1] = [word]
            case 2:
                rows = [row[:j] + row[j + 1 :] for row in rows]
            case 3:
                rows = [row[:j] + row[j : j + 1] + row[j:] for row in rows]
            case 4:
                rows[1:] = [[*row[:j], word, *row[j + 1 :]] for row in rows[1:]]
            case 5:
                rows.insert(rng.randrange(len(rows)), list(rows[i]))
            case 6:
                rows = rows[: i + 2]
            case 7:
                rows = [[*row, rng.choice(CELLS[:12]) if n else word] for n, row in enumerate(rows)]
    delimiter, ending = rng.choice("\t\t\t,;"), rng.choice(("\n", "\n", "\r\n", "\r"))
    return "".join(delimiter.join(row) + ending for row in rows)


def damage_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice((1, 1, 3))):
        at = rng.randrange(len(content) + 1)
        match rng.randrange(5):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + rng.randrange(20)]
            case 2:
                content[at:at] = rng.choice(BYTES)
            case _:
                content[at : at + 1] = rng.randbytes(1)
    return bytes(content)


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def make_file(text, rng):
    content = damage_cells(text, rng).encode(rng.choice(("utf-8",) * 8 + ("utf-16", "cp1252")), "replace")
    if rng.random() < 0.2:
        content = damage_bytes(content, rng)
    if rng.random() < 0.1:
        packers = (lambda x: gzip.compress(x, mtime=0), bz2.compress, lambda x: zipped({"table": x}))
        content = rng.choice(packers)(content)
        return damage_bytes(content, rng) if rng.random() < 0.7 else content
    return content


def make_binary(rng):
    content = rng.choice(binaries())
    if content.startswith(b"PK") and rng.random() < 0.7:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice(("xl/worksheets/sheet1.xml", "xl/workbook.xml"))
        return zipped(members | {name: damage_bytes(members[name], rng)})
    return damage_bytes(content, rng)


def check(seed, folder):
    """Whether the case was read. Anything but a valid result or a clean refusal is raised."""
    rng = random.Random(seed)
    path, sheet = Path(folder, "table"), Path(folder, "sheet")
    path.write_bytes(make_binary(rng) if rng.random() < 0.15 else make_file(rng.choice(texts()), rng))
    sheet.write_bytes(make_file(rng.choice(list(tables.SHEETS.values())).replace(",", "\t"), rng))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", pm.ProtmissWarning)
        try:
            data = pm.read(
                path, design=sheet if rng.random() < 0.35 else None, threads=1, **rng.choice(OPTIONS)
            )
        except pm.InputError as error:
            message = str(error)
        else:
            assert not np.isinf(data.array).any()
            assert not np.isnan(data.array).all()
            assert all(isinstance(name, str) and name for name in (*data.samples, *data.index))
            json.dumps(data.history[0].details, allow_nan=False)
            return True
    assert len(message.splitlines()) == 1, message
    assert len(message) < 2000, message
    assert message.startswith((str(path), str(sheet))), message
    return False


def main():
    parser = argparse.ArgumentParser(description="Fuzz protmiss.read.")
    parser.add_argument("--seconds", type=float, default=600, help="processor time to spend")
    parser.add_argument("--seed", type=int, default=0, help="the first case")
    arguments = parser.parse_args()
    faulthandler.enable()  # a crash in a library would otherwise end the run without a word
    faults, seed, accepted = set(), arguments.seed, 0
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() < arguments.seconds:
            try:
                accepted += check(seed, folder)
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                place = [(f.filename, f.lineno) for f in frames if "site-packages" not in f.filename][-1]
                if (type(error), place) not in faults:
                    faults.add((type(error), place))
                    print(f"seed {seed}: {error!r:.200} at {place}", flush=True)
            seed += 1
            if seed % 2000 == 0:
                print(f"reached seed {seed} after {time.process_time():.0f} s", flush=True)
    print(f"{seed - arguments.seed} cases, {accepted} read, {len(faults)} kinds of fault")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
