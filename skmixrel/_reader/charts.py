"""Warranty (Nevada) charts: a row for each shipment, a column for each month."""

import re
from dataclasses import replace

import numpy as np

from skmixrel._common import Array, check_option, warn
from skmixrel._data.dates import Dates
from skmixrel._data.histories import DAYS, Later
from skmixrel._data.lifetimes import lifetimes
from skmixrel._reader import doubts
from skmixrel._reader.calendar import holds_dates, parse_as_of, parse_dates
from skmixrel._reader.columns import chart_roles, unused_columns
from skmixrel._reader.grid import Column, Grid, label
from skmixrel._reader.header import Table, month_columns
from skmixrel._reader.numbers import parse_counts
from skmixrel._reader.reading import Options, Reading
from skmixrel._reader.vocabulary import plain, role_of

# How much of its month of shipment a unit has served under each convention.
_HEAD_START = {"up": 0.0, "exact": 0.0, "nearest": 0.5, "down": 1.0}


def is_chart(table: Table, options: Options) -> bool:
    if any(options.choices[role] for role in ("time", "lower", "upper", "end")):
        return False
    timed = [i for i, name in enumerate(table.header) if role_of(name) == "time"]
    if not all(holds_dates(table.column(index).cells) for index in timed):
        return False
    return bool(month_columns(table.header, table.rows))


def read_chart(grid: Grid, table: Table, options: Options) -> Reading:
    if options.step is not None or options.failure_codes is not None:
        raise ValueError("A warranty chart takes neither step= nor failure_codes=.")
    rounded, unit = options.rounded or "up", options.unit or "months"
    check_option("unit", unit, tuple(DAYS))
    indices = month_columns(table.header, table.rows)
    table = _without_total(table)
    roles = chart_roles(table, indices, options.choices)
    every = roles | {f"month {index}": index for index in indices}
    doubts.check_shape(grid, table, roles)
    doubts.check_formulas(grid, table, every)

    names = [table.header[index] for index in indices]
    header = Column("the header", [*names], [table.header_line] * len(names))
    dated = {"start": table.column(roles["start"]), "returned": header}
    dates, day_first = parse_dates(dated, options.day_first)
    dated["start"].refuse(~dates["start"].known, "needs the month of the shipment.")
    shipped, months = _months(dates["start"]), _months(dates["returned"])
    order = np.argsort(months, kind="stable").tolist()
    months, indices = months[order], [indices[k] for k in order]
    header = replace(header, cells=[names[k] for k in order])
    header.refuse(
        np.append(False, np.diff(months) != 1),
        "is not the month after the one before it. A warranty chart needs one column "
        "for each month.",
    )
    dated["start"].refuse(
        shipped < months[0] - 1,
        "is more than a month before the first month of returns. Add a column for "
        "each month between, with 0 where nothing came back.",
    )
    counts, returns, decimal = _numbers(table, roles, indices, options, grid)
    ages = months - shipped[:, None]
    for index, own, age in zip(indices, returns.T, ages.T):
        table.column(index).refuse((own > 0) & (age < 0), "is before the shipment.")
    last = _last_month(header, months, returns, options, day_first)
    returns = np.nan_to_num(returns)
    if not _HEAD_START[rounded] and returns[ages == 0].any():
        warn(
            "Returns in the month of shipment were read as dead on arrival, since "
            f"rounded={rounded!r} takes units to ship at its end. Give "
            "rounded='nearest' if they ship all through it."
        )
    if not (shipped <= last).any():
        raise ValueError(f"Nothing had been shipped by {np.datetime64(last, 'M')}.")

    # Each shipment has its returns of each month, and then its survivors.
    known = returns * (months <= last)
    weights = np.column_stack([known, counts - known.sum(axis=1)])
    times = np.column_stack([ages, last - shipped + _HEAD_START[rounded]])
    rows, places = np.nonzero((weights > 0) & (shipped <= last)[:, None])
    failed, scale = places < len(months), DAYS["months"] / DAYS[unit]
    data = lifetimes(
        scale * times[rows, places],
        event=failed,
        rounded=rounded,
        step=None if rounded == "exact" else scale,
    )
    coming = (returns > 0) & (months > last) & (shipped <= last)[:, None]
    later = Later(
        scale * (months[-1] - last),
        scale * np.broadcast_to(months - last, ages.shape)[coming],
        scale * (ages[coming] + _HEAD_START[rounded]),
        returns[coming],
        np.full(len(rows), np.inf),
    )
    facts = {
        "as_of": str(np.datetime64(last, "M")),
        "unit": unit,
        "day_first": day_first,
        "rounded": rounded,
        "n_not_started": int(counts @ (shipped > last)),
        "n_later_failures": int((returns - known).sum()),
    }
    return Reading(
        "chart",
        table,
        roles,
        data,
        weights[rows, places],
        rows,
        ~failed,
        decimal,
        later if returns[:, months > last].any() else None,
        facts,
        unused_columns(table, every),
    )


def _without_total(table: Table) -> Table:
    first = next(filter(None, map(label, table.rows[-1])), "")
    if len(table.rows) > 1 and re.match(r"(grand )?(totals?|sum)\b", plain(first)):
        return table.first_rows(len(table.rows) - 1)
    return table


def _months(dates: Dates) -> Array:
    return dates.instants.astype("datetime64[M]").astype(int)


def _numbers(
    table: Table,
    roles: dict[str, int],
    indices: list[int],
    options: Options,
    grid: Grid,
) -> tuple[Array, Array, str]:
    """Return the shipments, the returns with NaN where empty, and the decimal mark."""
    shipments = table.column(roles["count"])
    columns = {"count": shipments}
    for index in indices:
        own = table.column(index)
        cells = ["" if label(cell) in ("-", "–") else cell for cell in own.cells]
        columns[f"month {index}"] = replace(own, cells=cells)
    values, decimal = parse_counts(columns, options.decimal, grid.delimiter)
    counts, *months = values.values()
    returns = np.transpose(months)
    shipments.refuse(
        np.nansum(returns, axis=1) > counts,
        "is less than the returns on its row. Each cell must hold one month's "
        "returns, and not a running total.",
    )
    return counts, returns, decimal


def _last_month(
    header: Column, months: Array, returns: Array, options: Options, order: bool | None
) -> int:
    """Return the last month whose returns are all known."""
    if options.as_of is None:
        if np.isnan(returns[:, -1]).all():
            header.fail(
                -1,
                "has no entries. Write 0 if nothing came back; if the month is still "
                "to come, give the last complete one with as_of=.",
            )
        return int(months[-1])
    as_of = parse_as_of(options.as_of, order)
    last = int(_months(as_of))
    if as_of.has_day:  # a month counts once its last day has come
        tomorrow = replace(as_of, instants=as_of.instants + np.timedelta64(1, "D"))
        last = int(_months(tomorrow)) - 1
    if last > months[-1]:
        header.fail(-1, "is the chart's last month, and as_of= is later than that.")
    return last
