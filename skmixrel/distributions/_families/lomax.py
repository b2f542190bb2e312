"""The Lomax (Pareto II) family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import ArrayOrJet, Floats, value_of, where
from skmixrel._numerics.special import (
    log_exponential_cdf,
    log_exponential_quantile,
    log_rising,
    softplus,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._form import (
    ORDER_TOL,
    SCALE,
    Form,
    Parameter,
    WeightedTimes,
)

EXPONENTIAL_LIMIT = "the exponential limit, which ExponentialMixture fits directly"
# At this shape the law is the exponential to about ten digits, so the search stops.
LOG_EXPONENTIAL_SHAPE = np.log(1e10)
# Below this log(t/scale), F is shape * t/scale to the last digit, even at that shape.
LOG_LINEAR_CDF = -100
_MIN_LOG_SHAPE = np.log(1e-6)  # hardly any unit then fails in the range of a float
# The least trigamma(shape) of a guess. It gives light-tailed rows a shape near 6,
# where matching the variance would give none.
_MIN_EXCESS_VARIANCE = 0.2


class LomaxForm(Form):
    @property
    def parameters(self) -> tuple[Parameter, ...]:
        shape = Parameter(
            "shape",
            lower=_MIN_LOG_SHAPE,
            upper=LOG_EXPONENTIAL_SHAPE,
            limits=("", EXPONENTIAL_LIMIT),
        )
        return shape, SCALE

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        x = y - log_scale
        return x + log_shape - (np.exp(log_shape) + 1) * softplus(x)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        return -np.exp(log_shape) * softplus(y - log_scale)

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        x = y - log_scale
        is_early = value_of(x) < LOG_LINEAR_CDF
        return where(is_early, x + log_shape, super().log_cdf(y, *theta))

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        return log_shape - softplus(log_scale - y)

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        log_shape, log_scale = theta
        x = log_exponential_quantile(log_odds) - log_shape
        return log_scale + np.exp(x) + log_exponential_cdf(x)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        log_shape, log_scale = theta
        shape = np.exp(log_shape)
        value = special.gammaln(1 + order) - log_rising(shape - order, order)
        exists = (order > -1) & (order < shape * (1 - ORDER_TOL))
        return np.where(exists, order * log_scale + value, np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        # The variance of log time is trigamma(1) + trigamma(shape), and the second
        # term is about 1/shape + 1/shape**2.
        excess = np.maximum(times.sd**2 - np.pi**2 / 6, _MIN_EXCESS_VARIANCE)
        shape = (1 + np.sqrt(1 + 4 * excess)) / (2 * excess)
        return np.log(shape), times.mean + np.euler_gamma + special.digamma(shape)


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Lomax(LogTimeDistribution):
    """The Lomax or Pareto II distribution, ``S(t) = (1 + t/scale)**-shape``.

    Parameters
    ----------
    shape : float
        Moments exist for orders below it. As it grows with ``scale/shape``
        held, the distribution becomes exponential.
    scale : float
    """

    shape: Any
    scale: Any
    _form = LomaxForm()
