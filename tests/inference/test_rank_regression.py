"""The line on probability paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skmixrel import lifetimes
from skmixrel.inference import rank_regression, stress_strength


def test_two_designs(external):
    table = external("two_designs")
    a, b = (
        rank_regression(lifetimes(rows["hours"]), ranks="median").distribution
        for _, rows in table.groupby("design")
    )
    assert_allclose([a.shape, b.shape], [1.9141, 6.6885], atol=5e-5)
    assert_allclose([a.scale, b.scale], [4924.98, 7095.44], atol=5e-3)
    assert stress_strength(b, a).estimate == pytest.approx(0.807453, abs=1e-6)


def test_shock_absorber(external):
    table = external("shock_absorber")
    line = rank_regression(lifetimes(table["km"], event=table["status"])).distribution
    assert_allclose(
        [np.log(line.scale), 1 / line.shape], [10.25958, 0.36321], atol=5e-6
    )


def johnson(time, failed):
    """Return the adjusted ranks, unit by unit as in a textbook."""
    n, ranks = len(time), [0.0]
    for place, (_, is_running) in enumerate(sorted(zip(time, ~failed))):
        if not is_running:
            ranks.append(ranks[-1] + (n + 1 - ranks[-1]) / (1 + n - place))
    return np.array(ranks[1:])


@given(st.integers(0, 1000), st.sampled_from([1e-9, 1, 1e9]))
def test_counts_ties_and_survivors_have_johnsons_ranks(seed, unit):
    rng = np.random.default_rng(seed)
    time = unit * np.append([1, 2], rng.integers(1, 6, 12))
    failed = np.append([True, True], rng.random(12) < 0.5)
    count = np.append([1, 2], rng.integers(0, 4, 12))
    found = rank_regression(lifetimes(time, event=failed), sample_weight=count)
    ranks = johnson(time.repeat(count), failed.repeat(count))
    assert_allclose(found.shares, (ranks - 0.3) / (count.sum() + 0.4))
    assert_allclose(found.times, np.sort(time[failed].repeat(count[failed])))


@pytest.mark.parametrize(
    ("family", "paper"),
    [
        ("weibull", stats.gumbel_l),
        ("lognormal", stats.norm),
        ("loglogistic", stats.logistic),
        ("inverse_weibull", stats.gumbel_r),
    ],
)
def test_each_paper_agrees_with_linregress(family, paper):
    X = lifetimes([3, 5, 6, 9, 14, 20, 33], event=[1, 0, 1, 1, 0, 1, 1])
    on_x, on_y = (rank_regression(X, family, on=axis) for axis in "xy")
    x, y = np.log(on_x.times), paper.ppf(on_x.shares)
    line = stats.linregress(y, x)
    assert on_x.r_squared == pytest.approx(line.rvalue**2)
    fitted = np.log(on_x.distribution.ppf(on_x.shares))
    assert_allclose(fitted, line.intercept + line.slope * y)
    line = stats.linregress(x, y)
    fitted = paper.ppf(on_y.distribution.cdf(on_y.times))
    assert_allclose(fitted, line.intercept + line.slope * x)


def test_the_exponential_goes_through_the_origin():
    time = np.array([2.0, 7, 9, 30])
    hazard = -np.log1p(-(np.arange(1, 5) - 0.3) / 4.4)
    on_x, on_y = (rank_regression(time[:, None], "exponential", on=a) for a in "xy")
    (scale,), (rate,) = (
        np.linalg.lstsq(a[:, None], b)[0] for a, b in [(hazard, time), (time, hazard)]
    )
    assert_allclose(
        [on_x.distribution.scale, on_y.distribution.scale], [scale, 1 / rate]
    )


@pytest.mark.parametrize(
    ("X", "settings", "cause"),
    [
        (lifetimes([1, 2, 3], upper=[1, 2, 4]), {}, "within an interval, as in row 2"),
        (lifetimes([1, 2, 3], entry=[0, 1, 0]), {}, "late entry, as in row 1"),
        (lifetimes([1, 2, 3], cutoff=9), {}, "a cutoff"),
        (lifetimes([0, 2, 3]), {}, "at time 0"),
        (lifetimes([2, 2, 3], event=[1, 1, 0]), {}, "two different times"),
        (lifetimes([1, 2]), {"sample_weight": [1, 0.5]}, "whole numbers"),
        (lifetimes([1, 2]), {"sample_weight": [1, 1e12]}, "at most"),
        (lifetimes([1, 2]), {"family": "gamma"}, "family"),
        (np.ones((3, 2)), {}, "one column"),
    ],
)
def test_what_has_no_rank_is_refused(X, settings, cause):
    with pytest.raises(ValueError, match=cause):
        rank_regression(X, **settings)
