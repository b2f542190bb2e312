"""Random regressions and competing risks, with likelihoods written in SciPy alone."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, logsumexp

from benchmarks.problems import censor
from skmixrel import lifetimes
from skmixrel.distributions import Minimum, Weibull


class Truth(NamedTuple):
    """Weibulls whose log scales, and perhaps logits, are lines; intercepts first."""

    shapes: np.ndarray
    scales: np.ndarray
    logits: np.ndarray

    @property
    def covariates(self):
        return {"scale": "all"} | ({"weights": [0]} if self.logits.shape[1] > 1 else {})

    def lives(self, X, rng):
        design = np.column_stack([np.ones(len(X)), X])
        logits = design[:, : self.logits.shape[1]] @ self.logits.T
        group = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
        return np.exp(np.vecdot(design, self.scales[group])) * rng.weibull(
            self.shapes[group]
        )


def random_regression(seed):
    """Draw 2 or 3 populations on 1 to 8 covariates; complete, censored or truncated."""
    rng = np.random.default_rng(seed)
    k, p = rng.integers(2, 4), rng.integers(1, 9)
    n = round(np.exp(rng.uniform(np.log(200), np.log(5000))))
    levels = np.cumsum(rng.uniform(0.5, 2, k)) * (seed % 5 > 0)  # or only slopes differ
    slopes = rng.normal(0, (0.5 if seed % 5 else 0.8) / np.sqrt(p), (k, p))
    logits = rng.normal(0, [0.4, 0.7], (k, 2))[:, : 1 + seed % 2]
    truth = Truth(rng.uniform(1, 6, k), np.column_stack([levels, slopes]), logits)

    X = rng.normal(size=(3 * n, p))
    X[:, 1::3] = X[:, 1::3] > 0.3
    time = truth.lives(X, rng)
    entry = np.quantile(time, 0.25) * rng.random(3 * n) * (seed % 3 == 2)
    limit = (
        entry + np.quantile(time, 0.9) * rng.uniform(0.5, 3, 3 * n)
        if seed % 3
        else np.inf
    )
    seen = np.flatnonzero(time > entry)[:n]
    return truth, X[seen], lifetimes(censor(time, limit)[seen], entry=entry[seen])


def climb(truth, X, y):
    """Return the log-likelihood and the shapes at the maximum nearest to the truth."""
    design = np.vstack([np.ones(len(X)), X.T])
    k, q = truth.logits.shape

    def part(x, time, failed):
        """Return log sum_k weight * (density or survival), and its gradient."""
        log_shape, scales, logits = np.split(x, [k, k + truth.scales.size])
        shape = np.exp(log_shape)[:, None]
        log_weight = log_softmax(logits.reshape(k, q) @ design[:q], axis=0)
        z = np.minimum(shape * (time - scales.reshape(k, -1) @ design), 300)
        joint = log_weight + failed * (np.log(shape) + z - time) - np.exp(z)
        rows = logsumexp(joint, axis=0)
        share, slope = np.exp(joint - rows), failed - np.exp(z)
        gradient = [
            (share * (failed + slope * z)).sum(axis=1),
            (-share * slope * shape) @ design.T,
            (share - np.exp(log_weight)) @ design[:q].T,
        ]
        return np.concatenate([[rows.sum()], *map(np.ravel, gradient)])

    def loss(x):
        total = part(x, np.log(y["lower"]), y["upper"] < np.inf)
        if y["entry"].any():
            total -= part(x, np.log(y["entry"]), False)
        return -total[0] / len(y), -total[1:] / len(y)

    start = np.concatenate(
        [np.log(truth.shapes), truth.scales.ravel(), truth.logits.ravel()]
    )
    with np.errstate(all="ignore"):
        found = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7})
    return -found.fun * len(y), np.exp(found.x[:k])


def random_risks(seed):
    """Draw 2 or 3 Weibull causes that each make a fair share of the failures."""
    rng = np.random.default_rng(seed)
    k = 2 + (seed % 4 == 3)
    n = round(np.exp(rng.uniform(np.log(100), np.log(5000))))
    shapes = rng.uniform(0.5, 1.5) * np.cumprod(np.append(1, rng.uniform(2, 4, k - 1)))
    truth = Minimum(
        list(map(Weibull, shapes, 100 * np.exp(rng.uniform(-0.3, 0.3, k) + 1 / shapes)))
    )
    end = truth.ppf(rng.uniform(0.7, 0.98))
    limit = (np.inf, end, rng.uniform(0, 3 * end, n))[seed % 3]
    return truth, censor(truth.rvs(n, rng), limit)


def climb_risks(truth, X):
    """Return the log-likelihood and the shapes at the maximum nearest to the truth."""
    y, failed = np.log(X["lower"]), X["upper"] < np.inf

    def loss(x):
        log_shape, log_scale = x.reshape(2, -1, 1)
        z = np.minimum(np.exp(log_shape) * (y - log_scale), 300)
        hazard = logsumexp(log_shape + z, axis=0)
        share = failed * np.exp(log_shape + z - hazard)
        slope = share - np.exp(z)
        gradient = [share + slope * z, -slope * np.exp(log_shape)]
        value = failed * (hazard - y) - np.exp(z).sum(axis=0)
        return -value.mean(), -np.mean(gradient, axis=-1).ravel()

    start = np.log([(c.shape, c.scale) for c in truth.components]).T.ravel()
    with np.errstate(all="ignore"):
        found = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-8})
    return -found.fun * len(y), np.exp(found.x[: len(truth.components)])
