"""Tables whose times are numbers."""

import numpy as np

from skmixrel._data.lifetimes import lifetimes
from skmixrel._reader import doubts
from skmixrel._reader.columns import assign_roles, unused_columns
from skmixrel._reader.grid import Grid
from skmixrel._reader.header import Table
from skmixrel._reader.inspections import split_inspections, with_inspection_roles
from skmixrel._reader.numbers import NUMERIC_ROLES, parse_numbers
from skmixrel._reader.reading import Options, Reading
from skmixrel._reader.rows import build_lifetimes
from skmixrel._reader.status import read_status
from skmixrel._reader.totals import check_subtotals, without_summaries
from skmixrel._reader.vocabulary import FAILURE_MODES, plain


def read_ages(grid: Grid, whole: Table, options: Options) -> Reading:
    choices = options.choices
    roles = assign_roles(whole, choices)
    for name in ("as_of", "unit", "day_first"):
        if getattr(options, name) is not None:
            raise ValueError(
                f"{name}= is for dates, and this table was read by its column of ages. "
                "To go by its dates, name them with start= and end=."
            )
    if options.failure_codes is None:
        roles = with_inspection_roles(whole, roles, choices)
    table = without_summaries(whole, roles, options.decimal, grid.delimiter)
    unused = unused_columns(table, roles)
    doubts.check_table(grid, table, roles, unused, choices["count"])

    columns = {role: table.column(index) for role, index in roles.items()}
    numeric = {role: columns[role] for role in NUMERIC_ROLES if role in roles}
    values, decimal = parse_numbers(numeric, options.decimal, grid.delimiter)
    check_subtotals(table, roles, values)
    for role in ("time", "lower", "upper", "entry"):
        if role in values and choices[role] is None:
            doubts.check_compact_dates(columns[role], values[role])
    named = bool(choices["status"] or choices["censored"])
    flags = read_status(columns, named, options.failure_codes, grid)
    data = build_lifetimes(columns, values, flags)
    weights, rows = values.get("count", np.ones(len(data))), np.arange(len(data))
    if "inspected" in roles:
        data, weights, rows = split_inspections(columns, values, data)
    elif flags is None and "upper" not in roles:
        if choices["status"] is None:
            mode = roles.get("target") if choices["target"] is None else None
            if mode is not None and plain(table.name(mode)) not in FAILURE_MODES:
                mode = None
            doubts.check_overlooked_status(table, unused, mode)
        doubts.check_unlabelled_sum(table, data["lower"])
    if options.rounded is not None:
        data = lifetimes(data, rounded=options.rounded, step=options.step)
    layout = "inspections" if "inspected" in roles else "ages"
    running = data["upper"] == np.inf
    return Reading(layout, table, roles, data, weights, rows, running, decimal)
