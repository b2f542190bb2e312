"""The further fields of lifetimes whose records have gaps.

Such an array keeps its `Terms` on its dtype, so that every slice has them. Where a
row's exposure is hidden, its ``lower`` and ``upper`` are only typical values.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.stats import lognorm

from skmixrel._common import Array
from skmixrel._data.exposure.terms import GAPS, LAG, SHELF, USAGE, Gap, Terms

# "since" and "until" are lower and upper in calendar time: from the sale if the row
# shows it, and else from the start. A gap's field is 0 unless the row shows its value.
FIELDS: list[Any] = [(name, float) for name in ("since", "until", *GAPS)]
FIELDS += [("hidden", np.uint8)]  # with a bit for each gap that its exposure rests on
BITS = {gap: 1 << k for k, gap in enumerate(GAPS)}
NAMES = [name for name, _ in FIELDS]
_IN_USE = 1 / 3  # of its time at least, for a unit that failed after a typical shelf
_SOON = 1e-4  # of the longest time: a hidden failure is not taken as dead on arrival


@dataclass(frozen=True)
class Records:
    """Those fields, and the ``coordinates`` of the gaps that are estimated."""

    terms: Terms
    rows: Array
    coordinates: Array

    @classmethod
    def of(cls, array: Any) -> Self | None:
        """Return those of an array, if it has any."""
        dtype = getattr(array, "dtype", None)
        if "hidden" not in (getattr(dtype, "names", None) or ()):
            return None
        terms = (array.dtype.metadata or {}).get("terms")
        if terms is None or array.size != len(array):
            raise ValueError(
                "These lifetimes have lost what their table said of usage, shelf time "
                "or late reports. Read all units in one table, and select its rows."
            )
        return cls(terms, array.reshape(-1), terms.guess)

    @property
    def is_hidden(self) -> Array:
        return self.rows["hidden"] > 0

    @property
    def failed(self) -> Array:
        return self.rows["until"] < np.inf

    def take(self, rows: Any) -> Self:
        return replace(self, rows=self.rows[rows])

    def taken_as_known(self) -> Terms:
        """Return terms in which the estimated gaps are given, at these coordinates."""
        gaps = dict(self.terms.gaps)
        for name in self.terms.estimated:
            mean, log_sigma = self.coordinates[self.terms.place(name)]
            gaps[name] = Gap(given=lognorm(np.exp(log_sigma), scale=np.exp(mean)))
        return replace(self.terms, gaps=gaps)

    def on_calendar(self) -> tuple[Array, Array]:
        """Return the ends of each row's time from its start to its report.

        On that scale nothing is hidden, so units can be compared without a model.
        """
        delay = self.rows[SHELF] + self.rows[LAG]
        return self.rows["since"] + delay, self.rows["until"] + delay


def with_gaps(data: Array, terms: Terms, shown: Mapping[str, Array]) -> Array:
    """Add the fields to lifetimes in calendar time.

    ``shown`` has each gap's value on the rows that show it, and 0 on the others.
    """
    names = [name for name in data.dtype.names or () if name not in NAMES]
    fields = [(name, data.dtype[name]) for name in names] + FIELDS
    marks = dict(data.dtype.metadata or {}, terms=terms)
    rows = np.zeros(len(data), np.dtype(fields, metadata=marks))
    for name in names:
        rows[name] = data[name]
    rows["since"], rows["until"] = data["lower"], data["upper"]
    failed, typical = data["upper"] < np.inf, {}
    for name, gap in terms.gaps.items():
        rows[name] = shown.get(name, 0.0)
        is_hidden = rows[name] == 0
        if name == LAG:  # Any failure of a unit that has left has come in by now.
            is_hidden = ~failed & ~data["removed"]
        rows["hidden"][is_hidden] |= BITS[name]
        known = rows[name] if name == USAGE else 0.0
        typical[name] = np.where(is_hidden, gap.at(0.0), known)

    # A failure shows that its unit was in use, however long others wait.
    shelf, is_vague = typical.get(SHELF, 0.0), failed & (rows["hidden"] > 0)
    for end in ("lower", "upper"):
        times = np.where(failed, data[end], data["lower"])
        times = np.where(is_vague, np.maximum(times, _SOON * terms.last_time), times)
        shorter = np.where(failed, np.minimum(shelf, (1 - _IN_USE) * times), shelf)
        rows[end] = terms.exposure(times, typical | {SHELF: shorter})
    rows["upper"][~failed] = np.inf
    return rows


def under_terms(data: Array, terms: Terms) -> Array:
    """Return the same rows with other terms."""
    marks = dict(data.dtype.metadata or {}, terms=terms)
    return data.astype(np.dtype(data.dtype.descr, metadata=marks))


def as_survivors(data: Array, rows: Array, ages: Array) -> None:
    """Make some rows units in service, with these times since their start."""
    changed = data[rows]
    changed["lower"], changed["upper"], changed["removed"] = ages, np.inf, False
    if records := Records.of(data):
        changed = with_gaps(changed, records.terms, {})
    data[rows] = changed


def in_time(data: Array) -> tuple[Array, Array]:
    """Return the lower and upper ends in calendar time, whatever the life's unit."""
    if Records.of(data):
        return data["since"], data["until"]
    return data["lower"], data["upper"]
