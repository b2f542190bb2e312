"""What other libraries' containers hold, found without importing those libraries."""

from typing import Any, NoReturn

import numpy as np

from skmixrel._common import Array

# The tasks that deliver a partition's rows in the order in which they happen to arrive.
_UNORDERED_TASKS = ("diskshuffle-", "p2pshuffle-", "hashjoinp2p-")


def _is_from(library: str, value: object) -> bool:
    return any(c.__module__.partition(".")[0] == library for c in type(value).__mro__)


def _without_coordinates(value: object) -> Any:
    return getattr(value, "data", value) if _is_from("xarray", value) else value


def unwrapped(value: object) -> Any:
    """Return the array inside an xarray or pint object, and anything else as it is."""
    value = _without_coordinates(value)
    return getattr(value, "magnitude", value) if _is_from("pint", value) else value


def in_unit_of(time: object, name: str, value: object) -> Any:
    """Convert a pint quantity to the unit of ``time``."""
    reference, quantity = _without_coordinates(time), _without_coordinates(value)
    if not _is_from("pint", quantity):
        return value
    if not _is_from("pint", reference):
        raise ValueError(
            f"{name} has the unit {quantity.units}, but time has none. Give both as "
            "quantities, or both as numbers in one unit."
        )
    if not quantity.is_compatible_with(reference.units):
        raise ValueError(
            f"{name} has the unit {quantity.units}, which cannot be converted to "
            f"time's unit, {reference.units}."
        )
    return quantity.m_as(reference.units)


def columns_of(table: Any) -> list[tuple[Any, Any]]:
    """Return the names and columns of a data frame in memory, and else nothing."""
    if _is_from("pandas", table) and hasattr(type(table), "columns"):
        return list(table.items())
    if _is_from("polars", table) and hasattr(table, "get_columns"):
        return [(column.name, column) for column in table.get_columns()]
    if _is_from("pyarrow", table) and hasattr(table, "column_names"):
        return list(zip(table.column_names, table.columns))
    return []


def is_dask(value: Any) -> bool:
    """Tell whether this is any Dask collection, a scalar included."""
    kind = type(value)
    if not hasattr(kind, "__dask_graph__"):
        return False
    # A wrapper of data in memory has no graph. A frame's is costly to build.
    return hasattr(kind, "npartitions") or value.__dask_graph__() is not None


def is_lazy(value: object) -> bool:
    """Tell whether this is a Dask array, column or frame."""
    value = unwrapped(value)
    n_axes = getattr(value, "ndim", 0) if is_dask(value) else 0
    return isinstance(n_axes, int) and n_axes > 0


def shuffles_in(collection: Any) -> set[str]:
    """Name the steps of a Dask graph whose rows change order from run to run."""
    graph = collection.__dask_graph__()
    return {
        key[0]
        for key in graph
        if isinstance(key, tuple)
        and str(key[0]).startswith(_UNORDERED_TASKS)
        # A persisted result keeps the name of its task, but does not run again.
        and type(graph[key]).__name__ not in ("Future", "Alias")
        and not _is_key(graph[key])  # an alias, in older versions of Dask
    }


def _is_key(task: object) -> bool:
    return isinstance(task, tuple) and isinstance(task[0], str)


def refuse_shuffle(name: str, other: str) -> NoReturn:
    """Refuse two arguments that are not sure to have their rows in one order."""
    raise ValueError(
        f"{name} comes from a Dask shuffle that {other} does not share. A shuffle "
        "orders its rows anew in each run, so the two may not line up. Pass columns "
        "of one Dask frame as they are, or persist or compute the whole frame first."
    )


def in_memory(name: str, value: object) -> Any:
    """Unwrap an argument, and compute it if it is a Dask collection."""
    inner = unwrapped(value)
    if is_lazy(inner) and shuffles_in(inner):
        refuse_shuffle(name, "the data in memory")
    return inner.compute() if is_dask(inner) else inner


def take_rows(table: Any, rows: Array) -> Any:
    """Select rows by position, and keep the kind of container."""
    if isinstance(table, dict):
        return {name: take_rows(column, rows) for name, column in table.items()}
    if hasattr(table, "iloc"):
        return table.iloc[rows]
    if hasattr(table, "column_names"):  # an Arrow table
        return table.take(rows)
    return table[rows] if hasattr(table, "shape") else np.asarray(table)[rows]
