"""Tables with a row of dates for each unit."""

from dataclasses import replace
from typing import Any

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.dates.columns import Dates, distinct
from skmixrel._data.dates.doubts import (
    Blame,
    find_placeholders,
    warn_of_far_dates,
    warn_of_placeholders,
)
from skmixrel._data.dates.histories import Histories, as_text
from skmixrel._data.lifetimes import lifetimes
from skmixrel._reader.cells.calendar import parse_as_of, parse_dates
from skmixrel._reader.cells.grid import Grid
from skmixrel._reader.cells.numbers import parse_counts
from skmixrel._reader.cells.status import Status, read_status
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.vocabulary import (
    END_ROLES,
    INEXACT,
    REMOVED,
    RUNNING,
    is_shipment,
    normalized_name,
)
from skmixrel._reader.layouts.result import ParsedTable
from skmixrel._reader.layouts.rows import check_table
from skmixrel._reader.meaning import overlooked
from skmixrel._reader.meaning.columns import ReaderOptions
from skmixrel._reader.meaning.totals import without_undated_totals

_RECENT = np.timedelta64(31, "D")  # since a unit was seen, if reports come monthly


def read_dated(
    grid: Grid, full_table: Table, roles: dict[str, int], options: ReaderOptions
) -> ParsedTable:
    table = without_undated_totals(full_table, roles, options.decimal, grid.delimiter)
    unused, possible_counts = check_table(grid, table, roles, options)
    columns = {role: table.column(index) for role, index in roles.items()}
    counts, decimal = np.ones(len(table)), options.decimal or "."
    if "count" in roles:
        counted = {"count": columns["count"]}
        values, decimal = parse_counts(counted, options.decimal, grid.delimiter)
        counts = values["count"]
    status = _status(grid, table, columns, unused, options)
    histories, start, in_service, facts = _read_histories(columns, status, options)

    rows, failed = np.flatnonzero(histories.is_known), histories.has_failed
    data = histories.lifetimes(options.rounded, options.step)
    data = lifetimes(data, removed=~in_service & ~failed)[rows]
    overlooked.check_undated_ends(table, unused, roles, in_service)
    overlooked.check_count_by_values(table, possible_counts, data, rows)
    if "removed" not in roles and options.choices["removed"] is None:
        overlooked.check_removals(table, unused, failed, in_service)
    later = histories.later(counts)
    if later is not None:
        later = replace(
            later,
            rows=rows.searchsorted(later.rows),
            removal_age=later.removal_age[rows],
        )
    facts |= {
        "from_shipment": bool(is_shipment([columns["start"].name])),
        "n_not_started": int(counts @ ~histories.is_known),
        "n_later_failures": int(counts @ (histories.failed > histories.as_of)),
    }
    return ParsedTable(
        layout="dates",
        table=table,
        roles=roles,
        data=data,
        weights=counts[rows],
        rows=rows,
        decimal=decimal,
        later=later,
        past=histories.past(in_service, rows),
        start=start[rows],
        facts=facts,
    )


def _read_histories(
    columns: dict[str, Column],
    status: Status | None,
    options: ReaderOptions,
) -> tuple[Histories, Array, Array, dict[str, Any]]:
    """Return the histories, the starts, who is in service, and how dates were read."""
    ends = [role for role in END_ROLES if role in columns]
    cited = {"failed": columns[ends[0]], "removed": columns[ends[-1]]} | columns
    blame = Blame(lambda name, row: cited[name].cite(row))
    dated = {role: columns[role] for role in ("start", *ends)}
    dates, day_first = parse_dates(dated, options.day_first)
    columns["start"].refuse(~dates["start"].known, "needs the unit's start date.")
    placeholders = find_placeholders(dates, blame)
    dates = {role: dates[role].without(placeholders[role]) for role in dates}

    failed, last_seen = _failures_and_others(ends, dates, columns, status)
    events = {"start": dates["start"], "failed": failed, "removed": last_seen}
    if status is not None:
        status.column.refuse(
            status.says(REMOVED) & ~status.failed & ~last_seen.known,
            "needs the date on which the unit left service.",
        )
    if options.as_of is None:
        as_of = _last_end(events, columns[ends[0]], placeholders[ends[0]])
    else:
        as_of = parse_as_of(options.as_of, day_first)
    if len({column.has_day for column in dates.values() if column.known.any()}) > 1:
        warn("One column has only years and months, so the others' days are not used.")
    unit = options.unit or "days"
    histories = Histories.of(events, as_of, unit, blame)
    warn_of_placeholders(placeholders, blame)
    warn_of_far_dates(events, None if options.as_of is None else as_of, blame)
    in_service = histories.in_service
    if ends[-1] == "end":
        is_sighting = "last" in normalized_name(columns["end"].name)
        in_service = in_service | _seen_running(
            histories, last_seen, as_of, status, is_sighting
        )
    facts = {"as_of": as_text(as_of.local), "unit": unit, "day_first": day_first}
    start = dates["start"].local
    if not dates["start"].has_day:
        start = start.astype("datetime64[M]")
    return histories, start, in_service, facts


