"""The failures to come, checked on earlier dates, and beside what happened."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Bunch

from skmixrel._analysis.findings import findings_of
from skmixrel._analysis.following import Following, basis_of, effects_in, following
from skmixrel._analysis.gaps import gaps_of
from skmixrel._analysis.populations import models_of
from skmixrel._analysis.study import Study
from skmixrel._answers import (
    Backtest,
    Counts,
    EarlierForecast,
    Forecast,
    Models,
    Part,
    Period,
    Unreported,
)
from skmixrel._common import Array, check_integer, noting, warn
from skmixrel._data.checks import as_floats
from skmixrel._data.exposure.records import in_time
from skmixrel._data.tables import LifeData, Unsold, oldest_time, warranty_of
from skmixrel.inference._following.backtest import with_columns
from skmixrel.inference._following.basis import Effects
from skmixrel.inference._following.regressions import names_in
from skmixrel.inference._forecasts.backtests import backtest_with, limits_held
from skmixrel.inference._forecasts.groups import scaled_prediction, total_of
from skmixrel.inference._forecasts.hidden import Counted
from skmixrel.inference._forecasts.history import Rewound
from skmixrel.inference._forecasts.predict import check_horizons
from skmixrel.inference._forecasts.prediction import Prediction
from skmixrel.inference._forecasts.units import check_within_cover

_MOST_PERIODS = 120  # ten years by the month; each adds to the time and to the table
# A single period is drawn as this many, or its curve would be a straight line.
_PLOTTED_PERIODS = 6
_NO_ERROR = 0.5  # A count this near its expected value could not have been nearer.
# Widens a comparison of times, so that rounding cannot drop a failure on the boundary.
_ROUNDING_MARGIN = 1 + 1e-9
_LIMITS = "low", "high", "model_low", "model_high"


@dataclass(frozen=True)
class Plan:
    """What to forecast. ``planned`` units enter at the start of each period."""

    horizon: float
    n_periods: int
    warranty: float | None
    planned: list[float] | None
    unsold: Unsold | None = None
    like: Array | None = None  # the rows whose covariates new units have

    @classmethod
    def of(
        cls,
        horizon: float,
        periods: int | None,
        warranty: float | None,
        planned: ArrayLike | None,
    ) -> Self:
        if check_horizons(horizon).ndim or np.ndim(warranty or 0):
            raise ValueError(
                "horizon and warranty are one time each. Give periods too."
            )
        if warranty is not None and not as_floats("warranty", warranty) > 0:
            raise ValueError(f"warranty must be an age above 0; got {warranty!r}.")
        numbers = None if planned is None else as_floats("planned", planned).ravel()
        if periods is None:
            periods = 1 if numbers is None else len(numbers)
        if check_integer("periods", periods) > _MOST_PERIODS:
            raise ValueError(f"periods must be at most {_MOST_PERIODS}; got {periods}.")
        if numbers is None:
            return cls(float(horizon), periods, warranty, None)
        if len(numbers) not in (1, periods) or np.ndim(planned) > 1:  # type: ignore[arg-type]
            raise ValueError(
                f"planned needs one number, or one for each of {periods} periods."
            )
        each = np.broadcast_to(numbers, periods).tolist()
        return cls(float(horizon), periods, warranty, each)

    def horizons(self, n_periods: int) -> Array:
        return self.horizon * np.arange(1, n_periods + 1) / n_periods

    @property
    def deliveries(self) -> tuple[Array, Array] | None:
        """Return when the planned and the unsold units enter service, and how many."""
        times, counts = np.empty((2, 0))
        if self.unsold:
            is_due = self.unsold.times < self.horizon
            times, counts = self.unsold.times[is_due], self.unsold.counts[is_due]
        if self.planned:
            starts = self.horizon * np.arange(self.n_periods) / self.n_periods
            times, counts = np.append(times, starts), np.append(counts, self.planned)
        return (times, counts) if len(times) else None


def forecast(plan: Plan, checks: bool, seeks_factors: bool, study: Study) -> Forecast:
    table, later = study.table, study.table.later
    findings = findings_of(seeks_factors, study)
    if plan.planned and (study.by or study.stresses):
        raise ValueError("planned needs an analysis without by and without stress.")
    if not (table.sample_weight @ table.in_service or plan.planned):
        raise ValueError(
            "No unit is still in service, so there is nothing to forecast."
        )
    check_within_cover(table, plan.warranty)
    has_one_model = not (study.by or study.stresses or study.watched.entry)
    plan = replace(
        plan,
        warranty=plan.warranty or warranty_of(table),
        unsold=table.unsold if has_one_model else None,
    )
    effects, followed = (
        effects_in(seeks_factors, study),
        following(seeks_factors, study),
    )
    regressed = followed if followed and followed.findings else None
    plan = replace(plan, like=regressed.latest if regressed else None)
    predicted = partial(_predicted, study, effects, plan)
    prediction = predicted(plan.horizons(plan.n_periods))
    checked = None
    if checks and table.history:
        key = "backtest", plan.horizon, plan.warranty
        columns = findings.tried if seeks_factors else None
        checked = study.remembered(
            key, partial(_backtest, study, effects, plan, columns)
        )
    found = prediction.result(checked)

    def part(name: str, rows: Array | None) -> Part | None:
        return Part(**_part(found[name], table, plan, rows)) if name in found else None

    everyone = np.ones(len(table), bool)
    groups = []
    for k, member in enumerate(study.members if study.by else ()):
        assert member.group is not None
        if of_group := part(f"group {k}", member.group.rows):
            with noting():  # The prediction has given them, with the group's name.
                groups.append((member.facts, of_group))
    last_age = in_time(table.data)[0][table.in_service].max(initial=0.0) + plan.horizon
    unreported = None
    if late := found.get("unreported"):
        unreported = Unreported(
            expected=late.expected, low=int(late.low), high=int(late.high)
        )
    n_removed_later = None
    if later is not None:
        is_removed = table.in_service & (later.removal_age < np.inf)
        n_removed_later = int(table.sample_weight @ is_removed)
    return Forecast(
        # What happened is of the existing units alone.
        **_part(found, table, plan, None if plan.deliveries else everyone),
        horizon=plan.horizon,
        warranty=plan.warranty,
        existing=part("existing", everyone),
        planned=part("planned", None),
        unreported=unreported,
        expected_by_finding=_by_finding(regressed, found.risk[:, -1])
        if regressed
        else None,
        production=regressed.production if regressed and plan.deliveries else None,
        n_unsold=table.unsold.n_units if table.unsold else 0,
        gaps=gaps_of(study),
        backtest=checked and _record(checked),
        beyond_data=bool(
            min(last_age, plan.warranty or np.inf)
            > oldest_time(table) * _ROUNDING_MARGIN
        ),
        records_reach=later and later.span,  # type: ignore[arg-type]
        n_removed_later=n_removed_later,
        numbers_planned=plan.planned,
        by=str(study.by.name) if study.by else None,
        groups=groups,
        models=_models(study, followed),
        risk=found.risk[:, -1],
        table=table,
        findings=findings.findings,
        curve=partial(_curve, predicted, table, plan, found, checked),
    )


def _models(study: Study, followed: Following | None) -> Models:
    if followed is None:
        return models_of(study.search)
    search = followed.basis.model
    return models_of(search, names_in(search) if followed.findings else None)


def _by_finding(followed: Following, risk: Array) -> dict[str, float]:
    expected = risk * followed.study.table.sample_weight
    return {
        finding.units: float(expected @ finding.rows) for finding in followed.findings
    }


def _predicted(
    study: Study,
    effects: Effects,
    plan: Plan,
    horizons: Array,
    last_age: Array | None = None,
    is_earlier: bool = False,
) -> Prediction:
    """Predict the total. Each group is one of its parts, under its number.

    A row counts only up to its ``last_age``, by default that of any later removal. An
    earlier forecast is rough, and counts what came into the records.
    """
    table, pace = study.table, effects.pace(horizons)
    counts: Counted = "reports" if is_earlier else "failures"
    if last_age is None:
        last_age = np.full(len(table), np.inf)
        if table.later is not None:  # to be compared with what happened
            last_age = table.later.removal_age

    def of_one(own: Study, own_effects: Effects, limit: Array) -> Prediction:
        return basis_of(own, own_effects).predict(
            horizons,
            level=study.level,
            warranty=plan.warranty,
            planned=plan.deliveries,
            planned_like=plan.like,
            removal_age=limit,
            is_rough=is_earlier,
            counts=counts,
            pace=pace,
            verbose=study.estimator.verbose,
        )

    if not study.by:
        return of_one(study, effects, last_age).doubting(pace)
    parts = {}
    for k, member in enumerate(study.members):
        group = member.group
        assert group is not None
        limit = last_age[group.rows]
        with group.named_in_cautions():
            if not group.table.sample_weight @ group.table.in_service:
                warn("None of its units is in service.")
                continue
            if member.search:
                part = of_one(member, effects.among(group.rows), limit)
            else:
                group.warn_of_no_fit(
                    "Its forecast takes its failure rate to be a multiple of that of "
                    "all units, at every age."
                )
                pooled = study.search.average_
                part = scaled_prediction(
                    pooled,
                    group.table,
                    horizons,
                    study.level,
                    plan.warranty,
                    limit,
                    counts,
                    pace,
                )
        parts[f"group {k}"] = part, group.rows
    return total_of(parts).doubting(pace)


def _backtest(
    study: Study, effects: Effects, plan: Plan, columns: list[str] | None
) -> Bunch:
    quiet = replace(study, estimator=clone(study.estimator).set_params(verbose=0))
    return backtest_with(
        partial(_earlier, quiet, replace(plan, planned=None, unsold=None), columns),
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
    plan: Plan,
    columns: list[str] | None,
    then: Rewound,
    horizon: float,
    last_age: Array,
) -> Prediction:
    """Predict as of then. Factors are sought in ``columns``, unless that is None."""
    table = with_columns(then.table, columns or ())
    earlier = study.of_rows(table, then.rows, then.labels)
    effects = effects_in(columns is not None, earlier)
    return _predicted(earlier, effects, plan, np.array([horizon]), last_age, True)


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


def _part(
    found: Bunch, table: LifeData, plan: Plan, rows: Array | None
) -> dict[str, Any]:
    """Return the fields of a `Part`, with what happened to these rows, if any."""

    def at(counts: Bunch, k: int) -> dict[str, Any]:
        return {"expected": counts.expected[k]} | {
            n: int(counts[n][k]) for n in _LIMITS
        }

    horizons = plan.horizons(plan.n_periods)
    actual = _actual(table, horizons, plan.warranty, rows)
    periods = [
        Period(
            end=horizons[k],
            **at(found.period, k),
            actual=None if now is None or before is None else now - before,
            cumulative=Counts(**at(found, k), actual=now),
        )
        for k, (before, now) in enumerate(zip([0, *actual], actual))
    ]
    total = at(found, -1) | {"actual": actual[-1]}
    return total | {"n_at_risk": round(found.n_units), "periods": periods}


def _actual(
    table: LifeData, horizons: Array, warranty: float | None, rows: Array | None
) -> list[int | None]:
    """Count a rewound table's failures up to each horizon that its records reach."""
    if (later := table.later) is None or rows is None:
        return [None] * len(horizons)
    covered = later.count * (later.age <= (warranty or np.inf)) * rows[later.rows]
    return [
        int(covered @ (later.wait <= horizon * _ROUNDING_MARGIN))
        if horizon <= later.span * _ROUNDING_MARGIN
        else None
        for horizon in horizons
    ]


def _curve(
    predicted: Callable[[Array], Prediction],
    table: LifeData,
    plan: Plan,
    found: Bunch,
    checked: Bunch | None,
) -> tuple[Bunch, list[int | None]]:
    if plan.n_periods == 1:
        # A second forecast, on purpose. The limits at a horizon depend a little on the
        # other horizons, so answering with this one would let a picture change them.
        found = predicted(plan.horizons(_PLOTTED_PERIODS)).result(checked)
    rows = None if plan.deliveries else np.ones(len(table), bool)
    actual = _actual(table, found.horizon, plan.warranty, rows)
    return Bunch(**found | {"unit": table.time_unit}), actual
