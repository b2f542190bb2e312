"""What replacing at an age, or burning in for a time, costs under one distribution.

Each policy gives its exact cost curve for the estimate. For the limits it also gives
the same cost from the survival function at a few fixed times, which is quick to
evaluate for a batch of parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy.special import roots_legendre

from skmixrel._common import TINY, Array
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import LifetimeDistribution

CostCurve = Callable[[Array], Array]

_NODES, _WEIGHTS = roots_legendre(3)  # exact enough on panels as narrow as ours
# The logs of the edges of panels around an age. They are closest just above it, where
# a survival curve falls, and reach far enough to hold any mean that matters.
_LOG_EDGES = np.array([-9, -5, -2.5, -1.2, -0.5, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 8, 12])
_EDGE_QUANTILES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])
# Where a policy would pay if it did, as probabilities or as fractions of a warranty.
_TRIAL_PROBABILITIES = np.array([0.05, 0.2, 0.5])
_TRIAL_FRACTIONS = np.array([0.003, 0.03, 0.3])
NEAR = 0.01  # A cost within this fraction of the lowest is as good in practice.
# Of the units, within the data. A larger rest could be a sound population behind a weak
# one, and live long enough to turn any saving into a loss.
_LEAST_FAILED = 0.8
_MOST_LOST = 0.5  # of the units in a burn-in; more is no screen but destruction
_MIN_SURVIVING = 1e-6  # a burn-in that leaves fewer units has nothing to ship


class Ratios(NamedTuple):
    """The cost of some times over that of doing nothing, from log S at ``nodes``."""

    nodes: Array
    log_ratios: Callable[[Array], Array]


class Policy(Protocol):
    """``idle`` is the time that stands for doing nothing."""

    idle: ClassVar[float]

    def curve(self, law: LifetimeDistribution, grid: Array) -> CostCurve:
        """Return the cost at any times within this fine grid."""

    def baseline(self, law: LifetimeDistribution) -> float:
        """Return the cost of doing nothing."""

    def allowed(self, law: LifetimeDistribution, grid: Array) -> Array:
        """Tell which times of a grid are worth trying."""

    def why_unknown(
        self, law: LifetimeDistribution, watched: Watched, time: float
    ) -> str:
        """Say why the saving at the best time cannot be known, if it cannot."""

    def trials(self, law: LifetimeDistribution, oldest: float) -> Array:
        """Return times at which to ask whether the policy could pay."""

    def ratios(self, law: LifetimeDistribution, times: Array) -> Ratios:
        """Return the quick form for distributions near this one."""


def _panels(low: Array, high: Array) -> tuple[Array, Array]:
    """Return Gauss–Legendre nodes and weights in log time, along a new last axis."""
    half = np.log(high / low)[..., None] / 2
    nodes = low[..., None] * np.exp(half * (1 + _NODES))
    return nodes, half * _WEIGHTS * nodes


@dataclass(frozen=True)
class Replacement:
    """Each unit is replaced at an age, or when it fails. The cost is for unit time."""

    planned_cost: float
    failure_cost: float
    idle: ClassVar[float] = np.inf

    def curve(self, law: LifetimeDistribution, grid: Array) -> CostCurve:
        def area(low: Array, high: Array) -> Array:
            nodes, weights = _panels(low, high)
            return (law.sf(nodes) * weights).sum(axis=-1)

        areas = np.cumsum([grid[0] * law.sf(grid[0]), *area(grid[:-1], grid[1:])])

        def cost(ages: Array) -> Array:
            place = (grid.searchsorted(ages, "right") - 1).clip(0)
            return self._of_cycle(law.sf(ages)) / (
                areas[place] + area(grid[place], ages)
            )

        return cost

    def baseline(self, law: LifetimeDistribution) -> float:
        return float(self.failure_cost / law.mean())

    def allowed(self, law: LifetimeDistribution, grid: Array) -> Array:
        return np.ones(len(grid), bool)

    def why_unknown(
        self, law: LifetimeDistribution, watched: Watched, time: float
    ) -> str:
        if watched.knows_tail and watched.share_failed >= _LEAST_FAILED:
            return ""
        return (
            f"It depends on how long the {1 - watched.share_failed:.0%} of the units "
            f"last that outlive {watched.oldest:.4g}, the oldest age in the data."
        )

    def trials(self, law: LifetimeDistribution, oldest: float) -> Array:
        ages = law.ppf(_TRIAL_PROBABILITIES)
        return np.unique(np.append(ages[(ages > 0) & (ages < np.inf)], oldest))

    def ratios(self, law: LifetimeDistribution, times: Array) -> Ratios:
        around = times.max() * np.exp(_LOG_EDGES)
        edges = np.union1d(np.append(around, times), law.ppf(_EDGE_QUANTILES))
        edges = edges[(edges > 0) & (edges <= around[-1])]
        nodes, weights = (part.ravel() for part in _panels(edges[:-1], edges[1:]))
        # Below the first edge, the curve is as good as flat.
        nodes, weights = np.append(edges[0], nodes), np.append(edges[0], weights)
        weights_below = weights[:, None] * (nodes[:, None] <= times)

        def log_ratios(log_sf: Array) -> Array:
            at_times, at_nodes = np.split(np.exp(log_sf), [len(times)], axis=-1)
            cost = self._of_cycle(at_times) / (at_nodes @ weights_below + TINY)
            mean = (at_nodes @ weights)[..., None] + TINY
            return np.log(cost * mean / self.failure_cost)

        return Ratios(np.append(times, nodes), log_ratios)

    def _of_cycle(self, survival: Array) -> Array:
        return self.planned_cost * survival + self.failure_cost * (1 - survival)


@dataclass(frozen=True)
class BurnIn:
    """Each unit is run for a time before its warranty starts. Costs are per unit."""

    warranty: float
    cost_per_time: float
    test_failure_cost: float
    field_failure_cost: float
    idle: ClassVar[float] = 0.0

    def curve(self, law: LifetimeDistribution, grid: Array) -> CostCurve:
        return lambda b: self._cost(b, law.logsf(b), law.logsf(b + self.warranty))

    def baseline(self, law: LifetimeDistribution) -> float:
        # Without any test, units that are dead on arrival reach the field too.
        return float(self.field_failure_cost * law.cdf(self.warranty))

    def allowed(self, law: LifetimeDistribution, grid: Array) -> Array:
        return law.sf(grid) >= min(_MIN_SURVIVING, law.sf(grid[0]))

    def why_unknown(
        self, law: LifetimeDistribution, watched: Watched, time: float
    ) -> str:
        if time and (lost := law.cdf(time)) > _MOST_LOST:
            return (
                f"The cheapest burn-in would lose {lost:.0%} of the units. Let the "
                "cost of a failure on the bench include making another."
            )
        first = watched.inspection
        if first and not time and law.cdf(first) > NEAR * law.cdf(self.warranty):
            return (
                f"A burn-in of {first:.4g} or longer does not seem to pay, but the "
                "data does not say when the failures before that age happened."
            )
        return ""

    def trials(self, law: LifetimeDistribution, oldest: float) -> Array:
        longest = self.warranty
        if self.cost_per_time:  # The bench alone must cost less than doing nothing.
            longest = min(longest, self.baseline(law) / self.cost_per_time) or longest
        return longest * _TRIAL_FRACTIONS

    def ratios(self, law: LifetimeDistribution, times: Array) -> Ratios:
        def log_ratios(log_sf: Array) -> Array:
            at_warranty, before, after = np.split(log_sf, [1, 1 + len(times)], axis=-1)
            baseline = -self.field_failure_cost * np.expm1(at_warranty)
            return np.log(self._cost(times, before, after) + TINY) - np.log(
                baseline + TINY
            )

        nodes = np.concatenate([[self.warranty], times, times + self.warranty])
        return Ratios(nodes, log_ratios)

    def _cost(self, duration: Array, log_sf: Array, log_sf_later: Array) -> Array:
        in_test = -np.expm1(log_sf)
        in_field = -np.expm1(np.fmax(log_sf_later - log_sf, -np.inf))
        failures = self.test_failure_cost * in_test + self.field_failure_cost * in_field
        return self.cost_per_time * duration + failures
