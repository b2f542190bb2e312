"""The further columns of a warranty's table: shipment, report, usage and cover."""

import numpy as np
import pandas as pd

from skmixrel._common import Array
from skmixrel._data.dates.columns import DAY, Dates
from skmixrel._data.dates.grid import DAYS
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, is_empty, parse_dates
from skmixrel._reader.cells.grid import code, is_mostly, is_number, label, listing
from skmixrel._reader.cells.numbers import parse_numbers
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.units import unit_in
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    factor_columns,
    only_candidate,
    unused_columns,
)

_SOME = 0.2  # of the failures, which must have a cell for a column to be theirs
_WEAK_CORRELATION = 0.3  # of ranks; a meter's readings follow the age more closely
_SAME_COVER = 0.9  # of the longest, since a year or a month varies in days


def with_warranty_roles(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> dict[str, int]:
    """Add the dates of shipment and of report, and the usage, where they are plain."""
    free = {index: table.column(index) for index in unused_columns(table, roles)}
    start, roles = table.column(roles["start"]), dict(roles)
    shipments = [index for index in free if _is_shipment(free[index])]
    if shipments and _are_blank(start).any() and not words.is_shipment([start.name]):
        roles["shipped"] = min(shipments, key=lambda k: words.remoteness(free[k].name))

    end = table.column(next(roles[role] for role in words.END_ROLES if role in roles))
    has_end = ~_are_blank(end)
    indices = sorted(free.keys() - factor_columns(table, options))
    reports = [index for index in indices if _is_report(free[index], has_end)]
    meters = [index for index in indices if _is_usage(free[index], has_end)]
    found = {
        "reported": [k for k in reports if words.is_report(free[k].name)] or reports,
        "usage": [k for k in meters if _is_meter(free[k].name)] or meters,
    }
    for role, candidates in found.items():
        if candidates and options.choices[role] is None:
            roles[role] = only_candidate(table, candidates, role)
    return roles


def follows_age(name: str, usage: Array, ages: Array) -> bool:
    """Tell a meter from the hours that a repair took, or the miles of a tow."""
    pairs = pd.DataFrame({"usage": usage, "age": ages})[(usage > 0) & (ages >= 0)]
    correlation = np.nan_to_num(pairs.corr("spearman").iloc[0, 1])
    error = 2 / np.sqrt(max(len(pairs), 1))
    if _is_meter(name):  # so only clear evidence counts against it
        return correlation + error > _WEAK_CORRELATION
    return correlation > max(error, _WEAK_CORRELATION)


def cover_in_column(
    table: Table, roles: dict[str, int], start: Dates, day_first: bool | None, unit: str
) -> float | None:
    """Return the length of cover that a column gives. Refuse one that varies."""
    for column in map(table.column, unused_columns(table, roles)):
        if not words.COVER.search(words.normalized_name(column.name)):
            continue
        if _are_blank(column).mean() > 0.5:
            continue
        own_unit: str | None = "days"
        if holds_dates(column.distinct):
            end = parse_dates({"end": column}, day_first)[0]["end"]
            lengths = (end.local - start.local) / DAY
        elif is_mostly(is_number, column.distinct):
            lengths = parse_numbers({"usage": column}, None, None)[0]["usage"]
            own_unit = unit_in(column.name)
        else:
            lengths = 1.0 + column.each(lambda cell: "extend" in code(cell))
            own_unit = None
        lengths = lengths[lengths > 0]
        if len(lengths) and lengths.min() < _SAME_COVER * lengths.max():
            raise ValueError(
                f"Column {column.name!r} gives the units different covers, such as "
                f"{listing(list(map(label, column.distinct[:2])))}, and the records of "
                "each may end with its own. Analyse each cover's units apart, or give "
                "warranty='none' if all failures are recorded."
            )
        if len(lengths) and own_unit in DAYS:
            return float(np.median(lengths) * DAYS[own_unit] / DAYS[unit])
    return None


def _are_blank(column: Column) -> Array:
    return column.each(lambda cell: is_empty([cell]))


def _is_shipment(column: Column) -> bool:
    is_start = words.date_role_of(column.name) == "start"
    return (
        is_start
        and bool(words.is_shipment([column.name]))
        and holds_dates(column.distinct)
    )


def _is_of_failures(has_end: Array, is_filled: Array) -> bool:
    """Tell a column that failures have, and far fewer of the other rows."""
    share = is_filled[has_end].mean() if has_end.any() else 0.0
    elsewhere = 0.0 if has_end.all() else is_filled[~has_end].mean()
    return bool(share > _SOME and elsewhere < share / 2)


def _is_report(column: Column, has_end: Array) -> bool:
    # Beside the date of a failure, that of its claim or its return is its report.
    is_end = words.date_role_of(column.name) == "failure"
    is_named = words.is_report(column.name) or (
        is_end and words.remoteness(column.name) > 1
    )
    if not (is_named and holds_dates(column.distinct)):
        return False
    is_filled = ~_are_blank(column)
    is_stamp = len(set(column.cells[is_filled])) == 1  # of the day of the export
    return not is_stamp and _is_of_failures(has_end, is_filled)


def _is_usage(column: Column, has_end: Array) -> bool:
    if not words.is_usage(column.name) or holds_dates(column.distinct):
        return False
    is_filled = column.each(
        lambda cell: label(cell)[:1].isdigit() and code(cell) != "0"
    )
    return not is_filled.all() and _is_of_failures(has_end, is_filled)


def _is_meter(name: str) -> bool:
    return words.METER.search(words.normalized_name(name)) is not None
