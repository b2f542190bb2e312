"""Data and independent likelihoods that several test modules use."""

import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import stats

import skmixrel as sm
from benchmarks.problems import SEPARATED, censor
from skmixrel import distributions as dist
from skmixrel.distributions import Weibull

FIXTURES = Path(__file__).parent / "fixtures"
BWE = dist.Exponential

# Each univariate estimator with two separated members of its family.
FAMILIES = {
    "weibull": (sm.WeibullMixture(), Weibull(1.5, 10), Weibull(4, 100)),
    "inverse_weibull": (
        sm.InverseWeibullMixture(),
        dist.InverseWeibull(3, 10),
        dist.InverseWeibull(4, 100),
    ),
    "exponential": (
        sm.ExponentialMixture(),
        dist.Exponential(3),
        dist.Exponential(100),
    ),
    "lognormal": (
        sm.LognormalMixture(),
        dist.Lognormal(0.6, 10),
        dist.Lognormal(0.3, 100),
    ),
    "loglogistic": (
        sm.LogLogisticMixture(),
        dist.LogLogistic(3, 10),
        dist.LogLogistic(6, 100),
    ),
    "gamma": (sm.GammaMixture(), dist.Gamma(2, 4), dist.Gamma(10, 10)),
    "generalized_gamma": (
        sm.LifetimeMixture(("generalized_gamma",) * 2),
        dist.GeneralizedGamma(10, 0.4, -0.4),
        dist.GeneralizedGamma(100, 0.25, 0.6),
    ),
    "lomax": (sm.LomaxMixture(), dist.Lomax(2, 0.5), dist.Lomax(1.5, 100)),
    "finite_range_beta": (
        sm.FiniteRangeBetaMixture(),
        dist.FiniteRangeBeta(3, 15),
        dist.FiniteRangeBeta(2.5, 300),
    ),
    "bwllog": (
        sm.BetaWeibullGMixture(fixed={"a": 2.5, "b": 2.5}),
        dist.BetaWeibullG(2.5, 2.5, 0.1, 1),
        dist.BetaWeibullG(2.5, 2.5, 1e-6, 3),
    ),
    "bwe": (
        sm.BetaWeibullGMixture(baseline="exponential", fixed={"a": 2.5, "b": 2.5}),
        dist.BetaWeibullG(2.5, 2.5, 0.3, 0.5, BWE(3)),
        dist.BetaWeibullG(2.5, 2.5, 0.01, 1, BWE(20)),
    ),
    "mixed": (
        sm.LifetimeMixture(("lognormal", "gamma")),
        dist.Lognormal(0.6, 10),
        dist.Gamma(10, 10),
    ),
}


def draw(truth=SEPARATED, n=300, seed=0, horizon=300):
    """Return randomly censored lifetimes and each unit's true component."""
    rng = np.random.default_rng(seed)
    groups = rng.choice(len(truth.weights), n, p=truth.weights)
    time = np.array([c.rvs(n, rng) for c in truth.components])[groups, np.arange(n)]
    return censor(
        time, rng.uniform(0, horizon, time.shape) if horizon else np.inf
    ), groups


def hard(name):
    """Return one of the small tables that are hard to fit, with a row for each unit."""
    table = np.genfromtxt(FIXTURES / "hard" / f"{name}.csv", delimiter=",", names=True)
    given = {column: table[column] for column in table.dtype.names}
    time = given.pop("time") if "time" in given else given.pop("lower")
    return sm.lifetimes(time, given.pop("status", None), **given)


def every_kind(truth=SEPARATED, n=150, seed=0):
    """Return exact, right, left and interval rows, some truncated on either side."""
    rng = np.random.default_rng(seed)
    time, kind = truth.rvs(n, rng), rng.integers(4, size=n)
    lower = np.choose(kind, [time, 0.8 * time, 0 * time, 0.7 * time])
    upper = np.choose(kind, [time, np.inf + time, 1.3 * time, 1.2 * time])
    entry = np.where(rng.random(n) < 0.4, time * rng.uniform(0.1, 0.6, n), 0)
    cutoff = np.where(rng.random(n) < 0.3, time * rng.uniform(2, 9, n), np.inf)
    return sm.lifetimes(lower, upper=upper, entry=entry, cutoff=cutoff)


def scipy_weibulls(mixture):
    return [stats.weibull_min(c.shape, scale=c.scale) for c in mixture.components]


def joint_probability(components, weights, X):
    """Return P(row and component) from pdf and cdf alone, for one column."""
    lower, upper = (
        np.maximum(X["lower"], X["entry"]),
        np.minimum(X["upper"], X["cutoff"]),
    )
    exact = X["lower"] == X["upper"]
    joint = [
        w * np.where(exact, c.pdf(np.where(exact, lower, 1)), c.sf(lower) - c.sf(upper))
        for c, w in zip(components, weights)
    ]
    window = sum(
        w * (c.sf(X["entry"]) - c.sf(X["cutoff"])) for c, w in zip(components, weights)
    )
    return np.array(joint) / window


def log_likelihood(mixture, X):
    return np.log(
        joint_probability(mixture.components, mixture.weights, X).sum(axis=0)
    ).sum()


def parameters(model):
    """Return every fitted parameter, the weights first."""
    return np.array(list(model.distribution_._values().values()))


def rescaled(X, factor):
    return sm.lifetimes(
        X["lower"] * factor,
        upper=X["upper"] * factor,
        entry=X["entry"] * factor,
        cutoff=X["cutoff"] * factor,
    )


def codes(model):
    return [record.code for record in model.diagnostics_]


@contextmanager
def degenerate_allowed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sm.DegenerateFitWarning)
        yield
