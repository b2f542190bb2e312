"""Confidence limits from one model's tails, or from a weighted average of tails.

Each model says how sure it is that the quantity lies below a position: the
normal cdf of its Wald statistic, or of its signed root deviance. A limit is
where the weighted sum of those reaches its level (Turek and Fletcher 2012).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from skmixrel._common import Array, warn
from skmixrel._resampling.tasks import run_all
from skmixrel.inference._limits.quantities import Life, Quantity
from skmixrel.inference._limits.tails import Member, Tails
from skmixrel.inference._limits.wald import warn_undetermined

_MOST_ROUNDS = 60
_MOST_TANGENTS = 4
_MAX_REVIEWS = 8  # each moves a limit to another branch, and there are few
_SAME_LIMIT = 0.01  # of a first stride, which is about two standard errors


class _Limits(NamedTuple):
    """Positions, and which of them are wider than they may need to be."""

    position: Array
    in_doubt: Array


def limits(
    members: Sequence[Member],
    quantity: Quantity,
    targets: Array,
    method: str,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Array:
    """Return each entry's position at each normal score in ``targets``."""
    size = 128 if quantity.batched else 4
    parts = [
        quantity.take(np.arange(start, min(start + size, len(quantity))))
        for start in range(0, len(quantity), size)
    ]
    task = partial(_limits_of_part, members, targets, method)
    positions, doubts = zip(*run_all(task, parts, "Limits", n_jobs, verbose))
    found = np.concatenate(positions, axis=1)
    if any(in_doubt.any() for in_doubt in doubts):
        warn(
            "A confidence limit could not be established, because the profile "
            "likelihood could not be followed to its bound. It has been widened, "
            "perhaps to an open end, and so have later points of the same curve."
        )
    if method == "wald" and np.isnan(found).any():
        warn_undetermined()
    found = in_order(found, quantity, targets, widen=method != "wald")
    if len(members) > 1 and isinstance(quantity, Life):
        # Cure models may agree that a share never fails, but no data can show more
        # than that it outlives the oldest unit.
        found[(found == np.inf) & (targets[:, None] < 0)] = quantity.span[1]
    return found


def in_order(found: Array, quantity: Quantity, targets: Array, widen: bool) -> Array:
    """Make limits rise as their entries do, in place.

    A Wald limit that turns back in a tail is replaced by its neighbour's, which
    also holds for it. A profile can only err by falling short, and is widened.
    """
    for chain in quantity.chains():
        for row, target in zip(found, targets):
            row[chain] = _rising(row[chain], lift=(target > 0) == widen)
    return found


def _rising(values: Array, lift: bool) -> Array:
    if lift:
        mended = np.fmax.accumulate(values)
    else:
        mended = np.fmin.accumulate(values[::-1])[::-1]
    return np.where(np.isnan(values), np.nan, mended)


@np.errstate(all="ignore")
def _limits_of_part(
    members: Sequence[Member], targets: Array, method: str, quantity: Quantity
) -> _Limits:
    entries = np.tile(np.arange(len(quantity)), len(targets))
    goals = np.repeat(targets, len(quantity))
    tails = [Tails(member, quantity, entries, method) for member in members]
    found = np.full(len(entries), np.nan)
    queries = np.flatnonzero(~np.any([t.unknown for t in tails], axis=0)[entries])
    if len(tails) == 1 and tails[0].wald is not None:
        found = tails[0].wald.limit(targets[:, None]).ravel()
        queries = queries[~tails[0].by_wald[entries[queries]]]
    # Most often an entry that no parameter moves, or a probability of 0 or 1.
    centre = tails[0].centre
    same = np.all([t.constant & (t.centre == centre) for t in tails], axis=0)[entries]
    found[same] = centre[entries[same]]
    queries = queries[~same[queries]]

    in_doubt = np.zeros(len(entries), bool)
    if queries.size:
        ends = np.array(quantity.ends())[:, entries[queries]]
        found[queries], in_doubt[queries] = _search(
            tails, queries, goals[queries], ends
        )
        # A finite estimate may lie beyond an end. Its inner limit is then that end.
        inner = found[queries] * goals[queries] == -np.inf
        inner &= np.all(
            [np.isfinite(t.centre[entries[queries]]) for t in tails], axis=0
        )
        found[queries[inner]] = np.clip(found[queries], *ends)[inner]
    return _Limits(found.reshape(len(targets), -1), in_doubt)


