"""Rows of lifetimes that are independent given the component."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels.base import Kernel, SoftPartition
from skmixrel._engine.kernels.censoring import column_terms
from skmixrel._engine.rows.blocks import Block
from skmixrel._numerics.jet import of_rows
from skmixrel.distributions._form import Parameter

_QUARTILES = np.log([1 / 3, 3])[:, None, None]  # as log odds


class ColumnsKernel(Kernel):
    """One copy of a family's parameters for each column."""

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        parameters = self.form.parameters
        if self.n_columns == 1:
            return parameters
        return tuple(
            replace(p, column=j) for j in range(self.n_columns) for p in parameters
        )

    def _by_column(self, theta: Sequence[Any]) -> Iterator[Sequence[Any]]:
        size = len(theta) // self.n_columns
        return (theta[j * size : (j + 1) * size] for j in range(self.n_columns))

    def natural(self, theta: Sequence[Any]) -> Sequence[Any]:
        return [
            x for column in self._by_column(theta) for x in self.form.natural(column)
        ]

    def internal(self, coordinates: Sequence[Any]) -> Sequence[Any]:
        columns = self._by_column(coordinates)
        return [x for column in columns for x in self.form.internal(column)]

    def arranged(self, coordinates: Array) -> Array:
        if self.n_columns == 1 or not len(coordinates):
            return coordinates
        return coordinates.reshape(self.n_columns, -1).T

    def log_terms(self, block: Block, theta: Sequence[Any]) -> Any:
        terms = (
            column_terms(self.form, block, j, partial(_of_rows, column_theta))
            for j, column_theta in enumerate(self._by_column(theta))
        )
        return reduce(add, terms)

    def guess(self, split: SoftPartition) -> Sequence[Array]:
        columns = map(split.times, split.y, split.fill_variance, split.spread)
        return [x for times in columns for x in self.form.guess(times)]

    def widths(self, theta: Sequence[Array]) -> Array:
        quartiles = [
            self.form.log_quantile(_QUARTILES, *x) for x in self._by_column(theta)
        ]
        return np.array([high - low for low, high in quartiles])


def _of_rows(theta: Sequence[Any], rows: slice | Array) -> Sequence[Any]:
    return [of_rows(x, rows) for x in theta]
