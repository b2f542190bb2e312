"""Derivatives by differences, for cheap functions of a batch of free vectors."""

from collections.abc import Callable
from functools import cache

import numpy as np

from skmixrel._common import Array

# Maps x of shape (..., n_points, n_free) to values of shape (..., n_points).
Function = Callable[[Array], Array]

# Near the fourth root of a float's precision, where a second difference loses as
# much to rounding as to truncation.
HESSIAN_STEP = 1e-4


def with_gradient(function: Function, x: Array, step: Array) -> tuple[Array, Array]:
    """Return the value and the forward-difference gradient at each row of x.

    ``step`` holds one step size for each row.
    """
    size = x.shape[1]
    unit_moves = np.eye(size + 1, size, k=-1)  # none, then one along each axis
    moves = unit_moves[:, None] * step[:, None]
    values = function(x + moves)
    return values[0], _finite((values[1:] - values[0]) / step).T


def with_hessian(
    function: Function, x: Array, step: float = HESSIAN_STEP
) -> tuple[Array, Array, Array]:
    """Return the value, the gradient and the Hessian at each row of x."""
    size = x.shape[1]
    moves, first, second = _stencil(size)
    values = function(x + step * moves)
    centre, up, down = values[:1], values[1 : 1 + size], values[1 + size : 1 + 2 * size]
    mixed = values[1 + 2 * size :] - up[first] - up[second] + centre
    hessian, diagonal = np.empty((size, size, len(x))), np.arange(size)
    hessian[first, second] = hessian[second, first] = mixed
    hessian[diagonal, diagonal] = up + down - 2 * centre
    gradient = (up - down) / (2 * step)
    return centre[0], _finite(gradient).T, _finite(hessian).T / step**2


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    """Return unit moves (none, up, down, and along pairs of axes), and those pairs."""
    axes = np.eye(size)
    first, second = np.triu_indices(size, 1)
    moves = [np.zeros((1, size)), axes, -axes, axes[first] + axes[second]]
    return np.concatenate(moves)[:, None], first, second


def _finite(derivatives: Array) -> Array:
    """Set a derivative to 0 where the function is infinite nearby."""
    return np.where(np.isfinite(derivatives), derivatives, 0.0)
