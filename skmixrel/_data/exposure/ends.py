"""The age and the usage at which a table's records end."""

import numpy as np
from scipy.special import ndtri

from skmixrel._common import Array, warn
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.cover import (
    LEAD_ANYWHERE,
    LEAD_AT_ROUND,
    LEAD_AT_YEARS,
    Experience,
)
from skmixrel._data.exposure.known import End, Known, step_of, ticks_of
from skmixrel._data.exposure.terms import USAGE
from skmixrel._data.tables import LifeData

_USUAL_DAYS = 30, 60, 90, 100, 180
_USUAL_MONTHS = 3, 6, 9, 12, 15, 18, 24, 30, 36, 48, 60, 72, 84, 96, 120
_USUAL_DIGITS = 1, 1.2, 1.5, 1.6, 2, 2.4, 2.5, 3, 3.6, 4, 5, 6, 7, 7.5, 8
_USUAL_USAGES = np.outer(10.0 ** np.arange(1, 7), _USUAL_DIGITS).ravel().round()
_CLEARLY_EARLIER = 0.8  # of a given end, for one that is found in its place
_SAME_LENGTH = 0.01  # relative
_NEARLY_ALL = 0.98  # of the failures, past a limit that may be in another unit
# The survivors' usage stands on so many classes of age, and quantiles of the rate.
_N_AGES, _N_RATES = 100, 16


def in_time(known: Known) -> Experience:
    table = known.table
    upper = np.where(known.knows_age, table.data["upper"], np.inf)
    ticks = ticks_of(table)
    if ticks is None and table.history and table.history.step:
        ticks = step_of(table) / 2, step_of(table)
    weight = table.sample_weight
    return Experience(known.watched, upper, weight, table.data["entry"], ticks)


def end_in_time(known: Known, given: End) -> float | None:
    table = known.table
    if given is False or not known.knows_age.any():
        return given or None
    seen = in_time(known)
    if table.history is None:
        # Inspections that span the end of a warranty are no claims.
        is_inspected = (
            given and ((seen.lower < given) & (given < seen.upper) & table.failed).any()
        )
        return given if given and not is_inspected and seen.ends_at(given) else None
    end = _end(seen, given, _usual_ages(table))
    if given and end != given:
        _check_unit(table, given, end)
        _warn_if_nearly_all_beyond(seen, "warranty", given, table.time_unit)
    return end


def end_in_usage(known: Known, usage: Array, age: float, given: End) -> float | None:
    """``age`` is the end of cover in time, and ``usage`` has the failures' readings."""
    is_read, table = known.values[USAGE] > 0, known.table
    if given is False or not is_read.any():
        return given or None
    ages, of_survivors = (
        np.minimum(known.watched, age),
        table.sample_weight * ~table.failed,
    )
    counts, edges = np.histogram(ages, _N_AGES, weights=of_survivors)
    rates = known.gaps[USAGE].at(ndtri((np.arange(_N_RATES) + 0.5) / _N_RATES))
    reached = np.outer((edges[1:] + edges[:-1]) / 2, rates).ravel()
    seen = Experience(
        lower=np.append(usage[is_read], reached),
        upper=np.append(usage[is_read], np.full(len(reached), np.inf)),
        weight=np.append(
            table.sample_weight[is_read], counts.repeat(_N_RATES) / _N_RATES
        ),
        entry=np.zeros(is_read.sum() + len(reached)),
    )
    end = _end(seen, given, dict.fromkeys(_USUAL_USAGES, LEAD_AT_ROUND))
    if given and end != given:
        _warn_if_nearly_all_beyond(seen, "usage limit", given, "that of the readings")
    return end


def _end(
    seen: Experience, given: float | None, usual: dict[float, float]
) -> float | None:
    """Return a given end if it holds, and otherwise one at which failures stop."""
    if given:
        # Against what the user has said, an earlier stop must be beyond doubt.
        earlier = {
            end: LEAD_ANYWHERE for end in usual if end < _CLEARLY_EARLIER * given
        }
        if found := seen.found_end(earlier, anywhere=False):
            return found
        if seen.ends_at(given):
            return given
    return seen.found_end(usual, anywhere=True)


def _usual_ages(table: LifeData) -> dict[float, float]:
    """Return the ages at which covers end, with the lead that a step needs there."""
    unit, leads = DAYS[table.time_unit or "days"], {}
    for months in _USUAL_MONTHS:
        days = months * DAYS["months"]
        days = days if unit >= DAYS["months"] else round(days)
        leads[days / unit] = LEAD_AT_ROUND if months % 12 else LEAD_AT_YEARS
    if step_of(table) * unit <= DAYS["weeks"]:
        leads |= {days / unit: LEAD_AT_ROUND for days in _USUAL_DAYS}
    return leads


def _check_unit(table: LifeData, given: float, end: float | None) -> None:
    own = table.time_unit or "days"
    for unit, days in DAYS.items() if end else ():
        if np.isclose(given * days, (end or 0) * DAYS[own], rtol=_SAME_LENGTH):
            raise ValueError(
                f"warranty must be in {own}, and the failures stop at {given:g} "
                f"{unit}. Give unit={unit!r}, or the warranty as {end:.4g}."
            )


def _warn_if_nearly_all_beyond(
    seen: Experience, name: str, given: float, unit: str | None
) -> None:
    failures = seen.weight * (seen.upper < np.inf)
    if (share := failures @ (seen.lower > given) / failures.sum()) > _NEARLY_ALL:
        warn(
            f"{share:.0%} of the failures are past the {name} of {given:g}. Check that "
            f"it is in {unit}."
        )
