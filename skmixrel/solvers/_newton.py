"""Safeguarded Newton ascent, for one start or many in lockstep."""

from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array, public
from skmixrel.solvers._protocol import Ascent, BatchObjective, Objective

_ROUNDING = 1e-14  # a gain below this share of the value cannot be seen
_MAX_RADIUS = 8.0
_MIN_RADIUS = 1e-10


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
        self, objective: BatchObjective, x0: Array, *, tol: float, max_iter: int
    ) -> Ascent:
        """Climb from every row of ``x0``. The estimators call this; it may change.

        There is no inner line search. A start whose step fails stays put with
        a smaller region while the others move on, so an iteration costs one
        evaluation whatever the number of starts.

        :meta private:
        """
        lower, upper = objective.lower, objective.upper
        active = np.arange(len(x0))
        x = np.clip(x0, lower, upper)
        f, g, h = objective.derivatives(x, active)
        end = Ascent(x, f, np.zeros(len(x), bool), [[v] for v in f.tolist()], g, h)
        radius = np.ones(len(x))

        for iteration in range(max_iter + 1):
            curvature, axes, slope = _eigen_model(x, g, h, lower, upper)
            newton = slope / np.maximum(np.abs(curvature), 1e-300)
            full = _clip(newton, 1.0)
            promise = np.vecdot(full, slope - 0.5 * curvature * full)
            # A region that has shrunk to nothing marks a kink or a cliff.
            done = (promise < tol + _ROUNDING * np.abs(f)) | (radius < _MIN_RADIUS)
            if iteration == max_iter or done.any():
                end.x[active], end.value[active] = x, f
                end.gradient[active], end.hessian[active] = g, h  # type: ignore[index]
                end.converged[active] = done & (f > -np.inf)
                if iteration == max_iter or done.all():
                    break
                active, x, f, g, h, radius, curvature, axes, slope, newton = (
                    a[~done]
                    for a in (
                        active,
                        x,
                        f,
                        g,
                        h,
                        radius,
                        curvature,
                        axes,
                        slope,
                        newton,
                    )
                )

            step = _clip(newton, radius[:, None])
            expected = np.vecdot(step, slope - 0.5 * curvature * step)
            trial = x + np.vecdot(axes, step[:, None, :])
            trial = np.minimum(np.maximum(trial, lower), upper)
            new_f, new_g, new_h = objective.derivatives(trial, active)
            ratio = (new_f - f) / expected
            length = np.abs(step).max(axis=1)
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


def _clip(x: Array, limit: Array | float) -> Array:
    return np.minimum(np.maximum(x, -limit), limit)  # np.clip is thrice as slow


def _eigen_model(
    x: Array, g: Array, h: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """Diagonalise the quadratic model, without coordinates that press on a bound."""
    pinned = np.where(g > 0, x >= upper, x <= lower)
    if pinned.any():
        g = np.where(pinned, 0.0, g)
        h = np.where(pinned[:, :, None] | pinned[:, None, :], 0.0, h)
        h -= pinned[:, :, None] * np.eye(x.shape[1])
    curvature, axes = np.linalg.eigh(-h)
    return curvature, axes, (g[:, None, :] @ axes)[:, 0]


class _BatchOfOne:
    def __init__(self, objective: Objective, size: int) -> None:
        self.objective = objective
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)

    def values(self, x: Array, starts: Array) -> Array:
        return np.array([self.objective.value(x[0])], dtype=float)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        f = self.values(x, starts)
        g = np.array([self.objective.gradient(x[0])], dtype=float)
        h = np.array([self.objective.hessian(x[0])], dtype=float)
        return discard_broken(f, g, h)


def discard_broken(f: Array, g: Array, h: Array) -> tuple[Array, Array, Array]:
    """Mark each start whose value or derivatives are not finite as impossible."""
    broken = ~np.isfinite(f + g.sum(axis=1) + h.sum(axis=(1, 2)))
    if broken.any():
        f[broken], g[broken], h[broken] = -np.inf, 0.0, 0.0
    return f, g, h
