"""Sample sheets: plain ones, SDRF, and FragPipe's and MSstats's annotation files."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from protmiss.errors import InputError, listing, warn
from protmiss.io._formats import sniff
from protmiss.io._formats.dispatch import open_table
from protmiss.io._formats.parse_numbers import GAPS, find_decimal, rough, trim
from protmiss.io._formats.source import Source, about, locate
from protmiss.io._formats.table import Dialect, Table, plain_name
from protmiss.io._sample_names import is_run_file, match, mismatch
from protmiss.io._sheets.roles import NAMES, ROLES, check_pairing, find_roles, nested_subjects
from protmiss.io._staging import PathLike

_Columns = dict[str, list[str]]

_FILES = ("file", "rawfile", "filename", "run", "commentdatafile")
_SDRF_NAMES = ("commentdatafile", "assayname", "sourcename")
_UNKNOWN = GAPS | {"not available", "not applicable"}
_MANIFEST_TYPES = re.compile(r"DDA\+?|(GPF-)?DIA(-Quant|-Lib)?")


@dataclass(frozen=True)
class Sheet:
    """A sample sheet before it has met a table.

    Attributes
    ----------
    keys
        The columns that might name the table's samples, the likeliest first.
    whole_study
        Whether it may list runs that the table lacks, as SDRF does.
    """

    keys: _Columns
    design: pd.DataFrame
    whole_study: bool = False
    fractions: list[str] | None = None

    def best_match(self, aliases: list[list[str]]) -> tuple[list[str], dict[str, int]]:
        """The names in the column that fits these samples best, and the sample that each one means."""
        tried = ((names, match(names, aliases)) for names in self.keys.values())
        return max(tried, key=lambda pair: len(pair[1]))

    def _sure_match(self, aliases: list[list[str]]) -> tuple[list[str], dict[str, int]]:
        """`best_match`, unless another column has as good a claim and means other samples.

        With numbered samples, any column of numbers fits, such as the order of injection.
        """
        fits = {key: match(names, aliases) for key, names in self.keys.items()}
        best = max(fits, key=lambda key: len(fits[key]))
        names, found = self.keys[best], fits[best]
        likelier = list(fits)[: list(fits).index(best)]
        tied = [key for key in fits if len(fits[key]) == len(found)]
        for key in likelier if plain_name(best) == "sample" else likelier + tied:
            for name, other in zip(names, self.keys[key], strict=True):
                if name in found and fits[key].get(other, found[name]) != found[name]:
                    raise InputError(
                        f"the sample sheet's columns {key!r} and {best!r} both name samples of the table, "
                        f"but one row is {other!r} in the first and {name!r} in the second; put the table's "
                        "names in a column 'sample', and check them for slips"
                    )
        if likelier and found and all(name.isdecimal() for name in found):
            warn(
                f"the table's samples were matched by the numbers in the sheet's column {best!r}, as column "
                f"{likelier[0]!r} does not fit them; if those numbers mean something else, such as the order "
                "of injection, put the table's names in a column 'sample'"
            )
        return names, found

    def apply(self, aliases: list[list[str]]) -> tuple[list[int], pd.DataFrame]:
        """The samples that are listed, in the table's order, and their rows under the sheet's names."""
        names, found = self._sure_match(aliases)
        if "" in names:
            raise InputError(f"row {names.index('') + 1} of the sample sheet names no sample; fill it in")
        leftover = [aliases[j][0] for j in sorted(set(range(len(aliases))).difference(found.values()))]
        if unknown := [name for name in dict.fromkeys(names) if name not in found]:
            if leftover or not self.whole_study:
                raise mismatch(unknown, leftover)
            warn(f"the sample sheet also lists {listing(unknown, 3)}, which the table lacks")
        design = self.indexed(names).loc[sorted(found, key=found.__getitem__)]
        if self.fractions and "subject" in design:
            runs = pd.DataFrame({"name": names, "fraction": self.fractions}).drop_duplicates("name")
            fractions = runs.set_index("name")["fraction"].loc[design.index]
            if (fractions.groupby([design["subject"], design["condition"]]).nunique() > 1).any():
                warn(
                    "the sheet says that some samples are fractions; combine them in the search engine first"
                )
        return sorted(found.values()), design

    def indexed(self, names: list[str]) -> pd.DataFrame:
        """One row for each name. Rows may share a name only as the files of one sample."""
        design = self.design.set_axis(pd.Index(names, name="sample", dtype=object))
        repeated = design.index.duplicated()
        if repeated.any():
            files = any(
                plain_name(key) in _FILES and len(set(cells)) == len(cells)
                for key, cells in self.keys.items()
            )
            roles = design[design.columns.intersection(list(ROLES))]
            if not files or (roles.groupby(level=0).nunique() > 1).any(axis=None):
                twice = listing(design.index[repeated].unique())
                raise InputError(
                    f"the sample sheet lists {twice} more than once; keep one row for each sample"
                )
        return design[~repeated]


def read_design(path: PathLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a sample sheet by itself. `read` does this, and matches the names to the table's too.

    Parameters
    ----------
    path
        A plain sheet, SDRF, or FragPipe's or MSstats's annotation, as text, Excel or Parquet.
    encoding
        For text that is none of UTF-8, UTF-16 and Windows-1252.

    Returns
    -------
    DataFrame
        Indexed by sample, with ``condition``, any ``subject`` and ``batch`` as text, and covariates.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "sheet.csv")).write_text("Run;Group\\na;01\\nb;NA\\n")
    ...     read_design(path)["condition"].to_dict()
    {'a': '01', 'b': 'NA'}
    """
    sheet = load_sheet(os.fspath(path), encoding)
    with about(path):
        return sheet.indexed(next(iter(sheet.keys.values())))


