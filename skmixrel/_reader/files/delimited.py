"""CSV and TSV text.

The csv module splits it, since it tells each row's line and width. pandas takes over
for a long table whose rows are all alike, where it is ten times as fast.
"""

import csv
import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from skmixrel._reader.cells.grid import MAX_CELLS, Grid, Row, check_size
from skmixrel._reader.cells.numbers import NUMERIC_ROLES, parse_numbers
from skmixrel._reader.cells.table import Table
from skmixrel._reader.cells.vocabulary import role_of
from skmixrel._reader.meaning.columns import ReaderOptions
from skmixrel._reader.meaning.header import (
    SEARCHED_ROWS,
    find_header,
    has_number_or_date,
    split_header,
)

# In order of preference. A table has too little prose to tell other code pages apart.
_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252", "latin_1"]
_MAX_LINES = 5_000_000  # since each line may take a Python list
# The comma is last, so that it loses a tie: it may be a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE = 100_000  # characters, which hold the header and show the delimiter
_HEAD_LINES = 10 * SEARCHED_ROWS
# Text may have a stray few control characters, whereas random bytes have 80 in 1,000.
_BINARY = re.compile(r"(?:[^\x01-\x08\x0e-\x19]{0,200}[\x01-\x08\x0e-\x19]){6}")
# Excel's first line "sep=;", which names the delimiter.
_DECLARATION = re.compile(r'"?sep=([^\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_NOT_TEXT = (
    "The file is neither text nor a workbook, as far as can be told. If it is "
    "compressed, unpack it; if it is text, give encoding=."
)
_CODE_FENCE = re.compile(r"```\w*")


def read_delimited(content: bytes | str, options: ReaderOptions) -> tuple[Grid, Table]:
    """Decode a text file, split it into cells, and find its header."""
    text, encoding = _decoded(content, options.encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\x00", "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\n")
    if _BINARY.match(text):
        raise ValueError(_NOT_TEXT)
    n_lines, delimiter = text.count("\n") + 1, options.delimiter
    check_size(n_lines, _MAX_LINES, "lines")
    if declared := _DECLARATION.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    sample = text[:_SAMPLE]
    delimiter = delimiter or _find_delimiter(sample, options)
    check_size(text.count(delimiter) + n_lines, MAX_CELLS, "cells")

    def split(part: str) -> tuple[Grid, Table]:
        found = list(_records(part, delimiter))
        grid = Grid([row for _, row in found], [line for line, _ in found], encoding)
        grid.encoding_is_guess = not options.encoding and encoding in (
            "cp1252",
            "latin-1",
        )
        grid.delimiter = delimiter if any(len(row) > 1 for row in grid.rows) else None
        return grid, split_header(grid, options.named)

    if len(text) > len(sample) and delimiter != " ":
        with suppress(ValueError):  # The general way names any problem.
            grid, head = split("\n".join(sample.split("\n")[:-1][:_HEAD_LINES]))
            grid.decimal = options.decimal or _evident_mark(head, delimiter)
            return grid, _regular_table(text, n_lines, head, delimiter, grid.decimal)
    return split(text)


def _decoded(content: bytes | str, encoding: str | None) -> tuple[str, str | None]:
    if isinstance(content, str):
        if encoding is not None:
            raise ValueError("encoding= needs a file that is opened with mode 'rb'.")
        return content, None
    if encoding is None:
        matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
        if not matches:
            raise ValueError(_NOT_TEXT)
        best = min(matches, key=lambda match: _ENCODINGS.index(match.encoding))
        return str(best), best.encoding.replace("_", "-")
    try:
        return content.decode(encoding), encoding
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"encoding must name that of the file: {error}.") from None


