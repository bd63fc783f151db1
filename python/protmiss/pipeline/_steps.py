"""`Steps`: the verbs of one run, called with its options, and the warnings that they gave."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from typing import Any, TypeVar

import pandas as pd

from protmiss import diagnosis, imputation, inference
from protmiss._base import options
from protmiss._preparation import filter_features, normalize
from protmiss.dataset import Dataset
from protmiss.errors import InputError, collect_warnings
from protmiss.imputation import Imputation
from protmiss.inference._contract import LEVELS
from protmiss.io import read
from protmiss.pipeline import _control, _proteins
from protmiss.pipeline._files import tables
from protmiss.pipeline._inputs import normalizing
from protmiss.pipeline._settings import SKIP, Settings
from protmiss.report._analysis import holds_sites
from protmiss.report._quantities import Quantities

T = TypeVar("T")

_FOR_PROTEINS = ("aggregation", "shared")
_MODEL = "selection"  # the default of each verb, and the one method that weighs samples


def compare_either(source: Dataset | Imputation, proteome: Dataset | None, **keywords: Any) -> pd.DataFrame:
    """`compare`, or with a proteome `compare_sites`."""
    if proteome is None:
        return inference.compare(source, **keywords)
    if keywords.get("level") == "feature":
        del keywords["level"]
    return inference.compare_sites(source, proteome, **keywords)


class Steps:
    """`options` holds each step's keywords as they will go on record."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.warnings: list[str] = []
        self.options = {name: dict(keywords) for name, keywords in settings.steps.items()}
        self.proteome: Dataset | None = None
        self._check()

    def _check(self) -> None:
        """Refuse a misspelt option or method before any work is done."""
        for name, verb in (("read", read), ("filter", filter_features), ("normalize", normalize)):
            known = [key for key in options.defaults(verb) if key not in ("design", "threads", "progress")]
            for key in self.options[name]:
                options.choice(f"the {name} option", key, known)
        methods = {
            "diagnose": diagnosis.METHODS,
            "impute": imputation.imputers(),
            "compare": inference.METHODS,
        }
        for name, table in methods.items():
            if "method" in self.options[name]:
                options.choice(f"the {name} method", self.options[name]["method"], [*table, SKIP])
        options.choice("level", self.options["compare"].get("level", "feature"), LEVELS)
        if self.settings.proteome is not None and (
            self.pools_draws or not self.does("compare") or self._asks_for_proteins
        ):
            raise InputError(
                "a proteome adjusts the test of each site, so it cannot go with a test of proteins or of "
                "draws, or with no test; leave one of them out"
            )
        if self.pools_draws and not self.does("impute"):
            raise InputError("the test pools the draws of an imputation, which is skipped; choose an imputer")

    def does(self, step: str) -> bool:
        return self.options[step].get("method") != SKIP

    @property
    def pools_draws(self) -> bool:
        method = inference.METHODS.get(str(self.options["compare"].get("method")))
        return method is not None and method.takes == "draws"

    @property
    def uses_the_model_alone(self) -> bool:
        verbs = ("diagnose", "impute", "compare")
        return all(self.options[verb].get("method", _MODEL) == _MODEL for verb in verbs)

    @property
    def _asks_for_proteins(self) -> bool:
        return self.options["compare"].get("level") == "protein" or self.settings.min_peptides > 1

    def summarises(self, data: Dataset) -> bool:
        """Whether to make a table of proteins. Sites change one by one, so they merge only on request."""
        peptides = "protein" in data.features and not holds_sites(data) and self.settings.proteome is None
        return peptides or self._asks_for_proteins

    def levels(self, data: Dataset) -> list[str]:
        proteins = self.summarises(data) and self.options["compare"].get("level") != "feature"
        return ["feature", "protein"] if proteins else ["feature"]

    def call(self, verb: Callable[..., T], *arguments: Any, about: str = "", **keywords: Any) -> T:
        """Call a verb. Its warnings are sorted, as threads may give them in any order."""
        with collect_warnings() as messages:
            result = verb(*arguments, **keywords)
        self.warnings += [about + message for message in sorted(set(messages).difference(self.warnings))]
        return result

    @contextmanager
    def branch(self) -> Iterator[Steps]:
        """The same steps for another thread. Their warnings follow these, whichever thread was quicker."""
        other = copy(self)
        other.warnings = list(self.warnings)
        yield other
        self.warnings += [message for message in other.warnings if message not in self.warnings]

    def _weighing(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        unweighted = not self.settings.weights and keywords.get("method", _MODEL) == _MODEL
        return {**keywords, "weights": False} if unweighted else dict(keywords)

    def prepare(self, data: Dataset) -> Dataset:
        data = self.call(filter_features, data, **self.options["filter"])
        keywords = normalizing(self.options["normalize"], self.options["compare"].get("formula"))
        return self.call(normalize, data, **keywords)

    def optional(self, step: str, verb: Callable[..., Any], data: Dataset, about: str = "") -> Any:
        """Diagnose or impute, unless that step is skipped."""
        if not self.does(step):
            return None
        result = self.call(
            verb, data, about=about, seed=self.settings.seed, **self._weighing(self.options[step])
        )
        self.options[step] = {"method": result.method} | self.options[step]
        return result

    def peptides(self, data: Dataset) -> tuple[Dataset, Any]:
        """The rows from which proteins are made, and which rows of `data` they are, if not all."""
        shared = self.options["compare"].get("shared", "group")
        return _proteins.well_supported(data, self.settings.min_peptides, shared)

    def compare(self, source: Dataset | Imputation, level: str) -> pd.DataFrame:
        data = source.data if isinstance(source, Imputation) else source
        keywords = _control.with_control(self.options["compare"], data, self.settings.control)
        if level == "feature" and "protein" in self.levels(data):
            keywords = {key: value for key, value in keywords.items() if key not in _FOR_PROTEINS}
        keywords = self._weighing(keywords | {"level": level})
        table = self.call(compare_either, source, self.proteome, seed=self.settings.seed, **keywords)
        self.options["compare"] = {"method": table.attrs["settings"]["method"]} | self.options["compare"]
        return tables.results(table if self.settings.control is None else _control.named(table), data)

    def proteins(self, peptides: Dataset) -> Dataset:
        given = self.options["compare"]
        keywords = {"method": given.get("aggregation") or _MODEL, "shared": given.get("shared", "group")}
        return self.call(_proteins.summarised, peptides, **self._weighing(keywords))

    def imputed_proteins(self, proteins: Dataset) -> Imputation | None:
        """The imputer's options were chosen for the features. If they do not suit, the run goes on."""
        try:
            return self.optional("impute", imputation.impute, proteins, about="in the table of proteins, ")
        except InputError as error:
            self.warnings.append(f"the table of proteins was not imputed: {error}")
            return None

    def quantities(self, data: Dataset, filled: Imputation | None) -> Quantities:
        formula = self.options["compare"].get("formula")
        return self.call(Quantities.of, data, filled, formula, self.settings.weights)
