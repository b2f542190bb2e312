"""The public reader."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import IO, Any, Literal, SupportsFloat, TypeAlias

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array, check_option, noting, public, repeat, texts_of, warn
from skmixrel._data.columns import gaps_among, merged_spellings
from skmixrel._data.dates.columns import DateLike
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.dates.text import in_iso, precision_of
from skmixrel._data.exposure.known import Stated
from skmixrel._data.exposure.silence import check_runs_to_the_end
from skmixrel._data.exposure.tables import as_recorded
from skmixrel._data.exposure.terms import SHELF
from skmixrel._data.rounding import check_rounding
from skmixrel._data.tables import LifeData
from skmixrel._reader.cells.calendar import with_iso_dates
from skmixrel._reader.cells.grid import Grid, code, label, listing
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.units import unit_in
from skmixrel._reader.cells.vocabulary import (
    AGE_ROLES,
    FAILURE_MODES,
    NO_MODE,
    is_shipment,
    normalized_name,
)
from skmixrel._reader.files.frames import Columns, DataFrame
from skmixrel._reader.files.sources import read_table, read_tables
from skmixrel._reader.layouts.ages import read_ages
from skmixrel._reader.layouts.charts import read_chart
from skmixrel._reader.layouts.claims import joined
from skmixrel._reader.layouts.dated import read_dated
from skmixrel._reader.layouts.long_charts import widened
from skmixrel._reader.layouts.result import ParsedTable
from skmixrel._reader.meaning.columns import (
    Choice,
    ReaderOptions,
    unused_columns,
)
from skmixrel._reader.meaning.doubts import check_shape
from skmixrel._reader.meaning.roles import assign_roles
from skmixrel._reader.stated import Limit, Spread, for_each, stated

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | DataFrame | Columns

_OPTIONAL = "status", "count", "entry", "target", "removed", "usage", "reported", "id"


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
    removed: Choice = None,
    as_of: DateLike | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    keep: str | Iterable[str] = (),
    claims: Source | None = None,
    id: Choice = None,
    warranty: Limit = None,
    usage: Choice = None,
    usage_limit: Limit = None,
    usage_rate: Spread = None,
    reported: Choice = None,
    shelf: Spread | Literal[False] = None,
    replaced: bool | None = None,
) -> LifeData:
    """Read ages, dates or a warranty chart from a text file, workbook or data frame.

    Columns are found by their usual names. To choose one, give its header or
    its spreadsheet letter, such as ``"B"``. ``False`` says that the table has
    no such column. Workbooks need the ``io`` extra.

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
        Minitab's ``*`` and R's ``NA`` are empty cells.
    entry : str or False, optional
        The column of ages at which observation began (left truncation). Beside dates,
        each unit's age at its start.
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
        The encoding of a text file. By default Unicode, or failing that cp1252.
    sheet : str, optional
        The name of a workbook's sheet. By default, the only one with a table.
    rounded : {"up", "down", "nearest", "exact"}, optional
    step : float, optional
        How failure times were recorded, as in :func:`lifetimes`. A warranty
        chart is "up" by default: a return in month k failed in (k - 1, k].
    start, end : str, optional
        In place of ``time``, the columns of dates on which a unit went into service
        and failed. With a status, the end may also be a survivor's.
    removed : str or False, optional
        The column of dates on which a unit left service without having failed. Beside
        ages, it may also hold yes and no.
    as_of : date or str, optional
        The day up to which the records are complete; needed if any unit has no
        end. An earlier date rewinds the table.
    unit : {"hours", "days", "weeks", "months", "years"}, optional
        That of the ages from dates. By default days, and months for a chart.
    day_first : bool, optional
        Whether 01/02/2024 is in February. By default, as the other dates show.
    date_format : str, optional
        The format of the dates, such as ``"%d%b%Y"``, if it is not a usual one.
    keep : str or list of str, optional
        Columns that describe the units, such as those for ``by`` and ``stress`` of
        `analyze`. They are then not suspected of being a status or a count.
    claims : str, path-like, open file or data frame, optional
        A second table, with a row for each claim, or the name of its sheet.
    id : str or False, optional
        The column that names a unit. One on several rows counts to its first failure.
    warranty : float or "none", optional
        The age up to which failures are recorded, unless they plainly carry on. By
        default, any age at which they stop abruptly.
    usage : str or False, optional
        The column of the failed units' odometers or hour meters. Lives are then in its
        unit, and the other units' usage is estimated with them.
    usage_limit : float or "none", optional
        The same as ``warranty``, for the usage.
    usage_rate : (float, float) or distribution, optional
        The fleet's usage in a year, if it is known: its median and 90th percentile.
    reported : str or False, optional
        The column of dates on which failures came into the records.
    shelf : (float, float), distribution or False, optional
        The time from shipment to use: its median and 90th percentile. False is none.
    replaced : bool, optional
        Each failed part is replaced by a new one. Each gap between a unit's failures is
        then a life, and a forecast counts the replacements' failures. By default, if a
        unit's next row starts on the day that its last one failed.

    Returns
    -------
    LifeData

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
        "removed": removed,
        "usage": usage,
        "reported": reported,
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
        date_format=date_format,
        keep=(keep,) if isinstance(keep, str) else tuple(keep),
        id=id,
        has_warranty=warranty is not None,
        replaced=replaced,
    )
    said = stated(warranty, usage_limit, usage_rate, shelf)
    with noting() as cautions:
        table = _read(path, claims, options, said)
    repeat(cautions)
    if isinstance(path, str | os.PathLike):
        table = replace(table, name=os.fsdecode(path), path=os.path.abspath(path))
    if isinstance(claims, str | os.PathLike):
        table = replace(table, claims_path=os.path.abspath(claims))
    return replace(table, cautions=texts_of(cautions))


