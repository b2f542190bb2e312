"""Likelihoods and their climbs, written with SciPy alone."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, logsumexp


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
