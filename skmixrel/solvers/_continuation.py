"""Arclength continuation between a simplex stage and Newton (Hirose and Komori)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array, public
from skmixrel.solvers._newton import Newton
from skmixrel.solvers._protocol import Objective
from skmixrel.solvers._scipy import NelderMead

_SIMPLEX_TOL = 1e-2  # loose, since the simplex only has to come near a maximum
_MIN_STEP = 1e-7  # if the corrector fails even on this arclength, the curve is lost
_MIN_TURN_COSINE = np.cos(0.5)  # a sharper turn may have jumped to another branch
_CORRECTOR_STEPS = 8  # Newton needs few near the curve; else a shorter step does better
_CORRECTOR_TOL = 1e-4  # of the step: enough to stay on the curve, as Newton finishes


@public("skmixrel.solvers")
@dataclass(frozen=True)
class Continuation:
    """Simplex, then path following, then Newton; ``solver="continuation"``.

    From the simplex's point ``x0`` it follows the zero curve of
    ``gradient(x) - (1 - tau) * gradient(x0)`` until ``tau = 1``, where the
    gradient vanishes. The curve is followed by arclength, so ``tau`` may turn
    back on the way. If it never arrives, or arrives lower, Newton finishes
    from the highest point on it.

    Parameters
    ----------
    step : float, default=0.1
        The predictor's arclength. It is halved whenever the corrector fails.
    max_steps : int, default=300
        The most predictor steps.
    simplex_iter : int, default=50
        Simplex steps for each parameter; 0 skips that stage.
    """

    step: float = 0.1
    max_steps: int = 300
    simplex_iter: int = 50

    def maximize(self, objective: Objective, x0: Array) -> Array:
        """Climb ``objective`` from ``x0`` and return the new point."""
        x = np.asarray(x0, dtype=float)
        if self.simplex_iter:
            simplex = NelderMead(tol=_SIMPLEX_TOL, max_iter=self.simplex_iter * len(x))
            x = simplex.maximize(objective, x)
        with np.errstate(all="ignore"):
            path = [
                point[:-1] for point in follow(objective, x, self.step, self.max_steps)
            ]
            best = max(path, key=objective.value)
        return Newton().maximize(objective, best)


def follow(
    objective: Objective, x0: Array, step: float, max_steps: int
) -> Iterator[Array]:
    """Yield points (x, tau) of the homotopy curve, up to tau = 1 if it gets there."""
    first_gradient = np.asarray(objective.gradient(x0), dtype=float)
    point = np.append(x0, 0.0)
    yield point

    def jacobian(point: Array) -> Array:
        return np.column_stack([objective.hessian(point[:-1]), first_gradient])

    def correct(
        guess: Array, tangent: Array, length: float
    ) -> tuple[Array, Array] | None:
        """Return the curve's point and tangent in the plane normal to ``tangent``.

        Return None if Newton's method finds none within ``length`` of the guess.
        """
        point = guess
        for _ in range(_CORRECTOR_STEPS):
            residual = objective.gradient(point[:-1]) - (1 - point[-1]) * first_gradient
            bordered = np.vstack([jacobian(point), tangent])
            # The second column gives the new tangent, on the side of the old one.
            right_sides = np.column_stack(
                [np.append(-residual, 0.0), np.eye(len(point))[-1]]
            )
            try:
                move, direction = np.linalg.solve(bordered, right_sides).T
            except np.linalg.LinAlgError:
                return None
            point = point + move
            if not np.linalg.norm(point - guess) < length:
                return None
            if np.linalg.norm(move) < _CORRECTOR_TOL * length:
                return point, direction / np.linalg.norm(direction)
        return None

    start = jacobian(point)
    if not (np.isfinite(start).all() and first_gradient.any()):
        return
    tangent = np.linalg.svd(start)[2][-1]  # the null vector of the Jacobian
    is_uphill = tangent[:-1] @ first_gradient > 0
    tangent = tangent if is_uphill else -tangent
    length = step
    for _ in range(max_steps):
        found = correct(point + length * tangent, tangent, length)
        if found is None or found[1] @ tangent < _MIN_TURN_COSINE:
            length /= 2
            if length < _MIN_STEP:
                return
            continue
        next_point, tangent = found
        if next_point[-1] >= 1:  # interpolate back to tau = 1
            fraction = (1 - point[-1]) / (next_point[-1] - point[-1])
            yield point + fraction * (next_point - point)
            return
        point = next_point
        length = min(2 * length, step)
        yield point