def _read(
    path: Source, claims: Source | None, options: ReaderOptions, said: Stated
) -> LifeData:
    _check_options(options)
    if claims is None:
        grid, *tables = read_table(path, options)
    else:
        grid, *tables = read_tables(path, claims, options)
        check_shape(grid, tables[0], {"id": 0})
    options = replace(options, decimal=options.decimal or grid.decimal)
    if date_format := options.date_format:
        tables = [with_iso_dates(table, date_format) for table in tables]
        if isinstance(as_of := options.as_of, str):
            options = replace(options, as_of=in_iso(as_of, date_format) or as_of)
    facts: dict[str, Any] = {}
    if claims is None:
        table = widened(grid, tables[0], options)
    else:
        table, options, facts = joined(tables[0], tables[1], options)

    parsed = _parsed(grid, table, options, waits=bool(said.shelf))
    for line in parsed.table.skipped_lines[len(tables[0].skipped_lines) :]:
        warn(f"Line {line} is a total or other summary, and was left out.")
    result = _recorded(
        _result(grid, replace(parsed, facts=parsed.facts | facts)), parsed, said
    )
    may_be_old = parsed.layout == "dates" and options.choices["reported"] is None
    if may_be_old and "gaps" not in result.source:
        check_runs_to_the_end(result)
    if parsed.layout == "chart" and "gaps" in result.source and not said.shelf:
        parsed = _parsed(grid, table, options, waits=SHELF in result.source.gaps)
        result = _recorded(_result(grid, parsed), parsed, said)
    return result


def _parsed(
    grid: Grid, table: Table, options: ReaderOptions, waits: bool
) -> ParsedTable:
    layout, roles, periods = assign_roles(table, options)
    if periods is not None and options.replaced:
        raise ValueError(
            "replaced needs a row for each unit or part. A chart does not say which "
            "returns were of replacements."
        )
    if periods is not None:
        return read_chart(grid, table, roles, periods, options, waits)
    return (read_dated if layout == "dates" else read_ages)(grid, table, roles, options)


def _recorded(table: LifeData, parsed: ParsedTable, said: Stated) -> LifeData:
    start = table.source.columns.get("start", "")
    if said.shelf and is_shipment([start]) is False:
        raise ValueError(
            f"shelf needs units that start from their shipment, and {start!r} is when "
            "they went into use. Leave it out."
        )
    if said.warranty is None:
        said = replace(said, warranty=parsed.warranty)
    table = replace(table, warranty=said.warranty)
    if said.shelf is False and "from_shipment" in table.source:
        table.source.from_shipment = False
    if said.usage_rate is not None:
        if table.time_unit not in DAYS:
            raise ValueError("usage_rate needs dates, or ages in a unit such as days.")
        said = replace(said, usage_rate=for_each(table.time_unit, said.usage_rate))
    return as_recorded(table, said, parsed.shown)


def _result(grid: Grid, parsed: ParsedTable) -> LifeData:
    table, roles, rows = parsed.table, parsed.roles, parsed.rows
    unused = unused_columns(table, roles) if parsed.unused is None else parsed.unused
    labels = None
    if "target" in roles:
        failed_rows = rows[parsed.data["upper"] < np.inf]
        labels = _read_target(table.column(roles["target"]), grid, failed_rows)[rows]
    identifying = sorted(
        {*unused, *(roles[r] for r in ("start", "shipped", "target") if r in roles)}
    )
    return LifeData(
        data=parsed.data,
        sample_weight=parsed.weights,
        target=labels,
        start=parsed.start,
        lines=table.lines[rows],
        cells=[
            (table.name(index), table.column(index).cells[rows])
            for index in identifying
        ],
        later=parsed.later,
        history=parsed.past,
        unsold=parsed.unsold,
        parts=parsed.parts,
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
    headers = [table.name(roles[role]) for role in AGE_ROLES if role in roles]
    units = set(map(unit_in, headers)) - {None}
    if len(units) > 1:
        raise ValueError(
            f"Columns {listing(headers)} are in different units. Convert them to one."
        )
    return units.pop() if units else None


def _check_options(options: ReaderOptions) -> None:
    decimal, delimiter, encoding = options.decimal, options.delimiter, options.encoding
    for role, name in (options.choices | {"id": options.id}).items():
        optional = role in _OPTIONAL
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
    if options.date_format is not None:
        precision_of(options.date_format)
    check_rounding(options.rounded, options.step)
    for flag in ("day_first", "replaced"):
        if not isinstance(value := getattr(options, flag), bool | np.bool_ | None):
            raise ValueError(f"{flag} must be True, False or None; got {value!r}.")


def _read_target(column: Column, grid: Grid, failed_rows: Array) -> Array:
    labels = list(map(label, column.distinct))
    gaps = gaps_among(labels)
    if normalized_name(column.name) in FAILURE_MODES:
        gaps |= NO_MODE
        has_failed = np.isin(np.arange(len(column.lines)), failed_rows)
        column.refuse(
            has_failed & column.each(lambda cell: code(cell) in NO_MODE),
            "marks a survivor, but the row's other cells say that it failed. Correct "
            "one of them, or give target=False.",
        )
    labels = ["" if {code(text), text.casefold()} & gaps else text for text in labels]
    # Digits are the same in every code page, so only labels can come out wrong.
    if grid.encoding_is_guess and not all(map(str.isascii, labels)):
        warn(
            f"The file does not state its encoding, and column {column.name!r} was "
            f"read as {grid.encoding}. Check its labels, and give encoding=."
        )
    places = column.spread(range(len(labels)))
    return column.spread(merged_spellings(column.name, labels, places), object)
