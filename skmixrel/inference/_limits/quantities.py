"""What an interval is asked of, on a scale without bounds.

That scale is the *position*: the log of a positive quantity, and for a
probability the arcsinh of its log odds, which keeps both tails in reach.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, logit

from skmixrel._common import Array, NoSuchValueError
from skmixrel._engine.likelihood.areas import log_areas
from skmixrel._engine.likelihood.curves import Curves
from skmixrel._engine.likelihood.model import Model
from skmixrel._numerics.special import log1mexp
from skmixrel.distributions import LifetimeDistribution
from skmixrel.distributions._family import coordinates_of, moved, parameters_of
from skmixrel.distributions._value import Distribution

# It takes a Mixture, a Minimum, a regression's Conditional or a stand-in for one.
Statistic = Callable[[Any], Any]

DIFFERENCE_STEP = 1e-5  # for forward differences of a gap: short, but above rounding
# Over so small a part of an age the hazard is constant, and a difference would cancel.
_LOG_BRIEF = np.log(1e-6)
_LOG_RANGE = 700.0  # the exponential of more nearly overflows
_HUGE = 1e300  # the bound for a statistic without a transform, short of overflow
_FAR = 50.0  # a life this far from the data, in log time, is no limit at all
_MAX_PROBABILITY_POSITION = 20.0  # log odds of 2e8, where any probability is 0 or 1
_MAX_LOG_ODDS = 35.0  # a float resolves a probability to 1e-300 from 0, 1e-16 from 1
_ABOVE_ONE = 1e-9  # by this much a computed probability may exceed 1
_ORDER_TOLERANCE = 1e-12  # a relative fall this small is rounding, and keeps an order
_SINGLE_MOVE = 5.0  # of one coordinate: a factor of 150, to unbalance the components
_JOINT_MOVE = 40.0  # of all of one name, such as the scales: beyond any unit of time
_PAST_ZERO = 20.0  # a joint move also takes a coordinate at its bound this far past 0


def evaluate(statistic: Statistic, distribution: object) -> Array:
    """Return the statistic as floats."""
    return np.asarray(statistic(distribution), dtype=float)


def probability_at(position: Array) -> Array:
    """Return the probability at a position."""
    return expit(np.sinh(position))


class Quantity:
    """Several numbers that depend on a distribution; each is an *entry*."""

    # Whether `gap` costs about as much for many points as for one.
    batched: ClassVar[bool] = True

    def __len__(self) -> int:
        raise NotImplementedError

    def take(self, entries: Array) -> Self:
        """Select entries."""
        raise NotImplementedError

    def position(self, distribution: Distribution) -> Array:
        """Return each entry's position under one distribution."""
        raise NotImplementedError

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        """Return a smooth function of x, positive where an entry exceeds ``position``.

        ``entries`` and ``position`` broadcast against all but the last axis of x.
        """
        raise NotImplementedError

    def ends(self) -> tuple[Array, Array]:
        """Return the positions beyond which a limit counts as an open end."""
        return np.full(len(self), -_LOG_RANGE), np.full(len(self), _LOG_RANGE)

    def is_probability(self) -> Array:
        return np.zeros(len(self), bool)

    def chains(self) -> list[Array]:
        """Return runs of entries that rise in this order under every distribution."""
        return []

    def raising_where(self, is_in_region: Callable[[Array], bool]) -> Self:
        """Say at which x an error of the user's statistic must not be passed over."""
        return self


