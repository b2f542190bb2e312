"""Parsing numbers under one decimal mark for the whole table."""

import re

import numpy as np

from skmixrel._common import Array
from skmixrel._data.checks import is_count
from skmixrel._data.dates.text import read_date
from skmixrel._reader.cells.grid import is_date
from skmixrel._reader.cells.table import Column
from skmixrel._reader.cells.vocabulary import AGE_ROLES, UNITS

NUMERIC_ROLES = *AGE_ROLES, "count", "inspected", "failed"

# Not NFKC, which would turn 10² into 102.
_TO_ASCII = {
    **{full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "\t\xa0\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\x00\u200b\u200e\u200f\ufeff")),
    ord("−"): "-",
    ord("’"): "'",
    ord("∞"): "inf",
}
_OTHER_MARK = {".": ",", ",": "."}


def _unreadable(mark: str) -> re.Pattern[str]:
    """Match the start of a line that is neither empty nor a number."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER_MARK[mark]} ']\d{{3}})+"
    digits = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+"
    number = rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf|infinity)"
    return re.compile(rf"^(?!(?:{number})?$)", re.MULTILINE | re.ASCII)


_UNREADABLE = {mark: _unreadable(mark) for mark in _OTHER_MARK}


def numeric_columns(columns: dict[str, Column]) -> dict[str, Column]:
    """Return those that hold numbers. An open end is * in Minitab, and NA in R."""
    return {
        role: columns[role].with_empty(("*", "NA"))
        if role in ("lower", "upper")
        else columns[role]
        for role in NUMERIC_ROLES
        if role in columns
    }


def parse_numbers(
    columns: dict[str, Column], decimal: str | None, delimiter: str | None
) -> tuple[dict[str, Array], str]:
    """Return each column as floats, NaN where it is empty, and the decimal mark."""
    values = {role: column.values for role, column in columns.items()}
    # One string a column lets each pattern run once, and not once a cell.
    texts = {r: _join(c) for r, c in columns.items() if c.values.dtype != float}
    mark = decimal or _find_decimal(columns, texts, delimiter)
    for role, text in texts.items():
        column = columns[role]
        if (k := _first_row(_UNREADABLE[mark], text)) is not None:
            problem = _diagnose(text.split("\n")[k], mark, role)
            column.fail_on(column.distinct[k], problem)
        for separator in (_OTHER_MARK[mark], " ", "'"):
            text = text.replace(separator, "")
        pairs = zip(text.replace(",", ".").split("\n"), column.distinct)
        # A number that a workbook stored is kept as it is.
        numbers = [float(t or "nan") if isinstance(c, str) else c for t, c in pairs]
        values[role] = column.spread(numbers, float)
    return values, mark


def parse_counts(
    columns: dict[str, Column], decimal: str | None, delimiter: str | None
) -> tuple[dict[str, Array], str]:
    """Do the same for numbers of units. Under "count", no cell may be empty."""
    values, mark = parse_numbers(columns, decimal, delimiter)
    for role, numbers in values.items():
        check_counts(columns[role], numbers, allow_empty=role != "count")
    return values, mark


def check_counts(column: Column, numbers: Array, allow_empty: bool = False) -> None:
    """Refuse the first cell that is no number of units. NaN is an empty cell."""
    is_valid = is_count(numbers)
    if allow_empty:
        is_valid |= np.isnan(numbers)
    column.refuse(
        ~is_valid, "is not a whole number of units. Check count= and decimal=."
    )


def _join(column: Column) -> str:
    """Return the distinct texts as lines, in lower case and without any unit."""
    texts = (cell.strip() if isinstance(cell, str) else "" for cell in column.distinct)
    text = "\n".join(cell.replace("\n", "?") for cell in texts)
    return _without_unit(text.translate(_TO_ASCII).lower())


def _without_unit(text: str) -> str:
    """Drop a unit such as the h of "120 h", provided that every number has it."""
    first = re.match(r"\n*[\d.,' ]*\d ?([a-z]+)$", text, re.MULTILINE)
    if (
        first
        and first[1] in UNITS | {"mi"}
        and not re.search(r"\d$", text, re.MULTILINE)
    ):
        return re.sub(rf"(?<=\d) ?{first[1]}$", "", text, flags=re.MULTILINE)
    return text


def _first_row(pattern: re.Pattern[str], text: str) -> int | None:
    """Return the row of the first match."""
    match = pattern.search(text)
    return text.count("\n", 0, match.start()) if match else None


def _find_decimal(
    columns: dict[str, Column], texts: dict[str, str], delimiter: str | None
) -> str:
    """Return the only mark that reads every cell, or refuse to choose."""
    joined = "\n".join(texts.values())
    if "," not in joined and ("." not in joined or delimiter == ","):
        return "."
    # The first row that each mark cannot read, or None.
    bad_with_point = _first_row(_UNREADABLE["."], joined)
    bad_with_comma = _first_row(_UNREADABLE[","], joined)
    if bad_with_point is not None and bad_with_comma is not None:
        # The mark that gets further gives the error that cites the odd cell.
        return "." if bad_with_point >= bad_with_comma else ","
    if bad_with_point is not None or bad_with_comma is not None:
        if delimiter is None and re.fullmatch(r"(\d+,[01](\n|$))+", joined):
            next(iter(columns.values())).fail(
                0,
                "may be one number, or a time and a status. Give decimal=',', or "
                "name both columns in the header.",
            )
        return "." if bad_with_point is None else ","

    # Both marks read every cell. If only counts have a mark, it separates thousands,
    # as in 1,250, unless every count could be a whole number with decimals, as 1,000.
    marked = [role for role, text in texts.items() if re.search("[.,]", text)]
    if not any(role in (*AGE_ROLES, "stress") for role in marked):
        counts = "\n".join(texts[role] for role in marked).split()
        if not all(count.endswith((".000", ",000")) for count in counts):
            return "." if "," in joined else ","
    role = marked[0]
    columns[role].fail_on(
        columns[role].distinct[_first_row(re.compile("[.,]"), texts[role]) or 0],
        "may have a decimal mark or a thousands separator. Give the decimal mark "
        "with decimal='.' or decimal=','.",
    )


def _diagnose(text: str, mark: str, role: str) -> str:
    if not _UNREADABLE[_OTHER_MARK[mark]].match(text):
        return (
            f"is not a number with the decimal mark {mark!r}. Use one mark "
            "throughout, and give it with decimal=."
        )
    if role in ("stress", "usage", "cost"):
        return "is not a number. Correct it."
    if role in ("inspected", "failed") or role not in NUMERIC_ROLES:
        return "is not a number of units. Correct it."
    if is_date(text):
        dates = "columns of dates with start= and end=, or " if read_date(text) else ""
        return (
            f"is a date or a clock time. Name {dates}a column of numbers with {role}=."
        )
    hint = " For a survivor, write inf or nothing." if role == "upper" else ""
    return f"is not a number. Correct it, or name another column with {role}=.{hint}"
