"""The profile likelihood of any quantity.

At a position, it is the highest likelihood among the parameters that put the
quantity there or further from its estimate. A climb is local, so it can prove that
a position is inside the confidence region, but never that it is outside. Before a
limit is accepted it is therefore challenged from other starts, and a climb that
stalled short of it is examined.
"""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel.inference._limits import obstacles as _obstacles
from skmixrel.inference._limits.penalty import Penalised
from skmixrel.inference._limits.pool import ANY, BETTER, FIT, Pool
from skmixrel.inference._limits.quantities import Quantity
from skmixrel.inference._limits.region import Branch, Region
from skmixrel.solvers import Newton

_STIFFNESS = 10.0  # of the first penalty, against a quadratic likelihood's own
_MAX_FIRMNESS = 10.0  # a stiffer penalty would slow Newton on a curved constraint
_MOST_PHASES = 6
_TOL, _AVERAGED_TOL = 1e-5, 5e-4
LIGHT = 0.03  # of the weight in an average
_MOST_STEPS = 40
_FAR_OUTSIDE = 4.0  # beyond the region by this many errors, precision is not needed
_CLOSE = 0.01  # how near its goal a climb must end, as a share of the way there
_MET = 0.1  # the deviance that a climb may still owe for missing its goal
_MAX_CHALLENGED = 8  # queries; the points of a longer curve share their branches
# Known branches that challenge a limit; fewer where each step calls the statistic.
_CHALLENGERS, _EXPENSIVE_CHALLENGERS = 8, 3


class _Solution(NamedTuple):
    """Where climbs ended. ``stalled`` marks those that did not reach their goal."""

    x: Array
    deviance: Array
    multiplier: Array
    stalled: Array

    def put(self, rows: Array, other: "_Solution") -> None:
        for mine, theirs in zip(self, other):
            mine[rows] = theirs


