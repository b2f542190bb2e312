"""The best replacement age and burn-in, with the limits of what they save."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import Array, check_level, public
from skmixrel._data.exposure.terms import USAGE
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.covariates.coding import Row
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel.distributions._value import Distribution
from skmixrel.inference._decisions.optimum import Optimum, optimum_of
from skmixrel.inference._decisions.policies import NEAR, BurnIn, Policy, Replacement
from skmixrel.inference._decisions.subject import Subject


@public("skmixrel.inference")
@through_pipeline
def replacement_age(
    model: BaseEstimator | Distribution,
    X: Lifetimes | None = None,
    *,
    planned_cost: float,
    failure_cost: float,
    level: float = 0.95,
    y: Lifetimes | None = None,
    row: Row | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
) -> Bunch:
    """Find the age at which to replace a unit, for the lowest cost in the long run.

    A unit is replaced by a new one at that age, or when it fails. The cost for a unit
    of time is ``(planned_cost * S(a) + failure_cost * F(a)) / restricted_mean(a)``.

    The saving depends on the mean life. So a search cannot tell unless 80% of the units
    have failed within the data, and the rest seem to follow. Its models with a cure are
    then left out: if any unit lasts for ever, running to failure costs nothing.

    Parameters
    ----------
    model : fitted estimator or distribution
        As in `forecast`. A search stands for its average, whose cost is the weighted
        mean of its models' costs. A distribution is taken as known.
    X : array-like or LifeData, optional
        The data of the fit. A distribution and a posterior need none.
    planned_cost, failure_cost : float
        All that a replacement costs, if it is planned and if it follows a failure.
    level : float, default=0.95
    y, row : optional
        For a regression: its lifetimes, and the covariates to decide for.
    sample_weight, labels : array-like of shape (n_samples,), optional
        Those of the fit.

    Returns
    -------
    Bunch
        With these attributes:

        age, cost_rate : float
            The best age, infinite if replacing never pays, and its cost.
        saving, low, high : float
            The fraction of the cost of running to failure that this age saves, and
            its limits. They are 0 at an infinite age.
        verdict : {"pays", "does not pay", "cannot tell"}
            It pays if the lower limit is above 0. It does not if the data rules out
            a saving of 1%.
        unknown : str or None
            Why the verdict is "cannot tell" and the estimates are NaN, if they are.
        near : (float, float)
            The range of ages whose cost is within 1% of the best.
        beyond_data : bool
            Whether the best age is finite, and beyond the oldest unit.
        cure_weight : float
            That of the models with a cure. Up to a half, they were left out.
        baseline, curve
            The cost of running to failure, and the ``times`` and ``costs`` to plot.

    Examples
    --------
    >>> from skmixrel.distributions import Weibull
    >>> from skmixrel.inference import replacement_age
    >>> best = replacement_age(Weibull(2.5, 1000), planned_cost=1, failure_cost=5)
    >>> print(f"{best.age:.0f} saves {best.saving:.0%}")
    493 saves 39%
    """
    policy = _replacement(planned_cost, failure_cost)
    subject = Subject.of(model, X, y, row, sample_weight, labels)
    subject, cure_weight = subject.without_cures()
    time, cost, found = _decided(policy, subject, level)
    return Bunch(age=time, cost_rate=cost, cure_weight=cure_weight, **found)


@public("skmixrel.inference")
@through_pipeline
def burn_in(
    model: BaseEstimator | Distribution,
    X: Lifetimes | None = None,
    *,
    warranty: float,
    cost_per_time: float,
    test_failure_cost: float,
    field_failure_cost: float,
    level: float = 0.95,
    y: Lifetimes | None = None,
    row: Row | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
) -> Bunch:
    """Find how long to run each unit before it is shipped, for the lowest cost.

    A burn-in of length b costs ``cost_per_time * b + test_failure_cost * F(b)``, and
    ``field_failure_cost`` times the probability that a survivor fails within the
    warranty. Time on the bench is taken to age a unit as time in service does.

    Parameters
    ----------
    model, X
        As in `replacement_age`.
    warranty : float
        How long a failure in the field counts, from the end of the burn-in.
    cost_per_time : float
        For one unit on the bench, in the unit of the lifetimes.
    test_failure_cost, field_failure_cost : float
        Of a failure on the bench, and of one within the warranty.
    level : float, default=0.95
    y, row, sample_weight, labels : optional
        As in `replacement_age`.

    Returns
    -------
    Bunch
        ``duration``, which is 0 if no burn-in pays; the ``cost`` for each unit; and the
        fraction of the units that is ``lost`` in the test, which may be a half at most.
        ``saving``, ``low``, ``high``, ``verdict``, ``unknown``, ``near``,
        ``beyond_data``, ``baseline`` and ``curve`` are as in `replacement_age`,
        against no burn-in.
        If a test only has to find the units that are dead on arrival, its duration
        is just above 0.

    Examples
    --------
    >>> from skmixrel.distributions import Weibull
    >>> from skmixrel.inference import burn_in
    >>> best = burn_in(Weibull(0.8, 5000), warranty=700, cost_per_time=0.07,
    ...                test_failure_cost=3, field_failure_cost=500)
    >>> round(best.duration)
    47
    """
    policy = _burn_in(warranty, cost_per_time, test_failure_cost, field_failure_cost)
    subject = Subject.of(model, X, y, row, sample_weight, labels)
    records = subject.evidence and subject.evidence.data.records
    if records and USAGE in records.terms.gaps:
        raise ValueError(
            "A burn-in and a warranty are in time, and these lives are in usage. Read "
            "the table with usage=False."
        )
    time, cost, found = _decided(policy, subject, level)
    lost = np.nan if found["unknown"] else 0.0
    if time > 0:
        lost = float(subject.average.cdf(time))
    return Bunch(duration=time, cost=cost, lost=lost, **found)


def _replacement(planned_cost: float, failure_cost: float) -> Replacement:
    _check_amount("planned_cost", planned_cost)
    _check_amount("failure_cost", failure_cost)
    if planned_cost >= failure_cost:
        raise ValueError(
            f"failure_cost must be above planned_cost, since it includes the "
            f"replacement; got {failure_cost:g} and {planned_cost:g}."
        )
    return Replacement(float(planned_cost), float(failure_cost))


def _burn_in(warranty: float, bench: float, test: float, field: float) -> BurnIn:
    _check_amount("warranty", warranty)
    _check_amount("cost_per_time", bench, may_be_zero=True)
    _check_amount("test_failure_cost", test, may_be_zero=True)
    _check_amount("field_failure_cost", field)
    if test >= field:
        raise ValueError(
            "field_failure_cost must be above test_failure_cost, or there is nothing "
            f"to gain; got {field:g} and {test:g}."
        )
    return BurnIn(*map(float, (warranty, bench, test, field)))


def _check_amount(name: str, value: float, may_be_zero: bool = False) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    amount = float(value) if is_number else np.nan
    if not (0 < amount < np.inf or (may_be_zero and amount == 0)):
        least = "from 0" if may_be_zero else "above 0"
        raise ValueError(f"{name} must be a finite number {least}; got {value!r}.")


def _decided(
    policy: Policy, subject: Subject, level: float
) -> tuple[float, float, dict[str, Any]]:
    """Return the best time, its cost, and all else that both decisions report."""
    tail, watched = check_level(level), subject.watched
    if subject.evidence:
        tail /= subject.evidence.n_readings
    with np.errstate(all="ignore"):
        best = optimum_of(policy, *subject.laws(), subject.average, watched.inspection)
        trials = policy.trials(subject.average, subject.oldest)
        curve = Bunch(times=best.grid, costs=best.costs, typical=trials.max())
        unknown = policy.why_unknown(subject.average, watched, best.time)
        if watched.entry:
            unknown = watched.why_before_entry
        if unknown:
            best = replace(best, time=np.nan, cost=np.nan, near=(np.nan, np.nan))
            saving = {"saving": np.nan, "low": -np.inf, "high": 1.0}
            verdict = "cannot tell"
        else:
            saving = _saving(policy, subject, best, tail)
            verdict = _verdict(policy, subject, saving, trials, tail)
    found = saving | {
        "verdict": verdict,
        "unknown": unknown or None,
        "near": best.near,
        "beyond_data": bool(subject.evidence and subject.oldest < best.time < np.inf),
        "baseline": best.baseline,
        "curve": curve,
        "level": level,
        "unit": subject.unit,
    }
    return best.time, best.cost, found


def _saving(
    policy: Policy, subject: Subject, best: Optimum, tail: float
) -> dict[str, float]:
    """Return the fraction of the cost that the best time saves, with its limits."""
    is_idle = best.time == policy.idle
    saving = low = high = 0.0 if is_idle else 1 - best.cost / best.baseline
    if subject.is_uncertain and not is_idle:
        tails = np.array([tail, 1 - tail])
        (least,), (most,) = subject.savings(policy, np.array([best.time]), tails)
        low, high = min(least, saving), max(most, saving)
    return {"saving": float(saving), "low": float(low), "high": float(high)}


def _verdict(
    policy: Policy,
    subject: Subject,
    saving: dict[str, float],
    trials: Array,
    tail: float,
) -> str:
    if saving["low"] > 0:
        return "pays"
    could_pay = saving["high"] >= NEAR
    if subject.is_uncertain and not could_pay:
        # Another time may pay under other parameters, which the data allows too.
        could_pay = subject.savings(policy, trials, np.array([1 - tail])).max() >= NEAR
    return "cannot tell" if could_pay else "does not pay"
