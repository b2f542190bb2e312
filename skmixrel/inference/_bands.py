"""Pointwise confidence limits along a whole curve."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel.inference._evidence import Evidence, OtherDataError, models_of
from skmixrel.inference._limits import in_order, limits
from skmixrel.inference._quantities import Quantity
from skmixrel.inference._tails import Member

TAIL = 0.025
_TARGETS = ndtri([TAIL, 1 - TAIL])
# Limits are found at every so many points. An average or an opaque curve is dear.
_STRIDE, _DEAR_STRIDE = 5, 10


class Band(NamedTuple):
    """Pointwise limits, as positions."""

    label: str
    centre: Array
    low: Array
    high: Array


def confidence_band(
    model: Any, quantity: Quantity, data: Observations | None, labels: Any
) -> Band | None:
    """Return a model's or an average's band; None for a fit that has no sound one.

    It is the default interval at each point, or Wald's without the fit's data.
    """
    estimators, weights = models_of(model)
    regular = np.array([_is_regular(estimator) for estimator in estimators])
    curved = all(estimator._error_steps is not None for estimator in estimators)
    if not (curved and (regular.any() or len(estimators) > 1)):
        return None
    label = (
        "95% confidence band" if len(estimators) == 1 else "95% band over all models"
    )
    centre = quantity.position(model.distribution_)
    try:
        evidence = None if data is None else Evidence.on(model, data, labels)
    except OtherDataError:
        evidence = None
    if evidence is not None:
        method, members = "auto", evidence.members(_TARGETS[1])
    elif regular.any():
        method, label = "wald", "95% Wald band (rough without the fit's data)"
        members = [
            Member(
                estimators[k], weights[k] / weights[regular].sum(), None, _TARGETS[1]
            )
            for k in np.flatnonzero(regular)
        ]
    else:
        return None
    ends = _interpolated(members, quantity, centre, method)
    return Band(label, centre, np.fmin(ends[0], centre), np.fmax(ends[1], centre))


def _is_regular(model: Any) -> bool:
    """Tell whether the fit is a maximum whose curvature can be trusted."""
    return model.converged_ and not (model.degenerate_ or model._flat_steps.any())


def _interpolated(
    members: list[Member], quantity: Quantity, centre: Array, method: str
) -> Array:
    """Find the limits at some points, and their distance from the curve in between."""
    points = np.flatnonzero(np.isfinite(centre))
    if len(points) < 2:
        return np.array([centre, centre])
    stride = _STRIDE if quantity.batched and len(members) == 1 else _DEAR_STRIDE
    anchors = np.union1d(points[::stride], points[-1:])
    found = limits(members, quantity.take(anchors), _TARGETS, method)
    distance = np.clip(found, *np.array(quantity.ends())[:, anchors]) - centre[anchors]
    curve = PchipInterpolator(anchors, np.nan_to_num(distance), axis=1)
    ends = centre + curve(np.arange(len(centre)).clip(anchors[0], anchors[-1]))
    return in_order(ends, quantity, _TARGETS, widen=True)
