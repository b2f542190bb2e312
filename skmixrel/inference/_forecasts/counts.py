"""The number of future failures: what a fit allows its mean to be, and chance.

A fit's confidence that the mean lies below a value is the normal cdf of the signed
root deviance there, as for any interval. Paths from the fit outwards trace that
profile. The count's distribution is the binomial one, averaged over that confidence
and over the models (Tian, Meng, Nordman and Meeker 2022).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc, expit, softmax

from skmixrel._common import TINY, Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._numerics import differences
from skmixrel.inference._forecasts.fleet import Fleet, moments
from skmixrel.inference._limits.profile import Profile
from skmixrel.inference._limits.quantities import DIFFERENCE_STEP, Quantity
from skmixrel.inference._limits.tails import Member

# A grid of normal scores to average over, which leaves out 7e-6 of the confidence.
_SCORES = np.linspace(-4.5, 4.5, 181)
_MASSES = softmax(-(_SCORES**2) / 2)  # the normal probability of each
# Equally likely quantiles, to be paired at random with others. So many put a 95% limit
# within about 1% of its distance from the middle.
_MARKS = (np.arange(10_000) + 0.5) / 10_000
_MAX_LOG_FACTOR = 50.0  # by which every unit fails, or none; more would overflow
_NEARLY_POISSON = 1e-3  # a dispersion this near 1 would need too many trials
_MIN_RISK = 1e-12  # keeps the binomial's number of trials finite
_NO_TRIALS_LEFT = 1e-9  # fewer trials beyond a count are rounding
_MIN_FAILURES = 1e-12  # keeps the log odds finite where no unit fails
_MIN_SURVIVORS = 1e-9  # and where all do; larger, since a difference has fewer digits
_NEGLIGIBLE = 3e-3  # failures, or survivors; a smaller mean hardly changes the count

# Paths go this many standard errors past the level's z, since with chance added,
# means beyond the level still bear on the count's limits.
_BEYOND = 1.4
_RAY_MARGIN = 0.5  # straight paths go further, as their root deviance may lag
_RAY_POINTS = 6  # enough to interpolate a root deviance that is nearly linear
_MAX_ROOT = 1e3  # stands in for an infinite root deviance, to interpolate
_MIN_FIRST_STEP = 1e-6  # in log odds, so that a path starts even with no gradient
_MAX_FIRST_STEP = 1.5  # since a flat likelihood gives a huge standard error
_TARGET_RISE = 1.05  # of the root deviance in one step; each step costs a climb
_MAX_RISE = 1.6  # a step that rose more is too long to interpolate, and is halved
_MAX_GROWTH = 3  # a step over the path so far, lest a flat stretch carry it too far
_MIN_SLOPE = 1e-12  # stands in for a level profile, to divide by
_END_MARGIN = 0.2  # a path this near its last root deviance is not worth a further step
_REFINE_MARGIN = 0.7  # a step that begins this near it has too little mass to halve
_MAX_ROUNDS = 10  # about four steps out, and the rest for halving or a flat profile


class Chance(NamedTuple):
    """The ``most`` failures that can be. With replacements, each entry's variance too.

    That ``dispersion`` is over the mean. Without it, the count is a sum of binomials.
    """

    most: float
    dispersion: Array | None = None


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
        return cls(mean, squares / (mean + TINY), np.full(mean.shape, 1 / len(mean)))

    @classmethod
    def of_sum(cls, parts: Sequence[Self]) -> Self:
        """Add independent counts, by pairing their quantiles at random."""
        rng = np.random.default_rng(0)
        sums = np.zeros((2, len(_MARKS), parts[0].mean.shape[1]))
        for part in parts:
            mean, risk = part._at(rng.permutation(_MARKS))
            sums += mean, mean * risk
        return cls.of_draws(sums)

    def scaled(self, log_factor: Callable[[Array], Array], n_units: float) -> Self:
        """Multiply the failure rate by a factor whose log has these quantiles.

        ``log_factor`` gives one for all entries, or a column for each.
        """
        trials, risk = self._binomials(
            np.random.default_rng(1).permutation(_MARKS), Chance(n_units)
        )
        logs = log_factor(_MARKS).reshape(len(_MARKS), -1)
        factor = np.exp(logs.clip(-_MAX_LOG_FACTOR, _MAX_LOG_FACTOR))
        new_risk = -np.expm1(factor * np.log1p(-risk))
        new_mean = trials * new_risk
        return self.of_draws(np.array([new_mean, new_mean * new_risk]))

    def stretched(self, stretch: Array, centre: Array | float = 0.0) -> Self:
        """Multiply each mean's distance from a centre."""
        mean = ((self.mean - centre) * stretch + centre).clip(min=0)
        return self._replace(mean=mean, risk=self.risk * mean / (self.mean + TINY))

    def draw(self, chance: Chance) -> Array:
        """Return many equally likely counts of each entry, at rising means."""
        trials, risk = self._binomials(_MARKS, chance)
        rng, is_clustered = np.random.default_rng(0), risk < 0
        n_trials = np.ceil(trials).clip(1).astype(np.int64)
        counts = rng.binomial(n_trials, ~is_clustered * risk * trials / n_trials)
        rates = rng.gamma(-trials[is_clustered], -risk[is_clustered])
        counts[is_clustered] = rng.poisson(rates)
        return counts

    def quantiles(self, probability: float, chance: Chance) -> Array:
        """Return each entry's quantile of the count, by bisection."""
        trials, risk = self._binomials(np.cumsum(_MASSES) - _MASSES / 2, chance)
        is_clustered = risk < 0
        odds = np.where(is_clustered, risk / (risk - 1), risk)
        low, high = np.full((2, risk.shape[1]), [[-1.0], [np.ceil(chance.most)]])
        while (high - low > 1).any():
            count = np.ceil((low + high) / 2)
            left = np.where(is_clustered, -trials, trials - count)
            p_more = np.where(
                left > _NO_TRIALS_LEFT, betainc(count + 1, left, odds), 0.0
            )
            enough = 1 - _MASSES @ p_more >= probability
            low, high = np.where(enough, low, count), np.where(enough, count, high)
            low = np.minimum(low, high)
        return high

    def _binomials(self, marks: Array, chance: Chance) -> tuple[Array, Array]:
        """Return the trials and risks that match the count's mean and variance.

        Both are negative for a negative binomial, whose variance exceeds its mean.
        """
        mean, risk = self._at(marks)
        risk = np.clip(risk, np.maximum(mean / chance.most, _MIN_RISK), 1.0)
        if chance.dispersion is not None:
            matched = 1 - chance.dispersion
            risk = np.where(abs(matched) > _NEARLY_POISSON, matched, risk)
        return mean / risk, risk

    def _at(self, marks: Array) -> tuple[Array, Array]:
        """Return the mean and the risk at these quantiles of the mean."""
        order = self.mean.argsort(axis=0)
        mean, risk, mass = (np.take_along_axis(a, order, axis=0) for a in self)
        rows = np.transpose(
            [np.searchsorted(c, marks * c[-1]) for c in mass.cumsum(0).T]
        )
        return np.take_along_axis(mean, rows, 0), np.take_along_axis(risk, rows, 0)


