"""Confidence intervals for any function of a fitted distribution."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import Seed, check_level, check_option, public
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.core.kinds import kind_of
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel.distributions import Mixture
from skmixrel.distributions._value import Distribution
from skmixrel.inference._intervals.answer import Answer
from skmixrel.inference._intervals.bootstrap import (
    N_RESAMPLES,
    bootstrap_values,
    percentiles,
)
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import (
    Statistic,
)

LIMIT_KEYS = "estimate", "low", "high"


@public("skmixrel.inference")
@through_pipeline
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
    model : fitted mixture estimator, MixtureSearch or ModelAverage
        A search stands for its average, which allows for the choice of model. A
        `Pipeline` or a `GridSearchCV` stands for the estimator that it ends in.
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
        whose fit was degenerate. An estimate is NaN if it rests on ages that the data
        has not seen, and ``unknown`` then says why. Its limits still hold.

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
    tail /= evidence.n_readings
    if evidence.view.is_average:
        statistic = partial(_of_mixture, statistic)
    if method == "auto" and not evidence.has_curvature:
        method = "bootstrap"

    with np.errstate(all="ignore"):
        evidence.check_statistic(statistic, evidence.estimate(statistic))
        answer = Answer.of(evidence, statistic)
        extra: dict[str, object] = {}
        if answer.why_unknown:
            extra["unknown"] = answer.why_unknown
        if method == "bootstrap":
            values, n_degenerate = bootstrap_values(
                evidence, statistic, n_resamples, random_state, n_jobs, verbose
            )
            estimate = answer.estimate
            low, high = answer.opened(
                np.array(percentiles(values, tail)), np.isnan(estimate)
            )
            extra |= {"n_resamples": len(values), "n_degenerate": n_degenerate}
        else:
            estimate, low, high = answer.by_likelihood(
                -ndtri(tail), method, n_jobs, verbose
            )
        if side != "both":
            least, most = answer.range()
            low, high = (low, most) if side == "lower" else (least, high)
    return Bunch(estimate=estimate[()], low=low[()], high=high[()], **extra)


def check_callable(statistic: object) -> None:
    if not callable(statistic):
        raise ValueError(
            "statistic must be a function, such as lambda d: d.ppf(0.1); got "
            f"{statistic!r}."
        )


def _of_mixture(statistic: Statistic, distribution: Distribution) -> ArrayLike:
    """Apply a statistic that was written for an average, which is a `Mixture`."""
    if kind_of(distribution).has_causes:
        distribution = Mixture([distribution], [1.0])
    return statistic(distribution)
