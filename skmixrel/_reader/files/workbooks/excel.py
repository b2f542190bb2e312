"""What xlsx and xlsb share: the way to a sheet's part, and calamine for its values."""

import io
import posixpath

from skmixrel._common import require
from skmixrel._reader.cells.grid import Grid
from skmixrel._reader.files.workbooks.archive import elements
from skmixrel._reader.files.workbooks.book import Book, grid_of


def sheet_parts(
    relationships: bytes, identifiers: list[str], folder: str = "xl"
) -> list[str]:
    """Return the name of the part behind each of the sheets' identifiers."""
    targets = {}
    for link in elements(relationships, "Relationship"):
        target = link.get("Target", "").lower()
        base = "/" if target.startswith(f"{folder}/") else f"/{folder}"
        targets[link.get("Id")] = posixpath.normpath(posixpath.join(base, target))[1:]
    parts = [targets[identifier] for identifier in identifiers]
    if len(set(parts)) < len(parts):  # It would be counted once, and loaded for each.
        raise LookupError("two sheets have the same part")
    return parts


def load(stream: io.BytesIO) -> Book:
    """Open an archive whose sheets have been checked."""
    calamine = require("python_calamine", "io")
    book = calamine.CalamineWorkbook.from_filelike(stream)

    def read(name: str) -> Grid:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        grid = grid_of(name, sheet.to_python(skip_empty_area=False))
        merged = sheet.merged_cell_ranges or []
        grid.merged = [
            ((top + 1, left), (bottom + 1, right))
            for (top, left), (bottom, right) in merged
        ]
        return grid

    visible = {
        entry.name: entry.visible == calamine.SheetVisibleEnum.Visible
        for entry in book.sheets_metadata
        if entry.typ == calamine.SheetTypeEnum.WorkSheet
    }
    return Book(visible, read)