@dataclass(frozen=True)
class Curve(Quantity):
    """Points of one of a lifetime's curves, with an entry for each ``argument``."""

    argument: Array
    row: Any = field(default=None, kw_only=True)  # a regression's covariates
    age: float = field(default=0.0, kw_only=True)  # a survivor's; time counts from it

    def law(self, distribution: Any) -> LifetimeDistribution:
        """Return the distribution of the lifetime, which a regression has at a row."""
        law = distribution if self.row is None else distribution.at(self.row)
        return law.given(self.age) if self.age else law

    def curves(self, model: Model, x: Array, y: Array, *formulas: str) -> list[Array]:
        curves = Curves(model, x, self.row)
        if not self.age:
            return curves.logs(y, *formulas)
        log_age = np.log(self.age)
        end = np.logaddexp(log_age, y)
        (at_age,) = curves.logs(np.array(log_age), "log_sf")
        left = {"log_sf": curves.logs(end, "log_sf")[0] - at_age}
        if np.any(is_brief := y - log_age < _LOG_BRIEF):
            log_density, log_sf = curves.logs(end, "log_density", "log_sf")
            by_hazard = -np.exp(log_density - log_sf + y - end)
            left["log_sf"] = np.where(is_brief, by_hazard, left["log_sf"])
        left["log_cdf"] = log1mexp(left["log_sf"])
        if "log_density" in formulas:  # of the log of the time since the age
            left["log_density"] = curves.logs(end, "log_density")[0] + y - end - at_age
        return [left[formula] for formula in formulas]

    def failed(self, model: Model, x: Array, y: Array) -> Array:
        """Return the fraction that has failed by log time y, as a position."""
        log_cdf, log_sf = self.curves(model, x, y, "log_cdf", "log_sf")
        return np.arcsinh(log_cdf - log_sf)

    def excess_failed(self, model: Model, x: Array, y: Array, fraction: Array) -> Array:
        """Return a gap, positive where more than a fraction has failed by log time y.

        ``fraction`` is given as a position. Posed through the cdf, the gap stays
        smooth where a quantile is infinite. But outside a family's range the cdf is
        flat, and only the quantile has a slope.
        """
        if model.has_endpoints and model.n_components == 1 and not self.age:
            curves = Curves(model, x, self.row)
            return y - curves.by_component("log_quantile", np.sinh(fraction)[None])[0]
        return self.failed(model, x, y) - fraction

    def __len__(self) -> int:
        return len(self.argument)

    def take(self, entries: Array) -> Self:
        return replace(self, argument=self.argument[entries])


class TimeCurve(Curve):
    """A curve whose arguments are times, and so has a formula for its position."""

    def positions(self, model: Model, x: Array, entries: Array) -> Array:
        """Return the entries' positions, which broadcast as in `gap`."""
        raise NotImplementedError

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        return self.positions(model, x, entries) - position


class FailureProbability(TimeCurve):
    """The probability of failing by each time."""

    def position(self, distribution: Distribution) -> Array:
        law, time = self.law(distribution), self.argument
        return np.arcsinh(law.logcdf(time) - law.logsf(time))

    def positions(self, model: Model, x: Array, entries: Array) -> Array:
        return self.failed(model, x, np.log(self.argument[entries]))

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        return self.excess_failed(model, x, np.log(self.argument[entries]), position)

    def ends(self) -> tuple[Array, Array]:
        end = np.full(len(self), _MAX_PROBABILITY_POSITION)
        return -end, end

    def is_probability(self) -> Array:
        return np.ones(len(self), bool)

    def chains(self) -> list[Array]:
        return [np.argsort(self.argument)]


@dataclass(frozen=True)
class Duration(Curve):
    """Lengths of time, which as a rule rise with their arguments.

    ``span`` holds the data's first and last log time.
    """

    span: tuple[float, float]

    def ends(self) -> tuple[Array, Array]:
        low, high = np.clip(np.add(self.span, (-_FAR, _FAR)), -_LOG_RANGE, _LOG_RANGE)
        return np.full(len(self), low), np.full(len(self), high)

    def chains(self) -> list[Array]:
        return [np.argsort(self.argument)]


class Life(Duration):
    """The time by which each fraction has failed."""

    def position(self, distribution: Distribution) -> Array:
        return np.log(self.law(distribution).ppf(self.argument))

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        fraction = np.arcsinh(logit(self.argument[entries]))
        return -self.excess_failed(model, x, position, fraction)


