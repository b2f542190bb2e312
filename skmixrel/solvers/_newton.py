"""Safeguarded Newton ascent, for one start or many in lockstep."""

from dataclasses import dataclass
from math import isfinite
from typing import NamedTuple

import numpy as np

from skmixrel._common import Array, public
from skmixrel.solvers._protocol import Ascent, BatchObjective, Objective, Referee

_ROUNDING = 1e-14  # a gain below this share of the value cannot be seen
_MAX_RADIUS = 8.0
_MIN_RADIUS = 1e-10
_WARY_RADIUS = 0.03  # after failing down to this, a start holds its rough entries
_TOUCHING = 1e-10
_PATIENCE = 25


@public("skmixrel.solvers")
@dataclass(frozen=True)
class Newton:
    """Newton's method in a trust region; ``solver="newton"``.

    Each step is taken along the Hessian's eigenvectors and limited along each
    separately. So a saddle repels, and a flat ridge does not slow the
    parameters that are well determined.

    Parameters
    ----------
    tol : float, default=1e-10
        Stop when a full step promises less gain: the Newton decrement.
    max_iter : int, default=200
        The most steps of one call to `maximize`.
    """

    tol: float = 1e-10
    max_iter: int = 200

    def maximize(self, objective: Objective, x0: Array) -> Array:
        """Climb ``objective`` from ``x0`` and return the new point."""
        start = np.array(x0, dtype=float, ndmin=2)
        batch = _BatchOfOne(objective, start.shape[1])
        with np.errstate(all="ignore"):
            ascent = self.maximize_batch(
                batch, start, tol=self.tol, max_iter=self.max_iter
            )
        return ascent.x[0]

    def maximize_batch(
        self,
        objective: BatchObjective,
        x0: Array,
        *,
        tol: float,
        max_iter: int,
        referee: Referee | None = None,
    ) -> Ascent:
        """Climb from every row of ``x0``. The estimators call this; it may change.

        There is no inner line search. A start whose step fails stays put with
        a smaller region while the others move on, so an iteration costs one
        evaluation whatever the number of starts.

        :meta private:
        """
        active: Array = np.arange(len(x0))
        x = np.clip(x0, objective.lower, objective.upper)
        f, g, h = objective.derivatives(x, active)
        end = Ascent(x, f, np.zeros(len(x), bool), [[v] for v in f.tolist()], g, h)
        radius: Array = np.ones(len(x))
        wary: Array = np.zeros(len(x), bool)

        for iteration in range(max_iter + 1):
            lower, upper = objective.lower, objective.upper
            if lower.ndim > 1:
                lower, upper = lower[active], upper[active]
            wary |= radius < _WARY_RADIUS
            if wary.any():
                held = wary[:, None] & objective.rough(x)
                lower, upper = np.where(held, x, lower), np.where(held, x, upper)
            step = _Step.towards_maximum(x, g, h, radius, lower, upper)
            # A region that has shrunk to nothing marks a kink.
            done = (step.promise < tol + _ROUNDING * np.abs(f)) | (radius < _MIN_RADIUS)
            if iteration % _PATIENCE == 0 and iteration:
                # On a bending ridge to a limit the promise outlives any real gain.
                past = [end.history[start][-_PATIENCE] for start in active]
                done |= f - past < np.sqrt(tol)
            trial, expected, length = step.trial, step.expected, step.length
            stopped = done if referee is None else done | referee(end, active)
            if iteration == max_iter or stopped.any():
                end.x[active], end.value[active] = x, f
                end.gradient[active], end.hessian[active] = g, h  # type: ignore[index]
                end.converged[active] = done & (f > -np.inf)
                if iteration == max_iter or stopped.all():
                    break
                state = active, x, f, g, h, radius, wary, trial, expected, length
                going = np.flatnonzero(~stopped)
                active, x, f, g, h, radius, wary, trial, expected, length = (
                    a.take(going, axis=0) for a in state
                )

            new_f, new_g, new_h = objective.derivatives(trial, active)
            ratio = (new_f - f) / expected
            grown = np.minimum(
                np.maximum(radius, 2 * length * (ratio > 0.6)), _MAX_RADIUS
            )
            radius = np.where(ratio > 0.1, grown, 0.35 * length)

            better = new_f > f
            if not better.all():
                worse = ~better
                trial[worse], new_f[worse] = x[worse], f[worse]
                new_g[worse], new_h[worse] = g[worse], h[worse]
            x, f, g, h = trial, new_f, new_g, new_h
            for start, value in zip(active.tolist(), f.tolist()):
                end.history[start].append(value)
        return end


