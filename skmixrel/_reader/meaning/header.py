"""Finding a file's header, and separating the data from what stands above it.

From the top, a file may have a title and notes, the header, a row of units such as
"h" or "km", and the data. Only the data is sure to be there. There are three ways to
find the header, of which `find_header` takes the first that gives a sure answer:

1. The row that has a name for a time, and the most known names. A name is *known* if
   it is a usual one (`vocabulary.py`), or if the caller gave it.
2. The header of a layout that needs no name for a time, such as a table of dates.
3. The row just above the first row of data, whatever its names.

In what follows, ``named`` holds the column names that the caller gave.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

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
from skmixrel._reader.cells.table import Table
from skmixrel._reader.meaning.roles import is_header_without_time

# Room for any title and notes, while the search stays quick on a long file.
SEARCHED_ROWS = 100
# Parsing names and dates is slow, so tests of a very wide row stop here.
SEARCHED_COLUMNS = 100
# A name that the caller gave is better evidence than a usual name, which scores 1.
_GIVEN_NAME_SCORE = 2
# A header without a time has at least a start and an end, or two months.
_SCORE_WITHOUT_TIME = 2


class Header(NamedTuple):
    """The header's row, or None if there is none, and the score of its known names.

    The score lets callers compare delimiters, or the sheets of a workbook.
    """

    row: int | None
    score: int


def find_header(rows: list[Row], named: Collection[str]) -> Header:
    """Find the header among the first rows."""
    rows = rows[:SEARCHED_ROWS]
    with_time = _header_with_time(rows, named)
    if with_time.row is not None and not _is_doubtful(rows, with_time.row):
        return with_time
    without_time = _header_without_time(rows)
    if without_time is not None:
        return Header(without_time, _SCORE_WITHOUT_TIME)
    if with_time.row is not None:  # doubtful, but there is nothing better
        return with_time
    return Header(_row_above_data(rows), score=0)


def _header_with_time(rows: list[Row], named: Collection[str]) -> Header:
    """Return the best-scoring row above the data that has a name for a time."""
    given = {name.strip().casefold() for name in named}
    best, best_width = Header(row=None, score=0), 0
    for index, row in enumerate(rows):
        names = _filled_cells(row)
        n_numbers = sum(map(is_number, names))
        if n_numbers and best.row is not None:
            # Numbers below a header are the data, which ends the search. But a single
            # cell such as "Life test" may be a title, with notes that hold numbers.
            is_note = (
                best_width == 1 and len(names) > 1 and not _starts_with_number(row)
            )
            if not is_note:
                break
        score, has_time = _score_names(names, given)
        if not has_time or score <= n_numbers or score < best.score:
            continue
        # A later row wins a tie, since a title can be a usual name too. The exception
        # is a row of units, such as "hours", below a header of several columns.
        if score == best.score and best_width > 1 and _is_row_of_units(row):
            break
        best, best_width = Header(index, score), len(names)
    return best


def _score_names(names: list[str], given: set[str]) -> tuple[int, bool]:
    """Return the score of a row's known names, and whether one may be the time's."""
    score, has_time = 0, False
    for name in names:
        if name.casefold() in given:
            score += _GIVEN_NAME_SCORE
            has_time = True  # Whatever its role, the caller says that it is a heading.
        elif role := words.role_of(name):
            score += 1
            has_time = has_time or role in ("time", "lower")
    return score, has_time


def _is_doubtful(rows: list[Row], index: int) -> bool:
    """Tell whether a row with a name for a time may be something else than a header."""
    row = rows[index]
    width = len(_filled_cells(row))
    may_be_title = width == 1
    may_be_data = holds_any_date(row)  # such as a model called "T", beside its dates
    may_be_units = index > 0 and _count_unit_words(row) == width
    return may_be_title or may_be_data or may_be_units


def _header_without_time(rows: list[Row]) -> int | None:
    """Return the last such header above the data, since a title can pass for one."""
    found = None
    for index, row in enumerate(rows[:-1]):
        if len(row) > 1 and is_header_without_time(row, below=rows[index + 1 :]):
            found = index
        elif found is not None and has_number_or_date(row):
            break
    return found


def _row_above_data(rows: list[Row]) -> int | None:
    """Find a header of which no name is known. Return None if the data comes first."""
    if not rows:
        return None
    widths = [len(_filled_cells(row)) for row in rows]
    # The commonest width in the lower half, which is clear of titles and notes.
    data_width = max(widths[len(widths) // 2 :], key=widths.count)
    for index, row in enumerate(rows):
        if has_number_or_date(row) and (
            widths[index] >= data_width or _starts_with_number(row)
        ):
            break
    else:
        return 0  # No row looks like data.

    # Narrower rows just above may be data with gaps, and must not become the header.
    first_data = index
    while first_data > 0 and _matches_data_row(rows[first_data - 1], rows[index]):
        first_data -= 1
    if first_data == 0:
        return None
    above = first_data - 1
    if above > 0 and _is_row_of_units(rows[above]) and widths[above - 1] >= data_width:
        return above - 1
    return above


def split_header(grid: Grid, named: Collection[str]) -> Table:
    """Separate the title, header and row of units from the data."""
    if not grid.rows:
        raise ValueError("The file is empty.")
    width = max(map(len, grid.rows))
    check_size(width, MAX_COLUMNS, "columns")
    check_size(width * len(grid.lines), MAX_CELLS, "cells")
    index = find_header(grid.rows, named).row
    if index is None:
        return Table.of([""] * len(grid.rows[0]), grid.rows, grid.lines)

    for row, line in zip(grid.rows[:index], grid.lines):
        if _starts_with_number(row):
            raise ValueError(
                f"Line {line} looks like data but is above the header on line "
                f"{grid.lines[index]}. Keep one table in the file, below one header."
            )
    skipped_lines, first_data = grid.lines[:index], index + 1
    if first_data < len(grid.rows) and _is_row_of_units(grid.rows[first_data]):
        skipped_lines.append(grid.lines[first_data])
        first_data += 1
    if first_data == len(grid.rows):
        raise ValueError(f"There is no data below line {grid.lines[-1]}.")
    header = list(map(label, grid.rows[index]))
    table = Table.of(header, grid.rows[first_data:], grid.lines[first_data:])
    return replace(table, skipped_lines=skipped_lines, header_line=grid.lines[index])


# What one row looks like.


def has_number_or_date(row: Row) -> bool:
    """Tell whether any cell is a number or a date, as in data and in some notes."""
    return any(map(is_number, row)) or holds_any_date(row[:SEARCHED_COLUMNS])


def _starts_with_number(row: Row) -> bool:
    """Tell data from a note such as "Temperature, 85", which starts with a word."""
    first_filled = next(filter(label, row), "")
    return is_number(first_filled)


def _is_row_of_units(row: Row) -> bool:
    """Tell whether a row gives units of measure or date formats, or is a ruled line."""
    texts = _filled_cells(row)
    has_figures = any(text[0].isdigit() for text in texts) or holds_written_date(texts)
    if has_figures or has_number_or_date(row):
        return False
    if len(row) > 1 and all(re.fullmatch(r"[-:]*", code(cell)) for cell in row):
        return True  # the line below a Markdown header
    names = [name for name in map(words.normalized_name, texts) if name]
    if any(name in words.UNITS or words.DATE_FORMAT.fullmatch(name) for name in names):
        return True
    # Words such as "day" and "each" are found in data too, so they need a majority.
    return _count_unit_words(row) > len(names) / 2


def _count_unit_words(row: Row) -> int:
    unit_words = words.UNITS | words.UNIT_LIKE
    return sum(words.normalized_name(label(cell)) in unit_words for cell in row)


def _matches_data_row(row: Row, data_row: Row) -> bool:
    """Tell whether a row has its numbers and dates where a row of data has them."""
    return has_number_or_date(row) and all(
        has_number_or_date([cell]) == has_number_or_date([data_cell])
        for cell, data_cell in zip(row, data_row)
        if label(cell) and label(data_cell)
    )


def _filled_cells(row: Row) -> list[str]:
    """Return the text of each cell that is not empty. Their number is a row's width."""
    return [text for text in map(label, row) if text]
