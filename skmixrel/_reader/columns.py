"""Deciding which column plays which role."""

from typing import Literal, TypeAlias

from skmixrel._reader.grid import Row, code, is_date, label, letter, listing
from skmixrel._reader.header import SEARCHED_ROWS, Table
from skmixrel._reader.vocabulary import FAILURE_MODES, MISSING, plain, role_of

# A column's name, None to go by the usual names, or False for no such column.
Choice: TypeAlias = str | Literal[False] | None


def assign_roles(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    """Return the index of the column for each role that the table has."""
    roles = {role: _locate(table, role, name) for role, name in choices.items() if name}
    taken = [index for role, index in roles.items() if role != "target"]
    if len(set(taken)) < len(taken):
        raise ValueError(f"The options {listing(list(roles))} name a column twice.")

    wanted = {role for role, choice in choices.items() if choice is None}
    if not {"status", "censored"} <= wanted:
        wanted -= {"status", "censored"}
    if "time" in roles:
        wanted -= {"lower", "upper"}
    if "lower" in roles or "upper" in roles:
        wanted -= {"time"}

    found: dict[str, list[int]] = {}
    for index, name in enumerate(table.header):
        role = role_of(name)
        if role is not None and role in wanted and index not in roles.values():
            found.setdefault(role, []).append(index)
    if "time" in found:
        # In a strength test, the time is a condition and not the response.
        found["time"] += [
            index
            for index, name in enumerate(table.header)
            if "strength" in plain(name) and index not in roles.values()
        ]
    if "target" in found:
        modes = [i for i in found["target"] if plain(table.name(i)) in FAILURE_MODES]
        found["target"] = modes or found["target"]
    for role, indices in found.items():
        roles[role] = _only(table, indices, f"could each be the {role}", f"{role}=")

    for pair in (("status", "censored"), ("time", "lower")):
        indices = [roles[role] for role in pair if role in roles]
        if indices:
            _only(table, indices, "cannot both be used", "= or ".join(pair) + "=")
    if "time" in roles and "upper" in roles and not choices["upper"]:
        _only(table, [roles["time"], roles["upper"]], "are both times", "time=")
    if ("lower" in roles) != ("upper" in roles) and "time" not in roles:
        raise ValueError(
            "An interval needs both of its ends. Name them with lower= and upper=, "
            f"or a single time with time=. {_inventory(table)}"
        )
    if "time" not in roles and "lower" not in roles:
        roles["time"] = _lone_column(table, roles)
    return {role: roles[role] for role in choices if role in roles}


def _locate(table: Table, role: str, name: str) -> int:
    """Find a column by its header, or failing that by its spreadsheet letter."""
    letters = [letter(index) for index in range(len(table.header))]
    folded = [header.casefold() for header in table.header]
    for names, key in (
        (table.header, label(name)),
        (folded, label(name).casefold()),
        (letters, name),
    ):
        if indices := [index for index, other in enumerate(names) if other == key]:
            return _only(table, indices, "have the same name", f"a letter in {role}=")
    raise ValueError(f"{role}={name!r} names no column. {_inventory(table)}")


def _only(table: Table, indices: list[int], problem: str, options: str) -> int:
    if len(indices) > 1:
        names = " and ".join(
            f"{letter(index)} ({listing([table.name(index)])})" for index in indices[:5]
        )
        raise ValueError(f"Columns {names} {problem}. Choose one with {options}.")
    return indices[0]


def _lone_column(table: Table, roles: dict[str, int]) -> int:
    """Take the only column as the time, whatever it is called."""
    rows: list[Row] = [[*table.header], *table.rows[:SEARCHED_ROWS]]
    filled = {index for row in rows for index, cell in enumerate(row) if label(cell)}
    if len(filled) == 1 and not roles and (index := filled.pop()) < len(table.header):
        name = table.header[index]
        if " " in name and " " in label(table.column(index).cells[0]):
            raise ValueError(
                f"Line {table.lines[0]} may be several columns or one. Give "
                f"delimiter=' ', or time={listing([name])}."
            )
        # Otherwise a mistyped first time would be lost as the header.
        if not name or not (code(name) in MISSING or any(map(str.isdigit, name))):
            return index
    dated = {
        index for row in rows[1:] for index, cell in enumerate(row) if is_date(cell)
    }
    names = [table.name(index) for index in sorted(dated) if index < len(table.header)]
    dates = (
        f" The dates in {listing(names)} are not read: work out each unit's age as "
        "a number, and whether it failed."
    )
    raise ValueError(
        "No column has a usual name for a time. Name it with time=, or the ends "
        f"of an interval with lower= and upper=. {_inventory(table)}"
        + (dates if names else "")
    )


def _inventory(table: Table) -> str:
    names = listing([table.name(index) for index in range(len(table.header))])
    if any(table.header):
        return f"The columns are {names}."
    return f"There is no header, so the columns are called {names}."
