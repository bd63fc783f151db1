"""Where the model makes do, it says so."""

import numpy as np
import pytest

import protmiss as pm
from protmiss._native import selection as native
from protmiss._selection.loss import fit
from support.selection_truth import draw


def test_curves_that_do_not_converge(monkeypatch):
    monkeypatch.setitem(fit._OPTIMISER, "maxiter", 1)
    monkeypatch.setattr(fit, "_RESTARTS", 0)
    with pytest.warns(pm.ProtmissWarning, match="detection curves did not converge"):
        pm.fit_loss(draw().data)


def test_proteins_that_do_not_converge(monkeypatch):
    kernel = native.protein_abundances

    def first_unsettled(table, job):
        found = kernel(table, job)
        return found | {"converged": np.arange(len(found["converged"])) > 0}

    monkeypatch.setattr(native, "protein_abundances", first_unsettled)
    with pytest.warns(pm.ProtmissWarning, match="fit of 1 protein .* did not converge"):
        pm.aggregate(draw(600, peptides=3).data)


@pytest.mark.parametrize("column", ["condition", "batch"])
def test_groups_of_single_samples_are_pooled(column):
    data = draw(600).data
    data = data.with_design(data.design.assign(**{column: list("abcdefgg")}))
    with pytest.warns(pm.ProtmissWarning, match=f"most {column}e?s have a single sample"):
        pm.fit_loss(data)
