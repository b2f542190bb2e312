"""The failures to come, checked on earlier dates, and beside what happened."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch

from skmixrel._analysis.costs import Prices
from skmixrel._analysis.counts import ROUNDING_MARGIN, Totals, actual_counts
from skmixrel._analysis.findings import findings_of
from skmixrel._analysis.following import (
    Following,
    effects_in,
    following,
    production_of,
)
from skmixrel._analysis.gaps import gaps_of
from skmixrel._analysis.modes import studies_of
from skmixrel._analysis.plans import Plan
from skmixrel._analysis.populations import models_of
from skmixrel._analysis.predictions import Predictor
from skmixrel._analysis.study import Study
from skmixrel._answers import (
    Backtest,
    EarlierForecast,
    Finding,
    Forecast,
    Models,
)
from skmixrel._common import Array
from skmixrel._data.exposure.records import in_time
from skmixrel._data.tables import oldest_time
from skmixrel.inference._following.backtest import with_columns
from skmixrel.inference._following.regressions import names_in
from skmixrel.inference._forecasts.backtests import backtest_with, limits_held
from skmixrel.inference._forecasts.history import Rewound
from skmixrel.inference._forecasts.modes import mode_key
from skmixrel.inference._forecasts.prediction import Prediction
from skmixrel.inference._forecasts.units import check_within_cover

# A single period is drawn as this many, or its curve would be a straight line.
_PLOTTED_PERIODS = 6
_NO_ERROR = 0.5  # A count this near its expected value could not have been nearer.


def forecast(
    plan: Plan,
    cost: float | str | None,
    checks: bool,
    seeks_factors: bool,
    study: Study,
) -> Forecast:
    table, later = study.table, study.table.later
    if not (table.sample_weight @ table.in_service or plan.planned):
        raise ValueError(
            "No unit is still in service, so there is nothing to forecast."
        )
    check_within_cover(table, plan.warranty)
    prices = None if cost is None else Prices.of(cost, study)
    findings = findings_of(seeks_factors, study)
    has_all_ages = not (study.stresses or study.watched.entry)
    plan = plan.for_table(table, has_unsold=has_all_ages)
    predictor = Predictor(plan, plan.horizons(plan.n_periods), seeks_factors)
    prediction, checked = predictor.of(study), None
    if checks and table.history:
        key = "backtest", plan.horizon, plan.warranty
        checked = study.remembered(
            key, partial(_backtest, study, predictor, findings.tried)
        )
    totals = Totals(study, plan, prediction, checked, prices)
    everyone, risk = np.ones(len(table), bool), prediction.risk[-1]
    followed = None if totals.modes else following(seeks_factors, study)
    is_followed = totals.modes or study.by or (followed and followed.findings)
    used = findings.findings if is_followed else []
    is_mixed = used or study.stresses or (study.by and not study.is_by_generation)
    last_age = in_time(table.data)[0][table.in_service].max(initial=0.0) + plan.horizon
    n_removed_later = None
    if later is not None:
        is_removed = table.in_service & (later.removal_age < np.inf)
        n_removed_later = int(table.sample_weight @ is_removed)
    # What happened is of the existing units alone.
    total = totals.total(None if plan.deliveries else everyone)
    return Forecast(
        **total,
        horizon=plan.horizon,
        warranty=plan.warranty,
        replaced=table.parts is not None,
        existing=totals.part("existing", everyone),
        planned=totals.part("planned", None),
        unreported=totals.unreported(),
        modes=totals.of_modes() or None,
        cost_basis=prices.basis if prices else None,
        expected_by_finding=_by_finding(used, study, prediction) or None,
        production=production_of(table, used) if is_mixed and plan.deliveries else None,
        n_unsold=table.unsold.n_units if table.unsold else 0,
        gaps=gaps_of(study),
        backtest=checked and _record(checked),
        beyond_data=bool(
            min(last_age, plan.warranty or np.inf)
            > oldest_time(table) * ROUNDING_MARGIN
        ),
        records_reach=later and later.span,  # type: ignore[arg-type]
        n_removed_later=n_removed_later,
        numbers_planned=plan.planned,
        by=str(study.by.name) if study.by else None,
        groups=totals.of_groups(),
        models=_models(study, followed),
        risk=risk,
        table=table,
        findings=findings.findings,
        curve=partial(_curve, predictor, study, prediction, checked),
    )


def _models(study: Study, followed: Following | None) -> Models:
    if followed is None:
        return models_of(study.search)
    search = followed.basis.model
    return models_of(search, names_in(search) if followed.findings else None)


def _by_finding(
    findings: list[Finding], study: Study, prediction: Prediction
) -> dict[str, float]:
    """Return the failures among each finding's units, of its mode if it has one."""
    risks = {
        own.mode.name: prediction.parts[mode_key(k)].risk[-1]
        for k, own in enumerate(studies_of(study))
        if own.mode
    }
    weight = study.table.sample_weight
    return {
        f.title: float(risks.get(f.mode or "", prediction.risk[-1]) @ (weight * f.rows))
        for f in findings
    }


