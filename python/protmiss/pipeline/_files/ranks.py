"""Ranked lists for gene set enrichment, in the RNK format of GSEA, which fgsea also reads."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from protmiss.pipeline._files import names
from protmiss.report._analysis import Level

_BREAKS_A_LINE = re.compile(r"""[\s#"']+""")  # R's read.table takes these for separators, comments and quotes


def ranked_lists(level: Level) -> Iterator[tuple[str, bytes]]:
    """For each contrast, a file name, and lines of a name and a score, from the highest score down.

    The score is -log10 p with the sign of the change, which every test can give. The name is the gene where
    that is known. GSEA wants each once, so a gene with several rows has the score of its smallest p-value.
    """
    if level.settings.get("omnibus"):  # one test of many conditions has no direction
        return
    files = names.of_ranks(comparison.name for comparison in level.comparisons)
    every = level.comparisons[0].labels(slice(None))  # all contrasts of a level have the same rows
    codes, labels = pd.factorize(np.array([_BREAKS_A_LINE.sub("_", n.strip()) or "_" for n in every], object))
    for name, comparison, rows in zip(files, level.comparisons, level.by_p_value, strict=True):
        scores = comparison.direction * -np.log10(comparison.column("p_value")) + 0.0
        rows = rows[np.isfinite(scores[rows])]
        rows = rows[np.unique(codes[rows], return_index=True)[1]]
        rows = rows[np.argsort(-scores[rows], kind="stable")]
        yield name, "".join(map("{}\t{:.10g}\n".format, labels[codes[rows]], scores[rows].tolist())).encode()
