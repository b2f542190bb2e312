"""The dates on each row, and the rows that stand for the units on record."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.dates.columns import Dates, distinct
from skmixrel._data.dates.doubts import Blame, find_placeholders
from skmixrel._reader.cells.calendar import parse_as_of, parse_dates
from skmixrel._reader.cells.grid import Grid
from skmixrel._reader.cells.status import Status, read_status
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.vocabulary import (
    END_ROLES,
    INEXACT,
    REMOVED,
    SALE,
    normalized_name,
)
from skmixrel._reader.layouts.claims import FEW_LOST, MOST_LOST
from skmixrel._reader.layouts.repeats import Firsts, first_dates
from skmixrel._reader.layouts.replacements import Succession, are_prompt
from skmixrel._reader.layouts.sales import are_sales_unknown, have_claims
from skmixrel._reader.meaning.columns import ReaderOptions

_FURTHER = "shipped", "sold", "reported"
_SOLD_UNSEEN = (
    "needs the unit's start date. Several such units have failed, so they are not "
    "unsold. Fill in their starts, or add a column with every unit's date of shipment."
)
_MANY_UNSOLD = 0.1  # of the units, if no date of shipment shows that they are new
_FOREVER = np.datetime64("9999-01-01", "us")


@dataclass(frozen=True)
class Events:
    """A table with its dates, by role and as "failed" and "removed".

    The last is when a unit that has not failed was last seen. "left" is any date of
    removal, also beside a failure.
    """

    table: Table
    roles: dict[str, int]
    status: Status | None
    dates: dict[str, Dates]
    placeholders: dict[str, Array]
    day_first: bool | None

    @classmethod
    def of(
        cls, grid: Grid, table: Table, roles: dict[str, int], options: ReaderOptions
    ) -> Self:
        columns = {role: table.column(index) for role, index in roles.items()}
        status = read_status(columns, options.names_status, options.failure_codes, grid)
        if status is not None and options.failure_codes is None:
            status.column.refuse(
                status.says(INEXACT),
                "needs ages under lower and upper, since a date says when a unit "
                "failed.",
            )
        dated = {
            r: columns[r] for r in ("start", *END_ROLES, *_FURTHER) if r in columns
        }
        dates, day_first = parse_dates(dated, options.day_first)
        placeholders = find_placeholders(dates, _blame(columns))
        dates = {role: dates[role].without(placeholders[role]) for role in dates}
        failed, last_seen = _failures_and_others(dates, columns, status)
        if status is not None:
            status.column.refuse(
                status.says(REMOVED) & ~status.failed & ~last_seen.known,
                "needs the date on which the unit left service.",
            )
        left = dates.get("removed", last_seen)
        dates |= {"failed": failed, "removed": last_seen, "left": left}
        return cls(table, roles, status, dates, placeholders, day_first)

    @property
    def columns(self) -> dict[str, Column]:
        return {role: self.table.column(index) for role, index in self.roles.items()}

    @property
    def blame(self) -> Blame:
        return _blame(self.columns)

    @property
    def spells(self) -> tuple[Array, Array, Array]:
        """Each row's start and end, and whether it has failed."""
        start, failed, removed = (self.dates[n] for n in ("start", "failed", "removed"))
        end = np.fmin(np.fmin(failed.instants, removed.instants), _FOREVER)
        return start.instants, end, failed.known

    @property
    def lacks_start(self) -> Array:
        return ~self.dates["start"].known & ~self.placeholders["start"]


class OnRecord(NamedTuple):
    """A row for each unit that has started, and the same with the unsold ones.

    ``repeats`` has all rows of a table in which units have several, and the choice.
    If failed parts are replaced, ``started`` has a row for each part.
    """

    started: Events
    everyone: Events
    facts: dict[str, Any]
    repeats: tuple[Events, Firsts] | None
    replaced: "Replaced | None" = None


class Replaced(NamedTuple):
    """Each part's unit, if known, and how the parts came from any ``source`` rows."""

    units: Array | None
    succession: Succession | None = None
    source: Events | None = None


def ends_of(roles: Any) -> list[str]:
    return [role for role in END_ROLES if role in roles]