def _records(text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    """Yield each row that is not empty, with the line on which it starts."""
    lines = [line + "\n" for line in text.split("\n")]
    # Only a quotation mark that is never closed reaches into the extra line.
    reader = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True)
    start = 0
    above: Row = [""]
    try:
        for row in reader:
            end = reader.line_num
            if start < len(lines) < end:
                raise csv.Error("a quoted cell is never closed")
            if end > start + 1 and _look_like_rows(lines[start:end], delimiter, above):
                raise csv.Error("a quoted cell runs on over the next rows")
            if "".join(row).strip() and not _CODE_FENCE.fullmatch(row[0]):
                above = list(row)
                yield start + 1, above
            start = end
    except csv.Error as error:
        raise ValueError(
            f"Line {start + 1} cannot be split into cells: {error}. Look for a stray "
            "quotation mark or a ditto mark, or give delimiter=."
        ) from None


def _look_like_rows(lines: list[str], delimiter: str, above: Row) -> bool:
    """Tell rows that a stray quotation mark has joined from a remark of two lines."""
    first, *later = (line.replace('"', "").split(delimiter) for line in lines)
    # Rows have their numbers where the one above has, unless that is a header.
    numeric = [k for k, cell in enumerate(above) if has_number_or_date([cell])]
    # They may leave out remarks at their end.
    fewest = max(numeric[-1] + 1, 2) if numeric else len(above) - 1
    most = max(len(above), len(first))
    return len(first) >= fewest and any(
        has_number_or_date([cells[k] for k in numeric or range(len(cells))])
        for cells in later
        if fewest <= len(cells) <= most
    )


def _numeric(table: Table) -> list[int]:
    return [k for k, name in enumerate(table.header) if role_of(name) in NUMERIC_ROLES]


def _evident_mark(head: Table, delimiter: str) -> str | None:
    """Return the decimal mark, if the times in the first rows settle it."""
    for column in map(head.column, _numeric(head)):
        with suppress(ValueError), np.errstate(invalid="ignore"):
            values, mark = parse_numbers({"time": column}, None, delimiter)
            if (values["time"] % 1 > 0).any():
                return mark
    return "." if delimiter == "," else None


def _regular_table(
    text: str, n_lines: int, head: Table, delimiter: str, decimal: str | None
) -> Table:
    """Read all rows, or raise a ValueError unless each is one line of full width."""
    first, width = int(head.lines[0]), len(head.header)
    body, n_rows = text.split("\n", first - 1)[-1].encode(), n_lines - first + 1
    # Serial numbers must stay text, and so must numbers with a doubtful mark.
    numeric = _numeric(head) if decimal else []
    frame = pd.read_csv(
        io.BytesIO(body),
        sep=delimiter,
        decimal=decimal or ".",
        header=None,
        dtype={k: float if k in numeric else object for k in range(width)},
        keep_default_na=False,
        na_values={k: [""] for k in numeric},
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    is_full = body.count(delimiter.encode()) == (width - 1) * n_rows
    if frame.shape != (n_rows, width) or not is_full:
        raise ValueError("The rows are not all alike.")
    columns, is_empty = [frame[k].to_numpy() for k in frame], np.ones(n_rows, bool)
    for k in sorted(range(width), key=lambda k: k not in numeric):
        cells = columns[k][is_empty]
        is_empty[is_empty] = np.isnan(cells) if k in numeric else cells == ""
    if is_empty.any():
        columns = [column[~is_empty] for column in columns]
    return replace(
        head, columns=columns, lines=first + np.flatnonzero(~is_empty), widths=None
    )


def _find_delimiter(sample: str, options: ReaderOptions) -> str:
    """Choose the delimiter that gives the most convincing header."""

    def merit(delimiter: str) -> tuple[int, bool, int]:
        """Rank by the header's score, then by splitting it, then by rows as wide."""
        rows: list[Row] = []
        with suppress(ValueError):  # The full pass reports it, if this one wins.
            for _, row in islice(_records(sample, delimiter), SEARCHED_ROWS):
                rows.append(row)
        if not rows:
            return 0, False, 0
        header = find_header(rows, options.named)
        widths = [len(row) for row in rows[header.row or 0 :]]
        if widths[0] == 1 or delimiter == options.decimal:
            return header.score, False, 0
        return header.score, True, widths.count(widths[0])

    return max(_DELIMITERS, key=merit)
