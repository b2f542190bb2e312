"""How often 95% confidence intervals hold the truth."""

import numpy as np

from benchmarks.problems import SEPARATED, quarter_censored
from benchmarks.tools import repeat, table, verdict
from skmixrel import WeibullMixture
from skmixrel.inference import confidence_interval

METHODS = ("profile", "wald", "bootstrap")
MEDIAN = SEPARATED.median()


def all_three(distribution):
    return [distribution.ppf(0.1), distribution.sf(MEDIAN), distribution.weights[0]]


def covers(n, seed):
    """An interval that does not exist counts as a miss."""
    X, truth = quarter_censored(n, seed), all_three(SEPARATED)
    model = WeibullMixture().fit(X)
    intervals = (
        confidence_interval(
            model, X, all_three, method=m, n_resamples=79, random_state=seed
        )
        for m in METHODS
    )
    return [(i.low <= truth) & (truth <= i.high) for i in intervals]


def run():
    rows = []
    for n in (200, 50):
        for method, rates in zip(METHODS, np.mean(repeat(covers, 400, n), axis=0)):
            met = ((rates >= 0.92) & (rates <= 0.98)).all()
            target = (
                verdict("92% to 98%", met) if (n, method) == (200, "profile") else ""
            )
            rows.append([n, method, *(f"{r:.1%}" for r in rates), target])
    return [
        table(
            ["n", "method", "B10", "survival at the median", "weight", "target"], rows
        )
    ]
