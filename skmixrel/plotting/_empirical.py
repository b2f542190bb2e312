"""What the data says about the distribution, to be drawn against a model."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.nonparametric import product_limit
from skmixrel._data.observations import Observations
from skmixrel._data.turnbull import turnbull

_RESOLUTION = 600


@dataclass(frozen=True)
class Empirical:
    """A share failed that rises from ``before`` to ``after`` within each step.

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
    def of(cls, data: Observations, distribution: Any) -> Self:
        """Estimate from one column.

        Truncated data says nothing of the share that fails outside its window,
        so that share is taken from ``distribution``.
        """
        weight = np.ones(len(data)) if data.weight is None else data.weight
        window = data.window or (0 * data.lower, np.full(data.lower.shape, np.inf))
        rows = [column[:, 0] for column in (data.lower, data.upper, *window)]
        if data.window:
            kept = _best_stretch(rows[0], rows[1], rows[2], weight)
            rows, weight = [column[kept] for column in rows], weight[kept]
        lower, upper, entry, cutoff = rows

        failed = upper < np.inf
        if (lower == upper)[failed].all() and np.isinf(cutoff).all():
            name = "Kaplan–Meier"
            right, survival = product_limit(lower, failed, weight, entry)
            left, share = right, 1 - survival
        else:
            name = "Turnbull"
            left, right, share = turnbull(lower, upper, weight, entry, cutoff)

        share = np.append(0, share)
        if data.window:
            low, high = distribution.cdf([entry.min(), cutoff.max()])
            share = low + share * ((high if cutoff.max() < np.inf else 1) - low)
        n = np.isfinite(right).sum()
        end = np.where(failed, upper, lower).max()
        return cls(
            name, left[:n], right[:n], share[:n], share[1 : n + 1], entry.min(), end
        )

    def positions(self) -> tuple[Array, Array]:
        """Return times and plotting positions, as Meeker and Escobar (1998) do.

        That is the middle of the jump at an exact time, and the estimate itself
        at the end of an interval.
        """
        exact = self.left == self.right
        share = np.where(exact, (self.before + self.after) / 2, self.after)
        shown = (self.right > 0) & (share > 0) & (share < 1 - 1e-12)
        time, share = self.right[shown], share[shown]
        kept = _visible(np.log(time), np.log(-np.log1p(-share)))
        return time[kept], share[kept]

    def path(self) -> tuple[Array, Array]:
        """Return the corners of the curve, which is straight across an interval."""
        time, share = self._corners()
        if len(time) <= 4 * _RESOLUTION:
            return time, share
        steps = _visible(self.right, np.log(self.right), self.after)
        kept = np.concatenate([[True], np.repeat(steps, 2), [True]])
        return time[kept], share[kept]

    def binned(self, log: bool) -> tuple[Array, Array]:
        """Return the edges of a histogram, and the share failed at each."""
        n_bins = int(np.clip(2 * len(self.right) ** (1 / 3) + 2, 4, 60))
        if log:
            edges = np.geomspace(self.start or self.first, self.end, n_bins + 1)
        else:
            edges = np.linspace(self.start, self.end, n_bins + 1)
        time, share = self._corners()
        failed = np.interp(edges, time, share)
        # The first bin includes the failures on its left edge.
        if (on_edge := np.flatnonzero(time == edges[0])).size:
            failed[0] = share[on_edge[0]]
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
        share = np.column_stack([self.before, self.after]).ravel()
        return (
            np.concatenate([[self.start], time, [self.end]]),
            np.pad(share, 1, "edge" if len(share) else "constant"),
        )


def _best_stretch(lower: Array, upper: Array, entry: Array, weight: Array) -> Array:
    """Select the unbroken period of observation that has the most failures.

    No estimate can cross a period in which no unit was at risk.
    """
    failed = upper < np.inf
    last, order = np.where(failed, upper, lower), np.argsort(entry)
    reach = np.maximum.accumulate(last[order])
    stretch = np.empty(len(order), int)
    stretch[order] = np.append(0, np.cumsum(entry[order][1:] > reach[:-1]))
    # Survivors only break ties, and rows at time 0 alone leave nothing to draw.
    merit = weight * (failed + 1e-9) * (last > 0)
    return stretch == np.argmax(np.bincount(stretch, merit))


def _visible(*coordinates: Array) -> Array:
    """Select the points of a rising curve that differ from the next to the eye."""
    kept = np.full(len(coordinates[0]), len(coordinates[0]) <= _RESOLUTION)
    if not kept.all():
        for values in coordinates:
            extent = np.ptp(values[np.isfinite(values)])
            kept[:-1] |= np.diff(np.floor(values * (_RESOLUTION / extent))) != 0
        kept[[0, -1]] = True
    return kept
