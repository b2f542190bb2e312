"""The global minimum of a policy's cost, averaged over the models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

from skmixrel._common import Array
from skmixrel.distributions import LifetimeDistribution
from skmixrel.inference._decisions.policies import NEAR, CostCurve, Policy

_NO_SAVING = 1e-6  # a smaller fraction may be the error of the integrals
# The grid holds these quantiles of every component, so that no narrow one is missed.
_QUANTILES = expit(np.linspace(-16, 16, 161))
_N_EVEN = 1500  # further points, even in log time, for the stretches between them
_REACH = 1e3  # of the grid beyond those quantiles, for extreme ratios of the costs
_TIME_RANGE = (1e-150, 1e150)  # in which the ratio of any two times is finite
_MAX_REFINED = 5  # local minima; the grid is too fine for any others to be the lowest
_LOG_TOLERANCE = 1e-9  # about where rounding hides a flat minimum


@dataclass(frozen=True)
class Optimum:
    """The best time, the range of those nearly as good, and the curve on a grid."""

    time: float
    cost: float
    baseline: float
    near: tuple[float, float]
    grid: Array
    costs: Array


def optimum_of(
    policy: Policy,
    laws: Sequence[LifetimeDistribution],
    weights: Array,
    average: LifetimeDistribution,
    earliest: float,
) -> Optimum:
    """Minimise the mean of the models' costs, over the times from ``earliest`` on.

    Only one model is true, so this is not the cost under their averaged distribution.
    """
    grid = _grid(average)
    curves = [policy.curve(law, grid) for law in laws]
    if earliest:
        grid = np.append(earliest, grid[grid > earliest])
    grid = grid[policy.allowed(average, grid)]

    def cost(times: Array) -> Array:
        return weights @ np.array([curve(times) for curve in curves])

    costs = cost(grid)
    baseline = float(weights @ [policy.baseline(law) for law in laws])
    lowest, time = min(_refined(cost, grid, k) for k in _local_minima(costs))
    if lowest >= baseline * (1 - _NO_SAVING):
        lowest, time = baseline, policy.idle
    first, last = _near(cost, grid, costs, time, (1 + NEAR) * lowest)
    if time:  # Nothing is known of the costs before the earliest time.
        first = max(first, earliest)
    return Optimum(time, lowest, baseline, (first, last), grid, costs)


def _grid(law: LifetimeDistribution) -> Array:
    times = np.concatenate([part.ppf(_QUANTILES) for part in _parts(law)])
    shortest, longest = _TIME_RANGE
    times = times[(times > shortest) & (times < longest)]
    if not times.size:
        raise ValueError("No unit fails in service in this model, so no age is best.")
    return np.union1d(
        times, np.geomspace(times.min() / _REACH, times.max() * _REACH, _N_EVEN)
    )


def _parts(law: LifetimeDistribution) -> list[LifetimeDistribution]:
    if not hasattr(law, "components"):
        return [law]
    return [part for component in law.components for part in _parts(component)]


def _local_minima(costs: Array) -> Array:
    padded = np.pad(costs, 1, constant_values=np.inf)
    places = np.flatnonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
    return places[np.argsort(costs[places], kind="stable")[:_MAX_REFINED]]


def _refined(cost: CostCurve, grid: Array, k: int) -> tuple[float, float]:
    """Return the lowest cost between a grid point's neighbours, and its time."""
    ends = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    found = minimize_scalar(
        lambda y: cost(grid[k] * np.exp([y]))[0],
        bounds=np.log(ends / grid[k]),
        method="bounded",
        options={"xatol": _LOG_TOLERANCE},
    )
    return float(found.fun), float(grid[k] * np.exp(found.x))


def _near(
    cost: CostCurve, grid: Array, costs: Array, time: float, ceiling: float
) -> tuple[float, float]:
    """Return the unbroken range around a time in which the cost is below a ceiling."""

    def crossing(inside: float, outside: float) -> float:
        def excess(t: float) -> float:
            return float(cost(np.array([t]))[0] - ceiling)

        if not (0 < inside < np.inf and excess(inside) <= 0):
            return inside
        return float(brentq(excess, inside, outside, xtol=_LOG_TOLERANCE * outside))

    too_dear = np.flatnonzero(costs > ceiling)
    before, after = too_dear[grid[too_dear] < time], too_dear[grid[too_dear] > time]
    first, last = 0.0, np.inf
    padded = np.concatenate([[0.0], grid, [np.inf]])  # so its places are one further on
    if before.size:
        first = crossing(min(padded[before[-1] + 2], time), grid[before[-1]])
    if after.size:
        last = crossing(max(padded[after[0]], time), grid[after[0]])
    return first, last
