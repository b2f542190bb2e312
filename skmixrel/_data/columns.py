"""A user's column, from any library, as plain values: numbers, dates or levels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmixrel._common import Array, warn
from skmixrel._data.containers import in_memory
from skmixrel._data.dates.text import (
    Written,
    is_placeholder,
    read_date,
    read_placeholder,
)

# What stands for an empty cell. The further words may be levels of their own.
GAPS = frozenset(["", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "?", "--"])
MISSING_WORDS = GAPS | {"none", "missing", "unknown", *"-*."}
_REGIONS = frozenset(["EU", "EMEA", "APAC", "LATAM"])

MANY_VALUES = 12  # More are a measurement or an identifier, and not a few levels.
_LONG_INTEGER = 10**15  # From here on, a float may lose digits of a serial number.
# Among many numbers or dates, so few other texts are slips, and count as missing.
_MOST_STRAYS, _STRAY_FRACTION = 20, 0.05
# Leading zeros, more digits than a float holds, or a form such as 12E3 make a code.
_NUMBER = re.compile(r"[+-]?(0|[1-9]\d{0,14})?([.,]\d+)?(?<=\d)(e[+-]\d+)?", re.I)
_THOUSANDS = re.compile(r"[+-]?\d{1,3}(,\d{3})*")
_POINTED = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_LONGEST_NAME = 1000  # characters; a run of accents takes quadratic time to normalise
_MOST_LISTED = 3


def values_of(name: str, column: Any) -> Array:
    """Return an array of one type if NumPy loses nothing, else objects with None."""
    column = in_memory(name, column)
    n_nulls = getattr(column, "null_count", None)  # of polars and Arrow
    if n_nulls is None:
        kind = getattr(column, "dtype", None)
        is_plain = isinstance(kind, np.dtype) and not np.ma.is_masked(column)
    else:
        is_plain = not (n_nulls() if callable(n_nulls) else n_nulls)
    if is_plain:
        array = np.asarray(column)
        kinds = "fbmM" if n_nulls is None else "fb"  # The others give zones as UTC.
        is_short = (
            array.dtype.kind in "iu" and abs(array).max(initial=0) < _LONG_INTEGER
        )
        if array.dtype.kind in kinds or is_short:
            return array
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, method):
            column = getattr(column, method)()
            break
    is_list = isinstance(column, list)  # whose cells may be lists of one length
    objects = np.fromiter(column, object) if is_list else np.array(column, object)
    return np.where(pd.isna(objects), None, objects)  # type: ignore[call-overload]


def categories_of(column: Any) -> list[Any] | None:
    """Return the categories of a categorical column, in any order that it declares."""
    dtype = getattr(column, "dtype", getattr(column, "type", None))
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "value_type"):
        return categories_of(column.array.__arrow_array__())
    if hasattr(dtype, "index_type"):  # an Arrow dictionary
        chunks = getattr(column, "chunks", [column])
        return list(dict.fromkeys(v for c in chunks for v in c.dictionary.to_pylist()))
    categories = getattr(dtype, "categories", None)
    if categories is None:
        return None
    # A polars Categorical, unlike an Enum, declares no order of its own.
    return categories.to_list() if hasattr(categories, "__array__") else []


def distinct_values(values: Array) -> tuple[list[Any], Array]:
    """Return the distinct values, and each row's place among them."""
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:  # cells such as lists
        return distinct_values(np.array(list(map(str, values)), object))
    return [None if pd.isna(value) else value for value in pd.Index(distinct)], codes


def as_text(cell: object) -> str:
    """Return a cell as text, in which 2.0 is 2 and a missing value is empty."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, datetime):  # as the local clock showed it
        return str(cell.date() if cell.time() == time() else cell.replace(tzinfo=None))
    if isinstance(cell, timedelta | np.timedelta64):
        return str(pd.Timedelta(cell)).removesuffix(" 00:00:00")
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_stored_number(cell: object) -> bool:
    """Tell a number that a float can hold."""
    if isinstance(cell, Integral):
        return (
            not isinstance(cell, bool | np.timedelta64)
            and abs(int(cell)) < _LONG_INTEGER
        )
    return isinstance(cell, Real | Decimal)


def gaps_among(texts: Iterable[str]) -> frozenset[str]:
    """Return the words for an empty cell. Among regions, NA is North America."""
    return GAPS if _REGIONS.isdisjoint(texts) else GAPS - {"na"}


def folded(text: str) -> str:
    """Return what spellings share that differ only in form, case or padding."""
    if len(text) <= _LONGEST_NAME:
        text = unicodedata.normalize("NFC", text)
    return " ".join(text.casefold().split())


def merged_spellings(name: object, texts: Sequence[str], codes: Array) -> list[str]:
    """Give each distinct text its commonest spelling, and say so if any has changed."""
    keys = list(map(folded, texts))
    if len(set(keys)) == len(set(texts)):
        return list(texts)
    n_rows: Counter[str] = Counter()
    for text, n in zip(texts, np.bincount(codes, minlength=len(texts)).tolist()):
        n_rows[text] += n
    rarest_first = sorted(n_rows, key=lambda text: (n_rows[text], text.swapcase()))
    usual = {folded(text): text for text in rarest_first}
    changes = [
        f"{t!r} as {usual[folded(t)]!r}"
        for t in sorted(n_rows)
        if t != usual[folded(t)]
    ]
    listed = ", ".join(changes[:_MOST_LISTED]) + ", ..." * (len(changes) > _MOST_LISTED)
    warn(f"In {name!r}, other spellings were merged: {listed}.")
    return [usual[key] for key in keys]


class Typed(NamedTuple):
    """Each cell's number or date, or None for text; and what the user should know."""

    values: Array | None
    doubt: str = ""


