"""Time and memory of a forecast for a million survivors at distinct ages."""

import tracemalloc
from functools import partial

import numpy as np

from benchmarks.problems import censor
from benchmarks.tools import report, table, timed
from skmixrel import WeibullMixture
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import forecast

TRUTH = Mixture([Weibull(0.8, 60), Weibull(3.5, 2500)], [0.01, 0.99])
N_UNITS = 1_025_000


def run():
    rng = np.random.default_rng(0)
    X = censor(TRUTH.rvs(N_UNITS, rng), rng.uniform(0, 1000, N_UNITS))
    fit, model = timed(partial(WeibullMixture().fit, X), 3)
    task = partial(forecast, model, X, 50 * np.arange(1, 13))
    seconds, found = timed(task, 2)
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report("at most 30 fits, under 1 GB", seconds <= 30 * fit and peak < 1e9)
    row = [
        f"{found.n_units:,.0f}",
        f"{seconds:.1f}",
        f"{seconds / fit:.0f}",
        f"{peak / 1e6:.0f}",
    ]
    return [table(["survivors", "seconds", "in fits", "peak, MB"], [row])]
