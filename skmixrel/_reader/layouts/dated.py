"""Tables with a row of dates for each unit."""

from dataclasses import replace

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.columns import MISSING_WORDS
from skmixrel._data.dates.columns import DAY, INSTANT, Dates, distinct
from skmixrel._data.dates.doubts import (
    warn_of_far_dates,
    warn_of_placeholders,
)
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.dates.histories import Histories, as_text
from skmixrel._data.exposure.known import Shown
from skmixrel._data.exposure.terms import LAG, SHELF
from skmixrel._data.repairs import Repairs
from skmixrel._data.tables import Parts, Past, Unsold
from skmixrel._reader.cells.calendar import parse_as_of
from skmixrel._reader.cells.grid import Grid, code
from skmixrel._reader.cells.numbers import check_counts, parse_numbers
from skmixrel._reader.cells.status import Status
from skmixrel._reader.cells.table import Column, Table
from skmixrel._reader.cells.units import unit_in
from skmixrel._reader.cells.vocabulary import (
    REMOVED,
    RUNNING,
    is_shipment,
    normalized_name,
)
from skmixrel._reader.layouts.events import Events, ends_of, units_on_record
from skmixrel._reader.layouts.repeats import Firsts
from skmixrel._reader.layouts.replacements import parts_of
from skmixrel._reader.layouts.result import ParsedTable
from skmixrel._reader.layouts.rows import check_table
from skmixrel._reader.layouts.sales import unsold_units
from skmixrel._reader.meaning import overlooked
from skmixrel._reader.meaning.columns import ReaderOptions
from skmixrel._reader.meaning.totals import without_undated_totals
from skmixrel._reader.meaning.warranty import (
    cover_in_column,
    follows_age,
    with_warranty_roles,
)

_RECENT = np.timedelta64(31, "D")  # since a unit was seen, if reports come monthly
_SLIPS = 0.1  # of the failures, whose dates may be out of order by a slip of the hand


def read_dated(
    grid: Grid, full_table: Table, roles: dict[str, int], options: ReaderOptions
) -> ParsedTable:
    table = without_undated_totals(full_table, roles, options.decimal, grid.delimiter)
    roles = with_warranty_roles(table, roles, options)
    unused, possible_counts = check_table(grid, table, roles, options)
    _check_ends_are_failures(table, roles, unused, options)
    events, everyone, facts, repeats, replaced = units_on_record(
        grid, Events.of(grid, table, roles, options), options
    )
    table, roles = events.table, events.roles
    numbers, decimal = _numbers(grid, events, options)
    if replaced and replaced.succession and replaced.source and "usage" in numbers:
        totals = _numbers(grid, replaced.source, options)[0]["usage"]
        own = replaced.succession.since_previous(totals)
        numbers["usage"] = np.where(
            replaced.succession.is_added | ~(own > 0), np.nan, own
        )
    if (
        "usage" in roles
        and not options.choices["usage"]
        and not _is_usage(events, numbers["usage"])
    ):
        roles = {role: index for role, index in roles.items() if role != "usage"}
        del numbers["usage"]
    counts = numbers.get("count", np.ones(len(table)))
    histories, as_of, in_service, is_unreported = _histories(events, options)

    rows, failed = np.flatnonzero(histories.is_known), histories.has_failed
    data = histories.lifetimes(options.rounded, options.step)
    data["removed"] = ~in_service & ~failed
    entry = _entries(events, numbers, histories.unit)
    if (
        replaced and replaced.succession
    ):  # A later part is new, however old its unit was.
        entry = entry * ~replaced.succession.is_later
    for end in ("lower", "upper", "entry") if "entry" in roles else ():
        data[end] += entry
    data = data[rows]
    overlooked.check_undated_ends(table, unused, roles, in_service)
    own_counts = [index for index in possible_counts if index not in table.claim_lines]
    overlooked.check_count_by_values(table, own_counts, data, rows)
    if "removed" not in roles and options.choices["removed"] is None:
        overlooked.check_removals(table, unused, failed, in_service)
    later, parts = None, None
    if not replaced:
        later = histories.later(Parts.unlinked(len(table)), counts)
    else:
        since_start = histories.past(in_service, np.arange(len(table))).since_start
        parts = parts_of(replaced.units, since_start + entry)
        later = histories.later(parts, counts) if parts.is_linked else None
        parts = replace(parts, unit=parts.unit[rows], fitted_at=parts.fitted_at[rows])
    if later is not None:
        later = replace(
            later,
            age=later.age + entry[later.rows],
            rows=rows.searchsorted(later.rows),
            removal_age=(later.removal_age + entry)[rows],
        )
    past = replace(histories.past(in_service, rows), head_start=entry[rows])
    shown = _shown(events, numbers.get("usage"), failed, rows, histories.unit)
    # Another end, or a status, may say that a unit left service at its failure.
    if (
        repeats
        and len(ends_of(roles)) == 1
        and not events.status
        and "entry" not in roles
    ):
        kept = np.flatnonzero(~everyone.lacks_start)[rows]
        shown = replace(
            shown, repairs=_repairs(*repeats, kept, past, as_of, histories.unit)
        )
    start = events.dates["start"]
    facts |= {
        "as_of": as_text(as_of.local),
        "unit": histories.unit,
        "day_first": events.day_first,
        "from_shipment": bool(is_shipment([table.name(roles["start"])])),
        "n_not_started": int(counts @ ~histories.is_known),
        "n_later_failures": int(
            counts @ ((histories.failed > histories.as_of) | is_unreported)
        ),
    }
    return ParsedTable(
        layout="dates",
        table=table,
        roles=roles,
        data=data,
        weights=counts[rows],
        rows=rows,
        decimal=decimal,
        later=later,
        past=past,
        start=start.local[rows].astype(INSTANT if start.has_day else "M8[M]"),
        facts=facts,
        shown=shown,
        parts=parts,
        warranty=None
        if options.has_warranty
        else cover_in_column(table, roles, start, events.day_first, histories.unit),
        unsold=_unsold(grid, everyone, as_of, options)
        if everyone.lacks_start.any()
        else None,
    )


