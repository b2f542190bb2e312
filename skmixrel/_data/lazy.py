"""Dask collections as row-aligned partitions.

Dask optimises each collection alone, and so gives each column of a frame its own
copy of the steps that made the frame. Two copies of a shuffle put their rows in
different orders. Graphs are therefore joined here as they were written, so that
the arguments share those steps, and each step runs once.
"""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from skmixrel._common import Array, require
from skmixrel._data.checks import as_floats
from skmixrel._data.containers import (
    in_memory,
    is_lazy,
    refuse_shuffle,
    shuffles_in,
    unwrapped,
)
from skmixrel._data.names import NamedLabels

# Dask's expressions whose copies are sure to give the same rows in the same order.
_REPEATABLE = {"ReadParquet", "Projection", "Filter", "Binop", "Invert", "AsType"}
_FAN_IN = 8  # results that one task combines: more means fewer tasks, but more memory


def aligned(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return Dask arrays with the same row chunks; scalars and None are kept."""
    da = require("dask.array", "dask")
    values = {name: _as_array(name, value) for name, value in arguments.items()}
    arrays = {name: value for name, value in values.items() if np.ndim(value)}
    lazy = [name for name, array in arrays.items() if is_lazy(array)]
    if len(arrays) > 1:  # lining rows up needs each partition's length
        _check_shuffles(arrays)
        arrays |= _with_lengths({name: arrays[name] for name in lazy})
    rows = arrays[lazy[0]].chunks[0]
    for name, array in arrays.items():
        if len(arrays) > 1 and len(array) != sum(rows):
            raise ValueError(
                f"{name} has {len(array)} rows but {lazy[0]} has {sum(rows)}: their "
                "lengths must agree."
            )
        chunks = {0: rows} if len(arrays) > 1 else {}
        chunks |= dict.fromkeys(range(1, array.ndim), -1)  # -1 leaves an axis unsplit
        arrays[name] = da.asarray(array).rechunk(chunks)
    return values | arrays


def is_lazy_frame(value: Any) -> bool:
    """Tell whether this is a Dask data frame."""
    return is_lazy(value) and hasattr(value, "to_dask_array") and value.ndim == 2


def holds_text(labels: Any) -> bool:
    """Tell whether labels may be names, without computing any."""
    if not is_lazy(labels):
        return NamedLabels.of(labels, np.size(labels)) is not None
    return labels.ndim == 1 and labels.dtype.kind in "OSTU"


def first_rows(frame: Any) -> Any:
    """Return a Dask frame's first partition, as a sample of what its columns hold."""
    return frame.to_delayed(optimize_graph=_is_repeatable(frame))[0].compute()


def _as_array(name: str, value: Any) -> Any:
    """Return a Dask array, a NumPy array, or None."""
    value = unwrapped(value)
    if is_lazy(value):
        return _from_frame(name, value) if hasattr(value, "to_dask_array") else value
    value = in_memory(name, value)  # a lazy scalar is computed once, not in each pass
    if value is None or (isinstance(value, np.ndarray) and value.dtype.names):
        return value
    return _converted(name, value)


def _converted(name: str, values: ArrayLike) -> Array:
    """Return floats, or for labels that are text the names."""
    if name.endswith("labels") and (named := NamedLabels.of(values, np.size(values))):
        return named.rows.astype(object)
    return as_floats(name, values)


def _from_frame(name: str, frame: Any) -> Any:
    """Convert a Dask column or frame to an array of floats, or of labels' names."""
    da, delayed = require("dask.array", "dask"), require("dask", "dask").delayed
    shape = (np.nan, len(frame.columns)) if frame.ndim == 2 else (np.nan,)
    task = delayed(partial(_converted, name), traverse=False)
    parts = [
        delayed(_in_partition)(task, number, {"values": part})
        for number, part in enumerate(
            frame.to_delayed(optimize_graph=_is_repeatable(frame))
        )
    ]
    dtype = object if holds_text(frame) else float
    return da.concatenate([da.from_delayed(part, shape, dtype) for part in parts])


def _is_repeatable(frame: Any) -> bool:
    """Tell whether it is safe to optimise, which reads only the columns in use."""
    return all(
        _REPEATABLE & {kind.__name__ for kind in type(step).__mro__}
        for step in frame.expr.walk()
    )


def _check_shuffles(arrays: dict[str, Any]) -> None:
    shuffles = {n: shuffles_in(a) if is_lazy(a) else set() for n, a in arrays.items()}
    for name, other in permutations(shuffles, 2):
        if shuffles[name] and not shuffles[name] & shuffles[other]:
            refuse_shuffle(name, other)


def _with_lengths(arrays: dict[str, Any]) -> dict[str, Any]:
    """Return the arrays whose chunks were unknown, measured in one pass."""
    dask, da = require("dask", "dask"), require("dask.array", "dask")
    unknown = {name: a for name, a in arrays.items() if np.isnan(a.size)}
    shapes = {
        name: [dask.delayed(np.shape)(block) for block in _blocks(array)]
        for name, array in unknown.items()
    }
    measured = {}
    for name, found in dask.compute(shapes)[0].items():
        array = unknown[name]
        # Along each axis, take the lengths of the first line of blocks.
        grid = np.reshape(found, (*array.numblocks, array.ndim))
        chunks = [
            tuple(np.moveaxis(grid[..., axis], axis, 0).reshape(n, -1)[:, 0].tolist())
            for axis, n in enumerate(array.numblocks)
        ]
        measured[name] = da.Array(array.dask, array.name, chunks, meta=array)
    return measured


def _blocks(array: Any) -> Any:
    return array.to_delayed(optimize_graph=False).ravel()


def each_partition(
    function: Callable[..., Any], arguments: dict[str, Any]
) -> list[Any]:
    """Delay ``function(**rows)`` on each partition of `aligned` arguments."""
    delayed = require("dask", "dask").delayed
    parts = {name: _blocks(a) for name, a in arguments.items() if is_lazy(a)}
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
    dtype: DTypeLike,
    trailing: tuple[int, ...],
    same_rows: bool = True,
) -> Any:
    """Apply ``function`` to each partition, and join the results in a Dask array.

    ``trailing`` is the shape of a result's row. ``same_rows`` says that each result has
    as many rows as its partition.
    """
    da = require("dask.array", "dask")
    lengths = next(a for a in arguments.values() if is_lazy(a)).chunks[0]
    return da.concatenate(
        [
            da.from_delayed(part, (n if same_rows else np.nan, *trailing), dtype)
            for part, n in zip(each_partition(function, arguments), lengths)
        ]
    )


def reduce_tree(combine: Callable[[list[Any]], Any], parts: list[Any]) -> Any:
    """Combine delayed results a few at a time, in a fixed order and skipping None."""
    delayed = require("dask", "dask").delayed
    while True:
        groups = (parts[n : n + _FAN_IN] for n in range(0, len(parts), _FAN_IN))
        parts = [delayed(_combine_present)(combine, *group) for group in groups]
        if len(parts) == 1:
            return parts[0].compute()


@np.errstate(all="ignore")
def _combine_present(combine: Callable[[list[Any]], Any], *results: object) -> Any:
    present = [result for result in results if result is not None]
    return combine(present) if present else None
