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
_REPEATED = "names a unit that is on several rows"
_OWN_LIVES = "id=False if each row is a life of its own."


class Firsts(NamedTuple):
    """The row of each unit that is kept, and the rows of its ``later`` failures.

    ``owners`` has, for every row, the place of its unit's among those that are kept.
    """

    rows: Array
    later: Array
    owners: Array
    column: str
    n_same_day: int  # of the later failures, which repeat an earlier one's time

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
        return {"id": self.column, "n_repeat_failures": len(self.later)} | self.repeats

    @property
    def repeats(self) -> dict[str, object]:
        return {"n_same_day": self.n_same_day} if self.n_same_day else {}


def first_dates(
    table: Table,
    roles: dict[str, int],
    options: ReaderOptions,
    spells: tuple[Array, Array, Array],
) -> tuple[Firsts | None, Identifier | None]:
    """Choose among rows of dates. ``spells`` are starts, ends and which have failed.

    Also return any column whose units have one life after another, each on its row.
    """
    start, end, failed = spells
    holder = None
    for found in repeated_identifiers(table, roles, options):
        order = np.lexsort([end, start, found.codes])
        is_again = np.diff(found.codes[order]) == 0
        before, after = order[:-1][is_again], order[1:][is_again]
        is_same = start[before].view(np.int64) == start[after].view(np.int64)
        follows = (start[after] >= end[before]) & ~is_same
        if follows.all():  # Each row is the life of a new part.
            holder = holder or found
            continue
        if is_same.all() and _is_one_unit(found, failed):
            return _firsts(found, end.view(np.int64), failed), None
        if found.is_sure:
            row = after[np.argmin(is_same | follows)]
            advice = (
                "Give each unit a name of its own."
                if table.claim_lines
                else f"Correct its dates, or give {_OWN_LIVES}"
            )
            problem = f"{_REPEATED}, with lives that overlap. {advice}"
            table.column(found.index).fail(row, problem)
    return None, holder


def first_ages(
    table: Table, roles: dict[str, int], options: ReaderOptions, data: Array
) -> Firsts | None:
    """Choose among rows of ages, if those count on from a unit's start."""
    if data["entry"].any():  # Each row has a start of its own.
        return None
    failed, age = data["upper"] < np.inf, data["lower"]
    if found := _units_of_log(table, roles, options):
        return _firsts(found, age, failed)
    for found in repeated_identifiers(table, roles, options):
        oldest = np.zeros(found.codes.max() + 1)
        np.maximum.at(oldest, found.codes, age)
        is_repeated = np.bincount(found.codes)[found.codes] > 1
        ends = is_repeated & ~failed
        are_totals = ends.any() and (age == oldest[found.codes])[ends].all()
        if found.is_given or (are_totals and _is_one_unit(found, failed)):
            return _firsts(found, age, failed)
        if found.is_sure:
            table.column(found.index).refuse(
                is_repeated,
                f"{_REPEATED}, and its ages may count from new. Give "
                f"id={found.name!r} if they do, so that each unit's first failure is "
                f"used, or {_OWN_LIVES}",
            )
    return None


def _units_of_log(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> Identifier | None:
    """Return the units of a repair log, in which each has an "End" row."""
    if "status" not in roles:
        return None
    is_end = table.column(roles["status"]).each(
        lambda cell: code(cell) in words.LOG_ENDS
    )
    for found in repeated_identifiers(table, roles, options) if is_end.any() else ():
        if np.bincount(found.codes, is_end).max() == 1:
            return found
    return None


def events_of_log(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> list[str]:
    """Return the words for a failure in a repair log, if all its words are plain."""
    if options.failure_codes is not None or not _units_of_log(table, roles, options):
        return []
    present = set(map(code, table.column(roles["status"]).distinct))
    events = present - words.LOG_ENDS - words.ROUTINE
    return sorted(events) if all(map(words.LOG_EVENTS.search, events)) else []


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
    times = np.unique(end, return_inverse=True)[1]
    n_distinct = len(np.unique((found.codes * len(end) + times)[failed]))
    return Firsts(
        rows, later, place[found.codes], found.name, int(failed.sum() - n_distinct)
    )
