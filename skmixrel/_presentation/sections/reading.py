"""How the table was read."""

import math
from collections.abc import Iterator
from typing import Any

from skmixrel._answers import Reading
from skmixrel._data.tables import Cover, includes_shelf
from skmixrel._presentation.words import counted, duration, number

_MOST_LINES = 100  # line numbers that are listed; the JSON has them all
_DENIALS = {"age": "--warranty", "usage": "--usage-limit"}
_CONVENTIONS = {
    "up": "between the ages k - 1 and k",
    "down": "between the ages k and k + 1",
    "nearest": "within half a {} of the age k",
    "exact": "at the age of exactly k",
}


def facts_of(reading: Reading) -> list[str]:
    noun = "part" if reading.replaced else "unit"
    units = (
        f"{counted(reading.n_units, noun)} on {counted(reading.n_rows, 'row')}: "
        f"{counted(reading.n_failures, 'failure')}, "
        f"{counted(reading.n_survivors, 'survivor')}"
    )
    oldest = duration(number(reading.oldest_age, 4), reading.unit)
    lines = [*_source(reading), units, f"the oldest age is {oldest}"]
    if n := reading.n_survivors - reading.n_in_service:
        where = "in service or in warranty" if reading.cover else "in service"
        lines.append(f"{counted(n, 'survivor')} no longer {where}")
    lines.extend(_warranty(reading))
    if n := reading.n_interval_failures:
        lines.append(f"{counted(n, 'failure')} known only to within an interval")
    if n := reading.n_late_entries:
        lines.append(f"{counted(n, 'unit')} with late entry")
    if reading.causes:
        lines.append(f"competing failure modes: {', '.join(reading.causes)}")
    elif reading.mode_column and not reading.uses_modes:
        lines.append(
            f"{reading.mode_column!r} holds failure modes; --causes fits them as "
            "competing risks"
        )
    return lines


def _warranty(reading: Reading) -> Iterator[str]:
    source = reading.source
    if "n_claims" in source:
        left_out = {
            "for no unit in the table": source["n_unmatched_claims"],
            "from before a unit's start": source.get("n_early_claims"),
        }
        lost = " and ".join(f"{n:,} {why}" for why, n in left_out.items() if n)
        claims = (
            f"{counted(source['n_claims'], 'claim')}, joined by {source['joined_by']!r}"
        )
        yield claims + f", without {lost}" * bool(lost)
    if "id" in source and reading.causes and reading.has_repairs:
        yield (
            f"{source['id']!r} names the units: each counts up to its first failure of "
            "each cause"
        )
    elif "id" in source:
        later = counted(source["n_repeat_failures"], "later failure")
        yield (
            f"{source['id']!r} names the units: each counts up to its first failure, "
            f"without {later}"
        )
    if "replaced_in" in source:
        yield (
            f"a failed part of a {source['replaced_in']!r} is replaced, so each "
            "life is that of one part (--no-replaced if not)"
        )
    if reading.replaced and (n := source.get("n_same_day")):
        yield f"{counted(n, 'failure')} left out, as repeats at the same time"
    if n := reading.n_unsold:
        yield f"{counted(n, 'further unit')} not yet sold"
    if n := source.get("n_without_usage", 0):
        yield f"{counted(n, 'failure')} with no plausible usage, known by age alone"
    if reading.cover:
        yield _cover(reading, reading.cover)
    stated = reading.stated_warranty
    if stated and stated < ((reading.cover and reading.cover.age) or math.inf):
        yield "failures carry on past the warranty, so the records do not end with it"


def _cover(reading: Reading, cover: Cover) -> str:
    ends = {
        "age": cover.age and duration(number(cover.age, 4), reading.unit),
        "usage": cover.usage and f"a usage of {number(cover.usage, 4)}",
    }
    line = "the records end at " + " or ".join(str(end) for end in ends.values() if end)
    if cover.found:
        flags = " and ".join(f"{_DENIALS[name]} none" for name in cover.found)
        line += f", where failures stop abruptly (if they do not, give {flags})"
    if n := cover.n_set_aside:
        line += f"; {counted(n, 'failure')} beyond that set aside as goodwill"
    return line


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
    if "target" in columns and not (reading.causes or reading.uses_modes):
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
    if includes_shelf(source):
        yield "ages include any time on the shelf, which can look like wear-out"
    if source["layout"] == "chart":
        period = source["period"]
        meaning = _CONVENTIONS[source["rounded"]].format(period)
        columns = "ages" if source["by_age"] else f"calendar {period}s"
        yield (
            f"a warranty chart by {columns}: a return k {period}s after shipment "
            f"failed {meaning} (--rounded {source['rounded']}). Other "
            "conventions can halve or double a forecast"
        )
    if source["n_not_started"] or source["n_later_failures"]:
        noun = "part" if "replaced_in" in source else "unit"
        yield (
            f"after that date, and not fitted: "
            f"{counted(source['n_later_failures'], 'failure')}, and the start of "
            f"{counted(source['n_not_started'], noun)}"
        )
