"""Splitting CSV and TSV text into a grid."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from skmixrel._reader.decoding import decode
from skmixrel._reader.grid import MAX_CELLS, MAX_LINES, Grid, check_size, is_number
from skmixrel._reader.header import SEARCHED_ROWS, find_header

# The comma is last, so that it loses a tie: it may be a decimal mark.
_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)


def read_delimited(
    content: bytes,
    named: Collection[str],
    *,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
) -> Grid:
    """Decode a text file and split it into cells."""
    text, encoding, is_guess = decode(content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:1000])) > 5:
        raise ValueError(
            "The file is neither text nor an Excel workbook. If it is compressed, "
            "unpack it; if it is text, give encoding=."
        )
    check_size(text.count("\n"), MAX_LINES, "lines")
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    if declared := _DECLARATION.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(text[:100_000], named, decimal)
    check_size(text.count(delimiter) + text.count("\n"), MAX_CELLS, "cells")

    grid = Grid([], [], encoding, is_guess)
    for line, row in _records(text, delimiter):
        grid.lines.append(line)
        grid.rows.append(row)
    grid.delimiter = delimiter if any(len(row) > 1 for row in grid.rows) else None
    return grid


def _find_delimiter(sample: str, named: Collection[str], decimal: str | None) -> str:
    """Choose the delimiter that gives the most convincing header."""

    def merit(delimiter: str) -> tuple[int, bool, int]:
        rows = []
        with suppress(ValueError):  # The full pass reports it, if this one wins.
            for _, row in islice(_records(sample, delimiter), SEARCHED_ROWS):
                rows.append(row)
        if not rows:
            return 0, False, 0
        index, n_known = find_header(rows, named)
        widths = [len(row) for row in rows[index or 0 :]]
        splits = widths[0] > 1 and delimiter != decimal
        return n_known, splits, widths.count(widths[0]) if splits else 0

    return max(_DELIMITERS, key=merit)


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[Any]]]:
    """Yield each row that is not empty, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, delimiter):
                raise csv.Error("a quoted cell runs on over the next rows")
            if "".join(row).strip():
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"Line {line} cannot be split into cells: {error}. Look for a stray "
            "quotation mark, or give delimiter=."
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Tell a stray quotation mark from a remark that has a line break."""
    inner = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(
        len(cells) >= len(row) - 1 and any(map(is_number, cells[: len(row) - 1]))
        for cells in inner
        if len(cells) > 1
    )