class _Step(NamedTuple):
    """The next point of each start, and what the quadratic model says of it."""

    trial: Array
    expected: Array  # the gain at the trial point
    length: Array  # the longest move along an eigenvector
    promise: Array  # the gain within a region of radius 1

    @classmethod
    def towards_maximum(
        cls, x: Array, g: Array, h: Array, radius: Array, lower: Array, upper: Array
    ) -> "_Step":
        low, high = x <= lower + _TOUCHING, x >= upper - _TOUCHING
        touching = (low | high).any()
        pinned = np.where(g > 0, high, low) if touching else None
        while True:
            curvature, axes, slope = _diagonalise(g, h, pinned)
            # Where the model is convex it has no maximum, so go further.
            newton = slope / np.maximum(
                np.maximum(curvature, -0.25 * curvature), 1e-300
            )
            step = _clip(newton, radius[:, None])
            move = np.vecdot(axes, step[:, None, :])
            if pinned is None:
                break
            move[pinned] = 0.0
            pushing = np.where(move > 0, high, low) & (move != 0)
            if not pushing.any():
                break
            pinned |= pushing

        full, length = _clip(newton, 1.0), np.abs(step).max(axis=1)
        trial = x + move
        inside = np.minimum(np.maximum(trial, lower), upper)
        if (inside != trial).any():
            # Stop at the first bound. Cutting one coordinate alone would leave a ridge.
            share = np.where(inside != trial, (inside - x) / move, 1.0).min(axis=1)[
                :, None
            ]
            step *= share
            inside = np.minimum(np.maximum(x + share * move, lower), upper)
        half = 0.5 * curvature
        return cls(
            inside,
            np.vecdot(step, slope - half * step),
            length,
            np.vecdot(full, slope - half * full),
        )


def _clip(x: Array, limit: Array | float) -> Array:
    return np.minimum(np.maximum(x, -limit), limit)  # np.clip is thrice as slow


def _diagonalise(
    g: Array, h: Array, pinned: Array | None
) -> tuple[Array, Array, Array]:
    """Return the model's curvatures, axes and slopes, without pinned coordinates."""
    if pinned is not None:
        g = np.where(pinned, 0.0, g)
        h = np.where(pinned[:, :, None] | pinned[:, None, :], 0.0, h)
        h -= pinned[:, :, None] * np.eye(g.shape[1])
    curvature, axes = np.linalg.eigh(-h)
    return curvature, axes, (g[:, None, :] @ axes)[:, 0]


class _BatchOfOne:
    def __init__(self, objective: Objective, size: int) -> None:
        self.objective = objective
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)

    def rough(self, x: Array) -> Array:
        return np.zeros(x.shape, bool)

    def values(self, x: Array, starts: Array) -> Array:
        return np.array([self.objective.value(x[0])], dtype=float)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        f = self.values(x, starts)
        g = np.array([self.objective.gradient(x[0])], dtype=float)
        h = np.array([self.objective.hessian(x[0])], dtype=float)
        return discard_broken(f, g, h)


def discard_broken(f: Array, g: Array, h: Array) -> tuple[Array, Array, Array]:
    """Mark each start whose value or derivatives are not finite as impossible."""
    if not isfinite(f.sum() + g.sum() + h.sum()):
        broken = ~np.isfinite(f + g.sum(axis=1) + h.sum(axis=(1, 2)))
        f[broken], g[broken], h[broken] = -np.inf, 0.0, 0.0
    return f, g, h
