"""What a solver is given, and what it must do."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from skmixrel._common import Array, public


@public("skmixrel.solvers")
class Objective(Protocol):
    """A smooth function of a one-dimensional, unconstrained vector.

    Its value is ``-inf`` at a point that cannot have produced the data.
    """

    def value(self, x: Array) -> float:
        """Return the value at ``x``."""

    def gradient(self, x: Array) -> Array:
        """Return the gradient, of shape (p,)."""

    def hessian(self, x: Array) -> Array:
        """Return the Hessian, of shape (p, p)."""


@public("skmixrel.solvers")
@runtime_checkable
class Solver(Protocol):
    """Anything that an estimator takes as ``solver``; no base class is needed."""

    def maximize(self, objective: Objective, x0: Array) -> Array:
        """Climb ``objective`` from ``x0`` and return the new point.

        A result that is worse than ``x0`` is discarded, so EM never descends.
        """


class BatchObjective(Protocol):
    """An objective for many starts at once, on a box."""

    lower: Array
    upper: Array

    def values(self, x: Array, starts: Array) -> Array:
        """Return the value for each row of ``x``, which belongs to that start."""

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        """Return the values, gradients and Hessians."""


@dataclass
class Ascent:
    """Where a batch of starts ended; each field has one entry for each start."""

    x: Array
    value: Array
    converged: Array
    history: list[list[float]]
    gradient: Array | None = None
    hessian: Array | None = None


@runtime_checkable
class BatchSolver(Protocol):
    """A solver that can advance every start with one evaluation."""

    def maximize_batch(
        self, objective: BatchObjective, x0: Array, *, tol: float, max_iter: int
    ) -> Ascent: ...
