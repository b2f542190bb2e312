"""Ways to climb the likelihood from a batch of starts: the ``algorithm`` options.

"em" alternates E-steps and M-steps, and "cem" (classification EM) gives each row to its
likeliest component in the E-step. "direct" hands the likelihood itself to the solver.
"hybrid" takes a few EM steps, which are safe far from a maximum, and then Newton steps,
which are fast near one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.likelihood.stacked import Stacked
from skmixrel.solvers import Newton, Solver
from skmixrel.solvers._protocol import Ascent, BatchObjective, BatchSolver, Referee

EM_STEPS = 4  # before hybrid turns to Newton: EM gains most in its first few steps
_ROUNDING = 1e-14  # a gain below this fraction of the value cannot be seen
_STALLED = 1e-4  # of tol: from so small a gain, Aitken's rate is mostly rounding error


class _Evaluation(NamedTuple):
    x: Array
    value: float
    gradient: Array
    hessian: Array


class OneStart:
    """One start of a batch objective, in the form that any solver takes.

    Outside the bounds, the value is that at the nearest point inside, less half the
    squared distance to it. So the solver needs no notion of bounds.
    """

    def __init__(self, objective: BatchObjective, start: int) -> None:
        self._objective, self._start = objective, np.array([start])
        self._last: _Evaluation | None = None

    def _split(self, x: Array) -> tuple[Array, Array]:
        """Return the nearest point within the bounds, as a batch, and x less it."""
        inside = np.minimum(np.maximum(x, self._objective.lower), self._objective.upper)
        return inside[None], x - inside

    def _derivatives(self, x: Array) -> _Evaluation:
        if self._last is None or not np.array_equal(x, self._last.x):
            inside, excess = self._split(x)
            with np.errstate(all="ignore"):
                value, gradient, hessian = self._objective.derivatives(
                    inside, self._start
                )
                free = excess == 0
                self._last = _Evaluation(
                    np.array(x),
                    value[0] - excess @ excess / 2,
                    gradient[0] * free - excess,
                    hessian[0] * np.outer(free, free) - np.diag(~free),
                )
        return self._last

    def value(self, x: Array) -> float:
        if self._last is not None and np.array_equal(x, self._last.x):
            return float(self._last.value)
        inside, excess = self._split(x)
        with np.errstate(all="ignore"):
            value = self._objective.values(inside, self._start)[0] - excess @ excess / 2
        return -np.inf if np.isnan(value) else float(value)

    def gradient(self, x: Array) -> Array:
        return self._derivatives(x).gradient.copy()

    def hessian(self, x: Array) -> Array:
        return self._derivatives(x).hessian.copy()


def maximize(solver: Solver, objective: BatchObjective, x0: Array) -> Array:
    """Run any solver once on each start, and never return a worse point."""
    if isinstance(solver, BatchSolver):
        limits: Any = solver  # tol and max_iter are no part of the protocol
        return solver.maximize_batch(
            objective, x0, tol=limits.tol, max_iter=limits.max_iter
        ).x
    starts = np.arange(len(x0))
    before, x = objective.values(x0, starts), x0.copy()
    for start in starts[before > -np.inf]:
        found = solver.maximize(OneStart(objective, start), x0[start].copy())
        if np.shape(found) != x0[start].shape:
            raise ValueError(
                f"solver.maximize must return the new x, of shape {x0[start].shape}; "
                f"got {found!r}."
            )
        x[start] = found
    x = np.clip(x, objective.lower, objective.upper)
    no_worse = objective.values(x, starts) >= before
    return np.where(no_worse[:, None], x, x0)


def iterate(
    likelihood: Likelihood,
    x0: Array,
    step: Callable[[Array], Array],
    settled: Callable[[list[float], float], bool],
    tol: float,
    max_iter: int,
) -> Ascent:
    """Repeat ``step`` on each start until its history has ``settled``."""
    x = np.clip(x0, likelihood.lower, likelihood.upper)
    value = likelihood.values(x)
    history = [[v] for v in value.tolist()]
    converged = np.zeros(len(x), bool)
    active = np.flatnonzero(value > -np.inf)
    for _ in range(max_iter):
        if not active.size:
            break
        x[active] = step(x[active])
        value[active] = likelihood.values(x[active])
        for start in active:
            history[start].append(value[start])
            rounding = _ROUNDING * abs(value[start])
            converged[start] = settled(history[start], tol + rounding)
        active = active[~converged[active]]
    return Ascent(x, value, converged, history)


def aitken(history: list[float], tol: float) -> bool:
    """Tell whether Aitken's estimate of the limit is within ``tol``, or gains ended."""
    gain = history[-1] - history[-2]
    if not gain > _STALLED * tol:
        return True
    if len(history) < 3:
        return False
    rate = gain / (history[-2] - history[-3])
    return 0 <= rate < 1 and gain / (1 - rate) < tol


def unchanged(history: list[float], tol: float) -> bool:
    """Tell whether the last step moved the likelihood, up or down, by under ``tol``."""
    return not abs(history[-1] - history[-2]) >= tol


@dataclass(frozen=True)
class Algorithm:
    """One of the estimators' ``algorithm`` options, with its solver."""

    name: str
    solver: Any

    @property
    def batched(self) -> bool:
        """Whether many starts cost little more than one."""
        return isinstance(self.solver, BatchSolver)

    @property
    def second_order(self) -> bool:
        """Whether it ends in Newton steps, and so converges in a few dozen."""
        return self.name == "hybrid" or (self.name == "direct" and self.batched)

    @property
    def has_cheap_steps(self) -> bool:
        """Whether an iteration is cheap enough to spend on doubtful starts."""
        return self.batched or self.second_order

    def begin(
        self,
        likelihood: Likelihood | Stacked,
        x0: Array,
        tol: float,
        max_iter: int,
        referee: Referee | None = None,
    ) -> Ascent:
        """Climb from rough starts; the default algorithm heeds a referee."""
        if self.name != "hybrid":
            return self.resume(likelihood, x0, tol, max_iter)
        em_steps = min(EM_STEPS, max_iter)
        if self.batched:
            # Lange's EM gradient algorithm: each M-step is a single Newton step.
            em = replace(likelihood, em_curvature=True)
            first = self.solver.maximize_batch(em, x0, tol=tol, max_iter=em_steps)
        else:
            first = replace(self, name="em").resume(likelihood, x0, tol, em_steps)
        steps_left = max_iter - em_steps
        if referee is None or type(self.solver) is not Newton:
            return self.resume(likelihood, first.x, tol, steps_left).after(first)
        return self.solver.maximize_batch(
            likelihood, first.x, tol=tol, max_iter=steps_left, referee=referee
        ).after(first)

    def resume(
        self, likelihood: Likelihood | Stacked, x0: Array, tol: float, max_iter: int
    ) -> Ascent:
        """Climb from points that are already near a maximum."""
        if self.second_order:
            solver = self.solver if self.batched else Newton()
            return solver.maximize_batch(likelihood, x0, tol=tol, max_iter=max_iter)

        assert isinstance(likelihood, Likelihood)  # only Newton climbs stacked samples

        def step(x: Array) -> Array:
            if self.name == "direct":
                return maximize(self.solver, likelihood, x)
            expected = likelihood.expected_at(x, hard=self.name == "cem")  # the E-step
            return maximize(self.solver, expected, x)

        # Classification EM may lower the likelihood, so it has no rate to extrapolate.
        settled = unchanged if self.name == "cem" else aitken
        return iterate(likelihood, x0, step, settled, tol=tol, max_iter=max_iter)
