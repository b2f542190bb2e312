"""Turnbull's estimate of a distribution from censored and truncated times."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit

from skmixrel._common import Array

_MOST_TIMES = 400  # as fine as a picture can show, or a test needs
_EVEN_TIMES = 3 * _MOST_TIMES // 4  # of those, at evenly spaced ranks, for the body
_TAIL_TIMES = _MOST_TIMES // 4  # the rest, for the tails, which a plot magnifies
_MAX_ITER = 1000  # bounds the time where convergence is slow
_TOLERANCE = 1e-9  # of the change in the CDF, far below what a plot or a test can see
_NEGLIGIBLE_MASS = 1e-7  # of the nearer tail; less is left by incomplete convergence
_TINY = 1e-12  # keeps a divisor above 0
_STEP_SIZES = 1, 0.5, 0.25, 0.1  # few, since EM makes progress even if all of them fail


def turnbull(
    lower: Array, upper: Array, weight: Array, entry: Array, cutoff: Array
) -> tuple[Array, Array, Array]:
    """Return the intervals that hold mass, and the fraction failed after each.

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
    def cut_below(t: Array) -> Array:
        return 2 * (np.searchsorted(times, t, "right") - 1) + (t > 0)

    def cut_above(t: Array) -> Array:
        return 2 * np.searchsorted(times, t) + 1

    stop = cut_above(upper)
    start = np.minimum(cut_below(lower), stop - 1)
    opens, closes = np.minimum(cut_below(entry), start), cut_above(cutoff)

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
    has_mass = np.diff(failed) > _NEGLIGIBLE_MASS * np.minimum(
        failed[1:], 1 - failed[:-1]
    )
    return times[left // 2][has_mass], times[right // 2][has_mass], failed[1:][has_mass]


def _grid(times: Array) -> Array:
    """Return 0, the distinct times or a selection that favours the tails, and inf."""
    times = np.unique(times[(times > 0) & (times < np.inf)])
    if (n := len(times)) > _MOST_TIMES:
        even = np.linspace(0, 1, _EVEN_TIMES)
        tails = expit(np.linspace(-np.log(n), np.log(n), _TAIL_TIMES))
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
        """Merge equal runs among ``n`` intervals, and scale the weights to sum to 1."""
        totals = np.bincount(start * (n + 1) + stop, weight / weight.sum())
        keys = np.flatnonzero(totals)
        return cls(
            start=keys // (n + 1), stop=keys % (n + 1), weight=totals[keys], size=n + 1
        )

    def mass(self, cdf: Array) -> Array:
        return cdf[self.stop] - cdf[self.start]

    def log_mass(self, cdf: Array) -> float:
        return float(self.weight @ np.log(self.mass(cdf)))

    def gradient(self, cdf: Array) -> Array:
        """Return the derivative of `log_mass` by each value of the CDF."""
        terms = self.weight / self.mass(cdf)
        at_stops = np.bincount(self.stop, terms, self.size)
        return at_stops - np.bincount(self.start, terms, self.size)

    def curvature(self, cdf: Array) -> Array:
        """Return the diagonal of the negative Hessian of `log_mass`."""
        terms = self.weight / self.mass(cdf) ** 2
        at_stops = np.bincount(self.stop, terms, self.size)
        return at_stops + np.bincount(self.start, terms, self.size)


def _maximize(rows: _Spans, windows: _Spans) -> Array:
    """Alternate self-consistency and convex minorant steps (Wellner and Zhan 1997).

    Self-consistency alone takes many thousands of steps to empty an interval.
    """

    def log_likelihood(cdf: Array) -> float:
        return rows.log_mass(cdf) - windows.log_mass(cdf)

    cdf = np.linspace(0, 1, rows.size)
    if rows.size <= 2:  # A single interval has all the mass.
        return cdf
    for _ in range(_MAX_ITER):
        # Self-consistency (EM). These are the derivatives by each interval's mass.
        seen, exposed = (-np.cumsum(s.gradient(cdf))[:-1] for s in (rows, windows))
        mass = np.diff(cdf) * np.maximum(seen, 0) / np.maximum(exposed, _TINY)
        previous, cdf = cdf, np.append(0, np.cumsum(mass))
        cdf /= cdf[-1]

        # Iterative convex minorant: a diagonal Newton step, made monotone.
        gradient = (rows.gradient(cdf) - windows.gradient(cdf))[1:-1]
        curvature = np.maximum(rows.curvature(cdf)[1:-1], _TINY)
        target = isotonic_regression(
            cdf[1:-1] + gradient / curvature, weights=curvature
        )
        step = np.concatenate([[0], np.clip(target.x, 0, 1), [1]]) - cdf
        current = log_likelihood(cdf)
        for step_size in _STEP_SIZES:
            if current < log_likelihood(cdf + step_size * step) < np.inf:
                cdf = cdf + step_size * step
                break
        if np.abs(cdf - previous).max() < _TOLERANCE:
            break
    return cdf
