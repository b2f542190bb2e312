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

# The classes of rows, each with one formula. An untied pair of failures or survivors
# has a class from 0 to 7: the sum of those of these flags that hold.
_SECOND_EXACT = 1  # the second column is a failure at a known time
_FIRST_EXACT = 2  # the first column is
_SECOND_EARLIER = 4  # the second column's time comes first
_TIED = 8  # both fail at the same known time
_FIRST_IN_INTERVAL = 9  # the first column fails within an interval
_SECOND_IN_INTERVAL = 10  # only the second column does
_N_CLASSES = _SECOND_IN_INTERVAL + 1  # for `Partition.by`

# The guess of the common rate, as a fraction of the smaller marginal rate, rises with
# the fraction of ties. It stays inside (0, 1), so that all three rates are positive.
_COMMON_WITHOUT_TIES = 0.2
_COMMON_PER_TIE = 0.7  # so 0.9 if all pairs are tied


class PairKernel(Kernel):
    """The likelihood of pairs, each time exact or censored."""

    def log_terms(self, block: Block, theta: Sequence[Any]) -> Any:
        return self._terms(
            np.maximum(block.sample.lower, _ORIGIN), block.sample.upper, theta
        )

    def _terms(self, lower: Array, upper: Array, theta: Sequence[Any]) -> Any:
        exact = lower == upper
        in_interval = ~exact & (upper < np.inf)
        simultaneous = lower[0] == lower[1]
        # A time censored at its partner's failure counts as just after it.
        second_earlier = (lower[1] < lower[0]) | (simultaneous & exact[1])
        codes = np.select(
            [in_interval[0], in_interval[1], exact.all(axis=0) & simultaneous],
            [_FIRST_IN_INTERVAL, _SECOND_IN_INTERVAL, _TIED],
            default=_SECOND_EARLIER * second_earlier
            + _FIRST_EXACT * exact[0]
            + _SECOND_EXACT * exact[1],
        )
        classes, parts = Partition.by(codes, _N_CLASSES), []
        for code in np.flatnonzero(classes.counts).tolist():
            rows = classes.rows(code)
            if code in (_FIRST_IN_INTERVAL, _SECOND_IN_INTERVAL):
                column = 0 if code == _FIRST_IN_INTERVAL else 1
                parts.append(
                    self._between(lower[:, rows], upper[:, rows], column, theta)
                )
            elif code == _TIED:
                # A family without ties gives a constant, which lacks theta's axes.
                tied = self.form.log_tied(lower[0, rows], *theta)
                parts.append(tied + np.zeros(np.broadcast(*map(value_of, theta)).shape))
            else:
                earlier, later = (1, 0) if code & _SECOND_EARLIER else (0, 1)
                is_exact = bool(code & _FIRST_EXACT), bool(code & _SECOND_EXACT)
                y, seen = lower[:, rows], (is_exact[earlier], is_exact[later])
                parts.append(
                    self.form.log_ordered(y[earlier], y[later], seen, earlier, *theta)
                )
        return assemble(parts, classes)

    def _between(
        self, lower: Array, upper: Array, column: int, theta: Sequence[Any]
    ) -> Any:
        """Treat a failure in an interval as surviving its start but not its end."""
        at_end, unbounded = lower.copy(), upper.copy()
        at_end[column], unbounded[column] = upper[column], np.inf
        survives_start = self._terms(lower, unbounded, theta)
        survives_end = self._terms(at_end, unbounded, theta)
        return log_difference(survives_start, survives_end)

    def log_jacobian(self, block: Block) -> Array:
        first, second = block.exact_times(0), block.exact_times(1)
        return -np.where(first == second, first, first + second)  # a tie is one time

    def guess(self, split: SoftPartition) -> Sequence[Array]:
        # Each time alone is about Weibull, with its own rate plus the common one.
        columns = list(map(split.times, split.y, split.fill_variance, split.spread))
        shape = WeibullForm.sd / np.sqrt((columns[0].sd ** 2 + columns[1].sd ** 2) / 2)
        weight = columns[0].weight / columns[0].weight.sum(axis=-1, keepdims=True)
        # Given the shape, a Weibull rate is estimated by 1 / mean(t**shape).
        log_rates = [
            -log_sum_exp(np.moveaxis(np.log(weight) + shape[..., None] * y, -1, 0))
            for y in split.y
        ]
        tied_fraction = np.vecdot(weight, split.y[0] == split.y[1])
        common_fraction = _COMMON_WITHOUT_TIES + _COMMON_PER_TIE * tied_fraction
        log_common = np.minimum(log_rates[0], log_rates[1]) + np.log(common_fraction)
        log_separate = [log_difference(log_rate, log_common) for log_rate in log_rates]
        return self.internal([np.log(shape), log_common, *log_separate])

    def widths(self, theta: Sequence[Array]) -> Array:
        return WEIBULL_IQR * np.exp(-theta[0])[None]
