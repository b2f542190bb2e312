"""One earlier forecast beside what happened, and what several say of the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.stats import chi2

from skmixrel._common import Array, noting
from skmixrel._data.exposure.records import in_time
from skmixrel.inference._forecasts.history import History, Rewound
from skmixrel.inference._forecasts.prediction import Prediction, log_count

# Given a rewound table, a horizon and the last age that counts, it fits and predicts.
Refit = Callable[[Rewound, float, Array], Prediction]

FEWEST_DATES = 3  # with fewer, the size of the errors is little more than a guess
# Errors count as too large beyond this quantile, so nine sound fleets of ten keep their
# limits.
_GATE = 0.9
# Limits are widened only if some have missed. A higher level than this would hide that.
_USUAL_LEVEL = 0.95
_MANY_FAILURES = 100  # from which rough limits are nearly the full ones
_MIN_VARIANCE = 1e-4  # of a log count that is nearly certain, to divide by


@dataclass(frozen=True)
class Check:
    """One earlier forecast. ``error`` and ``variance`` are of the log count."""

    ago: float
    expected: float
    low: float
    high: float
    actual: float
    error: float
    variance: float
    is_far_off: bool


@dataclass(frozen=True)
class Checker:
    """Forecasts one horizon from earlier dates. ``limit`` is each row's warranty."""

    refit: Refit
    history: History
    horizon: float
    limit: Array
    labels: Array | None

    def has_units(self, ago: float) -> bool:
        then = self.history.rewound(ago, self.labels)
        at_risk = then.table.in_service & (
            in_time(then.table.data)[0] < self.limit[then.rows]
        )
        return bool(then.table.sample_weight @ at_risk)

    def predict(self, then: Rewound) -> Prediction:
        last_age = np.minimum(self.limit[then.rows], then.removal_age)
        with noting():  # Today's fit gives its own cautions.
            return self.refit(then, self.horizon, last_age)

    def check(self, ago: float) -> Check | ValueError:
        """Return the check, or why the table of that time could not be fitted."""
        then = self.history.rewound(ago, self.labels)
        try:
            prediction = self.predict(then)
        except ValueError as error:
            return error
        actual = self.history.n_failing(then, ago - self.horizon, self.limit)
        n_failures = then.table.sample_weight @ then.table.failed
        is_rough = prediction.in_full is not None and n_failures < _MANY_FAILURES
        if is_rough and _is_far_off(prediction, actual):
            assert prediction.in_full is not None
            prediction = prediction.in_full()
        (low,), (high,) = prediction.limits()
        mean, variance = prediction.log_count_moments()
        return Check(
            ago=ago,
            expected=prediction.expected[0],
            low=low,
            high=high,
            actual=actual,
            error=float(log_count(actual)) - mean,
            variance=variance,
            is_far_off=_is_far_off(prediction, actual),
        )


def _is_far_off(prediction: Prediction, actual: float) -> bool:
    level = min(prediction.level, _USUAL_LEVEL)
    (low,), (high,) = replace(prediction, level=level).limits()
    return not low <= actual <= high


def spread_of(checks: Sequence[Check]) -> float:
    """Return the deviation that the variances lack, by Paule and Mandel's method."""
    n_dates = len(checks)
    if n_dates < FEWEST_DATES or not any(check.is_far_off for check in checks):
        return 0.0
    errors = np.array([check.error for check in checks])
    variances = np.array([check.variance for check in checks]) + _MIN_VARIANCE

    def statistic(spread: float) -> float:
        return float(np.sum(errors**2 / (variances + spread**2)))

    if statistic(0.0) <= chi2.ppf(_GATE, n_dates):
        return 0.0
    return float(brentq(lambda s: statistic(s) - n_dates, 0, np.abs(errors).max()))
