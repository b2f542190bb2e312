"""OpenDocument spreadsheets.

calamine gives their errors as empty cells or zeros, omits merged cells, and expands
repeats without a bound. Finding those takes the same walk as reading the cells.
"""

from skmixrel._reader.cells.grid import (
    MAX_COLUMNS,
    UNCALCULATED,
    Cell,
    Grid,
    Row,
    check_size,
    is_error,
)
from skmixrel._reader.files.workbooks.archive import Archive, Walker, unprefixed
from skmixrel._reader.files.workbooks.book import OTHER_ERROR, Book, Budget

_CELLS = ("table-cell", "covered-table-cell")
_NUMERIC = ("float", "percentage", "currency")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}
# Comments and drawings hold paragraphs and tables that are not the cell's content.
_ASIDES = ("annotation", "frame", "custom-shape", "shapes", "dde-links")
_MOST_SPACES = 1000  # One tag may ask for any number, and they mean nothing to us.


def open_book(archive: Archive) -> Book | None:
    """Read every sheet, or return None if the archive is no spreadsheet."""
    content = _Content()
    if "content.xml" in archive:
        content.walk(archive.unpack("content.xml")["content.xml"])
    if not content.is_spreadsheet:
        return None
    return Book(content.visible, content.grids.__getitem__)


class _Content(Walker):
    def __init__(self) -> None:
        self.is_spreadsheet = False
        self.grids: dict[str, Grid] = {}
        self.visible: dict[str, bool] = {}
        self.style, self.hidden_styles = "", set[str]()
        self.budget = Budget()
        self.aside_depth = 0
        self.paragraphs: list[str] = []
        self.in_paragraph = False
        self.n_lines = 0  # of the present row

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.aside_depth or tag in _ASIDES:
            self.aside_depth += 1
            return
        given = unprefixed(attributes)
        if tag in _CELLS:
            self.cell, self.paragraphs = given, []
            # LibreOffice adds a second value-type, in a namespace of its own.
            self.kinds = {v for k, v in attributes.items() if k.endswith("value-type")}
        elif tag in ("p", "h"):
            self.paragraphs.append("")
            self.in_paragraph = True
        elif tag in _SPACES:
            self.text(_SPACES[tag] * min(_count(given, "c"), _MOST_SPACES))
        elif tag == "table-row":
            self.row: Row = []
            self.column = 0
            self.n_lines = _count(given, "number-rows-repeated")
        elif tag == "table" and self.is_spreadsheet:
            self._start_sheet(given)
        elif tag == "style":
            self.style = given.get("name", "")
        elif tag == "table-properties" and given.get("display") == "false":
            self.hidden_styles.add(self.style)
        elif tag == "spreadsheet":
            self.is_spreadsheet = True

    def text(self, text: str) -> None:
        if self.in_paragraph and not self.aside_depth:
            self.paragraphs[-1] += text
            self.budget.add_text(len(self.paragraphs[-1]), n_cells=0)

    def end(self, tag: str) -> None:
        if self.aside_depth:
            self.aside_depth -= 1
        elif tag in ("p", "h"):
            self.in_paragraph = False
        elif tag in _CELLS and self.grids:
            if not self.n_lines:
                raise LookupError("a cell comes before any row")
            self._end_cell()
        elif tag == "table-row" and self.grids:
            if self.row:
                self.grid.rows += [self.row] * self.n_lines
                self.grid.lines += range(self.line, self.line + self.n_lines)
            self.line += self.n_lines
        elif tag == "table" and self.grids:
            self.grid.pad()

    def _start_sheet(self, given: dict[str, str]) -> None:
        name = given.get("name", f"Sheet{len(self.grids) + 1}")
        if name in self.grids:
            raise LookupError("two sheets have the same name")
        self.grid = self.grids[name] = Grid([], [], sheet=name)
        self.visible[name] = given.get("style-name") not in self.hidden_styles
        self.line = 1
        self.budget.start_sheet()

    def _end_cell(self) -> None:
        n_columns = _count(self.cell, "number-columns-repeated")
        rows_spanned = _count(self.cell, "number-rows-spanned")
        columns_spanned = _count(self.cell, "number-columns-spanned")
        if rows_spanned * columns_spanned > 1:
            last = (self.line + rows_spanned - 1, self.column + columns_spanned - 1)
            self.grid.merged.append(((self.line, self.column), last))
        value = self._value()
        # Empty cells are repeated out to the sheet's edge, and cost nothing.
        if not isinstance(value, str) or value.strip():
            self.budget.reach(self.line + self.n_lines - 1, self.column + n_columns)
            check_size(self.column + n_columns, MAX_COLUMNS, "columns")
            if isinstance(value, str):
                self.budget.add_text(len(value), self.n_lines * n_columns)
            self.row += [""] * (self.column - len(self.row)) + [value] * n_columns
        self.column += n_columns

    def _value(self) -> Cell:
        cell, shown = self.cell, "\n".join(self.paragraphs)
        # ### is a number in a narrow column.
        if is_error(shown) and shown.strip("#") and "formula" in cell:
            return shown
        if "error" in self.kinds:
            return OTHER_ERROR
        if "formula" in cell and not self.paragraphs:
            has_result = {"value", "string-value", "boolean-value", "date-value"}
            if not has_result & cell.keys() or cell.get("value") == "0":
                return UNCALCULATED
        if "value" in cell and not self.kinds.isdisjoint(_NUMERIC):
            return float(cell["value"])
        if "boolean" in self.kinds and "boolean-value" in cell:
            return str(cell["boolean-value"].lower() in ("true", "1"))
        for name in ("date-value", "time-value", "string-value"):
            if cell.get(name):
                return cell[name]
        return shown


def _count(attributes: dict[str, str], name: str) -> int:
    count = int(attributes.get(name, 1))
    if count < 1:
        raise LookupError(f"{name} is not positive")
    return count
