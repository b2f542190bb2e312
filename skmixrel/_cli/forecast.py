"""``skmixrel forecast``."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._cli import outputs, report, risks, text
from skmixrel._cli.progress import progress
from skmixrel._cli.steps import Study, collected_warnings
from skmixrel._common import Array
from skmixrel.inference import forecast
from skmixrel.model_selection._verdict import BetterExplanation

_COUNT_TYPES = {"expected": float, "low": int, "high": int}
# A single period is drawn as this many, or its curve would be a straight line.
_PLOTTED_PERIODS = 6
# Widens a comparison of times, so that rounding cannot drop a failure on the boundary.
_ROUNDING_MARGIN = 1 + 1e-9


def run(args: Namespace) -> None:
    """Fit the table's candidates, and forecast with their average."""
    study = Study.of(args)
    table = study.table
    if not table.sample_weight[table.in_service].any():
        raise ValueError(
            "No unit is still in service, so there is nothing to forecast."
        )
    horizons = _horizons(args, args.periods)
    with collected_warnings() as cautions:
        found = _forecast(study, args, horizons)
    study.cautions.extend(cautions)
    result = _described(study, args, found)

    def draw() -> None:
        shown = found
        if args.periods == 1:
            # A second forecast, on purpose. The limits at a horizon depend a little on
            # the other horizons, so printing this one's would let --plot change them.
            shown = _forecast(study, args, _horizons(args, _PLOTTED_PERIODS))
        actual = _actual(table, shown.horizon, args.warranty)
        outputs.draw_forecast(shown, actual, result["unit"] or "time", args.plot)

    ranking = text.of_ranking(study.search, everything=False, has_flag=False)
    write_risks = partial(risks.write_risks, table, found.risk[:, -1], args.risks)
    as_text = partial(text.of_forecast, ranking)
    study.finish(args, result, as_text, (args.risks, write_risks), (args.plot, draw))


def _horizons(args: Namespace, n_periods: int) -> Array:
    return args.horizon * np.arange(1, n_periods + 1) / n_periods


def _forecast(study: Study, args: Namespace, horizons: Array) -> Bunch:
    table = study.table
    limit = np.full(len(table.data), args.warranty or np.inf)
    if table.later is not None:  # to be compared with what happened
        limit = np.minimum(limit, table.later.removal_age)
    with progress() as verbose:
        return forecast(
            study.search.average_,
            table,
            horizons,
            level=args.level,
            warranty=limit,
            labels=table.labels,
            verbose=verbose,
        )


def _actual(table: Bunch, horizons: Array, warranty: float | None) -> list[int | None]:
    """Count a rewound table's failures up to each horizon that its records reach."""
    later = table.later
    if later is None:
        return [None] * len(horizons)
    covered = np.where(later.age <= (warranty or np.inf), later.count, 0)
    counts: list[int | None] = []
    for horizon in horizons:
        if horizon <= later.span * _ROUNDING_MARGIN:
            counts.append(int(covered @ (later.wait <= horizon * _ROUNDING_MARGIN)))
        else:
            counts.append(None)
    return counts


def _described(study: Study, args: Namespace, found: Bunch) -> dict[str, Any]:
    """Return the forecast as values that JSON can hold."""
    table, running = study.table, study.table.in_service
    actual = _actual(table, found.horizon, args.warranty)
    periods = []
    for k, end in enumerate(found.horizon.tolist()):
        before = actual[k - 1] if k > 0 else 0
        now = actual[k]
        in_period = _counts_at(found.period, k)
        in_period["actual"] = None if now is None or before is None else now - before
        cumulative = _counts_at(found, k) | {"actual": now}
        periods.append({"end": end, **in_period, "cumulative": cumulative})
    oldest_at_horizon = table.data["lower"][running].max() + args.horizon
    oldest_counted = min(oldest_at_horizon, args.warranty or np.inf)
    records_reach, n_removed_later = None, None
    if table.later is not None:
        records_reach = float(table.later.span)
        is_removed = running & (table.later.removal_age < np.inf)
        n_removed_later = int(table.sample_weight @ is_removed)
    better = BetterExplanation.of(study.search)
    finding = report.finding_of(better, study.search) if better else None
    return {
        "better_explanation": finding,
        "horizon": args.horizon,
        "unit": study.facts["source"].get("unit"),
        "warranty": args.warranty,
        "level": args.level,
        "n_at_risk": int(found.n_units),
        **periods[-1]["cumulative"],
        "periods": periods,
        "beyond_data": bool(oldest_counted > study.facts["oldest_age"]),
        "records_reach": records_reach,
        "n_removed_later": n_removed_later,
        "ranking": report.ranking_of(study.search),
    }


def _counts_at(counts: Bunch, k: int) -> dict[str, Any]:
    """Return the k-th expected count and its limits, as Python numbers."""
    return {key: convert(counts[key][k]) for key, convert in _COUNT_TYPES.items()}
