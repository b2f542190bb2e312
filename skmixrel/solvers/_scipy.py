"""SciPy's quasi-Newton and simplex methods as solvers."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from skmixrel._common import Array, public
from skmixrel.solvers._protocol import Objective

_MAX_LOSS = 1e100  # the line search backs away from a large value, but not from inf
_MIN_RELATIVE_STEP = 1e-10  # ends BFGS where rounding keeps the gradient above tol
# SciPy's default simplex is relative to x0, and so is flat where x0 is 0. Most entries
# of x are logs, so this edge changes a parameter by about 20%.
_SIMPLEX_EDGE = 0.2
_ROUNDING = 1e-14  # a difference below this fraction of the value cannot be seen
# Keeps that allowance small when the start's value is -inf or huge.
_MAX_MAGNITUDE = 1e9
# The standard simplex slows in more dimensions, so SciPy adapts it.
_MAX_STANDARD_SIZE = 4


@public("skmixrel.solvers")
@dataclass(frozen=True)
class BFGS:
    """The BFGS quasi-Newton method, which needs no Hessian; ``solver="bfgs"``.

    Parameters
    ----------
    tol : float, default=1e-6
        Stop when no entry of the gradient is larger.
    max_iter : int, default=500
        The most steps of one call to `maximize`.
    """

    tol: float = 1e-6
    max_iter: int = 500

    def maximize(self, objective: Objective, x0: Array) -> Array:
        """Climb ``objective`` from ``x0`` and return the new point."""

        def loss(x: Array) -> tuple[float, Array]:
            gradient = objective.gradient(x)
            return min(-objective.value(x), _MAX_LOSS), -gradient

        options = {
            "gtol": self.tol,
            "maxiter": self.max_iter,
            "xrtol": _MIN_RELATIVE_STEP,
        }
        with np.errstate(all="ignore"):
            return minimize(loss, x0, jac=True, method="BFGS", options=options).x


@public("skmixrel.solvers")
@dataclass(frozen=True)
class NelderMead:
    """The simplex method, which needs only values; ``solver="nelder-mead"``.

    Parameters
    ----------
    tol : float, default=1e-10
        Stop when the values at the vertices differ by less.
    max_iter : int, default=5000
        The most steps of one call to `maximize`.
    """

    tol: float = 1e-10
    max_iter: int = 5000

    def maximize(self, objective: Objective, x0: Array) -> Array:
        """Climb ``objective`` from ``x0`` and return the new point."""
        x0 = np.asarray(x0, dtype=float)
        with np.errstate(all="ignore"):
            # The vertices are x0, and one step from it along each axis.
            simplex = x0 + _SIMPLEX_EDGE * np.eye(len(x0) + 1, len(x0), k=-1)
            rounding = _ROUNDING * min(abs(objective.value(x0)), _MAX_MAGNITUDE)
            options = {
                "initial_simplex": simplex,
                "xatol": np.inf,
                "fatol": self.tol + rounding,
                "maxiter": self.max_iter,
                "adaptive": len(x0) > _MAX_STANDARD_SIZE,
            }
            return minimize(
                lambda x: -objective.value(x), x0, method="Nelder-Mead", options=options
            ).x
