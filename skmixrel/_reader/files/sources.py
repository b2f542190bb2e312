"""Getting a table from a path, an open file or a data frame."""

import io
import os
from dataclasses import replace
from typing import IO, Any

from skmixrel._reader.cells.grid import MAX_BYTES, Grid, check_size
from skmixrel._reader.cells.table import Table
from skmixrel._reader.files.delimited import read_delimited
from skmixrel._reader.files.frames import is_frame, read_frame
from skmixrel._reader.files.workbooks import is_workbook, read_workbook
from skmixrel._reader.meaning.columns import ReaderOptions
from skmixrel._reader.meaning.doubts import check_shape
from skmixrel._reader.meaning.header import split_header

_ZIP = "PK\x03\x04"  # how a workbook starts, if it was opened as text
_CHUNK_BYTES = 2**20  # few calls, and yet a file past the limit is refused early


def read_table(source: object, options: ReaderOptions) -> tuple[Grid, Table]:
    """Return how the source was read, and its header and rows."""
    if is_frame(source):
        for name in ("delimiter", "encoding", "sheet"):
            if getattr(options, name) is not None:
                raise ValueError(f"{name}= is for files, and this is a data frame.")
        return Grid([], []), read_frame(source)
    content = _content(source)
    if isinstance(content, bytes) and is_workbook(content):
        grid = read_workbook(content, options.named, options.sheet)
        return grid, split_header(grid, options.named)
    if options.sheet is not None:
        raise ValueError("sheet= is for workbooks, and this is a text file.")
    return read_delimited(content, options)


def read_tables(
    source: object, claims: object, options: ReaderOptions
) -> tuple[Grid, Table, Table]:
    """Return the units as `read_table` does, and their claims, which may be a sheet."""
    content = None if is_frame(source) else _content(source)
    if (
        isinstance(content, bytes)
        and is_workbook(content)
        and isinstance(claims, str)
        and not os.path.isfile(claims)
    ):
        grid = read_workbook(content, options.named, options.sheet, beside=claims)
        sheet = read_workbook(content, options.named, claims)
        return (
            grid,
            split_header(grid, options.named),
            split_header(sheet, options.named),
        )
    if content is not None:
        source = (
            io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
        )
    grid, units = read_table(source, options)
    own = replace(options, sheet=None)
    if is_frame(claims):
        own = replace(own, delimiter=None, encoding=None)
    try:
        claims_grid, table = read_table(claims, own)
        check_shape(claims_grid, table, {"id": 0})
    except ValueError as error:
        raise ValueError(f"In the table of claims: {error}") from None
    return grid, units, table


def _content(source: Any) -> bytes | str:
    if isinstance(source, str | bytes | os.PathLike):
        with open(source, "rb") as file:
            return _rest_of(file)
    if not hasattr(source, "read"):
        raise ValueError(
            "path must be a file's name, an open file or a data frame; got "
            f"{type(source).__name__}. For arrays, call lifetimes()."
        )
    if getattr(source, "closed", False):
        raise ValueError("The file is closed. Read it inside its with block.")
    try:
        content = _rest_of(source)
    except UnicodeError:
        content = None
    if content is None or (isinstance(content, str) and content.startswith(_ZIP)):
        raise ValueError(
            "The file is not text in the encoding that it was opened with. Open it "
            "with mode 'rb'."
        )
    return content


def _rest_of(file: IO[Any]) -> bytes | str:
    """Read to the end, which a pipe may take many calls to reach."""
    chunks, size = [], 0
    while chunk := file.read(_CHUNK_BYTES):
        chunks.append(chunk)
        size += len(chunk)
        check_size(size, MAX_BYTES, "bytes")
    is_text = bool(chunks) and isinstance(chunks[0], str)
    return "".join(chunks) if is_text else b"".join(chunks)
