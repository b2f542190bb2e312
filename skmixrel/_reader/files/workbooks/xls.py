"""xls workbooks. xlrd tells an error from an empty cell, which calamine does not."""

import io
from typing import Any

from skmixrel._common import require
from skmixrel._reader.cells.grid import Grid
from skmixrel._reader.files.workbooks.book import (
    ERRORS,
    OTHER_ERROR,
    Book,
    Budget,
    grid_of,
)


def open_book(content: bytes) -> Book:
    """Open the workbook, whose sheets are loaded when they are read."""
    xlrd = require("xlrd", "io")
    _check_chains(xlrd.compdoc.CompDoc(content, logfile=io.StringIO()))
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,  # for the merged cells
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # Some writers list a sector twice.
    )
    budget = Budget()

    def value(kind: int, stored: Any) -> object:
        if kind == xlrd.XL_CELL_ERROR:
            return ERRORS.get(stored, OTHER_ERROR)
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(stored)
        if kind == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(stored, book.datemode)
            except (OverflowError, ValueError):
                return OTHER_ERROR
        if kind == xlrd.XL_CELL_TEXT:
            budget.add_text(len(stored))
        return stored

    def read(name: str) -> Grid:
        sheet = book.sheet_by_name(name)
        budget.start_sheet()
        budget.reach(sheet.nrows, sheet.ncols)
        rows, doubtful = [], []
        for index in range(sheet.nrows):
            kinds, values = sheet.row_types(index), sheet.row_values(index)
            rows.append(list(map(value, kinds, values)))
            # A writer that cannot calculate stores empty text as a formula's result.
            doubtful += [
                (index + 1, column)
                for column, cell in enumerate(zip(kinds, values))
                if cell == (xlrd.XL_CELL_TEXT, "")
            ]
        grid = grid_of(name, rows)
        grid.pad()
        grid.maybe_formulas = doubtful
        # xlrd's ranges count from 0, and leave out their ends.
        grid.merged = [
            ((top + 1, left), (bottom, right - 1))
            for top, bottom, left, right in sheet.merged_cells
        ]
        book.unload_sheet(name)
        return grid

    # The public attribute is on each sheet, and would load them all.
    hidden = book._sheet_visibility
    return Book({name: not h for name, h in zip(book.sheet_names(), hidden)}, read)


def _check_chains(container: Any) -> None:
    """Refuse a circle of short sectors, which xlrd would follow for ever."""
    following = container.SSAT
    for entry in container.dirlist:
        is_short = entry.tot_size < container.min_size_std_stream
        if is_short and entry.name.lower() in ("workbook", "book"):
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise LookupError("the sectors form a circle")
                seen.add(sector)
                sector = following[sector]
