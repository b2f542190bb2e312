"""The public reader."""

import os
from collections.abc import Iterable
from typing import IO, Any, SupportsFloat, TypeAlias

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array, check_option, public, warn
from skmixrel._data.dates.columns import DateLike
from skmixrel._data.rounding import check_rounding
from skmixrel._reader.cells.grid import Column, Grid, label
from skmixrel._reader.cells.table import Table
from skmixrel._reader.cells.units import unit_in
from skmixrel._reader.cells.vocabulary import TIME_ROLES
from skmixrel._reader.files.frames import Columns, DataFrame
from skmixrel._reader.files.sources import read_table
from skmixrel._reader.layouts.ages import read_ages
from skmixrel._reader.layouts.charts import read_chart
from skmixrel._reader.layouts.dated import read_dated
from skmixrel._reader.layouts.result import ParsedTable
from skmixrel._reader.meaning.columns import (
    Choice,
    ReaderOptions,
    factor_columns,
    unused_columns,
)
from skmixrel._reader.meaning.roles import assign_roles

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | DataFrame | Columns


@public("skmixrel")
def read_lifetimes(
    path: Source,
    *,
    time: str | None = None,
    status: Choice = None,
    censored: str | None = None,
    count: Choice = None,
    lower: str | None = None,
    upper: str | None = None,
    entry: Choice = None,
    target: Choice = None,
    failure_codes: str | SupportsFloat | Iterable[str | SupportsFloat] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    rounded: str | None = None,
    step: float | None = None,
    start: str | None = None,
    end: str | None = None,
    as_of: DateLike | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
) -> Bunch:
    """Read ages, dates or a warranty chart from a text file, workbook or data frame.

    Columns are found by their usual names. To choose one, give its header or
    its spreadsheet letter, such as ``"B"``. ``False`` says that the table has
    no such column. Workbooks and legacy code pages need the ``io`` extra.

    Parameters
    ----------
    path : str, path-like, open file, data frame or dict of columns
        A CSV, TSV, xlsx, xlsm, xlsb, xls or ods file, of at most 100 MB, 5
        million lines and 20 million cells; or a pandas, polars or Arrow table.
        An open file is read from where it stands, and left open.
    time : str, optional
        The column of failure times and survivors' ages.
    status : str or False, optional
        The column in which 1, true or yes marks a failure. Words such as F/S
        and failed/suspended are read too.
    censored : str, optional
        In place of ``status``, the column in which 1 marks a survivor.
    count : str or False, optional
        The column with the number of units on each row.
    lower, upper : str, optional
        In place of ``time``, the ends of the interval in which a unit failed.
        An empty lower cell is 0. An empty or infinite upper cell is a survivor.
        Minitab's ``*`` is an empty cell.
    entry : str or False, optional
        The column of ages at which observation began (left truncation).
    target : str or False, optional
        The column of groups or failure modes.
    failure_codes : str, number or list of them, optional
        The values of the status column that mark a failure. Every other
        value, and an empty cell, then marks a survivor. A code that is in no
        cell gives a warning.
    decimal : {".", ","}, optional
        The decimal mark. By default, the only one that fits the numbers.
    delimiter : str, optional
        The character between cells. By default a comma, semicolon, tab or bar.
    encoding : str, optional
        The encoding of a text file. Detected by default.
    sheet : str, optional
        The name of a workbook's sheet. By default, the only one with a table.
    rounded : {"up", "down", "nearest", "exact"}, optional
    step : float, optional
        How failure times were recorded, as in :func:`lifetimes`. A warranty
        chart is "up" by default: a return in month k failed in (k - 1, k].
    start, end : str, optional
        In place of ``time``, the columns of dates on which a unit went into service
        and failed. With a status, the end may also be a survivor's.
    as_of : date or str, optional
        The day up to which the records are complete; needed if any unit has no
        end. An earlier date rewinds the table.
    unit : {"hours", "days", "weeks", "months", "years"}, optional
        That of the ages from dates. By default days, and months for a chart.
    day_first : bool, optional
        Whether 01/02/2024 is in February. By default, as the other dates show.

    Returns
    -------
    :class:`~sklearn.utils.Bunch`
        With these attributes:

        data : ndarray of shape (n_rows,)
            The result of :func:`lifetimes`, one item for each row of the table.
            A row of inspections or of a chart gives items for its failures
            and its survivors. A row that starts after ``as_of`` gives none.
        sample_weight : ndarray of shape (n_rows,)
            The counts, or ones.
        target : ndarray of shape (n_rows,) or None
            Each row's group or failure mode, as a string.
        in_service : ndarray of bool, of shape (n_rows,)
            The survivors that have not been removed.
        start : ndarray of shape (n_rows,) or None
            The date on which each item started, if the table has dates. In a chart
            without years, the month of its shipment, counted from 1.
        lines : ndarray of shape (n_rows,)
            The line of the file that each item is from.
        cells : list of (str, ndarray)
            The header and the cells of each column that may identify a unit.
        later : Bunch or None
            What a rewound table shows after ``as_of``.
        history : Bunch or None
            With dates, when each item began and ended, for `inference.backtest`.
        unit : str or None
            That of the times: of ages from dates, or as their header says.
        source : Bunch
            How the file was read: ``layout``, ``columns`` (from option to header),
            ``unused_columns``, ``skipped_lines`` (titles, units and totals),
            ``encoding``, ``delimiter``, ``decimal`` and ``sheet``. With dates, also
            ``as_of``, ``unit``, ``day_first``, ``from_shipment``, ``n_not_started`` and
            ``n_later_failures``, and for a chart ``rounded`` and ``by_age``.

    Raises
    ------
    ValueError
        If a cell is unreadable or the file is ambiguous. The message names the
        line, the column and the option that settles it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmixrel import read_lifetimes
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "returns.csv")
    ...     _ = path.write_text("Hours;Status;Qty\\n12,5;F;1\\n500;S;40\\n")
    ...     table = read_lifetimes(path)
    >>> table.data["upper"], table.sample_weight
    (array([12.5,  inf]), array([ 1., 40.]))
    """
    choices: dict[str, Choice] = {
        "time": time,
        "lower": lower,
        "upper": upper,
        "status": status,
        "censored": censored,
        "count": count,
        "entry": entry,
        "target": target,
        "start": start,
        "end": end,
    }
    options = ReaderOptions(
        choices=choices,
        failure_codes=failure_codes,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        decimal=decimal,
        rounded=rounded,
        step=step,
        as_of=as_of,
        unit=unit,
        day_first=day_first,
    )
    return read_with(path, options)


