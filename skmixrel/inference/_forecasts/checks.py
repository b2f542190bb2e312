"""One earlier forecast beside what happened, and what several say of the model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.stats import chi2

from skmixrel._common import Array, noting
from skmixrel._data.exposure.records import in_time
from skmixrel._data.tables import fitted_at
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
class Explained:
    """What is known today of each row, and may account for an earlier miss.

    Attributes
    ----------
    is_affected : ndarray of bool
        It is in a finding.
    shares : ndarray
        The chance that its failure would have happened without a span of the calendar.
    """

    is_affected: Array
    shares: Array
    has_season: bool


@dataclass(frozen=True)
class Check:
    """One earlier forecast.

    ``error`` and ``variance`` are of the log count. They leave out what a span added,
    since a forecast allows for spans by itself. ``is_batch`` tells of a miss that
    lay among the units of today's findings. A date that ``lacks_season`` could not yet
    see today's, and so says nothing about today's forecast.
    """

    ago: float
    expected: float
    low: float
    high: float
    actual: float
    error: float
    variance: float
    is_far_off: bool
    is_batch: bool
    lacks_season: bool


@dataclass(frozen=True)
class Checker:
    """Forecasts one horizon from earlier dates. ``limit`` is each row's warranty."""

    refit: Refit
    history: History
    horizon: float
    limit: Array
    labels: Array | None
    explained: Explained

    def has_units(self, ago: float) -> bool:
        then = self.history.rewound(ago, self.labels)
        at_risk = then.table.in_service & (
            in_time(then.table.data)[0] < self._left(then)
        )
        return bool(then.table.sample_weight @ at_risk)

    def _left(self, then: Rewound) -> Array:
        """Return the age of each part at which its unit's warranty ends."""
        return (self.limit[then.rows] - fitted_at(then.table)).clip(min=0)

    def predict(self, then: Rewound) -> Prediction:
        last_age = np.minimum(self._left(then), then.removal_age)
        with noting():  # Today's fit gives its own cautions.
            return self.refit(then, self.horizon, last_age)

    def check(self, ago: float) -> Check | ValueError:
        """Return the check, or why the table of that time could not be fitted."""
        then = self.history.rewound(ago, self.labels)
        try:
            prediction = self.predict(then)
        except ValueError as error:
            return error
        failing, usual = (
            self.history.failing(then, ago, ago - self.horizon, self.limit, shares)
            for shares in (np.ones(len(self.limit)), self.explained.shares)
        )
        actual = round(usual.sum())
        surplus = usual - prediction.risk[0] * then.table.sample_weight
        n_failures = then.table.sample_weight @ then.table.failed
        is_rough = prediction.in_full is not None and n_failures < _MANY_FAILURES
        if is_rough and _is_far_off(prediction, actual):
            assert prediction.in_full is not None
            prediction = prediction.in_full()
        (low,), (high,) = prediction.limits()
        mean, variance = prediction.log_count_moments()
        in_findings = surplus @ self.explained.is_affected[then.rows]
        of_the_rest = max(round(actual - in_findings), 0)
        is_far_off, pace = _is_far_off(prediction, actual), prediction.units.pace
        return Check(
            ago=ago,
            expected=prediction.expected[0],
            low=low,
            high=high,
            actual=float(failing.sum()),
            error=float(log_count(actual)) - mean,
            variance=variance,
            is_far_off=is_far_off,
            lacks_season=self.explained.has_season and not (pace and pace.is_seasonal),
            is_batch=is_far_off and not _is_far_off(prediction, of_the_rest),
        )


def _is_far_off(prediction: Prediction, actual: float) -> bool:
    level = min(prediction.level, _USUAL_LEVEL)
    (low,), (high,) = replace(prediction, level=level).limits()
    return not low <= actual <= high


def _error_at_size(largest: float, check: Check) -> tuple[float, float]:
    """Return an error and its variance, as they bear on a fleet that has grown.

    An unforeseen batch adds failures, and does not multiply those of other units.
    """
    if not check.is_batch:
        return check.error, check.variance
    share = np.exp(log_count(check.expected) - log_count(largest))
    return np.log1p(share * np.expm1(check.error)), share**2 * check.variance


def spread_of(checks: Sequence[Check]) -> float:
    """Return the deviation that the variances lack, by Paule and Mandel's method."""
    checks = [check for check in checks if not check.lacks_season]
    n_dates = len(checks)
    if n_dates < FEWEST_DATES or not any(check.is_far_off for check in checks):
        return 0.0
    largest = max(check.expected for check in checks)
    errors, variances = np.transpose(
        [_error_at_size(largest, check) for check in checks]
    )
    variances = variances + _MIN_VARIANCE

    def statistic(spread: float) -> float:
        return float(np.sum(errors**2 / (variances + spread**2)))

    if statistic(0.0) <= chi2.ppf(_GATE, n_dates):
        return 0.0
    return float(brentq(lambda s: statistic(s) - n_dates, 0, np.abs(errors).max()))
