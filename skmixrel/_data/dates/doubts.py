"""Dates that stand for "not yet" or "unknown", and others that are far from the rest.

1970-01-01 may be a real day, so it is a placeholder only where no other date is near.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.dates.columns import Dates, distinct
from skmixrel._data.dates.text import is_placeholder

_YEAR = np.timedelta64(365, "D")  # near enough for gaps of many years
_ISOLATED = 10 * _YEAR  # from every ordinary date, for a placeholder or an end
_ISOLATED_START = 5 * _YEAR  # less, so that 2012 in place of 2021 is seen
_TRIMMED = 0.1  # of the days at each end, so that outliers do not widen the spread
_FEW_DAYS = 1 / 3  # of the distinct days; a larger group is a second batch, not a slip
_FEW_ROWS = 0.05  # of the rows; a group this small is suspect, however many its days
_GAP_RATIO = 2  # A gap divides groups only if it is this many times the dates' spread.
_REAL_STARTS = np.datetime64("1950-01-01")  # Units built in 1970 may well still run.
_YOUNG_FLEET = np.datetime64("2000-01-01")  # but not among units that all start later
_PYTHON_DAYS = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


@dataclass(frozen=True)
class Blame:
    """Raises or warns about the first row of a mask.

    ``cite(name, row)`` returns the words that locate that row of a column for the user.
    """

    cite: Callable[[str, int], str]

    def refuse(self, name: str, bad: Array, problem: str) -> None:
        if bad.any():
            raise ValueError(f"{self.cite(name, int(bad.argmax()))} {problem}")

    def warn(self, name: str, bad: Array, problem: str) -> None:
        if n_rows := int(bad.sum()):
            others = f" That holds for {n_rows:,} rows." if n_rows > 1 else ""
            warn(f"{self.cite(name, int(bad.argmax()))} {problem}{others}")


def find_placeholders(columns: dict[str, Dates], blame: Blame) -> dict[str, Array]:
    """Return which dates to read as empty. Refuse a "start" that is unknown."""
    days = {name: dates.local.astype("M8[D]") for name, dates in columns.items()}
    every = distinct(*days.values())
    is_suspect = _are_suspect(every)
    suspects, ordinary = every[is_suspect], every[~is_suspect]
    isolated = suspects[[(abs(ordinary - day) > _ISOLATED).all() for day in suspects]]
    start = days.pop("start")
    found = {
        name: np.isin(end, isolated) | (np.isin(end, suspects) & (end < start))
        for name, end in days.items()
    }
    real_starts = np.intersect1d(start, ordinary)
    is_young = real_starts.size > 0 and real_starts.min() >= _YOUNG_FLEET
    is_isolated = np.isin(start, isolated)
    blame.refuse(
        "start",
        is_isolated & (start < (_YOUNG_FLEET if is_young else _REAL_STARTS)),
        "is a placeholder, so the unit's age is unknown. Fill in the start, or leave "
        "out all units without one, failed or not.",
    )
    return {"start": is_isolated & (start > _YOUNG_FLEET)} | found


def check_as_of(as_of: Dates) -> None:
    """Refuse all but one date, and one that stands for "no end"."""
    if as_of.instants.ndim or not as_of.known:
        raise ValueError("as_of must be one date, such as '2024-12-31'.")
    if not _PYTHON_DAYS[0] < as_of.local < _PYTHON_DAYS[1]:
        raise ValueError(
            "as_of is a placeholder. Give the day up to which the records are "
            "complete, since the survivors' ages run up to it."
        )


def warn_of_placeholders(found: dict[str, Array], blame: Blame) -> None:
    for name, rows in found.items():
        blame.warn(
            name,
            rows,
            "is a placeholder, and was read as empty: it has not happened. If it has, "
            "on an unknown date, fill in an estimate.",
        )


def warn_of_far_dates(
    columns: dict[str, Dates], as_of: Dates | None, blame: Blame
) -> None:
    """Warn of a far "start", and of a far end that is also after ``as_of``."""
    days = {name: dates.local.astype("M8[D]") for name, dates in columns.items()}
    problem = "is far from the other dates, and was read as it stands. Check it."
    start = days.pop("start")
    starts = distinct(start)
    is_alone = len(starts) > 1 and starts[1] - starts[0] > _ISOLATED_START
    may_be_unknown = (start == starts[0]) & is_alone & _are_suspect(starts[:1])[0]
    outliers = _outliers(np.ravel(start), _ISOLATED_START)
    blame.warn("start", np.isin(start, outliers) | may_be_unknown, problem)

    every = np.concatenate([np.ravel(column) for column in (start, *days.values())])
    last = np.setdiff1d(distinct(every), _outliers(every, _ISOLATED))[-1]
    if as_of is not None:
        day = np.ravel(as_of.local).astype("M8[D]")
        if day[0] > last + _ISOLATED and _are_suspect(day)[0]:
            warn(
                f"as_of, {day[0]}, looks like a placeholder, and the age of any unit "
                "still running was counted up to it. Give the day up to which the "
                "records are complete."
            )
        last = np.maximum(last, day[0])
    for name, end in days.items():
        blame.warn(name, end > last, problem)


def _are_suspect(days: Array) -> Array:
    python_days = days.clip(*_PYTHON_DAYS).tolist()
    return np.array([is_placeholder(day) for day in python_days], bool)


def _outliers(rows: Array, least_gap: np.timedelta64) -> Array:
    """Return the few days that a wide gap divides from the rest."""
    days, counts = np.unique(rows[~np.isnat(rows)], return_counts=True)
    n_trimmed = math.ceil(_TRIMMED * len(days))
    trimmed = days[n_trimmed:-n_trimmed]
    spread = trimmed[-1] - trimmed[0] if len(trimmed) else np.timedelta64(0, "D")
    group = np.append(0, np.cumsum(np.diff(days) > max(least_gap, _GAP_RATIO * spread)))
    has_few_days = np.bincount(group) <= _FEW_DAYS * len(days)
    has_few_rows = np.bincount(group, counts) <= max(_FEW_ROWS * counts.sum(), 1)
    is_small = (has_few_days | has_few_rows)[group]
    return days[:0] if is_small.all() else days[is_small]