def _check_ends_are_failures(
    table: Table, roles: dict[str, int], unused: list[int], options: ReaderOptions
) -> None:
    """Without a status, refuse ends that need not be failures."""
    choices = options.choices
    if (
        roles.keys() & {"status", "censored", "failure"}
        or choices["status"] is not None
    ):
        return
    if options.failure_codes is None:  # which is refused for want of a column
        overlooked.check_status(table, unused, mode_column=None)
    if not choices["end"] and options.failure_codes is None:
        end = table.name(roles[ends_of(roles)[0]])
        raise ValueError(
            f"The dates in {end!r} need not be failures. If some of those units had "
            "not failed, add a status column. If all had, give status=False."
        )


def _numbers(
    grid: Grid, events: Events, options: ReaderOptions
) -> tuple[dict[str, Array], str]:
    """Return any counts, ages at entry and usage, and the decimal mark."""
    columns = {
        r: c for r, c in events.columns.items() if r in ("count", "entry", "usage")
    }
    if "usage" in columns:
        gaps = {
            str(cell)
            for cell in columns["usage"].distinct
            if code(cell) in MISSING_WORDS
        }
        columns["usage"] = columns["usage"].with_empty(gaps)
    if not columns:
        return {}, options.decimal or "."
    numbers, decimal = parse_numbers(columns, options.decimal, grid.delimiter)
    for role, values in numbers.items():
        if role == "count":
            check_counts(columns[role], values)
        columns[role].refuse(
            (values < 0) | np.isinf(values), "is negative or infinite."
        )
    return numbers, decimal


def _is_usage(events: Events, readings: Array) -> bool:
    start = events.dates.get("sold", events.dates["start"])
    ages = _between(start.local, events.dates["failed"].local, "days")
    return follows_age(events.columns["usage"].name, readings, ages)


def _entries(events: Events, numbers: dict[str, Array], unit: str) -> Array:
    """Return each unit's age on its start date, in the unit of the ages."""
    if "entry" not in numbers:
        return np.zeros(len(events.table))
    column = events.columns["entry"]
    column.refuse(np.isnan(numbers["entry"]), "needs a number. Write 0 for a new unit.")
    own_unit = unit_in(column.name) or unit
    if own_unit not in DAYS:
        raise ValueError(
            f"Column {column.name!r} is in {own_unit}, and ages from dates are in "
            f"{unit}. Convert it, or give entry=False."
        )
    return numbers["entry"] * (DAYS[own_unit] / DAYS[unit])


def _histories(
    events: Events, options: ReaderOptions
) -> tuple[Histories, Dates, Array, Array]:
    """Return them, the as-of date, who is in service, and whose report came later."""
    columns, blame, ends = events.columns, events.blame, ends_of(events.roles)
    dates = {name: events.dates[name] for name in ("start", "failed", "removed")}
    if options.as_of is None:
        as_of = _last_end(dates, columns[ends[0]], events.placeholders[ends[0]])
    else:
        as_of = parse_as_of(options.as_of, events.day_first)
    is_unreported = np.zeros(len(events.table), bool)
    if "reported" in events.dates and options.as_of is not None:
        day, failed, reported = (
            d.local.astype("M8[D]")
            for d in (as_of, dates["failed"], events.dates["reported"])
        )
        is_unreported = (failed <= day) & (reported > day)
        dates["failed"] = dates["failed"].without(is_unreported)
    if len({column.has_day for column in dates.values() if column.known.any()}) > 1:
        warn("One column has only years and months, so the others' days are not used.")
    histories = Histories.of(dates, as_of, options.unit or "days", blame)
    warn_of_placeholders(events.placeholders, blame)
    warn_of_far_dates(dates, None if options.as_of is None else as_of, blame)
    in_service = histories.in_service
    if ends[-1] == "end":
        is_sighting = "last" in normalized_name(columns["end"].name)
        in_service = in_service | _seen_running(
            histories, dates["removed"], as_of, events.status, is_sighting
        )
    return histories, as_of, in_service, is_unreported


