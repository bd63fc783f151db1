"""A first draft of a sample sheet, from the samples' names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from protmiss._base.validation import ONE_CONDITION
from protmiss.io._sample_names import short_names

_NAMED = re.compile(r"(?i)(?:condition|group)[\W_]+([^\W_]+)")
_REPLICATE = re.compile(r"(?i)[\W_]*((?<![a-z])(replicate|rep|inj|run|br|tr|r)[\W_]?)?\d+$")


def guess_design(samples: Iterable[object]) -> pd.DataFrame:
    """Guess each sample's condition from its name, for a person to check.

    Nothing in protmiss uses the guess unless it is passed back as a design. Where the names show no
    groups, all samples get one condition.

    Parameters
    ----------
    samples
        The names, such as `Dataset.samples`.

    Returns
    -------
    DataFrame
        Indexed by ``sample``, with ``condition``.

    Raises
    ------
    TypeError
        If `samples` is not a collection of names.

    Examples
    --------
    >>> guess_design(["WT_1", "WT_2", "KO_1", "KO_2"])["condition"].tolist()
    ['WT', 'WT', 'KO', 'KO']
    """
    given = [str(name) for name in samples]
    names = short_names(given)
    words = [re.findall(r"[^\W_]+", name) for name in names]
    stems = [_REPLICATE.sub("", name) for name in names]
    guesses = [stems, [found[1] if (found := _NAMED.search(name)) else "" for name in names]]
    shortest = min(map(len, words), default=0)
    guesses += [[parts[k] for parts in words] for k in (*range(shortest), *range(-shortest, 0))]
    guesses.append([re.sub(r"\d+", "", stem) for stem in stems])
    chosen = [ONE_CONDITION] * len(given)
    for guess in guesses:
        sizes = Counter(guess)
        if (
            len(sizes) > 1
            and min(sizes.values()) > 1
            and all(label and not label.isdecimal() for label in sizes)
        ):
            chosen = guess
            break
    return pd.DataFrame({"condition": chosen}, index=pd.Index(given, name="sample"))
