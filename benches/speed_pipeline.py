"""The default pipeline at cohort scale, and the time it takes to start."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import protmiss as pm
from harness import Row, benchmark, earlier_build, in_fresh_process, in_turns, main, seconds, shared


def cohort(rows: int, samples: int) -> pm.Dataset:
    return pm.simulate(method="realistic", n_features=rows, n_subjects=samples // 2).data


def pipeline_cost(rows: int, samples: int) -> tuple[float, float]:
    """Seconds and peak MB of the default verbs, from a table in memory."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.pickle")
        path.write_bytes(pickle.dumps(cohort(rows, samples)))
        setup = (
            "import pickle, scipy.optimize, protmiss as pm\nfrom protmiss import compare, diagnose, impute\n"
            f"data = pickle.load(open({str(path)!r}, 'rb'))"
        )
        code = (
            "data = pm.normalize(pm.filter_features(data, min_observed=2))\n"
            "diagnose(data), impute(data).values, compare(data), compare(data, level='protein')"
        )
        return in_fresh_process(setup, code)


@benchmark
def pipeline_scaling() -> Iterator[Row]:
    small, tall, wide = pipeline_cost(10_000, 100), pipeline_cost(100_000, 100), pipeline_cost(10_000, 1000)
    yield Row("Default verbs, 100,000 x 100", tall[0], "10,000 x 100", small[0], at_most=13)
    yield Row("Their peak memory", tall[1], "10,000 x 100", small[1], at_most=11, unit="MB")
    yield Row("Default verbs, 10,000 x 1,000", wide[0], "10,000 x 100", small[0], at_most=20)


_RUN = """
import pathlib, protmiss as pm
from protmiss.pipeline import _run
folder, spent = pathlib.Path({folder!r}), []

def timed(method):
    def call(*arguments):
        start = time.perf_counter()
        result = method(*arguments)
        spent.append(time.perf_counter() - start)
        (folder / "files").write_text(str(sum(spent)))
        return result
    return call

for owner, name in ((_run._Runner, "load"), (_run.Writer, "_write"), (_run, "render")):
    setattr(owner, name, timed(getattr(owner, name)))
"""


