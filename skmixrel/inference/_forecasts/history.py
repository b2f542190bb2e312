"""A table of dates or a chart, as it stood at an earlier time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.records import Records, as_survivors, in_time
from skmixrel._data.repairs import repairs_of
from skmixrel._data.tables import LifeData, Past, fitted_at

_ROUNDING = 1e-9  # allows for sums of times, where the dates have no step


@dataclass(frozen=True)
class Rewound:
    """A table as it stood at an earlier time.

    Attributes
    ----------
    rows : ndarray of int
        The places of its rows among today's.
    removal_age : ndarray
        Where a unit has left service since, without failing.
    """

    table: LifeData
    labels: Array | None
    rows: Array
    removal_age: Array


@dataclass(frozen=True)
class History:
    """A table with dates. Times go backwards from its as-of date, in its unit."""

    table: LifeData
    past: Past

    @classmethod
    def of(cls, table: object) -> Self:
        if not (isinstance(table, LifeData) and table.history):
            raise ValueError(
                "table must come from read_lifetimes, and hold dates or a warranty "
                "chart. Ages alone do not say what was known at an earlier date."
            )
        return cls(table, table.history)

    @property
    def step(self) -> float | None:
        return self.past.step

    def time_since_failures(self, n_failures: int, n_ages: int) -> float:
        """Return since when so many failures at so many ages are on record, or 0."""
        table = self.table
        failed = np.flatnonzero((table.failed) & (table.sample_weight > 0))
        failed = failed[np.argsort(-self.past.since_end[failed], kind="stable")]
        new_ages = np.sort(np.unique(table.data["upper"][failed], return_index=True)[1])
        place = np.cumsum(table.sample_weight[failed]).searchsorted(n_failures)
        if len(new_ages) < n_ages or place == len(failed):
            return 0.0
        return float(self.past.since_end[failed[max(place, new_ages[n_ages - 1])]])

    def on_grid(self, warranty: Array) -> Array:
        """Move each warranty to the end of an interval, if failures lie in such.

        The records cannot say how many of an interval's failures were within it.
        """
        data, step = self.table.data, self.step
        is_interval = (data["lower"] < data["upper"]) & (data["upper"] < np.inf)
        if step is None or not is_interval.any():
            return warranty
        offset = data["upper"][is_interval].min()
        n_steps = np.floor((warranty - offset) / step + _ROUNDING)
        return np.maximum(offset + n_steps * step, np.minimum(offset, warranty))

    def rewound(self, ago: float, labels: Array | None) -> Rewound:
        table, history = self.table, self.past
        rows = np.flatnonzero(self._had_happened(history.since_start, ago))
        data, failed = table.data[rows], table.failed[rows]
        running = ~self._had_happened(history.since_end[rows], ago)
        is_removed = running & ~failed & ~table.in_service[rows]
        last, _ = in_time(data)
        removal_age = np.where(is_removed, last, np.inf)

        age = (
            np.maximum(history.since_start[rows] - ago, 0.0) + history.head_start[rows]
        )
        age = np.where(failed, age, np.minimum(age, last))
        as_survivors(data, running, age[running])
        if (later := repairs_of(data)) is not None:
            later[:] = 0.0  # They may not have been known yet.
        if labels is not None:
            labels = known_before(labels, table, rows, running & failed)
        past = replace(
            history,
            since_start=history.since_start[rows] - ago,
            since_end=np.where(running, -np.inf, history.since_end[rows] - ago),
            head_start=history.head_start[rows],
        )
        then = replace(table[rows], data=data, history=past, target=None)
        if table.parts and table.parts.is_linked:  # A unit leaves with its last part.
            exits = np.full(table.parts.unit.max() + 1, -np.inf)
            has_left = ~table.failed & ~table.in_service
            np.maximum.at(
                exits, table.parts.unit[has_left], history.since_end[has_left]
            )
            removal_age = (history.since_start + history.head_start)[rows]
            removal_age = removal_age - exits[table.parts.unit[rows]]
        else:  # The table cannot say whose replacement a later part is.
            then = replace(then, parts=None)
        return Rewound(then, labels, rows, removal_age)

    def failing(
        self, then: Rewound, ago: float, until: float, warranty: Array, shares: Array
    ) -> Array:
        """Count the failures between two times, for each row that was then in service.

        Each of today's rows has its ``warranty``, and counts for its share.
        """
        table, since_end = self.table, self.past.since_end
        is_new = self._had_happened(since_end, until) & ~self._had_happened(
            since_end, ago
        )
        last: Array | float = (warranty - fitted_at(table)) * (1 + _ROUNDING)
        if records := Records.of(table.data):
            last = np.inf  # Only failures within the cover are on record.
            if records.terms.warranty < records.terms.cover:
                last = (records.terms.warranty - fitted_at(table)) * (1 + _ROUNDING)
        is_new &= table.failed & (in_time(table.data)[1] <= last)
        counts = table.sample_weight * shares * is_new
        if table.parts and then.table.parts:
            counts = np.bincount(table.parts.unit, counts)[table.parts.unit]
        return counts[then.rows] * then.table.in_service

    def dates(self, agos: Array) -> Array:
        """Return the dates, or in a chart without years the numbers of the months."""
        source, history = self.table.source, self.past
        days = agos * DAYS[source.unit]
        if source.as_of is None:
            now = 1 + history.since_start.max() * DAYS[source.unit] / DAYS["months"]
            return np.rint(now - days / DAYS["months"]).astype(int)
        as_of: Array = np.array(source.as_of, "datetime64")
        if np.asarray(self.table.start).dtype == "datetime64[M]":
            months = np.rint(days / DAYS["months"]).astype("timedelta64[M]")
            return as_of.astype("datetime64[M]") - months
        if self.step is None and (days % 1).any():
            return as_of - np.rint(days * 24 * 60).astype("timedelta64[m]")
        return as_of - np.rint(days).astype("timedelta64[D]")

    def _had_happened(self, since: Array, ago: float) -> Array:
        # To the nearest step, since a calendar's months are not of one length.
        return since >= ago * (1 - _ROUNDING) - (self.step or 0.0) / 2


def known_before(labels: Array, table: LifeData, rows: Array, revived: Array) -> Array:
    """Forget the labels of later failures, unless running units have labels too."""
    if labels.ndim == 2:  # the possible causes
        return labels[rows] | revived[:, None]
    in_service, failed = table.in_service, table.failed
    is_named = labels.dtype.kind == "U"
    if is_named:  # a name that running units alone have is a status, and no group
        are_groups = (np.intersect1d(labels[in_service], labels[failed]) != "").any()
    else:
        are_groups = (labels[in_service] >= 0).any()
    known = labels[rows]
    if not are_groups:
        known[revived] = "" if is_named else -1
    return known