def units_on_record(grid: Grid, events: Events, options: ReaderOptions) -> OnRecord:
    """Settle what units without a start are, and keep one row for each unit."""
    facts: dict[str, Any] = {}
    options = replace(options, day_first=events.day_first)

    def again(table: Table, roles: dict[str, int]) -> Events:
        return replace(
            Events.of(grid, table, roles, options), day_first=options.day_first
        )

    if "shipped" in events.roles and _are_sales_unknown(events, options):
        roles = dict(events.roles)
        roles["sold"], roles["start"] = roles["start"], roles.pop("shipped")
        events = again(events.table, roles)
    if have_claims(events.lacks_start, has_failed := events.dates["failed"].known):
        events.columns["start"].refuse(events.lacks_start & has_failed, _SOLD_UNSEEN)
    if events.table.claim_lines and (is_early := _early_claims(events)).any():
        facts["n_early_claims"] = int(is_early.sum())
        events = again(events.table.without_claims(is_early), events.roles)

    all_rows, spells = events, events.spells
    firsts, holder = first_dates(events.table, events.roles, options, spells)
    if firsts:
        events = again(events.table.take(firsts.rows), events.roles)
    started = everyone = events
    if events.lacks_start.any():
        _check_are_unsold(events)
        started = again(
            events.table.take(np.flatnonzero(~events.lacks_start)), events.roles
        )

    is_shown = holder is not None and are_prompt(holder.codes, *spells)
    if not (is_shown if options.replaced is None else options.replaced):
        facts |= firsts.facts if firsts else {}
        return OnRecord(started, everyone, facts, firsts and (all_rows, firsts))
    rows = np.flatnonzero(~all_rows.lacks_start)
    if holder:
        facts["replaced_in"] = holder.name
        return OnRecord(started, everyone, facts, None, Replaced(holder.codes[rows]))
    if not (firsts or options.id):
        return OnRecord(started, everyone, facts, None, Replaced(None))
    facts["replaced_in"] = firsts.column if firsts else options.id
    units = firsts.owners[rows] if firsts else rows
    source = again(all_rows.table.take(rows), events.roles)
    _, end, failed = source.spells
    succession = Succession.of(units, end, failed, adds=True)
    facts |= firsts.repeats if firsts else {}
    table = succession.table_of(source.table, units, failed, _of_units(source.roles))
    lives = _with_own_starts(again(table, source.roles), source, succession)
    return OnRecord(
        lives,
        everyone,
        facts,
        None,
        Replaced(units[succession.rows], succession, source),
    )


def _of_units(roles: dict[str, int]) -> set[int]:
    """Return the columns that an added life needs, to be read like any other."""
    return {index for role, index in roles.items() if role not in ("target", "usage")}


def _with_own_starts(lives: Events, source: Events, succession: Succession) -> Events:
    """Start each later life at the failure before it, and let the added ones run."""
    dates, began = dict(lives.dates), source.dates["failed"].take(succession.previous)
    for role in dates.keys() & {"start", "sold"}:
        dates[role] = dates[role].replaced(succession.is_later, began)
    for role in dates.keys() & {"failed", "reported"}:
        dates[role] = dates[role].without(succession.is_added)
    dates["removed"] = dates["removed"].replaced(succession.is_added, dates["left"])
    return replace(lives, dates=dates)


def _blame(columns: dict[str, Column]) -> Blame:
    ends = ends_of(columns)
    cited = {"failed": columns[ends[0]], "removed": columns[ends[-1]]} | columns
    return Blame(lambda name, row: cited[name].cite(row))


def _failures_and_others(
    dates: dict[str, Dates], columns: dict[str, Column], status: Status | None
) -> tuple[Dates, Dates]:
    """Return when each unit failed, and when each other one was last seen."""
    ends = ends_of(columns)
    first, last = dates[ends[0]], dates[ends[-1]]
    has_failed = first.known
    if status is not None:
        has_failed = status.failed
        columns[ends[0]].refuse(
            has_failed & ~first.known, "needs a date, since the status is a failure."
        )
        if ends[0] == "failure" and len(ends) > 1:
            columns["failure"].refuse(
                first.known & ~has_failed, "is a failure's date, but not by the status."
            )
    # Beside a failure, an end date is that of its repair or of the records.
    is_no_exit = has_failed & ~(last.instants < first.instants)
    return first.without(~has_failed), last.without(is_no_exit)


def _are_sales_unknown(events: Events, options: ReaderOptions) -> bool:
    sold, shipped, failed = (events.dates[n] for n in ("start", "shipped", "failed"))
    if options.as_of is None:
        now = distinct(sold.local, shipped.local, failed.local)[-1]
    else:
        now = parse_as_of(options.as_of, events.day_first).local
    return are_sales_unknown(sold, shipped, failed.known, now)


def _early_claims(events: Events) -> Array:
    """Find the claims from before a unit was in use, and refuse too many of them."""
    failed, start = events.dates["failed"], events.dates["start"]
    is_early = failed.known & ~(failed.local >= start.local)
    if "sold" in events.dates:
        is_early |= failed.local < events.dates["sold"].local
    if is_early.sum() > max(MOST_LOST * failed.known.sum(), FEW_LOST):
        events.blame.refuse(
            "failed",
            is_early,
            f"is not after its unit's start, like {is_early.sum():,} of the "
            f"{failed.known.sum():,} claims. Check start=, and the dates.",
        )
    return is_early


def _check_are_unsold(events: Events) -> None:
    """Refuse units without a start, unless they can only be waiting for a sale."""
    column, lacks = events.columns["start"], events.lacks_start
    has_end = events.dates["failed"].known | events.dates["removed"].known
    # Elsewhere, an empty cell is more likely a date that was not written down.
    is_sale = SALE.search(normalized_name(column.name))
    may_wait = is_sale or "shipped" in events.roles or events.table.claim_lines
    column.refuse(lacks & (has_end | (not may_wait)), "needs the unit's start date.")
    if (lacks.mean() > 0.5 and "shipped" not in events.roles) or lacks.all():
        column.refuse(
            lacks,
            "needs the unit's start date, which most rows lack. If those units are in "
            "service, add their dates of shipment. If not, remove them.",
        )
    if lacks.mean() > _MANY_UNSOLD and "shipped" not in events.roles:
        warn(
            f"{lacks.mean():.0%} of the rows have no {column.name!r}, and were taken "
            "as unsold. If they are in service, lives come out too short. A column "
            "with every unit's date of shipment would show which."
        )
