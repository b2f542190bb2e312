"""The Lomax (Pareto II) family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import value_of, where
from skmixrel._numerics.special import (
    log_exponential_cdf,
    log_exponential_quantile,
    log_rising,
    softplus,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._form import SCALE, Form, Parameter, WeightedTimes

EXPONENTIAL_LIMIT = "the exponential limit, which ExponentialMixture fits directly"


class LomaxForm(Form):
    @property
    def parameters(self) -> tuple[Parameter, ...]:
        limits = ("", EXPONENTIAL_LIMIT)
        return Parameter("shape", np.log(1e-6), np.log(1e10), limits=limits), SCALE

    def log_density(self, y: Array, *theta: Any) -> Any:
        x = y - theta[1]
        return x + theta[0] - (np.exp(theta[0]) + 1) * softplus(x)

    def log_sf(self, y: Array, *theta: Any) -> Any:
        return -np.exp(theta[0]) * softplus(y - theta[1])

    def log_cdf(self, y: Array, *theta: Any) -> Any:
        x = y - theta[1]
        return where(value_of(x) < -100, x + theta[0], super().log_cdf(y, *theta))

    def log_hazard(self, y: Array, *theta: Any) -> Any:
        return theta[0] - softplus(theta[1] - y)

    def log_quantile(self, log_odds: Array, *theta: Any) -> Array:
        x = log_exponential_quantile(log_odds) - theta[0]
        return theta[1] + np.exp(x) + log_exponential_cdf(x)

    def log_moment(self, order: Any, *theta: Any) -> Array:
        shape = np.exp(theta[0])
        value = special.gammaln(1 + order) - log_rising(shape - order, order)
        exists = (order > -1) & (order < shape * (1 - 1e-14))
        return np.where(exists, order * theta[1] + value, np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        # The variance of log time is trigamma(1) + trigamma(shape).
        excess = np.maximum(times.sd**2 - np.pi**2 / 6, 0.2)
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
