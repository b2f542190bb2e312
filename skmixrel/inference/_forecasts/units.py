"""The units that a forecast is for: survivors, a user's fleet, and planned ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import MAJORITY, Array, warn
from skmixrel._data.checks import as_floats, check_length, per_row, refuse
from skmixrel._data.exposure.records import in_time
from skmixrel._data.exposure.terms import SHELF
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations, observe
from skmixrel._data.tables import LifeData, cover_of, table_of, unpacked
from skmixrel._engine.rows.hidden import patterns_of
from skmixrel._estimators.core.names import numbered
from skmixrel._estimators.core.view import View
from skmixrel._migrations import check_removals_known
from skmixrel.inference._forecasts.fleet import Fleet
from skmixrel.inference._forecasts.hidden import Counted, HiddenFleet, may_count
from skmixrel.inference._forecasts.renewal import Renewal
from skmixrel.inference._intervals.evidence import Evidence

# Survivors, a table, or for a regression a pair (X, y).
FleetLike: TypeAlias = Lifetimes | Sequence[Lifetimes]
_NEARLY = 1.005  # times a cover, so that 366 days will do for a year


def check_watched(evidence: Evidence, units: Fleet, has_plan: bool) -> None:
    """Refuse other units than the data's, if they are younger than any was watched."""
    watched = at_rows = evidence.watched
    if units.covariates.size:
        scales = evidence.fits[0].distribution.time_scales(units.covariates)
        at_rows = watched.scaled(scales)
    if at_rows.is_before_entry(units.age).any() or (has_plan and watched.entry):
        raise ValueError(
            f"{watched.why_before_entry} So the data cannot say how many younger or "
            "planned units will fail. Add 30 units that were watched from new, or fit "
            "one model that you take to hold at all ages."
        )
    horizon = units.horizons[-1]
    stay_young = units.weight @ at_rows.is_before_inspection(units.age + horizon)
    if stay_young > MAJORITY * units.weight.sum() or (
        has_plan and watched.is_before_inspection(horizon)
    ):
        raise ValueError(
            f"{watched.why_before_inspection} Most of these units stay younger than "
            "that. Choose a horizon by which they have passed it."
        )


def read_fleet(view: View, fleet: FleetLike, weight: ArrayLike | None) -> Observations:
    """Return the rows of other units. Only a table may hold failures too."""
    if view.takes_covariates:
        if not (isinstance(fleet, tuple | list) and len(fleet) == 2):
            raise ValueError("For a regression, fleet must be a pair (X, y).")
        covariates, ages = fleet
        rows = view.fits[0].read(covariates, ages, weight)
    else:
        ages, rows = fleet, observe(fleet, weight)
    if table_of(ages) is None:
        problem = "fleet must hold only survivors, as from lifetimes(ages, event=False)"
        refuse(rows.upper < np.inf, "fleet", rows.upper, problem)
    check_removals_known(unpacked(ages, None)[0])
    return rows


def at_risk(
    view: View,
    rows: Observations,
    labels: ArrayLike | None,
    limit: Array,
    horizons: Array,
    may_be_empty: bool,
    counts: Counted = "failures",
) -> tuple[Fleet, Array]:
    """Return the survivors whose failure would count, and their rows."""
    if rows.n_columns > 1:
        raise ValueError(f"A forecast needs one column; got {rows.n_columns}.")
    age, running = rows.lower[:, 0], rows.upper[:, 0] == np.inf
    if not (running.any() or may_be_empty):
        raise ValueError("X has no survivors. Give the units in service as fleet=.")
    if rows.removed is not None:
        running = running & ~rows.removed[:, 0]
    if not (running.any() or may_be_empty):
        raise ValueError("No unit is in service. Give others as fleet=.")
    if rows.window is not None:
        cutoff = rows.window[1][:, 0]
        problem = "A forecast cannot take survivors that are known to fail by a cutoff"
        refuse(running & (cutoff < np.inf), "cutoff", cutoff, problem)

    laws = [fit.distribution for fit in view.fits]
    if any(kind.has_causes for kind in view.kinds):
        labels = None  # they are the causes of the failures
    n_groups = min((len(law.components) for law in laws), default=len(view.parts))
    known = numbered(view.names, rows, labels, n_groups)
    if known is not None:
        check_length("labels", known, len(rows))
    if rows.records:
        age = rows.records.rows["since"]
        running = running & may_count(rows.records, age, counts)
    everyone = Fleet(
        age=age,
        limit=limit,
        weight=np.ones(len(rows)) if rows.weight is None else rows.weight,
        labels=np.full(len(rows), -1) if known is None else known,
        covariates=np.empty((len(rows), 0))
        if rows.covariates is None
        else rows.covariates,
        horizons=horizons,
    )
    counted = np.flatnonzero(running & (age < limit) & (everyone.weight > 0))
    units = everyone.take(counted)
    return HiddenFleet.of(
        units, rows.records, counts
    ) if rows.records else units, counted