def _search(
    tails: Sequence[Tails], queries: Array, goals: Array, ends: Array
) -> _Limits:
    """Return the position at which each query's averaged score meets its goal."""
    heaviest = max(t.member.weight for t in tails)
    heavy = [t for t in tails if not t.member.is_light or t.member.weight == heaviest]
    light = [t for t in tails if t not in heavy]
    found, stride = _first_guess(heavy, queries, goals, ends)

    def solve(parts: Sequence[Tails | _Tangent], rows: Array) -> Array:
        """Move these rows' limits, and tell which of them rest on an old score."""
        score = partial(_score, parts)
        found[rows], outdated = _crossing(
            score, queries[rows], goals[rows], stride[rows], ends[:, rows], found[rows]
        )
        return outdated

    def solve_with_light(rows: Array) -> Array:
        """The light models are many and slow, so each is followed along its tangent."""
        for _ in range(_MOST_TANGENTS):
            before = np.clip(found, *ends)[rows]
            tangents = [_Tangent.of(t, queries[rows], before) for t in light]
            outdated = solve([*heavy, *tangents], rows)
            shift = _area(tangents, queries[rows], np.clip(found, *ends)[rows])
            shift -= _area(tangents, queries[rows], before)
            if (np.abs(shift) < 0.1 * ndtr(-np.abs(goals[rows]))).all():
                break
        return outdated

    rows = np.arange(len(queries))
    if light:
        solve(heavy, rows)
    reviewed = np.full(len(queries), np.nan)  # where each limit was last reviewed
    for _ in range(_MAX_REVIEWS):
        again = solve_with_light(rows) if light else solve(heavy, rows)
        closed = np.isfinite(found[rows]) & ~again
        asked = rows[closed]
        # A limit that its last challenge did not move needs no further one.
        step = np.abs(found[asked] - reviewed[asked])
        is_new = ~(step < _SAME_LIMIT * np.minimum(stride[asked], 1.0))
        reviewed[asked] = found[asked]
        revised = [t.review(queries[asked], challenged=is_new) for t in heavy]
        again[closed] = np.any(revised, axis=0)
        rows = rows[again]
        if not rows.size:
            break
    in_doubt = np.any([t.in_doubt[queries] for t in heavy], axis=0)
    found[rows], in_doubt[rows] = np.copysign(np.inf, goals[rows]), True
    return _Limits(found, in_doubt)


@dataclass(frozen=True)
class _Tangent:
    """A model's normal scores, continued in a straight line from one position."""

    member: Member
    line: Array  # the position, score and slope of each query

    @classmethod
    def of(cls, tails: Tails, queries: Array, position: Array) -> Self:
        line = np.zeros((3, len(tails.entries)))
        line[:, queries] = position, *tails.root(queries, position)
        return cls(tails.member, line)

    def root(self, queries: Array, position: Array) -> tuple[Array, Array]:
        start, score, slope = self.line[:, queries]
        return score + slope * (position - start), slope


def _area(tangents: Sequence[_Tangent], queries: Array, position: Array) -> Array:
    areas = [t.member.weight * ndtr(t.root(queries, position)[0]) for t in tangents]
    return np.sum(areas, axis=0)


def _score(
    tails: Sequence[Tails | _Tangent], queries: Array, position: Array
) -> tuple[Array, Array]:
    """Return the normal score of the averaged tail area, and its slope."""
    if len(tails) == 1:
        return tails[0].root(queries, position)
    weights = np.array([t.member.weight for t in tails])
    weights /= weights.sum()
    roots, slopes = np.stack([t.root(queries, position) for t in tails], axis=1)
    below, above = weights @ ndtr(roots), weights @ ndtr(-roots)
    score = np.where(below < above, ndtri(below), -ndtri(above))
    density = np.nan_to_num(slopes * np.exp(-(roots**2) / 2))
    return score, weights @ density * np.exp(score**2 / 2)


