"""A statistic on a scale without bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from skmixrel._common import Array
from skmixrel.distributions import Mixture

Statistic = Callable[[Any], Any]


def evaluate(statistic: Statistic, distribution: Mixture) -> Array:
    """Return the statistic as floats."""
    return np.asarray(statistic(distribution), dtype=float)


@dataclass(frozen=True)
class Link:
    """The logit for a probability, the log for a positive quantity, else nothing.

    One value cannot tell these apart: 0.3 may be a reliability, or a life in
    years. So the statistic is tried on wildly different parameters, and takes
    the tightest range that it never leaves.
    """

    positive: Array
    probability: Array

    @classmethod
    def of(cls, statistic: Statistic, mixture: Mixture) -> Self:
        low = high = evaluate(statistic, mixture)
        for probe in _probes(mixture):
            try:
                value = evaluate(statistic, probe)
            except (
                ValueError,
                ArithmeticError,
            ):  # such as a mean that is not finite there
                continue
            if value.shape == low.shape:
                low, high = np.fmin(low, value), np.fmax(high, value)
        return cls(low >= 0, (low >= 0) & (high <= 1 + 1e-9))

    def __call__(self, value: Array) -> Array:
        return np.where(
            self.probability,
            logit(value),
            np.where(self.positive, np.log(value), value),
        )

    def inverse(self, value: Array) -> Array:
        return np.where(
            self.probability,
            expit(value),
            np.where(self.positive, np.exp(value), value),
        )


def _probes(mixture: Mixture) -> Iterator[Mixture]:
    centre = np.array(mixture._coordinates())
    names = np.array([name.partition("[")[0] for name in mixture._values()])
    moves = [
        *(5.0 * np.eye(len(names))),
        *(40.0 * (names == name) for name in np.unique(names)),
    ]
    return (mixture._at(centre + sign * move) for move in moves for sign in (-1, 1))
