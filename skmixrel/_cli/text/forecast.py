"""The failures to come."""

from collections.abc import Iterator
from typing import Any

from skmixrel._cli.text.decisions import decision_lines
from skmixrel._cli.text.factors import factor_lines
from skmixrel._cli.text.lives import rounding_lines, story_lines
from skmixrel._cli.text.words import (
    closing_lines,
    counted,
    duration,
    interval_name,
    warning_lines,
    wrap,
)
from skmixrel._common import Table, with_unit
from skmixrel.inference._factors.columns import shown

_FAR_WIDER = 5  # times the model's upper limit, where a widened one needs a caveat


def of_forecast(
    ranking: str, result: dict[str, Any], warnings: list[str], written: list[str]
) -> str:
    """Give the count and its limits, then the periods, then the models."""
    lines = [*rounding_lines(result), *count_lines(result), *backtest_lines(result)]
    lines += decision_lines(result, result["unit"], result["level"])
    lines += [*warning_lines(warnings), *factor_lines(result, "this forecast")]
    if not result["groups"]:
        lines += ["", "Averaged over these models:", ranking, *story_lines(result)]
    return "\n".join(lines + closing_lines(written))


def count_lines(result: dict[str, Any]) -> list[str]:
    """Give the total, and its parts by kind of unit, by period and by group."""
    level = interval_name(result, "limits")
    lines = list(_total(result, level))
    lines += [wrap(note, indent="  ") for note in forecast_notes(result)]
    if result["planned"]:
        rows = [
            [name, f"{result[key]['n_at_risk']:,}", *_counts(result[key], False)]
            for name, key in (("in service", "existing"), ("planned", "planned"))
        ]
        lines += ["", Table(["", "units", "expected", level], rows)]
    if len(result["periods"]) > 1:
        lines += ["", _period_table(result, level)]
    if result["groups"]:
        lines += ["", _group_table(result["groups"], level)]
    return lines


def backtest_lines(result: dict[str, Any]) -> list[str]:
    if not (result["backtest"] and result["backtest"]["dates"]):
        return []
    level = interval_name(result, "limits")
    return ["", *_backtest(result["backtest"], result["unit"], level)]


def units_at_risk(result: dict[str, Any]) -> str:
    n_in_service = (result["existing"] or result)["n_at_risk"]
    units = f"{counted(n_in_service, 'unit')} in service"
    if result["warranty"]:
        units += " and in warranty"
    if result["planned"]:
        units += f", and {result['planned']['n_at_risk']:,} planned units"
    return units


def _total(result: dict[str, Any], level: str) -> Iterator[str]:
    horizon = duration(result["horizon"], result["unit"])
    yield wrap(f"Failures within {horizon} from now, among {units_at_risk(result)}")
    yield f"Expected: {result['expected']:,.1f} ({level}: {count_limits(result)})"
    if (actual := (result["existing"] or result)["actual"]) is not None:
        among = ", among the units in service" if result["planned"] else ""
        yield f"Happened: {actual:,}{among}"


def _period_table(result: dict[str, Any], level: str) -> str:
    known = result["periods"][0]["actual"] is not None
    columns = [level, "happened"] if known else [level]
    header = [
        with_unit("up to", result["unit"]),
        "in period",
        *columns,
        "in all",
        *columns,
    ]
    rows = [
        [f"{p['end']:.6g}", *_counts(p, known), *_counts(p["cumulative"], known)]
        for p in result["periods"]
    ]
    if result["planned"]:
        header.append("of which planned")
        for row, period in zip(rows, result["planned"]["periods"]):
            row.append(f"{period['cumulative']['expected']:,.1f}")
    return Table(header, rows)


def backtest_record(backtest: dict[str, Any], unit: str | None) -> str:
    record = (
        f"Checked on forecasts of {duration(backtest['horizon'], unit)}: the limits "
        f"held on {backtest['n_held']} of {len(backtest['dates'])} earlier dates."
    )
    if backtest["always"]:
        record += f" Every time, {backtest['always']} units failed than expected."
    return record


def _backtest(backtest: dict[str, Any], unit: str, level: str) -> Iterator[str]:
    dates = backtest["dates"]
    yield wrap(backtest_record(backtest, unit))
    rows = [[date["as_of"], *_counts(date, with_actual=True)] for date in dates]
    yield Table(["as of", "expected", level, "happened"], rows)


def _group_table(groups: dict[str, Any], level: str) -> str:
    known = groups["members"][0]["actual"] is not None
    columns = [level, "happened"] if known else [level]
    header = [groups["column"], "in service", "expected", *columns, "best by BIC"]
    rows = [
        [
            shown(member["name"]),
            f"{member['n_at_risk']:,}",
            *_counts(member, known),
            member["model"] or "no fit",
        ]
        for member in groups["members"]
    ]
    return Table(header, rows)


def forecast_notes(result: dict[str, Any]) -> Iterator[str]:
    if result["backtest"] and result["backtest"]["spread"]:
        yield (
            "The limits were widened, since earlier forecasts erred by more than the "
            f"model allows. Its own limits are {result['model_low']:,} to "
            f"{result['model_high']:,}."
        )
        if result["high"] > _FAR_WIDER * max(result["model_high"], 1):
            yield (
                f"So much widening rests on only {len(result['backtest']['dates'])} "
                "dates. It shows that the model misses something, more than it bounds "
                "the count."
            )
    if result["planned"]:
        numbers = list(map(str, result["planned"]["numbers"]))
        if len(numbers) == 1:
            yield "The planned units all enter now. To repeat them, add --periods."
        else:
            each = numbers[0] if len(set(numbers)) == 1 else ", then ".join(numbers)
            yield f"Planned units enter service at the start of each period: {each}."
    actual = (result["existing"] or result)["actual"]
    if result["records_reach"] is not None and actual is None:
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
            f"{duration(result['oldest_age'], result['unit'])}. The limits assume that "
            "no new way to fail begins there."
        )


def count_limits(counts: dict[str, Any]) -> str:
    return f"{counts['low']:,} to {counts['high']:,}"


def _counts(counts: dict[str, Any], with_actual: bool) -> list[str]:
    cells = [f"{counts['expected']:,.1f}", count_limits(counts)]
    if with_actual:
        cells.append("" if counts["actual"] is None else f"{counts['actual']:,}")
    return cells
