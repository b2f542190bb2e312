"""Finding the header below a title, and the rows that belong to it."""

import re
from collections.abc import Collection, Sequence

from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_any_date, holds_written_date
from skmixrel._reader.cells.grid import (
    MAX_CELLS,
    MAX_COLUMNS,
    Grid,
    Row,
    check_size,
    code,
    is_number,
    label,
)
from skmixrel._reader.cells.long_rows import LongRows
from skmixrel._reader.cells.table import Table
from skmixrel._reader.meaning.roles import is_header_without_time

SEARCHED_ROWS = _SEARCHED_COLUMNS = 100


def find_header(rows: list[Row], named: Collection[str]) -> tuple[int | None, int]:
    """Return the header's index, or None, and how many of its names are known.

    ``named`` holds the column names that the caller gave.
    """
    rows = rows[:SEARCHED_ROWS]
    best, score, width = _header_of_ages(rows, named)
    # A known name may be a title, a model called "T" among dates, or a unit.
    is_sure = (
        best is not None
        and width > 1
        and not holds_any_date(rows[best])
        and not (best > 0 and _unit_count(rows[best]) == width)
    )
    if not is_sure and (index := _header_without_time(rows)) is not None:
        return index, 2  # a start and an end, or two months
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


def _header_without_time(rows: list[Row]) -> int | None:
    """Return the last such header above the data, since a title can pass for one."""
    found = None
    for index, row in enumerate(rows[:-1]):
        if len(row) > 1 and is_header_without_time(row, rows[index + 1 :]):
            found = index
        elif found is not None and holds_data(row):
            break
    return found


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
    texts = [text for text in map(label, row) if text]
    has_figures = any(text[0].isdigit() for text in texts) or holds_written_date(texts)
    if has_figures or holds_data(row):
        return False
    if len(row) > 1 and all(re.fullmatch(r"[-:]*", code(cell)) for cell in row):
        return True
    names = list(map(words.plain, texts))
    if any(name in words.UNITS or words.DATE_FORMAT.fullmatch(name) for name in names):
        return True
    # Words such as "day" and "each" are found in data too, so one is not enough.
    return 2 * _unit_count(row) > len(list(filter(None, names)))


def _unit_count(row: Row) -> int:
    known = words.UNITS | words.UNIT_LIKE
    return sum(words.plain(label(cell)) in known for cell in row)


def _is_alike(row: Row, data: Row) -> bool:
    """Tell whether a row has its numbers and dates where a row of data has them."""
    pairs = (pair for pair in zip(row, data) if all(map(label, pair)))
    return holds_data(row) and all(holds_data([a]) == holds_data([b]) for a, b in pairs)
