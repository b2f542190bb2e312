"""Reading which units failed."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from skmixrel._common import Array, warn
from skmixrel._data.columns import MISSING_WORDS
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import (
    holds_only_placeholders,
    holds_written_date,
    is_empty,
)
from skmixrel._reader.cells.grid import Cell, Grid, code, is_error, label, listing
from skmixrel._reader.cells.table import Column

_MEANS_FAILURE = dict.fromkeys(words.FAILED | words.INEXACT, True) | dict.fromkeys(
    words.SURVIVED, False
)


class Status(NamedTuple):
    """The column of a status, and which of its rows are failures."""

    column: Column
    failed: Array

    def says(self, phrases: Collection[str]) -> Array:
        return self.column.each(lambda cell: code(cell) in phrases)


def read_status(
    columns: dict[str, Column], named: bool, codes: object, grid: Grid
) -> Status | None:
    """Read whichever column holds a status, if one does.

    ``named`` is true if the caller chose the column, and so what 1 means in it.
    """
    column = columns.get("status") or columns.get("censored")
    if column is None:
        if codes is not None:
            raise ValueError("failure_codes needs a column: name it with status=.")
        return None
    present = list(dict.fromkeys(map(code, column.distinct)))
    meaning = _MEANS_FAILURE | {
        flag: is_true == ("status" in columns) for flag, is_true in words.FLAGS.items()
    }
    if codes is not None:
        failure_codes = _checked_codes(column, present, codes, grid)
        meaning = {key: key in failure_codes for key in present}
    elif column is columns.get("target") and not set(present) <= meaning.keys():
        meaning = _meaning_of_modes(present)
    elif any(map(meaning.get, present)):
        # Without a word for a failure, a removal may be that.
        meaning |= dict.fromkeys(words.REMOVED, False)

    unsure = codes is None and not named and _is_unsure(column.name, meaning)
    for cell in column.distinct:
        key = code(cell)
        if is_error(key):
            column.fail_on(
                cell,
                "is not a known status. It is a formula's error: correct the cell.",
            )
        if key not in meaning:
            hint = " If it counts failures, give count=." if key.isdigit() else ""
            column.fail_on(
                cell,
                f"is not a known status; the column holds {listing(present)}. Correct "
                f"it, or list the values that mark a failure in failure_codes=.{hint}",
            )
        if unsure and key in words.FLAGS:
            column.fail_on(
                cell,
                "may mark a failure or a survivor. Name the column with status= if 1 "
                "or true marks a failure, or with censored= if it marks a survivor.",
            )
    return Status(column, column.each(lambda cell: meaning[code(cell)]))


def _meaning_of_modes(present: list[str]) -> dict[str, bool]:
    """Survivors have a word such as "Censored", or else no mode. Doubt is left out."""
    blank = (MISSING_WORDS | {"0"}) - {"unknown", "?"}
    modes = [m for m in set(present) - blank if not words.may_mark_survivor(m)]
    survivors = blank if words.NO_MODE.isdisjoint(present) else words.NO_MODE
    return dict.fromkeys(modes, True) | dict.fromkeys(survivors, False)


def read_removals(column: Column) -> Array:
    """Tell which rows of a table of ages have a date, a yes or a word for a removal."""
    is_opposite = words.normalized_name(column.name) in words.ACTIVE

    def is_removed(cell: Cell) -> bool:
        key = code(cell)
        if key in words.FLAGS:
            return words.FLAGS[key] != is_opposite
        if is_empty([cell]) or key in words.FAILED:
            return False
        if key not in words.REMOVED and not holds_written_date([cell]):
            column.fail_on(
                cell, "is no date, yes or no. Correct it, or give removed=False."
            )
        return not holds_only_placeholders([cell])

    return column.each(is_removed)


def _checked_codes(
    column: Column, present: list[str], given: object, grid: Grid
) -> set[str]:
    """Check the caller's failure codes, since any cell that misses them survives."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    texts = list(map(str, given)) if is_list else [str(given)]  # type: ignore[call-overload]
    codes = set(map(code, texts))
    absent = sorted(codes.difference(present))
    is_one_lost = not all(map(str.isascii, absent))
    # Garbling leaves only the ASCII letters alone.
    skeletons = set(map(_ascii_part, texts))
    for cell in column.distinct:
        text = label(cell)
        is_near = grid.encoding_is_guess and _ascii_part(text) in skeletons
        if (is_one_lost or is_near) and not text.isascii() and code(cell) not in codes:
            column.fail_on(
                cell,
                "may be one of failure_codes, garbled in this table. Give the file's "
                "encoding with encoding=, correct the cell, or leave out any code that "
                "the table lacks.",
            )
    holds = f"Column {column.name!r} holds"
    if len(absent) == len(codes):
        raise ValueError(f"{holds} none of failure_codes, but {listing(present)}.")
    if absent:
        survivors = listing([key for key in present if key not in codes])
        warn(
            f"Column {column.name!r} does not hold {listing(absent)} of failure_codes."
            + f" These were read as survivors: {survivors}." * bool(survivors)
        )
    return codes


def _ascii_part(text: str) -> str:
    return code(text.encode("ascii", "ignore").decode())


def _is_unsure(header: str, meaning: dict[str, bool]) -> bool:
    """Tell whether a header leaves the sense of 1 open, or gives the opposite one."""
    header = header[: words.LONGEST_NAME]
    # A legend, as in "Status (1 = failed)".
    legend = re.findall(r"\b([01])\s*[=:]\s*(\w+)", header.casefold())
    if legend:
        return any(_MEANS_FAILURE.get(word) != meaning[flag] for flag, word in legend)
    return words.normalized_name(header) in words.AMBIGUOUS_STATUS_NAMES or bool(
        re.search(r"[=:].*[01]|[01] +[a-z]|censor.*[)\]]", header.casefold())
    )
