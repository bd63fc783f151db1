"""Work out which runs were made from one sample, as its injections or as its fractions."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any

import pandas as pd

from protmiss._base.headers import of_kind
from protmiss._base.labels import Labels, as_text, repeats, together
from protmiss.io._sample_names import run_name

_NUMBERED = re.compile(r"(?i)[a-z]{0,20}[ _.#-]?\d+([-+_,]\d+)*[a-z]?|[a-z]|")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
# A column that cuts across samples at least doubles their number; lost runs raise it by less.
_MAX_GROWTH = 1.5


def numbered_column(design: pd.DataFrame, kind: str) -> Any:
    """The header of the column that numbers runs of this kind (``2``, ``F2``, ``b``), if it varies."""
    for header in of_kind(design.columns, kind):
        labels = as_text(design[header])
        if len(set(labels) - {""}) > 1 and all(map(_NUMBERED.fullmatch, labels)):
            return header
    return None


def split_groups(groups: Labels, parts: list[str], design: pd.DataFrame, names: list[str]) -> Labels:
    """Split `groups` by the sheet's other columns, or by the runs' names, until no part repeats in one.

    `parts` number the runs of a sample. They may still repeat in the result, if nothing tells more.
    """
    for labels in (*(as_text(column) for _, column in design.items()), *_stems(names, parts)):
        if not repeats(together(groups, parts)):
            break
        finer = together(groups, labels)
        if repeats(finer) and _fewest_samples(finer, parts) <= _MAX_GROWTH * _fewest_samples(groups, parts):
            groups = finer
    return groups


def split_by_order(groups: Labels, parts: list[str]) -> Labels | None:
    """The samples of a sheet that lists each one's runs together (1, 2, 1, 2); None if it does not."""
    seen: dict[Hashable, set[str]] = defaultdict(set)
    count: Counter[Hashable] = Counter()
    samples = []
    for group, part in zip(groups, parts, strict=True):
        if part in seen[group]:
            seen[group].clear()
            count[group] += 1
        seen[group].add(part)
        samples.append((group, count[group]))
    return samples if len(set(samples)) == _fewest_samples(groups, parts) else None


def _fewest_samples(groups: Labels, parts: list[str]) -> int:
    """A group holds at least as many samples as its commonest part has runs."""
    most: dict[Hashable, int] = {}
    for (group, _), count in Counter(zip(groups, parts, strict=True)).items():
        most[group] = max(most.get(group, 0), count)
    return sum(most.values())


def _stems(names: list[str], parts: list[str]) -> list[Labels]:
    """The names without the part's number, for each place at which all of them hold it."""

    def tokens(text: str) -> list[str]:
        return [token.lstrip("0") for token in _TOKEN.findall(text.casefold())]

    split = [tokens(run_name(name)) for name in names]
    numbers = [(tokens(part) or [""])[-1] for part in parts]
    shortest = min(map(len, split))
    return [
        [(*words[:k], *words[k:][1:]) for words in split]
        for k in (*range(-1, -shortest - 1, -1), *range(shortest))
        if all(words[k] == number for words, number in zip(split, numbers, strict=True))
    ]
