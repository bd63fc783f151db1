import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import protmiss as pm
from protmiss.adapters import ProtmissImputer
from protmiss.imputation import imputers

pytestmark = pytest.mark.filterwarnings("ignore::protmiss.ProtmissWarning")


def cohort(samples=11, features=30):
    rng = np.random.default_rng(0)
    values = rng.normal(22, 2, features) + rng.normal(0, 0.5, (samples, features))
    values[::2, :10] += 3
    values[rng.random(values.shape) < 0.1] = np.nan
    return values


@parametrize_with_checks([ProtmissImputer(), ProtmissImputer("perseus", options={"shift": 1.5})])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("method", imputers())
def test_a_sample_depends_only_on_the_training_data_and_itself(method):
    values = cohort()
    train, test = values[:9], values[9:]
    assert np.isnan(test).any(axis=1).all()
    imputer = ProtmissImputer(method).fit(train)
    together = imputer.transform(test)
    assert np.isfinite(together).all()
    assert_array_equal(together[~np.isnan(test)], test[~np.isnan(test)])
    assert_array_equal(imputer.transform(test[1:]), together[1:])
    assert_array_equal(imputer.transform(train), pm.impute(train.T, method=method).values.T)


def test_in_a_pipeline_with_labels_kept():
    frame = pd.DataFrame(cohort(12)).add_prefix("protein")
    imputer = ProtmissImputer("mean").set_output(transform="pandas")
    assert list(imputer.fit_transform(frame)) == list(frame)
    assert cross_val_score(make_pipeline(imputer, LogisticRegression()), frame, [0, 1] * 6, cv=3).mean() == 1
