"""The finite-range beta family."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import ArrayOrJet, Floats, value_of, where
from skmixrel._numerics.special import (
    log1mexp,
    log_exponential_cdf,
    log_exponential_quantile,
    log_rising,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._families.lomax import (
    EXPONENTIAL_LIMIT,
    LOG_EXPONENTIAL_SHAPE,
    LOG_LINEAR_CDF,
)
from skmixrel.distributions._form import (
    MIN_LOG_END_POWER,
    SCALE,
    SHAPE,
    Form,
    Parameter,
    WeightedTimes,
)

_UNIFORM_LIMIT = (
    "the uniform limit; below shape 1 the likelihood is unbounded, and "
    "method='mps' can go there"
)
# A guess ends the range this far beyond the last row in log time, since the
# likelihood is steep near the end.
_GUESS_MARGIN = 0.2
# A guess has scale / mean at least this, so a shape of 2: clear of the bound at 1.
_MIN_GUESS_RATIO = 3


@dataclass(frozen=True)
class FiniteRangeForm(Form):
    bounded_density: bool = False

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        shape = Parameter(
            "shape",
            lower=SHAPE.lower,
            upper=LOG_EXPONENTIAL_SHAPE,
            limits=("", EXPONENTIAL_LIMIT),
        )
        if self.bounded_density:
            shape = replace(
                shape,
                lower=MIN_LOG_END_POWER,
                limits=(_UNIFORM_LIMIT, EXPONENTIAL_LIMIT),
            )
        return shape, replace(SCALE, end_power="shape")

    def adapted(self, constrained: Collection[str], by_density: bool) -> Self:
        return replace(self, bounded_density=by_density)

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        x = y - log_scale
        inside = x + log_shape + np.expm1(log_shape) * log1mexp(x)
        # At the very end the density is infinite below shape 1, and 1 at shape 1.
        positive_at_end = (value_of(x) == 0) & (value_of(log_shape) <= 0)
        at_end = np.where(value_of(log_shape) < 0, np.inf, 0.0)
        outside = np.where(positive_at_end, at_end, -np.inf)
        return where(value_of(x) >= 0, outside, inside)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        x = y - log_scale
        return where(value_of(x) >= 0, -np.inf, np.exp(log_shape) * log1mexp(x))

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        x = y - log_scale
        is_early = value_of(x) < LOG_LINEAR_CDF
        return where(is_early, x + log_shape, super().log_cdf(y, *theta))

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        return log_shape + y - log_scale - log1mexp(y - log_scale)

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        log_shape, log_scale = theta
        x = log_exponential_quantile(log_odds) - log_shape
        return log_scale + log_exponential_cdf(x)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        log_shape, log_scale = theta
        rising = log_rising(np.exp(log_shape) + 1, order)
        value = order * log_scale + special.gammaln(1 + order) - rising
        return np.where(order > -1, value, np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        # The mean is scale / (shape + 1), and the range must cover the rows.
        log_mean = times.log_mean
        log_scale = np.maximum(
            times.top + _GUESS_MARGIN, log_mean + np.log(_MIN_GUESS_RATIO)
        )
        log_shape = log_scale - log_mean + log1mexp(log_mean - log_scale)
        return log_shape, log_scale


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
        relative_time = np.minimum(np.exp(y) / self.scale, 1)
        fraction = special.betainc(2, self.shape, relative_time)
        return self._log_moment(1.0) + np.log(fraction)

    def _residual_life(self, y: Array) -> Array:
        return np.maximum(self.scale - np.exp(y), 0) / (self.shape + 1)
