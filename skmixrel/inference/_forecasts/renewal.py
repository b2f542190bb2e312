"""Parts that are replaced when they fail, so that one unit can fail many times.

With G the distribution of a part's remaining life and F that of a new one, a unit has
m = G + G * M failures, where M = F + F * M is the renewal function and * convolves.
Both are taken on an even grid, by the trapezoidal rule.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.signal import fftconvolve

from skmixrel._common import TINY, Array

# Counts are worked with as the risks of so many slots of a unit. Few are ever filled.
SLOTS = 10_000.0
_STEPS_IN_LIFE = 16  # which puts M within 0.1%, or 1% with very many early failures
_FEWEST_STEPS, _MOST_STEPS = 64, 1024
_MOST_LIVES = 250  # in one horizon, beyond which the grid cannot follow a life

# Gives the risks of a fleet whose parts are not replaced.
Risks = Callable[[Any], Array]


@dataclass(frozen=True)
class Renewal:
    """What replaces a failed part.

    Attributes
    ----------
    life : float
        A typical one, which sets the grid.
    cover : float
        The age at which replacements stop counting, if a row's limit is not sooner.
    covariates : ndarray or None
        Those of a replacement, with NaN where it has its unit's own.
    successor : distribution or None
        The life of a replacement, if it is known and is not that of the first part.
    fineness : float
        Below 1 the grid is coarser, which will do to steer a profile.
    """

    life: float
    cover: float = np.inf
    covariates: Array | None = None
    successor: Any = None
    fineness: float = 1.0

    def grid(self, horizons: Array) -> Array:
        n_lives = horizons[-1] / self.life
        if n_lives > _MOST_LIVES:
            raise ValueError(
                f"horizon must be at most {_MOST_LIVES} lives of a replaced part, "
                f"or {_MOST_LIVES * self.life:.3g}; got {horizons[-1]:g}."
            )
        wanted = max(_STEPS_IN_LIFE * n_lives, 2 * len(horizons))
        n_steps = int(self.fineness * np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS))
        return np.linspace(0.0, horizons[-1], n_steps + 1)


@dataclass(frozen=True)
class Renewing:
    """A `Fleet`'s parts on the grid. Steps and rows are an array's last two axes."""

    fleet: Any
    renewal: Renewal

    @cached_property
    def _once(self) -> Any:
        return replace(self.fleet, renewal=None)

    @cached_property
    def _grid(self) -> Array:
        return self.renewal.grid(self.fleet.horizons)

    @cached_property
    def _distinct(self) -> tuple[Any, Array, Array]:
        """Return the distinct parts, old and new, and each row's old and new one."""
        old = self._once
        covariates, given = old.covariates, self.renewal.covariates
        if given is not None:
            covariates = np.where(np.isnan(given), covariates, given)
        both = old.joined(replace(old, age=np.zeros(len(old)), covariates=covariates))
        keys = np.column_stack([both.age, both.labels, both.covariates])
        _, first, pattern = np.unique(
            keys, axis=0, return_index=True, return_inverse=True
        )
        pattern = pattern.ravel()  # NumPy 2.0.0 returns a column
        parts = replace(
            both.take(first), limit=np.full(len(first), np.inf), horizons=self._grid[1:]
        )
        return parts, pattern[: len(old)], pattern[len(old) :]

    @cached_property
    def _ends(self) -> Array:
        """The time up to which each row counts, by each horizon."""
        left = np.minimum(self.fleet.limit, self.renewal.cover) - self.fleet.age
        return np.clip(left, 0.0, self.fleet.horizons[:, None])

    def _curves(self, risks: Risks) -> tuple[Array, Array]:
        """Return each row's G, and the M of its replacements, from time 0."""
        parts, old, new = self._distinct
        curves = risks(parts)
        curves = np.pad(curves, [(0, 0)] * (curves.ndim - 2) + [(1, 0), (0, 0)])
        kinds, kind = np.unique(new, return_inverse=True)
        lives = curves[..., kinds]
        if self.renewal.successor is not None:
            known = np.append(0.0, self.renewal.successor.cdf(self._grid[1:]))
            lives = np.broadcast_to(known[:, None], lives.shape)
        renewals = _renewal_function(lives)
        return curves[..., old], renewals[..., kind]

    def means(self, risks: Risks) -> Array:
        """Return each row's expected failures by each horizon."""
        first, renewals = self._curves(risks)
        return risks(self._once) + self._at(_convolved(first, renewals), self._ends)

    def dispersions(self, risks: Risks) -> Array:
        """Return the total's variance over its mean, for the entries of `moments`.

        Between a and b, N (N - 1) has the mean 2 ∫ M(b - s) dm(s).
        """
        first, renewals = self._curves(risks)
        failures, grid = first + _convolved(first, renewals), self._grid[:, None]
        stops = np.concatenate([self._ends, self._ends[1:]])
        starts = np.concatenate([np.zeros(self._ends.shape), self._ends[:-1]])
        found = []
        for start, stop in zip(starts, stops):
            times = np.clip(grid, start, stop)
            within = np.diff(self._at(failures, times), axis=0)
            following = self._at(renewals, stop - (times[1:] + times[:-1]) / 2)
            mean, pairs = within.sum(axis=0), 2 * (within * following).sum(axis=0)
            variance = self.fleet.weight @ (pairs + mean - mean**2)
            found.append((variance + TINY) / (self.fleet.weight @ mean + TINY))
        return np.clip(found, 0.0, None)

    def _at(self, curves: Array, times: Array) -> Array:
        """Read each row's curve at its own times."""
        places = times / self._grid[1]
        below = np.minimum(places.astype(int), len(self._grid) - 2)
        rows, share = np.arange(times.shape[-1]), places - below
        before, after = curves[..., below, rows], curves[..., below + 1, rows]
        return before + share * (after - before)


def _masses(curves: Array, axis: int) -> Array:
    """Share each step's rise between its two ends."""
    return (
        np.diff(curves, axis=axis, prepend=0.0) / 2
        + np.diff(curves, axis=axis, append=np.take(curves, [-1], axis)) / 2
    )


def _renewal_function(lives: Array) -> Array:
    failed = np.moveaxis(lives, -2, -1)
    masses, renewals = _masses(failed, -1), np.zeros(failed.shape)
    for k in range(1, failed.shape[-1]):
        earlier = np.vecdot(masses[..., k - 1 : 0 : -1], renewals[..., 1:k])
        renewals[..., k] = (failed[..., k] + earlier) / (1 - masses[..., 0])
    return np.moveaxis(renewals, -1, -2)


def _convolved(first: Array, renewals: Array) -> Array:
    whole = fftconvolve(_masses(first, -2), renewals, axes=-2)
    return whole[..., : first.shape[-2], :].clip(0)
