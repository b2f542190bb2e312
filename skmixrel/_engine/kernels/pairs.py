"""Rows that are pairs of dependent lifetimes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels.base import Kernel, SoftPartition, assemble
from skmixrel._engine.rows.blocks import Block, Partition
from skmixrel._numerics.jet import value_of
from skmixrel._numerics.special import log_difference, log_sum_exp
from skmixrel.distributions._families.location_scale import WeibullForm

_ORIGIN = -1e6  # stands for time 0, whose log would give NaN derivatives
WEIBULL_IQR = np.log(np.log(4) / np.log(4 / 3))  # of log time, at shape 1


class PairKernel(Kernel):
    """The likelihood of pairs, each time exact or censored."""

    def log_terms(self, block: Block, theta: Sequence[Any]) -> Any:
        return self._terms(
            np.maximum(block.sample.lower, _ORIGIN), block.sample.upper, theta
        )

    def _terms(self, lower: Array, upper: Array, theta: Sequence[Any]) -> Any:
        seen = lower == upper
        bounded = ~seen & (upper < np.inf)
        # A time censored at its partner's failure counts as just after it.
        second_leads = (lower[1] < lower[0]) | (lower[1] == lower[0]) & seen[1]
        code = np.select(
            [bounded[0], bounded[1], seen.all(axis=0) & (lower[0] == lower[1])],
            [9, 10, 8],
            4 * second_leads + 2 * seen[0] + seen[1],
        )
        classes, parts = Partition.by(code, 11), []
        for kind in np.flatnonzero(classes.counts).tolist():
            rows = classes.rows(kind)
            if kind >= 9:
                parts.append(
                    self._between(lower[:, rows], upper[:, rows], kind - 9, theta)
                )
            elif kind == 8:
                tied = self.form.log_tied(lower[0, rows], *theta)
                parts.append(tied + np.zeros(np.broadcast(*map(value_of, theta)).shape))
            else:
                first = kind // 4
                y, flags = lower[:, rows], seen[:, rows][:, 0]
                order = flags[first], flags[1 - first]
                parts.append(
                    self.form.log_ordered(y[first], y[1 - first], order, first, *theta)
                )
        return assemble(parts, classes)

    def _between(
        self, lower: Array, upper: Array, column: int, theta: Sequence[Any]
    ) -> Any:
        """Treat a failure in an interval as surviving its start but not its end."""
        beyond, unbounded = lower.copy(), upper.copy()
        beyond[column], unbounded[column] = upper[column], np.inf
        return log_difference(
            *(self._terms(y, unbounded, theta) for y in (lower, beyond))
        )

    def log_jacobian(self, block: Block) -> Array:
        first, second = block.exact_times(0), block.exact_times(1)
        return -np.where(first == second, first, first + second)  # a tie is one time

    def guess(self, split: SoftPartition) -> Sequence[Array]:
        # Each time alone is about Weibull, with its own rate plus the common one.
        columns = list(map(split.times, split.y, split.slack, split.spread))
        shape = WeibullForm.sd / np.sqrt((columns[0].sd ** 2 + columns[1].sd ** 2) / 2)
        weight = columns[0].weight / columns[0].weight.sum(axis=-1, keepdims=True)
        first, second = (
            -log_sum_exp(np.moveaxis(np.log(weight) + shape[..., None] * y, -1, 0))
            for y in split.y
        )
        tied = np.vecdot(weight, split.y[0] == split.y[1])
        common = np.minimum(first, second) + np.log(0.2 + 0.7 * tied)
        own = (log_difference(rate, common) for rate in (first, second))
        return self.internal([np.log(shape), common, *own])

    def widths(self, theta: Sequence[Array]) -> Array:
        return WEIBULL_IQR * np.exp(-theta[0])[None]
