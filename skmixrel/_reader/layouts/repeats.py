"""Tables with several rows for one unit, such as work orders and repair logs.

A unit is watched until its first failure. What follows a repair is no new life, unless
the table gives it a start of its own.
"""

from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._data.repairs import Repairs
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.grid import code, label
from skmixrel._reader.cells.table import Table
from skmixrel._reader.meaning.columns import ReaderOptions
from skmixrel._reader.meaning.identifiers import Identifier, repeated_identifiers

_FEWEST_SURVIVORS = 3  # that never share a name, for cells alone to show an identifier
_FEW = 0.1  # of the units, which may have been listed twice


class Firsts(NamedTuple):
    """The row of each unit that is kept, and the rows of its ``later`` failures.

    ``owners`` has, for every row, the place of its unit's among those that are kept.
    """

    rows: Array
    later: Array
    owners: Array
    column: str

    def repairs(
        self, table: Table, roles: dict[str, int], ages: Array, last: Array
    ) -> Repairs | None:
        """Return the later failures with their causes, if the table has those."""
        if "target" not in roles:
            return None
        column = table.column(roles["target"])
        if words.normalized_name(column.name) not in words.FAILURE_MODES:
            return None
        causes = column.each(label, object)[self.later]
        return Repairs(self.owners[self.later], ages[self.later], causes, last)

    @property
    def facts(self) -> dict[str, object]:
        return {"id": self.column, "n_repeat_failures": len(self.later)}


def first_dates(
    table: Table,
    roles: dict[str, int],
    options: ReaderOptions,
    spells: tuple[Array, Array, Array],
) -> Firsts | None:
    """Choose among rows of dates. ``spells`` are starts, ends and which have failed."""
    start, end, failed = spells
    for found in repeated_identifiers(table, roles, options):
        order = np.lexsort([end, start, found.codes])
        is_again = np.diff(found.codes[order]) == 0
        before, after = order[:-1][is_again], order[1:][is_again]
        is_same = start[before].view(np.int64) == start[after].view(np.int64)
        follows = (start[after] >= end[before]) & ~is_same
        if follows.all():  # Each row is the life of a new part.
            continue
        if is_same.all() and _is_one_unit(found, failed):
            return _firsts(found, end.view(np.int64), failed)
        if found.is_sure:
            row = after[np.argmin(is_same | follows)]
            raise _doubt(table, found, row, "with lives that overlap")
    return None


def first_ages(
    table: Table,
    roles: dict[str, int],
    options: ReaderOptions,
    data: Array,
    is_log: bool,
) -> Firsts | None:
    """Choose among rows of ages, if those count on from a unit's start."""
    if data["entry"].any():  # Each row has a start of its own.
        return None
    failed, age = data["upper"] < np.inf, data["lower"]
    for found in repeated_identifiers(table, roles, options):
        oldest = np.zeros(found.codes.max() + 1)
        np.maximum.at(oldest, found.codes, age)
        is_repeated = np.bincount(found.codes)[found.codes] > 1
        ends = is_repeated & ~failed
        are_totals = ends.any() and (age == oldest[found.codes])[ends].all()
        is_one_unit = _is_one_unit(found, failed) or (
            is_log and np.bincount(found.codes, ~failed).max() == 1
        )
        if found.is_given or (are_totals and is_one_unit):
            return _firsts(found, age, failed)
        if found.is_sure:
            row = int(np.argmax(is_repeated))
            raise _doubt(table, found, row, "and its ages may count from new")
    return None


def events_of_log(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> list[str]:
    """Return the words for a failure in a log whose units each have an "End" row."""
    if "status" not in roles or options.failure_codes is not None:
        return []
    column = table.column(roles["status"])
    present = set(map(code, column.distinct))
    events = present - words.LOG_ENDS
    is_plain = all(words.LOG_EVENTS.search(event) for event in events)
    if not (events and events != present and is_plain):
        return []
    is_end = column.each(lambda cell: code(cell) in words.LOG_ENDS)
    for found in repeated_identifiers(table, roles, options):
        if np.bincount(found.codes, is_end).max() == 1:
            return sorted(events)
    return []


def _is_one_unit(found: Identifier, failed: Array) -> bool:
    """A lot has many survivors, and a unit is listed as running once at most."""
    n_running = np.bincount(found.codes, ~failed)
    if found.is_given or found.is_sure:
        return found.is_given or bool(np.mean(n_running > 1) <= _FEW)
    return n_running.max() <= 1 and n_running.sum() >= _FEWEST_SURVIVORS


def _firsts(found: Identifier, end: Array, failed: Array) -> Firsts:
    """Keep each unit's first failure, or else the last time that it was seen."""
    order = np.lexsort([np.where(failed, end, -end), ~failed, found.codes])
    rows = np.sort(order[np.diff(found.codes[order], prepend=-1) != 0])
    place = np.empty(found.codes.max() + 1, int)
    place[found.codes[rows]] = np.arange(len(rows))
    later = np.setdiff1d(np.flatnonzero(failed), rows)
    return Firsts(rows, later, place[found.codes], found.name)


def _doubt(table: Table, found: Identifier, row: int, problem: str) -> ValueError:
    advice = "Correct its dates, or give id=False if each row is a life of its own."
    if "ages" in problem:
        advice = (
            f"Give id={found.name!r} if they do, so that each unit's first failure is "
            "used, or id=False if each row is a life of its own."
        )
    cited = table.column(found.index).cite(row)
    return ValueError(
        f"{cited} names a unit that is on several rows, {problem}. {advice}"
    )
