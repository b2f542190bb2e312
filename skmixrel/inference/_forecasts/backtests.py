"""Forecasts from earlier dates, beside what happened."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from skmixrel._common import Array, check_integer, warn
from skmixrel._data.checks import per_row
from skmixrel._data.exposure.records import Records, under_terms
from skmixrel._data.names import NamedLabels
from skmixrel._data.tables import LifeData, warranty_of
from skmixrel._resampling.tasks import run_all
from skmixrel.inference._forecasts.checks import (
    FEWEST_DATES,
    Check,
    Checker,
    Explained,
    Refit,
    spread_of,
)
from skmixrel.inference._forecasts.hidden import counting_to
from skmixrel.inference._forecasts.history import History
from skmixrel.inference._forecasts.predict import check_horizons
from skmixrel.inference._forecasts.units import check_within_cover, warranty_limits

N_DATES = 6  # enough to see errors that are too large, while each costs a fit
# A fit is worth checking from so many failures, at so many different ages.
_FEWEST_FAILURES, _FEWEST_AGES = 5, 3
_FINE_STEPS = 20  # A horizon of fewer steps of the dates is rounded to whole ones.
_SHORTEST_FRACTION = 1 / 30  # of the horizon; a shorter one says nothing about it
_ROUNDING = 1e-9  # allows for the division of times


def reach_of(history: History) -> float:
    """Return how far back a fit is worth checking, which may be 0."""
    return history.time_since_failures(_FEWEST_FAILURES, _FEWEST_AGES)


def limits_held(backtest: Bunch) -> Array:
    """Tell on which dates the count fell within the limits."""
    return (backtest.low <= backtest.actual) & (backtest.actual <= backtest.high)


def backtest_with(
    refit: Refit,
    table: LifeData,
    horizon: float,
    *,
    level: float,
    explained: Explained,
    n_dates: int = N_DATES,
    warranty: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Run `backtest` with any way of fitting and forecasting."""
    history, n_dates = History.of(table), check_integer("n_dates", n_dates)
    check_within_cover(table, warranty)
    if warranty is None:
        warranty = warranty_of(table)
    if records := Records.of(table.data):  # Its warranty runs from the sale.
        terms = counting_to(records, warranty_limits(warranty, len(table))).terms
        history = History.of(replace(table, data=under_terms(table.data, terms)))
        warranty = None
    if (asked := check_horizons(horizon)).ndim:
        raise ValueError(f"horizon must be one time; got {horizon!r}.")
    limit = history.on_grid(warranty_limits(warranty, len(table.data)))
    fewest = min(FEWEST_DATES, n_dates)
    reach = reach_of(history)
    used = _horizon(float(asked), reach / fewest, history.step)
    known = checked_labels(labels, len(limit))
    checker = Checker(refit, history, used, limit, known, explained)
    checks, cause = [], "too few failures to fit"
    if used >= _SHORTEST_FRACTION * asked:
        n_held = min(int(reach / used + _ROUNDING), n_dates)
        agos = [used * k for k in range(n_held, 0, -1) if checker.has_units(used * k)]
        checks = _checks(checker, agos, n_jobs, verbose)
        if len(agos) < fewest:
            cause = "no units at risk"

    unit = table.source.unit
    if len(checks) < fewest:
        checks, used = [], float(asked)
        warn(f"The forecast could not be checked: earlier dates had {cause}.")
    elif reach / fewest < asked * (1 - _ROUNDING) and used < asked:
        warn(
            f"The history is too short for {fewest} earlier forecasts of {asked:g} "
            f"{unit}, so the backtest's horizon is {used:.4g}. Errors may be larger "
            "over the full horizon."
        )
    if checks and checks[-1].actual == 0 < checks[-1].low:
        warn(
            f"No failure is on record in the last {used:.4g} {unit}, where "
            f"{checks[-1].expected:.3g} were expected. Check that the records are "
            "complete up to the as-of date."
        )
    return Bunch(
        as_of=history.dates(np.array([check.ago for check in checks])),
        expected=np.array([check.expected for check in checks]),
        low=np.array([check.low for check in checks]),
        high=np.array([check.high for check in checks]),
        actual=np.array([check.actual for check in checks]),
        horizon=used,
        spread=spread_of(checks),
        level=level,
        unit=unit,
    )


def checked_labels(labels: ArrayLike | None, n_rows: int) -> Array | None:
    if labels is None:
        return None
    if np.ndim(labels) == 2 and np.shape(labels)[0] == n_rows:  # the possible causes
        return np.asarray(labels, bool)
    named = NamedLabels.of(labels, n_rows)
    return per_row("labels", labels, n_rows) if named is None else named.column()


def _checks(
    checker: Checker, agos: list[float], n_jobs: int | None, verbose: int
) -> list[Check]:
    outcomes = run_all(checker.check, agos, "Earlier dates", n_jobs, verbose)
    checks = [outcome for outcome in outcomes if isinstance(outcome, Check)]
    if errors := [outcome for outcome in outcomes if isinstance(outcome, ValueError)]:
        if not checks:  # This raises if the model is at fault, and not the early data.
            checker.predict(checker.history.rewound(0.0, checker.labels))
        warn(f"{len(errors)} of the earlier dates could not be fitted. {errors[-1]}")
    return checks


def _horizon(asked: float, longest: float, step: float | None) -> float:
    """Return the horizon to check, which is 0 if the history holds none."""
    if step is None:
        return min(asked, longest)
    if asked < _FINE_STEPS * step:
        asked = max(round(asked / step), 1) * step
    if asked <= longest * (1 + _ROUNDING):
        return asked
    return float(np.floor(longest / step + _ROUNDING) * step)
