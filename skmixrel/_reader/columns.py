"""Deciding which column plays which role."""

import re
from typing import Literal, TypeAlias

from skmixrel._reader.calendar import holds_dates
from skmixrel._reader.grid import Row, code, is_date, is_number, label, letter, listing
from skmixrel._reader.header import SEARCHED_ROWS, Table
from skmixrel._reader.vocabulary import (
    FAILURE_MODES,
    MISSING,
    date_role_of,
    plain,
    role_of,
)

# A column's name, None to go by the usual names, or False for no such column.
Choice: TypeAlias = str | Literal[False] | None
_AGES = "time", "lower", "upper", "entry"


def assign_roles(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    """Return the index of the column for each role that the table has."""
    roles = _with_usual_names(table, choices, _chosen(table, choices))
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


def assign_date_roles(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    """Do the same for dates, whose ends are "failure", "removed" or "end"."""
    if ages := [role for role in _AGES if choices[role]]:
        raise ValueError(
            f"{ages[0]}= is for ages, and this is read as a table of dates."
        )
    roles = _chosen(table, choices)
    found: dict[str, list[int]] = {}
    for index, name in enumerate(table.header):
        if (role := date_role_of(name)) and index not in roles.values():
            cells = table.column(index).cells
            # Under such a name, words and flags are a status.
            unfilled = role_of(name) != "status" and not any(map(label, cells))
            if holds_dates(cells, or_serials=True) or (unfilled and role != "start"):
                found.setdefault(role, []).append(index)
    if "end" in roles:  # the caller's end is the failure, but removals still count
        found = {role: found[role] for role in ("start", "removed") if role in found}
        roles["failure" if "removed" in found else "end"] = roles.pop("end")
    for role, indices in found.items():
        option = "start" if role == "start" else "end"
        if role not in roles:
            roles[role] = _only(
                table, indices, f"could each be the {option}", f"{option}="
            )
    if others := [roles[role] for role in ("removed", "end") if role in roles]:
        _only(table, others, "could each be the end", "end=")
    for option, present in (
        ("start", {"start"}),
        ("end", {"failure", "removed", "end"}),
    ):
        if present.isdisjoint(roles):
            raise ValueError(
                f"No column of dates has a usual name for the {option}. Name it with "
                f"{option}=. {_inventory(table)}"
            )
    return _with_usual_names(table, choices | dict.fromkeys(_AGES, False), roles)


def chart_roles(
    table: Table, months: list[int], choices: dict[str, Choice]
) -> dict[str, int]:
    """Return the columns of a warranty chart's dates and numbers of shipment."""
    roles = _chosen(table, choices)
    if extra := set(roles) - {"start", "count", "target"}:
        raise ValueError(f"A warranty chart has no use for {min(extra)}=.")
    others = [i for i in unused_columns(table, roles) if i not in months]
    dated = [index for index in others if holds_dates(table.column(index).cells)]
    counted = [
        index
        for index in others
        if index not in dated and any(map(is_number, table.column(index).cells))
    ]
    names = {index: plain(table.header[index]) for index in counted}
    counted = [i for i in counted if not re.search(r"return|fail|%|^total$", names[i])]
    shipped = [i for i in counted if re.search(r"ship|sold|sales|qty|quant", names[i])]
    for role, indices in (("start", dated), ("count", shipped or counted)):
        if role not in roles and not indices:
            raise ValueError(
                "A warranty chart needs each shipment's month and its number of "
                f"units. Name that column with {role}=. {_inventory(table)}"
            )
        if role not in roles:
            roles[role] = _only(table, indices, f"could each be the {role}", f"{role}=")
    return roles


def unused_columns(table: Table, roles: dict[str, int]) -> list[int]:
    """Return the columns that have no role, leaving out the empty margin."""
    return [
        index
        for index, name in enumerate(table.header)
        if index not in roles.values()
        and (name or any(map(label, set(table.column(index).cells))))
    ]


def _chosen(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    roles = {role: _locate(table, role, name) for role, name in choices.items() if name}
    taken = [index for role, index in roles.items() if role != "target"]
    if len(set(taken)) < len(taken):
        raise ValueError(f"The options {listing(list(roles))} name a column twice.")
    return roles


def _with_usual_names(
    table: Table, choices: dict[str, Choice], roles: dict[str, int]
) -> dict[str, int]:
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
    return roles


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
    dates = f" To read the dates in {listing(names)}, name them with start= and end=."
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
