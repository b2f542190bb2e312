"""What an interval is asked of, on a scale without bounds.

That scale is the *position*: the log of a positive quantity, and for a
probability the arcsinh of its log odds, which keeps both tails in reach.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, logit

from skmixrel._common import Array
from skmixrel._engine.likelihood.curves import log_curves
from skmixrel._engine.likelihood.model import Model
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import coordinates_of, moved, parameters_of

Statistic = Callable[[Any], Any]

_LOG_RANGE = 700.0
_FAR = 50.0  # a life this far from the data, in log time, is no limit at all


def evaluate(statistic: Statistic, distribution: Any) -> Array:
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

    def position(self, distribution: Any) -> Array:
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


@dataclass(frozen=True)
class Curve(Quantity):
    """Points of one of a lifetime's curves, with an entry for each ``argument``."""

    argument: Array
    row: Any = field(default=None, kw_only=True)  # a regression's covariates

    def law(self, distribution: Any) -> Any:
        return distribution if self.row is None else distribution.at(self.row)

    def curves(self, model: Model, x: Array, y: Array, *formulas: str) -> list[Array]:
        return log_curves(model, x, y, *formulas, row=self.row)

    def excess_failed(self, model: Model, x: Array, y: Array, share: Array) -> Array:
        """Return a gap, positive where more than ``share`` has failed by log time y.

        Posed through the cdf, it stays smooth where a quantile is infinite. But
        outside a family's range the cdf is flat, and only the quantile has a slope.
        """
        if model.has_endpoints and model.n_components == 1:
            return y - self.curves(model, x, np.sinh(share), "log_quantile")[0]
        failed, alive = self.curves(model, x, y, "log_cdf", "log_sf")
        return np.arcsinh(failed - alive) - share

    def __len__(self) -> int:
        return len(self.argument)

    def take(self, entries: Array) -> Self:
        return replace(self, argument=self.argument[entries])


class FailureProbability(Curve):
    """The probability of failing by each time."""

    def position(self, distribution: Any) -> Array:
        law, time = self.law(distribution), self.argument
        return np.arcsinh(law.logcdf(time) - law.logsf(time))

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        return self.excess_failed(model, x, np.log(self.argument[entries]), position)

    def ends(self) -> tuple[Array, Array]:
        return np.full(len(self), -20.0), np.full(len(self), 20.0)

    def is_probability(self) -> Array:
        return np.ones(len(self), bool)

    def chains(self) -> list[Array]:
        return [np.argsort(self.argument)]


@dataclass(frozen=True)
class Life(Curve):
    """The time by which each share has failed; ``span`` is the data's, in log time."""

    span: tuple[float, float]

    def position(self, distribution: Any) -> Array:
        return np.log(self.law(distribution).ppf(self.argument))

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        share = np.arcsinh(logit(self.argument[entries]))
        return -self.excess_failed(model, x, position, share)

    def ends(self) -> tuple[Array, Array]:
        low, high = np.clip(np.add(self.span, (-_FAR, _FAR)), -_LOG_RANGE, _LOG_RANGE)
        return np.full(len(self), low), np.full(len(self), high)

    def chains(self) -> list[Array]:
        return [np.argsort(self.argument)]


class Density(Curve):
    """The density at each time."""

    def position(self, distribution: Any) -> Array:
        return self.law(distribution).logpdf(self.argument)

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        y = np.log(self.argument[entries])
        return self.curves(model, x, y, "log_density")[0] - y - position


