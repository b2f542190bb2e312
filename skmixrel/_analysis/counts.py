"""A prediction's counts and costs as answers, beside what happened."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._analysis.costs import Prices
from skmixrel._analysis.modes import studies_of
from skmixrel._analysis.plans import Plan
from skmixrel._analysis.study import Study
from skmixrel._answers import (
    Cost,
    Counts,
    GroupFacts,
    ModeForecast,
    Part,
    Period,
    Unreported,
)
from skmixrel._common import Array, noting
from skmixrel._data.tables import LifeData
from skmixrel.inference._forecasts.costs import Price, cost_of
from skmixrel.inference._forecasts.groups import group_key
from skmixrel.inference._forecasts.modes import mode_key
from skmixrel.inference._forecasts.prediction import Prediction

# Widens a comparison of times, so that rounding cannot drop a failure on the boundary.
ROUNDING_MARGIN = 1 + 1e-9
_LIMITS = "low", "high", "model_low", "model_high"


@dataclass(frozen=True)
class Totals:
    """A study's prediction, with any backtest and prices."""

    study: Study
    plan: Plan
    prediction: Prediction
    checked: Bunch | None
    prices: Prices | None

    @property
    def modes(self) -> list[Prediction]:
        n_modes = len(studies_of(self.study))
        return [self.prediction.parts[mode_key(k)] for k in range(n_modes)]

    def total(self, rows: Array | None) -> dict[str, Any]:
        """Return the fields of a `Part`, with what happened to these rows, if any."""
        cost = self._cost_of_all(self.prediction, self._priced_parts(self.prediction))
        return self._fields(self.prediction, rows, cost)

    def part(
        self, name: str, rows: Array | None, price: Price | None = None
    ) -> Part | None:
        """Return some units' counts, and their cost if they have one price."""
        if (own := self.prediction.parts.get(name)) is None:
            return None
        if self.prices and len(set(self.prices.apart)) == 1:
            price = self.prices.apart[0]
        return Part(**self._fields(own, rows, self._cost(own, price)))

    def _priced_parts(self, total: Prediction) -> dict[int, Prediction]:
        """Return the modes or the groups that have a prediction, by their number."""
        key = mode_key if self.modes else group_key
        n_prices = len(self.prices.apart) if self.prices else 0
        if n_prices < 2:
            return {}
        return {
            k: total.parts[key(k)] for k in range(n_prices) if key(k) in total.parts
        }

    def _cost_of_all(
        self, total: Prediction, parts: dict[int, Prediction]
    ) -> Bunch | None:
        if self.prices is None or not parts:
            return self._cost(total, self.prices.overall if self.prices else None)
        prices = [self.prices.apart[k] for k in parts]
        return cost_of(total, list(parts.values()), prices, self.checked)

    def of_groups(self) -> list[tuple[GroupFacts, Part]]:
        groups = []
        for k, member in enumerate(self.study.members if self.study.by else ()):
            assert member.group is not None
            has_own = self.prices and self.study.by_columns
            price = self.prices.apart[k] if self.prices and has_own else None
            if part := self.part(group_key(k), member.group.rows, price):
                with noting():  # The prediction has given them, with the group's name.
                    groups.append((member.facts, part))
        return groups

    def of_modes(self) -> list[ModeForecast]:
        found = []
        for k, (study, own) in enumerate(zip(studies_of(self.study), self.modes)):
            price = self.prices.apart[k] if self.prices else None
            found.append(
                ModeForecast(
                    **vars(study.mode),
                    **self._fields(own, None, self._cost(own, price)),
                    model=study.best_model,
                    mean_cost=price.mean if price else None,
                )
            )
        return found

    def unreported(self) -> Unreported | None:
        if (late := self.prediction.parts.get("unreported")) is None:
            return None
        parts = self._priced_parts(self.prediction).items()
        of_late = {
            k: p.parts["unreported"] for k, p in parts if "unreported" in p.parts
        }
        cost = _cost_at(self._cost_of_all(late, of_late), ())
        counts = late.counts(self.checked)
        return Unreported(
            expected=counts.expected,
            low=int(counts.low),
            high=int(counts.high),
            cost=cost,
        )

    def _cost(self, own: Prediction, price: Price | None) -> Bunch | None:
        return price and cost_of(own, [own], [price], self.checked)

    def _fields(self, own: Prediction, rows: Array | None, cost: Any) -> dict[str, Any]:
        def at(counts: Bunch, costs: Bunch | None, k: int) -> dict[str, Any]:
            limits = {name: int(counts[name][k]) for name in _LIMITS}
            return {
                "expected": counts.expected[k],
                **limits,
                "cost": _cost_at(costs, k),
            }

        plan, found = self.plan, own.counts(self.checked)
        actual = actual_counts(self.study.table, own.horizons, plan.warranty, rows)
        ends, dates = plan.ends(plan.n_periods), plan.dates
        periods = [
            Period(
                end=ends[k],
                first_day=dates[k][0] if dates else None,
                last_day=dates[k][1] if dates else None,
                **at(found.period, cost and cost.period, k),
                actual=None if now is None or before is None else now - before,
                cumulative=Counts(**at(found, cost, k), actual=now),
            )
            for k, (before, now) in enumerate(zip([0, *actual], actual))
        ]
        total = at(found, cost, -1) | {"actual": actual[-1]}
        return total | {"n_at_risk": round(found.n_units), "periods": periods}


def _cost_at(costs: Bunch | None, index: int | tuple[()]) -> Cost | None:
    if costs is None:
        return None
    return Cost(
        **{name: float(costs[name][index]) for name in ("expected", "low", "high")}
    )


def actual_counts(
    table: LifeData, horizons: Array, warranty: float | None, rows: Array | None
) -> list[int | None]:
    """Count a rewound table's failures up to each horizon that its records reach."""
    if (later := table.later) is None or rows is None:
        return [None] * len(horizons)
    covered = later.count * (later.age <= (warranty or np.inf)) * rows[later.rows]
    return [
        int(covered @ (later.wait <= horizon * ROUNDING_MARGIN))
        if horizon <= later.span * ROUNDING_MARGIN
        else None
        for horizon in horizons
    ]
