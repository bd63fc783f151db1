"""Run as a script: interrupts a long call of each kind, and prints the CPU seconds that each took to stop."""

import json
import signal
import sys
import tempfile
import threading
import time
from functools import partial

import numpy as np
import pandas as pd

import protmiss as pm
from protmiss.errors import collect_warnings

HEAD_START = 0.25


def table(rows, samples):
    rng = np.random.default_rng(0)
    values = rng.normal(24, 2, (rows, 1)) + rng.normal(0, 0.5, (rows, samples))
    values[(values + rng.normal(0, 1, values.shape) < 22) & (np.arange(samples) > 1)] = np.nan
    return pm.Dataset(values, np.arange(samples) % 2, pd.Series(np.arange(rows) // 20))


def seconds_to_stop(call):
    """The call is repeated until the signal comes, so a fast machine cannot finish first."""
    start, sent = time.process_time(), []

    def interrupt():
        while time.process_time() < start + HEAD_START:
            time.sleep(0.01)
        sent.append(time.process_time())
        signal.raise_signal(signal.SIGINT)

    sender = threading.Thread(target=interrupt)
    try:
        sender.start()
        while True:
            call()
    except KeyboardInterrupt:
        sender.join()
    return time.process_time() - sent[0]


def long_calls(folder):
    """By name, a call of each verb and of each imputer that takes `threads=`."""
    tall, wide = table(20_000, 40), table(2000, 400)
    pm.io.write_table(tall.values, stored := f"{folder}/table.tsv")
    endless = {"tolerance": 1e-300, "max_iterations": 10**6}
    calls = {name: (pm.impute, tall, {"method": name}) for name in pm.imputation.imputers()} | {
        "read": (pm.read, stored, {}),
        "write": (pm.io.write_table, tall.values, {"path": f"{folder}/table.xlsx"}),
        "normalize": (pm.normalize, wide, {"method": "quantile"}),
        "aggregate": (pm.aggregate, wide, {}),
        "fit_loss": (pm.fit_loss, wide, {}),
        "diagnose": (pm.diagnose, tall, {}),
        "weibull": (pm.diagnose, tall, {"method": "weibull"}),
        "mi": (pm.impute, tall, {"method": "mi", "iterations": 1000}),
        "knn": (pm.impute, tall, {"method": "knn", "candidates": None}),
        "mle": (pm.impute, wide, {"method": "mle", **endless}),
        "bpca": (pm.impute, wide, {"method": "bpca", **endless}),
        "nipals": (pm.impute, tall, {"method": "nipals", **endless}),
        "compare": (pm.compare, wide, {"level": "protein"}),
        "permutations": (pm.compare, tall, {"method": "combined", "permutations": 10**8}),
        "resampling": (pm.compare, tall, {"method": "t", "fdr": "resampling", "resamples": 10**4}),
        "rubin": (pm.compare, pm.impute(tall, method="perseus", draws=10**4), {}),
        "maxlfq": (pm.aggregate, wide, {"method": "maxlfq", "exact": True}),
        "benchmark": (pm.benchmark, tall, {"methods": ["slsa"], "mask": "mcar", "repeats": 1000}),
        "run": (pm.run, tall, {}),
    }
    return {name: partial(afresh, verb, data, **keywords) for name, (verb, data, keywords) in calls.items()}


def afresh(verb, data, **keywords):
    """A new Dataset has no fit left from an earlier call."""
    return verb(data.derive() if isinstance(data, pm.Dataset) else data, **keywords)


def main(threads):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    small = table(60, 6)
    before = pm.compare(pm.impute(small, method="mi"))
    with tempfile.TemporaryDirectory() as folder:
        calls = {name: partial(call, threads=threads) for name, call in long_calls(folder).items()}
        calls["simulate"] = partial(pm.simulate, method="realistic", n_features=20_000, n_subjects=20)
        calls["report"] = partial(pm.report.write_report, f"{folder}/report.html", table(2000, 400))
        seconds = {name: seconds_to_stop(call) for name, call in calls.items()}
    usable = pm.compare(pm.impute(small, method="mi")).equals(before)
    print(json.dumps({"seconds": seconds, "usable": usable, "threads": threading.active_count()}))


if __name__ == "__main__":
    with collect_warnings():
        main(int(sys.argv[1]))
