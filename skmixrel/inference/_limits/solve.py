"""Confidence limits from one model's tails, or from a weighted average of tails.

Each model says how sure it is that the quantity lies below a position: the
normal cdf of its Wald statistic, or of its signed root deviance. A limit is
where the weighted sum of those reaches its level (Turek and Fletcher 2012).
The level is given as a normal score, the *target*: -1.96 for a lower 95% limit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from skmixrel._common import Array, warn
from skmixrel._resampling.tasks import run_all
from skmixrel.inference._limits.quantities import Quantity
from skmixrel.inference._limits.tails import Member, Tails
from skmixrel.inference._limits.wald import warn_undetermined

_PART_SIZE = 128  # entries in one job; more save NumPy calls, but take more memory
_EXPENSIVE_PART_SIZE = 4  # where each point calls the statistic, batches save little

_MAX_REVIEWS = 8  # each moves a limit to another branch, and there are few
_SAME_LIMIT = 0.01  # of a first step, which is about two standard errors
_MAX_TANGENTS = 4  # each redrawing costs a climb of every light model
# Tangents stand if they moved the tail area by less than this fraction of its target.
_TANGENT_TOLERANCE = 0.1

_DEFAULT_ERROR = 0.5  # of a position with no standard error; the steps then adapt
# On a plateau of the cdf a quantile's linear error is far too large. So it is capped at
# 1, or for a statistic of any sign and size at its range divided by this.
_RANGE_TO_ERROR = 1e4

_MAX_ROUNDS = 60  # enough to grow the steps to an end, and then to bisect
_STEP_GROWTH = 3  # until there is a bracket, so that an open end is reached soon
# Newton's steps shrink on a profile that levels off short of the target. So they are
# used only while each leaves less than this fraction of the last residual.
_NEWTON_PROGRESS = 0.7
_SCORE_TOLERANCE = 0.005  # at 95% this is 0.03% of tail area
# Of the longest step. On a flat profile the score's tolerance is met far from the root.
_STEP_TOLERANCE = 0.02
_CLOSED_BRACKET = 1e-4  # of a step; a bracket this narrow without a root holds a jump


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
    """Return the positions at the normal scores ``targets``: (n_targets, n_entries).

    An open end is infinite. It comes silently where the profile stays within its bound
    up to the end of the quantity's range, or levels off at a bound of the search. It
    comes with a warning where a climb stalled for no known reason, or where solving and
    reviewing do not settle.
    """
    size = _PART_SIZE if quantity.batched else _EXPENSIVE_PART_SIZE
    parts = [
        quantity.take(np.arange(start, min(start + size, len(quantity))))
        for start in range(0, len(quantity), size)
    ]
    task = partial(_limits_of_part, members, targets, method)
    positions, doubts = zip(*run_all(task, parts, "Limits", n_jobs, verbose))
    found, in_doubt = np.hstack(positions), np.hstack(doubts)
    if in_doubt.any():
        warn(
            "A confidence limit could not be established, because the profile "
            "likelihood could not be followed to its bound. It has been widened, "
            "perhaps to an open end, which then does not show that the data sets no "
            "limit."
        )
        close_by_neighbours(found, in_doubt & np.isinf(found), quantity, targets)
    if method == "wald" and np.isnan(found).any():
        warn_undetermined()
    return make_monotone(found, quantity, targets, widen=method != "wald")


def _is_heavy(member: Member, members: Sequence[Member]) -> bool:
    return not member.is_light or member.weight == max(m.weight for m in members)


def close_by_neighbours(
    found: Array, is_unknown: Array, quantity: Quantity, targets: Array
) -> None:
    """Replace the open ends that are marked by a neighbour's limit, in place.

    An upper limit of B10 is also one of B1. Left open, B1's would open all later ones.
    """
    for chain in quantity.chains():
        for row, unknown, target in zip(found, is_unknown, targets):
            bounds = _non_decreasing(row[chain], upwards=target < 0)
            row[chain] = np.where(unknown[chain], bounds, row[chain])


def make_monotone(
    found: Array, quantity: Quantity, targets: Array, widen: bool
) -> Array:
    """Make limits rise as their entries do, in place.

    With ``method="wald"``, a limit that turns back in a tail is narrowed to its
    neighbour's, which also holds for it. With any other, such a limit is taken to have
    fallen short, and is widened.
    """
    for chain in quantity.chains():
        for row, target in zip(found, targets):
            is_upper = target > 0
            upwards = is_upper if widen else not is_upper
            row[chain] = _non_decreasing(row[chain], upwards)
    return found


def _non_decreasing(values: Array, upwards: bool) -> Array:
    """Move the values that are out of order, all up or all down."""
    if upwards:
        ordered = np.fmax.accumulate(values)
    else:
        ordered = np.fmin.accumulate(values[::-1])[::-1]
    return np.where(np.isnan(values), np.nan, ordered)


@np.errstate(all="ignore")
def _limits_of_part(
    members: Sequence[Member], targets: Array, method: str, quantity: Quantity
) -> _Limits:
    """Fill in the limits that need no search, and search for the others."""
    # There is a query for each target and entry.
    entries = np.tile(np.arange(len(quantity)), len(targets))
    query_targets = np.repeat(targets, len(quantity))
    tails = [Tails(member, quantity, entries, method) for member in members]
    found = np.full(len(entries), np.nan)
    unknown = np.any([t.unknown for t in tails], axis=0)
    queries = np.flatnonzero(~unknown[entries])  # those that are still to be answered
    if len(tails) == 1 and tails[0].wald is not None:
        found = tails[0].wald.limit(targets[:, None]).ravel()
        queries = queries[~tails[0].by_wald[entries[queries]]]
    # Most often an entry that no parameter moves, or a probability of 0 or 1.
    centre = tails[0].centre
    certain = np.all([t.constant & (t.centre == centre) for t in tails], axis=0)[
        entries
    ]
    found[certain] = centre[entries[certain]]
    queries = queries[~certain[queries]]

    in_doubt = np.zeros(len(entries), bool)
    if queries.size:
        ends = np.array(quantity.ends())[:, entries[queries]]
        found[queries], in_doubt[queries] = _search(
            tails, queries, query_targets[queries], ends
        )
        # A finite estimate may lie beyond an end. Its lower limit then comes out as
        # +inf, or its upper one as -inf, and is put at that end.
        wrong_way = found[queries] * query_targets[queries] == -np.inf
        wrong_way &= np.all(
            [np.isfinite(t.centre[entries[queries]]) for t in tails], axis=0
        )
        found[queries[wrong_way]] = np.clip(found[queries], *ends)[wrong_way]
    return _Limits(found.reshape(len(targets), -1), in_doubt.reshape(len(targets), -1))


def _search(
    tails: Sequence[Tails], queries: Array, targets: Array, ends: Array
) -> _Limits:
    """Return the position at which each query's averaged score meets its target.

    Solve, let each heavy model review the result, and solve again for the queries
    that a review has revised. One that never settles gets an open end, in doubt.
    """
    members = [t.member for t in tails]
    heavy = [t for t in tails if _is_heavy(t.member, members)]
    light = [t for t in tails if t not in heavy]
    found, first_step = _first_guess(heavy, queries, targets, ends)

    def solve(models: Sequence[Tails | _Tangent], rows: Array) -> Array:
        """Update these rows of ``found``, and tell which rest on an outdated score."""
        found[rows], outdated = _find_crossing(
            partial(_averaged_score, models),
            queries[rows],
            targets=targets[rows],
            start=found[rows],
            first_step=first_step[rows],
            ends=ends[:, rows],
        )
        return outdated

    def solve_with_light(rows: Array) -> Array:
        """The light models are many and slow, so each is followed along its tangent."""
        left_end = np.zeros(len(rows), bool)
        for _ in range(_MAX_TANGENTS):
            start, before = found[rows], np.clip(found, *ends)[rows]
            tangents = [_Tangent.of(t, queries[rows], before) for t in light]
            outdated = solve([*heavy, *tangents], rows)
            change = _tail_area(tangents, queries[rows], np.clip(found, *ends)[rows])
            change -= _tail_area(tangents, queries[rows], before)
            has_moved = np.abs(change) >= _TANGENT_TOLERANCE * ndtr(-abs(targets[rows]))
            # A level tangent leads to an open end, even from a plateau that soon ends.
            # So the tangents are drawn again at that end.
            has_opened = np.isinf(found[rows]) & np.isfinite(start)
            left_end |= np.isinf(start) & (found[rows] != start)
            if not ((has_moved | has_opened) & ~left_end).any():
                break
        # A tangent that was drawn at an open end says nothing about any other place.
        if (in_full := left_end | has_opened).any():
            outdated[in_full] = solve(tails, rows[in_full])
        return outdated

    rows = np.arange(len(queries))  # those that have not settled
    if light:
        solve(heavy, rows)  # a first place to draw the tangents at
    last_reviewed = np.full(len(queries), np.nan)
    for _ in range(_MAX_REVIEWS):
        again = solve_with_light(rows) if light else solve(heavy, rows)
        # An open end cannot be too narrow, and needs no review.
        needs_review = np.isfinite(found[rows]) & ~again
        reviewed = rows[needs_review]
        # A limit that its last challenge did not move needs no further one.
        movement = np.abs(found[reviewed] - last_reviewed[reviewed])
        unmoved = movement < _fraction_of_step(_SAME_LIMIT, first_step[reviewed])
        last_reviewed[reviewed] = found[reviewed]
        revised = [t.review(queries[reviewed], to_challenge=~unmoved) for t in heavy]
        again[needs_review] = np.any(revised, axis=0)
        rows = rows[again]
        if not rows.size:
            break
    in_doubt = np.any([t.in_doubt[queries] for t in heavy], axis=0)
    found[rows], in_doubt[rows] = np.copysign(np.inf, targets[rows]), True
    return _Limits(found, in_doubt)


def _fraction_of_step(fraction: float, step: Array) -> Array:
    """Return a tolerance in position, which stays small however long the step is."""
    return fraction * np.minimum(step, 1.0)


@dataclass(frozen=True)
class _Tangent:
    """A model's normal scores, continued in a straight line from one position."""

    member: Member
    line: Array  # the position, score and slope of each query

    @classmethod
    def of(cls, tails: Tails, queries: Array, position: Array) -> Self:
        line = np.zeros((3, len(tails.entries)))
        line[:, queries] = position, *tails.score(queries, position)
        return cls(tails.member, line)

    def score(self, queries: Array, position: Array) -> tuple[Array, Array]:
        start, score, slope = self.line[:, queries]
        return score + slope * (position - start), slope


