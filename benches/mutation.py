"""How many faults the tests notice: a random sample of mutants of the statistical core.

    python benches/mutation.py python --sample 60      # needs mutmut 3.10
    python benches/mutation.py rust --sample 15        # needs cargo-mutants
    python benches/mutation.py python --area '_selection/**/*.py' selection    # other files, and their tests

Those tools make the mutants. They are run here, in a copy of the tree, because the Rust kernels are tested
from Python, and so that each meets only the tests of its own area. Mutants of messages are left out,
and so are those that put None for a value or drop an argument: nearly all crash, and would flatter the score.
"""

from __future__ import annotations

import argparse
import difflib
import json
import os
import random
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pytest
import scipy.optimize
import scipy.stats  # noqa: F401  loaded once, before each mutant's process is forked

ROOT = Path(__file__).resolve().parents[1]
METHODS = "imputation/methods/test_"
LINEAR = "inference/test_against_peers inference/test_rubin inference/test_resampling"
# Source files, and their tests with the quickest first.
AREAS = {
    "python": {
        "diagnosis/_methods/[wgb]*.py": "diagnosis/test_equations diagnosis/test_diagnose",
        "imputation/_methods/mi_hybrid.py": f"{METHODS}mi_hybrid",
        "imputation/_methods/left_censored/igcda.py": f"{METHODS}igcda_pa",
        "imputation/_methods/regression/mle.py": f"{METHODS}mle",
        "imputation/_methods/neighbours/*.py": f"{METHODS}knn_slsa",
        "imputation/_methods/low_rank/frmf.py": f"{METHODS}frmf",
        "imputation/_methods/low_rank/cam.py": f"{METHODS}cam",
        "imputation/_methods/low_rank/nipals_svd_svt.py": f"{METHODS}nipals_svd_svt",
        "inference/_methods/[tr]*.py": LINEAR,
        "inference/_methods/presence.py": "inference/test_combined",
        "inference/_fdr.py": "inference/test_combined",
        "inference/_permutation/exchangeability.py": "inference/test_combined",
        "inference/_permutation/re*.py": "inference/test_resampling",
        "_linear/[fmp]*.py": "inference/test_against_peers linear/test_designs",
        "_linear/robust.py": "linear/test_robust_prior inference/test_against_peers",
        "evaluation/_benchmarking/scores.py": "evaluation/test_judging evaluation/test_benchmark",
    },
    "rust": {
        "linear/*.rs": f"{LINEAR} linear/test_designs",
        "diagnosis/weibull.rs": "diagnosis/test_equations",
        "permutation/*.rs": "inference/test_combined",
        "neighbours/slsa.rs": f"{METHODS}knn_slsa",
        "imputation/mle.rs": f"{METHODS}mle",
    },
}
FOLDERS = {"python": "python/protmiss", "rust": "rust/core/src"}
MESSAGES = re.compile(r"""\s*(f?["']|(warn|InputError|runtime\.(report|job)|limits\.check)\()""")
# A mutant that takes more is caught in a loop. The time is the processor's, so a busy machine catches none.
PATIENCE, MEMORY = 120, 4 << 30


Mutant = Callable[[], str]
"""Gives the changed text of a file."""


def python_mutants(path: Path) -> Iterator[Mutant]:
    from mutmut.mutation.file_mutation import create_mutations

    code = re.sub(r"(?m)^(\s*)@", r"\1#@", path.read_text())  # mutmut would skip what is decorated
    module, mutations, *_ = create_mutations(str(path), code)

    def source(old: object, new: object) -> str:
        return re.sub(r"(?m)^(\s*)#@", r"\1@", module.deep_replace(old, new).code)

    for mutation in mutations:
        nodes = mutation.original_node, mutation.mutated_node
        old, new = (" ".join(module.code_for_node(node).split()) for node in nodes)
        before, after = (len(getattr(node, "args", ())) for node in nodes)
        if not (MESSAGES.match(old) or new.count("None") > old.count("None") or after < before):
            yield partial(source, *nodes)


