"""Multiples of the failure rate in the time to come, such as a season's."""

from dataclasses import dataclass, replace

import numpy as np

from skmixrel._common import Array

_MOST_STEPS = 240  # twenty years by the month


@dataclass(frozen=True)
class Pace:
    """The ``expected`` multiples between ``edges``, and equally likely ``draws``.

    Within a ``step``, the multiple may be taken as even. ``before`` is that of the
    failures that have happened, and are not yet reported.
    """

    edges: Array
    expected: Array
    draws: Array
    step: float
    is_seasonal: bool
    before: float = 1.0

    @property
    def of_unreported(self) -> "Pace":
        return replace(self, expected=np.full(self.expected.shape, self.before))

    def steps(self, horizons: Array) -> Array:
        """Return the times at which to take risks. They include the horizons."""
        if not np.ptp(self.expected):
            return horizons
        step = max(self.step, horizons[-1] / _MOST_STEPS)
        return np.union1d(horizons, np.arange(step, horizons[-1] - step / 2, step))

    def applied(self, risks: Array, horizons: Array) -> Array:
        """Turn risks by each step, on the last axis but one, into those by horizons."""
        steps = self.steps(horizons)
        multiples = self._means(self.expected, np.append(0.0, steps[:-1]), steps)
        hazards = -np.log1p(-np.minimum(risks, np.nextafter(1, 0)))
        paced = np.diff(hazards, axis=-2, prepend=0.0) * multiples[:, None]
        return -np.expm1(-paced.cumsum(axis=-2)[..., steps.searchsorted(horizons), :])

    def errors(self, horizons: Array) -> Array:
        """Return each draw over what is expected, for the entries of `moments`."""
        starts = np.append(np.zeros(len(horizons)), horizons[:-1])
        ends = np.append(horizons, horizons[1:])
        drawn = np.array([self._means(draw, starts, ends) for draw in self.draws])
        return drawn / self._means(self.expected, starts, ends)

    def _means(self, multiples: Array, starts: Array, ends: Array) -> Array:
        areas = np.append(0.0, np.cumsum(multiples * np.diff(self.edges)))
        before, after = (
            np.interp(times, self.edges, areas) for times in (starts, ends)
        )
        return (after - before) / (ends - starts)
