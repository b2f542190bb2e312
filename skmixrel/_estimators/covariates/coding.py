"""The columns of a regression's X as standardised numeric terms."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import compress
from numbers import Integral
from typing import Any, Self, TypeAlias, TypeGuard, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse, sparray, spmatrix
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from skmixrel._common import Array, public, warn
from skmixrel._data.checks import as_floats, refuse
from skmixrel._data.columns import (
    as_text,
    categories_of,
    distinct_values,
    folded,
    merged_spellings,
    values_of,
)
from skmixrel._data.containers import columns_of, is_lazy, unwrapped
from skmixrel._data.mistakes import carries_censoring
from skmixrel._estimators.core import inputs
from skmixrel._estimators.covariates.laws import LAWS, LINEAR
from skmixrel._migrations import Versioned

_MISSING = "Covariates cannot be missing, NaN or infinite"
# A column with more levels probably identifies units, and each level costs a term.
_MOST_LEVELS = 200
# A term is constant if its spread is below this fraction of its mean, which is about
# the rounding error of that mean.
_CONSTANT_TOLERANCE = 1e-14
# A constant term has no slope, but another value of it must show as a departure, even
# the next day of a date written as 20240101. So its unit is this fraction of its value.
_CONSTANT_UNIT = 1e-5

# Integers stay as they are, since pandas takes them as names before positions.
Name: TypeAlias = str | int
# A regression's X: an array, a data frame, a dict of columns or a sparse matrix.
Covariates: TypeAlias = Mapping[Any, ArrayLike] | ArrayLike | sparray | spmatrix
# One row of it: a dict, a frame of one row, or a sequence of numbers and levels.
Row: TypeAlias = Mapping[Any, object] | Sequence[object] | ArrayLike


def _is_dict(X: Covariates) -> TypeGuard[Mapping[Any, ArrayLike]]:
    return isinstance(X, Mapping) and not issparse(X)  # One sparse format is a dict.


def split_columns(X: Covariates) -> list[tuple[Name, Any]]:
    """Return the name and the values of each column of a frame or an array."""
    if is_lazy(X):
        raise ValueError("A regression needs its rows in memory; pass X.compute().")
    if carries_censoring(X):
        raise ValueError(
            "X holds lifetimes, so X and y seem to be swapped. A regression takes the "
            "covariates as X and the lifetimes as y: fit(covariates, lifetimes(...))."
        )
    if _is_dict(X):
        shapes = {name: np.shape(values) for name, values in X.items()}
        if len(set(shapes.values())) != 1 or set(map(len, shapes.values())) != {1}:
            raise ValueError(f"X must hold columns of one length; got shapes {shapes}.")
        return [(_as_name(name), values) for name, values in X.items()]
    if columns := columns_of(X):
        return [(_as_name(name), values) for name, values in columns]
    array = unwrapped(X)
    table = check_array(
        array.toarray() if issparse(array) else array,
        dtype=np.float64,
        ensure_all_finite=False,
        input_name="X",
    )
    return list(zip(_unnamed(table.shape[1]), table.T))


def column_attributes(X: Covariates) -> dict[str, Any]:
    """Return ``n_features_in_`` and any ``feature_names_in_``."""
    if not _is_dict(X):
        return inputs.column_attributes(cast(ArrayLike, X))
    names = np.array(list(map(str, X)), object)
    return {"n_features_in_": len(names), "feature_names_in_": names}


def new_terms(model: BaseEstimator, coding: "Coding", X: Covariates) -> Array:
    """Check new rows against a fitted model's columns, and return their terms."""
    columns = split_columns(X)
    if not _is_dict(X):  # which scikit-learn does not take
        validate_data(model, X, reset=False, skip_check_array=True)
    elif set(map(str, X)) != set(map(str, coding.names)):
        raise ValueError(f"X must have the columns {coding.names}; got {list(X)}.")
    return coding.terms(coding.matched(columns))


def _unnamed(n_columns: int) -> list[Name]:
    return [f"x{j}" for j in range(n_columns)]


