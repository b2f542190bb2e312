"""The rules that decide a table's layout, and which column plays which role.

A *role* is what a column is used for. Most are named after the option of
`read_lifetimes` that chooses the column. The *layouts*, and their roles:

chart
    A warranty chart, with a row for each shipment and a column of returns for each
    month. "count" is the number shipped, and "start" the month of shipment.
dates
    A row of dates for each unit: "start", and its ends. "failure" is the date of a
    failure, "removed" that of leaving service, and "end" may be either. "entry" is the
    age at the start. `layouts/warranty.py` adds "reported", "usage" and "shipped".
ages
    Times as numbers: "time", or an interval from "lower" to "upper", and perhaps
    "entry" and "removed". A table of inspections has "time", "inspected" and "failed".

They are tried in this order: a chart; Minitab's "Start" and "End" as ages; dates,
unless there is also a column of ages; and then ages.

Dates and ages may also have a "count", and a "status" (1 is a failure) or "censored"
(1 is a survivor). Any layout may have a "target", which is a group or failure mode.

Throughout, ``roles`` maps a role to its column's index. ``choices`` maps a role to
what the caller gave: a column's name, None to go by the usual names, or False for no
such column. So ``if choices[role]`` asks whether the caller named a column.

The caller's choice comes first, and then a header's usual meaning (`vocabulary.py`).
Unless a rule states a preference, two candidates for one role are an error that asks
the caller to choose. Rules that look at cells look at all of a column, so the order of
the rows never matters.
`by_cells.py` then looks for roles that are still open. Columns that get no role are
examined in `overlooked.py`.
"""

