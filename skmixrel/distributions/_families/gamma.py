"""The gamma family."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import ArrayOrJet, Floats, compose, value_of, where
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import (
    LARGE_GAMMA_SHAPE,
    LOG_NEGLIGIBLE,
    LOG_RANGE,
    gamma_far_hazard,
    log_gamma_density,
    log_gamma_tail,
    log_rising,
    softplus,
    tail_with_derivatives,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._form import (
    ORDER_TOL,
    SCALE,
    SHAPE,
    Form,
    Parameter,
    WeightedTimes,
)

# A gamma law narrows only with the square root of its shape, so the shape is given
# more room than a Weibull's.
_MAX_LOG_SHAPE = np.log(1e7)
_SHAPE_REACH = 2 * SHAPE.reach  # the same change of width as for a Weibull
# Beyond this log(t/scale) the hazard is 1/scale to the last digit.
_LOG_CONSTANT_HAZARD = 100
# Below these log odds, about four deviations, SciPy cuts a large shape's series short.
_CUT_SHORT_LOG_ODDS = -10


def _density(x: ArrayOrJet, log_shape: ArrayOrJet) -> Any:
    """Return the log density of x = log(t/mean)."""
    v, u = value_of(x), value_of(log_shape)
    shape = np.exp(u)
    value = log_gamma_density(shape, v)
    if x is v and log_shape is u:  # neither is a jet
        return value
    # The derivatives by x and by log(shape).
    by_x = -shape * np.expm1(v)
    by_shape = shape * v + by_x + shape * (u - special.digamma(shape))
    by_shape_twice = by_shape + (shape - shape**2 * special.zeta(2, shape))
    second = {(0, 0): by_x - shape, (0, 1): by_x, (1, 1): by_shape_twice}
    return compose(value, inputs=(x, log_shape), first=(by_x, by_shape), second=second)


def _tail(x: ArrayOrJet, log_shape: ArrayOrJet, upper: bool) -> Any:
    """Return the log of the upper or lower tail at x = log(t/mean)."""

    # With the mean held, the area changes slowly with the shape however narrow
    # the law is, so that differences in the shape stay accurate.
    def area(x: Array, log_shape: Array) -> Array:
        return log_gamma_tail(np.exp(log_shape), x + log_shape, upper)

    return tail_with_derivatives(area, _density, x, [log_shape], upper)


def _log_odds(x: Array, shape: Array) -> Array:
    return log_gamma_tail(shape, x, upper=False) - log_gamma_tail(shape, x, upper=True)


class GammaForm(Form):
    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return replace(SHAPE, upper=_MAX_LOG_SHAPE, reach=_SHAPE_REACH), SCALE

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        return _density(y - (log_shape + log_scale), log_shape)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        return _tail(y - (log_shape + log_scale), log_shape, upper=True)

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        return _tail(y - (log_shape + log_scale), log_shape, upper=False)

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_shape, log_scale = theta
        log_sf, x = self.log_sf(y, *theta), y - log_scale
        by_ratio = self.log_density(y, *theta) - log_sf
        # Far out the two logs cancel, and a continued fraction takes over.
        is_far = value_of(log_sf) < -LOG_RANGE
        if not is_far.any():
            return by_ratio
        by_fraction = np.log(gamma_far_hazard(np.exp(log_shape), np.exp(x)))
        far = where(value_of(x) > _LOG_CONSTANT_HAZARD, x, by_fraction)
        return where(is_far, far, by_ratio)

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        log_shape, log_scale = theta
        shape, log_tail = np.exp(log_shape), -softplus(np.abs(log_odds))
        z = np.where(
            log_odds > 0,
            special.gammainccinv(shape, np.exp(log_tail)),
            special.gammaincinv(shape, np.exp(log_tail)),
        )
        # Near 0, F = z**shape / shape!, and z itself may underflow.
        small = (special.gammaln(shape + 1) - softplus(-log_odds)) / shape
        x = np.log(z)
        # SciPy's inverses fail wherever its tail areas do.
        cut_short = (shape > LARGE_GAMMA_SHAPE) & (log_odds < _CUT_SHORT_LOG_ODDS)
        far = np.isfinite(log_odds) & ((log_tail < -LOG_RANGE) | cut_short)
        if far.any():
            x, shape_there = np.array(x), np.broadcast_to(shape, far.shape)[far]
            target = np.broadcast_to(log_odds, far.shape)[far]
            x[far] = bisect(lambda v: _log_odds(v, shape_there), target)
        return log_scale + np.where(small < LOG_NEGLIGIBLE, small, x)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        log_shape, log_scale = theta
        shape = np.exp(log_shape)
        value = order * log_scale + log_rising(shape, order)
        return np.where(shape + order > ORDER_TOL, value, np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        # The variance of log time is trigamma(shape), about 1/shape + 1/shape**2.
        variance = times.sd**2
        log_shape = np.log((1 + np.sqrt(1 + 4 * variance)) / (2 * variance))
        return log_shape, times.log_mean - log_shape


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Gamma(LogTimeDistribution):
    """The gamma distribution, with density ``∝ t**(shape - 1) * exp(-t/scale)``.

    Parameters
    ----------
    shape : float
    scale : float
        The mean is ``shape * scale``.
    """

    shape: Any
    scale: Any
    _form = GammaForm()