def find_columns(names: list[Name], columns: Sequence[Any]) -> list[int | None]:
    """Return the position of each column, or None for one that is not there.

    Integers are read as names if each is a column's name, and otherwise as positions.
    """
    numbers = [column for column in columns if is_integer(column)]
    by_name = all(number in names for number in numbers)
    texts = list(map(str, names))

    def position(column: Any) -> int | None:
        if is_integer(column) and not by_name:
            return column % len(names) if -len(names) <= column < len(names) else None
        return texts.index(str(column)) if str(column) in texts else None

    return list(map(position, columns))


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _as_name(name: Any) -> Name:
    return int(name) if is_integer(name) else str(name)


@public("skmixrel._estimators.coding")
@dataclass(frozen=True)
class Coding(Versioned):
    """How the used columns become terms. Its fields are plain, and are saved.

    Attributes
    ----------
    names : list of str or int
        Of all columns of X.
    levels : list
        For each column: False if it is unused, None if it is numeric, or else its
        levels as text. The first is the reference, and has no term.
    centre, scale : ndarray of shape (n_terms,)
        The scale of a constant term is infinite.
    laws : list of list of str
        For each column, the laws that each give it a term. It has several if rival
        models differ.
    """

    names: list[Name]
    levels: list[Any]
    centre: Array
    scale: Array
    laws: Sequence[Sequence[str]]

    @classmethod
    def of(
        cls,
        columns: list[tuple[Name, Any]],
        used: Mapping[int, Collection[str]],
        weight: Array | None,
    ) -> tuple[Self, Array]:
        """Return the coding and the terms. ``used`` has each used column's laws."""
        names = [name for name, _ in columns]
        levels: list[Any] = [
            _levels(name, values) if j in used else False
            for j, (name, values) in enumerate(columns)
        ]
        laws = [sorted(used.get(j, [LINEAR])) for j in range(len(names))]
        for name, column_levels, column_laws in zip(names, levels, laws):
            if column_levels and column_laws != [LINEAR]:
                raise ValueError(
                    f"laws needs numbers in column {name!r} of X, which holds text or "
                    f"categories, such as {column_levels[0]!r}."
                )
        unscaled = cls(names, levels, np.zeros(1), np.ones(1), laws)
        terms = unscaled.terms(columns)
        centre, scale = np.zeros(terms.shape[1]), np.ones(terms.shape[1])
        for j, term in enumerate(terms.T):  # one by one, to keep the memory low
            centre[j] = np.average(term, weights=weight)
            term -= centre[j]
            spread = _root_mean_square(term, weight)
            is_constant = spread <= _CONSTANT_TOLERANCE * abs(centre[j])
            scale[j] = np.inf if is_constant else spread
            term /= scale[j]
        return cls(names, levels, centre, scale, laws), terms

    @property
    def term_names(self) -> list[str]:
        return [name for j in range(len(self.names)) for name in self._terms_of(j)]

    @property
    def term_columns(self) -> list[str]:
        """The name of the column that each term comes from."""
        return [
            str(name) for j, name in enumerate(self.names) for _ in self._terms_of(j)
        ]

    def places(self, columns: Collection[int]) -> Array:
        """Return the indices of these columns' terms."""
        sources = [j for j in range(len(self.names)) for _ in self._terms_of(j)]
        return np.flatnonzero(np.isin(sources, list(columns)))

    def places_under(self, laws: Mapping[int, str]) -> Array:
        """Return the indices of some columns' terms, given the law of each."""
        chosen = [
            laws.get(j) == law
            for j in range(len(self.names))
            for law in self.term_laws(j)
        ]
        return np.flatnonzero(chosen)

    def index(self, column: object) -> int:
        """Return the place of a used column, given by its name or its index."""
        known = [j for j, levels in enumerate(self.levels) if levels is not False]
        if (found := find_columns(self.names, [column])[0]) in known:
            return found
        names = ", ".join(repr(self.names[j]) for j in known)
        raise ValueError(f"column must be one of the model's: {names}; got {column!r}.")

    def codes(self, j: int, values: ArrayLike) -> Array:
        """Return the index of each value among the levels of column j."""
        return _codes(self.names[j], values, self.levels[j])

    def levels_without(self, terms: Array) -> dict[int, list[str]]:
        """Return, by column, the levels that none of these rows of terms has."""
        absent = {}
        for j, levels in enumerate(self.levels):
            if levels:
                # A centred indicator is positive exactly in the rows of its level.
                is_level = terms[:, self.places([j])] > 0
                is_reference = ~is_level.any(axis=1)
                seen = np.column_stack([is_reference, is_level]).any(axis=0)
                absent[j] = [levels[k] for k in np.flatnonzero(~seen)]
        return absent

    def name_diverging(
        self, without_failures: dict[int, list[str]], terms: Array
    ) -> list[str]:
        """Name the levels or terms that make these terms' slopes diverge.

        The reference level has no term, and shows as a shift of all the others.
        """
        names = []
        for j, name in enumerate(self.names):
            diverges = np.isin(self.places([j]), terms)
            levels = without_failures.get(j) if diverges.any() else None
            if not levels and len(diverges) > 1 and diverges.all():
                levels = self.levels[j][:1]  # the reference level
            if levels:
                names += [f"{name}[{level}]" for level in levels]
            else:
                names += compress(self._terms_of(j), diverges)
        return names

    def matched(self, columns: list[tuple[Name, Any]]) -> list[tuple[Name, Any]]:
        """Put columns in the fit's order. scikit-learn checks only names of text."""
        names = [name for name, _ in columns]
        given, texts = list(map(str, names)), list(map(str, self.names))
        if set(given) == set(texts) and len(set(given)) == len(texts):
            return [columns[given.index(text)] for text in texts]
        are_numbered = all(isinstance(name, int) for name in names + self.names)
        default_names = list(range(len(names)))
        if are_numbered and names != default_names and self.names != default_names:
            warn(
                f"The columns of X are called {names}, and the fit's were called "
                f"{self.names}. They were matched by position."
            )
        return columns

    def typical(self, columns: list[Array], weight: Array | None) -> list[Any]:
        """Return a row of each used column's mean, or its most common level."""
        row: list[Any] = [None] * len(self.names)
        for j, (values, levels) in enumerate(zip(columns, self.levels)):
            if levels is None:
                row[j] = np.average(values.astype(float), weights=weight)
            elif levels:
                row[j] = levels[np.bincount(self.codes(j, values), weight).argmax()]
        return row

    def terms(self, columns: list[tuple[Name, Any]]) -> Array:
        """Return the standardised terms of all rows, of shape (n_rows, n_terms)."""
        table = np.empty((len(self.term_names), len(columns[0][1])))
        unfilled = iter(table)  # one line of the table for each term
        for j, (name, levels) in enumerate(zip(self.names, self.levels)):
            _, values = columns[j]
            if levels is None:
                numbers = _numbers(name, values)
                for law in self.term_laws(j):
                    next(unfilled)[:] = LAWS[law].term(f"column {name!r} of X", numbers)
            elif levels:
                codes = _codes(name, values, levels)
                for level in range(1, len(levels)):
                    next(unfilled)[:] = codes == level
        table -= self.centre[:, None]
        unit = _CONSTANT_UNIT * np.where(self.centre == 0, 1.0, np.abs(self.centre))
        table /= np.where(self.scale == np.inf, unit, self.scale)[:, None]
        return table.T

    def __call__(self, row: Row) -> Array:
        """Return the terms of one row, given by name or index, or as a sequence."""
        values = self._by_position(row)
        columns = []
        for j, (name, levels) in enumerate(zip(self.names, self.levels)):
            if levels is not False and j not in values:
                raise ValueError(f"row has no value for the column {name!r}.")
            columns.append((name, np.array([values.get(j)], dtype=object)))
        return self.terms(columns)[0]

    def _by_position(self, row: Any) -> dict[int | None, Any]:
        """Return a row's values by column position; None for an unknown column."""
        if columns := columns_of(row):
            if len(columns[0][1]) != 1:
                raise ValueError(
                    f"row must be one row; got a frame of {len(columns[0][1])}."
                )
            row = {name: np.asarray(values)[0] for name, values in columns}
            if self.names == _unnamed(len(self.names)) and self.names[0] not in row:
                row = list(row.values())  # the fit had no names to go by
        elif hasattr(row, "to_dict") and np.ndim(row) == 1:
            row = row.to_dict()
        elif isinstance(row, tuple) and all(hasattr(row, str(n)) for n in self.names):
            # A named tuple.
            row = {name: getattr(row, str(name)) for name in self.names}
        if isinstance(row, Mapping):
            # Released formats hold integer names as text, so compare them as that.
            texts = {str(key): value for key, value in row.items()}
            used = (
                n for n, levels in zip(self.names, self.levels) if levels is not False
            )
            if all(str(name) in texts for name in used):
                row = texts
            # Names come last, so that they override a position of the same column.
            keys = sorted(row, key=lambda key: not is_integer(key))
            return dict(zip(find_columns(self.names, keys), map(row.get, keys)))
        values = np.ravel(np.asarray(row, dtype=object))
        if len(values) != len(self.names):
            raise ValueError(
                f"row must have a value for each of the {len(self.names)} columns "
                f"of X, or be a dict; got {len(values)}."
            )
        return dict(enumerate(values))

    def _terms_of(self, j: int) -> list[str]:
        name, levels = self.names[j], self.levels[j]
        if levels is None:
            return [str(name)] * len(self.term_laws(j))
        return [f"{name}[{level}]" for level in levels[1:]] if levels else []

    def term_laws(self, j: int) -> Sequence[str]:
        if self.levels[j] is None:
            return self.laws[j]
        return [LINEAR] * len(self._terms_of(j))


