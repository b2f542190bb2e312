"""Refusing a column without a role that would change the answer if it had one."""

import re
from contextlib import suppress

import numpy as np

from skmixrel._common import Array
from skmixrel._data.columns import MISSING_WORDS
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, holds_written_date, is_empty
from skmixrel._reader.cells.grid import (
    Cell,
    code,
    is_date,
    is_mostly,
    is_number,
    label,
    listing,
)
from skmixrel._reader.cells.numbers import parse_counts
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.meaning.columns import MOST_CODES, Choice, advice_on_dates

# Single letters are left out, since "S" or "C" may as well be a size or a site.
_CENSORING_WORDS = (words.SURVIVED | words.REMOVED | words.INEXACT) - {"s", "c"}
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
        cells = set(table.column(index).distinct) if is_named else set()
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
    """Refuse a column whose numbers look like counts of these rows' lifetimes."""
    for index in indices:
        column = table.column(index)
        if words.names_a_measure(column.name) or _describes_units(column):
            continue
        numbers = _whole_numbers(column)
        if numbers is not None and _look_like_counts(numbers[rows], data):
            raise ValueError(
                f"Column {column.name!r} looks like numbers of units, "
                f"{np.nansum(numbers):,.0f} in all. Give count={column.name!r} if it "
                "is, or count=False if each row is one unit."
            )


def _whole_numbers(column: Column) -> Array | None:
    """Return a column of whole numbers with NaN for its gaps, and else None."""
    first = (
        code(cell) for cell in map(column.cell, range(len(column.lines))[:_FIRST_CELLS])
    )
    if not all(
        _WHOLE_NUMBER.fullmatch(text) or text in MISSING_WORDS for text in first
    ):
        return None
    filled = column.with_empty({t for t in map(str, column.distinct) if _is_gap(t)})
    for mark in ".,":
        with suppress(ValueError):
            return parse_counts({"units": filled}, mark, None)[0]["units"]
    return None


def _is_gap(text: str) -> bool:
    return not text.isdecimal() and code(text) in MISSING_WORDS


def _describes_units(column: Column) -> bool:
    return words.DESCRIPTORS.search(words.normalized_name(column.name)) is not None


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


def check_entry(table: Table, unused: list[int], roles: dict[str, int]) -> None:
    """Refuse a column that may say when observation began."""
    for column in map(table.column, unused):
        name = words.normalized_name(column.name)
        if not words.ENTRY_LIKE.search(name):
            continue
        column.refuse(
            column.each(lambda cell: code(cell) in ("right", "interval")),
            "is a kind of truncation that a table cannot hold. Pass the columns to "
            "lifetimes(), which takes a cutoff.",
        )
        cells = [cell for cell in column.distinct if code(cell) != "0"]
        if holds_dates(cells):  # An "entry date" is more often that of the record.
            is_doubtful = "entry" not in name
        else:
            is_doubtful = is_mostly(is_number, cells)
        if is_doubtful and "entry" not in roles:
            raise ValueError(
                f"Column {column.name!r} may say when observation began. If so, name a "
                "column of the ages at that time with entry=. If not, "
                "give entry=False."
            )


def check_interval(table: Table, unused: list[int], roles: dict[str, int]) -> None:
    """Refuse two columns beside a time that may be the ends of intervals."""
    ends = [
        column.name
        for column in map(table.column, unused)
        if words.INTERVAL_LIKE.search(words.normalized_name(column.name))
        and is_mostly(is_number, column.distinct)
    ]
    if len(ends) > 1:
        time = table.name(roles["time"])
        raise ValueError(
            f"Columns {listing(ends)} may be the ends of intervals. If so, name them "
            f"with lower= and upper=, and any age of entry with entry=. If {time!r} is "
            f"the unit's age, give time={time!r}."
        )


def check_removals(
    table: Table, unused: list[int], failed: Array, in_service: Array
) -> None:
    """Refuse dates on some of the units in service, which may be their removals."""
    for column in map(table.column, unused):
        if "" not in column.cells or not holds_dates(column.distinct):
            continue
        has_date = column.each(lambda cell: holds_written_date([cell]))
        is_named = words.REMOVAL_LIKE.search(words.normalized_name(column.name))
        if has_date[in_service].any() and (is_named or not has_date[failed].any()):
            raise ValueError(
                f"Column {column.name!r} has dates for some of the units that have not "
                f"failed. Give removed={column.name!r} if they left service then, or "
                "removed=False if they did not."
            )


