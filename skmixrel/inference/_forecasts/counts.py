"""The number of future failures: what a fit allows its mean to be, and chance.

A fit's confidence that the mean lies below a value is the normal cdf of the signed
root deviance there, as for any interval. Paths from the fit outwards trace that
profile. The count's distribution is the binomial one, averaged over that confidence
and over the models (Tian, Meng, Nordman and Meeker 2022).
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc, expit, softmax

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._numerics import differences
from skmixrel.inference._forecasts.fleet import Fleet, moments
from skmixrel.inference._limits.profile import Profile
from skmixrel.inference._limits.quantities import Quantity
from skmixrel.inference._limits.tails import Member

_SCORES = np.linspace(-4.5, 4.5, 181)
_MASSES = softmax(-(_SCORES**2) / 2)
_BEYOND = 1.4  # paths go this many standard errors past the level's own
_STRIDE, _WIDEST_GAP, _MOST_ROUNDS = 1.05, 1.6, 10
_NEGLIGIBLE = 3e-3  # failures, or survivors


class Means(NamedTuple):
    """Possible means of each entry's count, each of shape (n_cases, n_entries).

    ``risk`` is the mean risk of the units that fail, and ``mass`` the confidence.
    """

    mean: Array
    risk: Array
    mass: Array

    @classmethod
    def of_draws(cls, sums: Array) -> Self:
        """Take equally likely `moments`, of shape (2, n_cases, n_entries)."""
        mean, squares = sums
        return cls(mean, squares / (mean + 1e-300), np.full(mean.shape, 1 / len(mean)))

    def quantiles(self, share: float, n_units: float) -> Array:
        """Return the least count of each entry that has this share at or below it."""
        mean, risk = self._at_scores()
        # This binomial has the mean and the variance of the sum of unequal risks.
        risk = np.clip(risk, np.maximum(mean / n_units, 1e-12), 1.0)
        trials = mean / risk
        low, high = np.full((2, mean.shape[1]), [[-1.0], [np.ceil(n_units)]])
        while (high - low > 1).any():
            count = np.ceil((low + high) / 2)
            left = trials - count
            more = np.where(left > 1e-9, betainc(count + 1, left, risk), 0.0)
            enough = 1 - _MASSES @ more >= share
            low, high = np.where(enough, low, count), np.where(enough, count, high)
            low = np.minimum(low, high)
        return high

    def _at_scores(self) -> tuple[Array, Array]:
        order = self.mean.argsort(axis=0)
        mean, risk, mass = (np.take_along_axis(a, order, axis=0) for a in self)
        marks = np.cumsum(_MASSES) - _MASSES / 2
        rows = np.transpose(
            [np.searchsorted(c, marks * c[-1]) for c in mass.cumsum(0).T]
        )
        return np.take_along_axis(mean, rows, 0), np.take_along_axis(risk, rows, 0)


def _position(mean: Array, n_units: float) -> Array:
    """Return the log odds of the share that fails."""
    return np.log((mean + 1e-12) / (np.maximum(n_units - mean, 0.0) + 1e-9))


@dataclass(frozen=True)
class _Count(Quantity):
    """Some entries' mean counts in a fleet."""

    fleet: Fleet
    index: Array

    def __len__(self) -> int:
        return len(self.index)

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        points = x.reshape(-1, x.shape[-1])
        means = moments(self.fleet.risks_at(model, points), self.fleet.weight)[0]
        rows = np.arange(len(points)).reshape(x.shape[:-1])
        chosen = means[rows, self.index[entries]]
        return _position(chosen, self.fleet.weight.sum()) - position


def means_of(member: Member, exact: Array, fine: Fleet, coarse: Fleet) -> Means:
    """Return the means that one model allows.

    ``exact`` holds the whole fleet's `moments` at the fit. The ``coarse`` fleet steers
    the paths, and the ``fine`` one says how much the mean changes along them.
    """
    if not member.fit.n_parameters:
        known = Means.of_draws(exact[:, None])
        return Means(known.mean, known.risk, known.mass * member.weight)
    region, n_units = member.region, fine.weight.sum()
    every = _Count(fine, np.arange(exact.shape[1]))
    shifts = _linearised(member, every)[1]
    errors = np.linalg.norm(shifts, axis=1)
    centre = _position(exact[0], n_units)
    if member.is_light:
        positions = centre + _SCORES[:, None] * errors
        risk = np.broadcast_to(exact[1] / (exact[0] + 1e-300), positions.shape)
    else:
        directions = np.nan_to_num(shifts / errors[:, None]) @ region.steps
        radii = np.linspace(0, member.z + _BEYOND + 0.5, 6)[:, None]
        rays = np.concatenate([directions, -directions])
        paths = [region.inside_box(region.x + radii * ray) for ray in rays]
        if not region.is_quadratic:
            paths += _profile_paths(member, coarse)
        change, risk = _envelope(member, paths, fine)
        positions = centre + change
    mass = np.broadcast_to(member.weight * _MASSES[:, None], positions.shape)
    return Means(n_units * expit(positions), risk, mass)


