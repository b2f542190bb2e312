"""Dask collections as row-aligned partitions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmixrel._common import require


def is_lazy(value: Any) -> bool:
    """Tell whether this is a Dask collection, without importing Dask."""
    return not isinstance(value, type) and hasattr(value, "__dask_graph__")


def aligned(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return Dask arrays with the same row chunks; scalars and None are kept."""
    da = require("dask.array", "dask")
    arrays = {}
    for name, value in arguments.items():
        if is_lazy(value):
            arrays[name] = (
                value.to_dask_array() if hasattr(value, "to_dask_array") else value
            )
        elif np.ndim(value):
            arrays[name] = np.asarray(value)
    lazy = [name for name, array in arrays.items() if is_lazy(array)]
    if len(arrays) > 1:  # lining rows up needs each partition's length
        arrays |= {
            n: arrays[n].copy().compute_chunk_sizes()
            for n in lazy
            if np.isnan(arrays[n].size)
        }
    rows = arrays[lazy[0]].chunks[0]
    for name, array in arrays.items():
        if len(arrays) > 1 and len(array) != sum(rows):
            raise ValueError(
                f"{name} has {len(array)} rows but {lazy[0]} has {sum(rows)}: their "
                "lengths must agree."
            )
        chunks = {0: rows} if len(arrays) > 1 else {}
        arrays[name] = da.asarray(array).rechunk(
            chunks | dict.fromkeys(range(1, array.ndim), -1)
        )
    return arguments | arrays


def each_partition(
    function: Callable[..., Any], arguments: dict[str, Any]
) -> list[Any]:
    """Delay ``function(**rows)`` on each partition of `aligned` arguments."""
    delayed = require("dask", "dask").delayed
    parts = {
        name: a.to_delayed().ravel() for name, a in arguments.items() if is_lazy(a)
    }
    task = delayed(function, traverse=False)
    return [
        delayed(_in_partition)(task, number, arguments | dict(zip(parts, rows)))
        for number, rows in enumerate(zip(*parts.values()))
    ]


def _in_partition(
    function: Callable[..., Any], number: int, rows: dict[str, Any]
) -> Any:
    try:
        with np.errstate(all="ignore"):
            return function(**rows)
    except ValueError as error:
        raise ValueError(f"In partition {number}: {error}") from error


def map_rows(
    function: Callable[..., Any],
    arguments: dict[str, Any],
    dtype: Any,
    trailing: tuple[int, ...],
    same_rows: bool = True,
) -> Any:
    """Apply ``function`` to each partition, and join the results in a Dask array."""
    da = require("dask.array", "dask")
    lengths = next(a for a in arguments.values() if is_lazy(a)).chunks[0]
    return da.concatenate(
        [
            da.from_delayed(part, (n if same_rows else np.nan, *trailing), dtype)
            for part, n in zip(each_partition(function, arguments), lengths)
        ]
    )
