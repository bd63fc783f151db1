"""An ``.h5ad`` file, loaded as an AnnData."""

from __future__ import annotations

import os
import warnings
from typing import Any

import numpy as np

from protmiss._base import limits, runtime
from protmiss.errors import InputError, import_extra
from protmiss.io._formats.child_process import in_child
from protmiss.io._formats.scripts import hdf5_trial
from protmiss.io._formats.source import Source, foreign_parser

_TRIAL_SECONDS = 60.0
_TRIAL_BYTES_A_SECOND = 1e6
_CELLS_AT_ONCE = 1_000_000


def load_h5ad(source: Source) -> Any:
    anndata, h5py = import_extra("anndata", "anndata"), import_extra("h5py", "anndata")
    with source.seekable() as stream:
        size = os.fstat(stream.fileno()).st_size
        in_child(hdf5_trial, stream, patience=_TRIAL_SECONDS + size / _TRIAL_BYTES_A_SECOND)
        with foreign_parser(), h5py.File(stream, "r") as file:
            return _read_parts(anndata, file)


def _read_parts(anndata: Any, file: Any) -> Any:
    if "obs" not in file or "var" not in file:
        raise InputError("this HDF5 file is not AnnData; export the table as .h5ad or as text")

    def check(name: str, item: Any) -> None:
        shape = item.attrs.get("shape", getattr(item, "shape", None) or ())
        limits.check("cells", int(np.prod(shape, dtype=float)), f"the array {name!r}")

    file.visititems(check)
    read_element = (anndata.io if hasattr(anndata, "io") else anndata.experimental).read_elem

    def matrix(item: Any) -> Any:
        kind = item.attrs.get("encoding-type")
        if kind in ("csr_matrix", "csc_matrix"):
            return _sparse(item, kind)
        return _in_slices(item) if kind == "array" else read_element(item)

    parts = {key: read_element(file[key]) for key in ("obs", "var", "uns") if key in file}
    parts["X"] = matrix(file["X"]) if "X" in file else None
    parts["layers"] = {name: matrix(item) for name, item in file.get("layers", {}).items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*names are not unique")
        return anndata.AnnData(**parts)


def _in_slices(stored: Any) -> Any:
    """Whole chunks, a few at a time, so that Ctrl-C can land."""
    array, chunk = np.empty(stored.shape, stored.dtype), stored.chunks[0] if stored.chunks else 1
    step = chunk * (_CELLS_AT_ONCE // max(chunk * array[:1].size, 1) + 1)
    for start in range(0, len(array), step):
        runtime.report("reading", start / len(array))
        array[start : start + step] = stored[start : start + step]
    return array


def _sparse(group: Any, kind: str) -> Any:
    import scipy.sparse

    arrays = tuple(_in_slices(group[name]) for name in ("data", "indices", "indptr"))
    matrix = getattr(scipy.sparse, kind)(arrays, shape=tuple(group.attrs["shape"]))
    matrix.check_format(full_check=True)  # SciPy trusts the indices, and crashes on damaged ones
    return matrix