def load_sheet(design: Any, encoding: str | None) -> Sheet:
    """From a path, a DataFrame, or a mapping of sample to condition."""
    if isinstance(design, str | os.PathLike):
        with about(design):
            return _interpret(_file_columns(locate(design), Dialect(encoding=encoding)))
    if isinstance(design, Mapping | pd.Series):
        conditions = pd.Series(design)
        design = pd.DataFrame({"sample": conditions.index.map(str), "condition": conditions.to_numpy()})
    if not isinstance(design, pd.DataFrame):
        raise InputError(
            "design must be a sample sheet's path, a DataFrame, or a mapping of sample to condition"
        )
    if (title := _index_title(design)) is not None:
        names = design.index.map(str)
        design = design.reset_index(drop=True)
        design.insert(0, title, names, allow_duplicates=True)
    cells = design.astype(object).where(design.notna(), "").to_numpy().tolist()
    return _interpret(
        _by_column(list(map(str, design.columns)), [[trim(str(c)) for c in row] for row in cells])
    )


def _index_title(design: pd.DataFrame) -> str | None:
    """The header under which the index joins the columns; None if it only numbers the rows."""
    index, headers = design.index, list(map(str, design.columns))
    titles = set(map(plain_name, headers))
    numbers, named = index.dtype.kind in "iu", not titles.isdisjoint(NAMES)
    if index.name is None and numbers and headers:
        names_first = design.dtypes.iloc[0].kind == "O" and not find_roles(headers[:1])
        if named or names_first or index.equals(pd.RangeIndex(len(index))):
            return None
    if index.name is not None and named and (numbers or find_roles([str(index.name)])):
        return str(index.name)
    return "" if "sample" in titles else "sample"


def _has_conditions(table: Table) -> bool:
    return table.find("|".join((*ROLES["condition"], "source name"))) is not None


def _file_columns(source: Source, dialect: Dialect) -> _Columns:
    if source.kind == "text":
        start = next(sniff.chunks(source, dialect.encoding, 1 << 20, {}), b"")
        rows = [cells for _, _, cells in sniff.records(sniff.split_lines(start), "\t")]
        if rows and all(is_run_file(row[0]) and _MANIFEST_TYPES.fullmatch("".join(row[3:])) for row in rows):
            named = [["_".join(filter(None, row[1:3])), *row[:3]] for row in rows]
            return _by_column(["sample", "file", "condition", "replicate"], named)
    table = open_table(source, dialect, _has_conditions)
    return _by_column(table.header, table.rows())


def _by_column(header: list[str], rows: list[list[str]]) -> _Columns:
    """The columns that hold anything. SDRF repeats some headers; a role may not be given twice."""
    columns: _Columns = {}
    roles: _Columns = {}
    for j, name in enumerate(header):
        cells = [unicodedata.normalize("NFC", row[j]) for row in rows]
        role = plain_name(name)
        if any(cells) and role in (*NAMES, *ROLES) and roles.setdefault(role, cells) != cells:
            raise InputError(f"the sample sheet has two columns named {name!r}; keep one")
        if name in columns and role.startswith("factorvalue"):
            name += f" {j}"
        if any(cells) and (name or j == 0):
            columns.setdefault(name, cells)
    if not columns:
        raise InputError("the sample sheet has no rows; give each sample a row with its condition")
    return columns


