"""The failures to come, and what happened if that is known."""

from argparse import Namespace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli.results import lives
from skmixrel._cli.results.groups import member
from skmixrel._common import Array
from skmixrel.inference._factors.groups import Group
from skmixrel.inference._forecasts.backtests import limits_held
from skmixrel.model_selection import MixtureSearch

_NO_ERROR = 0.5  # A count this near its expected value could not have been nearer.
_COUNT_TYPES = {
    "expected": float,
    "low": int,
    "high": int,
    "model_low": int,
    "model_high": int,
}
# Widens a comparison of times, so that rounding cannot drop a failure on the boundary.
_ROUNDING_MARGIN = 1 + 1e-9


def actual_counts(
    table: Bunch, horizons: Array, warranty: float | None, rows: Array | None = None
) -> list[int | None]:
    """Count a rewound table's failures up to each horizon that its records reach."""
    later = table.later
    if later is None:
        return [None] * len(horizons)
    covered = np.where(later.age <= (warranty or np.inf), later.count, 0)
    if rows is not None:
        covered = covered * rows[later.rows]
    counts: list[int | None] = []
    for horizon in horizons:
        if horizon <= later.span * _ROUNDING_MARGIN:
            counts.append(int(covered @ (later.wait <= horizon * _ROUNDING_MARGIN)))
        else:
            counts.append(None)
    return counts


def of_forecast(
    args: Namespace, search: MixtureSearch, table: Bunch, found: Bunch
) -> dict[str, Any]:
    """Return the forecast as values that JSON can hold."""
    running = table.in_service
    actual = actual_counts(table, found.horizon, args.warranty)
    existing, planned = (
        _part(found, found.get("existing")),
        _part(found, found.get("planned")),
    )
    if existing and planned:  # What happened is of the existing units alone.
        existing["actual"], actual = actual[-1], [None] * len(actual)
        planned["numbers"] = args.planned
    periods = []
    for k, end in enumerate(found.horizon.tolist()):
        before = actual[k - 1] if k > 0 else 0
        now = actual[k]
        in_period = _counts_at(found.period, k)
        in_period["actual"] = None if now is None or before is None else now - before
        cumulative = _counts_at(found, k) | {"actual": now}
        periods.append({"end": end, **in_period, "cumulative": cumulative})
    oldest_at_horizon = table.data["lower"][running].max(initial=0.0) + args.horizon
    oldest_counted = min(oldest_at_horizon, args.warranty or np.inf)
    records_reach, n_removed_later = None, None
    if table.later is not None:
        records_reach = float(table.later.span)
        is_removed = running & (table.later.removal_age < np.inf)
        n_removed_later = int(table.sample_weight @ is_removed)
    return {
        "horizon": args.horizon,
        "warranty": args.warranty,
        "level": args.level,
        "n_at_risk": int(found.n_units),
        "existing": existing,
        "planned": planned,
        **periods[-1]["cumulative"],
        "periods": periods,
        "beyond_data": bool(oldest_counted > lives.oldest_age(table)),
        "records_reach": records_reach,
        "n_removed_later": n_removed_later,
        **lives.of_choice(search),
    }


def of_groups(
    args: Namespace,
    table: Bunch,
    groups: list[tuple[Group, BaseEstimator | None]],
    found: Bunch,
) -> dict[str, Any]:
    """Return the part of each group that has units in service."""
    members = []
    for k, (group, search) in enumerate(groups):
        if part := _part(found, found.get(f"group {k}")):
            actual = actual_counts(table, found.horizon, args.warranty, group.rows)[-1]
            members.append(member(group, search) | part | {"actual": actual})
    return {"column": table.groups.name, "members": members}


def _part(found: Bunch, part: Bunch | None) -> dict[str, Any] | None:
    if part is None:
        return None
    periods = [
        {"end": end, **_counts_at(part.period, k), "cumulative": _counts_at(part, k)}
        for k, end in enumerate(found.horizon.tolist())
    ]
    return {"n_at_risk": int(part.n_units), **_counts_at(part, -1), "periods": periods}


def of_backtest(backtest: Bunch) -> dict[str, Any]:
    """Return the earlier forecasts, and their record."""
    errors = backtest.actual - backtest.expected
    held = limits_held(backtest)
    side = None
    if len(errors) and ((errors > _NO_ERROR).all() or (errors < -_NO_ERROR).all()):
        side = "more" if errors[0] > 0 else "fewer"
    dates = [
        {
            "as_of": str(as_of),
            "expected": float(backtest.expected[k]),
            **{key: int(backtest[key][k]) for key in ("low", "high", "actual")},
        }
        for k, as_of in enumerate(backtest.as_of)
    ]
    return {
        "horizon": backtest.horizon,
        "spread": backtest.spread,
        "n_held": int(held.sum()),
        "always": side,
        "dates": dates,
    }


def _counts_at(counts: Bunch, k: int) -> dict[str, Any]:
    """Return the k-th expected count and its limits, as Python numbers."""
    return {key: convert(counts[key][k]) for key, convert in _COUNT_TYPES.items()}
