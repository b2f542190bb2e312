"""Safeguarded Newton ascent, for one start or many in lockstep."""

from dataclasses import dataclass
from math import isfinite
from typing import NamedTuple

import numpy as np

from skmixrel._common import TINY, Array, public
from skmixrel.solvers._protocol import Ascent, BatchObjective, Objective, Referee

_ROUNDING = 1e-14  # a gain below this fraction of the value cannot be seen
_AT_BOUND = 1e-10  # a step that was cut at a bound may miss it by rounding
# Along a curved ridge, each step predicts a gain long after real gains have ended. So a
# start also stops if this many steps together gained less than sqrt(tol).
_RIDGE_STEPS = 25
# Where the quadratic model is convex it has no maximum. Its curvature then counts by
# this fraction of its size, which makes the step away from a saddle longer.
_CONVEX_FRACTION = 0.25

# The trust region limits the step along each eigenvector. Most entries of x are logs.
_MAX_RADIUS = 8.0  # a factor of 3,000 in a parameter, which is far enough for one step
_MIN_RADIUS = 1e-10  # a region that has shrunk to this marks a kink, and the start ends
# Once its steps have failed down to this radius, a start holds still the entries in
# which the objective is not smooth, so that the others can converge.
_HOLDING_RADIUS = 0.03
# The usual update, by the ratio of a step's actual gain to its predicted gain:
_GOOD_RATIO = 0.6  # above this the model is good, and the region may grow
_POOR_RATIO = 0.1  # up to this the model has failed, and the region shrinks
_GROWTH = 2  # times the step's length; a failed step wastes an evaluation
_SHRINKAGE = 0.35  # times the step's length, so that the next step is surely shorter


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
        active: Array = np.arange(len(x0))  # the arrays below hold these starts only
        x = np.clip(x0, objective.lower, objective.upper)
        value, gradient, hessian = objective.derivatives(x, active)
        result = Ascent(
            x,
            value,
            converged=np.zeros(len(x), bool),
            history=[[v] for v in value.tolist()],
            gradient=gradient,
            hessian=hessian,
        )
        assert result.gradient is not None and result.hessian is not None
        radius: Array = np.ones(len(x))
        holding: Array = np.zeros(len(x), bool)

        for iteration in range(max_iter + 1):
            lower, upper = objective.lower, objective.upper
            if lower.ndim > 1:
                lower, upper = lower[active], upper[active]
            holding |= radius < _HOLDING_RADIUS
            if holding.any():
                held = holding[:, None] & objective.is_nonsmooth(x)
                lower, upper = np.where(held, x, lower), np.where(held, x, upper)
            trial, predicted_gain, length, decrement = _Step.towards_maximum(
                x, gradient, hessian, radius=radius, lower=lower, upper=upper
            )

            done = decrement < tol + _ROUNDING * np.abs(value)
            done |= radius < _MIN_RADIUS
            if iteration > 0 and iteration % _RIDGE_STEPS == 0:
                past = [result.history[start][-_RIDGE_STEPS] for start in active]
                done |= value - past < np.sqrt(tol)
            stopped = done if referee is None else done | referee(result, active)
            if iteration == max_iter or stopped.any():
                result.x[active], result.value[active] = x, value
                result.gradient[active], result.hessian[active] = gradient, hessian
                result.converged[active] = done & (value > -np.inf)
                if iteration == max_iter or stopped.all():
                    break
                going = np.flatnonzero(~stopped)
                active, radius, holding = active[going], radius[going], holding[going]
                x, trial = x.take(going, axis=0), trial.take(going, axis=0)
                value, gradient = value[going], gradient.take(going, axis=0)
                hessian = hessian.take(going, axis=0)
                predicted_gain, length = predicted_gain[going], length[going]

            new_value, new_gradient, new_hessian = objective.derivatives(trial, active)
            ratio = (new_value - value) / predicted_gain
            earned = np.where(ratio > _GOOD_RATIO, _GROWTH * length, 0.0)
            grown = np.minimum(np.maximum(radius, earned), _MAX_RADIUS)
            radius = np.where(ratio > _POOR_RATIO, grown, _SHRINKAGE * length)

            better = new_value > value
            if not better.all():
                worse = ~better
                trial[worse], new_value[worse] = x[worse], value[worse]
                new_gradient[worse] = gradient[worse]
                new_hessian[worse] = hessian[worse]
            x, value, gradient, hessian = trial, new_value, new_gradient, new_hessian
            for start, reached in zip(active.tolist(), value.tolist()):
                result.history[start].append(reached)
        return result


