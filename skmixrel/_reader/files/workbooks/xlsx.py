"""xlsx and xlsm workbooks.

calamine gives an error as an empty cell and a formula's placeholder as its result,
and allocates the rectangle that spans a sheet. So each sheet is walked first.
"""

import posixpath
import re
from functools import lru_cache
from xml.sax.saxutils import escape

from skmixrel._reader.cells.grid import UNCALCULATED, letter
from skmixrel._reader.files.workbooks import excel
from skmixrel._reader.files.workbooks.archive import Archive, Walker, elements
from skmixrel._reader.files.workbooks.book import OTHER_ERROR, Book, Budget

_ROOT = "_rels/.rels"
_ROOT_LINK = (
    b'<Relationships><Relationship Id="r" Target="xl/workbook.xml" Type="http://schemas'
    b'.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/>'
    b"</Relationships>"
)
_EXACT_DIGITS = 15  # that a float is sure to keep
# A cell's type, as its attribute "t" gives it.
_NUMBER, _SHARED_STRING, _ERROR = "n", "s", "e"
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?([0-9]{1,10})")
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


def workbook_part(archive: Archive) -> str | None:
    """Return the name of the part that lists the sheets, if there is one."""
    name = "xl/workbook.xml"
    if _ROOT in archive:
        for link in elements(archive.unpack(_ROOT)[_ROOT], "Relationship"):
            if link.get("Type", "").endswith("/officeDocument"):
                name = link["Target"].lower().lstrip("/")
    is_workbook = name in archive and elements(archive.unpack(name)[name], "workbook")
    return name if is_workbook else None


def open_book(archive: Archive, name: str) -> Book:
    """Open the workbook, with each failed formula turned into text."""
    folder, file = posixpath.split(name)
    links = posixpath.join(folder, "_rels", f"{file}.rels")
    index = archive.unpack(name, links)
    workbook = index[name]
    identifiers = [sheet["id"] for sheet in elements(workbook, "sheet")]
    sheets = excel.sheet_parts(index[links], identifiers, folder)
    parts = archive.unpack(".xml", ".rels", name, *sheets)
    parts.setdefault(_ROOT, _ROOT_LINK)  # which calamine needs, and some writers omit
    # A writer that cannot calculate asks the spreadsheet to do so on opening.
    stale = any(
        options.get("fullCalcOnLoad", "").strip() in ("1", "true")
        for options in elements(workbook, "calcPr")
    )
    shared = posixpath.join(folder, "sharedstrings.xml")
    strings, budget = _Strings(), Budget()
    if shared in parts:
        strings.walk(parts[shared])
        # calamine reserves memory for as many strings as the file claims.
        if strings.claims_count:
            parts[shared] = parts[shared].replace(b"uniqueCount", b"claimed", 1)
    for part, xml in parts.items():
        if b"sheetData" in xml:
            budget.start_sheet()
            parts[part] = _Sheet(xml, strings.lengths, stale, budget).rewritten()
    return excel.load(archive.repack(parts))


class _Strings(Walker):
    """Measures the texts that cells share."""

    def __init__(self) -> None:
        self.lengths: list[int] = []
        self.claims_count = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "si":
            self.lengths.append(0)
        elif "uniqueCount" in attributes:
            self.claims_count = True

    def text(self, text: str) -> None:
        if self.lengths:
            self.lengths[-1] += len(text)


class _Sheet(Walker):
    """Counts a sheet's cells, and finds those that hold no result."""

    def __init__(
        self, xml: bytes, lengths: list[int], stale: bool, budget: Budget
    ) -> None:
        self.xml, self.lengths, self.stale, self.budget = xml, lengths, stale, budget
        self.pieces: list[bytes] = []
        self.n_copied = 0
        self.line, self.column = 1, 0
        # By column, the last line of an array formula that has no result.
        self.unfilled: dict[int, int] = {}
        self.tag, self.in_cell = "", False

    def rewritten(self) -> bytes:
        self.walk(self.xml)
        return b"".join([*self.pieces, self.xml[self.n_copied :]])

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag
        if tag == "c":
            # A row or a cell without a reference follows the one before it.
            self.column += 1
            self.cell_line = self.line
            if "r" in attributes:
                self.cell_line, self.column = _position(attributes["r"])
            self.kind = attributes.get("t", _NUMBER)
            self.offset = self.parser.CurrentByteIndex
            self.formula: dict[str, str] | None = None
            self.value: str | None = None
            self.in_cell = True
        elif tag in ("v", "is"):
            self.value = ""
        elif tag == "f":
            self.formula = attributes
        elif tag == "row":
            self.line = int(attributes.get("r", self.line))

    def text(self, text: str) -> None:
        if self.in_cell and self.tag in ("v", "t"):
            self.value = (self.value or "") + text
            self.budget.add_text(len(self.value), n_cells=0)

    def end(self, tag: str) -> None:
        self.tag = ""
        if tag == "c":
            self.in_cell = False
            has_content = self.value is not None or self.formula is not None
            if has_content or self.kind == _ERROR:
                self._end_cell((self.value or "").strip())
        elif tag == "row":
            self.line, self.column = self.line + 1, 0

    def _end_cell(self, value: str) -> None:
        self.budget.reach(self.cell_line, self.column)
        if self.kind == _SHARED_STRING and value:
            if not value.isdecimal():  # calamine would take the first string
                raise LookupError("no such shared string")
            self.budget.add_text(self.lengths[int(value)])
        elif self.kind == _ERROR:
            self._replace(value if value.startswith("#") else OTHER_ERROR)
        elif self._lacks_result(value):
            if self.formula and self.formula.get("t") == "array":
                # Only the first cell of its range holds the formula.
                line, last = _position(self.formula["ref"].rpartition(":")[2])
                self.budget.reach(line, last)
                n_further = max(last - self.column, 0)
                self.budget.add_text(len(UNCALCULATED), n_cells=n_further)
                self.unfilled |= dict.fromkeys(range(self.column, last + 1), line)
            self._replace(UNCALCULATED)
        elif self.kind == _NUMBER and len(value) > _EXACT_DIGITS and value.isdecimal():
            self.budget.add_text(len(value))
            self._replace(value)  # a serial number, which a float would round

    def _lacks_result(self, value: str) -> bool:
        if self.formula is None and self.unfilled.get(self.column, 0) < self.cell_line:
            return False
        if self.kind in ("str", "inlineStr"):
            return self.value is None  # Empty text is a result.
        return not value or (self.stale and self.kind == _NUMBER and float(value) == 0)

    def _replace(self, text: str) -> None:
        opening = _TAG.match(self.xml, self.offset)
        assert opening is not None
        end = opening.end()
        if not opening[0].endswith(b"/>"):
            end = self.xml.index(b">", self.parser.CurrentByteIndex) + 1
        place = f"{letter(self.column - 1)}{self.cell_line}"
        cell = f'<c r="{place}" t="str"><v>{escape(text)}</v></c>'
        self.pieces += [self.xml[self.n_copied : self.offset], cell.encode()]
        self.n_copied = end


def _position(reference: str) -> tuple[int, int]:
    """Return the line and column of a reference such as B7, both from 1."""
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise LookupError("not a cell's reference")
    return int(match[2]), _column_number(match[1])


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    number = 0
    for character in letters.upper():
        number = 26 * number + ord(character) - ord("A") + 1
    return number