def _between(first: Array, last: Array, unit: str) -> Array:
    return (last - first) / DAY / DAYS[unit]


def _shown(
    events: Events, usage: Array | None, failed: Array, rows: Array, unit: str
) -> Shown:
    """Return what the failures show of their usage, their shelf time and their lag."""
    dates, delays = events.dates, {}
    if "sold" in dates:
        is_early = dates["failed"].local < dates["sold"].local
        events.blame.refuse("failed", is_early, "is before the unit's sale.")
    for gap, first, last in ((SHELF, "start", "sold"), (LAG, "failed", "reported")):
        if last in dates:
            delay = _between(dates[first].local, dates[last].local, unit)
            is_before = failed & (delay < 0)
            if is_before.sum() > _SLIPS * failed.sum():
                earlier = "shipment" if gap == SHELF else "failure"
                advice = " Give reported=False if it is no report." * (gap == LAG)
                events.blame.refuse(
                    last, is_before, f"is before the {earlier}.{advice}"
                )
            delays[gap] = np.where(delay >= 0, delay, np.nan)[rows]
    if usage is None:
        return Shown(delays=delays)
    header = events.columns["usage"].name
    own_unit = unit_in(header) or f"{normalized_name(header)} units"
    return Shown(usage[rows], own_unit, delays)


def _repairs(
    events: Events, firsts: Firsts, kept: Array, past: Past, as_of: Dates, unit: str
) -> Repairs | None:
    """Return the later failures on record, of the units that are ``kept``."""
    failed = events.dates["failed"].local
    known = np.fmax(failed, events.dates.get("reported", events.dates["failed"]).local)
    ages = _between(events.dates["start"].local, failed, unit)
    ages = np.where(known <= as_of.local, ages, np.inf)
    found = firsts.repairs(events.table, events.roles, ages, past.since_start)
    if found is None:
        return None
    is_kept = np.isin(found.rows, kept)
    rows = kept.searchsorted(found.rows[is_kept])
    return Repairs(rows, found.ages[is_kept], found.causes[is_kept], found.last)


def _unsold(
    grid: Grid, everyone: Events, as_of: Dates, options: ReaderOptions
) -> Unsold:
    counts = _numbers(grid, everyone, options)[0].get(
        "count", np.ones(len(everyone.table))
    )
    if "shipped" not in everyone.dates:
        return unsold_units(counts * np.nan, ~everyone.lacks_start, counts)
    sold, shipped = everyone.dates["start"].local, everyone.dates["shipped"].local
    waited = _between(shipped, np.fmin(sold, as_of.local), options.unit or "days")
    return unsold_units(waited, sold <= as_of.local, counts * ~(shipped > as_of.local))


def _last_end(events: dict[str, Dates], column: Column, placeholders: Array) -> Dates:
    """Return the as-of date of a table in which every unit has an end."""
    ends = events["failed"], events["removed"]
    running = ~ends[0].known & ~ends[1].known
    problem = (
        "leaves this unit still running, and its age depends on the date up to which "
        "the records are complete. Give that with as_of=."
    )
    column.refuse(
        running & placeholders, f"is not a date but a placeholder. It {problem}"
    )
    column.refuse(running, problem)
    last = distinct(*(dates.instants for dates in ends))[-1]
    holder = next(dates for dates in ends if (dates.instants == last).any())
    return replace(holder.take(np.argmax(holder.instants == last)), precision="clock")


def _seen_running(
    histories: Histories,
    last_seen: Dates,
    as_of: Dates,
    status: Status | None,
    is_sighting: bool,
) -> Array:
    """Tell which survivors' end dates say when they were seen, and are no removal."""
    step = "datetime64[D]" if last_seen.has_day else "datetime64[M]"
    seen = last_seen.local.astype(step) == as_of.local.astype(step)
    is_recent = last_seen.local >= as_of.local - _RECENT
    if is_sighting and (is_recent & ~seen).sum() >= seen.sum():
        seen |= is_recent  # The units report in turn, and not all on each day.
    if status is not None:
        seen = (seen | status.says(RUNNING)) & ~status.says(REMOVED)
    return seen & histories.is_known & ~histories.has_failed