def _tail_area(tangents: Sequence[_Tangent], queries: Array, position: Array) -> Array:
    areas = [t.member.weight * ndtr(t.score(queries, position)[0]) for t in tangents]
    return np.sum(areas, axis=0)


def _averaged_score(
    tails: Sequence[Tails | _Tangent], queries: Array, position: Array
) -> tuple[Array, Array]:
    """Return the normal score of the averaged tail area, and its slope."""
    if len(tails) == 1:
        return tails[0].score(queries, position)
    weights = np.array([t.member.weight for t in tails])
    weights /= weights.sum()
    scores, slopes = np.stack([t.score(queries, position) for t in tails], axis=1)
    below, above = weights @ ndtr(scores), weights @ ndtr(-scores)
    # The smaller tail has the more digits.
    score = np.where(below < above, ndtri(below), -ndtri(above))
    density = np.nan_to_num(slopes * np.exp(-(scores**2) / 2))
    return score, weights @ density * np.exp(score**2 / 2)


def _first_guess(
    tails: Sequence[Tails], queries: Array, targets: Array, ends: Array
) -> tuple[Array, Array]:
    """Return where to look first, and how long a first step may be.

    That is the linear limit of the heaviest model with a finite estimate, and two of
    its standard errors.
    """
    start, first_step = np.full((2, len(queries)), np.nan)
    entries, (low, high) = tails[0].entries[queries], ends
    for model in sorted(tails, key=lambda t: -t.member.weight):
        missing = ~np.isfinite(start)
        if missing.any():
            centre, error = model.centre[entries], model.standard_error()[entries]
            error = np.where((error > 0) & (error < np.inf), error, _DEFAULT_ERROR)
            error = np.minimum(error, np.maximum(1.0, (high - low) / _RANGE_TO_ERROR))
            start[missing] = (centre + targets * error)[missing]
            first_step[missing] = 2 * error[missing]
    return np.where(np.isfinite(start), start, (low + high) / 2), first_step


