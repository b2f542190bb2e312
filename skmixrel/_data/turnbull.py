"""Turnbull's estimate of a distribution from censored and truncated times."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit

from skmixrel._common import Array

_MOST_TIMES = 400  # as fine as a picture can show, or a test needs
_MAX_ITER = 1000
_TOLERANCE = 1e-9


def turnbull(
    lower: Array, upper: Array, weight: Array, entry: Array, cutoff: Array
) -> tuple[Array, Array, Array]:
    """Return the intervals that hold mass, and the share failed after each.

    A row failed in ``(lower, upper]``, or exactly then if they are equal, and
    was seen only because that lies between its entry and its cutoff. Many
    distinct times are first rounded outwards to a grid.

    Returns
    -------
    left, right, failed : ndarray of shape (n_intervals,)
    """
    lower, upper = np.maximum(lower, entry), np.minimum(upper, cutoff)
    times = _grid(np.concatenate([lower, upper, entry, cutoff]))

    # Cut 2j is just before times[j], and cut 2j + 1 just after it.
    def down(t: Array) -> Array:
        return 2 * (np.searchsorted(times, t, "right") - 1) + (t > 0)

    def up(t: Array) -> Array:
        return 2 * np.searchsorted(times, t) + 1

    stop = up(upper)
    start = np.minimum(down(lower), stop - 1)
    opens, closes = np.minimum(down(entry), start), up(cutoff)

    # Mass lies only between a start and the very next stop. Frydman (1994)
    # showed that a cutoff then counts as a start, and an entry as a stop.
    starts, stops = np.zeros((2, 2 * len(times)), bool)
    starts[start] = starts[closes] = stops[stop] = stops[opens] = True
    cuts = np.flatnonzero(starts | stops)
    innermost = starts[cuts[:-1]] & stops[cuts[1:]]
    left, right = cuts[:-1][innermost], cuts[1:][innermost]

    n_before = np.searchsorted(right, np.arange(len(starts)), "right")
    failed = _maximize(
        _Spans.of(n_before[start], n_before[stop], weight, len(right)),
        _Spans.of(n_before[opens], n_before[closes], weight, len(right)),
    )
    held = np.diff(failed) > 1e-7 * np.minimum(failed[1:], 1 - failed[:-1])
    return times[left // 2][held], times[right // 2][held], failed[1:][held]


def _grid(times: Array) -> Array:
    """Return 0, the distinct times or a selection that favours the tails, and inf."""
    times = np.unique(times[(times > 0) & (times < np.inf)])
    if (n := len(times)) > _MOST_TIMES:
        even = np.linspace(0, 1, 3 * _MOST_TIMES // 4)
        tails = expit(np.linspace(-np.log(n), np.log(n), _MOST_TIMES // 4))
        times = times[np.unique(np.rint((n - 1) * np.append(even, tails)).astype(int))]
    return np.concatenate([[0.0], times, [np.inf]])


@dataclass(frozen=True)
class _Spans:
    """Distinct runs of intervals, as indices into a cumulative distribution."""

    start: Array
    stop: Array
    weight: Array
    size: int

    @classmethod
    def of(cls, start: Array, stop: Array, weight: Array, n: int) -> "_Spans":
        totals = np.bincount(start * (n + 1) + stop, weight / weight.sum())
        keys = np.flatnonzero(totals)
        return cls(keys // (n + 1), keys % (n + 1), totals[keys], n + 1)

    def mass(self, cdf: Array) -> Array:
        return cdf[self.stop] - cdf[self.start]

    def log_mass(self, cdf: Array) -> float:
        return float(self.weight @ np.log(self.mass(cdf)))

    def ends(self, cdf: Array, power: int, sign: int) -> Array:
        """Add up weight / mass**power at each stop, and with ``sign`` at each start."""
        terms = self.weight / self.mass(cdf) ** power
        return np.bincount(self.stop, terms, self.size) + sign * np.bincount(
            self.start, terms, self.size
        )


def _maximize(rows: _Spans, windows: _Spans) -> Array:
    """Alternate self-consistency and convex minorant steps (Wellner and Zhan 1997).

    Self-consistency alone takes many thousands of steps to empty an interval.
    """

    def log_likelihood(cdf: Array) -> float:
        return rows.log_mass(cdf) - windows.log_mass(cdf)

    cdf = np.linspace(0, 1, rows.size)
    for _ in range(_MAX_ITER if rows.size > 2 else 0):
        seen, exposed = (-np.cumsum(s.ends(cdf, 1, -1))[:-1] for s in (rows, windows))
        mass = np.diff(cdf) * np.maximum(seen, 0) / np.maximum(exposed, 1e-12)
        before, cdf = cdf, np.append(0, np.cumsum(mass))
        cdf /= cdf[-1]

        slope = (rows.ends(cdf, 1, -1) - windows.ends(cdf, 1, -1))[1:-1]
        curvature = np.maximum(rows.ends(cdf, 2, 1)[1:-1], 1e-12)
        target = isotonic_regression(cdf[1:-1] + slope / curvature, weights=curvature)
        step = np.concatenate([[0], np.clip(target.x, 0, 1), [1]]) - cdf
        reached = log_likelihood(cdf)
        for size in (1, 0.5, 0.25, 0.1):
            if reached < log_likelihood(cdf + size * step) < np.inf:
                cdf = cdf + size * step
                break
        if np.abs(cdf - before).max() < _TOLERANCE:
            break
    return cdf
