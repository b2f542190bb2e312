"""The Beta-Weibull-G family (Baraki 2020)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics.jet import value_of, where
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import (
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
from skmixrel.distributions._form import Form, Parameter, WeightedTimes
from skmixrel.distributions._value import Distribution, KeepsLogs

_PREFIX = "baseline_"
_RIDGE = np.log(1e4)  # a and b stop at 1e-4 and 1e4
# Starts take turns among these (a, b): each ridge has maxima of its own.
_SHAPES = np.log([(1, 1), (0.2, 1), (4, 1), (0.3, 0.1), (4, 0.2), (0.05, 0.3)])


def _density(x: Any, log_a: Any, log_b: Any) -> Any:
    """Return the log density of x = log z, where 1 - exp(-z) is Beta(a, b)."""
    a, b = np.exp(log_a), np.exp(log_b)
    log_beta = special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)
    return x - b * np.exp(x) + (a - 1) * log_exponential_cdf(x) - log_beta


def _typical(log_a: Any, log_b: Any) -> Any:
    """Return a smooth stand-in for log E[z], or for z's upper edge as a -> 0."""
    return np.log(softplus(log_a - log_b) + np.exp(-log_b))


def _tail(x: Any, log_a: Any, log_b: Any, upper: bool) -> Any:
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
        return np.where(small < -50, small, np.log(root))

    below, above = log_root(a, b, log_odds), log_root(b, a, -log_odds)
    from_below = np.where(below < -40, below, np.log(-log1mexp(below)))
    x = np.where((below < above) | (below < -50), from_below, np.log(-above))
    # Far out, SciPy's inverses lose their digits or give NaN.
    smaller = np.fmin(below, above)
    by_series = np.isfinite(smaller) & (smaller < -50)
    doubtful = (abs(log_odds) > 36) | np.isnan(x)
    doubtful &= np.isfinite(log_odds) & ~by_series
    if not doubtful.any():
        return x
    root = bisect(
        lambda v: _tail(v, log_a, log_b, False) - _tail(v, log_a, log_b, True), log_odds
    )
    return np.where(doubtful, root, x)


@dataclass(frozen=True)
class BetaWeibullForm(Form):
    """Theta is log a, log b, a form of alpha, log beta, and the baseline's theta.

    Unless it is constrained, alpha is replaced by the pivot: the log time at
    which z has a typical value. The data pins that down however the other
    parameters move, which straightens their ridges and removes the time unit.
    """

    baseline: Form
    plain_alpha: bool = True
    n_guesses = len(_SHAPES)

    @property
    def _power_odds(self) -> bool:
        """Whether the baseline odds are a power of t, which alpha and beta absorb."""
        return isinstance(self.baseline, LogLogisticForm)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("a", -_RIDGE, _RIDGE),
            Parameter("b", -_RIDGE, _RIDGE),
            Parameter("alpha", -1e4, 1e4)
            if self.plain_alpha
            else Parameter("alpha", timed=True),
            Parameter("beta", np.log(1e-3), np.log(1e4)),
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
        # At a = 1 only alpha * b counts. Hold the one that is tied more tightly.
        if np.all(fixed.get("a") == 1) and not {"alpha", "b"} & set(fixed):
            tied = "alpha" in shared and "b" not in shared
            held["alpha" if tied else "b"] = 1.0
        return held

    def natural(self, theta: Sequence[Any]) -> Sequence[Any]:
        if self.plain_alpha:
            return theta
        return *theta[:2], self._log_z(0.0, theta), *theta[3:]

    def internal(self, coordinates: Sequence[Any]) -> Sequence[Any]:
        log_a, log_b, alpha, log_beta, *baseline = coordinates
        if not self.plain_alpha:
            log_odds = (_typical(log_a, log_b) - alpha) * np.exp(-log_beta)
            alpha = self.baseline.log_quantile(log_odds, *baseline)
        return log_a, log_b, alpha, log_beta, *baseline

    def _log_odds(self, y: Any, baseline: Sequence[Any]) -> Any:
        if self._power_odds:
            return (y - baseline[1]) * np.exp(baseline[0])
        return self.baseline.log_cdf(y, *baseline) - self.baseline.log_sf(y, *baseline)

    def _log_z(self, log_odds: Any, theta: Sequence[Any]) -> Any:
        log_a, log_b, alpha, log_beta, *baseline = theta
        if self.plain_alpha:
            return alpha + np.exp(log_beta) * log_odds
        beyond_pivot = log_odds - self._log_odds(alpha, baseline)
        return np.exp(log_beta) * beyond_pivot + _typical(log_a, log_b)

    def _log_z_and_slope(self, y: Array, theta: Sequence[Any]) -> tuple[Any, Any]:
        """Return log z and the log of its derivative in y."""
        baseline = theta[4:]
        if self._power_odds:
            log_z = self._log_z(self._log_odds(y, baseline), theta)
            return log_z, theta[3] + baseline[0]
        log_cdf = self.baseline.log_cdf(y, *baseline)
        log_odds = log_cdf - self.baseline.log_sf(y, *baseline)
        slope = self.baseline.log_hazard(y, *baseline) - log_cdf
        return self._log_z(log_odds, theta), slope + theta[3]

    def log_density(self, y: Array, *theta: Any) -> Any:
        log_z, slope = self._log_z_and_slope(y, theta)
        return _outside(log_z, _density(log_z, *theta[:2]) + slope, -np.inf, -np.inf)

    def log_sf(self, y: Array, *theta: Any) -> Any:
        log_z = self._log_z(self._log_odds(y, theta[4:]), theta)
        return _outside(log_z, _tail(log_z, theta[0], theta[1], True), 0.0, -np.inf)

    def log_cdf(self, y: Array, *theta: Any) -> Any:
        log_z = self._log_z(self._log_odds(y, theta[4:]), theta)
        return _outside(log_z, _tail(log_z, theta[0], theta[1], False), -np.inf, 0.0)

    def log_hazard(self, y: Array, *theta: Any) -> Any:
        # Once exp(-z) is negligible, S is exp(-b z) up to a constant.
        log_z, slope = self._log_z_and_slope(y, theta)
        far = value_of(log_z) > 5
        return where(far, theta[1] + log_z + slope, super().log_hazard(y, *theta))

    def log_quantile(self, log_odds: Array, *theta: Any) -> Array:
        log_a, log_b, log_alpha, log_beta, *baseline = self.natural(theta)
        odds = (_quantile(log_odds, log_a, log_b) - log_alpha) * np.exp(-log_beta)
        return self.baseline.log_quantile(odds, *baseline)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        zero = np.zeros_like(times.mean)
        baseline = [zero, zero] if self._power_odds else self.baseline.guess(times)
        log_a, log_b = _SHAPES[np.arange(zero.shape[1]) % len(_SHAPES)].T
        # Match two quantiles of log z to the baseline's log odds at two times.
        low, high = (_quantile(np.array(u), log_a, log_b) for u in (-1.7, 1.7))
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


