"""Reading one sheet of an Excel workbook into a grid."""

import io
import re
import subprocess
import sys
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from skmixrel._common import check_option, require
from skmixrel._reader.grid import (
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    Cell,
    Grid,
    check_size,
    is_number,
    listing,
)
from skmixrel._reader.header import SEARCHED_ROWS, find_header

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = rb"""<(?:\w+:)?c\s[^>]*?\br=["']%b["'][^>]*(?<!/)>"""
_COLUMN = re.compile(_FILLED_CELL % rb"([A-Za-z]+)\d+")
_LINE = re.compile(_FILLED_CELL % rb"[A-Za-z]+(\d+)")
_ERROR = re.compile(rb"""t=["']e["']""")
_UNCALCULATED = re.compile(
    rb'<c (r="\w+")(?![^>]*t="str")[^>]*>'
    rb"<f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)
_TRIAL = """
import io, sys, python_calamine
python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
"""


def is_workbook(content: bytes) -> bool:
    """Go by the first bytes, since exports often have the wrong extension."""
    return content.startswith((_XLSX, _XLS))


def read_workbook(content: bytes, named: Collection[str], sheet: str | None) -> Grid:
    """Return the named sheet, or else the only visible one that holds a table."""
    calamine = require("python_calamine", "io")
    legacy = content.startswith(_XLS)
    stream = _try_out(content) if legacy else _unpack(content)
    with _as_value_error():
        book = calamine.CalamineWorkbook.from_filelike(stream)
    sheets = {
        entry.name: entry.visible == calamine.SheetVisibleEnum.Visible
        for entry in book.sheets_metadata
        if entry.typ == calamine.SheetTypeEnum.WorkSheet
    }
    if sheet is not None:
        check_option("sheet", sheet, sheets)
    else:
        visible = [name for name in sheets if sheets[name]]
        if len(visible) > 1:
            visible = [name for name in visible if _has_table(book, name, named)]
        if len(visible) != 1:
            raise ValueError(
                f"{len(visible) or 'No'} sheets hold a table. Choose one of "
                f"{listing(visible or list(sheets))} with sheet=."
            )
        sheet = visible[0]
    grid = _read_sheet(book, sheet)
    grid.errors_look_empty = legacy
    return grid


def _has_table(book: Any, name: str, named: Collection[str]) -> bool:
    rows = _read_sheet(book, name, 10 * SEARCHED_ROWS).rows
    n_numeric = sum(any(map(is_number, row)) for row in rows)
    return n_numeric >= (1 if find_header(rows, named)[1] else 3)


def _read_sheet(book: Any, name: str, n_rows: int | None = None) -> Grid:
    with _as_value_error():
        sheet = book.get_sheet_by_name(name)
        values = sheet.to_python(skip_empty_area=False, nrows=n_rows)
        merged = sheet.merged_cell_ranges or []
    grid = Grid([], [], sheet=name)
    grid.merged = [((a + 1, b), (c + 1, d)) for (a, b), (c, d) in merged]
    for line, row in enumerate(values, start=1):
        if any(not isinstance(value, str) or value.strip() for value in row):
            grid.rows.append([_cell(value) for value in row])
            grid.lines.append(line)
    return grid


def _cell(value: Any) -> Cell:
    return float(value) if type(value) in (int, float) else str(value)


def _try_out(content: bytes) -> io.BytesIO:
    """Return an xls file once another process has survived loading it.

    A damaged size field makes calamine abort, which no handler can catch.
    """
    with _as_value_error():
        subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            input=content,
            capture_output=True,
            timeout=60,
            check=True,
        )
    return io.BytesIO(content)


def _unpack(content: bytes) -> io.BytesIO:
    """Return an xlsx archive that is safe to load and hides no failed formula."""
    with _as_value_error():
        archive = zipfile.ZipFile(io.BytesIO(content))
    entries = {entry.filename: entry for entry in archive.infolist()}
    if "xl/workbook.xml" not in entries:
        raise ValueError("The archive is not an xlsx workbook. Save it as xlsx or CSV.")
    parts = [entries[name] for name in entries if name.endswith((".xml", ".rels"))]
    size = sum(part.file_size for part in parts)
    check_size(size, MAX_UNPACKED_BYTES, "bytes when unpacked")

    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for part in parts:
            with _as_value_error(), archive.open(part) as source:
                xml = source.read(part.file_size)
            if b"sheetData" in xml:
                _check_extent(xml)
                xml = _expose_errors(xml)
            # calamine reserves memory for as many strings as the file claims.
            copy.writestr(part.filename, xml.replace(b" uniqueCount=", b" claimed=", 1))
    stream.seek(0)
    return stream


def _check_extent(xml: bytes) -> None:
    """Refuse far-flung cells: calamine allocates the rectangle that spans them."""
    columns = {name.upper() for name in set(_COLUMN.findall(xml))}
    last = max(columns, key=lambda name: (len(name), name), default=b"")
    width = sum((char - 64) * 26**i for i, char in enumerate(reversed(last[:9])))
    height = max((int(line[:12]) for line in set(_LINE.findall(xml))), default=0)
    check_size(width * height, MAX_CELLS, "cells from A1 to a sheet's last cell")


def _expose_errors(xml: bytes) -> bytes:
    """Turn failed formulas into text.

    calamine gives them as empty cells, which in an upper column are survivors.
    """
    xml = _ERROR.sub(b't="str"', xml)
    if b"<f" in xml:
        xml = _UNCALCULATED.sub(rb'<c \1 t="str"><v>#UNCALCULATED!</v></c>', xml)
    return xml


@contextmanager
def _as_value_error() -> Iterator[None]:
    """Report whatever a parser raises on a damaged file as one clear error."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine is not an Exception.
        raise ValueError(
            "The workbook is damaged or protected by a password. Open it in a "
            "spreadsheet and save it again as xlsx or CSV."
        ) from error