def _status(
    grid: Grid,
    table: Table,
    columns: dict[str, Column],
    unused: list[int],
    options: ReaderOptions,
) -> Status | None:
    """Read any status. Without one, refuse ends that need not be failures."""
    choices = options.choices
    status = read_status(columns, options.names_status, options.failure_codes, grid)
    if status is not None and options.failure_codes is None:
        status.column.refuse(
            status.says(INEXACT),
            "needs ages under lower and upper, since a date says when a unit failed.",
        )
    if status is None and "failure" not in columns and choices["status"] is None:
        overlooked.check_status(table, unused, mode_column=None)
        if not choices["end"]:
            end = columns.get("removed") or columns["end"]
            raise ValueError(
                f"The dates in {end.name!r} need not be failures. If some of those "
                "units had not failed, add a status column. If all had, give "
                "status=False."
            )
    return status


def _last_end(events: dict[str, Dates], column: Column, placeholders: Array) -> Dates:
    """Return the as-of date of a table in which every unit has an end."""
    ends = events["failed"], events["removed"]
    running = ~ends[0].known & ~ends[1].known
    problem = (
        "leaves this unit still running, and its age depends on the date up to which "
        "the records are complete. Give that with as_of=."
    )
    column.refuse(
        running & placeholders, f"is not a date but a placeholder. It {problem}"
    )
    column.refuse(running, problem)
    last = distinct(*(dates.instants for dates in ends))[-1]
    holder = next(dates for dates in ends if (dates.instants == last).any())
    return replace(holder.take(np.argmax(holder.instants == last)), precision="clock")


def _failures_and_others(
    ends: list[str],
    dates: dict[str, Dates],
    columns: dict[str, Column],
    status: Status | None,
) -> tuple[Dates, Dates]:
    """Return when each unit failed, and when each other one was last seen."""
    first, last = dates[ends[0]], dates[ends[-1]]
    has_failed = first.known
    if status is not None:
        has_failed = status.failed
        columns[ends[0]].refuse(
            has_failed & ~first.known, "needs a date, since the status is a failure."
        )
        if ends[0] == "failure" and len(ends) > 1:
            columns["failure"].refuse(
                first.known & ~has_failed, "is a failure's date, but not by the status."
            )
    # Beside a failure, an end date is that of its repair or of the records.
    is_no_exit = has_failed & ~(last.instants < first.instants)
    return first.without(~has_failed), last.without(is_no_exit)


def _seen_running(
    histories: Histories,
    last_seen: Dates,
    as_of: Dates,
    status: Status | None,
    is_sighting: bool,
) -> Array:
    """Tell which survivors' end dates say when they were seen, and are no removal."""
    step = "datetime64[D]" if last_seen.has_day else "datetime64[M]"
    seen = last_seen.local.astype(step) == as_of.local.astype(step)
    is_recent = last_seen.local >= as_of.local - _RECENT
    if is_sighting and (is_recent & ~seen).sum() >= seen.sum():
        seen |= is_recent  # The units report in turn, and not all on each day.
    if status is not None:
        seen = (seen | status.says(RUNNING)) & ~status.says(REMOVED)
    return seen & histories.is_known & ~histories.has_failed
