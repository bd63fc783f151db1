"""Every search engine's tables, described as data. A new program is a new module, listed here.

The first entry that fits a table and has a quantity in it is used, so the order of the entries, and
of the quantities in each, is the order of preference. Programs with telling headers come first.
"""

from protmiss.io._engines.alphadia import ALPHADIA
from protmiss.io._engines.alphapept import ALPHAPEPT
from protmiss.io._engines.diann import DIANN
from protmiss.io._engines.engine import Engine, Flag
from protmiss.io._engines.flashlfq import FLASHLFQ
from protmiss.io._engines.fragpipe import FRAGPIPE
from protmiss.io._engines.i2masschroq import I2MASSCHROQ
from protmiss.io._engines.ibaqpy import IBAQPY
from protmiss.io._engines.maxquant import MAXQUANT
from protmiss.io._engines.msaid import MSAID
from protmiss.io._engines.msstats import MSSTATS
from protmiss.io._engines.mztab import MZTAB
from protmiss.io._engines.openswath import OPENSWATH
from protmiss.io._engines.peaks import PEAKS
from protmiss.io._engines.plain import PLAIN
from protmiss.io._engines.progenesis import PROGENESIS
from protmiss.io._engines.proline import PROLINE
from protmiss.io._engines.proteome_discoverer import DISCOVERER
from protmiss.io._engines.sage import SAGE
from protmiss.io._engines.skyline import SKYLINE
from protmiss.io._engines.spectronaut import SPECTRONAUT

__all__ = ["ENGINES", "PLAIN", "Engine", "Flag"]

ENGINES = (
    *MZTAB,
    *OPENSWATH,
    *IBAQPY,
    *SKYLINE,
    *MSSTATS,
    *SPECTRONAUT,
    *PROLINE,
    *PROGENESIS,
    *PEAKS,
    *FLASHLFQ,
    *MSAID,
    *DISCOVERER,
    *MAXQUANT,
    *FRAGPIPE,
    *DIANN,
    *SAGE,
    *ALPHADIA,
    *ALPHAPEPT,
    *I2MASSCHROQ,
)
