"""How well the rows that a test selects predict the condition (Plancade et al. 2021, section 2.6.2)."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import options, runtime
from protmiss.dataset import as_dataset
from protmiss.errors import InputError, import_extra
from protmiss.evaluation._metrics.protocol import (
    as_tests,
    folds_of,
    mean_and_sd,
    one_warning,
    ranked,
    several,
    top_sizes,
)

_CLASSIFIERS = ("forest", "svm")


def _classifier(name: str, trees: int, seed: int) -> Any:
    """The defaults of R's randomForest and e1071: the SVM is radial, on standardised features."""
    module = partial(import_extra, extra="sklearn")
    if name == "forest":
        return module("sklearn.ensemble").RandomForestClassifier(trees, random_state=seed % 2**32)
    steps = module("sklearn.preprocessing").StandardScaler(), module("sklearn.svm").SVC(gamma="auto")
    return module("sklearn.pipeline").make_pipeline(*steps)


def classification_accuracy(
    data: Any,
    tests: Any,
    *,
    top: Any = (30, 100, 200),
    classifiers: Any = _CLASSIFIERS,
    folds: int = 10,
    repeats: int = 10,
    trees: int = 500,
    fill: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    progress: runtime.Progress = None,
) -> pd.DataFrame:
    """Cross-validate a classifier on the rows that each test ranks first. It needs scikit-learn.

    The test sees the training samples alone, so selection cannot leak the answer. Folds are
    stratified by condition, and all samples of a ``subject`` stay together.

    Parameters
    ----------
    data, tests
        As in `hit_counts`.
    top
        How many rows the classifier gets; one number or several.
    classifiers
        ``"forest"`` (a random forest of `trees` trees), ``"svm"``, or both.
    folds, repeats
        The cross-validation. Every test meets the same folds.
    fill
        What the classifier sees for a gap. The paper's 0 suits log2 intensities, not centred values.

    Returns
    -------
    DataFrame
        For each ``test``, ``top`` and ``classifier``: the share of samples classified correctly,
        ``accuracy``, and its standard deviation over the repeats, ``accuracy_sd``.

    Raises
    ------
    InputError
        If a test or an option cannot be used, or the samples are too few for the folds.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(method="chion_mar_1", missing=0).data
    >>> table = classification_accuracy(data, ["t"], top=10, classifiers="svm", folds=5, repeats=2)
    >>> table["accuracy"].tolist()
    [1.0]
    """
    data, seed = as_dataset(data), options.seed(seed)
    tests, sizes = as_tests(tests, seed), top_sizes(top, data.shape[0])
    names = several("classifier", classifiers, partial(options.choice, choices=_CLASSIFIERS))
    folds, repeats = options.integer("folds", folds, 2), options.integer("repeats", repeats, 1)
    trees, fill = options.integer("trees", trees, 1), options.number("fill", fill)
    labels = pd.factorize(data.design["condition"])[0]
    correct: Counter[tuple[Any, ...]] = Counter()
    with runtime.scope(threads, progress), one_warning():
        for repeat, fold in product(range(repeats), range(folds)):
            held = folds_of(data, folds, runtime.generator(seed, "folds", repeat)) == fold
            training = data.derive(columns=~held)
            for label, test in tests.items():
                order = data.index.get_indexer(
                    ranked(test(training), runtime.generator(seed, "ties", repeat))
                )
                if not len(order) or (order < 0).any():
                    raise InputError(
                        f"test {label!r} gave no p-values for the data's own rows on a training set; "
                        "raise folds, and aggregate beforehand to classify by proteins"
                    )
                for size, name in product(sizes, names):
                    runtime.report("Cross-validating", (repeat * folds + fold) / (repeats * folds))
                    x = np.nan_to_num(data.array[order[:size]].T, nan=fill)
                    model = _classifier(name, trees, runtime.subseed(seed, "forest", repeat, fold))
                    guesses = model.fit(x[~held], labels[~held]).predict(x[held])
                    correct[label, size, name, repeat] += int((guesses == labels[held]).sum())
    records = [(*key[:3], count / len(labels)) for key, count in correct.items()]
    keys = ["test", "top", "classifier"]
    return mean_and_sd(pd.DataFrame(records, columns=[*keys, "accuracy"]), keys)
