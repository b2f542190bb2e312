"""A table of lifetimes, with its counts and all else that its file said."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from skmixrel._common import Array, public
from skmixrel._data.exposure.records import Records
from skmixrel._data.exposure.terms import SHELF, USAGE

_LARGEST_ROW = 0.02  # of the units, in a table that is split into folds


@dataclass(frozen=True)
class Later:
    """What the records show after the as-of date, of the units then in service.

    Attributes
    ----------
    span : float
        How far they reach beyond that date.
    wait, age, count, rows : ndarray
        Of the failures: the time from that date, the age at failure, their number,
        and the row in which they are survivors.
    removal_age : ndarray of shape (n_rows,)
        Infinite for a unit that was not removed.
    """

    span: float
    wait: Array
    age: Array
    count: Array
    rows: Array
    removal_age: Array


@dataclass(frozen=True)
class Past:
    """When each row began and ended, counted back from the as-of date.

    Attributes
    ----------
    since_start, since_end : ndarray of shape (n_rows,)
        The second is minus infinity for a unit in service.
    head_start : ndarray of shape (n_rows,)
        A unit's age on its start date.
    step : float or None
        That of the dates.
    """

    since_start: Array
    since_end: Array
    head_start: Array
    step: float | None


@dataclass(frozen=True)
class Parts:
    """Of a table whose rows are parts, each of which is replaced when it fails.

    Attributes
    ----------
    unit : ndarray of shape (n_rows,)
        The number of the unit that holds the part.
    fitted_at : ndarray of shape (n_rows,)
        That unit's age when the part went in, which is 0 for its first.
    is_linked : bool
        Whether the table names the units. If not, each row has a number of its own.
    """

    unit: Array
    fitted_at: Array
    is_linked: bool = True

    @classmethod
    def unlinked(cls, n_rows: int) -> Self:
        return cls(np.arange(n_rows), np.zeros(n_rows), is_linked=False)


@dataclass(frozen=True)
class Cover:
    """The age and the usage at which the records end, each of which may be None.

    Attributes
    ----------
    given, found : list of str
        Which of "age" and "usage" the user gave, and which the failures showed.
    n_set_aside : int
        The failures beyond it, which are taken as paid for by goodwill.
    """

    age: float | None
    usage: float | None
    given: list[str]
    found: list[str]
    n_set_aside: int


@dataclass(frozen=True)
class Unsold:
    """Units that have no sale yet, and how many are due to be sold at some times."""

    n_units: int
    times: Array
    counts: Array


@public("skmixrel")
@dataclass(frozen=True, eq=False, repr=False)
class LifeData:
    """A table of lifetimes, as `read_lifetimes` returns it.

    Every estimator and tool takes it as the lifetimes, and then uses its counts and
    knows which units are in service. ``table[rows]`` selects rows.

    Attributes
    ----------
    data : ndarray of shape (n_rows,)
        The result of `lifetimes`. A line of inspections or of a chart gives rows for
        its failures and its survivors. One that starts after ``as_of`` gives none.
    sample_weight : ndarray of shape (n_rows,)
        The counts, or ones.
    target : ndarray of shape (n_rows,) or None
        Each row's group or failure mode, as a string.
    start : ndarray of shape (n_rows,) or None
        The date on which each row started, if the table has dates. In a chart without
        years, the month of its shipment, counted from 1.
    lines : ndarray of shape (n_rows,) or None
        The line of the file that each row is from.
    cells : list of (str, ndarray)
        The header and the cells of each column that may describe a unit.
    later : object or None
        What a rewound table shows after ``as_of``.
    history : object or None
        With dates, when each row began and ended, for a backtest.
    unit : str or None
        That of the lives: of ages from dates, of any usage, or as their header says.
    cover : object or None
        The ``age`` and the ``usage`` at which the records end.
    warranty : float, False or None
        As it was given, even if failures carry on past it.
    unsold : object or None
        The ``n_units`` that have no date of sale yet, and so no row.
    parts : object or None
        If failed parts are replaced, each row's ``unit``, and that unit's age when the
        part was ``fitted_at``.
    source : Bunch
        How the file was read: ``layout``, ``columns`` (from option to header),
        ``unused_columns``, ``skipped_lines`` (titles, units and totals),
        ``encoding``, ``delimiter``, ``decimal`` and ``sheet``. With dates, also
        ``as_of``, ``unit``, ``day_first``, ``from_shipment``, ``n_not_started`` and
        ``n_later_failures``, and for a chart ``rounded`` and ``by_age``.
    name, path, claims_path : str
        The file's name as it was given, its full path, and that of any claims.
    cautions : tuple of str
        The reader's warnings.
    """

    data: Array
    sample_weight: Array
    target: Array | None = None
    start: Array | None = None
    lines: Array | None = None
    cells: list[tuple[str, Array]] = field(default_factory=list)
    later: Later | None = None
    history: Past | None = None
    unit: str | None = None
    source: Bunch = field(default_factory=Bunch)
    name: str = "the table"
    path: str = ""
    cautions: tuple[str, ...] = ()
    cover: Cover | None = None
    unsold: Unsold | None = None
    warranty: float | Literal[False] | None = None
    claims_path: str = ""
    parts: Parts | None = None

    @property
    def time_unit(self) -> str | None:
        """The unit of ages and horizons, even where lives are in usage."""
        return self.source.get("unit") or self.unit

    @property
    def failed(self) -> Array:
        """The mask of the rows that have failed."""
        return self.data["upper"] < np.inf

    @property
    def in_service(self) -> Array:
        """The mask of the survivors that have not been removed."""
        return ~self.failed & ~self.data["removed"]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of ``data``, by which scikit-learn splits a table into folds."""
        return self.data.shape

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, str):
            raise TypeError(
                f"A LifeData has attributes and no keys: write table.{rows}."
            )
        if isinstance(rows, tuple):  # as scikit-learn asks for a fold
            self._check_rows_can_be_split()
        rows = np.atleast_1d(np.arange(len(self))[rows])
        history = self.history and replace(self.history, **_taken(self.history, rows))
        cells = [(header, column[rows]) for header, column in self.cells]
        taken = _taken(self, rows)
        taken["parts"] = self.parts and replace(self.parts, **_taken(self.parts, rows))
        return replace(
            self, **taken, cells=cells, history=history, later=None, unsold=None
        )

    def _check_rows_can_be_split(self) -> None:
        largest, n_units = self.sample_weight.max(), self.sample_weight.sum()
        if largest > max(1, _LARGEST_ROW * n_units):
            raise ValueError(
                f"One row holds {largest:,.0f} of the {n_units:,.0f} units, so folds "
                "of rows would be unlike each other. Pass lifetimes(table), which has "
                "a row for each unit."
            )

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise ValueError(
            "A LifeData is no array, which would lose its counts. Take its data and "
            "its sample_weight."
        )

    def __repr__(self) -> str:
        n_units, n_failures = self.sample_weight.sum(), self.sample_weight @ self.failed
        return (
            f"<LifeData of {self.name}: {len(self):,} rows, {n_units:,.0f} units, "
            f"{n_failures:,.0f} failures>"
        )


