"""The levels or the span of a column in which failures are most in excess.

The score of a set of units is Kulldorff's log-likelihood ratio for its observed and
expected failures. It is divided by the weighting's dispersion, so that fractional
failures count for as much as they tell.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

from skmixrel._common import TINY, Array
from skmixrel.inference._factors.columns import Factor
from skmixrel.inference._factors.risk_sets import Draws

_MOST_LEVELS_AT_ONCE = 12  # any further ones are found by the next look
# Spans are scanned in so many bins of about equally many units. More would cost time,
# and the best span's ends are then refined to single values.
_N_BINS = 256
_WIDTH_RATIO = 2**0.5  # between the widths of the spans that are tried
_STEPS_PER_WIDTH = 4  # so that some span nearly covers any true one
_MAX_REFINEMENTS = 10  # of the two ends in turn; two or three settle them
# A span's best ends are at failures, so the true ones lie further out. Each end moves
# out until the score has fallen by this, which is the mean fall to the true end.
_END_ALLOWANCE = 1.0
# A trouble often has no end, and the youngest units can hardly show it. So a span runs
# on to the last value unless that is 20 times less likely.
_NO_END_ALLOWANCE = 3.0
_ROUNDING = 1e-9  # a relative excess below this is rounding error
_MIN_SPREAD = 0.1  # of a null score, so that one which barely varies cannot dominate


def excess_score(observed: Array, expected: Array, total: float) -> Array:
    """Return the log-likelihood ratio where failures are in excess, and else 0."""
    observed, expected = np.broadcast_arrays(observed, expected)
    score = np.zeros(observed.shape)
    is_excess = observed > expected + _ROUNDING * total
    inside, mean = observed[is_excess], np.maximum(expected[is_excess], TINY)
    outside, rest = np.maximum(total - inside, TINY), np.maximum(total - mean, TINY)
    score[is_excess] = inside * np.log(inside / mean) + outside * np.log(outside / rest)
    return score


def dispersion_of(weights: Array, counts: Array | float = 1.0) -> float:
    """Return the variance of a weighted count of failures, over its mean."""
    return float(np.sum(counts * weights**2) / np.sum(counts * weights))


def drawn_totals(draws: Draws, bins: Array, n_bins: int) -> tuple[Array, Array]:
    """Return each resample's weighted failures in each bin of rows, and their mean."""
    n_resamples = len(draws.rows)
    cells = bins[draws.rows] + n_bins * np.arange(n_resamples)[:, None]
    weights = np.broadcast_to(draws.weights, cells.shape)
    observed = np.bincount(cells.ravel(), weights.ravel(), n_resamples * n_bins)
    return observed.reshape(-1, n_bins), np.bincount(bins, draws.expected, n_bins)


def adjusted_pvalues(scores: Array, null: Array) -> Array:
    """Judge each score by the null distribution of the largest of them all.

    ``null`` has a row of resampled scores for each. Scores are standardised first,
    since a column with many levels has higher ones by chance.
    """
    mean, spread = null.mean(axis=1), np.maximum(null.std(axis=1), _MIN_SPREAD)
    largest = ((null.T - mean) / spread).max(axis=1)
    standardised = (scores - mean) / spread
    n_larger = (largest >= standardised[:, None] - _ROUNDING).sum(axis=1)
    return (n_larger + 1) / (len(largest) + 1)


