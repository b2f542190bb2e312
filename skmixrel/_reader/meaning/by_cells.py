"""Roles that no usual name gives, and that a column's cells must show."""

from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import (
    holds_dates,
)
from skmixrel._reader.cells.grid import (
    Cell,
    code,
    is_mostly,
    is_number,
    label,
)
from skmixrel._reader.cells.table import Table
from skmixrel._reader.meaning.columns import (
    MOST_CODES,
    Choice,
    ReaderOptions,
    factor_columns,
    only_candidate,
    unused_columns,
)

# "Pass" and "fail" may be the result of some other test.
_PASSED = {"pass", "passed", "ok"}


def loosely_named_ages(
    table: Table, roles: dict[str, int], choices: dict[str, Choice]
) -> dict[str, int]:
    """Find ages under headers such as "Tire Age", for want of a usual name."""
    candidates: dict[str, list[int]] = {}
    for index in unused_columns(table, roles):
        cells, name = table.column(index).distinct, table.header[index]
        if not is_mostly(is_number, cells) or holds_dates(cells):
            continue
        if len(table.header) == 1 and may_be_several(name, cells):
            continue
        # More than two numbers under "Survival" are times, and no status.
        if words.normalized_name(name) == "survival" and len(cells) > 2:
            return {"time": index}
        role = words.loose_role_of(name)
        if role and role not in roles and choices[role] is None:
            candidates.setdefault(role, []).append(index)
    if not {"lower", "upper"}.isdisjoint([*roles, *candidates]):
        candidates.pop("time", None)
    return {role: only_candidate(table, c, role) for role, c in candidates.items()}


def may_be_several(name: str, cells: list[Cell]) -> bool:
    return " " in name and any(" " in label(cell) for cell in cells)


def with_status_by_cells(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> dict[str, int]:
    """Add a status under any name: words such as F and C, or modes and "Censored"."""
    if {"status", "censored"} & roles.keys() or options.choices["status"] is False:
        return roles
    found = []
    others = {role: index for role, index in roles.items() if role != "target"}
    for index in set(unused_columns(table, others)) - {*factor_columns(table, options)}:
        cells = table.column(index).distinct
        codes = set(map(code, cells)) if len(cells) <= MOST_CODES else set()
        name = words.normalized_name(table.header[index])
        are_modes = index == roles.get("target") and name in words.FAILURE_MODES
        if are_modes and codes & words.NO_MODE:
            found.append(index)
        failed, survived = codes & words.FAILED, codes & words.SURVIVED - _PASSED
        is_status = failed and survived and failed | survived == codes
        if is_status and not words.DESCRIPTORS.search(name):
            found.append(index)
    return roles | {"status": found[0]} if len(set(found)) == 1 else roles


def with_removals(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> dict[str, int]:
    """Add a column that says which survivors have left service."""
    has_status = not {"status", "censored"}.isdisjoint(roles)
    if options.choices["removed"] is not None or not has_status:
        return roles
    found = []
    for index in set(unused_columns(table, roles)) - {*factor_columns(table, options)}:
        name, column = table.header[index], table.column(index)
        if words.date_role_of(name) == "removed":
            # Numbers there count the units that were removed.
            if holds_dates(column.distinct) or not any(map(is_number, column.distinct)):
                found.append(index)
        elif words.normalized_name(name) in words.ACTIVE:
            found += [index] * all(code(c) in words.FLAGS for c in column.distinct)
        elif words.role_of(name) == "status":
            found += [index] * any(code(c) in words.REMOVED for c in column.distinct)
    return (
        roles | {"removed": only_candidate(table, found, "removed")} if found else roles
    )
