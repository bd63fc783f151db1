"""What the headers of a sample sheet mean, under the names that people give them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

ROLES = ("condition", "subject", "batch")
"""The columns that enter the model unasked. They always hold text."""

RESERVED_WORDS = frozenset({"not available", "not applicable", "anonymized", "anonymised", "pooled"})
"""What SDRF writes in place of a value."""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Headers are written here without case or punctuation, the likeliest of each kind first.
PEOPLE = _words("subject patient donor individual participant volunteer person usubj subj caseid")
ORGANISMS = _words(
    "mouse mice animal rat hamster ferret rabbit pig monkey macaque dog cow sheep goat horse chicken bird "
    "fish zebrafish plant"
)
PLEXES = _words("plex tmtplex tmtset tmtbatch tmtexperiment tmtmixture itraqset multiplex")

_CONDITIONS = _words("condition conditions rcondition group groups samplegroup treatment class")
SYNONYMS = frozenset(
    _CONDITIONS + _words("subject subjectid bioreplicate patient patientid donor individual batch")
)
"""Headers that give way to their role's name. Any other, such as ``mouse``, stays beside it as a copy."""

_KINDS = {
    "condition": _CONDITIONS
    + _words("experimentalcondition experimentalgroup treatmentgroup studygroup msstatscondition"),
    "subject": _words("subject bioreplicate")
    + PEOPLE[1:]
    + ORGANISMS
    + _words("biologicalunit experimentalunit msstatsbioreplicate"),
    "batch": ("batch", *PLEXES, *_words("mixture plate sampleplate prepplate msplate")),
    "specimen": _words("sample samplename biologicalsample biosample specimen sourcename"),
    "biological replicate": _words("biologicalreplicate biologicalrep biorep biolrep brep br"),
    "technical replicate": _words(
        "technicalreplicate technicalrep techreplicate techrep techrepmixture technical trep "
        "injectionreplicate msreplicate analyticalreplicate reinjection injection inj tr"
    ),
    "replicate": _words("replicate rep rreplicate repeat"),
    "fraction": _words("fraction fractionidentifier rfraction frac fxn gelslice gelband"),
    "channel": _words("channel tmtchannel tmtlabel tmttag itraqchannel reporter reporterion"),
}

OWN_HEADERS = "headers"
"""The key in a design's ``attrs`` for the header that each role had in the sheet."""

_MEANINGS = {name: (kind, rank) for kind, names in _KINDS.items() for rank, name in enumerate(names)}
_NUMBERING = re.compile(r"^id|(id|identifier|no|nr|num|number|name|code|index|tag|s)$")


def squeezed(header: object) -> str:
    """A header without case or punctuation."""
    return re.sub(r"[\W_]+", "", str(header).casefold())


def word_of(header: object) -> str:
    """The known word in a header, such as ``mouse`` in ``Mouse ID``; otherwise the header, squeezed."""
    name = squeezed(header)
    stem = _NUMBERING.sub("", name)
    return stem if name not in _MEANINGS and stem in _MEANINGS else name


def _meaning(header: object) -> tuple[str, int]:
    word = word_of(header)
    other = "batch" if _NUMBERING.sub("", word).endswith("batch") else ""
    return _MEANINGS.get(word, (other, len(_MEANINGS)))


def kind_of(header: object) -> str:
    """What a column holds, such as ``"subject"`` or ``"fraction"``; empty for a covariate."""
    return _meaning(header)[0]


def of_kind(headers: Iterable[Any], kind: str) -> list[Any]:
    """The headers of one kind, the likeliest first."""
    found = [header for header in headers if kind_of(header) == kind]
    return sorted(
        found, key=lambda header: (header != kind, squeezed(header) not in SYNONYMS, _meaning(header)[1])
    )


def own_header(design: pd.DataFrame, role: str) -> Any:
    """What the sheet called a role's column."""
    return next(iter(copies_of(design, role)), design.attrs.get(OWN_HEADERS, {}).get(role, role))


def copies_of(design: pd.DataFrame, role: str) -> list[Any]:
    """The columns that repeat a role under the sheet's own header, such as ``mouse`` for ``subject``."""
    if role not in ROLES or role not in design:
        return []
    labels = list(map(str, design[role]))
    return [
        header
        for header in of_kind(design.columns, role)
        if header != role and list(map(str, design[header])) == labels
    ]