def _first_guess(
    tails: Sequence[Tails], queries: Array, goals: Array, ends: Array
) -> tuple[Array, Array]:
    """Return where to look first, and how long a first step may be."""
    start, stride = np.full((2, len(queries)), np.nan)
    entries, (low, high) = tails[0].entries[queries], ends
    for own in sorted(tails, key=lambda t: -t.member.weight):
        missing = ~np.isfinite(start)
        if missing.any():
            centre, spread = own.centre[entries], own.spread()[entries]
            spread = np.where((spread > 0) & (spread < np.inf), spread, 0.5)
            # On a plateau of the cdf, a quantile's linear error is far too large.
            spread = np.minimum(spread, np.maximum(1.0, (high - low) / 1e4))
            start[missing] = (centre + goals * spread)[missing]
            stride[missing] = 2 * spread[missing]
    return np.where(np.isfinite(start), start, (low + high) / 2), stride


def _crossing(
    score: Callable[[Array, Array], tuple[Array, Array]],
    queries: Array,
    goals: Array,
    stride: Array,
    ends: Array,
    start: Array,
) -> tuple[Array, Array]:
    """Solve ``score = goals`` by Newton's method within a bracket.

    Until there is a bracket the steps are limited, and grow. A query that gets
    to one of the ``ends`` is infinite. Also tell which brackets closed on a jump
    that is gone when a position just beyond is asked, from the points found since.
    """
    position, stride = np.clip(start, *ends), stride.copy()
    low, high = np.full(len(goals), -np.inf), np.full(len(goals), np.inf)
    last_excess = np.full(len(goals), np.inf)
    found = np.where(goals > 0, np.inf, -np.inf)
    active, crossed = np.arange(len(goals)), np.zeros(len(goals), bool)
    for _ in range(_MOST_ROUNDS):
        here = position[active]
        value, slope = score(queries[active], here)
        excess = value - goals[active]
        low[active] = np.where(excess < 0, here, low[active])
        high[active] = np.where(excess < 0, high[active], here)
        width = high[active] - low[active]

        newton = here - excess / slope
        inside = (newton > low[active]) & (newton < high[active])
        # Newton's steps shrink on a profile that levels off short of the goal.
        useful = inside & (np.abs(excess) < 0.7 * last_excess[active])
        last_excess[active] = np.abs(excess)
        short = useful & (np.abs(newton - here) < stride[active])
        outward = here + np.where(excess < 0, 1, -1) * stride[active]
        following = np.where(
            width < np.inf,
            np.where(useful, newton, low[active] + width / 2),
            np.where(short, newton, outward),
        )
        stride[active] *= np.where(short | (width < np.inf), 1, 3)

        settled = (np.abs(excess) < 0.005) & (
            np.abs(newton - here) < 0.02 * stride[active]
        )
        pinched = width < 1e-4 * np.minimum(stride[active], 1.0)
        at_end = np.where(excess < 0, here >= ends[1, active], here <= ends[0, active])
        found[active] = np.select(
            [settled | (excess == 0), at_end, width < np.inf],
            [np.where(inside, newton, here), -np.sign(excess) * np.inf, following],
            found[active],
        )
        position[active] = np.clip(following, *ends[:, active])
        crossed[active] = settled | (excess == 0)
        active = active[~(crossed[active] | pinched | at_end)]
        if not active.size:
            break

    outdated = np.zeros(len(goals), bool)
    jumps = np.flatnonzero(~crossed & np.isfinite(found))
    if jumps.size:
        found[jumps] = np.where(goals > 0, high, low)[jumps]
        outward = np.sign(goals[jumps])
        probe = found[jumps] + outward * _SAME_LIMIT * np.minimum(stride[jumps], 1.0)
        excess = score(queries[jumps], probe)[0] - goals[jumps]
        outdated[jumps] = outward * excess < 0
        found[outdated] = probe[outdated[jumps]]
    return found, outdated