class _Step(NamedTuple):
    """The next point of each start, and what the quadratic model says of it."""

    trial: Array
    predicted_gain: Array  # at the trial point
    length: Array  # the longest move along an eigenvector
    decrement: Array  # the Newton decrement: the gain predicted within a radius of 1

    @classmethod
    def towards_maximum(
        cls,
        x: Array,
        gradient: Array,
        hessian: Array,
        radius: Array,
        lower: Array,
        upper: Array,
    ) -> "_Step":
        # An active-set method: a coordinate is pinned if it is on a bound, and the
        # gradient or the step would take it outside.
        at_lower, at_upper = x <= lower + _AT_BOUND, x >= upper - _AT_BOUND
        pinned = None
        if (at_lower | at_upper).any():
            pinned = np.where(gradient > 0, at_upper, at_lower)
        while True:
            curvature, axes, slope = _diagonalise(gradient, hessian, pinned)
            positive = np.maximum(curvature, -_CONVEX_FRACTION * curvature)
            newton = slope / np.maximum(positive, TINY)
            step = _clip(newton, radius[:, None])  # along the eigenvectors
            move = np.vecdot(axes, step[:, None, :])  # the same, in x
            if pinned is None:
                break
            move[pinned] = 0.0
            leaving = np.where(move > 0, at_upper, at_lower) & (move != 0)
            if not leaving.any():
                break
            pinned |= leaving

        unit_step, length = _clip(newton, 1.0), np.abs(step).max(axis=1)
        trial = x + move
        inside = np.minimum(np.maximum(trial, lower), upper)
        if (inside != trial).any():
            # Stop at the first bound. Cutting one coordinate alone would leave a ridge.
            fractions = np.where(inside != trial, (inside - x) / move, 1.0)
            fraction = fractions.min(axis=1, keepdims=True)
            step *= fraction
            inside = np.minimum(np.maximum(x + fraction * move, lower), upper)
        half_curvature = 0.5 * curvature
        return cls(
            trial=inside,
            predicted_gain=np.vecdot(step, slope - half_curvature * step),
            length=length,
            decrement=np.vecdot(unit_step, slope - half_curvature * unit_step),
        )


def _clip(x: Array, limit: Array | float) -> Array:
    return np.minimum(np.maximum(x, -limit), limit)  # np.clip is thrice as slow


def _diagonalise(
    gradient: Array, hessian: Array, pinned: Array | None
) -> tuple[Array, Array, Array]:
    """Return the model's curvatures, axes and slopes, without pinned coordinates."""
    if pinned is not None:
        gradient = np.where(pinned, 0.0, gradient)
        hessian = np.where(pinned[:, :, None] | pinned[:, None, :], 0.0, hessian)
        hessian -= pinned[:, :, None] * np.eye(gradient.shape[1])
    curvature, axes = np.linalg.eigh(-hessian)
    return curvature, axes, (gradient[:, None, :] @ axes)[:, 0]


class _BatchOfOne:
    """An `Objective` as a `BatchObjective` of one start, with no bounds."""

    def __init__(self, objective: Objective, size: int) -> None:
        self.objective = objective
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)

    def is_nonsmooth(self, x: Array) -> Array:
        return np.zeros(x.shape, bool)

    def values(self, x: Array, starts: Array) -> Array:
        return np.array([self.objective.value(x[0])], dtype=float)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        value = self.values(x, starts)
        gradient = np.array([self.objective.gradient(x[0])], dtype=float)
        hessian = np.array([self.objective.hessian(x[0])], dtype=float)
        return discard_broken(value, gradient, hessian)


def discard_broken(
    value: Array, gradient: Array, hessian: Array
) -> tuple[Array, Array, Array]:
    """Mark each start whose value or derivatives are not finite as impossible."""
    if not isfinite(value.sum() + gradient.sum() + hessian.sum()):
        broken = ~np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
        value[broken], gradient[broken], hessian[broken] = -np.inf, 0.0, 0.0
    return value, gradient, hessian
