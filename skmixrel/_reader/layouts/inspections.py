"""Tables of the numbers of units inspected, and found failed, at each age."""

import numpy as np

from skmixrel._common import Array
from skmixrel._reader.cells.table import Column

_REWRITE = "write the failures and survivors under lower, upper and count"
_FEWEST_FALLING_ROWS = 5  # Fewer numbers inspected often fall steadily by chance.


def split_inspections(
    columns: dict[str, Column], values: dict[str, Array], ages: Array, named: bool
) -> tuple[Array, Array, Array]:
    """Return lifetimes, their counts, and the row of the table that each is from.

    ``ages`` has each row's age as an exact time. ``named`` is true if the caller
    chose the column of failures.
    """
    inspected, failed = values["inspected"], values["failed"]
    columns["failed"].refuse(failed > inspected, "is more than the number inspected.")
    _check_units_differ(columns["inspected"], ages["lower"], inspected, failed, named)

    # Each row becomes two: its failures, before its age, and then its survivors.
    rows = np.repeat(np.arange(len(ages)), 2)
    data = ages[rows]
    data["lower"][::2] = 0
    data["upper"][1::2] = np.inf
    counts = np.column_stack([failed, inspected - failed]).ravel()
    columns["failed"].refuse(
        (failed > 0) & (ages["entry"] > 0) & (ages["entry"] == ages["upper"]),
        "counts failures at the age of entry, when every unit was still working.",
    )
    filled = counts > 0
    return data[filled], counts[filled], rows[filled]


def _check_units_differ(
    column: Column, ages: Array, inspected: Array, failed: Array, named: bool
) -> None:
    """Look for a life table, in which each row has the survivors of the one before."""
    order = np.argsort(ages, kind="stable")
    passed, following = (inspected - failed)[order][:-1], inspected[order][1:]
    if not failed[order][:-1].any():
        return
    if (following == passed).all():
        column.fail(
            int(order[1]),
            "is the number that passed the inspection before, and so on down. If the "
            f"same units were inspected again, they would count twice: {_REWRITE}.",
        )
    if not named and len(ages) >= _FEWEST_FALLING_ROWS and (following <= passed).all():
        raise ValueError(
            f"Each row of {column.name!r} may be the survivors of the row before. If "
            f"so, {_REWRITE}. If each unit was inspected once, name the column of "
            "failures with status=."
        )
