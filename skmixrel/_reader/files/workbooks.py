"""Reading one sheet of a workbook, with calamine."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection
from itertools import islice
from typing import Any

from skmixrel._common import check_option, require
from skmixrel._reader.cells.grid import MAX_CELLS, Cell, Grid, check_size, listing
from skmixrel._reader.meaning.header import find_header, has_number_or_date

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the first bytes of each kind of file
_MAX_UNPACKED_BYTES = 250_000_000  # since a small archive can unpack to any size
_MAX_SHEETS = 1_000  # since each may be read in the search for the table
_FEWEST_ROWS = 3  # under an unknown header; fewer are likely to be notes
# calamine sets aside 32 bytes for each cell up to the last one. Beyond so many cells,
# a sheet must have one of so many filled.
_SMALL_SHEET, _SPARSEST = 1_000_000, 50
_FILLED_CELL = re.compile(rb'<c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
# What calamine would give as an empty cell or a 0. A writer that cannot calculate saves
# no result, or saves 0 and asks for a calculation on opening.
_FORMULA = rb"<c\b%b([^>]*)>\s*<f\b[^<]*(?:</f>\s*)?%b\s*</c\b"
_NO_RESULT = re.compile(_FORMULA % (b"", b""))
_EMPTY_RESULT = re.compile(_FORMULA % (rb'(?![^>]*"str")', rb"<v(?: ?/>|>\s*</v>)"))
_ZERO_RESULT = re.compile(_FORMULA % (b"", rb"<v>0(?:\.0)?</v>"))
_PREFIX = re.compile(rb"(?<=[</])x:")
_IS_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_FAILED_IN_ODS = re.compile(
    rb'value-type="error"|:formula="[^"]*"(\s*(/>|></table)|[^>]*><text:p>(#|Err:))'
)
_MERGED_IN_ODS = re.compile(rb'number-rows-spanned="(?!1")')


def is_workbook(content: bytes) -> bool:
    """Go by the first bytes, since exports often have the wrong extension."""
    return content.startswith((_ZIP, _XLS))


def read_workbook(
    content: bytes, named: Collection[str], sheet: str | None, beside: str | None = None
) -> Grid:
    """Return the named sheet, or else the only visible one that holds a table.

    That is apart from the sheet of claims, which is named ``beside``.
    """
    calamine = require("python_calamine", "io")
    damage = calamine.CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError
    try:
        is_ods = content.startswith(_ZIP) and _check_archive(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        is_visible = {
            entry.name: entry.visible == calamine.SheetVisibleEnum.Visible
            for entry in book.sheets_metadata
            if entry.typ == calamine.SheetTypeEnum.WorkSheet
        }
        check_size(len(is_visible), _MAX_SHEETS, "sheets")
        if beside is not None:
            check_option("claims", beside, is_visible)
            del is_visible[beside]
        if sheet is not None:
            check_option("sheet", sheet, is_visible)
        names = [sheet] if sheet else [n for n, shows in is_visible.items() if shows]
        grids = [_grid(book, name, has_merges=not is_ods) for name in names]
    except BaseException as error:  # A panic in calamine is no Exception.
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"The workbook is damaged or protected by a password ({error}). Open it in "
            "a spreadsheet and save it again as xlsx or CSV."
        ) from error
    tables = grids if len(grids) == 1 else [g for g in grids if _has_table(g, named)]
    if len(tables) != 1:
        choices = [str(grid.sheet) for grid in tables] or list(is_visible)
        raise ValueError(
            f"{len(tables) or 'No'} sheets hold a table. Choose one of "
            f"{listing(choices)} with sheet=. If one holds the claims, name it with "
            "claims=."
        )
    return tables[0]


def _check_archive(content: bytes) -> bool:
    """Refuse what calamine would misread or run out of memory on. Tell if it is ods."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(entry.file_size for entry in archive.infolist())
        names = archive.namelist() if size <= _MAX_UNPACKED_BYTES else []
        parts = {name: archive.read(name) for name in names if name.endswith(".xml")}
    except (RuntimeError, ValueError) as error:  # such as an unknown compression
        raise zipfile.BadZipFile(error) from error
    check_size(size, _MAX_UNPACKED_BYTES, "bytes when unpacked")
    if _MERGED_IN_ODS.search(parts.get("content.xml", b"")):
        raise ValueError("The workbook has merged rows. Unmerge them, or save as xlsx.")
    if _FAILED_IN_ODS.search(parts.get("content.xml", b"")):
        raise ValueError(
            "The workbook has a failed formula. Correct it, or save as xlsx."
        )
    is_stale = _IS_STALE.search(parts.get("xl/workbook.xml", b""))
    for xml in (xml for name, xml in parts.items() if "worksheets/" in name):
        xml = _PREFIX.sub(b"", xml) if b"<x:" in xml else xml
        for pattern in [_NO_RESULT, _EMPTY_RESULT] + [_ZERO_RESULT] * bool(is_stale):
            if b"<f" in xml and (found := pattern.search(xml)):
                cell = b"".join(re.findall(rb"[A-Z]+\d+", found[1])[:1]).decode()
                raise ValueError(
                    f"The cell {cell} is a formula without a saved result. Recalculate "
                    "the workbook in a spreadsheet, and save it."
                )
        _check_extent(_FILLED_CELL.findall(xml))
    return "content.xml" in parts


def _check_extent(cells: list[tuple[bytes, bytes]]) -> None:
    if not cells:
        return
    letters = max({column for column, _ in cells}, key=lambda c: (len(c), c)).decode()
    width = sum((ord(c) - ord("@")) * 26**k for k, c in enumerate(letters[::-1]))
    height = max(int(row[:9]) for _, row in cells)
    if width * height > max(_SMALL_SHEET, _SPARSEST * len(cells)):
        raise ValueError(
            f"The workbook has cells as far as column {letters} and row {height}, but "
            "few between. Delete whatever lies far from the table, on any sheet."
        )
    check_size(width * height, MAX_CELLS, "cells")


def _grid(book: Any, name: str, has_merges: bool) -> Grid:
    sheet = book.get_sheet_by_name(name, load_merged_cells=has_merges)
    last_row, last_column = sheet.end or (0, 0)
    check_size((last_row + 1) * (last_column + 1), MAX_CELLS, "cells")
    grid = Grid([], [], sheet=name)
    rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    for line, row in enumerate(rows, start=1):
        if any(not isinstance(value, str) or value.strip() for value in row):
            grid.rows.append(list(map(_cell, row)))
            grid.lines.append(line)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges if has_merges else ():
        grid.merged.append(((top + 1, left), (bottom + 1, right)))
    return grid


def _cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    return str(getattr(value, "value", value))  # An error's value is such as #N/A.


def _has_table(grid: Grid, named: Collection[str]) -> bool:
    """Tell whether a sheet has enough rows of data to be more than notes."""
    has_known_header = find_header(grid.rows, named).score > 0
    n_needed = 1 if has_known_header else _FEWEST_ROWS
    data_rows = filter(has_number_or_date, grid.rows)
    return len(list(islice(data_rows, n_needed))) == n_needed
