"""Getting a table from a path, an open file or a data frame."""

import os
from typing import IO, Any

from skmixrel._reader.cells.grid import MAX_BYTES, Grid, check_size
from skmixrel._reader.cells.table import Table
from skmixrel._reader.files.delimited import read_delimited
from skmixrel._reader.files.frames import is_frame, read_frame
from skmixrel._reader.files.workbooks import is_workbook, read_workbook
from skmixrel._reader.meaning.columns import ReaderOptions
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
