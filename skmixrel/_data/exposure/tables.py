"""Applying the ends of cover and the gaps to a table of lifetimes in calendar time."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri
from sklearn.utils import Bunch

from skmixrel._common import Array
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.cover import (
    LEAD_ANYWHERE,
    LEAD_AT_ROUND,
    LEAD_AT_YEARS,
    ROUNDING,
    Experience,
)
from skmixrel._data.exposure.records import Records, with_gaps
from skmixrel._data.exposure.terms import DELAYS, LAG, SHELF, USAGE, Gap, Law, Terms
from skmixrel._data.repairs import Repairs, repairs_of, with_repairs
from skmixrel._data.tables import Cover, LifeData, cover_of

_USUAL_DAYS = 30, 60, 90, 100, 180
_USUAL_MONTHS = 3, 6, 9, 12, 15, 18, 24, 30, 36, 48, 60, 72, 84, 96, 120
_USUAL_DIGITS = 1, 1.2, 1.5, 1.6, 2, 2.4, 2.5, 3, 3.6, 4, 5, 6, 7, 7.5, 8
_CLEARLY_EARLIER = 0.8  # of a given warranty, for an end that is found in its place
_INSTANT = 1 / 24  # in days: the step of dates that have times of day
_FEWEST_SHOWN = 3  # values of a gap, from which its distribution is estimated
_WILD = 5.0  # robust deviations from the median rate, beyond which a reading is a slip
_LEAST_DEVIATION = 0.3
_N_RATES = (
    16  # quantiles that stand for the survivors' usage, in a search for its limit
)


@dataclass(frozen=True)
class Stated:
    """What the user has said. None leaves it to the table, and False denies it."""

    warranty: float | Literal[False] | None = None
    usage_limit: float | Literal[False] | None = None
    usage_rate: Law | None = None  # for each unit of time
    shelf: Law | Literal[False] | None = None


@dataclass(frozen=True)
class Shown:
    """What the failures' rows show, with NaN on the others."""

    usage: Array | None = None
    usage_unit: str | None = None
    delays: dict[str, Array] = field(default_factory=dict)
    repairs: Repairs | None = None


def as_recorded(table: LifeData, stated: Stated, shown: Shown) -> LifeData:
    """Return the table with no more exposure than its records have watched."""
    table = _with_exposure(table, stated, shown)
    if shown.repairs is None or table.target is None:
        return table
    repairs = _as_exposures(shown.repairs, table)
    return replace(table, data=with_repairs(table.data, table.target, repairs))


def _as_exposures(repairs: Repairs, table: LifeData) -> Repairs:
    """Convert times since the start. A first claim has shown its unit's own gaps."""
    if not (records := Records.of(table.data)):
        return replace(
            repairs, last=np.minimum(repairs.last, cover_of(table) or np.inf)
        )
    own, terms = records.rows, records.terms
    rate = own[USAGE] if USAGE in terms.gaps else np.ones(len(own))
    lag = terms.gaps[LAG].at(0.0) if LAG in terms.gaps else 0.0
    last = terms.exposure(repairs.last, {USAGE: rate, SHELF: own[SHELF], LAG: lag})
    ages = (repairs.ages - own[SHELF][repairs.rows]) * rate[repairs.rows]
    return replace(repairs, ages=ages, last=np.where(records.is_hidden, np.nan, last))


def _with_exposure(table: LifeData, stated: Stated, shown: Shown) -> LifeData:
    data, weight = table.data, table.sample_weight
    gaps, values = _delays(table, stated, shown)
    if SHELF in values:
        data = data.copy()
        for end in ("lower", "upper"):
            data[end] = (data[end] - np.nan_to_num(shown.delays[SHELF])).clip(min=0)
    knows_age = values.get(SHELF, 0.0) > 0 if SHELF in gaps else True
    knows_age = table.failed & knows_age

    watched = _watched(table, data, gaps, knows_age)
    age = stated.warranty
    if SHELF not in gaps or knows_age.any():
        in_time = _experience(table, data, watched, knows_age)
        if overrun := _overrun(table, stated, gaps, in_time):
            gaps[SHELF], knows_age = Gap(np.log(overrun)), knows_age & False
        else:
            age = _end_in_time(table, stated.warranty, in_time)
    is_beyond = knows_age & _are_beyond(data, age or np.inf)

    limit, facts = stated.usage_limit, {}
    if shown.usage is not None or stated.usage_rate is not None:
        rates = _rates(table, data, shown.usage, knows_age & ~is_beyond)
        gaps[USAGE], values[USAGE] = (
            _gap("usage", rates, weight, stated.usage_rate),
            rates,
        )
        n_unread = weight @ (table.failed & ~is_beyond & (rates == 0))
        facts = {"n_without_usage": int(n_unread)} if shown.usage is not None else {}
        if shown.usage is not None and rates.any():
            watched = np.minimum(watched, age or np.inf)
            in_use = _in_use(table, gaps[USAGE], watched, shown.usage, rates > 0)
            limit = _end_in_use(limit, in_use)
            is_beyond |= (rates > 0) & (shown.usage > (limit or np.inf))
    elif limit:
        raise ValueError("usage_limit needs usage= or usage_rate=.")

    cover = None
    if age or limit:
        ends = {"age": (age, stated.warranty), "usage": (limit, stated.usage_limit)}
        cover = Cover(
            age=age or None,
            usage=limit or None,
            given=[name for name, (end, said) in ends.items() if end and end == said],
            found=[name for name, (end, said) in ends.items() if end and end != said],
            n_set_aside=int(weight @ is_beyond),
        )
    if not (gaps or cover):
        return table
    table = _without_failures(replace(table, data=data.copy(), cover=cover), is_beyond)
    if not gaps:
        return _ended(table, age or np.inf)
    table = replace(table, source=Bunch(**table.source, **facts, gaps=list(gaps)))
    if USAGE in gaps:
        table = replace(table, unit=shown.usage_unit or "units of usage")
    table = _with_gaps(table, gaps, values, stated.warranty or np.inf)
    if shown.usage is not None:  # A reading is exact, however coarse its dates are.
        is_read = table.data[USAGE] > 0
        for end in ("lower", "upper"):
            table.data[end][is_read] = shown.usage[is_read]
    return table


