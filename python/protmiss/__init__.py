"""Missing values in label-free proteomics: diagnose, impute, test and benchmark.

Each public name is imported on first use, so ``import protmiss`` costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from protmiss._native import __version__ as __version__
from protmiss.errors import InputError, ProtmissWarning

if TYPE_CHECKING:
    from protmiss._batch_removal import remove_batch as remove_batch
    from protmiss._preparation import aggregate as aggregate
    from protmiss._preparation import filter_features as filter_features
    from protmiss._preparation import normalize as normalize
    from protmiss._selection import LossModel as LossModel
    from protmiss._selection import fit_loss as fit_loss
    from protmiss.dataset import Dataset as Dataset
    from protmiss.diagnosis import Diagnosis as Diagnosis
    from protmiss.diagnosis import diagnose as diagnose
    from protmiss.evaluation import benchmark as benchmark
    from protmiss.evaluation import simulate as simulate
    from protmiss.imputation import Imputation as Imputation
    from protmiss.imputation import impute as impute
    from protmiss.imputation import register_imputer as register_imputer
    from protmiss.inference import compare as compare
    from protmiss.inference import compare_sites as compare_sites
    from protmiss.io import read as read
    from protmiss.pipeline import run as run

_HOMES = {
    "Dataset": "dataset",
    "Diagnosis": "diagnosis",
    "Imputation": "imputation",
    "LossModel": "_selection",
    "aggregate": "_preparation",
    "benchmark": "evaluation",
    "compare": "inference",
    "compare_sites": "inference",
    "diagnose": "diagnosis",
    "filter_features": "_preparation",
    "fit_loss": "_selection",
    "impute": "imputation",
    "normalize": "_preparation",
    "read": "io",
    "register_imputer": "imputation",
    "remove_batch": "_batch_removal",
    "run": "pipeline",
    "simulate": "evaluation",
}
_MODULES = (
    "adapters",
    "diagnosis",
    "evaluation",
    "imputation",
    "inference",
    "io",
    "pipeline",
    "plots",
    "report",
)

__all__ = ["InputError", "ProtmissWarning"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"protmiss.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"protmiss.{name}")
    raise AttributeError(f"module 'protmiss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES, "__version__"])
