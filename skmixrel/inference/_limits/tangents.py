"""One model's profile along a curve, known by witnesses and tangents; see `band`."""

import numpy as np

from skmixrel._common import Array
from skmixrel.inference._limits.penalty import AugmentedLagrangian
from skmixrel.inference._limits.pool import ANY_QUERY, FIT_BRANCH, MIN_IMPROVEMENT
from skmixrel.inference._limits.quantities import TimeCurve
from skmixrel.inference._limits.region import Branch, climb
from skmixrel.inference._limits.tails import Member
from skmixrel.solvers import Newton

_FAR_ROOT = 4.0  # beyond this root deviance a tail area no longer matters
_ROOT_STEP = 0.02  # witnesses are tabulated by their root deviance, in such steps
_LEVELS = np.arange(0, _FAR_ROOT, _ROOT_STEP)
_ROUNDING = 1e-5  # of a root deviance, so that the fit itself is on the first level
_DEFAULT_ERROR = 0.5  # of a position whose witnesses give no scale
_MIN_ERROR = 1e-9  # of a position that hardly moves, to divide by
_STIFFNESS = 10.0  # of the penalty, over a quadratic likelihood's curvature
_MAX_STRETCH = 2.0  # a tangent is followed for so many times its distance from the fit
_TOL = 2e-3  # in log-likelihood, which at 95% moves the root deviance by 0.001
_MAX_STEPS = 8  # of one climb; the next round goes on from there if need be
_MAX_CLIMBS = 10  # of one query; by then it is going to and fro at a jump
_CHALLENGE_STEPS = 14  # more than a climb's, since these start far away
_NEXT_BRANCH = 0.2  # the chance that a challenger takes each branch, from the best down
_FRESH_CHANCE = 0.5  # that a query is also challenged from a fresh start

_EVERY = slice(None)


