"""Run as a script: interrupts a long call of each kind, and prints the CPU seconds that each took to stop."""

import json
import signal
import sys
import threading
import time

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


def main(threads):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    tall, wide, small = table(20_000, 40), table(2000, 400), table(60, 6)
    endless = {"tolerance": 1e-300, "max_iterations": 10**6}
    calls = {
        "fit_loss": (pm.fit_loss, wide, {}),
        "diagnose": (pm.diagnose, tall, {}),
        "weibull": (pm.diagnose, tall, {"method": "weibull"}),
        "mi": (pm.impute, tall, {"method": "mi", "iterations": 1000}),
        "knn": (pm.impute, tall, {"method": "knn", "candidates": None}),
        "mle": (pm.impute, wide, {"method": "mle", **endless}),
        "forest": (pm.impute, tall, {"method": "forest"}),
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
    before = pm.compare(pm.impute(small, method="mi"))
    seconds = {
        name: seconds_to_stop(
            lambda v=verb, d=data, k=keywords: v(d.derive() if d in (tall, wide) else d, threads=threads, **k)
        )
        for name, (verb, data, keywords) in calls.items()
    }
    usable = pm.compare(pm.impute(small, method="mi")).equals(before)
    print(json.dumps({"seconds": seconds, "usable": usable, "threads": threading.active_count()}))


if __name__ == "__main__":
    with collect_warnings():
        main(int(sys.argv[1]))
