"""The failures to come."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.text.factors import factor_lines
from skmixrel._cli.text.lives import finding_lines
from skmixrel._cli.text.words import (
    closing_lines,
    counted,
    duration,
    number,
    warning_lines,
    wrap,
)
from skmixrel._common import table
from skmixrel.inference._factors.columns import shown


def of_forecast(
    ranking: str, result: dict[str, Any], warnings: list[str], written: list[str]
) -> str:
    """Give the count and its limits, then the periods, then the models."""
    level, unit = f"{100 * result['level']:g}% limits", result["unit"]
    lines = [
        *finding_lines(result),
        f"Failures within {duration(result['horizon'], unit)} from now, among "
        f"{counted(result['n_at_risk'], 'unit')} in service"
        + (" and in warranty" if result["warranty"] else ""),
        f"Expected: {result['expected']:,.1f} ({level}: {count_limits(result)})",
    ]
    if result["actual"] is not None:
        lines.append(f"Happened: {result['actual']:,}")
    lines += [wrap(note, indent="  ") for note in _forecast_notes(result)]
    if len(result["periods"]) > 1:
        known = result["periods"][0]["actual"] is not None
        columns = [level, "happened"] if known else [level]
        rows = [
            [f"{p['end']:.6g}", *_counts(p, known), *_counts(p["cumulative"], known)]
            for p in result["periods"]
        ]
        lines += ["", table(["up to", "in period", *columns, "in all", *columns], rows)]
    if result["groups"]:
        lines += ["", _group_table(result["groups"], level)]
    lines += [*warning_lines(warnings), *factor_lines(result, "this forecast")]
    if not result["groups"]:
        lines += ["", "Averaged over these models:", ranking]
    return "\n".join(lines + closing_lines(written))


def _group_table(groups: dict[str, Any], level: str) -> str:
    known = groups["members"][0]["actual"] is not None
    columns = [level, "happened"] if known else [level]
    header = [groups["column"], "in service", "expected", *columns, "best model"]
    rows = [
        [
            shown(member["name"]),
            f"{member['n_at_risk']:,}",
            *_counts(member, known),
            member["model"] or "no fit",
        ]
        for member in groups["members"]
    ]
    return table(header, rows)


def _forecast_notes(result: dict[str, Any]) -> Iterator[str]:
    if result["records_reach"] is not None and result["actual"] is None:
        yield (
            "The table's last date is only "
            f"{duration(result['records_reach'], result['unit'])} on, so it cannot "
            "show all that happened."
        )
    if n := result["n_removed_later"]:
        yield f"{counted(n, 'unit')} removed later count only until their removal."
    if result["beyond_data"]:
        yield (
            f"Some units will pass the oldest age in the data, "
            f"{number(result['oldest_age'])}. The limits assume that no new way to "
            "fail begins there."
        )


def count_limits(counts: dict[str, Any]) -> str:
    return f"{counts['low']:,} to {counts['high']:,}"


def _counts(counts: dict[str, Any], with_actual: bool) -> list[str]:
    cells = [f"{counts['expected']:,.1f}", count_limits(counts)]
    if with_actual:
        cells.append("" if counts["actual"] is None else f"{counts['actual']:,}")
    return cells
