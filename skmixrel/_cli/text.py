"""The command's report, laid out for a person."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

from skmixrel._common import table
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._search import TEXT_WIDTH, ranking_table
from skmixrel.model_selection._verdict import why_not_heaviest

# A model with less weight hardly moves the answers, so only --all lists it.
_WORTH_LISTING = 0.01
# A percentage gets at most so many decimals, however near it is to 0 or to 100.
_MAX_DECIMALS = 8
# Numbers in this range are written in full. Four digits would need an exponent for
# most of them, and larger ones are too long to read.
_WRITTEN_IN_FULL = (1e3, 1e7)
_CONVENTIONS = {
    "up": "between the ages k - 1 and k",
    "down": "between the ages k and k + 1",
    "nearest": "within half a month of the age k",
    "exact": "at the age of exactly k",
}
_BEYOND = "This lies beyond the data: the oldest unit has reached {}."


def of_table(name: str, facts: dict[str, Any], warnings: list[str]) -> str:
    """Say how the table was read, and what it holds."""
    units = (
        f"{_counted(facts['n_units'], 'unit')} on {_counted(facts['n_rows'], 'row')}: "
        f"{_counted(facts['n_failures'], 'failure')}, "
        f"{_counted(facts['n_survivors'], 'survivor')}"
    )
    lines = [*_source(facts["source"], bool(facts["causes"])), units]
    if n := facts["n_survivors"] - facts["n_in_service"]:
        lines.append(f"{_counted(n, 'survivor')} no longer in service")
    if n := facts["n_interval_failures"]:
        lines.append(f"{_counted(n, 'failure')} known only to within an interval")
    if n := facts["n_late_entries"]:
        lines.append(f"{_counted(n, 'unit')} with late entry")
    if rounding := facts["rounding_applied"]:
        direction = rounding["rounded"]
        how = "to the nearest" if direction == "nearest" else f"{direction} to a"
        lines.append(
            f"failure times read as rounded {how} "
            f"multiple of {rounding['step']:g}, as the earliest ones show; --rounded "
            "overrides this"
        )
    if facts["causes"]:
        lines.append(f"competing failure modes: {', '.join(facts['causes'])}")
    elif facts["mode_column"]:
        lines.append(
            f"{facts['mode_column']!r} holds failure modes; --causes fits them as "
            "competing risks"
        )
    wrapped = (_wrap(line, indent="  ", hanging="  ") for line in lines)
    return "\n".join([f"Read {name}", *wrapped, *_warnings(warnings), ""])


def of_ranking(search: MixtureSearch, everything: bool, has_flag: bool = True) -> str:
    """List the winner and the models that carry weight, or all of them."""
    results = search.results_
    shown = everything | (results["weight"] >= _WORTH_LISTING) | (results["rank"] == 1)
    listing = ranking_table(results, search.criterion, shown)
    if hidden := int((~shown).sum()):
        listing += f"\n{_counted(hidden, 'other model')} with under 1% each"
        if has_flag:
            listing += ": see --all"
    if note := why_not_heaviest(results, search.criterion):
        listing += "\n\n" + _wrap(note)
    return listing


def of_search(
    ranking: str, result: dict[str, Any], warnings: list[str], written: list[str]
) -> str:
    """Give the answers, then the best model's parameters, then its rivals."""
    level = f"{100 * result['level']:g}% interval"
    lines = [*_finding(result), *_answers(result, level), *_warnings(warnings), ""]
    best = "Best model by BIC"
    if better := result["better_explanation"]:
        best = "Best mixture by BIC"
        lines += [f"Best explanation: {better['model']}", ""]
        lines += [_parameters(better["components"], level), ""]
    lines += [f"{best}: {result['model']}", ""]
    lines += [_parameters(result["components"], level), "", ranking]
    if written:
        lines += ["", f"Wrote {' and '.join(written)}"]
    return "\n".join(lines)


def _finding(result: dict[str, Any]) -> list[str]:
    better = result["better_explanation"]
    return [_wrap(better["finding"]), ""] if better else []


