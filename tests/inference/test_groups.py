"""compare_groups, forecasts by group, and several models on one axes."""

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import trapezoid
from sklearn.utils import Bunch

from skmixrel import (
    ExponentialMixture,
    MixtureRegression,
    WeibullMixture,
    lifetimes,
    plotting,
)
from skmixrel.inference import compare_groups, confidence_interval
from skmixrel.inference._forecasts.counts import Chance, Means
from skmixrel.inference._forecasts.groups import scaled_prediction

ONE = WeibullMixture(1)
RNG = np.random.default_rng(0)
GROUPS = np.repeat(["new", "base"], 40)
LIFE = np.repeat([2000, 1000], 40) * RNG.weibull(2, 80)
X = lifetimes(LIFE.clip(max=2200), event=LIFE < 2200)


def test_each_group_has_its_own_interval_and_the_ratio_is_mover():
    result = compare_groups(X, GROUPS, lambda d: d.ppf([0.1, 0.5]), estimator=ONE)
    assert result.names == ["base", "new"]
    base, new = (
        confidence_interval(WeibullMixture(1).fit(rows), rows, lambda d: d.ppf(0.5))
        for rows in (X[40:], X[:40])
    )
    assert_allclose(result.low[:, 1], [base.low, new.low], rtol=1e-4)
    arms = np.log([new.estimate / new.low, base.high / base.estimate])
    low = new.estimate / base.estimate / np.exp(np.sqrt(arms @ arms))
    assert_allclose(result.ratio.low[:, 1], [1, low], rtol=1e-4)
    assert result.pvalue < 0.001


def test_the_test_is_near_the_log_rank_but_also_sees_crossing_curves():
    def pvalues(first, second):
        ours = compare_groups(lifetimes(np.r_[first, second]), GROUPS, estimator=ONE)
        return ours.pvalue, stats.logrank(first, second).pvalue

    grid = (np.arange(40) + 0.5) / 40
    wide = stats.weibull_min(1.2).ppf(grid)
    ours, theirs = pvalues(wide, 1.45 * wide)
    assert theirs < ours < 4 * theirs
    ours, theirs = pvalues(wide, stats.weibull_min(4, scale=1.1).ppf(grid))
    assert ours < 0.01 and theirs > 0.2


@pytest.mark.parametrize("n_failures", [0, 1])
def test_a_group_without_a_fit_gets_the_bound_of_the_worst_shape(n_failures):
    rows = np.append(X, lifetimes([500, 500], event=[1, 0]))
    counts = np.append(np.ones(80), [n_failures, 200 - n_failures])
    with pytest.warns(UserWarning, match=f"'spare': With {n_failures} of 200 units"):
        result = compare_groups(
            rows, [*GROUPS, "spare", "spare"], estimator=ONE, sample_weight=counts
        )
    hazard = stats.chi2.ppf(0.975, 2 * n_failures + 2) / 2 / 200
    assert result.low[2] == pytest.approx(500 * (-np.log(0.9) / hazard) ** (1 / 10))
    assert result.models[2] is None
    assert (result.high[2] == np.inf) == (n_failures == 0)
    assert result.ratio.low[2] == pytest.approx(result.low[2] / result.high[0])
    ax = plotting.plot_groups(result, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "base",
        "new",
        f"spare ({n_failures} of 200 failed; no fit)",
    ]


def test_rows_without_a_group_come_last():
    groups = [None] * 20 + [10] * 30 + [9] * 30
    assert compare_groups(X, groups, estimator=ONE).names == [9, 10, None]


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (["a"] * 80, {}, "from 2 to 30 groups"),
        (range(80), {}, "has 80"),
        ("supplier", {}, "name a column of a table"),
        (GROUPS[1:], {}, "each of the 80 rows"),
        (GROUPS, {"statistic": 0.1}, "must be a function"),
        (GROUPS, {"estimator": MixtureRegression()}, "without covariates"),
    ],
)
def test_refusals(groups, options, message):
    with pytest.raises(ValueError, match=message):
        compare_groups(X, groups, **options)


def test_independent_counts_add_as_negative_binomials_do():
    marks = (np.arange(4000) + 0.5) / 4000
    means = [stats.gamma(shape, scale=5).ppf(marks)[:, None] for shape in (2, 7)]
    total = Means.of_sum([Means.of_draws(np.array([m, 1e-6 * m])) for m in means])
    for q in (0.025, 0.5, 0.975):
        assert abs(total.quantiles(q, Chance(1e9)) - stats.nbinom(9, 1 / 6).ppf(q)) <= 1


@pytest.mark.parametrize("name", ["probability", "survival", "density", "hazard"])
def test_a_second_model_has_its_own_look_and_crops_nothing(name):
    plot, ax = getattr(plotting, f"plot_{name}"), Figure().subplots()
    short = lifetimes(LIFE[:6] / 3)
    plot(WeibullMixture(1).fit(X), X, ax=ax)
    before = ax.get_xlim(), ax.get_ylim()
    plot(WeibullMixture(1).fit(short), short, ax=ax)
    plot(WeibullMixture(1).fit(short), label="Mine", color="m", ax=ax)
    for (low, high), (first, last) in zip((ax.get_xlim(), ax.get_ylim()), before):
        assert low <= first and high >= last
    colors = {line.get_label(): to_rgba(line.get_color()) for line in ax.lines}
    assert colors["Model"] != colors["Model 2"] != colors["Mine"] == to_rgba("m")


def test_a_group_without_a_fit_is_forecast_by_its_multiple_of_the_pooled_rate():
    pooled = ExponentialMixture(1).fit(lifetimes([5e4, 15e4]))
    group = Bunch(
        data=lifetimes([50, 100], [1, 0]), sample_weight=np.array([1.0, 2000])
    )
    found = scaled_prediction(
        pooled,
        group,
        np.array([500.0]),
        level=0.9,
    )
    factor = np.geomspace(1e-4, 1e3, 2000)
    density = stats.lognorm(1.5).pdf(factor) * stats.poisson(2.0005 * factor).pmf(1)
    density /= trapezoid(density, factor)
    counts = stats.binom(2000, -np.expm1(-0.005 * factor))
    cdf = trapezoid(density * counts.cdf(np.arange(99)[:, None]), factor)
    assert found.expected == pytest.approx(
        trapezoid(density * counts.mean(), factor), 0.01
    )
    assert found.limits().ravel().tolist() == cdf.searchsorted([0.05, 0.95]).tolist()
