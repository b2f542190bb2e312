"""Warranty (Nevada) charts: a row for each shipment, a column for each month."""

from dataclasses import dataclass, replace

import numpy as np

from skmixrel._common import Array, check_option
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.dates.histories import Later, Past
from skmixrel._data.lifetimes import lifetimes
from skmixrel._reader.cells.calendar import parse_as_of
from skmixrel._reader.cells.grid import Grid
from skmixrel._reader.cells.numbers import parse_counts
from skmixrel._reader.cells.periods import Periods
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.vocabulary import is_shipment
from skmixrel._reader.layouts.result import ParsedTable
from skmixrel._reader.layouts.timetable import Timetable, read_timetable
from skmixrel._reader.meaning import doubts, overlooked
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    factor_columns,
    unused_columns,
)
from skmixrel._reader.meaning.totals import without_undated_totals

# How much of its month of shipment a unit has served under each convention.
_HEAD_START = {"up": 0.0, "exact": 0.0, "nearest": 0.5, "down": 1.0}
_UNLIKELY = 0.01  # the chance below which a whole month of empty cells is still to come


def read_chart(
    grid: Grid,
    full_table: Table,
    roles: dict[str, int],
    periods: Periods,
    options: ReaderOptions,
    waits: bool,
) -> ParsedTable:
    """Read the returns. ``waits`` is true if time on the shelf will be allowed for."""
    if options.step is not None or options.failure_codes is not None:
        raise ValueError("A warranty chart takes neither step= nor failure_codes=.")
    rounded = options.rounded or "up"
    table = without_undated_totals(full_table, roles, options.decimal, grid.delimiter)
    used = roles | {f"month {index}": index for index in periods.indices}
    unused = unused_columns(table, used)
    doubts.check_shape(grid, table, roles)
    doubts.check_formulas(grid, table, used)

    names = [table.header[index] for index in periods.indices]
    header = Column.of("the header", names, table.header_line)
    start = table.column(roles["start"]) if "start" in roles else None
    counts, cells, decimal = _numbers(table, roles, periods.indices, options, grid)
    timetable = read_timetable(
        periods.kind,
        header=header,
        start=start,
        returns=cells,
        day_first=options.day_first,
        rounded=options.rounded,
    )
    calendar = timetable.calendar
    unit = options.unit or ("weeks" if calendar.period == "week" else "months")
    check_option("unit", unit, tuple(DAYS))
    for index, returns, ages in zip(periods.indices, cells.T, timetable.ages.T):
        table.column(index).refuse(
            (returns > 0) & (ages < 0), "is before the shipment."
        )
    overlooked.check_chart(
        table,
        [index for index in unused if index not in factor_columns(table, options)],
        months=periods.indices,
        returns=cells,
        has_start=start is not None,
    )
    last, last_recorded = _last_months(header, timetable, cells, options)

    # Units that return in their own month ship all through it. So do those that wait.
    if options.rounded is None and (waits or (cells[timetable.ages == 0] > 0).any()):
        rounded = "nearest"

    order = np.argsort(timetable.months[0])
    timetable = replace(timetable, months=timetable.months[:, order])
    chart = _Chart(
        timetable=timetable,
        counts=counts,
        returns=np.nan_to_num(cells[:, order]),
        last=last,
        rounded=rounded,
        unit=unit,
    )
    data, weights, rows, past = chart.lifetimes()
    shipment_names = [table.header[roles[r]] for r in ("start", "count") if r in roles]
    if timetable.has_years:
        shipped = calendar.first(timetable.shipped)
    else:
        shipped = timetable.shipped - timetable.shipped.min() + 1
    facts = {
        "as_of": calendar.last(last) if timetable.has_years else None,
        "unit": unit,
        "day_first": timetable.day_first,
        "rounded": rounded,
        "period": calendar.period,
        "by_age": timetable.by_age,
        "from_shipment": is_shipment(shipment_names) is not False,
        "n_not_started": int(counts @ (timetable.shipped > last)),
        "n_later_failures": int(chart.returns[timetable.months > last].sum()),
    }
    return ParsedTable(
        layout="chart",
        table=table,
        roles=roles,
        data=data,
        weights=weights,
        rows=rows,
        decimal=decimal,
        later=chart.later(last_recorded, rows),
        past=past,
        start=shipped[rows],
        facts=facts,
        unused=unused,
    )


