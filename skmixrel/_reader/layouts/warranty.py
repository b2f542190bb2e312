"""What a warranty's table of dates adds: sales, reports of claims, and odometers."""

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._data.dates.columns import Dates
from skmixrel._data.nonparametric import product_limit
from skmixrel._data.tables import Unsold
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, is_empty
from skmixrel._reader.cells.grid import code, is_mostly, is_number
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    factor_columns,
    only_candidate,
    unused_columns,
)

_USUAL_WAIT = (
    0.95  # A unit that has waited longer than this share should have been sold.
)
_NEVER_SOLD = 0.1  # of such units, which may have been scrapped or kept for show
_FEW_CLAIMS, _FEW_CLAIMS_SHARE = 2, 0.02  # that may have come before a sale
_N_DELIVERIES = 24  # into which the unsold units' sales are grouped


def with_warranty_roles(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> dict[str, int]:
    """Add the dates of shipment and of report, and the usage, where they are plain."""
    free = {index: table.column(index) for index in unused_columns(table, roles)}
    start = table.column(roles["start"])
    roles = dict(roles)
    lacks_sales = any(is_empty([cell]) for cell in start.distinct)
    if lacks_sales and not words.is_shipment([start.name]):
        shipments = [index for index in free if _is_shipment(free[index])]
        for index in sorted(shipments, key=lambda k: words.remoteness(free[k].name))[
            :1
        ]:
            roles["shipped"] = index

    end = table.column(next(roles[role] for role in words.END_ROLES if role in roles))
    has_end = ~end.each(lambda cell: is_empty([cell]))
    indices = sorted(free.keys() - factor_columns(table, options))
    reports = [index for index in indices if _is_report(free[index], has_end)]
    found = {
        "reported": [k for k in reports if words.is_report(free[k].name)] or reports,
        "usage": [index for index in indices if _is_usage(free[index], has_end)],
    }
    for role, candidates in found.items():
        if candidates and options.choices[role] is None:
            roles[role] = only_candidate(table, candidates, role)
    return roles


def _is_shipment(column: Column) -> bool:
    is_named = words.date_role_of(column.name) == "start" and words.is_shipment(
        [column.name]
    )
    return bool(is_named) and holds_dates(column.distinct)


def _is_of_failures(column: Column, has_end: Array, is_blank: Array) -> bool:
    """Tell a column that most failures have, and most other rows lack."""
    are_known = has_end.any() and is_blank[has_end].mean() < 0.5
    return bool(are_known and (has_end.all() or is_blank[~has_end].mean() > 0.5))


def _is_report(column: Column, has_end: Array) -> bool:
    # Beside the date of a failure, that of its claim or its return is its report.
    is_later = (
        words.date_role_of(column.name) == "failure"
        and words.remoteness(column.name) > 1
    )
    if not (words.is_report(column.name) or is_later) or not holds_dates(
        column.distinct
    ):
        return False
    is_blank = column.each(lambda cell: is_empty([cell]))
    is_stamp = len(set(column.cells[~is_blank])) == 1  # of the day of the export
    return not is_stamp and _is_of_failures(column, has_end, is_blank)


def _is_usage(column: Column, has_end: Array) -> bool:
    if not words.is_usage(column.name) or not is_mostly(is_number, column.distinct):
        return False
    is_blank = column.each(lambda cell: not is_number(cell) or code(cell) == "0")
    return bool(is_blank.any()) and _is_of_failures(column, has_end, is_blank)


def are_sales_unknown(sold: Dates, shipped: Dates, failed: Array, now: Array) -> bool:
    """Tell units whose date of sale is not on record from those that are unsold."""
    is_blank = ~sold.known & shipped.known
    if not is_blank.any():
        return False
    if (is_blank & failed).sum() > max(_FEW_CLAIMS, _FEW_CLAIMS_SHARE * failed.sum()):
        return True
    waits = (sold.local - shipped.local)[sold.known & shipped.known]
    if not len(waits):
        return True
    usual = np.sort(waits)[int(_USUAL_WAIT * (len(waits) - 1))]
    is_due = shipped.local + usual < now
    return bool(is_due.any() and is_blank[is_due].mean() > _NEVER_SOLD)


def unsold_units(waited: Array, is_sold: Array, counts: Array) -> Unsold:
    """Say when the unsold will be sold, given how long all have been on the shelf.

    They wait as the sold did, by the Kaplan-Meier estimate. NaN is an unknown wait.
    """
    n_units, known = int(counts @ ~is_sold), waited >= 0
    waiting = known & ~is_sold
    if not (waiting.any() and (known & is_sold).any()):
        return Unsold(n_units, np.empty(0), np.empty(0))
    times, left = product_limit(waited[known], is_sold[known], counts[known])
    sales, left = -np.diff(left, prepend=1.0), np.append(1.0, left)
    ages, group = np.unique(waited[waiting], return_inverse=True)
    # Of shape (ages, times): how many of each age are sold at each later time.
    unsold = left[times.searchsorted(ages, "right")]
    share = np.bincount(group, counts[waiting]) / np.maximum(unsold, TINY)
    ahead = times - ages[:, None]
    numbers = np.where(ahead > 0, share[:, None] * sales, 0.0).ravel()
    if not numbers.any():
        return Unsold(n_units, np.empty(0), np.empty(0))
    ahead = ahead.ravel().clip(min=0)
    delivery = (_N_DELIVERIES * np.sqrt(ahead / ahead.max())).astype(int)
    total, moment = (
        np.bincount(delivery, numbers),
        np.bincount(delivery, numbers * ahead),
    )
    return Unsold(n_units, moment[total > 0] / total[total > 0], total[total > 0])
