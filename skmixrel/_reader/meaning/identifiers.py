"""The column that names each unit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from skmixrel._common import Array
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates
from skmixrel._reader.cells.grid import is_mostly, is_number, label
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.meaning.columns import (
    ReaderOptions,
    factor_columns,
    locate,
)

_MOST_ROWS_EACH = 50  # on average; a column with more names groups, and not units


class Identifier(NamedTuple):
    """A column, and a number for each row's unit.

    It ``is_sure`` if its header leaves no doubt, and ``is_given`` by the caller.
    """

    index: int  # type: ignore[assignment]
    name: str
    codes: Array
    is_sure: bool
    is_given: bool


def keys_of(column: Column) -> Array:
    """Return each row's name, whatever its letter case, padding and leading zeros."""
    texts = pd.Series([c if isinstance(c, str) else label(c) for c in column.distinct])
    keys = texts.str.strip().str.casefold()
    # A spreadsheet drops the zeros of a number.
    bare = keys.where(~keys.str.isdecimal(), keys.str.lstrip("0").replace("", "0"))
    return column.spread(bare if bare.nunique() == keys.nunique() else keys, object)


def repeated_identifiers(
    table: Table, roles: dict[str, int], options: ReaderOptions
) -> Iterator[Identifier]:
    """Yield the columns that may name units, and name one of them more than once."""
    if options.id is False or ("count" in roles and options.id is None):
        return
    indices = (
        [locate(table, "id", options.id)]
        if options.id
        else _free(table, roles, options)
    )
    for index in indices:
        column = table.column(index)
        name = words.normalized_name(column.name)
        is_sure = bool(options.id or words.SERIAL.search(name))
        if len(column.distinct) == len(table):
            continue
        if not is_sure and not _may_name_units(column, name):
            continue
        keys = keys_of(column)
        codes = pd.factorize(keys)[0]
        is_blank = pd.Series(keys).isin(words.NO_NAME).to_numpy()
        codes[is_blank] = codes.max() + 1 + np.arange(is_blank.sum())
        if (is_sure or not is_blank.any()) and np.bincount(codes).max() > 1:
            yield Identifier(index, column.name, codes, is_sure, bool(options.id))


def _free(table: Table, roles: dict[str, int], options: ReaderOptions) -> list[int]:
    taken = {*roles.values(), *factor_columns(table, options)}
    return [
        index
        for index, name in enumerate(map(words.normalized_name, table.header))
        if index not in taken and not words.NOT_UNITS.search(name)
    ]


def _may_name_units(column: Column, name: str) -> bool:
    if len(column.lines) > _MOST_ROWS_EACH * len(column.distinct):
        return False
    if words.UNIT_NAME.search(name):
        return True
    return not (is_mostly(is_number, column.distinct) or holds_dates(column.distinct))
