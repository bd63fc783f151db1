import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import protmiss as pm
from engine_tables import CONDITIONS, LOG2, PEPTIDES, RAW, SAMPLES, ZEROS
from protmiss.adapters import from_anndata, to_anndata


@pytest.fixture
def data():
    features = pd.DataFrame({"protein": ["P1", "P1", None, "P2", "P3", "P4"]}, PEPTIDES)
    design = pd.DataFrame({"condition": CONDITIONS, "age": [1.0, 2, 3, 4]}, SAMPLES)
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
