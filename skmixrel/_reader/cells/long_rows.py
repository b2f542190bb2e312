"""The rows of a long, regular text table, kept without a list for each row.

A million small lists cost more than all the rest of the reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import overload

from skmixrel._reader.cells.grid import Cell, Row


@dataclass(frozen=True)
class LongRows(Sequence[Row]):
    """Some first rows, and then the cells of rows of one width."""

    head: list[Row]
    cells: list[Cell]
    width: int

    def __len__(self) -> int:
        return len(self.head) + len(self.cells) // self.width

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        # Indexing a range resolves negative indices and open slices.
        selected, n_head = range(len(self))[index], len(self.head)
        if isinstance(selected, int):
            if selected < n_head:
                return self.head[selected]
            first = (selected - n_head) * self.width
            return self.cells[first : first + self.width]
        if selected.step == 1 and selected.start <= n_head < selected.stop:
            cells = self.cells[: (selected.stop - n_head) * self.width]
            return replace(self, head=self.head[selected.start :], cells=cells)
        return [self[row] for row in selected]


def widths_of(rows: Sequence[Row]) -> set[int]:
    if isinstance(rows, LongRows):
        return {rows.width, *map(len, rows.head)}
    return set(map(len, rows))


def column_of(rows: Sequence[Row], index: int) -> list[Cell]:
    """Return a column, with empty cells where a row stops short of it."""
    if not isinstance(rows, LongRows):
        return [row[index] if index < len(row) else "" for row in rows]
    first = column_of(rows.head, index)
    if index >= rows.width:
        return first + [""] * (len(rows) - len(first))
    cells = rows.cells[index :: rows.width]
    cells[:0] = first  # in place, to avoid a second copy
    return cells