class Tangents:
    """A model's normal scores for a list of queries, which ask about ``entries``."""

    def __init__(self, member: Member, curve: TimeCurve, entries: Array) -> None:
        self.member, self.curve, self.entries = member, curve, entries
        self.region, self.pool = member.region, member.pool
        self.pool.forget_reserved()
        self._positions = np.empty((0, len(entries)))  # of each point of the pool
        # How far witnesses reach below and above the fit, at each of `_LEVELS`. Those
        # below are negated, so that both rise.
        self._reach = np.full((2, len(entries), len(_LEVELS)), -np.inf)
        self._add_witnesses()
        self.centre = self._positions[0]
        if not np.isfinite(self.centre).all():  # there is no gradient at the fit
            self.pool.add(self.region.cloud, FIT_BRANCH)
            self._add_witnesses()
        # Where each query's last climb ended, and the deviance there as a parabola.
        self._touch = np.full(len(entries), np.nan)
        self._deviance, self._multiplier, self._curvature = np.zeros((3, len(entries)))
        self._has_converged = np.zeros(len(entries), bool)
        self._n_climbs = np.zeros(len(entries), int)
        self._rng = np.random.default_rng(0)

    def score(self, position: Array) -> Array:
        """Return the signed root deviance, as far as it is known."""
        side = self._side(position)
        witnessed = self._witnessed(position, side)
        return side * np.fmin(witnessed, self._extrapolated(position, side))

    def doubt(self, position: Array) -> Array:
        """Return roughly by how much a climb could change the averaged tail area."""
        side = self._side(position)
        witnessed = self._witnessed(position, side)
        extrapolated = self._extrapolated(position, side)
        # A tangent errs by the square of the way that it is followed, in errors.
        rate = np.maximum(np.sqrt(self._curvature), 1 / self._error(position))
        way = np.abs(position - self._touch) * rate
        miss = way * np.minimum(way, 1) / 2 + np.maximum(extrapolated - witnessed, 0)
        miss[(self._deviance > _FAR_ROOT**2) & (extrapolated > _FAR_ROOT)] = 0
        miss[~(self._has_converged & np.isfinite(miss))] = _FAR_ROOT
        root = np.fmin(np.fmin(witnessed, extrapolated), _FAR_ROOT)
        return self.member.weight * miss * normal_density(np.maximum(root - miss, 0))

    @property
    def can_climb(self) -> Array:
        """Whether each query has climbs left."""
        return self._n_climbs < _MAX_CLIMBS

    def climb(self, queries: Array, position: Array) -> None:
        """Climb towards each position from the best witness, and draw a new tangent."""
        pool, objective = self.pool, self._objective(queries, position)
        starts = self._losses(objective, queries).argmin(axis=0)
        has_converged = np.zeros(len(queries), bool)

        def maximise(some: AugmentedLagrangian, x: Array, rows: Array) -> Array:
            found = Newton().maximize_batch(some, x, tol=_TOL, max_iter=_MAX_STEPS)
            has_converged[rows] = found.converged
            return found.x

        x = pool.climb_from(starts, objective, queries, maximise)
        self._add_witnesses()
        slack, deviance = objective.slack(x), self.region.signed_deviance(x)
        multiplier = objective.next_multiplier(slack)  # the slope of half the deviance
        self._touch[queries] = position + objective.side * slack
        self._deviance[queries], self._multiplier[queries] = deviance, multiplier
        # The root deviance is taken as straight. That fails where the deviance passes
        # through 0, as on the flank of a spike.
        steepest = np.where(deviance > 1, np.inf, objective.stiffness / _STIFFNESS)
        self._curvature[queries] = np.fmin(multiplier**2 / np.abs(deviance), steepest)
        self._has_converged[queries] = has_converged
        self._n_climbs[queries] += 1

    def challenge(self, position: Array) -> bool:
        """Climb from other branches and fresh starts, and tell whether any did better.

        Each query tries few starts, since its neighbours try others for it.
        """
        region, pool, rng = self.region, self.pool, self._rng
        queries = np.flatnonzero(self.score(position) ** 2 > MIN_IMPROVEMENT)
        if not (region.branches and queries.size):
            return False
        losses = self._losses(self._objective(queries, position[queries]), queries)
        best = pool.best_of_each_branch(losses)
        # Rank 0 is left out, since the last climb has shown where it leads.
        rank = rng.geometric(_NEXT_BRANCH, len(queries)).clip(max=len(best) - 1)
        known = pool.x[best[rank, np.arange(len(queries))]]
        again = queries[rng.random(len(queries)) < _FRESH_CHANCE]
        starts = np.concatenate([known, rng.choice(region.fresh_starts, len(again))])

        asked = np.append(queries, again)
        objective = self._objective(asked, position[asked]).within(region.regular)
        x = climb(objective, starts, tol=_TOL, max_iter=_CHALLENGE_STEPS)
        loss = region.deviance(x) / 2 + objective.penalty(objective.slack(x))
        to_beat = self._losses(objective, asked).min(axis=0) - MIN_IMPROVEMENT / 2
        better = (loss < to_beat) & ~region.is_narrower_than_fit(x)
        if not better.any():
            return False
        pool.add_branches(
            list(map(Branch, x[better, None], region.is_flank(x[better])))
        )
        self._add_witnesses()
        self._has_converged[asked[better]], self._n_climbs[asked[better]] = False, 0
        return True

    def _side(self, position: Array, queries: Array | slice = _EVERY) -> Array:
        return np.where(position > self.centre[queries], 1.0, -1.0)

    def _witnessed(self, position: Array, side: Array) -> Array:
        """Return the least root deviance of a witness at or beyond each position."""
        reach = self._reach[(side > 0).astype(int), np.arange(len(side))]
        has_reached = reach >= (side * position)[:, None]
        level = has_reached.argmax(axis=1)
        return np.where(has_reached[:, -1], _LEVELS[level], np.inf)

    def _extrapolated(self, position: Array, side: Array) -> Array:
        """Return the root deviance along each tangent; infinite where that ends."""
        beyond = side * (position - self._touch)
        way = np.fmax(beyond, -self._multiplier / self._curvature)  # up to the vertex
        rise = way * (2 * self._multiplier + self._curvature * way)
        distance = side * (self._touch - self.centre)
        longest = _MAX_STRETCH * np.where(distance < np.inf, distance, 1.0)
        is_on_tangent = (distance >= 0) & (beyond <= longest)
        return np.where(is_on_tangent, np.sqrt((self._deviance + rise).clip(0)), np.inf)

    def _error(self, position: Array, queries: Array | slice = _EVERY) -> Array:
        """Return the standard error that the witnesses suggest on each one's side."""
        side, centre = self._side(position, queries), self.centre[queries]
        z, distance = self.region.z, np.abs(position - centre)
        below, above = self._reach[:, queries, np.searchsorted(_LEVELS, z)]
        error = (np.where(side > 0, above, below) - side * centre) / z
        # Too small an error would make the penalty stiff, and an open end too soft.
        error = np.clip(error, distance / _FAR_ROOT, np.maximum(distance, 1))
        return np.where(np.isfinite(error), error.clip(_MIN_ERROR), _DEFAULT_ERROR)

    def _objective(self, queries: Array, position: Array) -> AugmentedLagrangian:
        """Constrain each entry to its position, with the multiplier to be expected."""
        side, error = self._side(position, queries), self._error(position, queries)
        centre = self.centre[queries]
        if_quadratic = np.fmin(np.abs(position - centre) / error, _FAR_ROOT) / error
        last = np.minimum(self._multiplier[queries], _STIFFNESS * if_quadratic)
        has_tangent = side * (self._touch[queries] - centre) > 0
        return self.region.constrained(
            self.curve,
            self.entries[queries],
            position=position,
            side=side,
            multiplier=np.where(has_tangent, last, if_quadratic),
            stiffness=_STIFFNESS / error**2,
        )

    def _losses(self, objective: AugmentedLagrangian, queries: Array) -> Array:
        slacks = objective.side * (self._positions[:, queries] - objective.position)
        return self.pool.losses(objective, np.fmax(slacks, -np.inf))

    def _add_witnesses(self) -> None:
        """Evaluate the curve at the pool's new points, and extend their reach."""
        pool, new = self.pool, slice(len(self._positions), None)
        model, every_entry = self.region.model, np.arange(len(self.curve))
        positions = self.curve.positions(model, pool.x[new, None], every_entry)
        reserved_for = pool.reserved_for[new, None]
        queries = np.arange(len(self.entries))
        is_allowed = (reserved_for == ANY_QUERY) | (reserved_for == queries)
        positions = np.where(is_allowed, positions[:, self.entries], np.nan)
        self._positions = np.concatenate([self._positions, positions])

        level = np.searchsorted(_LEVELS, np.sqrt(pool.deviances[new]) - _ROUNDING)
        is_near = level < len(_LEVELS)
        for reach, side in zip(self._reach, (-1, 1)):
            np.fmax.at(reach.T, level[is_near], side * positions[is_near])
            np.maximum.accumulate(reach, axis=1, out=reach)


def normal_density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
