"""Lifetimes from the dates on which units started, failed and were removed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skmixrel._common import Array, check_option, public
from skmixrel._data.dates import INSTANT, NEVER, Dates, as_dates
from skmixrel._data.lifetimes import lifetimes, marked
from skmixrel._data.rounding import check_rounding

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}
_DAY = np.timedelta64(1, "D")
_ENOUGH_DATES = 8  # so many do not all fall on the first of a month by chance

# Raises for the first row in a mask, given the argument's name and the problem.
Refuse = Callable[[str, Array, str], None]


@dataclass(frozen=True)
class Later:
    """What the records show after the as-of date, of the units then in service.

    Attributes
    ----------
    span : float
        How far they reach beyond that date.
    wait, age, count : ndarray
        Of the failures: the time from that date, and the age at failure.
    removal_age : ndarray of shape (n_rows,)
        Infinite for a unit that was not removed.
    """

    span: float
    wait: Array
    age: Array
    count: Array
    removal_age: Array


@public("skmixrel")
def lifetimes_from_dates(
    start: Any,
    failed: Any,
    *,
    as_of: Any,
    removed: Any = None,
    observed_from: Any = None,
    unit: str = "days",
    rounded: str | None = None,
) -> Array:
    """Turn dates into lifetimes, as they were known on one day.

    Dates come from NumPy, pandas, polars or the standard library, or as text such
    as "2024-01-31". A missing date means that it has not happened. A date without
    a time is its midnight. Either all columns have a time zone, or none has.

    Parameters
    ----------
    start : date or array-like of shape (n,)
        When each unit went into service.
    failed : array-like of shape (n,)
        When it failed.
    as_of : date
        The day up to which the records are complete. What happens after it is not
        yet known, so an earlier date rewinds the data. A unit that starts later
        keeps its row, as a survivor of age 0.
    removed : array-like of shape (n,), optional
        When it left service without having failed.
    observed_from : date or array-like of shape (n,), optional
        When records began. Units that were then in service have late entry.
    unit : {"days", "hours", "weeks", "months", "years"}, default="days"
        A year is 365.25 days, and a month a twelfth of that. If all dates are the
        first of a month, months and years are those of the calendar.
    rounded : {"up", "down", "nearest", "exact"}, optional
        As in `lifetimes`, with the dates' own step: a day, or a month.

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

    def refuse(name: str, bad: Array, problem: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            moment = np.broadcast_to(columns[name].instants, bad.shape)[row]
            raise ValueError(f"Row {row}: {name}, {as_text(moment)}, {problem}")

    histories = Histories.of(columns, as_dates("as_of", as_of), unit, refuse)
    return histories.lifetimes(rounded)


def as_text(instant: Any) -> str:
    return str(np.datetime_as_string(instant, unit="auto"))


@dataclass(frozen=True)
class Histories:
    """Each unit's instants, checked against each other."""

    start: Array
    failed: Array
    removed: Array
    observed_from: Array
    as_of: Array
    unit: str
    has_day: bool

    @classmethod
    def of(
        cls, columns: dict[str, Dates], as_of: Dates, unit: str, refuse: Refuse
    ) -> "Histories":
        """Check the columns, whose keys are the first four fields' names."""
        check_option("unit", unit, tuple(DAYS))
        if as_of.instants.ndim or not as_of.known:
            raise ValueError("as_of must be one date, such as '2024-12-31'.")
        zone = next((c.zone for c in columns.values() if c.zone), None)
        filled = {n: c.in_zone(zone) for n, c in columns.items() if c.known.any()}
        filled["as_of"] = as_of.in_zone(zone)
        if len({c.zone is None for c in filled.values()}) > 1:
            aware = " and ".join(name for name, c in filled.items() if c.zone)
            raise ValueError(
                f"There is a time zone in {aware}, and none in the other dates. Give "
                "it to all or to none."
            )
        has_day = all(c.has_day for n, c in filled.items() if n != "as_of")
        if has_day and not as_of.has_day:
            raise ValueError("as_of needs a day as well, since the other dates have.")
        instants = {name: c.instants for name, c in filled.items()}
        if not has_day:  # days beside months would be a false precision
            instants = {n: _month_of(own) for n, own in instants.items()}
        shape = np.broadcast_shapes(*(c.instants.shape for c in columns.values()))
        start, failed, removed, first = (
            np.broadcast_to(instants.get(name, NEVER), shape)
            for name in ("start", "failed", "removed", "observed_from")
        )
        for name, end in (("failed", failed), ("removed", removed)):
            refuse(name, np.isnat(start) & ~np.isnat(end), "has no start.")
            refuse(name, end < start, "is before the unit's start.")
            refuse(name, end < first, "is before observed_from, when records began.")
        refuse("failed", failed > removed, "is after the unit's removal.")
        if not (start <= instants["as_of"]).any():
            raise ValueError(f"No unit had started by {as_text(instants['as_of'])}.")
        return cls(start, failed, removed, first, instants["as_of"], unit, has_day)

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
        end = np.fmin(np.fmin(self.failed, self.removed), self.as_of)
        age = np.where(self.is_known, self._between(self.start, end), 0.0)
        entry = np.fmax(self._between(self.start, self.observed_from), 0.0)
        if step is None and rounded not in (None, "exact"):
            step = self._step()
        rows = lifetimes(
            age,
            event=self.has_failed,
            entry=entry * self.is_known,
            rounded=rounded,
            step=step,
        )
        all_running = (self.in_service | self.has_failed).all()
        return rows if all_running else marked(rows, "out_of_service")

    def later(self, counts: Array) -> Later | None:
        """Return what happened after the as-of date, if any unit failed then."""
        rows = self.in_service & ~np.isnat(self.failed)
        if not rows.any():
            return None
        removal = np.where(np.isnat(self.failed), self.removed, NEVER)
        return Later(
            float(self._between(self.as_of, self._dates[-1])),
            self._between(self.as_of, self.failed[rows]),
            self._between(self.start[rows], self.failed[rows]),
            counts[rows],
            np.nan_to_num(self._between(self.start, removal), nan=np.inf),
        )

    @cached_property
    def _dates(self) -> Array:
        every = np.concatenate([self.start, self.failed, self.removed])
        return np.unique(every[~np.isnat(every)])

    @cached_property
    def _on_firsts(self) -> bool:
        return bool((self._dates == _month_of(self._dates)).all())

    def _between(self, first: Array, last: Array) -> Array:
        if self.unit in ("months", "years") and self._on_firsts:
            months = _calendar_months(last) - _calendar_months(first)
            return months / (12 if self.unit == "years" else 1)
        if self.unit == "hours":
            return (last - first) / np.timedelta64(1, "h")
        return (last - first) / _DAY / DAYS[self.unit]

    def _step(self) -> float | None:
        """Return the dates' own step, or None to look for one in the ages."""
        many = len(self._dates) >= _ENOUGH_DATES
        if self._on_firsts and (many or not self.has_day):
            return DAYS["months"] / DAYS[self.unit]
        # In a time zone, midnights are an hour more or less apart across a summer.
        days = (self._dates - self._dates[0]) / _DAY
        off = np.abs(days - np.rint(days))
        daily = (off == 0) | (np.isclose(off, 1 / 24) & (days > 2))
        return 1 / DAYS[self.unit] if daily.all() else None


def _month_of(instants: Array) -> Array:
    return instants.astype("datetime64[M]").astype(INSTANT)


def _calendar_months(instants: Array) -> Array:
    month = instants.astype("datetime64[M]")
    whole = (month - np.datetime64(0, "M")) / np.timedelta64(1, "M")
    first, following = (
        m.astype(INSTANT) for m in (month, month + np.timedelta64(1, "M"))
    )
    return whole + (instants - first) / (following - first)
