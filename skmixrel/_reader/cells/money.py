"""Amounts of money, as people type them."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._data.columns import MISSING_WORDS
from skmixrel._reader.cells.grid import Cell, code, listing
from skmixrel._reader.cells.numbers import parse_numbers
from skmixrel._reader.cells.table import Column

# A number, with a currency on either side. An accountant's brackets are a minus sign.
_AMOUNT = re.compile(
    r"(?P<sign>[-−(]?)\s*(?P<before>[^\d\s.,()−-]*\.?(?<!^\.))\s*(?P<second>[-−(]?)\s*"
    r"(?P<number>[.,]?\d[\d\s.,'’]*?)(?:[.,]-+)?\s*(?P<after>[^\d\s.,()-]*\.?)\s*\)?"
)
_SHORT_FORMS = (
    "usd eur euro euros gbp chf dollars kr kr. fr. zł kč ft rs rs. r lei 元 円"
)
_NOT_YET = MISSING_WORDS | {"tbd", "tba", "pending", "open"}


def parse_amounts(column: Column, decimal: str | None) -> tuple[Array, str | None]:
    """Return each row's amount, NaN where there is none, and any one currency."""
    parts = [_split(cell) for cell in column.distinct]
    currencies = sorted({currency for _, currency in parts if currency})
    if len({currency.casefold() for currency in currencies}) > 1:
        raise ValueError(
            f"Column {column.name!r} has several currencies, {listing(currencies)}. "
            "Convert them to one."
        )
    bare = replace(column, values=column.spread([n for n, _ in parts], object))
    amounts = parse_numbers({"cost": bare}, decimal, "")[0]["cost"]
    column.refuse(amounts < 0, "is negative. Take a credit off its claim's cost.")
    column.refuse(np.isinf(amounts), "is not an amount.")
    return amounts, next(iter(currencies), None)


def _split(cell: Cell) -> tuple[Cell, str]:
    """Return a cell without its currency, and that. Other text stays as it is."""
    if not isinstance(cell, str):
        return cell, ""
    if code(cell) in _NOT_YET:
        return "", ""
    sign, dash = cell.strip()[:-1].strip(), cell.strip()[-1:]
    if dash == "-" and sign and _is_currency(sign):  # as a spreadsheet shows 0
        return "0", sign
    if not (match := _AMOUNT.fullmatch(cell.strip())):
        return cell, ""
    currency = match["before"] + match["after"].removeprefix(".")
    if currency and not _is_currency(currency):
        return cell, ""
    return "-" * bool(match["sign"] or match["second"]) + match["number"], currency


def _is_currency(text: str) -> bool:
    """Tell a sign such as $ or US$, a code such as EUR, or a usual short form."""
    has_sign = unicodedata.category(text[-1]) == "Sc" and (text[:-1] + "A").isupper()
    is_code = len(text) == 3 and text.isalpha() and text.isupper()
    return has_sign or is_code or text.casefold() in _SHORT_FORMS.split()
