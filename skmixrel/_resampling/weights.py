"""The random-weight bootstrap (Gotwalt, Xu, Hong and Meeker).

Each unit gets a weight from the exponential distribution with mean 1. That needs
no censoring plan, and every resample keeps all the failures.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._resampling.bootstrap import sort_keys
from skmixrel._resampling.refits import Resample


@dataclass(frozen=True)
class RandomWeights:
    """Distinct rows in a canonical order, with their numbers of units."""

    rows: Observations
    count: Array
    labels: Array | None

    @classmethod
    def of(cls, data: Observations, labels: Any) -> Self:
        known = None if labels is None else np.asarray(labels, dtype=float)
        weight = np.ones(len(data)) if data.weight is None else data.weight
        keys = sort_keys(data, known)
        order = np.lexsort(keys)
        order = order[weight[order] > 0]
        keys = keys[:, order]
        first = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(0)))
        count = np.add.reduceat(weight[order], first)
        rows = order[first]
        return cls(data.take(rows), count, None if known is None else known[rows])

    def draw(self, seed: int) -> Resample:
        # The sum of a row's exponential weights; a fraction of a unit must not vanish.
        weight = np.random.default_rng(seed).gamma(self.count)
        weight = np.maximum(weight, 1e-9 * self.count)
        return Resample(replace(self.rows, weight=weight), self.labels, seed % 2**32)
