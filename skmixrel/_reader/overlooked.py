"""Columns that were given no role, and may yet change the answer."""

import re

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._reader import vocabulary as words
from skmixrel._reader.calendar import holds_dates, is_empty
from skmixrel._reader.columns import advice_on_dates
from skmixrel._reader.grid import (
    UNCALCULATED,
    Column,
    code,
    is_date,
    is_number,
    label,
    listing,
)
from skmixrel._reader.header import Table
from skmixrel._reader.numbers import parse_counts

_STATUS_CODES = {*words.FLAGS, *words.FAILED, "t", "-1", "2", "x"}
_TELLING = {word for word in words.SURVIVED | words.BRACKETED if len(word) > 1}
_REMARK = re.compile(r"censored|suspended|survived|still (running|working|in)|not fail")
_MOST_CODES = 1000  # more distinct values are measurements, and slow to normalise
_SURVIVORS_PER_FAILURE = 3  # on a typical row; a load or a heat seldom differs so much
_FEWEST_CELLS = 4  # of a regular grid, since three round times often form one by chance


def check_count_by_name(table: Table, unused: list[int]) -> None:
    """Refuse to take each row as one unit beside a column that may count them."""
    for index in unused:
        name = table.name(index)
        if words.COUNT_LIKE.search(words.plain(name.replace("# ", "number of "))) and (
            any(map(is_number, set(table.column(index).cells)))
        ):
            raise ValueError(
                f"Column {name!r} may hold numbers of units. Give count={name!r} if "
                "it does, or count=False if each row is one unit. If each unit was "
                "inspected once, call the columns of numbers inspected and failed."
            )


def check_count_by_values(
    table: Table, unused: list[int], data: Array, rows: Array | slice
) -> None:
    """Warn of a column whose numbers look like counts of these rows' lifetimes."""
    for index in unused:
        column = table.column(index)
        if words.role_of(column.name) or words.names_a_measure(column.name):
            continue
        numbers = _whole_numbers(column)
        if numbers is not None and _look_like_counts(numbers[rows], data):
            warn(
                f"Each row was read as one unit, but column {column.name!r} looks like "
                f"numbers of units, {np.nansum(numbers):,.0f} in all. Give "
                f"count={column.name!r} if it is, or count=False if it is not."
            )


def _whole_numbers(column: Column) -> Array | None:
    # A few cells are enough to rule out most columns.
    if not all(is_number(cell) or not label(cell) for cell in column.cells[:10]):
        return None
    for mark in ".,":
        try:
            return parse_counts({"units": column}, mark, None)[0]["units"]
        except ValueError:
            continue
    return None


def _look_like_counts(numbers: Array, data: Array) -> bool:
    is_filled, failed = ~np.isnan(numbers), data["upper"] < np.inf
    values = np.unique(numbers[is_filled])
    is_index = len(values) == len(numbers) > 2 and (np.diff(values) == 1).all()
    lacks_numbers = is_filled.sum() < 2 or not is_filled[~failed].all()
    if is_index or lacks_numbers or not (values > 1).any():
        return False
    # An empty cell beside a failure often stands for one unit.
    of_failures = np.nan_to_num(numbers[failed], nan=1.0)
    of_survivors = numbers[~failed]
    typical = max(np.median(of_failures), 1.0) if failed.any() else np.inf
    # Survivors that each have a row of their own are not counted in groups.
    is_grouped = 2 * len(np.unique(data["lower"][~failed])) >= len(of_survivors)
    if (
        of_survivors.size
        and np.median(of_survivors) >= _SURVIVORS_PER_FAILURE * typical
    ):
        return bool(is_grouped or typical == 1)
    are_mostly_ones = 2 * np.sum(numbers[failed] == 1) > len(of_failures)
    if are_mostly_ones and is_grouped and values[0] == 1 and values[-1] > 2:
        return True
    return bool(is_filled.all()) and _is_frequency_table(data[failed])


