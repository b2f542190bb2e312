"""Answers about ages that the data has not seen."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support import degenerate_allowed

from benchmarks import traps
from benchmarks.problems import censor
from skmixrel import (
    LifetimeMixture,
    LognormalMixture,
    MixtureRegression,
    WeibullMixture,
    lifetimes,
    plotting,
)
from skmixrel._cli import main
from skmixrel.distributions import DeadOnArrival, Mixture, Weibull
from skmixrel.inference import (
    burn_in,
    confidence_interval,
    forecast,
    replacement_age,
    stress_strength,
)
from skmixrel.metrics import goodness_of_fit
from skmixrel.model_selection import MixtureSearch, bootstrap_lrt

LIVES = traps.HIDDEN.rvs(1000, 0)
LATE = lifetimes(censor(LIVES[LIVES > 500], 2000), entry=500)
PLAIN = [WeibullMixture(1), LognormalMixture(1)]
COSTS = {"cost_per_time": 0.1, "test_failure_cost": 1, "field_failure_cost": 500}


def b10(distribution):
    return distribution.ppf(0.1)


@pytest.fixture(scope="module")
def late():
    return MixtureSearch().fit(LATE)


def command(X, tmp_path, capsys, *flags):
    rows = pd.DataFrame({"lower": X["lower"], "upper": X["upper"], "entry": X["entry"]})
    rows.to_csv(tmp_path / "t.csv", index=False)
    assert main(["fit", str(tmp_path / "t.csv"), *flags]) == 0
    out = capsys.readouterr().out
    return json.loads(out) if "--json" in flags else " ".join(out.split())


@pytest.mark.parametrize("method", ["auto", "wald", "bootstrap"])
@pytest.mark.parametrize(
    "statistic",
    [
        b10,
        lambda d: d.sf(100),
        lambda d: d.sf(900),
        lambda d: d.hazard(100),
        lambda d: d.mean(),
        lambda d: d.ppf(0.5) - d.ppf(0.1),
        lambda d: d.sf(600) / d.sf(100),
    ],
)
def test_what_rests_on_ages_before_the_entry_is_unknown(statistic, method):
    search = MixtureSearch(PLAIN).fit(LATE)
    found = confidence_interval(search, LATE, statistic, method=method, n_resamples=19)
    assert np.isnan(found.estimate) and "d.given(500)" in found.unknown
    assert found.low <= statistic(traps.HIDDEN) <= found.high


def test_units_that_reach_the_entry_have_lives_which_bound_those_of_all(late):
    def statistic(d):
        return [b10(d), 500 + b10(d.given(500)), d.hazard(1000)]

    found = confidence_interval(late, LATE, statistic)
    assert np.isnan(found.estimate).tolist() == [True, False, False]
    assert (found.low <= statistic(traps.HIDDEN)).all()
    assert (found.high >= statistic(traps.HIDDEN)).all()
    assert found.high[0] == pytest.approx(found.high[1], rel=0.01)
    assert "unknown" in late.average_.summary()
    assert "B10 life unknown" in late.best_estimator_.summary()


def test_a_named_model_is_taken_at_its_word():
    for model in WeibullMixture(1), MixtureSearch([WeibullMixture(1)]):
        assert confidence_interval(model.fit(LATE), LATE, b10).low > 500


@pytest.mark.parametrize(
    ("entries", "is_known"),
    [
        (np.linspace(0, 500, 1000), True),
        (np.full(1000, 2.0), False),
        (np.append(np.zeros(300), np.full(700, 500)), True),
        (np.append(np.zeros(3), np.full(997, 500)), False),
    ],
    ids=["staggered", "after a test run", "many from new", "three from new"],
)
@pytest.mark.parametrize("unit", [1, 1e-4])
def test_watching_begins_when_enough_units_have_entered(entries, is_known, unit):
    lives = Weibull(3, 2000).rvs(1000, 0)
    X = lifetimes(unit * lives[lives > entries], entry=unit * entries[lives > entries])
    found = confidence_interval(MixtureSearch(PLAIN).fit(X), X, b10)
    assert np.isfinite(found.estimate) == is_known


def test_new_units_get_no_forecast_and_no_decision(late):
    assert forecast(late, LATE, 100).expected > 0
    for new in {"planned": ([0], 100)}, {"fleet": lifetimes([100], event=0)}:
        with pytest.raises(ValueError, match="watched before the age of 500"):
            forecast(late, LATE, 100, **new)
    for found in (
        replacement_age(late, LATE, planned_cost=1, failure_cost=5),
        burn_in(late, LATE, warranty=365, **COSTS),
    ):
        assert found.verdict == "cannot tell" and np.isnan(found.saving)


def test_plots_are_of_the_units_that_reach_the_entry():
    search = MixtureSearch(PLAIN).fit(LATE)
    ax = plotting.plot_survival(search, LATE, ax=Figure().subplots())
    time, drawn = ax.lines[0].get_data()
    assert time[0] > 500 and "reach 500" in ax.get_ylabel()
    assert_allclose(drawn, traps.HIDDEN.given(500).sf(time - 500), atol=0.04)
    vertices = ax.collections[0].get_paths()[0].vertices
    band = np.unique(vertices[vertices[:, 0] == time[100], 1])
    found = confidence_interval(
        search, LATE, lambda d: d.given(500).sf(time[100] - 500)
    )
    assert_allclose(band, [found.low, found.high], rtol=2e-3)


def test_the_command_gives_the_same(late, tmp_path, capsys):
    result = command(LATE, tmp_path, capsys, "--json", "--at", "100,900")
    assert result["b10_life"]["estimate"] is None and result["given"]["age"] == 500
    assert [at["estimate"] for at in result["reliability"]] == [None, None]
    expected = confidence_interval(late, LATE, lambda d: 500 + b10(d.given(500)))
    life = result["given"]["lives"][0]
    assert {key: life[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    text = command(LATE, tmp_path, capsys, "--family", "weibull")
    assert "lives of new units are unknown" in text and "that reach 500" in text


def test_a_regression_moves_the_first_watched_age_with_its_covariates():
    heat = np.repeat([0.0, 1.0], 200)
    lives = Weibull(3, 2000).rvs(400, 0) / 2**heat
    X, y = heat[lives > 500, None], lifetimes(lives[lives > 500], entry=500)
    search = MixtureSearch(list(map(MixtureRegression, PLAIN))).fit(X, y)

    def statistic(d):
        return [b10(d.at([0])), b10(d.at([0]).given(500)), b10(d.at([-1]).given(500))]

    found = confidence_interval(search, X, statistic, y=y)
    assert np.isnan(found.estimate).tolist() == [True, False, True]
    with pytest.warns(UserWarning, match="before any unit was watched"):
        predicted = search.predict_quantile([[0], [-1]], 0.1, age=500)
    assert_allclose(predicted, found.estimate[1:])


def test_a_regression_has_no_life_before_the_first_inspection():
    heat = np.repeat([0.0, 1.0], 100)
    last_good = Weibull(1.5, 400).rvs(200, 0) / 2**heat // 200 * 200
    y = lifetimes(last_good, upper=last_good + 200)
    search = MixtureSearch(list(map(MixtureRegression, PLAIN))).fit(heat[:, None], y)
    found = confidence_interval(search, heat[:, None], lambda d: b10(d.at([0])), y=y)
    assert np.isnan(found.estimate)
    assert (found.low, found.high) == pytest.approx((0, 200))


def test_a_band_is_open_before_the_first_inspection():
    X = lifetimes(
        [0, 100, 200, 300], upper=[100, 200, 300, np.inf], count=[30, 30, 20, 20]
    )
    with degenerate_allowed():
        search = MixtureSearch(PLAIN).fit(X)
    ax = plotting.plot_survival(search, X, ax=Figure().subplots())
    time, band = ax.collections[0].get_paths()[0].vertices.T
    at_first = confidence_interval(search, X, lambda d: d.sf(100))
    for early in time[time < 100][[0, 50]]:
        assert_allclose(np.unique(band[time == early]), [at_first.low, 1], rtol=2e-3)
    found = burn_in(search, X, warranty=300, **COSTS)
    assert found.verdict == "cannot tell" and np.isnan(found.duration)


def test_a_young_fleet_is_not_told_that_its_units_never_fail(tmp_path, capsys):
    X = censor(traps.YOUNG.rvs(3000, 0), 400)
    text = command(X, tmp_path, capsys)
    assert "B10 life: not reached within the data, but at least 400" in text
    assert "ever fail" not in text and "never" not in text


def test_one_light_model_does_not_carry_off_the_mean(tmp_path, capsys):
    truth = Weibull(2, 2000)
    X = censor(truth.ppf(np.arange(0.5, 40) / 40) * np.resize([0.9, 1.1], 40), 2200)
    search = MixtureSearch().fit(X)
    assert search.average_.distribution_.mean() > 10 * truth.mean()
    found = confidence_interval(search, X, lambda d: [d.mean(), d.std()])
    assert_allclose(found.estimate, [truth.mean(), truth.std()], rtol=0.4)
    mean = command(X, tmp_path, capsys, "--json")["mean_life"]
    assert_allclose(
        [mean["estimate"], mean["low"]], [found.estimate[0], found.low[0]], rtol=1e-3
    )


def test_the_mean_of_a_fleet_that_mostly_survives_is_only_bounded():
    X = censor(Weibull(2, 2000).rvs(300, 0), 700)
    search = MixtureSearch(PLAIN).fit(X)
    found = confidence_interval(search, X, lambda d: d.mean())
    seen = confidence_interval(search, X, lambda d: d.restricted_mean(700))
    assert np.isnan(found.estimate) and "outlive 700" in found.unknown
    assert (found.low, found.high) == pytest.approx((seen.low, np.inf))


def test_a_ratio_of_two_watched_reliabilities_is_known():
    search = MixtureSearch(PLAIN).fit(LATE)
    ratio = confidence_interval(search, LATE, lambda d: d.sf(1500) / d.sf(600))
    given = confidence_interval(search, LATE, lambda d: d.given(600).sf(900))
    assert ratio.estimate == pytest.approx(given.estimate)


def test_any_statistic_of_an_unseen_tail_is_unknown():
    X = censor(Weibull(2, 1000).rvs(300, 0), 500)
    search = MixtureSearch(PLAIN).fit(X)

    def statistic(d):
        return [d.moment(1), d.std(), *d.mean_residual_life([100]), d.ppf(0.2) - b10(d)]

    found = confidence_interval(search, X, statistic, method="wald")
    assert np.isnan(found.estimate).tolist() == [True, True, True, False]


def test_nothing_is_made_of_the_ages_before_the_first_inspection():
    X = lifetimes(
        [0, 100, 200, 300], upper=[100, 200, 300, np.inf], count=[30, 30, 20, 20]
    )
    search = MixtureSearch(PLAIN).fit(X)
    ratios = confidence_interval(search, X, lambda d: d.ppf([0.1, 0.4]) / d.median())
    assert np.isnan(ratios.estimate).tolist() == [True, False]
    new = lifetimes(np.zeros(50), event=False)
    with pytest.raises(ValueError, match="first failures were found at 100"):
        forecast(search, X, 10, fleet=new)
    assert forecast(search, X, 100, fleet=new).expected == pytest.approx(15, abs=2)
    assert np.isnan(stress_strength(search, Weibull(2, 30)).estimate)
    assert 0.2 < stress_strength(search, Weibull(9, 250)).estimate < 0.4


def test_a_strength_that_was_not_watched_from_new_is_unknown(late):
    found = stress_strength(late, Weibull(2, 200))
    assert np.isnan(found.estimate) and (found.low, found.high) == (0, 1)


def test_rounded_failures_do_not_seem_to_outlast_their_test():
    truth = Weibull(2.5, 1500)
    lives = truth.rvs(2000, 0)
    X = lifetimes(np.minimum(250 * np.ceil(lives / 250), 750), event=lives <= 750)
    search = MixtureSearch(PLAIN).fit(X)
    assert "down" not in search.rounding_.directions
    found = confidence_interval(search, X, lambda d: [d.mean(), d.sf(750)])
    assert np.isnan(found.estimate[0]) and "outlive 750" in found.unknown
    assert found.estimate[1] == pytest.approx(np.mean(lives > 750), abs=0.005)


def test_tests_of_a_model_read_rounded_times_as_a_search_does():
    X = lifetimes(500 * np.ceil(Weibull(2.5, 1500).rvs(300, 0) / 500))
    one, two = WeibullMixture(1), WeibullMixture(2)
    assert goodness_of_fit(one, X, n_resamples=19).pvalue > 0.05
    with degenerate_allowed():
        assert bootstrap_lrt(one, two, X, n_resamples=9).statistic < 6


def test_zeros_do_not_rule_out_rounding_up():
    truth = Mixture([DeadOnArrival(), Weibull(1.5, 1000)], [0.06, 0.94])
    X = lifetimes(250 * np.ceil(truth.rvs(500, 0) / 250))
    models = [LifetimeMixture(("dead_on_arrival", "weibull")), WeibullMixture(1)]
    found = confidence_interval(MixtureSearch(models).fit(X), X, lambda d: d.median())
    assert found.low < truth.median() < found.high


def test_a_model_far_from_the_others_does_not_open_their_limit():
    rng = np.random.default_rng(0)
    lives = Mixture([Weibull(1, 20), Weibull(2.5, 1500)], [0.12, 0.88]).rvs(500, rng)
    X = lifetimes(250 * np.round(lives / 250))
    with degenerate_allowed():
        search = MixtureSearch().fit(X)
    found = confidence_interval(search, X, lambda d: d.median())
    assert 0.7 * np.median(lives) < found.low < np.median(lives) < found.high


def test_a_mean_is_unknown_if_the_survivors_may_well_last():
    truth = Mixture([Weibull(3, 500), Weibull(1, 20000)], [0.7, 0.3])
    X = censor(truth.rvs(600, 0), 750)
    found = confidence_interval(MixtureSearch().fit(X), X, lambda d: d.mean())
    assert np.isnan(found.estimate) and found.low < truth.mean()


def test_the_good_ages_to_replace_do_not_reach_before_the_first_inspection():
    X = lifetimes(500 * np.ceil(Weibull(2.5, 1500).rvs(400, 0) / 500), rounded="up")
    search = MixtureSearch(PLAIN).fit(X)
    assert replacement_age(search, X, planned_cost=1, failure_cost=10).near[0] >= 500
