"""Reading one sheet of a workbook into a grid.

Each format's module shows failed formulas as text, reports merged cells, and
refuses a file that would grow past the limits before it is loaded.
"""

from collections.abc import Collection
from itertools import islice

from skmixrel._common import check_option, require
from skmixrel._reader.cells.grid import Grid, listing
from skmixrel._reader.files.workbooks import ods, xls, xlsb, xlsx
from skmixrel._reader.files.workbooks.archive import Archive
from skmixrel._reader.files.workbooks.book import Book, as_value_error
from skmixrel._reader.meaning.header import find_header, has_number_or_date

# The first bytes of each kind of file.
_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_FEWEST_ROWS = 3  # under an unknown header; fewer are likely to be notes


def is_workbook(content: bytes) -> bool:
    """Go by the first bytes, since exports often have the wrong extension."""
    return content.startswith((_ZIP, _XLS))


def read_workbook(content: bytes, named: Collection[str], sheet: str | None) -> Grid:
    """Return the named sheet, or else the only visible one that holds a table."""
    require("xlrd" if content.startswith(_XLS) else "python_calamine", "io")
    with as_value_error():
        book = _open(content)
    if book is None:
        raise ValueError(
            "The archive is not an xlsx workbook, nor an xlsb or ods one. Unpack it, "
            "or save it as xlsx or CSV."
        )
    if sheet is not None:
        check_option("sheet", sheet, book.visible)
        return book.grid(sheet)
    names = [name for name, visible in book.visible.items() if visible]
    if len(names) == 1:
        return book.grid(names[0])
    grids = (book.grid(name) for name in names)
    tables = [grid for grid in grids if _has_table(grid, named)]
    if len(tables) != 1:
        choices = [str(grid.sheet) for grid in tables] or list(book.visible)
        raise ValueError(
            f"{len(tables) or 'No'} sheets hold a table. Choose one of "
            f"{listing(choices)} with sheet=."
        )
    return tables[0]


def _open(content: bytes) -> Book | None:
    if content.startswith(_XLS):
        return xls.open_book(content)
    archive = Archive(content)
    if "xl/workbook.bin" in archive:
        return xlsb.open_book(archive)
    if part := xlsx.workbook_part(archive):
        return xlsx.open_book(archive, part)
    return ods.open_book(archive)


def _has_table(grid: Grid, named: Collection[str]) -> bool:
    """Tell whether a sheet has enough rows of data to be more than notes."""
    has_known_header = find_header(grid.rows, named).score > 0
    n_needed = 1 if has_known_header else _FEWEST_ROWS
    data_rows = filter(has_number_or_date, grid.rows)
    return len(list(islice(data_rows, n_needed))) == n_needed
