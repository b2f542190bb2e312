"""The table of an analysis, its columns, and what it holds."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._answers import Reading
from skmixrel._common import Array, noting
from skmixrel._data.exposure.known import Shown, Stated
from skmixrel._data.exposure.records import Records, in_time
from skmixrel._data.exposure.tables import as_recorded
from skmixrel._data.lifetimes import lifetimes
from skmixrel._data.mistakes import carries_censoring
from skmixrel._data.observations import observe
from skmixrel._data.repairs import repairs_of
from skmixrel._data.tables import (
    LifeData,
    cover_of,
    has_usage,
    oldest_time,
    table_columns,
    table_of,
)
from skmixrel._reader import read_lifetimes
from skmixrel._reader.cells.grid import label, listing
from skmixrel._reader.cells.units import unit_in


def table_from(source: Any, keep: list[str]) -> LifeData:
    """Return a copy of a table or of lifetimes, or else read the source."""
    if isinstance(source, list | tuple) or (
        isinstance(source, np.ndarray) and source.dtype.kind in "iuf"
    ):
        source = lifetimes(source)
    if not carries_censoring(source):
        with noting():  # The table keeps its cautions.
            source = read_lifetimes(source, keep=keep)
    table = table_of(source)
    if table is not None and not table.sample_weight.any():
        raise ValueError("The table has no units: every count is 0.")
    if (n_columns := observe(source).n_columns) > 1:
        raise ValueError(f"An analysis needs one column of lifetimes; got {n_columns}.")
    data = lifetimes(source if table is None else table.data).ravel()
    table = LifeData(data, np.ones(len(data))) if table is None else table
    if isinstance(source, Bunch) and "DESCR" in source:  # a bundled data set
        described = Bunch(description=source.DESCR)
        unit, name = unit_in(source.feature_names[0]), source.get("name", table.name)
        table = replace(table, source=described, unit=unit, name=name)
    lines = 1 + np.arange(len(data)) if table.lines is None else table.lines
    weight = np.array(table.sample_weight, float)
    if has_usage(table) and not table.source:
        raise ValueError(
            "These lives are in usage, so pass the table and not its data."
        )
    data.flags.writeable = weight.flags.writeable = False  # Answers rest on them.
    return replace(table, data=data, sample_weight=weight, lines=lines)


def column_of(table: LifeData, option: str, name: str) -> tuple[str, Array]:
    """Return the header and the cells of a column that an option names."""
    columns = [(str(header), cells) for header, cells in table_columns(table)]
    for spelling in (label, lambda text: label(text).casefold()):
        found = [column for column in columns if spelling(column[0]) == spelling(name)]
        if len(found) > 1:
            raise ValueError(
                f"{option}={name!r} names {len(found)} columns. Rename one."
            )
        if found:
            return found[0]
    for role, header in table.source.get("columns", {}).items():
        if header.casefold() == name.casefold():
            raise ValueError(
                f"{option} needs a column that describes the units, but {header!r} was "
                f"read as the {role}."
            )
    others = listing([header for header, _ in columns]) or "none"
    raise ValueError(
        f"{option}={name!r} names no column. These describe the units: {others}."
    )


def reading_of(table: LifeData, **roles: Any) -> Reading:
    """Count the units of each kind. ``roles`` are the fields about other columns."""
    rows, count, failed = table.data, table.sample_weight, table.failed
    lower, upper = in_time(rows)
    return Reading(
        name=table.name,
        source=deepcopy(dict(table.source)),
        n_rows=len(rows),
        n_units=int(count.sum()),
        n_failures=int(count @ failed),
        n_interval_failures=int(count @ (failed & (lower < upper))),
        n_survivors=int(count @ ~failed),
        n_in_service=int(count @ table.in_service),
        n_late_entries=int(count @ (rows["entry"] > 0)),
        oldest_age=oldest_time(table),
        cover=table.cover,
        replaced=table.parts is not None,
        has_repairs=repairs_of(rows) is not None,
        stated_warranty=table.warranty,
        n_unsold=table.unsold.n_units if table.unsold else 0,
        unit=table.time_unit,
        **roles,
    )


def ended_by(table: LifeData, warranty: float | None) -> LifeData:
    """Return the table as if it had been read with a warranty that a question names."""
    if warranty is None or cover_of(table) or table.warranty is not None:
        return table
    if records := Records.of(table.data):
        if warranty >= records.terms.last_time:
            return table
    else:
        ended = as_recorded(table, Stated(warranty=warranty), Shown())
        if Records.of(ended.data) is None:
            return replace(ended, warranty=warranty)
    raise ValueError(
        "With usage, shelf time or late reports, the warranty is part of the records. "
        "Give it to read_lifetimes too."
    )
