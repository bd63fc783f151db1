"""From a sample sheet and a formula to the columns of a linear model."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import headers
from protmiss._base.arrays import Floats
from protmiss._base.validation import ONE_CONDITION
from protmiss._linear.spelling import Spelling
from protmiss.errors import InputError, listing

_RANDOM = re.compile(r"(?:\+|(?<=~))\s*\(\s*1\s*\|\s*(\w+)\s*\)")
_QUOTED = re.compile(r"`([\w .-]*)`")
_MATHS = ("log", "log2", "log10", "exp", "sqrt")
_FUNCTIONS = ("C", "I", "center", "scale", "poly", "bs", "cr", *_MATHS)
_DOTTED = (*(f"np.{name}" for name in _MATHS), "contr.treatment", "contr.sum", "contr.poly", "contr.helmert")
_CONTEXT = {"sqrt": np.sqrt}  # formulaic supplies the others
_PLAIN = (ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple)


@dataclass(frozen=True)
class Terms:
    """A model's columns, apart from a plain ``subject`` term, which is dealt with by blocks.

    Attributes
    ----------
    sheet
        The variables that the model uses: numbers as floats, everything else as text.
    factors
        The levels of each variable that is not continuous.
    names, owners
        Each column's name, and the term it comes from.
    build
        The columns for a sheet like `sheet`.
    subject
        What the formula says of subjects: ``"fixed"``, ``"random"`` or ``""``.
    written
        The variable that each name in the formula stands for, such as ``condition`` for ``treatment``.
    omits_conditions
        Whether the sheet has several conditions, and no variable that stands for them.
    """

    formula: str
    sheet: pd.DataFrame
    factors: dict[str, list[Any]]
    names: list[str]
    owners: list[str]
    build: Callable[[pd.DataFrame], Floats]
    subject: str = ""
    written: dict[str, str] = field(default_factory=dict)
    omits_conditions: bool = False


def natural_order(labels: Iterable[str]) -> list[str]:
    """The distinct labels in alphabetical order, with ``5fmol`` before ``10fmol``."""

    def key(label: str) -> tuple[list[Any], str]:
        parts = re.split(r"(\d+(?:\.\d+)?)", label.casefold())
        return [float(part) if i % 2 else part for i, part in enumerate(parts)], label

    return sorted(set(labels), key=key)


def default_terms(sheet: pd.DataFrame) -> Terms:
    """A mean for each condition, or the slope of a lone covariate; and a shift for each further batch."""
    if (covariate := sole_covariate(sheet)) is not None:
        batches = "batch" in sheet and sheet["batch"].nunique() > 1
        return formula_terms(sheet, f"~ {covariate}" + " + batch" * batches)
    factors = {name: natural_order(sheet[name]) for name in ("condition", "batch") if name in sheet}
    if len(factors.get("batch", ())) == 1:
        del factors["batch"]
    columns = [(name, level) for name in factors for level in factors[name][name == "batch" :]]

    def build(table: pd.DataFrame) -> Floats:
        labels = {name: table[name].to_numpy() for name in factors}
        return np.column_stack([labels[name] == level for name, level in columns]).astype(np.float64)

    names = [f"{name}[{level}]" for name, level in columns]
    owners = [name for name, _ in columns]
    return Terms("~ " + " + ".join(factors), sheet[list(factors)], factors, names, owners, build)


def sole_covariate(sheet: pd.DataFrame) -> str | None:
    """In a sheet without conditions, the column of measurements, if nothing else could be tested."""
    if set(sheet["condition"]) != {ONE_CONDITION}:
        return None
    varying = [name for name in sheet if not headers.kind_of(name) and sheet[name].nunique() > 1]
    numeric = [name for name in varying if sheet[name].dtype.kind in "fiu"]
    labels = [name for name in varying if name not in numeric and sheet[name].nunique() < len(sheet)]
    return numeric[0] if len(numeric) == 1 and not labels and isinstance(numeric[0], str) else None


def formula_terms(sheet: pd.DataFrame, formula: Any) -> Terms:
    """The columns of a formula in Wilkinson's notation, such as ``~ condition * sex + age``."""
    import formulaic

    if not isinstance(formula, str) or formula.rpartition("~")[0].strip():
        raise InputError(f"formula is {formula!r}; write it as text like '~ condition + batch'")
    spelling = Spelling(sheet)
    text, random = _without_random_subject(spelling.encode(formula), spelling)
    try:
        parsed: Any = formulaic.Formula(text)
        kept = [term for term in parsed if not spelling.is_subject(re.sub(r"^C\((\w+)\)$", r"\1", str(term)))]
        subject = "fixed" if len(kept) < len(parsed) else "random" if random else ""
        model: Any = formulaic.Formula(kept)
        words = sorted({word for term in kept for factor in term.factors for word in _columns(factor)})
        columns = spelling.columns(words)
        if subject:
            spelling.columns(["subject"])
        typed = pd.DataFrame({name: _variable(sheet[name]) for name in columns.values()}, index=sheet.index)
        typed = typed.reset_index(drop=True)

        def as_written(table: pd.DataFrame) -> pd.DataFrame:
            return pd.DataFrame({word: table[name] for word, name in columns.items()}, index=table.index)

        with np.errstate(all="ignore"):
            spec = model.get_model_matrix(
                as_written(typed), context=_CONTEXT, output="numpy", na_action="ignore"
            ).model_spec
    except InputError as error:
        raise InputError(spelling.decode(str(error))) from None
    except Exception as error:  # formulaic passes on whatever a transform raises
        cause = spelling.decode((str(error).splitlines() or [type(error).__name__])[0].rstrip("."))
        raise InputError(
            f"formula {formula!r} cannot be used ({cause}); write it like '~ condition + batch'"
        ) from None

    def build(table: pd.DataFrame) -> Floats:
        with np.errstate(all="ignore"):
            matrix = np.asarray(spec.get_model_matrix(as_written(table), context=_CONTEXT), dtype=np.float64)
        if not np.isfinite(matrix).all():
            raise InputError(f"formula {formula!r} is not finite for every sample; check its transforms")
        return matrix

    factors = {
        name: natural_order(typed[name]) if typed[name].dtype == object else sorted(set(typed[name]))
        for word, name in columns.items()
        if typed[name].dtype == object or re.search(rf"\bC\(\s*`?{re.escape(word)}`?\s*[,)]", text)
    }
    owners = [spelling.decode(str(term)) for term, own in spec.term_indices.items() for _ in own]
    names = [spelling.decode(name) for name in spec.column_names]
    written = {spelling.decode(word): name for word, name in columns.items()}
    conditions = pd.factorize(sheet["condition"])[0]
    omits = conditions.any() and not any((pd.factorize(typed[n])[0] == conditions).all() for n in typed)
    return Terms(formula, typed, factors, names, owners, build, subject, written, bool(omits))


