"""How many of the units in service will fail, and which."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator

from skmixrel._common import TINY, Array, check_level
from skmixrel._data.checks import as_floats
from skmixrel._data.exposure.records import Records
from skmixrel._data.exposure.terms import LAG, USAGE
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import observe
from skmixrel._data.tables import LifeData, unpacked
from skmixrel._estimators.core.arguments import check_verbose
from skmixrel._estimators.core.view import View, view_of
from skmixrel._migrations import check_removals_known
from skmixrel._resampling.progress import counted
from skmixrel.distributions._value import Distribution
from skmixrel.inference._forecasts.counts import Means, means_of
from skmixrel.inference._forecasts.fleet import Fleet, moments
from skmixrel.inference._forecasts.hidden import Counted, HiddenFleet, counting_to
from skmixrel.inference._forecasts.pace import Pace
from skmixrel.inference._forecasts.prediction import Prediction
from skmixrel.inference._forecasts.renewal import Renewal
from skmixrel.inference._forecasts.units import (
    FleetLike,
    at_risk,
    check_watched,
    planned_units,
    read_fleet,
    renewal_of,
    spread_over,
    warranty_limits,
)
from skmixrel.inference._intervals.bootstrap import N_RESAMPLES, bootstrap_values
from skmixrel.inference._intervals.evidence import (
    Evidence,
    average_of,
    check_one_lifetime,
)
from skmixrel.inference._limits.tails import Member

FINE = 400  # rows that represent a larger fleet, where a mean's change is measured
_COARSE = 32  # fewer to steer a profile, which evaluates them at every step
_COARSE_GRID = 1 / 8  # likewise for the steps of a renewal
_MOSTLY_FIRST = 0.8  # of the failures are of parts in service, so those can steer
_MAX_DRAWS = 1000  # from a posterior; these leave 25 in each tail at 95%
_MIN_DRAWS = 50  # for each row's risk, which is a mean and needs fewer
_RISK_BUDGET = 5_000_000  # draws times rows, which bounds the time for a large fleet


def predict(
    model: BaseEstimator | Distribution,
    X: Lifetimes,
    horizon: ArrayLike,
    *,
    level: float,
    warranty: ArrayLike | None = None,
    fleet: FleetLike | None = None,
    y: Lifetimes | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    fleet_weight: ArrayLike | None = None,
    fleet_labels: ArrayLike | None = None,
    planned: object = None,
    planned_like: Array | None = None,
    removal_age: Array | None = None,
    is_rough: bool = False,
    counts: Counted = "failures",
    pace: Pace | None = None,
    replaced_like: Array | None = None,
    successor: Distribution | None = None,
    verbose: int = 0,
) -> Prediction:
    """Do the work of `forecast`, and return what can still be added or widened.

    A row counts only until its ``removal_age``. If ``is_rough``, the models of an
    average are not profiled, which takes most of the time. ``counts`` matters only
    with late reports. A regression's planned units have the covariates of the rows in
    ``planned_like``. The limits take the expected ``pace`` as known.

    If a table's parts are replaced, the new ones have any covariate that all rows in
    ``replaced_like`` share. Their life is that of ``successor``, if it is given.
    """
    check_level(level)
    horizons = check_horizons(horizon)
    verbose = check_verbose(verbose)
    model = average_of(model)
    view = view_of(model)
    check_one_lifetime("A forecast", model, view)
    lives = y if view.takes_covariates else X
    evidence = None
    if view.fits:
        evidence = Evidence.of(model, X, y, sample_weight, labels)
    if fleet is not None:
        rows = read_fleet(view, fleet, fleet_weight)
        labels = fleet_labels
    elif fleet_weight is not None or fleet_labels is not None:
        raise ValueError("fleet_weight and fleet_labels need a fleet.")
    else:
        rows = evidence.data if evidence else observe(X, sample_weight)
        check_removals_known(unpacked(lives, None)[0])
    limit = warranty_limits(warranty, len(rows))
    if evidence and evidence.data.records and not rows.records:
        _check_same_scale(evidence.data.records)
    if rows.records:
        rows = replace(rows, records=counting_to(_estimated(view, rows.records), limit))
        limit, warranty = np.full(len(rows), np.inf), None
    renewal = None
    if fleet is None and isinstance(lives, LifeData) and lives.parts:
        renewal = replace(
            renewal_of(lives, rows, limit, replaced_like), successor=successor
        )
        is_later = lives.parts.fitted_at > 0
        limit = np.where(is_later, np.minimum(limit, renewal.cover), limit)
        limit = (limit - lives.parts.fitted_at).clip(min=0)
    if removal_age is not None:
        limit = np.minimum(limit, removal_age)
    has_plan, times = planned is not None, horizons.ravel()
    units, counted_rows = at_risk(view, rows, labels, limit, times, has_plan, counts)

    units = replace(units, pace=pace, renewal=renewal)
    if evidence and (has_plan or fleet is not None):
        check_watched(evidence, units, has_plan)

    is_rough = is_rough and len(view.fits) > 1
    predictor = _Predictor(view, evidence, horizons, level, is_rough, verbose)
    total = existing = predictor.of(units)
    if has_plan:
        new = planned_units(view, planned, warranty, times, planned_like is not None)
        new = replace(new, pace=pace, renewal=renewal)
        if planned_like is not None:
            new = spread_over(new, rows.take(planned_like))
        both = units.joined(new)
        if rows.records:
            new, both = (HiddenFleet.of(f, rows.records, counts) for f in (new, both))
        parts = {"existing": existing, "planned": predictor.of(new)}
        total = replace(predictor.of(both), parts=parts)
    if rows.records and LAG in rows.records.terms.gaps and counts == "failures":
        waiting, _ = at_risk(view, rows, labels, limit, times[:1], True, "unreported")
        waiting = replace(waiting, pace=pace and pace.of_unreported)
        once = replace(predictor, horizons=times[0], is_rough=True, verbose=0)
        total = replace(total, parts=total.parts | {"unreported": once.of(waiting)})
    risk = np.zeros((horizons.size, len(rows)))
    risk[:, counted_rows] = existing.risk
    if is_rough:
        in_full = partial(replace(predictor, is_rough=False).of, total.units)
        total = replace(total, in_full=in_full)
    unit = lives.time_unit if isinstance(lives, LifeData) else None
    return replace(total, risk=risk, unit=unit)


def _estimated(view: View, records: Records) -> Records:
    if view.fits:
        return view.fits[0].with_gaps(records)
    if records.terms.estimated:
        raise ValueError(
            "These records hide usage, shelf time or late reports, which a bare "
            "distribution does not know. Pass the model that was fitted to them."
        )
    return records


def _check_same_scale(records: Records) -> None:
    if USAGE in records.terms.gaps:
        raise ValueError(
            "The model's lives are in usage, and those of fleet in time. Select rows "
            "of the table as fleet, or give new units as planned."
        )


@dataclass(frozen=True)
class _Predictor:
    """A model with its data, which predicts for any units."""

    view: View
    evidence: Evidence | None
    horizons: Array
    level: float
    is_rough: bool
    verbose: int

    @cached_property
    def members(self) -> list[Member]:
        assert self.evidence is not None
        return self.evidence.members(-ndtri(check_level(self.level) / self.n_readings))

    @property
    def n_readings(self) -> int:
        return self.evidence.n_readings if self.evidence else 1

    @np.errstate(all="ignore")
    def of(self, units: Fleet) -> Prediction:
        risk, means, dispersion = np.zeros((self.horizons.size, 0)), None, None
        if len(units):
            slots = units.take(slice(None), units.weight * units.n_slots)
            risk, means = self._risks_and_means(slots)
            risk *= units.n_slots
        if len(units) and units.renewal:
            merged, merged_risk = units.merged(risk[-1])
            heaviest = self._laws(len(units))[0][0]
            dispersion = merged.thinned(FINE, merged_risk).dispersions(heaviest)
        return Prediction(
            horizons=self.horizons,
            level=self.level,
            units=units,
            n_units=float(units.weight.sum()),
            risk=risk,
            expected=moments(risk, units.weight)[0],
            means=means,
            point=self.point,
            dispersion=dispersion,
            n_readings=self.n_readings,
            n_undetermined=_n_undetermined(self.evidence, units)
            if self.evidence
            else 0.0,
        )

    @np.errstate(all="ignore")
    def point(self, units: Fleet) -> Array:
        return self._risks(units)[0] * units.n_slots

    def _laws(self, n_rows: int) -> tuple[list[Any], Array]:
        """Return the distributions over which a risk is averaged, and their weights."""
        view = self.view
        if view.draws is None:
            laws = [fit.distribution for fit in view.fits] or [view.distribution]
            return laws, view.weights
        n_draws = np.clip(_RISK_BUDGET // n_rows, _MIN_DRAWS, _MAX_DRAWS)
        laws = list(view.draws(int(n_draws)))
        return laws, np.full(len(laws), 1 / len(laws))

    def _risks(self, units: Fleet) -> tuple[Array, list[Array]]:
        """Return each row's risk by each horizon, and each law's `moments`."""
        view = self.view
        risk, exact = np.zeros((len(units.horizons), len(units))), []
        for k, (law, weight) in enumerate(zip(*self._laws(len(units)))):
            own = (
                units.under(view.fits[k]) if view.fits and view.draws is None else units
            )
            law_risk = own.risks(law)
            exact.append(moments(law_risk, units.weight))
            risk += np.multiply(law_risk, weight, out=law_risk)
        return risk, exact

    def _steering(self, slots: Fleet, renewal: Renewal) -> Fleet:
        """Return a cheaper fleet whose count is extreme at nearly the same points."""
        once = replace(slots, weight=slots.weight / slots.n_slots, renewal=None)
        first, total = (self.point(f)[-1] @ once.weight for f in (once, slots))
        if first > _MOSTLY_FIRST * total:
            return once
        return replace(slots, renewal=replace(renewal, fineness=_COARSE_GRID))

    def _risks_and_means(self, units: Fleet) -> tuple[Array, Means]:
        """Return each row's risk by each horizon, and the possible mean counts."""
        view, evidence, verbose = self.view, self.evidence, self.verbose
        risk, exact = self._risks(units)
        if evidence is None and view.draws is None:
            return risk, Means.of_draws(np.stack(exact, axis=1))

        merged, merged_risk = units.merged(risk[-1])
        fine, coarse = (merged.thinned(size, merged_risk) for size in (FINE, _COARSE))
        if units.renewal:
            coarse = self._steering(coarse, units.renewal)

        def sums(law: Distribution) -> Array:
            return moments(fine.risks(law), fine.weight)

        if evidence is not None and evidence.has_curvature:
            pairs = zip(self.members, exact)
            means = (
                means_of(member, at_fit, fine, None if self.is_rough else coarse)
                for member, at_fit in pairs
            )
            each = list(counted(means, len(exact), "Models") if verbose else means)
            return risk, Means(*map(np.concatenate, zip(*each)))
        if view.draws is not None:
            draws = np.array([sums(law) for law in view.draws(_MAX_DRAWS)])
        else:
            assert evidence is not None
            draws = bootstrap_values(
                evidence,
                sums,
                n_resamples=N_RESAMPLES,
                random_state=0,
                n_jobs=None,
                verbose=verbose,
            )[0]
        # Thinning biases the sums a little, and alike in every draw, so rescale them.
        laws, weights = self._laws(len(units))
        thinned = np.average([sums(law) for law in laws], axis=0, weights=weights)
        scale = np.average(exact, axis=0, weights=weights) / (thinned + TINY)
        return risk, Means.of_draws((draws * scale).swapaxes(0, 1))


def _n_undetermined(evidence: Evidence, units: Fleet) -> float:
    """Count the units at covariates of which the data says nothing: any may fail."""
    undetermined = np.zeros(len(units), bool)
    for _, confounding in evidence.confounded:
        undetermined |= confounding.is_undetermined(units.covariates)
    return float(np.ceil(units.weight @ undetermined))


def check_horizons(horizon: ArrayLike) -> Array:
    times = as_floats("horizon", horizon)
    steps = np.diff(times.ravel(), prepend=0.0)
    if times.ndim > 1 or not times.size or not ((steps > 0) & (steps < np.inf)).all():
        raise ValueError(
            "horizon must be a positive, finite time from now, or several in rising "
            f"order; got {horizon!r}."
        )
    return times
