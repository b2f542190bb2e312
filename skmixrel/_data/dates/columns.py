"""Columns of dates, from whichever library holds them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any, Self, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel._data.columns import GAPS, categories_of, values_of
from skmixrel._data.containers import in_memory
from skmixrel._data.dates.text import (
    Precision,
    is_placeholder,
    read_date,
    read_placeholder,
)

DateLike: TypeAlias = date | np.datetime64 | str
# One date, or a column in which None or NaN is a date that is missing.
DatesLike: TypeAlias = DateLike | Sequence[DateLike | float | None] | ArrayLike

INSTANT = np.dtype("datetime64[us]")
NEVER = np.datetime64("NaT", "us")
DAY = np.timedelta64(1, "D")
# Python cannot convert the zone of a date at either end of its range.
_CONVERTIBLE = np.datetime64("0002-01-01T00"), np.datetime64("9998-01-01T00")


@dataclass(frozen=True)
class Dates:
    """One date or a column of them, with NaT for what has not happened.

    Attributes
    ----------
    local : ndarray
        What a clock and a calendar showed there. Days and months go by these.
    instants : ndarray
        The same in UTC, if there is a zone. Order and elapsed time go by these.
    zone : tzinfo, or None
    precision : {"year", "month", "day", "clock"}
        The finest part that was given. "clock" is for text with a time of day, whose
        midnight is meant as an instant and not as a day.
    """

    local: Array
    instants: Array
    zone: tzinfo | None = None
    precision: Precision = "day"

    @classmethod
    def of_datetimes(
        cls, values: Sequence[datetime | None], precision: Precision
    ) -> Self:
        """Take values that all have a zone or all lack one, but for placeholders."""
        filled = [value for value in values if value]
        ordinary = [value for value in filled if not is_placeholder(value)] or filled
        zones = {str(value.tzinfo): value.tzinfo for value in ordinary if value.tzinfo}
        naive = [None if v is None else v.replace(tzinfo=None) for v in values]
        local = np.array(naive, INSTANT)
        if not zones:
            return cls(local, local, None, precision)
        offsets = [_utc_offset(value) for value in values]
        zone = zones.popitem()[1] if len(zones) == 1 else UTC
        return cls(local, local - np.array(offsets, "m8[us]"), zone, precision)

    @property
    def known(self) -> Array:
        return ~np.isnat(self.instants)

    @property
    def has_day(self) -> bool:
        return self.precision not in ("year", "month")

    @property
    def time_of_day(self) -> Array:
        return self.local - self.local.astype("datetime64[D]")

    def take(self, rows: int | np.integer[Any] | list[int] | Array) -> Self:
        local, instants = np.asarray(self.local[rows]), np.asarray(self.instants[rows])
        return replace(self, local=local, instants=instants)

    def without(self, rows: Array) -> Self:
        """Return the dates with NaT in the rows of a mask."""
        if not rows.any():
            return self
        local = np.where(rows, NEVER, self.local)
        return replace(self, local=local, instants=np.where(rows, NEVER, self.instants))

    def replaced(self, rows: Array, others: Self) -> Self:
        """Return the dates with those of ``others`` in the rows of a mask."""
        local = np.where(rows, others.local, self.local)
        return replace(
            self, local=local, instants=np.where(rows, others.instants, self.instants)
        )

    def next_day(self) -> Self:
        """Return the same time a day later, which may be 23 or 25 hours on."""
        local = np.asarray(self.local + DAY)
        return replace(self, local=local, instants=local, zone=None).in_zone_of([self])

    def in_zone_of(self, columns: Collection["Dates"]) -> Self:
        """Read one date without a zone as the clocks of these columns show it."""
        aware = [column for column in columns if column.zone is not None]
        if not aware or self.zone is not None or self.local.ndim:
            return self
        zone: Any = aware[0].zone
        if isinstance(zone, timezone):
            offset = _nearest_offset(self.local, aware)
        elif hasattr(zone, "localize"):  # pytz's zones are wrong when merely attached
            offset = np.timedelta64(zone.localize(self.local.item()).utcoffset())
        else:
            offset = np.timedelta64(zone.utcoffset(self.local.item()))
        return replace(self, instants=np.asarray(self.local - offset), zone=zone)


def _utc_offset(moment: datetime | None) -> timedelta:
    offset = None if moment is None else moment.utcoffset()
    return timedelta(0) if offset is None else offset


def distinct(*columns: Array) -> Array:
    """Return the dates that occur in any of the columns, in order."""
    # Hashing first is quicker than sorting all rows, which have few distinct dates.
    every = np.unique(np.concatenate([_unsorted(column) for column in columns]))
    return every[~np.isnat(every)]


def _unsorted(column: Array) -> Array:
    return pd.unique(np.ravel(column).view(np.int64)).view(column.dtype)


def _nearest_offset(local: Array, columns: list[Dates]) -> np.timedelta64:
    """A bare offset says nothing of summer time, so borrow the nearest date's."""
    clocks = np.concatenate([column.local[column.known] for column in columns])
    instants = np.concatenate([column.instants[column.known] for column in columns])
    distance = np.abs(clocks - local)
    return (clocks - instants)[distance == distance.min()].min()