def _backtest(study: Study, predictor: Predictor, columns: list[str]) -> Bunch:
    plan, effects = predictor.plan, effects_in(predictor.seeks_factors, study)
    quiet = replace(study, estimator=clone(study.estimator).set_params(verbose=0))
    bare = replace(plan, planned=None, unsold=None)
    return backtest_with(
        partial(
            _earlier, quiet, replace(predictor, plan=bare, is_earlier=True), columns
        ),
        study.table,
        plan.horizon,
        level=study.level,
        explained=effects.explained(len(study.table)),
        warranty=plan.warranty,
        labels=study.labels,
        n_jobs=study.estimator.n_jobs,
        verbose=study.estimator.verbose,
    )


def _earlier(
    study: Study,
    predictor: Predictor,
    columns: list[str],
    then: Rewound,
    horizon: float,
    last_age: Array,
) -> Prediction:
    earlier = study.of_rows(with_columns(then.table, columns), then.rows, then.labels)
    if earlier.table.parts:  # Its modes would only divide the total.
        earlier = replace(earlier, modes=None)
    return replace(predictor, horizons=np.array([horizon])).of(earlier, last_age)


def _record(checked: Bunch) -> Backtest:
    errors, side = checked.actual - checked.expected, None
    if len(errors) and ((errors > _NO_ERROR).all() or (errors < -_NO_ERROR).all()):
        side = "more" if errors[0] > 0 else "fewer"
    dates = [
        EarlierForecast(
            as_of=str(as_of),
            expected=checked.expected[k],
            **{key: int(checked[key][k]) for key in ("low", "high", "actual")},
        )
        for k, as_of in enumerate(checked.as_of)
    ]
    return Backtest(
        horizon=checked.horizon,
        spread=checked.spread,
        n_held=int(limits_held(checked).sum()),
        always=side,
        dates=dates,
        result=checked,
    )


def _curve(
    predictor: Predictor, study: Study, prediction: Prediction, checked: Bunch | None
) -> tuple[Bunch, list[int | None]]:
    plan, table = predictor.plan, study.table
    if plan.n_periods == 1:
        # A second forecast, on purpose. The limits at a horizon depend a little on the
        # other horizons, so answering with this one would let a picture change them.
        horizons = (
            predictor.horizons * np.arange(1, _PLOTTED_PERIODS + 1) / _PLOTTED_PERIODS
        )
        prediction = replace(predictor, horizons=horizons).of(study)
    kinds = {n: p for n, p in prediction.parts.items() if n in ("existing", "planned")}
    found = replace(prediction, parts=kinds).result(checked)
    rows = None if plan.deliveries else np.ones(len(table), bool)
    actual = actual_counts(table, found.horizon, plan.warranty, rows)
    return Bunch(**found | {"unit": table.time_unit}), actual
