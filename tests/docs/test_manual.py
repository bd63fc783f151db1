"""The code in the README, the manual and the docstrings runs, and the manual's links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
import shlex
import sys
import types
from pathlib import Path

import matplotlib
import pytest

import protmiss as pm
from protmiss.cli import main
from protmiss.imputation import _registry
from support.experiments import simulated, write_experiment

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(pm.__path__, "protmiss.")]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def _sandbox(tmp_path, monkeypatch):
    """An empty working folder. Imputers that an example registers, and its figures, go afterwards."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    known = set(_registry._known)
    yield
    for name in set(_registry._known) - known:
        del _registry._known[name]
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def run_commands(block, capsys):
    for line in block.replace("\\\n", " ").splitlines():
        if line.startswith("protmiss "):
            arguments = shlex.split(line, comments=True)[1:]
            if "peptides.txt" in arguments and not Path("peptides.txt").exists():
                write_experiment(Path(), simulated(300).data)[0].rename("peptides.txt")
            assert main(arguments) == 0, f"{line}\n{capsys.readouterr().err}"


@pytest.mark.usefixtures("_sandbox")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.relative_to(ROOT).as_posix().removeprefix("docs/"),
)
def test_a_pages_code_runs(page, capsys):
    text, namespace = page.read_text("utf-8"), vars(types.ModuleType("example"))
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            lines_before = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(lines_before + code, str(page), "exec"), namespace)
        elif language in ("toml", "text") and (named := re.match(r"# (\S+\.\w+)\n", code)):
            Path(named[1]).write_text(code[named.end() :], "utf-8")
        elif language in ("sh", ""):
            run_commands(code, capsys)


@pytest.mark.usefixtures("_sandbox")
def test_the_docstring_examples_run():
    results = {name: doctest.testmod(importlib.import_module(name)) for name in MODULES}
    assert [name for name, result in results.items() if result.failed] == []
    assert sum(result.attempted for result in results.values()) > 100


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken, "\n".join(broken)


def test_the_citation_file_gives_this_version():
    assert f"\nversion: {pm.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
