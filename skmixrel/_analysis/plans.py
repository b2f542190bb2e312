"""What to forecast: the periods, the warranty, and the units that are to come."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skmixrel._common import Array, check_integer
from skmixrel._data.checks import as_floats
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.tables import LifeData, Unsold, warranty_of
from skmixrel.inference._forecasts.predict import check_horizons

_MOST_PERIODS = 120  # ten years by the month; each adds to the time and to the table
_MOST_DAYS = 50_000  # Further dates are of no use, and past what pandas can hold.
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Plan:
    """What to forecast. ``planned`` units enter at the start of each period."""

    horizon: float
    n_periods: int
    warranty: float | None
    planned: list[float] | None
    unsold: Unsold | None = None
    tomorrow: pd.Timestamp | None = None  # the first day to come, with dates
    days_in_unit: float = 1.0
    has_own_months: bool = False  # as the ages of monthly dates have

    @classmethod
    def of(
        cls,
        horizon: float,
        periods: int | None,
        warranty: float | None,
        planned: ArrayLike | None,
    ) -> Self:
        if check_horizons(horizon).ndim or np.ndim(warranty or 0):
            raise ValueError(
                "horizon and warranty are one time each. Give periods too."
            )
        if warranty is not None and not as_floats("warranty", warranty) > 0:
            raise ValueError(f"warranty must be an age above 0; got {warranty!r}.")
        numbers = None if planned is None else as_floats("planned", planned).ravel()
        if periods is None:
            periods = 1 if numbers is None else len(numbers)
        if check_integer("periods", periods) > _MOST_PERIODS:
            raise ValueError(f"periods must be at most {_MOST_PERIODS}; got {periods}.")
        if numbers is None:
            return cls(float(horizon), periods, warranty, None)
        if len(numbers) not in (1, periods) or np.ndim(planned) > 1:  # type: ignore[arg-type]
            raise ValueError(
                f"planned needs one number, or one for each of {periods} periods."
            )
        each = np.broadcast_to(numbers, periods).tolist()
        return cls(float(horizon), periods, warranty, each)

    def for_table(self, table: LifeData, has_unsold: bool) -> Self:
        """Add what a table says of its warranty, its unsold units and its dates."""
        plan = replace(
            self,
            warranty=self.warranty or warranty_of(table),
            unsold=table.unsold if has_unsold else None,
        )
        if not (table.history and (as_of := table.source.get("as_of"))):
            return plan
        days_in_unit = DAYS[table.source.unit]
        is_monthly = (table.history.step or 0.0) * days_in_unit > DAYS["weeks"]
        today = pd.Timestamp(as_of).normalize()
        if is_monthly:  # The records hold all of their last month.
            today += pd.offsets.MonthEnd(0)
        return replace(
            plan,
            tomorrow=today + _DAY,
            days_in_unit=days_in_unit,
            has_own_months=is_monthly,
        )

    def ends(self, n_periods: int) -> Array:
        """Return where the periods end, as they were asked for."""
        return self.horizon * np.arange(1, n_periods + 1) / n_periods

    def horizons(self, n_periods: int) -> Array:
        """Return the same as times. Whole months and years are the calendar's."""
        ends = self.ends(n_periods)
        if self.has_own_months or not self._are_months(ends):
            return ends
        days = [(date - self.tomorrow) / _DAY for date in self._days_after(ends)]
        return np.array(days) / self.days_in_unit

    @property
    def dates(self) -> list[tuple[str, str]] | None:
        """The first and the last day of each period, if it holds any whole day."""
        ends = self.ends(self.n_periods)
        if self.tomorrow is None or not ends[0] * self.days_in_unit >= 1:
            return None
        if self.horizon * self.days_in_unit > _MOST_DAYS:
            return None
        days = [self.tomorrow, *self._days_after(ends)]
        return [(f"{a:%Y-%m-%d}", f"{b - _DAY:%Y-%m-%d}") for a, b in pairwise(days)]

    def _are_months(self, ends: Array) -> bool:
        days = ends * self.days_in_unit
        is_by_month = self.days_in_unit >= DAYS["months"] or self.has_own_months
        months = days / DAYS["months"]
        return (
            is_by_month
            and days[-1] <= _MOST_DAYS
            and np.allclose(months, months.round())
        )

    def _days_after(self, ends: Array) -> list[pd.Timestamp]:
        days = ends * self.days_in_unit
        if self._are_months(ends):
            months = np.rint(days / DAYS["months"]).astype(int).tolist()
            return [self.tomorrow + pd.DateOffset(months=n) for n in months]
        return [self.tomorrow + int(n) * _DAY for n in days.round(6)]

    @property
    def deliveries(self) -> tuple[Array, Array] | None:
        """Return when the planned and the unsold units enter service, and how many."""
        times, counts = np.empty((2, 0))
        horizons = self.horizons(self.n_periods)
        if self.unsold:
            is_due = self.unsold.times < horizons[-1]
            times, counts = self.unsold.times[is_due], self.unsold.counts[is_due]
        if self.planned:
            starts = np.append(0.0, horizons[:-1])
            times, counts = np.append(times, starts), np.append(counts, self.planned)
        return (times, counts) if len(times) else None
