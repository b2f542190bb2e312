"""Whether a profile ended because of the data, or because of the search.

The search keeps to a box, and a climb may stall. Either way the deviance jumps,
although the data rules nothing out there. The functions here return the deviance at
which the profile should be taken to continue, or infinity if the jump is real. Their
``objective`` has one query, and ``x`` is the single row at which its climb ended.
"""

from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._numerics import differences
from skmixrel.inference._limits.penalty import AugmentedLagrangian
from skmixrel.inference._limits.quantities import DIFFERENCE_STEP
from skmixrel.inference._limits.region import Region
from skmixrel.solvers import Newton

# A bound matters if moving it as far again would gain the quantity this much.
_NOTABLE_GAIN = 0.1
_TOL = 1e-5  # as tight as a profile's, since this deviance replaces the profile's
_MAX_STEPS = 100  # generous, since the climb is rare and the likelihood nearly flat
_PEAK_RADIUS = 0.5  # in standard errors: local, but far enough for a peak to show
# A climb stops only near a peak, so a rise this many times less than the fall is none.
_PEAK_FALL_TO_RISE = 10


def beyond_far_bound(region: Region, objective: AugmentedLagrangian, x: Array) -> float:
    """Return the deviance that the profile levels off at, where a bound hides it.

    A Lomax shape has no upper limit if the exponential fits well enough,
    although the search's box ends somewhere. So the parameters that the box holds
    back are pinned at their bounds, and the others are fitted with no constraint.
    """
    likelihood = region.likelihood
    gradient = region.data.unit * likelihood.derivatives(x)[1]
    # What the quantity would gain, at equal likelihood, for each unit beyond the bound.
    gain = _slack_gradient(objective, x) + gradient / objective.multiplier
    held_back = region.far_bounds(x) * gain * np.abs(x) > _NOTABLE_GAIN
    if not held_back.any():
        return np.inf
    pinned = replace(
        likelihood,
        lower=np.where(held_back, x, likelihood.lower),
        upper=np.where(held_back, x, likelihood.upper),
    )
    best = Newton().maximize_batch(pinned, x, tol=_TOL, max_iter=_MAX_STEPS).x
    at_x, at_best, at_fit = (objective.slack(p) for p in (x, best, region.x[None]))
    has_run_back = at_x - at_best > abs(at_fit) / 2
    if has_run_back and not _ridge_gains(region, objective, best, held_back[0]):
        return np.inf  # It was the other parameters that had moved the quantity.
    # The likelihood may still be rising, by about this much if it levels off as 1/x.
    rise = region.data.unit * likelihood.derivatives(best)[1] * best
    deviance = region.deviance(best)[0] - 2 * rise[held_back].clip(0).sum()
    return max(float(deviance), 0.0)


def _ridge_gains(
    region: Region, objective: AugmentedLagrangian, x: Array, is_pinned: Array
) -> bool:
    """Tell whether the quantity gains if a bound moves and the rest are refitted."""
    hessian, is_free = region.likelihood.derivatives(x)[2][0], ~is_pinned
    move = is_pinned * region.far_bounds(x)[0] * np.abs(x[0])
    pull = hessian[is_free] @ move
    move[is_free] = -np.linalg.lstsq(hessian[np.ix_(is_free, is_free)], pull)[0]
    return bool(_slack_gradient(objective, x)[0] @ move > _NOTABLE_GAIN)


def after_stall(
    region: Region, objective: AugmentedLagrangian, x: Array
) -> tuple[float, bool]:
    """Return the profile's plateau beyond a stalled climb, and whether it is in doubt.

    A climb stalls inside the region, so a finite plateau opens that model's limit. An
    infinite one says that the quantity's range ends here, and the limit stays.
    """
    bound_sides = region.far_bounds(x) + region.spike_bounds(x)
    if (bound_sides * _slack_gradient(objective, x) > 0).any():  # a bound is in the way
        return float(region.deviance(x)[0]), False

    # The quantity's range ends here if no possible point, however unlikely, is beyond.
    possible = region.cloud[region.deviance(region.cloud) < np.inf]
    is_attainable = (objective.slack(possible[:, None]) >= 0).any()
    if not is_attainable or _is_peak(region, objective, x):
        return np.inf, False
    return float(region.deviance(x)[0]), True


def _is_peak(region: Region, objective: AugmentedLagrangian, x: Array) -> bool:
    """Tell whether the quantity has a local maximum at x, as a density may."""
    moves = _PEAK_RADIUS * np.stack([region.steps, -region.steps])[:, :, None]
    nearby = region.inside_box(x + moves)
    change = (objective.slack(nearby) - objective.slack(x))[..., 0]  # (2, n_axes)
    fall = -change.max(axis=0).min()  # on both sides of the steepest axis
    return bool(fall > 0 and change.max() < fall / _PEAK_FALL_TO_RISE)


def _slack_gradient(objective: AugmentedLagrangian, x: Array) -> Array:
    return differences.with_gradient(objective.slack, x, np.array([DIFFERENCE_STEP]))[1]
