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

_ROW, _BLANK, _SHORT_NUMBER, _ERROR, _FLAG, _NUMBER, _TEXT, _SHARED = range(8)
_FORMULA_TEXT, _FORMULA_NUMBER, _FORMULA_FLAG, _FORMULA_ERROR = range(8, 12)
# These stand for _BLANK to _SHARED in the next column, and so leave out its number.
_FOLLOWING = range(12, 19)
_STRING, _RICH_TEXT, _SHEET, _CALCULATION, _MERGE = 19, 62, 156, 157, 176
_BEGIN_SHEET, _END_SHEET, _BEGIN_CELLS, _END_CELLS, _EXTENT = 129, 130, 145, 146, 148
# The bytes of a cell's value, after the eight of its column and style.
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
        if kind == _SHEET and data[8:12] != b"\xff" * 4:
            identifier, end = _text_at(data, 8)
            identifiers[_text_at(data, end)[0]] = identifier
        elif kind == _CALCULATION and len(data) > 24:
            stale = bool(data[24] & 1)  # it asks for a full calculation on opening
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
            if row >= 2**20:  # calamine would stop here without a word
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
                    budget.add_text(lengths[_integer_at(data, 8)])
                sheet += _cell(kind, data, stale, budget)
    if in_cells:
        raise EOFError("the sheet is cut short")
    return bytes(sheet + _record(_END_CELLS) + _record(_END_SHEET)), merged


def _cell(kind: int, data: bytes, stale: bool, budget: Budget) -> bytes:
    if kind in (_ERROR, _FORMULA_ERROR):
        text = ERRORS.get(data[8], OTHER_ERROR)
    elif kind == _FORMULA_NUMBER and stale and not any(data[8:16]):
        text = UNCALCULATED
    elif kind in _SIZES:
        if len(data) < 8 + _SIZES[kind]:
            raise EOFError("a cell is cut short")
        return _record(kind, data)
    else:
        text, _ = _text_at(data, 9 if kind == _RICH_TEXT else 8)
    budget.add_text(len(text))
    encoded = text.encode("utf-16-le")
    return _record(_TEXT, data[:8] + struct.pack("<I", len(encoded) // 2) + encoded)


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
