"""The default route against the targets for real designs."""

import subprocess
import sys

import pytest


@pytest.fixture(scope="module")
def misses(shared):
    done = subprocess.run([sys.executable, shared / "studies/score.py"], capture_output=True, text=True)
    assert "targets met" in done.stdout, done.stderr
    return [line for line in done.stdout.splitlines() if " not in [" in line]


def test_targets(misses):
    assert [miss for miss in misses if not miss.startswith("batched recall")] == []


@pytest.mark.xfail(reason="not reached: see docs/validation/accuracy.md", strict=True)
def test_target_for_recall_in_batches(misses):
    assert not any(miss.startswith("batched recall") for miss in misses)
