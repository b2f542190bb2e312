"""Derivatives by differences, for cheap functions of a batch of free vectors."""

from collections.abc import Callable

import numpy as np

from skmixrel._common import Array

# Maps x of shape (..., n_points, n_free) to values of shape (..., n_points).
Function = Callable[[Array], Array]


def with_gradient(function: Function, x: Array, step: Array) -> tuple[Array, Array]:
    """Return the value and the gradient at each row of x, which has its own step."""
    size = x.shape[1]
    moves = np.eye(size + 1, size, -1)[:, None] * step[:, None]
    values = function(x + moves)
    return values[0], _finite((values[1:] - values[0]) / step).T


def with_hessian(
    function: Function, x: Array, step: float = 1e-4
) -> tuple[Array, Array, Array]:
    """Return the value, the gradient and the Hessian at each row of x."""
    size = x.shape[1]
    axes = step * np.eye(size)
    first, second = np.triu_indices(size, 1)
    moves = np.concatenate(
        [np.zeros((1, size)), axes, -axes, axes[first] + axes[second]]
    )
    centre, up, down, both = np.split(
        function(x + moves[:, None]), [1, 1 + size, 1 + 2 * size]
    )
    hessian = np.empty((size, size, len(x)))
    hessian[first, second] = both - up[first] - up[second] + centre
    hessian[second, first] = hessian[first, second]
    hessian[np.diag_indices(size)] = up + down - 2 * centre
    gradient = (up - down) / (2 * step)
    return centre[0], _finite(gradient).T, _finite(hessian).T / step**2


def _finite(derivatives: Array) -> Array:
    """Report no slope where the function is infinite nearby."""
    return np.where(np.isfinite(derivatives), derivatives, 0.0)
