"""Find each site's protein in a proteome that was searched on its own, and so has other protein groups."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from protmiss._base.arrays import Ints

_FASTA_ID = re.compile(r"(?:sp|tr)\|([^|]+)\|.*")
_ISOFORM = re.compile(
    r"(?<=^[A-Z]\d[A-Z\d]{3}\d)-\d+$|(?<=^[A-Z]\d[A-Z\d]{7}\d)-\d+$"
)  # UniProt's two lengths


@dataclass(frozen=True)
class Matches:
    """Pairs of a site and a protein group that it may belong to, in the order of the sites.

    `kinds` has an entry for each site: ``"exact"`` if one group has just its accessions, ``"partial"``
    if one has some of them or another isoform, ``"several"`` if they lie in several groups, or ``"none"``.
    """

    sites: Ints
    groups: Ints
    kinds: list[str]


def accessions(group: object) -> list[str]:
    """``sp|P1|A_HUMAN;P2`` as ``P1`` and ``P2``."""
    names = re.split(r"[;,]", group) if isinstance(group, str) else []
    return [_FASTA_ID.sub(r"\1", name.strip()) for name in names if name.strip()]


def match_proteins(of_sites: Sequence[object], groups: Sequence[object], observed: Ints) -> Matches:
    """Match by accession. `observed` counts each group's values; a group with none is not measured."""
    members = {g: accessions(group) for g, group in enumerate(groups) if observed[g]}
    # An accession belongs to the group that it leads; failing that the smallest, then the best measured.
    claims = sorted(
        (place > 0, len(names), -observed[g], g, name)
        for g, names in members.items()
        for place, name in enumerate(names)
    )
    homes = {name: g for *_, g, name in reversed(claims)}
    any_isoform = {_ISOFORM.sub("", name): g for *_, g, name in reversed(claims)} | homes
    whole = {frozenset(members[g]): g for *_, g, _ in reversed(claims)}

    def find(names: list[str]) -> tuple[list[int], str]:
        if frozenset(names) in whole:
            return [whole[frozenset(names)]], "exact"
        found = [homes[name] for name in names if name in homes]
        stems = (_ISOFORM.sub("", name) for name in names)
        found = list(dict.fromkeys(found or (any_isoform[stem] for stem in stems if stem in any_isoform)))
        return found, ("none", "partial", "several")[min(len(found), 2)]

    known = {protein: find(accessions(protein)) for protein in set(of_sites)}
    each = [known.get(protein, ([], "none")) for protein in of_sites]
    return Matches(
        np.repeat(np.arange(len(each)), [len(found) for found, _ in each]),
        np.array([g for found, _ in each for g in found], dtype=np.int64),
        [kind for _, kind in each],
    )
