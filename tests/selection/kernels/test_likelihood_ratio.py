"""The likelihood-ratio test and its interval against a general optimiser."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr

from protmiss._linear import Residuals, resolve_design
from protmiss._selection import AbsentSides, LossModel, MeasuredChanges, ProfileDesign, profile_rows
from protmiss._selection.samples.noise import SampleNoise
from support.selection_rows import CURVES, NOISE, SWAY, VALUES


@pytest.mark.parametrize(
    ("formula", "correlation"),
    [("~ condition", None), ("~ condition + age", None), (None, None), ("~ condition + (1 | subject)", 0.4)],
)
@pytest.mark.parametrize(("noise", "sway"), [(np.ones(6), np.ones(6)), (NOISE, SWAY)])
def test_profiles_match_a_general_optimiser(formula, correlation, noise, sway):
    sheet = pd.DataFrame({"condition": list("AAABBB"), "subject": list("123123"), "age": [3, 1, 4, 1, 5, 9]})
    design = resolve_design(sheet, ("B", "A"), formula=formula)
    variance, df, power = 0.1, 7.0, 6.5
    rows = np.arange(1, 5)
    no, unknown = np.zeros((4, 1), dtype=bool), np.full((5, 1), np.nan)
    found = profile_rows(
        VALUES,
        None,
        AbsentSides(rows, no, no, np.ones((4, 1)), np.zeros(4)),
        MeasuredChanges(unknown, unknown),
        Residuals(np.full(4, variance), np.full(4, df)),
        np.zeros(4),
        ProfileDesign.of(design, SampleNoise(np.log(noise), np.ones(6)), correlation, 0.0),
        LossModel(replace(CURVES, sway=sway), True, pd.DataFrame()),
        0.95,
    )
    effects = design.effects
    contrast = design.contrasts[0].vector[: effects.shape[1]]
    leverage = np.diag(effects @ np.linalg.pinv(effects))
    blocks = np.eye(3)[design.blocks] if design.blocks is not None else np.zeros((6, 0))
    x, penalty = np.c_[effects, blocks], (1 - correlation) / correlation if correlation else 0.0
    ridge = np.sqrt(penalty) * np.eye(x.shape[1])[effects.shape[1] :]
    leverage = leverage if design.blocks is None else np.maximum(leverage, 1 / 6)
    for k, y in enumerate(VALUES[rows]):
        seen, level = ~np.isnan(y), np.nanmean(y)
        stacked, target = (
            np.vstack([(x / np.sqrt(noise)[:, None])[seen], ridge]),
            np.r_[((y - level) / np.sqrt(noise))[seen], np.zeros(len(ridge))],
        )
        least = np.sum((target - stacked @ np.linalg.lstsq(stacked, target, rcond=None)[0]) ** 2)

        def cost(theta, y=y, seen=seen, level=level, stacked=stacked, target=target, least=least):
            fitted, u = x @ theta[:-1], theta[-1]
            excess = np.sum((target - stacked @ theta[:-1]) ** 2) - least
            z = (level + fitted - CURVES.limit - u) / np.sqrt(CURVES.width**2 + variance * noise * sway)
            gaps = np.log1p(-(1 - CURVES.random) * ndtr(z)) - leverage * fitted**2 / 200
            detected = sway * y + (1 - sway) * (level + fitted)
            width = np.sqrt(CURVES.width**2 + variance * noise * sway * (1 - sway))
            log = np.where(seen, log_ndtr((detected - CURVES.limit - u) / width), gaps).sum()
            return power * np.log1p(excess / (df * variance)) - 2 * log + (u / CURVES.offset_sd) ** 2

        def best(held=None, cost=cost):
            constraint = (
                [] if held is None else {"type": "eq", "fun": lambda b: b[: len(contrast)] @ contrast - held}
            )
            start = np.zeros(x.shape[1] + 1)
            return optimize.minimize(
                cost, start, method="SLSQP", constraints=constraint, tol=1e-12, options={"maxiter": 500}
            )

        free = best()
        assert found.estimate[k, 0] == pytest.approx(free.x[: len(contrast)] @ contrast, abs=0.02)
        assert power * np.log1p(found.near[k, 0] / df) == pytest.approx(best(0.0).fun - free.fun, abs=2e-3)
        for end in found.low[k, 0], found.high[k, 0]:
            t = np.sqrt(df * np.expm1((best(end).fun - free.fun) / power))
            assert t == pytest.approx(stats.t.ppf(0.975, df), rel=0.04)
