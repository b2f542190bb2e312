"""The columns of a table, once its header has been found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from skmixrel._reader.cells.grid import Column, Row, letter
from skmixrel._reader.cells.long_rows import column_of


@dataclass
class Table:
    """A grid divided into column names and data."""

    header: list[str]
    rows: Sequence[Row]
    lines: list[int]
    skipped_lines: list[int]
    header_line: int = 1

    def first_rows(self, n_rows: int) -> "Table":
        """Return the table with its other rows skipped."""
        return replace(
            self,
            rows=self.rows[:n_rows],
            lines=self.lines[:n_rows],
            skipped_lines=self.skipped_lines + self.lines[n_rows:],
        )

    def without(self, rows: set[int]) -> "Table":
        """Return the table with these rows skipped."""
        if not rows:
            return self
        kept = [row for row in range(len(self.lines)) if row not in rows]
        if min(rows) == len(kept):  # Only last rows go, so `LongRows` can be kept.
            return self.first_rows(len(kept))
        return replace(
            self,
            rows=[self.rows[row] for row in kept],
            lines=[self.lines[row] for row in kept],
            skipped_lines=self.skipped_lines + sorted(self.lines[row] for row in rows),
        )

    def name(self, index: int) -> str:
        """Return a column's header, or its letter if it has none."""
        return self.header[index] or letter(index)

    def column(self, index: int) -> Column:
        """Return a column, with empty cells where a row stops short of it."""
        return Column(self.name(index), column_of(self.rows, index), self.lines)
