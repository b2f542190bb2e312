"""Seeded data that several benchmarks share."""

import numpy as np

from skmixrel import lifetimes
from skmixrel.distributions import Mixture, Weibull

FLEET = Mixture([Weibull(0.9, 100), Weibull(3, 1000)], [0.3, 0.7])


def censor(time, limit):
    """Return the lifetimes as seen when each unit is watched until its limit."""
    return lifetimes(np.minimum(time, limit), event=time <= limit)


def fleet(n, seed=0, truth=FLEET, horizon=3000):
    """Draw n units, censored uniformly between 0 and the horizon."""
    rng = np.random.default_rng([seed, n])
    return censor(truth.rvs(n, rng), rng.uniform(0, horizon, n))


def random_problem(seed):
    """Draw a mixture of 2 or 3 Weibulls, and a complete or censored sample of it."""
    rng = np.random.default_rng(seed)
    k = rng.integers(2, 4)
    n = round(np.exp(rng.uniform(np.log(60), np.log(1000))))
    scales = 100 * np.cumprod(np.exp(rng.uniform(np.log(1.5), np.log(10), k)))
    components = map(Weibull, rng.uniform(0.6, 6, k), scales)
    truth = Mixture(components, 0.1 + (1 - 0.1 * k) * rng.dirichlet(np.full(k, 2.0)))
    time = truth.rvs(n, rng)
    # The test runs until 40% to 90% of the last population has failed.
    end = max(truth.components[-1].ppf(rng.uniform(0.4, 0.9)), truth.median())
    limit = (np.inf, end, rng.uniform(0, 3 * end, n))[seed % 3]
    return truth, censor(time, limit)
