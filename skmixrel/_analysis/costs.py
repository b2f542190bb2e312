"""What a failure costs: one amount, or as the claims so far have."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from skmixrel._analysis.modes import studies_of
from skmixrel._analysis.study import Study
from skmixrel._analysis.tables import column_of
from skmixrel._answers import CostBasis
from skmixrel._common import Array
from skmixrel._data.tables import LifeData
from skmixrel._reader.cells.money import parse_amounts
from skmixrel._reader.cells.table import Column
from skmixrel.inference._forecasts.costs import Price

_TOTAL, _EACH = {"total", "sum", "extended"}, {"each", "per", "unit", "average", "avg"}
_FEW = 0.02  # of the failures, whose further rows can hardly change the mean cost
_FEWEST_FOR_T = 3  # amounts, with fewer of which Student's t has no mean
_FEWEST_COSTS = 5  # which can show a mean and a spread


@dataclass(frozen=True)
class Prices:
    """The price of any failure, and that of each mode or group, or of the one total."""

    overall: Price
    apart: list[Price]
    basis: CostBasis

    @classmethod
    def of(cls, cost: float | str, study: Study) -> Self:
        table, masks = study.table, _priced_apart(study)
        if isinstance(cost, bool) or not isinstance(cost, Real | str):
            raise ValueError(
                f"cost must be an amount or a column's name; got {cost!r}."
            )
        is_header = str(cost).casefold() in (str(h).casefold() for h, _ in table.cells)
        if not is_header and (given := _amount(cost)):
            price = Price(given[0])
            basis = CostBasis(
                column=None,
                currency=given[1],
                mean=price.mean,
                n_claims=0,
                n_empty=0,
                n_zero=0,
            )
            return cls(price, [price] * max(len(masks), 1), basis)
        header, cells = column_of(table, "cost", str(cost))
        amounts, currency = _amounts(table, header, cells)
        weight = table.sample_weight * ~np.isnan(amounts)
        if weight.sum() < _FEWEST_COSTS:
            raise ValueError(
                f"cost needs at least {_FEWEST_COSTS} failures with an amount, and "
                f"{header!r} has {weight.sum():g}. Give one amount in its place."
            )
        amounts = np.nan_to_num(amounts)
        overall = Price.of(amounts, weight)
        apart = _each_price(amounts, [weight * mask for mask in masks], overall)
        basis = CostBasis(
            column=header,
            currency=currency,
            mean=overall.mean,
            n_claims=int(weight.sum()),
            n_empty=int(table.sample_weight @ table.failed - weight.sum()),
            n_zero=int(weight @ (amounts == 0)),
            is_divided=bool(masks),
        )
        return cls(overall, apart or [overall], basis)


def _priced_apart(study: Study) -> list[Array]:
    """Return the rows of each failure mode, or else of each of the user's groups."""
    if modes := studies_of(study):
        return [mode.table.failed for mode in modes]
    members = study.members if study.by_columns else []
    return [member.group.rows for member in members if member.group]


def _each_price(amounts: Array, weights: list[Array], overall: Price) -> list[Price]:
    """Price each mode or group. With few amounts it has at least the usual spread."""
    own = [Price.of(amounts, w) if w.any() else None for w in weights]
    known = [price for price in own if price and price.n_claims >= _FEWEST_COSTS]
    usual = max(price.variation for price in known or [overall])
    prices = []
    for price in own:
        price = price or overall._replace(n_claims=0)
        if price.n_claims < _FEWEST_COSTS:
            variation = max(price.variation, usual)
            price = Price(price.mean, variation, max(price.n_claims, _FEWEST_FOR_T))
        prices.append(price)
    return prices


def _amount(cost: object) -> tuple[float, str | None] | None:
    """Read one amount with its currency, unless it is a name."""
    if isinstance(cost, str) and not any(map(str.isdigit, cost)):
        return None
    try:
        (amount,), currency = parse_amounts(
            Column.of("cost", [str(cost)], 1), None if isinstance(cost, str) else "."
        )
    except ValueError:
        amount = np.nan
    if not amount > 0:
        raise ValueError(
            "cost must name a column, or be an amount above 0 such as 1200.50; got "
            f"{cost!r}."
        )
    return float(amount), currency


def _amounts(table: LifeData, header: str, cells: Array) -> tuple[Array, str | None]:
    """Return each failed row's cost, and NaN on the others."""
    failed = table.failed & (table.sample_weight > 0)
    n_repeats = table.source.get("n_same_day", 0)
    if n_repeats > _FEW * (table.sample_weight @ failed):
        raise ValueError(
            f"cost needs one row for each failure, and {n_repeats:,} rows repeat one "
            "at its time. Add each failure's amounts up, and remove its other rows."
        )
    typed = [cell if isinstance(cell, str) else float(cell) for cell in cells[failed]]
    typed = ["" if cell != cell else cell for cell in typed]
    column = Column(header, np.array(typed, object), np.asarray(table.lines)[failed])
    amounts = np.full(len(table), np.nan)
    decimal = "," if table.source.get("decimal") == "," else None
    amounts[failed], currency = parse_amounts(column, decimal)
    if _are_totals(header, amounts[failed], table.sample_weight[failed]):
        amounts[failed] /= table.sample_weight[failed]
    return amounts, currency


def _are_totals(header: str, amounts: Array, counts: Array) -> bool:
    """Tell whether a row's amount is that of all its failures together."""
    words = set(re.findall(r"[a-z]+", header.casefold()))
    if words & _EACH or words & _TOTAL:
        return not words & _EACH
    logs, log_counts = np.log(amounts[amounts > 0]), np.log(counts[amounts > 0])
    is_varied = np.count_nonzero(log_counts) >= _FEWEST_COSTS
    if is_varied and np.var(logs - log_counts) < np.var(logs):
        raise ValueError(
            f"The amounts in {header!r} grow with the count, so each may be a row's "
            "total. Put 'total' or 'each' in that header."
        )
    return False
