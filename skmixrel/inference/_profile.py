"""The profile likelihood of any quantity.

At a position, it is the highest likelihood among the parameters that put the
quantity there or further from its estimate. The constraint becomes a penalty
(an augmented Lagrangian), so the fit's own Newton solver climbs it, for all
entries at once, and no parameterisation is needed in which the quantity is a
coordinate.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._numerics import differences
from skmixrel.inference._quantities import Quantity
from skmixrel.inference._region import Region
from skmixrel.solvers import Newton
from skmixrel.solvers._newton import discard_broken

_STIFFNESS = 10.0  # of the first penalty, against a quadratic likelihood's own
_MOST_PHASES = 6
_TOL, _AVERAGED_TOL = 1e-5, 5e-4
LIGHT = 0.03  # of the weight in an average
_MOST_STEPS = 40
_FAR_OUTSIDE = 4.0  # beyond the region by this many errors, precision is not needed
_MOST_CHALLENGED = 8
_ANY = -1  # the owner of a point that every query may start from


@dataclass(frozen=True)
class _Pushed:
    """The log-likelihood, less a penalty on each start that falls short of its goal.

    Attributes
    ----------
    entries, position, side : ndarray of shape (n_starts,)
        The entry must lie above the position where ``side`` is 1, and below at -1.
    pull, stiffness : ndarray of shape (n_starts,)
        The Lagrange multiplier, and the curvature of the penalty.
    """

    region: Region
    quantity: Quantity
    entries: Array
    position: Array
    side: Array
    pull: Array
    stiffness: Array
    _last: dict[int, tuple[Array, Array, Array]] = field(
        default_factory=dict, init=False
    )

    @property
    def lower(self) -> Array:
        return self.region.likelihood.lower

    @property
    def upper(self) -> Array:
        return self.region.likelihood.upper

    def rough(self, x: Array) -> Array:
        return self.region.likelihood.rough(x)

    def take(self, starts: Array) -> Self:
        names = "entries", "position", "side", "pull", "stiffness"
        return replace(self, **{name: vars(self)[name][starts] for name in names})

    def lead(self, x: Array, starts: Array | slice = slice(None)) -> Array:
        """Return how far each start is beyond its goal; negative if it falls short."""
        gap = self.quantity.gap(
            self.region.model, x, self.entries[starts], self.position[starts]
        )
        return np.fmax(self.side[starts] * gap, -np.inf)

    def force(self, lead: Array, starts: Array | slice = slice(None)) -> Array:
        """Return the slope of the penalty, which is the next multiplier."""
        return np.maximum(self.pull[starts] - self.stiffness[starts] * lead, 0.0)

    def penalty(self, lead: Array, starts: Array | slice = slice(None)) -> Array:
        return self.force(lead, starts) ** 2 / (2 * self.stiffness[starts])

    def values(self, x: Array, starts: Array) -> Array:
        value = self.region.data.unit * self.region.likelihood.values(x)
        return value - self.penalty(self.lead(x, starts), starts)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        unit = self.region.data.unit
        value, gradient, hessian = self.region.likelihood.derivatives(x)
        lead, slope, bend = self._lead_derivatives(x, starts)
        force = self.force(lead, starts)
        active = self.stiffness[starts] * (force > 0)
        return discard_broken(
            unit * value - self.penalty(lead, starts),
            unit * gradient + force[:, None] * slope,
            unit * hessian
            + force[:, None, None] * bend
            - active[:, None, None] * slope[:, :, None] * slope[:, None, :],
        )

    def _lead_derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        def lead(points: Array) -> Array:
            return self.lead(points, starts)

        if self.quantity.batched:
            return differences.with_hessian(lead, x)
        # A probability near 1 has few digits, so it needs longer steps.
        certain = self.quantity.is_probability()[self.entries] & (self.position > 3.3)
        step = np.where(certain[starts], 1e-2, 1e-5)
        value, slope = differences.with_gradient(lead, x, step)
        bends = [self._bend(*each) for each in zip(starts.tolist(), x, slope)]
        return value, slope, np.array(bends)

    def _bend(self, start: int, x: Array, slope: Array) -> Array:
        """Learn a dear function's Hessian from its gradients: a rank-one update."""
        old_x, old_slope, bend = self._last.get(start, (x, slope, 0 * np.outer(x, x)))
        step = x - old_x
        miss = slope - old_slope - bend @ step
        if abs(miss @ step) > 0.1 * np.linalg.norm(miss) * np.linalg.norm(step) > 0:
            bend = bend + np.outer(miss, miss) / (miss @ step)
        self._last[start] = x.copy(), slope, bend
        return bend


