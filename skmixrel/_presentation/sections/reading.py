"""How the table was read."""

from collections.abc import Iterator
from typing import Any

from skmixrel._answers import Reading
from skmixrel._presentation.words import counted, duration, number

_MOST_LINES = 100  # line numbers that are listed; the JSON has them all
_CONVENTIONS = {
    "up": "between the ages k - 1 and k",
    "down": "between the ages k and k + 1",
    "nearest": "within half a month of the age k",
    "exact": "at the age of exactly k",
}


def facts_of(reading: Reading) -> list[str]:
    units = (
        f"{counted(reading.n_units, 'unit')} on {counted(reading.n_rows, 'row')}: "
        f"{counted(reading.n_failures, 'failure')}, "
        f"{counted(reading.n_survivors, 'survivor')}"
    )
    oldest = duration(number(reading.oldest_age, 4), reading.unit)
    lines = [*_source(reading), units, f"the oldest age is {oldest}"]
    if n := reading.n_survivors - reading.n_in_service:
        lines.append(f"{counted(n, 'survivor')} no longer in service")
    if n := reading.n_interval_failures:
        lines.append(f"{counted(n, 'failure')} known only to within an interval")
    if n := reading.n_late_entries:
        lines.append(f"{counted(n, 'unit')} with late entry")
    if reading.causes:
        lines.append(f"competing failure modes: {', '.join(reading.causes)}")
    elif reading.mode_column:
        lines.append(
            f"{reading.mode_column!r} holds failure modes; --causes fits them as "
            "competing risks"
        )
    return lines


def _source(reading: Reading) -> Iterator[str]:
    source = reading.source
    if "columns" not in source:
        yield from source.values()  # the description of a bundled data set
        return
    form = ("sheet",) if source["sheet"] else ("encoding", "delimiter", "decimal")
    if known := [f"{key} {source[key]!r}" for key in form if source[key]]:
        yield f"format: {', '.join(known)}"
    columns = {role: repr(name) for role, name in source["columns"].items()}
    unused = list(map(repr, source["unused_columns"]))
    if "target" in columns and not reading.causes:
        unused.insert(0, columns.pop("target"))
    for role, names in reading.factor_columns.items():
        columns[role] = " and ".join(map(repr, names))
        unused = [name for name in unused if name not in map(repr, names)]
    yield "columns: " + ", ".join(f"{role} = {name}" for role, name in columns.items())
    if unused:
        yield "not used: " + ", ".join(unused)
    if "as_of" in source:
        yield from _dates(source)
    if lines := source["skipped_lines"]:
        at_top = lines[-1] == len(lines)
        heading = "lines skipped as titles" if at_top else "lines skipped"
        n_more = len(lines) - _MOST_LINES
        more = f", and {n_more:,} more" if n_more > 0 else ""
        yield f"{heading}: {', '.join(map(str, lines[:_MOST_LINES]))}{more}"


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
            f"{counted(source['n_later_failures'], 'failure')}, and the start of "
            f"{counted(source['n_not_started'], 'unit')}"
        )
