"""A table's periods beside its findings, and what they mean for each failure."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr
from sklearn.utils import Bunch

from skmixrel._common import TINY, Array
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.terms import Gap
from skmixrel._data.tables import LifeData
from skmixrel.inference._factors.calendar import Calendar, Cohorts, Span
from skmixrel.inference._factors.periods import Lexis, Period
from skmixrel.inference._factors.scans import equal_bins
from skmixrel.inference._factors.screen import Excess, strata_of
from skmixrel.inference._factors.spells import Spells
from skmixrel.inference._forecasts.history import History

_COARSEST_DAYS = 45  # Failures that are dated by the quarter show no periods.
_ON_ONE_STAMP = 3  # failures on average, where dates are those of an office's rounds
_SCORES = np.linspace(-4, 6, 101)  # normal ones, for the lag's distribution
_MOST_BINS = 260  # five years by the week
_FEWEST_WEEKS = 26  # to count by the week, which hides the days without reports
_MOST_CELLS, _FEWEST_COHORTS = 4_000_000, 50  # of failures' ages times cohorts
_N_AGE_CLASSES = 5  # each with its own multiple, as a shock may hit young and old alike
_FEWEST_IN_CLASS = 10
_LEAST_SEASON = 0.25  # so that no failure counts for more than four


def cohorts_of(table: LifeData, age: Array, lag: Gap | None) -> Cohorts | None:
    """Group a dated table's rows by their start, unless its dates are too coarse.

    ``age`` is each row's last on record, and ``lag`` the wait for a report.
    """
    past, day = table.history, 1 / DAYS[table.source.unit]
    assert past is not None
    step, failed = _step(table), table.failed
    dates = np.unique(past.since_end[failed])
    are_stamped = (
        table.sample_weight @ failed >= _ON_ONE_STAMP * len(dates) > _ON_ONE_STAMP
    )
    if (
        max(step, np.median(np.diff(dates)) if are_stamped else 0)
        > _COARSEST_DAYS * day
    ):
        return None
    since_new = past.since_start + past.head_start
    # A failure's age is the end of its interval, and its date the middle of a step.
    since_new = since_new + np.median((past.since_end + age - since_new)[failed])
    since_new += step / 2
    length = past.since_start.max() + step
    width = 7 * day if step < 2 * day and length > _FEWEST_WEEKS * 7 * day else step
    width *= np.ceil(length / width / _MOST_BINS)
    values, codes = np.unique(since_new, return_inverse=True)
    most = max(_MOST_CELLS // len(np.unique(age[failed])), _FEWEST_COHORTS)
    if len(values) > most:
        merged = equal_bins(np.diff(values, prepend=values[0]) + TINY, most)
        values, codes = np.bincount(merged, values) / np.bincount(merged), merged[codes]
    edges = width * np.arange(np.ceil(length / width) + 1)
    reported = np.ones(len(edges) - 1)
    if lag is not None:
        reported = ndtr(np.interp(edges[1:] - width / 2, lag.at(_SCORES), _SCORES))
    return Cohorts(
        codes, values, edges, reported, Calendar(DAYS["years"] * day, length)
    )


@dataclass(frozen=True)
class Dated:
    """A calendar, with two numbers for each row of the table that are 1 for a survivor.

    Attributes
    ----------
    shares : ndarray
        The chance that a failure would have happened without the spans.
    seasons : ndarray
        The season's mean multiple among the units that reached the failure's age.
    unreported : float
        The mean multiple on the dates whose failures are still to be reported.
    """

    calendar: Calendar
    shares: Array
    seasons: Array
    unreported: float


@dataclass(frozen=True)
class Dates:
    """Periods that were found among units that are alike in ``strata``."""

    spells: Spells
    given_strata: Array  # before any finding
    strata: Array
    lexis: Lexis
    calendar: Calendar
    periods: list[Period]

    @classmethod
    def search(
        cls, spells: Spells, cohorts: Cohorts, strata: Array, found: list[Excess]
    ) -> "Dates | None":
        """Return the periods, unless the findings explain the failures better.

        At one age, a late start is a late date, so a bad batch can look like a span.
        """

        def among(alike: Array) -> "Dates":
            lexis = Lexis.of(spells, cohorts, alike)
            return cls(spells, strata, alike, lexis, *lexis.search())

        dates = among(strata)
        if not (dates.periods and found):
            return dates if dates.periods else None
        gain = sum(period.gain for period in dates.periods)
        if gain > sum(f.tally.score(f.choice.rows) for f in found):
            return dates
        dates = among(strata_of(strata, (f.choice.table_rows for f in found)))
        return dates if dates.periods else None

    def allowed_for(self, spells: Spells) -> Spells:
        cohorts = self.lexis.cohorts
        codes = cohorts.codes[spells.source]
        return replace(
            spells, cohorts=replace(cohorts, codes=codes, calendar=self.calendar)
        )

    def given(self, found: list[Excess]) -> Self:
        """Search again, among units with the same findings."""
        strata = strata_of(self.given_strata, (f.choice.table_rows for f in found))
        lexis = Lexis.of(self.spells, self.lexis.cohorts, strata)
        calendar, periods = lexis.search()
        if not periods:  # Small strata can hide what the findings were judged beside.
            calendar, periods = lexis.fitted(self.calendar), self.periods
        return replace(
            self, strata=strata, lexis=lexis, calendar=calendar, periods=periods
        )

    def of_rows(self, age: Array, failed: Array) -> Dated:
        lexis, (shares, seasons) = self.lexis, np.ones((2, len(age)))
        ago = lexis.cohorts.ago(lexis.cohorts.codes[failed], age[failed])
        shares[failed] = _shares(lexis, self.calendar, age[failed], ago)
        seasons[failed] = _seasons(
            lexis, self.calendar, age[failed], self.strata[failed]
        )
        calendar, middles = self.calendar, lexis.cohorts.middles
        of_spans = (lexis.expected(calendar) + TINY) / (
            lexis.without_spans(calendar) + TINY
        )
        waiting = 1 - lexis.cohorts.reported + TINY
        unreported = np.average(of_spans * calendar.season(middles), weights=waiting)
        return Dated(calendar, shares, seasons, float(unreported))

    def described(self, history: History) -> list[Bunch]:
        """Return the periods as `find_factors` does."""
        spans, described = iter(self.calendar.spans), []
        for period in self.periods:
            own = (
                self._span(next(spans), history)
                if period.span
                else self._season(history)
            )
            described.append(Bunch(**own, ratio=own.observed / own.expected))
            described[-1].pvalue = period.pvalue
        return described

    def _span(self, span: Span, history: History) -> Bunch:
        inside = span.holds(self.lexis.cohorts.middles)
        oldest = min(span.first - _step(history.table), history.past.since_start.max())
        first, last = history.dates(np.array([oldest, span.last]))
        return Bunch(
            first=first,
            last=last,
            months=None,
            has_ended=bool(span.has_ended),
            chance_yearly=span.recurs,
            observed=float(self.lexis.observed @ inside),
            expected=float(self.lexis.without_spans(self.calendar) @ inside),
        )

    def _season(self, history: History) -> Bunch:
        lexis, ago = self.lexis, self.lexis.cohorts.middles
        dates = history.dates(ago - _step(history.table) / 2)
        # Months count from January 1970, or from 1 in a chart without years.
        numbers = (
            dates.astype("M8[M]").astype(int) if dates.dtype.kind == "M" else dates - 1
        )
        month = numbers % 12
        is_high = np.bincount(month, self.calendar.season(ago) - 1) > 0
        inside = is_high[month]
        even = lexis.expected(self.calendar) / self.calendar.season(ago)
        usual = lexis.observed @ ~inside / (even @ ~inside + TINY)
        return Bunch(
            first=None,
            last=None,
            months=(np.flatnonzero(is_high) + 1).tolist(),
            has_ended=None,
            chance_yearly=None,
            observed=float(lexis.observed @ inside),
            expected=float(usual * even @ inside + TINY),
        )


def _step(table: LifeData) -> float:
    """Return the step of a table's dates, and at least a day."""
    assert table.history is not None
    return max(table.history.step or 0.0, 1 / DAYS[table.source.unit])


