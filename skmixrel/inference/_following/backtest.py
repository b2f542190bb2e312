"""`backtest`: a model is fitted again at earlier dates, and finds its own factors."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.utils import Bunch

from skmixrel._common import Array, check_level, noting, public
from skmixrel._data.containers import take_rows
from skmixrel._data.tables import LifeData
from skmixrel._estimators.core.view import view_of
from skmixrel._estimators.wrappers import fitted_copy
from skmixrel.inference._factors.find import find_factors
from skmixrel.inference._following.basis import Basis, Effects
from skmixrel.inference._forecasts.backtests import (
    N_DATES,
    backtest_with,
    checked_labels,
    reach_of,
)
from skmixrel.inference._forecasts.history import History, Rewound
from skmixrel.inference._forecasts.prediction import Prediction
from skmixrel.model_selection import MixtureSearch


@public("skmixrel.inference")
def backtest(
    model: BaseEstimator,
    table: LifeData,
    horizon: float,
    *,
    n_dates: int = N_DATES,
    level: float = 0.95,
    warranty: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    factors: bool = True,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Forecast from earlier dates, and compare each forecast with what happened.

    Real fleets also fail by the calendar, with heat waves and changes in use, which no
    model of age knows. `forecast` runs this itself, and its limits allow for that.

    The dates are one horizon apart, and go back as far as five failures were known,
    at three different ages. If that does not hold three dates, a shorter horizon is
    used, with a warning. If none will do, the arrays are empty, with a warning.

    Parameters
    ----------
    model : estimator
        A copy is fitted to what was known at each date. So a `MixtureSearch` chooses
        its models anew, but its ``best_estimator_`` was chosen with hindsight.
    table : LifeData
        Of dates or of a warranty chart.
    horizon : float
        In the table's unit. It is rounded to whole months for a chart, and likewise
        for other coarse dates.
    n_dates : int, default=6
    level : float, default=0.95
    warranty : float or array-like of shape (n_rows,), optional
        The age after which a failure does not count. By default that of the table.
    labels : array-like of shape (n_rows,), optional
        As in a fit. The cause of a failure is unknown until it has happened.
    factors : bool, default=True
        Let each date follow its own findings, as `forecast` does.
    n_jobs : int, optional
        Parallel jobs, over the dates.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``as_of``, ``expected``, ``low``, ``high`` and ``actual`` are arrays, the
        earliest date first. They count only the units then in service, each until any
        removal. With late reports they count the claims that came in.
        ``horizon`` is the one that was used. ``spread`` is the standard
        deviation of the error in the log count that the model does not explain, and 0
        unless three or more dates show errors that are clearly too large. To save
        time, an average's limits here can be narrower than those of `forecast`.

    Examples
    --------
    >>> from skmixrel import WeibullMixture, read_lifetimes
    >>> from skmixrel.datasets import make_fleet
    >>> from skmixrel.inference import backtest
    >>> table = read_lifetimes(make_fleet(), as_of="2025-12-31")
    >>> backtest(WeibullMixture(2), table, 30, n_dates=3).as_of.astype(str).tolist()
    ['2025-10-02', '2025-11-01', '2025-12-01']
    """
    if not isinstance(model, BaseEstimator) or is_regressor(model):
        raise ValueError(
            "model must be an estimator without covariates, which is fitted again at "
            f"each date, such as MixtureSearch(); got {model!r}. An analysis checks "
            "a regression, with analyze(table, stress=...).forecast(horizon)."
        )
    check_level(level)
    columns, effects = None, Effects()
    if reach_of(History.of(table)) and factors:
        known = checked_labels(labels, len(table))
        with noting():
            found = findings_in(fitted_copy(model, table, known), table, known)
        columns, effects = list(found.tables), Effects.of(found)
    return backtest_with(
        partial(refitted, model, None, columns, level),
        table,
        horizon,
        n_dates=n_dates,
        level=level,
        explained=effects.explained(len(table)),
        warranty=warranty,
        labels=labels,
        n_jobs=n_jobs,
        verbose=verbose,
    )


def findings_in(model: Any, table: LifeData, labels: Array | None) -> Bunch:
    """Run `find_factors` for any fitted model without covariates."""
    if not (fits := view_of(model).fits):  # a posterior
        with noting():
            model = fitted_copy(model.estimator, table, labels)
    elif not isinstance(model, MixtureSearch):
        model = fits[0].estimator
    return find_factors(model, table, labels=labels)


def refitted(
    model: BaseEstimator,
    covariates: Any,
    columns: Collection[Hashable] | None,
    level: float,
    then: Rewound,
    horizon: float,
    limit: Array,
) -> Prediction:
    """Predict as of then. Factors are sought in ``columns``, unless that is None."""
    table, effects = with_columns(then.table, columns or ()), Effects()
    if covariates is None:
        fit = fitted_copy(model, table, then.labels)
    else:
        covariates = take_rows(covariates, then.rows)
        fit = clone(model).fit(covariates, table, labels=then.labels)
    if columns is not None:
        effects = Effects.of(findings_in(fit, table, then.labels))
    return Basis(fit, table, covariates, then.labels).forecast(
        effects,
        np.array(horizon),
        level=level,
        removal_age=limit,
        is_rough=True,
        counts="reports",
    )


def with_columns(table: LifeData, columns: Collection[Hashable]) -> LifeData:
    """Keep the columns that were tried today, and so are known not to look ahead."""
    return replace(table, cells=[cell for cell in table.cells if cell[0] in columns])
