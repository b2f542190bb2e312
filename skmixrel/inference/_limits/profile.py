"""The profile likelihood of any quantity.

At a position, it is the highest likelihood among the parameters that put the
quantity there or further from its estimate. `Profile.signed_root` finds it by the
augmented Lagrangian method, from the best point that is known so far.

A climb is local, so it can prove that a position is inside the confidence region,
but never that it is outside. Before a limit is accepted, `Profile.challenge` therefore
climbs from other starts, and `Profile.level_off` examines a climb that stalled or
ended on a bound. Both can only lower the deviance, which widens the limit.
"""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel.inference._limits import obstacles
from skmixrel.inference._limits.penalty import AugmentedLagrangian
from skmixrel.inference._limits.pool import FIT_BRANCH, MIN_IMPROVEMENT, Pool
from skmixrel.inference._limits.quantities import DIFFERENCE_STEP, Quantity
from skmixrel.inference._limits.region import Branch, Region, climb

# A model with less of an average's weight moves its limits little, and is followed
# roughly: with no other branches, and no review.
LIGHT_WEIGHT = 0.03

# The first penalty's curvature over a quadratic likelihood's, so that it dominates.
_STIFFNESS = 10.0
_MAX_STIFFNESS_BOOST = 10.0  # more would slow Newton on a curved constraint
_STIFFNESS_GROWTH = 8  # for each update: more takes fewer climbs, but harder ones
_MAX_UPDATES = 6  # the stiffness has then grown 30,000-fold, so a miss is a stall
# The last multiplier is reused up to so many times a quadratic likelihood's. One from a
# steep part of the profile would carry the climb far past the position.
_MAX_MULTIPLIER_RATIO = 10
_MIN_DISTANCE = 1e-9  # stands in for a position at the estimate itself, to divide by

_TOL = 1e-5  # in log-likelihood; far less than would move a limit
_AVERAGED_TOL = 5e-4  # looser, since a model's error counts only by its weight
_MAX_STEPS = 40  # of one climb; the next update goes on from where it ended
_FAR_OUTSIDE = 4.0  # beyond the region by this many errors, precision is not needed
# A climb may miss its position by this fraction of the way there from the fit: near
# enough to correct the deviance linearly.
_MAX_MISS = 0.01
_BOUND_STRICTNESS = 10  # divides that on a bound, to tell "held back" from "close"
_SMALL_DEVIANCE = 0.1  # at 95% it moves the root deviance by about 1%

_MAX_CHALLENGED = 8  # queries; the other points of a curve use the branches these find
_N_CHALLENGERS = 8  # known branches for each; more miss less, and take longer
_N_EXPENSIVE_CHALLENGERS = 3  # fewer where each step calls the statistic
_SCREENING_TOL = 1e-3  # loose, since a promising challenger is climbed again
_SCREENING_STEPS = 25  # few, for the same reason


class _Solution(NamedTuple):
    """Where constrained climbs ended, with a row for each.

    ``stalled`` marks those that stopped short of their position while still inside
    the region, so that it was not the likelihood that stopped them.
    """

    x: Array
    deviance: Array
    multiplier: Array
    stalled: Array

    @classmethod
    def empty(cls, x: Array) -> "_Solution":
        return cls(x.copy(), np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x), bool))

    def take(self, rows: Array) -> "_Solution":
        return _Solution(*(values[rows] for values in self))

    def put(self, rows: Array, other: "_Solution") -> None:
        for values, new_values in zip(self, other):
            values[rows] = new_values


