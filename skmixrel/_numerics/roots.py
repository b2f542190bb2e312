"""Root finding, quadrature and peak finding in log time, for any lifetime law."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import tanhsinh
from scipy.optimize import brentq, elementwise, minimize_scalar

from skmixrel._common import Array
from skmixrel._numerics.special import log_sum_exp

LOG_TINY, LOG_HUGE = -745.0, 709.0  # the range of a float


def solve_increasing(
    function: Callable[[Array], Array], target: Array, low: Any, high: Any
) -> Array:
    """Solve ``function(y) = target``; give the nearer end where there is no root."""
    target, low, high = np.broadcast_arrays(target, low, high)

    def excess(y: Array, level: Array) -> Array:
        return np.minimum(np.maximum(function(y) - level, -1e300), 1e300)

    if target.size == 1:  # ten times less overhead, and B10 is asked for often
        level, a, b = target.item(), low.item(), high.item()
        try:
            root = brentq(excess, a, b, args=(level,), xtol=1e-15, maxiter=300)
        except ValueError:
            root = np.nan if np.isnan(level) else a if excess(a, level) > 0 else b
        return np.full(target.shape, root)
    found = elementwise.find_root(
        excess, (low, high), args=(target,), tolerances={"xatol": 1e-15, "fatol": 0}
    )
    end = np.where(excess(low, target) >= 0, low, high)
    return np.where(np.isnan(target), np.nan, np.where(found.success, found.x, end))


def bisect(function: Callable[[Array], Array], target: Array) -> Array:
    """Solve ``function(y) = target`` over all floats, keeping every shape.

    For a function that holds arrays of parameters, which SciPy's solvers would
    leave out of step as they drop the elements that have converged.
    """
    y, half = np.zeros(()), -LOG_TINY
    for _ in range(64):
        half /= 2
        y = y + np.where(function(y) < target, half, -half)
    return y


def limit(function: Callable[[Array], Array], far: float) -> Array:
    """Return the limit, on the side of ``far``, of the log of a power of time."""
    points = np.clip(far, -800.0, 800.0), far / 2, far
    first, near, last = (function(np.array(y)) for y in points)
    level = np.where(abs(first - last) < 1e-8, first, last)  # the one less rounded
    unbounded = np.where((last > near) | (last == np.inf), np.inf, -np.inf)
    return np.where(abs(last - near) < 1e-8, level, unbounded)


def log_integral(
    log_integrand: Callable[[Array], Array], knots: Array, low: Any, high: Any
) -> Array:
    """Return the log of an integral from ``low`` to ``high``, split at ``knots``.

    The knots keep a narrow component from falling between quadrature nodes.
    """
    low, high = np.broadcast_arrays(low, high)
    edges = np.concatenate([[-np.inf], knots, [np.inf]])
    edges = np.clip(edges.reshape(-1, *(1,) * low.ndim), low, high)
    a, b = edges[:-1], edges[1:]
    pieces, used = np.full(a.shape, -np.inf), b - a > 1e-14 * np.minimum(abs(a), abs(b))

    def finite(y: Array) -> Array:
        return np.nan_to_num(log_integrand(y), nan=-1e300, neginf=-1e300)

    if used.any():
        result = tanhsinh(finite, a[used], b[used], log=True, minlevel=4, maxlevel=8)
        pieces[used] = np.where(
            result.integral.real > -1e299, result.integral.real, -np.inf
        )
    return log_sum_exp(pieces)


def local_maxima(log_pdf: Callable[[Array], Array], grid: Array) -> Array:
    """Return every y at which the density peaks, with -inf for a peak at time 0."""
    from scipy.signal import find_peaks  # slow to import, and rarely needed

    noise = 1e-9
    height = np.nan_to_num(log_pdf(grid), nan=-1e300, neginf=-1e300, posinf=1e300)
    height = np.round(np.clip(height, -1e9, 1e9) / noise) * noise
    peaks, shape = find_peaks(
        np.pad(height, 1, constant_values=-1e10), prominence=3 * noise, plateau_size=1
    )
    found = []
    for peak, left, right in zip(peaks - 1, shape["left_edges"], shape["right_edges"]):
        if np.ptp(height[: peak + 1]) <= 3 * noise:
            found.append(-np.inf)
            continue
        centre = grid[peak]
        best = minimize_scalar(
            lambda d, centre=centre: -np.fmax(log_pdf(centre + d), -1e9),
            bounds=(grid[left - 2] - centre, grid[min(right, len(grid) - 1)] - centre),
            method="bounded",
            options={"xatol": 1e-13},
        )
        found.append(centre + best.x * (-best.fun >= log_pdf(centre)))
    return np.array(found)
