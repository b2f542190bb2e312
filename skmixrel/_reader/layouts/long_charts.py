"""Warranty charts in long form, with a row for each shipment and period of return."""

from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._data.dates.columns import distinct
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, parse_as_of, parse_dates
from skmixrel._reader.cells.grid import Grid, is_mostly, is_number
from skmixrel._reader.cells.numbers import parse_counts
from skmixrel._reader.cells.periods import Calendar, is_month_name
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.meaning.columns import ReaderOptions
from skmixrel._reader.meaning.roles import period_headings
from skmixrel._reader.meaning.totals import without_undated_totals

_MOST_PERIODS = 2000  # forty years of weeks


def widened(grid: Grid, table: Table, options: ReaderOptions) -> Table:
    """Return a chart in long form as a wide one, and any other table as it is."""
    roles = _roles(table, options)
    if roles is None:
        return table
    table = without_undated_totals(table, roles, options.decimal, grid.delimiter)
    columns = {role: table.column(index) for role, index in roles.items()}
    numeric: dict[str, Column] = {
        role: columns[role] for role in ("shipped", "returns", "age") if role in roles
    }
    numbers, _ = parse_counts(numeric, options.decimal, grid.delimiter)
    dated: dict[str, Column] = {
        role: columns[role] for role in ("start", "failure") if role in roles
    }
    dates, day_first = parse_dates(dated, options.day_first)
    columns["start"].refuse(~dates["start"].known, "needs the period of the shipment.")

    every = distinct(*(column.local for column in dates.values()))
    calendar = Calendar.of(every)
    if len(np.unique(calendar.numbers(every))) < len(distinct(dates["start"].local)):
        columns["start"].fail(
            0, "is one of several dates in a month. Give each row its month or week."
        )
    shipped = calendar.numbers(dates["start"].local)
    if "age" in roles:
        is_dated = ~np.isnan(numbers["age"])
        returned = shipped + np.nan_to_num(numbers["age"]).astype(int)
    else:
        is_dated = dates["failure"].known
        returned = np.where(is_dated, calendar.numbers(dates["failure"].local), shipped)
    when, returns = (
        columns.get("age") or columns["failure"],
        np.nan_to_num(numbers["returns"]),
    )
    when.refuse(~is_dated & (returns > 0), "needs the period of the returns.")
    when.refuse((returned < shipped) & (returns > 0), "is before the shipment.")

    last = max(returned.max(), shipped.min() + 1)
    if options.as_of is not None:  # Periods without a return may have no row.
        last = max(last, calendar.last_complete(parse_as_of(options.as_of, day_first)))
    when.refuse(returned - shipped.min() > _MOST_PERIODS, "is far from the shipments.")
    periods = np.arange(shipped.min(), min(last, shipped.min() + _MOST_PERIODS) + 1)
    starts, first, row = np.unique(shipped, return_index=True, return_inverse=True)
    if returns.all() and len(starts) <= starts[-1] - starts[0]:
        missing = calendar.labels(np.setdiff1d(periods, starts)[:1])[0]
        raise ValueError(
            f"No row has the shipment of {missing}, and none has 0 returns. Shipments "
            "without returns count too, so add a row for each, even if it had no units."
        )
    place = (returned - periods[0]).clip(min=0)
    _check_once_each(
        when, (row * len(periods) + place), is_dated & (returned >= shipped)
    )
    cells = np.where(periods >= starts[:, None], 0.0, np.nan)
    np.add.at(cells, (row, place), returns)
    return replace(
        table,
        header=[columns["start"].name, "shipped", *calendar.labels(periods)],
        columns=[
            np.array(calendar.labels(starts), object),
            _quantities(columns["shipped"], numbers["shipped"], row),
            *cells.T,
        ],
        lines=table.lines[first],
        widths=None,
    )


def _roles(table: Table, options: ReaderOptions) -> dict[str, int] | None:
    """Find the four columns. Refuse those of totals, which lack the fourth."""
    if any(options.choices[role] for role in (*words.AGE_ROLES, "end", "status")):
        return None
    names = list(map(words.normalized_name, table.header))
    if not any(map(words.RETURNS.search, names)) or period_headings(table.header):
        return None
    found: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        if role := _role(table.column(index), name):
            found.setdefault(role, []).append(index)
    if "other" in found or not {"shipped", "returns", "period"} <= found.keys():
        return None
    periods = found.pop("period")
    if len(periods) > 2 or any(len(indices) > 1 for indices in found.values()):
        return None
    roles = {role: indices[0] for role, indices in found.items()}
    if len(periods) == 1 and "age" not in roles:
        raise ValueError(
            f"Column {table.name(roles['returns'])!r} holds totals, which do not say "
            "both which shipment a return came from and when it came. So the ages at "
            "failure are unknown, and many lives would fit. Give a row for each "
            "shipment and period of return, or each returned unit's dates."
        )
    periods.sort(key=lambda index: words.RETURNS.search(names[index]) is not None)
    if len(periods) == 1:
        return roles | {"start": periods[0]}
    roles.pop("age", None)
    return roles | {"start": periods[0], "failure": periods[1]}


def _role(column: Column, name: str) -> str | None:
    cells = column.distinct
    if holds_dates(cells) or is_mostly(is_month_name, cells):
        return "period"
    if not is_mostly(is_number, cells):
        return None
    if words.AGE_WORDS.intersection(name.split()) and not words.RETURNS.search(name):
        return "age"
    if words.role_of(column.name) in (*words.TIME_ROLES, "status", "censored"):
        return "other"
    if words.RETURNS.search(name):
        return None if words.NOT_COUNTS.search(column.name) else "returns"
    return "shipped" if words.SHIPMENTS.search(name) else None


def _check_once_each(when: Column, cells: Array, is_counted: Array) -> None:
    is_again = is_counted.copy()
    rows = np.flatnonzero(is_counted)
    is_again[rows[np.unique(cells[rows], return_index=True)[1]]] = False
    when.refuse(
        is_again,
        "is listed twice for one shipment. Add up the rows, or split the table.",
    )


def _quantities(column: Column, numbers: Array, row: Array) -> Array:
    """Return each shipment's size, which may be on all its rows or on only one."""
    largest = np.zeros(row.max() + 1)
    np.fmax.at(largest, row, numbers)
    column.refuse(
        (numbers > 0) & (numbers != largest[row]),
        "differs from another row of its shipment. Give each the whole quantity.",
    )
    column.refuse(
        np.bincount(row, ~np.isnan(numbers))[row] == 0,
        "needs the shipment's number of units.",
    )
    return largest
