"""SciPy's quasi-Newton and simplex methods as solvers."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from skmixrel._common import Array, public
from skmixrel.solvers._protocol import Objective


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
            # The line search backs away from a large value, but not from inf.
            return min(-objective.value(x), 1e100), -gradient

        options = {"gtol": self.tol, "maxiter": self.max_iter, "xrtol": 1e-10}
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
            options = {
                # SciPy's own simplex is relative to x0, and flat where x0 is 0.
                "initial_simplex": x0 + 0.2 * np.eye(len(x0) + 1, len(x0), -1),
                "xatol": np.inf,
                "fatol": self.tol + 1e-14 * min(abs(objective.value(x0)), 1e9),
                "maxiter": self.max_iter,
                "adaptive": len(x0) > 4,
            }
            return minimize(
                lambda x: -objective.value(x), x0, method="Nelder-Mead", options=options
            ).x
