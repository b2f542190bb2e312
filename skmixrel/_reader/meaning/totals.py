"""Rows that sum up the table, and are not units.

A label alone proves nothing, since "Max" may be an operator and "total" a failure
mode. The row must also be impossible as a unit, or have the figures of those above.
"""

import re
from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array
from skmixrel._data.columns import MISSING_WORDS
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_any_date
from skmixrel._reader.cells.grid import Cell, Row, code, is_number, label
from skmixrel._reader.cells.numbers import NUMERIC_ROLES, numeric_columns, parse_numbers
from skmixrel._reader.cells.table import Column, Table

_MOST_ROWS = 10  # at the foot of a table: room for a total, mean, median, min and so on
_LABEL_COLUMNS = 3  # A subtotal's label is near the left, and each column costs a pass.
_SUM_TOLERANCE = 1e-3  # relative; the terms may have been rounded after they were added
_STATISTIC_TOLERANCE = 0.005  # relative; enough for a mean that is shown to 3 digits
_TOTAL = re.compile(r"\b((sub)?totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_MEANS = ("mean", "average", "avg")
_ORDER_STATISTICS = {"median": 0.5, "min": 0.0, "max": 1.0}
_STATUS_WORDS = words.FAILED | words.SURVIVED | words.INEXACT | words.REMOVED
# A start that matches is taken for a date, so that most rows need no parsing here.
_PLAINLY_DATED = re.compile(r"\d+[-/. ]\w+[-/. ]\d\d")
_SUMMARY_OR_UNIT = (
    "may mark a summary, but the row's numbers could be a unit's. Remove the row, or "
    "change that word."
)


@dataclass
class _Suspect:
    """One of the last rows, which has a summary's label or no time."""

    cells: dict[str, Cell]  # by role
    label_index: int | None = None  # the column of the label, if there is one
    word: str = ""  # the label

    @property
    def has_time(self) -> bool:
        times = (self.cells.get(role, "") for role in ("time", "lower", "upper"))
        return any(code(cell) not in MISSING_WORDS for cell in times)

    @property
    def status(self) -> str:
        return code(self.cells.get("status", self.cells.get("censored", "")))


def without_summaries(
    table: Table, roles: dict[str, int], decimal: str | None, delimiter: str | None
) -> Table:
    """Leave out the last rows if they are totals or averages."""
    suspects = _suspects(table, roles)
    if not suspects:
        return table
    body = table.first_rows(len(table) - len(suspects))
    numeric = numeric_columns({role: body.column(i) for role, i in roles.items()})
    values, mark = parse_numbers(numeric, decimal, delimiter)
    n_rows = len(table)
    for suspect in suspects:
        numbers = {role: _number(suspect.cells[role], mark) for role in values}
        if not (
            _cannot_be_unit(suspect, body, roles)
            or _has_figures(suspect, numbers, values, alone=len(suspects) == 1)
        ):
            _check_label(suspect, table.first_rows(n_rows))
            break
        n_rows -= 1
    return table.first_rows(n_rows)


def without_undated_totals(
    table: Table, roles: dict[str, int], decimal: str | None, delimiter: str | None
) -> Table:
    """Leave out the summaries of dates or of a chart, wherever they stand.

    A unit has a start, so a row without any date is known by its label or its sum.
    """
    undated = _undated_rows(table, roles)
    labelled = {row for row in undated if _is_labelled(table.row(row))}
    if len(labelled) == len(table):
        return table
    body = table.without(labelled)
    if "count" not in roles or "start" not in roles:
        return body
    counts = body.column(roles["count"])
    values, _ = parse_numbers({"count": counts}, decimal, delimiter)
    # The sum of the others is half of all. Of two rows, each may be that by chance.
    with np.errstate(over="ignore"):
        is_sum = (values["count"] == np.nansum(values["count"]) / 2) & (len(body) > 2)
    for row in np.flatnonzero(is_sum).tolist():
        has_start = label(body.column(roles["start"]).cell(row))
        if not has_start and table.lines.searchsorted(body.lines[row]) in undated:
            return body.without({row})
        if _is_labelled(body.row(row)):
            counts.fail(
                row, f"is the sum of the others, and its label {_SUMMARY_OR_UNIT}"
            )
    return body


def _undated_rows(table: Table, roles: dict[str, int]) -> set[int]:
    if "start" not in roles:
        return set(range(len(table)))
    dated = [roles[role] for role in ("start", *words.END_ROLES) if role in roles]
    starts = table.column(roles["start"])
    unsure = starts.each(lambda cell: not _PLAINLY_DATED.match(label(cell)))
    return {
        row
        for row in np.flatnonzero(unsure).tolist()
        if not holds_any_date(table.column(index).cell(row) for index in dated)
    }


def _is_labelled(row: Row) -> bool:
    """Tell a summary by its label. "Max" may be a person, so it needs a number too."""
    names = [words.normalized_name(label(cell)) for cell in row]
    has_figure = any(map(is_number, row))
    return any(_TOTAL.search(n) or (has_figure and n in words.SUMMARIES) for n in names)


def check_subtotals(
    table: Table, roles: dict[str, int], values: dict[str, Array]
) -> None:
    """Refuse a row among the units that is labelled as a total, and is one."""
    summed = next(
        values[role]
        for role in ("inspected", "time", "count", "lower")
        if role in values
    )
    numeric = {roles[role] for role in values}
    for index in sorted(set(range(min(len(table.header), _LABEL_COLUMNS))) - numeric):
        column = table.column(index)
        # Finding the distinct cells of serial numbers would take longer than this.
        cells = column.distinct if index in roles.values() else column.values.tolist()
        joined = "\n".join(map(str, cells)).lower()
        if not any(word in joined for word in ("total", "sum", "gesamt")):
            continue
        start = 0
        is_total = column.each(lambda cell: bool(_TOTAL.search(str(cell))))
        for row in np.flatnonzero(is_total).tolist():
            if row - start > 1 and _is_sum(summed[row], summed[start:row]):
                column.fail(row, "marks a summary among the units. Remove such rows.")
            start = row + 1


def _suspects(table: Table, roles: dict[str, int]) -> list[_Suspect]:
    """Return the last rows that may be summaries, from the bottom up."""
    found = []
    for row in map(table.row, range(len(table))[:0:-1][:_MOST_ROWS]):
        suspect = _Suspect({role: row[i] for role, i in roles.items()})
        filled = [index for index, cell in enumerate(row) if label(cell)]
        for index in filled:
            word = words.normalized_name(label(row[index]))
            # Further along the row, "total loss" is a remark.
            is_total = index == filled[0] and _TOTAL.search(word)
            if is_total or word in words.SUMMARIES:
                if is_total or (table.columns[index] == row[index]).sum() == 1:
                    suspect.label_index, suspect.word = index, word
                break
        if suspect.label_index is None and suspect.has_time:
            break
        found.append(suspect)
    return found


def _cannot_be_unit(suspect: _Suspect, body: Table, roles: dict[str, int]) -> bool:
    """Tell whether the label is in place of a number, or a time or status is amiss."""
    if suspect.label_index in [roles[role] for role in NUMERIC_ROLES if role in roles]:
        return True
    if suspect.word not in words.SUMMARIES or suspect.status in _STATUS_WORDS:
        return False
    if not suspect.has_time:
        return True
    index = roles.get("status", roles.get("censored"))
    if index is None or index == suspect.label_index or suspect.status in words.FLAGS:
        return False
    return suspect.status not in map(code, body.column(index).distinct)


def _has_figures(
    suspect: _Suspect, numbers: dict[str, float], values: dict[str, Array], alone: bool
) -> bool:
    """Tell whether a row's numbers are what its label says of the rows above."""
    time, times = numbers.get("time", np.nan), values.get("time", np.zeros(1))
    if suspect.label_index is None or _TOTAL.search(suspect.word):
        if _is_sum(time, times):
            return True
        if suspect.status in _STATUS_WORDS or time < times.max():
            return False
        counts = [role for role in ("count", "inspected") if role in values]
        return any(_is_sum(numbers[role], values[role]) for role in counts)
    if suspect.status in _STATUS_WORDS:
        return False
    with np.errstate(all="ignore"):
        if suspect.word in _MEANS:
            figure = times.mean()
        elif suspect.word in _ORDER_STATISTICS and not alone:
            # Without other summaries beside it, this may be a unit with a tied time.
            figure = np.quantile(times, _ORDER_STATISTICS[suspect.word])
        else:
            return False
        return bool(np.isclose(time, figure, rtol=_STATISTIC_TOLERANCE, atol=0))


def _check_label(suspect: _Suspect, table: Table) -> None:
    """Refuse a last row that is labelled as a summary, and could be a unit."""
    if suspect.label_index is None or suspect.status in _STATUS_WORDS:
        return
    column = table.column(suspect.label_index)
    is_label = suspect.word in words.SUMMARIES or _TOTAL.match(suspect.word)
    if is_label and (column.values == column.values[-1]).sum() == 1:
        column.fail(-1, _SUMMARY_OR_UNIT)


def _is_sum(number: float, values: Array) -> bool:
    with np.errstate(all="ignore"):
        total = np.nansum(values)
        return bool(
            0 < total < np.inf and abs(number - total) <= _SUM_TOLERANCE * total
        )


def _number(cell: Cell, mark: str) -> float:
    try:
        values, _ = parse_numbers({"time": Column.of("", [cell], 0)}, mark, None)
    except ValueError:
        return np.nan
    return float(values["time"][0])
