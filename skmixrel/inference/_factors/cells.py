"""Numbers and dates in a column of text or of Python objects."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._data.checks import MISSING_WORDS
from skmixrel._data.dates.text import (
    Written,
    is_placeholder,
    read_date,
    read_placeholder,
)

MANY_VALUES = 12  # More are a measurement or an identifier, and not a few levels.
# Among many numbers or dates, so few other texts are slips, and count as missing.
_MOST_STRAYS, _STRAY_FRACTION = 20, 0.05
# Leading zeros, more digits than a float holds, or a form such as 12E3 make a code.
_NUMBER = re.compile(r"[+-]?(0|[1-9]\d{0,14})?([.,]\d+)?(?<=\d)(e[+-]\d+)?", re.I)
_THOUSANDS = re.compile(r"[+-]?\d{1,3}(,\d{3})*")
_GAPS = "None", "nan", "<NA>", "NaT"  # which have no common type


class Typed(NamedTuple):
    """Each cell's number or date, or None for text; and what the user should know."""

    values: Array | None
    doubt: str = ""


def as_text(cell: object) -> str:
    """Return a cell as text, in which 2.0 is 2 and a missing value is empty."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell == cell:
        return f"{cell:.15g}"
    return "" if str(cell) in _GAPS else str(cell)


def typed(cells: list[Any], source: Mapping[str, Any]) -> Typed:
    """Read distinct cells, with the decimal mark and date order of ``source``."""
    if found := _read_all(cells, _number_text):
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


def _number_text(cell: object) -> str | None:
    is_stored = isinstance(cell, Real) and not isinstance(cell, bool)
    text = as_text(cell)
    return text if is_stored or _NUMBER.fullmatch(text) else None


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
    text = cell.isoformat() if isinstance(cell, date) else as_text(cell)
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
