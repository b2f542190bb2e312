"""The finite-range beta family."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import value_of, where
from skmixrel._numerics.special import (
    log1mexp,
    log_exponential_cdf,
    log_exponential_quantile,
    log_rising,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._families.lomax import EXPONENTIAL_LIMIT
from skmixrel.distributions._form import SCALE, Form, Parameter, WeightedTimes

_UNIFORM_LIMIT = (
    "the uniform limit; below shape 1 the likelihood is unbounded, and "
    "method='mps' can go there"
)


@dataclass(frozen=True)
class FiniteRangeForm(Form):
    bounded_density: bool = False

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        shape = Parameter(
            "shape", np.log(1e-3), np.log(1e10), limits=("", EXPONENTIAL_LIMIT)
        )
        if self.bounded_density:
            shape = replace(
                shape, lower=1e-9, limits=(_UNIFORM_LIMIT, EXPONENTIAL_LIMIT)
            )
        return shape, replace(SCALE, end_power="shape")

    def adapted(self, constrained: Collection[str], by_density: bool) -> Self:
        return replace(self, bounded_density=by_density)

    def log_density(self, y: Array, *theta: Any) -> Any:
        x = y - theta[1]
        inside = x + theta[0] + np.expm1(theta[0]) * log1mexp(x)
        at_end = (value_of(x) == 0) & (value_of(theta[0]) <= 0)
        end = np.where(at_end, np.where(value_of(theta[0]) < 0, np.inf, 0.0), -np.inf)
        return where(value_of(x) >= 0, end, inside)

    def log_sf(self, y: Array, *theta: Any) -> Any:
        x = y - theta[1]
        return where(value_of(x) >= 0, -np.inf, np.exp(theta[0]) * log1mexp(x))

    def log_cdf(self, y: Array, *theta: Any) -> Any:
        x = y - theta[1]
        return where(value_of(x) < -100, x + theta[0], super().log_cdf(y, *theta))

    def log_hazard(self, y: Array, *theta: Any) -> Any:
        return theta[0] + y - theta[1] - log1mexp(y - theta[1])

    def log_quantile(self, log_odds: Array, *theta: Any) -> Array:
        x = log_exponential_quantile(log_odds) - theta[0]
        return theta[1] + log_exponential_cdf(x)

    def log_moment(self, order: Any, *theta: Any) -> Array:
        rising = log_rising(np.exp(theta[0]) + 1, order)
        value = order * theta[1] + special.gammaln(1 + order) - rising
        return np.where(order > -1, value, np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        # The mean is scale / (shape + 1), and the range must cover the rows.
        log_mean = times.log_mean
        log_scale = np.maximum(times.top + 0.2, log_mean + np.log(3))
        return log_scale - log_mean + log1mexp(log_mean - log_scale), log_scale


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class FiniteRangeBeta(LogTimeDistribution):
    """The finite-range beta distribution, ``S(t) = (1 - t/scale)**shape``.

    Parameters
    ----------
    shape : float
        At 1 the distribution is uniform. As it grows with ``scale/shape``
        held, the distribution becomes exponential.
    scale : float
        The end of the range: no unit outlives it.
    """

    shape: Any
    scale: Any
    _form = FiniteRangeForm()

    def _log_partial_mean(self, y: Array) -> Array:
        # Quadrature cannot resolve the pole that a shape below 1 has at the end.
        share = special.betainc(2, self.shape, np.minimum(np.exp(y) / self.scale, 1))
        return self._log_moment(1.0) + np.log(share)

    def _residual_life(self, y: Array) -> Array:
        return np.maximum(self.scale - np.exp(y), 0) / (self.shape + 1)