@dataclass(frozen=True)
class _Chart:
    """The numbers, with the columns in order of time. ``last`` is the as-of month."""

    timetable: Timetable
    counts: Array
    returns: Array
    last: int
    rounded: str
    unit: str

    @property
    def month(self) -> float:
        """A month's length in the unit of the ages."""
        return self.timetable.calendar.days / DAYS[self.unit]

    def lifetimes(self) -> tuple[Array, Array, Array, Past]:
        """Return lifetimes, their counts and rows, which are in service, and when."""
        shipped, ages = self.timetable.shipped, self.timetable.ages
        head_start, has_shipped = _HEAD_START[self.rounded], shipped <= self.last
        if not has_shipped.any():
            month = self.timetable.calendar.last(self.last)
            raise ValueError(f"Nothing had been shipped by {month}.")

        # Each shipment has its returns of each month, and then its survivors. Columns
        # of ages lose sight of a shipment once it is older than the last of them.
        known = np.where(self.timetable.months <= self.last, self.returns, 0.0)
        last_seen = np.minimum(self.last, self.timetable.months[:, -1])
        weights = np.column_stack([known, self.counts - known.sum(axis=1)])
        times = np.column_stack([ages, last_seen - shipped + head_start])
        rows, columns = np.nonzero((weights > 0) & has_shipped[:, None])
        failed = columns < known.shape[1]
        data = lifetimes(
            self.month * times[rows, columns],
            event=failed,
            rounded=self.rounded,
            step=None if self.rounded == "exact" else self.month,
        )
        in_service = ~failed & (last_seen == self.last)[rows]
        data = lifetimes(data, removed=~failed & ~in_service)
        ends = np.column_stack([self.timetable.months, last_seen])[rows, columns]
        past = Past(
            since_start=self.month * (self.last - shipped[rows]),
            since_end=np.where(in_service, -np.inf, self.month * (self.last - ends)),
            head_start=np.full(len(rows), self.month * head_start),
            step=self.month,
        )
        return data, weights[rows, columns], rows, past

    def later(self, last_recorded: int, rows: Array) -> Later | None:
        """Return what came back after the as-of month, if anything did."""
        months = self.timetable.months
        is_later = (self.returns > 0) & (months > self.last)
        if not is_later.any():
            return None
        coming = is_later & (self.timetable.shipped <= self.last)[:, None]
        ages = self.month * (self.timetable.ages + _HEAD_START[self.rounded])
        last_age = np.where(months[:, -1] < last_recorded, ages[:, -1], np.inf)
        return Later(
            span=self.month * (last_recorded - self.last),
            wait=self.month * (months[coming] - self.last),
            age=ages[coming],
            count=self.returns[coming],
            # The survivors of a shipment are the last of its rows.
            rows=rows.searchsorted(np.nonzero(coming)[0], "right") - 1,
            removal_age=last_age[rows],
        )


def _numbers(
    table: Table,
    roles: dict[str, int],
    indices: list[int],
    options: ReaderOptions,
    grid: Grid,
) -> tuple[Array, Array, str]:
    """Return the shipments, the returns with NaN where empty, and the decimal mark."""
    shipments = table.column(roles["count"])
    columns = {"count": shipments}
    for index in indices:
        columns[f"month {index}"] = table.column(index).with_empty(["NA", *"-–*"])
    values, decimal = parse_counts(columns, options.decimal, grid.delimiter)
    counts, *months = values.values()
    returns = np.transpose(months)
    shipments.refuse(
        np.nansum(returns, axis=1) > counts,
        "is less than the returns on its row. Each cell must hold one month's "
        "returns, and not a running total.",
    )
    return counts, returns, decimal


def _last_months(
    header: Column, timetable: Timetable, cells: Array, options: ReaderOptions
) -> tuple[int, int]:
    """Return the last month whose returns count, and the last that the chart holds."""
    months, is_empty = timetable.months, np.isnan(cells)
    has_entries = timetable.by_age and not is_empty.all()
    recorded = int(months[~is_empty].max() if has_entries else months.max())
    if options.as_of is None:
        _check_end_is_clear(header, timetable, cells, recorded)
        return recorded, recorded
    if not timetable.has_years:
        raise ValueError(
            "as_of= needs a chart whose months have years. Leave it out, or write the "
            "months as in 2024-01."
        )
    as_of = parse_as_of(options.as_of, timetable.day_first)
    last = timetable.calendar.last_complete(as_of)
    if last > recorded and not timetable.by_age:
        header.fail(
            int(months[0].argmax()),
            "is the chart's last month, and as_of= is later than that.",
        )
    if last > recorded and recorded < months.max():
        raise ValueError(
            f"The chart's entries end in {timetable.calendar.last(recorded)}, and "
            "as_of= is later than that. Write 0 in each month without returns."
        )
    return last, recorded


def _check_end_is_clear(
    header: Column, timetable: Timetable, cells: Array, recorded: int
) -> None:
    """Look for months to come that pass for months without returns, or the reverse."""
    months, is_empty = timetable.months, np.isnan(cells)
    or_as_of = ""
    if timetable.has_years:
        or_as_of = ", or give the last complete one with as_of="
    if is_empty[months == recorded].all():
        header.fail(
            int(months[0].argmax()),
            "has no entries. Write 0 if nothing came back; if the month is still to "
            f"come, remove its column{or_as_of}.",
        )
    if not timetable.by_age:
        return
    if not is_empty.any() and not cells[months == recorded].any():
        raise ValueError(
            "The zeros at the chart's lower right may be months without returns, or "
            f"months still to come. Empty the cells of months to come{or_as_of}."
        )
    n_next = (months == recorded + 1).sum()
    chance_all_empty = is_empty[months <= recorded].mean() ** n_next if n_next else 0
    if chance_all_empty > _UNLIKELY or recorded < timetable.shipped.max():
        raise ValueError(
            "The chart's empty cells may be months without returns, or months still to "
            f"come. Write 0 in each month without returns{or_as_of}."
        )
