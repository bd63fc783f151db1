"""AnnData objects and ``.h5ad`` files, which hold samples in rows."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from protmiss import limits
from protmiss.errors import InputError, import_extra, listing
from protmiss.io._rows import Matrix, distinct
from protmiss.io._source import Source, foreign_parser

MASK_LAYER = "imputed"
STAMP = "protmiss"
VERSION = 1


def load_h5ad(source: Source) -> Any:
    anndata, h5py = import_extra("anndata", "anndata"), import_extra("h5py", "anndata")
    with source.seekable() as stream, foreign_parser(), h5py.File(stream, "r") as file:
        if "obs" not in file or "var" not in file:
            raise InputError("this HDF5 file is not AnnData; export the table as .h5ad or as text")

        def check(name: str, item: Any) -> None:
            shape = item.attrs.get("shape", getattr(item, "shape", None) or ())
            limits.check("cells", int(np.prod(shape, dtype=float)), f"the array {name!r}")

        file.visititems(check)
        read_element = (anndata.io if hasattr(anndata, "io") else anndata.experimental).read_elem
        parts = {key: read_element(file[key]) for key in ("X", "obs", "var", "layers", "uns") if key in file}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*names are not unique")
            return anndata.AnnData(**parts)


def anndata_matrix(adata: Any, layer: str | None) -> tuple[Matrix, str | None]:
    """The values with imputed cells as gaps again, and their scale if the object states it."""
    layers = [name for name in adata.layers if name is not None]
    if layer == "X":
        layer = None
    if (layer is None and adata.X is None) or (layer is not None and layer not in layers):
        raise InputError(
            f"the AnnData has no {layer or 'X'!r}; its layers are {listing(layers, 20) or 'none'}"
        )
    stamp = adata.uns.get(STAMP, {})
    if stamp.get("version", VERSION) > VERSION:
        raise InputError("this AnnData was written by a newer protmiss; upgrade to read it")
    values = adata.X if layer is None else adata.layers[layer]
    limits.check("cells", adata.n_obs * adata.n_vars, "the table")
    if 0 in adata.shape or values.dtype.kind not in "fiu":
        raise InputError("the AnnData holds no quantities; choose a layer of intensities")
    if hasattr(values, "tocoo"):  # what a sparse matrix does not store was not measured
        stored = values.tocoo()
        array = np.full(adata.shape[::-1], np.nan)
        array[stored.col, stored.row] = stored.data
    else:
        array = np.array(np.asarray(values).T, dtype=np.float64, order="C")
    if stamp and layer is None and MASK_LAYER in layers:
        array[np.asarray(adata.layers[MASK_LAYER], dtype=bool).T] = np.nan
    features = _plain(adata.var).set_axis(distinct(list(map(str, adata.var_names))))
    design = _plain(adata.obs).drop(columns="sample", errors="ignore")
    if titles := [name for want in ("condition", "group") for name in design if str(name).lower() == want]:
        design = design.rename(columns={titles[0]: "condition"})
    samples = [[str(name)] for name in adata.obs_names]
    matrix = Matrix(array, features, samples, design if titles else None, len(array))
    return matrix, "log2" if stamp and layer is None else None


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(
        {name: object for name in frame if isinstance(frame[name].dtype, pd.CategoricalDtype)}
    )