def check_undated_ends(
    table: Table, unused: list[int], roles: dict[str, int], in_service: Array
) -> None:
    """Refuse a column that is named for a date which the table otherwise lacks."""
    has_status = not roles.keys().isdisjoint({"status", "censored"})
    for column in map(table.column, unused):
        role = words.date_role_of(column.name)
        if words.normalized_name(column.name) in words.ACTIVE and "end" not in roles:
            is_no = column.each(lambda cell: words.FLAGS.get(code(cell)) is False)
            role = "removed" if (is_no & in_service).any() else None
        is_needed = role == "removed" or (role == "failure" and not has_status)
        if role in roles or not is_needed or is_empty(column.distinct):
            continue
        if not holds_dates(column.distinct):
            event = "removals" if role == "removed" else "failures"
            raise ValueError(
                f"Column {column.name!r} holds no dates. If it marks {event}, write "
                f"the date of each. If not, give keep={column.name!r}."
            )


def check_chart(
    table: Table, unused: list[int], months: list[int], returns: Array, has_start: bool
) -> None:
    """Refuse returns whose heading is no month, and unread months of shipment."""
    for index in unused:
        column = table.column(index)
        numbers = _whole_numbers(column)
        if numbers is None and not has_start:
            raise ValueError(
                f"No months were found in {column.name!r}. Write each shipment's "
                f"month, such as 2024-01, or give keep={column.name!r} if each row is "
                "the next month's shipment."
            )
        is_beside = min(months) - 1 <= index <= max(months) + 1
        if numbers is None or not is_beside or not np.nansum(numbers):
            continue
        is_total = (np.nan_to_num(numbers) == np.nansum(returns, axis=1)).all()
        is_other = words.NOT_RETURNS.search(column.name) or _describes_units(column)
        if not is_total and not is_other:
            raise ValueError(
                f"Column {column.name!r} is beside the returns, but its heading is no "
                "month. If it holds returns, correct the heading. If not, give "
                f"keep={column.name!r}."
            )


def refuse_dates_as_status(table: Table, column: Column) -> None:
    if holds_dates(column.distinct):
        raise ValueError(
            f"Column {column.name!r} may say which units failed, but holds dates. Add "
            "a column of F and S and name it with status=, or give status=False if "
            f"every unit failed.{advice_on_dates(table)}"
        )


def check_status(table: Table, unused: list[int], mode_column: int | None) -> None:
    """Refuse to take every row as a failure beside a column that may deny it.

    ``mode_column`` holds failure modes, where a gap suggests a survivor.
    """
    for index in unused if mode_column is None else [*unused, mode_column]:
        column = table.column(index)
        cells = column.distinct
        codes = set(map(code, cells)) if len(cells) <= MOST_CODES else set()
        filled = codes - MISSING_WORDS
        if index == mode_column:
            suspect = bool(filled) and (filled != codes or "0" in codes)
        else:
            is_named = words.STATUS_LIKE.search(words.normalized_name(column.name))
            are_codes = bool(filled) and filled <= words.STATUS_CODES | words.SURVIVED
            # Two words may be "failed" and "running" in any language.
            are_two = len(codes) == 2 < len(table) and not all(map(is_number, codes))
            is_binary = are_two and not _describes_units(column)
            suspect = bool(is_named or are_codes or is_binary or _has_some_dates(cells))
        has_remark = any(map(words.SURVIVAL_REMARK.search, codes))
        if suspect or has_remark or codes & _CENSORING_WORDS:
            refuse_dates_as_status(table, column)
            raise ValueError(
                f"Column {column.name!r} may say which units failed. Name it with "
                "status= if 1 or a word such as 'failed' marks a failure, or with "
                "censored= if 1 marks a survivor; add failure_codes= for other codes. "
                "Give status=False if every unit failed."
            )


def _has_some_dates(cells: list[Cell]) -> bool:
    return "" in cells and any(cells) and all(map(is_date, filter(label, cells)))
