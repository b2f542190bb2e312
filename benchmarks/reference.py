"""Likelihoods and their climbs, written with SciPy alone."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, logit, logsumexp

from benchmarks.walkers import Law, Rows


def climb_from_truth(truth, X):
    """Return the log-likelihood and shapes at the maximum nearest to the truth."""
    y, failed = np.log(X["lower"]), X["upper"] < np.inf

    def loss(x):
        logits, log_shape, log_scale = x.reshape(3, -1, 1)
        log_weight, shape = log_softmax(logits), np.exp(log_shape)
        z = np.minimum(shape * (y - log_scale), 300)
        joint = log_weight + failed * (log_shape + z - y) - np.exp(z)
        rows = logsumexp(joint, axis=0)
        share, slope = np.exp(joint - rows), failed - np.exp(z)
        gradient = [
            share - np.exp(log_weight),
            share * (failed + slope * z),
            -share * slope * shape,
        ]
        return -rows.mean(), -np.mean(gradient, axis=-1).ravel()

    shapes, scales = zip(*((c.shape, c.scale) for c in truth.components))
    start = np.log([truth.weights, shapes, scales]).ravel()
    with np.errstate(all="ignore"):
        found = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-8})
    return -found.fun * len(y), np.exp(found.x.reshape(3, -1)[1])


def climb_any_rows(truth, X):
    """Do the same for two Weibulls on rows with late entry or intervals."""
    law = Law(("weibull", "weibull"), has_share=True)
    rows = Rows(
        X["lower"], X["upper"], X["entry"], np.ones(len(X)), np.empty((len(X), 0))
    )
    steps = 1e-5 * np.vstack([np.zeros(5), np.eye(5), -np.eye(5)])

    def loss(x):
        values = -law.log_likelihood(x + steps, rows) / len(X)
        return values[0], np.nan_to_num(values[1:6] - values[6:]) / 2e-5

    lives = np.log([(c.shape, c.scale) for c in truth.components])
    start = np.append(lives, logit(truth.weights[0]))
    with np.errstate(all="ignore"):
        found = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7})
    return -found.fun * len(X), np.exp(found.x[[0, 2]])


def climb_power_law(truth, X):
    """Return the step-stress log-likelihood at the maximum nearest to the truth."""
    g, first = len(truth.weights), truth.components[0]
    age, lower, upper = X["lower"][:, 0], X["lower"][:, 1], X["upper"][:, 1]

    def loss(x):
        shape, pivot_age, pivot_strength = np.exp(x[:3])
        scale = pivot_strength * (age / pivot_age) ** -x[3 : 3 + g, None]
        cells = np.exp(-((lower / scale) ** shape)) - np.exp(
            -((upper / scale) ** shape)
        )
        return -np.log(np.exp(log_softmax(x[3 + g :])) @ cells + 1e-300).mean()

    common = np.log([first.shape, first.pivot_age, first.pivot_strength])
    start = [*common, *(c.exponent for c in truth.components), *np.log(truth.weights)]
    with np.errstate(all="ignore"):
        return -minimize(loss, start, method="BFGS", jac="3-point").fun * len(age)
