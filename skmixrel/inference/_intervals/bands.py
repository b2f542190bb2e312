"""Pointwise confidence limits along a whole curve."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from skmixrel._common import Array
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import observe
from skmixrel._estimators.core.view import View
from skmixrel.inference._intervals.bootstrap import percentiles
from skmixrel.inference._intervals.evidence import Evidence, OtherDataError
from skmixrel.inference._limits.quantities import Quantity
from skmixrel.inference._limits.solve import limits, make_monotone
from skmixrel.inference._limits.tails import Member

_TAIL = 0.025  # on each side of a 95% band
_TARGETS = ndtri([_TAIL, 1 - _TAIL])  # the normal scores of its edges
_SPACING = 5  # limits are found at every so many points, since a band is smooth
_EXPENSIVE_SPACING = 10  # for an average or an opaque curve, whose limits are slow
_MAX_POSITION = 700  # stands in for infinity; its exponential is still a float


class Band(NamedTuple):
    """Pointwise limits, as positions."""

    label: str
    centre: Array
    low: Array
    high: Array


def band_of(
    view: View,
    quantity: Quantity,
    X: Lifetimes | None,
    sample_weight: ArrayLike | None,
    labels: ArrayLike | None,
    n_draws: int,
) -> Band | None:
    """Return a model's 95% band, or None if it has no sound one."""
    if view.draws is not None:
        draws = [quantity.position(draw) for draw in view.draws(n_draws)]
        finite = np.clip(np.nan_to_num(draws), -_MAX_POSITION, _MAX_POSITION)
        median = np.median(finite, axis=0)
        return Band("95% credible band", median, *percentiles(finite, _TAIL))
    return band_of_fits(view, quantity, _evidence(view, X, sample_weight, labels))


def band_of_fits(
    view: View, quantity: Quantity, evidence: Evidence | None
) -> Band | None:
    """Return the confidence band, which without the evidence is only Wald's."""
    fits, weights = view.fits, view.weights
    regular = np.flatnonzero([fit.is_regular for fit in fits])
    has_curvature = all(fit.error_steps is not None for fit in fits)
    if not (has_curvature and (regular.size or len(fits) > 1)):
        return None
    if evidence:
        label = "95% confidence band" if len(fits) == 1 else "95% band over all models"
        method, members = "auto", evidence.members(_TARGETS[1])
    elif regular.size:
        method, label = "wald", "95% Wald band (rough without the fit's data)"
        regular_weights = weights / weights[regular].sum()
        members = [
            Member(fits[k], regular_weights[k], problem=None, z=_TARGETS[1])
            for k in regular.tolist()
        ]
    else:
        return None
    centre = quantity.position(view.distribution)
    low, high = _interpolated(members, quantity, centre, method)
    return Band(label, centre, np.fmin(low, centre), np.fmax(high, centre))


def _evidence(
    view: View,
    X: Lifetimes | None,
    sample_weight: ArrayLike | None,
    labels: ArrayLike | None,
) -> Evidence | None:
    """Return the evidence, if X is the data of the fit."""
    if X is None or not view.fits:
        return None
    rows = observe(X, sample_weight)
    try:
        return Evidence.on(view, view.fits[0].as_trained(rows), labels)
    except OtherDataError:
        return None


def _interpolated(
    members: list[Member], quantity: Quantity, centre: Array, method: str
) -> Array:
    """Find the limits at some points, and interpolate their distance from the curve."""
    points = np.flatnonzero(np.isfinite(centre))
    if len(points) < 2:
        return np.array([centre, centre])
    is_cheap = quantity.batched and len(members) == 1
    spacing = _SPACING if is_cheap else _EXPENSIVE_SPACING
    anchors = np.union1d(points[::spacing], points[-1:])
    found = limits(members, quantity.take(anchors), _TARGETS, method)
    distance = np.clip(found, *np.array(quantity.ends())[:, anchors]) - centre[anchors]
    curve = PchipInterpolator(anchors, np.nan_to_num(distance), axis=1)
    ends = centre + curve(np.arange(len(centre)).clip(anchors[0], anchors[-1]))
    return make_monotone(ends, quantity, _TARGETS, widen=True)
