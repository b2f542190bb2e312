"""Splitting CSV and TSV text into a grid.

There are two ways, which give the same rows. `quotes.records` takes any text, row by
row, and looks for stray quotation marks. If the later lines of a long table are all
alike, `_regular_cells` splits them in one call into one flat list, which more than
halves the time to read the table.
"""

import csv
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from typing import Any

from skmixrel._reader.cells.grid import MAX_CELLS, MAX_LINES, Grid, Row, check_size
from skmixrel._reader.files.decoding import decode
from skmixrel._reader.files.quotes import records
from skmixrel._reader.meaning.header import SEARCHED_ROWS, find_header

# The comma is last, so that it loses a tie: it may be a decimal mark.
_DELIMITERS = "\t;|,"
# These lines always go through `records`. They must hold the rows that are searched
# for the header, even with empty lines between them.
_FIRST_LINES = 2 * SEARCHED_ROWS
# Characters from which to choose the delimiter: 1,000 for each row that is searched.
_DELIMITER_SAMPLE = 100_000
# Binary data shows its control characters within this many characters.
_BINARY_SAMPLE = 1000
# Text may have a stray few in that sample, whereas random bytes have about 80.
_MAX_CONTROL_CHARACTERS = 5
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")
_END_OF_ROW = "\x1e"  # ASCII's record separator, which tables hardly ever hold
# Excel's first line "sep=;", which names the delimiter.
_DECLARATION = re.compile(r'"?sep=([^\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)


def read_delimited(
    content: bytes | str,
    named: Collection[str],
    *,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
) -> Grid:
    """Decode a text file and split it into cells."""
    if isinstance(content, bytes):
        text, encoding, is_guess = decode(content, encoding)
    elif encoding is None:
        text, is_guess = content, False
    else:
        raise ValueError("encoding= needs a file that is opened with mode 'rb'.")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if len(_CONTROL_CHARACTER.findall(text[:_BINARY_SAMPLE])) > _MAX_CONTROL_CHARACTERS:
        raise ValueError(
            "The file is neither text nor a workbook. If it is compressed, "
            "unpack it; if it is text, give encoding=."
        )
    check_size(text.count("\n"), MAX_LINES, "lines")
    if declared := _DECLARATION.match(text):
        text = text[declared.end() :]
        delimiter = delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(text[:_DELIMITER_SAMPLE], named, decimal)
    check_size(text.count(delimiter) + text.count("\n"), MAX_CELLS, "cells")

    grid = Grid(rows=[], lines=[], encoding=encoding, encoding_is_guess=is_guess)
    if not _fill_if_regular(grid, text, delimiter):
        for line, row in records(text, delimiter):
            grid.lines.append(line)
            grid.rows.append(row)
    grid.delimiter = delimiter if any(len(row) > 1 for row in grid.rows) else None
    return grid


def _fill_if_regular(grid: Grid, text: str, delimiter: str) -> bool:
    """Fill the grid the quick way if the table allows it, and tell whether it did."""
    *first_lines, rest = text.rstrip("\n").split("\n", _FIRST_LINES)
    first = "\n".join(first_lines)
    if len(first_lines) < _FIRST_LINES or _split_at_once(first, delimiter) is None:
        return False
    head = list(records(first, delimiter))
    # The header, its row of units and a row of data must be among these rows.
    if len(head) <= SEARCHED_ROWS + 2:
        return False
    rows = [row for _, row in head]
    width = len(rows[-1])
    cells = _regular_cells(rest, delimiter, width)
    if cells is None:
        return False
    grid.rows, grid.further_cells = rows, cells
    grid.lines = [line for line, _ in head]
    grid.lines += range(_FIRST_LINES + 1, _FIRST_LINES + 1 + len(cells) // width)
    return True


def _regular_cells(text: str, delimiter: str, width: int) -> list[Any] | None:
    """Return all cells in order, if each line is a row of this width and not empty."""
    if "```" in text:  # It may be a Markdown fence, which `records` leaves out.
        return None
    if delimiter == " " and " \n" in text + "\n":  # The empty last cell would be lost.
        return None
    cells = _split_at_once(text, delimiter)
    if cells is None:
        return None
    n_rows = text.count("\n") + 1
    row_ends = slice(width, None, width + 1)
    if cells[row_ends].count(_END_OF_ROW) != n_rows:
        return None
    del cells[row_ends]
    if len(cells) != n_rows * width:
        return None
    # The first column usually shows that no row is empty.
    if not all(map(str.strip, cells[::width])):
        rows = zip(*(cells[index::width] for index in range(width)))
        if not all(map(str.strip, map("".join, rows))):
            return None
    return cells


def _split_at_once(text: str, delimiter: str) -> list[str] | None:
    """Return the cells of all lines, with a cell of `_END_OF_ROW` after each line's.

    The csv module gets the text as a single line, and so makes no list for each row.
    Return None if a quoted cell runs on beyond its line, and so swallows such a cell.
    """
    if _END_OF_ROW in text:
        return None
    row_end = delimiter + _END_OF_ROW
    line = text.replace("\n", row_end + delimiter) + row_end
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    return cells if cells.count(_END_OF_ROW) == text.count("\n") + 1 else None


def _find_delimiter(sample: str, named: Collection[str], decimal: str | None) -> str:
    """Choose the delimiter that gives the most convincing header."""

    def merit(delimiter: str) -> tuple[int, bool, int]:
        """Rank by the header's score, then by splitting it, then by rows as wide."""
        rows: list[Row] = []
        with suppress(ValueError):  # The full pass reports it, if this one wins.
            for _, row in islice(records(sample, delimiter), SEARCHED_ROWS):
                rows.append(row)
        if not rows:
            return 0, False, 0
        header = find_header(rows, named)
        widths = [len(row) for row in rows[header.row or 0 :]]
        if widths[0] == 1 or delimiter == decimal:
            return header.score, False, 0
        return header.score, True, widths.count(widths[0])

    return max(_DELIMITERS, key=merit)
