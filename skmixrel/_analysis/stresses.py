"""The columns on which the life depends, and their values in use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils import Bunch

from skmixrel._analysis.tables import column_of
from skmixrel._common import Array, check_option
from skmixrel._data.columns import gaps_among, merged_spellings
from skmixrel._data.tables import LifeData
from skmixrel._estimators.covariates.laws import LAWS, LINEAR
from skmixrel._reader.cells.grid import is_mostly, is_number, label, listing
from skmixrel._reader.cells.numbers import parse_numbers
from skmixrel._reader.cells.table import Column
from skmixrel.inference._factors.columns import shown

# An accelerated test has a few levels. With more, each unit has a stress of its own.
MOST_LEVELS = 12


def laws_in(stress: str | Sequence[str] | Mapping[str, str] | None) -> dict[str, str]:
    """Return each column's law, from a dict or from texts such as "volts:power"."""
    if isinstance(stress, Mapping):
        pairs = list(stress.items())
    else:
        texts = [stress] if isinstance(stress, str) else list(stress or ())
        split = (str(text).rpartition(":") for text in texts)
        pairs = [(name, law) if mark else (law, LINEAR) for name, mark, law in split]
    if len({name.casefold() for name, _ in pairs}) < len(pairs):
        raise ValueError("stress must not name a column twice.")
    for _, law in pairs:
        check_option("The law of a stress", law, LAWS)
    return dict(pairs)


@dataclass(frozen=True)
class Stresses:
    """The columns, as numbers or as text, with their laws. ``use`` may be empty."""

    columns: dict[str, Array]
    laws: dict[str, str]
    use: dict[str, Any]

    @classmethod
    def of(cls, table: LifeData, laws: dict[str, str], use: Mapping[str, Any]) -> Self:
        given = {str(name).casefold(): value for name, value in dict(use).items()}
        if given and given.keys() != set(map(str.casefold, laws)):
            raise ValueError(
                f"use needs a value for each of {listing(list(laws))}, and no other."
            )
        stresses = cls({}, {}, {})
        for name, law in laws.items():
            header, cells = column_of(table, "stress", name)
            values = stresses.columns[header] = _stress(table, header, cells, law)
            stresses.laws[header] = law
            if given:
                stresses.use[header] = _at_use(
                    header, given[name.casefold()], values, law
                )
        return stresses

    def of_rows(self, rows: Array) -> Self:
        return replace(self, columns={h: c[rows] for h, c in self.columns.items()})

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


def _stress(table: LifeData, header: str, cells: Array, law: str) -> Array:
    if cells.dtype.kind == "M":
        raise ValueError(f"stress must not be dates. Give by={header!r}.")
    typed = [cell if isinstance(cell, str) else float(cell) for cell in cells]
    typed = ["" if cell != cell else cell for cell in typed]
    column = Column(header, np.array(typed, object), np.asarray(table.lines))
    labels = list(map(label, column.distinct))
    places = column.spread(range(len(labels)))
    texts = column.spread(merged_spellings(header, labels, places))
    column.refuse(
        np.isin(np.char.lower(texts), list(gaps_among(labels))),
        "needs the unit's stress. Fill it in.",
    )
    values = texts
    if law != LINEAR or is_mostly(is_number, column.distinct):
        values = _numbers(column, table.source)
        problem = f"cannot be a stress. {LAWS[law].problem or 'It must be finite'}."
        column.refuse(~((values > LAWS[law].floor) & (values < np.inf)), problem)
    if len(np.unique(values[table.sample_weight > 0])) < 2:
        raise ValueError(
            f"Every unit has the same {header!r}, so its effect cannot be estimated. "
            "Leave it out of the stresses."
        )
    return values


def _numbers(column: Column, source: Bunch) -> Array:
    # The times may have had no decimals, and then do not show the mark.
    decimal = "," if source.decimal == "," else None
    return parse_numbers({"stress": column}, decimal, source.delimiter)[0]["stress"]


def _at_use(header: str, given: Any, values: Array, law: str) -> str | float:
    text = given if isinstance(given, str) else shown(given)
    subject = f"The use value {text!r} of {header!r}"
    if values.dtype.kind == "U":
        if text not in values:
            known = listing(np.unique(values).tolist())
            raise ValueError(f"{subject} is none of the column's values, {known}.")
        return text
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        raise ValueError(f"{subject} needs a number, such as {values[0]:g}.")
    if value <= LAWS[law].floor:
        raise ValueError(f"{subject} cannot be a stress. {LAWS[law].problem}.")
    return value