class _Solution(NamedTuple):
    x: Array
    deviance: Array
    pull: Array


class Profile:
    """One model's profile likelihood, for a fixed list of *queries*.

    A query is an entry whose limit is being sought. It is asked at one position
    after another, and each climb starts from the best point found so far.
    If some entry is ``saturated`` at the fit, with no slope to follow, points all
    around the fit count as found. The model's ``weight`` in an average sets how
    closely the profile is followed.
    """

    def __init__(
        self,
        region: Region,
        quantity: Quantity,
        entries: Array,
        saturated: bool,
        weight: float,
    ) -> None:
        self.region, self.quantity, self.entries = region, quantity, entries
        self._tol = _TOL if weight == 1 else _AVERAGED_TOL / np.sqrt(weight)
        self._pool = region.x[None]
        if weight >= LIGHT:
            self._pool = np.concatenate([self._pool, region.rivals])
        self._deviances = region.deviance(self._pool)
        self._owners = np.full(len(self._pool), _ANY)
        if saturated:
            self._remember(region.cloud)
        self._pull = np.zeros((2, len(entries)))  # below and above the estimate
        self._plateau = np.full((2, len(entries)), np.inf)
        self._found = np.zeros(len(entries))
        self.points = np.tile(region.x, (len(entries), 1))  # of each query's last root

    def root(self, queries: Array, position: Array) -> tuple[Array, Array]:
        """Return the signed root deviance at each position, and its slope there."""
        goal = self._goal(queries, position)
        above = 1 * (goal.side > 0)
        deviance, slope = self._plateau[above, queries], np.zeros(len(queries))
        todo = np.flatnonzero(deviance > self.region.z**2)
        if todo.size:
            own = goal.take(todo)
            found = self._solve(own, self._best_known(own, queries[todo]))
            # A narrow component may be likelier than the fit, which passed it over.
            # The query that came upon it may keep it, but must not spread it.
            spike = self.region.is_spike(found.x)
            self._remember(found.x, np.where(spike, queries[todo], _ANY))
            self._pull[above[todo], queries[todo]] = found.pull
            if not self.quantity.batched:
                self._plateau[above[todo], queries[todo]] = np.minimum(
                    deviance[todo], self._plateaus(own, found)
                )
            deviance[todo], self.points[queries[todo]] = found.deviance, found.x
            beside = replace(own, position=own.position + 1e-5)
            rate = np.abs(beside.lead(found.x) - own.lead(found.x)) / 1e-5
            slope[todo] = found.pull * rate / np.sqrt(found.deviance)
        level = self._plateau[above, queries] < deviance
        deviance = np.where(level, self._plateau[above, queries], deviance)
        self._found[queries] = deviance
        slope = np.where(level | ~np.isfinite(slope), 0.0, slope)
        return goal.side * np.sqrt(deviance), slope

    def challenge(self, queries: Array, position: Array) -> bool:
        """Climb from fresh starts, and tell whether any beat the last `root` there.

        Under a constraint a mixture has maxima that no free maximum leads to.
        """
        if self.region.model.n_components == 1 or not self.quantity.batched:
            return False
        worthy = np.flatnonzero(self._found[queries] > 0.1)
        worthy = worthy[:: 1 + (len(worthy) - 1) // _MOST_CHALLENGED or 1]
        if not worthy.size:
            return False
        starts = self.region.fresh_starts
        chosen = np.repeat(worthy, len(starts))
        goal = self._goal(queries[chosen], position[chosen])
        x = np.tile(starts, (len(worthy), 1))
        x = Newton().maximize_batch(goal, x, tol=1e-3, max_iter=25).x
        lead = goal.lead(x)
        deviance = self.region.deviance(x) - 2 * goal.force(lead) * np.minimum(lead, 0)
        better = deviance < self._found[queries[chosen]] - 0.02
        better &= ~self.region.is_spike(x)
        self._remember(x[better])
        return bool(better.any())

    def _goal(self, queries: Array, position: Array) -> _Pushed:
        region, entries = self.region, self.entries[queries]
        gap = self.quantity.gap(region.model, region.x[None], entries, position)
        side = np.where(gap > 0, -1.0, 1.0)
        distance = np.where(np.isfinite(gap), np.maximum(np.abs(gap), 1e-9), 1.0)
        quadratic = region.z**2 / distance
        pull = self._pull[1 * (side > 0), queries]
        pull = np.where(pull > 0, np.minimum(pull, 10 * quadratic), quadratic)
        stiffness = _STIFFNESS * quadratic / distance
        return _Pushed(region, self.quantity, entries, position, side, pull, stiffness)

    def _remember(self, x: Array, owners: Array | int = _ANY) -> None:
        self._owners = np.append(self._owners, np.broadcast_to(owners, len(x)))
        self._pool = np.concatenate([self._pool, x])
        self._deviances = np.append(self._deviances, self.region.deviance(x))

    def _best_known(self, goal: _Pushed, queries: Array) -> Array:
        loss = self._deviances[:, None] / 2 + goal.penalty(
            goal.lead(self._pool[:, None])
        )
        owners = self._owners[:, None]
        loss[(owners != _ANY) & (owners != queries)] = np.inf
        return self._pool[loss.argmin(axis=0)]

    def _solve(self, goal: _Pushed, x: Array) -> _Solution:
        """Climb, and stiffen the penalty for as long as a start misses its goal."""
        region = self.region
        found = _Solution(x.copy(), np.zeros(len(x)), np.zeros(len(x)))
        close = 0.01 * region.z * np.sqrt(_STIFFNESS / goal.stiffness)
        starts = np.arange(len(x))
        for _ in range(_MOST_PHASES):
            x = Newton().maximize_batch(goal, x, tol=self._tol, max_iter=_MOST_STEPS).x
            lead = goal.lead(x)
            force = goal.force(lead)
            miss = np.where(force > 0, -lead, 0.0)
            # The multiplier is the profile's slope, which carries it over the miss.
            deviance = np.maximum(region.deviance(x) + 2 * force * miss, 0.0)
            found.x[starts], found.deviance[starts] = x, deviance
            found.pull[starts] = np.where(np.isfinite(force), force, 0.0)
            going = np.flatnonzero(
                ((np.abs(miss) > close[starts]) | (force * np.abs(miss) > 0.05))
                & (deviance < (region.z + _FAR_OUTSIDE) ** 2)
            )
            if not going.size:
                break
            goal = replace(goal, pull=force, stiffness=8 * goal.stiffness).take(going)
            starts, x = starts[going], x[going]
        return found

    def _plateaus(self, goal: _Pushed, found: _Solution) -> Array:
        """Return the deviance that the profile levels off at, where a bound hides it.

        A Lomax shape has no upper limit if the exponential fits well enough,
        although the search's box ends somewhere.
        """
        model, x = self.region.model, found.x
        # A bound near 0 is part of the model, such as a finite range's shape of 1.
        heading = 1 * (x >= model.upper - 1e-6) - (x <= model.lower + 1e-6)
        heading *= np.abs(x) > 5
        plateaus = np.full(len(x), np.inf)
        for start in np.flatnonzero(heading.any(axis=1)):
            own = goal.take(np.array([start]))
            _, slope = differences.with_gradient(
                own.lead, x[start, None], np.array([1e-5])
            )
            gradient = self.region.likelihood.derivatives(x[start, None])[1][0]
            # What the quantity would gain, at equal likelihood, beyond the bound.
            gain = slope[0] + self.region.data.unit * gradient / found.pull[start]
            held = heading[start] * gain > 0.01
            if found.pull[start] > 0 and held.any():
                plateaus[start] = self._best_with(held, x[start])
        return plateaus

    def _best_with(self, held: Array, x: Array) -> float:
        free: Likelihood = self.region.likelihood
        bound = replace(
            free,
            lower=np.where(held, x, free.lower),
            upper=np.where(held, x, free.upper),
        )
        top = Newton().maximize_batch(bound, x[None], tol=_TOL, max_iter=100).x
        return float(self.region.deviance(top)[0])
