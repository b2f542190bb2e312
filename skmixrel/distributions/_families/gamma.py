"""The gamma family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import compose, value_of, where
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import (
    LARGE_GAMMA_SHAPE,
    gamma_far_hazard,
    log_gamma_density,
    log_gamma_tail,
    log_rising,
    softplus,
    tail_with_derivatives,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._form import SCALE, Form, Parameter, WeightedTimes


def _density(x: Any, log_shape: Any) -> Any:
    """Return the log density of x = log(t/mean)."""
    v, u = value_of(x), value_of(log_shape)
    shape = np.exp(u)
    value = log_gamma_density(shape, v)
    if x is v and log_shape is u:
        return value
    slope = -shape * np.expm1(v)
    by_shape = shape * v + slope + shape * (u - special.digamma(shape))
    bend = by_shape + (shape - shape**2 * special.zeta(2, shape))
    second = {(0, 0): slope - shape, (0, 1): slope, (1, 1): bend}
    return compose(value, (x, log_shape), (slope, by_shape), second)


def _tail(x: Any, log_shape: Any, upper: bool) -> Any:
    # With the mean held, the area changes slowly with the shape however narrow
    # the law is, so that differences in the shape stay accurate.
    def area(x: Array, log_shape: Array) -> Array:
        return log_gamma_tail(np.exp(log_shape), x + log_shape, upper)

    return tail_with_derivatives(area, _density, x, [log_shape], upper)


def _log_odds(x: Array, shape: Array) -> Array:
    return log_gamma_tail(shape, x, False) - log_gamma_tail(shape, x, True)


class GammaForm(Form):
    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return Parameter("shape", np.log(1e-3), np.log(1e7), reach=10.0), SCALE

    def log_density(self, y: Array, *theta: Any) -> Any:
        return _density(y - (theta[0] + theta[1]), theta[0])

    def log_sf(self, y: Array, *theta: Any) -> Any:
        return _tail(y - (theta[0] + theta[1]), theta[0], upper=True)

    def log_cdf(self, y: Array, *theta: Any) -> Any:
        return _tail(y - (theta[0] + theta[1]), theta[0], upper=False)

    def log_hazard(self, y: Array, *theta: Any) -> Any:
        log_sf, x = self.log_sf(y, *theta), y - theta[1]
        near, far = self.log_density(y, *theta) - log_sf, value_of(log_sf) < -700
        if not far.any():
            return near
        fraction = np.log(gamma_far_hazard(np.exp(theta[0]), np.exp(x)))
        return where(far, where(value_of(x) > 100, x, fraction), near)

    def log_quantile(self, log_odds: Array, *theta: Any) -> Array:
        shape, log_tail = np.exp(theta[0]), -softplus(np.abs(log_odds))
        z = np.where(
            log_odds > 0,
            special.gammainccinv(shape, np.exp(log_tail)),
            special.gammaincinv(shape, np.exp(log_tail)),
        )
        # Near 0, F = z**shape / shape!, and z itself may underflow.
        small = (special.gammaln(shape + 1) - softplus(-log_odds)) / shape
        x = np.log(z)
        # SciPy's inverses fail wherever its tail areas do.
        cut_short = (shape > LARGE_GAMMA_SHAPE) & (log_odds < -10)
        far = np.isfinite(log_odds) & ((log_tail < -700) | cut_short)
        if far.any():
            root = bisect(lambda v: _log_odds(v, shape), log_odds)
            x = np.where(far, root, x)
        return theta[1] + np.where(small < -40, small, x)

    def log_moment(self, order: Any, *theta: Any) -> Array:
        shape = np.exp(theta[0])
        value = order * theta[1] + log_rising(shape, order)
        return np.where(shape + order > 1e-14, value, np.inf)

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
