"""Sums of products over rows, which let other threads run while they are long.

NumPy's ``vecdot`` and ``matmul`` hold the GIL whenever their result is small.
"""

import numpy as np

from skmixrel._common import Array

# From this many rows, releasing the GIL is worth a call with more overhead.
_MANY_ROWS = 2**14


def dot(a: Array, b: Array) -> Array:
    """Sum the products along the last axis."""
    if a.shape[-1] < _MANY_ROWS:
        return np.vecdot(a, b)
    return np.einsum("...i,...i->...", a, b)


def cross_products(a: Array, b: Array) -> Array:
    """Multiply tables of shape (p, n_starts, n_rows) into (n_starts, p, p)."""
    a, b = a.swapaxes(0, 1), b.transpose(1, 2, 0)
    if a.shape[-1] < _MANY_ROWS:
        return a @ b
    return np.array([np.dot(left, right) for left, right in zip(a, b)])