def _find_crossing(
    score: Callable[[Array, Array], tuple[Array, Array]],
    queries: Array,
    *,
    targets: Array,
    start: Array,
    first_step: Array,
    ends: Array,
) -> tuple[Array, Array]:
    """Solve ``score = targets`` by Newton's method, safeguarded by bisection.

    The score rises with the position. Until there is a bracket the steps are limited,
    and grow. A query that gets to one of the ``ends`` is infinite.

    A bracket may close on a jump of the score. Its outer end may then be *outdated*:
    it came from a poor start, and better ones have been found since. So a position
    just beyond is asked again. The second result marks those that now fall short of
    the target, and must be solved again.
    """
    position, max_step = np.clip(start, *ends), first_step.copy()
    low, high = np.full(len(targets), -np.inf), np.full(len(targets), np.inf)
    last_residual = np.full(len(targets), np.inf)
    found = np.where(targets > 0, np.inf, -np.inf)
    active, converged = np.arange(len(targets)), np.zeros(len(targets), bool)
    for _ in range(_MAX_ROUNDS):
        here = position[active]
        value, slope = score(queries[active], here)
        residual = value - targets[active]
        too_low = residual < 0
        low[active] = np.where(too_low, here, low[active])
        high[active] = np.where(too_low, high[active], here)
        width = high[active] - low[active]
        bracketed = width < np.inf

        newton = here - residual / slope
        newton_step = np.abs(newton - here)
        inside = (newton > low[active]) & (newton < high[active])
        useful = inside & (np.abs(residual) < _NEWTON_PROGRESS * last_residual[active])
        last_residual[active] = np.abs(residual)
        useful_and_short = useful & (newton_step < max_step[active])
        full_step = here + np.where(too_low, 1, -1) * max_step[active]
        if_bracketed = np.where(useful, newton, low[active] + width / 2)
        if_not = np.where(useful_and_short, newton, full_step)
        following = np.where(bracketed, if_bracketed, if_not)
        max_step[active] *= np.where(useful_and_short | bracketed, 1, _STEP_GROWTH)

        on_target = np.abs(residual) < _SCORE_TOLERANCE
        settled = newton_step < _STEP_TOLERANCE * max_step[active]
        converged[active] = (on_target & settled) | (residual == 0)
        closed = width < _fraction_of_step(_CLOSED_BRACKET, max_step[active])
        at_end = np.where(too_low, here >= ends[1, active], here <= ends[0, active])
        found[active] = np.select(
            [converged[active], at_end, bracketed],
            [np.where(inside, newton, here), -np.sign(residual) * np.inf, following],
            default=found[active],
        )
        position[active] = np.clip(following, *ends[:, active])
        active = active[~(converged[active] | closed | at_end)]
        if not active.size:
            break

    outdated = np.zeros(len(targets), bool)
    # A bracket that closed off its target, or ran out of steps, holds a jump. Ask just
    # beyond it, so that the review examines the far side.
    jumps = np.flatnonzero(~converged & np.isfinite(found))
    if jumps.size:
        found[jumps] = np.where(targets > 0, high, low)[jumps]  # the outer end
        outward = np.sign(targets[jumps])
        beyond = found[jumps] + outward * _fraction_of_step(
            _SAME_LIMIT, max_step[jumps]
        )
        residual = score(queries[jumps], beyond)[0] - targets[jumps]
        outdated[jumps] = outward * residual < 0
        found[outdated] = beyond[outdated[jumps]]
    return found, outdated
