"""What the workbook formats have in common."""

import struct
import traceback
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile

from skmixrel._reader.cells.grid import (
    MAX_CELL_LENGTH,
    MAX_CELLS,
    MAX_LINES,
    MAX_SHEETS,
    MAX_TEXT,
    PAST_LIMIT,
    Grid,
    check_size,
)

# The text of each error's code in the binary formats.
ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
OTHER_ERROR = "#ERROR!"
# What Python's own parsers raise on bad bytes. zipfile's RuntimeError is a password.
_BAD_CONTENT = (
    *(ValueError, LookupError, EOFError, OSError, ArithmeticError, RuntimeError),
    *(struct.error, zlib.error, BadZipFile, ExpatError),
)


@dataclass
class Book:
    """The worksheets, each with whether it is visible, and a way to read one."""

    visible: dict[str, bool]
    read: Callable[[str], Grid]

    def __post_init__(self) -> None:
        check_size(len(self.visible), MAX_SHEETS, "sheets")

    def grid(self, name: str) -> Grid:
        """Return a sheet's cells."""
        with as_value_error():
            return self.read(name)


class Budget:
    """Counts what a workbook will take in memory, which its size does not tell."""

    def __init__(self) -> None:
        self.earlier_cells = self.n_rows = self.n_columns = self.n_characters = 0

    def start_sheet(self) -> None:
        """Begin the rectangle of another sheet."""
        self.earlier_cells += self.n_rows * self.n_columns
        self.n_rows = self.n_columns = 0

    def reach(self, n_rows: int, n_columns: int) -> None:
        """Extend the sheet's rectangle to a filled cell."""
        if n_rows > self.n_rows or n_columns > self.n_columns:
            self.n_rows, self.n_columns = (
                max(n_rows, self.n_rows),
                max(n_columns, self.n_columns),
            )
            n_cells = self.earlier_cells + self.n_rows * self.n_columns
            check_size(n_cells, MAX_CELLS, "cells from A1 to each sheet's last cell")
            check_size(self.n_rows, MAX_LINES, "lines")

    def add_text(self, length: int, n_cells: int = 1) -> None:
        """Count a text, which the file may store once for many cells."""
        self.n_characters += length * n_cells
        check_size(length, MAX_CELL_LENGTH, "characters in a cell")
        check_size(self.n_characters, MAX_TEXT, "characters of text")


def grid_of(name: str, rows: Iterable[list[Any]]) -> Grid:
    """Return the grid of a sheet, given all its rows from the first."""
    grid = Grid([], [], sheet=name)
    for line, row in enumerate(rows, start=1):
        if row.count("") == len(row):  # much faster than the test below
            continue
        if any(not isinstance(value, str) or value.strip() for value in row):
            grid.rows.append(
                [float(v) if type(v) in (int, float) else str(v) for v in row]
            )
            grid.lines.append(line)
    return grid


@contextmanager
def as_value_error() -> Iterator[None]:
    """Report a parser's complaint about the file as one clear error."""
    try:
        yield
    except BaseException as error:  # A panic in calamine is not an Exception.
        if str(error).startswith(PAST_LIMIT) or not _blames_the_file(error):
            raise
        raise ValueError(
            "The workbook is damaged or protected by a password. Open it in a "
            "spreadsheet and save it again as xlsx or CSV."
        ) from error


def _blames_the_file(error: BaseException) -> bool:
    """Tell bad content from a fault of the program, such as a changed interface."""
    if isinstance(error, AssertionError | AttributeError | TypeError):
        # xlrd checks little, and fails in these ways on bad records.
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        return frame.f_globals["__name__"].startswith("xlrd.")
    library = type(error).__module__.partition(".")[0]
    is_from_parser = library in ("python_calamine", "pyo3_runtime", "xlrd")
    return is_from_parser or isinstance(error, _BAD_CONTENT)
