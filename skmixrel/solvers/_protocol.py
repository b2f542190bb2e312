"""What a solver is given, and what it must do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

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
    """An objective for many starts at once, within bounds.

    ``lower`` and ``upper`` are common to all starts, or have a row for each.
    """

    @property
    def lower(self) -> Array: ...

    @property
    def upper(self) -> Array: ...

    def is_nonsmooth(self, x: Array) -> Array:
        """Tell in which entries of each row of x the objective has cliffs or cusps."""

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

    def __len__(self) -> int:
        return len(self.x)

    def take(self, starts: Sequence[int] | Array) -> "Ascent":
        """Select starts."""
        index = np.asarray(starts, dtype=np.intp)
        return Ascent(
            x=self.x[index],
            value=self.value[index],
            converged=self.converged[index],
            history=[self.history[start] for start in starts],
            gradient=None if self.gradient is None else self.gradient[index],
            hessian=None if self.hessian is None else self.hessian[index],
        )

    def __add__(self, other: "Ascent") -> "Ascent":
        """Pool two batches. Derivatives are kept only if both have them."""

        def joined(first: Array | None, second: Array | None) -> Array | None:
            if first is None or second is None:
                return None
            return np.concatenate([first, second])

        return Ascent(
            x=np.concatenate([self.x, other.x]),
            value=np.concatenate([self.value, other.value]),
            converged=np.concatenate([self.converged, other.converged]),
            history=self.history + other.history,
            gradient=joined(self.gradient, other.gradient),
            hessian=joined(self.hessian, other.hessian),
        )

    def after(self, earlier: "Ascent") -> "Ascent":
        """Prepend the history of the ascent that this one continued."""
        # The earlier history's last value is this one's first.
        history = [old[:-1] + new for old, new in zip(earlier.history, self.history)]
        return replace(self, history=history)


# Given a batch so far and the starts that still climb, tells which of them to stop.
Referee: TypeAlias = Callable[[Ascent, Array], Array]


@runtime_checkable
class BatchSolver(Protocol):
    """A solver that can advance every start with one evaluation."""

    def maximize_batch(
        self, objective: BatchObjective, x0: Array, *, tol: float, max_iter: int
    ) -> Ascent: ...
