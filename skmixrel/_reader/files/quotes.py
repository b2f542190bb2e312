"""Splitting text into records, where a quotation mark may be a stray one.

A stray mark opens a cell that runs on to the next mark, and the rows between vanish
into it. That can be valid CSV, so it shows only in that the lines look like rows.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from skmixrel._reader.cells.grid import MAX_CELL_LENGTH, code, is_number
from skmixrel._reader.cells.vocabulary import MISSING, UNITS, role_of
from skmixrel._reader.meaning.header import SEARCHED_COLUMNS, SEARCHED_ROWS

# Cells with line breaks that are examined in a row. Each costs a pass over the row.
_MOST_BROKEN_CELLS = 20
_CODE_FENCE = re.compile(r"```\w*")
_ROLES_WITHOUT_GAPS = ("time", "status", "censored", "count")
_NO_NUMBER = MISSING | {"inf", "∞"}
_WITH_UNIT = re.compile(rf"\s*\d[\d.,]* ?({'|'.join(sorted(UNITS))})\s*", re.IGNORECASE)


@dataclass
class _Earlier:
    """What the rows so far say of the next one."""

    row: list[str] = field(default_factory=list)
    # The columns that the header names as needing a number on every row.
    filled: set[int] = field(default_factory=set)


def records(text: str, delimiter: str) -> Iterator[tuple[int, list[Any]]]:
    """Yield each row that is not empty, with the line on which it starts."""
    lines = [line + "\n" for line in text.removesuffix("\n").split("\n")]
    earlier, start = _Earlier(), 0
    while start < len(lines):
        first = start
        rest = map(lines.__getitem__, range(first, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
        while start < len(lines):
            try:
                row = next(reader)
            except csv.Error:  # The only one is a cell past the module's limit.
                row = None
            end = first + reader.line_num
            dittoed = None
            if row is None or '"' in lines[start]:
                dittoed = _check_quotes(
                    row, lines[start:end], earlier, delimiter, line_number=start + 1
                )
            row = dittoed or row or []
            is_fence = len(row) == 1 and _CODE_FENCE.fullmatch(row[0])
            if "".join(row).strip() and not is_fence:
                yield start + 1, row
                earlier.row = row
                may_be_header = start < SEARCHED_ROWS and len(row) > 1
                if may_be_header and not earlier.filled:
                    roles = enumerate(map(role_of, row[:SEARCHED_COLUMNS]))
                    earlier.filled = {i for i, r in roles if r in _ROLES_WITHOUT_GAPS}
            if dittoed:
                # The reader took the ditto mark for a quote and read on: restart it.
                start += 1
                break
            start = end


def _check_quotes(
    row: list[str] | None,
    lines: list[str],
    earlier: _Earlier,
    delimiter: str,
    line_number: int,
) -> list[str] | None:
    """Examine the lines that the csv module read as ``row``, or failed on if None.

    Return None if the row is right, or the first line's true row if its quotation
    marks are ditto marks. Raise an error if one is a stray mark.
    """
    above = earlier.row
    runs_on = row is None or len(lines) > 1 or row[-1].endswith("\n")
    if row is not None and not runs_on and len(row) == len(above):
        return None
    is_closed = row is not None and _is_well_formed(lines, delimiter)
    dittoed = _with_dittos(lines[0], above, delimiter)
    if dittoed and (not is_closed or _with_dittos(lines[-1], above, delimiter)):
        return dittoed
    if row is None:
        problem = f"a cell is past the limit of {MAX_CELL_LENGTH:,} characters"
    elif len(lines) > 1 and (not is_closed or _swallows_rows(row, earlier, delimiter)):
        problem = "a quoted cell runs on over the next rows"
    else:
        return None
    raise ValueError(
        f"Line {line_number} cannot be split into cells: {problem}. Look for a stray "
        "quotation mark, or give delimiter=."
    )


def _is_well_formed(lines: list[str], delimiter: str) -> bool:
    """Tell whether each quoted cell is closed, and ends where it is closed."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    unpadded = (padding.sub('"', line) for line in lines)
    try:
        list(
            csv.reader(
                unpadded, delimiter=delimiter, skipinitialspace=True, strict=True
            )
        )
    except csv.Error:
        return False
    return True


def _with_dittos(line: str, above: list[str], delimiter: str) -> list[str] | None:
    """Return a row whose lone quotation marks repeat the text above them."""
    cells = [cell.strip() for cell in line.split(delimiter)]
    # At the end of a line, a lone mark may as well open a remark.
    if '"' not in cells[:-1] or cells.count('"') != line.count('"'):
        return None
    if len(cells) != len(above) or not _has_numbers(cells, _numeric_columns(above)):
        return None
    return [upper if cell == '"' else cell for cell, upper in zip(cells, above)]


def _swallows_rows(row: list[str], earlier: _Earlier, delimiter: str) -> bool:
    """Tell two stray marks from a remark that has a line break."""
    numeric_here = _numeric_columns(row)
    # A far wider row above is cut short, to bound the work on each row.
    numeric_above = _numeric_columns(earlier.row[: 2 * len(row)])

    def is_row(cells: list[str], columns: list[int]) -> bool:
        needed = earlier.filled.intersection(columns)
        return _has_numbers(cells, columns) and all(cells[i].strip() for i in needed)

    broken = (index for index, cell in enumerate(row) if "\n" in cell)
    for index in islice(broken, _MOST_BROKEN_CELLS):
        # Split the lines as if this cell's quotation marks were not there.
        inner = [line.split(delimiter) for line in row[index].split("\n")]
        first = row[:index] + inner[0]
        later = [*inner[1:-1], inner[-1] + row[index + 1 :]]
        widths = (len(row), len(earlier.row), max(len(first), len(row)))
        complete = [cells for cells in later if len(cells) in widths]
        if any(map(_numeric_columns, inner)):
            for columns in (numeric_here, numeric_above):
                if is_row(first, columns) and any(is_row(c, columns) for c in complete):
                    return True
        # Above the data there are no numbers to compare, but the header has names.
        is_header = not (numeric_above or _numeric_columns(first)) and len(first) > 1
        if is_header and (not numeric_here or any(map(role_of, first))):
            below = (cells for cells in later if len(cells) >= len(first))
            if any(map(_numeric_columns, below)):
                return True
    return False


def _numeric_columns(row: list[str]) -> list[int]:
    return [index for index, cell in enumerate(row) if _is_quantity(cell)]


def _has_numbers(cells: list[str], columns: list[int]) -> bool:
    """Tell whether a line has numbers, or gaps, where a row has its numbers."""
    if not columns or columns[-1] >= len(cells):
        return False
    found = [cells[index] for index in columns]
    return any(map(_is_quantity, found)) and all(
        re.search(r"\d", cell) or code(cell) in _NO_NUMBER for cell in found
    )


def _is_quantity(cell: str) -> bool:
    if "\n" in cell:
        return False
    return is_number(cell) or _WITH_UNIT.fullmatch(cell) is not None