def check_within_cover(table: object, warranty: ArrayLike | None) -> None:
    """Refuse a warranty that is longer than the records."""
    cover = cover_of(table)
    if (
        cover
        and warranty is not None
        and (as_floats("warranty", warranty) > _NEARLY * cover).any()
    ):
        raise ValueError(
            f"warranty must be at most {cover:g}, where the records end. They do not "
            "say which older units have failed."
        )


def warranty_limits(warranty: ArrayLike | None, n_rows: int) -> Array:
    """Return the age after which each row's failure does not count."""
    if warranty is None:
        return np.full(n_rows, np.inf)
    limit = per_row("warranty", warranty, n_rows, scalar=True)
    refuse(~(limit >= 0), "warranty", limit, "warranty must be an age from 0")
    return limit


def planned_units(
    view: View,
    planned: object,
    warranty: ArrayLike | None,
    horizons: Array,
    has_covariates: bool,
) -> Fleet:
    """Return the units that enter service before the last horizon."""
    if view.takes_covariates and not has_covariates:
        raise ValueError(
            "planned has no covariates, so a regression cannot take it. Forecast "
            "those units with model.distribution_at(row)."
        )
    form = "planned must be a pair (times from now, numbers of units)"
    if not (isinstance(planned, tuple | list) and len(planned) == 2):
        raise ValueError(f"{form}, such as ([0, 30, 60], 1000); got {planned!r}.")
    if isinstance(planned, list) and all(map(np.isscalar, planned)):
        raise ValueError(
            f"{form}, and {planned!r} could also be the numbers for two periods. For "
            f"those, give their times first, as in ([0, 30], {planned!r}). For one "
            f"delivery, give the tuple {tuple(planned)!r}."
        )
    times, counts = (np.atleast_1d(as_floats("planned", part)) for part in planned)
    if times.ndim > 1 or counts.shape not in ((1,), times.shape):
        raise ValueError(
            f"{form}, with one number, or one for each time; got shapes {times.shape} "
            f"and {counts.shape}."
        )
    for name, values in (("times", times), ("numbers", counts)):
        problem = f"The {name} of planned units must be finite and from 0"
        refuse(~((values >= 0) & (values < np.inf)), "planned", values, problem)
    limits = np.unique(as_floats("warranty", np.inf if warranty is None else warranty))
    if len(limits) > 1:
        raise ValueError("With planned units, warranty must be one age for all units.")
    if len(times) and times.min() >= horizons[-1]:
        warn(
            f"No planned unit enters service within the horizon: the first does at "
            f"{times.min():g}. planned is a pair (times from now, numbers of units)."
        )
    n_rows = len(times)
    units = Fleet(
        age=-times,
        limit=np.full(n_rows, limits[0]),
        weight=np.broadcast_to(counts, n_rows),
        labels=np.full(n_rows, -1),
        covariates=np.empty((n_rows, 0)),
        horizons=horizons,
    )
    return units.take((times < horizons[-1]) & (units.weight > 0) & (units.limit > 0))


def spread_over(units: Fleet, like: Observations) -> Fleet:
    """Split each row among the covariates of some units, in their proportions."""
    assert like.covariates is not None
    first, pattern = patterns_of(like.covariates)
    shares = np.bincount(pattern, like.weight) / like.n_units
    split = units.take(
        np.arange(len(units)).repeat(len(first)), np.outer(units.weight, shares).ravel()
    )
    return replace(split, covariates=np.tile(like.covariates[first], (len(units), 1)))


def renewal_of(
    table: LifeData, rows: Observations, limit: Array, like: Array | None
) -> Renewal:
    """Return what replaces a table's parts. ``limit`` is each row's warranty."""
    cover, covariates = np.inf, None
    if rows.records:  # Its warranty is in the terms, and runs from the sale.
        terms = rows.records.taken_as_known()
        cover = terms.warranty + (
            terms.gaps[SHELF].at(0.0) if SHELF in terms.gaps else 0
        )
    if like is not None and rows.covariates is not None:
        latest = rows.covariates[like]
        covariates = np.where(np.ptp(latest, axis=0) == 0, latest[0], np.nan)
    lower, upper = in_time(table.data)
    ages = np.where(table.failed, upper, lower)
    mean_life = (table.sample_weight @ ages) / max(
        table.sample_weight @ table.failed, 1
    )
    return Renewal(min(mean_life, cover, limit.max()), float(cover), covariates)
