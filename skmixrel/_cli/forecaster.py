"""The forecast that the flags ask for, today or at an earlier date."""

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Bunch

from skmixrel._cli.progress import progress
from skmixrel._cli.results import intervals
from skmixrel._cli.results.groups import fitted_groups
from skmixrel._common import Array, warn
from skmixrel.inference._factors.groups import Group
from skmixrel.inference._forecasts.backtests import backtest_with
from skmixrel.inference._forecasts.forecast import predict
from skmixrel.inference._forecasts.groups import scaled_prediction, total_of
from skmixrel.inference._forecasts.prediction import Prediction


@dataclass(frozen=True)
class Forecaster:
    """The search of all rows and, with --by, each group with its own search or None.

    If ``is_earlier``, the table is a rewound one of the backtest.
    """

    args: Namespace
    search: BaseEstimator
    table: Bunch
    groups: list[tuple[Group, BaseEstimator | None]]
    is_earlier: bool = False

    @classmethod
    def of(cls, args: Namespace, search: BaseEstimator, table: Bunch) -> Self:
        if not table.groups:
            return cls(args, search, table, [])
        divided, searches = fitted_groups(table, search)
        return cls(args, search, table, list(zip(divided.members, searches)))

    def predict(self, horizons: Array, last_age: Array | None = None) -> Prediction:
        """Predict the total. Each group is one of its parts, under its number.

        A row counts only up to its ``last_age``, by default that of any later removal.
        """
        table = self.table
        if last_age is None:
            last_age = np.full(len(table.data), np.inf)
            if table.later is not None:  # to be compared with what happened
                last_age = table.later.removal_age
        if not self.groups:
            data = intervals.data_of(table)
            data["y" if table.stresses else "X"] = table  # which says who is in service
            return self._predict(self.search, horizons, last_age, data)
        parts = {}
        for k, (group, search) in enumerate(self.groups):
            if group.table.sample_weight[group.table.in_service].any():
                part = self._of_group(group, search, horizons, last_age[group.rows])
                parts[f"group {k}"] = part, group.rows
            else:
                warn(f"{group.subject}None of its units is in service.")
        return total_of(parts)

    def backtest(self) -> Bunch | None:
        """Check the forecast on earlier dates, if the table has dates."""
        if self.table.history is None:
            return None
        with progress() as verbose:
            return backtest_with(
                self._earlier,
                self.table,
                self.args.horizon,
                level=self.args.level,
                warranty=self.args.warranty,
                labels=self.table.labels,
                verbose=verbose,
            )

    def _earlier(self, then: Bunch, horizon: float, limit: Array) -> Prediction:
        groups, stresses = self.table.groups, self.table.stresses
        if groups:
            groups = replace(groups, codes=groups.codes[then.rows])
            if len(np.unique(groups.codes[then.sample_weight > 0])) == 1:
                groups = None
        if stresses:
            columns = {name: c[then.rows] for name, c in stresses.columns.items()}
            stresses = replace(stresses, columns=columns)
        table = Bunch(**then, groups=groups, stresses=stresses)
        search = clone(self.search).set_params(verbose=0)
        earlier = replace(Forecaster.of(self.args, search, table), is_earlier=True)
        if not (groups and all(fit for _, fit in earlier.groups)):
            search.fit(**intervals.data_of(table))
        return earlier.predict(np.array([horizon]), limit)

    def _of_group(
        self,
        group: Group,
        search: BaseEstimator | None,
        horizons: Array,
        last_age: Array,
    ) -> Prediction:
        if search is None:
            group.warn_of_no_fit(
                "Its forecast takes its failure rate to be a multiple of that of all "
                "units, at every age."
            )
            limit = np.minimum(last_age, self.args.warranty or np.inf)
            pooled, level = self.search.average_, self.args.level
            return scaled_prediction(pooled, group.table, horizons, level, limit)
        with group.named_in_warnings():
            data = {"X": group.table, "labels": group.labels}
            return self._predict(search, horizons, last_age, data)

    def _predict(
        self,
        search: BaseEstimator,
        horizons: Array,
        last_age: Array,
        data: dict[str, Any],
    ) -> Prediction:
        args, planned = self.args, None
        if args.planned and not self.is_earlier:
            planned = (
                args.horizon * np.arange(args.periods) / args.periods,
                args.planned,
            )
        with progress() as verbose:
            return predict(
                search,
                horizon=horizons,
                level=args.level,
                warranty=args.warranty,
                planned=planned,
                removal_age=last_age,
                is_rough=self.is_earlier,
                verbose=0 if self.is_earlier else verbose,
                **data,
            )
