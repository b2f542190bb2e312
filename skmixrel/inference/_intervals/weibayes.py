"""Bounds on life from an assumed Weibull shape and few failures, or none."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, logsumexp

from skmixrel._common import Array, check_level, public
from skmixrel._data.checks import refuse
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations, observe
from skmixrel._numerics.special import log1mexp
from skmixrel.distributions import Cure, Mixture, Weibull
from skmixrel.inference._limits.quantities import Statistic, evaluate

SHAPE_RANGE = (0.5, 10.0)  # from strong infant mortality to abrupt wear-out
_N_SHAPES = 15  # Most bounds are at an end of the range, and the rest change smoothly.
_N_SCALES = 5  # between the limits too, for a statistic such as a density
_LOG_SCALE_RANGE = 100.0  # stands in for an open end, and leaves room for powers


@public("skmixrel.inference")
def weibayes(
    X: Lifetimes,
    shape: float,
    *,
    level: float = 0.95,
    sample_weight: ArrayLike | None = None,
) -> Weibull:
    """Return the Weibull at the lower confidence bound of its scale.

    With the shape known from earlier designs or from physics, any number of
    failures gives a bound, none included. With r failures it is
    ``(2 * sum(t**shape) / chi2.ppf(level, 2 * r + 2)) ** (1 / shape)``, summed
    over all units. The result's quantiles and reliabilities are lower bounds at
    the same level, if the shape is right.

    Parameters
    ----------
    X : array-like
        One column of lifetimes. Time before a late entry does not count. A unit
        that failed within an interval counts until its start, the safe side.
    shape : float
    level : float, default=0.95
        The one-sided confidence.
    sample_weight : array-like of shape (n_samples,), optional
        The number of units on each row.

    Returns
    -------
    Weibull

    Examples
    --------
    >>> from skmixrel import lifetimes
    >>> from skmixrel.inference import weibayes
    >>> X = lifetimes([1500, 2000, 2500], event=0, count=[4, 3, 3])
    >>> round(weibayes(X, shape=2).scale)
    3643
    """
    check_level(level)
    if not (isinstance(shape, Real) and 0 < float(shape) < np.inf):
        raise ValueError(f"shape must be a positive number; got {shape!r}.")
    data = observe(X, sample_weight)
    data.refuse_gaps("weibayes")
    if data.n_columns != 1:
        raise ValueError(f"weibayes needs one column of times; got {data.n_columns}.")
    log_exposure = _log_exposure(data, data.lower, shape)
    if log_exposure == -np.inf:
        raise ValueError("X has no running time, so it sets no bound on the scale.")
    # The upper Poisson bound on the expected number of failures.
    most_expected = gammaincinv(_n_failures(data) + 1, level)
    return Weibull(shape, np.exp((log_exposure - np.log(most_expected)) / shape))


@np.errstate(all="ignore")
def bounds_for_any_shape(
    data: Observations, statistic: Statistic, level: float
) -> Array:
    """Return an estimate, and limits that hold for any Weibull in `SHAPE_RANGE`.

    Without failures the estimate is that of units which never fail, and else NaN.
    """
    tail, n_failures = check_level(level), _n_failures(data)
    never = Mixture([Cure()], [1.0])
    laws = [] if n_failures else [never]
    expected = gammaincinv([n_failures + 1, n_failures], [1 - tail, tail])
    longest = np.where(data.upper < np.inf, data.upper, data.lower)
    for shape in np.geomspace(*SHAPE_RANGE, _N_SHAPES):
        exposures = [_log_exposure(data, ages, shape) for ages in (data.lower, longest)]
        least, most = np.nan_to_num((exposures - np.log(expected)) / shape, nan=np.inf)
        least = max(least, -_LOG_SCALE_RANGE)
        most = min(most, max(least, 0.0) + _LOG_SCALE_RANGE)
        scales = np.exp(np.linspace(least, most, _N_SCALES))
        laws += [Mixture([Weibull(shape, scale)], [1.0]) for scale in scales]
    values = np.array([evaluate(statistic, law) for law in laws])
    estimate = np.full(values.shape[1:], np.nan) if n_failures else values[0]
    return np.array([estimate, np.fmin.reduce(values), np.fmax.reduce(values)])


def _n_failures(data: Observations) -> float:
    failed = data.upper[:, 0] < np.inf
    return float(failed.sum() if data.weight is None else data.weight @ failed)


def _log_exposure(data: Observations, ages: Array, shape: float) -> float:
    """Return the log of the sum of age**shape, less the same at each unit's entry."""
    age, entry = ages[:, 0], np.zeros(len(data))
    if data.window:
        entry, cutoff = (ends[:, 0] for ends in data.window)
        problem = "weibayes needs the survivors, which right truncation hides"
        refuse(cutoff < np.inf, "cutoff", cutoff, problem)
    weight = np.ones(len(data)) if data.weight is None else data.weight
    exposed = (age > entry) & (weight > 0)
    if not exposed.any():
        return -np.inf
    # In logs, since a power of the ages may leave the range of a float.
    with np.errstate(all="ignore"):
        last, first = shape * np.log(age[exposed]), shape * np.log(entry[exposed])
        return float(logsumexp(last + log1mexp(first - last), b=weight[exposed]))
