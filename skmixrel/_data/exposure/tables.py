"""Applying the ends of cover and the gaps to a table of lifetimes in calendar time."""

from dataclasses import replace

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array
from skmixrel._data.exposure import ends
from skmixrel._data.exposure.cover import ROUNDING
from skmixrel._data.exposure.known import Known, Shown, Stated, step_of, ticks_of
from skmixrel._data.exposure.records import Records, with_gaps
from skmixrel._data.exposure.terms import LAG, SHELF, USAGE, Gap, Terms
from skmixrel._data.repairs import Repairs, repairs_of, with_repairs
from skmixrel._data.tables import Cover, Later, LifeData, cover_of, fitted_at

_FEW_REPLACED = 0.2  # of the parts, whose limit on usage may be counted from new
_DECIMALS = 9
_LONGEST_WAIT = 3.0  # as a normal score; a claim that needs a longer one is goodwill
_WIDE_SIGMA = 0.8  # of a guess at the shelf that no row shows, so as to lose no claim


def as_recorded(table: LifeData, stated: Stated, shown: Shown) -> LifeData:
    """Return the table with no more exposure than its records have watched."""
    if np.any(fitted_at(table)):
        return _of_parts(table, stated, shown)
    return _of_units(table, stated, shown)


def _of_parts(table: LifeData, stated: Stated, shown: Shown) -> LifeData:
    """End the records by the units' ages, since a new part has no new warranty."""
    assert table.parts is not None
    offset, has_gaps = table.parts.fitted_at, Known.of(table, stated, shown).gaps
    by_unit = replace(_older(table, offset), source=Bunch(**table.source))
    by_unit.source.from_shipment = False
    ended = _of_units(by_unit, Stated(warranty=stated.warranty), Shown())
    table = replace(_older(ended, -offset), source=table.source)
    has_usage = shown.usage is not None or stated.usage_rate or stated.usage_limit
    if not (has_gaps or has_usage):
        return table
    hidden = _of_units(table, replace(stated, warranty=cover_of(table) or False), shown)
    later_share = np.average(offset > 0, weights=table.sample_weight)
    if hidden.cover and hidden.cover.usage and later_share > _FEW_REPLACED:
        raise ValueError(
            f"{later_share:.0%} of the parts are replacements, and the records do not "
            "say how much of the limit on usage each has left. Give usage=False to "
            "count the claims by age."
        )
    if hidden.cover and table.cover:
        hidden = replace(hidden, cover=_both(table.cover, hidden.cover))
    return hidden


def _older(table: LifeData, offset: Array) -> LifeData:
    """Add to each row's ages."""
    data, past = table.data.copy(), table.history
    for end in ("lower", "upper", "entry"):
        # Rounding keeps equal ages equal, once the offset is taken off again.
        data[end] = np.where(offset, (data[end] + offset).round(_DECIMALS), data[end])
    past = past and replace(past, head_start=past.head_start + offset)
    return replace(table, data=data, history=past)


def _both(in_time: Cover, in_usage: Cover) -> Cover:
    given, found = (
        [n for n in names if n == "usage"] for names in (in_usage.given, in_usage.found)
    )
    return Cover(
        age=in_time.age,
        usage=in_usage.usage,
        given=in_time.given + given,
        found=in_time.found + found,
        n_set_aside=in_time.n_set_aside + in_usage.n_set_aside,
    )


def _of_units(table: LifeData, stated: Stated, shown: Shown) -> LifeData:
    known = Known.of(table, stated, shown)
    if overrun := _overrun(known, stated):
        known = known.with_gap(SHELF, Gap(np.log(overrun), _WIDE_SIGMA))
    age = ends.end_in_time(known, stated.warranty)
    is_beyond = _are_past(known, age or np.inf)

    limit = stated.usage_limit or None
    if shown.usage is not None or stated.usage_rate is not None:
        known = known.with_usage(stated, shown.usage, covered=~is_beyond)
    elif limit:
        raise ValueError(
            "usage_limit needs a column named with usage=, or usage_rate=."
        )
    if shown.usage is not None:
        limit = ends.end_in_usage(known, shown.usage, age or np.inf, stated.usage_limit)
        is_beyond |= (known.values[USAGE] > 0) & (shown.usage > (limit or np.inf))

    if age or limit:
        cover = _cover(age, limit, stated, int(table.sample_weight @ is_beyond))
        known = replace(known, table=_set_aside(known.table, is_beyond, cover))
    if known.gaps:
        table = _with_gaps(known, stated, shown)
    elif age:
        table = _ended(known.table, age)
    if shown.repairs is None or table.target is None:
        return table
    repairs = _as_exposures(shown.repairs, table)
    return replace(table, data=with_repairs(table.data, table.target, repairs))


def _overrun(known: Known, stated: Stated) -> float | None:
    """Return about how long units wait, if cover plainly runs from a later sale."""
    may_wait = known.table.source.get("from_shipment") and SHELF not in known.gaps
    if not (may_wait and stated.warranty):
        return None
    return ends.in_time(known).mean_overrun(stated.warranty)