def _step(table: LifeData) -> float:
    step = table.history and table.history.step
    return step or _INSTANT / DAYS.get(table.time_unit or "", 1.0)


def _ticks(table: LifeData) -> tuple[float, float] | None:
    """Return the cells in which failures are known, if they are not dated."""
    data = table.data[table.failed]
    is_interval = data["lower"] < data["upper"]
    if not (table.history and table.history.step and is_interval.any()):
        return None
    return float(data["upper"][is_interval].min() % _step(table)), _step(table)


def _gap(name: str, values: Array, weight: Array, given: Law | None = None) -> Gap:
    if given is not None:
        return Gap(given=given)
    if (n_shown := weight @ (values > 0)) < _FEWEST_SHOWN:
        option = {"usage": "usage_rate=, or usage=False", SHELF: "shelf="}[name]
        raise ValueError(
            f"Only {n_shown:g} failure(s) show their {name} beside a known age, too "
            f"few to estimate that of the other units. Give {option}."
        )
    return Gap.like(values[values > 0], weight[values > 0])


def _delays(
    table: LifeData, stated: Stated, shown: Shown
) -> tuple[dict[str, Gap], dict[str, Array]]:
    """Return the delays that the table has, and their values where they are shown."""
    weight, gaps = table.sample_weight, {}
    # A difference of two dates stands for a step's worth of times, and may be 0.
    values = {
        name: np.nan_to_num(delay + _step(table) / 2) * table.failed
        for name, delay in shown.delays.items()
    }
    if stated.shelf or SHELF in values:
        seen = values.get(SHELF, np.zeros(len(table)))
        gaps[SHELF] = _gap(SHELF, seen, weight, stated.shelf or None)
    if LAG in values and (shown.delays[LAG][table.failed] > 0).any():
        gaps[LAG] = Gap.like(values[LAG][values[LAG] > 0], weight[values[LAG] > 0])
    return gaps, values


def _watched(
    table: LifeData, data: Array, gaps: dict[str, Gap], is_known: Array
) -> Array:
    """Return each row's typical age up to which a failure would be on record."""
    delay = sum(gaps[name].at(0.0) for name in DELAYS if name in gaps)
    return np.where(is_known, data["lower"], (data["lower"] - delay).clip(min=0))


def _experience(
    table: LifeData, data: Array, watched: Array, is_known: Array
) -> Experience:
    upper = np.where(is_known, data["upper"], np.inf)
    ticks = _ticks(table)
    if ticks is None and table.history and table.history.step:
        ticks = _step(table) / 2, _step(table)
    return Experience(watched, upper, table.sample_weight, data["entry"], ticks)


def _overrun(
    table: LifeData, stated: Stated, gaps: dict[str, Gap], seen: Experience
) -> float | None:
    """Return about how long units wait, if cover plainly runs from a later sale."""
    may_wait = table.source.get("from_shipment") and stated.shelf is None
    if not (may_wait and stated.warranty) or SHELF in gaps:
        return None
    return seen.mean_overrun(stated.warranty)


def _end_in_time(
    table: LifeData, given: float | None, seen: Experience
) -> float | None:
    if given is False:
        return None
    if table.history:
        needed = _usual_ages(table)
        if given:  # Against what the user has said, a stop must be beyond doubt.
            earlier = [end for end in needed if end < _CLEARLY_EARLIER * given]
            needed = dict.fromkeys(earlier, LEAD_ANYWHERE)
        if found := seen.found_end(needed, anywhere=not given):
            return found
    if not given:
        return None
    # Inspections that span the end of a warranty are no claims.
    spans = (seen.lower < given) & (given < seen.upper) & (seen.upper < np.inf)
    is_inspected = spans.any() and not table.history
    return given if not is_inspected and seen.ends_at(given) else None


