"""The selection model against limpa and proDA, and the default pipeline at cohort scale."""

import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import protmiss as pm
from harness import Row, benchmark, in_fresh_process, main, r_seconds, seconds, shared


def afresh(verb, data, *args, **options):
    """Seconds for a verb on a new Dataset each time, so that no fit is remembered."""
    return seconds(lambda: verb(data.derive(), *args, **options))


@benchmark
def limpa():
    folder = shared("data", "truth", "ionstar_ecoli_human")
    data = pm.normalize(pm.read(folder / "matrix.tsv.gz", design=folder / "design.tsv"))
    data = pm.filter_features(data, min_observed=1)
    data = data.derive(rows=np.argsort(data.proteins()[0], kind="stable"))
    inputs = {
        "y": data.array,
        "protein": data.proteins()[0][:, None],
        "group": data.codes("condition")[:, None],
    }
    names = "rownames(y) <- seq_len(nrow(y))"
    peer = r_seconds(["limpa"], "dpcImpute(y, dpc = dpcCN(y), verbose = FALSE)", setup=names, **inputs)
    yield Row(
        "`impute`, IonStar (30,607 x 20)", afresh(pm.impute, data), "limpa `dpcCN` + `dpcImpute`", peer, 50
    )
    code = """
        proteins <- dpcQuant(y, as.character(protein), dpc = curve, verbose = FALSE)
        eBayes(dpcDE(proteins, model.matrix(~ factor(group)), plot = FALSE))
    """
    peer = r_seconds(["limpa"], code, setup=f"{names}; curve <- dpcCN(y)", **inputs)
    first, *others = data.conditions
    ours = afresh(pm.compare, data, [(other, first) for other in others], level="protein")
    yield Row("`compare`, proteins of IonStar, four contrasts", ours, "limpa `dpcQuant` + `dpcDE`", peer, 50)


@benchmark
def proda():
    folder = shared("scoreboard")
    sys.path.insert(0, str(folder))
    import cases

    (case,) = cases.load(folder / "cases.json", shared("data"), "planted/coronary_4v4_1")
    data = pm.Dataset(case.values, case.design)
    code = "test_diff(proDA(y, design = rep(c('A', 'B'), each = 4)), B - A)"
    peer = r_seconds(["proDA"], code, y=data.array)
    yield Row("`compare`, features (1,193 x 8)", afresh(pm.compare, data, ("B", "A")), "proDA", peer, 100)


def cohort(rows, samples):
    return pm.simulate(method="realistic", n_features=rows, n_subjects=samples // 2).data


def pipeline_cost(rows, samples):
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
def pipeline_scaling():
    small, tall, wide = pipeline_cost(10_000, 100), pipeline_cost(100_000, 100), pipeline_cost(10_000, 1000)
    yield Row("Default verbs, 100,000 x 100", tall[0], "10,000 x 100", small[0], at_most=13)
    yield Row("Their peak memory", tall[1], "10,000 x 100", small[1], at_most=11, unit="MB")
    yield Row("Default verbs, 10,000 x 1,000", wide[0], "10,000 x 100", small[0], at_most=20)


@benchmark
def whole_run():
    for rows, samples in [(100_000, 100), (60_000, 1500)]:
        with tempfile.TemporaryDirectory() as folder:
            data = cohort(rows, samples)
            table, sheet, out = (str(Path(folder, name)) for name in ("table.tsv", "design.tsv", "out"))
            pm.io.write_table(pd.concat([data.features[["protein"]], data.values.round(4)], axis=1), table)
            pm.io.write_table(data.design, sheet)
            allowed = 8 * data.array.nbytes / 1e6 + 500
            del data
            code = f"pm.run({table!r}, design={sheet!r}, out={out!r})"
            elapsed, peak = in_fresh_process("import protmiss as pm", code)
        task = f"Peak memory of `run`, {rows:,} x {samples:,} (it takes {elapsed:.0f} s)"
        yield Row(task, peak, "8 matrices + 500 MB", allowed, at_most=1, unit="MB")


@benchmark
def start_up():
    import subprocess

    def python(*arguments):
        return seconds(
            lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 5
        )

    pandas = python("-c", "import pandas")
    yield Row("`import protmiss`", python("-c", "import protmiss"), "`import pandas`", pandas, at_most=1.5)
    yield Row("`protmiss --help`", python("-m", "protmiss", "--help"), "`import pandas`", pandas, at_most=1.5)


if __name__ == "__main__":
    main(globals())
