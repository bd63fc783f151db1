"""The default pipeline at cohort scale, and the time it takes to start."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import protmiss as pm
from harness import Row, benchmark, in_fresh_process, main, seconds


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
from protmiss.pipeline._run import _Runner
folder, spent = pathlib.Path({folder!r}), []

def timed(method):
    def call(*arguments):
        start = time.perf_counter()
        result = method(*arguments)
        spent.append(time.perf_counter() - start)
        (folder / "files").write_text(str(sum(spent)))
        return result
    return call

_Runner.load, _Runner.write = timed(_Runner.load), timed(_Runner.write)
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
