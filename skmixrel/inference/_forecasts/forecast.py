"""How many of the units in service will fail, and which."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import TINY, Array, check_level, public
from skmixrel._data.checks import as_floats
from skmixrel._data.containers import is_lazy
from skmixrel._data.distinct import Distinct
from skmixrel._data.exposure.records import Records
from skmixrel._data.exposure.terms import LAG, USAGE
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import observe
from skmixrel._data.tables import LifeData, unpacked, warranty_of
from skmixrel._estimators.core.arguments import check_verbose
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel._migrations import check_removals_known
from skmixrel._resampling.progress import counted
from skmixrel.distributions._value import Distribution
from skmixrel.inference._forecasts.counts import Means, means_of
from skmixrel.inference._forecasts.fleet import Fleet, moments
from skmixrel.inference._forecasts.hidden import Counted, HiddenFleet, counting_to
from skmixrel.inference._forecasts.prediction import Prediction
from skmixrel.inference._forecasts.units import (
    FleetLike,
    at_risk,
    check_watched,
    check_within_cover,
    planned_units,
    read_fleet,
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
_MAX_DRAWS = 1000  # from a posterior; these leave 25 in each tail at 95%
_MIN_DRAWS = 50  # for each row's risk, which is a mean and needs fewer
_RISK_BUDGET = 5_000_000  # draws times rows, which bounds the time for a large fleet


@public("skmixrel.inference")
@through_pipeline
def forecast(
    model: BaseEstimator | Distribution,
    X: Lifetimes,
    horizon: ArrayLike,
    *,
    level: float = 0.95,
    warranty: ArrayLike | None = None,
    fleet: FleetLike | None = None,
    y: Lifetimes | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    fleet_weight: ArrayLike | None = None,
    fleet_labels: ArrayLike | None = None,
    planned: tuple[ArrayLike, ArrayLike] | None = None,
    backtest: Bunch | None = None,
    verbose: int = 0,
) -> Bunch:
    """Forecast the failures among the units that are still running.

    The limits allow for chance, for the uncertainty of the fit and, with an
    average, for the choice of model. A unit that fails is not replaced.

    Parameters
    ----------
    model : fitted estimator or distribution
        A mixture, competing risks, a regression, a `ModelAverage` or a
        `BayesianMixture`, of one column. A `MixtureSearch` stands for its average.
        A distribution is taken as known, which leaves only chance.
    X : array-like or LifeData
        The data that it was fitted to. The reader's result brings its counts, and
        leaves out the survivors that are no longer in service.
    horizon : float or array-like of shape (n_horizons,)
        Rising times from now, in the unit of the lifetimes.
    level : float, default=0.95
    warranty : float or array-like of shape (n_rows,), optional
        The age after which a failure does not count. By default that of a table.
    fleet : array-like, optional
        Other units in place of X's survivors: `lifetimes` of survivors, or for a
        regression a pair (X, y). A unit of age 0 starts now. A result of
        `read_lifetimes` stands for its units in service.
    y : array-like, optional
        The lifetimes of a regression, which may be the reader's result too.
    sample_weight, labels : array-like of shape (n_samples,), optional
        Those of the fit.
    fleet_weight, fleet_labels : array-like of shape (n_rows,), optional
        The counts and the known components of ``fleet``.
    planned : (times, counts), optional
        Units that are still to enter service: when, from now, and how many at each
        time. They have the same ``warranty``, from their own start.
    backtest : Bunch, optional
        The result of `backtest`. If its errors were too large, the limits are widened.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``expected``, ``low`` and ``high`` count the failures up to each horizon, and
        have its shape. ``period`` has the same three for the time since the horizon
        before. ``risk`` has a first axis of rows, and is the probability that a
        unit on each row of X or of ``fleet`` fails by then; 0 if it has failed or
        is out of service. It is lazy if those rows are a Dask collection.
        ``horizon``, ``level`` and ``n_units``, the number at risk, come with them.
        ``model_low`` and ``model_high`` are the limits without the backtest. With
        ``planned``, ``existing`` and ``planned`` hold each kind of unit's own counts.
        With late reports, ``unreported`` counts the failures that have happened and are
        not yet on record, which the others leave out.

    Examples
    --------
    >>> from skmixrel import WeibullMixture, lifetimes
    >>> from skmixrel.inference import forecast
    >>> X = lifetimes([310, 520, 700, 840, 930, 1000], event=[1] * 5 + [0],
    ...               count=[1] * 5 + [500])
    >>> result = forecast(WeibullMixture(1).fit(X), X, 500, level=0.9)
    >>> print(f"{result.expected:.1f}")
    6.5
    """
    if backtest is not None:
        _check_backtest(backtest, X if y is None else y)
    if fleet is None:
        check_within_cover(X if y is None else y, warranty)
    if y is not None and is_lazy(X):
        raise ValueError("A regression needs its rows in memory; pass X.compute().")
    if warranty is None and fleet is None:
        warranty = warranty_of(X if y is None else y)
    # The rows of the forecast keep their warranties when equal ones are merged.
    if fleet is None:
        units = data = Distinct.of(X, sample_weight, labels=labels, warranty=warranty)
    else:
        data = Distinct.of(X, sample_weight, labels=labels)
        units = Distinct.of(fleet, fleet_weight, labels=fleet_labels, warranty=warranty)
        fleet, fleet_weight, fleet_labels = units.X, units.sample_weight, units.labels
    prediction = predict(
        model,
        data.X,
        horizon,
        level=level,
        warranty=units.others["warranty"],
        fleet=fleet,
        y=y,
        sample_weight=data.sample_weight,
        labels=data.labels,
        fleet_weight=fleet_weight,
        fleet_labels=fleet_labels,
        planned=planned,
        verbose=verbose,
    )
    result = prediction.result(backtest)
    result.risk = units.for_each_row(result.risk)
    return result


def _check_backtest(backtest: Bunch, table: object) -> None:
    if not all(hasattr(backtest, name) for name in ("spread", "as_of")):
        raise ValueError(
            f"backtest must be the result of inference.backtest; got {backtest!r}."
        )
    as_of = isinstance(table, LifeData) and table.source.get("as_of")
    dates = np.asarray(backtest.as_of)
    if as_of and dates.dtype.kind == "M" and (dates >= np.datetime64(as_of)).any():
        raise ValueError(
            f"The backtest has dates from {as_of} on, which is the as-of date of the "
            "table, so it holds what was not yet known. Run backtest on this table."
        )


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
    verbose: int = 0,
) -> Prediction:
    """Do the work of `forecast`, and return what can still be added or widened.

    A row counts only until its ``removal_age``. If ``is_rough``, the models of an
    average are not profiled, which takes most of the time. ``counts`` matters only
    with late reports. A regression's planned units have the covariates of the rows in
    ``planned_like``.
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
    if removal_age is not None:
        limit = np.minimum(limit, removal_age)
    has_plan, times = planned is not None, horizons.ravel()
    units, counted_rows = at_risk(view, rows, labels, limit, times, has_plan, counts)

    if evidence and (has_plan or fleet is not None):
        check_watched(evidence, units, has_plan)

    is_rough = is_rough and len(view.fits) > 1
    predictor = _Predictor(view, evidence, horizons, level, is_rough, verbose)
    total = existing = predictor.of(units)
    if has_plan:
        new = planned_units(view, planned, warranty, times, planned_like is not None)
        if planned_like is not None:
            new = spread_over(new, rows.take(planned_like))
        both = units.joined(new)
        if rows.records:
            new, both = (HiddenFleet.of(f, rows.records, counts) for f in (new, both))
        parts = {"existing": existing, "planned": predictor.of(new)}
        total = replace(predictor.of(both), parts=parts)
    if rows.records and LAG in rows.records.terms.gaps and counts == "failures":
        waiting, _ = at_risk(view, rows, labels, limit, times[:1], True, "unreported")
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
        risk, means = np.zeros((self.horizons.size, 0)), None
        if len(units):
            risk, means = self._risks_and_means(units)
        return Prediction(
            horizons=self.horizons,
            level=self.level,
            units=units,
            n_units=float(units.weight.sum()),
            risk=risk,
            expected=moments(risk, units.weight)[0],
            means=means,
            n_readings=self.n_readings,
            n_undetermined=_n_undetermined(self.evidence, units)
            if self.evidence
            else 0.0,
        )

    def _risks_and_means(self, units: Fleet) -> tuple[Array, Means]:
        """Return each row's risk by each horizon, and the possible mean counts."""
        view, evidence, verbose = self.view, self.evidence, self.verbose
        laws = (
            [fit.distribution for fit in view.fits]
            if view.fits
            else [view.distribution]
        )
        weights = view.weights
        if view.draws is not None:
            n_draws = np.clip(_RISK_BUDGET // len(units), _MIN_DRAWS, _MAX_DRAWS)
            laws = list(view.draws(int(n_draws)))
            weights = np.full(len(laws), 1 / len(laws))
        risk, exact = np.zeros((len(units.horizons), len(units))), []
        for k, (law, weight) in enumerate(zip(laws, weights)):
            own = (
                units.under(view.fits[k]) if view.fits and view.draws is None else units
            )
            law_risk = own.risks(law)
            exact.append(moments(law_risk, units.weight))
            risk += np.multiply(law_risk, weight, out=law_risk)
        if evidence is None and view.draws is None:
            return risk, Means.of_draws(np.stack(exact, axis=1))

        merged, merged_risk = units.merged(risk[-1])
        fine, coarse = (merged.thinned(size, merged_risk) for size in (FINE, _COARSE))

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
