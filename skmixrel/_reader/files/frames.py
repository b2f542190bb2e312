"""Taking a table from a data frame."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Protocol, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._data.columns import as_text, distinct_values, is_stored_number, values_of
from skmixrel._reader.cells.grid import MAX_CELLS, MAX_COLUMNS, Cell, check_size, label
from skmixrel._reader.cells.table import Table
from skmixrel._reader.cells.vocabulary import SUMMARIES, normalized_name


class DataFrame(Protocol):
    """A pandas, polars or Arrow table."""

    @property
    def columns(self) -> object: ...

    @property
    def shape(self) -> tuple[int, ...]: ...


Columns: TypeAlias = Mapping[str, ArrayLike]


def is_frame(source: object) -> TypeGuard[DataFrame | Columns]:
    """Tell a dict, or a pandas, polars or Arrow table."""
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
    header = list(map(_name, names))
    return Table(header, list(map(_cells, header, columns)), np.arange(n_rows) + 2)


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


def _columns(frame: Any) -> tuple[list[Any], list[Any]]:
    if isinstance(frame, Mapping):
        return list(frame), list(frame.values())
    if hasattr(type(frame), "column_names"):  # Arrow
        return frame.column_names, frame.columns
    names = list(frame.columns)
    if not hasattr(type(frame), "iloc"):  # polars
        return names, [frame[name] for name in names]

    series = [frame.iloc[:, index] for index in range(len(names))]
    if names == list(range(len(names))):  # pandas' numbers for no header
        names = [""] * len(names)
    # An index is data if it has a name, or labels a row of totals.
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name not in [None, *names] or normalized_name(str(values[-1])) in SUMMARIES:
            names.append("" if name is None else name)
            series.append(values)
    return names, series


def _name(name: object) -> str:
    levels = name if isinstance(name, tuple) else (name,)
    return label(" ".join(map(str, levels)))


def _cells(name: str, column: Any) -> Array:
    values = values_of(name, column)
    if values.dtype.kind in "iuf":
        return values.astype(float)
    distinct, codes = distinct_values(values)
    return np.array(list(map(_cell, distinct)), object)[codes]


def _cell(value: Any) -> Cell:
    if is_stored_number(value):
        return float(value)
    # Unlike a factor, a date keeps its zone, since ages are reckoned from it.
    return (
        str(value) if isinstance(value, str | datetime | timedelta) else as_text(value)
    )
