"""A sample sheet, from a file or from memory, and its meeting with a table."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from protmiss._base.headers import ROLES, kind_of, of_kind
from protmiss._base.labels import as_text, determines, repeats, together
from protmiss.errors import InputError, counted, listing, warn
from protmiss.io._formats import sniff
from protmiss.io._formats.dispatch import open_table
from protmiss.io._formats.parse_numbers import trim
from protmiss.io._formats.source import Source, about, locate
from protmiss.io._formats.table import Dialect, Table, plain_name
from protmiss.io._sample_names import match, mismatch
from protmiss.io._sheets.cells import Columns, as_count
from protmiss.io._sheets.plain import FILES, NAMES, manifest_rows, read_plain
from protmiss.io._sheets.roles import settle
from protmiss.io._sheets.sdrf import is_sdrf, read_sdrf
from protmiss.io._staging import PathLike

_OF_A_RUN = ("fraction", "technical replicate")
_COUNTS = (*_OF_A_RUN, "biological replicate", "replicate")


@dataclass(frozen=True)
class Sheet:
    """A sample sheet before it has met a table.

    Attributes
    ----------
    keys
        The columns that might name the table's samples, the likeliest first.
    design
        A row for each of the sheet's, before subjects and batches are chosen. The condition comes first.
    whole_study
        Whether it may list runs that the table lacks, as SDRF does.
    """

    keys: Columns
    design: pd.DataFrame
    whole_study: bool = False

    def own_names(self) -> list[str]:
        """The likeliest column of names that can tell the sheet's samples apart."""
        offers, headers = list(self.keys.values()), self.design.columns
        if not (channel := of_kind(headers, "channel")):
            return offers[0]
        channels = together(*(as_text(self.design[name]) for name in channel + of_kind(headers, "batch")[:1]))
        return next((names for names in offers if determines(names, channels)), offers[0])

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
        design = self.indexed(names, found)
        kept = sorted(design.index, key=found.__getitem__)
        return [found[name] for name in kept], design.loc[kept]

    def indexed(self, names: list[str], wanted: Container[str] | None = None) -> pd.DataFrame:
        """The design, with one row for each name that is `wanted` and has a condition."""
        design = self._one_row_each(names)
        if wanted is not None:
            design = design[[name in wanted for name in design.index]]
        if (unknown := design.iloc[:, 0].isna()).any():
            remedy = "to keep them, name their condition in the sample sheet"
            if unknown.all():
                raise InputError(f"no sample has a condition that is known; {remedy}")
            left = design.index[unknown]
            warn(
                f"{counted(len(left), 'sample')} of unknown condition left out ({listing(left, 3)}); {remedy}"
            )
        design = design[~unknown]
        return settle(design, list(design.index))

    def _one_row_each(self, names: list[str]) -> pd.DataFrame:
        """Rows may share a name only as the files of one sample, which the search engine has combined."""
        design = self.design.set_axis(pd.Index(names, name="sample", dtype=object))
        repeated = design.index.duplicated()
        if not repeated.any():
            return design
        varying = [name for name, column in design.items() if not determines(names, as_text(column))]
        of_runs = [name for name in varying if kind_of(name) in _OF_A_RUN]
        files = [cells for key, cells in self.keys.items() if plain_name(key) in FILES]
        apart = of_runs + ["subject"] * self.whole_study  # SDRF lists each member of a pool
        told_apart = together(names, *files, *(as_text(design[name]) for name in apart))
        fixed = {design.columns[0]}
        if not self.whole_study:
            fixed.update(
                of_kind(varying, "subject"), (name for name in varying if plain_name(name) == "batch")
            )
        if repeats(told_apart) or fixed.intersection(varying):
            twice = listing(design.index[repeated].unique())
            clash = "".join(f", with another {name}" for name in sorted(fixed.intersection(varying))[:1])
            raise InputError(
                f"the sample sheet lists {twice} more than once{clash}; keep one row for each sample"
            )
        for name in varying:
            if kind_of(name) in ROLES:
                labels = pd.Series(as_text(design[name]), design.index).groupby(level=0)
                design[name] = labels.transform(lambda own: "+".join(sorted(set(own))))
        return design[~repeated].drop(columns=of_runs)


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

    Raises
    ------
    InputError
        If the file cannot be read, names no samples, or lists one twice.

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
        return sheet.indexed(sheet.own_names())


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
        names_first = design.dtypes.iloc[0].kind == "O" and kind_of(headers[0]) not in ROLES
        if named or names_first or index.equals(pd.RangeIndex(len(index))):
            return None
    if index.name is not None and named and (numbers or kind_of(index.name) in ROLES):
        return str(index.name)
    return "" if "sample" in titles else "sample"


def _has_conditions(table: Table) -> bool:
    return bool(of_kind(table.header, "condition")) or table.find("source name") is not None


def _file_columns(source: Source, dialect: Dialect) -> Columns:
    if source.kind == "text":
        start = next(sniff.chunks(source, dialect.encoding, 1 << 20, {}), b"")
        rows = [cells for _, _, cells in sniff.records(sniff.split_lines(start), "\t")]
        if manifest := manifest_rows(rows):
            return _by_column(*manifest)
    table = open_table(source, dialect, _has_conditions)
    rows = table.rows()
    return _by_column(*(manifest_rows([table.header, *rows]) or (table.header, rows)))


def _by_column(header: list[str], rows: list[list[str]]) -> Columns:
    """The columns that hold anything. SDRF repeats some headers; a role may not be given twice."""
    columns: Columns = {}
    roles: Columns = {}
    for j, name in enumerate(header):
        cells = [unicodedata.normalize("NFC", row[j]) for row in rows]
        role = plain_name(name)
        if kind_of(role.removeprefix("characteristics").removeprefix("comment")) in _COUNTS:
            cells = list(map(as_count, cells))
        if any(cells) and role in (*NAMES, *ROLES) and roles.setdefault(role, cells) != cells:
            raise InputError(f"the sample sheet has two columns named {name!r}; keep one")
        if name in columns and role.startswith("factorvalue"):
            name += f" {j}"
        if any(cells) and (name or j == 0):
            columns.setdefault(name, cells)
    if not columns:
        raise InputError("the sample sheet has no rows; give each sample a row with its condition")
    return columns


def _interpret(columns: Columns) -> Sheet:
    if is_sdrf(columns):
        return Sheet(*read_sdrf(columns), whole_study=True)
    return Sheet(*read_plain(columns))
