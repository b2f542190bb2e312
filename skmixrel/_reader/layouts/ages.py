"""Tables whose times are numbers."""

from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.exposure.known import Shown
from skmixrel._data.lifetimes import lifetimes
from skmixrel._data.tables import Parts
from skmixrel._reader.cells.calendar import holds_dates
from skmixrel._reader.cells.grid import Grid
from skmixrel._reader.cells.numbers import numeric_columns, parse_numbers
from skmixrel._reader.cells.status import read_status
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.vocabulary import FAILURE_MODES, normalized_name
from skmixrel._reader.layouts.inspections import split_inspections
from skmixrel._reader.layouts.repeats import events_of_log, first_ages
from skmixrel._reader.layouts.replacements import Succession
from skmixrel._reader.layouts.result import ParsedTable
from skmixrel._reader.layouts.rows import build_lifetimes, check_table
from skmixrel._reader.meaning import doubts, overlooked
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    advice_on_dates,
    unused_columns,
)
from skmixrel._reader.meaning.totals import check_subtotals, without_summaries


def read_ages(
    grid: Grid, full_table: Table, roles: dict[str, int], options: ReaderOptions
) -> ParsedTable:
    choices = options.choices
    for name in ("as_of", "unit", "day_first"):
        if getattr(options, name) is not None:
            if name == "day_first" and _has_one_date_column(full_table, roles):
                continue
            raise ValueError(
                f"{name}= is for dates, and this table was read by its column of ages. "
                f"Leave it out.{advice_on_dates(full_table)}"
            )
    table = without_summaries(full_table, roles, options.decimal, grid.delimiter)
    unused, possible_counts = check_table(grid, table, roles, options)

    if "time" in roles and not choices["time"]:
        overlooked.check_interval(table, unused, roles)

    columns = {role: table.column(index) for role, index in roles.items()}
    values, decimal = parse_numbers(
        numeric_columns(columns), options.decimal, grid.delimiter
    )
    check_subtotals(table, roles, values)
    for role in ("time", "lower", "upper", "entry"):
        if role in values and choices[role] is None:
            doubts.check_compact_dates(columns[role], values[role])
    if "time" in values:
        _check_all_have_ages(table, columns["time"], values["time"])
    if "status" in columns and options.failure_codes is None:
        overlooked.refuse_dates_as_status(table, columns["status"])
    events = events_of_log(table, roles, options)
    status = read_status(
        columns, options.names_status, events or options.failure_codes, grid
    )
    data = build_lifetimes(columns, values, status)
    weights, rows = values.get("count", np.ones(len(data))), np.arange(len(data))
    if "inspected" in roles:
        named = options.names_status
        data, weights, rows = split_inspections(columns, values, data, named)
    elif status is None and "upper" not in roles:
        if choices["status"] is None:
            overlooked.check_status(table, unused, _mode_column(table, roles, options))
        if choices["count"] is not False:
            doubts.check_unlabelled_sum(table, data["lower"])
    if "inspected" not in roles:
        doubts.check_survivors_have_ages(columns.get("time") or columns["lower"], data)
        overlooked.check_count_by_values(table, possible_counts, data, rows)
    shown, facts = Shown(), dict[str, Any]()
    if options.day_first is not None:
        facts["day_first"] = options.day_first
    firsts = None if "inspected" in roles else first_ages(table, roles, options, data)
    parts = Parts.unlinked(len(data)) if options.replaced else None
    if firsts and options.replaced:
        failed = data["upper"] < np.inf
        succession = Succession.of(firsts.owners, data["lower"], failed, adds=False)
        began = np.where(succession.is_later, data["lower"][succession.previous], 0.0)
        data, weights, rows = (
            data[succession.rows],
            weights[succession.rows],
            succession.rows,
        )
        data["lower"], data["upper"] = data["lower"] - began, data["upper"] - began
        parts = Parts(firsts.owners[rows], began)
        facts |= {"replaced_in": firsts.column} | firsts.repeats
    elif firsts:
        last = np.full(len(firsts.rows), np.nan)  # unless a row says where it ends
        is_end = data["upper"] == np.inf
        np.fmax.at(last, firsts.owners[is_end], data["lower"][is_end])
        shown = Shown(repairs=firsts.repairs(table, roles, data["upper"], last))
        data, weights, rows = data[firsts.rows], weights[firsts.rows], firsts.rows
        facts |= firsts.facts
    if options.rounded is not None:
        data = lifetimes(data, rounded=options.rounded, step=options.step)
    return ParsedTable(
        layout="inspections" if "inspected" in roles else "ages",
        table=table,
        roles=roles,
        data=data,
        weights=weights,
        rows=rows,
        decimal=decimal,
        facts=facts,
        shown=shown,
        parts=parts,
    )


def _has_one_date_column(table: Table, roles: dict[str, int]) -> bool:
    """Tell whether there are dates that can only be a factor, and not lifetimes."""
    columns = map(table.column, unused_columns(table, roles))
    return any(holds_dates(c.distinct) for c in columns) and not advice_on_dates(table)


def _mode_column(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> int | None:
    """Return the target, if it was found by a name such as "failure mode"."""
    if "target" not in roles or options.choices["target"] is not None:
        return None
    index = roles["target"]
    return index if normalized_name(table.name(index)) in FAILURE_MODES else None


def _check_all_have_ages(table: Table, column: Column, times: Array) -> None:
    """Refuse a gap in the times, which are often recorded only at a failure."""
    if (missing := np.isnan(times)).any():
        column.refuse(
            missing,
            "needs a number. A unit that is still running needs the age that it has "
            "reached, or an estimate such as its time in service by a typical rate of "
            "use. Without such rows, lives would come out far too short."
            + advice_on_dates(table),
        )
