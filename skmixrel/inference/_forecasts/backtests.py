"""Forecasts from earlier dates, beside what happened."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.stats import chi2
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.utils import Bunch

from skmixrel._common import Array, check_integer, check_level, public, warn
from skmixrel._resampling.tasks import run_all
from skmixrel.inference._forecasts.forecast import check_horizons, predict
from skmixrel.inference._forecasts.history import History
from skmixrel.inference._forecasts.prediction import Prediction, log_count
from skmixrel.inference._forecasts.units import warranty_limits

# Given a rewound table, a horizon and each row's age limit, it fits and predicts.
Forecaster = Callable[[Bunch, float, Array], Prediction]

N_DATES = 6  # enough to see errors that are too large, while each costs a fit
_FEWEST_DATES = 3  # with fewer, the size of the errors is little more than a guess
_FEWEST_FAILURES = 5  # for a fit whose forecast is worth checking
# Errors count as too large beyond this quantile, so nine sound fleets of ten keep their
# limits.
_GATE = 0.9
_USUAL_LEVEL = 0.95  # And some limits must have missed, at this level or a lower one.
_FINE_STEPS = 20  # A horizon of fewer steps of the dates is rounded to whole ones.
_MIN_VARIANCE = 1e-4  # of a log count that is nearly certain, to divide by
_ROUNDING = 1e-9  # allows for the division of times


@dataclass(frozen=True)
class _Check:
    """One earlier forecast. ``error`` and ``variance`` are of the log count."""

    ago: float
    expected: float
    low: float
    high: float
    actual: float
    error: float
    variance: float
    is_far_off: bool


@public("skmixrel.inference")
def backtest(
    model: BaseEstimator,
    table: Bunch,
    horizon: float,
    *,
    n_dates: int = N_DATES,
    level: float = 0.95,
    warranty: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Forecast from earlier dates, and compare each forecast with what happened.

    Real fleets also fail by the calendar, with heat waves and changes in use, which no
    model of age knows. Pass the result to `forecast`, and its limits allow for that.

    The dates are one horizon apart, and go back as far as five failures were known.
    If that does not hold three dates, a shorter horizon is used, with a warning. If
    none will do, the arrays are empty, with a warning.

    Parameters
    ----------
    model : estimator
        A copy is fitted to what was known at each date. So a `MixtureSearch` chooses
        its models anew, but its ``best_estimator_`` was chosen with hindsight.
    table : Bunch
        From `read_lifetimes`, of dates or of a warranty chart.
    horizon : float
        In the table's unit. It is rounded to whole months for a chart, and likewise
        for other coarse dates.
    n_dates : int, default=6
    level : float, default=0.95
    warranty : float or array-like of shape (n_rows,), optional
        The age after which a failure does not count.
    labels : array-like of shape (n_rows,), optional
        As in a fit. The cause of a failure is unknown until it has happened.
    n_jobs : int, optional
        Parallel jobs, over the dates.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``as_of``, ``expected``, ``low``, ``high`` and ``actual`` are arrays, the
        earliest date first. They count only the units then in service, each until any
        removal. ``horizon`` is the one that was used. ``spread`` is the standard
        deviation of the error in the log count that the model does not explain, and 0
        unless the errors are clearly too large. To save time, an average's limits
        here can be a little narrower than those of `forecast`.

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
            f"each date, such as MixtureSearch(); got {model!r}."
        )
    check_level(level)
    return backtest_with(
        partial(_refitted, model, level),
        table,
        horizon,
        n_dates=n_dates,
        level=level,
        warranty=warranty,
        labels=labels,
        n_jobs=n_jobs,
        verbose=verbose,
    )


def _refitted(
    model: BaseEstimator, level: float, table: Bunch, horizon: float, limit: Array
) -> Prediction:
    known = {} if table.labels is None else {"labels": table.labels}
    fit = clone(model).fit(table.data, sample_weight=table.sample_weight, **known)
    return predict(
        fit, table, horizon, level=level, warranty=limit, is_rough=True, **known
    )


def backtest_with(
    forecaster: Forecaster,
    table: Bunch,
    horizon: float,
    *,
    level: float,
    n_dates: int = N_DATES,
    warranty: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Run `backtest` with any way of fitting and forecasting."""
    history, n_dates = History.of(table), check_integer("n_dates", n_dates)
    if (asked := check_horizons(horizon)).ndim:
        raise ValueError(f"horizon must be one time; got {horizon!r}.")
    limit = warranty_limits(warranty, len(table.data))
    known = None if labels is None else np.asarray(labels)
    if known is not None and known.shape[:1] != limit.shape:
        raise ValueError(f"labels must have one entry for each of {len(limit)} rows.")
    fewest, reach = (
        min(_FEWEST_DATES, n_dates),
        history.time_since_failure(_FEWEST_FAILURES),
    )
    used = _horizon(float(asked), reach / fewest, history.step)
    n_held = min(int(reach / used + _ROUNDING), n_dates) if used else 0
    agos = [used * k for k in range(n_held, 0, -1)]
    task = partial(_check, forecaster, history, used, limit, known)
    outcomes = run_all(task, agos, "Earlier dates", n_jobs, verbose)

    checks = [outcome for outcome in outcomes if isinstance(outcome, _Check)]
    errors = [outcome for outcome in outcomes if isinstance(outcome, ValueError)]
    if errors and len(errors) == len(outcomes):
        # It is the model that is at fault, unless it can be fitted to today's table.
        _quietly(forecaster, history.rewound(0.0, known), used, limit)
    if len(checks) < fewest:
        checks, used = [], float(asked)
        cause = "too few failures to fit" if errors or not agos else "no units at risk"
        warn(f"The forecast could not be checked: earlier dates had {cause}.")
    elif reach / fewest < asked * (1 - _ROUNDING):
        warn(
            f"The history is too short for {fewest} earlier forecasts of {asked:g} "
            f"{table.source.unit}, so the backtest's horizon is {used:.4g}. Errors may "
            "be larger over the full horizon."
        )
    names = [field.name for field in fields(_Check)]
    columns = Bunch(**{n: np.array([vars(c)[n] for c in checks], float) for n in names})
    return Bunch(
        as_of=history.dates(columns.ago),
        **{key: columns[key] for key in ("expected", "low", "high", "actual")},
        horizon=used,
        spread=_spread(columns.error, columns.variance)
        if columns.is_far_off.any()
        else 0.0,
        level=level,
        unit=table.source.unit,
    )