class Profile:
    """One model's profile likelihood, for a fixed list of *queries*.

    A query is one limit of one entry. It is asked at one position after another, and
    each climb starts from the best point found so far.

    Parameters
    ----------
    entries : ndarray of shape (n_queries,)
        The entry of ``quantity`` that each query asks about.
    saturated : bool
        Whether some entry has no gradient to follow at the fit. Points all around
        the fit then serve as starts too.
    weight : float
        The model's weight in an average, which sets how closely it is followed.

    Attributes
    ----------
    points : ndarray of shape (n_queries, n_free)
        Where each query's last climb ended.
    in_doubt : ndarray of bool
        The queries whose climb stalled for no known reason, and whose profile is
        taken as level from there on.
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
        self._pool = Pool(region)
        self._pool.add_branches(region.branches)
        if saturated:
            self._pool.add(region.cloud, FIT_BRANCH)
        n_queries = len(entries)
        # These have a row for each side of the estimate: see `_side_index`. A plateau
        # is a deviance that `level_off` has found the profile never to exceed.
        self._multiplier = np.zeros((2, n_queries))
        self._plateau = np.full((2, n_queries), np.inf)
        # What `signed_root` was last asked and found, for the review.
        self._last_position = np.zeros(n_queries)
        self._last_deviance = np.zeros(n_queries)
        self._stalled = np.zeros(n_queries, bool)
        self.in_doubt = np.zeros(n_queries, bool)
        self.points = np.tile(region.x, (n_queries, 1))

    def signed_root(self, queries: Array, position: Array) -> tuple[Array, Array]:
        """Return the signed root deviance at each position, and its slope there."""
        objective = self._objective(queries, position)
        side_index = _side_index(objective)
        plateau = self._plateau[side_index, queries]
        deviance, slope = plateau.copy(), np.zeros(len(queries))
        self._last_position[queries], self._stalled[queries] = position, False
        # A plateau inside the region puts every position inside it, with no climb.
        rows = np.flatnonzero(plateau > self.region.z**2)
        if rows.size:
            climbed, asked = objective.take(rows), queries[rows]
            found = self._climb_from_best(climbed, asked)
            multiplier = np.where(found.stalled, 0.0, found.multiplier)
            self._multiplier[side_index[rows], asked] = multiplier
            deviance[rows], self.points[asked] = found.deviance, found.x
            self._stalled[asked] = found.stalled
            slope[rows] = _root_slope(climbed, found)
        on_plateau = plateau < deviance
        deviance = np.where(on_plateau, plateau, deviance)
        self._last_deviance[queries] = deviance
        self._stalled[queries[on_plateau]] = False
        slope = np.where(on_plateau | ~np.isfinite(slope), 0.0, slope)
        return objective.side * np.sqrt(deviance), slope

    def challenge(self, queries: Array) -> Array:
        """Climb from other starts, and tell which queries beat their last deviance.

        Under a constraint a mixture has maxima that no unconstrained maximum leads to.
        Better points join the pool, where the next `signed_root` finds them.
        """
        region = self.region
        beaten = np.zeros(len(queries), bool)
        improvable = np.flatnonzero(self._last_deviance[queries] > _SMALL_DEVIANCE)
        if region.is_unimodal or not improvable.size:
            return beaten
        step = ceil(len(improvable) / _MAX_CHALLENGED)
        x, asked = self._challengers(queries[improvable[::step]])
        to_beat = self._last_deviance[asked] - MIN_IMPROVEMENT

        # Screen the starts with one short climb. It is confined, because most would
        # end as spikes, and pass a regular point on the way there.
        objective = self._last_objective(asked).within(region.regular)
        x = climb(objective, x, tol=_SCREENING_TOL, max_iter=_SCREENING_STEPS)
        slack = objective.slack(x)
        miss = -np.minimum(slack, 0)
        deviance = region.deviance(x) + 2 * objective.next_multiplier(slack) * miss
        promising = np.flatnonzero(deviance < to_beat)
        if not promising.size:
            return beaten

        found = self._maximise_constrained(objective.take(promising), x[promising])
        better = found.deviance < to_beat[promising]
        better &= ~region.is_narrower_than_fit(found.x) & ~found.stalled
        x = found.x[better]
        self._pool.add_branches(list(map(Branch, x[:, None], region.is_flank(x))))
        if better.any() and step > 1:
            # What one point of a curve has found may serve those that were skipped.
            beaten[improvable] = True
        return beaten | np.isin(queries, asked[promising][better])

    def level_off(self, queries: Array) -> Array:
        """Take the profile as level where the search ended it, and not the data.

        Tell for which queries that plateau is below their last deviance.
        """
        region, pool = self.region, self._pool
        objectives = self._last_objective(queries)
        # At a steep crossing the point on a bound may be the one just inside the limit,
        # and not the last one. So that point is examined, if it is near.
        slacks = pool.slacks(objectives, queries)
        inner = pool.furthest_likelier(slacks, self._last_deviance[queries])
        miss = -slacks[inner, np.arange(len(queries))]
        is_near = miss < _MAX_MISS * self._distance(objectives)
        x = np.where(is_near[:, None], pool.x[inner], self.points[queries])
        on_far_bound = region.far_bounds(x).any(axis=1)

        levelled = np.zeros(len(queries), bool)
        for n in np.flatnonzero(self._stalled[queries] | on_far_bound).tolist():
            query, objective = queries[n], objectives.take(np.array([n]))
            if self._stalled[query]:
                plateau, self.in_doubt[query] = obstacles.after_stall(
                    region, objective, self.points[[query]]
                )
            else:
                plateau = obstacles.beyond_far_bound(region, objective, x[[n]])
            if plateau < self._last_deviance[query] - MIN_IMPROVEMENT:
                self._plateau[_side_index(objective), query] = plateau
                levelled[n] = True
        return levelled

    def _objective(self, queries: Array, position: Array) -> AugmentedLagrangian:
        """Constrain each query's entry to its position, or further from the estimate.

        The first multiplier and stiffness suppose that the position is the limit, and
        that the log-likelihood is quadratic in the gap. It then has a slope of
        z² / distance there, and a curvature of z² / distance².
        """
        region, entries = self.region, self.entries[queries]
        gap = self.quantity.gap(region.model, region.x[None], entries, position)
        side = np.where(gap > 0, -1.0, 1.0)
        distance = np.where(np.isfinite(gap), np.maximum(abs(gap), _MIN_DISTANCE), 1.0)
        quadratic_slope = region.z**2 / distance
        below, above = self._multiplier[:, queries]
        last_multiplier = np.where(side > 0, above, below)
        capped = np.minimum(last_multiplier, _MAX_MULTIPLIER_RATIO * quadratic_slope)
        return region.constrained(
            self.quantity,
            entries,
            position=position,
            side=side,
            multiplier=np.where(last_multiplier > 0, capped, quadratic_slope),
            stiffness=_STIFFNESS * quadratic_slope / distance,
        )

    def _last_objective(self, queries: Array) -> AugmentedLagrangian:
        return self._objective(queries, self._last_position[queries])

    def _distance(self, objective: AugmentedLagrangian) -> Array:
        """Recover `_objective`'s distance from the fit, from the stiffness it set."""
        return self.region.z * np.sqrt(_STIFFNESS / objective.stiffness)

    def _climb_from_best(
        self, objective: AugmentedLagrangian, queries: Array
    ) -> _Solution:
        """Climb from the best known point, and from a second if that promises more.

        The best start by the penalty may lie on a branch that leads nowhere, such as
        a rival maximum outside the region. A likelier point nearby then shows it.
        """
        pool = self._pool
        slacks = pool.slacks(objective, queries)
        first = pool.losses(objective, slacks).argmin(axis=0)
        found = self._climb_from(first, objective, queries)

        second = pool.furthest_likelier(slacks, found.deviance)
        miss = np.maximum(-slacks[second, np.arange(len(queries))], 0.0)
        # Its deviance, extrapolated to the position along the profile's slope.
        predicted = pool.deviances[second] + 2 * found.multiplier * miss
        again = (predicted < found.deviance - MIN_IMPROVEMENT) & (second != first)
        rows = np.flatnonzero(again)
        if rows.size:
            other = self._climb_from(second[rows], objective.take(rows), queries[rows])
            better = other.deviance < found.deviance[rows]
            found.put(rows[better], other.take(better))
        return found

    def _climb_from(
        self, starts: Array, objective: AugmentedLagrangian, queries: Array
    ) -> _Solution:
        """Climb from these points of the pool, and add the results to it."""
        found = _Solution.empty(self._pool.x[starts])

        def maximise(some: AugmentedLagrangian, x: Array, rows: Array) -> Array:
            found.put(rows, self._maximise_constrained(some, x))
            return found.x[rows]

        self._pool.climb_from(starts, objective, queries, maximise)
        return found

    def _challengers(self, queries: Array) -> tuple[Array, Array]:
        """Return other starts, and the query of each.

        They are the best points of the next best branches, and fresh starts. An
        expensive statistic gets the best of the fit's branch in place of fresh ones.
        """
        pool, objective = self._pool, self._last_objective(queries)
        losses = pool.losses(objective, pool.slacks(objective, queries))
        # The best of all is left out, since the last climb has shown where it leads.
        others = pool.best_of_each_branch(losses)[1:]
        if self.quantity.batched:
            fresh = np.repeat(self.region.fresh_starts, len(queries), axis=0)
            x = np.concatenate([pool.x[others[:_N_CHALLENGERS].ravel()], fresh])
        else:
            near_fit = pool.best_on(FIT_BRANCH, losses)
            chosen = np.vstack([near_fit, others[:_N_EXPENSIVE_CHALLENGERS]])
            x = pool.x[chosen.ravel()]
        return x, np.tile(queries, len(x) // len(queries))

    def _maximise_constrained(
        self, objective: AugmentedLagrangian, x: Array
    ) -> _Solution:
        """Run the augmented Lagrangian method from each row of x.

        Climb, update the multiplier and stiffen the penalty, for as long as a start
        misses its position. One that stalls gets a deviance far outside the region,
        which stands unless `level_off` replaces it.
        """
        region, n = self.region, len(x)
        found = _Solution.empty(x)
        far_outside = (region.z + _FAR_OUTSIDE) ** 2
        # A start that is nearly there gets a stiffer penalty, to keep it on its branch.
        distance = self._distance(objective)
        boost = np.clip(
            distance / np.abs(objective.slack(x)), 1.0, _MAX_STIFFNESS_BOOST
        )
        objective = replace(objective, stiffness=objective.stiffness * boost)
        active = np.arange(n)
        for _ in range(_MAX_UPDATES):
            x = climb(objective, x, tol=self._tol, max_iter=_MAX_STEPS)
            slack = objective.slack(x)
            multiplier = objective.next_multiplier(slack)
            # Negative for an overshoot, and 0 where the constraint is inactive.
            miss = np.where(multiplier > 0, -slack, 0.0)
            # The multiplier is the slope of the profile log-likelihood, so it
            # extrapolates the deviance from x to the position itself.
            deviance_at_x, correction = region.deviance(x), 2 * multiplier * miss
            deviance = np.maximum(deviance_at_x + correction, 0.0)
            found.x[active], found.deviance[active] = x, deviance
            found.multiplier[active] = np.where(
                np.isfinite(multiplier), multiplier, 0.0
            )

            on_bound = ((x <= objective.lower) | (x >= objective.upper)).any(axis=1)
            max_miss = _MAX_MISS * distance[active]
            strict_max_miss = np.minimum(max_miss, _MAX_MISS) / _BOUND_STRICTNESS
            max_miss = np.where(on_bound, strict_max_miss, max_miss)
            unmet = (np.abs(miss) > max_miss) | (np.abs(correction) > _SMALL_DEVIANCE)
            is_inside = deviance_at_x < region.z**2 - _SMALL_DEVIANCE
            found.stalled[active] = unmet & (miss > 0) & is_inside
            # Far outside a rough deviance will do. But a start that seems stalled goes
            # on: a soft penalty hardly moves one whose position is far outside.
            undecided = (deviance < far_outside) | found.stalled[active]
            going = np.flatnonzero(unmet & undecided)
            if not going.size:
                break
            stiffness = _STIFFNESS_GROWTH * objective.stiffness
            objective = replace(objective, multiplier=multiplier, stiffness=stiffness)
            objective, active, x = objective.take(going), active[going], x[going]
        found.deviance[found.stalled] = far_outside
        return found


def _side_index(objective: AugmentedLagrangian) -> Array:
    """Return 0 for each position below its estimate, and 1 for each above."""
    return (objective.side > 0).astype(int)


def _root_slope(objective: AugmentedLagrangian, found: _Solution) -> Array:
    """Return the slope of the signed root deviance in the position.

    By the envelope theorem, half the deviance rises by the multiplier for each unit
    of slack that the position takes away.
    """
    beside = replace(objective, position=objective.position + DIFFERENCE_STEP)
    rate = np.abs(beside.slack(found.x) - objective.slack(found.x)) / DIFFERENCE_STEP
    return found.multiplier * rate / np.sqrt(found.deviance)
