"""Arclength continuation between a simplex stage and Newton (Hirose and Komori)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array, public
from skmixrel.solvers._newton import Newton
from skmixrel.solvers._protocol import Objective
from skmixrel.solvers._scipy import NelderMead

_MIN_STEP = 1e-7
_MAX_TURN = np.cos(0.5)  # a sharper turn may have jumped to another branch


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
            x = NelderMead(1e-2, self.simplex_iter * len(x)).maximize(objective, x)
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
    pull = np.asarray(objective.gradient(x0), dtype=float)
    point = np.append(x0, 0.0)
    yield point

    def jacobian(point: Array) -> Array:
        return np.column_stack([objective.hessian(point[:-1]), pull])

    def correct(
        guess: Array, tangent: Array, reach: float
    ) -> tuple[Array, Array] | None:
        """Return the curve's point and tangent in the plane normal to ``tangent``."""
        point = guess
        for _ in range(8):
            residual = objective.gradient(point[:-1]) - (1 - point[-1]) * pull
            bordered = np.vstack([jacobian(point), tangent])
            # The second column gives the new tangent, on the side of the old one.
            sides = np.column_stack([np.append(-residual, 0.0), np.eye(len(point))[-1]])
            try:
                move, direction = np.linalg.solve(bordered, sides).T
            except np.linalg.LinAlgError:
                return None
            point = point + move
            if not np.linalg.norm(point - guess) < reach:
                return None
            if np.linalg.norm(move) < 1e-4 * reach:
                return point, direction / np.linalg.norm(direction)
        return None

    start = jacobian(point)
    if not (np.isfinite(start).all() and pull.any()):
        return
    tangent = np.linalg.svd(start)[2][-1]
    tangent = tangent if tangent[:-1] @ pull > 0 else -tangent  # uphill first
    length = step
    for _ in range(max_steps):
        found = correct(point + length * tangent, tangent, length)
        if found is None or found[1] @ tangent < _MAX_TURN:
            length /= 2
            if length < _MIN_STEP:
                return
            continue
        if found[0][-1] >= 1:
            share = (1 - point[-1]) / (found[0][-1] - point[-1])
            yield point + share * (found[0] - point)
            return
        point, tangent = found
        length = min(2 * length, step)
        yield point
