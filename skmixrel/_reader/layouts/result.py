"""What each layout of table is read into."""

from dataclasses import dataclass, field
from typing import Any

from skmixrel._common import Array
from skmixrel._data.exposure.known import Shown
from skmixrel._data.tables import Later, Parts, Past, Unsold
from skmixrel._reader.cells.table import Table


@dataclass(frozen=True)
class ParsedTable:
    """Lifetimes, and where they came from.

    Attributes
    ----------
    table : Table
        Without any rows of totals.
    roles : dict
        The index of each column that was used.
    rows : ndarray of int
        The table's row of each lifetime.
    start : ndarray or None
        When each lifetime began.
    facts : dict
        Further entries for the result's ``source``.
    unused : list of int or None
        The unused columns, if they are not simply those without a role.
    warranty : float or None
        The length of cover that a column gives.
    """

    layout: str
    table: Table
    roles: dict[str, int]
    data: Array
    weights: Array
    rows: Array
    decimal: str
    later: Later | None = None
    past: Past | None = None
    start: Array | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    unused: list[int] | None = None
    shown: Shown = field(default_factory=Shown)
    unsold: Unsold | None = None
    warranty: float | None = None
    parts: Parts | None = None
