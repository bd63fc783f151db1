"""AnnData objects and ``.h5ad`` files, which hold samples in rows."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from protmiss import limits, options, runtime
from protmiss.dataset import Dataset
from protmiss.errors import InputError, import_extra, listing
from protmiss.io._matrix import Matrix, to_dataset
from protmiss.io._rows import distinct
from protmiss.io._scale import SCALES
from protmiss.io._sheets import load_sheet
from protmiss.io._source import Source, foreign_parser

MASK_LAYER = "mask"
SE_LAYER = "se"
STAMP = "protmiss"
VERSION = 1


def from_anndata(
    adata: Any, *, layer: str | None = None, design: Any = None, scale: str | None = None
) -> Dataset:
    """Turn an AnnData (samples x features) into a `Dataset`.

    ``obs`` becomes the design if it has a ``condition`` or ``group`` column, and ``var`` the
    annotations. Cells that `to_anndata` marked as imputed become gaps again, so that they are not
    mistaken for measurements.

    Parameters
    ----------
    adata
        It is left untouched. In a sparse matrix, a cell that is not stored is a gap.
    layer
        A layer to take in place of ``X``. ``"X"`` takes ``X`` as it stands, imputed values included.
    design, scale
        As for `protmiss.read`.

    Examples
    --------
    >>> from anndata import AnnData
    >>> from_anndata(AnnData(np.array([[1024.0, 0.0, 256.0]]))).array.ravel().tolist()
    [10.0, nan, 8.0]
    """
    if not isinstance(adata, import_extra("anndata", "anndata").AnnData):
        raise InputError(
            f"from_anndata was given a {type(adata).__name__}; for a .h5ad file use protmiss.read"
        )
    if scale is not None:
        options.choice("scale", scale, SCALES)
    with runtime.scope():
        sheet = None if design is None else load_sheet(design, None)
        return to_dataset(anndata_matrix(adata, layer), sheet, {}, scale, None)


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


def anndata_matrix(adata: Any, layer: str | None) -> Matrix:
    layers = [name for name in adata.layers if name is not None]
    unmask = layer is None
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
    if stamp and unmask and MASK_LAYER in layers:
        array[np.asarray(adata.layers[MASK_LAYER], dtype=bool).T] = np.nan
    features = _plain(adata.var).set_axis(distinct(list(map(str, adata.var_names))))
    design = _plain(adata.obs).drop(columns="sample", errors="ignore")
    if titles := [name for want in ("condition", "group") for name in design if str(name).lower() == want]:
        design = design.rename(columns={titles[0]: "condition"})
    samples = [[str(name)] for name in adata.obs_names]
    matrix = Matrix(array, features, samples, design if titles else None, len(array))
    if stamp and layer is None:
        matrix.scale = "log2"
        matrix.se = np.asarray(adata.layers[SE_LAYER]).T if SE_LAYER in layers else None
    matrix.facts = {
        "format": "AnnData",
        "engine": "AnnData",
        "level": "peptide" if "protein" in features else "feature",
        "layout": "samples in rows",
        "quantity": layer or "X",
        "other_quantities": layers,
        "ignored_columns": [],
    }
    return matrix


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(
        {name: object for name in frame if isinstance(frame[name].dtype, pd.CategoricalDtype)}
    )
