"""The caller's choice of columns, and naming columns in messages."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from skmixrel._reader.cells.calendar import holds_dates, is_empty
from skmixrel._reader.cells.grid import label, letter, listing
from skmixrel._reader.cells.table import Table

# A column's name, None to go by the usual names, or False for no such column.
Choice: TypeAlias = str | Literal[False] | None

MOST_CODES = 1000  # More distinct values are measurements, and slow to normalise.
_MAX_CANDIDATES_SHOWN = 5  # so that a message stays short


@dataclass(frozen=True)
class ReaderOptions:
    """The caller's choice of columns by role, and the other options."""

    choices: dict[str, Choice]
    failure_codes: object
    delimiter: str | None
    encoding: str | None
    sheet: str | None
    decimal: str | None
    rounded: str | None
    step: float | None
    as_of: object
    unit: str | None
    day_first: bool | None
    date_format: str | None
    keep: tuple[str, ...]
    id: Choice = None
    has_warranty: bool = False
    replaced: bool | None = None

    @property
    def named(self) -> list[str]:
        """The headers that the caller gave."""
        return [name for name in (*self.choices.values(), *self.keep, self.id) if name]

    @property
    def names_status(self) -> bool:
        """Tell whether the caller chose the status column, and so what 1 means."""
        return bool(self.choices["status"] or self.choices["censored"])


def chosen_columns(table: Table, choices: dict[str, Choice]) -> dict[str, int]:
    """Return the index of each column that the caller gave a role."""
    roles = {role: locate(table, role, name) for role, name in choices.items() if name}
    # The target may double as another role, such as a failure mode as the status.
    taken = [index for role, index in roles.items() if role != "target"]
    if len(set(taken)) < len(taken):
        raise ValueError(f"The options {listing(list(roles))} name a column twice.")
    return roles


def factor_columns(table: Table, options: ReaderOptions) -> list[int]:
    """Return the index of each column that the caller says describes the units."""
    kept = {label(name).casefold() for name in options.keep}
    return [k for k, header in enumerate(table.header) if header.casefold() in kept]


def unused_columns(table: Table, roles: dict[str, int]) -> list[int]:
    """Return the columns that have no role, leaving out the empty margin."""
    return [
        index
        for index, name in enumerate(table.header)
        if index not in roles.values()
        and (name or any(map(label, table.column(index).distinct)))
    ]


def only_column(table: Table, indices: list[int], problem: str, options: str) -> int:
    """Return the one index, or raise an error that asks which of several is meant."""
    if len(indices) > 1:
        raise ambiguous_columns(table, indices, problem, options)
    return indices[0]


def ambiguous_columns(
    table: Table, indices: list[int], problem: str, options: str
) -> ValueError:
    names = " and ".join(
        f"{letter(index)} ({listing([table.name(index)])})"
        for index in indices[:_MAX_CANDIDATES_SHOWN]
    )
    return ValueError(f"Columns {names} {problem}. Choose one with {options}.")


def describe_columns(table: Table) -> str:
    """Return a sentence that lists the columns, for the end of a message."""
    names = listing([table.name(index) for index in range(len(table.header))])
    if any(table.header):
        return f"The columns are {names}."
    return f"There is no header, so the columns are called {names}."


def advice_on_dates(table: Table) -> str:
    """Say how to go by the dates, if there are columns for both a start and an end."""
    columns = [table.column(index) for index in unused_columns(table, {})]
    dated = [column.name for column in columns if holds_dates(column.distinct)]
    # The end may be an empty column, if nothing has failed yet.
    has_end = len(dated) > 1 or any(is_empty(column.distinct) for column in columns)
    if not (dated and has_end):
        return ""
    return f" To read the dates in {listing(dated)}, name them with start= and end=."


def locate(table: Table, role: str, name: str) -> int:
    """Find a column by its header, or failing that by its spreadsheet letter."""
    letters = [letter(index) for index in range(len(table.header))]
    folded = [header.casefold() for header in table.header]
    for names, key in (
        (table.header, label(name)),
        (folded, label(name).casefold()),
        (letters, name),
    ):
        if indices := [index for index, other in enumerate(names) if other == key]:
            options = f"a letter in {role}="
            return only_column(table, indices, "have the same name", options)
    raise ValueError(f"{role}={name!r} names no column. {describe_columns(table)}")


def only_candidate(table: Table, indices: list[int], option: str) -> int:
    """Return the one index, or raise an error that asks for this option."""
    return only_column(table, indices, f"could each be the {option}", f"{option}=")
