"""Lifetimes from the dates on which units started, failed and were removed."""

from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array, check_option, public
from skmixrel._data.dates.columns import (
    DAY,
    NEVER,
    DateLike,
    Dates,
    DatesLike,
    as_dates,
    distinct,
)
from skmixrel._data.dates.doubts import (
    Blame,
    check_as_of,
    find_placeholders,
    warn_of_far_dates,
    warn_of_placeholders,
)
from skmixrel._data.dates.grid import DAYS, DateGrid, calendar_months, month_of
from skmixrel._data.dates.text import Precision
from skmixrel._data.lifetimes import lifetimes
from skmixrel._data.rounding import check_rounding
from skmixrel._data.tables import Later, Parts, Past

_EVENTS = "start", "failed", "removed"
_TICK = np.timedelta64(1, "us")  # the resolution of an instant


@public("skmixrel")
def lifetimes_from_dates(
    start: DatesLike,
    failed: DatesLike,
    *,
    as_of: DateLike,
    removed: DatesLike | None = None,
    observed_from: DatesLike | None = None,
    unit: str = "days",
    rounded: str | None = None,
) -> Array:
    """Turn dates into lifetimes, as they were known on one day.

    Dates come from NumPy, pandas, polars or the standard library, or as text such
    as "2024-01-31". A missing or masked date means that it has not happened, and so,
    with a warning, does a placeholder such as 9999-12-31. A date without a time is
    its midnight. Either all columns have a time zone, or none has.

    Parameters
    ----------
    start : date or array-like of shape (n,)
        When each unit went into service.
    failed : array-like of shape (n,)
        When it failed.
    as_of : date
        The day up to which the records are complete. What happens after it is not
        yet known, so an earlier date rewinds the data. A unit that starts later
        keeps its row, as a survivor of age 0. If the other dates have times of day,
        the records include the whole of this day, unless it has a time too.
    removed : array-like of shape (n,), optional
        When it left service without having failed.
    observed_from : date or array-like of shape (n,), optional
        When records began. Units that were then in service have late entry.
    unit : {"days", "hours", "weeks", "months", "years"}, default="days"
        A year is 365.25 days, and a month a twelfth of that. If the dates are
        monthly, months and years are those of the calendar.
    rounded : {"up", "down", "nearest", "exact"}, optional
        As in `lifetimes`, with the dates' dates step, such as a day or a month.

    Returns
    -------
    ndarray of shape (n,)
        As from `lifetimes`, in the order of the units.

    Examples
    --------
    >>> from skmixrel import lifetimes_from_dates
    >>> X = lifetimes_from_dates(
    ...     ["2024-01-10", "2024-02-01"], ["2024-03-01", None], as_of="2024-12-31"
    ... )
    >>> X["lower"], X["upper"]
    (array([ 51., 334.]), array([51., inf]))
    """
    given = {
        "start": start,
        "failed": failed,
        "removed": removed,
        "observed_from": observed_from,
    }
    columns = {name: as_dates(name, values) for name, values in given.items()}
    shapes = {c.instants.shape for c in columns.values()} - {()}
    if len(shapes) != 1 or not np.ndim(columns["failed"].instants):
        found = ", ".join(f"{n} {c.instants.size}" for n, c in columns.items())
        raise ValueError(f"The dates must be columns of one length; got {found}.")

    def cite(name: str, row: int) -> str:
        if columns[name].local.ndim == 0:
            return f"{name}, {as_text(columns[name].local)},"
        return f"Row {row}: {name}, {as_text(columns[name].local[row])},"

    blame, last_day = Blame(cite), as_dates("as_of", as_of)
    placeholders = find_placeholders({name: columns[name] for name in _EVENTS}, blame)
    events = {name: columns[name].without(rows) for name, rows in placeholders.items()}
    histories = Histories.of(columns | events, last_day, unit, blame)
    warn_of_placeholders(placeholders, blame)
    warn_of_far_dates(columns | events, last_day, blame)
    idle = ~histories.in_service & ~histories.has_failed
    return lifetimes(histories.lifetimes(rounded), removed=idle)


def as_text(instant: Array) -> str:
    return str(np.datetime_as_string(instant, unit="auto"))


