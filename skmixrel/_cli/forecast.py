"""``skmixrel forecast``."""

from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli import outputs, risks
from skmixrel._cli.progress import progress
from skmixrel._cli.results import forecast, groups, lives
from skmixrel._cli.steps import Study
from skmixrel._cli.text.forecast import of_forecast
from skmixrel._cli.text.lives import of_ranking
from skmixrel._common import Array, warn
from skmixrel.inference._factors.groups import Group
from skmixrel.inference._forecasts.forecast import predict
from skmixrel.inference._forecasts.groups import scaled_prediction, total_of
from skmixrel.inference._forecasts.prediction import Prediction

# A single period is drawn as this many, or its curve would be a straight line.
_PLOTTED_PERIODS = 6


def run(args: Namespace) -> None:
    """Fit the table's candidates, and forecast with their average."""
    study = Study.of(args)
    table = study.table
    if not table.sample_weight[table.in_service].any():
        raise ValueError(
            "No unit is still in service, so there is nothing to forecast."
        )
    with study.noting_warnings():
        forecaster = _Forecaster.of(args, study.search, table)
        total, parts = forecaster.predictions(args.periods)
    found = total.result()
    result = forecast.of_forecast(args, study.search, table, found)
    if args.by:
        result["groups"] = forecaster.described(parts)

    def draw() -> None:
        shown = found
        if args.periods == 1:
            # A second forecast, on purpose. The limits at a horizon depend a little on
            # the other horizons, so printing this one's would let --plot change them.
            shown = forecaster.predictions(_PLOTTED_PERIODS)[0].result()
        actual = forecast.actual_counts(table, shown.horizon, args.warranty)
        outputs.draw_forecast(shown, actual, result["unit"] or "time", args.plot)

    findings = study.factors.findings if study.factors else []
    write = partial(risks.write_risks, table, found.risk[:, -1], findings, args.risks)
    ranking = of_ranking(study.search, everything=False, has_flag=False)
    as_text = partial(of_forecast, ranking)
    study.finish(args, result, as_text, (args.risks, write), (args.plot, draw))


@dataclass(frozen=True)
class _Forecaster:
    """The search of all rows and, with --by, each group with its own search or None."""

    args: Namespace
    search: BaseEstimator
    table: Bunch
    groups: list[tuple[Group, BaseEstimator | None]]

    @classmethod
    def of(cls, args: Namespace, search: BaseEstimator, table: Bunch) -> Self:
        fitted = []
        if args.by:
            divided, searches = groups.fitted_groups(table, search)
            fitted = list(zip(divided.members, searches))
        return cls(args, search, table, fitted)

    def predictions(self, n_periods: int) -> tuple[Prediction, list[Prediction | None]]:
        """Return the total, and that of each group that has units in service."""
        args, table = self.args, self.table
        horizons = args.horizon * np.arange(1, n_periods + 1) / n_periods
        limit = np.full(len(table.data), args.warranty or np.inf)
        if table.later is not None:  # to be compared with what happened
            limit = np.minimum(limit, table.later.removal_age)
        if not self.groups:
            data = lives.data_of(table)
            data["y" if table.stresses else "X"] = table  # which says who is in service
            return self._predict(self.search, horizons, limit, data), []
        parts = [self._of_group(*pair, horizons, limit) for pair in self.groups]
        running = [(p, group.rows) for p, (group, _) in zip(parts, self.groups) if p]
        return total_of(running), parts

    def described(self, parts: list[Prediction | None]) -> dict[str, Any]:
        members = [
            groups.member(group, search)
            | forecast.of_group(self.args, self.table, group.rows, part.result())
            for (group, search), part in zip(self.groups, parts)
            if part
        ]
        return {"column": self.table.groups.name, "members": members}

    def _of_group(
        self, group: Group, search: BaseEstimator | None, horizons: Array, limit: Array
    ) -> Prediction | None:
        if not group.table.sample_weight[group.table.in_service].any():
            warn(f"{group.subject}None of its units is in service.")
            return None
        limit = limit[group.rows]
        if search is None:
            group.warn_of_no_fit(
                "Its forecast takes its failure rate to be a multiple of that of all "
                "units, at every age."
            )
            pooled, level = self.search.average_, self.args.level
            return scaled_prediction(pooled, group.table, horizons, level, limit)
        with group.named_in_warnings():
            data = {"X": group.table, "labels": group.labels}
            return self._predict(search, horizons, limit, data)

    def _predict(
        self, search: BaseEstimator, horizons: Array, limit: Array, data: dict[str, Any]
    ) -> Prediction:
        with progress() as verbose:
            return predict(
                search.average_,
                horizon=horizons,
                level=self.args.level,
                warranty=limit,
                verbose=verbose,
                **data,
            )
