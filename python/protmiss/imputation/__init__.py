"""Fill the gaps of a table, with a standard deviation and draws where the method has them."""

from protmiss.imputation import registry as _registry
from protmiss.imputation.catalogue import IMPUTERS as _CATALOGUE
from protmiss.imputation.contract import Block, Fill, Imputer
from protmiss.imputation.methods import IMPUTERS as _METHODS
from protmiss.imputation.registry import imputers, register_imputer
from protmiss.imputation.result import Draws, Imputation
from protmiss.imputation.verb import impute

__all__ = ["Block", "Draws", "Fill", "Imputation", "Imputer", "impute", "imputers", "register_imputer"]

_registry.install((*_METHODS, *_CATALOGUE))
