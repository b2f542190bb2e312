"""The distinct rows of a Dask collection, with their counts.

A fleet's ages are whole days or hours, so even a billion units have few distinct rows.
The workers merge equal rows, and everything else treats those as data in memory.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._data.checks import as_floats
from skmixrel._data.containers import is_lazy
from skmixrel._data.lazy import (
    aligned,
    each_partition,
    is_lazy_frame,
    map_rows,
    reduce_tree,
)
from skmixrel._data.observations import observe

# Thirty years of hours, failed and running. A forecast of so many takes about 250 MB.
MAX_DISTINCT_ROWS = 500_000


class _Rows(NamedTuple):
    """Rows of X under "X", and of the other arguments that have one for each."""

    columns: dict[str, Array]
    weight: Array

    @classmethod
    def of(cls, sample_weight: Array | None, **columns: Array) -> Self:
        weight = np.ones(len(columns["X"]))
        if sample_weight is not None:
            weight *= as_floats("sample_weight", sample_weight)
            # Rows of no weight stay apart, since their risk in a forecast is 0.
            columns["has_weight"] = weight > 0
        return cls(columns, weight)

    def merged(self) -> Self:
        codes = _codes(self.columns)
        if (n_rows := codes.max() + 1) > MAX_DISTINCT_ROWS:
            raise ValueError(
                f"X has more than {MAX_DISTINCT_ROWS:,} distinct rows, the most that "
                "are gathered from a Dask collection. Round all times, survivors' ages "
                "and entries too, as in lifetimes(np.ceil(days), event=failed, "
                "rounded='up', step=1); or pass X.compute()."
            )
        example = np.empty(n_rows, np.intp)
        example[codes] = np.arange(len(codes))
        columns = {name: values[example] for name, values in self.columns.items()}
        return type(self)(columns, np.bincount(codes, self.weight))


@dataclass(frozen=True)
class Distinct:
    """A call's arguments for each row, in memory. Data in memory stays as it is.

    Attributes
    ----------
    others : dict
        The further arguments, such as ``labels``, by name.
    """

    X: Any
    sample_weight: ArrayLike | None
    others: dict[str, Any]
    _lazy: dict[str, Any] | None = None
    _rows: _Rows | None = None

    @classmethod
    def of(cls, X: Any, sample_weight: ArrayLike | None, **others: object) -> Self:
        if not is_lazy(X):
            return cls(X, sample_weight, others)
        given = aligned({"X": X, "sample_weight": sample_weight, **others})
        lazy = {name: values for name, values in given.items() if is_lazy(values)}
        lazy["sample_weight"] = given["sample_weight"]
        parts = each_partition(_of_partition, lazy)
        # The first goes ahead, so that times that were not rounded are refused at once.
        rows = reduce_tree(_joined, [parts[0].compute(), *parts[1:]])
        if rows is None:
            raise ValueError("X has no rows (n_samples=0); at least one is needed.")
        table = rows.columns["X"]
        if is_lazy_frame(X):
            table = pd.DataFrame(table, columns=X.columns)
        others = {name: rows.columns.get(name, given[name]) for name in others}
        return cls(table, rows.weight, others, lazy, rows)

    @property
    def labels(self) -> Any:
        return self.others["labels"]

    def for_each_row(self, values: Array) -> Any:
        """Turn a result for each distinct row into a lazy one for the user's rows."""
        if self._lazy is None or self._rows is None:
            return values
        look_up = partial(_looked_up, self._rows.columns, values)
        return map_rows(look_up, self._lazy, values.dtype, values.shape[1:])


def gathered(
    X: object, sample_weight: ArrayLike | None, labels: ArrayLike | None = None
) -> tuple[Any, ArrayLike | None, Any]:
    """Return the three arguments in memory, where no result is needed for each row."""
    rows = Distinct.of(X, sample_weight, labels=labels)
    return rows.X, rows.sample_weight, rows.labels


def _of_partition(**arguments: Any) -> _Rows | None:
    if not len(arguments["X"]):
        return None
    rows = _Rows.of(**arguments)
    # Checked here, so that an error names the row in its partition.
    observe(arguments["X"], rows.weight if rows.weight.any() else None)
    return rows.merged()


def _joined(parts: list[_Rows]) -> _Rows:
    columns = _concatenated([part.columns for part in parts])
    return _Rows(columns, np.concatenate([part.weight for part in parts])).merged()


def _concatenated(parts: list[dict[str, Array]]) -> dict[str, Array]:
    joined = {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    first = parts[0]["X"]
    if first.dtype.metadata:  # its marks, which NumPy has dropped
        joined["X"] = joined["X"].view(first.dtype)
    return joined


def _looked_up(known: dict[str, Array], values: Array, /, **arguments: Any) -> Array:
    if not len(arguments["X"]):
        return values[:0]
    codes = _codes(_concatenated([known, _Rows.of(**arguments).columns]))[len(values) :]
    if (codes >= len(values)).any():
        raise ValueError("The rows of X have changed since they were first computed.")
    return values[codes]


def _codes(columns: dict[str, Array]) -> Array:
    """Number the distinct rows in the order in which they first appear."""
    codes = np.zeros(len(columns["X"]), np.int64)
    for table in columns.values():
        for field in table.dtype.names or [None]:
            for values in (table[field] if field else table).reshape(len(codes), -1).T:
                index, distinct = pd.factorize(values, use_na_sentinel=False)
                if len(distinct) > 1:
                    codes = pd.factorize(codes * len(distinct) + index)[0]
    return codes
