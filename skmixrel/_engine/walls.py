"""Where the likelihood ends in a cliff.

A density that stays positive up to its endpoint makes the likelihood drop
whenever that endpoint passes a failure time. Its maxima lie on those edges,
where no gradient vanishes, so Newton needs them as bounds.
"""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.model import Model
from skmixrel._engine.sample import Sample

_CLEARANCE = 1e-9  # keeps the failure inside the range after rounding


class Walls:
    """The failure time just below each abrupt endpoint, as a lower bound on x."""

    def __init__(self, model: Model, sample: Sample) -> None:
        self.model, self.entries = model, []
        for i, (parameter, owners) in enumerate(zip(model.parameters, model.owners)):
            if parameter.abrupt_if is None:
                continue
            j, cell = parameter.column, model.spread[i].argmax()
            exact = sample.lower[j] == sample.upper[j]
            if sample.membership:
                exact &= sample.membership.allowed[:, owners].any(axis=1)[
                    sample.membership.group
                ]
            times = (
                np.unique(np.append(sample.lower[j, exact], -np.inf))
                - model.offset[cell]
            )
            self.entries.append(
                (i, model.cell(owners[0], parameter.abrupt_if, j), times)
            )

    def __call__(self, x: Array) -> Array:
        lower = np.full(x.shape, -np.inf)
        for i, cell, times in self.entries:
            abrupt = x @ self.model.spread[:, cell] + self.model.offset[cell] < 1e-5
            wall = times[np.searchsorted(times, x[:, i]) - 1] + _CLEARANCE
            lower[abrupt, i] = np.minimum(wall, x[:, i])[abrupt]
        return lower
