"""Single stages of the model, each on data drawn from its own equations."""

import numpy as np
import pytest
from scipy.special import expit, ndtr

import protmiss as pm
from protmiss._selection.loss.empty_batches import BatchTable, explain_empty_batches
from protmiss._selection.loss.falls import fit_falls
from protmiss._selection.loss.parameters import LossParameters
from protmiss._selection.loss.sway import sway_of
from protmiss._selection.samples.noise import default_noise
from support.selection_truth import draw


def test_noise_that_multiplies_is_told_from_noise_that_adds():
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 0.3, (2000, 12)) * np.exp(rng.normal(0, 0.6, (2000, 1)))
    errors[:, 0] *= 2
    errors[:, 1] = rng.normal(0, 0.6, 2000)
    noise = default_noise(pm.Dataset(errors + rng.normal(24, 2, (2000, 1)), list("ABABABABABAB")))
    variance = np.exp(noise.log_variance - np.median(noise.log_variance))
    np.testing.assert_allclose(variance, np.r_[4, 4, np.ones(10)], rtol=0.2)
    np.testing.assert_allclose(noise.slope, np.r_[1, 0, np.ones(10)], atol=0.25)


def test_a_third_of_the_noise_beyond_the_usual_sways_detection():
    np.testing.assert_allclose(sway_of(np.array([0.5, 1.0, 1.0, 1.25, 4.25])), [1, 1, 1, 1, 2.25 / 4.25])


@pytest.mark.parametrize("size", [4.0, 6.0])
def test_the_falls_of_absent_rows_are_learnt_from_those_that_were_seen(size):
    rng = np.random.default_rng(0)
    fall, height = (rng.random(4000) < 0.3) * rng.normal(size, 0.7, 4000), rng.normal(4, 2.5, 4000)
    absent = rng.random(4000) < ndtr(fall - height)
    seen = np.where(absent, np.nan, fall + rng.normal(0, 0.25, 4000))
    found = fit_falls(seen, np.full(4000, 0.25**2), height[absent], np.ones(absent.sum()), height[absent] > 2)
    errors, high = found.mean - fall[absent], height[absent] > 2
    assert abs(errors[high].mean()) < size / 12  # the histogram is smoothed by 12% of the fall
    assert 0.6 < np.mean(errors**2) / found.variance.mean() < 1.3
    assert np.quantile(fall[absent], 0.975) < np.median(found.farthest) < 2 * size


def test_loss_with_a_batch_is_told_from_loss_cell_by_cell():
    rng, batches = np.random.default_rng(0), np.repeat(np.arange(4), 5)
    level = rng.normal(22, 2, (4000, 1)) + np.zeros(4)
    lost = rng.random(level.shape) < expit(np.array([-3.0, -2.0, -1.5, -1.0]) - 0.3 * (level - 22))
    chance = 0.98 * ndtr((level - 20.5 - rng.normal(0, 0.5, (4000, 1))) / np.sqrt(0.8**2 + 0.1))
    seen = np.where(lost, 0.0, rng.binomial(5, chance))
    curves = LossParameters(np.full(20, 20.5), np.full(20, 0.02), 0.8, 0.5, np.ones(20))
    found = explain_empty_batches(BatchTable(seen, level, np.full(level.shape, 1e-4)), batches, curves, 0.1)
    for low, high in ((0, 0.3), (0.3, 0.8), (0.8, 1.01)):
        band = (found.p_batch >= low) & (found.p_batch < high)
        assert found.p_batch[band].mean() == pytest.approx(lost[seen == 0][band].mean(), abs=0.06)


def test_samples_that_differ_a_little_in_random_loss_are_shrunk_together():
    random = np.linspace(0.03, 0.07, 24)
    found = pm.fit_loss(draw(1500, 12, random=random).data).samples["random_loss"]
    assert np.corrcoef(found, random)[0, 1] > 0.6
    assert found.std() < random.std() * 1.1
