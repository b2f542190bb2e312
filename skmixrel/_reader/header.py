"""Finding the header below a title, and the rows that belong to it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from skmixrel._reader import vocabulary as words
from skmixrel._reader.calendar import holds_any_date, holds_dates, holds_written_date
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
from skmixrel._reader.periods import find_periods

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

    def without(self, rows: set[int]) -> "Table":
        """Return the table with these rows skipped."""
        kept = [row for row in range(len(self.lines)) if row not in rows]
        if not rows or min(rows) == len(kept):  # which keeps a long table's fast form
            return self.first_rows(len(kept)) if rows else self
        return replace(
            self,
            rows=[self.rows[row] for row in kept],
            lines=[self.lines[row] for row in kept],
            skipped_lines=self.skipped_lines + sorted(self.lines[row] for row in rows),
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
    rows = rows[:SEARCHED_ROWS]
    best, score, width = _header_of_ages(rows, named)
    # Among dates, a cell such as "T" or "Life" names a model, and not a column.
    is_weak = best is None or width < 2 or holds_any_date(rows[best])
    if best and not is_weak:  # "miles, miles" below "Start, End" are its units
        is_weak = all(map(_is_unit, filter(label, rows[best])))
    if is_weak and (index := _header_of_other_layouts(rows)) is not None:
        return index, 2
    if best is not None:
        return best, score
    return _row_above_data(rows), 0


def holds_data(row: Row) -> bool:
    """Tell whether any cell is a number or a date."""
    return any(map(is_number, row)) or holds_any_date(row[:_SEARCHED_COLUMNS])


def _header_of_ages(
    rows: list[Row], named: Collection[str]
) -> tuple[int | None, int, int]:
    """Return the row with the most known names, their number, and its width."""
    given = {name.strip().casefold() for name in named}
    best, best_score, best_width = None, 0, 0
    for index, row in enumerate(rows):
        names = [name for name in map(label, row) if name]
        n_numbers = sum(map(is_number, names))
        if n_numbers and best is not None:
            # Below a title such as "Life test", notes may hold numbers.
            is_title = best_width == 1 < len(names)
            if _is_data(row) or not is_title:
                break
        roles = ["given" if n.casefold() in given else words.role_of(n) for n in names]
        score = len(roles) - roles.count(None) + roles.count("given")
        timed = not {"time", "lower", "given"}.isdisjoint(roles)
        # A later row wins a tie, since a title can be a usual name too.
        if timed and score > n_numbers and score >= best_score:
            if best_width > 1 and score == best_score and _is_units(row):
                break
            best, best_score, best_width = index, score, len(names)
    return best, best_score, best_width


def _header_of_other_layouts(rows: list[Row]) -> int | None:
    """Find the header of a table of dates, of a chart, or of "Start" and "End" ages."""
    for index, row in enumerate(rows[:-1]):
        names, below = list(map(label, row[:_SEARCHED_COLUMNS])), rows[index + 1 :]
        first = below[1] if len(below) > 1 and _is_units(below[0]) else below[0]
        if len(row) < 2 or not (holds_data(first) or holds_written_date(first)):
            continue
        starts = [
            i for i, name in enumerate(names) if words.date_role_of(name) == "start"
        ]
        cells = (column_of(below, start) for start in starts)
        # A note such as "Start, 2024-01-31" holds a date itself.
        if not holds_any_date(names) and any(map(holds_dates, cells)):
            return index
        if {"lower", "upper"} <= set(map(words.interval_end_of, names)):
            return index
        if find_periods(row, below):
            return index
    return None


def _row_above_data(rows: list[Row]) -> int | None:
    """Find a header of which no name is known."""
    filled = [sum(bool(label(cell)) for cell in row) for row in rows]
    usual = max(filled[len(filled) // 2 :], key=filled.count, default=0)
    for index, row in enumerate(rows):
        if holds_data(row) and (filled[index] >= usual or _is_data(row)):
            # Rows with gaps may come first, and must not be taken for the header.
            while index and _is_alike(rows[index - 1], row):
                index -= 1
            if index > 1 and _is_units(rows[index - 1]) and filled[index - 2] >= usual:
                index -= 1
            return index - 1 if index else None
    return 0 if rows else None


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
    if holds_data(row):
        return False
    dashes = len(row) > 1 and all(re.fullmatch(r"[-:]*", code(cell)) for cell in row)
    return dashes or any(map(_is_unit, row))


def _is_unit(cell: Cell) -> bool:
    name = words.plain(label(cell))
    return name in words.UNITS or words.UNIT_LIKE.fullmatch(name) is not None


def _is_alike(row: Row, data: Row) -> bool:
    """Tell whether a row has its numbers and dates where a row of data has them."""
    pairs = (pair for pair in zip(row, data) if all(map(label, pair)))
    return holds_data(row) and all(holds_data([a]) == holds_data([b]) for a, b in pairs)
