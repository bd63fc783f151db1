"""The Rust scanner against the careful reader: the same table, counts, warnings and errors.

PROTMISS_TEST_ROUNDS=20 runs twenty times as many cases.
"""

import os
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import protmiss as pm
from protmiss._native import reading
from protmiss.errors import collect_warnings
from protmiss.io._formats import regular_text, text
from protmiss.io._formats.parse_numbers import GAP_WORDS, rough
from protmiss.io._quantities.numbering import Numbering
from support import fuzz_readers

ROUNDS = int(os.environ.get("PROTMISS_TEST_ROUNDS", "1"))
ODD_CELLS = [
    *fuzz_readers.CELLS,
    " 12",
    "12 ",
    "+5",
    "1.",
    ".5",
    "1e",
    "1_0",
    "\u00a0a",
    "a\u200b",
    '"7"',
    '" a"',
]


def outcome(path, **options):
    with collect_warnings() as told:
        try:
            data = pm.read(path, **options)
        except pm.InputError as error:
            return str(error)
    step = data.history[0]
    frames = [frame.to_csv() for frame in (data.features, data.design)]
    return data.array.tobytes(), list(data.index), frames, step.details, step.dropped, told


def never_regular(*_):
    return 0, 0
    yield


def report(rng, rows=700):
    """Longer than the rows that are glimpsed, with odd cells and lines anywhere."""
    header = [
        "Run",
        "Protein.Group",
        "Genes",
        "Precursor.Id",
        "Q.Value",
        "Decoy",
        "Precursor.Normalised",
        "RT",
    ]
    lines = []
    for k in range(rows):
        run, feature = divmod(k, rows // 4) if rng.random() < 0.99 else (rng.randrange(4), rng.randrange(9))
        protein = rng.choices([f"P{feature // 3}", "CON__a", ""], [50, 1, 1])[0]
        value = rng.choice(["{:.1f}", "{:e}", "{!r}", "{:.0f}", "{:.1f}", "NA"]).format(
            rng.lognormvariate(14, 2)
        )
        scores = f"{rng.uniform(0, 0.011):.3g}", rng.choices("01", [50, 1])[0]
        lines.append([f"r{run}", protein, "g", f"PEP{feature}", *scores, value, "1.5"])
    for _ in range(rng.choice((0, 1, 1, 3))):
        line = rng.choice(lines)
        match rng.randrange(6):
            case 0:
                line[:] = rng.choice(
                    ([], [""] * 8, [" "] * 8, ["# a remark"], line[:-1], [*line, ""], header)
                )
            case 1:
                line[:] = [f'"{cell}"' for cell in line]
            case _:
                at = rng.randrange(8)
                line[at : at + 1] = [rng.choice(ODD_CELLS)]
    delimiter, ending = rng.choice("\t\t,;|"), rng.choice(("\n", "\n", "\r\n"))
    content = ending.join(delimiter.join(line) for line in (header, *lines)) + rng.choice(
        (ending, ending, "")
    )
    return rng.choice((b"", b"", b"\xef\xbb\xbf")) + content.encode(
        rng.choice(("utf-8",) * 5 + ("cp1252",)), "replace"
    )


@pytest.mark.parametrize("kind", ["report", "any table"])
def test_both_paths_agree(kind, tmp_path, monkeypatch):
    scan, scanned, path = reading.scan, [], tmp_path / "table"
    monkeypatch.setattr(reading, "scan", lambda *args: scanned.append(found := scan(*args)) or found)
    for seed in range(60 * ROUNDS):
        rng = random.Random(seed)
        other = rng.choice(fuzz_readers.texts())
        path.write_bytes(report(rng) if kind == "report" else fuzz_readers.make_file(other, rng))
        monkeypatch.setattr(
            regular_text, "_CHUNK_BYTES", rng.choice((40, 3000, 10**6)) * (1 + 20 * (kind == "report"))
        )
        fast = outcome(path, threads=rng.choice((1, 2)))
        with monkeypatch.context() as careful:
            careful.setattr(text, "regular_pieces", never_regular)
            assert fast == outcome(path, threads=1), seed
    assert 0 < scanned.count(None) < len(scanned) / 2  # both paths were taken


def test_parquet_in_any_row_groups_agrees_with_text(tmp_path):
    for seed in range(10 * ROUNDS):
        rng = np.random.default_rng(seed)
        run, feature = np.divmod(rng.permutation(2000)[:1500] if seed % 2 else np.arange(2000), 400)
        frame = pd.DataFrame({"Run": [f"r{j}" for j in run], "Precursor.Id": [f"PEP{i}" for i in feature]})
        frame["Protein.Group"] = rng.choice(["P1", " P2 ", "CON__a", None, "\u00e9"], 400)[feature]
        frame["Q.Value"] = rng.uniform(0, 0.011, len(run))
        frame["Precursor.Normalised"] = rng.lognormal(14, 2, len(run)) * rng.choice(
            [1, 1, 0, np.nan], len(run)
        )
        frame.to_csv(tmp_path / "text", index=False)
        frame = frame.astype({"Run": "category"}) if seed % 3 == 0 else frame
        frame.to_parquet(
            tmp_path / "parquet", row_group_size=rng.integers(50, 3000), use_dictionary=seed % 5 > 0
        )
        one, other = outcome(tmp_path / "text"), outcome(tmp_path / "parquet", threads=1 + seed % 2)
        assert (one[:3], one[4:]) == (other[:3], other[4:]), seed


def test_numbers_are_rounded_as_python_rounds_them():
    rng = random.Random(0)
    cells = ["".join(rng.choices("0123456789" * 3 + ".eE+-", k=rng.randrange(1, 25))) for _ in range(20_000)]
    parsed = 0
    for cell in [*cells, "2.2250738585072011e-308", "9007199254740993", "1e23"]:
        found = reading.scan(
            np.frombuffer(f"a,{cell}\n".encode(), np.uint8), ord(","), 2, [0], [1], GAP_WORDS
        )
        if found is not None and cell not in GAP_WORDS:
            assert found.numbers[0, 0] == float(cell) == rough(cell), cell
            parsed += 1
    assert parsed > 5000


@pytest.mark.parametrize("form", ["text", "parquet"])
@pytest.mark.parametrize(("limit", "value"), [("CELLS", 20_000), ("BYTES", 3000)])
def test_a_long_report_keeps_the_limits(form, limit, value, tmp_path, monkeypatch):
    names = [f"n{k}" for k in range(200)]  # few rows, but as many runs as features
    frame = pd.DataFrame({"Run": names, "Precursor.Id": names, "Precursor.Normalised": 1000.5})
    frame.to_parquet(tmp_path / "t") if form == "parquet" else frame.to_csv(tmp_path / "t", index=False)
    assert pm.read(tmp_path / "t").shape == (200, 200)
    monkeypatch.setenv(f"PROTMISS_MAX_{limit}", str(value))
    with pytest.raises(pm.InputError, match=f"PROTMISS_MAX_{limit}"):
        pm.read(tmp_path / "t")


def test_a_long_line_far_down_is_refused(saved, monkeypatch):
    lines = [f"r{k % 4}\tPEP{k // 4}\t1000.5\t{'x' * (400_000 if k == 5000 else 400)}\n" for k in range(6000)]
    monkeypatch.setenv("PROTMISS_MAX_LINE_LENGTH", "300000")
    with pytest.raises(pm.InputError, match="PROTMISS_MAX_LINE_LENGTH"):
        pm.read(saved("Run\tPrecursor.Id\tPrecursor.Normalised\tPad\n" + "".join(lines)))


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_rises_while_a_report_is_read(threads, saved, monkeypatch):
    monkeypatch.setattr(regular_text, "_CHUNK_BYTES", 2000)
    lines = "".join(f"r{k % 4}\tPEP{k // 4}\t1000.5\n" for k in range(4000))
    shares = []
    path = saved("Run\tPrecursor.Id\tPrecursor.Normalised\n" + lines)
    pm.read(path, threads=threads, progress=lambda stage, share: shares.append((stage, share)))
    reading_shares = [share for stage, share in shares if stage == "reading" and share and share < 1]
    assert len(set(reading_shares)) > 20
    assert reading_shares == sorted(reading_shares)


def test_features_keep_their_numbers_whichever_a_run_lacks():
    rng, numbering = np.random.default_rng(0), Numbering()
    runs = [np.flatnonzero(rng.random(200) < share).astype(str) for share in rng.uniform(0.3, 1, 30)]
    runs += [rng.choice(runs[0], 500)]
    found = [numbering([pa.array(run.tolist())], len(run))[0] for run in runs]
    assert np.concatenate(found).tolist() == pd.factorize(np.concatenate(runs))[0].tolist()


@pytest.mark.parametrize("rows", ["id,a,b\nP1,1024,512\n", "id;a;b\nP1;1024,5;512,5\n"])
def test_reading_does_not_wait_for_scipy(rows, saved):
    code = "import sys, protmiss; protmiss.read(sys.argv[1]); sys.exit('scipy.linalg' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, saved(rows)], check=True)