def _taken(record: Any, rows: Array) -> dict[str, Any]:
    values = {item.name: getattr(record, item.name) for item in fields(record)}
    return {name: v[rows] for name, v in values.items() if isinstance(v, np.ndarray)}


def table_of(X: object) -> LifeData | None:
    """Return X if it is a table. A bundled data set counts as one."""
    if isinstance(X, Bunch) and {"data", "sample_weight"} <= X.keys():
        return LifeData(X.data, X.sample_weight)
    return X if isinstance(X, LifeData) else None


def unpacked(X: Any, weight: ArrayLike | None) -> tuple[Any, ArrayLike | None]:
    """Return lifetimes and their counts, which a table brings itself."""
    if (table := table_of(X)) is None:
        return X, weight
    if weight is not None and not np.array_equal(weight, table.sample_weight):
        raise ValueError(
            "The table brings its own counts, and the weights that were given differ "
            "from them. Leave those out, or pass the table's data alone."
        )
    return table.data, table.sample_weight


def start_column(table: LifeData) -> tuple[str, Array] | None:
    """Return the header and the dates of a table's starts, if it has any."""
    if table.start is None:
        return None
    return table.source.columns.get("start", "shipment"), table.start


def table_columns(table: LifeData) -> list[tuple[Hashable, Any]]:
    """Return the columns of a table that describe its units."""
    columns: list[tuple[Hashable, Any]] = list(table.cells)
    if start := start_column(table):
        columns = [start, *(column for column in columns if column[0] != start[0])]
    return columns


def still_running(table: LifeData) -> Array:
    """Tell which rows are in service to the end of the records, even if rewound."""
    running, later = table.in_service, table.later
    if later is None:
        return running
    n_failing = np.bincount(later.rows, later.count, len(table))
    return running & (n_failing < table.sample_weight) & (later.removal_age == np.inf)


def oldest_age(table: LifeData) -> float:
    """Return the last time in the data."""
    last = np.where(table.failed, table.data["upper"], table.data["lower"])
    return float(last[table.sample_weight > 0].max())


def oldest_time(table: LifeData) -> float:
    """Return the same in calendar time, where lives may be in usage."""
    if not (records := Records.of(table.data)):
        return oldest_age(table)
    last = np.where(table.failed, table.data["until"], table.data["since"])
    return float(min(last[table.sample_weight > 0].max(), records.terms.cover))


def fitted_at(table: object) -> Array | float:
    """Return how much of its unit's warranty was gone when each row's life began."""
    parts = table.parts if isinstance(table, LifeData) else None
    return 0.0 if parts is None else parts.fitted_at


def cover_of(X: object) -> float | None:
    """Return the age at which a table's records end, if it is a table and they do."""
    return X.cover.age if isinstance(X, LifeData) and X.cover else None


def warranty_of(X: object) -> float | None:
    """Return the age up to which a table's forecast counts, as given or found."""
    return (X.warranty or cover_of(X)) if isinstance(X, LifeData) else None


def includes_shelf(source: Mapping[str, Any]) -> bool:
    """Tell whether a table's ages include a time on the shelf that is not known."""
    return bool(source.get("from_shipment")) and SHELF not in source.get("gaps", ())


def has_usage(table: LifeData) -> bool:
    records = Records.of(table.data)
    return records is not None and USAGE in records.terms.gaps


def unit_of(X: object) -> str | None:
    """Return the unit of a table's times, if it is a table and says."""
    return X.unit if isinstance(X, LifeData) else None