def read_with(path: Source, options: ReaderOptions) -> Bunch:
    """Run `read_lifetimes`. The headers of any factors are ``named_columns``."""
    _check_options(options)
    named = [name for name in options.choices.values() if name]
    grid, full_table = read_table(
        path,
        [*named, *(name for _, name in options.factors)],
        decimal=options.decimal,
        delimiter=options.delimiter,
        encoding=options.encoding,
        sheet=options.sheet,
    )
    factors = factor_columns(full_table, options)
    layout, roles, periods = assign_roles(full_table, options)
    if periods is not None:
        parsed = read_chart(grid, full_table, roles, periods, options)
    elif layout == "dates":
        parsed = read_dated(grid, full_table, roles, options)
    else:
        parsed = read_ages(grid, full_table, roles, options)
    n_above_data = len(full_table.skipped_lines)
    for line in parsed.table.skipped_lines[n_above_data:]:
        warn(f"Line {line} is a total or other summary, and was left out.")
    result = _result(grid, parsed)
    if factors:
        result.named_columns = list(map(full_table.name, factors))
    return result


def _result(grid: Grid, parsed: ParsedTable) -> Bunch:
    table, roles, rows = parsed.table, parsed.roles, parsed.rows
    unused = unused_columns(table, roles) if parsed.unused is None else parsed.unused
    labels = None
    if "target" in roles:
        labels = _read_target(table.column(roles["target"]), grid)[rows]
    identifying = sorted(
        {*unused, *(roles[r] for r in ("start", "target") if r in roles)}
    )
    return Bunch(
        data=parsed.data,
        sample_weight=parsed.weights,
        target=labels,
        in_service=parsed.in_service,
        start=parsed.start,
        lines=np.fromiter(table.lines, np.int64, len(table.lines))[rows],
        cells=[
            (table.name(index), np.array(table.column(index).cells, object)[rows])
            for index in identifying
        ],
        later=None if parsed.later is None else Bunch(**vars(parsed.later)),
        history=None if parsed.past is None else Bunch(**vars(parsed.past)),
        unit=parsed.facts.get("unit") or _unit_in_headers(table, roles),
        source=Bunch(
            layout=parsed.layout,
            columns={role: table.name(index) for role, index in roles.items()},
            unused_columns=[table.name(index) for index in unused],
            skipped_lines=table.skipped_lines,
            encoding=grid.encoding,
            delimiter=grid.delimiter,
            decimal=parsed.decimal,
            sheet=grid.sheet,
            **parsed.facts,
        ),
    )


def _unit_in_headers(table: Table, roles: dict[str, int]) -> str | None:
    headers = [table.name(roles[role]) for role in TIME_ROLES if role in roles]
    units = set(map(unit_in, headers)) - {None}
    return units.pop() if len(units) == 1 else None


def _check_options(options: ReaderOptions) -> None:
    decimal, delimiter, encoding = options.decimal, options.delimiter, options.encoding
    for role, name in options.choices.items():
        optional = role in ("status", "count", "entry", "target")
        if name is None or (optional and name is False):
            continue
        if not (isinstance(name, str) and name.strip()):
            also = ", or False" if optional else ""
            raise ValueError(
                f"{role} must be a column's header or letter{also}; got {name!r}."
            )
    if decimal is not None:
        check_option("decimal", decimal, (".", ","))
    if delimiter is not None and not (
        isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'
    ):
        raise ValueError(f"delimiter must be one character; got {delimiter!r}.")
    if not isinstance(encoding, str | None):
        raise ValueError(f"encoding must be a name such as 'cp1252'; got {encoding!r}.")
    check_rounding(options.rounded, options.step)
    if not isinstance(options.day_first, bool | np.bool_ | None):
        raise ValueError(
            f"day_first must be True, False or None; got {options.day_first!r}."
        )


def _read_target(column: Column, grid: Grid) -> Array:
    labels = {cell: label(cell) for cell in set(column.cells)}
    # Digits are the same in every code page, so only labels can come out wrong.
    if grid.encoding_is_guess and not all(map(str.isascii, labels.values())):
        warn(
            f"The file does not state its encoding, and column {column.name!r} was "
            f"read as {grid.encoding}. Check its labels, and give encoding=."
        )
    return np.array([labels[cell] for cell in column.cells], dtype=object)
