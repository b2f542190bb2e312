"""Splitting CSV and TSV text into a grid."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

from skmixrel._reader.cells.grid import MAX_CELLS, MAX_LINES, Grid, check_size
from skmixrel._reader.cells.long_rows import regular_cells, row_for_each
from skmixrel._reader.files.decoding import decode
from skmixrel._reader.files.quotes import records
from skmixrel._reader.meaning.header import SEARCHED_ROWS, find_header

# The comma is last, so that it loses a tie: it may be a decimal mark.
_DELIMITERS = "\t;|,"
_FIRST_LINES = 2 * SEARCHED_ROWS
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
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:1000])) > 5:
        raise ValueError(
            "The file is neither text nor a workbook. If it is compressed, "
            "unpack it; if it is text, give encoding=."
        )
    check_size(text.count("\n"), MAX_LINES, "lines")
    if declared := _DECLARATION.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(text[:100_000], named, decimal)
    check_size(text.count(delimiter) + text.count("\n"), MAX_CELLS, "cells")

    grid = Grid([], [], encoding, is_guess)
    if not _fill_if_regular(grid, text, delimiter):
        for line, row in records(text, delimiter):
            grid.lines.append(line)
            grid.rows.append(row)
    grid.delimiter = delimiter if any(len(row) > 1 for row in grid.rows) else None
    return grid


def _fill_if_regular(grid: Grid, text: str, delimiter: str) -> bool:
    """Take a short way through a long table whose later rows are all alike."""
    *first, rest = text.rstrip("\n").split("\n", _FIRST_LINES)
    if len(first) < _FIRST_LINES or row_for_each(first, delimiter) is None:
        return False
    head = list(records("\n".join(first), delimiter))
    if len(head) <= SEARCHED_ROWS + 2:  # the header and its units must be among them
        return False
    width = len(head[-1][1])
    if (cells := regular_cells(rest, delimiter, width)) is None:
        return False
    further = range(_FIRST_LINES + 1, _FIRST_LINES + 1 + len(cells) // width)
    grid.lines, grid.rows = [line for line, _ in head], [row for _, row in head]
    grid.lines += further
    grid.further_cells = cells
    return True


def _find_delimiter(sample: str, named: Collection[str], decimal: str | None) -> str:
    """Choose the delimiter that gives the most convincing header."""

    def merit(delimiter: str) -> tuple[int, bool, int]:
        rows = []
        with suppress(ValueError):  # The full pass reports it, if this one wins.
            for _, row in islice(records(sample, delimiter), SEARCHED_ROWS):
                rows.append(row)
        if not rows:
            return 0, False, 0
        index, n_known = find_header(rows, named)
        widths = [len(row) for row in rows[index or 0 :]]
        splits = widths[0] > 1 and delimiter != decimal
        return n_known, splits, widths.count(widths[0]) if splits else 0

    return max(_DELIMITERS, key=merit)