def _without_random_subject(text: str, spelling: Spelling) -> tuple[str, bool]:
    for word in _RANDOM.findall(text):
        if word != "subject" and not spelling.is_subject(word):
            raise InputError(
                f"only the subject can be a random effect; call the column {spelling.decode(word)!r} "
                "'subject' in the sample sheet, or add it to the formula as an ordinary term"
            )
    text, count = _RANDOM.subn("", text)
    return text, count > 0


def _columns(factor: Any) -> set[str]:
    """The sheet's columns in one factor of a formula.

    formulaic's own list lacks the arguments of ``poly`` or ``scale``, and any column that is named
    like a transform, such as ``center``.
    """
    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    quoted = {name: f"_quoted_{i}" for i, name in enumerate(_QUOTED.findall(factor.expr))}
    tree = ast.parse(_QUOTED.sub(lambda found: quoted[found[1]], factor.expr).strip(), mode="eval")
    _check_expression(tree, factor.expr)
    nodes = list(ast.walk(tree))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    called += [node.value for node in nodes if isinstance(node, ast.Attribute)]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return (names - set(quoted.values())) | set(quoted)


def _check_expression(tree: ast.AST, code: str) -> None:
    """Formulas travel in settings files and formulaic evaluates them, so only arithmetic may pass."""
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Call)
            and ast.unparse(node.func) == "C"
            and (len(node.args) > 2 or any(keyword.arg == "levels" for keyword in node.keywords))
        ):  # formulaic would merge a level that is not listed with the first
            raise InputError(f"{code!r} lists levels, which come from the sample sheet; leave them out")
        if isinstance(node, ast.Call):
            allowed = ast.unparse(node.func) in _FUNCTIONS + _DOTTED
        elif isinstance(node, ast.Attribute):
            allowed = ast.unparse(node) in _DOTTED
        else:
            allowed = isinstance(node, _PLAIN) or not isinstance(node, ast.expr)
        if not allowed or (isinstance(node, ast.Constant) and "`" in str(node.value)):
            raise InputError(
                f"the formula cannot hold {code!r}; use columns of the sample sheet, arithmetic and the "
                f"functions {listing(_FUNCTIONS, 20)}, or add the result to the sheet as a column"
            )


def _variable(column: pd.Series) -> pd.Series:
    text = column.astype(str).astype(object)
    if column.name in headers.ROLES:
        return text
    numbers = pd.to_numeric(text, errors="coerce").astype(np.float64)
    blank = column.isna() | text.str.strip().str.lower().isin(["", *headers.RESERVED_WORDS])
    if numbers.notna().any():
        blank |= text.str.strip().str.lower().isin(["na", "nan", "n/a", "#n/a"]) | np.isinf(numbers)
    if blank.any():
        raise InputError(
            f"sample {listing(column.index[blank])} has no {column.name}; "
            "fill it in the sample sheet, or leave the sample or the term out"
        )
    labels = isinstance(column.dtype, pd.CategoricalDtype)
    labels |= column.dtype.kind in "OU" and headers.kind_of(column.name) in headers.ROLES[1:]  # plate "2"
    return numbers if numbers.notna().all() and not labels else text