class RestrictedMean(Duration):
    """The mean time in service up to each time. At infinity it is the mean life."""

    def position(self, distribution: Distribution) -> Array:
        return np.log(self.law(distribution).restricted_mean(self.argument))

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        ages = np.array(self.age)
        return (
            _log_time_left(Curves(model, x, self.row), ages, self.argument[entries])
            - position
        )


class MeanResidualLife(Duration):
    """The mean life that is left at each age."""

    def position(self, distribution: Distribution) -> Array:
        return np.log(self.law(distribution).mean_residual_life(self.argument))

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        ages, forever = self.age + self.argument[entries], np.array(np.inf)
        return _log_time_left(Curves(model, x, self.row), ages, forever) - position

    def chains(self) -> list[Array]:
        return []


def _log_time_left(curves: Curves, ages: Array, horizon: Array) -> Array:
    """Return the log of a survivor's mean time in service, within a horizon."""
    start = np.log(ages)
    area = log_areas(curves, np.asarray(start), np.asarray(np.log(ages + horizon)))
    if not ages.any():
        return area
    return area - np.where(ages > 0, curves.logs(start, "log_sf")[0], 0.0)


class Density(TimeCurve):
    """The density at each time."""

    def position(self, distribution: Distribution) -> Array:
        return self.law(distribution).logpdf(self.argument)

    def positions(self, model: Model, x: Array, entries: Array) -> Array:
        y = np.log(self.argument[entries])
        return self.curves(model, x, y, "log_density")[0] - y


class Hazard(TimeCurve):
    """The failure rate at each time."""

    def position(self, distribution: Distribution) -> Array:
        return np.log(self.law(distribution).hazard(self.argument))

    def positions(self, model: Model, x: Array, entries: Array) -> Array:
        y = np.log(self.argument[entries])
        log_density, log_sf = self.curves(model, x, y, "log_density", "log_sf")
        return np.where(log_sf == -np.inf, np.inf, log_density - log_sf) - y


