"""``protmiss diagnose``, ``impute``, ``aggregate`` and ``compare``: one step at a time."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import click

from protmiss.cli import _flags as flags
from protmiss.cli._files import load, step_keywords, threads_and_outputs
from protmiss.cli._study_flags import CONTROL, MIN_PEPTIDES, PROTEOME, WEIGHTS
from protmiss.cli._terminal import conclude
from protmiss.errors import InputError, warn

if TYPE_CHECKING:
    from protmiss.dataset import Dataset
    from protmiss.imputation import Imputation

_UNEQUAL_LOADING = 0.5  # log2 units between the strongest and the weakest sample


@click.command(short_help="Estimate why values are missing.")
@click.argument("table")
@click.option("-o", "--out", metavar="FILE", help="Write the table of samples here.")
@click.option("--p-mcar", metavar="FILE", help="Write each gap's probability of being random here.")
@click.option("--p-batch", metavar="FILE", help="Write its probability of being lost with a batch here.")
@flags.method("diagnose", "--method", "A name from 'protmiss methods diagnose'.")
@flags.setter("NAME=VALUE", "interval=0.95")
@WEIGHTS
@flags.PREPARE
@flags.normalizing("none")
@flags.RUNTIME
def diagnose(table: str, out: str | None, p_mcar: str | None, p_batch: str | None, **given: Any) -> None:
    """Estimate each sample's share of gaps that are missing completely at random (MCAR)."""
    import protmiss as pm

    with threads_and_outputs(table, given) as outputs:
        samples, gaps = outputs.table(out, "diagnosis.tsv"), outputs.table(p_mcar, "p_mcar.tsv")
        batches = outputs.table(p_batch, "p_batch.tsv")
        diagnosis = pm.diagnose(load(table, given), **step_keywords(given, "diagnose"))
        if samples:
            pm.io.write_table(diagnosis.samples, samples)
        if gaps:
            pm.io.write_table(diagnosis.p_mcar, gaps)
        if batches:
            if "pi_batch" not in diagnosis.samples:
                raise InputError(f"method {diagnosis.method!r} does not model batches; leave out --p-batch")
            pm.io.write_table(diagnosis.p_batch, batches)
    conclude(given["quiet"], f"{_described(diagnosis.data)}\n{diagnosis!r}", outputs.paths)


@click.command(short_help="Fill the gaps of a table.")
@click.argument("table")
@click.option("-o", "--out", metavar="FILE", help="Write the completed table here, in log2.")
@click.option("--mask", metavar="FILE", help="Write 1 for each imputed cell and 0 for the others here.")
@click.option("--sd", metavar="FILE", help="Write each imputed value's standard deviation here.")
@click.option("--batch-free", metavar="FILE", help="Write the completed table without batch shifts here.")
@click.option("--save-draws", metavar="FILE", help="Store the data and all draws, for 'protmiss compare'.")
@flags.method("impute", "--method", "A name from 'protmiss methods impute'.")
@flags.IMPUTE
@flags.setter("NAME=VALUE", "k=10 or mcar_options.k=10")
@WEIGHTS
@flags.PREPARE
@flags.normalizing("none")
@flags.RUNTIME
def impute(table: str, out: str | None, mask: str | None, sd: str | None, **given: Any) -> None:
    """Fill every gap of TABLE."""
    import protmiss as pm

    if out is None and given["save_draws"] is None and given["batch_free"] is None:
        raise InputError("there is nowhere to write the result; name a file with --out or --save-draws")
    with threads_and_outputs(table, given) as outputs:
        values = outputs.table(out, "imputed.tsv")
        where, spread = outputs.table(mask, "imputed_mask.tsv"), outputs.table(sd, "imputed_sd.tsv")
        draws = outputs.file(given["save_draws"], "draws.zip")
        free = outputs.table(given["batch_free"], "batch_free.tsv")
        filled = pm.impute(load(table, given), **step_keywords(given, "impute"))
        if free:
            weights = given["run__weights"] is not False
            pm.io.write_table(pm.remove_batch(filled, weights=weights).values, free)
        if spread:
            if filled.sd is None:
                raise InputError(f"method {filled.method!r} gives no standard deviation; leave out --sd")
            pm.io.write_table(filled.sd, spread)
        if values:
            pm.io.write_table(filled.values, values)
        if where:
            pm.io.write_table(filled.mask.astype("uint8"), where)
        if draws:
            filled.save(draws)
    conclude(given["quiet"], f"{_described(filled.data)}\n{filled!r}", outputs.paths)


