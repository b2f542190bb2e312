"""The bootstrap likelihood ratio test."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import Seed, public
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.names import learn_names
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._resampling.bootstrap import Simulator, p_value
from skmixrel._resampling.refits import Refit, Resample
from skmixrel.model_selection._rounding import read_for_test

# A smaller statistic is the solver's noise. It is set to 0, so that equal fits tie.
_NEGLIGIBLE_STATISTIC = 1e-6


@public("skmixrel.model_selection")
def bootstrap_lrt(
    null: BaseEstimator,
    alternative: BaseEstimator,
    X: Lifetimes,
    *,
    y: Lifetimes | None = None,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = 199,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Test whether a larger mixture fits better than chance would allow.

    The chi-square law does not hold for the number of components. So data is
    simulated from the fitted ``null``, with the censoring, truncation and
    counts of X, and both models are fitted to it as they were to X. Failure times on
    a coarse grid are read as rounded.

    Parameters
    ----------
    null, alternative : mixture estimators
        Copies are fitted to X; these are left as they are.
    X : array-like
        The lifetimes, or the covariates of two regressions.
    y : array-like, optional
        The lifetimes of two regressions.
    sample_weight : array-like of shape (n_samples,), optional
        Whole counts of units.
    labels : array-like of shape (n_samples,), optional
        Known groups, with -1 for unknown.
    n_resamples : int, default=199
        The smallest possible p-value is ``1 / (n_resamples + 1)``.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, optional
        Parallel jobs. The result does not depend on it.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``statistic`` (twice the gain in log-likelihood, at least 0), ``pvalue``,
        ``null_distribution`` (the resamples' statistics), and the fitted ``null``
        and ``alternative``.

    Raises
    ------
    ValueError
        If the censoring plan cannot be inferred from X.
    """
    small = recipe_of(null, "null").fresh()
    large = recipe_of(alternative, "alternative").fresh()
    training = small.read_training(X, y, sample_weight, rivals=[large])
    training, labels = learn_names([small, large], training, labels)
    small.check_enough(training.data)
    training = read_for_test(training, recipe_of(null), labels)
    data, fits = training.data, []
    for name, recipe in (("null", small), ("alternative", large)):
        recipe.check_enough(data)
        fits.append(fitted_of(recipe.fit(training, labels)).labelled(data, labels))
        fits[-1].warn(f"The {name} model: ")
    simulated = Simulator.of(fits[0], data, labels).run(
        _resampled_statistic, fits, n_resamples, random_state, n_jobs, verbose
    )
    statistic = _statistic(*fits)
    return Bunch(
        statistic=statistic,
        pvalue=p_value(statistic, np.array(simulated)),
        null_distribution=np.array(simulated),
        null=small.estimator,
        alternative=large.estimator,
    )


def _statistic(null: Fitted | Refit, alternative: Fitted | Refit) -> float:
    statistic = 2 * (alternative.log_likelihood - null.log_likelihood)
    return statistic if statistic > _NEGLIGIBLE_STATISTIC else 0.0


def _resampled_statistic(resample: Resample, null: Refit, alternative: Refit) -> float:
    return _statistic(null, alternative)
