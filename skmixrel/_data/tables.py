"""The reader's result, where it is given in place of lifetimes."""

from collections.abc import Hashable
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from skmixrel._common import Array


def is_table(data: object) -> TypeGuard[Bunch]:
    """Tell the result of `read_lifetimes`, or a bundled data set."""
    return isinstance(data, Bunch) and {"data", "sample_weight"} <= data.keys()


def unpacked(
    data: Any, weight: ArrayLike | None, name: str = "sample_weight"
) -> tuple[Any, ArrayLike | None, Array | None]:
    """Return lifetimes, their counts and, from a reader's result, those in use."""
    if not is_table(data):
        return data, weight, None
    if weight is not None and not np.array_equal(weight, data.sample_weight):
        raise ValueError(
            f"The table brings its own counts, and {name} differs from them. Leave "
            f"{name} out, or pass the table's data alone."
        )
    return data.data, data.sample_weight, data.get("in_service")


def start_column(table: Bunch) -> tuple[str, Array] | None:
    """Return the header and the dates of a table's starts, if it has any."""
    if table.get("start") is None:
        return None
    return table.source.columns.get("start", "shipment"), table.start


def table_columns(table: Bunch) -> list[tuple[Hashable, Any]]:
    """Return the columns of a reader's result that describe its units."""
    columns: list[tuple[Hashable, Any]] = list(table.get("cells", ()))
    if start := start_column(table):
        columns = [start, *(column for column in columns if column[0] != start[0])]
    return columns


def still_running(table: Bunch) -> Array | None:
    """Tell which rows are in service to the end of the records, even if rewound."""
    running, later = table.get("in_service"), table.get("later")
    if later is None:
        return running
    n_failing = np.bincount(later.rows, later.count, len(table.data))
    return running & (n_failing < table.sample_weight) & (later.removal_age == np.inf)


def unit_of(data: object) -> str | None:
    """Return the unit of a table's times, if it is a table and says."""
    return data.get("unit") if is_table(data) else None
