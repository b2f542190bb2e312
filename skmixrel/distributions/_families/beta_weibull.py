"""The Beta-Weibull-G family (Baraki 2020)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import ArrayOrJet, Floats, value_of, where
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import (
    LOG_NEGLIGIBLE,
    LOG_RANGE,
    log1mexp,
    log_beta_tail,
    log_exponential_cdf,
    softplus,
    tail_with_derivatives,
)
from skmixrel.distributions._base import LifetimeDistribution, LogTimeDistribution
from skmixrel.distributions._families.location_scale import (
    LogLogistic,
    LogLogisticForm,
    Weibull,
)
from skmixrel.distributions._form import (
    MAX_LOG_RATE,
    SHAPE,
    Form,
    Parameter,
    WeightedTimes,
)
from skmixrel.distributions._value import CoordinateValues, Distribution, KeepsLogs

_PREFIX = "baseline_"
# The likelihood has long flat ridges as a or b goes to 0 or to infinity, so the search
# stops at 1e-4 and 1e4.
_MAX_LOG_AB = np.log(1e4)
# By this beta a component is a spike, and log(alpha), which grows with beta, is of the
# order of its bound.
_MAX_LOG_BETA = np.log(1e4)
# Starts take turns among these (a, b), since each ridge has separate maxima.
_START_LOG_AB = np.log([(1, 1), (0.2, 1), (4, 1), (0.3, 0.1), (4, 0.2), (0.05, 0.3)])
# A guess matches the quantiles at plus and minus these log odds, about 15% and 85%,
# to the times one standard deviation either side of the mean.
_GUESS_LOG_ODDS = 1.7
_PARSIMONIOUS_AB = 2.5  # a and b in Baraki's parsimonious models
_LOG_LEADING_TERM = -50  # below this log x, I_x(a, b) is the first term of its series
_MAX_INVERSE_LOG_ODDS = 36  # beyond this a tail is below a float's precision, 2e-16
_LOG_Z_FAR = 5  # beyond this log z, exp(-z) is below 1e-64 and so negligible


def _density(x: ArrayOrJet, log_a: ArrayOrJet, log_b: ArrayOrJet) -> Any:
    """Return the log density of x = log z, where 1 - exp(-z) is Beta(a, b)."""
    a, b = np.exp(log_a), np.exp(log_b)
    log_beta = special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)
    return x - b * np.exp(x) + (a - 1) * log_exponential_cdf(x) - log_beta


def _typical_log_z(log_a: ArrayOrJet, log_b: ArrayOrJet) -> Any:
    """Return a smooth stand-in for log E[z], or for z's upper edge as a -> 0."""
    return np.log(softplus(log_a - log_b) + np.exp(-log_b))


def _tail(x: ArrayOrJet, log_a: ArrayOrJet, log_b: ArrayOrJet, upper: bool) -> Any:
    """Return the log of the upper or lower tail at x = log z."""

    def area(x: Array, log_a: Array, log_b: Array) -> Array:
        a, b = np.exp(log_a), np.exp(log_b)
        below, above = log_exponential_cdf(x), -np.exp(x)
        if upper:
            return log_beta_tail(b, a, above, below)
        return log_beta_tail(a, b, below, above)

    return tail_with_derivatives(area, _density, x, [log_a, log_b], upper)


