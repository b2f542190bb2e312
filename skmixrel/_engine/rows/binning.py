"""A small summary of a large sample, for the search to run on."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.rows.sample import INTERVAL, Sample, kinds_of


def has_one_time(sample: Sample) -> bool:
    """Tell whether a single number describes each row, so that bins can average."""
    if not sample.is_one_plain_column:
        return False
    return not (kinds_of(sample.lower, sample.upper) == INTERVAL).any()


def summarise(sample: Sample, n_bins: int, spread: bool = False) -> Sample:
    """Reduce a merged sample to about ``n_bins`` weighted rows.

    A bin is a run of neighbouring rows of one pattern. It stands at their mean
    where one time describes a row. Otherwise its middle row stands for it,
    since a mean of intervals, windows or pairs need not be a row like them.

    With ``spread`` an averaged bin becomes two rows that keep three moments.
    Their maximum is so near the data's own that one pass usually confirms it.
    """
    if len(sample) <= n_bins:
        return sample
    patterns = sample.patterns()
    changes = np.flatnonzero((patterns[:, 1:] != patterns[:, :-1]).any(axis=0)) + 1
    edges = np.concatenate([[0], changes, [len(sample)]])
    shares = np.sqrt(np.diff(edges))
    counts = np.ceil(n_bins * shares / shares.sum()).astype(int)
    cumulative = np.cumsum(sample.weight)
    starts = np.concatenate(
        [
            a + _bin_starts(sample.take(slice(a, b)), cumulative[a:b], count)
            for (a, b), count in zip(pairwise(edges), counts)
        ]
    )
    weight = np.add.reduceat(sample.weight, starts)
    ends = np.append(starts[1:], len(sample)) - 1
    middle = np.searchsorted(cumulative, cumulative[ends] - weight / 2)
    summary = sample.take(np.clip(middle, starts, ends), weight)
    if not has_one_time(sample):
        return summary

    # Offsets from each bin's first row keep the digits of its moments.
    time = np.where(sample.lower[0] > -np.inf, sample.lower[0], sample.upper[0])
    time[np.isinf(time)] = 0.0
    first, last = time[starts], time[ends]
    time -= np.repeat(first, ends - starts + 1)
    moments, power = [], sample.weight.copy()
    for _ in range(3 if spread else 1):
        power *= time
        moments.append(np.add.reduceat(power, starts) / weight)
    if not spread:
        return _placed(summary, first + moments[0])

    # Gauss's two-point rule for the bin's own distribution.
    mean, second, third = moments
    variance = np.maximum(second - mean**2, 1e-100)
    lean = (third - 3 * mean * variance - mean**3) / (2 * variance)
    lean = np.clip(lean, first - last, last - first)
    half = np.sqrt(variance + lean**2)
    parts = [
        _placed(
            replace(summary, weight=weight * (1 - side * lean / half) / 2),
            np.clip(first + mean + lean + side * half, first, last),
        )
        for side in (-1, 1)
    ]
    return Sample.join(parts).merged()


def _placed(rows: Sample, time: Array) -> Sample:
    """Move each row's one finite time."""
    return replace(rows, times=np.where(np.isfinite(rows.times), time, rows.times))


def _bin_starts(run: Sample, cumulative: Array, n_bins: int) -> Array:
    """Cut one pattern's rows by equal weight, and by equal width for the tails."""
    if len(run) <= n_bins:
        return np.arange(len(run))
    time = run.key()
    by_weight = np.linspace(cumulative[0], cumulative[-1], 2 * n_bins // 3 + 1)
    cuts: list[Any] = [[0], np.searchsorted(cumulative, by_weight)]
    if np.isfinite(time[0]):
        cuts.append(
            np.searchsorted(time, np.linspace(time[0], time[-1], n_bins // 2 + 1))
        )
    # The first and the last row stay alone: they decide how far a range must reach.
    cuts.append([1, len(run) - 1])
    return np.unique(np.minimum(np.concatenate(cuts), len(run) - 1))
