"""Columns of dates, from whichever library holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from skmixrel._common import Array
from skmixrel._data.containers import in_memory
from skmixrel._data.date_text import read_date

INSTANT = np.dtype("datetime64[us]")
NEVER = np.datetime64("NaT", "us")
_MISSING = "", "nat", "nan", "none", "<na>", "--"


@dataclass(frozen=True)
class Dates:
    """Instants, with NaT for what has not happened.

    Attributes
    ----------
    zone : tzinfo, or None
        The one that they came in; the instants are then in UTC.
    has_day : bool
        False if only years and months were given.
    """

    instants: Array
    zone: tzinfo | None = None
    has_day: bool = True

    @classmethod
    def of_datetimes(cls, values: Sequence[datetime | None], has_day: bool) -> Self:
        """Take values that all have a time zone, or of which none has."""
        zone = next((value.tzinfo for value in values if value), None)
        if zone is not None:
            values = [v and v.astimezone(UTC).replace(tzinfo=None) for v in values]
        return cls(np.array(values, INSTANT), zone, has_day)

    @property
    def known(self) -> Array:
        return ~np.isnat(self.instants)

    def take(self, rows: Any) -> Self:
        return replace(self, instants=np.asarray(self.instants[rows]))

    def in_zone(self, zone: tzinfo | None) -> Self:
        """Read one date without a time zone as a clock in this zone shows it."""
        if (
            zone is None
            or self.zone is not None
            or self.instants.ndim
            or not self.known
        ):
            return self
        local = self.instants.item().replace(tzinfo=zone)
        return self.of_datetimes([local], self.has_day).take(0)


def as_dates(name: str, values: Any) -> Dates:
    """Read one date or a column of them, or raise an error that names the argument."""
    values = in_memory(name, values)
    kind = getattr(values, "dtype", getattr(values, "type", None))
    zone = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
    if zone is not None:  # pandas, polars and Arrow give such a column in UTC
        zone = ZoneInfo(zone) if isinstance(zone, str) else zone
        return Dates(np.asarray(values, dtype=INSTANT), zone)
    array = np.asarray(values)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one column of dates; got {array.shape}.")
    if array.dtype.kind == "M":
        has_day = np.datetime_data(array.dtype)[0] not in ("M", "Y")
        instants = np.where(np.ma.getmask(values), NEVER, array.astype(INSTANT))
        return Dates(instants, has_day=has_day)

    read = [_one_date(name, row, value) for row, value in enumerate(array.flat)]
    known = [(moment, has_day) for moment, has_day in read if moment]
    if len({moment.tzinfo is None for moment, _ in known}) > 1:
        raise ValueError(f"{name} mixes dates with and without a time zone.")
    if len({has_day for _, has_day in known}) > 1:
        raise ValueError(f"{name} mixes dates with months that have no day.")
    dates = Dates.of_datetimes([m for m, _ in read], all(d for _, d in known))
    return dates if array.ndim else dates.take(0)


def _one_date(name: str, row: int, value: Any) -> tuple[datetime | None, bool]:
    text = str(value).strip()
    if text.casefold() in _MISSING:
        return None, True
    if isinstance(value, datetime):
        return value, True
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day), True
    written = None if isinstance(value, float | np.floating) else read_date(text)
    # A column of other spellings needs the order of day and month, as a file does.
    if written is None or written.day_first != written.month_first:
        raise ValueError(
            f"{name} must hold dates, or text such as '2024-01-31'; row {row} has "
            f"{text[:40]!r}. read_lifetimes reads a table in other spellings."
        )
    return written.day_first, written.has_day
