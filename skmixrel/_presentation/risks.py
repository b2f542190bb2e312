"""The list of the units in service with their risks, as CSV or as a workbook."""

import csv
import io
import os
import re
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from skmixrel._answers import Forecast
from skmixrel._common import require
from skmixrel._data.columns import MANY_VALUES, typed
from skmixrel._data.exposure.records import in_time
from skmixrel._data.tables import LifeData
from skmixrel._reader.cells.grid import Cell, label
from skmixrel._storage.atomic import write_atomically

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_REVISION = re.compile(r"\d+\.\d0")  # such as 1.20, which is not 1.2
# Matches where a spreadsheet would see a formula start. Where the list separator is a
# semicolon, a cell also starts after one of those.
_FORMULA = re.compile(r"(^|(?<=[;\t\r\n]))(?=[\s\"]{0,9}[-=+@＝＋－＠])")
_LARGEST_SHOWN = 1e11  # from which a spreadsheet shows a number as 1E+11
_WRITTEN = 0  # what XlsxWriter returns unless it has left out or cut a cell

_Columns = dict[str, Sequence[Cell]]


def write_risks(forecast: Forecast, name: str) -> None:
    """Write the units in service, with their risks and findings, the highest first."""
    table, risk, findings = forecast.table, forecast.risk, forecast.findings
    if name.lower().endswith((".xls", ".xlsb", ".xlsm", ".ods")):
        raise ValueError(f"The list needs a name in .csv or .xlsx; got {name!r}.")
    sources = filter(os.path.exists, (table.path, table.claims_path))
    if os.path.exists(name) and any(os.path.samefile(name, path) for path in sources):
        raise ValueError(f"{name!r} is the table itself. Give the list another name.")
    assert table.lines is not None  # An analysis numbers the rows of any table.
    rows = np.flatnonzero(table.in_service & (table.sample_weight > 0))
    rows = rows[np.argsort(-risk[rows], kind="stable")]
    columns: _Columns = {"line": table.lines[rows].astype(float).tolist()}
    results: _Columns = {
        "units": table.sample_weight[rows].tolist(),
        "age": [float(f"{age:.10g}") for age in in_time(table.data)[0][rows]],
        "risk": [float(f"{value:.6g}") for value in risk[rows]],
    }
    if findings:
        marks = [np.where(f.rows[rows], f.title, "").tolist() for f in findings]
        results["affected"] = [" and ".join(filter(None, row)) for row in zip(*marks)]
    for header, cells in table.cells:
        columns[_unique(header, [*columns, *results])] = cells[rows].tolist()
    columns |= results
    is_workbook = name.lower().endswith(".xlsx")
    write = _as_xlsx if is_workbook else _as_csv
    write_atomically(name, write(columns, table))


def _unique(header: str, taken: list[str]) -> str:
    """Number a header that is taken. Spreadsheets take no notice of letter case."""
    folded, name, number = {other.casefold() for other in taken}, header, 1
    while name.casefold() in folded:
        number += 1
        name = f"{header} ({number})"
    return name


def _as_csv(columns: _Columns, table: LifeData) -> bytes:
    """Write with the table's own delimiter and decimal mark."""
    lines, mark = io.StringIO(), _decimal_mark(table)
    delimiter = table.source.get("delimiter") or ";" * (mark == ",") or ","
    rows = zip(*([header, *cells] for header, cells in columns.items()))
    csv.writer(lines, delimiter=delimiter).writerows(
        [_as_text(cell, mark) for cell in row] for row in rows
    )
    text = lines.getvalue()
    # Without the byte order mark, a spreadsheet would guess at a code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _decimal_mark(table: LifeData) -> str:
    """Whole numbers show no mark. Semicolons then imply a comma, as a rule."""
    mark = table.source.get("decimal", ".")
    if mark == "," or table.source.get("delimiter") != ";":
        return mark
    are_ages = table.source.get("layout") == "ages"
    texts = {str(cell) for _, cells in table.cells for cell in cells}
    has_point = any("." in text and _NUMBER.fullmatch(text) for text in texts)
    return "." if has_point or (are_ages and (table.data["lower"] % 1).any()) else ","


def _as_text(cell: Cell, mark: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return label(cell).replace(".", mark)
    if _NUMBER.fullmatch(cell):
        return cell
    # An invisible character hides a formula from the pattern, so it has to go.
    shown = label(cell)
    return _FORMULA.sub("'", shown if _FORMULA.search(shown) else cell)


def _with_types(
    cells: Sequence[Cell], source: dict[str, object]
) -> Sequence[Cell | datetime]:
    """Return a column of numbers or of days as such. Any other cell stays as it is."""
    distinct = list(dict.fromkeys(cells))
    values = typed(list(distinct), source).values
    if values is None or values.dtype == "datetime64[M]":
        return cells
    pairs = zip(distinct, values.tolist())
    # Only in a text file are numbers text. Elsewhere such a cell is meant as a code.
    if values.dtype == float and not source.get("delimiter"):
        return cells
    if len(distinct) <= MANY_VALUES and any(
        _REVISION.fullmatch(str(c)) for c in distinct
    ):
        return cells
    read: dict[Cell, Cell | datetime] = {
        c: value for c, value in pairs if isinstance(c, str) and pd.notna(value)
    }
    return [read.get(cell, cell) for cell in cells]


def _as_xlsx(columns: _Columns, table: LifeData) -> bytes:
    """Write text as text, so that 00123 and 12E3 stay as they are."""
    file, source = io.BytesIO(), {**table.source, "decimal": _decimal_mark(table)}
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd"}
    with require("xlsxwriter", "io").Workbook(file, options) as book:
        sheet = book.add_worksheet("risks")
        sheet.freeze_panes(1, 0)
        for column, (header, cells) in enumerate(columns.items()):
            for row, cell in enumerate([header, *_with_types(cells, source)]):
                if _write_cell(sheet, row, column, cell) != _WRITTEN:
                    raise ValueError(
                        "The list has more rows, or a longer cell, than a workbook "
                        "can hold. Write it as CSV."
                    )
        sheet.autofit()
    return file.getvalue()


def _write_cell(
    sheet: "Worksheet", row: int, column: int, cell: Cell | datetime
) -> int:
    if cell == "":
        return _WRITTEN
    if isinstance(cell, str):
        return sheet.write_string(row, column, cell)
    if isinstance(cell, datetime):
        return sheet.write_datetime(row, column, cell)
    if abs(cell) < _LARGEST_SHOWN:
        return sheet.write_number(row, column, cell)
    return sheet.write_string(row, column, label(cell))
