"""Reading what the user wants compared: pairs, arithmetic on names, or weights.

A name is a cell of the design (``B``, ``time[late]``, ``B:late``), which stands for the model's mean
there, or a column of the model (``age``), which stands for its coefficient.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from protmiss._linear.terms import Terms
from protmiss.errors import InputError, did_you_mean, listing

Cell = tuple[tuple[str, Any], ...]
"""(variable, level) for each variable that is set."""

Weights = dict[Cell | int, float]
"""The weight of each cell, or of each column by its number."""

_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?![\w.])")
_EXAMPLE = "write it like 'B vs A' or '(B + C)/2 - A'"


@dataclass(frozen=True)
class ContrastRequest:
    """A contrast before it meets the model's matrix."""

    name: str
    weights: Weights


def requests(contrast: Any, terms: Terms) -> list[ContrastRequest]:
    """The contrasts that `contrast` asks for. None asks for all pairs of conditions.

    In a model without conditions, None asks for the effect of its only variable.
    """
    reader = _Reader(terms)
    if contrast is None:
        conditions = terms.factors.get("condition")
        if conditions is None:
            return _of_the_only_variable(terms, reader)
        if len(conditions) < 2:
            raise InputError(
                f"every sample is in condition {conditions[0]!r}, so there is nothing to compare; "
                "give a design with two or more conditions"
            )
        return [reader.pair(b, a) for a, b in combinations(conditions, 2)]
    if isinstance(contrast, np.ndarray):
        contrast = contrast.tolist()
    if isinstance(contrast, Mapping) and not _is_weights(contrast):
        found = [ContrastRequest(str(name), reader.one(item).weights) for name, item in contrast.items()]
    elif isinstance(contrast, list | tuple) and not reader.is_pair(contrast):
        found = [reader.one(item) for item in contrast]
    else:
        found = [reader.one(contrast)]
    if not found or len({request.name for request in found}) < len(found):
        raise InputError("the list of contrasts is empty or repeats one; name each contrast once")
    return found


def _of_the_only_variable(terms: Terms, reader: _Reader) -> list[ContrastRequest]:
    """Without conditions: the slope of the model's one covariate, or the pairs of its one factor."""
    variables = [name for name in terms.sheet if name != "batch" and not terms.omits_conditions]
    slopes = [name for name, owner in zip(terms.names, terms.owners, strict=True) if owner != "1"]
    slopes = [name for name in slopes if not any(f"{word}[" in name for word in terms.written)]
    if len(variables) == 1 and variables[0] in terms.factors:
        levels = [_label(level) for level in terms.factors[variables[0]]]
        pairs = [
            (f"{b} vs {a}", f"{variables[0]}[{b}]", f"{variables[0]}[{a}]")
            for a, b in combinations(levels, 2)
        ]
        if pairs:
            return [ContrastRequest(name, reader.pair(b, a).weights) for name, b, a in pairs]
    elif len(variables) == len(slopes) == 1:
        return [reader.one(slopes[0])]
    raise InputError(
        "the formula leaves out condition; add it, or name the contrast to test, "
        f"such as one of {listing(reader.offered, 8)}"
    )


def _label(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:.15g}"


def _is_weights(contrast: Mapping[Any, Any]) -> bool:
    return bool(contrast) and all(isinstance(weight, Real) for weight in contrast.values())


