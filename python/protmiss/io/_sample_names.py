"""Match a sample sheet's names to a table's, ever more loosely, but never ambiguously."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence

from protmiss.errors import InputError, did_you_mean, listing

_EXTENSIONS = re.compile(r"(?i)(\.(raw|d|mzml|mzxml|mgf|wiff2?|scan|dia|htrms|gz|zip))+$")


def is_run_file(name: str) -> bool:
    return _EXTENSIONS.search(name[-40:]) is not None


def run_name(name: str) -> str:
    """A run's file name without folder and extension."""
    last = re.split(r"[\\/]", name.rstrip("\\/"))[-1]
    return last[:-40] + _EXTENSIONS.sub("", last[-40:]) or name


def short_names(names: Sequence[str]) -> list[str]:
    """Paths as run names, provided that they stay distinct."""
    short = [run_name(name) if is_run_file(name) or re.match(r"/|.*\\", name) else name for name in names]
    return short if len(set(short)) == len(set(names)) else list(names)


def as_r_writes(name: str) -> str:
    """What R's ``make.names`` makes of a name, less the ``X`` that it may put in front."""
    return re.sub(r"^X(?=[\d._])", "", re.sub(r"[^\w.]", ".", name))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _squeezed(name: str) -> str:
    """Without separators, except between digits: ``A_1_1`` is not ``A_11``."""
    name = re.sub(r"^x(?=\d)", "", _folded(run_name(name)))
    name = re.sub(r"(?<=\d)[\s_.:,-]+(?=\d)", "\0", name)
    return re.sub(r"(?<=\w)[\s_.:,-]+(?=\w)", "", name)


def _channel(name: str) -> str:
    """``run.raw TMT131N`` as ``run 131``: kits, and their first and last channels, go by several names."""
    name = re.sub(r"\.(raw|d|mzml|mzxml|wiff)(?=[\s_:,-])", "", _folded(name))
    name = re.sub(r"(tmt(pro)?|itraq)(\d\d?(plex|[\s_-]))?[\s_-]?(?=1[1-3]\d[nc]?(?![a-z\d]))", " ", name)
    name = re.sub(r"(?<!\d)(126(?=c)|13[145](?=n))[nc](?![a-z])", r"\1", name)
    return _squeezed(re.sub(r"(?<![a-z])(silac|channel)(?![a-z])", " ", name).strip(" ._"))


def _numeric(name: str) -> str:
    """Spreadsheets turn ``01`` into ``1``."""
    found = re.fullmatch(r"X?0*(\d+?)(\.0)?", name)
    return found[1] if found else name


_R_KEYS = (as_r_writes, lambda name: as_r_writes(run_name(name)).casefold())
_KEYS: tuple[Callable[[str], str], ...] = (
    str,
    _folded,
    run_name,
    lambda name: _folded(run_name(name)),
    *_R_KEYS,
    _squeezed,
    _numeric,
    _channel,
)


def match(listed: Sequence[str], aliases: Sequence[Sequence[str]]) -> dict[str, int]:
    """The sample that each listed name means. Each sample is given as all the names it goes by."""
    found: dict[str, int] = {}
    names, free = set(listed) - {""}, set(range(len(aliases)))
    for key in _KEYS:
        for depth in (1, None):  # a sample's own name comes before its aliases
            if not names or not free:
                return found
            samples, wanted = defaultdict(set), defaultdict(list)
            for j in free:
                for alias in aliases[j][:depth]:
                    if key not in _R_KEYS or re.fullmatch(r"[\w.]+", alias):  # else "wt-" would be "wt+"
                        samples[key(alias)].add(j)
            for name in names:
                if len(hits := samples.get(key(name), ())) == 1:
                    wanted[next(iter(hits))].append(name)
            for j, (name, *rivals) in wanted.items():
                if not rivals:
                    found[name] = j
                    names.remove(name)
                    free.remove(j)
    return found


def mismatch(unknown: Sequence[str], leftover: Sequence[str]) -> InputError:
    hints = [f"{name!r}{did_you_mean(name, leftover[:2000])}" for name in unknown[:5]]
    more = f" and {len(unknown) - 5:,} more" if len(unknown) > 5 else ""
    rest = f"the table's unmatched samples are {listing(leftover, 8)}" if leftover else "all others matched"
    return InputError(
        f"the sample sheet lists {', '.join(hints)}{more}, which match no one sample of the table; "
        f"{rest}; correct the names in the sheet, or remove those rows"
    )
