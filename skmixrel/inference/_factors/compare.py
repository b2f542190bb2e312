"""The lives of several groups: each one's limits, their ratios, and one test."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_regressor
from sklearn.utils import Bunch

from skmixrel._common import (
    Array,
    Seed,
    check_integer,
    check_level,
    generator,
    public,
)
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.core.view import view_of
from skmixrel.distributions import LifetimeDistribution
from skmixrel.inference._factors.groups import Groups
from skmixrel.inference._factors.log_rank import pvalue_of_any_difference
from skmixrel.inference._intervals.interval import (
    LIMIT_KEYS,
    check_callable,
    confidence_interval,
)
from skmixrel.inference._intervals.statistic import TracedStatistic
from skmixrel.inference._limits.quantities import Life, Statistic
from skmixrel.model_selection import MixtureSearch

_N_RESAMPLES = 4999  # which resolves a p-value of 0.0002, and is cheap for one column


@public("skmixrel.inference")
def compare_groups(
    X: Lifetimes,
    groups: ArrayLike | str,
    statistic: Statistic | None = None,
    *,
    estimator: BaseEstimator | None = None,
    level: float = 0.95,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = _N_RESAMPLES,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Fit each group by itself, and compare their lives.

    A group with no failures, or too few to fit, gets limits that hold for any Weibull
    with a shape from 0.5 to 10, and a warning.

    Parameters
    ----------
    X : array-like or LifeData
        One column of lifetimes, without a cutoff.
    groups : array-like of shape (n_samples,), or str
        Each row's group, of at most 30, or the header of a table's column. Rows
        without one form a last group, None.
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
    n_jobs : int, optional
        Parallel jobs, in the default search and in the limits.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        With these attributes:

        names, models : list
            The sorted groups, and each one's fit, or None if it has none.
        n_units, n_failures : ndarray of shape (n_groups,)
            Each group's numbers.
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
    (array([4.7, 1.5]), True)
    """
    statistic = _b10_life if statistic is None else statistic
    if estimator is None:
        estimator = MixtureSearch(n_jobs=n_jobs, verbose=verbose)
    check_level(level)
    check_callable(statistic)
    check_integer("n_resamples", n_resamples)
    if not isinstance(estimator, BaseEstimator) or is_regressor(estimator):
        raise ValueError(
            "estimator must be a mixture or a search without covariates, such as "
            f"WeibullMixture(1); got {estimator!r}."
        )
    divided = Groups.of(X, groups, sample_weight, labels)
    options: dict[str, Any] = {"level": level, "n_jobs": n_jobs, "verbose": verbose}
    models, each, is_supported = [], [], []
    for group in divided.members:
        with group.named_in_cautions():
            models.append(model := group.fit(estimator))
            is_supported.append(model is None or _is_within_data(model, statistic))
            if model is None:
                each.append(group.limits_without_fit(statistic, level))
                continue
            found = confidence_interval(
                model, group.table, statistic, labels=group.labels, **options
            )
            each.append(np.array([found[key] for key in LIMIT_KEYS]))
    limits = np.stack(each, axis=1)
    supported = limits.copy()
    for k in np.flatnonzero(np.logical_not(is_supported)):
        supported[0, k], supported[1, k], supported[2, k] = np.nan, 0.0, np.inf
    return Bunch(
        **compared(divided, models, estimator, n_resamples, random_state),
        **dict(zip(LIMIT_KEYS, limits)),
        ratio=Bunch(**dict(zip(LIMIT_KEYS, ratios_to_first(*supported)))),
        level=level,
    )


def compared(
    groups: Groups,
    models: list[BaseEstimator | None],
    estimator: BaseEstimator,
    n_resamples: int = _N_RESAMPLES,
    random_state: Seed = 0,
) -> Bunch:
    """Return the part of a comparison that holds for any statistic."""
    members, pvalue = groups.members, 1.0
    if any(group.n_failures for group in members):
        if all(model is None for model in models):
            groups.pooled(estimator)  # which raises if that is at fault
        rng = generator(random_state)
        pvalue = pvalue_of_any_difference(groups, estimator, n_resamples, rng)
    return Bunch(
        names=[group.name for group in members],
        models=models,
        n_units=np.array([group.n_units for group in members]),
        n_failures=np.array([group.n_failures for group in members]),
        pvalue=pvalue,
        unit=groups.table.unit,
        tables=[
            Bunch(
                data=g.table.data, sample_weight=g.table.sample_weight, labels=g.labels
            )
            for g in members
        ],
    )


def _is_within_data(model: BaseEstimator, statistic: Statistic) -> bool:
    """Tell whether a search's group has reached the lives that a statistic asks for."""
    view = view_of(model)
    if view.watched is None or view.watched.oldest == np.inf:  # The user named it.
        return True
    with np.errstate(all="ignore"):
        span = np.log(view.watched.oldest), np.log(view.watched.oldest)
        traced = TracedStatistic.of(statistic, view.fits[0].distribution, span)
    fractions = [q.argument.max() for q in traced.quantities if isinstance(q, Life)]
    return max(fractions, default=0.0) <= view.watched.share_failed


def _b10_life(distribution: LifetimeDistribution) -> Array:
    return distribution.ppf(0.1)


@np.errstate(all="ignore")
def ratios_to_first(estimate: Array, low: Array, high: Array) -> Array:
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