def _quantile(log_odds: Array, log_a: Array, log_b: Array) -> Array:
    """Return x = log z, from whichever of 1 - exp(-z) and exp(-z) is smaller."""
    a, b = np.exp(log_a), np.exp(log_b)

    def log_root(a: Array, b: Array, log_odds: Array) -> Array:
        tail = special.expit(-np.abs(log_odds))
        root = np.where(
            log_odds < 0,
            special.betaincinv(a, b, tail),
            special.betainccinv(a, b, tail),
        )
        # Near 0, I_x = x**a / (a B), and x itself may underflow.
        small = (np.log(a) + special.betaln(a, b) - softplus(-log_odds)) / a
        return np.where(small < _LOG_LEADING_TERM, small, np.log(root))

    # The logs of 1 - exp(-z) and of exp(-z).
    below, above = log_root(a, b, log_odds), log_root(b, a, -log_odds)
    from_below = np.where(below < LOG_NEGLIGIBLE, below, np.log(-log1mexp(below)))
    use_below = (below < above) | (below < _LOG_LEADING_TERM)
    x = np.where(use_below, from_below, np.log(-above))
    # Far out, SciPy's inverses lose their digits or give NaN.
    smaller = np.fmin(below, above)
    by_series = np.isfinite(smaller) & (smaller < _LOG_LEADING_TERM)
    doubtful = (abs(log_odds) > _MAX_INVERSE_LOG_ODDS) | np.isnan(x)
    doubtful &= np.isfinite(log_odds) & ~by_series
    if not doubtful.any():
        return x

    def log_odds_at(v: Array) -> Array:
        return _tail(v, log_a, log_b, upper=False) - _tail(v, log_a, log_b, upper=True)

    return np.where(doubtful, bisect(log_odds_at, log_odds), x)


