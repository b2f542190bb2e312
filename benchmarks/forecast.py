"""How often a forecast's 90% limits hold the failures that follow."""

import numpy as np
import surpyval

from benchmarks.default_designs import staggered
from benchmarks.problems import censor
from benchmarks.tools import repeat, report, table
from skmixrel import LifetimeMixture
from skmixrel.distributions import Cure, Mixture, Weibull
from skmixrel.inference import forecast
from skmixrel.model_selection import MixtureSearch

N_SAMPLES, LEVEL = 400, 0.9
DESIGNS = {
    "one Weibull": (Mixture([Weibull(2, 7000)], [1]), 5000, 1000),
    "1% early": (
        Mixture([Weibull(0.8, 60), Weibull(3.5, 2500)], [0.01, 0.99]),
        10**4,
        500,
    ),
    "cure": (Mixture([Weibull(1.5, 400), Cure()], [0.03, 0.97]), 10**4, 500),
}


def outcome(truth, n, horizon, seed):
    """Return what happened, and the limits of the true family, average and peer."""
    lives, ages = truth.rvs(n, seed), staggered(n)
    happened = np.sum((lives > ages) & (lives <= ages + horizon))
    X, count = np.unique(censor(lives, ages), return_counts=True)
    known = LifetimeMixture([type(c) for c in truth.components])
    limits = []
    for model in (known, MixtureSearch()):
        model.fit(X, sample_weight=count)
        found = forecast(model, X, horizon, level=LEVEL, sample_weight=count)
        limits.append((found.low, found.high))
    # surpyval takes any object with sf, so it gets the same maximum as we do.
    running = X["upper"] == np.inf
    peer = surpyval.forecast(
        known.distribution_,
        X["lower"][running],
        horizon,
        n=count[running],
        alpha_ci=1 - LEVEL,
    )
    return happened, [*limits, np.ravel([peer.lower, peer.upper])]


def run():
    rows = []
    for name, design in DESIGNS.items():
        happened, limits = map(np.array, zip(*repeat(outcome, N_SAMPLES, *design)))
        low, high = limits.T
        covered = np.mean((low <= happened) & (happened <= high), axis=1)
        ratios = np.median(high / np.maximum(low, 1), axis=1)
        report(f"{name}: 86% to 96% by the true family", 0.86 <= covered[0] <= 0.96)
        report(f"{name}: at least 85% by the average", covered[1] >= 0.85)
        rows.append([name, *(f"{c:.1%} ({r:.2f})" for c, r in zip(covered, ratios))])
        print(*rows[-1], sep=" | ", flush=True)
    return [table(["design", "true family", "default average", "surpyval"], rows)]
