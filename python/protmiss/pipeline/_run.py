"""The `run` verb."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from protmiss import diagnosis, imputation, inference
from protmiss._base import options, runtime
from protmiss._linear import require_df, resolve_design
from protmiss._preparation import filter_features, normalize
from protmiss.dataset import Dataset, as_dataset
from protmiss.errors import InputError, collect_warnings, listing, warn
from protmiss.inference._comparison import annotated
from protmiss.io import guess_design, read, read_design, sha256, staged, write_table
from protmiss.io._sheets.roles import with_roles
from protmiss.pipeline import _outputs, _record
from protmiss.pipeline._imputed_input import warn_if_imputed
from protmiss.pipeline._record import is_path
from protmiss.pipeline._result import Run
from protmiss.pipeline._settings import SKIP, Settings, gather
from protmiss.report._analysis import Analysis
from protmiss.report._findings import findings, summary
from protmiss.report._page import render

T = TypeVar("T")

_FOR_PROTEINS = ("aggregation", "shared")


def run(
    data: Any = None,
    *,
    design: Any = None,
    out: str | os.PathLike[str] | None = None,
    config: str | os.PathLike[str] | None = None,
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
    settings = gather(config, given | steps)
    with runtime.scope(threads, progress):
        return _Runner(settings, new_design=design is not None).run()


class _Runner:
    """One run: its settings, the warnings so far, and the options that will go on record."""

    def __init__(self, settings: Settings, new_design: bool) -> None:
        self.settings, self.new_design = settings, new_design
        self.warnings: list[str] = []
        self.steps = {name: dict(keywords) for name, keywords in settings.steps.items()}
        self.compares = self.steps["compare"].get("method") != SKIP
        _check_options(self.steps)

    def step(self, verb: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        """Call a verb. Its warnings are sorted, as threads may give them in any order."""
        with collect_warnings() as messages:
            result = verb(*arguments, **keywords)
        self.warnings += sorted(set(messages).difference(self.warnings))
        return result

    def run(self) -> Run:
        settings, steps = self.settings, self.steps
        data = self.step(self.load)
        data = self.step(filter_features, data, **steps["filter"])
        data = self.step(normalize, data, **steps["normalize"])
        obstacle = self.obstacle(data) if self.compares else None
        if unlabelled := obstacle is not None:
            self.compares = False
            guess = f"check {_outputs.GUESS}, a guess from the samples' names, and give it"
            remedy = guess if settings.out else "give a sheet"
            self.warnings.append(f"{obstacle}, so nothing was compared; {remedy} as the design")
        if self.compares:
            self.step(warn_if_imputed, data)

        files: dict[str, str] = {}
        with ExitStack() as stack:
            if settings.out is not None:  # before the long steps, so that a folder is refused at once
                names = self.names(data, unlabelled)
                inputs = self.inputs(data)
                leftovers = _outputs.Leftovers.find(settings.out, names, inputs)
                owns = [name for name in (*names, *leftovers.stale) if name not in leftovers.kept]
                place = stack.enter_context(staged(settings.out, protect=inputs, owns=owns))
            analysis = self.analyse(data)
            if settings.out is not None:
                files = self.write(analysis, place, unlabelled)
                for name in leftovers.kept:
                    (place / name).unlink(missing_ok=True)
        for message in self.warnings:
            warn(message)
        paths = []
        if settings.out is not None:
            leftovers.tell(settings.out)
            self.compare_with_earlier(files)
            paths = [settings.out / name for name in (*files, _record.NAME) if name not in leftovers.kept]
        parts = analysis.diagnosis, analysis.imputation, analysis.results, analysis.results_protein
        return Run(data, *parts, tuple(self.warnings), tuple(paths), summary(findings(analysis)))

    def load(self) -> Dataset:
        source, design, earlier = self.settings.input, self.settings.design, self.settings.earlier
        if not is_path(source):
            if self.steps["read"]:
                raise InputError(
                    "the options for read apply to a file, not to a table in memory; leave them out"
                )
            data = as_dataset(source)
            if design is None:
                return data
            if isinstance(design, pd.DataFrame):
                design = with_roles(design)
            return data.with_design(read_design(design) if is_path(design) else design)
        data = read(source, design=design, **self.steps["read"])
        facts = data.history[0].details
        for key, path, found in (
            ("input", source, facts["sha256"]),
            ("design", design, facts["design_sha256"]),
        ):
            wanted = earlier and earlier["checksums"].get(key)
            if wanted and wanted != found and not (key == "design" and self.new_design):
                raise InputError(
                    f"{os.fspath(path)!r} is not the file that was analysed before, as its checksum differs; "
                    "restore it, or start a new run without run.json"
                )
        return data

    def obstacle(self, data: Dataset) -> str | None:
        """Why to go on without a comparison. One that the user asked for fails instead."""
        given, keywords = self.settings.design is not None, self.steps["compare"]
        if len(data.conditions) == 1 and "contrast" not in keywords:
            return "the sample sheet has one condition" if given else "there is no sample sheet"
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
        paths: list[Any] = [settings.input, settings.design, None if settings.earlier else settings.config]
        paths += [step.details.get(key) for step in data.history for key in ("path", "design_path")]
        return [Path(os.path.expanduser(path)) for path in paths if is_path(path)]

    def tests_proteins(self, data: Dataset) -> bool:
        level = self.steps["compare"].get("level")
        return level == "protein" or (level is None and "protein" in data.features)

    def names(self, data: Dataset, unlabelled: bool) -> list[str]:
        imputes = self.steps["impute"].get("method") != SKIP
        tables = {
            "results": self.compares,
            "results_protein": self.compares and self.tests_proteins(data),
            "imputed": imputes,
            "imputed_mask": imputes,
            "diagnosis": self.steps["diagnose"].get("method") != SKIP,
        }
        names = [f"{stem}.{self.settings.format}" for stem, written in tables.items() if written]
        return [*names, *[_outputs.GUESS] * unlabelled, _outputs.REPORT, _record.NAME]

    def analyse(self, data: Dataset) -> Analysis:
        """The comparison comes as early as it can, because a design is the likeliest thing to be refused."""
        pools_draws = _pools_draws(self.steps)
        features, proteins = self.compare(data, data) if self.compares and not pools_draws else (None, None)
        diagnosed = self.optional("diagnose", diagnosis.diagnose, data)
        filled = self.optional("impute", imputation.impute, data)
        if self.compares and pools_draws:
            features, proteins = self.compare(filled, data)
        return Analysis(data, diagnosed, filled, features, proteins, self.settings.alpha)

    def optional(self, name: str, verb: Callable[..., Any], data: Dataset) -> Any:
        keywords = self.steps[name]
        if keywords.get("method") == SKIP:
            return None
        result = self.step(verb, data, seed=self.settings.seed, **keywords)
        self.steps[name] = {"method": result.method} | keywords
        return result

    def compare(self, source: Any, data: Dataset) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        keywords = {key: value for key, value in self.steps["compare"].items() if key != "level"}
        compare = partial(self.step, inference.compare, source, seed=self.settings.seed)
        proteins = None
        if self.tests_proteins(data):
            proteins = annotated(compare(level="protein", **keywords), data)
            keywords = {key: value for key, value in keywords.items() if key not in _FOR_PROTEINS}
        features = annotated(compare(**keywords), data)
        self.steps["compare"] = {"method": features.attrs["settings"]["method"]} | self.steps["compare"]
        return features, proteins

    def write(self, analysis: Analysis, place: Path, unlabelled: bool) -> dict[str, str]:
        """Write every file in `place`, and return the checksums that the record lists."""
        settings, names = self.settings, []
        for stem, table in _outputs.tables(analysis):
            names.append(f"{stem}.{settings.format}")
            write_table(table, place / names[-1])
        if unlabelled:
            names.append(_outputs.GUESS)
            write_table(guess_design(analysis.data.samples), place / _outputs.GUESS)
        names.append(_outputs.REPORT)
        (place / _outputs.REPORT).write_bytes(render(analysis, self.warnings))
        files = dict(
            zip(names, runtime.map_items(sha256, [place / n for n in names], "Checksums"), strict=True)
        )
        recorded = {key: getattr(settings, key) for key in ("input", "design", "seed", "alpha", "format")}
        (place / _record.NAME).write_bytes(
            _record.build(analysis, recorded | self.steps, self.warnings, files)
        )
        return files

    def compare_with_earlier(self, files: Mapping[str, str]) -> None:
        earlier = self.settings.earlier
        if earlier is None or not self.settings.unaltered:
            return
        if differing := [name for name, checksum in earlier["files"].items() if files.get(name) != checksum]:
            warn(
                f"the rerun gave another {listing(differing)} than the first run, as can happen on another "
                "machine or with other versions; compare the versions in the two run.json files"
            )


def _pools_draws(steps: Mapping[str, Mapping[str, Any]]) -> bool:
    method = inference.METHODS.get(str(steps["compare"].get("method")))
    return method is not None and method.takes == "draws"


def _check_options(steps: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse a misspelt option or method before any work is done."""
    for name, verb in (("read", read), ("filter", filter_features), ("normalize", normalize)):
        known = [key for key in options.defaults(verb) if key not in ("design", "threads", "progress")]
        for key in steps[name]:
            options.choice(f"the {name} option", key, known)
    tables = {"diagnose": diagnosis.METHODS, "impute": imputation.imputers(), "compare": inference.METHODS}
    for name, table in tables.items():
        if "method" in steps[name]:
            options.choice(f"the {name} method", steps[name]["method"], [*table, SKIP])
    options.choice("level", steps["compare"].get("level", "feature"), ("feature", "protein"))
    if _pools_draws(steps) and steps["impute"].get("method") == SKIP:
        raise InputError("the test pools the draws of an imputation, which is skipped; choose an imputer")