@dataclass(frozen=True)
class BetaWeibullForm(Form):
    """Theta is log a, log b, a form of alpha, log beta, and the baseline's theta.

    Unless it is constrained, alpha is replaced by the pivot: the log time at
    which z has a typical value. The data pins that down however the other
    parameters move, which straightens their ridges and removes the time unit.
    """

    baseline: Form
    plain_alpha: bool = True
    n_guesses = len(_START_LOG_AB)

    @property
    def _power_odds(self) -> bool:
        """Whether the baseline odds are a power of t, which alpha and beta absorb."""
        return isinstance(self.baseline, LogLogisticForm)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        if self.plain_alpha:
            alpha = Parameter("alpha", lower=-MAX_LOG_RATE, upper=MAX_LOG_RATE)
        else:
            alpha = Parameter("alpha", timed=True)
        return (
            Parameter("a", lower=-_MAX_LOG_AB, upper=_MAX_LOG_AB),
            Parameter("b", lower=-_MAX_LOG_AB, upper=_MAX_LOG_AB),
            alpha,
            Parameter("beta", lower=SHAPE.lower, upper=_MAX_LOG_BETA),
            *(replace(p, name=_PREFIX + p.name) for p in self.baseline.parameters),
        )

    def adapted(self, constrained: Collection[str], by_density: bool) -> Self:
        return replace(self, plain_alpha="alpha" in constrained)

    def in_natural_coordinates(self) -> Self:
        return replace(self, plain_alpha=True)

    def held(self, fixed: Mapping[str, Any], shared: Collection[str]) -> dict[str, Any]:
        held = {}
        if self._power_odds:
            held = {_PREFIX + p.name: 1.0 for p in self.baseline.parameters}
        # At a = 1 only alpha * b counts. Hold b, unless alpha alone is shared.
        if np.all(fixed.get("a") == 1) and not {"alpha", "b"} & set(fixed):
            only_alpha_shared = "alpha" in shared and "b" not in shared
            held["alpha" if only_alpha_shared else "b"] = 1.0
        return held

    def natural(self, theta: Sequence[ArrayOrJet]) -> Sequence[Any]:
        if self.plain_alpha:
            return theta
        log_a, log_b, _, log_beta, *baseline = theta
        log_alpha = self._log_z(0.0, theta)  # z is alpha where the odds are 1
        return log_a, log_b, log_alpha, log_beta, *baseline

    def internal(self, coordinates: Sequence[Floats]) -> Sequence[Any]:
        log_a, log_b, alpha, log_beta, *baseline = coordinates
        if not self.plain_alpha:
            log_odds = (_typical_log_z(log_a, log_b) - alpha) * np.exp(-log_beta)
            alpha = self.baseline.log_quantile(log_odds, *baseline)
        return log_a, log_b, alpha, log_beta, *baseline

    def _log_odds(self, y: ArrayOrJet, baseline: Sequence[ArrayOrJet]) -> Any:
        """Return the baseline's log odds of having failed by y."""
        if self._power_odds:
            log_shape, log_scale = baseline
            return (y - log_scale) * np.exp(log_shape)
        return self.baseline.log_cdf(y, *baseline) - self.baseline.log_sf(y, *baseline)

    def _log_z(self, log_odds: ArrayOrJet, theta: Sequence[ArrayOrJet]) -> Any:
        log_a, log_b, alpha, log_beta, *baseline = theta
        if self.plain_alpha:
            return alpha + np.exp(log_beta) * log_odds
        beyond_pivot = log_odds - self._log_odds(alpha, baseline)
        return np.exp(log_beta) * beyond_pivot + _typical_log_z(log_a, log_b)

    def _log_z_and_slope(
        self, y: ArrayOrJet, theta: Sequence[ArrayOrJet]
    ) -> tuple[Any, Any]:
        """Return log z and the log of its derivative in y."""
        _, _, _, log_beta, *baseline = theta
        if self._power_odds:
            log_z = self._log_z(self._log_odds(y, baseline), theta)
            baseline_log_shape = baseline[0]
            return log_z, log_beta + baseline_log_shape
        log_cdf = self.baseline.log_cdf(y, *baseline)
        log_odds = log_cdf - self.baseline.log_sf(y, *baseline)
        slope = self.baseline.log_hazard(y, *baseline) - log_cdf
        return self._log_z(log_odds, theta), slope + log_beta

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_a, log_b = theta[:2]
        log_z, slope = self._log_z_and_slope(y, theta)
        value = _density(log_z, log_a, log_b) + slope
        return _with_limits(log_z, value, at_zero=-np.inf, at_infinity=-np.inf)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_a, log_b, _, _, *baseline = theta
        log_z = self._log_z(self._log_odds(y, baseline), theta)
        value = _tail(log_z, log_a, log_b, upper=True)
        return _with_limits(log_z, value, at_zero=0.0, at_infinity=-np.inf)

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_a, log_b, _, _, *baseline = theta
        log_z = self._log_z(self._log_odds(y, baseline), theta)
        value = _tail(log_z, log_a, log_b, upper=False)
        return _with_limits(log_z, value, at_zero=-np.inf, at_infinity=0.0)

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        # Once exp(-z) is negligible, S is exp(-b z) up to a constant.
        log_b = theta[1]
        log_z, slope = self._log_z_and_slope(y, theta)
        is_far = value_of(log_z) > _LOG_Z_FAR
        return where(is_far, log_b + log_z + slope, super().log_hazard(y, *theta))

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        log_a, log_b, log_alpha, log_beta, *baseline = self.natural(theta)
        odds = (_quantile(log_odds, log_a, log_b) - log_alpha) * np.exp(-log_beta)
        return self.baseline.log_quantile(odds, *baseline)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        zero = np.zeros_like(times.mean)
        baseline = [zero, zero] if self._power_odds else self.baseline.guess(times)
        n_starts = zero.shape[1]
        log_a, log_b = _START_LOG_AB[np.arange(n_starts) % len(_START_LOG_AB)].T
        # Match two quantiles of log z to the baseline's log odds at two times.
        low = _quantile(np.array(-_GUESS_LOG_ODDS), log_a, log_b)
        high = _quantile(np.array(_GUESS_LOG_ODDS), log_a, log_b)
        top = np.maximum(np.minimum(times.mean + times.sd, times.top), times.mean)
        early, late = (
            self._log_odds(y, baseline) for y in (times.mean - times.sd, top)
        )
        beta = (high - low) / (late - early)
        theta = (
            log_a + zero,
            log_b + zero,
            high - beta * late,
            np.log(beta),
            *baseline,
        )
        return self.internal(theta)


