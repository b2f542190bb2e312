"""The random-weight bootstrap (Gotwalt, Xu, Hong and Meeker).

Each unit gets a weight from the exponential distribution with mean 1. That needs
no censoring plan, and every resample keeps all the failures.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._resampling.bootstrap import sort_keys
from skmixrel._resampling.refits import Resample

# Of a row's count. The draw for a small fraction of a unit can underflow to 0, which
# would drop the row.
_MIN_RELATIVE_WEIGHT = 1e-9


@dataclass(frozen=True)
class RandomWeights:
    """Distinct rows in a canonical order, with their numbers of units."""

    rows: Observations
    count: Array
    labels: Array | None

    @classmethod
    def of(cls, data: Observations, labels: ArrayLike | None) -> Self:
        known = None if labels is None else np.asarray(labels, dtype=float)
        weight = np.ones(len(data)) if data.weight is None else data.weight
        keys = sort_keys(data, known)
        order = np.lexsort(keys)
        order = order[weight[order] > 0]
        keys = keys[:, order]
        differs = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
        first = np.flatnonzero(np.append(True, differs))
        count = np.add.reduceat(weight[order], first)
        rows = order[first]
        return cls(data.take(rows), count, None if known is None else known[rows])

    def draw(self, seed: int) -> Resample:
        # The sum of a row's exponential weights has a gamma distribution.
        weight = np.random.default_rng(seed).gamma(self.count)
        weight = np.maximum(weight, _MIN_RELATIVE_WEIGHT * self.count)
        return Resample(replace(self.rows, weight=weight), self.labels, seed % 2**32)
