"""Dates that stand for "not yet" or "unknown", and others that are far from the rest.

1970-01-01 may be a real day, so it is a placeholder only where no other date is near.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.date_text import is_placeholder
from skmixrel._data.dates import Dates, distinct

_YEAR = np.timedelta64(365, "D")
_ISOLATED = 10 * _YEAR  # from every ordinary date, for a placeholder or an end
_ISOLATED_START = 5 * _YEAR  # less, so that 2012 in place of 2021 is seen
_TRIMMED = 0.1  # of the days at each end, so that outliers do not widen the spread
_MOST_OUTLIERS = 1 / 3  # of the distinct days; more are a second group of units
_PYTHON_DAYS = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


@dataclass(frozen=True)
class Blame:
    """Names the first row of a mask. ``cite`` says where a column's row is."""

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
    python_days = every.clip(*_PYTHON_DAYS).tolist()
    is_suspect = np.array([is_placeholder(day) for day in python_days], bool)
    suspects, ordinary = every[is_suspect], every[~is_suspect]
    isolated = [day for day in suspects if (abs(ordinary - day) > _ISOLATED).all()]
    found = {
        name: np.isin(own, np.array(isolated, "M8[D]")) for name, own in days.items()
    }

    start = days["start"]
    blame.refuse(
        "start",
        found["start"] & (start < np.datetime64("2000-01-01")),
        "is a placeholder, so the unit's age is unknown. Fill in the start, or leave "
        "out all units without one, failed or not.",
    )
    for name in found.keys() - {"start"}:
        found[name] = found[name] | (
            np.isin(days[name], suspects) & (days[name] < start)
        )
    return found


def check_as_of(as_of: Dates) -> None:
    """Refuse all but one date, and one that stands for "no end"."""
    if as_of.instants.ndim or not as_of.known:
        raise ValueError("as_of must be one date, such as '2024-12-31'.")
    if as_of.local >= _PYTHON_DAYS[1]:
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
    """Warn of a far "start", and of a far end for which ``as_of`` does not vouch."""
    days = {name: dates.local.astype("M8[D]") for name, dates in columns.items()}
    problem = "is far from the other dates, and was read as it stands. Check it."
    start = days.pop("start")
    first, last = _main_range(distinct(start), _ISOLATED_START)
    blame.warn("start", (start < first) | (start > last), problem)
    _, last = _main_range(distinct(start, *days.values()), _ISOLATED)
    if as_of is not None:
        last = np.maximum(last, as_of.local)
    for name, end in days.items():
        blame.warn(name, end > last, problem)


def _main_range(days: Array, least_gap: np.timedelta64) -> tuple[Array, Array]:
    """Return the first and last of sorted days, without a few beyond a wide gap."""
    n_trimmed = math.ceil(_TRIMMED * len(days))
    trimmed = days[n_trimmed:-n_trimmed]
    spread = trimmed[-1] - trimmed[0] if len(trimmed) else 0 * least_gap
    is_gap = np.diff(days) > max(least_gap, 2 * spread)
    main = max(np.split(days, np.flatnonzero(is_gap) + 1), key=len)
    if len(days) - len(main) > _MOST_OUTLIERS * len(days):
        main = days
    return main[0], main[-1]
