"""The interface between the engine and a kind of component."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.rows.blocks import Block, Partition
from skmixrel._numerics.jet import Jet, combine, concatenate
from skmixrel.distributions._form import Parameter, WeightedTimes

# The least standard deviation of a guess, as a fraction of the data's spread, so that
# a component that is given only tied times does not start as a spike.
MIN_RELATIVE_SD = 0.02


@dataclass(frozen=True)
class SoftPartition:
    """Starts as soft partitions of rows whose censored times are filled in.

    Attributes
    ----------
    y, fill_variance : ndarray of shape (n_columns, n_starts, n_rows)
        Log times, and the variance of each one that was filled in.
    responsibility : ndarray of shape (n_components, n_starts, n_rows)
    weight : ndarray of shape (n_rows,)
    covariates : ndarray of shape (n_covariates, n_rows)
    spread : ndarray of shape (n_columns,)
        The typical spread of log time.
    is_likeliest : ndarray of bool, like ``responsibility``
        The rows that have no likelier component.
    """

    y: Array
    fill_variance: Array
    responsibility: Array
    weight: Array
    covariates: Array
    spread: Array
    is_likeliest: Array

    def times(self, y: Array, fill_variance: Array, spread: float) -> WeightedTimes:
        """Weigh one column's log times by each component's responsibilities."""
        weight = self.responsibility * self.weight
        total = weight.sum(axis=-1)
        mean = np.vecdot(weight, y) / total
        variance = np.vecdot(weight, (y - mean[..., None]) ** 2 + fill_variance) / total
        top = np.where(self.is_likeliest, y, mean[..., None]).max(axis=-1)
        bottom = np.where(self.is_likeliest, y, mean[..., None]).min(axis=-1)
        sd = np.sqrt(variance + (MIN_RELATIVE_SD * spread) ** 2)
        return WeightedTimes(y, weight, mean, sd, top, bottom)


@dataclass(frozen=True)
class Kernel:
    """A family's form, applied to rows with ``n_columns`` columns.

    ``theta`` is one array or jet for each of `parameters`, of shape
    (components, starts), with a last axis of length 1 in `log_terms`.
    """

    form: Any
    n_columns: int

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.form.parameters

    def natural(self, theta: Sequence[Any]) -> Sequence[Any]:
        """Map ``theta`` to the distribution's coordinates."""
        return self.form.natural(theta)

    def internal(self, coordinates: Sequence[Any]) -> Sequence[Any]:
        """Invert `natural`."""
        return self.form.internal(coordinates)

    def arranged(self, coordinates: Array) -> Array:
        """Shape one component's coordinates as its distribution takes them."""
        return coordinates

    def log_terms(self, block: Block, theta: Sequence[Any]) -> Any:
        """Return each row's log likelihood, with densities of log time."""
        raise NotImplementedError

    def log_jacobian(self, block: Block) -> Array:
        """Return what turns `log_terms` into densities of time itself."""
        return -np.sum([block.exact_times(j) for j in range(self.n_columns)], axis=0)

    def features(
        self, y: Array, covariates: Array, weight: Array, rng: np.random.Generator
    ) -> Array:
        """Return what sets components apart: shape (features, starts or 1, rows)."""
        return y[:, :1]

    def guess(self, split: SoftPartition) -> Sequence[Array]:
        """Return a starting ``theta``."""
        raise NotImplementedError

    def widths(self, theta: Sequence[Array]) -> Array:
        """Return the interquartile range of log time: (columns, components, starts)."""
        raise NotImplementedError


def assemble(parts: Sequence[Array | Jet], partition: Partition) -> Any:
    """Join the terms of each class of rows, back in the rows' original order."""
    joined = concatenate(parts)
    if partition.inverse is None:
        return joined
    return combine(lambda a: a.take(partition.inverse, axis=-1), joined)
