"""Giai Gianetto et al., the French paper: Tableau 1, the bias of estimators of the MCAR share."""

from itertools import product

import pandas as pd
from replication import Tables, main

import protmiss as pm

SHARES = (0.05, 0.1, 0.2, 0.3, 0.5)
ESTIMATORS = {
    "weibull, whole range": {"method": "weibull", "fill": "replicates", "span": "whole"},
    "weibull, default": {"method": "weibull"},
    "logit": {"method": "logit"},
    "patra_sen": {"method": "patra_sen"},
    "patra_sen, published": {"method": "patra_sen", "threshold": "published"},
}


def bias(*, repeats: int = 20, rows: int = 2000) -> Tables:
    """The paper has 200 repeats, each one condition of five replicates."""
    errors = []
    for seed, (share, _) in enumerate(product(SHARES, range(repeats))):
        sim = pm.simulate(method="beta", n_features=rows, n_conditions=1, mcar_share=share, seed=seed)
        truth = sim.is_mcar.sum() / sim.data.values.isna().sum()
        for name, options in ESTIMATORS.items():
            estimates = pm.diagnose(sim.data, **options).samples["pi_mcar"]
            errors.append(pd.DataFrame({"estimator": name, "share": share, "error": estimates - truth}))
    groups = pd.concat(errors).groupby(["estimator", "share"], sort=False)["error"]
    yield "Bias in percent, by MCAR share", (100 * groups.mean()).unstack().round(1)
    yield "Mean squared error in percent", (100 * groups.agg(lambda x: (x**2).mean())).unstack().round(2)


if __name__ == "__main__":
    main(__doc__, bias)
