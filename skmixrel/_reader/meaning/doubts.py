"""Signs that a table means something other than what its headers suggest."""

import numpy as np

from skmixrel._common import Array
from skmixrel._reader.cells.grid import Grid, is_error, is_mostly, is_number, label
from skmixrel._reader.cells.table import Column, Table

# Numbers such as 20240131 are suspected of being dates only in years of real records.
_FIRST_YEAR = 1950
_LAST_YEAR = 2100  # with room for placeholders such as 20991231
_FEWEST_TERMS = 5  # The sum of fewer times may equal the next one by chance.
_SUM_TOLERANCE = 1e-9  # relative; with no label, a total must agree to rounding error


def check_shape(grid: Grid, table: Table, roles: dict[str, int]) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    width = len(table.header)
    if table.widths is not None:
        # A row may leave out remarks at its end, but no number.
        needed = [index for role, index in roles.items() if role != "target"]
        needed += [
            index
            for index in range(max(needed) + 1, width)
            if is_mostly(is_number, table.column(index).distinct)
        ]
        is_amiss = table.widths <= max(needed)
        for index in range(width, len(table.columns)):
            is_amiss |= table.column(index).each(label, object) != ""
        for row in np.flatnonzero(is_amiss)[:1]:
            raise ValueError(
                f"Line {table.lines[row]} has {table.widths[row]} cell(s) but the "
                f"table has {width} column(s). Complete or remove the row, quote any "
                "cell that holds the delimiter, remove any stray quotation mark, or "
                "give delimiter=."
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
    """Refuse the failed formulas that would pass for a label."""
    if grid.sheet is not None and "target" in roles:
        column = table.column(roles["target"])
        for cell in filter(is_error, column.distinct):
            column.fail_on(
                cell, "is not a label. Correct the formula, or give target=False."
            )


def check_compact_dates(column: Column, numbers: Array) -> None:
    """Refuse a column that was found by its name, and holds dates such as 20240131."""
    filled = numbers[np.isfinite(numbers)]
    if not filled.size or filled.min() < _FIRST_YEAR * 10_000:
        return
    year, rest = np.divmod(filled, 10_000)
    month, day = np.divmod(rest, 100)
    in_calendar = (month >= 1) & (month <= 12) & np.isin(day, range(1, 32))
    if (in_calendar & (year <= _LAST_YEAR)).all():
        column.refuse(
            np.isfinite(numbers),
            "may be a date, like the rest of its column. Name the dates with start= "
            "and end=; or if these are ages, name the column in its option.",
        )


def check_unlabelled_sum(table: Table, times: Array) -> None:
    """Refuse a last time that is the sum of the others."""
    with np.errstate(over="ignore"):
        total = times[:-1].sum()
    has_enough_terms = len(times) > _FEWEST_TERMS and total > 0
    if has_enough_terms and np.isclose(total, times[-1], rtol=_SUM_TOLERANCE, atol=0):
        raise ValueError(
            f"The time on line {table.lines[-1]} is the sum of those above it. Remove "
            "it if it is a total, or give count=False if each row is one unit."
        )


def check_survivors_have_ages(column: Column, data: Array) -> None:
    """Refuse zeros that stand for ages that were recorded only at a failure."""
    ages = data["lower"][data["upper"] == np.inf]
    if ages.size and not ages.any() and data["lower"].any():
        raise ValueError(
            f"Column {column.name!r} has 0 for every survivor, so lives would come out "
            "far too short. Give each survivor the age that it has reached, or an "
            "estimate of that. If those units were never used, remove their rows."
        )
