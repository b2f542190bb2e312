"""Columns that change while a unit is in service, and were recorded when it ended.

A count of services tracks the age, and a firmware version the last date. A failed unit
has had less of both, so such a column would seem to explain the failures. A column that
was fixed at the start can go with the age too, but then by way of the start alone.
"""

from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array
from skmixrel.inference._factors.columns import Factor
from skmixrel.inference._factors.scans import mid_ranks

_N_CLASSES = 16  # of the survivors' ages or starts, within which a column is averaged
_FEWEST = 10  # failures and survivors, with fewer of which chance would decide
_CLEAR = 3.0  # standard errors
_EXPLAINED = 0.2  # of a column's variance among the failures
_AS_CLOSE = 1.5  # times the survivors' squared error, for failures that follow them
_LACKED = 7.0  # failures that should have had a value, of which none has


@dataclass(frozen=True)
class Course:
    """Rows that count, with their ages. With dates, also how long ago they began."""

    age: Array
    weight: Array
    failed: Array
    running: Array
    since_start: Array | None

    def tracks_age(self, factor: Factor) -> bool:
        """Tell whether failures have the values of survivors of the same age."""
        filled = (factor.codes < len(factor.values)) & (self.weight > 0)
        failed, running = filled & self.failed, filled & self.running
        if min(self.weight @ failed, self.weight @ running) < _FEWEST:
            return False
        ranks = np.zeros(len(filled))
        ranks[filled] = mid_ranks(factor.codes[filled], self.weight[filled])
        by_age = (ranks - self._usual(ranks, self.age, running)) ** 2
        spread = (ranks - self._mean(ranks, failed)) ** 2
        if self._mean(by_age, failed) > (1 - _EXPLAINED) * self._mean(spread, failed):
            return False
        if self.since_start is None:
            is_close = self._mean(by_age, failed) < _AS_CLOSE * self._mean(
                by_age, running
            )
            return is_close and self._is_clear(spread - by_age, failed)
        by_start = (ranks - self._usual(ranks, self.since_start, running)) ** 2
        return self._is_clear(by_start - by_age, failed)

    def tracks_last_date(self, factor: Factor) -> bool:
        """Tell whether a value of the running units reached failures only from one day.

        A value that merely prevents early failures reaches them from one age instead.
        """
        if self.since_start is None or self.weight @ self.running < _FEWEST:
            return False
        newest = np.bincount(factor.codes, self.weight * self.running).argmax()
        has_it = factor.codes == newest
        expected = self._usual(has_it, self.since_start, self.running)
        expected *= self.weight * self.failed
        if not (seen := has_it & self.failed & (self.weight > 0)).any():
            return False
        since_end = self.since_start - self.age
        before_date = expected @ (since_end > since_end[seen].max())
        before_age = expected @ (self.age < self.age[seen].min())
        afterwards = expected.sum() - before_date
        is_back = self.weight @ seen > afterwards / 2
        return bool(is_back and before_date > before_age + _LACKED)

    def _usual(self, values: Array, time: Array, running: Array) -> Array:
        """Return the mean value of the running units at each row's time."""
        weight = self.weight * running
        order = np.argsort(time, kind="stable")
        shares = np.cumsum(weight[order]) / weight.sum()
        marks = np.arange(1, _N_CLASSES) / _N_CLASSES
        classes = time[order][shares.searchsorted(marks)].searchsorted(time)
        total, times, means = (
            np.bincount(classes, weight * x) for x in (1.0, time, values)
        )
        used = total > 0
        return np.interp(time, times[used] / total[used], means[used] / total[used])

    def _mean(self, values: Array, rows: Array) -> float:
        return float(np.average(values[rows], weights=self.weight[rows]))

    def _is_clear(self, gains: Array, rows: Array) -> bool:
        mean = self._mean(gains, rows)
        variance = self._mean((gains - mean) ** 2, rows) / (self.weight @ rows)
        return bool(mean > _CLEAR * np.sqrt(variance))