def _outside(log_z: Any, value: Any, first: float, last: float) -> Any:
    """Set the limits where z is 0 and where it overflows."""
    x = value_of(log_z)
    gone = (x > 700) | (x == -np.inf)
    return where(gone, np.where(x > 0, last, first), value) if gone.any() else value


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
        for name in ("a", "b", "beta"):
            self._check(name)
        self._reconcile("alpha")
        if not (
            isinstance(self.baseline, LifetimeDistribution) and self.baseline._is_family
        ):
            raise ValueError(
                "baseline must be a distribution of one family, such as "
                f"Exponential(scale=2); got {self.baseline!r}."
            )
        self._check_columns(map(np.shape, self._values().values()))

    @classmethod
    def _prototype(cls) -> Self:
        return cls(1, 1, 1, 1)

    @property
    def _form(self) -> Form:
        return BetaWeibullForm(self.baseline._form)

    def _special_cases(
        self, constrained: Collection[str], fixed: Mapping[str, Any]
    ) -> list[tuple[Distribution, dict[str, float]]]:
        cases: list[tuple[Distribution, dict[str, float]]] = []
        if not {"a", "b"} & set(fixed):
            cases += [(self, {"a": v, "b": v}) for v in (2.5, 1.0)]
        at_one = all(np.all(fixed.get(name, 1) == 1) for name in "ab")
        if (
            isinstance(self.baseline, LogLogistic)
            and at_one
            and {*constrained} <= {*"ab"}
        ):
            cases[1:] = [(Weibull(1, 1), {})]  # the same law as a = b = 1, but faster
        return cases

    def _lift(self, special: Any) -> Self:
        if not isinstance(special, Weibull):
            return special
        log_shape, log_scale = special._coordinates()
        zero = np.zeros_like(log_shape)
        return self._at([zero, zero, -special.shape * log_scale, log_shape, zero, zero])

    def _values(self) -> dict[str, Any]:
        own = {"a": self.a, "b": self.b, "alpha": self.alpha, "beta": self.beta}
        return own | {_PREFIX + k: v for k, v in self.baseline._values().items()}

    def _coordinates(self) -> list[Any]:
        own = [np.log(self.a), np.log(self.b), self.log_alpha, np.log(self.beta)]
        return own + self.baseline._coordinates()

    def _at(self, coordinates: Any, **exact: Any) -> Self:
        names = ("a", "b", "alpha", "beta")
        own = {n: exact.pop(n, np.exp(c)) for n, c in zip(names, coordinates)}
        inner = {name.removeprefix(_PREFIX): value for name, value in exact.items()}
        baseline = self.baseline._at(coordinates[4:], **inner)
        return self._unchecked(**own, baseline=baseline, log_alpha=coordinates[2])
