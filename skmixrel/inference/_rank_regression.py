"""The straight line on probability paper, as other Weibull tools fit it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv
from sklearn.utils import Bunch

from skmixrel._common import Array, check_option, public
from skmixrel._data.checks import is_count, refuse
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations, observe
from skmixrel.distributions import (
    Exponential,
    InverseWeibull,
    LifetimeDistribution,
    LogLogistic,
    Lognormal,
    Weibull,
)

# The families in which log time is straight against the log quantiles of one member.
_LOG_PAPERS: dict[str, type] = {
    "weibull": Weibull,
    "lognormal": Lognormal,
    "loglogistic": LogLogistic,
    "inverse_weibull": InverseWeibull,
}
_MAX_FAILURES = 10**7  # each is a point, and more would take gigabytes
_USE_LIKELIHOOD = "Use maximum likelihood, as in WeibullMixture(1).fit(X)"


@public("skmixrel.inference")
def rank_regression(
    X: Lifetimes,
    family: str = "weibull",
    *,
    on: str = "x",
    ranks: str = "benard",
    sample_weight: ArrayLike | None = None,
) -> Bunch:
    """Fit a straight line to the failures on probability paper.

    This reproduces the rank regression (RRX, RRY or "least squares") of other tools.
    It uses only the order of the survivors, and gives no limits. Maximum likelihood,
    as in `WeibullMixture`, uses their ages too.

    Each failure is one point, at Johnson's adjusted rank. So tied failures take
    consecutive ranks, and a survivor outlasts the failures of its own age.

    Parameters
    ----------
    X : array-like or Bunch
        One column of exact failures and survivors, or a table from `read_lifetimes`.
    family : str, default="weibull"
        Or "lognormal", "loglogistic", "inverse_weibull" or "exponential". The
        exponential's line is in time itself, and passes through the origin.
    on : {"x", "y"}, default="x"
        Minimise the squared errors along the time axis, or along the probability axis.
    ranks : {"benard", "median"}, default="benard"
        Benard's approximation to the median ranks, or the exact ones.
    sample_weight : array-like of shape (n_samples,), optional
        The number of units on each row.

    Returns
    -------
    Bunch
        The line as a ``distribution``; ``r_squared``, the squared correlation of the
        points on the paper; and the points' ``times`` and ``shares`` failed.

    Raises
    ------
    ValueError
        For failures within intervals or at time 0, late entry and cutoffs, none of
        which has a rank, and for fewer than two different failure times.

    Examples
    --------
    >>> from skmixrel import lifetimes
    >>> from skmixrel.inference import rank_regression
    >>> X = lifetimes([5100, 9500, 15000, 22000, 40000], event=[1, 0, 1, 0, 1])
    >>> line = rank_regression(X).distribution
    >>> print(f"{line.shape:.2f} {line.scale:.0f}")
    1.06 32545
    """
    check_option("family", family, [*_LOG_PAPERS, "exponential"])
    check_option("on", on, ("x", "y"))
    check_option("ranks", ranks, ("benard", "median"))
    data = observe(X, sample_weight)
    data.refuse_gaps("Rank regression")
    time, failed, count = _units(data)
    times, rank = _adjusted_ranks(time, failed, count)
    n_units = count.sum()
    if ranks == "benard":
        shares = (rank - 0.3) / (n_units + 0.4)
    else:
        shares = betaincinv(rank, n_units + 1 - rank, 0.5)

    line: LifetimeDistribution
    if family == "exponential":
        x, y = times / times[-1], Exponential(1).ppf(shares)
        line = Exponential(times[-1] * _slope(x, y, on))
    else:
        x, y = np.log(times), np.log(_LOG_PAPERS[family](1, 1).ppf(shares))
        sigma = _slope(x - x.mean(), y - y.mean(), on)
        scale = np.exp(x.mean() - sigma * y.mean())
        line = _LOG_PAPERS[family](sigma if family == "lognormal" else 1 / sigma, scale)
    r_squared = float(np.corrcoef(x, y)[0, 1] ** 2)
    return Bunch(distribution=line, r_squared=r_squared, times=times, shares=shares)


def _units(data: Observations) -> tuple[Array, Array, Array]:
    """Return each row's time, whether it failed and its count, if all have a rank."""
    if data.n_columns != 1:
        raise ValueError(f"X must be one column of lifetimes; got {data.n_columns}.")
    count = np.ones(len(data)) if data.weight is None else data.weight
    refuse(
        ~is_count(count), "sample_weight", count, "Ranks need whole numbers of units"
    )
    time, upper = data.lower[:, 0], data.upper[:, 0]
    failed = (upper < np.inf) & (count > 0)
    unranked = {
        "a failure within an interval": failed & (time < upper),
        "a failure at time 0": failed & (upper == 0),
    }
    if data.window is not None:
        entry, cutoff = data.window
        unranked["late entry"] = (entry[:, 0] > 0) & (count > 0)
        unranked["a cutoff"] = (cutoff[:, 0] < np.inf) & (count > 0)
    for what, rows in unranked.items():
        if rows.any():
            raise ValueError(
                f"Rank regression cannot take {what}, as in row {rows.argmax()} of X. "
                f"{_USE_LIKELIHOOD}."
            )
    if (n_times := len(np.unique(np.log(time[failed])))) < 2:
        raise ValueError(
            f"A line needs failures at two different times, and X has {n_times}. "
            "With a known shape, use weibayes."
        )
    if count @ failed > _MAX_FAILURES:
        raise ValueError(
            f"Rank regression takes at most {_MAX_FAILURES:,} failures; got "
            f"{count @ failed:,.0f}. {_USE_LIKELIHOOD}."
        )
    return time, failed, count


def _adjusted_ranks(time: Array, failed: Array, count: Array) -> tuple[Array, Array]:
    """Return each failed unit's time and Johnson's rank, in order of time."""
    order = np.lexsort([~failed, time])
    time, failed, count = time[order], failed[order], count[order]
    n_failed = np.where(failed, count, 0).astype(np.intp)
    n_survivors_before = np.cumsum(count - n_failed)
    n_before = np.repeat(n_survivors_before, n_failed) + np.arange(n_failed.sum())
    n_at_risk = count.sum() - n_before
    # Each failure takes one part in n_at_risk + 1 of the ranks that are left.
    log_left = np.cumsum(np.log1p(-1 / (n_at_risk + 1)))
    return np.repeat(time, n_failed), -(count.sum() + 1) * np.expm1(log_left)


def _slope(x: Array, y: Array, on: str) -> float:
    """Return dx/dy of the least-squares line through the origin."""
    return float(x @ y / (y @ y) if on == "x" else x @ x / (x @ y))