@dataclass(frozen=True)
class Histories:
    """Each unit's instants, checked against each other.

    Attributes
    ----------
    as_of : ndarray
        The last instant on record.
    now : ndarray
        The instant at which the survivors' ages are taken.
    step : float or None
        That of the dates, in the unit of the ages.
    to_first : timedelta64 or None
        As in `DateGrid`, if the ages are counted by the calendar.
    """

    start: Array
    failed: Array
    removed: Array
    observed_from: Array
    as_of: Array
    now: Array
    unit: str
    step: float | None
    to_first: np.timedelta64 | None

    @classmethod
    def of(
        cls, columns: dict[str, Dates], as_of: Dates, unit: str, blame: Blame
    ) -> "Histories":
        """Check the columns, whose keys are the first four fields' names."""
        check_option("unit", unit, tuple(DAYS))
        check_as_of(as_of)
        filled = {name: dates for name, dates in columns.items() if dates.known.any()}
        if "start" not in filled:
            raise ValueError("No unit has a start date.")
        precision = _coarsest(filled, as_of)
        events = [filled[name] for name in _EVENTS if name in filled]
        includes_day = precision == "day" and _includes_all_of_day(as_of, events)
        filled = _in_one_zone(
            filled | {"as_of": as_of.next_day() if includes_day else as_of}
        )

        local = {name: dates.local for name, dates in filled.items()}
        if precision != "day":  # days beside months would be a false precision
            local = {name: month_of(clock) for name, clock in local.items()}
        event_dates = distinct(*(local[name] for name in _EVENTS if name in local))
        grid = DateGrid.of(event_dates, precision)
        to_first = grid.to_first if unit in ("months", "years") else None
        # Months go by the local calendar, and all else by the time that has passed.
        times = local
        if to_first is None and precision == "day":
            times = {name: dates.instants for name, dates in filled.items()}

        shape = np.broadcast_shapes(*(c.instants.shape for c in columns.values()))
        start, failed, removed, first = (
            np.broadcast_to(times.get(name, NEVER), shape)
            for name in (*_EVENTS, "observed_from")
        )
        for name, end in (("failed", failed), ("removed", removed)):
            blame.refuse(name, np.isnat(start) & ~np.isnat(end), "has no start.")
            blame.refuse(name, end < start, "is before the unit's start.")
            blame.refuse(
                name, end < first, "is before observed_from, when records began."
            )
        blame.refuse("failed", failed > removed, "is after the unit's removal.")
        now = times["as_of"]
        last: Array = now - _TICK if includes_day else now
        if not (start <= last).any():
            raise ValueError(f"No unit had started by {as_text(as_of.local)}.")
        return cls(
            start=start,
            failed=failed,
            removed=removed,
            observed_from=first,
            as_of=last,
            now=now,
            unit=unit,
            step=None if grid.step is None else grid.step / DAYS[unit],
            to_first=to_first,
        )

    @property
    def has_failed(self) -> Array:
        return self.failed <= self.as_of

    @property
    def is_known(self) -> Array:
        """Tell which units had started, and were on record, on the as-of date."""
        return (self.start <= self.as_of) & ~(self.observed_from > self.as_of)

    @property
    def in_service(self) -> Array:
        return self.is_known & ~self.has_failed & ~(self.removed <= self.as_of)

    def lifetimes(self, rounded: str | None, step: float | None = None) -> Array:
        check_rounding(rounded, step)
        end = np.fmin(np.fmin(self.failed, self.removed), self.now)
        age = np.where(self.is_known, self._between(self.start, end), 0.0)
        entry = self._between(self.start, self.observed_from)
        if step is None and rounded not in (None, "exact"):
            step = self.step
        return lifetimes(
            age,
            event=self.has_failed,
            entry=np.where(self.is_known & (entry > 0), entry, 0.0),
            rounded=rounded,
            step=step,
        )

    def later(self, parts: Parts, counts: Array) -> Later | None:
        """Return what happened after the as-of date, if any unit failed then.

        A unit's later parts count for the one that was in service.
        """
        holder = np.full(parts.unit.max() + 1, -1)
        holder[parts.unit[self.in_service]] = np.flatnonzero(self.in_service)
        rows = (self.failed > self.as_of) & (holder[parts.unit] >= 0)
        if not rows.any():
            return None
        exits = np.full(len(holder), NEVER)
        has_left = np.isnat(self.failed) & ~np.isnat(self.removed)
        np.fmax.at(exits, parts.unit[has_left], self.removed[has_left])
        removal_age = self._between(self.start, exits[parts.unit])
        last = distinct(self.start, self.failed, self.removed)[-1]
        return Later(
            span=float(self._between(self.now, last)),
            wait=self._between(self.now, self.failed[rows]),
            age=(self._between(self.start, self.failed) + parts.fitted_at)[rows],
            count=counts[rows],
            rows=holder[parts.unit[rows]],
            removal_age=np.nan_to_num(removal_age, nan=np.inf),
        )

    def past(self, in_service: Array, rows: Array) -> Past:
        end = np.where(self.has_failed, self.failed, self.removed)
        since_end = np.where(in_service, -np.inf, self._between(end, self.now))
        since_start = self._between(self.start, self.now)
        return Past(since_start[rows], since_end[rows], np.zeros(len(rows)), self.step)

    def _between(self, first: Array, last: Array) -> Array:
        if self.to_first is not None:
            before, after = (calendar_months(t + self.to_first) for t in (first, last))
            return (after - before) / (12 if self.unit == "years" else 1)
        if self.unit == "hours":
            return (last - first) / np.timedelta64(1, "h")
        return (last - first) / DAY / DAYS[self.unit]


def _coarsest(columns: dict[str, Dates], as_of: Dates) -> Precision:
    precisions = {dates.precision for dates in columns.values()}
    if precisions & {"year", "month"}:
        return "year" if "year" in precisions else "month"
    if not as_of.has_day:
        raise ValueError("as_of needs a day as well, since the other dates have.")
    return "day"


def _includes_all_of_day(as_of: Dates, events: list[Dates]) -> bool:
    """Tell whether as_of is a bare day, beside dates that have times of day."""
    if as_of.precision == "clock" or as_of.time_of_day >= _TICK:
        return False
    return any((dates.time_of_day >= _TICK).any() for dates in events)


def _in_one_zone(columns: dict[str, Dates]) -> dict[str, Dates]:
    """Give each single date the zone of the others, and refuse any other mix."""
    zoned = {
        name: dates.in_zone_of(columns.values()) for name, dates in columns.items()
    }
    if len({dates.zone is None for dates in zoned.values()}) > 1:
        aware = " and ".join(name for name, dates in columns.items() if dates.zone)
        raise ValueError(
            f"There is a time zone in {aware}, and none in the other dates. Give it "
            "to all or to none."
        )
    return zoned