class _Reader:
    def __init__(self, terms: Terms) -> None:
        self.known: dict[str, Cell | int] = {name: j for j, name in enumerate(terms.names)}
        bare: dict[str, list[Cell]] = {}
        for variable, levels in terms.factors.items():
            for level in levels:
                label = _label(level)
                for word in (variable, *(word for word, name in terms.written.items() if name == variable)):
                    self.known[f"{word}[{label}]"] = ((variable, level),)
                bare.setdefault(label, []).append(((variable, level),))
        self.known |= {label: cells[0] for label, cells in bare.items() if len(cells) == 1}
        self.conditions = terms.factors.get("condition", [])
        self.known |= {label: (("condition", label),) for label in self.conditions}
        self.offered = [*self.conditions, *(name for name in terms.names if name != "Intercept")]
        self.offered = [name for name in self.offered if not re.fullmatch(r"condition\[[^:]*\]", name)]
        self.longest_first = sorted(self.known, key=len, reverse=True)

    def is_pair(self, items: Any) -> bool:
        """Two names, as opposed to two contrasts."""
        if len(items) != 2 or not all(isinstance(item, str | Real) for item in items):
            return False
        found = [self.known.get(str(item)) for item in items]
        if any(isinstance(key, tuple) for key in found):
            return True
        return not any(found) and not any(re.search(r"-| vs ", str(item)) for item in items)

    def one(self, contrast: Any) -> ContrastRequest:
        if isinstance(contrast, str):
            sides = contrast.split(" vs ")
            if len(sides) == 2 and contrast not in self.known:
                return self.pair(*(side.strip() for side in sides))
            return self.checked(contrast.strip(), self.expression(contrast))
        if isinstance(contrast, Mapping) and _is_weights(contrast):
            name = " ".join(f"{float(weight):+g}*{label}" for label, weight in contrast.items())
            weights = _combine(*((float(w), {self.key(label): 1.0}) for label, w in contrast.items()))
            return self.checked(name.removeprefix("+"), weights)
        if isinstance(contrast, list | tuple) and len(contrast) == 2:
            return self.pair(*contrast)
        raise InputError(f"contrast {contrast!r} is not understood; {_EXAMPLE}")

    def pair(self, first: Any, second: Any) -> ContrastRequest:
        weights = _combine((1.0, {self.key(first): 1.0}), (-1.0, {self.key(second): 1.0}))
        return self.checked(f"{first} vs {second}", weights)

    def checked(self, name: str, weights: Weights) -> ContrastRequest:
        weights = {key: weight for key, weight in weights.items() if not abs(weight) < 1e-12}
        if not weights or not np.isfinite(list(weights.values())).all():
            raise InputError(f"contrast {name!r} compares nothing; {_EXAMPLE}")
        return ContrastRequest(name, weights)

    def key(self, label: Any) -> Cell | int:
        label = str(label)
        if label in self.known:
            return self.known[label]
        parts = [self.known.get(part.strip()) for part in label.split(":")]
        cell = [setting for part in parts if isinstance(part, tuple) for setting in part]
        if len(dict(cell)) == len(parts):
            return tuple(sorted(cell))
        raise InputError(
            f"the contrast names {label!r}, which is not in the design{did_you_mean(label, self.known)}; "
            f"choose from {listing(self.offered, 12)}, and compare two like 'B vs A'"
        )

    def expression(self, text: str) -> Weights:
        """Names may hold spaces and signs, so they are matched, longest first, before parsing."""
        keys: list[Cell | int] = []
        code, rest = "", text.strip()
        while rest:
            label, number = self.leading_name(rest), _NUMBER.match(rest)
            if number and label in ("", number[0]):
                scales = code.endswith("/") or rest[number.end() :].lstrip().startswith("*")
                label = "" if scales or code.endswith("*") else label
            if not label and (number or rest[0] in "+-*/()"):
                label = number[0] if number else rest[0]
                code += label if not number else f" {float(label)!r}"
            else:
                label = label or re.split(r"[-+*/()]", rest)[0].strip()
                code += f" k{len(keys)}"
                keys.append(self.key(label))
            rest = rest[len(label) :].lstrip()
        try:
            weights = _evaluate(ast.parse(code.strip(), mode="eval").body, keys)
        except (SyntaxError, ZeroDivisionError, RecursionError, MemoryError):
            weights = 0.0
        if not isinstance(weights, dict):
            raise InputError(f"contrast {text!r} is not a weighted sum of names; {_EXAMPLE}")
        return weights

    def leading_name(self, text: str) -> str:
        for name in self.longest_first:
            after = text[len(name) :]
            if text.startswith(name) and re.match(r"\s*($|[-+*/):])", after):
                more = self.leading_name(after[1:]) if after.startswith(":") else ""
                return f"{name}:{more}" if more else "" if after.startswith(":") else name
        return ""


def _combine(*parts: tuple[float, Weights]) -> Weights:
    total: Weights = {}
    for factor, weights in parts:
        for key, weight in weights.items():
            total[key] = total.get(key, 0.0) + factor * weight
    return total


def _evaluate(node: ast.expr, keys: list[Cell | int]) -> Weights | float:
    def scaled(value: Weights | float, factor: float) -> Weights | float:
        return _combine((factor, value)) if isinstance(value, dict) else factor * value

    if isinstance(node, ast.Name):
        return {keys[int(node.id[1:])]: 1.0}
    if isinstance(node, ast.Constant) and isinstance(node.value, float):
        return node.value
    if isinstance(node, ast.UnaryOp):
        return scaled(_evaluate(node.operand, keys), -1.0 if isinstance(node.op, ast.USub) else 1.0)
    if isinstance(node, ast.BinOp):
        left, right = _evaluate(node.left, keys), _evaluate(node.right, keys)
        if isinstance(node.op, ast.Add | ast.Sub) and isinstance(left, dict) and isinstance(right, dict):
            return _combine((1.0, left), (1.0 if isinstance(node.op, ast.Add) else -1.0, right))
        if isinstance(node.op, ast.Mult | ast.Div) and not isinstance(right, dict):
            return scaled(left, right if isinstance(node.op, ast.Mult) else 1.0 / right)
        if isinstance(node.op, ast.Mult) and not isinstance(left, dict):
            return scaled(right, left)
    raise SyntaxError