def _parameters(components: list[dict[str, Any]], level: str) -> str:
    rows = []
    for k, component in enumerate(components):
        values, weight = component["parameters"], component["weight"]
        title = f"component {k}: {component['family']}"
        if "cause" in component:
            fraction = f"{component['share_of_failures']:.0%} of failures in the end"
            title = f"{component['cause']}: {component['family']}, {fraction}"
            if weight["low"] != 1:  # a cause to which only some units are exposed
                values = {"share of units exposed": weight} | values
        elif len(components) > 1:
            values = {"weight": weight} | values
        rows.append([title, "", ""])
        rows += [
            [f"  {name}", _number(value["estimate"]), _range(value)]
            for name, value in values.items()
        ]
    return table(["", "estimate", level], rows)


def of_forecast(
    ranking: str, result: dict[str, Any], warnings: list[str], written: list[str]
) -> str:
    """Give the count and its limits, then the periods, then the models."""
    level, unit = f"{100 * result['level']:g}% limits", result["unit"]
    lines = [
        *_finding(result),
        f"Failures within {_duration(result['horizon'], unit)} from now, among "
        f"{_counted(result['n_at_risk'], 'unit')} in service"
        + (" and in warranty" if result["warranty"] else ""),
        f"Expected: {result['expected']:,.1f} ({level}: {_limits(result)})",
    ]
    if result["actual"] is not None:
        lines.append(f"Happened: {result['actual']:,}")
    lines += [_wrap(note, indent="  ") for note in _forecast_notes(result)]
    if len(result["periods"]) > 1:
        known = result["periods"][0]["actual"] is not None
        columns = [level, "happened"] if known else [level]
        rows = [
            [f"{p['end']:.6g}", *_counts(p, known), *_counts(p["cumulative"], known)]
            for p in result["periods"]
        ]
        lines += ["", table(["up to", "in period", *columns, "in all", *columns], rows)]
    lines += [*_warnings(warnings), "", "Averaged over these models:", ranking]
    if written:
        lines += ["", f"Wrote {' and '.join(written)}"]
    return "\n".join(lines)


def _forecast_notes(result: dict[str, Any]) -> Iterator[str]:
    if result["records_reach"] is not None and result["actual"] is None:
        yield (
            "The table's last date is only "
            f"{_duration(result['records_reach'], result['unit'])} on, so it cannot "
            "show all that happened."
        )
    if n := result["n_removed_later"]:
        yield f"{_counted(n, 'unit')} removed later count only until their removal."
    if result["beyond_data"]:
        yield (
            f"Some units will pass the oldest age in the data, "
            f"{_number(result['oldest_age'])}. The limits assume that no new way to "
            "fail begins there."
        )


def _duration(time: float, unit: str | None) -> str:
    if unit is None:
        return _number(time)
    return f"{_number(time)} {unit.removesuffix('s') if time == 1 else unit}"


def _limits(counts: dict[str, Any]) -> str:
    return f"{counts['low']:,} to {counts['high']:,}"


def _counts(counts: dict[str, Any], with_actual: bool) -> list[str]:
    cells = [f"{counts['expected']:,.1f}", _limits(counts)]
    if with_actual:
        cells.append("" if counts["actual"] is None else f"{counts['actual']:,}")
    return cells


