import gzip

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import protmiss as pm
from protmiss.adapters import from_anndata, to_anndata
from protmiss.io._formats import h5ad
from support.engine_tables import CONDITIONS, LOG2, PEPTIDES, RAW, SAMPLES, ZEROS


@pytest.fixture
def data():
    features = pd.DataFrame({"protein": ["P1", "P1", None, "P2", "P3", "P4"]}, PEPTIDES)
    design = pd.DataFrame({"condition": CONDITIONS, "age": [1.0, 2, 3, 4], "donor": list("abab")}, SAMPLES)
    return pm.Dataset(pd.DataFrame(LOG2, PEPTIDES, SAMPLES), design, features, se=LOG2 / 100)


def test_both_ways_and_through_a_file(data, tmp_path):
    to_anndata(data).write_h5ad(tmp_path / "d.h5ad")
    for back in (from_anndata(to_anndata(data)), pm.read(tmp_path / "d.h5ad")):
        assert (list(back.index), list(back.samples)) == (PEPTIDES, SAMPLES)
        assert_array_equal(back.array, data.array)
        assert_array_equal(back.se, data.se)
        assert back.design.to_dict() == data.design.to_dict()
        assert_array_equal(back.proteins()[0], data.proteins()[0])


def test_an_imputation_brings_its_mask_and_sd_and_is_not_read_back_as_data(data, tmp_path):
    filled = pm.Imputation.from_draws(data, [np.nan_to_num(LOG2, nan=x) for x in (10, 12)])
    to_anndata(filled).write_h5ad(tmp_path / "f.h5ad")
    adata = anndata.read_h5ad(tmp_path / "f.h5ad")
    assert_array_equal(adata.X, filled.values.T)
    assert_array_equal(adata.layers["mask"], np.isnan(LOG2).T)
    assert_array_equal(adata.layers["sd"], filled.sd.T)
    assert_array_equal(from_anndata(adata).array, LOG2)
    assert_array_equal(from_anndata(adata, layer="X").array, filled.values)
    assert not np.isnan(adata.X).any()


def test_a_mask_that_lost_its_record_is_reported(data):
    adata = to_anndata(pm.impute(data, method="min"))
    with pytest.warns(pm.ProtmissWarning, match="'mask' was not applied"):
        from_anndata(anndata.concat([adata[:2], adata[2:]]))


@pytest.mark.parametrize("base", [None, 2, 10])
def test_logarithms_that_scanpy_took(base, tmp_path):
    adata = anndata.AnnData(np.log1p(ZEROS.T) / np.log(base or np.e), uns={"log1p": {"base": base}})
    adata.write_h5ad(tmp_path / "d.h5ad")
    assert_allclose(pm.read(tmp_path / "d.h5ad").array, LOG2)


def test_masked_sparse_and_backed_matrices(tmp_path):
    assert_array_equal(
        from_anndata(anndata.AnnData(np.ma.array(np.nan_to_num(RAW.T, nan=7e4), mask=np.isnan(RAW.T)))).array,
        LOG2,
    )
    for values in (RAW.T, scipy.sparse.csr_matrix(ZEROS.T), scipy.sparse.csc_matrix(ZEROS.T)):
        anndata.AnnData(values).write_h5ad(tmp_path / "d.h5ad")
        backed = anndata.read_h5ad(tmp_path / "d.h5ad", backed="r")
        assert_array_equal(from_anndata(backed).array, LOG2)
        assert_array_equal(from_anndata(backed[:2]).array, LOG2[:, :2])
        backed.file.close()


def test_obs_has_the_roles_of_a_sample_sheet():
    obs = pd.DataFrame({"Treatment": CONDITIONS, "Patient": list("abab"), "Batch": [1, 1, 2, 2]}, SAMPLES)
    design = from_anndata(anndata.AnnData(RAW.T, obs=obs)).design
    assert design.to_dict("list") == {"condition": CONDITIONS, "subject": list("abab"), "batch": list("1122")}


