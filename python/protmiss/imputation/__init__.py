"""Fill the gaps of a table, with a standard deviation and draws where the method has them."""

from protmiss.imputation import _registry as _registry
from protmiss.imputation._builtin import IMPUTERS as _IMPUTERS
from protmiss.imputation._contract import Block, Fill, Imputer
from protmiss.imputation._impute import impute
from protmiss.imputation._registry import imputers, register_imputer
from protmiss.imputation._result import Draws, Imputation

__all__ = ["Block", "Draws", "Fill", "Imputation", "Imputer", "impute", "imputers", "register_imputer"]

_registry.install(_IMPUTERS)
