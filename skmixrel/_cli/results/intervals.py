"""A table's intervals, as plain numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli.progress import progress
from skmixrel._common import Array
from skmixrel.inference import confidence_interval
from skmixrel.inference._intervals.interval import LIMIT_KEYS
from skmixrel.inference._limits.quantities import Statistic

Interval = dict[str, float | None]


def data_of(table: Bunch) -> dict[str, Any]:
    """Return the arguments by which a table is given to a fit or an interval."""
    data = {"X": table.data}
    if table.get("stresses"):
        data = {"X": table.stresses.columns, "y": table.data}
    return data | {"sample_weight": table.sample_weight, "labels": table.labels}


def limits(
    model: BaseEstimator, table: Bunch, statistic: Statistic, level: float
) -> Bunch:
    with progress() as verbose:
        return confidence_interval(
            model, statistic=statistic, level=level, verbose=verbose, **data_of(table)
        )


def intervals(
    model: BaseEstimator, table: Bunch, statistic: Statistic, level: float
) -> Iterator[Interval]:
    found = limits(model, table, statistic, level)
    return intervals_of(found.estimate, found.low, found.high)


def intervals_of(*estimates_and_limits: Array) -> Iterator[Interval]:
    return map(interval, *estimates_and_limits)


def interval(*estimate_and_limits: float) -> Interval:
    return dict(zip(LIMIT_KEYS, map(finite, estimate_and_limits)))


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
