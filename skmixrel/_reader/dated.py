"""Tables with a row of dates for each unit."""

from dataclasses import replace
from functools import partial

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.dates import NEVER, Dates
from skmixrel._data.histories import Histories, as_text
from skmixrel._reader import doubts
from skmixrel._reader.calendar import holds_dates, is_empty, parse_as_of, parse_dates
from skmixrel._reader.columns import assign_date_roles, unused_columns
from skmixrel._reader.grid import Column, Grid, code
from skmixrel._reader.header import Table
from skmixrel._reader.numbers import parse_counts
from skmixrel._reader.reading import Options, Reading
from skmixrel._reader.status import read_status
from skmixrel._reader.vocabulary import RUNNING, date_role_of, role_of

_ENDS = "failure", "removed", "end"


def is_dated(table: Table, options: Options) -> bool:
    """Tell a table of dates. One that has a column of ages goes by that."""
    choices = options.choices
    if choices["start"] or choices["end"]:
        return True
    if any(choices[role] for role in ("time", "lower", "upper")):
        return False
    found = set()
    for index, name in enumerate(table.header):
        is_time = role_of(name) in ("time", "lower", "upper")
        if is_time or date_role_of(name):
            cells = table.column(index).cells
            dated = holds_dates(cells, or_serials=not is_time)
            if is_time and not dated and not is_empty(cells):
                return False
            found |= {date_role_of(name)} if dated else set()
    return "start" in found


def read_dated(grid: Grid, table: Table, options: Options) -> Reading:
    choices = options.choices
    roles = assign_date_roles(table, choices)
    unused = unused_columns(table, roles)
    doubts.check_table(grid, table, roles, unused, choices["count"])
    columns = {role: table.column(index) for role, index in roles.items()}
    counts, decimal = np.ones(len(table.rows)), options.decimal or "."
    if "count" in roles:
        counted = {"count": columns["count"]}
        values, decimal = parse_counts(counted, options.decimal, grid.delimiter)
        counts = values["count"]
    dated = {role: columns[role] for role in ("start", *_ENDS) if role in roles}
    dates, day_first = parse_dates(dated, options.day_first)
    columns["start"].refuse(~dates["start"].known, "needs the unit's start date.")

    named = bool(choices["status"] or choices["censored"])
    status = read_status(columns, named, options.failure_codes, grid)
    ends = [role for role in _ENDS if role in roles]
    failure = ends[0]
    if status is None and failure != "failure" and choices["status"] is None:
        doubts.check_overlooked_status(table, unused, None, warns=False)
        if not choices["end"]:
            warn(
                f"Every date in {columns[failure].name!r} was read as a failure. If "
                "some of those units had not failed, add a status column; otherwise "
                "give status=False."
            )
    failed, left = _failures_and_others(ends, dates, columns, status)
    columns[failure].refuse(
        ~failed.known & ~left.known & (options.as_of is None),
        "leaves this unit still running, and its age depends on the date up to which "
        "the records are complete. Give that with as_of=.",
    )
    if options.as_of is None:
        last = np.nanmax(np.fmax(failed.instants, left.instants))
        as_of = replace(dates["start"], instants=np.asarray(last))
    else:
        as_of = parse_as_of(options.as_of, day_first)
    if len({own.has_day for own in dates.values() if own.known.any()}) > 1:
        warn("One column has only years and months, so the others' days are not used.")

    blamed = {"failed": columns[failure], "removed": columns[ends[-1]]}
    given = {"start": dates["start"], "failed": failed, "removed": left}
    unit = options.unit or "days"
    histories = Histories.of(given, as_of, unit, partial(_refuse, blamed))
    rows = np.flatnonzero(histories.is_known)
    later = histories.later(counts)
    in_service = histories.in_service | _seen_running(histories, columns, ends[-1])
    return Reading(
        "dates",
        table,
        roles,
        histories.lifetimes(options.rounded, options.step)[rows],
        counts[rows],
        rows,
        in_service[rows],
        decimal,
        later and replace(later, removal_age=later.removal_age[rows]),
        {
            "as_of": as_text(histories.as_of),
            "unit": unit,
            "day_first": day_first,
            "n_not_started": int(counts @ ~histories.is_known),
            "n_later_failures": int(counts @ (histories.failed > histories.as_of)),
        },
    )


def _refuse(columns: dict[str, Column], name: str, bad: Array, problem: str) -> None:
    columns[name].refuse(bad, problem)


def _failures_and_others(
    ends: list[str],
    dates: dict[str, Dates],
    columns: dict[str, Column],
    status: tuple[Array, Array] | None,
) -> tuple[Dates, Dates]:
    """Return when each unit failed, and when each other one was last seen."""
    first, last = dates[ends[0]], dates[ends[-1]]
    has_failed = first.known
    if status is not None:
        has_failed = status[0]
        columns[ends[0]].refuse(
            has_failed & ~first.known, "needs a date, since the status is a failure."
        )
        if ends[0] == "failure" and len(ends) > 1:
            columns["failure"].refuse(
                first.known & ~has_failed, "is a failure's date, but not by the status."
            )
    # Beside a failure, an end date is that of its repair or of the records.
    others = np.where(
        has_failed & ~(last.instants < first.instants), NEVER, last.instants
    )
    failures = np.where(has_failed, first.instants, NEVER)
    return replace(first, instants=failures), replace(last, instants=others)


def _seen_running(histories: Histories, columns: dict[str, Column], role: str) -> Array:
    """Tell which survivors' end dates say when they were seen, and are no removal."""
    seen = (histories.removed == histories.as_of) & (role == "end")
    if column := columns.get("status") or columns.get("censored"):
        running = {cell: code(cell) in RUNNING for cell in set(column.cells)}
        seen |= np.array([running[cell] for cell in column.cells]) & (role == "end")
    return seen & histories.is_known & ~histories.has_failed