def test_annotations_with_any_name_can_be_stored(tmp_path):
    notes = pd.DataFrame({"Ratio H/L": 1.5, "m/z": "a", "empty": None}, pd.Index(PEPTIDES, name="a/b"))
    to_anndata(pm.Dataset(LOG2, features=notes)).write_h5ad(tmp_path / "d.h5ad")
    assert pm.read(tmp_path / "d.h5ad").features.shape == (6, 3)


def test_annotations_with_arrow_types_can_be_stored(tmp_path):
    notes = pd.DataFrame({"score": [0.5, None] * 3, "charge": [2, None] * 3, "unique": [True, None] * 3})
    notes = notes.set_axis(PEPTIDES).convert_dtypes(dtype_backend="pyarrow")
    to_anndata(pm.Dataset(LOG2, features=notes)).write_h5ad(tmp_path / "d.h5ad")
    stored = anndata.read_h5ad(tmp_path / "d.h5ad").var
    assert stored.iloc[0].tolist() == [0.5, 2, True]
    assert stored.iloc[1].isna().all()


def test_other_peoples_anndata():
    obs = pd.DataFrame({"Group": pd.Categorical(CONDITIONS)}, SAMPLES)
    adata = anndata.AnnData(scipy.sparse.csr_matrix(ZEROS.T), obs=obs, layers={"half": RAW.T / 2})
    assert_array_equal(from_anndata(adata).array, LOG2)
    assert list(from_anndata(adata).design["condition"]) == CONDITIONS
    assert_array_equal(from_anndata(adata, layer="half").array, np.log2(RAW / 2))
    with pytest.raises(pm.InputError, match="its layers are 'half'"):
        from_anndata(adata, layer="raw")
    adata.uns["protmiss"] = {"version": 99}
    with pytest.raises(pm.InputError, match="newer protmiss"):
        from_anndata(adata)


@pytest.mark.parametrize("compression", [None, "gzip"])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def test_a_file_that_is_read_in_slices(form, compression, tmp_path, monkeypatch):
    monkeypatch.setattr(h5ad, "_CELLS_AT_ONCE", 1000)
    values = np.random.default_rng(0).lognormal(16, 1, (70, 300))
    adata = anndata.AnnData(form(values), layers={"half": form(values / 2)})
    adata.write_h5ad(tmp_path / "d.h5ad", compression=compression)
    assert_array_equal(pm.read(tmp_path / "d.h5ad").array, np.log2(values.T))
    assert_array_equal(pm.read(tmp_path / "d.h5ad", quantity="half").array, np.log2(values.T / 2))


@pytest.mark.parametrize("part", ["indptr", "indices"])
def test_a_sparse_matrix_with_a_damaged_index_is_refused(part, tmp_path):
    anndata.AnnData(scipy.sparse.csr_matrix(ZEROS.T)).write_h5ad(tmp_path / "d.h5ad")
    with h5py.File(tmp_path / "d.h5ad", "r+") as file:
        file["X"][part][1] = 10**9
    with pytest.raises(pm.InputError, match="damaged"):
        pm.read(tmp_path / "d.h5ad")


def test_a_file_that_hangs_hdf5_is_refused(data, tmp_path):
    path = tmp_path / "d.h5ad"
    to_anndata(data).write_h5ad(path)
    whole = path.read_bytes()
    first = whole.index(b"GCOL") + 16  # a heap of strings, whose first entry is made one of no length
    path.write_bytes(whole[:first] + bytes(16) + whole[first + 16 :])
    with pytest.raises(pm.InputError, match="damaged"):
        pm.read(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_that_crashes_hdf5_is_refused(data, tmp_path, pack):
    path = tmp_path / "d.h5ad"
    to_anndata(data).write_h5ad(path)
    whole = path.read_bytes()
    path.write_bytes(pack(whole))
    assert_array_equal(pm.read(path).array, data.array)
    string_type = b"encoding-version" + bytes(8) + b"\x19"  # the next byte says what kind of sequence it is
    assert string_type + b"\x01" in whole
    path.write_bytes(pack(whole.replace(string_type + b"\x01", string_type + b"\x73")))
    with pytest.raises(pm.InputError, match="damaged"):
        pm.read(path)
