"""What every file format is reduced to: rows of cells that remember their line."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NoReturn, TypeAlias

import numpy as np

from skmixrel._common import Array

# A float is a number that a workbook stores as one, so it has no decimal mark.
Cell: TypeAlias = str | float
Row: TypeAlias = list[Cell]
# The first and last (line, column) of a block of cells.
Span: TypeAlias = tuple[tuple[int, int], tuple[int, int]]

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_LINES = 5_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 20_000_000
MAX_CELL_LENGTH = 131_072  # the csv module's own
MAX_TEXT = 250_000_000
MAX_SHEETS = 1_000

PAST_LIMIT = "The file is past the limit of"
UNCALCULATED = "#UNCALCULATED!"
_MOST_TESTED = 1000  # cells, which is plenty to find a majority

_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,'\s]*(e[+-]?\d+)?", re.IGNORECASE)
_WHOLE = re.compile(r"([+-]?\d{1,15})(?:[.,]0+|(?=e))(e[+-]?0+)?")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00\u200b\u200e\u200f\ufeff]")
_DATE = re.compile(
    r"\d+([-/.])\d+\1\d+|\d:\d\d|^pt?\d+[dh]|\d+[- ][a-z]{3,9}[- ]\d\d"
    r"|[a-z]{3} \d+, \d{4}",
    re.IGNORECASE,
)
# What spreadsheets show for a failed formula, in several languages.
_ERROR = re.compile(r"#(\w/\w|nv|getting data|.+[!?]|#+)|err:\d{3}")


@dataclass
class Grid:
    """The rows of a file that are not empty, and how they were obtained."""

    rows: list[Row]
    lines: list[int]
    encoding: str | None = None
    encoding_is_guess: bool = False
    delimiter: str | None = None
    sheet: str | None = None
    merged: list[Span] = field(default_factory=list)
    # The (line, column) of each empty cell that may be a formula without a result.
    maybe_formulas: list[tuple[int, int]] = field(default_factory=list)
    # In a long text file, the cells of further rows as wide as the last of `rows`.
    further_cells: list[Cell] = field(default_factory=list)

    def pad(self) -> None:
        """Give every row the width of the widest, as a sheet shows them."""
        width = max(map(len, self.rows), default=0)
        for row in self.rows:
            row += [""] * (width - len(row))


@dataclass
class Column:
    """One column's cells below the header."""

    name: str
    cells: list[Cell]
    lines: list[int]

    @cached_property
    def texts(self) -> list[Any]:
        """Return the cells, with each stored number as an empty one."""
        if set(map(type, self.cells)) == {str}:
            return self.cells
        return [cell if isinstance(cell, str) else "" for cell in self.cells]

    def with_empty(self, marks: str) -> "Column":
        """Return the column with each cell that is one of these characters emptied."""
        joined = "".join(self.texts)
        if not any(mark in joined for mark in marks):
            return self
        empty = {cell for cell in set(self.cells) if label(cell) in set(marks)}
        return replace(self, cells=["" if c in empty else c for c in self.cells])

    def cite(self, row: int) -> str:
        """Say where a cell is, and what it holds."""
        text = label(self.cells[row])
        shown = repr(shorten(text)) if text else "the empty cell"
        return f"Line {self.lines[row]}, column {shorten(self.name)!r}: {shown}"

    def fail(self, row: int, problem: str) -> NoReturn:
        """Raise a ValueError that cites a cell."""
        if label(self.cells[row]) == UNCALCULATED:
            problem = (
                f"{problem.partition('. ')[0].rstrip('.')}. It stands for a formula "
                "without a saved result: recalculate the workbook in a spreadsheet, "
                "and save it."
            )
        raise ValueError(f"{self.cite(row)} {problem}")

    def refuse(self, bad: Array, problem: str) -> None:
        """Fail on the first true entry of ``bad``, if there is one."""
        if bad.any():
            self.fail(int(np.argmax(bad)), problem)


def check_size(size: int, limit: int, unit: str) -> None:
    """Refuse a file that is past one of the limits."""
    if size > limit:
        raise ValueError(
            f"{PAST_LIMIT} {limit:,} {unit}. Remove what is not "
            "needed, or load it with a data frame library and call lifetimes()."
        )


def normalize(form: Literal["NFC", "NFKC"], text: str) -> str:
    """Normalise all but long text, on which a run of accents takes quadratic time."""
    return unicodedata.normalize(form, text) if len(text) <= 1000 else text


def label(cell: Cell) -> str:
    """Return a cell as a person sees it."""
    if isinstance(cell, str):
        return normalize("NFC", _INVISIBLE.sub("", cell)).strip()
    # A serial number keeps all its digits.
    return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e21 else f"{cell:.15g}"


def code(cell: Cell) -> str:
    """Return one spelling for all the ways to type a status."""
    text = normalize("NFKC", label(cell)).casefold()
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    return " ".join(re.sub(r"(?<=\w)[-_]|(?<=[a-z])\.$", " ", text).split())


def is_mostly(test: Callable[[Cell], object], cells: Iterable[Cell]) -> bool:
    """Tell whether most distinct, filled cells pass, whatever the order of the rows."""
    distinct = sorted(set(cells), key=str)
    step = max(len(distinct) // _MOST_TESTED, 1)
    tested = [cell for cell in distinct[::step] if label(cell)]
    return 2 * sum(bool(test(cell)) for cell in tested) > len(tested)


def is_number(cell: Cell) -> bool:
    """Tell whether a cell looks like a number in any convention."""
    return _NUMERIC.fullmatch(label(cell)) is not None


def is_date(cell: Cell) -> bool:
    """Tell whether a cell looks like a date, a clock time or a span of time."""
    return _DATE.search(label(cell)[:100]) is not None


def is_error(cell: Cell) -> bool:
    """Tell whether a cell shows a failed formula."""
    return _ERROR.fullmatch(code(cell)) is not None


def letter(index: int) -> str:
    """Return a spreadsheet's name for a column: A to Z, then AA."""
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def shorten(text: str) -> str:
    """Cut a cell down to what fits in a message."""
    return text if len(text) <= 40 else text[:37] + "..."


def listing(names: list[str]) -> str:
    """Quote the first few names for a message."""
    shown = ", ".join(repr(shorten(name)) for name in names[:12])
    return shown + (", ..." if len(names) > 12 else "")
