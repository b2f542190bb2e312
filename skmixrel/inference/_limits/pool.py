"""The points that a profile has found so far, from which its later climbs start."""

from collections.abc import Callable

import numpy as np

from skmixrel._common import Array
from skmixrel.inference._limits.penalty import AugmentedLagrangian
from skmixrel.inference._limits.region import Branch, Region

MIN_IMPROVEMENT = 0.05  # in deviance; a smaller gain is the same maximum again
ANY_QUERY = -1  # in `reserved_for`, a point that every query may start from
FIT_BRANCH = 0  # the branch of the points that descend from the fit


class Pool:
    """Known points, each on the *branch* of the start that led to it.

    Attributes
    ----------
    x : ndarray of shape (n_points, n_free)
    deviances, branches : ndarray of shape (n_points,)
    reserved_for : ndarray of shape (n_points,)
        The only query that may start from the point, or `ANY_QUERY`.
    is_confined : ndarray of bool, of shape (n_branches,)
        Whether climbs from the branch must keep to `Region.regular`.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        self.x, self.deviances = region.x[None], np.zeros(1)
        self.branches = np.array([FIT_BRANCH])
        self.reserved_for = np.array([ANY_QUERY])
        self.is_confined = np.zeros(1, bool)

    def add(
        self, x: Array, branches: Array | int, reserved_for: Array | int = ANY_QUERY
    ) -> None:
        self.x = np.concatenate([self.x, x])
        self.deviances = np.append(self.deviances, self.region.deviance(x))
        self.branches = np.append(self.branches, np.broadcast_to(branches, len(x)))
        reserved_for = np.broadcast_to(reserved_for, len(x))
        self.reserved_for = np.append(self.reserved_for, reserved_for)

    def forget_reserved(self) -> None:
        """Drop the points that only some query may use, before other queries come."""
        kept = self.reserved_for == ANY_QUERY
        self.x, self.deviances = self.x[kept], self.deviances[kept]
        self.branches, self.reserved_for = self.branches[kept], self.reserved_for[kept]

    def new_branches(self, is_confined: Array) -> Array:
        """Open an empty branch for each flag, and return their numbers."""
        first = len(self.is_confined)
        self.is_confined = np.append(self.is_confined, is_confined)
        return np.arange(first, len(self.is_confined))

    def add_branches(self, branches: list[Branch]) -> None:
        if branches:
            points, is_confined = zip(*branches)
            numbers = self.new_branches(np.array(is_confined))
            self.add(np.concatenate(points), np.repeat(numbers, list(map(len, points))))

    def slacks(self, objective: AugmentedLagrangian, queries: Array) -> Array:
        """Return each point's slack in each query's constraint: (points, queries).

        It is -inf where the query may not use the point.
        """
        reserved_for = self.reserved_for[:, None]
        allowed = (reserved_for == ANY_QUERY) | (reserved_for == queries)
        return np.where(allowed, objective.slack(self.x[:, None]), -np.inf)

    def losses(self, objective: AugmentedLagrangian, slacks: Array) -> Array:
        """Return minus the objective, up to a constant: the best start has least."""
        return self.deviances[:, None] / 2 + objective.penalty(slacks)

    def furthest_likelier(self, slacks: Array, deviance: Array) -> Array:
        """Return each query's point of most slack, among those below its deviance.

        Points that were added since ``slacks`` was computed are ignored.
        """
        likelier = self.deviances[: len(slacks), None] < deviance - MIN_IMPROVEMENT
        return np.where(likelier, slacks, -np.inf).argmax(axis=0)

    def best_on(self, branch: int, losses: Array) -> Array:
        """Return the index of each query's best start on one branch."""
        members = np.flatnonzero(self.branches == branch)
        return members[losses[members].argmin(axis=0)]

    def best_of_each_branch(self, losses: Array) -> Array:
        """Return `best_on` for all branches, the best first: (branches, queries)."""
        best = np.array([self.best_on(b, losses) for b in np.unique(self.branches)])
        order = losses[best, np.arange(losses.shape[1])].argsort(axis=0)
        return np.take_along_axis(best, order, axis=0)

    def climb_from(
        self,
        starts: Array,
        objective: AugmentedLagrangian,
        queries: Array,
        maximise: Callable[[AugmentedLagrangian, Array, Array], Array],
    ) -> Array:
        """Climb from these points, add where the climbs end, and return that.

        ``maximise`` takes an objective, its starts, and which of ``starts`` they are.
        """
        region, branches = self.region, self.branches[starts]
        origin, confined = self.x[starts], self.is_confined[branches]
        every_row = np.arange(len(starts))
        x = maximise(objective.within(region.regular, confined), origin, every_row)

        # The constraint may force a component to narrow. But if it stays narrow without
        # the constraint, this is a spike that the fit passed over. That is likelier
        # than the fit and would widen the region, so the climb is repeated, confined.
        is_narrower_than_fit = region.is_narrower_than_fit(x)
        rows = np.flatnonzero(is_narrower_than_fit & ~confined)
        if rows.size:
            rows = rows[region.leads_to_spike(x[rows])]
        if rows.size:
            regular = objective.take(rows).within(region.regular)
            x[rows] = maximise(regular, origin[rows], rows)
            branches[rows] = self.new_branches(is_confined=np.ones(len(rows), bool))
            is_narrower_than_fit = region.is_narrower_than_fit(x)
        # A narrow point is a start only for the query whose constraint forced it.
        self.add(x, branches, np.where(is_narrower_than_fit, queries, ANY_QUERY))
        return x
