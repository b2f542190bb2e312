"""Estimates of survival that assume no model."""

import numpy as np

from skmixrel._common import Array


def product_limit(
    time: Array, event: Array, weight: Array | None = None, entry: Array | None = None
) -> tuple[Array, Array]:
    """Return the distinct event times and the Kaplan–Meier survival just after each.

    Unlike ``scipy.stats.ecdf`` this takes weights and late entry. A unit is at
    risk from its entry to its time, both included.
    """
    times, factors = survival_factors(time, event, weight, entry)
    return times, np.cumprod(factors)


def survival_factors(
    time: Array, event: Array, weight: Array | None = None, entry: Array | None = None
) -> tuple[Array, Array]:
    """Return the event times, and the fraction of those at risk that outlast each."""
    weight = np.ones(len(time)) if weight is None else weight
    times, index = np.unique(time, return_inverse=True)
    events = np.bincount(index, weight * event, len(times))
    at_risk = np.cumsum(np.bincount(index, weight, len(times))[::-1])[::-1]
    if entry is not None:
        later = np.bincount(np.searchsorted(times, entry), weight, len(times) + 1)
        at_risk -= np.cumsum(later[::-1])[::-1][1:]
    seen = events > 0
    return times[seen], np.maximum(1 - events[seen] / at_risk[seen], 0.0)
