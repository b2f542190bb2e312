"""Root finding, quadrature and peak finding in log time, for any lifetime law."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import tanhsinh
from scipy.optimize import brentq, elementwise, minimize_scalar

from skmixrel._common import Array
from skmixrel._numerics.special import log_sum_exp

LOG_TINY, LOG_HUGE = -745.0, 709.0  # the range of a float

# Two Gauss rules on (-1, 1), whose difference bounds the error of the finer one.
_GAUSS_RULES = [np.polynomial.legendre.leggauss(n) for n in (8, 14)]
_GAUSS_TOL = 1e-11  # of the whole integral
_PARTS = 3  # panels between two knots, few enough for Gauss's rule to settle them
_TAIL_STEPS = 2.0 ** np.arange(11)  # further knots, out to the range of a float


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

    The knots keep a narrow component from falling between quadrature nodes. Gauss's
    rule settles most panels at once, and adaptive tanh-sinh quadrature the rest.
    """
    low, high = np.broadcast_arrays(low, high)
    if len(knots):
        tails = knots[0] - _TAIL_STEPS[::-1], knots[-1] + _TAIL_STEPS
        places = np.arange(_PARTS * (len(knots) - 1) + 1) / _PARTS
        inner = np.interp(places, np.arange(len(knots)), knots)
        knots = np.concatenate([tails[0], inner, tails[1]])
    edges = np.concatenate([[-np.inf], knots, [np.inf]])
    edges = np.clip(edges.reshape(-1, *(1,) * low.ndim), low, high)
    a, b = edges[:-1], edges[1:]
    used = b - a > 1e-14 * np.minimum(abs(a), abs(b))

    def finite(y: Array) -> Array:
        return np.nan_to_num(log_integrand(y), nan=-1e300, neginf=-1e300)

    pieces, errors = np.full((2, *a.shape), -np.inf)
    if used.any():
        pieces[used], errors[used] = _log_gauss(finite, a[used], b[used])
    unsettled = used & ~(errors < log_sum_exp(pieces) + np.log(_GAUSS_TOL))
    if unsettled.any():
        ends = a[unsettled], b[unsettled]
        result = tanhsinh(finite, *ends, log=True, minlevel=4, maxlevel=8)
        pieces[unsettled] = result.integral.real
    return log_sum_exp(np.where(pieces > -1e299, pieces, -np.inf))


def _log_gauss(
    log_integrand: Callable[[Array], Array], a: Array, b: Array
) -> tuple[Array, Array]:
    """Return the logs of each panel's integral and of its likely error."""
    is_open = np.isinf(b - a)
    # An open panel is only probed beside its finite end, to see if it is negligible.
    start = np.nan_to_num(np.where(a > -np.inf, a, b - 1), posinf=0.0)
    half = np.where(is_open, 0.5, (b - a) / 2)
    (few, few_weights), (many, many_weights) = _GAUSS_RULES
    nodes = np.concatenate([few, many, [-1.0, 1.0]])[:, None]
    at_few, at_many, at_ends = np.split(
        log_integrand(start + half * (1 + nodes)), [len(few), -2]
    )
    rough = log_sum_exp(at_few + np.log(few_weights[:, None] * half))
    fine = log_sum_exp(at_many + np.log(many_weights[:, None] * half))
    error = np.maximum(rough, fine) + np.log(-np.expm1(-abs(rough - fine)))
    # A steep integrand may hold its mass between an end and the nearest node.
    peak = at_ends.max(axis=0)
    is_steep = peak > at_many.max(axis=0) + 1
    bound = np.maximum(peak + np.log(2 * half), fine)
    return fine, np.where(is_open | is_steep, bound, error)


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