class Hazard(Curve):
    """The failure rate at each time."""

    def position(self, distribution: Any) -> Array:
        return np.log(self.law(distribution).hazard(self.argument))

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        y = np.log(self.argument[entries])
        density, alive = self.curves(model, x, y, "log_density", "log_sf")
        return np.where(alive == -np.inf, np.inf, density - alive) - y - position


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
    """

    statistic: Statistic
    index: Array
    trials: Array
    _known: dict[tuple[Model, bytes], Array] = field(default_factory=dict, init=False)
    batched = False

    @classmethod
    def of(cls, statistic: Statistic, index: Array, mixture: Mixture) -> Self:
        first = evaluate(statistic, mixture)
        trials = [first]
        for probe in _wild_variants(mixture):
            value = value_or_nan(statistic, probe)
            if value.shape == first.shape:
                trials.append(value)
        return cls(statistic, index, np.reshape(trials, (len(trials), -1))[:, index])

    @classmethod
    def probabilities(cls, statistic: Statistic, size: int) -> Self:
        """Take a statistic that is known to lie in [0, 1], in no known order."""
        return cls(statistic, np.arange(size), np.eye(size))

    def __len__(self) -> int:
        return len(self.index)

    def take(self, entries: Array) -> Self:
        return replace(self, index=self.index[entries], trials=self.trials[:, entries])

    def _is_positive(self) -> Array:
        return np.asarray(~(self.trials < 0).any(axis=0))

    def is_probability(self) -> Array:
        return self._is_positive() & ~(self.trials > 1 + 1e-9).any(axis=0)

    def position(self, distribution: Any) -> Array:
        every = value_or_nan(self.statistic, distribution).ravel()
        value = every[self.index] if every.size > self.index.max() else np.array(np.nan)
        return np.where(
            self.is_probability(),
            np.arcsinh(logit(np.minimum(value, 1.0))),
            np.where(self._is_positive(), np.log(value), value),
        )

    def value(self, position: Array) -> Array:
        """Invert `position`."""
        return np.where(
            self.is_probability(),
            probability_at(position),
            np.where(self._is_positive(), np.exp(position), position),
        )

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        points = x.reshape(-1, x.shape[-1])
        table = np.array([self._position_at(model, point) for point in points])
        rows = np.arange(len(points)).reshape(x.shape[:-1])
        return table[rows, entries] - position

    def _position_at(self, model: Model, x: Array) -> Array:
        key = model, x.tobytes()
        if key not in self._known:
            self._known[key] = self.position(model.distribution_at(x))
        return self._known[key]

    def ends(self) -> tuple[Array, Array]:
        reach = np.where(self._is_positive(), _LOG_RANGE, 1e300)
        # A float resolves a probability to 1e-300 from 0, but only 1e-16 from 1.
        low, high = np.arcsinh([-_LOG_RANGE, 35.0])
        bounded = self.is_probability()
        return np.where(bounded, low, -reach), np.where(bounded, high, reach)

    def chains(self) -> list[Array]:
        chains = []
        in_place = np.arange(len(self))
        kind = 1 * self._is_positive() + self.is_probability()
        for order in (in_place, in_place[::-1], np.lexsort(self.trials[::-1])):
            trials = self.trials[:, order]
            broken = (trials[:, 1:] < trials[:, :-1] * (1 - 1e-12)).any(axis=0)
            broken |= np.diff(kind[order]) != 0
            chains += np.split(order, np.flatnonzero(broken) + 1)
        return [chain for chain in chains if len(chain) > 1]


def value_or_nan(statistic: Statistic, distribution: Any) -> Array:
    """Return the statistic, or a single NaN where it does not exist."""
    try:
        return evaluate(statistic, distribution)
    except (ValueError, ArithmeticError):  # as a Gini index where there is no mean
        return np.array(np.nan)


def _wild_variants(mixture: Mixture) -> Sequence[Mixture]:
    centre = np.array(coordinates_of(mixture))
    names = np.array(
        [
            re.split(r"[\[:]", name)[0] + ":" * (":" in name)
            for name in parameters_of(mixture)
        ]
    )
    moves = [
        *(5.0 * np.eye(len(names))),
        *(40.0 * (names == name) for name in np.unique(names)),
    ]
    return [moved(mixture, centre + sign * move) for move in moves for sign in (-1, 1)]
