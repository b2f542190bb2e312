"""Columns that were given no role, and may yet change the answer."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, holds_written_date, is_empty
from skmixrel._reader.cells.grid import (
    UNCALCULATED,
    Column,
    code,
    is_date,
    is_number,
    label,
    listing,
)
from skmixrel._reader.cells.numbers import parse_counts
from skmixrel._reader.cells.table import Table
from skmixrel._reader.meaning.columns import Choice, advice_on_dates

# Single letters are left out, since "S" or "C" may as well be a size or a site.
_CENSORING_WORDS = {word for word in words.SURVIVED | words.INEXACT if len(word) > 1}
_MOST_CODES = 1000  # more distinct values are measurements, and slow to normalise
_WHOLE_NUMBER = re.compile(r"\d+([.,' ]\d{3})*([.,]0+)?")
_GROUP_RATIO = 5  # of survivors' numbers to failures'; a load or heat seldom has it
_LARGE_GROUP = 50  # units, which stand out even in a column that is mostly empty
_FEWEST_PERIODS = 4  # in a row, since three small times often follow by chance
_FIRST_CELLS = 10  # enough to rule out most columns before all cells are parsed
_FEWEST_IDENTIFIERS = 4  # Fewer counts are often all different by chance.
_IDENTIFIER_SPREAD = 2  # Serial numbers skip few, so their range is under this times n.
_MOSTLY_EMPTY = 0.5  # the fraction of gaps above which a column may be mere remarks
_MOSTLY_ONES = 0.6  # of the failures; ties are the exception, but may be many


def check_count_by_name(table: Table, unused: list[int]) -> None:
    """Refuse to take each row as one unit beside a column that may count them."""
    for index in unused:
        name = table.name(index)
        is_named = words.COUNT_LIKE.search(
            words.normalized_name(name.replace("# ", "number of "))
        )
        cells = set(table.column(index).cells) if is_named else set()
        # A date such as 14.10.2022 looks like a number too.
        if any(is_number(cell) and not holds_written_date([cell]) for cell in cells):
            raise ValueError(
                f"Column {name!r} may hold numbers of units. Give count={name!r} if "
                "it does, or count=False if each row is one unit. If each unit was "
                "inspected once, call the columns of numbers inspected and failed."
            )


def possible_counts(
    roles: dict[str, int], unused: list[int], choices: dict[str, Choice]
) -> list[int]:
    """Return the columns that may be counts, if no column was given that role."""
    if choices["count"] is not None or "count" in roles:
        return []
    # A "population" may be a group, or its size.
    is_guessed = "target" in roles and choices["target"] is None
    return [*unused, roles["target"]] if is_guessed else unused


def check_count_by_values(
    table: Table, indices: list[int], data: Array, rows: Array
) -> None:
    """Warn of a column whose numbers look like counts of these rows' lifetimes."""
    for index in indices:
        column = table.column(index)
        if words.names_a_measure(column.name):
            continue
        numbers = _whole_numbers(column)
        if numbers is not None and _look_like_counts(numbers[rows], data):
            warn(
                f"Each row was read as one unit, but column {column.name!r} looks like "
                f"numbers of units, {np.nansum(numbers):,.0f} in all. Give "
                f"count={column.name!r} if it is, or count=False if it is not."
            )


def _whole_numbers(column: Column) -> Array | None:
    """Return a column of whole numbers with NaN for its gaps, and else None."""
    first = (code(cell) for cell in column.cells[:_FIRST_CELLS])
    if not all(
        _WHOLE_NUMBER.fullmatch(text) or text in words.MISSING for text in first
    ):
        return None
    if "".join(column.texts).isdecimal() and "" not in column.texts:
        return np.array(column.cells, float)
    gaps = {cell for cell in set(column.texts) if code(cell) in words.MISSING}
    filled = replace(column, cells=["" if c in gaps else c for c in column.cells])
    for mark in ".,":
        with suppress(ValueError):
            return parse_counts({"units": filled}, mark, None)[0]["units"]
    return None