def _root_mean_square(term: Array, weight: Array | None) -> float:
    largest = np.abs(term).max()
    if largest == 0:
        return 0.0
    # Scaled first, since the square of a large value may overflow.
    return largest * np.average((term / largest) ** 2, weights=weight) ** 0.5


def _levels(name: Name, values: ArrayLike) -> list[str] | None:
    """Return the levels of a text or categorical column, and None for numbers."""
    declared, array = categories_of(values), values_of(str(name), values)
    is_text = array.dtype.kind == "O" and any(isinstance(v, str) for v in array)
    if declared is None and not is_text:
        return None
    present = set(merged_spellings(name, *_as_text(name, array)))
    levels = [text for text in map(_text, declared or ()) if text in present]
    levels = list(dict.fromkeys([*levels, *sorted(present)]))
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"Column {name!r} of X has {len(levels)} levels, and the limit is "
            f"{_MOST_LEVELS}. If it identifies units, leave it out of covariates."
        )
    return levels


def _text(level: object) -> str:
    """Return a level as text, in which 2.0 and 2 are the same."""
    if isinstance(level, float) and level.is_integer():
        return str(int(level))
    return as_text(level) if isinstance(level, date | timedelta) else str(level)


def _as_text(name: Name, values: Array) -> tuple[list[str], Array]:
    """Return the distinct values as text, and each row's place among them."""
    refuse(pd.isna(values), f"column {name!r} of X", values, _MISSING)
    distinct, index = distinct_values(values)
    return list(map(_text, distinct)), index


def _codes(name: Name, values: ArrayLike, levels: list[str]) -> Array:
    array = values_of(str(name), values)
    texts, index = _as_text(name, array)
    places = {folded(level): k for k, level in enumerate(levels)}
    found = [
        levels.index(t) if t in levels else places.get(folded(t), -1) for t in texts
    ]
    codes = np.array(found, int)[index]
    problem = (
        f"The fit has not seen this level, but only {', '.join(map(repr, levels))}"
    )
    refuse(codes < 0, f"column {name!r} of X", array, problem)
    return codes


def _numbers(name: Name, values: ArrayLike) -> Array:
    numbers = as_floats(f"column {name!r} of X", values_of(str(name), values))
    refuse(~np.isfinite(numbers), f"column {name!r} of X", numbers, _MISSING)
    return numbers