def _horizon(asked: float, longest: float, step: float | None) -> float:
    """Return the horizon to check, which is 0 if the history holds none."""
    if step is None:
        return min(asked, longest)
    if asked < _FINE_STEPS * step:
        asked = max(round(asked / step), 1) * step
    if asked <= longest * (1 + _ROUNDING):
        return asked
    return float(np.floor(longest / step + _ROUNDING) * step)


def _quietly(
    forecaster: Forecaster, table: Bunch, horizon: float, limit: Array
) -> Prediction:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Today's fit gives its own.
        return forecaster(
            table, horizon, np.minimum(limit[table.rows], table.removal_age)
        )


def _check(
    forecaster: Forecaster,
    history: History,
    horizon: float,
    limit: Array,
    labels: Array | None,
    ago: float,
) -> _Check | ValueError | None:
    """Return the check, or why there is no fit, or None if no unit was at risk."""
    then = history.rewound(ago, labels)
    if not then.sample_weight @ (
        then.in_service & (then.data["lower"] < limit[then.rows])
    ):
        return None
    try:
        prediction = _quietly(forecaster, then, horizon, limit)
    except ValueError as error:
        return error
    actual = history.n_failing(then, ago - horizon, limit)
    (low,), (high,) = prediction.limits()
    mean, variance = prediction.log_count_moments()
    least, most = replace(
        prediction, level=min(prediction.level, _USUAL_LEVEL)
    ).limits()
    return _Check(
        ago=ago,
        expected=prediction.expected[0],
        low=low,
        high=high,
        actual=actual,
        error=float(log_count(actual)) - mean,
        variance=variance,
        is_far_off=not least[0] <= actual <= most[0],
    )


def _spread(errors: Array, variances: Array) -> float:
    """Return the deviation that the variances lack, by Paule and Mandel's method."""

    def statistic(spread: float) -> float:
        return float(np.sum(errors**2 / (variances + _MIN_VARIANCE + spread**2)))

    n_dates = len(errors)
    if not n_dates or statistic(0.0) <= chi2.ppf(_GATE, n_dates):
        return 0.0
    return float(brentq(lambda s: statistic(s) - n_dates, 0, np.abs(errors).max()))
