"""Checking a table's rows and making lifetimes, with errors that name their lines."""

import numpy as np

from skmixrel._common import Array
from skmixrel._data.lifetimes import lifetimes
from skmixrel._reader.cells.grid import Grid
from skmixrel._reader.cells.numbers import check_counts
from skmixrel._reader.cells.status import Status, read_removals
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.vocabulary import INEXACT, LEFT, REMOVED
from skmixrel._reader.meaning import doubts, overlooked
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    factor_columns,
    unused_columns,
)


def check_table(
    grid: Grid, table: Table, roles: dict[str, int], options: ReaderOptions
) -> tuple[list[int], list[int]]:
    """Make the checks that tables of ages and of dates need before they are parsed.

    Return the unused columns, and the columns that may yet turn out to be counts.
    """
    factors = factor_columns(table, options)
    unused = [index for index in unused_columns(table, roles) if index not in factors]
    doubts.check_shape(grid, table, roles)
    doubts.check_formulas(grid, table, roles)
    possible_counts = overlooked.possible_counts(roles, unused, options.choices)
    possible_counts = [index for index in possible_counts if index not in factors]
    if options.choices["entry"] is None:
        overlooked.check_entry(table, unused, roles)
    overlooked.check_count_by_name(table, possible_counts)
    return unused, possible_counts


def build_lifetimes(
    columns: dict[str, Column],
    values: dict[str, Array],
    status: Status | None,
) -> Array:
    """Check each row and pack the result. NaN in ``values`` is an empty cell."""
    start = "time" if "time" in values else "lower"
    for role, numbers in values.items():
        columns[role].refuse(numbers < 0, "is negative.")
        if role != "upper":
            columns[role].refuse(np.isinf(numbers), "is not a finite number.")
            missing = np.isnan(numbers)
            if role == "lower":  # Left-censored, provided that there is an upper end.
                missing &= ~np.isfinite(values["upper"])
            columns[role].refuse(missing, "needs a number. Fill it in.")
        if role in ("count", "inspected", "failed"):
            check_counts(columns[role], numbers)

    lower = upper = np.nan_to_num(values[start])
    if "upper" in values:
        upper = np.where(np.isnan(values["upper"]), np.inf, values["upper"])
        columns["upper"].refuse(upper < lower, "is below the interval's lower end.")
    removed = None
    if status is not None:
        lower, upper = _censor(status, lower, upper)
        removed = status.says(REMOVED)
        if "removed" in columns:
            removed |= read_removals(columns["removed"])
        removed &= ~status.failed

    entry = values.get("entry")
    if entry is not None:
        left_censored = (lower == 0) & (upper > entry) & (upper < np.inf)
        columns["entry"].refuse(
            (lower < entry) & ~left_censored,
            "is later than the unit's time. Give entry=False if the column is not "
            "the age at which observation began.",
        )
    return lifetimes(lower, upper=upper, entry=entry, removed=removed)


def _censor(status: Status, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the two ends, once the status is seen to agree with the times."""
    column, failed = status
    lower = np.where(failed & status.says(LEFT) & (lower == upper), 0.0, lower)
    column.refuse(
        failed & status.says(INEXACT) & (lower == upper),
        "needs an interval with two different ends, under lower and upper.",
    )
    column.refuse(
        np.where(failed, upper == np.inf, (lower < upper) & (upper < np.inf)),
        "contradicts the row's upper end. Give status=False to go by the interval "
        "alone, or entry= and time= if the two times are a start and a stop.",
    )
    return lower, np.where(failed, upper, np.inf)