def _answers(result: dict[str, Any], level: str) -> Iterator[str]:
    n_models = sum(row["weight"] > 0 for row in result["ranking"])
    if n_models > 1:
        yield f"Averaged over the {n_models} models that the data supports:"
    for life in result["lives"]:
        name = "Median" if life["percent"] == 50 else f"B{life['percent']:g}"
        notes = []
        if life["estimate"] is None:
            percent_failing = 100 * result["share_that_fails"]
            line = f"{name} life: never reached"
            if percent_failing <= life["percent"]:
                line += f"; only {_number(percent_failing)}% of units ever fail"
            yield line
            notes.append(_BEYOND.format(_number(result["oldest_age"])))
            if life["low"] is not None:
                notes.append(f"The {level} starts at {_number(life['low'])}.")
        else:
            yield f"{name} life: {_number(life['estimate'])} ({level}: {_range(life)})"
            if life["beyond_data"]:
                notes.append(_BEYOND.format(_number(result["oldest_age"])))
            if life["high"] is None:
                notes.append("The data sets no upper limit.")
        if notes:
            yield _wrap(" ".join(notes), indent="  ")
    for at in result["reliability"]:
        low, estimate, high = (_percent(at[key]) for key in ("low", "estimate", "high"))
        yield f"Reliability at {at['age']:g}: {estimate} ({level}: {low} to {high})"
        if at["beyond_data"]:
            yield _wrap(_BEYOND.format(_number(result["oldest_age"])), indent="  ")


def _percent(probability: float) -> str:
    """Show two digits of the distance from 0 or from 100%, whichever is nearer."""
    distance = 100 * min(probability, 1 - probability)
    decimals = 0
    if distance:
        for_two_digits = 1 - math.floor(math.log10(distance))
        decimals = min(max(for_two_digits, 1), _MAX_DECIMALS)
    return f"{100 * probability:.{decimals}f}%"


def _source(source: dict[str, Any], uses_target: bool) -> Iterator[str]:
    if "description" in source:
        yield source["description"]
        return
    form = ("sheet",) if source["sheet"] else ("encoding", "delimiter", "decimal")
    yield "format: " + ", ".join(f"{k} {source[k]!r}" for k in form if source[k])
    columns = {role: repr(name) for role, name in source["columns"].items()}
    unused = [columns.pop("target")] if "target" in columns and not uses_target else []
    unused += map(repr, source["unused_columns"])
    yield "columns: " + ", ".join(f"{role} = {name}" for role, name in columns.items())
    if unused:
        yield "not used: " + ", ".join(unused)
    if "as_of" in source:
        yield from _dates(source)
    if lines := source["skipped_lines"]:
        at_top = lines[-1] == len(lines)
        heading = "lines skipped as titles" if at_top else "lines skipped"
        yield f"{heading}: " + ", ".join(map(str, lines))


def _dates(source: dict[str, Any]) -> Iterator[str]:
    order = {True: "; day first", False: "; month first", None: ""}[source["day_first"]]
    as_of = f", as of {source['as_of']}" if source["as_of"] else ""
    yield f"ages in {source['unit']}{as_of}{order}"
    if source["from_shipment"]:
        yield "ages include any time on the shelf, which can look like wear-out"
    if source["layout"] == "chart":
        columns = "ages" if source["by_age"] else "calendar months"
        yield (
            f"a warranty chart by {columns}: a return k months after shipment failed "
            f"{_CONVENTIONS[source['rounded']]} (--rounded {source['rounded']}). Other "
            "conventions can halve or double a forecast"
        )
    if source["n_not_started"] or source["n_later_failures"]:
        yield (
            f"after that date, and not fitted: "
            f"{_counted(source['n_later_failures'], 'failure')}, and the start of "
            f"{_counted(source['n_not_started'], 'unit')}"
        )


def _warnings(messages: list[str]) -> Iterator[str]:
    for message in messages:
        yield "\n" + _wrap(f"Warning: {message}", hanging="  ")


def _wrap(text: str, indent: str = "", hanging: str = "") -> str:
    return textwrap.fill(
        text,
        TEXT_WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + hanging,
        break_on_hyphens=False,
    )


def _counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def _number(value: float | None) -> str:
    if value is None:
        return "infinity"
    low, high = _WRITTEN_IN_FULL
    return f"{value:.0f}" if low <= value < high else f"{value:.4g}"


def _range(interval: dict[str, float | None]) -> str:
    if interval["low"] is None or (interval["low"], interval["high"]) == (0, None):
        return "not determined"
    if interval["low"] == interval["high"] != 0:
        return "fixed"
    return f"{_number(interval['low'])} to {_number(interval['high'])}"
