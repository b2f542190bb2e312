"""A lower bound on life from a known Weibull shape and few failures, or none."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, logsumexp

from skmixrel._common import check_level, public
from skmixrel._data.checks import refuse
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import observe
from skmixrel._numerics.special import log1mexp
from skmixrel.distributions import Weibull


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
    if data.n_columns != 1:
        raise ValueError(f"weibayes needs one column of times; got {data.n_columns}.")
    age, entry = data.lower[:, 0], np.zeros(len(data))
    if data.window:
        entry, cutoff = (ends[:, 0] for ends in data.window)
        problem = "weibayes needs the survivors, which right truncation hides"
        refuse(cutoff < np.inf, "cutoff", cutoff, problem)
    weight = np.ones(len(data)) if data.weight is None else data.weight
    exposed = (age > entry) & (weight > 0)
    if not exposed.any():
        raise ValueError("X has no running time, so it sets no bound on the scale.")

    # In logs, since a power of the ages may leave the range of a float.
    with np.errstate(all="ignore"):
        last, first = shape * np.log(age[exposed]), shape * np.log(entry[exposed])
        log_exposure = logsumexp(last + log1mexp(first - last), b=weight[exposed])
    n_failures = weight @ (data.upper[:, 0] < np.inf)
    # The upper Poisson bound on the expected number of failures.
    most_expected = gammaincinv(n_failures + 1, level)
    return Weibull(shape, np.exp((log_exposure - np.log(most_expected)) / shape))
