"""Truncation windows, reassigned to the rows in the order of their times.

A window is a separate term in the likelihood, so it does not matter which row
carries it. In order, neighbouring rows have neighbouring windows, and a bin can average
both. Each row still lies in its window, so a summary is still a proper likelihood.

If both ends move, that changes which entry goes with which cutoff. It matters little
among rows with similar cutoffs, so it is done within such classes.
"""

from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.rows.sample import Sample, varies

ENTRY, CUTOFF = 2, 3  # their lines in `Sample.times`


def moving_ends(sample: Sample) -> list[int]:
    """Return the ends of the windows that differ from row to row."""
    ends = (ENTRY, CUTOFF) if sample.truncated else ()
    return [end for end in ends if varies(sample.times[end])]


def by_cutoff(sample: Sample, n_classes: int) -> list[Sample]:
    """Divide the rows into classes of about equal weight, each with similar cutoffs."""
    cutoffs, index = np.unique(sample.times[CUTOFF, 0], return_inverse=True)
    weight = np.bincount(index, sample.weight, len(cutoffs))
    middles = (weight.cumsum() - weight / 2) / weight.sum()
    classes = (n_classes * middles).astype(int)[index]
    return [sample.take(np.flatnonzero(classes == k)) for k in np.unique(classes)]


def in_order_of_time(sample: Sample, end: int) -> Sample:
    """Give the earliest entry to the earliest row, and so on; or the cutoffs."""
    times = sample.times.copy()
    rows = np.flatnonzero(np.isfinite(times[end, 0]))
    # An entry may not follow the row's lower end, nor a cutoff precede its upper end.
    bound = times[0 if end == ENTRY else 1, 0, rows]
    order = np.argsort(bound, kind="stable")
    rows, bound = rows[order], bound[order]
    ends, weight = times[end, 0, rows], sample.weight[rows]
    ends = _by_weight(ends, weight) if varies(weight) else np.sort(ends)
    # Only rounding could put a row outside.
    if end == ENTRY:
        times[end, 0, rows] = np.minimum(ends, bound)
    else:
        times[end, 0, rows] = np.maximum(ends, bound)
    return replace(sample, times=times)


def _by_weight(ends: Array, weight: Array) -> Array:
    """Sort the units' ends, and return the mean of those that fall to each row."""
    order = np.argsort(ends, kind="stable")
    ends, end_weight = ends[order], weight[order]
    # Line the units up by their ends. Each end, and each row, covers a stretch of them.
    end_edges = np.append(0.0, end_weight.cumsum())
    row_edges = np.append(0.0, weight.cumsum())
    integral = np.append(0.0, (end_weight * (ends - ends[0])).cumsum())
    mean = ends[0] + np.diff(np.interp(row_edges, end_edges, integral)) / weight
    # A light row among heavy ones loses its digits in those sums, so keep its mean
    # between the first and the last end of its stretch.
    first = np.searchsorted(end_edges[1:-1], row_edges[:-1], "right")
    last = np.searchsorted(end_edges[1:-1], row_edges[1:])
    return np.clip(mean, ends[first], ends[np.maximum(first, last)])
