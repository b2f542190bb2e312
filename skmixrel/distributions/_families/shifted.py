"""A lifetime that starts after a failure-free period."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._numerics.jet import ArrayOrJet, Floats, value_of, where
from skmixrel._numerics.special import log1mexp, log_sum_exp
from skmixrel.distributions._base import (
    _KNOTS,
    LifetimeDistribution,
    LogTimeDistribution,
)
from skmixrel.distributions._form import (
    MIN_LOG_END_POWER,
    Form,
    Parameter,
    WeightedTimes,
)
from skmixrel.distributions._value import CoordinateValues

_NO_PERIOD = "a threshold of 0, which is the plain family"
# A threshold of exp(-30) times the data's times is as good as 0, so the search stops.
_MIN_LOG_THRESHOLD = -30.0
# Starts put the threshold these fractions of the way from the first failure back to
# 0, since a maximum may lie anywhere from near 0 to just before that failure.
_GAPS = np.array([0.7, 0.25, 0.05, 0.003])


@dataclass(frozen=True)
class ShiftedForm(Form):
    base: Form
    bounded_density: bool = False
    n_guesses = len(_GAPS) // 2  # the smallest search makes two starts for each guess

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        power = self.base.start_power
        # Below a power of 1 the density has a pole, and no maximum lies there.
        base_parameters = [
            replace(p, lower=MIN_LOG_END_POWER)
            if p.name == power and self.bounded_density
            else p
            for p in self.base.parameters
        ]
        threshold = Parameter(
            "threshold",
            lower=_MIN_LOG_THRESHOLD,
            timed=True,
            limits=(_NO_PERIOD, ""),
            end_power=power,
            opens_range=True,
        )
        return *base_parameters, threshold

    def adapted(self, constrained: Collection[str], by_density: bool) -> Self:
        base = self.base.adapted(constrained, by_density)
        must_bound = by_density and "threshold" not in constrained
        return replace(self, base=base, bounded_density=must_bound)

    def natural(self, theta: Sequence[ArrayOrJet]) -> Sequence[Any]:
        return *self.base.natural(theta[:-1]), theta[-1]

    def internal(self, coordinates: Sequence[Floats]) -> Sequence[Any]:
        return *self.base.internal(coordinates[:-1]), coordinates[-1]

    def _after(
        self, formula: str, y: ArrayOrJet, theta: Sequence[ArrayOrJet], before: float
    ) -> Any:
        """Apply one of the base's formulas to the time since the threshold.

        Up to the threshold the result is ``before``.
        """
        log_ratio = theta[-1] - y  # log(threshold / t)
        early = value_of(log_ratio) >= 0
        # Early rows get any negative value, which keeps the unused formula finite.
        placeholder = -1.0 + 0 * value_of(log_ratio)
        # This is log((t - threshold) / t).
        log_fraction = log1mexp(where(early, placeholder, log_ratio))
        values = getattr(self.base, formula)(y + log_fraction, *theta[:-1])
        if formula in ("log_density", "log_hazard"):
            values = values - log_fraction  # the Jacobian between the two log times
        return where(early, before, values) if early.any() else values

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self._after("log_density", y, theta, before=-np.inf)

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self._after("log_hazard", y, theta, before=-np.inf)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self._after("log_sf", y, theta, before=0.0)

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self._after("log_cdf", y, theta, before=-np.inf)

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        return np.logaddexp(theta[-1], self.base.log_quantile(log_odds, *theta[:-1]))

    def log_moment(self, order: Floats, *theta: Floats) -> Array | None:
        if np.ndim(order) or order not in (1, 2):
            return None
        first, second = (self.base.log_moment(n, *theta[:-1]) for n in (1.0, order))
        if first is None or second is None:
            return None
        if order == 1:
            return np.logaddexp(first, theta[-1])
        # E[(T + c)**2] = E[T**2] + 2 c E[T] + c**2
        terms = second, np.log(2) + first + theta[-1], 2 * theta[-1]
        return log_sum_exp(np.fmax(np.broadcast_arrays(*terms), -np.inf))

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        gaps = np.resize(_GAPS, times.mean.shape[-1])
        threshold = times.bottom + np.log1p(-gaps)
        # Rows of other components may lie before the threshold, and hardly count.
        log_ratio = np.minimum(threshold[..., None] - times.y, np.log1p(-gaps)[:, None])
        since_threshold = times.moved_to(times.y + log1mexp(log_ratio))
        return *self.base.guess(since_threshold), threshold


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Shifted(LogTimeDistribution):
    """A lifetime with a failure-free period: ``T = threshold + base``.

    The families "weibull_3p" and "lognormal_3p" are of this kind. Their parameters
    are those of the base, and ``threshold``.

    Parameters
    ----------
    base : distribution
        A member of one family, such as a `Weibull`.
    threshold : float
        Not negative. No unit fails before it.

    Examples
    --------
    >>> from skmixrel.distributions import Shifted, Weibull
    >>> print(Shifted(Weibull(2, 1000), threshold=500).ppf(0.10).round(1))
    824.6
    """

    base: Any
    threshold: Any
    _may_vanish = ("threshold",)

    def __post_init__(self) -> None:
        base = self.base
        plain = isinstance(base, LifetimeDistribution) and not isinstance(base, Shifted)
        if not (plain and base._is_family):
            raise ValueError(
                "base must be a member of one family without a threshold, such as "
                f"Weibull(2, 100); got {base!r}."
            )
        self._check("threshold")
        self._check_columns([base._shape(), np.shape(self.threshold)])

    @property
    def _form(self) -> Form:
        return ShiftedForm(self.base._form)

    @classmethod
    def _prototype(cls) -> Self:
        raise ValueError("Shifted needs a base: use 'weibull_3p' or 'lognormal_3p'.")

    def _values(self) -> dict[str, Any]:
        return self.base._values() | {"threshold": self.threshold}

    def _coordinates(self) -> list[Any]:
        return [*self.base._coordinates(), np.log(self.threshold)]

    def _at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Self:
        threshold = exact.pop("threshold", np.exp(coordinates[-1]))
        base = self.base._at(coordinates[:-1], **exact)
        return self._unchecked(base=base, threshold=threshold)

    def _knots(self, log_odds: Array = _KNOTS) -> Array:
        knots, start = super()._knots(log_odds), np.log(self.threshold)
        return np.union1d(knots, [start]) if np.isfinite(start) else knots

    def var(self) -> Any:
        """Return the variance; infinite where it diverges."""
        # The second term only broadcasts it to the threshold's columns.
        return self.base.var() + 0 * self.threshold

    def modes(self) -> Any:
        """Return every time at which the density has a local maximum."""
        if shape := self._shape():
            return [self._column(j).modes() for j in range(shape[0])]
        return self.base.modes() + self.threshold