def _are_past(known: Known, age: float) -> Array:
    """Tell the failures that came after the cover had ended."""
    lower, upper = known.table.data["lower"], known.table.data["upper"]
    if SHELF in known.gaps:
        lower = lower - ~known.knows_age * known.gaps[SHELF].at(_LONGEST_WAIT)
    margin = np.where(lower < upper, 1 - ROUNDING, 1 + ROUNDING)
    return known.table.failed & (lower > age * margin)


def _cover(
    age: float | None, usage: float | None, stated: Stated, n_beyond: int
) -> Cover:
    pairs = {"age": (age, stated.warranty), "usage": (usage, stated.usage_limit)}
    is_given = {name: end == said for name, (end, said) in pairs.items() if end}
    return Cover(
        age=age,
        usage=usage,
        given=[name for name in is_given if is_given[name]],
        found=[name for name in is_given if not is_given[name]],
        n_set_aside=n_beyond,
    )


def _set_aside(table: LifeData, rows: Array, cover: Cover) -> LifeData:
    """Make some failures survivors, since they came after the end of cover."""
    data, past, target = table.data.copy(), table.history, table.target
    data["upper"][rows] = np.inf
    if past is not None:
        data["lower"][rows] = (past.since_start + past.head_start)[rows]
        past = replace(past, since_end=np.where(rows, -np.inf, past.since_end))
    if target is not None and not any(target[table.in_service]):  # so they are modes
        target = np.where(rows, "", target)
    if (later := repairs_of(data)) is not None:  # They were watched to another end.
        later[:] = 0.0
    return replace(table, data=data, history=past, target=target, cover=cover)


def _ended(table: LifeData, end: float) -> LifeData:
    """Stop watching each unit at the end of its cover, as if it had been removed."""
    data, past, failed = table.data.copy(), table.history, table.failed
    has_left = ~failed & (data["lower"] >= end)
    data["lower"][has_left] = np.maximum(end, data["entry"][has_left])
    data["removed"] |= has_left
    # An interval that holds the end has only the failures before it.
    data["upper"][failed] = np.maximum(np.minimum(data["upper"], end), data["lower"])[
        failed
    ]
    if past is not None:
        since_cover = past.since_start + past.head_start - end
        past = replace(past, since_end=np.where(has_left, since_cover, past.since_end))
    return replace(table, data=data, history=past)


def _with_gaps(known: Known, stated: Stated, shown: Shown) -> LifeData:
    table, failed = known.table, known.table.failed
    if table.data["entry"].any():
        raise ValueError(
            "Late entry cannot be combined with usage, shelf time or late reports. "
            "Give entry=False, or else usage=False, shelf=False and reported=False."
        )
    end = cover_of(table) or np.inf
    last = np.where(failed, table.data["upper"], table.data["lower"]).max()
    terms = Terms(
        gaps=known.gaps,
        cover=end,
        usage_limit=(table.cover and table.cover.usage) or np.inf,
        warranty=min(stated.warranty or end, end),
        last_time=max(float(last), step_of(table)),
        ticks=ticks_of(table),
    )
    values = {name: on_show * failed for name, on_show in known.values.items()}
    data = with_gaps(table.data, terms, values)
    source, unit, past = Bunch(**table.source), table.unit, table.history
    source.gaps = list(known.gaps)
    if USAGE in known.gaps:
        source.unit, unit = table.time_unit, shown.usage_unit or "units of usage"
    if shown.usage is not None:  # A reading is exact, however coarse its dates are.
        is_read = values[USAGE] > 0
        data["lower"][is_read] = data["upper"][is_read] = shown.usage[is_read]
        source.n_without_usage = int(table.sample_weight @ (failed & ~is_read))
    if (
        past is not None and LAG in known.gaps
    ):  # A failure is on record from its report.
        lag = (values[LAG] - step_of(table) / 2).clip(min=0)
        past = replace(past, since_end=past.since_end - lag)
    later = table.later and _under_cover(table.later, terms, shown)
    return replace(
        table, data=data, history=past, later=later, source=source, unit=unit
    )


def _under_cover(later: Later, terms: Terms, shown: Shown) -> Later:
    """Count later failures' ages from the sale, and none past the limit on usage."""
    age = later.age
    if (
        SHELF in terms.gaps
    ):  # Without a date of sale, a claim shows that it was covered.
        waits = shown.delays[SHELF][later.rows] if SHELF in shown.delays else np.nan
        age = np.nan_to_num(age - waits)
    count = later.count
    if shown.usage is not None:
        count = count * ~(shown.usage[later.rows] > terms.usage_limit)
    return replace(later, age=age, count=count)


def _as_exposures(repairs: Repairs, table: LifeData) -> Repairs:
    """Convert times since the start. A first claim has shown its unit's own gaps."""
    if not (records := Records.of(table.data)):
        last = np.minimum(repairs.last, cover_of(table) or np.inf)
        return replace(repairs, last=last)
    own, terms = records.rows, records.terms
    rate = own[USAGE] if USAGE in terms.gaps else np.ones(len(own))
    lag = terms.gaps[LAG].at(0.0) if LAG in terms.gaps else 0.0
    last = terms.exposure(repairs.last, {USAGE: rate, SHELF: own[SHELF], LAG: lag})
    ages = (repairs.ages - own[SHELF][repairs.rows]) * rate[repairs.rows]
    return replace(repairs, ages=ages, last=np.where(records.is_hidden, np.nan, last))
