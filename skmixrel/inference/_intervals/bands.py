"""Pointwise confidence limits along a whole curve."""

from dataclasses import replace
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
from skmixrel.inference._intervals.unwatched import Question
from skmixrel.inference._limits.band import band_limits, can_trace
from skmixrel.inference._limits.quantities import (
    Density,
    FailureProbability,
    Hazard,
    Quantity,
    TimeCurve,
)
from skmixrel.inference._limits.solve import close_by_neighbours, limits, make_monotone
from skmixrel.inference._limits.tails import Member

_TAIL = 0.025  # on each side of a 95% band
_SPACING = 8  # limits are first found at every so many points, since a band is smooth
_MAX_REFINEMENTS = 3  # each halves that where a limit bends, at last to every point
# A limit bends at a knot that is off its neighbours' chord by this part of the width.
# A spline then errs by a quarter of that or less.
_BEND = 0.05
_WIDTH_IN_SIGHT = 8.0  # as a position; a wider band looks no wider
# How far a summary's deviances may be from the data's. It moves a limit by 0.25% of the
# band's width.
_BAND_TOLERANCE = 0.04
_OPEN_RATES = {"unlocated", "too_few_failures"}  # the findings that leave a rate open
_MAX_OPEN_WEIGHT = 0.25  # of such fits, up to which a rate still gets a band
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
    if isinstance(quantity, Density | Hazard) and _leaves_rates_open(view):
        return None
    if evidence:
        label = "95% confidence band" if len(fits) == 1 else "95% band over all models"
        method, members = "auto", _members(view, evidence)
    elif regular.size:
        method, label = "wald", "95% Wald band (rough without the fit's data)"
        regular_weights = weights / weights[regular].sum()
        members = [
            Member(fits[k], regular_weights[k], problem=None, z=-ndtri(_TAIL))
            for k in regular.tolist()
        ]
    else:
        return None
    centre = quantity.position(view.distribution)
    targets = _targets(evidence)

    def limits_of(asked: Quantity) -> Array:
        middle = asked.position(view.distribution)
        return _interpolated(members, asked, middle, method, targets)

    if evidence:
        found = Question.of(quantity, evidence).limits(limits_of)
    else:
        found = limits_of(quantity)
    low, high = found.clip(*quantity.ends())
    return Band(label, centre, np.fmin(low, centre), np.fmax(high, centre))


def _targets(evidence: Evidence | None) -> Array:
    """Return the normal scores of a band's edges."""
    tail = _TAIL / (evidence.n_readings if evidence else 1)
    return ndtri([tail, 1 - tail])


def _leaves_rates_open(view: View) -> bool:
    """Tell whether much of the weight is on fits whose rates the data leaves open.

    Their band would fill the picture, and take a minute to find.
    """
    is_open = [not _OPEN_RATES.isdisjoint(fit.codes) for fit in view.fits]
    return bool(view.weights @ is_open > _MAX_OPEN_WEIGHT)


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


def _members(view: View, evidence: Evidence) -> list[Member]:
    """Return the models. A view keeps them, with what its earlier bands have found."""
    if "members" not in view.memo:
        # A light model moves the average little, so its summary may be rougher.
        view.memo["members"] = [
            replace(member, tolerance=_BAND_TOLERANCE / np.sqrt(member.weight))
            for member in evidence.members(_targets(evidence)[1])
        ]
    return view.memo["members"]


def _interpolated(
    members: list[Member],
    quantity: Quantity,
    centre: Array,
    method: str,
    targets: Array,
) -> Array:
    """Find the limits at some knots, and interpolate their distance from the curve."""
    points = np.flatnonzero(np.isfinite(centre))
    if len(points) < 2:
        return np.array([centre, centre])
    axis = np.arange(len(centre), dtype=float)
    if isinstance(quantity, TimeCurve):
        axis = np.log(quantity.argument)
    found = np.full((2, len(centre)), np.nan)
    knots = unsettled = np.union1d(points[::_SPACING], points[-1:])
    if isinstance(quantity, TimeCurve) and can_trace(members, quantity):
        found, knots, unsettled = _traced(members, quantity, centre, knots, targets)
    if unsettled.size:
        low, high = _one_by_one(members, quantity.take(unsettled), method, targets)
        found[0, unsettled] = np.fmin(found[0, unsettled], low)
        found[1, unsettled] = np.fmax(found[1, unsettled], high)
    if isinstance(quantity, FailureProbability):
        # A climb that meets a bound may leave an early limit open, and with it all the
        # later ones. But no more can have failed by then than by a later time.
        curve, high = quantity.take(knots), found[1:, knots]
        close_by_neighbours(high, high >= curve.ends()[1], curve, targets[1:])
        found[1:, knots] = high
    distance = np.nan_to_num(found - centre)[:, knots]
    spline = PchipInterpolator(axis[knots], distance, axis=1)
    ends = centre + spline(axis.clip(*axis[knots[[0, -1]]]))
    return make_monotone(ends, quantity, targets, widen=True)


def _traced(
    members: list[Member], curve: TimeCurve, centre: Array, knots: Array, targets: Array
) -> tuple[Array, Array, Array]:
    """Return the limits, the knots with more at the bends, and the unsettled knots."""
    axis, points = np.log(curve.argument), np.flatnonzero(np.isfinite(centre))
    found = np.full((2, len(centre)), np.nan)
    is_unsettled = np.zeros(len(centre), bool)
    new, top = knots, centre[points].max()
    for n_refinements in range(_MAX_REFINEMENTS + 1):
        found[:, new], is_unsettled[new] = band_limits(
            members, curve.take(new), centre[new], top, targets, n_refinements > 0
        )
        knots = np.union1d(knots, new)
        new = np.setdiff1d(_at_bends(knots, axis, found - centre), knots)
        if not (new := np.intersect1d(new, points)).size:
            break
    return found, knots, np.flatnonzero(is_unsettled)


def _one_by_one(
    members: list[Member], quantity: Quantity, method: str, targets: Array
) -> Array:
    """Return the limits as an interval finds them. One that is not known is open."""
    found = limits(members, quantity, targets, method)
    ends = np.array(quantity.ends())
    return np.where(np.isnan(found), ends, found).clip(*ends)


def _at_bends(knots: Array, axis: Array, distance: Array) -> Array:
    """Return the points halfway to the neighbours of each knot where a limit bends."""
    x, y = axis[knots], distance[:, knots]
    fraction = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    chord = y[:, :-2] + fraction * (y[:, 2:] - y[:, :-2])
    width = (y[1] - y[0])[1:-1]
    # Where the curve dives out of sight, the upper limit may still be in the picture.
    width = np.array([width, np.minimum(width, _WIDTH_IN_SIGHT)])
    bent = 1 + np.flatnonzero((np.abs(y[:, 1:-1] - chord) > _BEND * width).any(axis=0))
    return np.append(knots[bent - 1] + knots[bent], knots[bent] + knots[bent + 1]) // 2
