"""Bridges to AnnData and scikit-learn. Each needs its extra, which is imported on first use."""

from typing import TYPE_CHECKING, Any

from protmiss.adapters._anndata import to_anndata
from protmiss.errors import import_extra
from protmiss.io._anndata import from_anndata

if TYPE_CHECKING:
    from protmiss.adapters._sklearn import ProtmissImputer

__all__ = ["ProtmissImputer", "from_anndata", "to_anndata"]


def __getattr__(name: str) -> Any:
    if name == "ProtmissImputer":
        import_extra("sklearn", "sklearn")
        from protmiss.adapters._sklearn import ProtmissImputer

        return ProtmissImputer
    raise AttributeError(f"module 'protmiss.adapters' has no attribute {name!r}")
