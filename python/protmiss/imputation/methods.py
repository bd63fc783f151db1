"""The table of the imputers that model why values are missing, and of the neighbour methods."""

from protmiss.imputation.contract import Imputer
from protmiss.imputation.pa import pa

DEFAULT = "mi"

_PAPER = "Giai Gianetto et al. 2020"

IMPUTERS = (
    Imputer(
        "pa",
        pa,
        family="left-censored",
        mechanism="MNAR",
        assumption="gaps lie just under the lowest values of their sample",
        cost="n p",
        reference=_PAPER,
        random=True,
    ),
)
