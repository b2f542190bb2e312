"""One likelihood on common rows, with other weights for each start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import Sample


@dataclass(frozen=True, eq=False, kw_only=True)
class _Table(Block):
    """A block with a line of weights for each start, and no other blocks."""

    table: Array

    @property
    def weight(self) -> Array:
        return self.table

    def total(self, function: Callable[[Block], Sequence[Any]]) -> list[Any]:
        return list(function(self))


@dataclass(frozen=True)
class Reweighted:
    """A plain mixture's objective; ``table`` has shape (n_starts, n_rows)."""

    model: Model
    sample: Sample
    table: Array

    @property
    def lower(self) -> Array:
        return self.model.lower

    @property
    def upper(self) -> Array:
        return self.model.upper

    def rough(self, x: Array) -> Array:
        return self._likelihood(np.arange(0)).rough(x)

    def values(self, x: Array, starts: Array) -> Array:
        return self._likelihood(starts).values(x)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        return self._likelihood(starts).derivatives(x)

    def _likelihood(self, starts: Array) -> Likelihood:
        return Likelihood.of(self.model, _Table(self.sample, table=self.table[starts]))
