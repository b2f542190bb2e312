"""Why a profile ended where it did, if it was not for the data.

The search keeps to a box, and a climb may stall. Either way the deviance leaps,
although the data rules nothing out there. The functions here return the deviance at
which the profile should be taken to go on, or infinity if the leap is real. Their
``goal`` has one query, and ``x`` is the single row at which its climb ended.
"""

from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._numerics import differences
from skmixrel.inference._limits.penalty import Penalised
from skmixrel.inference._limits.region import Region
from skmixrel.solvers import Newton

_NEARBY = 0.5  # in standard errors
_NOTABLE = 0.1  # what the quantity gains if a far bound moves as far again


def beyond_far_bound(region: Region, goal: Penalised, x: Array) -> float:
    """Return the deviance that the profile levels off at, where a bound hides it.

    A Lomax shape has no upper limit if the exponential fits well enough,
    although the search's box ends somewhere.
    """
    free = region.likelihood
    gradient = region.data.unit * free.derivatives(x)[1]
    # What the quantity would gain, at equal likelihood, beyond the bound.
    gain = _slope(goal, x) + gradient / goal.multiplier
    held = region.far_bounds(x) * gain * np.abs(x) > _NOTABLE
    if not held.any():
        return np.inf
    pinned = replace(
        free, lower=np.where(held, x, free.lower), upper=np.where(held, x, free.upper)
    )
    top = Newton().maximize_batch(pinned, x, tol=1e-5, max_iter=100).x
    # The likelihood may still be rising, by about this much if it levels off as 1/x.
    rising = region.data.unit * free.derivatives(top)[1] * top
    return max(float(region.deviance(top)[0] - 2 * rising[held].clip(0).sum()), 0.0)


def after_stall(region: Region, goal: Penalised, x: Array) -> tuple[float, bool]:
    """Return the deviance beyond a stalled climb, and whether its cause is unknown."""
    sides = region.far_bounds(x) + region.spike_bounds(x)
    if (sides * _slope(goal, x) > 0).any():
        return float(region.deviance(x)[0]), False

    # The quantity's range ends here if no possible point, however unlikely, is beyond.
    possible = region.cloud[region.deviance(region.cloud) < np.inf]
    if not (goal.lead(possible[:, None]) >= 0).any() or _is_peak(region, goal, x):
        return np.inf, False
    return float(region.deviance(x)[0]), True


def _is_peak(region: Region, goal: Penalised, x: Array) -> bool:
    """Tell whether the quantity has a local maximum at x, as a density may."""
    moves = _NEARBY * np.stack([region.steps, -region.steps])[:, :, None]
    change = (goal.lead(region.inside_box(x + moves)) - goal.lead(x))[..., 0]
    fall = -change.max(axis=0).min()  # on both sides of the steepest axis
    return bool(fall > 0 and change.max() < fall / 10)


def _slope(goal: Penalised, x: Array) -> Array:
    return differences.with_gradient(goal.lead, x, np.array([1e-5]))[1]
