"""Rank regression and the generalised gamma against peers, and the time of age=."""

from functools import partial
from itertools import product

import numpy as np
from scipy import optimize, stats

import skmixrel as sm
from benchmarks.problems import censor
from benchmarks.tools import repeat, report, table, timed
from skmixrel.distributions import GeneralizedGamma, Weibull
from skmixrel.inference import rank_regression

# The reference profiles these q, which span the range that a fit allows.
Q_GRID = np.outer([1, -1], [0.15, 0.5, 1, 2, 4, 8, 16, 32])


def rank_error(seed):
    """Return the largest relative difference from the peer's line in B1 and B90."""
    from reliability import Fitters

    rng = np.random.default_rng(seed)
    life = Weibull(rng.uniform(0.6, 5), 1000).rvs(rng.integers(15, 200), rng)
    age = rng.uniform(0.3, 2, len(life)) * np.median(life)
    time, failed = np.minimum(life, age), life < age
    peers = {
        "weibull": Fitters.Fit_Weibull_2P,
        "lognormal": Fitters.Fit_Lognormal_2P,
        "loglogistic": Fitters.Fit_Loglogistic_2P,
        "exponential": Fitters.Fit_Exponential_1P,
    }
    errors = []
    for (family, fit), axis in product(peers.items(), "xy"):
        theirs = fit(
            time[failed],
            time[~failed],
            method=f"RR{axis.upper()}",
            show_probability_plot=False,
            print_results=False,
        ).distribution
        ours = rank_regression(censor(life, age), family, on=axis).distribution
        errors += [abs(ours.ppf(p) / theirs.quantile(p) - 1) for p in (0.01, 0.9)]
    return max(errors)


def scipy_maximum(time, failed):
    """Profile q outwards from 0 with SciPy's density, and polish the best point."""

    def loss(x, q):
        q = np.clip(q, -Q_GRID.max(), Q_GRID.max())
        # SciPy's log-gamma law keeps its digits where its gengamma would underflow.
        sigma, shape = np.exp(x[1]), q**-2.0
        u = q * (np.log(time) - x[0]) / sigma + np.log(shape)
        tail = stats.loggamma.logsf if q > 0 else stats.loggamma.logcdf
        density = stats.loggamma.logpdf(u[failed], shape) - np.log(time[failed])
        total = (density + np.log(abs(q) / sigma)).sum() + tail(u[~failed], shape).sum()
        return -total if np.isfinite(total) else 1e300

    climb, found = partial(optimize.minimize, method="Nelder-Mead"), []
    for side in Q_GRID:
        x = np.array([np.log(time).mean(), np.log(np.log(time).std())])
        for q in side:
            result = climb(loss, x, args=(q,))
            x = result.x
            found.append((result.fun, *x, q))
    return -climb(lambda x: loss(x, x[2]), min(found)[1:]).fun


def shortfall(seed):
    """Return how far the fit is below SciPy's maximum, and below its special cases."""
    rng = np.random.default_rng(seed)
    truth = GeneralizedGamma(100, rng.uniform(0.1, 1.5), rng.uniform(-2.5, 2.5))
    life = truth.rvs(rng.choice([12, 30, 100, 500]), rng)
    fewest = 8 / len(life)  # so that about eight units fail
    last = np.quantile(life, max(rng.choice([0.05, 0.3, 0.7, 1.0]), fewest))
    age = last * rng.uniform(1, rng.choice([1, 3]), len(life))
    ours, *special = (
        sm.LifetimeMixture((family,)).fit(censor(life, age)).log_likelihood_
        for family in ("generalized_gamma", "weibull", "lognormal", "gamma")
    )
    return scipy_maximum(np.minimum(life, age), life <= age) - ours, max(special) - ours


def age_ratios():
    rng = np.random.default_rng(0)
    Z, age = rng.normal(size=(100_000, 3)), rng.uniform(0, 100, 100_000)
    life = 100 * rng.weibull(3, 500) * np.where(np.arange(500) % 4, 1, 0.1)
    for mixture in sm.WeibullMixture(1), sm.WeibullMixture(2), sm.LognormalMixture(1):
        model = sm.MixtureRegression(mixture)
        model.fit(Z[:500], censor(life * np.exp(0.3 * Z[:500, 0]), 150))
        for method, argument in (
            (model.predict_quantile, 0.5),
            (model.predict_survival, 50),
        ):
            call = partial(method, Z, argument)
            yield timed(partial(call, age=age))[0] / timed(call)[0]


def run():
    error = max(repeat(rank_error, 50))
    below_scipy, below_special = np.transpose(repeat(shortfall, 100))
    ratio = max(age_ratios())
    report("rank regression agrees with the peer", error < 1e-6)
    report("no maximum is missed", below_scipy.max() < 0.01)
    report("age= takes at most three times as long", ratio <= 3)
    rows = [
        ["Rank regression: largest relative difference in B1 and B90", f"{error:.0e}"],
        ["Generalised gamma: fits below SciPy's by 0.01", (below_scipy > 0.01).sum()],
        ["Generalised gamma: fits below a special case", (below_special > 1e-9).sum()],
        ["`age=`: largest ratio to the call without it", f"{ratio:.1f}"],
    ]
    return [table(["Check", "Result"], rows)]