def _shares(lexis: Lexis, calendar: Calendar, age: Array, ago: Array) -> Array:
    """Return the chance that failures would have happened without the spans."""
    zones, shares = calendar.zones(lexis.cohorts.middles), np.ones(len(age))
    exposure = lexis.at_risk * calendar.season(lexis.cohorts.middles)
    outside, total = exposure @ (zones == 0), exposure.sum(axis=1)
    for zone in np.unique(zones[zones > 0]):
        # Mantel and Haenszel's ratio, with one failure's worth of the common one.
        usual = lexis.failed @ (zones == 0) * (exposure @ (zones == zone)) / total
        seen = lexis.failed @ (zones == zone) * outside / total
        common = (usual.sum() + 0.5) / (seen.sum() + 0.5)
        rows = calendar.zones(ago) == zone
        if not rows.any():
            continue
        n_classes = np.clip(seen.sum() // _FEWEST_IN_CLASS, 1, _N_AGE_CLASSES)
        cuts = np.quantile(age[rows], np.arange(1, n_classes) / n_classes)
        usual, seen = (
            np.bincount(cuts.searchsorted(lexis.age), counts, len(cuts) + 1)
            for counts in (usual, seen)
        )
        shares[rows] = ((usual + common) / (seen + 1))[cuts.searchsorted(age[rows])]
    return shares.clip(max=1.0)


def _seasons(lexis: Lexis, calendar: Calendar, age: Array, strata: Array) -> Array:
    """Return the season's mean multiple among the units that reached each age."""
    means = lexis.at_risk @ calendar.season(lexis.cohorts.middles)
    means /= lexis.at_risk.sum(axis=1)
    found = np.ones(len(age))
    for stratum in np.unique(lexis.stratum):
        rows, sets = strata == stratum, lexis.stratum == stratum
        found[rows] = np.interp(age[rows], lexis.age[sets], means[sets])
    return found.clip(min=_LEAST_SEASON)
