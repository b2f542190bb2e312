"""How often 95% Bayesian prediction intervals hold a future failure."""

import numpy as np
from scipy.special import betainc

from benchmarks.problems import SEPARATED, quarter_censored
from benchmarks.tools import repeat, report, table
from skmixrel import BayesianMixture, WeibullMixture

ORDERS = (1, 5, 10)


def coverage(seed):
    """Return the true probability of each interval."""
    model = BayesianMixture(WeibullMixture(), n_draws=320, random_state=seed).fit(
        quarter_censored(200, seed)
    )
    ends = SEPARATED.cdf([model.prediction_interval(k, 10) for k in ORDERS])
    return [np.ptp(betainc(k, 11 - k, both)) for k, both in zip(ORDERS, ends)]


def run():
    rates = np.mean(repeat(coverage, 400), axis=0)
    met = ((rates >= 0.92) & (rates <= 0.98)).all()
    report("92% to 98%", met)
    return [
        table(
            ["of 10 new units", "first failure", "fifth", "last"],
            [
                [
                    "coverage",
                    *(f"{r:.1%}" for r in rates),
                ]
            ],
        )
    ]