def _linearised(member: Member, count: _Count) -> tuple[Array, Array]:
    """Return each entry's position, and its change along each axis of the region."""
    region, entries = member.region, np.arange(len(count))

    def positions(x: Array) -> Array:
        return count.gap(region.model, x, entries, np.zeros(()))

    centre, gradient = differences.with_gradient(
        positions, region.x[None], np.array([1e-5])
    )
    return centre, gradient @ region.steps.T


def _envelope(member: Member, paths: list[Array], fleet: Fleet) -> tuple[Array, Array]:
    """Return how far any path moves each entry by each score, and the risk there."""
    region, points = member.region, np.concatenate(paths)
    means, squares = moments(fleet.risks_at(region.model, points), fleet.weight)
    change = _position(means, fleet.weight.sum())
    change = change - change[0]
    cuts = np.cumsum(list(map(len, paths)))[:-1]
    roots = np.split(np.sqrt(region.deviance(points)).clip(max=1e3), cuts)
    moved = np.zeros((len(_SCORES), change.shape[1]))
    for root, own in zip(roots, np.split(change, cuts)):
        # What is likely enough further out is so on the way there too.
        root = np.minimum.accumulate(root[::-1])[::-1]
        along = np.transpose([np.interp(abs(_SCORES), root, entry) for entry in own.T])
        further = np.sign(_SCORES)[:, None] * (along - moved) > 0
        moved = np.where(further, along, moved)
    risk = [
        np.interp(goal, entry[order], (square / (mean + 1e-300))[order])
        for goal, entry, order, mean, square in zip(
            moved.T, change.T, change.argsort(axis=0).T, means.T, squares.T
        )
    ]
    return moved, np.transpose(risk)


def _profile_paths(member: Member, fleet: Fleet) -> list[Array]:
    """Follow the profile both ways, for the first and last period and for the total."""
    ends = np.unique(np.append(fleet.horizons[0], fleet.horizons[-2:]))
    anchors = np.unique([0, len(ends) - 1, 2 * len(ends) - 2])
    count = _Count(replace(fleet, horizons=ends), anchors)
    centre, shifts = _linearised(member, count)
    edge = -_position(np.array(_NEGLIGIBLE), fleet.weight.sum())
    entries, sides = np.tile(np.arange(len(count)), 2), np.repeat([-1, 1], len(count))
    saturated = bool((abs(centre) > edge).any())
    profile = Profile(member.region, count, entries, saturated, member.weight)

    start = centre[entries]
    first = np.linalg.norm(shifts, axis=1)[entries].clip(1e-6, 1.5)
    first = np.maximum(first, -edge - sides * start)  # out of the negligible
    follow = partial(
        _follow, member, profile, start, sides, first, edge - sides * start
    )
    walks = follow()
    # Under a constraint a mixture has maxima that the fit does not lead to.
    queries = np.array([q for q, walk in enumerate(walks) if len(walk) > 1], int)
    lengths = np.array([_nearest(walks[q], member.z) for q in queries])
    if queries.size and member.region.model.n_components > 1:
        position = start[queries] + sides[queries] * lengths
        profile.root(queries, position)
        if profile.challenge(queries).any():
            walks = follow()
    return [np.array([step.x for step in walk]) for walk in walks]


class _PathStep(NamedTuple):
    length: float
    root: float
    x: Array


def _nearest(walk: list[_PathStep], root: float) -> float:
    return min(walk[1:], key=lambda step: abs(step.root - root)).length


def _follow(
    member: Member,
    profile: Profile,
    start: Array,
    sides: Array,
    first: Array,
    room: Array,
) -> list[list[_PathStep]]:
    """Walk out from the fit for each query, about one standard error at a time."""
    walks = [[_PathStep(0.0, 0.0, member.region.x)] for _ in start]
    lengths = np.where(room > 0, np.minimum(_STRIDE * first, room), np.nan)
    for _ in range(_MOST_ROUNDS):
        queries = np.flatnonzero(lengths > 0)
        if not queries.size:
            break
        roots, _ = profile.root(queries, (start + sides * lengths)[queries])
        for query, root in zip(queries, np.abs(roots)):
            walk = walks[query]
            walk.append(_PathStep(lengths[query], root, profile.points[query].copy()))
            walk.sort(key=lambda step: step.length)
            lengths[query] = _next_length(walk, member.z + _BEYOND, room[query])
    return walks


def _next_length(walk: list[_PathStep], goal: float, room: float) -> float:
    """Go on outwards, or else halve a step that was too long; NaN once done."""
    before, last = walk[-2:]
    if last.root < goal - 0.2 and last.length < room:
        slope = (last.root - before.root) / (last.length - before.length)
        stride = min(_STRIDE / max(slope, 1e-12), 3 * last.length)
        return min(last.length + stride, room)
    for near, far in pairwise(walk):
        if near.root < goal - 0.7 and far.root - near.root > _WIDEST_GAP:
            return (near.length + far.length) / 2
    return np.nan
