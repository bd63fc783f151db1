"""The selection model against limpa and proDA."""

import sys
from collections.abc import Callable, Iterator

import numpy as np

import protmiss as pm
from harness import Row, benchmark, main, r_seconds, seconds, shared


def afresh(verb: Callable[..., object], data: pm.Dataset, *args: object, **options: object) -> float:
    """Seconds for a verb on a new Dataset each time, so that no fit is remembered."""
    return seconds(lambda: verb(data.derive(), *args, **options))


def ionstar() -> tuple[pm.Dataset, dict[str, np.ndarray]]:
    """The table, and the same as R matrices."""
    folder = shared("data", "truth", "ionstar_ecoli_human")
    data = pm.normalize(pm.read(folder / "matrix.tsv.gz", design=folder / "design.tsv"))
    data = pm.filter_features(data, min_observed=1)
    data = data.derive(rows=np.argsort(data.proteins()[0], kind="stable"))
    protein, group = data.proteins()[0], data.codes("condition")
    return data, {"y": data.array, "protein": protein[:, None], "group": group[:, None]}


_NAMES = "rownames(y) <- seq_len(nrow(y))"


@benchmark
def limpa_impute() -> Iterator[Row]:
    data, inputs = ionstar()
    ours = afresh(pm.impute, data)
    peer = r_seconds(["limpa"], "dpcImpute(y, dpc = dpcCN(y), verbose = FALSE)", setup=_NAMES, **inputs)
    yield Row("`impute`, IonStar (30,607 x 20)", ours, "limpa `dpcCN` + `dpcImpute`", peer, 150)


@benchmark
def limpa_proteins() -> Iterator[Row]:
    data, inputs = ionstar()
    first, *others = data.conditions
    ours = afresh(pm.compare, data, [(other, first) for other in others], level="protein")
    code = """
        proteins <- dpcQuant(y, as.character(protein), dpc = curve, verbose = FALSE)
        eBayes(dpcDE(proteins, model.matrix(~ factor(group)), plot = FALSE))
    """
    peer = r_seconds(["limpa"], code, setup=f"{_NAMES}; curve <- dpcCN(y)", **inputs)
    yield Row("`compare`, proteins of IonStar, four contrasts", ours, "limpa `dpcQuant` + `dpcDE`", peer, 150)


@benchmark
def proda() -> Iterator[Row]:
    folder = shared("scoreboard")
    sys.path.insert(0, str(folder))
    import cases

    (case,) = cases.load(folder / "cases.json", shared("data"), "planted/coronary_4v4_1")
    data = pm.Dataset(case.values, case.design)
    code = "test_diff(proDA(y, design = rep(c('A', 'B'), each = 4)), B - A)"
    peer = r_seconds(["proDA"], code, y=data.array)
    yield Row("`compare`, features (1,193 x 8)", afresh(pm.compare, data, ("B", "A")), "proDA", peer, 100)


if __name__ == "__main__":
    main(globals())
