"""A small summary of a large sample, for the search to run on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._engine.rows.sample import INTERVAL, Sample, kinds_of
from skmixrel._engine.rows.windows import (
    CUTOFF,
    ENTRY,
    by_cutoff,
    in_order_of_time,
    moving_ends,
)

_CHUNK = 2**15  # rows whose moments are taken in one go, within the cache
# An interval acts like an exact time if it is narrow beside the spread of log time.
_NARROW_FRACTION = 0.25
# Limits on that width in log time: above 0 if all times are equal, and at most 10%.
_NARROW_LIMITS = (1e-4, 0.1)
# Each doubling of the width has sqrt(n_bins) / this classes. More classes keep the
# widths better, and leave fewer bins for the times.
_WIDTH_CLASS_DIVISOR = 8
# Likewise, windows with two moving ends have sqrt(n_bins) / this classes of cutoffs.
_CUTOFF_CLASS_DIVISOR = 2
_MIN_VARIANCE = 1e-100  # avoids 0 / 0 in a bin of one time
_MIN_POINT_WEIGHT = 1e-12  # of a bin's two points, since each weight is a divisor


def has_intervals(sample: Sample) -> bool:
    return bool((kinds_of(sample.lower, sample.upper) == INTERVAL).any())


def can_average(sample: Sample) -> bool:
    """Tell whether the mean of some neighbouring rows is a row like them."""
    return sample.times.shape[1] == 1 and not len(sample.covariates)


def keeps_likelihood(sample: Sample) -> bool:
    """Tell whether a summary with ``spread`` has almost the same likelihood."""
    is_simple = not has_intervals(sample) and len(moving_ends(sample)) < 2
    return can_average(sample) and is_simple


def has_one_time(sample: Sample) -> bool:
    """Tell whether a single number describes each row."""
    return sample.is_one_plain_column and not has_intervals(sample)


def summarise(sample: Sample, n_bins: int, spread: bool = False) -> Sample:
    """Reduce a merged sample to about ``n_bins`` weighted rows.

    A bin is a run of neighbouring rows with the same `Sample.patterns`. It becomes
    their mean if they `can_average`, and otherwise their middle row.

    With ``spread`` an averaged bin becomes two rows that keep three moments.
    Their maximum is so near the data's own that one pass usually confirms it.
    """
    if len(sample) <= n_bins:
        return sample
    if not can_average(sample):
        return _sampled(sample, _starts(sample, sample.patterns(), n_bins))
    if len(moving_ends(sample)) < 2:
        return _averaged_with_windows(sample, n_bins, spread)
    classes = by_cutoff(sample, round(np.sqrt(n_bins) / _CUTOFF_CLASS_DIVISOR))
    n_bins //= len(classes)
    return Sample.join(
        [_averaged_with_windows(c, n_bins, spread) for c in classes]
    ).merged()


def _averaged_with_windows(sample: Sample, n_bins: int, spread: bool) -> Sample:
    moving = moving_ends(sample)
    for end in moving:
        sample = in_order_of_time(sample, end)
    summary = Binning.of(sample, n_bins).averaged(spread, moving)
    may_be_unsorted = spread or bool(moving) or has_intervals(summary)
    return summary.merged() if may_be_unsorted else summary


@dataclass(frozen=True)
class Binning:
    """Rows of one column in the order of their bins, and each bin's first row."""

    sample: Sample
    starts: Array

    @classmethod
    def of(cls, sample: Sample, n_bins: int) -> Self:
        patterns = sample.patterns()
        intervals = patterns[0] == INTERVAL
        if intervals.any():
            patterns = np.vstack([patterns, _width_classes(sample, intervals, n_bins)])
            order = np.lexsort(patterns[::-1])
            sample, patterns = sample.take(order), patterns[:, order]
        return cls(sample, _starts(sample, patterns, n_bins))

    def averaged(self, spread: bool, moving: Sequence[int] = ()) -> Sample:
        """Return each bin's mean row; with ``spread``, all first rows, then seconds."""
        return _averaged(self.sample, self.starts, list(moving), spread)

    def split(self, chosen: Array) -> Self:
        """Halve the chosen bins."""
        middles = (self.starts + np.append(self.starts[1:], len(self.sample))) // 2
        return replace(self, starts=np.union1d(self.starts, middles[chosen]))


def _width_classes(sample: Sample, intervals: Array, n_bins: int) -> Array:
    """Class the intervals by their width. Narrow ones all act like exact times."""
    lower, upper = sample.times[:2, 0, intervals]
    narrow = np.clip(_NARROW_FRACTION * lower.std(), *_NARROW_LIMITS)
    octaves = np.log2(np.maximum((upper - lower) / narrow, 1.0))
    classes = np.zeros(len(sample), np.int16)
    classes[intervals] = np.ceil(octaves * np.sqrt(n_bins) / _WIDTH_CLASS_DIVISOR)
    return classes


def _starts(sample: Sample, patterns: Array, n_bins: int) -> Array:
    """Return each bin's first row."""
    changes = np.flatnonzero((patterns[:, 1:] != patterns[:, :-1]).any(axis=0)) + 1
    edges = np.concatenate([[0], changes, [len(sample)]])
    # Patterns get bins by the square root of their rows, so that a rare one has some.
    root_sizes = np.sqrt(np.diff(edges))
    counts = np.ceil(n_bins * root_sizes / root_sizes.sum()).astype(int)
    cumulative = np.cumsum(sample.weight)
    return np.concatenate(
        [
            a + _bin_starts(sample.take(slice(a, b)), cumulative[a:b], count)
            for (a, b), count in zip(pairwise(edges), counts)
        ]
    )


