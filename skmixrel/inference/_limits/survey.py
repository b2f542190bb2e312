"""Paths from each maximum of a likelihood to the edge of its confidence region.

A mixture's region has arms: a weight may fade, a shape flatten or a scale run away.
A climb for a limit follows the arm that it starts on. So each parameter is profiled
both ways, roughly and once for all statistics, and the points on the way are starts.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel.solvers import Newton

_MAX_ROUNDS = 10  # of strides that grow, which reach any bound of the search
_MAX_PARAMETERS = 12  # with more, as for many columns, only the least certain
_ROUGH_TOL, _ROUGH_STEPS = 0.02, 5  # enough for a start
_RISE = 1.0  # of the root deviance in one stride
_MAX_GROWTH = 2.5  # of a stride over the one before


def survey(
    likelihood: Likelihood,
    deviance: Callable[[Array], Array],
    maxima: Array,
    errors: Array,
    edge: float,
) -> list[tuple[int, Array]]:
    """Return each path's maximum, and its points up to a root deviance of ``edge``.

    ``errors`` holds each parameter's standard error, which is the first stride.
    """
    is_slope = np.array([p.term is not None for p in likelihood.model.parameters])
    chosen = np.lexsort([-errors, is_slope])[:_MAX_PARAMETERS]
    axes = np.eye(len(errors))[chosen]
    direction = np.tile(np.concatenate([axes, -axes]), (len(maxima), 1))
    x = np.repeat(maxima, 2 * len(axes), axis=0)
    root = np.sqrt(deviance(x))
    stride = np.minimum(np.abs(direction) @ errors, 1.0)
    tangent = direction.copy()

    paths: list[list[Array]] = [[] for _ in x]
    active = np.arange(len(x))
    for _ in range(_MAX_ROUNDS):
        guess = x[active] + stride[active, None] * tangent[active]
        reached = _climb_beyond(likelihood, guess, direction[active])
        new_root = np.sqrt(deviance(reached))
        rise = new_root - root[active]
        advance = np.vecdot(reached - x[active], direction[active])
        # A stride that leaps over the edge is tried again, shorter.
        taken = (new_root < edge) | (rise < 2 * _RISE)
        growth = np.clip(_RISE / np.maximum(rise, 1e-9), 0.25, _MAX_GROWTH)
        stride[active] *= growth

        moved = taken & (advance > 0)
        rows = active[moved]
        tangent[rows] = (reached[moved] - x[rows]) / advance[moved, None]
        x[rows], root[rows] = reached[moved], new_root[moved]
        for row in rows.tolist():
            paths[row].append(x[row].copy())
        active = active[~taken | (moved & (new_root < edge))]
        if not active.size:
            break
    return [(n // (2 * len(axes)), np.array(p)) for n, p in enumerate(paths) if p]


def _climb_beyond(likelihood: Likelihood, x: Array, direction: Array) -> Array:
    """Climb from each row of x, without going back along its direction."""
    x = np.clip(x, likelihood.lower, likelihood.upper)
    bounded = replace(
        likelihood,
        lower=np.where(direction > 0, x, likelihood.lower),
        upper=np.where(direction < 0, x, likelihood.upper),
    )
    return Newton().maximize_batch(bounded, x, tol=_ROUGH_TOL, max_iter=_ROUGH_STEPS).x