def rust_mutants(path: Path) -> Iterator[Mutant]:
    command = ["cargo", "mutants", "--list", "--json", "--package", "protmiss-core", "--file", str(path)]
    lines = path.read_text().splitlines(keepends=True)

    def source(mutant: dict) -> str:
        start, end = (mutant["span"][key] for key in ("start", "end"))
        start, end = (len("".join(lines[: at["line"] - 1])) + at["column"] - 1 for at in (start, end))
        return "".join(lines)[:start] + mutant["replacement"] + "".join(lines)[end:]

    for mutant in json.loads(subprocess.run(command, capture_output=True, check=True).stdout):
        yield partial(source, mutant)


def builds() -> bool:
    """Without optimising, which takes far longer than the tests gain by it."""
    environment = os.environ | {"PYO3_BUILD_EXTENSION_MODULE": "1", "CARGO_PROFILE_DEV_DEBUG": "0"}
    command = ["cargo", "build", "--quiet", "--package", "protmiss-bindings"]
    command += ["--config", 'profile.dev.package."*".opt-level=1']
    if subprocess.run(command, env=environment, capture_output=True, check=False).returncode:
        return False
    shutil.copy(next(Path("target/debug").glob("lib_native.*[ob]")), "python/protmiss/_native.abi3.so")
    return True


def passes(tests: str) -> bool:
    if (child := os.fork()) == 0:
        resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        quiet = os.open(os.devnull, os.O_WRONLY)
        os.dup2(quiet, 1), os.dup2(quiet, 2)
        paths = [f"tests/{name}{'' if Path('tests', name).is_dir() else '.py'}" for name in tests.split()]
        os._exit(pytest.main(["-x", "--tb=no", "--assert=plain", *paths]))
    return os.waitpid(child, 0)[1] == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("language", choices=AREAS)
    parser.add_argument("--sample", type=int, default=50, help="how many mutants to try")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="try these of the sample again, by number")
    parser.add_argument("--area", nargs=2, metavar=("FILES", "TESTS"), help="in place of the usual areas")
    parser.add_argument("--copy", type=Path, help="where to keep the copy, and its build, between runs")
    arguments = parser.parse_args()
    rust, areas = arguments.language == "rust", dict([arguments.area] if arguments.area else [])
    with tempfile.TemporaryDirectory() as scratch:
        copy = arguments.copy or scratch
        # The copies get new dates, or cargo would keep the last mutant of an earlier run.
        left_out = shutil.ignore_patterns(".*", "target")
        shutil.copytree(ROOT, copy, ignore=left_out, copy_function=shutil.copy, dirs_exist_ok=True)
        os.chdir(copy)
        Path("setup.cfg").write_text("[mutmut]\nsource_paths=python\n")  # mutmut will not load without
        sys.path.insert(0, str(Path("python").resolve()))
        every = [
            (path, tests, mutant)
            for files, tests in (areas or AREAS[arguments.language]).items()
            for path in sorted(Path(FOLDERS[arguments.language]).glob(files))
            for mutant in (rust_mutants if rust else python_mutants)(path)
        ]
        sample = random.Random(arguments.seed).sample(every, min(arguments.sample, len(every)))
        chosen = {number: sample[number] for number in arguments.only or range(len(sample))}
        if rust and not builds():
            sys.exit("the extension does not build")
        for tests in sorted({name for _, names, _ in chosen.values() for name in names.split()}):
            if not passes(tests):
                sys.exit(f"tests/{tests} fails without a mutant, so it would seem to catch them all")
        verdicts = []
        for number, (path, tests, mutant) in chosen.items():
            original, changed = path.read_text(), mutant()
            path.write_text(changed)
            shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
            verdicts.append(
                "unviable" if rust and not builds() else "SURVIVED" if passes(tests) else "caught"
            )
            path.write_text(original)
            shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
            print(number, verdicts[-1], path, flush=True)
            if verdicts[-1] == "SURVIVED":
                difference = difflib.unified_diff(
                    original.splitlines(), changed.splitlines(), n=0, lineterm=""
                )
                print(*(f"    {line}" for line in list(difference)[2:]), sep="\n", flush=True)
        viable = len(verdicts) - verdicts.count("unviable")
        print(f"{verdicts.count('caught')} caught of {viable} tried, sampled from {len(every):,}")


if __name__ == "__main__":
    main()