class Profile:
    """One model's profile likelihood, for a fixed list of *queries*.

    A query is an entry whose limit is being sought. It is asked at one position
    after another, and each climb starts from the best point found so far.
    If some entry is ``saturated`` at the fit, with no slope to follow, points all
    around the fit count as found. The model's ``weight`` in an average sets how
    closely the profile is followed.

    Attributes
    ----------
    points : ndarray of shape (n_queries, n_free)
        Where each query's last climb ended.
    in_doubt : ndarray of bool
        The queries whose profile was lost on the way, and is taken as level.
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
        if weight >= LIGHT:
            self._pool.add_branches(region.branches)
        if saturated:
            self._pool.add(region.cloud, FIT)
        self._multiplier = np.zeros((2, len(entries)))  # below and above the estimate
        self._plateau = np.full((2, len(entries)), np.inf)
        self._found = np.zeros(len(entries))
        self._stalled, self.in_doubt = np.zeros((2, len(entries)), bool)
        self._positions = np.zeros(len(entries))
        self.points = np.tile(region.x, (len(entries), 1))

    def root(self, queries: Array, position: Array) -> tuple[Array, Array]:
        """Return the signed root deviance at each position, and its slope there."""
        goal = self._goal(queries, position)
        above = 1 * (goal.side > 0)
        deviance, slope = self._plateau[above, queries], np.zeros(len(queries))
        self._positions[queries], self._stalled[queries] = position, False
        todo = np.flatnonzero(deviance > self.region.z**2)
        if todo.size:
            own = goal.take(todo)
            found = self._climb_from_best(own, queries[todo])
            self._multiplier[above[todo], queries[todo]] = (
                found.multiplier * ~found.stalled
            )
            deviance[todo], self.points[queries[todo]] = found.deviance, found.x
            self._stalled[queries[todo]] = found.stalled
            beside = replace(own, position=own.position + 1e-5)
            rate = np.abs(beside.lead(found.x) - own.lead(found.x)) / 1e-5
            slope[todo] = found.multiplier * rate / np.sqrt(found.deviance)
        level = self._plateau[above, queries] < deviance
        deviance = np.where(level, self._plateau[above, queries], deviance)
        self._found[queries] = deviance
        self._stalled[queries[level]] = False
        slope = np.where(level | ~np.isfinite(slope), 0.0, slope)
        return goal.side * np.sqrt(deviance), slope

    def challenge(self, queries: Array) -> Array:
        """Climb from other starts, and tell which queries beat their last `root`.

        Under a constraint a mixture has maxima that no free maximum leads to.
        """
        beaten = np.zeros(len(queries), bool)
        worthy = np.flatnonzero(self._found[queries] > _MET)
        if self.region.is_unimodal or not worthy.size:
            return beaten
        stride = ceil(len(worthy) / _MAX_CHALLENGED)
        chosen = queries[worthy[::stride]]
        x, columns = self._challengers(chosen)
        asked = chosen[columns]
        goal = self._goal(asked, self._positions[asked])
        # Most starts would end as spikes, and pass a regular point on the way there.
        regular = goal.within(self.region.regular)
        x = Newton().maximize_batch(regular, x, tol=1e-3, max_iter=25).x
        lead = goal.lead(x)
        deviance = self.region.deviance(x) - 2 * goal.force(lead) * np.minimum(lead, 0)
        hopeful = np.flatnonzero(deviance < self._found[asked] - BETTER)
        if not hopeful.size:
            return beaten
        found, asked = self._solve(regular.take(hopeful), x[hopeful]), asked[hopeful]
        better = found.deviance < self._found[asked] - BETTER
        better &= ~self.region.is_spike(found.x) & ~found.stalled
        x = found.x[better]
        self._pool.add_branches(list(map(Branch, x[:, None], self.region.is_flank(x))))
        # What one point of a curve has found may serve those that were not challenged.
        beaten[worthy] = better.any() and stride > 1
        return beaten | np.isin(queries, asked[better])

    def level_off(self, queries: Array) -> Array:
        """Take the profile as level where the search ended it, and not the data.

        Tell which queries' last `root` that has lowered.
        """
        levelled = np.zeros(len(queries), bool)
        pool, goals = self._pool, self._goal(queries, self._positions[queries])
        # At a steep crossing, the point just inside may be the one on a bound.
        leads = pool.leads(goals, queries)
        inner = pool.furthest_likelier(leads, self._found[queries])
        miss = -leads[inner, np.arange(len(queries))]
        is_near = miss < _CLOSE * self._distance(goals)
        last = np.where(is_near[:, None], pool.x[inner], self.points[queries])
        at_bound = self.region.far_bounds(last).any(axis=1)
        for n in np.flatnonzero(self._stalled[queries] | at_bound).tolist():
            query, goal = queries[n : n + 1], goals.take(np.array([n]))
            if self._stalled[query[0]]:
                level, self.in_doubt[query] = _obstacles.after_stall(
                    self.region, goal, self.points[query]
                )
            else:
                level = _obstacles.beyond_far_bound(self.region, goal, last[n, None])
            if level < self._found[query[0]] - BETTER:
                self._plateau[1 * (goal.side > 0), query], levelled[n] = level, True
        return levelled

    def _goal(self, queries: Array, position: Array) -> Penalised:
        region, entries = self.region, self.entries[queries]
        gap = self.quantity.gap(region.model, region.x[None], entries, position)
        side = np.where(gap > 0, -1.0, 1.0)
        distance = np.where(np.isfinite(gap), np.maximum(np.abs(gap), 1e-9), 1.0)
        quadratic = region.z**2 / distance
        multiplier = self._multiplier[1 * (side > 0), queries]
        multiplier = np.where(
            multiplier > 0, np.minimum(multiplier, 10 * quadratic), quadratic
        )
        stiffness = _STIFFNESS * quadratic / distance
        return Penalised(
            region.likelihood,
            region.data.unit,
            self.quantity,
            entries,
            position,
            side,
            multiplier,
            stiffness,
            lower=np.tile(region.likelihood.lower, (len(queries), 1)),
            upper=np.tile(region.likelihood.upper, (len(queries), 1)),
        )

    def _distance(self, goal: Penalised) -> Array:
        """Return how far the fit is from each goal, as `_goal` took it."""
        return self.region.z * np.sqrt(_STIFFNESS / goal.stiffness)

    def _climb_from_best(self, goal: Penalised, queries: Array) -> _Solution:
        """Climb from the best known point, and again if another casts doubt on that.

        The best start by the penalty may lie on a branch that leads nowhere, such as
        a rival maximum outside the region. A likelier point nearby then shows it.
        """
        pool, columns = self._pool, np.arange(len(queries))
        leads = pool.leads(goal, queries)
        first = pool.losses(goal, leads).argmin(axis=0)
        found = self._climb_from(first, goal, queries)

        second = pool.furthest_likelier(leads, found.deviance)
        miss = np.maximum(-leads[second, columns], 0.0)
        on_tangent = pool.deviances[second] + 2 * found.multiplier * miss
        again = (on_tangent < found.deviance - BETTER) & (second != first)
        rows = np.flatnonzero(again)
        if rows.size:
            other = self._climb_from(second[rows], goal.take(rows), queries[rows])
            better = other.deviance < found.deviance[rows]
            found.put(rows[better], _Solution(*(values[better] for values in other)))
        return found

    def _climb_from(self, starts: Array, goal: Penalised, queries: Array) -> _Solution:
        """Climb from these points of the pool, and add the results to it."""
        pool, region = self._pool, self.region
        branches = pool.branches[starts]
        x, confined = pool.x[starts], pool.is_confined[branches]
        found = self._solve(goal.within(region.regular, confined), x)

        # A component may narrow on the way out, but not as part of a spike that the
        # fit passed over: that is likelier than the fit, and would widen the region.
        is_spike = region.is_spike(found.x)
        rows = np.flatnonzero(is_spike & ~confined)
        if rows.size and (rows := rows[region.leads_to_spike(found.x[rows])]).size:
            regular = goal.take(rows).within(region.regular)
            found.put(rows, self._solve(regular, x[rows]))
            branches[rows] = pool.new_branches(np.ones(len(rows), bool))
            is_spike = region.is_spike(found.x)
        # The query that came upon a narrow point may keep it, but must not spread it.
        pool.add(found.x, branches, np.where(is_spike, queries, ANY))
        return found

    def _challengers(self, queries: Array) -> tuple[Array, Array]:
        """Return starts, and for each the place of its query among these."""
        pool, goal = self._pool, self._goal(queries, self._positions[queries])
        losses = pool.losses(goal, pool.leads(goal, queries))
        columns = np.arange(len(queries))
        best = np.array([pool.best_on(b, losses) for b in np.unique(pool.branches)])
        # The last climb has shown where the best of all leads.
        ranked = np.take_along_axis(best, losses[best, columns].argsort(axis=0), 0)[1:]
        if not self.quantity.batched:
            ranked = np.vstack([best[FIT], ranked[:_EXPENSIVE_CHALLENGERS]])
            return pool.x[ranked.ravel()], np.tile(columns, len(ranked))
        fresh = np.repeat(self.region.fresh_starts, len(queries), axis=0)
        x = np.concatenate([pool.x[ranked[:_CHALLENGERS].ravel()], fresh])
        return x, np.tile(columns, len(x) // len(queries))

    def _solve(self, goal: Penalised, x: Array) -> _Solution:
        """Climb, and stiffen the penalty for as long as a start misses its goal."""
        region, n = self.region, len(x)
        found = _Solution(x.copy(), np.zeros(n), np.zeros(n), np.zeros(n, bool))
        far_outside = (region.z + _FAR_OUTSIDE) ** 2
        # A start that is nearly there is held firmly, lest it slide to another branch.
        distance = self._distance(goal)
        firmness = np.clip(distance / np.abs(goal.lead(x)), 1.0, _MAX_FIRMNESS)
        goal = replace(goal, stiffness=goal.stiffness * firmness)
        starts = np.arange(n)
        for _ in range(_MOST_PHASES):
            x = Newton().maximize_batch(goal, x, tol=self._tol, max_iter=_MOST_STEPS).x
            lead = goal.lead(x)
            force = goal.force(lead)
            miss = np.where(force > 0, -lead, 0.0)
            # The multiplier is the profile's slope, which carries it over the miss.
            reached, owed = region.deviance(x), 2 * force * miss
            deviance = np.maximum(reached + owed, 0.0)
            found.x[starts], found.deviance[starts] = x, deviance
            found.multiplier[starts] = np.where(np.isfinite(force), force, 0.0)
            # A start that a bound holds back must be told from one that is close.
            at_bound = ((x <= goal.lower) | (x >= goal.upper)).any(axis=1)
            close = _CLOSE * distance[starts]
            close = np.where(at_bound, np.minimum(close, _CLOSE) / 10, close)
            unmet = (np.abs(miss) > close) | (np.abs(owed) > _MET)
            found.stalled[starts] = unmet & (miss > 0) & (reached < region.z**2 - _MET)
            # A soft penalty hardly moves a start whose goal is far outside. That is no
            # stall, as a stiffer one shows.
            undecided = (deviance < far_outside) | found.stalled[starts]
            going = np.flatnonzero(unmet & undecided)
            if not going.size:
                break
            goal = replace(goal, multiplier=force, stiffness=8 * goal.stiffness).take(
                going
            )
            starts, x = starts[going], x[going]
        found.deviance[found.stalled] = far_outside
        return found
