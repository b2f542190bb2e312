"""Goodness of fit against the Kaplan–Meier estimate."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.base import clone
from sklearn.utils import Bunch

from skmixrel._common import Array, Seed, check_option, public
from skmixrel._data.nonparametric import product_limit
from skmixrel._data.observations import Observations
from skmixrel._resampling.bootstrap import (
    Resample,
    Simulator,
    mixture_estimator,
    p_value,
)


@public("skmixrel.metrics")
def goodness_of_fit(
    model: Any,
    X: Any,
    *,
    statistic: str = "ad",
    sample_weight: Any = None,
    labels: Any = None,
    n_resamples: int = 199,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Test whether the data could have come from a model of this kind.

    Tables of critical values do not hold once parameters are fitted. So the
    p-value comes from a parametric bootstrap that refits every resample. Under
    right censoring the fit is compared with the Kaplan–Meier estimate, up to
    the last time seen.

    Parameters
    ----------
    model : mixture estimator
        A copy is fitted to X.
    X : array-like
        One column of exact or right-censored times, with any late entry.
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
    model = clone(mixture_estimator("model", model))
    data, attributes = model._read_training(X, sample_weight)
    _check_comparable(data)
    model._check_enough(data)
    model._estimate(data, labels, attributes)._warn()
    observed = _distance(statistic, model, data)
    task = partial(_resampled_distance, statistic, model)
    simulated = Simulator.of(model, data, labels).run(
        task, n_resamples, random_state, n_jobs, verbose
    )
    null = np.array(simulated)
    return Bunch(
        statistic=observed, pvalue=p_value(observed, null), null_distribution=null
    )


def _check_comparable(data: Observations) -> None:
    exact, running = data.lower == data.upper, data.upper == np.inf
    undetected = (data.lower == 0) & (data.upper <= data.upper.min())
    cutoff = data.window[1] if data.window else np.array(np.inf)
    for need, met in {
        "one column of times": data.n_columns == 1,
        "exact or right-censored times, not intervals": exact.any()
        and (exact | running | undetected).all(),
        "the same cutoff in every row": cutoff.min() == cutoff.max(),
    }.items():
        if not met:
            raise ValueError(
                f"goodness_of_fit needs {need}. Compare models by BIC instead."
            )


@np.errstate(all="ignore")
def _distance(statistic: str, model: Any, data: Observations) -> float:
    if data.weight is not None:
        data = data.take(data.weight > 0)
    failed = data.upper[:, 0] < np.inf
    time = np.where(failed, data.upper[:, 0], data.lower[:, 0])
    entry, cutoff = (w[:, 0] for w in data.window) if data.window else (None, [np.inf])
    times, survival = product_limit(time, failed, data.weight, entry)

    # Between these points the estimate is constant, and the model runs from u to v.
    start = 0.0 if entry is None else entry.min()
    points = np.concatenate(
        [[start], times, [time.max() if survival[-1] > 0 else cutoff[0]]]
    )
    below = model.distribution_.cdf(np.append(points, cutoff[0]))
    top = 1.0 if cutoff[0] == np.inf else below[-1]
    fitted = (below[:-1] - below[0]) / (top - below[0])
    estimate, u, v = np.append(0.0, 1 - survival), fitted[:-1], fitted[1:]
    if statistic == "ks":
        return float(np.maximum(abs(estimate - u), abs(estimate - v)).max())

    def primitive(p: Array) -> Array:
        """Integrate (estimate - p)**2 / (p * (1 - p)) in p."""
        p = np.clip(p, 1e-300, 1 - 1e-16)
        return xlogy(estimate**2, p) - xlogy((1 - estimate) ** 2, 1 - p) - p

    return float(data.n_units * np.sum(primitive(v) - primitive(u)))


def _resampled_distance(statistic: str, model: Any, resample: Resample) -> float:
    return _distance(statistic, resample.fit(model), resample.data)
