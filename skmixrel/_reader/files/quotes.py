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
from skmixrel._reader.meaning.header import SEARCHED_ROWS

_MOST_BROKEN_CELLS = 20
_CODE_FENCE = re.compile(r"```\w*")
_NO_GAPS = ("time", "status", "censored", "count")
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
        mended = None
        # After a ditto mark the reader has gone too far, and is started again.
        while start < len(lines) and not mended:
            try:
                row = next(reader)
            except csv.Error:  # The only one is a cell past the module's limit.
                row = None
            end = first + reader.line_num
            if row is None or '"' in lines[start]:
                mended = _mend(row, lines[start:end], earlier, delimiter, start + 1)
            row = mended or row or []
            is_fence = len(row) == 1 and _CODE_FENCE.fullmatch(row[0])
            if "".join(row).strip() and not is_fence:
                yield start + 1, row
                earlier.row = row
                if start < SEARCHED_ROWS and len(row) > 1 and not earlier.filled:
                    roles = enumerate(map(role_of, row[:SEARCHED_ROWS]))
                    earlier.filled = {i for i, role in roles if role in _NO_GAPS}
            start = start + 1 if mended else end


def _mend(
    row: list[str] | None, lines: list[str], earlier: _Earlier, delimiter: str, at: int
) -> list[str] | None:
    """Return the first line's row if it has ditto marks, or None if all is well."""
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
        f"Line {at} cannot be split into cells: {problem}. Look for a stray "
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
    if len(cells) != len(above) or not _has_numbers(cells, _numeric_places(above)):
        return None
    return [upper if cell == '"' else cell for cell, upper in zip(cells, above)]


def _swallows_rows(row: list[str], earlier: _Earlier, delimiter: str) -> bool:
    """Tell two stray marks from a remark that has a line break."""
    own, above = _numeric_places(row), _numeric_places(earlier.row[: 2 * len(row)])

    def is_row(cells: list[str], places: list[int]) -> bool:
        needed = earlier.filled.intersection(places)
        return _has_numbers(cells, places) and all(cells[i].strip() for i in needed)

    broken = (index for index, cell in enumerate(row) if "\n" in cell)
    for index in islice(broken, _MOST_BROKEN_CELLS):
        inner = [line.split(delimiter) for line in row[index].split("\n")]
        first = row[:index] + inner[0]
        later = [*inner[1:-1], inner[-1] + row[index + 1 :]]
        widths = (len(row), len(earlier.row), max(len(first), len(row)))
        whole = [cells for cells in later if len(cells) in widths]
        for places in (own, above) if any(map(_numeric_places, inner)) else ():
            if is_row(first, places) and any(is_row(cells, places) for cells in whole):
                return True
        # Above the data there are no numbers to compare, but the header has names.
        is_header = not (above or _numeric_places(first)) and len(first) > 1
        if is_header and (not own or any(map(role_of, first))):
            below = (cells for cells in later if len(cells) >= len(first))
            if any(map(_numeric_places, below)):
                return True
    return False


def _numeric_places(row: list[str]) -> list[int]:
    return [index for index, cell in enumerate(row) if _is_quantity(cell)]


def _has_numbers(cells: list[str], places: list[int]) -> bool:
    """Tell whether a line has numbers, or gaps, where a row has its numbers."""
    if not places or places[-1] >= len(cells):
        return False
    found = [cells[index] for index in places]
    return any(map(_is_quantity, found)) and all(
        re.search(r"\d", cell) or code(cell) in _NO_NUMBER for cell in found
    )


def _is_quantity(cell: str) -> bool:
    if "\n" in cell:
        return False
    return is_number(cell) or _WITH_UNIT.fullmatch(cell) is not None
