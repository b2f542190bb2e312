"""Limits that once fell short, and walkers that try to disprove others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import FIXTURES, degenerate_allowed

import skmixrel as sm
from benchmarks import witnesses
from benchmarks.problems import EXTERNAL, censor
from skmixrel import LifetimeMixture, WeibullMixture, lifetimes
from skmixrel.distributions import Mixture, Shifted, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.inference._limits import solve
from skmixrel.inference._limits.quantities import Opaque


def b10(distribution):
    return distribution.ppf(0.1)


def ends(interval):
    return np.array([interval.low, interval.high])


# One problem of each kind, and then some that had a branch which the fit does not
# lead to: a rival's, an idle component's, and the flank of a spike.
@pytest.mark.parametrize("seed", [*range(10_000, 10_012), 13, 25, 31, 155])
def test_no_walker_gets_beyond_a_limit(seed):
    with degenerate_allowed():
        shortfall, in_doubt = witnesses.trial(seed)
    assert shortfall.max() < witnesses.TOLERANCE
    assert not in_doubt


def test_walkers_disprove_a_limit_that_is_too_narrow():
    problem = witnesses.problem_of(0)
    limits = witnesses.our_limits(problem)
    found = witnesses.witnesses(problem, np.random.default_rng(0))[0]
    assert np.abs(witnesses.shortfalls(problem, limits, found)[:2]).max() < 0.005
    narrow = 0.8 * limits + 0.2 * limits[:, 1:2]
    assert (witnesses.shortfalls(problem, narrow, found)[:2] > 0.02).all()
    assert (witnesses.shortfalls(problem, narrow, found).max(axis=1) > 0.05)[:2].all()


@pytest.mark.parametrize("statistic", [b10, lambda d: b10(d.marginal(0))])
def test_a_rival_maximum_outside_the_bound_does_not_stop_a_limit(statistic):
    table = sm.read_lifetimes(FIXTURES / "hard" / "rival_maximum.csv")
    counts = {"sample_weight": table.sample_weight}
    model = WeibullMixture().fit(table.data, **counts)
    found = confidence_interval(model, table.data, statistic, **counts)
    assert found.estimate == pytest.approx(37.70, abs=0.01)
    assert_allclose(ends(found), [18.17, 345.1], rtol=2e-3)


def test_no_limit_of_a_rare_early_population_equals_its_estimate():
    truth = Mixture([Weibull(0.6, 100), Weibull(4, 2800)], [0.01, 0.99])
    for seed in range(10):
        X, count = np.unique(censor(truth.rvs(3000, seed), 1000), return_counts=True)
        with degenerate_allowed():
            model = WeibullMixture().fit(X, sample_weight=count)
        found = confidence_interval(model, X, b10, sample_weight=count)
        assert 0 < 1.05 * found.low < found.estimate < found.high / 1.05


def test_a_cure_regression_has_both_limits():
    table = pd.read_csv(FIXTURES / "hard" / "cure_covariates.csv")
    X, y = table[["supplier", "load"]], lifetimes(table["years"], table["status"])
    model = sm.MixtureRegression(
        LifetimeMixture(("weibull", "cure")),
        covariates={"scale": "all", "weights": "all"},
    ).fit(X, y)
    row = {"supplier": "A", "load": 0}
    found = confidence_interval(model, X, lambda d: b10(d.at(row)), y=y)
    assert_allclose(ends(found), [0.1518, 0.5836], rtol=2e-3)


@pytest.mark.skipif(not EXTERNAL.is_dir(), reason="the table is not in the project")
def test_low_lives_reach_below_the_fitted_threshold():
    X = lifetimes(pd.read_csv(EXTERNAL / "ten_lives.csv")["cycles"])
    model = LifetimeMixture(("weibull_3p",)).fit(X)
    found = confidence_interval(model, X, lambda d: d.ppf([0.01, 0.001]))
    assert_allclose(ends(found), [[48.99, 26.14], [125.38, 118.38]], rtol=2e-3)


@pytest.mark.parametrize("families", [("weibull_3p",), ("weibull_3p", "cure")])
def test_a_share_and_a_life_below_the_threshold_have_matching_limits(families):
    time = Shifted(Weibull(2, 500), 500).ppf(np.arange(0.5, 50) / 50)
    X = censor(np.append(time, np.full(50 * (len(families) - 1), np.inf)), 2000)
    model = LifetimeMixture(families).fit(X)
    life = confidence_interval(model, X, lambda d: d.ppf(0.001)).low
    assert life < 0.9 * model.components_[0].threshold
    share = confidence_interval(model, X, lambda d: d.cdf(life))
    assert share.estimate == share.low == 0
    assert share.high == pytest.approx(0.001, rel=0.03)


def test_the_limits_of_a_long_curve_are_those_of_its_points():
    X, ages = sm.datasets.load_aarset().data, np.arange(50.0, 61.0)
    model = sm.CompetingRisks(("exponential", "weibull")).fit(X)
    together = confidence_interval(model, X, lambda d: d.pdf(ages))
    alone = confidence_interval(model, X, lambda d: d.pdf(ages[5]))
    assert_allclose(ends(together)[:, 5], ends(alone), rtol=5e-3)
    assert (together.high < 1.2 * together.low).all()


def test_a_limit_that_cannot_be_followed_is_open_and_warns():
    X = censor(Weibull(2, 1000).ppf(np.arange(0.5, 30) / 30), 1200)
    model = WeibullMixture(1).fit(X)
    smooth = confidence_interval(model, X, b10)
    with pytest.warns(UserWarning, match="could not be established"):
        steps = confidence_interval(model, X, lambda d: 1 + b10(d) // 10 * 10)
    assert steps.low <= smooth.low + 1 and steps.high >= smooth.high - 9


@pytest.mark.parametrize("end", [0, 1], ids=["lower", "upper"])
def test_an_open_end_in_doubt_does_not_spread_along_a_curve(end, monkeypatch):
    X = censor(Weibull(2, 1000).ppf(np.arange(0.5, 30) / 30), 1200)
    model, search = WeibullMixture(1).fit(X), solve._search

    def lives():
        found = confidence_interval(
            model, X, lambda d: d.ppf([0.01, 0.1, 0.5]), method="profile"
        )
        return ends(found)

    def giving_up_on_b10(tails, queries, targets, ends):
        position, _ = search(tails, queries, targets, ends)
        lost = (tails[0].entries[queries] == 1) & ((targets > 0) == end)
        return solve._Limits(np.where(lost, targets * np.inf, position), lost)

    expected = lives()
    expected[end, 1] = expected[end, 2 if end else 0]
    monkeypatch.setattr(solve, "_search", giving_up_on_b10)
    with pytest.warns(UserWarning, match="could not be established"):
        assert_allclose(lives(), expected)


def test_a_tiny_scale_is_not_taken_for_a_probability():
    law = Mixture([Weibull(0.05, 1e-42), Weibull(3, 4000)], [0.01, 0.99])
    quantity = Opaque.of(
        lambda d: [d.components[0].scale, d.weights[0]], np.arange(2), law
    )
    assert quantity.is_probability().tolist() == [False, True]


def test_the_end_of_a_range_is_a_limit_and_needs_no_warning():
    X = lifetimes(Shifted(Weibull(1.6, 500), 500).ppf(np.arange(0.5, 15) / 15))
    model = LifetimeMixture(("weibull_3p",)).fit(X)
    found = confidence_interval(model, X, lambda d: d.components[0].threshold)
    assert found.high == pytest.approx(X["lower"].min(), rel=0.005)


def test_an_estimate_far_beyond_the_data_has_a_limit_on_its_inner_side():
    X = lifetimes(Weibull(0.5, 1).ppf(np.arange(0.5, 30) / 30))
    found = confidence_interval(WeibullMixture(1).fit(X), X, lambda d: d.ppf(1e-40))
    assert found.high > 1e10 * found.estimate
