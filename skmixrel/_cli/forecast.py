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

_COUNTS = {"expected": float, "low": int, "high": int}
_PLOTTED_PERIODS = 6  # at least, so that the curve shows its bend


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
    covered = later.count * (later.age <= (warranty or np.inf))
    return [
        int(covered @ (later.wait <= h * (1 + 1e-9)))
        if h <= later.span * (1 + 1e-9)
        else None
        for h in horizons
    ]


def _described(study: Study, args: Namespace, found: Bunch) -> dict[str, Any]:
    table, running = study.table, study.table.in_service
    actual = _actual(table, found.horizon, args.warranty)
    periods = []
    for k, end in enumerate(found.horizon.tolist()):
        before, now = actual[k - 1] if k else 0, actual[k]
        own = {key: kind(found.period[key][k]) for key, kind in _COUNTS.items()}
        total = {key: kind(found[key][k]) for key, kind in _COUNTS.items()}
        own["actual"] = None if now is None or before is None else now - before
        periods.append({"end": end, **own, "cumulative": total | {"actual": now}})
    reach = table.data["lower"][running].max() + args.horizon
    later, better = table.later, BetterExplanation.of(study.search)
    return {
        "better_explanation": better and report.finding_of(better, study.search),
        "horizon": args.horizon,
        "unit": study.facts["source"].get("unit"),
        "warranty": args.warranty,
        "level": args.level,
        "n_at_risk": int(found.n_units),
        **periods[-1]["cumulative"],
        "periods": periods,
        "beyond_data": bool(
            min(reach, args.warranty or np.inf) > study.facts["oldest_age"]
        ),
        "records_reach": later and float(later.span),
        "n_removed_later": later
        and int(table.sample_weight @ (running & (later.removal_age < np.inf))),
        "ranking": report.ranking_of(study.search),
    }
