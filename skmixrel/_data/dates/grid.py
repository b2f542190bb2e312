"""The days, weeks, months or years to which dates were recorded."""

from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._data.dates.columns import DAY, INSTANT
from skmixrel._data.dates.text import Precision

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}
_ENOUGH_DATES = 8  # so many do not all fall on one day of the week or month by chance
_MONTHLY_STEPS = 12, 6, 3, 1  # years, half-years, quarters and months, coarsest first
_CLOCK_CHANGE_DAYS = 2  # Within so few days, an odd hour is more likely a time of day.


class DateGrid(NamedTuple):
    """Where a table's dates fall in the calendar.

    Attributes
    ----------
    step : float or None
        In days; None if the dates have times of day.
    to_first : timedelta64 or None
        What moves each date to the first of a month: 0 days if all dates begin a month,
        and 1 day if they all end one.
    """

    step: float | None
    to_first: np.timedelta64 | None = None

    @classmethod
    def of(cls, dates: Array, precision: Precision) -> "DateGrid":
        """Take the distinct local dates, in order."""
        # Midnights that were converted to UTC are an hour off across a summer.
        elapsed = (dates - dates[0]) / DAY
        off = np.abs(elapsed - np.rint(elapsed))
        is_summer_time = np.isclose(off, 1 / 24) & (elapsed > _CLOCK_CHANGE_DAYS)
        if not ((off == 0) | is_summer_time).all():
            return cls(None)
        to_first = _shift_to_first(dates)
        if precision == "year":
            return cls(DAYS["years"], to_first)
        if len(dates) < _ENOUGH_DATES:
            step = DAYS["months"] if precision == "month" else 1.0
            return cls(step, to_first if (dates == month_of(dates)).all() else None)
        if to_first is None:
            is_weekly = not (np.rint(elapsed) % 7).any()
            return cls(DAYS["weeks"] if is_weekly else DAYS["days"])
        months = np.diff((dates + to_first).astype("datetime64[M]").astype(int))
        n_months = next(n for n in _MONTHLY_STEPS if not (months % n).any())
        # Only the first and the last day of a month stand for that month as a whole.
        return cls(n_months * DAYS["months"], to_first if to_first >= 0 * DAY else None)


def month_of(instants: Array) -> Array:
    return instants.astype("datetime64[M]").astype(INSTANT)


def calendar_months(instants: Array) -> Array:
    """Return the months since 1970, with the fraction of the month that has passed."""
    month = instants.astype("datetime64[M]")
    n_months = (month - np.datetime64(0, "M")) / np.timedelta64(1, "M")
    first = month.astype(INSTANT)
    following = (month + np.timedelta64(1, "M")).astype(INSTANT)
    return n_months + (instants - first) / (following - first)


def _shift_to_first(dates: Array) -> np.timedelta64 | None:
    """Return the shift that takes every date to the first of a month, if one does."""
    days = dates.astype("datetime64[D]")
    for shift in (DAY, days[0].astype("datetime64[M]") - days[0]):
        if (days + shift == month_of(days + shift)).all():
            return shift
    return None
