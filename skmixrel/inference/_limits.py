"""Confidence limits from one model's tails, or from a weighted average of tails.

Each model says how sure it is that the quantity lies below a position: the
normal cdf of its Wald statistic, or of its signed root deviance. A limit is
where the weighted sum of those reaches its level (Turek and Fletcher 2012).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from skmixrel._common import Array
from skmixrel._engine import differences
from skmixrel._engine.problem import Problem
from skmixrel._resampling.tasks import run_all
from skmixrel.inference._profile import Profile
from skmixrel.inference._quantities import Quantity
from skmixrel.inference._region import Region
from skmixrel.inference._wald import Wald, warn_undetermined

_AGREE = 0.03  # Wald will do if it is within this share of the profile's root
_CHALLENGED_WEIGHT = 0.02  # a lighter model's second maximum hardly moves a limit
_MOST_ROUNDS = 60


@dataclass
class Member:
    """A fitted model with its weight, and its problem if the data is at hand."""

    model: Any
    weight: float
    problem: Problem | None
    z: float

    @cached_property
    def region(self) -> Region:
        assert self.problem is not None
        return Region(self.problem, self.model.distribution_, self.z)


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
    found = np.concatenate(run_all(task, parts, "Limits", n_jobs, verbose), axis=1)
    if method == "wald" and np.isnan(found).any():
        warn_undetermined()
    return in_order(found, quantity, targets, widen=method != "wald")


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
) -> Array:
    entries = np.tile(np.arange(len(quantity)), len(targets))
    goals = np.repeat(targets, len(quantity))
    tails = [_Tails(member, quantity, entries, method) for member in members]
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

    if queries.size:
        ends = np.array(quantity.ends())[:, entries[queries]]
        start, stride = _first_guess(tails, quantity, entries[queries], goals[queries])
        solve = partial(
            _crossing, partial(_score, tails), queries, goals[queries], stride, ends
        )
        found[queries] = solve(start)
        closed = queries[np.isfinite(found[queries])]
        if any([t.challenge(closed, found[closed]) for t in tails]):  # noqa: C419
            found[queries] = solve(found[queries])
    return found.reshape(len(targets), -1)


class _Tails:
    """One model's confidence, by Wald for some entries and by profile for the rest."""

    def __init__(
        self, member: Member, quantity: Quantity, entries: Array, method: str
    ) -> None:
        self.member, self.quantity, self.entries = member, quantity, entries
        model = member.model
        self.centre = quantity.position(model.distribution_)
        self.wald: Wald | None = None
        self.by_wald, self.constant = np.zeros((2, len(quantity)), bool)
        self.unknown = np.isnan(self.centre)
        self.saturated = False
        if not model.n_parameters_:
            self.wald, self.by_wald = Wald.of(model, quantity), ~self.by_wald
            self.constant = self.by_wald
            return

        if method == "wald" or (method == "auto" and member.region.is_quadratic):
            self.wald = Wald.of(model, quantity)
            self.by_wald = self.wald.exists & (self.wald.error > 0)
            if method == "auto":
                self.by_wald &= self._wald_agrees(self.wald)
            else:
                flat = np.isfinite(self.centre) & np.isnan(self.wald.error)
                self.unknown |= flat
        if member.problem is None:
            self.by_wald = ~self.unknown
        elif not (quantity.batched or (self.by_wald | self.unknown).all()):
            still = ~self._linearised()[1].any(axis=1)
            self.saturated = bool(still.any())
            if self.saturated:
                self.constant = still & self._same_all_around()

    @cached_property
    def profile(self) -> Profile:
        saturated = self.saturated or not np.isfinite(self.centre).all()
        return Profile(self.member.region, self.quantity, self.entries, saturated)

    def root(self, queries: Array, position: Array) -> tuple[Array, Array]:
        """Return the normal score of each position, and its slope there."""
        entries = self.entries[queries]
        root, slope = np.zeros((2, len(queries)))
        root[:] = np.where(position > self.centre[entries], np.inf, -np.inf)
        moving = ~self.constant[entries] & ~self.unknown[entries]
        quick = moving & self.by_wald[entries] & np.isfinite(self.centre[entries])
        if self.wald is not None and quick.any():
            root[quick], slope[quick] = self.wald.root(entries[quick], position[quick])
        slow = moving & ~self.by_wald[entries]
        if slow.any():
            root[slow], slope[slow] = self.profile.root(queries[slow], position[slow])
        return root, slope

    def challenge(self, queries: Array, position: Array) -> bool:
        slow = ~(self.by_wald | self.constant)[self.entries[queries]]
        if self.member.weight < _CHALLENGED_WEIGHT or not slow.any():
            return False
        return self.profile.challenge(queries[slow], position[slow])

    def spread(self) -> Array:
        """Return a rough standard error of each entry's position."""
        if self.wald is not None:
            low, high = self.wald.limit(np.array([[-1.0], [1.0]]))
            return (high - low) / 2
        _, shifts, rate = self._linearised()
        return np.linalg.norm(shifts, axis=1) / rate

    def _linearised(self) -> tuple[Array, Array, Array]:
        """Return the gap, its change along each axis, and its rate in the position."""
        region, entries = self.member.region, np.arange(len(self.quantity))
        gap = partial(self.quantity.gap, region.model, entries=entries)
        x = np.tile(region.x, (len(entries), 1))
        here, gradient = differences.with_gradient(
            partial(gap, position=self.centre), x, np.full(len(x), 1e-5)
        )
        rate = (here - gap(x, position=self.centre + 1e-5)) / 1e-5
        return here, gradient @ region.steps.T, rate

    def _wald_agrees(self, wald: Wald) -> Array:
        """Tell where the likelihood falls as it should, on the way to Wald's limits."""
        region, entries = self.member.region, np.arange(len(self.quantity))
        shifts = self._linearised()[1]
        size = np.linalg.norm(shifts, axis=1)
        directions = np.nan_to_num(shifts / size[:, None]) @ region.steps
        agrees = np.ones(len(entries), bool)
        for z in (-region.z, region.z):
            x = region.inside_box(region.x + z * directions)
            gap = self.quantity.gap(region.model, x, entries, wald.limit(np.array(z)))
            root = np.sign(z) * np.sqrt(region.deviance(x)) - gap / size
            agrees &= np.abs(root - z) < _AGREE * region.z
        return agrees

    def _same_all_around(self) -> Array:
        region, entries = self.member.region, np.arange(len(self.quantity))
        x = np.concatenate([region.x[None], region.cloud])[:, None]
        positions = self.quantity.gap(region.model, x, entries, np.zeros(()))
        return ((positions == positions[0]) | np.isnan(positions)).all(axis=0)


