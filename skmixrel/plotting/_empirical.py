"""What the data says about the distribution, to be drawn against a model."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.nonparametric import product_limit
from skmixrel._data.observations import Observations
from skmixrel._data.turnbull import turnbull
from skmixrel.distributions import LifetimeDistribution

# Distinct positions along an axis, about its width in pixels. Closer points are merged.
_RESOLUTION = 600
# A curve with no more corners than this is cheap to draw, and is not thinned.
_MAX_CORNERS = 4 * _RESOLUTION
# Weibull paper has no place for an estimate of 1, or within rounding error of it.
_NEAR_ONE = 1 - 1e-12
# A histogram needs a few bins to show a shape, and too many are only noise.
_BIN_LIMITS = (4, 60)
# What a survivor counts beside a failure when periods are compared: it breaks ties.
_TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Empirical:
    """A nonparametric CDF, which rises from ``before`` to ``after`` in each step.

    A step lies between ``left`` and ``right``, which are equal for an exact
    time. The estimate holds from ``start`` to ``end``.
    """

    name: str
    left: Array
    right: Array
    before: Array
    after: Array
    start: float
    end: float

    @classmethod
    def of(cls, data: Observations, distribution: LifetimeDistribution) -> Self:
        """Estimate from one column.

        Truncated data says nothing of the fraction that fails outside its window,
        so that fraction is taken from ``distribution``.
        """
        weight = np.ones(len(data)) if data.weight is None else data.weight
        window = data.window or (0 * data.lower, np.full(data.lower.shape, np.inf))
        columns = (data.lower, data.upper, *window)
        lower, upper, entry, cutoff = (column[:, 0] for column in columns)
        if data.window:
            kept = _best_period(lower, upper, entry, weight)
            lower, upper, weight = lower[kept], upper[kept], weight[kept]
            entry, cutoff = entry[kept], cutoff[kept]

        failed = upper < np.inf
        if (lower == upper)[failed].all() and np.isinf(cutoff).all():
            name = "Kaplan–Meier"
            right, survival = product_limit(lower, failed, weight, entry)
            left, cdf = right, 1 - survival
        else:
            name = "Turnbull"
            left, right, cdf = turnbull(lower, upper, weight, entry, cutoff)

        cdf = np.append(0, cdf)
        if data.window:
            low, high = distribution.cdf([entry.min(), cutoff.max()])
            if cutoff.max() == np.inf:
                high = 1
            cdf = low + cdf * (high - low)
        n = np.isfinite(right).sum()
        end = np.where(failed, upper, lower).max()
        return cls(
            name=name,
            left=left[:n],
            right=right[:n],
            before=cdf[:n],
            after=cdf[1 : n + 1],
            start=entry.min(),
            end=end,
        )

    def positions(self) -> tuple[Array, Array]:
        """Return times and plotting positions, as Meeker and Escobar (1998) do.

        That is the middle of the jump at an exact time, and the estimate itself
        at the end of an interval.
        """
        exact = self.left == self.right
        cdf = np.where(exact, (self.before + self.after) / 2, self.after)
        shown = (self.right > 0) & (cdf > 0) & (cdf < _NEAR_ONE)
        time, cdf = self.right[shown], cdf[shown]
        kept = _visible(np.log(time), np.log(-np.log1p(-cdf)))
        return time[kept], cdf[kept]

    def path(self) -> tuple[Array, Array]:
        """Return the corners of the curve, which is straight across an interval."""
        time, cdf = self._corners()
        if len(time) <= _MAX_CORNERS:
            return time, cdf
        steps = _visible(self.right, np.log(self.right), self.after)
        kept = np.concatenate([[True], np.repeat(steps, 2), [True]])
        return time[kept], cdf[kept]

    def binned(self, log: bool) -> tuple[Array, Array]:
        """Return the edges of a histogram, and the fraction failed at each."""
        # The Rice rule, with two bins more.
        n_bins = int(np.clip(2 * len(self.right) ** (1 / 3) + 2, *_BIN_LIMITS))
        if log:
            first_edge = self.start if self.start > 0 else self.first
            edges = np.geomspace(first_edge, self.end, n_bins + 1)
        else:
            edges = np.linspace(self.start, self.end, n_bins + 1)
        time, cdf = self._corners()
        failed = np.interp(edges, time, cdf)
        # The first bin includes the failures on its left edge.
        if (on_edge := np.flatnonzero(time == edges[0])).size:
            failed[0] = cdf[on_edge[0]]
        return edges, failed

    @property
    def first(self) -> float:
        """The first positive time by which something has failed."""
        return float(self.right.min(where=self.right > 0, initial=self.end))

    @property
    def median(self) -> float:
        """The median time of the failures that were seen."""
        if not len(self.right):
            return self.end
        half = (self.before[0] + self.after[-1]) / 2
        return float(self.right[np.argmax(self.after >= half)])

    def _corners(self) -> tuple[Array, Array]:
        time = np.column_stack([self.left, self.right]).ravel()
        cdf = np.column_stack([self.before, self.after]).ravel()
        return (
            np.concatenate([[self.start], time, [self.end]]),
            np.pad(cdf, 1, "edge" if len(cdf) else "constant"),
        )


def _best_period(lower: Array, upper: Array, entry: Array, weight: Array) -> Array:
    """Select the unbroken period of observation that has the most failures.

    No estimate can cross a period in which no unit was at risk.
    """
    failed = upper < np.inf
    last, order = np.where(failed, upper, lower), np.argsort(entry)
    observed_until = np.maximum.accumulate(last[order])
    period = np.empty(len(order), int)
    follows_gap = entry[order][1:] > observed_until[:-1]
    period[order] = np.append(0, np.cumsum(follows_gap))
    # Survivors only break ties, and rows at time 0 alone leave nothing to draw.
    merit = np.where(last > 0, weight * (failed + _TIE_BREAK), 0)
    return period == np.argmax(np.bincount(period, merit))


def _visible(*coordinates: Array) -> Array:
    """Select the points of a rising curve that differ from the next to the eye."""
    n_points = len(coordinates[0])
    if n_points <= _RESOLUTION:
        return np.ones(n_points, bool)
    kept = np.zeros(n_points, bool)
    for values in coordinates:
        extent = np.ptp(values[np.isfinite(values)])
        pixel = np.floor(values * (_RESOLUTION / extent))
        kept[:-1] |= np.diff(pixel) != 0
    kept[[0, -1]] = True
    return kept