@dataclass(frozen=True)
class Opaque(Quantity):
    """Entries of any statistic, of which nothing is known but what it returns.

    Attributes
    ----------
    index : ndarray of int
        Each entry's place in the flattened statistic.
    trials : ndarray of shape (n_trials, n_entries)
        Its values under wildly different parameters. One value cannot tell a
        reliability of 0.3 from a life of 0.3 years, but the range of these can.
    is_in_region : callable, optional
        Tells whether an x is in the confidence region. The search also tries absurd
        points outside it, where a numerical error only means that there is no value.
    """

    statistic: Statistic
    index: Array
    trials: Array
    is_in_region: Callable[[Array], bool] | None = None
    _cache: dict[tuple[Model, bytes], Array] = field(default_factory=dict, init=False)
    batched = False

    @classmethod
    def of(cls, statistic: Statistic, index: Array, distribution: Distribution) -> Self:
        first = evaluate(statistic, distribution)
        trials = [first]
        for probe in _extreme_variants(distribution):
            value = value_or_nan(statistic, probe)
            if value.shape == first.shape:
                trials.append(value)
        return cls(statistic, index, np.reshape(trials, (len(trials), -1))[:, index])

    @classmethod
    def probabilities(cls, statistic: Statistic, size: int) -> Self:
        """Take a statistic that is known to lie in [0, 1], in no known order."""
        return cls(statistic, np.arange(size), trials=np.eye(size))

    def __len__(self) -> int:
        return len(self.index)

    def take(self, entries: Array) -> Self:
        return replace(self, index=self.index[entries], trials=self.trials[:, entries])

    def raising_where(self, is_in_region: Callable[[Array], bool]) -> Self:
        return replace(self, is_in_region=is_in_region)

    def _is_positive(self) -> Array:
        return np.asarray(~(self.trials < 0).any(axis=0))

    def is_probability(self) -> Array:
        return self._is_positive() & ~(self.trials > 1 + _ABOVE_ONE).any(axis=0)

    def position(self, distribution: Distribution) -> Array:
        try:
            values = evaluate(self.statistic, distribution).ravel()
        except NoSuchValueError:  # the limits come from distributions that have one
            return np.full(len(self), np.nan)
        if values.size <= self.index.max():  # its size varies, as the modes' does
            return np.full(len(self), np.nan)
        value = values[self.index]
        return np.select(
            [self.is_probability(), self._is_positive()],
            [np.arcsinh(logit(np.minimum(value, 1.0))), np.log(value)],
            default=value,
        )

    def value(self, position: Array) -> Array:
        """Invert `position`."""
        return np.select(
            [self.is_probability(), self._is_positive()],
            [probability_at(position), np.exp(position)],
            default=position,
        )

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        points = x.reshape(-1, x.shape[-1])
        table = np.array([self._position_at(model, point) for point in points])
        rows = np.arange(len(points)).reshape(x.shape[:-1])
        return table[rows, entries] - position

    def _position_at(self, model: Model, x: Array) -> Array:
        key = model, x.tobytes()
        if key not in self._cache:
            distribution = model.distribution_at(x)
            try:
                self._cache[key] = self.position(distribution)
            except (ValueError, ArithmeticError):
                if self.is_in_region is None or self.is_in_region(x):
                    raise
                self._cache[key] = np.full(len(self), np.nan)
        return self._cache[key]

    def ends(self) -> tuple[Array, Array]:
        reach = np.where(self._is_positive(), _LOG_RANGE, _HUGE)
        low, high = np.arcsinh([-_LOG_RANGE, _MAX_LOG_ODDS])
        bounded = self.is_probability()
        return np.where(bounded, low, -reach), np.where(bounded, high, reach)

    def chains(self) -> list[Array]:
        """Look for runs that rise in every trial: as given, reversed, and sorted."""
        chains = []
        as_given = np.arange(len(self))
        scales = np.array([self._is_positive(), self.is_probability()])
        for order in (as_given, as_given[::-1], np.lexsort(self.trials[::-1])):
            trials = self.trials[:, order]
            falls = (trials[:, 1:] < trials[:, :-1] * (1 - _ORDER_TOLERANCE)).any(
                axis=0
            )
            # Positions on different scales cannot be compared.
            changes_scale = np.diff(scales[:, order]).any(axis=0)
            chains += np.split(order, np.flatnonzero(falls | changes_scale) + 1)
        return [chain for chain in chains if len(chain) > 1]


def value_or_nan(statistic: Statistic, made_up: object) -> Array:
    """Return the statistic of a made-up distribution, or one NaN if its maths fails."""
    try:
        return evaluate(statistic, made_up)
    except (ValueError, ArithmeticError):  # such as math.log of a probability of 0
        return np.array(np.nan)


def _extreme_variants(distribution: Distribution) -> Sequence[Distribution]:
    """Move each coordinate far both ways, and then all of each name much further."""
    centre = np.array(coordinates_of(distribution))
    names = np.array([_group_name(name) for name in parameters_of(distribution)])
    moves = list(_SINGLE_MOVE * np.eye(len(names)))
    for name in np.unique(names):
        moving = names == name
        furthest = np.abs(centre[moving & np.isfinite(centre)]).max(initial=0.0)
        moves.append(moving * max(_JOINT_MOVE, furthest + _PAST_ZERO))
    return [
        moved(distribution, centre + sign * move) for move in moves for sign in (-1, 1)
    ]


def _group_name(parameter: str) -> str:
    """Return "scale" for "scale[0]", and "scale:" for a slope such as "scale:2[0]"."""
    if ":" in parameter:
        return parameter.partition(":")[0] + ":"
    return parameter.partition("[")[0]