def whole_run(rows: int, samples: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        data, table = cohort(rows, samples), str(Path(folder, "table.tsv"))
        intensities = data.frame(np.exp2(data.array).round(1))
        pm.io.write_table(pd.concat([data.features[["protein"]], intensities], axis=1), table)
        pm.io.write_table(data.design, Path(folder, "design.tsv"))
        allowed = 8 * data.array.nbytes / 1e6 + 500
        del data, intensities
        code = "pm.run(folder / 'table.tsv', design=folder / 'design.tsv', out=folder / 'out')"
        elapsed, peak = in_fresh_process(_RUN.format(folder=folder), code)
        files = float(Path(folder, "files").read_text())
        size = f"{rows:,} x {samples:,}"
        task = f"Peak memory of `run`, {size}, which takes {elapsed:.0f} s"
        yield Row(task, peak, "eight matrices + 500 MB", allowed, at_most=1, unit="MB")
        code = f"pd.read_csv({table!r}, sep='\\t', index_col=0).to_csv({table!r} + '.copy', sep='\\t')"
        pandas, _ = in_fresh_process("import pandas as pd", code)
        yield Row("Its reading, writing and report", files, "pandas reading and writing the table", pandas, 1)


@benchmark
def run_many_features() -> Iterator[Row]:
    yield from whole_run(100_000, 100)


@benchmark
def run_many_samples() -> Iterator[Row]:
    yield from whole_run(60_000, 1500)


def single_cells(rows: int, cells: int, plexes: int) -> pm.Dataset:
    """Proteins in two kinds of cell. Each plex has its own level of each protein, and loses many whole."""
    rng = np.random.default_rng(0)
    plex, kind = np.arange(cells) * plexes // cells, np.arange(cells) % 2
    means, change = (
        rng.normal(12, 1.5, (rows, 1)),
        rng.normal(0, 1, (rows, 1)) * (rng.random((rows, 1)) < 0.1),
    )
    values = means + change * kind + rng.normal(0, 0.6, (rows, plexes))[:, plex]
    values += rng.normal(0, 0.5, values.shape)
    values[values + rng.normal(0, 0.7, values.shape) < 10] = np.nan
    values[(means + rng.normal(0, 1.5, (rows, plexes)) < 12)[:, plex]] = np.nan
    names = [f"cell{j}" for j in range(cells)]
    design = pd.DataFrame({"condition": np.array(["A", "B"])[kind], "batch": plex}, index=names)
    return pm.Dataset(pd.DataFrame(values, [f"P{i}" for i in range(rows)], names), design, copy=False)


def single_cell_run(rows: int, cells: int, plexes: int) -> tuple[float, float]:
    """Seconds and peak MB of `run`, from file to report."""
    with tempfile.TemporaryDirectory() as folder:
        data, table, sheet = single_cells(rows, cells, plexes), f"{folder}/table.tsv", f"{folder}/design.tsv"
        pm.io.write_table(np.exp2(data.values).round(1), table)
        pm.io.write_table(data.design.rename_axis("sample"), sheet)
        del data
        return in_fresh_process(
            "import protmiss as pm", f"pm.run({table!r}, design={sheet!r}, out={folder!r})"
        )


@benchmark
def run_single_cells() -> Iterator[Row]:
    small, (elapsed, peak) = single_cell_run(3000, 1000, 60), single_cell_run(3000, 10_000, 600)
    yield Row("`run`, 3,000 x 10,000 in 600 plexes", elapsed, "3,000 x 1,000 in 60", small[0], at_most=15)
    allowed = 8 * (8 * 3000 * 10_000 / 1e6) + 500
    yield Row("Its peak memory", peak, "eight matrices + 500 MB", allowed, at_most=1, unit="MB")


_VERBS = """
import sys, numpy as np, protmiss as pm
data = pm.Dataset(np.load(sys.argv[1]), ["A"] * 50 + ["B"] * 50)
pm.diagnose(data), pm.impute(data).values, pm.compare(data)
"""


@benchmark
def whole_commands() -> Iterator[Row]:
    """Against an earlier build. PROTMISS_BASELINE names the folder that holds its `protmiss/`."""
    baseline = earlier_build()
    study = shared("data", "truth", "ionstar_ecoli_human")
    ionstar = ["run", str(study / "matrix.tsv.gz"), "--design", str(study / "design.tsv")]
    with tempfile.TemporaryDirectory() as folder:
        # Both keep their bytecode, as an installed package does.
        ours = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}

        np.save(table := f"{folder}/table.npy", cohort(50_000, 100).array)
        tasks = {
            "`protmiss demo`": (["-m", "protmiss", "demo"], 1.5),
            "`protmiss run` on IonStar": (["-m", "protmiss", *ionstar], 2),
            "`diagnose`, `impute` and `compare`, 50,000 x 100": (["-c", _VERBS, table], 2),
        }

        def python(arguments: list[str], environment: dict[str, str]) -> None:
            line = [sys.executable, *arguments, "--out", tempfile.mkdtemp(dir=folder)]
            subprocess.run(line, env=environment, check=True, capture_output=True)

        builds = [ours, ours | {"PYTHONPATH": baseline}]
        for build in builds:
            python(["-m", "protmiss", "demo"], build)
        for task, (arguments, floor) in tasks.items():
            now, before = in_turns(*(partial(python, arguments, build) for build in builds), rounds=3)
            yield Row(f"{task}, as a whole process", now, "the earlier build", before, at_least=floor)


@benchmark
def start_up() -> Iterator[Row]:
    def python(*arguments: str) -> float:
        return seconds(
            lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 5
        )

    pandas = python("-c", "import pandas")
    yield Row("`import protmiss`", python("-c", "import protmiss"), "`import pandas`", pandas, at_most=1.5)
    yield Row("`protmiss --help`", python("-m", "protmiss", "--help"), "`import pandas`", pandas, at_most=1.5)


if __name__ == "__main__":
    main(globals())
