"""Paths from each maximum of a likelihood to the edge of its confidence region.

A mixture's region is no ellipsoid. It has long arms, along which a weight goes to 0,
a shape flattens or a scale grows without end, and a climb for a limit follows the arm
that it starts on. So each parameter is profiled both ways, roughly and once for all
statistics, by predictor-corrector continuation. The points on the way are starts.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel.solvers import Newton

_MAX_ROUNDS = 10  # the steps grow, so this many reach any bound of the search
_MAX_PARAMETERS = 12  # each costs two paths, so of more only the least certain go
_ROUGH_TOL = 0.02  # in log-likelihood; enough for a start
_ROUGH_STEPS = 5  # Newton steps; likewise
_MAX_FIRST_STEP = 1.0  # in x, where a flat likelihood gives a huge standard error
_TARGET_RISE = 1.0  # of the root deviance in one step: a start every standard error
_MIN_RISE = 1e-9  # stands in for a rise of 0 or less, to divide by
_MIN_GROWTH = 0.25  # of a step over the one before, so that a cliff does not halt it
_MAX_GROWTH = 2.5  # so that a flat stretch does not carry it far past the edge


def survey(
    likelihood: Likelihood,
    deviance: Callable[[Array], Array],
    maxima: Array,
    errors: Array,
    edge: float,
) -> list[tuple[int, Array]]:
    """Return the index of each path's maximum, and the path's points.

    A path ends once its root deviance reaches ``edge``. ``errors`` holds each
    parameter's standard error, which is the first step.
    """
    is_slope = np.array([p.term is not None for p in likelihood.model.parameters])
    # The least certain come first, and a regression's slopes last.
    chosen = np.lexsort([-errors, is_slope])[:_MAX_PARAMETERS]
    axes = np.eye(len(errors))[chosen]
    paths_per_maximum = 2 * len(axes)
    direction = np.tile(np.concatenate([axes, -axes]), (len(maxima), 1))
    x = np.repeat(maxima, paths_per_maximum, axis=0)
    root = np.sqrt(deviance(x))
    step_size = np.minimum(np.abs(direction) @ errors, _MAX_FIRST_STEP)
    tangent = direction.copy()

    paths: list[list[Array]] = [[] for _ in x]
    active = np.arange(len(x))
    for _ in range(_MAX_ROUNDS):
        predicted = x[active] + step_size[active, None] * tangent[active]
        corrected = _climb_beyond(likelihood, predicted, direction[active])
        new_root = np.sqrt(deviance(corrected))
        rise = new_root - root[active]
        advance = np.vecdot(corrected - x[active], direction[active])
        # A step that lands far over the edge is tried again, shorter.
        accepted = (new_root < edge) | (rise < 2 * _TARGET_RISE)
        growth = _TARGET_RISE / np.maximum(rise, _MIN_RISE)
        step_size[active] *= np.clip(growth, _MIN_GROWTH, _MAX_GROWTH)

        moved = accepted & (advance > 0)
        rows = active[moved]
        tangent[rows] = (corrected[moved] - x[rows]) / advance[moved, None]
        x[rows], root[rows] = corrected[moved], new_root[moved]
        for row in rows.tolist():
            paths[row].append(x[row].copy())
        active = active[~accepted | (moved & (new_root < edge))]
        if not active.size:
            break
    return [
        (n // paths_per_maximum, np.array(path)) for n, path in enumerate(paths) if path
    ]


def _climb_beyond(likelihood: Likelihood, x: Array, direction: Array) -> Array:
    """Climb from each row of x, without going back along its direction."""
    x = np.clip(x, likelihood.lower, likelihood.upper)
    bounded = replace(
        likelihood,
        lower=np.where(direction > 0, x, likelihood.lower),
        upper=np.where(direction < 0, x, likelihood.upper),
    )
    return Newton().maximize_batch(bounded, x, tol=_ROUGH_TOL, max_iter=_ROUGH_STEPS).x
