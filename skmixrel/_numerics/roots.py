"""Root finding, quadrature and peak finding in log time, for any lifetime law."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import tanhsinh
from scipy.optimize import brentq, elementwise, minimize_scalar

from skmixrel._common import Array
from skmixrel._numerics.special import log_sum_exp

LOG_TINY = -745.0  # the log of the smallest positive float
LOG_HUGE = 709.0  # the log of the largest float, rounded down
_NEARLY_INF = 1e300  # stands in for infinity, which SciPy's routines cannot take

# Roots
_ROOT_TOL = 1e-15  # in log time, so the time itself is found to a float's precision
_MAX_BRENT_STEPS = 300  # ample: bisection would reach the tolerance in under 100
_BISECTIONS = 64  # enough halvings to take the range of log time below 1e-16

# Limits
_JUST_BEYOND_FLOATS = 800.0  # a log time at which time itself is already 0 or inf
_CONSTANT_TOL = 1e-8  # logs that differ by less are one constant, but for rounding

# Quadrature
# Two Gauss-Legendre rules on (-1, 1), whose difference bounds the finer one's error.
_GAUSS_RULES = [np.polynomial.legendre.leggauss(n) for n in (8, 14)]
_GAUSS_TOL = 1e-11  # a panel with more error, relative to the integral, is done again
_PANELS_PER_GAP = 3  # between two knots; narrow enough for the Gauss rule, as a rule
_TAIL_STEPS = 2.0 ** np.arange(11)  # further knots, out to the range of a float
_MIN_PANEL_WIDTH = 1e-14  # relative to its position; anything less is rounding
_STEEP_RISE = 1  # an end whose log value tops every node's by this may hide mass
_MIN_TANHSINH_LEVEL = 4  # coarser levels can agree by missing the same narrow peak
_MAX_TANHSINH_LEVEL = 8  # bounds the cost, which doubles with each level
_LOG_NO_MASS = -1e299  # a log integral below this is that of -_NEARLY_INF, so of 0

# Peaks
_DENSITY_NOISE = 1e-9  # log densities are rounded to this, so that flat stays flat
_MIN_PROMINENCE = 3 * _DENSITY_NOISE  # a lower peak could come from that rounding
_MAX_LOG_DENSITY = 1e9  # clipping to this keeps the rounding and the search finite
_PADDING = -10 * _MAX_LOG_DENSITY  # below every value, so that an end can be a peak
_PEAK_TOL = 1e-13  # in log time; small, so that even a very narrow peak is located


def solve_increasing(
    function: Callable[[Array], Array], target: Array, low: ArrayLike, high: ArrayLike
) -> Array:
    """Solve ``function(y) = target``; give the nearer end where there is no root."""
    target, low, high = np.broadcast_arrays(target, low, high)

    def excess(y: Array, level: Array) -> Array:
        return np.minimum(np.maximum(function(y) - level, -_NEARLY_INF), _NEARLY_INF)

    # Brent's scalar method has a tenth of the overhead, and single quantiles such as
    # B10 are asked for often.
    if target.size == 1:
        level, a, b = target.item(), low.item(), high.item()
        try:
            root = brentq(
                excess, a, b, args=(level,), xtol=_ROOT_TOL, maxiter=_MAX_BRENT_STEPS
            )
        except ValueError:  # the ends do not bracket a root
            if np.isnan(level):
                root = np.nan
            elif excess(a, level) > 0:
                root = a
            else:
                root = b
        return np.full(target.shape, root)
    found = elementwise.find_root(
        excess, (low, high), args=(target,), tolerances={"xatol": _ROOT_TOL, "fatol": 0}
    )
    nearer_end = np.where(excess(low, target) >= 0, low, high)
    roots = np.where(found.success, found.x, nearer_end)
    return np.where(np.isnan(target), np.nan, roots)


def bisect(function: Callable[[Array], Array], target: Array) -> Array:
    """Solve ``function(y) = target`` over all floats, keeping every shape.

    For a function that holds arrays of parameters, which SciPy's solvers would
    leave out of step as they drop the elements that have converged.
    """
    y, step = np.zeros(()), -LOG_TINY
    for _ in range(_BISECTIONS):
        step /= 2
        y = y + np.where(function(y) < target, step, -step)
    return y


def limit(function: Callable[[Array], Array], far: float) -> Array:
    """Return the limit of a function of log time, on the side of ``far``.

    Far out it must be the log of a power of time, so that it is either constant
    between ``far / 2`` and ``far``, or unbounded.
    """
    points = np.clip(far, -_JUST_BEYOND_FLOATS, _JUST_BEYOND_FLOATS), far / 2, far
    at_edge, at_half, at_far = (function(np.array(y)) for y in points)
    # Where both show the constant, the nearer point has less rounding error.
    constant = np.where(abs(at_edge - at_far) < _CONSTANT_TOL, at_edge, at_far)
    unbounded = np.where((at_far > at_half) | (at_far == np.inf), np.inf, -np.inf)
    return np.where(abs(at_far - at_half) < _CONSTANT_TOL, constant, unbounded)


def log_integral(
    log_integrand: Callable[[Array], Array],
    knots: Array,
    low: ArrayLike,
    high: ArrayLike,
) -> Array:
    """Return the log of an integral from ``low`` to ``high``, split at ``knots``.

    The knots keep a narrow component from falling between quadrature nodes.
    Gauss-Legendre quadrature does most panels in one call, and adaptive tanh-sinh
    quadrature those on which it is not accurate enough.
    """
    low, high = np.broadcast_arrays(low, high)
    if len(knots):
        before, after = knots[0] - _TAIL_STEPS[::-1], knots[-1] + _TAIL_STEPS
        n_panels = _PANELS_PER_GAP * (len(knots) - 1)
        positions = np.arange(n_panels + 1) / _PANELS_PER_GAP
        inner = np.interp(positions, np.arange(len(knots)), knots)
        knots = np.concatenate([before, inner, after])
    edges = np.concatenate([[-np.inf], knots, [np.inf]])
    edges = np.clip(edges.reshape(-1, *(1,) * low.ndim), low, high)
    a, b = edges[:-1], edges[1:]
    used = b - a > _MIN_PANEL_WIDTH * np.minimum(abs(a), abs(b))

    def finite(y: Array) -> Array:
        return np.nan_to_num(log_integrand(y), nan=-_NEARLY_INF, neginf=-_NEARLY_INF)

    pieces, errors = np.full((2, *a.shape), -np.inf)
    if used.any():
        pieces[used], errors[used] = _log_gauss(finite, a[used], b[used])
    inaccurate = used & ~(errors < log_sum_exp(pieces) + np.log(_GAUSS_TOL))
    if inaccurate.any():
        ends = a[inaccurate], b[inaccurate]
        result = tanhsinh(
            finite,
            *ends,
            log=True,
            minlevel=_MIN_TANHSINH_LEVEL,
            maxlevel=_MAX_TANHSINH_LEVEL,
        )
        pieces[inaccurate] = result.integral.real
    return log_sum_exp(np.where(pieces > _LOG_NO_MASS, pieces, -np.inf))


def _log_gauss(
    log_integrand: Callable[[Array], Array], a: Array, b: Array
) -> tuple[Array, Array]:
    """Return the logs of each panel's integral and of its likely error."""
    is_open = np.isinf(b - a)
    # An open panel is only probed beside its finite end, to see if it is negligible.
    start = np.nan_to_num(np.where(a > -np.inf, a, b - 1), posinf=0.0)
    half_width = np.where(is_open, 0.5, (b - a) / 2)
    (coarse_nodes, coarse_weights), (fine_nodes, fine_weights) = _GAUSS_RULES
    nodes = np.concatenate([coarse_nodes, fine_nodes, [-1.0, 1.0]])[:, None]
    at_coarse, at_fine, at_ends = np.split(
        log_integrand(start + half_width * (1 + nodes)), [len(coarse_nodes), -2]
    )
    coarse = log_sum_exp(at_coarse + np.log(coarse_weights[:, None] * half_width))
    fine = log_sum_exp(at_fine + np.log(fine_weights[:, None] * half_width))
    error = np.maximum(coarse, fine) + np.log(-np.expm1(-abs(coarse - fine)))
    # A steep integrand may hold its mass between an end and the nearest node.
    at_higher_end = at_ends.max(axis=0)
    is_steep = at_higher_end > at_fine.max(axis=0) + _STEEP_RISE
    bound = np.maximum(at_higher_end + np.log(2 * half_width), fine)
    return fine, np.where(is_open | is_steep, bound, error)


