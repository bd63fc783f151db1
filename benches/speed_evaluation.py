"""The default benchmark against one run of missForest."""

from collections.abc import Iterator

import protmiss as pm
from harness import Row, benchmark, main, r_seconds, seconds


def against_missforest(n_features: int, n_samples: int) -> Row:
    data = pm.simulate(method="realistic", n_features=n_features, n_subjects=n_samples // 2).data

    def rank() -> None:
        ranking = pm.benchmark(data.derive()).ranking  # a new object, so that no cached fit is reused
        if (ranking["status"] != "ok").any():
            raise RuntimeError(f"a method failed, which flatters the time:\n{ranking['status']}")

    ours, code = seconds(rank), "missForest(x, maxiter = 5)"
    peer = r_seconds(["missForest"], code, setup="set.seed(1)", patience=3 * ours, x=data.array)
    task = f"`benchmark`, 12 methods x 3 repeats, {n_features:,} x {n_samples}"
    against = "one missForest run of at most 5 iterations" + (
        ", stopped unfinished" if peer == 3 * ours else ""
    )
    return Row(task, ours, against, peer, at_least=1)


@benchmark
def default_benchmark() -> Iterator[Row]:
    yield against_missforest(2000, 100)


if __name__ == "__main__":
    main(globals())
