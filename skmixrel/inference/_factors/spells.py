"""Rows as spells at risk, with each interval's failures placed within it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from skmixrel._common import Array
from skmixrel._data.checks import refuse
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted
from skmixrel.inference._factors.calendar import Cohorts

_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # odd, and with well-mixed bits


@dataclass(frozen=True)
class Spells:
    """Rows as spells at risk, in an order that does not depend on the user's.

    Attributes
    ----------
    source : ndarray of shape (n_rows,)
        A row of the user's with the same lifetime and the same columns.
    first, last : ndarray of shape (n_rows,)
        The places, among the distinct ``ages``, from and to which a row is at risk.
    failures : ndarray of shape (n_failed,)
        The rows that failed at their last place.
    lives : Observations
        Those of the failures. None holds another row's time within its interval.
    cohorts : Cohorts or None
        If the calendar is to be allowed for.
    """

    source: Array
    weight: Array
    first: Array
    last: Array
    failures: Array
    lives: Observations
    ages: Array
    cohorts: Cohorts | None = None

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
        failures = np.flatnonzero(failed)
        return cls(rows.source, rows.weight, first, last, failures, lives, times)

    @property
    def zones(self) -> Array:
        """Number each failure by the calendar's spans that hold it, with 0 for none."""
        if (cohorts := self.cohorts) is None:
            return np.zeros(len(self.failures), int)
        ages = self.ages[self.last[self.failures]]
        return cohorts.calendar.zones(cohorts.ago(cohorts.codes[self.failures], ages))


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
