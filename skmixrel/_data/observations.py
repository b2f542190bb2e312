"""Whatever an estimator is given as X, checked and in one layout."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_array

from skmixrel._common import MAJORITY, Array
from skmixrel._data.checks import (
    as_floats,
    check_columns,
    check_times,
    check_weights,
    refuse_dates,
)
from skmixrel._data.containers import in_memory, is_lazy, unwrapped
from skmixrel._data.exposure.records import Records
from skmixrel._data.lifetimes import DTYPE, check_fields, is_declared_exact, unpack
from skmixrel._data.repairs import repairs_of
from skmixrel._data.rounding import AN_INSTANT, unround
from skmixrel._data.scipy_data import is_regrouped, refuse_row_values
from skmixrel._data.tables import unpacked

_CACHED_ROWS = 2**14  # 540 kB of lifetimes, which fit in a processor's cache


@dataclass(frozen=True)
class Observations:
    """Valid rows in the user's order and time unit.

    Attributes
    ----------
    lower, upper : ndarray of shape (n_rows, n_columns)
    window : tuple of two such arrays, or None
        Entry and cutoff, if any row is truncated.
    weight : ndarray of shape (n_rows,) or None
    covariates : ndarray of shape (n_rows, n_covariates) or None
        What the model is conditional on.
    plain : bool
        X was a table of exact times.
    regrouped : bool
        X had lost the user's order, so nothing else can be matched to its rows.
    zero : ndarray of bool, like ``lower``, or None
        The exact zeros that `without_zeros` has made into intervals.
    declared_exact : bool
        The user has said that times on a grid are not rounded.
    removed : ndarray of bool, like ``lower``, or None
        The survivors that are out of service.
    records : Records or None
        If the table has gaps. A hidden row's times are then only typical ones.
    repairs : ndarray or None
        What `repairs.py` keeps of each row after its first failure.
    """

    lower: Array
    upper: Array
    window: tuple[Array, Array] | None = None
    weight: Array | None = None
    plain: bool = False
    regrouped: bool = False
    zero: Array | None = None
    declared_exact: bool = False
    covariates: Array | None = None
    removed: Array | None = None
    records: Records | None = None
    repairs: Array | None = None

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def n_columns(self) -> int:
        return self.lower.shape[1]

    @property
    def n_units(self) -> float:
        return float(len(self) if self.weight is None else self.weight.sum())

    @property
    def in_first_interval(self) -> Array:
        """Tell which rows failed at an unknown age before the first inspection.

        No row counts if at least as many failures have known ages before that
        inspection, since those show when units fail.
        """
        lower, upper = self.lower[:, 0], self.upper[:, 0]
        weight = np.ones(len(self)) if self.weight is None else self.weight
        failed = (upper > 0) & (upper < np.inf) & (weight > 0)
        first = upper[failed & (lower == 0)].min(initial=np.inf)
        undated = failed & (lower == 0) & (upper == first)
        return undated & (weight @ undated > weight @ (failed & (upper < first)))

    @property
    def first_inspection(self) -> float:
        """Return the age by which the rows `in_first_interval` failed, or 0 if none."""
        return float(self.upper[self.in_first_interval].max(initial=0.0))

    @property
    def end_of_test(self) -> float:
        """Return the oldest survivor's age if most survivors share it, or infinity."""
        weight = np.ones(len(self)) if self.weight is None else self.weight
        ages, running = self.lower[:, 0], weight * (self.upper[:, 0] == np.inf)
        oldest = ages[running > 0].max(initial=0.0)
        n_oldest = running @ (ages == oldest)
        is_shared = n_oldest > max(1, MAJORITY * running.sum())
        return float(oldest) if is_shared else np.inf

    def check_order(self, name: str, values: object) -> None:
        """Raise if an argument for each row cannot be matched to the rows."""
        if self.regrouped:
            refuse_row_values(name, values)

    def refuse_gaps(self, user: str) -> None:
        """Raise for a tool that would take typical exposures for known ones."""
        if self.records:
            raise ValueError(
                f"{user} cannot allow for usage, shelf time or late reports, which "
                "these records have. Mixtures, competing risks, regressions and their "
                "searches can."
            )

    def on_calendar(self) -> Self:
        """Return rows with gaps as the times from their start to their report."""
        if not self.records:
            return self
        lower, upper = (ends[:, None] for ends in self.records.on_calendar())
        return replace(
            self, lower=lower, upper=upper, zero=None, records=None, repairs=None
        )

    def take(self, rows: Array | slice | list[int]) -> Self:
        """Select rows."""
        window = None
        if self.window is not None:
            entry, cutoff = self.window
            window = entry[rows], cutoff[rows]
        return replace(
            self,
            lower=self.lower[rows],
            upper=self.upper[rows],
            window=window,
            weight=None if self.weight is None else self.weight[rows],
            zero=None if self.zero is None else self.zero[rows],
            removed=None if self.removed is None else self.removed[rows],
            covariates=None if self.covariates is None else self.covariates[rows],
            records=self.records and self.records.take(rows),
            repairs=None if self.repairs is None else self.repairs[rows],
        )

    def columns(self, columns: slice) -> Self:
        """Select columns of times."""
        window = None
        if self.window is not None:
            entry, cutoff = self.window
            window = entry[:, columns], cutoff[:, columns]
        return replace(
            self,
            lower=self.lower[:, columns],
            upper=self.upper[:, columns],
            window=window,
            zero=None if self.zero is None else self.zero[:, columns],
            removed=None if self.removed is None else self.removed[:, columns],
        )

    def within_windows(self) -> Self:
        """Drop the windows, after clipping each row's interval to its window."""
        if self.window is None:
            return self
        entry, cutoff = self.window
        lower, upper = np.maximum(self.lower, entry), np.minimum(self.upper, cutoff)
        return replace(self, lower=lower, upper=upper, window=None)

    def packed(self) -> Array:
        """Return the rows as `lifetimes` would, with shape (n_rows, n_columns)."""
        rows = np.empty(self.lower.shape, DTYPE)
        if self.records:
            rows = self.records.rows[:, None].copy()
        rows["lower"], rows["upper"] = self.lower, self.upper
        rows["entry"], rows["cutoff"] = self.window or (0.0, np.inf)
        rows["removed"] = False if self.removed is None else self.removed
        return rows

    def without_zeros(self, threshold: Array) -> Self:
        """Read each exact 0 as a failure before its column's threshold."""
        zero = self.upper == 0
        if not zero.any():
            return self
        bound = threshold
        if self.window is not None:
            _, cutoff = self.window
            bound = np.minimum(threshold, cutoff)
        upper = np.where(zero, bound, self.upper)
        return replace(self, upper=upper, plain=False, zero=zero)

    def with_zeros(self) -> Self:
        """Undo `without_zeros`, for a model in which units can fail at 0."""
        if self.zero is None:
            return self
        return replace(self, upper=np.where(self.zero, 0.0, self.upper), zero=None)

    def unrounded(self, direction: str, step: float) -> Self:
        """Turn each exact time into the interval that was rounded to it."""
        if self.declared_exact:
            return self
        rows = self.with_zeros()
        fields = {"lower": rows.lower, "upper": rows.upper}
        fields |= dict(zip(("entry", "cutoff"), rows.window or ()))
        cells = unround(fields, direction, step)
        lower, upper, end = cells["lower"], cells["upper"], self.end_of_test
        if (lower[upper < np.inf] < end).all():  # No failure was seen after the end.
            upper = np.where(rows.lower == rows.upper, np.minimum(upper, end), upper)
        rows = replace(rows, lower=lower, upper=upper, plain=False)
        return rows.without_zeros(np.array([AN_INSTANT * step]))


