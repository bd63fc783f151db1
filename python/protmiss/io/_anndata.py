"""AnnData objects, which hold samples in rows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from protmiss._base import limits, options, runtime
from protmiss._base.arrays import Floats, copied
from protmiss.dataset import Dataset
from protmiss.errors import InputError, import_extra, listing, warn
from protmiss.io._quantities.feature_ids import distinct
from protmiss.io._quantities.scale import SCALES
from protmiss.io._quantities.to_dataset import Quantities, to_dataset
from protmiss.io._sheets.roles import with_roles
from protmiss.io._sheets.sheet import load_sheet

MASK_LAYER = "mask"
SE_LAYER = "se"
STAMP = "protmiss"
VERSION = 1

_BASES = {None: "ln", math.e: "ln", 2: "log2", 10: "log10"}


def from_anndata(
    adata: Any, *, layer: str | None = None, design: Any = None, scale: str | None = None
) -> Dataset:
    """Turn an AnnData (samples x features) into a `Dataset`.

    ``obs`` becomes the design if it has a condition, under any name that a sample sheet may give it,
    and ``var`` the annotations. Cells that `to_anndata` marked as imputed become gaps again, so that
    they are not mistaken for measurements.

    Parameters
    ----------
    adata
        It is left untouched. In a sparse matrix, a cell that is not stored is a gap.
    layer
        A layer to take in place of ``X``. ``"X"`` takes ``X`` as it stands, imputed values included.
    design, scale
        As for `protmiss.read`.

    Returns
    -------
    Dataset
        Log2 values, features x samples.

    Raises
    ------
    InputError
        If `adata` is not an AnnData, lacks the layer, or holds no quantities.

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
        return to_dataset(anndata_matrix(adata, layer), sheet, {}, scale)


def anndata_matrix(adata: Any, layer: str | None) -> Quantities:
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
    limits.check("cells", adata.n_obs * adata.n_vars, "the table")
    values = adata.X if layer is None else adata.layers[layer]
    if 0 in adata.shape or values.dtype.kind not in "fiu":
        raise InputError("the AnnData holds no quantities; choose a layer of intensities")
    array = _features_by_samples(values)
    if unmask and MASK_LAYER in layers:
        if stamp:
            array[_features_by_samples(adata.layers[MASK_LAYER]) > 0] = np.nan
        else:
            warn(
                f"the layer {MASK_LAYER!r} was not applied, since uns has no {STAMP!r}, which anndata.concat "
                "drops; if it marks imputed values, set them to NaN, and otherwise ask for the layer 'X'"
            )
    features = _plain(adata.var).set_axis(distinct(list(map(str, adata.var_names))))
    design = _plain(adata.obs).drop(columns="sample", errors="ignore")
    design = design if stamp else with_roles(design)
    samples = [[str(name)] for name in adata.obs_names]
    matrix = Quantities(array, features, samples, design if "condition" in design else None, len(array))
    if stamp and layer is None:
        matrix.scale = "log2"
        matrix.se = _features_by_samples(adata.layers[SE_LAYER]) if SE_LAYER in layers else None
    elif "log1p" in adata.uns and layer is None:  # scanpy's record, by default of the natural logarithm
        matrix.scale, matrix.zero_is_gap = _BASES.get(adata.uns["log1p"].get("base")), True
        if matrix.scale is not None and np.fmin.reduce(array, axis=None) >= 0:  # else centred since
            _remove_the_one(array, SCALES[matrix.scale] * math.log(2))
            matrix.zero_is_gap = False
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


def _remove_the_one(array: Floats, ln_base: float) -> None:
    """From log(1 + x) to log x, with a gap for a zero."""

    def remove(rows: slice) -> None:
        block = array[rows]
        block[block == 0] = np.nan
        block += np.log(-np.expm1(-block * ln_base)) / ln_base

    runtime.map_rows(remove, array, "reading")


def _features_by_samples(values: Any) -> Floats:
    """With NaN for what a masked array hides, or a sparse matrix does not store."""
    if hasattr(values, "to_memory"):  # sparse, and still on disk
        values = values.to_memory()
    if hasattr(values, "tocoo"):
        stored = values.tocoo(copy=True)
        stored.sum_duplicates()
        array = np.full(values.shape[::-1], np.nan)
        array[stored.col, stored.row] = stored.data
        return array
    array = copied(np.asarray(values).T, dtype=np.float64)
    if np.ma.is_masked(values):
        array[values.mask.T] = np.nan
    return array


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(
        {name: object for name in frame if isinstance(frame[name].dtype, pd.CategoricalDtype)}
    )
