"""xlsb workbooks, whose parts are runs of binary records.

calamine passes over errors, some kinds of cell and merged ranges, and allocates the
rectangle that spans a sheet. So it gets each sheet rewritten in plain records.
"""

import struct
from collections.abc import Iterator

from skmixrel._reader.cells.grid import UNCALCULATED, Grid, Span
from skmixrel._reader.files.workbooks import excel
from skmixrel._reader.files.workbooks.archive import Archive
from skmixrel._reader.files.workbooks.book import ERRORS, OTHER_ERROR, Book, Budget

# The types of record, as the format numbers them. First a row, and its kinds of cell.
_ROW, _BLANK, _SHORT_NUMBER, _ERROR, _FLAG, _NUMBER, _TEXT, _SHARED = range(8)
# Cells with a formula, by the type of its result.
_FORMULA_TEXT, _FORMULA_NUMBER, _FORMULA_FLAG, _FORMULA_ERROR = range(8, 12)
# These stand for _BLANK to _SHARED in the next column, and so leave out its number.
_FOLLOWING = range(12, 19)
_STRING = 19  # an item of the shared strings
_RICH_TEXT = 62  # a cell of formatted text
_BEGIN_SHEET = 129  # opens a sheet's part
_END_SHEET = 130  # closes it
_BEGIN_CELLS = 145  # opens the rows within a sheet
_END_CELLS = 146  # closes them
_EXTENT = 148  # the range that a sheet's cells span
_SHEET = 156  # the workbook's entry for a sheet
_CALCULATION = 157  # the workbook's options for calculating
_MERGE = 176  # a range of merged cells

_MAX_ROWS = 2**20  # Excel's limit, past which calamine stops without an error
_NO_TEXT = b"\xff" * 4  # in place of a string's length
_FLAGS_AT = 24  # the byte of a _CALCULATION whose lowest bit asks for one on opening
_VALUE_AT = 8  # A cell's value follows four bytes each for its column and its style.
# The bytes of a cell's value.
_SIZES = {
    _SHORT_NUMBER: 4,
    _FLAG: 1,
    _NUMBER: 8,
    _SHARED: 4,
    _FORMULA_NUMBER: 8,
    _FORMULA_FLAG: 1,
}
_STRINGS, _LINKS = "xl/sharedstrings.bin", "xl/_rels/workbook.bin.rels"


def open_book(archive: Archive) -> Book:
    """Open the workbook, with each failed formula turned into text."""
    parts = archive.unpack(".bin", ".rels")
    identifiers, stale = {}, False
    for kind, data in _records(parts["xl/workbook.bin"]):
        if kind == _SHEET and data[8:12] != _NO_TEXT:
            identifier, end = _text_at(data, 8)
            identifiers[_text_at(data, end)[0]] = identifier
        elif kind == _CALCULATION and len(data) > _FLAGS_AT:
            stale = bool(data[_FLAGS_AT] & 1)
    lengths = [
        len(_text_at(data, 1)[0])
        for kind, data in _records(parts.get(_STRINGS, b""))
        if kind == _STRING
    ]
    kept = ("_rels/.rels", "xl/workbook.bin", _LINKS, _STRINGS, "xl/styles.bin")
    checked = {name: parts[name] for name in kept if name in parts}
    merged, budget = {}, Budget()
    names = excel.sheet_parts(parts[_LINKS], list(identifiers.values()))
    for sheet, name in zip(identifiers, names):
        budget.start_sheet()
        checked[name], merged[sheet] = _rewrite(parts[name], lengths, stale, budget)
    book = excel.load(archive.repack(checked))

    def read(sheet: str) -> Grid:
        grid = book.read(sheet)
        grid.merged = merged[sheet]
        return grid

    return Book(book.visible, read)


def _rewrite(
    part: bytes, lengths: list[int], stale: bool, budget: Budget
) -> tuple[bytes, list[Span]]:
    """Return a sheet with nothing but its filled cells, and its merged ranges."""
    sheet = bytearray(_record(_BEGIN_SHEET) + _record(_EXTENT, bytes(16)))
    sheet += _record(_BEGIN_CELLS)
    merged, row, column, in_cells = [], 0, -1, False
    for kind, data in _records(part):
        if kind in (_BEGIN_CELLS, _END_CELLS):
            in_cells = kind == _BEGIN_CELLS
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", data)
            merged.append(((top + 1, left), (bottom + 1, right)))
        elif in_cells and kind == _ROW:
            row, column = _integer_at(data, 0), -1
            if row >= _MAX_ROWS:
                raise LookupError("no such row")
            sheet += _record(_ROW, data)
        elif in_cells and (kind <= _FOLLOWING[-1] or kind == _RICH_TEXT):
            if kind in _FOLLOWING:
                kind = _BLANK + _FOLLOWING.index(kind)
                data = struct.pack("<I", column + 1) + data
            column = _integer_at(data, 0)
            if kind != _BLANK:
                budget.reach(row + 1, column + 1)
                if kind == _SHARED:
                    budget.add_text(lengths[_integer_at(data, _VALUE_AT)])
                sheet += _cell(kind, data, stale, budget)
    if in_cells:
        raise EOFError("the sheet is cut short")
    return bytes(sheet + _record(_END_CELLS) + _record(_END_SHEET)), merged


def _cell(kind: int, data: bytes, stale: bool, budget: Budget) -> bytes:
    """Return a cell's record, as plain text unless calamine reads it rightly."""
    value = data[_VALUE_AT:]
    if kind in (_ERROR, _FORMULA_ERROR):
        text = ERRORS.get(value[0], OTHER_ERROR)
    elif kind == _FORMULA_NUMBER and stale and not any(value[: _SIZES[kind]]):
        text = UNCALCULATED
    elif kind in _SIZES:
        if len(value) < _SIZES[kind]:
            raise EOFError("a cell is cut short")
        return _record(kind, data)
    else:
        # Formatted text starts with a byte of flags.
        text, _ = _text_at(value, 1 if kind == _RICH_TEXT else 0)
    budget.add_text(len(text))
    encoded = text.encode("utf-16-le")
    length = struct.pack("<I", len(encoded) // 2)
    return _record(_TEXT, data[:_VALUE_AT] + length + encoded)


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(part):
        kind, at = _varint_at(part, at)
        size, at = _varint_at(part, at)
        if at + size > len(part):
            raise EOFError("a record is cut short")
        yield kind, part[at : at + size]
        at += size


def _varint_at(part: bytes, at: int) -> tuple[int, int]:
    """Read seven bits a byte, low ones first, and return where they end."""
    number = 0
    for index in range(4):
        number |= (part[at + index] & 0x7F) << 7 * index
        if part[at + index] < 0x80:
            break
    return number, at + index + 1


def _record(kind: int, data: bytes = b"") -> bytes:
    head = bytearray()
    for number in (kind, len(data)):
        while number >= 0x80:
            head.append(number & 0x7F | 0x80)
            number >>= 7
        head.append(number)
    return bytes(head) + data


def _integer_at(data: bytes, at: int) -> int:
    return int(struct.unpack_from("<I", data, at)[0])


def _text_at(data: bytes, at: int) -> tuple[str, int]:
    """Read a string that follows its length, and return where it ends."""
    end = at + 4 + 2 * _integer_at(data, at)
    if end > len(data):
        raise EOFError("a string is cut short")
    return data[at + 4 : end].decode("utf-16-le", "replace"), end
