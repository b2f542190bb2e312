"""Areas under a one-column model's survival curve, for batches of free vectors.

The area is split at each component's quantiles, so that none falls between the nodes.
In log time, the integrand of a wide panel is nearly an exponential. Each panel's nodes
are spread by the exponential through its ends, which leaves little to integrate.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.curves import Curves
from skmixrel._numerics.special import log1mexp, log_sum_exp
from skmixrel.distributions._form import Form

# The cumulative hazards at the knots, from the first failures to far in the tail.
_HAZARDS = np.array([1e-7, 1e-4, 3e-3, 0.04, 0.3, 1.2, 3, 7, 16, 40, 200])
# Further knots, in multiples of the last gap. Only a power tail has mass there.
_BEYOND = np.array([20.0, 600.0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_FRACTIONS, _LOG_WEIGHTS = (_NODES + 1) / 2, np.log(_WEIGHTS / 2)
# Nodes are spread by this root of the exponential, which leaves a polynomial. Spread by
# all of it, they would miss the low end of a panel.
_ROOT = 3
_FAR = 1e7  # a log time that stands in for infinity, beyond every finite knot
_MIN_RISE = 1e-6  # of the log integrand over a panel, to divide by
_MAX_FALL = 30.0  # likewise; a steeper panel holds nothing, or its mass at one end


def log_areas(curves: Curves, start: Array, stop: Array) -> Array:
    """Return the log of the area between log times. All starts are finite, or none.

    It is good to about four digits, and infinite where some units never fail.
    """
    model = curves.model
    shape = np.broadcast_shapes(curves.batch, start.shape, stop.shape)
    start, stop = np.broadcast_to(start, shape), np.broadcast_to(stop, shape)
    if not model.rule.has_populations:
        knots = _knots(curves.by_component, start[None])
        return _integral(lambda y: curves.logs(y, "log_sf")[0], knots, start, stop)
    areas = np.empty((model.n_components, *shape))
    for group, theta in zip(model.groups, curves.thetas(len(shape))):
        _, *columns = np.broadcast_arrays(areas[group.members], start, stop, *theta)
        areas[group.members] = _of_each(group.kernel.form, np.array(columns))
    return log_sum_exp(np.fmax(areas + curves.aligned_log_weights(len(shape)), -np.inf))


def _of_each(form: Form, table: Array) -> Array:
    """Return one family's areas, from a table of starts, stops and its parameters."""
    starts, stops, *parameters = table
    if (starts == -np.inf).all() and (stops == np.inf).all():
        log_mean = form.log_moment(1.0, *parameters)
        if log_mean is not None:
            return log_mean + np.zeros(starts.shape)
    # A difference moves one component at a time, so most columns are repeats.
    columns = table.reshape(len(table), -1)
    order = np.lexsort(columns)
    is_new = np.append(
        True, (columns[:, order[1:]] != columns[:, order[:-1]]).any(axis=0)
    )
    start, stop, *theta = columns[:, order[is_new]]

    def apply(formula: str, y: Array) -> Array:
        return getattr(form, formula)(y, *theta) + np.zeros(len(start))

    knots = _knots(apply, start[None])
    areas = np.empty(len(order))
    areas[order] = _integral(partial(apply, "log_sf"), knots, start, stop)[
        is_new.cumsum() - 1
    ]
    return areas.reshape(table.shape[1:])


def _integral(
    log_sf: Callable[[Array], Array], knots: Array, start: Array, stop: Array
) -> Array:
    knots = knots.clip(start.clip(min=-_FAR), stop.clip(max=_FAR))

    def log_integrand(y: Array) -> Array:
        return y + np.fmax(log_sf(y), -np.inf)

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


def _knots(by_component: Callable[[str, Array], Array], start: Array) -> Array:
    """Return sorted log times from -inf to inf, along the first axis of ``start``."""
    log_sf = -_HAZARDS.reshape(1, -1, *(1,) * (start.ndim - 1))
    if np.isfinite(start).all():  # the hazards count from there
        log_sf = log_sf + by_component("log_sf", start[None])
    quantiles = by_component("log_quantile", log1mexp(log_sf) - log_sf)
    last, gap = quantiles[:, -1:], quantiles[:, -1:] - quantiles[:, -2:-1]
    further = last + _BEYOND.reshape(1, -1, *(1,) * (start.ndim - 1)) * gap
    quantiles = np.concatenate([quantiles, further], axis=1)
    inner = np.fmax(quantiles, -np.inf).reshape(-1, *quantiles.shape[2:])
    end = np.full((1, *inner.shape[1:]), np.inf)
    return np.concatenate([-end, np.sort(inner, axis=0), end])
