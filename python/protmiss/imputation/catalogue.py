"""The table of the general-purpose imputers."""

from protmiss.imputation.contract import Imputer

IMPUTERS: tuple[Imputer, ...] = ()
