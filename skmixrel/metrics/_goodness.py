"""Goodness of fit against the Kaplan–Meier or the Turnbull estimate."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import Array, Seed, check_option, public
from skmixrel._data.lifetimes import FIELDS, Lifetimes
from skmixrel._data.nonparametric import product_limit
from skmixrel._data.observations import Observations
from skmixrel._data.turnbull import turnbull
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.names import learn_names
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._resampling.bootstrap import Simulator, p_value
from skmixrel._resampling.refits import Refit, Resample
from skmixrel.distributions import LifetimeDistribution
from skmixrel.model_selection._rounding import read_for_test

# The Anderson–Darling weight is infinite at probabilities of 0 and 1. These bounds
# keep it finite, and are about as near to them as a double can be.
_NEAR_ZERO = 1e-300
_NEAR_ONE = 1 - 1e-16  # the last double below 1


@public("skmixrel.metrics")
def goodness_of_fit(
    model: BaseEstimator,
    X: Lifetimes,
    *,
    statistic: str = "ad",
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    n_resamples: int = 199,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Test whether the data could have come from a model of this kind.

    Tables of critical values do not hold once parameters are fitted. So the
    p-value comes from a parametric bootstrap that refits every resample. Under
    right censoring the fit is compared with the Kaplan–Meier estimate, up to
    the last time seen. With intervals it is compared with Turnbull's estimate,
    at the inspections, since the data says nothing in between. Failure times on a
    coarse grid are read as rounded.

    Parameters
    ----------
    model : mixture estimator
        A copy is fitted to X.
    X : array-like
        One column of exact or right-censored times, or of intervals from one
        schedule or from one inspection of each unit, with any late entry.
    statistic : {"ad", "ks"}, default="ad"
        Anderson–Darling, which weighs the tails more, or Kolmogorov–Smirnov.
    sample_weight : array-like of shape (n_samples,), optional
        Whole counts of units.
    labels : array-like of shape (n_samples,), optional
        Known groups, with -1 for unknown.
    n_resamples : int, default=199
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, optional
        Parallel jobs. The result does not depend on it.
    verbose : int, default=0
        Print progress.

    Returns
    -------
    Bunch
        ``statistic``, ``pvalue`` and ``null_distribution``.
    """
    check_option("statistic", statistic, ("ad", "ks"))
    recipe = recipe_of(model).fresh()
    if recipe.kind.takes_covariates:
        raise ValueError(
            "goodness_of_fit takes no regression; judge one by plotting.plot_residuals."
        )
    training = recipe.read_training(X, None, sample_weight)
    training.data.refuse_gaps("goodness_of_fit")
    _check_comparable(training.data)
    recipe.check_enough(training.data)
    training, labels = learn_names([recipe], training, labels)
    training = read_for_test(training, recipe_of(model), labels)
    data = training.data
    fit = fitted_of(recipe.fit(training, labels))
    fit.warn()
    simulator = Simulator.of(fit, data, labels)
    has_exact_times = (data.lower == data.upper).any()
    measure = _continuous_distance if has_exact_times else _grouped_distance
    distance = partial(measure, statistic)
    observed = distance(fit.distribution, data)
    task = partial(_resampled_distance, distance)
    simulated = simulator.run(task, [fit], n_resamples, random_state, n_jobs, verbose)
    null = np.array(simulated)
    return Bunch(
        statistic=observed, pvalue=p_value(observed, null), null_distribution=null
    )


def _check_comparable(data: Observations) -> None:
    cutoff = data.window[1] if data.window else np.array(np.inf)
    if data.n_columns != 1 or data.covariates is not None:
        need = "one column of times"
    elif cutoff.min() != cutoff.max():
        need = "the same cutoff in every row"
    else:
        return
    raise ValueError(f"goodness_of_fit needs {need}. Compare models by BIC instead.")


@np.errstate(all="ignore")
def _continuous_distance(
    statistic: str, distribution: LifetimeDistribution, data: Observations
) -> float:
    """Return the distance from the Kaplan–Meier estimate."""
    if data.weight is not None:
        data = data.take(data.weight > 0)
    failed = data.upper[:, 0] < np.inf
    time = np.where(failed, data.upper[:, 0], data.lower[:, 0])
    entry, cutoff = None, np.inf
    if data.window:
        entry, cutoff = data.window[0][:, 0], data.window[1][0, 0]
    times, survival = product_limit(time, failed, data.weight, entry)

    # Between these points the estimate is constant, and the model runs from u to v.
    start = 0.0 if entry is None else entry.min()
    end = time.max() if survival[-1] > 0 else cutoff
    points = np.concatenate([[start], times, [end]])
    fitted = _within_window(distribution, points, cutoff)
    estimate, u, v = np.append(0.0, 1 - survival), fitted[:-1], fitted[1:]
    if (failed & (data.lower[:, 0] == 0)).any():
        # Nothing is known of when those units failed, before the first time.
        estimate, u, v = estimate[1:], u[1:], v[1:]
    if statistic == "ks":
        return float(np.maximum(abs(estimate - u), abs(estimate - v)).max())

    def antiderivative(p: Array) -> Array:
        """Integrate (estimate - p)**2 / (p * (1 - p)) in p."""
        p = np.clip(p, _NEAR_ZERO, _NEAR_ONE)
        return xlogy(estimate**2, p) - xlogy((1 - estimate) ** 2, 1 - p) - p

    return float(data.n_units * np.sum(antiderivative(v) - antiderivative(u)))


@np.errstate(all="ignore")
def _grouped_distance(
    statistic: str, distribution: LifetimeDistribution, data: Observations
) -> float:
    """Return the distance from Turnbull's estimate, at the inspection times."""
    if data.weight is not None:
        data = data.take(data.weight > 0)
    lower, upper, entry, cutoff = (data.packed()[name][:, 0] for name in FIELDS)
    weight = np.ones(len(data)) if data.weight is None else data.weight
    left, right, failed = turnbull(lower, upper, weight, entry, cutoff)

    # The estimate is known at each time that lies inside no Turnbull interval.
    times = np.unique(np.append(lower, upper))
    times = times[(times > entry.min()) & (times < cutoff[0])]
    passed = np.searchsorted(right, times, "right")
    known = times <= np.append(left, np.inf)[passed]
    times, estimate = times[known], np.append(0.0, failed)[passed[known]]
    fitted = _within_window(distribution, np.append(entry.min(), times), cutoff[0])[1:]
    if statistic == "ks":
        return float(np.abs(estimate - fitted).max(initial=0.0))

    # Each inspection stands for half of the probability on either side of it.
    edges = np.concatenate([[0.0], fitted, fitted[-1:]])
    variance = np.maximum(fitted * (1 - fitted), _NEAR_ZERO)
    terms = (estimate - fitted) ** 2 / variance * (edges[2:] - edges[:-2]) / 2
    return float(data.n_units * terms.sum())


def _within_window(
    distribution: LifetimeDistribution, times: Array, cutoff: float
) -> Array:
    """Return the model's cdf among units that fail between ``times[0]`` and cutoff."""
    cdf = distribution.cdf(np.append(times, cutoff))
    if times[0] == 0:
        cdf[0] = 0.0  # units that are dead on arrival are seen too
    at_cutoff = 1.0 if cutoff == np.inf else cdf[-1]
    return (cdf[:-1] - cdf[0]) / (at_cutoff - cdf[0])


def _resampled_distance(
    distance: Callable[[LifetimeDistribution, Observations], float],
    resample: Resample,
    refit: Refit,
) -> float:
    return distance(refit.describe().distribution, resample.data)