def _usual_ages(table: LifeData) -> dict[float, float]:
    """Return the ages at which covers end, with the lead that a step needs there."""
    unit = DAYS[table.time_unit or "days"]
    leads = {}
    for months in _USUAL_MONTHS:
        days = months * DAYS["months"]
        days = days if unit >= DAYS["months"] else round(days)
        leads[days / unit] = LEAD_AT_ROUND if months % 12 else LEAD_AT_YEARS
    if _step(table) * unit <= DAYS["weeks"]:
        leads |= {days / unit: LEAD_AT_ROUND for days in _USUAL_DAYS}
    return leads


def _are_beyond(data: Array, end: float) -> Array:
    is_interval = data["lower"] < data["upper"]
    return data["lower"] > end * np.where(is_interval, 1 - ROUNDING, 1 + ROUNDING)


def _rates(table: LifeData, data: Array, usage: Array | None, rows: Array) -> Array:
    """Return the usage for each unit of time, or 0 where it is unknown or a slip."""
    rates = np.zeros(len(data))
    if usage is None or not (rows := rows & (usage > 0)).any():
        return rates
    ages = (data["lower"][rows] + data["upper"][rows]) / 2
    logs = np.log(usage[rows] / np.maximum(ages, _step(table) / 2))
    distance = np.abs(logs - np.median(logs))
    deviation = max(np.median(distance) / ndtri(0.75), _LEAST_DEVIATION)
    rates[rows] = np.exp(logs) * (distance < _WILD * deviation)
    return rates


def _in_use(
    table: LifeData, gap: Gap, watched: Array, usage: Array, is_read: Array
) -> Experience:
    """Return the readings, beside the usage that the survivors may have."""
    counts, edges = np.histogram(
        watched, 100, weights=table.sample_weight * ~table.failed
    )
    rates = gap.at(ndtri((np.arange(_N_RATES) + 0.5) / _N_RATES))
    reached = np.outer((edges[1:] + edges[:-1]) / 2, rates).ravel()
    lower = np.append(usage[is_read], reached)
    upper = np.append(usage[is_read], np.full(len(reached), np.inf))
    weight = np.append(
        table.sample_weight[is_read], np.repeat(counts, _N_RATES) / _N_RATES
    )
    return Experience(lower, upper, weight, np.zeros(len(lower)))


def _end_in_use(given: float | None, seen: Experience) -> float | None:
    if given is None:
        usual = np.outer(10.0 ** np.arange(1, 7), _USUAL_DIGITS).ravel().round()
        return seen.found_end(dict.fromkeys(usual, LEAD_AT_ROUND), anywhere=True)
    return given if given and seen.ends_at(given) else None


def _without_failures(table: LifeData, rows: Array) -> LifeData:
    """Make some failures survivors, since they came after the end of cover."""
    data, past, target = table.data, table.history, table.target
    data["upper"][rows] = np.inf
    if past is not None:
        data["lower"][rows] = (past.since_start + past.head_start)[rows]
        past = replace(past, since_end=np.where(rows, -np.inf, past.since_end))
    if target is not None and not any(target[~table.failed & ~rows]):  # failure modes
        target = np.where(rows, "", target)
    return replace(table, history=past, target=target)


def _ended(table: LifeData, end: float) -> LifeData:
    """Stop watching each unit at the end of its cover, as if it had been removed."""
    data, past = table.data, table.history
    if (later := repairs_of(data)) is not None:  # They were watched to the old end.
        later[:] = 0.0
    has_left = ~table.failed & (data["lower"] >= end)
    data["lower"][has_left] = np.maximum(end, data["entry"][has_left])
    data["removed"] |= has_left
    data["upper"][table.failed] = _clipped(data[table.failed], end)
    if past is not None:
        since_cover = past.since_start + past.head_start - end
        past = replace(past, since_end=np.where(has_left, since_cover, past.since_end))
    return replace(table, history=past)


def _clipped(failures: Array, end: float) -> Array:
    return np.maximum(np.minimum(failures["upper"], end), failures["lower"])


def _with_gaps(
    table: LifeData, gaps: dict[str, Gap], values: dict[str, Array], warranty: float
) -> LifeData:
    data, past, cover = table.data, table.history, table.cover
    if data["entry"].any():
        raise ValueError(
            "Late entry cannot be combined with usage, shelf time or late reports. "
            "Give entry=False, or else usage=False, shelf=False and reported=False."
        )
    end = (cover and cover.age) or np.inf
    last = np.where(table.failed, data["upper"], data["lower"]).max()
    terms = Terms(
        gaps=gaps,
        cover=end,
        usage_limit=(cover and cover.usage) or np.inf,
        warranty=min(warranty, end),
        last_time=max(float(last), _step(table)),
        ticks=_ticks(table),
    )
    values = {name: values[name] * table.failed for name in values}
    if past is not None and LAG in gaps:  # A failure is on record from its report.
        lag = (values[LAG] - _step(table) / 2).clip(min=0)
        past = replace(past, since_end=past.since_end - lag)
    return replace(table, data=with_gaps(data, terms, values), history=past)