import re
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from skmixrel._data.columns import MISSING_WORDS
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import (
    holds_any_date,
    holds_dates,
    holds_only_placeholders,
    holds_written_date,
    is_empty,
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
from skmixrel._reader.cells.periods import Periods, is_month_name, read_numbered
from skmixrel._reader.cells.table import Table
from skmixrel._reader.cells.vocabulary import AGE_ROLES, END_ROLES, TIME_ROLES
from skmixrel._reader.meaning.by_cells import (
    loosely_named_ages,
    may_be_several,
    with_removals,
    with_status_by_cells,
)
from skmixrel._reader.meaning.columns import (
    Choice,
    ReaderOptions,
    advice_on_dates,
    ambiguous_columns,
    chosen_columns,
    describe_columns,
    only_candidate,
    unused_columns,
)

# One heading such as "May" or "2" can be chance, so a chart needs more.
_MIN_PERIODS = 2
# The fraction of "End" values that must also be a "Start", for the rows to be adjacent
# intervals. It cannot be all: the last interval has no successor, and there are gaps.
_MIN_ADJACENT = 0.5
# Digits at least as far apart as in "1.1.24", as a date has in any spelling.
_DATE_LIKE = re.compile(r"\d.{4,}\d")


class Assignment(NamedTuple):
    """A table's layout, the index of the column for each role, and a chart's months."""

    layout: Literal["ages", "dates", "chart"]
    roles: dict[str, int]
    periods: Periods | None = None


def assign_roles(table: Table, options: ReaderOptions) -> Assignment:
    """Decide the layout and the roles, or raise an error that says what to name."""
    choices = options.choices
    periods = _chart_periods(table, choices)
    if periods is not None:
        return Assignment("chart", _chart_roles(table, periods, choices), periods)
    # "Start" and "End" may head ages or dates, so ages are ruled out first.
    interval = _start_and_end_as_ages(table, choices)
    if not interval and _is_table_of_dates(table, choices):
        roles = _date_roles(table, choices)
        if "failure" not in roles:
            roles = with_status_by_cells(table, roles, options)
        return Assignment("dates", roles)
    roles = _age_roles(table, choices, chosen_columns(table, choices) | interval)
    # failure_codes= says that "failed" is a status, and so not a number of units.
    if options.failure_codes is None:
        roles = _with_inspection_roles(table, roles, choices)
    if "inspected" not in roles:
        roles = with_status_by_cells(table, roles, options)
        roles = with_removals(table, roles, options)
    return Assignment("ages", roles)


# The layout.


def is_header_without_time(row: Row, below: Sequence[Row]) -> bool:
    """Tell whether a row heads a table of dates, a chart, or "Start" and "End" ages.

    `header.py` asks this, since such headers have no usual name for a time.
    """
    names = list(map(label, row))
    starts = [i for i, name in enumerate(names) if words.date_role_of(name) == "start"]
    has_start_dates = any(holds_dates(_cells_of(below, [index])) for index in starts)
    # A row that holds a date itself is a note, such as "Start, 2024-01-31".
    if has_start_dates and not holds_any_date(names):
        return True
    return bool(_start_and_end(names)) or _find_periods(names, below) is not None


def _chart_periods(table: Table, choices: dict[str, Choice]) -> Periods | None:
    """Return the columns of returns if the table is a warranty chart, and else None."""
    if any(choices[role] for role in (*TIME_ROLES, "end")):
        return None  # A chart has no such column.
    if period_headings(table.header) is None:
        return None
    periods = _find_periods(table.header, list(map(table.row, range(len(table)))))
    if periods is None:
        return None
    if periods.kind == "dates":
        time_columns = _columns_named_for(table, "time")
    else:
        # Headings such as "m1" and "m2" are weaker evidence than dates. Beside end
        # dates or an interval, they are something else, such as measurements.
        has_end_dates = any(role in END_ROLES for role in _date_columns(table))
        if has_end_dates or _start_and_end(table.header):
            return None
        time_columns = _columns_named_for(table, *TIME_ROLES)
    # In a chart, a column called "Time" or "Months" can only be the month of shipment.
    if all(_holds_months(table, index) for index in time_columns):
        return periods
    return None


def _find_periods(names: list[str], rows: Sequence[Row]) -> Periods | None:
    """Return the columns of returns, if ``names`` could be the header of a chart."""
    periods = period_headings(names)
    if periods is None:
        return None
    others = [i for i in range(len(names)) if i not in periods.indices]
    other_names = [names[index] for index in others]
    other_cells = _cells_of(rows, others)
    returns = _cells_of(rows, periods.indices)
    # Returns are no dates, and some other column must hold the numbers shipped.
    if holds_any_date(returns) or not any(map(is_number, other_cells)):
        return None

    # It takes one more sign of a chart: a heading such as "Shipped", months of
    # shipment in the rows, or words beside the periods' numbers, as in "Month 1".
    if any(words.SHIPMENTS.search(words.normalized_name(name)) for name in other_names):
        return periods
    if periods.kind == "numbers":
        # Small numbers beside a month or another number are a row of data.
        if _has_a_month(other_names) or any(map(is_number, other_names)):
            return None
        if not any(is_number(names[index]) for index in periods.indices):
            return periods
    return periods if _has_a_month(other_cells) else None


def period_headings(names: list[str]) -> Periods | None:
    """Find headings such as "2024-02", or else "Feb", or else "2" and "Month 2"."""
    for periods in (
        Periods("dates", [i for i, n in enumerate(names) if holds_any_date([n])]),
        Periods("names", [i for i, n in enumerate(names) if is_month_name(n)]),
        Periods("numbers", [i for i, n in enumerate(names) if read_numbered(n)]),
    ):
        if len(periods.indices) >= _MIN_PERIODS:
            return periods
    return None


def _cells_of(rows: Sequence[Row], indices: list[int]) -> set[Cell]:
    return {row[index] for row in rows for index in indices if index < len(row)}


def _has_a_month(cells: Collection[Cell]) -> bool:
    """Tell whether any cell is a date or the name of a month."""
    return holds_any_date(cells) or any(map(is_month_name, cells))


def _start_and_end_as_ages(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    """Give "Start" and "End" the roles "lower" and "upper", or return no roles.

    Minitab heads the interval in which a unit failed in this way. But the two could
    also be readings of an odometer, so the cells must show that they are an interval:
    by Minitab's * for an open end, or by being counts of failures in adjacent
    intervals with no status beside them. "Begin" and "Stop" count as those names.
    """
    caller_named_times = any(choices[role] for role in (*AGE_ROLES, "start", "end"))
    if caller_named_times or _columns_named_for(table, *TIME_ROLES):
        return {}
    interval = _start_and_end(table.header)
    if not interval:
        return {}
    start_cells = set(table.column(interval["lower"]).distinct)
    end_cells = set(table.column(interval["upper"]).distinct)
    if holds_dates(start_cells) or holds_dates(end_cells):
        return {}
    starts, ends = set(map(code, start_cells)), set(map(code, end_cells))
    if "*" in starts or "*" in ends:
        return interval

    has_counts = choices["count"] or _columns_named_for(table, "count")
    has_status = choices["status"] or _columns_named_for(table, "status", "censored")
    n_ends = len(ends - {""})
    are_adjacent = n_ends > 0 and len(ends & starts) >= _MIN_ADJACENT * n_ends
    return interval if has_counts and are_adjacent and not has_status else {}


def _is_table_of_dates(table: Table, choices: dict[str, Choice]) -> bool:
    """Tell whether to go by dates. Ages win in a table that has both.

    Dates under "failed" then get the role "status" by that name, and `read_ages`
    refuses them and says how to go by the dates.
    """
    if table.claim_lines or any(
        choices[role] for role in ("start", "end", "usage", "reported")
    ):
        return True
    if any(choices[role] for role in TIME_ROLES) or "start" not in (
        dated := _date_columns(table)
    ):
        return False
    # A name such as "Failure time" or "To" may head dates, which are then no ages.
    for index in _columns_named_for(table, *TIME_ROLES):
        cells = table.column(index).distinct
        # A mileage that only the failures have is no age for all.
        is_usage = words.is_usage(table.header[index])
        is_of_claims = (
            is_usage
            and "failure" in dated
            and _only_failures_have(table, index, dated["failure"])
        )
        if not (holds_dates(cells) or is_empty(cells) or is_of_claims):
            return False
    return True


def _only_failures_have(table: Table, index: int, failures: list[int]) -> bool:
    """Tell whether most rows without a date of failure have no number in a column."""
    is_running = np.all(
        [table.column(k).each(lambda c: is_empty([c])) for k in failures], axis=0
    )
    is_blank = table.column(index).each(lambda cell: is_empty([cell]))
    return bool(is_running.any() and is_blank[is_running].mean() > 0.5)


# Tables of ages.


def _age_roles(
    table: Table, choices: dict[str, Choice], assigned: dict[str, int]
) -> dict[str, int]:
    """Complete the roles that are ``assigned``, so that there is a time or interval."""
    roles = _with_usual_names(table, choices, assigned)
    if "time" not in roles and not {"lower", "upper"} <= roles.keys():
        roles |= loosely_named_ages(table, roles, choices)
    # "time" may be an interval's lower end, but only if the caller named the upper one.
    if "time" in roles and "upper" in roles and not choices["upper"]:
        both = [roles["time"], roles["upper"]]
        raise ambiguous_columns(table, both, "are both times", "time=")
    if "time" not in roles:
        if ("lower" in roles) != ("upper" in roles):
            raise ValueError(
                "An interval needs both of its ends. Name them with lower= and upper=, "
                f"or a single time with time=. {describe_columns(table)}"
            )
        if "lower" not in roles:
            roles["time"] = _single_column_as_time(table, roles)
    # The result lists the columns in the order of the options.
    return {role: roles[role] for role in choices if role in roles}


def _with_usual_names(
    table: Table, choices: dict[str, Choice], assigned: dict[str, int]
) -> dict[str, int]:
    """Add each role that the caller left open, if a free column has a name for it."""
    open_roles = {role for role, choice in choices.items() if choice is None}
    # A status and its opposite are alternatives, as are a time and an interval. Once
    # one is settled, the other is not looked for.
    if choices["status"] is not None or choices["censored"] is not None:
        open_roles -= {"status", "censored"}
    if "time" in assigned:
        open_roles -= {"lower", "upper"}
    if "lower" in assigned or "upper" in assigned:
        open_roles -= {"time"}

    names = [words.normalized_name(name) for name in table.header]
    free = [index for index in range(len(names)) if index not in assigned.values()]
    candidates: dict[str, list[int]] = {}
    for index in free:
        role = words.role_of(table.header[index])
        if role is not None and role in open_roles:
            candidates.setdefault(role, []).append(index)
    if "time" in candidates:
        # In a strength test, the time is a condition and the strength is what to fit.
        # As a second candidate, the strength makes the caller choose.
        candidates["time"] += [i for i in free if "strength" in names[i]]
    if "target" in candidates:
        # A failure mode is preferred to a mere group.
        modes = [i for i in candidates["target"] if names[i] in words.FAILURE_MODES]
        if modes:
            candidates["target"] = modes
    roles = dict(assigned)
    for role, indices in candidates.items():
        roles[role] = only_candidate(table, indices, option=role)

    is_mode = "status" in roles and names[roles["status"]] in words.FAILURE_MODES
    if is_mode and "target" in open_roles:
        roles.setdefault("target", roles["status"])

    for first, second in (("status", "censored"), ("time", "lower")):
        if first in roles and second in roles:
            both = [roles[first], roles[second]]
            raise ambiguous_columns(
                table, both, "cannot both be used", f"{first}= or {second}="
            )
    return roles


def _single_column_as_time(table: Table, roles: dict[str, int]) -> int:
    """Return a table's only column, whatever its name, or raise for lack of a time."""
    filled = unused_columns(table, {})
    if len(filled) == 1 and not roles:
        index = filled[0]
        name, cells = table.header[index], table.column(index).distinct
        if may_be_several(name, cells):
            raise ValueError(
                f"Line {table.header_line} may be several columns or one. Give "
                f"delimiter=' ', or time={listing([name])}."
            )
        # A "header" such as "12O" or "n/a" may be the first time, which would be lost.
        may_be_data = code(name) in MISSING_WORDS or re.match(r"\W*[OoIl]?\d", name)
        if not name or not may_be_data:
            return index
    raise _no_time_error(table)


def _no_time_error(table: Table) -> ValueError:
    if interval := _start_and_end(table.header):
        return ValueError(
            f"Columns {listing([table.name(index) for index in interval.values()])} "
            "hold no dates. If each unit failed between those two ages, name them "
            "with lower= and upper=. If it was watched from one age to the other, name "
            "them with entry= and time=. If its life is their difference, add a column "
            "of that."
        )
    if "start" in map(words.date_role_of, table.header) and not advice_on_dates(table):
        return ValueError(
            "No column has a usual name for a time, or usual dates. Name the ages with "
            f"time=, or give the dates' date_format=. {describe_columns(table)}"
        )
    return ValueError(
        "No column has a usual name for a time. Name it with time=, or the ends of an "
        f"interval with lower= and upper=. {describe_columns(table)}"
        f"{advice_on_dates(table)}"
    )


def _with_inspection_roles(
    table: Table, roles: dict[str, int], choices: dict[str, Choice]
) -> dict[str, int]:
    """Add "inspected" and "failed", if the table has those numbers of units by age.

    A column called "failed" has been taken for the status so far, and then loses that
    role. Any other table keeps its roles.
    """
    if choices["count"] is not None or choices["status"] is False:
        return roles
    if "time" not in roles or "count" in roles or "censored" in roles:
        return roles
    without_status = {role: index for role, index in roles.items() if role != "status"}
    free_names = {
        index: words.normalized_name(name)
        for index, name in enumerate(table.header)
        if index not in without_status.values()
    }
    candidates = {
        role: [index for index, name in free_names.items() if pattern.fullmatch(name)]
        for role, pattern in words.INSPECTION_NAMES.items()
    }
    if choices["status"]:  # The caller's status= may name the numbers that failed.
        candidates["failed"] = [roles["status"]]
    if len(candidates["inspected"]) != 1 or len(candidates["failed"]) != 1:
        return roles
    inspected, failed = candidates["inspected"][0], candidates["failed"][0]
    has_separate_status = "status" in roles and roles["status"] != failed
    if inspected == failed or has_separate_status:
        return roles
    # Percentages and running totals are not numbers of units.
    if words.NOT_INSPECTIONS.search(table.name(inspected) + table.name(failed)):
        return roles
    # A column of 0 and 1 says whether a unit was inspected, and not how many were.
    cells = set(table.column(inspected).distinct)
    if not any(is_number(cell) and code(cell) not in ("0", "1") for cell in cells):
        return roles
    return without_status | {"inspected": inspected, "failed": failed}


# Tables of dates.


def _date_roles(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    """Return the roles of a table of dates: a start, one or two ends, and any others.

    The ends are "failure", or one of "removed" and "end", or "failure" and one of them.
    """
    if age_options := [role for role in TIME_ROLES if choices[role]]:
        raise ValueError(
            f"{age_options[0]}= is for ages, and this is read as a table of dates."
        )
    roles = chosen_columns(table, choices)
    candidates = _date_columns(table, taken=roles.values())
    if choices["removed"] is not None:
        candidates.pop("removed", None)
    if "end" in candidates:  # beside which a repair need not be the first failure
        others = [
            k
            for k in candidates.pop("failure", [])
            if words.remoteness(table.header[k]) != 1
        ]
        candidates |= {"failure": others} if others else {}
    if "end" in roles:
        # The caller's end= replaces any other end but the removals. Beside those, it
        # can only be the date of failure.
        candidates = {r: candidates[r] for r in ("start", "removed") if r in candidates}
        end_role = "failure" if "removed" in candidates | roles else "end"
        roles[end_role] = roles.pop("end")
    elif not any(role in END_ROLES for role in candidates | roles):
        candidates |= _end_with_unreadable_dates(table, roles)
    for role, indices in candidates.items():
        if role not in roles:
            option = "start" if role == "start" else "end"
            roles[role] = _only_with_dates(table, indices, option)
    if choices["removed"] and "end" in roles:
        roles.setdefault("failure", roles.pop("end"))
    if "removed" in roles and "end" in roles:
        # Both say when a survivor was last seen, so only one is kept.
        kept = _only_with_dates(table, [roles["removed"], roles["end"]], "end")
        del roles["removed" if kept == roles["end"] else "end"]

    if "start" not in roles:
        raise _no_date_column(table, roles, option="start")
    if not any(role in roles for role in END_ROLES):
        raise _no_date_column(table, roles, option="end")
    # The status, count and target are found as in a table of ages.
    no_ages: dict[str, Choice] = dict.fromkeys(TIME_ROLES, False)
    roles = _with_usual_names(table, choices | no_ages, roles)
    if "entry" in roles and not choices["entry"]:
        cells = table.column(roles["entry"]).distinct
        if holds_dates(cells) or not is_mostly(is_number, cells):
            del roles["entry"]
    return roles


def _date_columns(table: Table, taken: Collection[int] = ()) -> dict[str, list[int]]:
    """Return by role the columns that are named for a date, and whose cells agree."""
    candidates: dict[str, list[int]] = {}
    for index, name in enumerate(table.header):
        role = words.date_role_of(name)
        if role is None or index in taken:
            continue
        cells, role_among_ages = table.column(index).distinct, words.role_of(name)
        if role_among_ages in TIME_ROLES:
            # "From" and "To" may head ages too, so most cells must be written as dates.
            has_dates = holds_dates(cells)
        else:
            has_dates = holds_written_date(cells) or holds_dates(cells, or_serials=True)
        # An end is empty if every unit still runs. But "failed" over nothing but zeros
        # or words for a survivor, which count as empty, is a status.
        may_be_empty = role in END_ROLES and (
            role_among_ages != "status" or cells == [""]
        )
        if has_dates or (may_be_empty and is_empty(cells)):
            candidates.setdefault(role, []).append(index)
    return candidates


def _end_with_unreadable_dates(
    table: Table, roles: dict[str, int]
) -> dict[str, list[int]]:
    """Return the first free column that is named for an end and has date-like cells.

    Reading it will fail, with an error that cites the cell in an unknown spelling.
    That helps more than one which says that the table has no end.
    """
    for index in unused_columns(table, roles):
        role, cells = (
            words.date_role_of(table.header[index]),
            table.column(index).distinct,
        )
        if role in END_ROLES and any(_DATE_LIKE.search(label(c)) for c in cells):
            return {role: [index]}
    return {}


def _only_with_dates(table: Table, indices: list[int], option: str) -> int:
    """Return the candidate that has a real date, or the first if none has.

    A sale is preferred to a shipment, and a failure to its claim.
    """
    dated = [
        i for i in indices if not holds_only_placeholders(table.column(i).distinct)
    ]
    ranks = [words.remoteness(table.header[index]) for index in dated]
    nearest = [index for index, rank in zip(dated, ranks) if rank == min(ranks)]
    return only_candidate(table, nearest, option) if dated else indices[0]


def _no_date_column(table: Table, roles: dict[str, int], option: str) -> ValueError:
    """Return the error for a missing start or end, with advice that fits the table."""
    unused = (table.column(index).distinct for index in unused_columns(table, roles))
    if any(holds_dates(cells, or_serials=True) or is_empty(cells) for cells in unused):
        advice = f"Name it with {option}=."
    else:
        advice = "Add one, or name a column of ages with time= and no columns of dates."
    return ValueError(
        f"No column of dates has a usual name for the {option}. {advice} "
        + describe_columns(table)
    )


# Warranty charts.


def _chart_roles(
    table: Table, periods: Periods, choices: dict[str, Choice]
) -> dict[str, int]:
    """Find the numbers shipped ("count"), and any months of shipment ("start")."""
    roles = chosen_columns(table, choices)
    if needless := set(roles) - {"start", "count", "target"}:
        raise ValueError(f"A warranty chart has no use for {min(needless)}=.")
    free = [i for i in unused_columns(table, roles) if i not in periods.indices]
    month_columns = [index for index in free if _holds_months(table, index)]
    if not month_columns and periods.kind == "numbers":
        month_columns = [index for index in free if _holds_period_numbers(table, index)]
    if month_columns and "start" not in roles:
        roles["start"] = only_candidate(table, month_columns, option="start")
    if "count" not in roles:
        others = [index for index in free if index not in month_columns]
        roles["count"] = _numbers_shipped(table, others)
    return roles


def _numbers_shipped(table: Table, indices: list[int]) -> int:
    """Return which of these columns holds each shipment's number of units.

    It has numbers, and no name such as "Total" or "Returns". Among several such, a
    name such as "Shipped" decides.
    """
    numeric = [i for i in indices if any(map(is_number, table.column(i).distinct))]
    names = {index: words.normalized_name(table.header[index]) for index in numeric}
    possible = [i for i in numeric if not words.NOT_SHIPMENTS.search(names[i])]
    if not possible:
        advice = "Add a column of those."
        if numeric:
            advice = "Name that column with count=."
        raise ValueError(
            f"A warranty chart needs each shipment's number of units. {advice} "
            + describe_columns(table)
        )
    well_named = [i for i in possible if words.SHIPMENTS.search(names[i])]
    return only_candidate(table, well_named or possible, option="count")


def _holds_months(table: Table, index: int) -> bool:
    """Tell whether a column holds dates, or the names of months."""
    cells = table.column(index).distinct
    # 45321 may be a spreadsheet's day number or a count, so the header must say which.
    if holds_dates(cells, or_serials=_is_named_for_period(table, index)):
        return True
    return any(map(is_month_name, cells))


def _holds_period_numbers(table: Table, index: int) -> bool:
    """Tell whether a column has 1, 2, 3 under "Month", or "Month 1" under any name."""
    cells = table.column(index).distinct
    if _is_named_for_period(table, index):
        return any(map(is_number, cells)) or any(map(read_numbered, cells))
    return is_mostly(lambda cell: read_numbered(cell) and not is_number(cell), cells)


def _is_named_for_period(table: Table, index: int) -> bool:
    return words.PERIOD.search(words.normalized_name(table.header[index])) is not None


# For all layouts.


def _columns_named_for(table: Table, *roles: str) -> list[int]:
    """Return the columns whose header is a usual name for one of these roles."""
    return [i for i, name in enumerate(table.header) if words.role_of(name) in roles]


def _start_and_end(names: list[str]) -> dict[str, int]:
    """Return "Start" as "lower" and "End" as "upper", if there is just one of each."""
    ends = [words.interval_end_of(name) for name in names]
    if ends.count("lower") == ends.count("upper") == 1:
        return {role: ends.index(role) for role in ("lower", "upper")}
    return {}
