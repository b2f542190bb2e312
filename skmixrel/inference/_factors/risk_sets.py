"""Who was at risk at each failure, and failures drawn anew from among them.

If a column does not matter, the unit that fails at an age is a random one of those
then at risk. Drawing each failure anew gives the null distribution of any statistic.
It needs no model, and allows for ages that differ with the column.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel.inference._factors.spells import Spells

# The null distribution of a log-likelihood ratio hardly changes beyond this many
# failures, so no more are drawn for each weighting.
_MAX_DRAWN = 1000
# Rows are proposed and rejected only while at least this fraction is at risk.
_MIN_ACCEPTANCE = 0.6
_MIN_DATED_ACCEPTANCE = 0.1  # the same, of those that the calendar lets fail


class Draws(NamedTuple):
    """Failures drawn anew under one weighting.

    Attributes
    ----------
    rows : ndarray of shape (n_resamples, n_drawn)
    weights : ndarray of shape (n_drawn,)
    expected : ndarray of shape (n_rows,)
        The mean of each row's total weight.
    """

    rows: Array
    weights: Array
    expected: Array


@dataclass(frozen=True)
class RiskSets:
    """The rows at risk at each distinct time of failure, within strata.

    Attributes
    ----------
    since, until : ndarray of shape (n_rows,)
        A row is in the risk sets from ``since`` up to, but not including, ``until``.
    failure_sets : ndarray of shape (n_failed,)
    cohort : ndarray of shape (n_rows,)
        Without a calendar, all rows are one cohort.
    n_units, rates : ndarray of shape (n_sets, n_cohorts)
        The units at risk, and how likely each is to be the one that fails, up to 1.
    """

    spells: Spells
    since: Array
    until: Array
    failure_sets: Array
    cohort: Array
    n_units: Array
    rates: Array

    @classmethod
    def of(cls, spells: Spells, strata: Array | None = None) -> Self:
        """``strata`` numbers the rows of ``spells`` that may be compared."""
        first, last, failures = spells.first, spells.last, spells.failures
        if strata is not None:  # Each stratum gets a stretch of time to itself.
            offset = np.unique(strata, return_inverse=True)[1] * (last.max() + 2)
            first, last = first + offset, last + offset
        cohorts, ages = spells.cohorts, spells.ages[spells.last[failures]]
        cohort = np.zeros(len(first), int) if cohorts is None else cohorts.codes
        # Failures within a span of the calendar have risk sets of their own.
        zones = spells.zones
        n_zones = zones.max() + 1
        keys, one, failure_sets = np.unique(
            last[failures] * n_zones + zones, return_index=True, return_inverse=True
        )
        since = keys.searchsorted(first * n_zones)
        until = keys.searchsorted((last + 1) * n_zones)
        rates = np.ones((len(keys), 1))
        if cohorts:
            rates = cohorts.rates(ages[one], zones[one])
        n_cohorts, n_cells = rates.shape[1], rates.size + rates.shape[1]
        change = np.bincount(since * n_cohorts + cohort, spells.weight, n_cells)
        change -= np.bincount(until * n_cohorts + cohort, spells.weight, n_cells)
        n_units = np.cumsum(change.reshape(-1, n_cohorts), axis=0)[:-1]
        return cls(spells, since, until, failure_sets, cohort, n_units, rates)

    @cached_property
    def size(self) -> Array:
        """The units in each set, each counted at its rate."""
        return (self.n_units * self.rates).sum(axis=1)

    def observed(self, weighting: Array) -> Array:
        """Return each row's weighted failures, given a weight for each failure."""
        counts, failures = np.zeros(len(self.since)), self.spells.failures
        counts[failures] = weighting * self.spells.weight[failures]
        return counts

    def expected(self, weighting: Array) -> Array:
        """Return the same if each failure is spread evenly over its risk set."""
        counts = weighting * self.spells.weight[self.spells.failures]
        return self._spread(self.failure_sets, counts)

    def _spread(self, sets: Array, counts: Array) -> Array:
        hazard = np.bincount(sets, counts, len(self.size)) / self.size
        cumulative = np.pad(
            np.cumsum(hazard[:, None] * self.rates, 0), [(1, 0), (0, 0)]
        )
        before, after = (cumulative[at, self.cohort] for at in (self.since, self.until))
        return self.spells.weight * (after - before)

    def draws(
        self, weightings: Array, n_resamples: int, rng: np.random.Generator
    ) -> list[Draws]:
        """Draw the failures anew, with the same draws for every weighting."""
        copies = np.array([self._thinned(weighting) for weighting in weightings])
        n_copies = copies.max(axis=0)
        failures = np.repeat(np.arange(len(n_copies)), n_copies)
        copy_number = (
            np.arange(len(failures)) - (n_copies.cumsum() - n_copies)[failures]
        )
        order = np.argsort(self.failure_sets[failures], kind="stable")
        failures, copy_number = failures[order], copy_number[order]
        sets = self.failure_sets[failures]
        rows = self._draw(sets, np.arange(len(self.since)), n_resamples, rng)
        each = []
        for weighting, n_wanted in zip(weightings, copies):
            used = copy_number < n_wanted[failures]
            weights = weighting[failures[used]]
            expected = self._spread(sets[used], weights)
            each.append(Draws(np.ascontiguousarray(rows[used].T), weights, expected))
        return each

    def _thinned(self, weighting: Array) -> Array:
        """Return how often to draw each failed row: its count, or evenly fewer."""
        order = np.argsort(self.failure_sets, kind="stable")
        counts = self.spells.weight[self.spells.failures] * (weighting > 0)
        cumulative = np.cumsum(counts[order])
        n_drawn = np.clip(np.round(cumulative[-1]), 1, _MAX_DRAWN)
        copies = np.empty(len(order), int)
        copies[order] = np.diff(
            np.round(cumulative / cumulative[-1] * n_drawn), prepend=0
        )
        return copies

    def _draw(
        self, sets: Array, rows: Array, n_resamples: int, rng: np.random.Generator
    ) -> Array:
        """Draw from each of these sorted risk sets, which ``rows`` holds, by weight."""
        rows = rows[(self.since[rows] <= sets[-1]) & (self.until[rows] > sets[0])]
        weight, is_dated = self.spells.weight[rows], self.rates.shape[1] > 1
        is_one_set = sets[0] == sets[-1]
        if is_dated and is_one_set:
            weight, is_dated = weight * self.rates[sets[0], self.cohort[rows]], False
        cumulative = np.cumsum(weight)
        if not is_one_set and self._is_wasteful(sets, cumulative[-1]):
            halves = np.array_split(sets, 2)
            return np.concatenate(
                [self._draw(h, rows, n_resamples, rng) for h in halves]
            )

        wanted = np.repeat(sets, n_resamples)
        drawn, pending = np.empty(len(wanted), int), np.arange(len(wanted))
        are_single = (weight == 1).all()
        while pending.size:
            marks = rng.random(pending.size) * cumulative[-1]
            picks = marks.astype(int) if are_single else cumulative.searchsorted(marks)
            drawn[pending] = proposed = rows[picks]
            target = wanted[pending]
            is_kept = (self.since[proposed] <= target) & (target < self.until[proposed])
            if is_dated:
                rates = self.rates[target, self.cohort[proposed]]
                is_kept &= rng.random(pending.size) < rates
            pending = pending[~is_kept]
        return drawn.reshape(len(sets), n_resamples)

    def _is_wasteful(self, sets: Array, n_proposed: float) -> bool:
        """Tell whether too many of some units would be rejected for these sets."""
        return bool(
            self.n_units[sets].sum(axis=1).min() < _MIN_ACCEPTANCE * n_proposed
            or self.size[sets].min() < _MIN_DATED_ACCEPTANCE * n_proposed
        )
