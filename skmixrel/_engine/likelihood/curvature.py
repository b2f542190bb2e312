"""What the Hessian at a maximum says: standard errors, and directions without any."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood

# Curvature below this is a standard error above 100 in a log parameter.
_FLAT = 1e-4
MOVES = 0.02  # a coordinate with this much of a unit direction takes part in it


@dataclass(frozen=True)
class Curvature:
    """The observed information, split into two sets of directions in x.

    Attributes
    ----------
    factor : ndarray of shape (n_regular, n_free)
        Steps of one standard error; the covariance is ``factor.T @ factor``.
    flat : ndarray of shape (n_flat, n_free)
        Unit directions along which the likelihood sets no limit.
    heading : ndarray of shape (n_free,)
        For a coordinate on a bound, -1 or 1; for the others 0.
    """

    factor: Array
    flat: Array
    heading: Array

    @classmethod
    def at(
        cls,
        likelihood: Likelihood,
        x: Array,
        gradient: Array,
        hessian: Array,
        n_units: float,
    ) -> Self:
        """An abrupt endpoint is known far better than the rest, and counts as fixed."""
        heading = 1 * (x >= likelihood.upper - 1e-6) - (x <= likelihood.lower + 1e-6)
        inside, axes = (heading == 0) & ~likelihood.rough(x[None])[0], np.eye(len(x))
        values, vectors = np.linalg.eigh(-hessian[np.ix_(inside, inside)])
        directions = vectors.T @ axes[inside]
        # On the way to a limit the gain dwindles but the Newton step does not.
        sliding = (values < 1e-2) & (np.abs(directions @ gradient) > 0.3 * values)
        flat = (values < max(_FLAT, 1e-11 * n_units)) | sliding
        factor = directions[~flat] / np.sqrt(values[~flat, None])
        return cls(
            factor, np.concatenate([directions[flat], axes[heading != 0]]), heading
        )

    @property
    def undetermined(self) -> Array:
        """Tell which entries of x have no standard error."""
        return np.linalg.norm(self.flat, axis=0) > MOVES


def jacobian(model: Model, x: Array) -> Array:
    """Differentiate the mixture's coordinates in x: (n_free, n_coordinates)."""
    step = 1e-5 * np.eye(len(x))
    up, down = np.split(model.coordinates(np.concatenate([x + step, x - step])), 2)
    return (up - down) / 2e-5
