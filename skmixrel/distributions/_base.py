"""The base of every lifetime distribution, with generic reliability functions."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from skmixrel._common import Array, NoSuchValueError, Seed, generator, public
from skmixrel._numerics import roots
from skmixrel._numerics.jet import Floats
from skmixrel._numerics.special import LOG_2, log1mexp
from skmixrel.distributions._form import Form
from skmixrel.distributions._user_form import UserForm
from skmixrel.distributions._value import Distribution, as_shape, quiet

# Integrals are split at the quantiles with these log odds, which cover the bulk and
# both tails out to a probability of 1e-13.
_KNOTS = np.array([-30.0, -10.0, -3.0, 0.0, 3.0, 10.0, 30.0])
# Modes are sought among the quantiles with these log odds: close together in the
# bulk, and ever further apart out to a probability of about 1e-238.
_MODE_GRID = np.sinh(np.linspace(-7, 7, 351))
# Below this log of variance / E[T**2], subtracting the squared mean would lose three
# digits, so the variance is integrated.
_LOG_NARROW_VARIANCE = -7
# A tail's power is probed at `_far` divided by these, since a formula may overflow
# before the farthest point.
_PROBE_DIVISORS = 2.0 ** np.arange(6, -1, -1)
# If it overflows, the last finite probe shows the power only below this log tail.
_LOG_DEEP_TAIL = -30
# A tail's power this close to a moment's order is equal to it, but for rounding.
_POWER_RTOL = 1e-9
# Below this log survival, a ratio of two tail areas has lost five digits, and the
# asymptotic formula for the mean residual life takes over.
_LOG_SF_ASYMPTOTIC = -1e5
# That formula differences the hazard over this fraction of the cumulative hazard,
# which trades truncation against rounding.
_HAZARD_STEP = 1e-3


def by_column(method: Callable[..., Any]) -> Callable[..., Any]:
    """Let a method written for one column serve parameters with several."""

    @wraps(method)
    def wrapper(self: "LifetimeDistribution", *args: ArrayLike) -> Any:
        shape = self._shape()
        if not shape:
            return method(self, *args)
        arrays = [np.asarray(a, dtype=float) + np.zeros(shape) for a in args]
        results = [
            method(self._column(j), *(a[..., j] for a in arrays))
            for j in range(shape[0])
        ]
        return np.stack(results, axis=-1)

    return wrapper


def log_time(t: ArrayLike) -> Array:
    """Return log(t), with -inf for every time up to 0."""
    return np.log(np.maximum(np.asarray(t, dtype=float), 0.0))


def _from_zero(t: ArrayLike, tail: Callable[[Array], Array], before: float) -> Array:
    """Evaluate a log tail in log time. Nothing fails before 0, but some may at 0."""
    t = np.asarray(t, dtype=float)
    values = tail(log_time(t))
    return np.where(t < 0, before, values) if (t < 0).any() else values


def probabilities(p: ArrayLike) -> Array:
    """Return ``p`` as floats, or raise unless it lies in [0, 1]."""
    p = np.asarray(p, dtype=float)
    outside = (p < 0) | (p > 1)
    if outside.any():
        raise ValueError(f"Probabilities must lie in [0, 1]; got {p[outside][0]}.")
    return p


@public("skmixrel.distributions")
class LifetimeDistribution(Distribution):
    """Base class of lifetime distributions, and of a user's own family.

    A family is a frozen dataclass whose fields are its positive parameters. It
    defines `logpdf`, `logsf` and `guess`; this class supplies the rest, and
    any method may be overridden with a closed form. The formulas must
    broadcast, since a fit passes arrays of parameters, and need only hold for
    positive, finite times.

    A fit differences the formulas for derivatives. Set the class attribute
    ``autodiff = True`` to get exact ones, faster, if the parameters meet only
    arithmetic and ``exp``, ``expm1``, ``log``, ``log1p``, ``sqrt`` and
    ``scipy.special.gammaln``.

    After a fit to ``d`` columns each parameter holds ``d`` values, and each
    method answers for every column along its last axis.
    """

    autodiff: ClassVar[bool] = False
    _far: ClassVar[float] = 300.0  # how far out in log time the formulas still hold

    def logpdf(self, t: ArrayLike) -> Array:
        """Return the log density.

        Parameters
        ----------
        t : array-like
            Times.
        """
        raise NotImplementedError(f"{type(self).__name__} must define logpdf.")

    def logsf(self, t: ArrayLike) -> Array:
        """Return the log probability of surviving beyond ``t``."""
        raise NotImplementedError(f"{type(self).__name__} must define logsf.")

    @classmethod
    def guess(cls, time: Array, weight: Array) -> Self:
        """Return a rough member of the family for a fit to start from.

        Parameters
        ----------
        time : ndarray of shape (n,)
            Positive times, with plausible values filled in for censored rows.
        weight : ndarray of shape (n,)
            Each time's weight in the component. The weights sum to 1.
        """
        raise NotImplementedError(f"{cls.__name__} must define guess to be fitted.")

    @quiet
    def logcdf(self, t: ArrayLike) -> Array:
        """Return the log probability of failing by ``t``."""
        return log1mexp(self._log_sf(log_time(t)))

    @quiet
    def pdf(self, t: ArrayLike) -> Array:
        """Return the density at ``t``."""
        return np.exp(self._log_pdf(np.asarray(t, dtype=float)))

    @quiet
    def cdf(self, t: ArrayLike) -> Array:
        """Return the probability of failing by ``t``."""
        return np.exp(_from_zero(t, self._log_cdf, before=-np.inf))

    @quiet
    def sf(self, t: ArrayLike) -> Array:
        """Return the probability of surviving beyond ``t``: the reliability."""
        return np.exp(_from_zero(t, self._log_sf, before=0.0))

    @quiet
    def cumulative_hazard(self, t: ArrayLike) -> Array:
        """Return ``-logsf(t)``."""
        # Subtracted from 0, since negating would give -0.0 where none has failed.
        return 0.0 - _from_zero(t, self._log_sf, before=0.0)

    @quiet
    def hazard(self, t: ArrayLike) -> Array:
        """Return the failure rate at ``t``; infinite beyond a finite range."""
        t = np.asarray(t, dtype=float)
        rate = np.exp(self._log_hazard(log_time(t)))
        return np.where(t <= 0, self.pdf(t), rate) if (t <= 0).any() else rate

    @quiet
    def ppf(self, p: ArrayLike) -> Array:
        """Return the time by which a fraction ``p`` has failed.

        ``ppf(0.1)`` is the B10 life. It is infinite if that fraction never fails.
        """
        return np.exp(self._log_quantile(logit(probabilities(p))))

    @quiet
    def isf(self, q: ArrayLike) -> Array:
        """Return the time that a fraction ``q`` outlives, which is ``ppf(1 - q)``."""
        return np.exp(self._log_quantile(-logit(probabilities(q))))

    def median(self) -> Any:
        """Return the median life."""
        return self.ppf(0.5)

    @quiet
    def moment(self, order: float) -> Any:
        """Return the raw moment ``E[T**order]``; infinite where it diverges."""
        return np.exp(self._log_moment(float(order)))

    def mean(self) -> Any:
        """Return the mean life; infinite where it diverges."""
        return self.moment(1)

    @quiet
    def var(self) -> Any:
        """Return the variance; infinite where it diverges."""
        first, second = self._log_moment(1.0), self._log_moment(2.0)
        log_ratio = log1mexp(2 * first - second)  # of the variance to E[T**2]
        is_narrow = log_ratio < _LOG_NARROW_VARIANCE
        if is_narrow.any() and np.isfinite(second).any():
            integrated = self._integrated_variance() - second
            log_ratio = np.where(is_narrow, integrated, log_ratio)
        return np.where(second == np.inf, np.inf, np.exp(second + log_ratio))

    def std(self) -> Any:
        """Return the standard deviation; infinite where it diverges."""
        return np.sqrt(self.var())

    @quiet
    def restricted_mean(self, t: ArrayLike) -> Array:
        """Return the mean time in service up to ``t``: the area under `sf`."""
        return self._area(log_time(t))

    def given(self, age: float) -> "LifetimeDistribution":
        """Return the distribution of the life that is left to a survivor of this age.

        Its times count from that age: ``given(500).cdf(100)`` is the probability of
        failing between 500 and 600.
        """
        # Imported here, because Remaining is a subclass of this class.
        from skmixrel.distributions._composites.remaining import Remaining

        return Remaining(self, age)

    @quiet
    def modes(self) -> Any:
        """Return every time at which the density has a local maximum.

        Returns
        -------
        ndarray
            In rising order, with 0 if the density falls from the start. With
            several columns, a list of one such array for each.
        """
        if shape := self._shape():
            return [self._column(j).modes() for j in range(shape[0])]
        grid = self._knots(_MODE_GRID)
        grid = grid[abs(grid) < roots.LOG_HUGE]
        if not grid.size:
            return grid
        return np.exp(roots.local_maxima(lambda y: self._log_density(y) - y, grid))

    @quiet
    def mean_residual_life(self, t: ArrayLike) -> Array:
        """Return the mean remaining life of a unit that has survived to ``t``."""
        t = np.asarray(t, dtype=float)
        return self._residual_life(log_time(t)) - np.minimum(t, 0.0)

    @quiet
    def lorenz(self, p: ArrayLike) -> Array:
        """Return the fraction of all life lived by the shortest-lived fraction ``p``.

        Raises
        ------
        ValueError
            If the mean is infinite.
        """
        p, log_mean = probabilities(p), self._finite_log_mean("Lorenz curve")
        log_partial_mean = self._log_partial_mean(self._log_quantile(logit(p)))
        fraction = np.exp(log_partial_mean - log_mean)
        return np.where(p == 1, 1.0, np.minimum(fraction, p))

    @quiet
    @by_column
    def gini(self) -> Any:
        """Return the Gini index, one minus twice the area under `lorenz`.

        Raises
        ------
        ValueError
            If the mean is infinite.
        """
        log_mean = self._finite_log_mean("Gini index")
        area = self._log_integral(lambda y: y + self._log_sf(y) + self._log_cdf(y))
        return np.exp(area - log_mean)

    @quiet
    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Array:
        """Draw random lifetimes.

        Parameters
        ----------
        size : int or tuple of int, optional
            Several columns add a last axis.
        random_state : int, Generator or RandomState, optional
        """
        return self._draw(as_shape(size), generator(random_state))

    # Below, y is log time, and the density is that of y.

    @property
    def _is_family(self) -> bool:
        """Whether this is one family with parameters, unlike a mixture or a cure."""
        return bool(self._field_names())

    @property
    def _form(self) -> Form:
        return UserForm(type(self))

    def _log_pdf(self, t: Array) -> Array:
        """Return the log density of time itself, with its limit at 0."""
        y = log_time(t)
        values = self._log_density(y) - y
        if np.isfinite(y).all():
            return values
        at_zero = roots.limit(lambda v: self._log_density(v) - v, -self._far)
        return np.where(t == 0, at_zero, at_ends(y, values, -np.inf, -np.inf))

    def _log_density(self, y: Array) -> Array:
        return self._form.log_density(y, *self._coordinates())

    def _log_sf(self, y: Array) -> Array:
        return at_ends(y, self._form.log_sf(y, *self._coordinates()), 0.0, -np.inf)

    def _log_cdf(self, y: Array) -> Array:
        return at_ends(y, self._form.log_cdf(y, *self._coordinates()), -np.inf, 0.0)

    def _log_hazard(self, y: Array) -> Array:
        """Return the log hazard of time itself."""
        rate = self._form.log_hazard(y, *self._coordinates()) - y
        return np.where(np.isnan(rate) & (self._log_sf(y) == -np.inf), np.inf, rate)

    def _log_quantile(self, log_odds: Array) -> Array:
        return self._form.log_quantile(log_odds, *self._coordinates())

    def _draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.exp(self._log_quantile(rng.logistic(size=size + self._shape())))

    def _draw_between(self, low: Array, high: Array, rng: np.random.Generator) -> Array:
        """Draw lifetimes given that they lie in these windows, however improbable."""
        log_sf_low = self._log_sf(log_time(low))
        # An open window holds the units that never fail too.
        log_sf_high = np.where(high == np.inf, -np.inf, self._log_sf(log_time(high)))
        # Invert the survival function at a uniform draw between those two.
        p_inside = -np.expm1(log_sf_high - log_sf_low)
        log_sf = log_sf_low + np.log1p(-p_inside * rng.random(p_inside.shape))
        return np.clip(np.exp(self._log_quantile(log1mexp(log_sf) - log_sf)), low, high)

    def _rank(self) -> float:
        return float(np.mean(self._log_quantile(np.zeros(()))))

    def _column(self, j: int) -> Self:
        def in_column(x: Floats) -> Floats:
            return np.asarray(x)[j] if np.ndim(x) else x

        exact = {name: in_column(value) for name, value in self._values().items()}
        return self._at([in_column(c) for c in self._coordinates()], **exact)

    def _knots(self, log_odds: Array = _KNOTS) -> Array:
        """Return sorted, finite log times that show where the mass lies."""
        knots = np.unique(self._log_quantile(log_odds))
        return knots[np.isfinite(knots)]

    def _log_integral(
        self,
        f: Callable[[Array], Array],
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
    ) -> Array:
        return roots.log_integral(f, self._knots(), low, high)

    def _log_moment(self, order: float) -> Array:
        known = self._form.log_moment(order, *self._coordinates())
        return self._integrated_moment(order) if known is None else known

    @by_column
    def _integrated_moment(self, order: float) -> Array:
        """Return log E[T**order], by integrating a tail."""
        if order == 0:
            return np.zeros(())
        side = np.sign(order)
        tail = self._log_sf if side > 0 else self._log_cdf
        # The moment exists if the tail on its side falls faster than t**-order.
        # Judge that as far out as the formulas still give a number.
        distances = self._far / _PROBE_DIVISORS
        knots = self._knots()
        centre = np.median(knots) if len(knots) else 0.0
        log_tails = tail(centre + side * distances)
        finite = np.isfinite(log_tails)
        if finite.sum() > 1 and (
            finite.all() or log_tails[finite][-1] < _LOG_DEEP_TAIL
        ):
            power = -np.diff(log_tails[finite])[-1] / np.diff(distances[finite])[-1]
            if power <= abs(order) * (1 + _POWER_RTOL):
                return np.array(np.inf)
        area = roots.log_integral(lambda y: order * y + tail(y), knots, -np.inf, np.inf)
        return np.log(abs(order)) + area

    @by_column
    def _integrated_variance(self) -> Array:
        """Return the log variance, from the tails on both sides of the mean."""
        centre = self._log_moment(1.0)

        def log_integrand(y: Array) -> Array:
            tail = np.where(y < centre, self._log_cdf(y), self._log_sf(y))
            return y + np.maximum(y, centre) + log1mexp(-abs(y - centre)) + tail

        low, high = np.array([-np.inf, centre]), np.array([centre, np.inf])
        below, above = self._log_integral(log_integrand, low, high)
        return LOG_2 + np.logaddexp(below, above)

    def _finite_log_mean(self, what: str) -> Array:
        log_mean = self._log_moment(1.0)
        if np.isinf(log_mean).any():
            raise NoSuchValueError(f"The {what} does not exist: the mean is infinite.")
        return log_mean

    @by_column
    def _log_partial_mean(self, y: Array) -> Array:
        """Return log E[T; log T <= y]."""
        return self._log_integral(lambda v: v + self._log_density(v), high=y)

    @by_column
    def _area(self, y: Array) -> Array:
        """Return the area under the survival function up to the log time ``y``."""
        end = np.where(np.isfinite(y), y, 0.0)
        area = np.exp(self._log_integral(lambda v: v + self._log_sf(v), high=end))
        mean = self.mean() if (y == np.inf).any() else np.nan
        area = np.where(np.isfinite(y), area, np.exp(y))  # 0 at time 0; NaN stays
        return np.where(y == np.inf, mean, area)

    @by_column
    def _residual_life(self, y: Array) -> Array:
        if np.isinf(self._log_moment(1.0)):
            return np.where(np.isnan(y), np.nan, np.inf)
        log_sf, log_rate = self._log_sf(y), self._log_hazard(y)
        area = self._log_integral(lambda v: v + self._log_sf(v), low=y)
        # Far out, area - log_sf cancels, while the life tends to 1/(h + h'/h).
        step = -_HAZARD_STEP * log_sf
        change = log_rate - self._log_hazard(y - step * np.exp(-log_rate - y))
        # This is log(1 + h'/h**2).
        correction = np.nan_to_num(np.log1p(change / step), posinf=0, neginf=0)
        is_far = log_sf < _LOG_SF_ASYMPTOTIC
        return np.exp(np.where(is_far, -log_rate - correction, area - log_sf))


def at_ends(y: Array, values: Array, first: float, last: float) -> Array:
    """Set the limits at time 0 and at infinity, where a formula may give NaN."""
    if np.isfinite(y).all():
        return values
    return np.where(y == -np.inf, first, np.where(y == np.inf, last, values))


class LogTimeDistribution(LifetimeDistribution):
    """A built-in distribution: everything follows from formulas in log time."""

    _far = 1e6  # formulas in log time hold where time itself would overflow

    @quiet
    def logpdf(self, t: ArrayLike) -> Array:
        """Return the log density at ``t``."""
        return self._log_pdf(np.asarray(t, dtype=float))

    @quiet
    def logsf(self, t: ArrayLike) -> Array:
        """Return the log probability of surviving beyond ``t``."""
        return _from_zero(t, self._log_sf, before=0.0)

    @quiet
    def logcdf(self, t: ArrayLike) -> Array:
        """Return the log probability of failing by ``t``."""
        return _from_zero(t, self._log_cdf, before=-np.inf)

    def _log_hazard(self, y: Array) -> Array:
        formula = super()._log_hazard
        if not (y == np.inf).any():
            return formula(y)
        return np.where(y == np.inf, roots.limit(formula, self._far), formula(y))