def observe(X: object, sample_weight: Any = None) -> Observations:
    """Check X and its weights."""
    if is_lazy(X):
        raise ValueError(
            "This needs its rows in memory; pass X.compute(), or with weights or "
            "labels compute their whole frame first. Fits, searches, intervals, "
            "forecasts and curve plots take a Dask collection directly."
        )
    X, sample_weight = unpacked(X, sample_weight)
    X = in_memory("X", X)
    fields = unpack(X)
    if fields is None:
        times = _table(X)
        check_times("X", times)
        weight = check_weights(sample_weight, len(times))
        return Observations(lower=times, upper=times, weight=weight, plain=True)

    if fields["lower"].size == 0:
        raise ValueError("X has no rows (n_samples=0); at least one is needed.")
    fields = {name: values.reshape(len(values), -1) for name, values in fields.items()}
    lower, upper, window = _contiguous(fields)
    checked = {"lower": lower, "upper": upper}
    if window is not None:
        checked["entry"], checked["cutoff"] = window
    check_fields(checked, lower_name="X")
    weight, removed = check_weights(sample_weight, len(lower)), fields.get("removed")
    data = Observations(
        lower,
        upper,
        window,
        weight,
        regrouped=is_regrouped(X),
        declared_exact=is_declared_exact(X),
        removed=removed if removed is not None and removed.any() else None,
        records=Records.of(unwrapped(X)),
        repairs=repairs_of(unwrapped(X)),
    )
    data.check_order("sample_weight", weight)
    return data


def _contiguous(
    fields: dict[str, Array],
) -> tuple[Array, Array, tuple[Array, Array] | None]:
    """Copy the ends, and the windows if any row has one.

    The fields are interleaved in memory, so a pass over one loads them all. Each block
    of rows is therefore finished while it is in the cache.
    """
    lower, upper = np.empty((2, *fields["lower"].shape))
    truncated = False
    for start in range(0, len(lower), _CACHED_ROWS):
        rows = slice(start, start + _CACHED_ROWS)
        lower[rows], upper[rows] = fields["lower"][rows], fields["upper"][rows]
        if "entry" in fields and not truncated:
            entry, cutoff = fields["entry"][rows], fields["cutoff"][rows]
            truncated = bool((entry != 0).any() or (cutoff != np.inf).any())
    if not truncated:
        return lower, upper, None
    return lower, upper, (fields["entry"].copy(), fields["cutoff"].copy())


def _table(X: object) -> Array:
    if not issparse(X):
        X = as_floats("X", X) if isinstance(X, np.ma.MaskedArray) else X
        check_columns("X", X)
        try:
            array = np.asarray(X)
        except ValueError as error:
            raise ValueError("X must be a rectangular array of numbers.") from error
        refuse_dates("X", array)
        if array.ndim < 2:
            raise ValueError(
                f"Expected 2D array, got {array.ndim}D array instead. Reshape your "
                "data with t.reshape(-1, 1), or pass lifetimes(t), which also takes "
                "censoring: lifetimes(t, event=e)."
            )
    return check_array(X, dtype=np.float64, ensure_all_finite=False, input_name="X")
