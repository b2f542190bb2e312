"""Taking a table from a data frame."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Protocol, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._reader.cells.grid import MAX_CELLS, MAX_COLUMNS, Cell, check_size, label
from skmixrel._reader.cells.table import Table
from skmixrel._reader.cells.vocabulary import SUMMARIES, normalized_name

_LONG_INTEGER = 10**15  # from here on, a float may lose digits of a serial number


class DataFrame(Protocol):
    """A pandas, polars or Arrow table."""

    @property
    def columns(self) -> object: ...

    @property
    def shape(self) -> tuple[int, ...]: ...


Columns: TypeAlias = Mapping[str, ArrayLike]


def is_frame(source: object) -> TypeGuard[DataFrame | Columns]:
    """Tell a dict, or a pandas, polars or Arrow table, without importing those."""
    # On the class, since a lazy frame computes or warns when it is asked.
    return isinstance(source, Mapping) or hasattr(type(source), "columns")


def read_frame(frame: DataFrame | Columns) -> Table:
    """Return every row. As in a file, the names are line 1."""
    if hasattr(type(frame), "compute") or hasattr(type(frame), "collect"):
        raise ValueError(
            "The data frame is lazy. Call its compute() or collect() first, or pass "
            "its columns to lifetimes()."
        )
    n_rows, n_columns = _shape(frame)
    check_size(n_columns, MAX_COLUMNS, "columns")
    check_size(n_rows * n_columns, MAX_CELLS, "cells")
    if n_rows == 0 or n_columns == 0:
        raise ValueError("The data frame is empty.")
    names, columns = _columns(frame)
    cells = [list(map(_cell, column)) for column in columns]
    rows = list(map(list, zip(*cells)))
    return Table(
        header=list(map(_name, names)),
        rows=rows,
        lines=list(range(2, n_rows + 2)),
        skipped_lines=[],
    )


def _shape(frame: DataFrame | Columns) -> tuple[int, ...]:
    if not isinstance(frame, Mapping):
        return frame.shape
    shapes = {name: np.asarray(cells, object).shape for name, cells in frame.items()}
    shape, *others = set(shapes.values()) or [(0,)]
    if others or len(shape) != 1:
        raise ValueError(
            f"A dict must hold columns of one length; got shapes {shapes}."
        )
    return *shape, len(frame)


def _columns(frame: Any) -> tuple[list[Any], list[list[Any]]]:
    if isinstance(frame, Mapping):
        return list(frame), [list(column) for column in frame.values()]
    if hasattr(type(frame), "column_names"):  # Arrow
        return frame.column_names, [column.to_pylist() for column in frame.columns]
    names = list(frame.columns)
    if not hasattr(type(frame), "iloc"):  # polars
        return names, [frame[name].to_list() for name in names]

    series = [frame.iloc[:, index] for index in range(len(names))]
    if names == list(range(len(names))):  # pandas' numbers for no header
        names = [""] * len(names)
    # An index is data if it has a name, or labels a row of totals.
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name not in [None, *names] or normalized_name(str(values[-1])) in SUMMARIES:
            names.append("" if name is None else name)
            series.append(values)
    return names, [
        [None if gap else value for value, gap in zip(column.tolist(), column.isna())]
        for column in series
    ]


def _name(name: object) -> str:
    levels = name if isinstance(name, tuple) else (name,)
    return label(" ".join(map(str, levels)))


def _cell(value: object) -> Cell:
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, str | bool | np.bool_ | np.timedelta64):
        return str(value)
    if isinstance(value, Integral) and abs(int(value)) >= _LONG_INTEGER:
        return str(value)
    if isinstance(value, Real | Decimal):
        number = float(value)
        return "" if np.isnan(number) else number
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if str(value) in ("NaT", "<NA>") else str(value)
