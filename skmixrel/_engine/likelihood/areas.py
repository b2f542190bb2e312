"""Areas under a one-column model's survival curve, for batches of free vectors.

The area is split at each component's quantiles, so that none falls between the nodes.
In log time, the integrand of a wide panel is nearly an exponential. Each panel's nodes
are spread by the exponential through its ends, which leaves little to integrate.
"""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.curves import Curves
from skmixrel._numerics.special import log1mexp, log_sum_exp

# The cumulative hazards at the knots: the bulk, and on into a tail that hardly falls.
_HAZARDS = np.array([1e-7, 1e-4, 3e-3, 0.04, 0.3, 1.2, 3, 7, 16, 40, 200, 3e3, 1e5])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_FRACTIONS, _LOG_WEIGHTS = (_NODES + 1) / 2, np.log(_WEIGHTS / 2)
# Nodes are spread by this root of the exponential, which leaves a polynomial. Spread by
# all of it, they would miss the low end of a panel.
_ROOT = 3
_FAR = 1e7  # a log time that stands in for infinity, beyond every finite knot
_MIN_RISE = 1e-6  # of the log integrand over a panel, to divide by
_MAX_FALL = 30.0  # likewise; a steeper panel holds nothing, or its mass at one end


def log_areas(curves: Curves, start: float, stop: Array) -> Array:
    """Return the log of the area between two log times.

    It is good to about four digits, and infinite where some units never fail.
    """
    knots = _knots(curves, start, max(stop.ndim, len(curves.batch)))
    knots = knots.clip(max(start, -_FAR), stop.clip(max=_FAR))

    def log_integrand(y: Array) -> Array:
        return y + np.fmax(curves.logs(y, "log_sf")[0], -np.inf)

    at_knots, width = log_integrand(knots), np.diff(knots, axis=0)
    rise = np.nan_to_num(np.diff(at_knots, axis=0))
    # Nodes are placed from the higher end of each panel.
    origin = np.where(rise > 0, knots[1:], knots[:-1])
    fall = np.where(rise > 0, rise, np.minimum(-rise, _MAX_FALL))
    fall = np.maximum(fall / _ROOT, _MIN_RISE)
    nodes_first = (-1,) + (1,) * knots.ndim
    mass = -np.expm1(-fall)
    log_density = np.log1p(-_FRACTIONS.reshape(nodes_first) * mass)
    y = origin + np.where(rise > 0, width, -width) * log_density / fall
    terms = log_integrand(y) - log_density + _LOG_WEIGHTS.reshape(nodes_first)
    panels = log_sum_exp(terms) + np.log(width * mass / fall)
    total = log_sum_exp(panels)
    return np.where(total > _FAR / 2, np.inf, total)


def _knots(curves: Curves, start: float, n_axes: int) -> Array:
    """Return sorted log times from -inf to inf, along a new first axis."""
    log_sf = -_HAZARDS.reshape(1, -1, *(1,) * n_axes)
    if start > -np.inf:  # the hazards count from there
        log_sf = log_sf + curves.by_component(
            "log_sf", np.full((1,) * log_sf.ndim, start)
        )
    quantiles = curves.by_component("log_quantile", log1mexp(log_sf) - log_sf)
    inner = np.fmax(quantiles, -np.inf).reshape(-1, *quantiles.shape[2:])
    end = np.full((1, *inner.shape[1:]), np.inf)
    return np.concatenate([-end, np.sort(inner, axis=0), end])
