"""The `run` verb."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from protmiss._base import runtime
from protmiss._linear import require_df, resolve_design
from protmiss.dataset import Dataset
from protmiss.errors import InputError, listing, warn
from protmiss.imputation import Imputation
from protmiss.inference._model_text import nothing_to_compare
from protmiss.io import guess_design, staged, write_table
from protmiss.io._workbook import write_workbook
from protmiss.pipeline import _control, _inputs, _record
from protmiss.pipeline._analyse import analyse
from protmiss.pipeline._files import names, workbook
from protmiss.pipeline._files.ranks import ranked_lists
from protmiss.pipeline._files.writer import Writer
from protmiss.pipeline._imputed_input import warn_if_imputed
from protmiss.pipeline._record import is_path
from protmiss.pipeline._result import Run
from protmiss.pipeline._settings import RECORDED, Settings, gather
from protmiss.pipeline._steps import Steps
from protmiss.report._analysis import Analysis
from protmiss.report._findings import Finding, findings, summary
from protmiss.report._page import render
from protmiss.report._quantities import Quantities, has_batches


def run(
    data: Any = None,
    *,
    design: Any = None,
    out: str | os.PathLike[str] | None = None,
    config: str | os.PathLike[str] | None = None,
    control: str | None = None,
    min_peptides: int | None = None,
    weights: bool | None = None,
    proteome: Any = None,
    proteome_design: Any = None,
    alpha: float | None = None,
    format: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: runtime.Progress = None,
    **steps: Any,
) -> Run:
    """Read, filter, normalise, diagnose, impute and compare, and write the results with a report.

    Parameters
    ----------
    data
        The path of a table, or a `Dataset`, DataFrame or array of log2 values.
    design
        A sample sheet's path, or a design as `Dataset` takes it; headers such as ``Batch`` or
        ``patient`` count as they do in a sheet. With one condition nothing is compared, and a
        sheet guessed from the samples' names is written for you to check.
    out
        The folder to write in; None writes nothing. Files appear only if the whole run succeeds, and
        those of an earlier run there are replaced or removed.
    config
        A TOML file of these options, or the ``run.json`` of a run to repeat. Keywords override it.
    control
        Compare every other condition with this one. By default all pairs are compared.
    min_peptides
        Leave proteins with fewer peptides out of the tables of proteins and their test; 1 by default.
    weights
        False makes every sample count alike. By default a noisy sample counts for less.
    proteome, proteome_design
        For a table of modified sites: the unenriched samples, as a path or a table, and their sheet if it is
        not `design`. Each site is then tested for a change beyond its protein's. The proteome is read and
        normalised with the default options.
    alpha
        The false discovery rate at which the report and the summary count changes; 0.05 by default.
    format
        Of the tables: ``"tsv"`` (the default), ``"csv"``, ``"parquet"`` or ``"xlsx"``.
    seed, threads, progress
        As for every verb. The seed is 0 by default.
    **steps
        ``read``, ``filter``, ``normalize``, ``diagnose``, ``impute`` and ``compare``: each a
        dictionary of that verb's keywords, or just the name of its method. The method ``"none"``
        skips a step. Only a test that pools draws, such as ``"rubin"``, sees imputed values.

    Returns
    -------
    Run
        The prepared table, what each step returned, the warnings, the files and a summary.

    Raises
    ------
    InputError
        If a file or an option cannot be used. Nothing is written then.

    Examples
    --------
    >>> import protmiss as pm
    >>> data = pm.simulate(method="realistic", n_features=600).data
    >>> result = pm.run(data, impute="knn", compare={"contrast": ("B", "A")})
    >>> len(result.results), result.results_protein.index.name
    (600, 'protein')
    """
    if "input" in steps:
        raise InputError("run has no option 'input'; pass the table as its first argument")
    given = {"input": data, "design": design, "out": out, "alpha": alpha, "format": format, "seed": seed}
    given |= {"control": control, "min_peptides": min_peptides, "weights": weights}
    given |= {"proteome": proteome, "proteome_design": proteome_design}
    settings = gather(config, given | steps)
    with runtime.scope(threads, progress):
        return _Runner(settings).run()


def _batch_free(table: Quantities | None) -> Dataset | Imputation | None:
    free = None if table is None else table.batch_free
    return None if free is None else free.imputation or free.data


class _Runner:
    """One run: which steps it takes in what order, and which files it makes of them."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.checksums: dict[str, Any] = {}
        self.steps = Steps(settings)
        self.compares = self.steps.does("compare")

    def run(self) -> Run:
        settings, steps, out = self.settings, self.steps, self.settings.out
        data = steps.prepare(steps.call(self.load))
        obstacle = self.obstacle(data) if self.compares else None
        unlabelled = obstacle is not None and "no formula" not in obstacle
        if obstacle is not None:
            self.compares = False
            guess = f"check {names.GUESS}, a guess from the samples' names, and give it"
            remedy = (
                f"{guess if out else 'give a sheet'} as the design"
                if unlabelled
                else "give one with formula="
            )
            steps.warnings.append(f"{obstacle}, so nothing was compared; {remedy}")
        advice = []
        if self.compares:
            steps.call(warn_if_imputed, data)
            advice = _control.advice(
                _control.with_control(steps.options["compare"], data, settings.control), data
            )

        place, wanted, files = None, [], {}
        with ExitStack() as stack:
            if out is not None:  # before the long steps, so that a folder is refused at once
                inputs = self.inputs(data)
                wanted = self.file_names(data, unlabelled, out, inputs)
                leftovers = names.Leftovers.find(out, wanted, inputs)
                owns = [name for name in (*wanted, *leftovers.stale) if name not in leftovers.kept]
                place = stack.enter_context(staged(out, protect=inputs, owns=owns))
            writer = stack.enter_context(Writer(place, settings.format, wanted))
            analysis = analyse(steps, data, writer, compares=self.compares)
            found = [*findings(analysis), *advice]
            if place is not None:
                files = self.write(analysis, found, writer, place)
                for name in leftovers.kept:
                    (place / name).unlink(missing_ok=True)
        for message in steps.warnings:
            warn(message)
        paths = []
        if out is not None:
            leftovers.tell(out, files)
            self.compare_with_earlier(files)
            paths = [out / name for name in (*files, _record.NAME) if name not in leftovers.kept]
        proteins = analysis.proteins
        return Run(
            data=data,
            diagnosis=analysis.diagnosis,
            imputation=analysis.imputation,
            results=analysis.results.get("feature"),
            results_protein=analysis.results.get("protein"),
            warnings=tuple(steps.warnings),
            files=tuple(paths),
            summary=summary(found),
            proteins=None if proteins is None else proteins.data,
            imputation_protein=None if proteins is None else proteins.imputation,
            batch_free=_batch_free(analysis.features),
            batch_free_protein=_batch_free(proteins),
        )

    def load(self) -> Dataset:
        """Read the inputs, and in a rerun make sure that they are the same."""
        settings, steps = self.settings, self.steps
        data = _inputs.load(settings.input, settings.design, steps.options["read"])
        self.checksums = _inputs.checksums(data, settings.input, _record.INPUTS[:2])
        formula = steps.options["compare"].get("formula")
        steps.proteome = _inputs.load_proteome(
            settings.proteome, settings.proteome_design, data, settings.design, formula
        )
        if steps.proteome is not None:
            self.checksums |= _inputs.checksums(steps.proteome, settings.proteome, _record.INPUTS[2:])
        for key, found in self.checksums.items():
            path, wanted = getattr(settings, key), settings.earlier and settings.earlier["checksums"].get(key)
            replaced = key in settings.given and key != "input"
            if wanted and wanted != found and is_path(path) and found and not replaced:
                raise InputError(
                    f"{os.fspath(path)!r} is not the file that was analysed before, as its checksum differs; "
                    "restore it, or start a new run without run.json"
                )
        return data

    def obstacle(self, data: Dataset) -> str | None:
        """Why to go on without a comparison. One that the user asked for fails instead."""
        given, keywords = self.settings.design is not None, self.steps.options["compare"]
        if self.settings.control is not None:
            return None
        if not {"contrast", "formula"} & set(keywords) and (why := nothing_to_compare(data.design)):
            return why if given else "there is no sample sheet"
        if not given and len(data.conditions) == data.design.shape[1] == 1:
            raise InputError(
                "a contrast needs the condition of each sample; give a sample sheet with design="
            )
        if not given and not keywords and is_path(self.settings.input):
            try:
                require_df(resolve_design(data.design))
            except InputError as error:
                return f"the conditions that the file names cannot be tested ({str(error).partition(';')[0]})"
        return None

    def inputs(self, data: Dataset) -> list[Path]:
        settings = self.settings
        named: list[Any] = [getattr(settings, key) for key in _record.INPUTS]
        named.append(None if settings.earlier else settings.config)
        return [Path(os.path.expanduser(p)) for p in named if is_path(p)] + _inputs.paths(
            data, self.steps.proteome
        )

    def file_names(self, data: Dataset, unlabelled: bool, out: Path, inputs: list[Path]) -> list[str]:
        """The files to write, apart from the ranked lists, whose names come from the contrasts."""
        steps, ending = self.steps, self.settings.format
        stems = [names.RESULTS[level] for level in steps.levels(data) if self.compares]
        stems += ["imputed", "imputed_mask"] * steps.does("impute") + ["diagnosis"] * steps.does("diagnose")
        stems += ["proteins", *["imputed_protein"] * steps.does("impute")] * steps.summarises(data)
        stems += ["batch_free", *["batch_free_protein"] * steps.summarises(data)] * has_batches(data)
        wanted = dict.fromkeys([*(f"{stem}.{ending}" for stem in stems), *[names.WORKBOOK] * self.compares])
        further = [f"{stem}.{ending}" for stem in names.FURTHER_TABLES] + [names.WORKBOOK] * (
            ending != "xlsx"
        )
        for name in further:
            if name in wanted and names.is_input(out / name, inputs):
                del wanted[name]
                steps.warnings.append(
                    f"{name!r} is an input, so that output was left out; write in another folder"
                )
        return [*wanted, *[names.GUESS] * unlabelled, names.REPORT, _record.NAME]

    def write(self, analysis: Analysis, found: list[Finding], writer: Writer, place: Path) -> dict[str, str]:
        """Write the files that need the whole analysis, and return the checksums that the record lists."""
        settings, warnings = self.settings, self.steps.warnings
        if names.WORKBOOK in writer.wanted:
            writer.file(names.WORKBOOK, partial(write_workbook, workbook.sheets(analysis, settings.format)))
        for name, lines in ranked_lists(analysis.levels[0]) if analysis.levels else ():
            writer.file(name, partial(Path.write_bytes, data=lines))
        if names.GUESS in writer.wanted:
            writer.file(names.GUESS, partial(write_table, guess_design(analysis.data.samples)))
        writer.file(names.REPORT, partial(Path.write_bytes, data=render(analysis, found, warnings)))
        files = writer.finish()
        recorded = {key: getattr(settings, key) for key in RECORDED} | self.steps.options
        (place / _record.NAME).write_bytes(_record.build(analysis, recorded, self.checksums, warnings, files))
        return files

    def compare_with_earlier(self, files: Mapping[str, str]) -> None:
        earlier = self.settings.earlier
        if earlier is None or self.settings.given - {"out"}:
            return
        if differing := [name for name, checksum in earlier["files"].items() if files.get(name) != checksum]:
            warn(
                f"the rerun gave another {listing(differing)} than the first run, as can happen on another "
                "machine or with other versions; compare the versions in the two run.json files"
            )
