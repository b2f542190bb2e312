"""How the failure rate of all units has varied with the date, and may go on to.

The rate is that of a unit's age, times a multiple for the date: one for each span, such
as a heat wave, and a smooth one for the time of year. Times count back from the as-of
date, in the table's unit.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skmixrel._common import MAJORITY, Array
from skmixrel.inference._forecasts.pace import Pace

_YEAR_MARKS = (np.arange(48) + 0.5) / 48  # plenty to average a few harmonics
_N_DRAWS = 400  # of the multiples to come, which leave 10 in each tail at 95%
_STEPS_IN_YEAR = 52


class Span(NamedTuple):
    """From ``first`` to ``last`` ago. ``recurs`` is the chance that it is yearly."""

    first: float
    last: float
    recurs: float = 0.0

    @property
    def length(self) -> float:
        return self.first - self.last

    @property
    def has_ended(self) -> bool:
        return self.last > 0

    def is_brief(self, year: float) -> bool:
        """Tell an event, which may come again, from a lasting change."""
        return self.length <= year / 2

    def holds(self, ago: Array) -> Array:
        return (ago < self.first) & (ago >= self.last)

    def holds_in_any_year(self, ago: Array, year: float) -> Array:
        return (ago - self.last) % year < self.length


@dataclass(frozen=True)
class Calendar:
    """The ``logs`` are those of each span's multiple, and then the harmonics' sizes."""

    year: float
    length: float  # of the records
    spans: tuple[Span, ...] = ()
    n_harmonics: int = 0
    logs: Array = field(default_factory=lambda: np.zeros(0))
    covariance: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def __bool__(self) -> bool:
        return bool(self.spans or self.n_harmonics)

    def terms(self, ago: Array) -> Array:
        """Return what each of the ``logs`` is multiplied by, along a last axis."""
        inside = [span.holds(ago) for span in self.spans]
        return np.column_stack([*inside, self._waves(ago)])

    def zones(self, ago: Array) -> Array:
        """Number each time by the spans that hold it, with 0 for none."""
        zones = np.zeros(ago.shape, int)
        for span in self.spans:
            zones = 2 * zones + span.holds(ago)
        return zones

    def season(self, ago: Array, logs: Array | None = None) -> Array:
        """Return the multiples for the time of year, whose mean over a year is 1."""
        sizes = (self.logs if logs is None else logs)[..., len(self.spans) :]
        usual = np.exp(sizes @ self._waves(self.year * _YEAR_MARKS).T)
        return np.exp(sizes @ self._waves(ago).T) / usual.mean(axis=-1, keepdims=True)

    def pace(self, horizon: float) -> Pace:
        """Return the multiples to come, and draws of what they may be."""
        n_steps = max(int(_STEPS_IN_YEAR * horizon / self.year), _STEPS_IN_YEAR)
        edges = np.linspace(0.0, horizon, n_steps + 1)
        times, rng = (edges[1:] + edges[:-1]) / 2, np.random.default_rng(0)
        logs = rng.multivariate_normal(self.logs, self.covariance, _N_DRAWS)
        # Two spans at one time of year are one trouble, so their multiples do not add.
        expected, draws = np.ones(len(times)), np.ones((_N_DRAWS, len(times)))
        for k, span in enumerate(self.spans):
            chance, is_on = self._outlook(span, times, rng)
            expected = np.maximum(expected, 1 + chance * np.expm1(self.logs[k]))
            draws = np.maximum(draws, np.exp(is_on * logs[:, [k]]))
        expected, draws = (
            expected * self.season(-times),
            draws * self.season(-times, logs),
        )
        return Pace(edges, expected, draws, self.year / 12, self.n_harmonics > 0)

    def _outlook(
        self, span: Span, times: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return how far a span is expected at each time, and draws of when it is on.

        With nothing else to go by, a trouble lasts as long again in half of all cases,
        and nine times as long in a tenth. So does the wait for another.
        """
        to_last, to_recur, to_wait = rng.random((3, _N_DRAWS, 1))
        goes_on = np.zeros(len(times))
        if not span.has_ended:
            goes_on = span.length / (span.length + times)
        in_season = span.holds_in_any_year(-times, self.year)
        is_on = (to_last < goes_on) | (in_season & (to_recur < span.recurs))
        if span.is_brief(self.year):
            wait = self.length * to_wait / (1 - to_wait)
            is_on |= (times > wait) & (times < wait + span.length)
        return np.where(in_season & (span.recurs > MAJORITY), 1.0, goes_on), is_on

    def _waves(self, ago: Array) -> Array:
        orders = np.arange(1, self.n_harmonics + 1)
        angles = 2 * np.pi * np.outer(ago / self.year, orders)
        return np.hstack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True)
class Cohorts:
    """Units that were new at about one time, under a calendar.

    Attributes
    ----------
    codes : ndarray of shape (n_rows,)
    since_new : ndarray of shape (n_cohorts,)
    edges : ndarray
        Those of the bins in which dates are counted, from the as-of date backwards.
    reported : ndarray
        The share of each bin's failures that are on record by now.
    """

    codes: Array
    since_new: Array
    edges: Array
    reported: Array
    calendar: Calendar

    @property
    def middles(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def bins(self, cohort: Array | slice, age: Array) -> Array:
        """Return the bin of the date on which a cohort had an age."""
        places = (self.since_new[cohort] - age) / self.edges[1]
        return places.clip(0, len(self.edges) - 2).astype(int)

    def ago(self, cohort: Array, age: Array) -> Array:
        return self.middles[self.bins(cohort, age)]

    def rates(self, ages: Array, zones: Array) -> Array:
        """Return each cohort's share of the highest rate at each age, in one zone."""
        bins = self.bins(slice(None), ages[:, None])
        season = self.calendar.season(self.middles) * self.reported
        is_alike = self.calendar.zones(self.middles)[bins] == zones[:, None]
        return is_alike * (season / season.max())[bins]
