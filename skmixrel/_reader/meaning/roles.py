"""Every rule that decides a table's layout, and which column plays which role.

The caller's choice comes first, and then a header's usual meaning (`vocabulary.py`).
Where cells have a say, it is the column as a whole, so the order of rows has none.
Columns that get no role are examined in `overlooked.py`.
"""

import re
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import (
    holds_any_date,
    holds_dates,
    holds_written_date,
    is_empty,
    is_vacant,
)
from skmixrel._reader.cells.grid import (
    Cell,
    Row,
    code,
    is_mostly,
    is_number,
    label,
    listing,
)
from skmixrel._reader.cells.long_rows import column_of
from skmixrel._reader.cells.periods import Periods, is_month_name, read_numbered
from skmixrel._reader.cells.table import Table
from skmixrel._reader.cells.vocabulary import AGE_ROLES, END_ROLES, TIME_ROLES
from skmixrel._reader.meaning.columns import (
    Choice,
    ReaderOptions,
    advice_on_dates,
    chosen_columns,
    inventory,
    only_column,
    unused_columns,
)


class Assignment(NamedTuple):
    """A table's layout, the index of the column for each role, and a chart's months."""

    layout: Literal["ages", "dates", "chart"]
    roles: dict[str, int]
    periods: Periods | None = None


def assign_roles(table: Table, options: ReaderOptions) -> Assignment:
    choices = options.choices
    if periods := _chart_periods(table, choices):
        return Assignment("chart", _chart_roles(table, periods, choices), periods)
    interval = _worksheet_interval(table, choices)
    if not interval and _is_dated(table, choices):
        return Assignment("dates", _date_roles(table, choices))
    roles = _age_roles(table, choices, chosen_columns(table, choices) | interval)
    if options.failure_codes is None:
        roles = _with_inspection_roles(table, roles, choices)
    return Assignment("ages", roles)


# The layout.


def is_header_without_time(row: Row, below: Sequence[Row]) -> bool:
    """Tell the header of a table of dates, of a chart, or of "Start" and "End" ages."""
    names = list(map(label, row))
    starts = [i for i, name in enumerate(names) if words.date_role_of(name) == "start"]
    has_start = any(holds_dates(column_of(below, index)) for index in starts)
    # A note such as "Start, 2024-01-31" holds a date itself.
    if has_start and not holds_any_date(names):
        return True
    return bool(_start_and_end(names) or _find_periods(names, below))


def _chart_periods(table: Table, choices: dict[str, Choice]) -> Periods | None:
    if any(choices[role] for role in (*TIME_ROLES, "end")):
        return None
    periods = _find_periods(table.header, table.rows)
    if periods is None:
        return None
    times = _named(table, "time")
    if periods.kind != "dates":
        # Beside any lifetimes, headings such as "m1" and "m2" are something else.
        if _date_columns(table).keys() - {"start"} or _start_and_end(table.header):
            return None
        times = _named(table, *TIME_ROLES)
    return periods if all(_holds_months(table, index) for index in times) else None


def _find_periods(names: list[str], rows: Sequence[Row]) -> Periods | None:
    """Return the columns of returns, if these could be the headings of a chart."""
    candidates = (
        Periods("dates", [i for i, n in enumerate(names) if holds_any_date([n])]),
        Periods("names", [i for i, n in enumerate(names) if is_month_name(n)]),
        Periods("numbers", [i for i, n in enumerate(names) if read_numbered(n)]),
    )
    periods = next((found for found in candidates if len(found.indices) > 1), None)
    if periods is None:
        return None
    others = [i for i in range(len(names)) if i not in periods.indices]
    returns = {cell for i in periods.indices for cell in column_of(rows, i)}
    other_cells = {cell for i in others for cell in column_of(rows, i)}
    if holds_any_date(returns) or not any(map(is_number, other_cells)):
        return None
    other_names = [names[index] for index in others]
    if any(words.SHIPMENTS.search(words.plain(name)) for name in other_names):
        return periods
    if periods.kind != "numbers":
        return periods if _has_a_month(other_cells) else None
    # A row of small numbers may well be data, so it takes more to be a header.
    if _has_a_month(other_names) or any(map(is_number, other_names)):
        return None
    has_words = not any(is_number(names[index]) for index in periods.indices)
    return periods if has_words or _has_a_month(other_cells) else None


