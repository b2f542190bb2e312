"""The life that is left to a survivor."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skmixrel._common import Array, NoSuchValueError, public
from skmixrel._numerics.special import log1mexp, log_exponential_cdf, softplus
from skmixrel.distributions._base import (
    _KNOTS,
    LifetimeDistribution,
    LogTimeDistribution,
    at_ends,
    log_time,
)

# Over less than this fraction of the age, a difference of survival has few digits
# left, and the hazard is as good as constant.
_LOG_SHORT_SPAN = np.log(1e-6)


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Remaining(LogTimeDistribution):
    """The life that is left to a unit that has survived to some age; see `given`.

    Parameters
    ----------
    base : lifetime distribution
    age : float

    Examples
    --------
    >>> from skmixrel.distributions import Weibull
    >>> print(Weibull(2, 1000).given(500).cdf(100).round(3))
    0.104
    """

    base: Any
    age: Any
    _may_vanish = ("age",)

    def __post_init__(self) -> None:
        base = self.base
        if not (isinstance(base, LifetimeDistribution) and base._outcome == "lifetime"):
            raise ValueError(f"base must be a distribution of lifetimes; got {base!r}.")
        self._check("age")
        if np.ndim(self.age):
            raise ValueError(f"age must be one number; got shape {self.age.shape}.")
        if np.isinf(base.cumulative_hazard(self.age)).any():
            raise NoSuchValueError(f"No unit survives to the age {self.age:g}.")

    def given(self, age: float) -> LifetimeDistribution:
        """Return the life that is left after a further ``age``."""
        return Remaining(self.base, self.age + self._checked("age", age))

    @property
    def _far(self) -> float:  # type: ignore[override]
        return float(self.base._far)

    @property
    def _is_family(self) -> bool:
        return False

    @property
    def _start(self) -> Array:
        return log_time(self.age)

    def _log_total_hazard(self, y: Array) -> Array:
        """Return the log of the hazard accumulated from the age to exp(y) later."""
        start = self._start
        total = self.base._log_sf(start) - self.base._log_sf(np.logaddexp(start, y))
        if_short = y + self._log_hazard(y - np.log(2))  # by the midpoint rule
        return np.where(
            y < start + _LOG_SHORT_SPAN, if_short, np.log(np.maximum(total, 0.0))
        )

    def _log_sf(self, y: Array) -> Array:
        return np.where(y == -np.inf, 0.0, -np.exp(self._log_total_hazard(y)))

    def _log_cdf(self, y: Array) -> Array:
        return log_exponential_cdf(self._log_total_hazard(y))

    def _log_hazard(self, y: Array) -> Array:
        return self.base._log_hazard(np.logaddexp(self._start, y))

    def _log_density(self, y: Array) -> Array:
        log_age = np.logaddexp(self._start, y)
        density = self.base._log_density(log_age) - log_age + y
        return at_ends(y, density - self.base._log_sf(self._start), -np.inf, -np.inf)

    def _log_quantile(self, log_odds: Array) -> Array:
        start = self._start
        log_sf = self.base._log_sf(start) - softplus(log_odds)
        log_age = self.base._log_quantile(log1mexp(log_sf) - log_sf)
        y = np.where(log_age > start, log_age + log1mexp(start - log_age), -np.inf)
        if_short = np.log(softplus(log_odds)) - self.base._log_hazard(start)
        y = np.where(np.maximum(y, if_short) < start + _LOG_SHORT_SPAN, if_short, y)
        return np.where(np.isnan(log_odds), np.nan, y)

    def _log_moment(self, order: float) -> Array:
        if order == 1:
            return np.log(self.base.mean_residual_life(self.age))
        return self._integrated_moment(order)

    def _knots(self, log_odds: Array = _KNOTS) -> Array:
        later = self.base._knots(log_odds)
        later = later[later > self._start]
        return np.union1d(
            super()._knots(log_odds), later + log1mexp(self._start - later)
        )

    def _shape(self) -> tuple[int, ...]:
        return self.base._shape()

    def _column(self, j: int) -> Self:
        return self._unchecked(base=self.base._column(j), age=self.age)
