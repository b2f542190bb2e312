"""Confidence intervals for any function of a fitted distribution."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import Array, Seed, check_level, check_option, public, warn
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.core.kinds import kind_of
from skmixrel.distributions import Mixture
from skmixrel.distributions._value import Distribution
from skmixrel.inference._intervals import undated
from skmixrel.inference._intervals.bootstrap import (
    N_RESAMPLES,
    bootstrap_values,
    percentiles,
)
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._intervals.statistic import TracedStatistic
from skmixrel.inference._intervals.undetermined import undetermined_entries
from skmixrel.inference._limits.quantities import Statistic, evaluate
from skmixrel.inference._limits.solve import limits
from skmixrel.inference._limits.wald import check_curvature
from skmixrel.model_selection import ModelAverage

LIMIT_KEYS = "estimate", "low", "high"
_USUAL_Z = ndtri(0.975)  # for two-sided 95% limits


@public("skmixrel.inference")
def confidence_interval(
    model: BaseEstimator,
    X: Lifetimes,
    statistic: Statistic,
    *,
    level: float = 0.95,
    method: str = "auto",
    side: str = "both",
    y: Lifetimes | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = N_RESAMPLES,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Return a confidence interval for a function of the fitted distribution.

    Parameters
    ----------
    model : fitted mixture estimator or ModelAverage
        A search's ``average_`` allows for the choice of model. The search itself
        stands for its winner, and warns if other models carry weight too.
    X : array-like
        The data that it was fitted to.
    statistic : callable
        Maps a `Mixture` to a number or an array, such as ``lambda d: d.ppf(0.1)``.
        An array gets an interval for each entry. An error that it raises on the
        fit, on a resample's fit or within the confidence region is passed on.
    level : float, default=0.95
    method : {"auto", "wald", "profile", "bootstrap"}, default="auto"
        "auto" is "wald" where the likelihood is close to quadratic over the
        interval, "profile" where it is not, and "bootstrap" for a fit that allows
        neither. "wald" is the delta method, and is too narrow on most mixtures.
        "profile" has an open end (0, 1 or infinity) where the data sets no
        limit, or, with a warning, where a limit could not be established.
        "bootstrap" takes percentiles of refits to simulated data, or to
        randomly weighted data where failures are few or the plan is unknown.
    side : {"both", "lower", "upper"}, default="both"
        "lower" and "upper" give a one-sided bound at ``level``. The other end
        is that of the statistic's range.
    y : array-like, optional
        The lifetimes of a regression, whose statistic starts with ``d.at(row)``.
    sample_weight, labels : array-like of shape (n_samples,), optional
        Those of the fit.
    n_resamples : int, default=399
        For the bootstrap.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, optional
        Parallel jobs, over resamples or the entries of a large statistic.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``estimate``, ``low`` and ``high``, in the statistic's shape. The bootstrap
        adds ``n_resamples`` and ``n_degenerate``, the number of those, all used,
        whose fit was degenerate.

    Examples
    --------
    >>> from skmixrel import WeibullMixture
    >>> from skmixrel.datasets import load_aarset
    >>> from skmixrel.inference import confidence_interval
    >>> X = load_aarset().data
    >>> b10 = confidence_interval(WeibullMixture(1).fit(X), X, lambda d: d.ppf(0.1))
    >>> print(f"{b10.estimate:.1f} ({b10.low:.1f} to {b10.high:.1f})")
    4.2 (1.8 to 7.9)
    """
    check_option("method", method, ("auto", "wald", "profile", "bootstrap"))
    check_option("side", side, ("both", "lower", "upper"))
    tail = check_level(level)
    if side != "both":
        tail *= 2  # one tail takes all that the level leaves
    check_callable(statistic)
    evidence = Evidence.of(model, X, y, sample_weight, labels)
    if isinstance(model, ModelAverage):
        statistic = partial(_of_mixture, statistic)
    if method == "auto" and not evidence.has_curvature:
        method = "bootstrap"

    extra = {}
    with np.errstate(all="ignore"):
        estimate = evidence.estimate(statistic)
        evidence.check_statistic(statistic, estimate)
        traced = TracedStatistic.of(
            statistic, evidence.fits[0].distribution, evidence.span
        )
        if method == "bootstrap":
            values, n_degenerate = bootstrap_values(
                evidence, statistic, n_resamples, random_state, n_jobs, verbose
            )
            ends = np.array(percentiles(values, tail))
            low, high = _open_undetermined(ends, evidence, statistic, traced)
            extra = {"n_resamples": len(values), "n_degenerate": n_degenerate}
        else:
            low, high = likelihood_limits(
                evidence,
                statistic,
                z=-ndtri(tail),
                method=method,
                traced=traced,
                n_jobs=n_jobs,
                verbose=verbose,
            )
        if side != "both":
            least, most = _range(traced).reshape(2, *estimate.shape)
            low, high = (low, most) if side == "lower" else (least, high)
        if len(evidence.fits) > 1 and method != "bootstrap":
            _warn_if_on_a_limit(estimate, np.array([low, high]), traced)
    return Bunch(estimate=estimate[()], low=low[()], high=high[()], **extra)


