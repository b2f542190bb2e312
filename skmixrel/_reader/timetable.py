"""The month of each shipment in a warranty chart, and of each of its cells.

Columns are calendar months or ages. Where they are merely numbered, the filled
triangle tells which: nothing comes back before it was shipped, nor in the future.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.date_text import read_month_name
from skmixrel._data.dates import Dates
from skmixrel._reader import periods as headings
from skmixrel._reader.calendar import holds_dates, parse_dates
from skmixrel._reader.grid import Column, label
from skmixrel._reader.vocabulary import plain

_NOT_NEXT = (
    "is not the month after the one before it. A warranty chart needs one column for "
    "each month."
)
_ONLY_MONTHS = (
    "A warranty chart is read by months. Write other periods as a table under lower, "
    "upper and count."
)


@dataclass(frozen=True)
class Timetable:
    """Months as whole numbers, which count from January 1970 if ``has_years``.

    Attributes
    ----------
    shipped : ndarray of shape (n_rows,)
    months : ndarray of shape (n_rows, n_columns)
    by_age : bool
        Whether each column is one age, and not one calendar month.
    """

    shipped: Array
    months: Array
    has_years: bool
    by_age: bool = False
    day_first: bool | None = None

    @property
    def ages(self) -> Array:
        return self.months - self.shipped[:, None]


def read_timetable(
    kind: str, header: Column, start: Column | None, returns: Array, order: bool | None
) -> Timetable:
    """Read headings of this kind. ``returns`` has NaN where a cell is empty."""
    dated = {"returned": header} if kind == "dates" else {}
    if start is not None and holds_dates(start.cells, or_serials=True):
        dated["start"] = start
    dates, day_first = parse_dates(dated, order)
    if start is not None and "start" in dates:
        start.refuse(~dates["start"].known, "needs the month of the shipment.")
    if kind == "numbers":
        found = _of_numbers(header, start, dates.get("start"), returns)
    else:
        found = _of_calendar(header, start, dates, returns)
    return replace(found, day_first=day_first)


def month_numbers(dates: Dates) -> Array:
    return dates.local.astype("datetime64[M]").astype(int)


def _of_calendar(
    header: Column, start: Column | None, dates: dict[str, Dates], returns: Array
) -> Timetable:
    if "returned" in dates:
        months = month_numbers(dates["returned"])
    else:
        names = _named_months(header)
        steps = np.diff(names) % 12
        direction = -1 if (steps == 11).all() else 1
        header.refuse(np.append(False, steps != direction % 12), _NOT_NEXT)
        earliest = month_numbers(dates["start"]).min() if dates else 0
        first = earliest + (names[::direction][0] - earliest) % 12
        months = first + np.arange(len(names))[::direction]
    _check_consecutive(header, months)
    first = months.min()
    if start is None:
        shipped = first - 1 + _order_of_rows(returns[:, months.argsort()])
    elif "start" in dates:
        shipped = month_numbers(dates["start"])
        start.refuse(
            shipped < first - 1,
            "is more than a month before the first month of returns. Add a column for "
            "each month between, with 0 where nothing came back.",
        )
    elif len(months) < 12:  # so each name can only be one month
        shipped = first - 1 + (_named_months(start) - first + 1) % 12
    else:
        shipped = _unwrapped(start, first - 1)
    return Timetable(shipped, np.broadcast_to(months, returns.shape), bool(dates))


def _of_numbers(
    header: Column, start: Column | None, dates: Dates | None, returns: Array
) -> Timetable:
    numbers, words = _numbered(header)
    _check_consecutive(header, numbers)
    in_order = returns[:, numbers.argsort()]
    if start is None:
        shipped = _order_of_rows(in_order)
    else:
        shipped = _shipment_months(
            start, dates, says_months=bool(words & headings.MONTH_WORDS)
        )
    first, delay = numbers.min(), shipped - shipped.min()
    if words & headings.AGE_WORDS or (first <= 1 and _are_ages(in_order, delay)):
        if first > 1:
            header.fail(
                int(numbers.argmin()), "is the first age, which must be 0 or 1."
            )
        return Timetable(shipped, shipped[:, None] + numbers, dates is not None, True)

    # As in Minitab, the first column is the first shipment's first month in service.
    months = shipped.min() + numbers - first + (first > 0)
    found = Timetable(
        shipped, np.broadcast_to(months, returns.shape), dates is not None
    )
    if first > 0 and not (returns[found.ages == 1] > 0).any():
        warn(
            "No shipment has a return in its first column, which was read as its first "
            "month in service. If that is the month of shipment, remove the first "
            "column of returns."
        )
    return found


def _are_ages(returns: Array, delay: Array) -> bool:
    """Tell columns of ages from calendar months, or refuse to choose."""
    if not delay.any():  # the two readings agree
        return False
    column, row = np.arange(returns.shape[1]), delay[:, None]
    unshipped = column < row
    future = column + row > max(column[-1], delay.max())
    is_empty, has_returns = np.isnan(returns), returns > 0
    # Empty cells decide only where the returns themselves fit either reading.
    for is_filled in (has_returns, ~is_empty):
        not_calendar, not_ages = is_filled[unshipped].any(), is_filled[future].any()
        if not_calendar != not_ages:
            return bool(not_calendar)
        if not_calendar:
            break
    # Where shipments stopped some time ago, the empty triangle of ages is smaller.
    month = np.broadcast_to(column + row, returns.shape)
    if (
        has_returns[unshipped].any()
        and (month[is_empty] > month[~is_empty].max()).all()
    ):
        return True
    raise ValueError(
        "The chart's numbered columns may be ages or calendar months, and its filled "
        "cells do not show which. Write 0 in each month without returns, and leave "
        "empty the months before a shipment or still to come. Or head the columns "
        "'age 1', 'age 2' and so on, or with months such as 2024-02."
    )


def _order_of_rows(returns: Array) -> Array:
    """Rank shipments without a month: by a perfect triangle, or else as they stand."""
    is_empty, rows = np.isnan(returns), np.arange(len(returns))
    n_empty = is_empty.sum(axis=1)
    at_left = np.arange(returns.shape[1]) < n_empty[:, None]
    is_triangle = (is_empty == at_left).all() or (is_empty == at_left[:, ::-1]).all()
    return n_empty if is_triangle and (np.sort(n_empty) == rows).all() else rows


def _shipment_months(start: Column, dates: Dates | None, says_months: bool) -> Array:
    if dates is not None:
        months = month_numbers(dates)
        steps = np.diff(np.unique(dates.local).astype("datetime64[M]").astype(int))
        if steps.size and steps.min() != 1 and not says_months:
            raise ValueError(
                f"The dates in {start.name!r} are not a month apart. If the numbered "
                "columns are months, head them 'month 1', 'month 2' and so on. "
                + _ONLY_MONTHS
            )
        return months
    if not any(map(headings.is_month_name, start.cells)):
        return _numbered(start)[0]
    names = _named_months(start)
    firsts = set(names.tolist()) - set(((names + 1) % 12).tolist())
    if len(firsts) == 1 and len(set(names.tolist())) == len(names):
        return (names - firsts.pop()) % 12  # one run of months, in any order
    return _unwrapped(start, names[0])


def _unwrapped(start: Column, earliest: int) -> Array:
    """Count on through the years, which takes the rows in order."""
    names = _named_months(start)
    steps = np.diff(names, prepend=earliest) % 12
    start.refuse(
        steps > 1,
        "is not the month after the one before it. Put the shipments in order, with a "
        "row for each month, or give the months their years.",
    )
    return earliest + np.cumsum(steps)


def _named_months(column: Column) -> Array:
    """Return 0 for January, up to 11."""
    numbers = np.array([read_month_name(label(cell)) or 0 for cell in column.cells])
    column.refuse(numbers == 0, "is not the English name of a month.")
    return numbers - 1


def _numbered(column: Column) -> tuple[Array, set[str]]:
    """Return the periods' numbers, and the words beside them."""
    read: list[Any] = [headings.read_numbered(cell) for cell in column.cells]
    column.refuse(np.array([own is None for own in read]), "is no month's number.")
    words = {word for own in read for word in own.words}
    if headings.OTHER_PERIODS.search(" ".join([*words, plain(column.name)])):
        column.fail(0, f"is not a month. {_ONLY_MONTHS}")
    return np.array([own.number for own in read]), words


def _check_consecutive(header: Column, months: Array) -> None:
    order = np.argsort(months, kind="stable")
    is_gap = np.zeros(len(months), bool)
    is_gap[order[1:]] = np.diff(months[order]) != 1
    header.refuse(is_gap, _NOT_NEXT)
