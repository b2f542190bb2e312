"""Signs that a table means something other than what its headers suggest."""

import re
from typing import Any

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._reader import vocabulary as words
from skmixrel._reader.grid import (
    UNCALCULATED,
    Column,
    Grid,
    code,
    is_date,
    is_error,
    is_number,
    label,
    listing,
)
from skmixrel._reader.header import SEARCHED_ROWS, Table
from skmixrel._reader.long_rows import widths_of

_STATUS_CODES = {*words.FLAGS, *words.FAILED, "t", "-1", "2", "x"}
_TELLING = {word for word in words.SURVIVED | words.BRACKETED if len(word) > 1}
_REMARK = re.compile(r"censored|suspended|survived|still (running|working|in)|not fail")


def check_table(
    grid: Grid, table: Table, roles: dict[str, int], unused: list[int], count: Any
) -> None:
    """Make the checks that every table of units needs; ``count`` is that option."""
    check_shape(grid, table, roles)
    check_formulas(grid, table, roles)
    if count is None and "count" not in roles:
        _check_overlooked_count(table, unused)


def check_shape(grid: Grid, table: Table, roles: dict[str, int]) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    width = len(table.header)
    if widths_of(table.rows) != {width}:
        # A row may leave out remarks at its end, but no number.
        needed = [index for role, index in roles.items() if role != "target"]
        for row in table.rows[:SEARCHED_ROWS]:
            needed += [i for i, cell in enumerate(row[:width]) if is_number(cell)]
        last = max(needed)
        for row, line in zip(table.rows, table.lines):
            if len(row) <= last or any(map(label, row[width:])):
                raise ValueError(
                    f"Line {line} has {len(row)} cell(s) but the table has {width} "
                    "column(s). Complete or remove the row, quote any cell that holds "
                    "the delimiter, or give delimiter=."
                )
    for (top, left), (bottom, right) in grid.merged:
        if (top, left) == (bottom, right):
            continue
        for index in roles.values():
            if left <= index <= right and bottom >= table.lines[0]:
                raise ValueError(
                    f"Line {top}, column {table.name(index)!r} is a merged cell. "
                    "Unmerge it and give each row its own value."
                )


def check_formulas(grid: Grid, table: Table, roles: dict[str, int]) -> None:
    """Refuse the failed formulas that would pass for a label or an empty cell."""
    if grid.sheet is not None and "target" in roles:
        column = table.column(roles["target"])
        for cell in filter(is_error, dict.fromkeys(column.cells)):
            column.fail(
                column.cells.index(cell),
                "is not a label. Correct the formula, or give target=False.",
            )
    used = {index for role, index in roles.items() if role != "target"}
    lines = set(table.lines) if grid.maybe_formulas else set()
    for line, index in grid.maybe_formulas:
        if index in used and line in lines:
            table.column(index).fail(
                table.lines.index(line),
                "may be a formula without a saved result, which an xls file hides. "
                "Fill it in, or save the workbook as xlsx.",
            )


def check_compact_dates(column: Column, numbers: Array) -> None:
    """Refuse a column that was found by its name, and holds dates such as 20240131."""
    filled = numbers[np.isfinite(numbers)]
    if not filled.size or filled.min() < 1950 * 10_000:
        return
    year, rest = np.divmod(filled, 10_000)
    month, day = np.divmod(rest, 100)
    in_calendar = (month >= 1) & (month <= 12) & np.isin(day, range(1, 32))
    if (in_calendar & (year <= 2100)).all():
        column.refuse(
            np.isfinite(numbers),
            "may be a date, like the rest of its column. Name the dates with start= "
            "and end=; or if these are ages, name the column in its option.",
        )


def check_unlabelled_sum(table: Table, times: Array) -> None:
    """Warn of a last time that is the sum of the others."""
    with np.errstate(over="ignore"):
        total = times[:-1].sum()
    if len(times) > 5 and total > 0 and np.isclose(total, times[-1], 1e-9, 0):
        warn(
            f"The time on line {table.lines[-1]} is the sum of those above it. It was "
            "read as a unit: remove it if it is a total."
        )


def _check_overlooked_count(table: Table, unused: list[int]) -> None:
    """Refuse to take each row as one unit beside a column that may count them."""
    for index in unused:
        name = table.name(index)
        if words.COUNT_LIKE.search(words.plain(name.replace("# ", "number of "))) and (
            any(map(is_number, table.column(index).cells[:SEARCHED_ROWS]))
        ):
            raise ValueError(
                f"Column {name!r} may hold numbers of units. Give count={name!r} if "
                "it does, or count=False if each row is one unit. If each unit was "
                "inspected once, call the columns of numbers inspected and failed."
            )


def check_overlooked_status(
    table: Table, unused: list[int], mode: int | None, warns: bool = True
) -> None:
    """Refuse to take every row as a failure beside a column that may deny it.

    ``mode`` is a column of failure modes, where a gap suggests a survivor.
    """
    two_valued, dated = [], []
    for index in unused if mode is None else [*unused, mode]:
        column = table.column(index)
        cells = set(column.cells)
        # Many distinct values are measurements or remarks, and slow to normalise.
        codes = set(map(code, cells)) if len(cells) <= 1000 else set()
        filled = codes - words.MISSING
        if index == mode:
            suspect = bool(filled) and (filled != codes or "0" in codes)
        else:
            suspect = bool(words.STATUS_LIKE.search(words.plain(column.name))) or (
                bool(filled) and filled <= _STATUS_CODES | words.SURVIVED
            )
        suspect = suspect or UNCALCULATED in cells
        if suspect or codes & _TELLING or any(map(_REMARK.search, codes)):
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
    filled = list(filter(label, column.cells[: 10 * SEARCHED_ROWS]))
    return bool(filled) and all(map(is_date, filled)) and "" in column.cells