@dataclass(frozen=True)
class Scan:
    """A scan over sets of levels.

    Attributes
    ----------
    bins : ndarray of shape (n_codes,)
        The bin of each of a column's codes.
    n_units : ndarray of shape (n_bins,)
    """

    bins: Array
    n_units: Array

    @property
    def n_bins(self) -> int:
        return len(self.n_units)

    def scores(self, observed: Array, expected: Array, dispersion: float) -> Array:
        """Score each set that is tried, from the data's counts by bin."""
        corrected = continuity_corrected(observed, self.n_units, dispersion)
        return self._scores(corrected, expected, dispersion)

    def null_scores(self, observed: Array, expected: Array, dispersion: float) -> Array:
        """Return the highest score in each row of resampled counts."""
        return self._scores(observed, expected, dispersion).max(axis=1)

    def best(self, observed: Array, expected: Array, dispersion: float) -> Array:
        """Return the mask of the codes in the best set, from counts by code."""
        size = self.scores(observed, expected, dispersion).argmax() + 1
        worst = self._worst(
            continuity_corrected(observed, self.n_units, dispersion), expected
        )
        return np.isin(self.bins, worst[:size])

    def _scores(self, observed: Array, expected: Array, dispersion: float) -> Array:
        worst = self._worst(observed, expected)
        inside = np.take_along_axis(observed, worst, -1).cumsum(axis=-1)
        score = excess_score(inside, expected[worst].cumsum(axis=-1), expected.sum())
        # Larger sets score higher by chance, by about the log of their number.
        n, k = np.count_nonzero(expected), np.arange(1, worst.shape[-1] + 1)
        log_choices = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        return score / dispersion - np.maximum.accumulate(log_choices)

    def _worst(self, observed: Array, expected: Array) -> Array:
        """Return the levels with the highest scores of their own, the highest first."""
        n_kept = np.clip(np.count_nonzero(expected) - 1, 1, _MOST_LEVELS_AT_ONCE)
        merit = -excess_score(observed, expected, expected.sum())
        kept = np.argpartition(merit, n_kept - 1, axis=-1)[..., :n_kept]
        order = np.take_along_axis(merit, kept, -1).argsort(axis=-1, kind="stable")
        return np.take_along_axis(kept, order, -1)


