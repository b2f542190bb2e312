"""Who was at risk at each failure, and failures drawn anew from among them.

If a column does not matter, the unit that fails at an age is a random one of those
then at risk. Drawing each failure anew gives the null distribution of any statistic.
It needs no model, and allows for ages that differ with the column.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from skmixrel._common import Array
from skmixrel._data.checks import refuse
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted

# The null distribution of a log-likelihood ratio hardly changes beyond this many
# failures, so no more are drawn for each weighting.
_MAX_DRAWN = 1000
# Rows are proposed and rejected only while at least this fraction is at risk.
_MIN_ACCEPTANCE = 0.6
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # odd, and with well-mixed bits


@dataclass(frozen=True)
class Spells:
    """Rows as spells at risk, in an order that does not depend on the user's.

    Attributes
    ----------
    source : ndarray of shape (n_rows,)
        A row of the user's with the same lifetime and the same columns.
    first, last : ndarray of shape (n_rows,)
        The places, among all distinct times, from and to which a row is at risk.
    failures : ndarray of shape (n_failed,)
        The rows that failed at their last place.
    lives : Observations
        Those of the failures. None holds another row's time within its interval.
    """

    source: Array
    weight: Array
    first: Array
    last: Array
    failures: Array
    lives: Observations

    @classmethod
    def of(
        cls,
        data: Observations,
        columns: Sequence[Array],
        fit: Fitted | None,
        labels: ArrayLike | None,
        rng: np.random.Generator,
    ) -> Self:
        """Merge equal rows. ``fit`` is needed only to place failures in intervals."""
        refuse_cutoffs(data)
        if data.records:  # Risk sets go by the calendar, and populations by the lives.
            codes = np.unique(data.lower[:, 0], return_inverse=True)[1]
            spells = cls.of(data.on_calendar(), [*columns, codes], fit, labels, rng)
            return replace(spells, lives=data.take(spells.source[spells.failures]))
        entry = np.zeros(len(data))
        if data.window is not None:
            entry = data.window[0][:, 0]
        data = replace(data.within_windows(), repairs=None)
        weight = np.ones(len(data)) if data.weight is None else data.weight
        counted = np.flatnonzero(weight > 0)
        ends = [data.lower[:, 0], data.with_zeros().upper[:, 0], entry]
        times, places = np.unique(np.array(ends)[:, counted], return_inverse=True)
        places = places.reshape(len(ends), -1)

        if labels is not None:  # which may be a table of the possible causes
            columns = [*columns, *np.reshape(labels, (len(data), -1)).T]
        keys = [*places, *(column[counted] for column in columns)]
        _, kept, group = np.unique(_hash(keys), return_index=True, return_inverse=True)
        lower, upper, start = places[:, kept]
        rows = _Rows(counted[kept], np.bincount(group, weight[counted]), lower, upper)
        start_of = np.zeros(len(data), int)
        # A unit that enters at an age is at risk only after it.
        start_of[rows.source] = np.where(times[start] > 0, start + 1, 0)

        placer = _Placer(data, times, fit, labels)
        rows = placer.narrowed(rows, rng)
        failed = times[rows.upper] < np.inf
        last = np.where(failed, rows.upper, rows.lower)
        first = start_of[rows.source]
        first = np.where(failed, np.minimum(first, last), first)
        lives = placer.lives(rows.take(failed))
        return cls(rows.source, rows.weight, first, last, np.flatnonzero(failed), lives)


def refuse_cutoffs(data: Observations) -> None:
    if data.window is not None:
        cutoff = data.window[1][:, 0]
        problem = "Comparing units needs the survivors, which a cutoff hides"
        refuse(cutoff < np.inf, "cutoff", cutoff, problem)


def _hash(columns: Sequence[Array]) -> Array:
    """Return one number for each row, since rows of many columns are slow to sort."""
    key = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        key += column.astype(np.int64).view(np.uint64)
        key *= _HASH_FACTOR
        key ^= key >> np.uint64(32)  # so that the high bits reach the low ones too
    return key


@dataclass(frozen=True)
class _Rows:
    """Merged rows, with their ends as places among the distinct times."""

    source: Array
    weight: Array
    lower: Array
    upper: Array

    def take(self, rows: Array) -> "_Rows":
        return _Rows(*(field[rows] for field in vars(self).values()))


@dataclass(frozen=True)
class _Placer:
    """Draws where in its interval each failure lies, by the model.

    Putting it at the interval's end would raise false alarms wherever the ages at
    inspection differ with a column. Times on one grid, as in a chart, need no draw.
    """

    data: Observations
    times: Array
    fit: Fitted | None
    labels: ArrayLike | None

    def narrowed(self, rows: _Rows, rng: np.random.Generator) -> _Rows:
        """Halve each interval until it lies between two neighbouring times."""
        finished = []
        while True:
            is_wide = (rows.upper - rows.lower > 1) & (self.times[rows.upper] < np.inf)
            finished.append(rows.take(~is_wide))
            if not is_wide.any():
                return _joined(finished)
            rows = rows.take(is_wide)
            middle = (rows.lower + rows.upper) // 2
            early, late = replace(rows, upper=middle), replace(rows, lower=middle)
            with np.errstate(invalid="ignore"):  # where both halves are impossible
                log_odds = np.nan_to_num(
                    self._log_chance(early) - self._log_chance(late)
                )
            n_units = np.ceil(rows.weight).astype(np.int64)
            n_early = rng.binomial(n_units, expit(log_odds))
            unit_weight = rows.weight / n_units
            early = replace(early, weight=unit_weight * n_early)
            late = replace(late, weight=unit_weight * (n_units - n_early))
            rows = _joined([early, late])
            rows = rows.take(rows.weight > 0)

    def lives(self, rows: _Rows) -> Observations:
        lives = self.data.take(rows.source)
        lower, upper = self.times[rows.lower, None], self.times[rows.upper, None]
        # An exact 0 stays as the fit has read it.
        return replace(
            lives, lower=lower, upper=np.where(upper > 0, upper, lives.upper)
        )

    def _log_chance(self, rows: _Rows) -> Array:
        assert self.fit is not None
        labels = None if self.labels is None else np.asarray(self.labels)[rows.source]
        return self.fit.log_likelihoods(self.lives(rows), labels)


def _joined(parts: Sequence[_Rows]) -> _Rows:
    fields = zip(*(vars(part).values() for part in parts))
    return _Rows(*map(np.concatenate, fields))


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
    size : ndarray of shape (n_sets,)
        The number of units in each.
    """

    spells: Spells
    since: Array
    until: Array
    size: Array

    @classmethod
    def of(cls, spells: Spells, strata: Array | None = None) -> Self:
        """``strata`` numbers the rows of ``spells`` that may be compared."""
        first, last = spells.first, spells.last
        if strata is not None:  # Each stratum gets a stretch of time to itself.
            offset = np.unique(strata, return_inverse=True)[1] * (last.max() + 2)
            first, last = first + offset, last + offset
        times = np.unique(last[spells.failures])
        since, until = times.searchsorted(first), times.searchsorted(last, "right")
        change = np.bincount(since, spells.weight, len(times) + 1)
        change -= np.bincount(until, spells.weight, len(times) + 1)
        return cls(spells, since, until, np.cumsum(change)[:-1])

    @cached_property
    def failure_sets(self) -> Array:
        """The risk set of each failure."""
        return self.until[self.spells.failures] - 1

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
        cumulative = np.append(0.0, np.cumsum(hazard))
        return self.spells.weight * (cumulative[self.until] - cumulative[self.since])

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
        cumulative = np.cumsum(self.spells.weight[rows])
        is_wasteful = self.size[sets].min() < _MIN_ACCEPTANCE * cumulative[-1]
        if is_wasteful and sets[0] < sets[-1]:
            halves = np.array_split(sets, 2)
            return np.concatenate(
                [self._draw(h, rows, n_resamples, rng) for h in halves]
            )

        wanted = np.repeat(sets, n_resamples)
        drawn, pending = np.empty(len(wanted), int), np.arange(len(wanted))
        are_single = (self.spells.weight[rows] == 1).all()
        while pending.size:
            marks = rng.random(pending.size) * cumulative[-1]
            picks = marks.astype(int) if are_single else cumulative.searchsorted(marks)
            drawn[pending] = proposed = rows[picks]
            target = wanted[pending]
            is_at_risk = (self.since[proposed] <= target) & (
                target < self.until[proposed]
            )
            pending = pending[~is_at_risk]
        return drawn.reshape(len(sets), n_resamples)
