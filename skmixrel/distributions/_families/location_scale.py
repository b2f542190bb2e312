"""The five families whose log time is a location plus a scaled standard law."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import (
    ArrayOrJet,
    Floats,
    Jet,
    compose,
    of_rows,
    value_of,
    variable,
)
from skmixrel._numerics.special import (
    log_exponential_cdf,
    log_exponential_quantile,
    log_normal_hazard,
    log_normal_sf,
    softplus,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._form import (
    ORDER_TOL,
    SCALE,
    SHAPE,
    Form,
    Parameter,
    WeightedTimes,
    split,
)

# Capping a Weibull's z here keeps the squares of exp(z) finite. A row so far out has
# a responsibility of 0 anyway.
_MAX_WEIBULL_Z = 200.0


@dataclass(frozen=True)
class LocationScale(Form):
    """The form of z = shape * (y - log(scale)), where z has a standard law.

    A subclass gives that law: its ``mean`` and ``sd``, and the logs of its
    ``density``, ``sf``, ``cdf`` and moment generating function ``mgf``.
    """

    mean: ClassVar[float] = 0.0
    sd: ClassVar[float] = 1.0

    def density(self, z: ArrayOrJet) -> Any:
        raise NotImplementedError

    def sf(self, z: ArrayOrJet) -> Any:
        raise NotImplementedError

    def cdf(self, z: ArrayOrJet) -> Any:
        return self.sf(-z)

    def quantile(self, log_odds: Array) -> Array:
        raise NotImplementedError

    def mgf(self, s: Array) -> Array:
        raise NotImplementedError

    def observed(self, z: Array, n_exact: int) -> tuple[Array, Array, Array]:
        """Return a value, and its first and second derivatives in z, as new arrays.

        The value is `density` at the first ``n_exact`` points, and `sf` at the rest.
        """
        jet = split(
            z,
            n_exact,
            lambda v: self.density(variable(v, 0)),
            lambda v: self.sf(variable(v, 0)),
        )
        return jet.value, jet.grad[0], jet.hess[0, 0]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return SHAPE, SCALE

    def _shape_and_scale(self, theta: Sequence[ArrayOrJet]) -> Sequence[Any]:
        """Return log(shape) and log(scale)."""
        return theta

    def _standard(self, y: ArrayOrJet, theta: Sequence[ArrayOrJet]) -> tuple[Any, Any]:
        """Return z and log(shape)."""
        log_shape, log_scale = self._shape_and_scale(theta)
        return (y - log_scale) * np.exp(log_shape), log_shape

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        z, log_shape = self._standard(y, theta)
        return self.density(z) + log_shape

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self.sf(self._standard(y, theta)[0])

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self.cdf(self._standard(y, theta)[0])

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        log_shape, log_scale = self._shape_and_scale(theta)
        return log_scale + self.quantile(log_odds) * np.exp(-log_shape)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        log_shape, log_scale = self._shape_and_scale(theta)
        return order * log_scale + self.mgf(order * np.exp(-log_shape))

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        shape = self.sd / times.sd
        return np.log(shape), times.mean - self.mean / shape

    def log_observed(self, y: Array, n_exact: int, *theta: ArrayOrJet) -> Any:
        # The hot path of most fits, so the chain rule is written out: half the
        # array operations of the generic one.
        inputs = self._shape_and_scale(theta)
        log_shape, log_scale = map(value_of, inputs)
        shape = np.exp(log_shape)
        z = (y - log_scale) * shape
        log_jacobian = of_rows(log_shape, slice(n_exact))  # log dz/dy, for densities
        if not any(isinstance(x, Jet) for x in inputs):
            return split(z, n_exact, lambda v: self.density(v) + log_jacobian, self.sf)
        value, slope, curvature = self.observed(z, n_exact)
        # The derivative of z is z by log(shape), and -shape by log(scale). Arrays are
        # updated in place, to save allocations.
        by_shape, mixed = slope * z, curvature * z
        mixed += slope
        value[..., :n_exact] += log_jacobian
        by_shape[..., :n_exact] += 1
        by_shape_twice = z
        by_shape_twice *= mixed
        mixed *= -shape
        by_scale_twice = curvature * (shape * shape)
        second = {(0, 0): by_shape_twice, (0, 1): mixed, (1, 1): by_scale_twice}
        return compose(value, inputs, first=(by_shape, slope * -shape), second=second)


def _finite_between(s: Array, low: float, high: float, value: Array) -> Array:
    """Return ``value`` for s in (low, high), else inf, with room for rounding."""
    return np.where((s > low + ORDER_TOL) & (s < high - ORDER_TOL), value, np.inf)


class WeibullForm(LocationScale):
    mean, sd = -np.euler_gamma, np.pi / np.sqrt(6)
    start_power: ClassVar[str | None] = "shape"

    def density(self, z: ArrayOrJet) -> Any:
        return z - np.exp(z)

    def sf(self, z: ArrayOrJet) -> Any:
        return -np.exp(z)

    def cdf(self, z: ArrayOrJet) -> Any:
        return log_exponential_cdf(z)

    def quantile(self, log_odds: Array) -> Array:
        return log_exponential_quantile(log_odds)

    def mgf(self, s: Array) -> Array:
        return _finite_between(s, -1, np.inf, special.gammaln(1 + s))

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        z, log_shape = self._standard(y, theta)
        return z + log_shape

    def observed(self, z: Array, n_exact: int) -> tuple[Array, Array, Array]:
        # Log sf and both its derivatives are -exp(z). The log density adds z.
        curvature = np.minimum(z, _MAX_WEIBULL_Z)
        np.negative(np.exp(curvature, out=curvature), out=curvature)
        value, slope = curvature.copy(), curvature.copy()
        value[..., :n_exact] += z[..., :n_exact]
        slope[..., :n_exact] += 1
        return value, slope, curvature


class ExponentialForm(WeibullForm):
    start_power = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (SCALE,)

    def _shape_and_scale(self, theta: Sequence[ArrayOrJet]) -> Sequence[Any]:
        return 0.0, theta[0]

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        return (times.log_mean,)


class InverseWeibullForm(LocationScale):
    mean, sd = np.euler_gamma, np.pi / np.sqrt(6)

    def density(self, z: ArrayOrJet) -> Any:
        z = -z
        return z - np.exp(z)

    def sf(self, z: ArrayOrJet) -> Any:
        return log_exponential_cdf(-z)

    def cdf(self, z: ArrayOrJet) -> Any:
        return -np.exp(-z)

    def quantile(self, log_odds: Array) -> Array:
        return -log_exponential_quantile(-log_odds)

    def mgf(self, s: Array) -> Array:
        return _finite_between(s, -np.inf, 1, special.gammaln(1 - s))


class LognormalForm(LocationScale):
    @property
    def parameters(self) -> tuple[Parameter, ...]:
        # Sigma is 1/shape, so its bounds mirror the shape's.
        sigma = replace(SHAPE, name="sigma", lower=-SHAPE.upper, upper=-SHAPE.lower)
        return sigma, SCALE

    def _shape_and_scale(self, theta: Sequence[ArrayOrJet]) -> Sequence[Any]:
        return -theta[0], theta[1]

    def density(self, z: ArrayOrJet) -> Any:
        return -0.5 * (z * z + np.log(2 * np.pi))

    def sf(self, z: ArrayOrJet) -> Any:
        return log_normal_sf(z)

    def quantile(self, log_odds: Array) -> Array:
        return -np.sign(log_odds) * special.ndtri_exp(-softplus(np.abs(log_odds)))

    def mgf(self, s: Array) -> Array:
        return s * s / 2

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        z, log_shape = self._standard(y, theta)
        return log_normal_hazard(z) + log_shape

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        return np.log(times.sd), times.mean


class LogLogisticForm(LocationScale):
    sd = np.pi / np.sqrt(3)

    def density(self, z: ArrayOrJet) -> Any:
        return z - 2 * softplus(z)

    def sf(self, z: ArrayOrJet) -> Any:
        return -softplus(z)

    def quantile(self, log_odds: Array) -> Array:
        return log_odds

    def mgf(self, s: Array) -> Array:
        return _finite_between(s, -1, 1, -np.log(np.sinc(s)))


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Weibull(LogTimeDistribution):
    """The Weibull distribution, ``S(t) = exp(-(t/scale)**shape)``.

    Parameters
    ----------
    shape : float
        Below 1 the hazard falls, and above 1 it rises.
    scale : float
        The characteristic life, by which 63.2% have failed.

    Examples
    --------
    >>> from skmixrel.distributions import Weibull
    >>> print(Weibull(shape=2, scale=1000).ppf(0.10).round(1))
    324.6
    """

    shape: Any
    scale: Any
    _form = WeibullForm()


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Exponential(LogTimeDistribution):
    """The exponential distribution, ``S(t) = exp(-t/scale)``.

    Parameters
    ----------
    scale : float
        The mean life.
    """

    scale: Any
    _form = ExponentialForm()


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class InverseWeibull(LogTimeDistribution):
    """The inverse Weibull (Fréchet) distribution, ``F(t) = exp(-(t/scale)**-shape)``.

    Parameters
    ----------
    shape : float
        Moments exist for orders below it.
    scale : float
        The time by which 36.8% have failed.
    """

    shape: Any
    scale: Any
    _form = InverseWeibullForm()


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Lognormal(LogTimeDistribution):
    """The lognormal distribution: ``log(t/scale)/sigma`` is standard normal.

    Parameters
    ----------
    sigma : float
        The standard deviation of log time.
    scale : float
        The median life.
    """

    sigma: Any
    scale: Any
    _form = LognormalForm()


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class LogLogistic(LogTimeDistribution):
    """The log-logistic distribution, ``S(t) = 1/(1 + (t/scale)**shape)``.

    Parameters
    ----------
    shape : float
        Moments exist for orders below it.
    scale : float
        The median life.
    """

    shape: Any
    scale: Any
    _form = LogLogisticForm()