def check_callable(statistic: object) -> None:
    if not callable(statistic):
        raise ValueError(
            "statistic must be a function, such as lambda d: d.ppf(0.1); got "
            f"{statistic!r}."
        )


def likelihood_limits(
    evidence: Evidence,
    statistic: Statistic,
    z: float = _USUAL_Z,
    method: str = "auto",
    traced: TracedStatistic | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Array:
    """Return low and high at z standard errors, by Wald or by the profile."""
    for fit in evidence.fits:
        check_curvature(fit, "Use method='bootstrap'.")
    estimate = evaluate(statistic, evidence.distribution)
    if traced is None:
        traced = TracedStatistic.of(
            statistic, evidence.fits[0].distribution, evidence.span
        )
    members, targets = evidence.members(z), np.array([-z, z])
    limits_of = partial(
        limits, members, targets=targets, method=method, n_jobs=n_jobs, verbose=verbose
    )
    first = undated.undated_until(evidence) if z > 0 else 0.0
    positions = [undated.widened(limits_of, q, first) for q in traced.quantities]
    low, high = traced.limits(positions).reshape(2, *estimate.shape)
    if z > 0:  # a one-sided bound at a level below 50% does lie beyond the estimate
        low, high = np.minimum(low, estimate), np.maximum(high, estimate)
    return _open_undetermined(np.array([low, high]), evidence, statistic, traced)


def _open_undetermined(
    ends: Array, evidence: Evidence, statistic: Statistic, traced: TracedStatistic
) -> Array:
    """Open the limits of entries at covariates that the data does not determine."""
    undetermined = undetermined_entries(evidence, statistic)
    if not undetermined.any():
        return ends
    return np.where(undetermined, _range(traced).reshape(ends.shape), ends)


def _warn_if_on_a_limit(estimate: Array, ends: Array, traced: TracedStatistic) -> None:
    """Say so where an average's limit had to be moved out to its estimate."""
    is_open = ends == _range(traced).reshape(ends.shape)
    if ((ends == estimate) & ~is_open & (ends[0] < ends[1])).any():
        warn(
            "An estimate comes almost wholly from a model with too little weight to "
            "move the limits, as happens far in a tail. The interval has been widened "
            "to hold it, so one limit equals the estimate. Trust the interval, and not "
            "the estimate."
        )


def _of_mixture(statistic: Statistic, distribution: Distribution) -> ArrayLike:
    """Apply a statistic that was written for an average, which is a `Mixture`."""
    if kind_of(distribution).has_causes:
        distribution = Mixture([distribution], [1.0])
    return statistic(distribution)


def _range(traced: TracedStatistic) -> Array:
    """Return the least and the most that each entry could be."""
    infinite = np.array([[-np.inf], [np.inf]])
    try:
        ends = traced.limits([infinite + np.zeros(len(q)) for q in traced.quantities])
    except (ValueError, ArithmeticError):  # such as math.log of a life of 0
        ends = np.full((2, len(traced.direction)), np.nan)
    return np.where(np.isnan(ends), infinite, ends)
