"""Checks of single arguments, with errors that name the first bad row."""

import datetime
from typing import SupportsFloat, overload

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._data.columns import categories_of, values_of
from skmixrel._data.containers import columns_of, in_memory

# What people type for a value that they do not have.
_TEMPORAL = (
    np.datetime64,
    np.timedelta64,
    datetime.date,
    datetime.time,
    datetime.timedelta,
)
_EXACT_INTEGERS = 2**53  # From here on, a float cannot tell one integer from the next.


def refuse(bad: Array, name: str, values: Array, problem: str) -> None:
    """Raise a ValueError about the first true entry of ``bad``, if there is one."""
    if not bad.any():
        return
    index = np.unravel_index(np.argmax(bad), bad.shape)
    place = f"{name} at row {index[0]}" if index else name
    if bad.ndim == 2 and bad.shape[1] > 1:
        place += f", column {index[1]}"
    value = np.broadcast_to(values, bad.shape)[index]
    shown = value.item() if isinstance(value, np.generic) else value
    raise ValueError(f"{problem}: {place} is {shown!r}.")


def is_count(values: Array) -> Array:
    """Tell which values are whole numbers from 0. NaN is none."""
    return (values >= 0) & (values < _EXACT_INTEGERS) & (values == np.floor(values))


def as_floats(name: str, values: object) -> Array:
    """Convert a column or table to floats, with NaN for missing entries."""
    values = in_memory(name, values)
    if (
        categories_of(values) is not None
    ):  # NumPy misreads a null in Arrow's dictionaries.
        values = values_of(name, values)
    if isinstance(values, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(values)
        return np.where(mask, np.nan, as_floats(name, values.filled(0)))
    check_columns(name, values)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers.") from error
    refuse_dates(name, array)
    if array.dtype.kind in "cV":
        raise ValueError(f"{name} must hold real numbers; got dtype {array.dtype}.")
    try:
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        unreadable = np.vectorize(_is_unreadable, otypes=[bool])(array)
        refuse(unreadable, name, array, "Every value must be a number")
        raise


def check_columns(name: str, table: object) -> None:
    """Refuse a frame's columns that are not numbers, before the frame casts them."""
    for label, column in columns_of(table):
        first = np.asarray(getattr(column, "iloc", column)[:1])
        if first.dtype.kind not in "biuf":
            as_floats(f"column {label!r} of {name}", column)


def refuse_dates(name: str, array: Array) -> None:
    """Raise for dates and durations, which NumPy would turn into counts of ticks."""
    problem = (
        f"{name} holds dates or durations. Give numbers in one unit, for example "
        "(end - start) / np.timedelta64(1, 'h')"
    )
    if array.dtype.kind in "mM":
        first = array.flat[:1].astype(str)
        refuse(np.ones(first.shape, bool), name, first, problem)
    elif array.dtype.kind == "O":
        kinds = {k for k in set(map(type, array.flat)) if issubclass(k, _TEMPORAL)}
        if kinds:
            bad = np.reshape([type(v) in kinds for v in array.flat], array.shape)
            refuse(bad, name, array, problem)


def _is_unreadable(value: SupportsFloat | str) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return True
    return False


def check_times(name: str, values: Array, *, infinite: bool = False) -> None:
    """Refuse negative and NaN times, and infinite ones unless they are allowed."""
    if values.size == 0 or (values.min() >= 0 and (infinite or values.max() < np.inf)):
        return
    refuse(np.isnan(values), name, values, "Times cannot be NaN")
    refuse(values < 0, name, values, "Negative values in data are not lifetimes")
    refuse(
        np.isinf(values),
        name,
        values,
        "Times cannot be infinite; give survivors as lifetimes(last_age, event=0), "
        "or intervals as lifetimes(lower, upper=upper)",
    )


def per_row(name: str, values: object, n_rows: int, *, scalar: bool = False) -> Array:
    """Return one float for each row; with ``scalar``, one value may serve for all."""
    array = as_floats(name, values)
    if scalar and array.ndim == 0:
        return np.full(n_rows, array)
    check_length(name, array, n_rows)
    return array


def check_length(name: str, array: Array, n_rows: int) -> None:
    """Raise unless there is one value for each row."""
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one value for each of the {n_rows} rows; "
            f"got shape {array.shape}." + count_hint(n_rows, array.size)
        )


def count_hint(n_lifetimes: int, n_others: int) -> str:
    """Return the likeliest reason for more lifetimes than rows of something else."""
    if n_lifetimes <= n_others:
        return ""
    return (
        " If the lifetimes were made with count=, which repeats their rows, give the "
        "counts as sample_weight in its place."
    )


def check_weights(sample_weight: object, n_rows: int) -> Array | None:
    """Return finite, non-negative weights, or None for no weights."""
    if sample_weight is None:
        return None
    weight = per_row("sample_weight", sample_weight, n_rows, scalar=True)
    bad = ~((weight >= 0) & (weight < np.inf))
    refuse(bad, "sample_weight", weight, "Weights must be finite and not negative")
    if not weight.any():
        raise ValueError("sample_weight must contain at least one non-zero number.")
    return weight


@overload
def check_labels(labels: None, n_rows: int, n_components: int) -> None: ...


@overload
def check_labels(labels: ArrayLike, n_rows: int, n_components: int) -> Array: ...


def check_labels(labels: object, n_rows: int, n_components: int) -> Array | None:
    """Return each row's known component, with -1 for unknown, or None."""
    if labels is None:
        return None
    values = per_row("labels", labels, n_rows)
    values = np.where(np.isnan(values), -1, values)
    bad = ~((values >= -1) & (values < n_components) & (values == np.round(values)))
    problem = (
        f"Labels must be integers from 0 to {n_components - 1}, or -1 for unknown, or "
        "else names as text"
    )
    if bad.any():
        are_integers = is_count(np.abs(values)).all()
        refuse(bad, "labels", values.astype(int) if are_integers else values, problem)
    return values.astype(np.intp)
