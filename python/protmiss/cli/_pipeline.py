"""``protmiss run`` and ``protmiss demo``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protmiss.cli import _flags as flags
from protmiss.cli._study_flags import CONTROL, MIN_PEPTIDES, PROTEOME, WEIGHTS
from protmiss.cli._terminal import conclude, wants_progress
from protmiss.errors import InputError, listing

if TYPE_CHECKING:
    from protmiss.pipeline import Run


@click.command(short_help="Analyse a table from start to finish, and write a report.")
@click.argument("table", required=False)
@click.option("-o", "--out", metavar="FOLDER", help="Where to write. Required, here or in --config.")
@click.option("--config", metavar="FILE", help="Options in TOML, or the run.json of a run to repeat.")
@flags.PREPARE
@MIN_PEPTIDES
@flags.normalizing("median")
@flags.method("diagnose", "--diagnose", "How to diagnose the gaps, or none. [selection]")
@flags.method("impute", "--impute", "How to fill the gaps, or none. [selection]")
@flags.IMPUTE
@flags.method("compare", "--compare", "How to test for change, or none. [selection]")
@flags.level("feature skips the test of proteins; protein insists on it, even for sites.")
@CONTROL
@flags.COMPARE
@PROTEOME
@WEIGHTS
@flags.setter("STEP.NAME=VALUE", "impute.k=10 or compare.robust=true")
@flags.ALPHA
@click.option("--format", metavar="FORMAT", help="Of the tables: tsv, csv, parquet or xlsx. [tsv]")
@flags.RUNTIME
def run(table: str | None, quiet: bool, assignments: tuple[str, ...], **given: Any) -> None:
    """Read TABLE, filter, normalise, diagnose, impute and compare; write the results and report.html.

    TABLE is a search engine's output or a plain table. Its engine, format and scale are detected.
    'protmiss methods' lists the methods of each step.
    """
    from protmiss import pipeline
    from protmiss.pipeline._settings import STEPS, gather

    if " vs " in (test := given["compare__method"] or ""):
        raise InputError(f"--compare names a method; say what to compare with --contrast {test!r}")
    extra = flags.assigned(assignments)
    for name, keywords in extra.items():
        if name not in STEPS or not isinstance(keywords, dict):
            raise InputError(
                f"--set {name} names no step's option; write STEP.NAME=VALUE, with {listing(STEPS, 6)}"
            )
    steps = {name: flags.keywords(given, name) | extra.get(name, {}) or None for name in STEPS}
    own = {name: value for name, value in given.items() if "__" not in name} | flags.keywords(given, "run")
    if own["out"] is None and gather(own["config"], {"input": table, "design": own["design"]}).out is None:
        raise InputError("there is no folder to write in; name one with --out")
    _conclude(quiet, pipeline.run(table, progress=wants_progress(quiet), **own, **steps))


@click.command(short_help="Analyse a simulated experiment, to see what a run gives.")
@click.option("-o", "--out", default="demo-results", metavar="FOLDER", help="Where to write. [demo-results]")
@flags.RUNTIME
def demo(out: str, seed: int | None, threads: int | None, quiet: bool) -> None:
    """Simulate a peptide table with its sample sheet, and analyse them as 'protmiss run' does."""
    import protmiss as pm
    from protmiss._base import runtime

    with runtime.scope(threads, wants_progress(quiet)):
        truth = pm.simulate(method="realistic", loading_sd=0.2, seed=seed or 0)
        features = truth.data.features
        table, sheet = "demo_peptides.tsv", "demo_design.tsv"
        with pm.io.staged(out) as place:
            pm.io.write_table(features.join((2**truth.data.values).round()), place / table)
            pm.io.write_table(truth.data.design.rename_axis("sample"), place / sheet)
        result = pm.run(Path(out, table), design=Path(out, sheet), out=out, seed=seed)
    assert result.results_protein is not None
    changed = truth.changed.groupby(features["protein"]).any()
    found = changed[result.results_protein.index[result.results_protein["q_value"] <= 0.05]]
    verdict = (
        f"In the simulation {changed.sum():,} proteins really changed: {found.sum():,} of them were found, "
        f"beside {(~found).sum():,} false."
    )
    _conclude(quiet, result, verdict)


def _conclude(quiet: bool, result: Run, *more: str) -> None:
    folder = result.files[0].parent
    where = f"Open {folder / 'report.html'} in a browser. Beside it: "
    ranks = [path.name for path in result.files if path.suffix == ".rnk"]
    others = [path.name for path in result.files if path.name not in ("report.html", *ranks)]
    where += ", ".join(others + (ranks if len(ranks) <= 3 else [f"and {len(ranks)} .rnk files"]))
    conclude(quiet, "\n".join([result.summary, *more, where]), [])


COMMANDS = (demo, run)
