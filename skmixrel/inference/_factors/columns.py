"""A column that describes the units, as sorted values and a code for each row."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, warn
from skmixrel._data.checks import count_hint
from skmixrel._data.columns import (
    MANY_VALUES,
    Typed,
    as_text,
    categories_of,
    distinct_values,
    folded,
    gaps_among,
    merged_spellings,
    typed,
    values_of,
)
from skmixrel._data.containers import columns_of, in_memory

# "serials" are texts that identify units, and "text" is what has no order or levels.
Kind = Literal["levels", "numbers", "dates", "serials", "text"]

# Each level costs time in every draw, so more are scanned in their order, as serials.
_MOST_SCANNED_LEVELS = 2000
_MOST_WORDS = 2  # in a serial number, such as "SN 123"; more make a remark
_SAMPLED_TEXTS = 1000  # which is plenty to tell serial numbers from remarks
_DIGITS = re.compile(r"\d+")
_ONE_DIGIT = str.maketrans("123456789", "0" * 9)
_PADDED_DIGITS = 30  # longer than any number within a serial


@dataclass(frozen=True)
class Factor:
    """One column.

    Attributes
    ----------
    values : ndarray
        The distinct values that are not missing, in their order.
    codes : ndarray of shape (n_rows,)
        Each row's index in ``values``, or their length where it is missing.
    """

    name: Hashable
    kind: Kind
    values: Array
    codes: Array

    @classmethod
    def of(
        cls,
        name: Hashable,
        column: ArrayLike,
        weight: Array,
        source: Mapping[str, Any] | None = None,
        keep_text: bool = False,
    ) -> Self:
        """Read a column.

        Unless ``keep_text``, text may hold numbers or dates, spelt as ``source`` says.
        """
        array = _as_array(name, column, len(weight))
        categories = categories_of(column)
        if categories is not None or array.dtype.kind not in "iufmM":
            cells, index = distinct_values(array)
            # Dates and durations are ordered values, even as categories.
            are_levels = not any(
                isinstance(cell, date | timedelta) for cell in cells
            ) and (
                categories is not None
                or (keep_text and any(isinstance(cell, str) for cell in cells))
            )
            found = Typed(None) if are_levels else typed(cells, source or {})
            if found.doubt:
                warn(f"Column {name!r} {found.doubt}")
            if found.values is None:
                return cls._of_texts(name, cells, index, weight, categories or [])
            array = found.values[index]
        is_missing = array != array  # NaN or NaT
        values, inverse = np.unique(array[~is_missing], return_inverse=True)
        codes = np.full(len(array), len(values))
        codes[~is_missing] = inverse
        if array.dtype.kind == "M":
            return cls(name, "dates", _without_midnights(values), codes)
        return cls(name, "numbers", values, codes)

    @classmethod
    def _of_texts(
        cls,
        name: Hashable,
        cells: list[Any],
        index: Array,
        weight: Array,
        order: list[Any],
    ) -> Self:
        texts = list(map(as_text, cells))
        gaps = gaps_among(texts)
        texts = ["" if text.casefold() in gaps else text for text in texts]
        if len(texts) <= _MOST_SCANNED_LEVELS:  # More are identifiers.
            texts = merged_spellings(name, texts, index)
        ordered = _in_natural_order(set(texts) - {""})
        if ranks := {folded(as_text(level)): k for k, level in enumerate(order)}:
            ordered.sort(key=lambda text: ranks[folded(text)])
        places = dict(zip(ordered, count())) | {"": len(ordered)}
        cell_codes = np.fromiter(map(places.__getitem__, texts), int, len(texts))
        codes, values = cell_codes[index], np.array(ordered, object)
        for cell, code in zip(cells, cell_codes.tolist()):
            if not isinstance(cell, str) and code < len(values):
                values[code] = cell  # so that a number or a flag stays one
        n_filled = weight @ (codes < len(values))
        kind: Kind = "levels"
        # Many values that mostly occur once identify units, or are remarks.
        if len(values) > min(max(MANY_VALUES, n_filled / 2), _MOST_SCANNED_LEVELS):
            kind = "serials" if _are_serials(ordered) else "text"
        return cls(name, kind, values, codes)

    @property
    def is_ordered(self) -> bool:
        return self.kind in ("numbers", "dates", "serials")

    @property
    def is_identifier(self) -> bool:
        """Whether it holds serial numbers, which may be plain whole numbers."""
        if self.kind != "numbers" or self.values.dtype.kind == "m":
            return self.kind == "serials"
        are_distinct = np.count_nonzero(self.codes < len(self.values)) == len(
            self.values
        )
        return bool(are_distinct and (self.values == np.floor(self.values)).all())

    @property
    def n_codes(self) -> int:
        return len(self.values) + 1

    def value(self, code: int | np.integer[Any]) -> Any:
        """Return a code's value as a plain number, text or date; None if missing."""
        if code == len(self.values):
            return None
        value = self.values[code]
        is_plain = isinstance(value, np.generic) and value.dtype.kind not in "mM"
        return value.item() if is_plain else value


def shown(value: object) -> str:
    """Return a level, or an end of a span, as text."""
    return "(missing)" if value is None else as_text(value)


def chosen_in_words(levels: Sequence[Any] | None, span: Sequence[Any] | None) -> str:
    """Return some levels, or else a span, as text."""
    if span is None:
        return " or ".join(map(shown, levels or ()))
    first, last = map(shown, span)
    return first if first == last else f"from {first} to {last}"


def sort_key(value: Any) -> Any:
    """Return what orders the values of a column, in which L9 comes before L10."""
    if not isinstance(value, str):
        return value
    return _DIGITS.sub(lambda number: number[0].zfill(_PADDED_DIGITS), value)


def named_columns(factors: object) -> list[tuple[Hashable, Any]]:
    """Return the columns of a frame, a dict, a named series or a record array."""
    factors = in_memory("factors", factors)
    if isinstance(factors, Mapping):
        return list(factors.items())
    if columns := columns_of(factors):
        return columns
    if isinstance(factors, np.ndarray) and factors.dtype.names:
        return [(name, factors[name]) for name in factors.dtype.names]
    if getattr(factors, "name", None) and np.ndim(factors) == 1:  # type: ignore[arg-type]
        return [(factors.name, factors)]  # type: ignore[attr-defined]
    raise ValueError(
        "factors must be a data frame with at least one column, or a dict such as "
        f"{{'supplier': suppliers}}; got {type(factors).__name__}."
    )


def _as_array(name: Hashable, column: ArrayLike, n_rows: int) -> Array:
    array = values_of(str(name), column)
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name!r} must have one value for each of the {n_rows} rows of X; got "
            f"shape {array.shape}." + count_hint(n_rows, array.size)
        )
    return array


def _without_midnights(dates: Array) -> Array:
    days = dates.astype("datetime64[D]")
    is_coarser = np.datetime_data(dates.dtype)[0] in "YM"
    return days if (days == dates).all() and not is_coarser else dates


def _in_natural_order(distinct: set[str]) -> list[str]:
    texts = sorted(distinct)
    patterns = set("\n".join(texts).translate(_ONE_DIGIT).split("\n"))
    if len(patterns) <= 1:  # as serial numbers mostly are; this is much faster
        return texts

    return sorted(texts, key=sort_key)


def _are_serials(texts: Sequence[str]) -> bool:
    sample = texts[:: max(len(texts) // _SAMPLED_TEXTS, 1)]
    n_serials = sum(
        bool(_DIGITS.search(text)) and len(text.split()) <= _MOST_WORDS
        for text in sample
    )
    return 2 * n_serials > len(sample)
