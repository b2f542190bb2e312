"""What each layout of table is read with, and what it is read into."""

from dataclasses import dataclass, field
from typing import Any

from skmixrel._common import Array
from skmixrel._data.histories import Later
from skmixrel._reader.columns import Choice
from skmixrel._reader.table import Table


@dataclass(frozen=True)
class Options:
    """The caller's choice of columns by role, and the other options that matter."""

    choices: dict[str, Choice]
    failure_codes: Any
    decimal: str | None
    rounded: str | None
    step: float | None
    as_of: Any
    unit: str | None
    day_first: bool | None


@dataclass(frozen=True)
class Reading:
    """Lifetimes, and where they came from.

    Attributes
    ----------
    table : Table
        Without any rows of totals.
    roles : dict
        The index of each column that was used.
    rows : ndarray of int
        The table's row of each lifetime.
    facts : dict
        More for the result's ``source``.
    """

    layout: str
    table: Table
    roles: dict[str, int]
    data: Array
    weights: Array
    rows: Array
    in_service: Array
    decimal: str
    later: Later | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    unused: list[int] | None = None