@click.command(short_help="Summarise peptides into a table of proteins.")
@click.argument("table")
@click.option("-o", "--out", required=True, metavar="FILE", help="Write the proteins here, in log2.")
@click.option("--se", metavar="FILE", help="Write each value's standard error here.")
@flags.method("aggregate", "--method", "selection, maxlfq, median_polish or sum. [selection]")
@flags.flag(
    "aggregate", "--shared", "For peptides of several proteins: group, razor or drop. [group]", metavar="RULE"
)
@MIN_PEPTIDES
@flags.setter("NAME=VALUE", "exact=true")
@WEIGHTS
@flags.PREPARE
@flags.normalizing("none")
@flags.RUNTIME
def aggregate(table: str, out: str, se: str | None, **given: Any) -> None:
    """Give each protein of TABLE one value in each sample, from its peptides or precursors.

    A protein has a gap in a sample where none of its peptides was seen.
    """
    import protmiss as pm
    from protmiss.pipeline import _proteins
    from protmiss.pipeline._files import tables
    from protmiss.report._analysis import Analysis
    from protmiss.report._findings import about_proteins, summary
    from protmiss.report._quantities import Quantities

    keywords = step_keywords(given | {"seed": None}, "aggregate")  # nothing here is random
    least = 1 if given["run__min_peptides"] is None else given["run__min_peptides"]
    with threads_and_outputs(table, given) as outputs:
        values, errors = outputs.table(out, "proteins.tsv"), outputs.table(se, "proteins_se.tsv")
        assert values is not None
        data = load(table, given)
        peptides, _ = _proteins.well_supported(data, least, keywords.get("shared", "group"))
        proteins = _proteins.summarised(peptides, **keywords)
        if errors:
            if proteins.se is None:
                raise InputError(f"method {keywords['method']!r} gives no standard errors; leave out --se")
            pm.io.write_table(proteins.se, errors)
        pm.io.write_table(tables.proteins(proteins), values)
        _warn_of_loading(data)
        found = summary(about_proteins(Analysis(Quantities(data), Quantities(proteins))))
    conclude(given["quiet"], f"{_described(data)}\n{found}", outputs.paths)


@click.command(short_help="Test for change, in a table or in stored draws.")
@click.argument("table")
@click.option("-o", "--out", required=True, metavar="FILE", help="Write the results here.")
@flags.method("compare", "--method", "A name from 'protmiss methods compare'.")
@flags.level("feature or protein. [feature]")
@CONTROL
@flags.COMPARE
@PROTEOME
@flags.setter("NAME=VALUE", "robust=true or permutations=10000")
@flags.ALPHA
@WEIGHTS
@flags.PREPARE
@flags.normalizing("none")
@flags.RUNTIME
def compare(table: str, out: str, alpha: float | None, **given: Any) -> None:
    """Test each feature or protein of TABLE for a change.

    TABLE may be a file from 'protmiss impute --save-draws', whose draws are pooled by Rubin's rules.
    """
    import protmiss as pm
    from protmiss._base import options
    from protmiss.pipeline import _control, _inputs
    from protmiss.pipeline._files import tables
    from protmiss.pipeline._imputed_input import warn_if_imputed
    from protmiss.pipeline._steps import compare_either
    from protmiss.report._analysis import Analysis
    from protmiss.report._findings import about_results, summary

    alpha = options.number("--alpha", 0.05 if alpha is None else alpha, 0, 1, strict=True)
    keywords = step_keywords(given, "compare")
    with threads_and_outputs(table, given) as outputs:
        place = outputs.table(out, "results.tsv")
        assert place is not None
        source = _stored_draws(table, given) or _table_to_test(table, given, keywords)
        data = source.data if isinstance(source, pm.Imputation) else source
        keywords = _control.with_control(keywords, data, given["run__control"])
        proteome = _inputs.load_proteome(
            given["proteome"], given["proteome_design"], data, given["design"], keywords.get("formula")
        )
        results = tables.results(compare_either(source, proteome, **keywords), data)
        results = results if given["run__control"] is None else _control.named(results)
        pm.io.write_table(results, place)
        _warn_of_loading(data)
        warn_if_imputed(data)
        found = summary([*about_results(Analysis.of(data, results, alpha)), *_control.advice(keywords, data)])
    conclude(given["quiet"], f"{_described(data)}\n{found}", outputs.paths)


def _stored_draws(path: str, given: dict[str, Any]) -> Imputation | None:
    import zipfile

    from protmiss.imputation import Imputation

    path = os.path.expanduser(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if "manifest.json" not in archive.namelist():
                return None
    except (OSError, zipfile.BadZipFile):  # the reader has better words for these
        return None
    if given["design"] or any(flags.keywords(given, step) for step in ("read", "filter", "normalize")):
        raise InputError(
            f"{path!r} holds draws with their own design and preparation; "
            "give the sample sheet, filter and normalisation to 'protmiss impute' instead"
        )
    return Imputation.load(path)


def _table_to_test(path: str, given: dict[str, Any], keywords: dict[str, Any]) -> Dataset:
    from protmiss.inference import METHODS

    method = METHODS.get(str(keywords.get("method")))
    if method is not None and method.takes == "draws":
        raise InputError(
            f"method {keywords['method']!r} pools draws, and {path!r} holds none; "
            "make them with 'protmiss impute --save-draws', or use 'protmiss run --compare rubin'"
        )
    return load(path, given)


def _normalised(data: Dataset) -> bool:
    return any(step.name == "normalize" and step.details["method"] != "none" for step in data.history)


def _warn_of_loading(data: Dataset) -> None:
    import numpy as np

    from protmiss._base.summaries import column_quantiles, fullest_rows

    if not any(step.name == "normalize" for step in data.history):
        levels = column_quantiles(fullest_rows(data.array), 0.5)
        if (apart := np.fmax.reduce(levels) - np.fmin.reduce(levels)) > _UNEQUAL_LOADING:
            warn(
                f"the samples differ in loading by up to {apart:.1f} log2 units and were not normalised; "
                "prepare them with --normalize median, or with --normalize none if that is intended"
            )


def _described(data: Dataset) -> str:
    from protmiss.report._analysis import Analysis
    from protmiss.report._findings import about_data

    return about_data(Analysis.of(data)).text + (" Normalised." if _normalised(data) else " Not normalised.")


COMMANDS = (diagnose, impute, aggregate, compare)
