"""The columns of --stress, and the conditions of --use."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils import Bunch

from skmixrel._cli.columns import cells_of
from skmixrel._common import Array
from skmixrel._estimators.covariates.laws import LAWS, LINEAR
from skmixrel._reader.cells.grid import Column, is_mostly, is_number, label, listing
from skmixrel._reader.cells.numbers import parse_numbers
from skmixrel.inference._factors.columns import shown

# An accelerated test has a few levels. With more, each unit has a stress of its own.
MOST_LEVELS = 12


@dataclass(frozen=True)
class Stresses:
    """The columns of --stress, as numbers or as text, with their laws.

    ``use`` is the row of --use, which is empty for a forecast.
    """

    columns: dict[str, Array]
    laws: dict[str, str]
    use: dict[str, Any]

    @classmethod
    def of(cls, args: Namespace, table: Bunch) -> Self:
        if len(set(table.named_columns)) < len(table.named_columns):
            raise ValueError("--stress names a column twice.")
        laws = {
            header: law for header, (_, law) in zip(table.named_columns, args.stress)
        }
        columns = {header: _stress(table, header, law) for header, law in laws.items()}
        given = vars(args).get("use") or {}
        use = {
            header: _at_use(header, given[name.casefold()], columns[header], law)
            for header, (name, law) in zip(table.named_columns, args.stress)
            if given
        }
        return cls(columns, laws, use)

    def levels(self, weight: Array) -> tuple[list[dict[str, Any]], Array] | None:
        """Return the distinct rows and each row's number among them, if few."""
        codes = [np.unique(c, return_inverse=True)[1] for c in self.columns.values()]
        inverse = np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1]
        inverse = inverse.ravel()  # NumPy 2.0.0 returns a column
        used = np.unique(inverse[weight > 0])
        if len(used) > MOST_LEVELS:
            return None
        first_rows = [np.argmax(inverse == number) for number in used]
        rows = [
            {h: c[row].item() for h, c in self.columns.items()} for row in first_rows
        ]
        # A row without units may join any level.
        return rows, np.searchsorted(used, inverse).clip(max=len(used) - 1)


def conditions(row: dict[str, Any]) -> str:
    return ", ".join(f"{header} = {shown(value)}" for header, value in row.items())


def _stress(table: Bunch, header: str, law: str) -> Array:
    cells = cells_of(table, header, "--stress")
    if cells.dtype.kind == "M":
        raise ValueError(f"--stress takes no dates. For {header!r}, use --by.")
    column = Column(
        header, [c if isinstance(c, str) else float(c) for c in cells], table.lines
    )
    texts = np.array(list(map(label, column.cells)))
    column.refuse(texts == "", "needs the unit's stress. Fill it in.")
    values = texts
    if law != LINEAR or is_mostly(is_number, column.cells):
        values = _numbers(column, table.source)
        problem = f"cannot be a stress. {LAWS[law].problem or 'It must be finite'}."
        column.refuse(~((values > LAWS[law].floor) & (values < np.inf)), problem)
    if len(np.unique(values[table.sample_weight > 0])) < 2:
        raise ValueError(
            f"Every unit has the same {header!r}, so its effect cannot be estimated. "
            "Leave it out of --stress."
        )
    return values


def _numbers(column: Column, source: Bunch) -> Array:
    # The times may have had no decimals, and then do not show the mark.
    decimal = "," if source.decimal == "," else None
    return parse_numbers({"stress": column}, decimal, source.delimiter)[0]["stress"]


def _at_use(header: str, text: str, values: Array, law: str) -> str | float:
    subject = f"--use {header}={text}"
    if values.dtype.kind == "U":
        if text not in values:
            known = listing(np.unique(values).tolist())
            raise ValueError(f"{subject} is none of the column's values, {known}.")
        return text
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise ValueError(f"{subject} needs a number, such as {values[0]:g}.")
    if value <= LAWS[law].floor:
        raise ValueError(f"{subject} cannot be a stress. {LAWS[law].problem}.")
    return value
