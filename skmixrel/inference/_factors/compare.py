"""The lives of several groups: each one's limits, their ratios, and one test."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy
from sklearn.base import BaseEstimator, is_regressor
from sklearn.utils import Bunch

from skmixrel._common import (
    TINY,
    Array,
    Seed,
    check_integer,
    check_level,
    generator,
    public,
    warn,
)
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import observe
from skmixrel._estimators.core.view import view_of
from skmixrel.distributions import LifetimeDistribution
from skmixrel.inference._factors.columns import Factor
from skmixrel.inference._factors.groups import Group, Groups
from skmixrel.inference._factors.risk_sets import RiskSets, Spells
from skmixrel.inference._factors.scans import (
    adjusted_pvalues,
    dispersion_of,
    drawn_totals,
    mid_ranks,
)
from skmixrel.inference._intervals.interval import check_callable, confidence_interval
from skmixrel.inference._intervals.weibayes import SHAPE_RANGE, bounds_for_any_shape
from skmixrel.inference._limits.quantities import Statistic
from skmixrel.model_selection import MixtureSearch

_N_RESAMPLES = 4999  # which resolves a p-value of 0.0002, and is cheap for one column
# Powers (a, b) of the weights (1 - r)**a * r**b, for a failure of relative rank r: all
# alike, as in the log-rank test; the early ones; the earliest tenth; and the late ones.
_EMPHASES = ((0, 0), (1, 0), (10, 0), (0, 1))
_KEYS = "estimate", "low", "high"


@public("skmixrel.inference")
def compare_groups(
    X: Lifetimes | Bunch,
    groups: ArrayLike | Factor,
    statistic: Statistic | None = None,
    *,
    estimator: BaseEstimator | None = None,
    level: float = 0.95,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = _N_RESAMPLES,
    random_state: Seed = 0,
    verbose: int = 0,
) -> Bunch:
    """Fit each group by itself, and compare their lives.

    A group with no failures, or too few to fit, gets limits that hold for any Weibull
    with a shape from 0.5 to 10, and a warning.

    Parameters
    ----------
    X : array-like, or the result of `read_lifetimes`
        One column of lifetimes.
    groups : array-like of shape (n_samples,)
        Each row's group, of at most 30. Rows without one form a last group, None.
    statistic : callable, optional
        As in `confidence_interval`. By default the B10 life.
    estimator : mixture estimator or MixtureSearch, optional
        By default ``MixtureSearch()``. A search's limits are those of its average.
    level : float, default=0.95
    sample_weight, labels : array-like of shape (n_samples,), optional
        As in a fit.
    n_resamples : int, default=4999
        For the test.
    random_state : int, RandomState, Generator or None, default=0
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        With these attributes:

        names, models : list
            The sorted groups, and each one's fit, or None if it has none.
        n_units, n_failures : ndarray of shape (n_groups,)
        estimate, low, high : ndarray
            Of shape (n_groups,), followed by that of the statistic. The estimate of
            a group with failures but no fit is NaN.
        ratio : Bunch
            The same three, for each group's statistic over the first group's.
        pvalue : float
            For any difference between the groups' lives, whatever the statistic. It
            is that of the largest of four log-rank tests, which stress all failures,
            the early, the earliest and the late ones.
        tables : list of Bunch
            Each group's ``data``, ``sample_weight`` and ``labels``.

    Examples
    --------
    >>> from skmixrel import WeibullMixture
    >>> from skmixrel.datasets import load_leukemia
    >>> from skmixrel.inference import compare_groups
    >>> table = load_leukemia()
    >>> result = compare_groups(table, table.target, estimator=WeibullMixture(1))
    >>> result.estimate.round(1), bool(result.pvalue < 0.05)
    (array([5.2, 0.9]), True)
    """
    statistic = _b10_life if statistic is None else statistic
    estimator = MixtureSearch(verbose=verbose) if estimator is None else estimator
    check_level(level)
    check_callable(statistic)
    check_integer("n_resamples", n_resamples)
    if not isinstance(estimator, BaseEstimator) or is_regressor(estimator):
        raise ValueError(
            "estimator must be a mixture or a search without covariates, such as "
            f"WeibullMixture(1); got {estimator!r}."
        )
    divided = Groups.of(X, groups, sample_weight, labels)
    members = divided.members
    models = [group.fit(estimator) for group in members]
    has_failures = any(group.n_failures for group in members)
    if has_failures and all(model is None for model in models):
        divided.pooled(estimator)  # which raises if the estimator itself is at fault
    each = [
        _interval(group, model, statistic, level, verbose)
        for group, model in zip(members, models)
    ]
    estimate, low, high = np.stack(each, axis=1)
    pvalue = 1.0
    if has_failures:
        pvalue = _pvalue(divided, estimator, n_resamples, generator(random_state))
    return Bunch(
        names=[group.name for group in members],
        models=models,
        n_units=np.array([group.n_units for group in members]),
        n_failures=np.array([group.n_failures for group in members]),
        estimate=estimate,
        low=low,
        high=high,
        ratio=Bunch(**dict(zip(_KEYS, _ratios(estimate, low, high)))),
        pvalue=pvalue,
        level=level,
        tables=[Bunch(**group.table, labels=group.labels) for group in members],
    )


def _b10_life(distribution: LifetimeDistribution) -> Array:
    return distribution.ppf(0.1)


def _interval(
    group: Group, model: Any, statistic: Statistic, level: float, verbose: int
) -> Array:
    if model is None:
        warn(
            f"{group.subject}With {group.n_failures:g} of {group.n_units:g} units "
            "failed it has no fit. Its limits are those that hold for any Weibull with "
            "a shape from {:g} to {:g}.".format(*SHAPE_RANGE)
        )
        return bounds_for_any_shape(group.data, statistic, level)
    with group.named_in_warnings():
        found = confidence_interval(
            getattr(model, "average_", model),
            group.table.data,
            statistic,
            level=level,
            sample_weight=group.table.sample_weight,
            labels=group.labels,
            verbose=verbose,
        )
    return np.array([found[key] for key in _KEYS])


@np.errstate(all="ignore")
def _ratios(estimate: Array, low: Array, high: Array) -> Array:
    """Combine each group's limits with the first's, on the log scale.

    This is Zou and Donner's MOVER. Without two finite estimates it has no arms to
    combine, so the limits themselves are divided, which errs on the wide side.
    """
    centre, least, most = np.log([estimate, low, high])
    below, above = centre - least, most - centre
    difference = centre - centre[0]
    ends = np.where(
        np.isfinite(difference),
        [
            difference - np.hypot(below, above[0]),
            difference + np.hypot(above, below[0]),
        ],
        [least - most[0], most - least[0]],
    )
    is_positive = (low >= 0) & (low[0] >= 0)  # or else a ratio means nothing
    ends = np.where(np.isnan(ends) & is_positive, _open_ends(ends), ends)
    ratios = np.exp([difference, *ends])
    ratios[:, 0] = 1.0
    return ratios


def _open_ends(ends: Array) -> Array:
    return np.array([-np.inf, np.inf]).reshape(2, *[1] * (ends.ndim - 1))


def _pvalue(
    groups: Groups, estimator: BaseEstimator, n_resamples: int, rng: np.random.Generator
) -> float:
    """Judge the largest of several weighted log-rank statistics by resampling."""
    data, fit = observe(groups.table.data, groups.table.sample_weight), None
    if ((data.lower < data.upper) & (data.upper < np.inf)).any():
        pooled = groups.pooled(estimator)
        fit = view_of(getattr(pooled, "best_estimator_", pooled)).fits[0]
    spells = Spells.of(data, [groups.factor.codes], fit, groups.labels, rng)
    risk_sets = RiskSets.of(spells)
    codes, n_codes = groups.factor.codes[spells.source], groups.factor.n_codes
    counts = spells.weight[spells.failures]
    rank = mid_ranks(risk_sets.failure_sets, counts) / counts.sum()
    weightings = np.array([(1 - rank) ** a * rank**b for a, b in _EMPHASES])

    scores, null = [], []
    all_draws = risk_sets.draws(weightings, n_resamples, rng)
    for weighting, draws in zip(weightings, all_draws):
        observed = np.bincount(codes, risk_sets.observed(weighting), n_codes)
        expected = np.bincount(codes, risk_sets.expected(weighting), n_codes)
        scores.append(_deviation(observed, expected) / dispersion_of(weighting, counts))
        drawn = _deviation(*drawn_totals(draws, codes, n_codes))
        null.append(drawn / dispersion_of(draws.weights))
    return float(adjusted_pvalues(np.array(scores), np.array(null)).min())


def _deviation(observed: Array, expected: Array) -> Array:
    """Return the log-likelihood ratio of counts by group against those expected."""
    return xlogy(observed, observed / np.maximum(expected, TINY)).sum(axis=-1)