def _score(
    tails: Sequence[_Tails], queries: Array, position: Array
) -> tuple[Array, Array]:
    """Return the normal score of the averaged tail area, and its slope."""
    if len(tails) == 1:
        return tails[0].root(queries, position)
    weights = np.array([t.member.weight for t in tails])
    roots, slopes = np.stack([t.root(queries, position) for t in tails], axis=1)
    below, above = weights @ ndtr(roots), weights @ ndtr(-roots)
    score = np.where(below < above, ndtri(below), -ndtri(above))
    density = np.nan_to_num(slopes * np.exp(-(roots**2) / 2))
    return score, weights @ density * np.exp(score**2 / 2)


def _first_guess(
    tails: Sequence[_Tails], quantity: Quantity, entries: Array, goals: Array
) -> tuple[Array, Array]:
    """Return where to look first, and how long a first step may be."""
    start, stride = np.full((2, len(entries)), np.nan)
    low, high = np.array(quantity.ends())[:, entries]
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
) -> Array:
    """Solve ``score = goals`` by Newton's method within a bracket.

    Until there is a bracket the steps are limited, and grow. A query that gets
    to one of the ``ends`` is infinite.
    """
    position, stride = np.clip(start, *ends), stride.copy()
    low, high = np.full(len(goals), -np.inf), np.full(len(goals), np.inf)
    last_excess = np.full(len(goals), np.inf)
    found = np.where(goals > 0, np.inf, -np.inf)
    active = np.arange(len(goals))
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
        active = active[~(settled | (excess == 0) | pinched | at_end)]
        if not active.size:
            break
    return found
