"""What the Hessian at a maximum says: standard errors, and directions without any."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood

# Curvature below this is a standard error above 100 in a log parameter.
_FLAT = 1e-4
# Rounding in the Hessian grows with the number of units, so what is flat does too.
_FLAT_PER_UNIT = 1e-11
MIN_LOADING = 0.02  # a coordinate with this much of a unit direction takes part in it
# On the way to a limit at infinity the gain dwindles, but the Newton step does not.
# A direction is taken to lead there if it has both of these:
_WEAK_CURVATURE = 1e-2  # less curvature than this, or a standard error above 10
_LONG_STEP = 0.3  # a longer Newton step than this, where a maximum would have none
_ON_BOUND = 1e-6  # this near to a bound counts as on it, to allow for rounding
_DIFFERENCE_STEP = 1e-5  # near eps**(1/3), where a central difference errs least


@dataclass(frozen=True)
class Curvature:
    """The observed information, split into two sets of directions in x.

    Attributes
    ----------
    factor : ndarray of shape (n_regular, n_free)
        Steps of one standard error; the covariance is ``factor.T @ factor``.
    flat : ndarray of shape (n_flat, n_free)
        Unit directions along which the likelihood sets no limit.
    active_bound : ndarray of shape (n_free,)
        -1 for a coordinate on its lower bound, 1 on its upper, and otherwise 0.
    """

    factor: Array
    flat: Array
    active_bound: Array

    @classmethod
    def at(
        cls,
        likelihood: Likelihood,
        x: Array,
        gradient: Array,
        hessian: Array,
        n_units: float,
    ) -> Self:
        """Split the information at x by its eigenvectors.

        An abrupt endpoint is known far better than the rest, and counts as fixed.
        """
        on_upper = x >= likelihood.upper - _ON_BOUND
        on_lower = x <= likelihood.lower + _ON_BOUND
        active_bound = on_upper.astype(int) - on_lower.astype(int)
        interior = (active_bound == 0) & ~likelihood.is_nonsmooth(x[None])[0]
        axes = np.eye(len(x))
        eigenvalues, eigenvectors = np.linalg.eigh(-hessian[np.ix_(interior, interior)])
        directions = eigenvectors.T @ axes[interior]
        has_long_step = np.abs(directions @ gradient) > _LONG_STEP * eigenvalues
        diverging = (eigenvalues < _WEAK_CURVATURE) & has_long_step
        is_flat = (eigenvalues < max(_FLAT, _FLAT_PER_UNIT * n_units)) | diverging
        return cls(
            factor=directions[~is_flat] / np.sqrt(eigenvalues[~is_flat, None]),
            flat=np.concatenate([directions[is_flat], axes[active_bound != 0]]),
            active_bound=active_bound,
        )

    @property
    def undetermined(self) -> Array:
        """Tell which entries of x have no standard error."""
        return np.linalg.norm(self.flat, axis=0) > MIN_LOADING


def jacobian(model: Model, x: Array) -> Array:
    """Differentiate the mixture's coordinates in x: (n_free, n_coordinates)."""
    step = _DIFFERENCE_STEP * np.eye(len(x))
    up, down = np.split(model.coordinates(np.concatenate([x + step, x - step])), 2)
    return (up - down) / (2 * _DIFFERENCE_STEP)