def _is_frequency_table(failures: Array) -> bool:
    """Tell failures with one row for each cell of a grid, as counts would have."""
    ends = np.sort(failures[["lower", "upper"]])
    lower, upper = ends["lower"], ends["upper"]
    if len(ends) > 1 and (lower < upper).all():
        return bool((lower[1:] == upper[:-1]).all())
    steps = np.diff(lower)
    return len(ends) >= _FEWEST_CELLS and steps[0] > 0 and np.allclose(steps, steps[0])


def check_undated_ends(table: Table, unused: list[int], roles: dict[str, int]) -> None:
    """Warn of a column that is named for a date which the table otherwise lacks."""
    has_status = not roles.keys().isdisjoint({"status", "censored"})
    for index in unused:
        column = table.column(index)
        role = words.date_role_of(column.name)
        is_needed = role == "removed" or (role == "failure" and not has_status)
        if role in roles or not is_needed or is_empty(column.cells):
            continue
        if not holds_dates(column.cells):
            event = "removals" if role == "removed" else "failures"
            warn(
                f"Column {column.name!r} holds no dates, and was not used. If it marks "
                f"{event}, write the date of each; if not, rename it."
            )


def check_chart(
    table: Table, unused: list[int], months: list[int], returns: Array, has_start: bool
) -> None:
    """Warn of returns whose heading is no month, and of unread shipment months."""
    for index in unused:
        column = table.column(index)
        numbers = _whole_numbers(column)
        if numbers is None and not has_start:
            warn(
                f"No months were found in {column.name!r}, so each row was read as the "
                "next month's shipment. If it is not, write its month, such as 2024-01."
            )
        is_beside = min(months) - 1 <= index <= max(months) + 1
        if numbers is None or not is_beside or not np.nansum(numbers):
            continue
        is_total = (np.nan_to_num(numbers) == np.nansum(returns, axis=1)).all()
        if not is_total and not words.NOT_RETURNS.search(column.name):
            warn(
                f"Column {column.name!r} is beside the returns, but its heading is no "
                "month, so it was not used. If it holds returns, correct the heading."
            )


def refuse_dates_as_status(table: Table, column: Column) -> None:
    if holds_dates(column.cells):
        raise ValueError(
            f"Column {column.name!r} may say which units failed, but holds dates. Add "
            "a column of F and S and name it with status=, or give status=False if "
            f"every unit failed.{advice_on_dates(table)}"
        )


def check_status(
    table: Table, unused: list[int], mode: int | None, warns: bool = True
) -> None:
    """Refuse to take every row as a failure beside a column that may deny it.

    ``mode`` is a column of failure modes, where a gap suggests a survivor.
    """
    two_valued, dated = [], []
    for index in unused if mode is None else [*unused, mode]:
        column = table.column(index)
        cells = set(column.cells)
        codes = set(map(code, cells)) if len(cells) <= _MOST_CODES else set()
        filled = codes - words.MISSING
        if index == mode:
            suspect = bool(filled) and (filled != codes or "0" in codes)
        else:
            suspect = bool(words.STATUS_LIKE.search(words.plain(column.name))) or (
                bool(filled) and filled <= _STATUS_CODES | words.SURVIVED
            )
        suspect = suspect or UNCALCULATED in cells
        if suspect or codes & _TELLING or any(map(_REMARK.search, codes)):
            refuse_dates_as_status(table, column)
            raise ValueError(
                f"Column {column.name!r} may say which units failed. Name it with "
                "status= if 1 marks a failure, or with censored= if 1 marks a "
                "survivor; add failure_codes= for other codes. Give status=False if "
                "every unit failed."
            )
        if index != mode and len(codes) == 2 < len(table.rows):
            two_valued.append(column.name)
        elif index != mode and _is_dates_with_gaps(column):
            dated.append(column.name)
    if dated and warns:
        warn(
            "Every row was read as a failure, although some have no date in "
            f"{listing(dated)}. If those units are still running, add a status "
            "column; otherwise give status=False."
        )
    if two_valued and warns:
        warn(
            "Every row was read as a failure, without regard to the two values in "
            f"{listing(two_valued)}. Name such a column with status= or target=, or "
            "give status=False."
        )


def _is_dates_with_gaps(column: Column) -> bool:
    cells = set(column.cells)
    return (
        "" in cells
        and any(map(label, cells))
        and all(map(is_date, filter(label, cells)))
    )
