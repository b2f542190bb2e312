"""The body of a long, regular text table, split without a list for each row.

A million small lists cost more than all the rest of the reading. Whatever is at all
irregular is left to `quotes.records`, which gives the same rows for what is not.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._reader.cells.grid import MAX_CELL_LENGTH, Cell, Row

_CHUNK = 512  # lines whose lists are freed before the garbage collector looks


@dataclass(frozen=True)
class LongRows(Sequence[Row]):
    """Some first rows, and then the cells of rows of one width."""

    head: list[Row]
    cells: list[Cell]
    width: int

    def __len__(self) -> int:
        return len(self.head) + len(self.cells) // self.width

    def __getitem__(self, index: Any) -> Any:
        place, n_head = range(len(self))[index], len(self.head)
        if isinstance(place, int):
            first = (place - n_head) * self.width
            if first < 0:
                return self.head[place]
            return self.cells[first : first + self.width]
        if place.step == 1 and place.start <= n_head < place.stop:
            cells = self.cells[: (place.stop - n_head) * self.width]
            return replace(self, head=self.head[place.start :], cells=cells)
        return [self[k] for k in place]


def widths_of(rows: Sequence[Row]) -> set[int]:
    if isinstance(rows, LongRows):
        return {rows.width, *map(len, rows.head)}
    return set(map(len, rows))


def column_of(rows: Sequence[Row], index: int) -> list[Cell]:
    """Return a column, with empty cells where a row stops short of it."""
    if not isinstance(rows, LongRows):
        return [row[index] if index < len(row) else "" for row in rows]
    first = column_of(rows.head, index)
    if index >= rows.width:
        return first + [""] * (len(rows) - len(first))
    cells = rows.cells[index :: rows.width]
    cells[:0] = first  # which spares a second copy
    return cells


def row_for_each(lines: list[str], delimiter: str) -> list[list[str]] | None:
    """Split lines, unless a quoted cell runs on beyond one of them."""
    try:
        # An open quotation mark on the last line swallows the empty one.
        rows = list(
            csv.reader([*lines, ""], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        return None
    return rows[:-1] if len(rows) > len(lines) else None


def regular_cells(text: str, delimiter: str, width: int) -> list[Any] | None:
    """Return all cells in order, if each line is a row of this width and not empty."""
    if "```" in text:
        return None
    if _is_bare(text, delimiter, width):
        return text.replace("\n", delimiter).split(delimiter)
    lines = text.split("\n")
    cells: list[str] = []
    for start in range(0, len(lines), _CHUNK):
        rows = row_for_each(lines[start : start + _CHUNK], delimiter)
        if rows is None or set(map(len, rows)) != {width}:
            return None
        if not all(map(str.strip, map("".join, rows))):
            return None
        for row in rows:
            cells += row
    return cells


def _is_bare(text: str, delimiter: str, width: int) -> bool:
    """Tell whether the rows are regular, and hold neither quotes nor spaces."""
    if not (text.isascii() and delimiter.isascii()) or '"' in text:
        return False
    codes = np.frombuffer(f"{text}\n".encode(), np.uint8)
    ends = np.flatnonzero((codes == ord(delimiter)) | (codes <= ord(" ")))
    marks = np.frombuffer(f"{delimiter * (width - 1)}\n".encode(), np.uint8)
    if len(ends) % width or (codes[ends].reshape(-1, width) != marks).any():
        return False
    lengths = np.diff(ends[width - 1 :: width], prepend=-1)
    # With skipped spaces, a space as the delimiter does not end each cell.
    return delimiter != " " and width < lengths.min() <= lengths.max() < MAX_CELL_LENGTH
