"""The failures to come."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from skmixrel._answers import Backtest, Cost, CostBasis, Forecast, ModeForecast, Period
from skmixrel._common import with_unit
from skmixrel._presentation.sections.findings import numbered, of_production
from skmixrel._presentation.sections.gaps import caveats_of
from skmixrel._presentation.sections.modes import leading, others
from skmixrel._presentation.sections.populations import of_models
from skmixrel._presentation.sections.section import (
    BEYOND,
    FORECAST,
    MODES,
    Section,
    Table,
)
from skmixrel._presentation.words import (
    confidence,
    counted,
    duration,
    exact,
    model_name,
    number,
)
from skmixrel.inference._factors.columns import shown

_FAR_WIDER = 5  # times the model's upper limit, where a widened one needs a caveat


def of_forecast(found: Forecast) -> Iterator[Section]:
    level = confidence(found.level, "limits")
    existing = found.existing or found
    units = f"{counted(existing.n_at_risk, 'unit')} in service"
    units += " and in warranty" if found.warranty else ""
    if found.gaps and found.gaps.shelf:  # Which of them are in warranty is not known.
        units = f"{counted(existing.n_at_risk, 'unit')} shipped"
        units += ", while they are in warranty" if found.warranty else ""
    if found.planned:
        units += f", and {found.planned.n_at_risk:,} {_newcomers(found)} units"
    expected, limits = _cells(found, with_actual=False)
    horizon = duration(exact(found.horizon), found.unit)
    conclusions = [
        f"About {expected} failures in the next {horizon} ({level}: {limits}), "
        f"among {units}.{'*' * found.beyond_data}"
    ]
    if found.replaced:
        conclusions[0] += " That is the spares needed, since replacements fail too."
    for k, (which, n) in enumerate((found.expected_by_finding or {}).items()):
        conclusions.append(
            f"About {n:,.{int(n < 10)}f} of them are in {numbered(k, which)}."
        )
    if found.cost:
        amount, limits = _money_cells(found.cost, found)
        conclusions.append(
            f"The failures will cost about {amount} ({level}: {limits}). The upper "
            "limit is the reserve."
        )
    if late := found.unreported:
        expected, limits = _cells(late, with_actual=False)
        conclusions.append(
            f"About {expected} more have failed already, and are not yet in the "
            f"records ({level}: {limits})."
        )
        if late.cost:
            amount, limits = _money_cells(late.cost, found)
            conclusions[-1] += f" They add about {amount} to the cost ({limits})."
    if existing.actual is not None:
        conclusions.append(
            f"The units in service did have {counted(existing.actual, 'failure')}."
            if found.replaced
            else f"{existing.actual:,} of the units in service did fail."
        )
    if found.backtest and found.backtest.dates:
        conclusions.append(_record(found, found.backtest))
    yield Section(
        FORECAST, conclusions, list(_caveats(found)), list(_tables(found, level))
    )
    if found.modes:
        yield _of_modes(found, found.modes, level)
    elif not found.by:
        yield from of_models(found.models, lists_all=False)


def _of_modes(found: Forecast, modes: list[ModeForecast], level: str) -> Section:
    most = max((m for m in modes if m.name != "other"), key=lambda mode: mode.expected)
    its, all_modes = (_cells(counts, False)[0] for counts in (most, found))
    conclusion = (
        f"{most.name!r} is expected to lead, with about {its} of the {all_modes} "
        "failures to come."
    )
    header = ["mode", "so far", "to come", level]
    rows = [[m.name, f"{m.n_failures:,}", *_cells(m, False)] for m in modes]
    if found.cost:
        header += ["each", "cost", level]
        for row, mode in zip(rows, modes):
            row += [
                _money(mode.mean_cost or 0.0, found),
                *_money_cells(mode.cost, found),
            ]
    return Section(
        MODES, [leading(modes), conclusion], others(modes), [Table(header, rows)]
    )


def _money(
    amount: float, found: Forecast, whole: Callable[[float], int] = round
) -> str:
    currency = (found.cost_basis and found.cost_basis.currency) or ""
    text = number(amount, 3, whole)
    return (
        currency + text
        if not currency[-1:].isalpha() and "." not in currency
        else f"{text} {currency}"
    )


def _money_cells(cost: Cost, found: Forecast) -> list[str]:
    low, high = _money(cost.low, found, math.floor), _money(cost.high, found, math.ceil)
    return [_money(cost.expected, found), f"{low} to {high}"]


def _of_prices(found: Forecast, basis: CostBasis) -> str:
    each = "their mean"
    if basis.is_divided:
        each = (
            f"the mean of its own {'mode' if found.modes else 'group'}, if that has any"
        )
    sentence = (
        f"The {counted(basis.n_claims, 'amount')} in {basis.column!r} average "
        f"{_money(basis.mean, found)}. A failure is taken to cost {each}."
    )
    if basis.n_empty:
        sentence += (
            f" {counted(basis.n_empty, 'failure')} with no amount count as failures, "
            "but not towards the mean."
        )
    if basis.n_zero:
        sentence += f" {counted(basis.n_zero, 'amount')} of 0 count as such."
    return sentence


def _period_name(period: Period) -> str:
    if period.first_day is None or period.last_day is None:
        return number(period.end, 4)
    last = np.datetime64(period.last_day)
    month = last.astype("M8[M]")
    is_month = period.first_day == f"{month}-01" and last + 1 == month + 1
    return str(month) if is_month else f"to {last}"


def _newcomers(found: Forecast) -> str:
    if not found.numbers_planned:
        return "unsold"
    return "planned or unsold" if found.n_unsold else "planned"


def _record(found: Forecast, backtest: Backtest) -> str:
    record = (
        f"{backtest.n_held} of {len(backtest.dates)} earlier forecasts of "
        f"{duration(number(backtest.horizon), found.unit)} held their limits."
    )
    if backtest.always:
        record += f" Every time, {backtest.always} units failed than expected."
    if backtest.spread:
        own = f"{found.model_low:,} to {found.model_high:,}"
        record += f" So the limits above were widened, from the model's own {own}."
    return record


def _caveats(found: Forecast) -> Iterator[str]:
    if found.beyond_data:
        yield BEYOND
    if found.production:
        yield of_production(found.production)
    if found.cost_basis and found.cost_basis.column:
        yield _of_prices(found, found.cost_basis)
    yield from caveats_of(found.gaps, found.unit)
    if found.n_unsold and not found.planned:
        unsold = counted(found.n_unsold, "unsold unit")
        yield f"{unsold} may enter service, and add to this."
    checked = found.backtest
    if (
        checked
        and checked.spread
        and found.high > _FAR_WIDER * max(found.model_high, 1)
    ):
        yield (
            f"So much widening rests on only {len(checked.dates)} dates. It shows that "
            "the model misses something, more than it bounds the count."
        )
    if numbers := list(map(exact, found.numbers_planned or ())):
        each = numbers[0] if len(set(numbers)) == 1 else ", then ".join(numbers)
        if len(numbers) == 1:
            yield "The planned units all enter now. To repeat them, add --periods."
        else:
            yield f"Planned units enter service at the start of each period: {each}."
    if found.records_reach is not None and (found.existing or found).actual is None:
        reach = duration(number(found.records_reach), found.unit)
        yield f"The table ends only {reach} on, so it cannot show all that happened."
    if n := found.n_removed_later:
        yield f"{counted(n, 'unit')} removed later count only until their removal."


def _tables(found: Forecast, level: str) -> Iterator[Table]:
    if found.existing and found.planned:
        parts = ("in service", found.existing), (_newcomers(found), found.planned)
        rows = [[name, f"{p.n_at_risk:,}", *_cells(p, False)] for name, p in parts]
        yield Table(["", "units", "expected", level], rows)
    known = found.periods[0].actual is not None
    columns = [level, "happened"] if known else [level]
    if len(found.periods) > 1:
        first = (
            "period" if found.periods[0].last_day else with_unit("up to", found.unit)
        )
        header = [
            first,
            "in period",
            *columns,
            "in all",
            *columns,
        ]
        rows = [
            [_period_name(p), *_cells(p, known), *_cells(p.cumulative, known)]
            for p in found.periods
        ]
        if found.planned:
            header.append(f"of which {_newcomers(found)}")
            for row, period in zip(rows, found.planned.periods):
                row.append(_cells(period.cumulative, False)[0])
        yield Table(header, rows)
        if found.cost:
            rows = [
                [
                    _period_name(p),
                    *_money_cells(p.cost, found),
                    *_money_cells(p.cumulative.cost, found),
                ]
                for p in found.periods
            ]
            yield Table([first, "cost in period", level, "in all", level], rows)
    if found.by:
        rows = [
            [
                shown(group.name),
                f"{part.n_at_risk:,}",
                *_cells(part, known),
                model_name(group.model or "no fit"),
            ]
            for group, part in found.groups
        ]
        yield Table(
            [
                found.by,
                "units" if found.planned else "in service",
                "expected",
                *columns,
                "best model",
            ],
            rows,
        )
    if found.backtest and (dates := found.backtest.dates):
        rows = [[date.as_of, *_cells(date, with_actual=True)] for date in dates]
        yield Table(["forecast as of", "expected", level, "happened"], rows)


def _cells(counts: Any, with_actual: bool) -> list[str]:
    expected = f"{counts.expected:,.{int(counts.expected < 10)}f}"
    cells = [expected, f"{counts.low:,} to {counts.high:,}"]
    if with_actual:
        cells.append("" if counts.actual is None else f"{counts.actual:,}")
    return cells
