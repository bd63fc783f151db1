"""Every search engine's tables, described as data.

The first entry that fits a table and has a quantity in it is used, so the order of the entries, and
of the quantities in each, is the order of preference.
"""

from protmiss.io._engines.diann import DIANN
from protmiss.io._engines.engine import Engine, Flag
from protmiss.io._engines.fragpipe import FRAGPIPE
from protmiss.io._engines.maxquant import MAXQUANT
from protmiss.io._engines.msstats import MSSTATS
from protmiss.io._engines.mztab import MZTAB
from protmiss.io._engines.plain import PLAIN
from protmiss.io._engines.proteome_discoverer import DISCOVERER
from protmiss.io._engines.sage import SAGE
from protmiss.io._engines.spectronaut import SPECTRONAUT

__all__ = ["ENGINES", "PLAIN", "Engine", "Flag"]

ENGINES = (*MZTAB, *MSSTATS, *SPECTRONAUT, *DISCOVERER, *MAXQUANT, *FRAGPIPE, *DIANN, *SAGE)
