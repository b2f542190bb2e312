"""How often one model's 95% confidence intervals hold the truth."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from benchmarks import problems
from benchmarks.problems import SEPARATED, censor
from benchmarks.tools import repeat, report, table
from skmixrel import LifetimeMixture, WeibullMixture
from skmixrel.distributions import Cure, Mixture, Weibull
from skmixrel.inference import confidence_interval

N_SAMPLES = 400
MEDIAN = SEPARATED.median()
CURED = Mixture([Weibull(2, 300), Cure()], [0.11, 0.89])
EARLY = Mixture([Weibull(1, 50), Weibull(4, 2400)], [0.01, 0.99])
INSPECTED = Weibull(1.5, 900)


class Design(NamedTuple):
    truth: Any
    sample: Callable
    model: Any
    statistics: dict[str, Callable]
    method: str = "auto"


def b10(distribution):
    return distribution.ppf(0.1)


def designs():
    three = {
        "B10": b10,
        "survival at the median": lambda d: d.sf(MEDIAN),
        "weight": lambda d: d.weights[0],
    }
    found = {
        f"Separated, n = {n}": Design(
            SEPARATED,
            lambda s, n=n: problems.quarter_censored(n, s),
            WeibullMixture(),
            three,
        )
        for n in (50, 200)
    }
    found["Late entry"] = Design(
        problems.LATE,
        problems.late_entry,
        WeibullMixture(),
        {"median": lambda d: d.median()},
    )
    found["1% early failures"] = Design(
        EARLY,
        lambda s: censor(EARLY.rvs(3000, s), 1000),
        WeibullMixture(),
        {"B1": lambda d: d.ppf(0.01)},
    )
    found["Cure"] = Design(
        CURED,
        lambda s: censor(CURED.rvs(300, s), 1000),
        LifetimeMixture(("weibull", "cure")),
        {"B10": b10},
    )
    if (ages := problems.bearing_cage_ages()) is not None:
        found["Bearing cage"] = Design(
            problems.CAGE,
            lambda s: censor(problems.CAGE.rvs(len(ages), s), ages),
            WeibullMixture(1),
            {
                "B10": b10,
                "survival at thrice the oldest age": lambda d: d.sf(3 * ages.max()),
            },
        )
    found["Inspections, bootstrap"] = Design(
        INSPECTED,
        lambda s: problems.inspected(INSPECTED.rvs(100, s), 150, 600),
        WeibullMixture(1),
        {"B10": b10, "median": lambda d: d.median()},
        "bootstrap",
    )
    return found


def limits(design, seed):
    """Return the limits by the design's method, then Wald's; NaN without a failure."""
    X = design.sample(seed)
    if not (X["upper"] < np.inf).any():
        return np.full((2, 2, len(design.statistics)), np.nan)
    model = clone(design.model).fit(X)

    def every(distribution):
        return [statistic(distribution) for statistic in design.statistics.values()]

    intervals = (
        confidence_interval(model, X, every, method=method, random_state=seed)
        for method in (design.method, "wald")
    )
    return [(interval.low, interval.high) for interval in intervals]


def run():
    rows = []
    for name, design in designs().items():
        found = np.array(repeat(limits, N_SAMPLES, design)).transpose(3, 1, 2, 0)
        for (what, statistic), (ours, wald) in zip(design.statistics.items(), found):
            truth = statistic(design.truth)
            # An interval that does not exist counts as a miss.
            covered, by_wald = (
                np.mean((low <= truth) & (truth <= high)) for low, high in (ours, wald)
            )
            report(f"{name}, {what}: at least 91%", covered >= 0.91)
            rows.append(
                [
                    name,
                    what,
                    f"{covered:.1%}",
                    np.sum(truth < ours[0]),
                    np.sum(truth > ours[1]),
                    f"{np.nanmedian(ours[0]) / truth:.3g}",
                    f"{by_wald:.1%}",
                ]
            )
    header = ["design", "statistic", "covered", "truth below", "truth above"]
    return [table([*header, "median lower limit / truth", "covered by Wald"], rows)]