def _look_like_counts(numbers: Array, data: Array) -> bool:
    failed, values = data["upper"] < np.inf, np.unique(numbers[~np.isnan(numbers)])
    if not (failed.any() and (values > 1).any()):
        return False
    # Identifiers are all different, and leave few numbers out.
    are_distinct = len(values) == len(numbers) >= _FEWEST_IDENTIFIERS
    if are_distinct and np.ptp(values) < _IDENTIFIER_SPREAD * len(values):
        return False
    return (
        _are_large_on_survivors(numbers, failed)
        or _are_mostly_ones(numbers, failed, data)
        or _fill_a_frequency_table(numbers[failed], data[failed])
    )


def _are_large_on_survivors(numbers: Array, failed: Array) -> bool:
    counts = np.nan_to_num(numbers, nan=1.0)  # an empty cell often stands for one unit
    is_sparse = np.isnan(numbers).mean() > _MOSTLY_EMPTY
    if failed.all() or (is_sparse and counts.max() < _LARGE_GROUP):
        return False
    return counts[~failed].mean() >= _GROUP_RATIO * max(counts[failed].mean(), 1.0)


def _are_mostly_ones(numbers: Array, failed: Array, data: Array) -> bool:
    """Tell whether the numbers fit a table in which tied failures are on one row."""
    if np.mean(numbers[failed] == 1) < _MOSTLY_ONES or np.nanmin(numbers) < 1:
        return False
    are_merged = len(np.unique(data["lower"][failed])) == failed.sum()
    return bool(are_merged and np.nanmax(numbers) > 2)  # 1 and 2 are a usual code


def _fill_a_frequency_table(numbers: Array, failures: Array) -> bool:
    """Tell whether the rows are adjacent intervals, or consecutive periods 1, 2, 3."""
    if len(numbers) < 2 or np.isnan(numbers).any() or not np.ptp(numbers):
        return False
    lower, upper = np.sort(failures["lower"]), np.sort(failures["upper"])
    if (lower < upper).all():
        return bool((lower[1:] == upper[:-1]).all())
    return len(lower) >= _FEWEST_PERIODS and bool((np.diff(lower) == 1).all())


def check_removals(
    table: Table, unused: list[int], failed: Array, in_service: Array
) -> None:
    """Warn of dates on some of the units in service, which may be their removals."""
    for index in unused:
        column = table.column(index)
        if "" not in column.cells or not holds_dates(column.cells):
            continue
        is_dated = {cell: holds_written_date([cell]) for cell in set(column.cells)}
        has_date = np.array([is_dated[cell] for cell in column.cells])
        is_named = words.REMOVAL_LIKE.search(words.normalized_name(column.name))
        if has_date[in_service].any() and (is_named or not has_date[failed].any()):
            warn(
                f"Column {column.name!r} was not used, but has dates for some of the "
                "units that were read as in service. If they left service then, call "
                "it 'removed'."
            )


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
    table: Table, unused: list[int], mode_column: int | None, warns: bool = True
) -> None:
    """Refuse to take every row as a failure beside a column that may deny it.

    ``mode_column`` holds failure modes, where a gap suggests a survivor. Weaker signs
    give a warning, if ``warns``.
    """
    two_valued, dated = [], []
    for index in unused if mode_column is None else [*unused, mode_column]:
        column = table.column(index)
        cells = set(column.cells)
        codes = set(map(code, cells)) if len(cells) <= _MOST_CODES else set()
        filled = codes - words.MISSING
        if index == mode_column:
            suspect = bool(filled) and (filled != codes or "0" in codes)
        else:
            is_named = (
                words.STATUS_LIKE.search(words.normalized_name(column.name)) is not None
            )
            are_codes = bool(filled) and filled <= words.STATUS_CODES | words.SURVIVED
            suspect = is_named or are_codes
        if (
            suspect
            or UNCALCULATED in cells
            or codes & _CENSORING_WORDS
            or any(map(words.SURVIVAL_REMARK.search, codes))
        ):
            refuse_dates_as_status(table, column)
            raise ValueError(
                f"Column {column.name!r} may say which units failed. Name it with "
                "status= if 1 or a word such as 'failed' marks a failure, or with "
                "censored= if 1 marks a survivor; add failure_codes= for other codes. "
                "Give status=False if every unit failed."
            )
        if index == mode_column:
            continue
        if len(codes) == 2 and len(table.rows) > 2:
            two_valued.append(column.name)
        elif _is_dates_with_gaps(column):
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