def local_maxima(log_pdf: Callable[[Array], Array], grid: Array) -> Array:
    """Return every y at which the density peaks, with -inf for a peak at time 0."""
    from scipy.signal import find_peaks  # slow to import, and rarely needed

    values = np.nan_to_num(
        log_pdf(grid), nan=-_NEARLY_INF, neginf=-_NEARLY_INF, posinf=_NEARLY_INF
    )
    values = np.clip(values, -_MAX_LOG_DENSITY, _MAX_LOG_DENSITY)
    values = np.round(values / _DENSITY_NOISE) * _DENSITY_NOISE
    padded = np.pad(values, 1, constant_values=_PADDING)
    peaks, plateaus = find_peaks(padded, prominence=_MIN_PROMINENCE, plateau_size=1)
    # Each peak's index in the grid, and the first and last index of its flat top.
    peaks = peaks - 1
    firsts, lasts = plateaus["left_edges"] - 1, plateaus["right_edges"] - 1
    found = []
    for peak, first, last in zip(peaks, firsts, lasts):
        if np.ptp(values[: peak + 1]) <= _MIN_PROMINENCE:  # flat from the start
            found.append(-np.inf)
            continue
        centre = grid[peak]
        before, after = grid[first - 1], grid[min(last + 1, len(grid) - 1)]
        best = minimize_scalar(
            lambda d, centre=centre: -np.fmax(log_pdf(centre + d), -_MAX_LOG_DENSITY),
            bounds=(before - centre, after - centre),
            method="bounded",
            options={"xatol": _PEAK_TOL},
        )
        is_higher = -best.fun >= log_pdf(centre)
        found.append(centre + best.x if is_higher else centre)
    return np.array(found)
