"""What is known of a table's gaps before any fit, from the user and the claims."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np
from scipy.special import ndtri

from skmixrel._common import Array
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.terms import DELAYS, LAG, SHELF, USAGE, Gap, Law
from skmixrel._data.repairs import Repairs
from skmixrel._data.tables import LifeData

End: TypeAlias = float | Literal[False] | None

_INSTANT = 1 / 24  # in days: the step of dates that have times of day
_FEWEST_SHOWN = 3  # values of a gap, from which its distribution is estimated
# In robust deviations from the median rate, beyond which a reading is a slip. One that
# would also be past the limit is doubted sooner, since it would lose a failure.
_WILD, _WILD_PAST_LIMIT = 4.5, 3.0
_LEAST_DEVIATION = 0.3
_OPTIONS = {USAGE: "usage_rate=, or usage=False", SHELF: "shelf="}


@dataclass(frozen=True)
class Stated:
    """What the user has said. None leaves it to the table, and False denies it."""

    warranty: End = None
    usage_limit: End = None
    usage_rate: Law | None = None  # for each unit of time
    shelf: Law | Literal[False] | None = None


@dataclass(frozen=True)
class Shown:
    """What the rows with a claim show, even a later one, with NaN on the others."""

    usage: Array | None = None
    usage_unit: str | None = None
    delays: dict[str, Array] = field(default_factory=dict)
    repairs: Repairs | None = None


@dataclass(frozen=True)
class Known:
    """A table with a first guess at its gaps, and the ``values`` that failures show.

    A value is 0 where it is not shown. A failure's age counts from any sale on its row.
    """

    table: LifeData
    gaps: dict[str, Gap]
    values: dict[str, Array]

    @classmethod
    def of(cls, table: LifeData, stated: Stated, shown: Shown) -> Self:
        """Take the delays. The usage follows once the end of cover is known."""
        # A difference of two dates stands for a step's worth of times, and may be 0.
        half_step, values = step_of(table) / 2, {}
        for name, delay in shown.delays.items():
            values[name] = np.nan_to_num(delay + half_step) * table.failed
        if SHELF in values:
            data, waits = table.data.copy(), (values[SHELF] - half_step).clip(min=0)
            for end in ("lower", "upper"):
                data[end] = (data[end] - waits).clip(min=0)
            table = replace(table, data=data)
        known = cls(table, {}, values)
        if stated.shelf or SHELF in values:
            known = known.with_gap(SHELF, known._guess(SHELF, stated.shelf or None))
        if LAG in values and (values[LAG] > half_step).any():
            known = known.with_gap(LAG, known._guess(LAG, None))
        return known

    def with_gap(self, name: str, gap: Gap) -> Self:
        return replace(self, gaps=self.gaps | {name: gap})

    def with_usage(self, stated: Stated, usage: Array | None, covered: Array) -> Self:
        """Add the rates of the ``covered`` failures whose readings are plausible."""
        data, rates = self.table.data, np.zeros(len(self.table))
        if usage is not None and (rows := covered & self.knows_age & (usage > 0)).any():
            ages = (data["lower"][rows] + data["upper"][rows]) / 2
            logs = np.log(usage[rows] / np.maximum(ages, step_of(self.table) / 2))
            distance = np.abs(logs - np.median(logs))
            deviation = max(np.median(distance) / ndtri(0.75), _LEAST_DEVIATION)
            is_past = usage[rows] > (stated.usage_limit or np.inf)
            most = deviation * np.where(is_past, _WILD_PAST_LIMIT, _WILD)
            rates[rows] = np.exp(logs) * (distance < most)
        known = replace(self, values=self.values | {USAGE: rates})
        return known.with_gap(USAGE, known._guess(USAGE, stated.usage_rate))

    def _guess(self, name: str, given: Law | None) -> Gap:
        if given is not None:
            return Gap(given=given)
        is_shown = self.values[name] > 0
        weight = self.table.sample_weight[is_shown]
        if weight.sum() < _FEWEST_SHOWN and name in _OPTIONS:
            what = name.replace("_", " ")
            raise ValueError(
                f"Only {weight.sum():g} failure(s) show their {what}, too few to "
                f"estimate that of the other units. Give {_OPTIONS[name]}."
            )
        return Gap.like(self.values[name][is_shown], weight)

    @cached_property
    def knows_age(self) -> Array:
        """Tell the failures whose time in use is known."""
        if SHELF not in self.gaps:
            return self.table.failed
        return self.values.get(SHELF, np.zeros(len(self.table))) > 0

    @cached_property
    def watched(self) -> Array:
        """Return each row's typical age, up to which a failure would be on record."""
        delay = sum(self.gaps[name].at(0.0) for name in DELAYS if name in self.gaps)
        ages = self.table.data["lower"]
        return np.where(self.knows_age, ages, (ages - delay).clip(min=0))


def step_of(table: LifeData) -> float:
    """Return the step of a table's dates, in its unit of time."""
    step = table.history and table.history.step
    return step or _INSTANT / DAYS.get(table.time_unit or "", 1.0)


def ticks_of(table: LifeData) -> tuple[float, float] | None:
    """Return the cells in which failures are known, if they are not dated."""
    data, step = table.data[table.failed], table.history and table.history.step
    is_interval = data["lower"] < data["upper"]
    if not (step and is_interval.any()):
        return None
    return float(data["upper"][is_interval].min() % step), step