def _position(mean: Array, n_units: float) -> Array:
    """Return the log odds of the fraction that fails."""
    survivors = np.maximum(n_units - mean, 0.0)
    return np.log((mean + _MIN_FAILURES) / (survivors + _MIN_SURVIVORS))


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


def means_of(member: Member, exact: Array, fine: Fleet, coarse: Fleet | None) -> Means:
    """Return the means that one model allows.

    ``exact`` holds the full fleet's `moments` at the fit. The ``coarse`` fleet steers
    the paths, and the ``fine`` one says how much the mean changes along them. Without
    the coarse one, only straight paths are taken.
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
        risk = np.broadcast_to(exact[1] / (exact[0] + TINY), positions.shape)
    else:
        directions = np.nan_to_num(shifts / errors[:, None]) @ region.steps
        radii = np.linspace(0, member.z + _BEYOND + _RAY_MARGIN, _RAY_POINTS)[:, None]
        rays = np.concatenate([directions, -directions])
        paths = [region.inside_box(region.x + radii * ray) for ray in rays]
        if coarse is not None and not region.is_quadratic:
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
        positions, region.x[None], np.array([DIFFERENCE_STEP])
    )
    return centre, gradient @ region.steps.T


def _envelope(member: Member, paths: list[Array], fleet: Fleet) -> tuple[Array, Array]:
    """Return how far any path moves each entry by each score, and the risk there."""
    region, points = member.region, np.concatenate(paths)
    means, squares = moments(fleet.risks_at(region.model, points), fleet.weight)
    change = _position(means, fleet.weight.sum())
    change = change - change[0]
    cuts = np.cumsum(list(map(len, paths)))[:-1]
    roots = np.split(np.sqrt(region.deviance(points)).clip(max=_MAX_ROOT), cuts)
    moved = np.zeros((len(_SCORES), change.shape[1]))
    for root, path_change in zip(roots, np.split(change, cuts)):
        # A point is taken to be as likely as any that lies further out on its path.
        root = np.minimum.accumulate(root[::-1])[::-1]
        along = np.transpose([np.interp(abs(_SCORES), root, c) for c in path_change.T])
        further = np.sign(_SCORES)[:, None] * (along - moved) > 0
        moved = np.where(further, along, moved)
    point_risks = squares / (means + TINY)
    risk = []
    for entry, order in enumerate(change.argsort(axis=0).T):
        known = change[order, entry], point_risks[order, entry]
        risk.append(np.interp(moved[:, entry], *known))
    return moved, np.transpose(risk)


def _profile_paths(member: Member, fleet: Fleet) -> list[Array]:
    """Follow the profile both ways, for the first and last period and for the total."""
    ends = np.unique(np.append(fleet.horizons[0], fleet.horizons[-2:]))
    anchors = np.unique([0, len(ends) - 1, 2 * len(ends) - 2])
    count = _Count(replace(fleet, horizons=ends), anchors)
    centre, shifts = _linearised(member, count)
    # Beyond these log odds, either way, the failures or the survivors are negligible.
    edge = -_position(np.array(_NEGLIGIBLE), fleet.weight.sum())
    entries, sides = np.tile(np.arange(len(count)), 2), np.repeat([-1, 1], len(count))
    saturated = bool((abs(centre) > edge).any())
    profile = Profile(
        member.region, count, entries, saturated=saturated, weight=member.weight
    )

    start = centre[entries]
    errors = np.linalg.norm(shifts, axis=1)[entries]
    first_step = errors.clip(_MIN_FIRST_STEP, _MAX_FIRST_STEP)
    # From a negligible estimate, the first step goes at least to where it matters.
    first_step = np.maximum(first_step, -edge - sides * start)
    follow = partial(
        _follow,
        member,
        profile,
        start=start,
        sides=sides,
        first_step=first_step,
        max_length=edge - sides * start,
    )
    walks = follow()
    # Under a constraint a mixture has maxima that the fit does not lead to.
    queries = np.array([q for q, walk in enumerate(walks) if len(walk) > 1], int)
    lengths = np.array([_length_nearest(walks[q], member.z) for q in queries])
    if queries.size and member.region.model.n_components > 1:
        position = start[queries] + sides[queries] * lengths
        profile.signed_root(queries, position)
        if profile.challenge(queries).any():
            walks = follow()
    return [np.array([step.x for step in walk]) for walk in walks]


class _PathStep(NamedTuple):
    """A point of a profile: how far its position is from the fit's, and its root."""

    length: float
    root: float
    x: Array