def _has_a_month(cells: Collection[Cell]) -> bool:
    return holds_any_date(cells) or any(map(is_month_name, cells))


def _worksheet_interval(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    """Take "Start" and "End" as an interval of ages, in a worksheet such as Minitab's.

    They could also be readings of an odometer, so the cells must agree.
    """
    if any(choices[role] for role in (*AGE_ROLES, "start", "end")) or _named(
        table, *TIME_ROLES
    ):
        return {}
    if not (ends := _start_and_end(table.header)):
        return {}
    lower, upper = (set(map(code, set(table.column(i).cells))) for i in ends.values())
    if any(holds_dates(table.column(index).cells) for index in ends.values()):
        return {}
    is_counted = choices["count"] or _named(table, "count")
    has_status = choices["status"] or _named(table, "status", "censored")
    are_adjacent = 2 * len(upper & lower) >= len(upper - {""}) > 0
    is_grouped = is_counted and are_adjacent and not has_status
    return ends if "*" in lower | upper or is_grouped else {}


def _is_dated(table: Table, choices: dict[str, Choice]) -> bool:
    """Tell a table of dates. One that has a column of ages goes by that."""
    if choices["start"] or choices["end"]:
        return True
    if any(choices[role] for role in TIME_ROLES) or "start" not in _date_columns(table):
        return False
    times = (table.column(index).cells for index in _named(table, *TIME_ROLES))
    return all(holds_dates(cells) or is_empty(cells) for cells in times)


# Tables of ages.


def _age_roles(
    table: Table, choices: dict[str, Choice], roles: dict[str, int]
) -> dict[str, int]:
    roles = _with_usual_names(table, choices, roles)
    if "time" in roles and "upper" in roles and not choices["upper"]:
        only_column(table, [roles["time"], roles["upper"]], "are both times", "time=")
    if ("lower" in roles) != ("upper" in roles) and "time" not in roles:
        raise ValueError(
            "An interval needs both of its ends. Name them with lower= and upper=, "
            f"or a single time with time=. {inventory(table)}"
        )
    if "time" not in roles and "lower" not in roles:
        roles["time"] = _lone_column(table, roles)
    return {role: roles[role] for role in choices if role in roles}


def _with_usual_names(
    table: Table, choices: dict[str, Choice], roles: dict[str, int]
) -> dict[str, int]:
    wanted = {role for role, choice in choices.items() if choice is None}
    if not {"status", "censored"} <= wanted:
        wanted -= {"status", "censored"}
    if "time" in roles:
        wanted -= {"lower", "upper"}
    if "lower" in roles or "upper" in roles:
        wanted -= {"time"}

    found: dict[str, list[int]] = {}
    for index, name in enumerate(table.header):
        role = words.role_of(name)
        if role is not None and role in wanted and index not in roles.values():
            found.setdefault(role, []).append(index)
    names = [words.plain(name) for name in table.header]
    if "time" in found:
        # In a strength test, the time is a condition and not the response.
        found["time"] += [
            index
            for index, name in enumerate(names)
            if "strength" in name and index not in roles.values()
        ]
    if "target" in found:
        modes = [i for i in found["target"] if names[i] in words.FAILURE_MODES]
        found["target"] = modes or found["target"]
    for role, indices in found.items():
        roles[role] = _only_for(table, indices, role)

    for pair in (("status", "censored"), ("time", "lower")):
        indices = [roles[role] for role in pair if role in roles]
        if indices:
            only_column(table, indices, "cannot both be used", "= or ".join(pair) + "=")
    return roles


def _lone_column(table: Table, roles: dict[str, int]) -> int:
    """Take the only column as the time, whatever it is called."""
    filled = unused_columns(table, {})
    if len(filled) == 1 and not roles:
        name, cells = table.header[filled[0]], table.column(filled[0]).cells
        if " " in name and any(" " in label(cell) for cell in set(cells)):
            raise ValueError(
                f"Line {table.header_line} may be several columns or one. Give "
                f"delimiter=' ', or time={listing([name])}."
            )
        # Otherwise a mistyped first time would be lost as the header.
        if not name or not (code(name) in words.MISSING or re.search(r"\d", name)):
            return filled[0]
    if ends := _start_and_end(table.header):
        raise ValueError(
            f"Columns {listing([table.name(index) for index in ends.values()])} "
            "hold no dates. If each unit failed between those two ages, name them "
            "with lower= and upper=. If it was watched from one age to the other, name "
            "them with entry= and time=. If its life is their difference, add a column "
            "of that."
        )
    raise ValueError(
        "No column has a usual name for a time. Name it with time=, or the ends of an "
        f"interval with lower= and upper=. {inventory(table)}{advice_on_dates(table)}"
    )


def _with_inspection_roles(
    table: Table, roles: dict[str, int], choices: dict[str, Choice]
) -> dict[str, int]:
    """Add the roles "inspected" and "failed", if the table is of that kind."""
    if choices["count"] is not None or choices["status"] is False:
        return roles
    if "time" not in roles or not {"count", "censored"}.isdisjoint(roles):
        return roles
    others = {role: index for role, index in roles.items() if role != "status"}
    names = {i: words.plain(name) for i, name in enumerate(table.header)}
    found = {
        role: [
            i for i in names if i not in others.values() and name.fullmatch(names[i])
        ]
        for role, name in words.INSPECTION_NAMES.items()
    }
    if choices["status"]:
        found["failed"] = [roles["status"]]
    if any(len(indices) != 1 for indices in found.values()):
        return roles
    (inspected,), (failed,) = found.values()
    if inspected == failed or roles.get("status", failed) != failed:
        return roles
    if words.NOT_INSPECTIONS.search(table.name(inspected) + table.name(failed)):
        return roles
    # A column of flags says whether a unit was inspected, and not how many were.
    cells = set(table.column(inspected).cells)
    if not any(is_number(cell) and code(cell) not in ("0", "1") for cell in cells):
        return roles
    return others | {"inspected": inspected, "failed": failed}


# Tables of dates, whose ends are "failure", "removed" or "end".


def _date_roles(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    if ages := [role for role in AGE_ROLES if choices[role]]:
        raise ValueError(
            f"{ages[0]}= is for ages, and this is read as a table of dates."
        )
    roles = chosen_columns(table, choices)
    found = _date_columns(table, roles)
    if found.keys() <= {"start"}:
        found |= _misspelt_end(table, roles)
    if "end" in roles:  # the caller's end is the failure, but removals still count
        found = {role: found[role] for role in ("start", "removed") if role in found}
        roles["failure" if "removed" in found else "end"] = roles.pop("end")
    for role, indices in found.items():
        if role not in roles:
            option = "start" if role == "start" else "end"
            roles[role] = _only_for(table, _filled_first(table, indices), option)
    if "removed" in roles and "end" in roles:
        kept = _only_for(
            table, _filled_first(table, [roles["removed"], roles["end"]]), "end"
        )
        del roles["removed" if kept == roles["end"] else "end"]
    for option, present in (("start", ("start",)), ("end", END_ROLES)):
        if roles.keys().isdisjoint(present):
            raise ValueError(
                f"No column of dates has a usual name for the {option}. "
                f"{_how_to_give(table, option, roles)} {inventory(table)}"
            )
    return _with_usual_names(table, choices | dict.fromkeys(AGE_ROLES, False), roles)


def _date_columns(
    table: Table, taken: dict[str, int] | None = None
) -> dict[str, list[int]]:
    """Return the columns whose names are those of dates, and whose cells agree."""
    found: dict[str, list[int]] = {}
    for index, name in enumerate(table.header):
        role = words.date_role_of(name)
        if role is None or index in (taken or {}).values():
            continue
        cells, other_role = table.column(index).cells, words.role_of(name)
        if other_role in TIME_ROLES:  # "from" and "to" hold dates or ages
            agrees = holds_dates(cells) or (role != "start" and is_empty(cells))
        else:
            agrees = holds_written_date(cells) or holds_dates(cells, or_serials=True)
            # An end may be unfilled. Under "failed", that would be a status.
            agrees |= role != "start" and other_role != "status" and is_empty(cells)
        if agrees:
            found.setdefault(role, []).append(index)
    return found


def _misspelt_end(table: Table, taken: dict[str, int]) -> dict[str, list[int]]:
    """Go by the name alone, so that an unknown spelling of dates is what is refused."""
    for index in unused_columns(table, taken):
        role, cells = words.date_role_of(table.header[index]), table.column(index).cells
        has_digits = any(re.search(r"\d.{4,}\d", label(cell)) for cell in set(cells))
        if role in END_ROLES and has_digits and "end" not in taken:
            return {role: [index]}
    return {}


def _filled_first(table: Table, indices: list[int]) -> list[int]:
    """Of rivals for a role, pass over those without one real date."""
    filled = [index for index in indices if not is_vacant(table.column(index).cells)]
    return filled or indices[:1]


def _how_to_give(table: Table, option: str, roles: dict[str, int]) -> str:
    spare = (table.column(index).cells for index in unused_columns(table, roles))
    if any(holds_dates(cells, or_serials=True) or is_empty(cells) for cells in spare):
        return f"Name it with {option}=."
    return "Add one, or name a column of ages with time= and no columns of dates."


# Warranty charts.


def _chart_roles(
    table: Table, periods: Periods, choices: dict[str, Choice]
) -> dict[str, int]:
    """Return the columns of the shipments' numbers of units, and of any months."""
    roles = chosen_columns(table, choices)
    if extra := set(roles) - {"start", "count", "target"}:
        raise ValueError(f"A warranty chart has no use for {min(extra)}=.")
    others = [i for i in unused_columns(table, roles) if i not in periods.indices]
    months = [index for index in others if _holds_months(table, index)]
    if not months and periods.kind == "numbers":
        months = [index for index in others if _holds_period_numbers(table, index)]
    if months and "start" not in roles:
        roles["start"] = _only_for(table, months, "start")
    if "count" in roles:
        return roles
    names = {
        index: words.plain(table.header[index])
        for index in others
        if index not in months and any(map(is_number, table.column(index).cells))
    }
    counted = [i for i in names if not words.NOT_SHIPMENTS.search(names[i])]
    shipped = [i for i in counted if words.SHIPMENTS.search(names[i])]
    if not counted:
        advice = "Name that column with count=." if names else "Add a column of those."
        raise ValueError(
            f"A warranty chart needs each shipment's number of units. {advice} "
            + inventory(table)
        )
    return roles | {"count": _only_for(table, shipped or counted, "count")}


def _holds_months(table: Table, index: int) -> bool:
    cells = table.column(index).cells
    is_named = words.PERIOD.search(words.plain(table.header[index])) is not None
    return holds_dates(cells, or_serials=is_named) or any(
        map(is_month_name, set(cells))
    )


def _holds_period_numbers(table: Table, index: int) -> bool:
    """Tell 1, 2, 3 under "Month", or "Month 1" under any name, from counts."""
    cells = table.column(index).cells
    if words.PERIOD.search(words.plain(table.header[index])):
        return any(map(is_number, cells)) or any(map(read_numbered, cells))
    return is_mostly(lambda cell: read_numbered(cell) and not is_number(cell), cells)


# What the layouts share.


def _named(table: Table, *roles: str) -> list[int]:
    return [i for i, name in enumerate(table.header) if words.role_of(name) in roles]


def _start_and_end(names: list[str]) -> dict[str, int]:
    """Return the one column called "Start" and the one called "End", or nothing."""
    ends = [words.interval_end_of(name) for name in names]
    if ends.count("lower") == ends.count("upper") == 1:
        return {role: ends.index(role) for role in ("lower", "upper")}
    return {}


def _only_for(table: Table, indices: list[int], option: str) -> int:
    return only_column(table, indices, f"could each be the {option}", f"{option}=")
