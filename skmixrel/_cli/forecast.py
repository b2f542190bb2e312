"""``skmixrel forecast``."""

from argparse import Namespace
from functools import cache, partial

import numpy as np
from sklearn.utils import Bunch

from skmixrel._cli import pictures, risks
from skmixrel._cli.forecaster import Forecaster
from skmixrel._cli.results import decisions, forecast, lives
from skmixrel._cli.steps import Study
from skmixrel._cli.text.forecast import of_forecast
from skmixrel._cli.text.lives import of_ranking
from skmixrel._common import Array
from skmixrel._estimators.core.view import view_of

# A single period is drawn as this many, or its curve would be a straight line.
_PLOTTED_PERIODS = 6


def run(args: Namespace) -> None:
    """Fit the table's candidates, and forecast with their average."""
    study = Study.of(args)
    table, search = study.table, study.search
    if not (table.sample_weight[table.in_service].any() or args.planned):
        raise ValueError(
            "No unit is still in service, so there is nothing to forecast."
        )
    with study.noting_warnings():
        forecaster = Forecaster.of(args, search, table)
        total = forecaster.predict(_horizons(args, args.periods))
        backtest = None if args.no_backtest else forecaster.backtest()
        decided = decisions.decide(args, search, table)
    found = total.result(backtest)
    result = forecast.of_forecast(args, search, table, found)
    result |= decisions.of_decisions(args, decided)
    result["backtest"] = backtest and forecast.of_backtest(backtest)
    if args.by:
        result["groups"] = forecast.of_groups(args, table, forecaster.groups, found)

    if args.report and not (args.by or args.stress):
        with study.noting_warnings():
            result["fit"] = lives.of_search(args, search, table)

    # These run as the files are written, where a failure cannot cost the answers.
    @cache
    def shown() -> list[pictures.Picture]:
        counts = _pictures(args, table, forecaster, found, backtest)
        return counts + pictures.of_decisions(decided)

    def reported() -> list[pictures.Picture]:
        if "fit" not in result:
            return shown()
        return pictures.of_lives(view_of(search), table) + shown()

    findings = study.factors.findings if study.factors else []
    write = partial(risks.write_risks, table, found.risk[:, -1], findings, args.risks)
    study.finish(
        args,
        result,
        partial(of_forecast, of_ranking(search, everything=False, has_flag=False)),
        reported,
        (args.risks, write),
        (args.plot, lambda: pictures.write_plot(args.plot, shown())),
    )


def _pictures(
    args: Namespace,
    table: Bunch,
    forecaster: Forecaster,
    found: Bunch,
    backtest: Bunch | None,
) -> list[pictures.Picture]:
    if args.periods == 1:
        # A second forecast, on purpose. The limits at a horizon depend a little on
        # the other horizons, so printing this one's would let --plot change them.
        found = forecaster.predict(_horizons(args, _PLOTTED_PERIODS)).result(backtest)
    actual = forecast.actual_counts(table, found.horizon, args.warranty)
    if args.planned:  # What happened cannot be drawn against the total.
        actual = [None] * len(actual)
    found.unit = table.unit
    return pictures.of_forecast(found, actual, backtest)


def _horizons(args: Namespace, n_periods: int) -> Array:
    return args.horizon * np.arange(1, n_periods + 1) / n_periods