def as_dates(name: str, given: object) -> Dates:
    """Read one date or a column of them, or raise an error that names the argument."""
    values = in_memory(name, given)
    if categories_of(values) is not None:
        values = values_of(name, values)
    if zone := _zone_of(values):  # pandas, polars and Arrow give such a column in UTC
        instants = np.asarray(values, dtype=INSTANT)
        return Dates(_on_local_clocks(instants, zone), instants, zone)
    array, masked = np.asarray(values), np.ma.getmask(values)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one column of dates; got {array.shape}.")
    if array.dtype.kind == "M":
        instants = np.where(masked, NEVER, array.astype(INSTANT))
        return Dates(instants, instants, precision=_precision_of(array.dtype))

    cells = zip(array.flat, np.broadcast_to(masked, array.shape).flat)
    read = [
        _one_date(name, row, None if is_masked else value)
        for row, (value, is_masked) in enumerate(cells)
    ]
    known = [(moment, precision) for moment, precision in read if moment]
    known = [pair for pair in known if not is_placeholder(pair[0])] or known
    precisions = {precision for _, precision in known}
    if len({moment.tzinfo is None for moment, _ in known}) > 1:
        raise ValueError(f"{name} mixes dates with and without a time zone.")
    if len({precision in ("year", "month") for precision in precisions}) > 1:
        raise ValueError(f"{name} mixes dates with months that have no day.")
    finest_first: tuple[Precision, ...] = "clock", "day", "month", "year"
    precision: Precision = next((p for p in finest_first if p in precisions), "day")
    dates = Dates.of_datetimes([moment for moment, _ in read], precision)
    return dates if array.ndim else dates.take(0)


def _zone_of(values: object) -> tzinfo | None:
    kind = getattr(values, "dtype", getattr(values, "type", None))
    zone = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
    if not isinstance(zone, str):
        return zone
    if zone.startswith(("+", "-")):
        return datetime.strptime(zone.ljust(5, "0"), "%z").tzinfo
    return ZoneInfo(zone)


def _on_local_clocks(instants: Array, zone: tzinfo) -> Array:
    """Convert from UTC, with one call for each distinct hour."""
    hours = instants.astype("datetime64[h]").clip(*_CONVERTIBLE)
    distinct, index = np.unique(hours, return_inverse=True)
    offsets = [
        None if hour is None else hour.replace(tzinfo=UTC).astimezone(zone).utcoffset()
        for hour in distinct.tolist()
    ]
    return instants + np.array(offsets, "m8[us]")[index]


def _precision_of(dtype: np.dtype[Any]) -> Precision:
    unit = np.datetime_data(dtype)[0]
    if unit == "Y":
        return "year"
    return "month" if unit == "M" else "day"


def _one_date(name: str, row: int, value: object) -> tuple[datetime | None, Precision]:
    text = str(value).strip()
    if text.casefold() in GAPS | {"none"}:
        return None, "day"
    if isinstance(value, datetime):
        return value, "day"
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day), "day"
    if isinstance(value, np.datetime64):
        moment: Any = value.astype(INSTANT).item()
        return moment, _precision_of(value.dtype)
    written = read_placeholder(text)
    if written is None and not isinstance(value, float | np.floating):
        written = read_date(text)
    # A column of other spellings needs the order of day and month, as a file does.
    if written is None or written.day_first != written.month_first:
        raise ValueError(
            f"{name} must hold dates, or text such as '2024-01-31'; row {row} has "
            f"{text[:40]!r}. read_lifetimes reads a table in other spellings."
        )
    return written.day_first, written.precision
