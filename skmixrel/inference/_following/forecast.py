"""`forecast`: how many of the units in service will fail, and which."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import public
from skmixrel._data.containers import is_lazy
from skmixrel._data.distinct import Distinct
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.tables import LifeData, warranty_of
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel.distributions._value import Distribution
from skmixrel.inference._following.backtest import findings_in, refitted
from skmixrel.inference._following.basis import Basis, Effects, latest_of
from skmixrel.inference._forecasts.backtests import backtest_with, checked_labels
from skmixrel.inference._forecasts.predict import check_horizons, predict
from skmixrel.inference._forecasts.units import (
    FleetLike,
    check_within_cover,
)

_NO_FINDINGS_IN_FLEET = (
    "Some of the table's units fail more than the rest, and fleet does not say which "
    "of its own are like those. Add up the risk of some of the table's rows, give new "
    "units as planned, or take all units as alike with factors=False."
)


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
    backtest: Bunch | bool = True,
    factors: bool = True,
    verbose: int = 0,
) -> Bunch:
    """Forecast the failures among the units that are still running.

    The limits allow for chance, for the uncertainty of the fit and, with an
    average, for the choice of model. A unit that fails is gone, unless its table says
    that parts are replaced. ``risk`` is then its expected number of failures.

    Given a table with dates, it follows what `find_factors` finds there, by fitting
    the model again with the findings. It also checks itself on earlier dates.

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
    backtest : bool or Bunch, default=True
        Whether to run `backtest` on a table with dates, or its result. If its errors
        were too large, the limits are widened.
    factors : bool, default=True
        Whether to follow the findings of a table with dates. Planned units are then
        like the latest ones, and ``fleet`` is refused if some units fail more. A
        regression keeps to its own covariates.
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
        not yet on record, which the others leave out. ``backtest`` and ``factors`` are
        the results of those two tools, or None where they were not run.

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
    table = X if y is None else y
    is_flag = backtest is None or isinstance(backtest, int | np.bool_)
    checked: Any = None if is_flag else backtest
    if checked is not None:
        _check_backtest(checked, table)
    if fleet is None:
        check_within_cover(table, warranty)
    if y is not None and is_lazy(X):
        raise ValueError("A regression needs its rows in memory; pass X.compute().")
    if warranty is None and fleet is None:
        warranty = warranty_of(table)
    # The rows of the forecast keep their warranties when equal ones are merged.
    if fleet is None:
        units = data = Distinct.of(X, sample_weight, labels=labels, warranty=warranty)
    else:
        data = Distinct.of(X, sample_weight, labels=labels)
        units = Distinct.of(fleet, fleet_weight, labels=fleet_labels, warranty=warranty)
        fleet, fleet_weight, fleet_labels = units.X, units.sample_weight, units.labels
    options: dict[str, Any] = {
        "level": level,
        "warranty": units.others["warranty"],
        "fleet": fleet,
        "fleet_weight": fleet_weight,
        "fleet_labels": fleet_labels,
        "planned": planned,
        "verbose": verbose,
    }
    can_refit = isinstance(model, BaseEstimator) and isinstance(table, LifeData)
    records: Any = table if can_refit and getattr(table, "history", None) else None
    found, effects = None, Effects()
    if records is not None and factors and y is None:
        known = checked_labels(labels, len(records))
        basis = Basis.checked(model, records, sample_weight, known)
        effects = Effects.of(found := findings_in(model, records, known))
    if effects:
        if effects.masks and fleet is not None:
            raise ValueError(_NO_FINDINGS_IN_FLEET)
        horizons = check_horizons(horizon)
        prediction = basis.forecast(
            effects, horizons, planned_like=latest_of(records), **options
        )
    else:
        fit = {"y": y, "sample_weight": data.sample_weight, "labels": data.labels}
        prediction = predict(model, data.X, horizon, **fit, **options)
    if records is not None and is_flag and backtest:
        covariates, columns = None if y is None else X, found and list(found.tables)
        checked = backtest_with(
            partial(refitted, model, covariates, columns, level),
            records,
            prediction.horizons.max(),
            level=level,
            explained=effects.explained(len(records)),
            warranty=warranty if fleet is None else None,
            labels=labels,
            verbose=verbose,
        )
    result = prediction.result(checked)
    result.update(risk=units.for_each_row(result.risk), backtest=checked, factors=found)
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
