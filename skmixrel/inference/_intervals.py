"""Confidence intervals for any function of a fitted distribution."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils import Bunch

from skmixrel._common import Array, Seed, check_level, check_option, public
from skmixrel._data.observations import Observations
from skmixrel._engine.likelihood import Likelihood
from skmixrel._resampling.bootstrap import (
    Resample,
    Simulator,
    matching,
    mixture_estimator,
    shares,
)
from skmixrel._resampling.tasks import run_all
from skmixrel.distributions import Mixture
from skmixrel.inference._links import Link, Statistic, evaluate
from skmixrel.inference._profile import Profile
from skmixrel.inference._wald import check_curvature, delta_variance


@public("skmixrel.inference")
def confidence_interval(
    model: Any,
    X: Any,
    statistic: Statistic,
    *,
    level: float = 0.95,
    method: str = "wald",
    sample_weight: Any = None,
    labels: Any = None,
    n_resamples: int = 399,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Bunch:
    """Return a confidence interval for a function of the fitted distribution.

    Parameters
    ----------
    model : fitted mixture estimator
        Or a fitted search, whose choice of model is then taken as given.
    X : array-like
        The data that it was fitted to.
    statistic : callable
        Maps a `Mixture` to a number or an array, such as ``lambda d: d.ppf(0.1)``.
        An array gets an interval for each entry.
    level : float, default=0.95
    method : {"wald", "profile", "bootstrap"}, default="wald"
        "wald" is instant, and works on the logit scale for a probability and the
        log scale for a positive quantity. "profile" is more accurate in small or
        heavily censored samples, and has an open end (0, 1 or infinity) where the
        data sets no limit. "bootstrap" takes percentiles of refits to simulated
        data, and serves every kind of fit.
    sample_weight, labels : array-like of shape (n_samples,), optional
        Those of the fit.
    n_resamples : int, default=399
        For the bootstrap.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, optional
        Parallel jobs, over resamples or profile limits.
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
    4.2 (2.0 to 8.7)
    """
    check_option("method", method, ("wald", "profile", "bootstrap"))
    tail, model = check_level(level), mixture_estimator("model", model)
    if not callable(statistic):
        raise ValueError(
            "statistic must be a function, such as lambda d: d.ppf(0.1); got "
            f"{statistic!r}."
        )
    data = model._read(X, sample_weight)
    _check_same_data(model, data, labels)

    extra = {}
    with np.errstate(all="ignore"):
        estimate = evaluate(statistic, model.distribution_)
        if method == "bootstrap":
            reference = shares(model, data) * (
                1 if data.weight is None else data.weight
            )
            signatures = model._problem(data, labels).signatures
            task = partial(_resampled, model, statistic, data, reference, signatures)
            results = Simulator.of(model, data, labels).run(
                task, n_resamples, random_state, n_jobs, verbose
            )
            values, degenerate = zip(*results)
            low, high = percentiles(np.array(values), tail)
            extra = {"n_resamples": len(values), "n_degenerate": sum(degenerate)}
        else:
            check_curvature(model, "Use method='bootstrap'.")
            link, z = Link.of(statistic, model.distribution_), -ndtri(tail)
            if method == "wald":
                half = z * np.sqrt(
                    delta_variance(model, lambda d: link(evaluate(statistic, d)))
                )
                ends = link(estimate) - half, link(estimate) + half
            else:
                ends = _profile_ends(
                    model, data, labels, statistic, link, z, n_jobs, verbose
                )
            low, high = (
                np.minimum(link.inverse(ends[0]), estimate),
                np.maximum(link.inverse(ends[1]), estimate),
            )
    return Bunch(estimate=estimate[()], low=low[()], high=high[()], **extra)


def _check_same_data(model: Any, data: Observations, labels: Any) -> None:
    total = model._total(data, labels)[0]
    if not np.isclose(
        total, model.log_likelihood_, rtol=1e-7, atol=1e-6 * min(1, data.n_units)
    ):
        raise ValueError(
            f"This is not the data of the fit: its log-likelihood is {total:.6g}, and "
            f"the fit's is {model.log_likelihood_:.6g}. Pass the same X, sample_weight "
            "and labels."
        )


def percentiles(values: Array, tail: float) -> tuple[Array, Array]:
    """Return order statistics along the first axis; infinite values are welcome."""
    rank = max(int((len(values) + 1) * tail + 1e-9), 1)
    ordered = np.sort(values, axis=0)
    return ordered[rank - 1], ordered[-rank]


@np.errstate(all="ignore")
def _resampled(
    model: Any,
    statistic: Statistic,
    data: Observations,
    reference: Array,
    signatures: Sequence[Hashable],
    resample: Resample,
) -> tuple[Array, bool]:
    fit = resample.fit(model)
    order = matching(reference @ shares(fit, data).T, signatures)
    matched = Mixture(tuple(fit.components_[k] for k in order), fit.weights_[order])
    return evaluate(statistic, matched), fit.degenerate_


def _profile_ends(
    model: Any,
    data: Observations,
    labels: Any,
    statistic: Statistic,
    link: Link,
    z: float,
    n_jobs: int | None,
    verbose: int,
) -> Any:
    problem = model._problem(data, labels)
    rows = problem.objective_data
    likelihood = Likelihood.of(problem.model, rows.exact)
    profile = Profile(likelihood, model.distribution_, z * z / 2 / rows.unit)
    shape = link.positive.shape
    limits = [(sign, index) for sign in (-1, 1) for index in np.ndindex(shape)]
    task = partial(_profile_end, profile, statistic, link)
    return np.reshape(
        run_all(task, limits, "Profile limits", n_jobs, verbose), (2, *shape)
    )


@np.errstate(all="ignore")
def _profile_end(
    profile: Profile, statistic: Statistic, link: Link, limit: Any
) -> float:
    sign, index = limit

    def signed(distribution: Mixture) -> float:
        try:
            return sign * float(link(evaluate(statistic, distribution))[index])
        except ValueError:  # it does not exist there, as a Gini index may not
            return np.nan

    return sign * profile.highest(signed, bool(link.positive[index]))