def _bin_starts(run: Sample, cumulative: Array, n_bins: int) -> Array:
    """Cut one pattern's rows by equal weight, and by equal width for the tails."""
    if len(run) <= n_bins:
        return np.arange(len(run))
    time = run.key()
    # Some cuts of the two kinds coincide, so together they are a little over n_bins.
    n_by_weight, n_by_width = 2 * n_bins // 3, n_bins // 2
    by_weight = np.linspace(cumulative[0], cumulative[-1], n_by_weight + 1)
    cuts: list[ArrayLike] = [[0], np.searchsorted(cumulative, by_weight)]
    if np.isfinite(time[0]):
        by_width = np.linspace(time[0], time[-1], n_by_width + 1)
        cuts.append(np.searchsorted(time, by_width))
    # The first and the last row stay alone: they decide how far a range must reach.
    cuts.append([1, len(run) - 1])
    return np.unique(np.minimum(np.concatenate(cuts), len(run) - 1))


def _sampled(sample: Sample, starts: Array) -> Sample:
    """Give each bin's weight to its weighted median row."""
    weight, cumulative = np.add.reduceat(sample.weight, starts), sample.weight.cumsum()
    ends = np.append(starts[1:], len(sample)) - 1
    middle = np.searchsorted(cumulative, cumulative[ends] - weight / 2)
    return sample.take(np.clip(middle, starts, ends), weight)


class _Bins:
    """Runs of weighted rows."""

    def __init__(self, starts: Array, weight: Array) -> None:
        self.starts, self.weight = starts, weight
        self.edges = np.append(starts, len(weight))
        self.total = np.add.reduceat(weight, starts)

    def moments(self, values: Array, n: int) -> Array:
        """Return n moments about each bin's first row, which avoids cancellation.

        They are 0 for a bin of infinite values.
        """
        sums = np.empty((n, len(self.starts)))
        cuts = np.searchsorted(self.starts, np.arange(0, len(values), _CHUNK))
        for a, b in pairwise(sorted({*cuts.tolist(), len(self.starts)})):
            edges = self.edges[a : b + 1]
            rows = slice(edges[0], edges[-1])
            offset = values[rows] - np.repeat(values[edges[:-1]], np.diff(edges))
            power = self.weight[rows]
            for line in sums:
                power = power * offset
                line[a:b] = np.add.reduceat(power, edges[:-1] - edges[0])
        return np.where(np.isfinite(values[self.starts]), sums / self.total, 0.0)


@np.errstate(invalid="ignore")
def _averaged(sample: Sample, starts: Array, moving: list[int], spread: bool) -> Sample:
    """Replace each bin by its mean row, or with ``spread`` by two rows."""
    bins, time = _Bins(starts, sample.weight), sample.key()
    first = sample.take(starts, bins.total)
    moments = bins.moments(time, 3 if spread else 1)
    # Each new row is the bin's first, shifted in time, with a fraction of the weight.
    shifts, fractions = [moments[0]], [np.ones(1)]
    if spread:
        span = time[bins.edges[1:] - 1] - time[starts]
        shifts, fractions = _gauss_rule(moments, span)

    # An interval keeps its bin's mean width, and a window its mean and variance.
    widening = np.zeros(first.times.shape)
    if has_intervals(first):
        widening[1, 0] = bins.moments(sample.upper[0] - sample.lower[0], 1)[0]
    ends = [(end, bins.moments(sample.times[end, 0], 2)) for end in moving]
    parts = []
    for side, shift, fraction in zip((-1, 1), shifts, fractions):
        times = first.times + widening
        times[:2] += shift
        for end, (mean, mean_square) in ends:
            # The standard score of this point of a two-point distribution.
            z = side * np.sqrt((1 - fraction) / fraction)
            times[end] += mean + z * np.sqrt(np.maximum(mean_square - mean**2, 0))
        if sample.truncated:
            _keep_inside(times, moving)
        parts.append(replace(first, times=times, weight=bins.total * fraction))
    return Sample.join(parts) if spread else parts[0]


def _gauss_rule(moments: Array, span: Array) -> tuple[list[Array], list[Array]]:
    """Return the nodes and weights of each bin's two-point Gaussian quadrature.

    They have the bin's first three moments. The nodes lie between 0 and ``span``.
    """
    mean, second, third = moments
    span = np.where(span > 0, span, 0.0)
    variance = np.maximum(second - mean**2, _MIN_VARIANCE)
    third_central = third - 3 * mean * variance - mean**3
    # The nodes lie half_gap to either side of mean + offset.
    offset = np.clip(third_central / (2 * variance), -span, span)
    half_gap = np.sqrt(variance + offset**2)
    nodes = [np.clip(mean + offset + side * half_gap, 0, span) for side in (-1, 1)]
    later_weight = np.clip(
        (1 - offset / half_gap) / 2, _MIN_POINT_WEIGHT, 1 - _MIN_POINT_WEIGHT
    )
    return nodes, [1 - later_weight, later_weight]


def _keep_inside(times: Array, moving: list[int]) -> None:
    """Widen any window that an averaged row has left."""
    lower, upper, entry, cutoff = times
    if ENTRY in moving:
        np.minimum(entry, lower, out=entry)
    if CUTOFF in moving:
        np.maximum(cutoff, upper, out=cutoff)
    # An end that all rows have in common stays, and cuts an interval short.
    np.clip(times[:2], entry, cutoff, out=times[:2])