def _interpret(columns: _Columns) -> Sheet:
    titles = {plain_name(name): name for name in reversed(columns)}
    if "sourcename" in titles and any(name.startswith(("factorvalue", "characteristics")) for name in titles):
        return _sdrf(columns, titles)
    roles = find_roles(columns)
    first = next(iter(columns))
    if "condition" not in roles:
        if len(columns) != 2 or plain_name(first) not in ("", *NAMES) or roles:
            raise InputError(
                f"the sample sheet has no 'condition' column (its header is {listing(columns, 8)}); "
                "give it the columns 'sample' and 'condition'"
            )
        roles["condition"] = list(columns)[1]
    keys = [titles[name] for name in NAMES if name in titles and titles[name] not in roles.values()]
    if first not in roles.values() and first not in keys and (not keys or not first):
        keys.append(first)
    if not keys:
        raise InputError(
            f"the sample sheet has no 'sample' column (its header is {listing(columns, 8)}); add one"
        )
    design: dict[str, Any] = {role: columns[name] for role, name in roles.items()}
    if "subject" not in design and (subjects := nested_subjects(columns, design["condition"])):
        design["subject"] = subjects
    for name, cells in columns.items():
        if name and name not in roles.values() and name != keys[0]:
            design.setdefault("sample_name" if name == "sample" else name, _covariate(name, cells))
    frame = _frame(design, columns[keys[0]])
    if plain_name(roles.get("subject", "")) == "bioreplicate":
        check_pairing(frame)
    fractions = columns[titles["fraction"]] if "fraction" in titles else None
    return Sheet({key: columns[key] for key in keys}, frame, fractions=fractions)


def _sdrf(columns: _Columns, titles: dict[str, str]) -> Sheet:
    def known(name: str) -> list[str]:
        """The column with blanks for what is unknown; nothing unless it tells samples apart."""
        cells = columns[titles[name]] if name in titles else []
        cells = ["" if cell.lower() in _UNKNOWN else cell for cell in cells]
        return cells if len(set(cells) - {""}) > 1 else []

    factors = [cells for name, cells in columns.items() if plain_name(name).startswith("factorvalue")]
    if not factors:
        raise InputError("the SDRF file has no 'factor value[...]' column; add one that holds the condition")
    factors = [cells for cells in factors if len(set(cells)) > 1] or factors[:1]
    sources = columns[titles["sourcename"]]
    individuals = known("characteristicsindividual") or sources
    design: dict[str, Any] = {
        "condition": ["_".join(filter(None, levels)) for levels in zip(*factors, strict=True)],
        "subject": [name or source for name, source in zip(individuals, sources, strict=True)],
    }
    if batches := [cells for name in titles if name.endswith("batch") and (cells := known(name))]:
        design["batch"] = batches[0]
    for name, cells in columns.items():
        found = re.fullmatch(r"(?i)(characteristics|factor value) ?\[(.+)\]", name)
        if found and len(set(cells)) > 1 and found[2] != "sample":
            design.setdefault(re.sub(r"\W+", "_", found[2]), _covariate(name, cells))
    keys = {titles[name]: columns[titles[name]] for name in _SDRF_NAMES if name in titles}
    return Sheet(keys, _frame(design, next(iter(keys.values()))), True, known("commentfractionidentifier"))


def _covariate(name: str, cells: list[str]) -> pd.Series:
    """Numbers if every cell is one, and otherwise text. Leading zeros mark labels."""
    given = [cell for cell in cells if cell.lower() not in _UNKNOWN]
    words = [cell for cell in given if rough(cell) is None]
    if words and len(words) < len(given) / 2:
        warn(f"column {name!r} of the sample sheet is taken as labels, not numbers, because of {words[0]!r}")
    if given and not words and not any(re.match(r"0\d", cell) for cell in given):
        try:
            decimal = find_decimal(given, "") or "."
            return pd.Series([rough(cell, decimal) for cell in cells], dtype=float)
        except InputError:
            warn(
                f"column {name!r} of the sample sheet is taken as labels, because its decimal mark is unclear"
            )
    return pd.Series([cell or None for cell in cells], dtype=object)


def _frame(design: dict[str, Any], samples: list[str]) -> pd.DataFrame:
    for role in ROLES:
        if role in design:
            if blank := [name for name, cell in zip(samples, design[role], strict=True) if not cell]:
                if role == "condition":
                    raise InputError(
                        f"sample {listing(blank)} has no condition; fill it in, or remove the row"
                    )
                fate = (
                    "such samples form one batch, 'unknown'" if role == "batch" else "each counts as its own"
                )
                warn(f"sample {listing(blank, 3)} has no {role} in the sample sheet; {fate}")
                stand_ins = ["unknown"] * len(samples) if role == "batch" else samples
                design[role] = [cell or other for cell, other in zip(design[role], stand_ins, strict=True)]
            unknown = [cell for cell in design[role] if cell.lower() in _UNKNOWN]
            if role == "subject" and len(set(unknown)) < len(unknown):
                warn(
                    f"several samples have the subject {unknown[0]!r}, and are taken to share one; "
                    "if it is not known, leave those cells empty"
                )
            spellings = defaultdict(list)
            for label in dict.fromkeys(design[role]):
                spellings["".join(label.casefold().split())].append(label)
            for labels in spellings.values():
                if len(labels) > 1:
                    warn(f"the {role} labels {listing(labels)} differ only in case or spaces; both are kept")
            design[role] = pd.Series(design[role], dtype=object)
    return pd.DataFrame(design)