def _length_nearest(walk: list[_PathStep], root: float) -> float:
    return min(walk[1:], key=lambda step: abs(step.root - root)).length


def _follow(
    member: Member,
    profile: Profile,
    start: Array,
    sides: Array,
    first_step: Array,
    max_length: Array,
) -> list[list[_PathStep]]:
    """Walk out from the fit for each query, about one standard error at a time."""
    walks = [[_PathStep(0.0, 0.0, member.region.x)] for _ in start]
    lengths = np.where(
        max_length > 0, np.minimum(_TARGET_RISE * first_step, max_length), np.nan
    )
    for _ in range(_MAX_ROUNDS):
        queries = np.flatnonzero(lengths > 0)
        if not queries.size:
            break
        roots, _ = profile.signed_root(queries, (start + sides * lengths)[queries])
        for query, root in zip(queries, np.abs(roots)):
            walk = walks[query]
            walk.append(_PathStep(lengths[query], root, profile.points[query].copy()))
            walk.sort(key=lambda step: step.length)
            lengths[query] = _next_length(walk, member.z + _BEYOND, max_length[query])
    return walks


def _next_length(walk: list[_PathStep], target_root: float, max_length: float) -> float:
    """Go on outwards, or else halve a step that was too long; NaN once done."""
    before, last = walk[-2:]
    if last.root < target_root - _END_MARGIN and last.length < max_length:
        slope = (last.root - before.root) / (last.length - before.length)
        step_size = min(
            _TARGET_RISE / max(slope, _MIN_SLOPE), _MAX_GROWTH * last.length
        )
        return min(last.length + step_size, max_length)
    for near, far in pairwise(walk):
        if (
            near.root < target_root - _REFINE_MARGIN
            and far.root - near.root > _MAX_RISE
        ):
            return (near.length + far.length) / 2
    return np.nan
