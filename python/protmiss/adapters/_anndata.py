"""A `Dataset` or an `Imputation` as AnnData."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import pandas as pd

from protmiss._base.arrays import copied
from protmiss.dataset import as_dataset
from protmiss.errors import import_extra
from protmiss.imputation import Imputation
from protmiss.io._anndata import MASK_LAYER, SE_LAYER, STAMP, VERSION


def to_anndata(data: Any) -> Any:
    """Turn a `Dataset` or an `Imputation` into an AnnData, samples x features, that owns its arrays.

    ``X`` holds log2 values, ``obs`` the design, ``var`` the annotations and ``uns["protmiss"]`` the
    history. An `Imputation` adds the layers ``mask`` (True where imputed) and, if the method has
    one, ``sd``. Proteins with standard errors add ``se``.

    Returns
    -------
    AnnData

    Raises
    ------
    ImportError
        If anndata is not installed.

    Examples
    --------
    >>> from protmiss import impute
    >>> adata = to_anndata(impute([[20.0, 21.0, float("nan")], [24.0, 25.0, 24.5]], method="mean"))
    >>> adata.shape, int(adata.layers["mask"].sum())
    ((3, 2), 1)
    """
    anndata = import_extra("anndata", "anndata")
    filled = data if isinstance(data, Imputation) else None
    data = filled.data if filled else as_dataset(data)
    layers = {SE_LAYER: data.se}
    stamp: dict[str, Any] = {
        "version": VERSION,
        "history": json.dumps([asdict(step) for step in data.history]),
    }
    if filled:
        layers |= {MASK_LAYER: filled.mask, "sd": filled.sd}
        settings = {"method": filled.method, "seed": filled.seed, "options": filled.options}
        stamp["imputation"] = json.dumps(settings, default=lambda value: type(value).__name__)
    return anndata.AnnData(
        _turned(filled.values if filled else data.values),
        obs=_storable(data.design),
        var=_storable(data.features),
        layers={name: _turned(frame) for name, frame in layers.items() if frame is not None},
        uns={STAMP: stamp},
    )


def _turned(frame: pd.DataFrame) -> Any:
    return copied(frame.to_numpy().T)


def _key(name: object) -> str:
    """HDF5 takes a slash for a path."""
    return str(name).replace("/", "_")


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """With text labels, and text columns as categories, which is how ``.h5ad`` holds their blanks."""
    columns: dict[str, Any] = {}
    for label, column in frame.items():
        name = _key(label)
        while name in columns:
            name += "_"
        if column.dtype.kind in "fiub":
            if isinstance(column.dtype, pd.ArrowDtype):
                column = column.astype({"f": "float64", "b": "boolean"}.get(column.dtype.kind, "Int64"))
            columns[name] = column.array
        else:
            codes, levels = pd.factorize(column.astype(object).map(str, na_action="ignore"))
            columns[name] = pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))
    title = None if frame.index.name is None or _key(frame.index.name) in columns else _key(frame.index.name)
    return pd.DataFrame(columns, index=pd.Index(list(map(str, frame.index)), name=title, dtype=object))