def typed(cells: list[Any], source: Mapping[str, Any]) -> Typed:
    """Read distinct cells, with the decimal mark and date order of ``source``."""
    filled = [cell for cell in cells if cell is not None]
    if filled and all(isinstance(cell, timedelta) for cell in filled):
        return Typed(pd.to_timedelta(cells).to_numpy())
    plain = list(map(_ungrouped, cells)) if source.get("decimal") == "," else cells
    if found := _read_all(plain, _number_text):
        texts, doubt = found
        return Typed(_numbers(texts, source.get("decimal")), doubt)
    if found := _read_all(cells, _written_date):
        written, doubt = found
        dates = _dates(written, source.get("day_first"))
        return Typed(dates.values, dates.doubt or doubt)
    return Typed(None)


def _read_all(
    cells: list[Any], read: Callable[[object], Any]
) -> tuple[list[Any], str] | None:
    """Return each reading, with None for a gap, unless too many cells lack one."""
    allowed = 0
    if len(cells) > MANY_VALUES:
        allowed = min(max(int(_STRAY_FRACTION * len(cells)), 1), _MOST_STRAYS)
    readings, strays = [], []
    for cell in cells:
        is_gap = as_text(cell).casefold() in MISSING_WORDS
        readings.append(None if is_gap else read(cell))
        if not is_gap and readings[-1] is None:
            strays.append(as_text(cell))
            if len(strays) > allowed:
                return None
    if not any(readings):
        return None
    if not strays:
        return readings, ""
    listed = ", ".join(map(repr, sorted(strays)))
    return readings, f"has cells unlike its others, which count as missing: {listed}."


def _ungrouped(cell: object) -> object:
    """Drop the points of 1.200,5."""
    is_grouped = isinstance(cell, str) and _POINTED.fullmatch(cell.strip())
    return str(cell).replace(".", "") if is_grouped else cell


def _number_text(cell: object) -> str | None:
    text = as_text(cell)
    return text if is_stored_number(cell) or _NUMBER.fullmatch(text) else None


def _numbers(texts: list[str | None], decimal: str | None) -> Array | None:
    filled = set(filter(None, texts))
    are_thousands = decimal != "," and all(map(_THOUSANDS.fullmatch, filled))
    mark = "" if are_thousands else "."
    numbers = {text: float(text.replace(",", mark)) for text in filled}
    fractions = [number for number in numbers.values() if number % 1]
    if len(filled) <= MANY_VALUES and len(set(fractions)) < len(fractions):
        return None  # revisions, such as 1.1 and 1.10
    return np.array([numbers.get(text or "", np.nan) for text in texts])


def _written_date(cell: object) -> Written | None:
    text = as_text(cell)
    return read_placeholder(text) or read_date(text)


def _dates(written: list[Written | None], day_first: bool | None) -> Typed:
    known = list(filter(None, written))
    orders = [k for k in (0, 1) if all(w.readings[k] for w in known)]
    if len(orders) == 2 and any(w.day_first != w.month_first for w in known):
        orders = {True: [0], False: [1], None: []}[day_first]
    if not orders:
        doubt = (
            "was read as text, since its dates do not show whether the day or the "
            "month comes first. Write them as 2024-01-31, or read the table with "
            "day_first=True or day_first=False."
        )
        return Typed(None, doubt)
    moments = [w.readings[orders[0]] if w else None for w in written]
    local = [
        m.replace(tzinfo=None) if m and not is_placeholder(m) else None for m in moments
    ]
    has_day = any(w.has_day for w, moment in zip(written, local) if w and moment)
    return Typed(np.array(local, "datetime64[s]" if has_day else "datetime64[M]"))


def headers_in(selections: str | Sequence[str] | None) -> list[str]:
    """Return all that may be headers in texts such as "lot=L17" or "lot,plant"."""
    texts = [selections] if isinstance(selections, str) else list(selections or ())
    names = [text.partition("=")[0] for text in texts]
    parts = [part for name in names for part in name.split(",")]
    return list(dict.fromkeys([*texts, *map(str.strip, names + parts)]))
