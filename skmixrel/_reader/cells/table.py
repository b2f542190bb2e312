"""The columns of a table, once its header has been found."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from skmixrel._common import Array
from skmixrel._reader.cells.grid import Cell, Row, label, letter, shorten


@dataclass
class Column:
    """One column below the header. It holds cells, or floats with NaN where empty."""

    name: str
    values: Array
    lines: Array

    @classmethod
    def of(cls, name: str, cells: Collection[Cell], line: int) -> Self:
        """Make a column of some cells of one line."""
        return cls(name, np.array(list(cells), object), np.full(len(cells), line))

    @cached_property
    def _coded(self) -> tuple[Array, list[Cell]]:
        if self.values.dtype != float:
            codes, cells = pd.factorize(self.values)
            return codes, cells.tolist()
        codes, cells = pd.factorize(self.values, use_na_sentinel=False)
        return codes, ["" if cell != cell else cell for cell in cells.tolist()]

    @property
    def distinct(self) -> list[Cell]:
        """The cells without repeats, in the order in which they first appear."""
        return self._coded[1]

    def spread(self, by_distinct: Any, dtype: Any = None) -> Array:
        """Turn a value for each distinct cell into one for each row."""
        return np.asarray(by_distinct, dtype)[self._coded[0]]

    def each(self, function: Callable[[Any], Any], dtype: Any = bool) -> Array:
        return self.spread(list(map(function, self.distinct)), dtype)

    def with_empty(self, marks: Collection[str]) -> Self:
        """Return the column with each cell that is one of these texts emptied."""
        if self.values.dtype == float:
            return self
        cells = self.each(lambda c: "" if str(c).strip() in marks else c, object)
        return replace(self, values=cells)

    @property
    def cells(self) -> Array:
        """Each row's cell."""
        if self.values.dtype == float:
            return self.each(lambda cell: cell, object)
        return self.values

    def cell(self, row: int) -> Cell:
        value = self.values[row]
        return "" if value != value else value

    def cite(self, row: int) -> str:
        """Say where a cell is, and what it holds."""
        text = label(self.cell(row))
        shown = repr(shorten(text)) if text else "the empty cell"
        return f"Line {self.lines[row]}, column {shorten(self.name)!r}: {shown}"

    def fail(self, row: int, problem: str) -> NoReturn:
        """Raise a ValueError that cites a cell."""
        raise ValueError(f"{self.cite(row)} {problem}")

    def fail_on(self, cell: Cell, problem: str) -> NoReturn:
        """Fail on the first row that holds one of the distinct cells."""
        self.fail(int(np.argmax(self._coded[0] == self.distinct.index(cell))), problem)

    def refuse(self, bad: Array, problem: str) -> None:
        """Fail on the first true entry of ``bad``, if there is one."""
        if bad.any():
            self.fail(int(np.argmax(bad)), problem)


@dataclass
class Table:
    """Names and data. ``widths`` has each row's number of cells, if they vary.

    ``claim_lines`` has the lines of each column that is from a table of claims.
    """

    header: list[str]
    columns: list[Array]
    lines: Array
    skipped_lines: list[int] = field(default_factory=list)
    header_line: int = 1
    widths: Array | None = None
    claim_lines: dict[int, Array] = field(default_factory=dict)
    _columns: dict[int, Column] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, header: list[str], rows: list[Row], lines: list[int]) -> Self:
        cells = zip_longest(header, *rows, fillvalue="")
        columns = [np.array(column[1:], object) for column in cells]
        widths = np.fromiter(map(len, rows), int)
        is_ragged = (widths != len(header)).any()
        return cls(
            header, columns, np.array(lines), widths=widths if is_ragged else None
        )

    def __len__(self) -> int:
        return len(self.lines)

    def without(self, rows: Collection[int]) -> Self:
        """Return the table with these rows skipped."""
        if not rows:
            return self
        skipped = sorted(rows)
        kept = self.take(np.delete(np.arange(len(self)), skipped))
        return replace(
            kept, skipped_lines=self.skipped_lines + self.lines[skipped].tolist()
        )

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            columns=[column[rows] for column in self.columns],
            lines=self.lines[rows],
            widths=None if self.widths is None else self.widths[rows],
            claim_lines={index: own[rows] for index, own in self.claim_lines.items()},
        )

    def without_claims(self, rows: Array) -> Self:
        """Return the table with the claims' cells emptied in the rows of a mask."""
        columns = list(self.columns)
        for index in self.claim_lines:
            columns[index] = np.where(rows, "", columns[index])
        return replace(self, columns=columns)

    def name(self, index: int) -> str:
        """Return a column's header, or its letter if it has none."""
        return "".join(self.header[index : index + 1]) or letter(index)

    def column(self, index: int) -> Column:
        if index not in self._columns:
            self._columns[index] = Column(
                self.name(index),
                self.columns[index],
                self.claim_lines.get(index, self.lines),
            )
        return self._columns[index]

    def first_rows(self, n_rows: int) -> Self:
        return self.without(range(n_rows, len(self)))

    def row(self, row: int) -> Row:
        return [self.column(index).cell(row) for index in range(len(self.header))]