def _with_limits(
    log_z: ArrayOrJet, value: ArrayOrJet, at_zero: float, at_infinity: float
) -> Any:
    """Set the limits where z is 0 and where it overflows."""
    x = value_of(log_z)
    outside = (x > LOG_RANGE) | (x == -np.inf)
    if not outside.any():
        return value
    return where(outside, np.where(x > 0, at_infinity, at_zero), value)


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class BetaWeibullG(KeepsLogs, LogTimeDistribution):
    """The Beta-Weibull-G distribution.

    With the baseline's cdf ``M``, let ``z = alpha * (M/(1 - M))**beta``. Then
    ``1 - exp(-z)`` is Beta(a, b).

    Parameters
    ----------
    a, b : float
        They shape the lower and the upper tail.
    alpha, beta : float
    baseline : LifetimeDistribution, default=LogLogistic(1, 1)
        With the default, ``z = alpha * t**beta``, and ``a = b = 1`` is a Weibull.
    log_alpha : float, optional
        Set by a fit. It keeps the value when ``alpha`` is too small or too
        large for a float, and is ignored if it disagrees with ``alpha``.
    """

    a: Any
    b: Any
    alpha: Any
    beta: Any
    baseline: LifetimeDistribution = field(default_factory=lambda: LogLogistic(1, 1))
    log_alpha: Any = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not (
            isinstance(self.baseline, LifetimeDistribution) and self.baseline._is_family
        ):
            raise ValueError(
                "baseline must be a distribution of one family, such as "
                f"Exponential(scale=2); got {self.baseline!r}."
            )
        for name in ("a", "b", "beta"):
            self._check(name)
        self._reconcile("alpha")
        self._check_columns(map(np.shape, self._values().values()))

    @classmethod
    def _prototype(cls) -> Self:
        return cls(1, 1, 1, 1)

    @property
    def _form(self) -> Form:
        return BetaWeibullForm(self.baseline._form)

    @property
    def _signed(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(_PREFIX + name for name in self.baseline._signed)

    def _special_cases(
        self, constrained: Collection[str], fixed: Mapping[str, Any]
    ) -> list[tuple[Distribution, dict[str, float]]]:
        a_and_b_free = not {"a", "b"} & set(fixed)
        contains_weibull = (
            isinstance(self.baseline, LogLogistic)
            and all(np.all(fixed.get(name, 1) == 1) for name in ("a", "b"))
            and set(constrained) <= {"a", "b"}
        )
        cases: list[tuple[Distribution, dict[str, float]]] = []
        if a_and_b_free:
            cases.append((self, {"a": _PARSIMONIOUS_AB, "b": _PARSIMONIOUS_AB}))
        if contains_weibull:
            cases.append((Weibull(1, 1), {}))  # the same law as a = b = 1, but faster
        elif a_and_b_free:
            cases.append((self, {"a": 1.0, "b": 1.0}))
        return cases

    def _lift(self, special: Distribution) -> Distribution:
        if not isinstance(special, Weibull):
            return special
        log_shape, log_scale = special._coordinates()
        zero = np.zeros_like(log_shape)
        log_alpha = -special.shape * log_scale
        # Beta is the Weibull's shape; a, b and the baseline's parameters are 1.
        return self._at([zero, zero, log_alpha, log_shape, zero, zero])

    def _values(self) -> dict[str, Any]:
        values = {"a": self.a, "b": self.b, "alpha": self.alpha, "beta": self.beta}
        return values | {_PREFIX + k: v for k, v in self.baseline._values().items()}

    def _coordinates(self) -> list[Any]:
        logs = [np.log(self.a), np.log(self.b), self.log_alpha, np.log(self.beta)]
        return logs + self.baseline._coordinates()

    def _at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Self:
        names = ("a", "b", "alpha", "beta")
        values = {n: exact.pop(n, np.exp(c)) for n, c in zip(names, coordinates)}
        baseline_exact = {
            name.removeprefix(_PREFIX): value for name, value in exact.items()
        }
        baseline = self.baseline._at(coordinates[4:], **baseline_exact)
        return self._unchecked(**values, baseline=baseline, log_alpha=coordinates[2])
