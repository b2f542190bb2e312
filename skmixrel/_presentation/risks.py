"""The list of the units in service with their risks, as CSV or as a workbook."""

import csv
import io
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from skmixrel._answers import Forecast
from skmixrel._common import require
from skmixrel._reader.cells.grid import Cell, label
from skmixrel._storage.atomic import write_atomically

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
# Matches where a spreadsheet would see a formula start. Where the list separator is a
# semicolon, a cell also starts after one of those.
_FORMULA = re.compile(r"(^|(?<=[;\t\r\n]))(?=[\s\"]{0,9}[-=+@＝＋－＠])")
_LARGEST_SHOWN = 1e11  # from which a spreadsheet shows a number as 1E+11
_WRITTEN = 0  # what XlsxWriter returns unless it has left out or cut a cell

_Columns = dict[str, Sequence[Cell]]


def write_risks(forecast: Forecast, name: str) -> None:
    """Write the units in service, with their risks and findings, the highest first."""
    table, risk, findings = forecast.table, forecast.risk, forecast.findings
    if all(map(os.path.exists, (name, table.path))) and os.path.samefile(
        name, table.path
    ):
        raise ValueError(f"{name!r} is the table itself. Give the list another name.")
    assert table.lines is not None  # An analysis numbers the rows of any table.
    rows = np.flatnonzero(table.in_service & (table.sample_weight > 0))
    rows = rows[np.argsort(-risk[rows], kind="stable")]
    columns: _Columns = {"line": table.lines[rows].astype(float).tolist()}
    results: _Columns = {
        "units": table.sample_weight[rows].tolist(),
        "age": [float(f"{age:.10g}") for age in table.data["lower"][rows]],
        "risk": [float(f"{value:.6g}") for value in risk[rows]],
    }
    if findings:
        marks = [np.where(f.rows[rows], f.units, "").tolist() for f in findings]
        results["affected"] = [" and ".join(filter(None, row)) for row in zip(*marks)]
    for header, cells in table.cells:
        columns[_unique(header, [*columns, *results])] = cells[rows].tolist()
    columns |= results
    is_workbook = name.lower().endswith(".xlsx")
    write_atomically(name, _as_xlsx(columns) if is_workbook else _as_csv(columns))


def _unique(header: str, taken: list[str]) -> str:
    """Number a header that is taken. Spreadsheets take no notice of letter case."""
    folded, name, number = {other.casefold() for other in taken}, header, 1
    while name.casefold() in folded:
        number += 1
        name = f"{header} ({number})"
    return name


def _as_csv(columns: _Columns) -> bytes:
    lines = io.StringIO()
    rows = zip(*([header, *cells] for header, cells in columns.items()))
    csv.writer(lines).writerows(map(_as_text, row) for row in rows)
    text = lines.getvalue()
    # Without the byte order mark, a spreadsheet would guess at a code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(cell: Cell) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return label(cell)
    if _NUMBER.fullmatch(cell):
        return cell
    # An invisible character hides a formula from the pattern, so it has to go.
    shown = label(cell)
    return _FORMULA.sub("'", shown if _FORMULA.search(shown) else cell)


def _as_xlsx(columns: _Columns) -> bytes:
    """Write text as text, so that 00123 and 12E3 stay as they are."""
    file = io.BytesIO()
    with require("xlsxwriter", "io").Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("risks")
        sheet.freeze_panes(1, 0)
        for column, (header, cells) in enumerate(columns.items()):
            for row, cell in enumerate([header, *cells]):
                if _write_cell(sheet, row, column, cell) != _WRITTEN:
                    raise ValueError(
                        "The list has more rows, or a longer cell, than a workbook "
                        "can hold. Write it as CSV."
                    )
        sheet.autofit()
    return file.getvalue()


def _write_cell(sheet: "Worksheet", row: int, column: int, cell: Cell) -> int:
    if cell == "":
        return _WRITTEN
    if isinstance(cell, str):
        return sheet.write_string(row, column, cell)
    if abs(cell) < _LARGEST_SHOWN:
        return sheet.write_number(row, column, cell)
    return sheet.write_string(row, column, label(cell))
