"""Looking for spans of the calendar, and for a season, in which all units failed more.

The failures are counted by age and by date, as in a Lexis diagram. Cox's partial
likelihood then compares dates among units of one age, with no model of the life.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import chi2, median_abs_deviation
from scipy.stats import f as fisher

from skmixrel._common import TINY, Array
from skmixrel.inference._factors.calendar import Calendar, Cohorts, Span
from skmixrel.inference._factors.risk_sets import RiskSets
from skmixrel.inference._factors.scans import excess_score
from skmixrel.inference._factors.spells import Spells

_SIGNIFICANCE = 0.01  # strict, since a false period changes every forecast
_MAX_LOOKS = 4
_MOST_HARMONICS = 5  # which can draw a season of two months
_LARGEST_SPAN = 0.5  # of the expected failures; any more would be the usual rate
_NO_END_ALLOWANCE = 3.0  # A span goes on, unless that is 20 times less likely.
_PRIOR_SPREAD = 3.0  # of a log multiple; keeps it finite where nothing else fails
_FEWEST_BLOCKS = 6  # of the calendar, from which its usual scatter can be told
_STANDS_OUT = 4.0  # deviations, as it is the highest of many, and the spread is rough
_SPAN_PARAMETERS = 2  # its size, and its place
_REPEATS = 2.0  # the log-likelihood that a season gains without any one of its years
_RECURS = 0.25  # the chance that a span is yearly, before other years are looked at
_BACKLOG_SCORE = 5.0  # of a lack of failures that is too large for chance


class Period(NamedTuple):
    """A span, or with None the season. ``gain`` is that of the log-likelihood."""

    span: Span | None
    gain: float
    pvalue: float


@dataclass(frozen=True)
class Lexis:
    """The units at risk and the failures, of shape (n_risk_sets, n_bins of dates)."""

    cohorts: Cohorts
    at_risk: Array
    failed: Array
    age: Array
    stratum: Array

    @classmethod
    def of(cls, spells: Spells, cohorts: Cohorts, strata: Array) -> Self:
        """``cohorts`` and ``strata`` are of the user's rows."""
        own = replace(cohorts, codes=cohorts.codes[spells.source])
        strata, failures = strata[spells.source], spells.failures
        sets = RiskSets.of(replace(spells, cohorts=own), strata)
        one = failures[np.unique(sets.failure_sets, return_index=True)[1]]
        age, n_bins = spells.ages[spells.last[one]], len(cohorts.middles)
        cells = own.bins(slice(None), age[:, None])
        cells += n_bins * np.arange(len(age))[:, None]
        of_failures = cells[sets.failure_sets, own.codes[failures]]
        at_risk, failed = (
            np.bincount(where, counts, len(age) * n_bins).reshape(-1, n_bins)
            for where, counts in (
                (cells.ravel(), sets.n_units.ravel().clip(0)),
                (of_failures, spells.weight[failures]),
            )
        )
        return cls(cohorts, at_risk * cohorts.reported, failed, age, strata[one])

    @cached_property
    def observed(self) -> Array:
        return self.failed.sum(axis=0)

    @cached_property
    def _n_failed(self) -> Array:
        return self.failed.sum(axis=1)

    def multiples(self, calendar: Calendar) -> Array:
        return np.exp(calendar.terms(self.cohorts.middles) @ calendar.logs)

    def usual(self, multiples: Array) -> Array:
        """Return each date's expected failures, were its multiple 1."""
        return self._n_failed / (self.at_risk @ multiples + TINY) @ self.at_risk

    def expected(self, calendar: Calendar) -> Array:
        multiples = self.multiples(calendar)
        return multiples * self.usual(multiples)

    def without_spans(self, calendar: Calendar) -> Array:
        """Return each date's expected failures, had there been only the season."""
        logs = calendar.logs.copy()
        logs[: len(calendar.spans)] = 0.0
        season = self.multiples(replace(calendar, logs=logs))
        return season * self.usual(self.multiples(calendar))

    def log_likelihood(self, multiples: Array) -> float:
        sizes = self.at_risk @ multiples + TINY
        return float(self.observed @ np.log(multiples) - self._n_failed @ np.log(sizes))

    def fitted(self, calendar: Calendar) -> Calendar:
        """Estimate the multiples of a calendar's spans and season."""
        if not calendar:
            return self.cohorts.calendar
        terms = calendar.terms(self.cohorts.middles)
        prior = np.eye(terms.shape[1]) / _PRIOR_SPREAD**2

        def loss(logs: Array) -> tuple[float, Array]:
            multiples = np.exp(terms @ logs)
            surplus = self.observed - multiples * self.usual(multiples)
            value = float(logs @ prior @ logs) / 2 - self.log_likelihood(multiples)
            return value, prior @ logs - surplus @ terms

        def information(logs: Array) -> Array:
            multiples = np.exp(terms @ logs)
            weighted = multiples[:, None] * terms
            means = self.at_risk @ weighted / (self.at_risk @ multiples + TINY)[:, None]
            total = (terms.T * self.usual(multiples)) @ weighted
            return prior + total - (means.T * self._n_failed) @ means

        start = np.zeros(len(prior))
        logs = minimize(loss, start, jac=True, hess=information, method="trust-exact").x
        return replace(calendar, logs=logs, covariance=np.linalg.inv(information(logs)))

    def search(self, seeks_season: bool = True) -> tuple[Calendar, list[Period]]:
        """Return the calendar that the failures show, and its periods."""
        calendar, found = self.cohorts.calendar, list[Period]()
        for _ in range(_MAX_LOOKS):
            tried = [self._with_span(calendar)]
            tried += [self._with_season(calendar)] if seeks_season else []
            options = [o for o in tried if o and o[1].pvalue <= _SIGNIFICANCE]
            if not options:
                break
            larger, period = min(options, key=lambda o: (o[1].pvalue, -o[1].gain))
            calendar, found = larger, [*found, period]
        # Real fleets vary from month to month, and a period must stand out from that.
        while True:
            judged = [self._beside_scatter(period, calendar) for period in found]
            weakest = max(judged, key=lambda period: period.pvalue, default=None)
            if weakest is None or weakest.pvalue <= _SIGNIFICANCE:
                break
            if weakest.span is None:  # It may have taken the place of some spans.
                return self.search(seeks_season=False)
            del found[judged.index(weakest)]
            calendar = self._with_only(found, calendar)
        spans = [self._with_recurrence(calendar, k) for k in range(len(calendar.spans))]
        return replace(calendar, spans=tuple(spans)), judged

    def _with_only(self, periods: list[Period], calendar: Calendar) -> Calendar:
        spans = tuple(period.span for period in periods if period.span)
        n_harmonics = calendar.n_harmonics if len(spans) < len(periods) else 0
        return self.fitted(replace(calendar, spans=spans, n_harmonics=n_harmonics))

    def _by_block(self, length: float, *counts: Array) -> list[Array]:
        blocks = (self.cohorts.middles / length).astype(int)
        return [np.bincount(blocks, by_date) for by_date in counts]

    def _stands_out(self, span: Span, calendar: Calendar) -> bool:
        """Tell whether a span's multiple is far beyond those of ordinary months.

        Their spread is a median's, so that it can take in the other spans too.
        """
        month, outside = calendar.year / 12, ~span.holds(self.cohorts.middles)
        usual = self.without_spans(calendar)
        seen, due = self._by_block(month, self.observed * outside, usual * outside)
        is_informative = due > due.mean() / 4
        if is_informative.sum() < _FEWEST_BLOCKS:
            return True
        logs = np.log((seen + 0.5) / (due + 0.5))[is_informative]
        variance = median_abs_deviation(logs, scale="normal") ** 2
        beyond_chance = max(variance - np.median(1 / due[is_informative]), 0.0)
        size = calendar.logs[calendar.spans.index(span)] - np.median(logs)
        n_months = max(span.length / month, 1.0)
        return bool(size > _STANDS_OUT * np.sqrt(beyond_chance / n_months))

    def _gain(self, larger: Calendar, smaller: Calendar) -> float:
        first, second = (self.multiples(c) for c in (larger, smaller))
        return self.log_likelihood(first) - self.log_likelihood(second)

    def _pvalue(self, span: Span | None, gain: float, n_harmonics: int) -> float:
        """Return a bound that allows for all the spans or harmonics that were tried."""
        if span:
            return float(len(self.observed) * np.exp(-gain))
        return float(_MOST_HARMONICS * chi2.sf(2 * gain, 2 * n_harmonics))

    def _with_span(self, calendar: Calendar) -> tuple[Calendar, Period] | None:
        bins, edges = self._strongest(self.expected(calendar)), self.cohorts.edges
        if not len(bins):
            return None
        span = Span(edges[bins[-1] + 1], edges[bins[0]])
        larger = self.fitted(replace(calendar, spans=(*calendar.spans, span)))
        if self._is_backlog(bins, self.without_spans(larger)):
            return None
        if larger.logs[len(calendar.spans)] <= 0:
            return None
        gain = self._gain(larger, calendar)
        return larger, Period(span, gain, self._pvalue(span, gain, 0))

    def _strongest(self, expected: Array) -> Array:
        """Return the run of bins with the highest scan statistic, if any has one."""
        seen, due = (np.append(0.0, np.cumsum(c)) for c in (self.observed, expected))
        inside, mean = seen - seen[:, None], due - due[:, None]  # from row to column
        is_run = np.triu(mean <= _LARGEST_SPAN * due[-1], 1)
        scores = excess_score(inside * is_run, mean * is_run, due[-1])
        start, stop = np.unravel_index(scores.argmax(), scores.shape)
        is_open = scores[0, stop] > max(scores.max() - _NO_END_ALLOWANCE, 0.0)
        return np.arange(0 if is_open else start, stop)

    def _is_backlog(self, bins: Array, expected: Array) -> bool:
        """Tell whether a span only makes up for a lack of failures just before it."""
        surplus = (self.observed - expected)[bins].sum()
        before = slice(bins[-1] + 1, None)
        seen, due = np.cumsum(self.observed[before]), np.cumsum(expected[before])
        total = expected.sum()
        scores = excess_score(total - seen, total - due, total)
        # The failures have all but stopped, which is more than a lull.
        is_gap = (scores > _BACKLOG_SCORE) & (seen < due / 4)
        return bool((is_gap & (due - seen > surplus / 2)).any())

    def _with_season(self, calendar: Calendar) -> tuple[Calendar, Period] | None:
        if calendar.n_harmonics or self.cohorts.edges[-1] <= calendar.year:
            return None
        most = min(_MOST_HARMONICS, int(calendar.year / self.cohorts.edges[1] / 2.5))
        options = [
            self.fitted(replace(calendar, n_harmonics=n + 1)) for n in range(most)
        ]
        # By Akaike's criterion, with two parameters for each harmonic.
        best = max(
            options,
            key=lambda c: self._gain(c, calendar) - 2 * c.n_harmonics,
            default=calendar,
        )
        if not (best.n_harmonics and self._repeats(best, calendar)):
            return None
        gain = self._gain(best, calendar)
        return best, Period(None, gain, self._pvalue(None, gain, best.n_harmonics))

    def _repeats(self, seasonal: Calendar, plain: Calendar) -> bool:
        """Tell whether a season shows without any one of its years."""
        ago = self.cohorts.middles
        years = np.round((ago - ago[seasonal.season(ago).argmax()]) / seasonal.year)
        others = (
            replace(self, at_risk=self.at_risk * kept, failed=self.failed * kept)
            for kept in years != np.unique(years)[:, None]
        )
        return all(rest._gain(seasonal, plain) > _REPEATS for rest in others)

    def _beside_scatter(self, period: Period, calendar: Calendar) -> Period:
        """Judge a period by how much other stretches vary, as batches of reports do."""
        month = calendar.year / 12
        length = min(period.span.length, month) if period.span else month
        counts = (
            self.observed,
            self.expected(calendar),
            self.usual(self.multiples(calendar)),
        )
        observed, expected, exposure = self._by_block(length, *counts)
        # Blocks with little exposure hardly count, and each period has used up a few.
        n_blocks = exposure.sum() ** 2 / np.sum(exposure**2)
        n_used = 2 * calendar.n_harmonics + _SPAN_PARAMETERS * len(calendar.spans)
        n_free = max(n_blocks - n_used, 1.0)
        squares = (observed - expected) ** 2 / (expected + 0.5)
        dispersion = np.average(squares, weights=exposure)
        if dispersion > 1 or not period.span:
            dispersion *= n_blocks / n_free
        gain = period.gain / max(dispersion, 1.0)
        pvalue = self._pvalue(period.span, gain, calendar.n_harmonics)
        if period.span and not self._stands_out(period.span, calendar):
            pvalue = 1.0
        elif not period.span and dispersion > 1:
            n_terms = 2 * calendar.n_harmonics
            pvalue = _MOST_HARMONICS * fisher.sf(2 * gain / n_terms, n_terms, n_free)
        return Period(period.span, gain, pvalue)

    def _with_recurrence(self, calendar: Calendar, index: int) -> Span:
        """Weigh whether a span is yearly, by the same dates in other years."""
        span, ago = calendar.spans[index], self.cohorts.middles
        if not span.is_brief(calendar.year):
            return span
        others = span.holds_in_any_year(ago, calendar.year) & ~span.holds(ago)
        log_multiple = calendar.logs[index]
        log_odds = log_multiple * (self.observed @ others)
        log_odds -= np.expm1(log_multiple) * (self.without_spans(calendar) @ others)
        return span._replace(recurs=float(expit(logit(_RECURS) + log_odds)))
