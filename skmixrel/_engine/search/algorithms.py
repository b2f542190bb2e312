"""Ways to climb the likelihood from a batch of starts: EM, CEM, direct and hybrid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel.solvers import Newton
from skmixrel.solvers._protocol import Ascent, BatchObjective, BatchSolver, Referee

EM_STEPS = 4  # before hybrid turns to Newton


class OneStart:
    """One start of a batch objective, in the form that any solver takes.

    The box becomes a quadratic wall, so the solver needs no notion of bounds.
    """

    def __init__(self, objective: BatchObjective, start: int) -> None:
        self._objective, self._start = objective, np.array([start])
        self._last: tuple[Array, float, Array, Array] | None = None

    def _split(self, x: Array) -> tuple[Array, Array]:
        inside = np.minimum(np.maximum(x, self._objective.lower), self._objective.upper)
        return inside[None], x - inside

    def _derivatives(self, x: Array) -> tuple[Array, float, Array, Array]:
        if self._last is None or not np.array_equal(x, self._last[0]):
            inside, excess = self._split(x)
            with np.errstate(all="ignore"):
                f, g, h = (
                    a[0] for a in self._objective.derivatives(inside, self._start)
                )
                free = excess == 0
                h = h * np.outer(free, free) - np.diag(~free)
                self._last = np.array(x), f - excess @ excess / 2, g * free - excess, h
        return self._last

    def value(self, x: Array) -> float:
        if self._last is not None and np.array_equal(x, self._last[0]):
            return float(self._last[1])
        inside, excess = self._split(x)
        with np.errstate(all="ignore"):
            value = self._objective.values(inside, self._start)[0] - excess @ excess / 2
        return -np.inf if np.isnan(value) else float(value)

    def gradient(self, x: Array) -> Array:
        return self._derivatives(x)[2].copy()

    def hessian(self, x: Array) -> Array:
        return self._derivatives(x)[3].copy()


def maximize(solver: Any, objective: BatchObjective, x0: Array) -> Array:
    """Run any solver once on each start, and never return a worse point."""
    if isinstance(solver, BatchSolver):
        limits: Any = solver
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
    return np.where((objective.values(x, starts) >= before)[:, None], x, x0)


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
    end = Ascent(x, value, np.zeros(len(x), bool), [[v] for v in value.tolist()])
    active = np.flatnonzero(value > -np.inf)
    for _ in range(max_iter):
        if not active.size:
            break
        x[active] = step(x[active])
        value[active] = likelihood.values(x[active])
        for start in active:
            end.history[start].append(value[start])
            floor = 1e-14 * abs(value[start])
            end.converged[start] = settled(end.history[start], tol + floor)
        active = active[~end.converged[active]]
    return end


def aitken(history: list[float], tol: float) -> bool:
    """Tell whether Aitken's estimate of the limit is within ``tol``, or gains ended."""
    gain = history[-1] - history[-2]
    if not gain > 1e-4 * tol:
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
        likelihood: Likelihood,
        x0: Array,
        tol: float,
        max_iter: int,
        referee: Referee | None = None,
    ) -> Ascent:
        """Climb from rough starts; the default algorithm heeds a referee."""
        if self.name != "hybrid":
            return self.resume(likelihood, x0, tol, max_iter)
        steps = min(EM_STEPS, max_iter)
        if self.batched:
            em = replace(likelihood, em_curvature=True)
            first = self.solver.maximize_batch(em, x0, tol=tol, max_iter=steps)
        else:
            first = replace(self, name="em").resume(likelihood, x0, tol, steps)
        if referee is None or type(self.solver) is not Newton:
            return self.resume(likelihood, first.x, tol, max_iter - steps).after(first)
        return self.solver.maximize_batch(
            likelihood, first.x, tol=tol, max_iter=max_iter - steps, referee=referee
        ).after(first)

    def resume(
        self, likelihood: Likelihood, x0: Array, tol: float, max_iter: int
    ) -> Ascent:
        """Climb from points that are already near a maximum."""
        if self.second_order:
            solver = self.solver if self.batched else Newton()
            return solver.maximize_batch(likelihood, x0, tol=tol, max_iter=max_iter)

        def step(x: Array) -> Array:
            if self.name == "direct":
                return maximize(self.solver, likelihood, x)
            return maximize(
                self.solver, likelihood.expected_at(x, self.name == "cem"), x
            )

        settled = unchanged if self.name == "cem" else aitken
        return iterate(likelihood, x0, step, settled, tol, max_iter)
