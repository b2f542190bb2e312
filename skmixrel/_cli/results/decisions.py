"""The replacement age of --replace, and the burn-in of --burn-in."""

from argparse import Namespace
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli.results import intervals
from skmixrel.inference import burn_in, replacement_age


def decide(args: Namespace, search: BaseEstimator, table: Bunch) -> dict[str, Bunch]:
    """Return the library's result for each decision that was asked for."""
    data = intervals.data_of(table) | {"level": args.level}
    if table.get("stresses"):
        data["row"] = table.stresses.use
    found = {}
    if args.replace:
        found["replacement"] = replacement_age(search, **args.replace, **data)
    if args.burn_in:
        found["burn_in"] = burn_in(
            search, warranty=args.warranty, **args.burn_in, **data
        )
    for result in found.values():
        result.unit = table.unit
    return found


def of_decisions(args: Namespace, found: dict[str, Bunch]) -> dict[str, Any]:
    described: dict[str, Any] = dict.fromkeys(("replacement", "burn_in"))
    if result := found.get("replacement"):
        numbers = _numbers(result, "age", "cost_rate", "cure_weight")
        described["replacement"] = args.replace | numbers
    if result := found.get("burn_in"):
        costs = args.burn_in | {"warranty": args.warranty}
        described["burn_in"] = costs | _numbers(result, "duration", "cost", "lost")
    return described


def _numbers(result: Bunch, *keys: str) -> dict[str, Any]:
    return {key: intervals.finite(result[key]) for key in (*keys, "baseline")} | {
        "saving": intervals.interval(result.saving, result.low, result.high),
        "near": list(map(intervals.finite, result.near)),
        "verdict": result.verdict,
        "unknown": result.unknown,
        "beyond_data": result.beyond_data,
    }
