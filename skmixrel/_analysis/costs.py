"""What a failure costs: one amount, or as the claims so far have."""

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

_FEWEST_COSTS = 5  # which can show a mean and a spread


@dataclass(frozen=True)
class Prices:
    """The price of any failure, and that of each mode, or else of the one total."""

    overall: Price
    of_modes: list[Price]
    basis: CostBasis

    @classmethod
    def of(cls, cost: float | str, study: Study) -> Self:
        table, modes = study.table, studies_of(study)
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
            return cls(price, [price] * max(len(modes), 1), basis)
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
        of_modes = []
        for own in (weight * mode.table.failed for mode in modes):
            is_enough = own.sum() >= _FEWEST_COSTS
            # With too few of its own, a mode's mean may be that of any claim.
            of_modes.append(
                Price.of(amounts, own)
                if is_enough
                else overall._replace(n_claims=_FEWEST_COSTS)
            )
        basis = CostBasis(
            column=header,
            currency=currency,
            mean=overall.mean,
            n_claims=int(weight.sum()),
            n_empty=int(table.sample_weight @ table.failed - weight.sum()),
            n_zero=int(weight @ (amounts == 0)),
        )
        return cls(overall, of_modes or [overall], basis)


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
    typed = [cell if isinstance(cell, str) else float(cell) for cell in cells[failed]]
    typed = ["" if cell != cell else cell for cell in typed]
    column = Column(header, np.array(typed, object), np.asarray(table.lines)[failed])
    amounts = np.full(len(table), np.nan)
    decimal = "," if table.source.get("decimal") == "," else None
    amounts[failed], currency = parse_amounts(column, decimal)
    return amounts, currency
