"""The public reader."""

import os
from typing import IO, Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array, check_option, public, warn
from skmixrel._data.lifetimes import lifetimes
from skmixrel._data.rounding import check_rounding
from skmixrel._reader import doubts
from skmixrel._reader.codes import check_codes
from skmixrel._reader.columns import Choice, assign_roles
from skmixrel._reader.grid import Column, Grid, label
from skmixrel._reader.header import Table
from skmixrel._reader.inspections import split_inspections, with_inspection_roles
from skmixrel._reader.numbers import NUMERIC_ROLES, parse_numbers
from skmixrel._reader.rows import build_lifetimes
from skmixrel._reader.sources import read_table
from skmixrel._reader.status import parse_status
from skmixrel._reader.totals import check_subtotals, without_summaries
from skmixrel._reader.vocabulary import FAILURE_MODES, plain


@public("skmixrel")
def read_lifetimes(
    path: str | os.PathLike[str] | IO[Any] | Any,
    *,
    time: str | None = None,
    status: Choice = None,
    censored: str | None = None,
    count: Choice = None,
    lower: str | None = None,
    upper: str | None = None,
    entry: Choice = None,
    target: Choice = None,
    failure_codes: Any = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    rounded: str | None = None,
    step: float | None = None,
) -> Bunch:
    """Read a table of lifetimes from a text file, a workbook or a data frame.

    Columns are found by their usual names. To choose one, give its header or
    its spreadsheet letter, such as ``"B"``. ``False`` says that the table has
    no such column. Workbooks and legacy code pages need the ``io`` extra.

    Parameters
    ----------
    path : str, path-like, open file or data frame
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
        How failure times were recorded, as in :func:`lifetimes`.

    Returns
    -------
    :class:`~sklearn.utils.Bunch`
        With these attributes:

        data : ndarray of shape (n_rows,)
            The result of :func:`lifetimes`, one item for each row of the table.
            A row of numbers inspected and failed gives one item for its
            failures and one for its survivors, where there are any.
        sample_weight : ndarray of shape (n_rows,)
            The counts, or ones.
        target : ndarray of shape (n_rows,) or None
            Each row's group or failure mode, as a string.
        source : Bunch
            How the file was read: ``columns`` (a dict from option to header),
            ``unused_columns``, ``skipped_lines`` (titles, units and totals),
            ``encoding``, ``delimiter``, ``decimal`` and ``sheet``.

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
    }
    _check_options(choices, decimal, delimiter, encoding)
    check_rounding(rounded, step)
    named = [name for name in choices.values() if name]
    grid, whole = read_table(
        path,
        named,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
    )
    roles = assign_roles(whole, choices)
    if failure_codes is None:
        roles = with_inspection_roles(whole, roles, choices)
    table = without_summaries(whole, roles, decimal, grid.delimiter)
    unused = _unused_columns(table, roles)
    doubts.check_shape(grid, table, roles)
    doubts.check_formulas(grid, table, roles)
    if count is None and "count" not in roles:
        doubts.check_overlooked_count(table, unused)

    columns = {role: table.column(index) for role, index in roles.items()}
    numeric = {role: columns[role] for role in NUMERIC_ROLES if role in roles}
    values, decimal = parse_numbers(numeric, decimal, grid.delimiter)
    check_subtotals(table, values)
    for role in ("time", "lower", "upper", "entry"):
        if role in values and choices[role] is None:
            doubts.check_compact_dates(columns[role], values[role])
    flags = _read_status(columns, bool(status or censored), failure_codes, grid)
    data = build_lifetimes(columns, values, flags)
    weights = values.get("count", np.ones(len(data)))
    labels = _read_target(columns["target"], grid) if "target" in roles else None
    if "inspected" in roles:
        data, weights, rows = split_inspections(columns, values, data)
        labels = None if labels is None else labels[rows]
    elif flags is None and "upper" not in roles:
        if status is None:
            mode = roles.get("target") if target is None else None
            if mode is not None and plain(table.name(mode)) not in FAILURE_MODES:
                mode = None
            doubts.check_overlooked_status(table, unused, mode)
        doubts.check_unlabelled_sum(table, data["lower"])
    for line in whole.lines[len(table.lines) :]:
        warn(f"Line {line} is a total or other summary, and was left out.")

    return Bunch(
        data=data if rounded is None else lifetimes(data, rounded=rounded, step=step),
        sample_weight=weights,
        target=labels,
        source=Bunch(
            columns={role: column.name for role, column in columns.items()},
            unused_columns=[table.name(index) for index in unused],
            skipped_lines=table.skipped_lines,
            encoding=grid.encoding,
            delimiter=grid.delimiter,
            decimal=decimal,
            sheet=grid.sheet,
        ),
    )


def _check_options(
    choices: dict[str, Choice], decimal: Any, delimiter: Any, encoding: Any
) -> None:
    for role, name in choices.items():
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


def _unused_columns(table: Table, roles: dict[str, int]) -> list[int]:
    """Return the columns that have no role, leaving out the empty margin."""
    return [
        index
        for index, name in enumerate(table.header)
        if index not in roles.values()
        and (name or any(map(label, set(table.column(index).cells))))
    ]


def _read_status(
    columns: dict[str, Column], named: bool, codes: Any, grid: Grid
) -> tuple[Array, Array] | None:
    column = columns.get("status") or columns.get("censored")
    if codes is not None:
        if column is None:
            raise ValueError("failure_codes needs a column: name it with status=.")
        codes = check_codes(column, codes, grid)
    if column is None:
        return None
    return parse_status(
        column, one_is_failure="status" in columns, named=named, failure_codes=codes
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
