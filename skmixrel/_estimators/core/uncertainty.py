"""Standard errors from a fit's curvature, by the delta method."""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.curvature import MIN_LOADING
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import parameters_of, signed_names


def covariance(
    mixture: Mixture, factor: Array | None, flat: Array
) -> tuple[Array, Array]:
    """Return the covariance and the standard errors of all the mixture's parameters.

    They are NaN for a parameter that the likelihood does not determine, and 0
    for one that is fixed.
    """
    names, values = zip(*parameters_of(mixture).items())
    if factor is None:
        return np.full((len(names),) * 2, np.nan), np.full(len(names), np.nan)
    signed = signed_names(mixture)
    # The derivative of each parameter by its coordinate. A signed parameter is its
    # coordinate; any other is the exponential of it.
    derivative = np.array(
        [1.0 if n.partition("[")[0] in signed else v for n, v in zip(names, values)]
    )
    is_flat = np.linalg.norm(flat, axis=0) > MIN_LOADING
    derivative[is_flat | (derivative == 0) | np.isinf(derivative)] = np.nan
    steps = factor * derivative
    return steps.T @ steps, derivative * np.linalg.norm(factor, axis=0)


def is_undetermined(slopes: Array) -> Array:
    """Tell which values move along a flat direction, from their slopes along each."""
    return np.asarray((np.abs(slopes) > MIN_LOADING).any(axis=0))
