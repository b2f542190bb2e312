"""A Weibull mixture likelihood and its climb, written with SciPy alone."""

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
