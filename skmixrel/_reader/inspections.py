"""Tables of the numbers of units inspected, and found failed, at each age."""

import re

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._reader.columns import Choice
from skmixrel._reader.grid import Column, code, is_number
from skmixrel._reader.header import Table
from skmixrel._reader.vocabulary import plain

_NUMBER_OF = r"((n|no|num|number|qty|quantity|total) )?(of )?((units|items) )?"
_NAMES = {
    "inspected": re.compile(_NUMBER_OF + "(inspected|examined|checked|tested)"),
    "failed": re.compile(_NUMBER_OF + "(failed|failures?|cracked|defective|dead)"),
}
_REWRITE = "write the failures and survivors under lower, upper and count"


def with_inspection_roles(
    table: Table, roles: dict[str, int], choices: dict[str, Choice]
) -> dict[str, int]:
    """Add the roles "inspected" and "failed", if the table is of that kind."""
    if choices["count"] is not None or choices["status"] is False:
        return roles
    if "time" not in roles or not {"count", "censored"}.isdisjoint(roles):
        return roles
    taken = {index for role, index in roles.items() if role != "status"}
    names = [(i, plain(name)) for i, name in enumerate(table.header) if i not in taken]
    found = {
        role: [index for index, name in names if pattern.fullmatch(name)]
        for role, pattern in _NAMES.items()
    }
    if choices["status"]:
        found["failed"] = [roles["status"]]
    if any(len(indices) != 1 for indices in found.values()):
        return roles
    (inspected,), (failed,) = found.values()
    if inspected == failed or roles.get("status", failed) != failed:
        return roles
    if any(
        re.search("%|cum|percent", table.name(i).lower()) for i in (inspected, failed)
    ):
        return roles
    # A column of flags says whether a unit was inspected, and not how many were.
    cells = set(table.column(inspected).cells)
    if not any(is_number(cell) and code(cell) not in ("0", "1") for cell in cells):
        return roles
    others = {role: index for role, index in roles.items() if role != "status"}
    return others | {"inspected": inspected, "failed": failed}


def split_inspections(
    columns: dict[str, Column], values: dict[str, Array], ages: Array
) -> tuple[Array, Array, Array]:
    """Return lifetimes, their counts, and the row of the table that each is from.

    ``ages`` has each row's age as an exact time.
    """
    inspected, failed = values["inspected"], values["failed"]
    columns["failed"].refuse(failed > inspected, "is more than the number inspected.")
    _check_units_differ(columns["inspected"], ages["lower"], inspected, failed)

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
    column: Column, ages: Array, inspected: Array, failed: Array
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
    if len(ages) > 4 and (following <= passed).all():
        warn(
            f"Each row of {column.name!r} was read as different units, each inspected "
            f"once. If they are the survivors of the row before, {_REWRITE}."
        )
