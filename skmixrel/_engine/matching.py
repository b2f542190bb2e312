"""Undoing label switching: which component of one fit is which of another's.

Components are matched by the failures that they have in common. Survivors would
decide otherwise wherever they are most of the data, although they say nothing of
what sets the components apart.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import normalise, point_at
from skmixrel._engine.problem import Problem
from skmixrel._engine.rows.blocks import Block

_BATCH_SIZE = 256  # vectors evaluated at once; more would take more memory


@dataclass(frozen=True)
class Matcher:
    """Matches the components of free vectors to those of one, the pivot.

    Attributes
    ----------
    signatures : sequence
        Only components with the same signature may trade places.
    reference : ndarray of shape (n_components, n_rows)
        How each of the pivot's components spreads its failures over the rows.
    """

    model: Model
    block: Block
    signatures: Sequence[Hashable]
    reference: Array

    @classmethod
    def of(
        cls,
        problem: Problem,
        pivot: Array,
        signatures: Sequence[Hashable] | None = None,
    ) -> Self:
        model, rows = problem.model, problem.data.coarse
        failed = rows.failed.any(axis=0)
        block = Block(rows.take(np.flatnonzero(failed)))
        failures = _responsibilities(model, block, pivot[None])[:, 0] * block.weight
        # A rare component counts as much as a common one, if it has a failure.
        reference = failures / np.maximum(failures.sum(axis=1, keepdims=True), 1.0)
        return cls(model, block, signatures or problem.signatures, reference)

    def orders(self, x: Array) -> Array:
        """Return for each row of x the order of its components that matches."""
        keys = self.signatures
        orders = np.tile(np.arange(len(keys)), (len(x), 1))
        if len(set(keys)) == len(keys):  # no two may trade places
            return orders
        forbidden = np.array([[a != b for a in keys] for b in keys])
        for start in range(0, len(x), _BATCH_SIZE):
            batch = slice(start, start + _BATCH_SIZE)
            responsibility = _responsibilities(self.model, self.block, x[batch])
            # Of shape (vectors, the pivot's components, the vector's components).
            overlaps = self.reference @ responsibility.transpose(1, 2, 0)
            for order, overlap in zip(orders[batch], overlaps):
                cost = np.where(forbidden, np.inf, -overlap)
                order[:] = linear_sum_assignment(cost)[1]
        return orders

    def matched(self, x: Array) -> Array:
        """Return x with each row's components in the pivot's order."""
        orders, result = self.orders(x), x.copy()
        for order in np.unique(orders, axis=0):
            rows = (orders == order).all(axis=1)
            result[rows] = self.model.reordered(x[rows], order)
        return result


def _responsibilities(model: Model, block: Block, x: Array) -> Array:
    return np.nan_to_num(normalise(point_at(model, x).joint(block))[0])