@dataclass(frozen=True)
class SpanScan(Scan):
    """A scan over spans of bins. The last span is that of the missing values."""

    starts: Array
    stops: Array

    @classmethod
    def of(cls, n_units: Array) -> Self:
        """``n_units`` is by code."""
        bins = equal_bins(n_units[:-1], _N_BINS)
        n_bins = int(bins[-1]) + 1
        spans = {(n_bins, n_bins + 1), (0, n_bins)}
        n_widths = int(np.log(n_bins) / np.log(_WIDTH_RATIO)) + 1
        for width in {round(_WIDTH_RATIO**k) for k in range(n_widths)}:
            starts = range(0, n_bins, max(width // _STEPS_PER_WIDTH, 1))
            spans |= {(start, min(start + width, n_bins)) for start in starts}
        spans |= {(0, stop) for stop in range(1, n_bins)}
        bins = np.append(bins, n_bins)
        return cls(bins, np.bincount(bins, n_units), *np.transpose(sorted(spans)))

    def scores(self, observed: Array, expected: Array, dispersion: float) -> Array:
        inside = continuity_corrected(
            self._sums(observed), self._sums(self.n_units), dispersion
        )
        return excess_score(inside, self._sums(expected), expected.sum()) / dispersion

    def null_scores(self, observed: Array, expected: Array, dispersion: float) -> Array:
        """Score only the few spans that could beat a first guess, since logs are slow.

        No score exceeds Pearson's statistic, the square of the standardised excess.
        """
        total, surplus = expected.sum(), _cumulative(observed - expected).T.copy()
        means = self._sums(expected)
        spread = np.sqrt(np.maximum(means * (1 - means / total), _ROUNDING * total))
        standardised = surplus[self.stops]
        standardised -= surplus[self.starts]
        standardised /= spread[:, None]

        def score(spans: Array, rows: Array) -> Array:
            inside = means[spans] + standardised[spans, rows] * spread[spans]
            return excess_score(inside, means[spans], total)

        highest = score(standardised.argmax(axis=0), np.arange(len(observed)))
        spans, rows = np.nonzero(standardised > np.sqrt(highest.clip(0)))
        np.maximum.at(highest, rows, score(spans, rows))
        return highest / dispersion

    def best(self, observed: Array, expected: Array, dispersion: float) -> Array:
        by_bin = np.bincount(self.bins, observed), np.bincount(self.bins, expected)
        coarse = self.scores(*by_bin, dispersion)
        ends = self.starts[coarse.argmax()], self.stops[coarse.argmax()]
        start, stop = self.bins.searchsorted(ends)
        n_values = len(self.bins) - 1
        if start < n_values:
            spans = _Spans.of(observed, expected, dispersion)
            start, stop = spans.widened(*spans.refined(start, stop))
        codes = np.arange(len(self.bins))
        return (codes >= start) & (codes < stop)

    def _sums(self, by_bin: Array) -> Array:
        cumulative = _cumulative(by_bin)
        return cumulative[self.stops] - cumulative[self.starts]


@dataclass(frozen=True)
class _Spans:
    """Spans, from cumulative counts that end with those of the missing values."""

    observed: Array
    expected: Array
    dispersion: float

    @classmethod
    def of(cls, observed: Array, expected: Array, dispersion: float) -> Self:
        return cls(_cumulative(observed), _cumulative(expected), dispersion)

    @property
    def n_values(self) -> int:
        return len(self.expected) - 2

    def score(self, start: Array | int, stop: Array | int) -> Array:
        observed = self.observed[stop] - self.observed[start]
        expected = self.expected[stop] - self.expected[start]
        return excess_score(observed, expected, self.expected[-1]) / self.dispersion

    def refined(self, start: int, stop: int) -> tuple[int, int]:
        for _ in range(_MAX_REFINEMENTS):
            before = start, stop
            start = int(self.score(np.arange(stop), stop).argmax())
            stops = np.arange(start + 1, self.n_values + 1)
            stop = int(stops[self.score(start, stops).argmax()])
            if (start, stop) == before:
                break
        return start, stop

    def widened(self, start: int, stop: int) -> tuple[int, int]:
        highest = self.score(start, stop)
        least = highest - _END_ALLOWANCE
        below = self.score(np.arange(start)[::-1], stop) > least
        above = self.score(start, np.arange(stop + 1, self.n_values + 1)) > least
        n_below, n_above = (int(np.cumprod(side).sum()) for side in (below, above))
        is_open = self.score(start, self.n_values) > highest - _NO_END_ALLOWANCE
        return start - n_below, self.n_values if is_open else stop + n_above


def scan_of(factor: Factor, n_units: Array) -> Scan:
    """Return the scan that suits a column, given its number of units by code."""
    if factor.is_ordered:
        return SpanScan.of(n_units)
    return Scan(np.arange(factor.n_codes), n_units)


def equal_bins(n_units: Array, n_bins: int) -> Array:
    """Number the values so that at most ``n_bins`` hold about equally many units."""
    if len(n_units) <= n_bins:
        return np.arange(len(n_units))
    middles = (np.cumsum(n_units) - n_units / 2) / n_units.sum()
    marks = np.minimum(middles * n_bins, n_bins - 1).astype(int)
    return np.cumsum(np.diff(marks, prepend=marks[0]) > 0)


def mid_ranks(codes: Array, weight: Array) -> Array:
    """Return the weight below each code, and half of that at it."""
    counts = np.bincount(codes, weight)
    return (np.cumsum(counts) - counts / 2)[codes]


def continuity_corrected(observed: Array, n_units: Array, dispersion: float) -> Array:
    """Take off half a failure if all of a set's units fail, and less if fewer do.

    A failure ends its unit's time at risk, which the draws hold fixed. Without this
    continuity correction, sets of a few units would raise too many false alarms.
    """
    return observed * (1 - dispersion / 2 / np.maximum(n_units, 1.0))


def _cumulative(counts: Array) -> Array:
    zero = np.zeros((*counts.shape[:-1], 1))
    return np.concatenate([zero, np.cumsum(counts, axis=-1)], axis=-1)
