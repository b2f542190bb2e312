"""Units whose failed parts are replaced, so that each gap is the life of a part."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.dates.columns import DAY
from skmixrel._data.tables import Parts
from skmixrel._reader.cells.grid import label
from skmixrel._reader.cells.table import Table

_PROMPT = 0.8  # of the new parts start within a day, if parts are replaced as a rule
_FEWEST_NEW = 3  # parts, for the dates alone to show that


class Succession(NamedTuple):
    """A row of the table for each life.

    Attributes
    ----------
    rows : ndarray of int
    previous : ndarray of int
        The row of the failure at which the life began, or -1 for a unit's first.
    is_added : ndarray of bool
        The life follows its unit's last failure, and has no row but that one's.
    """

    rows: Array
    previous: Array
    is_added: Array

    @classmethod
    def of(cls, units: Array, end: Array, failed: Array, adds: bool) -> Self:
        """Order each unit's rows, without second failures at one time."""
        order = np.lexsort([~failed, end, units])
        is_last = np.append(np.diff(units[order]) != 0, True)
        order = order[failed[order] | is_last]
        is_first = np.append(True, np.diff(units[order]) != 0)
        is_again = np.append(False, end[order][1:] == end[order][:-1]) & ~is_first
        order = order[~(is_again & failed[order])]
        is_first = np.append(True, np.diff(units[order]) != 0)
        previous = np.where(is_first, -1, np.roll(order, 1))
        lasts = order[np.roll(is_first, -1) & failed[order] & adds]
        rows, previous = np.append(order, lasts), np.append(previous, lasts)
        is_added = np.arange(len(rows)) >= len(order)
        by_line = np.lexsort([is_added, rows])
        return cls(rows[by_line], previous[by_line], is_added[by_line])

    @property
    def is_later(self) -> Array:
        return self.previous >= 0

    def since_previous(self, totals: Array) -> Array:
        """Turn each row's total since new, such as a mileage, into each life's own."""
        return totals[self.rows] - np.where(self.is_later, totals[self.previous], 0.0)

    def table_of(
        self, table: Table, units: Array, failed: Array, kept: set[int]
    ) -> Table:
        """Return the lives' cells. An added one has none that describe a failure."""
        taken = table.take(self.rows)
        is_sound = np.bincount(units, failed)[units] == 0
        _, first_rows, unit = np.unique(units, return_index=True, return_inverse=True)
        columns = list(taken.columns)
        for index in set(range(len(table.header))) - kept:
            texts = table.column(index).each(label, object)
            is_constant = (texts == texts[first_rows[unit]]).all()
            is_of_all = not is_sound.any() or (texts[is_sound] != "").any()
            if index in table.claim_lines or not (is_constant and is_of_all):
                columns[index] = np.where(self.is_added, "", taken.column(index).cells)
        return replace(taken, columns=columns)


def are_prompt(units: Array, start: Array, end: Array, failed: Array) -> bool:
    """Tell whether a unit's next part usually starts when its last one failed."""
    order = np.lexsort([start, units])
    is_next = np.diff(units[order]) == 0
    before, after = order[:-1][is_next], order[1:][is_next]
    is_prompt = start[after] - end[before] <= DAY
    return bool(
        failed[before].sum() >= _FEWEST_NEW
        and is_prompt[failed[before]].mean() >= _PROMPT
    )


def parts_of(units: Array | None, since_start: Array) -> Parts:
    """Return where each part is, given how long ago it started."""
    if units is None:
        warn(
            "No column names the units, so every part in service must have a row of "
            "its own. If a row is a unit that was repaired, name it with id=."
        )
        return Parts.unlinked(len(since_start))
    oldest = np.full(units.max() + 1, -np.inf)
    np.maximum.at(oldest, units, since_start)
    return Parts(units, oldest[units] - since_start)
