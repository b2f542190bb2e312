"""Finding the header below a title, and the rows that belong to it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

from skmixrel._reader.calendar import holds_any_date, holds_dates
from skmixrel._reader.grid import (
    MAX_CELLS,
    MAX_COLUMNS,
    Cell,
    Column,
    Grid,
    Row,
    check_size,
    code,
    is_number,
    label,
    letter,
)
from skmixrel._reader.long_rows import LongRows, column_of
from skmixrel._reader.vocabulary import UNITS, date_role_of, plain, role_of

SEARCHED_ROWS = _SEARCHED_COLUMNS = 100


@dataclass
class Table:
    """A grid divided into column names and data."""

    header: list[str]
    rows: Sequence[Row]
    lines: list[int]
    skipped_lines: list[int]
    header_line: int = 1

    def first_rows(self, n_rows: int) -> "Table":
        """Return the table with its other rows skipped."""
        return replace(
            self,
            rows=self.rows[:n_rows],
            lines=self.lines[:n_rows],
            skipped_lines=self.skipped_lines + self.lines[n_rows:],
        )

    def name(self, index: int) -> str:
        """Return a column's header, or its letter if it has none."""
        return self.header[index] or letter(index)

    def column(self, index: int) -> Column:
        """Return a column, with empty cells where a row stops short of it."""
        return Column(self.name(index), column_of(self.rows, index), self.lines)


def find_header(rows: list[Row], named: Collection[str]) -> tuple[int | None, int]:
    """Return the header's index, or None, and how many of its names are known.

    ``named`` holds the column names that the caller gave.
    """
    rows, given = rows[:SEARCHED_ROWS], {name.strip().casefold() for name in named}
    best, best_score, best_width = None, 0, 0
    for index, row in enumerate(rows):
        names = [name for name in map(label, row) if name]
        n_numbers = sum(map(is_number, names))
        if n_numbers and best is not None:
            # Below a title such as "Life test", notes may hold numbers.
            is_title = best_width == 1 < len(names)
            if _is_data(row) or not is_title:
                break
        roles = ["given" if n.casefold() in given else role_of(n) for n in names]
        score = len(roles) - roles.count(None) + roles.count("given")
        timed = not {"time", "lower", "given"}.isdisjoint(roles)
        # A later row wins a tie, since a title can be a usual name too.
        if timed and score > n_numbers and score >= best_score:
            if best_width > 1 and score == best_score and _is_units(row):
                break
            best, best_score, best_width = index, score, len(names)
    if best_width < 2 and (index := _header_of_dates(rows)) >= 0:
        return index, 2
    if best is not None:
        return best, best_score

    # No name is known: take the row above the first full row of data.
    filled = [sum(bool(label(cell)) for cell in row) for row in rows]
    usual = max(filled[len(filled) // 2 :], key=filled.count, default=0)
    for index, row in enumerate(rows):
        if any(map(is_number, row)) and (filled[index] >= usual or _is_data(row)):
            return (index - 1 if index else None), 0
    return (0 if rows else None), 0


def month_columns(names: Sequence[Cell], below: Sequence[Row]) -> list[int]:
    """Return the columns of returns, if these are the names of a warranty chart."""
    if not below or not holds_any_date(below[0]):
        return []
    months = [index for index, name in enumerate(names) if holds_dates([name])]
    cells = [row[index] for row in below[:5] for index in months if index < len(row)]
    return months if len(months) > 1 and not holds_any_date(cells) else []


def _header_of_dates(rows: list[Row]) -> int:
    """Return the index of the header of a chart or a table of dates, or -1."""
    for index, (row, below) in enumerate(pairwise(rows)):
        if holds_any_date(below[:_SEARCHED_COLUMNS]):
            starts = [date_role_of(label(name)) == "start" for name in row]
            if len(row) > 1 and holds_any_date(compress(below, starts)):
                return index
            if month_columns(row, rows[index + 1 :]):
                return index
    return -1


def split_header(grid: Grid, named: Collection[str]) -> Table:
    """Separate the title, header and row of units from the data."""
    if not grid.rows:
        raise ValueError("The file is empty.")
    width = max(map(len, grid.rows))
    check_size(width, MAX_COLUMNS, "columns")
    check_size(width * len(grid.lines), MAX_CELLS, "cells")
    index, _ = find_header(grid.rows, named)
    rows: Sequence[Row] = grid.rows
    if grid.further_cells:
        rows = LongRows(grid.rows, grid.further_cells, len(grid.rows[-1]))
    if index is None:
        return Table([""] * len(grid.rows[0]), rows, grid.lines, [])

    for row, line in zip(grid.rows[:index], grid.lines):
        if _is_data(row):
            raise ValueError(
                f"Line {line} looks like data but is above the header on line "
                f"{grid.lines[index]}. Keep one table in the file, below one header."
            )
    skipped, start = grid.lines[:index], index + 1
    if start < len(grid.rows) and _is_units(grid.rows[start]):
        skipped.append(grid.lines[start])
        start += 1
    if start == len(grid.rows):
        raise ValueError(f"There is no data below line {grid.lines[-1]}.")
    header = [label(cell) for cell in grid.rows[index]]
    return Table(header, rows[start:], grid.lines[start:], skipped, grid.lines[index])


def _is_data(row: Row) -> bool:
    """Tell data from a note such as "Temperature, 85", which starts with a word."""
    return is_number(next(filter(label, row), ""))


def _is_units(row: Row) -> bool:
    if any(map(is_number, row)):
        return False
    dashes = len(row) > 1 and all(re.fullmatch(r"[-:]*", code(cell)) for cell in row)
    return dashes or any(plain(label(cell)) in UNITS for cell in row)
