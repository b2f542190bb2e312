"""Failure modes and thresholds in the default average, and what is said of them."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.base import clone
from support import FIXTURES, draw

import skmixrel as sm
from benchmarks import traps
from benchmarks.problems import EXTERNAL, censor
from skmixrel import lifetimes, plotting
from skmixrel._cli import main
from skmixrel.distributions import Minimum, Mixture, Shifted, Weibull
from skmixrel.inference import confidence_interval, forecast
from skmixrel.model_selection import MixtureSearch

MODES = Minimum([Weibull(0.8, 5000), Weibull(5, 1200)])
EVEN = np.arange(0.5, 400) / 400
WORN = censor(MODES.ppf(EVEN), 1100)
needs_tables = pytest.mark.skipif(
    not EXTERNAL.is_dir(), reason="the table is not in the project"
)


@pytest.fixture(scope="module")
def worn():
    return MixtureSearch().fit(WORN)


def command(capsys, *words):
    assert main([str(word) for word in words]) == 0
    return capsys.readouterr().out


def test_failure_modes_can_win(worn):
    assert isinstance(worn.best_estimator_, sm.CompetingRisks)
    assert worn.results_["rank"][worn.best_index_] == 1
    assert worn.results_["weight"].sum() == pytest.approx(1)
    assert "Weight by explanation: two failure modes in every unit" in worn.summary()


def test_the_winner_and_the_saved_search_see_the_wear_out(tmp_path, capsys):
    X = censor(traps.RANDOM_AND_WORN.rvs(1500, 0), 1150)
    rows = pd.DataFrame({"hours": X["lower"], "failed": X["upper"] < np.inf})
    rows.to_csv(tmp_path / "t.csv", index=False)
    command(capsys, "fit", tmp_path / "t.csv", "--save", tmp_path / "search.json")
    search = sm.load(tmp_path / "search.json")
    assert search.best_estimator_.distribution_.sf(2000) < 0.1  # and truly 0.010
    found = confidence_interval(search, X, lambda d: d.sf(2000))
    assert found.low < traps.RANDOM_AND_WORN.sf(2000) < found.high


def test_a_few_failures_of_one_population_have_a_plain_winner():
    for seed in range(5):
        lives = np.sort(Weibull(2, 1000).rvs(500, seed))
        winner = MixtureSearch().fit(censor(lives, lives[5] * 1.01)).best_estimator_
        assert len(winner.components_) == 1


def test_a_mode_that_restates_a_weak_population_leaves_it_the_story():
    truth = Mixture([Weibull(2, 20), Weibull(5, 1000)], [0.1, 0.9])
    search = MixtureSearch().fit(lifetimes(truth.ppf(EVEN)))
    limited = search.results_["name"] == "competing 2 weibull, limited=(0,)"
    assert search.results_["weight"][limited] > 0.2
    assert search.best_params_ == {"families": ("weibull", "weibull")}
    assert "failure mode" not in search.summary().split("\n\n")[-1]


def test_the_results_and_the_average_can_be_fitted_again(worn):
    best = clone(worn.best_params_["estimator"]).fit(WORN)
    assert best.log_likelihood_ == worn.best_estimator_.log_likelihood_
    again = clone(worn.average_).fit(WORN)
    assert_allclose(again.model_weights_, worn.average_.model_weights_)


def test_the_forecast_sees_the_wear_out(worn):
    found = forecast(worn, WORN, 300)
    true = np.sum(WORN["upper"] == np.inf) * MODES.given(1100).cdf(300)
    assert found.low < true < found.high
    assert found.expected == pytest.approx(true, rel=0.1)


def random_and_wear_out(seed):
    rng = np.random.default_rng(seed)
    time = np.minimum(rng.exponential(9000, 400), 1500 * rng.weibull(5, 400))
    return censor(time, rng.uniform(600, 1600, 400))


@pytest.mark.parametrize("seed", [5, 11, 17])
def test_a_model_that_is_far_from_a_limit_does_not_open_it(seed):
    X = random_and_wear_out(seed)
    average = MixtureSearch().fit(X).average_
    found = confidence_interval(average, X, lambda d: d.sf([0.01, 5, 24, 500]))
    assert (found.low > [0.99, 0.98, 0.97, 0.88]).all()


def test_an_estimate_does_not_come_from_a_minor_model():
    X = random_and_wear_out(5)
    average = MixtureSearch().fit(X).average_
    found = confidence_interval(average, X, lambda d: d.sf(3000))
    assert found.low < found.estimate < found.high < average.distribution_.sf(3000)


def test_a_threshold_can_lead():
    X = lifetimes(Shifted(Weibull(1.3, 300), 500).ppf(EVEN))
    search = MixtureSearch().fit(X)
    assert "one population with a failure-free period, 100%" in search.summary()
    assert search.best_estimator_.families == ("weibull_3p",)


def test_curves_show_the_average_and_membership_the_winner(worn, monkeypatch):
    monkeypatch.setattr("skmixrel.plotting._subject.band_of", lambda *_: None)
    ax = plotting.plot_survival(worn, WORN, ax=Figure().subplots())
    time, drawn = ax.lines[0].get_data()
    assert_allclose(drawn, worn.average_.distribution_.sf(time))
    ax = plotting.plot_membership(worn, WORN, ax=Figure().subplots())
    time, drawn = ax.lines[0].get_data()
    assert_allclose(drawn, worn.predict_proba(lifetimes(time))[:, 0], atol=1e-9)


def test_curves_show_the_average_if_more_populations_have_more_weight(monkeypatch):
    monkeypatch.setattr("skmixrel.plotting._subject.band_of", lambda *_: None)
    times = [*np.geomspace(3, 60, 12), *np.linspace(550, 990, 14), 1000]
    X = lifetimes(times, [1] * 26 + [0], count=[1] * 26 + [10**6])
    search = MixtureSearch(param_grid={"n_components": [1, 2]}).fit(X)
    assert search.best_params_ == {"n_components": 1}
    ax = plotting.plot_survival(search, X, ax=Figure().subplots())
    time, drawn = ax.lines[0].get_data()
    assert_allclose(1 - drawn, search.average_.distribution_.cdf(time), atol=1e-12)


def test_a_statistic_of_the_average_always_gets_a_mixture(worn):
    known, opaque = (
        confidence_interval(worn.average_, WORN, statistic, method="wald")
        for statistic in (lambda d: d.ppf(0.1), lambda d: d.marginal(0).ppf(0.1))
    )
    assert_allclose([opaque.low, opaque.high], [known.low, known.high], rtol=1e-3)


def test_they_stay_out_where_they_do_not_apply():
    X, groups = draw(n=60)
    searches = [
        MixtureSearch().fit(X, labels=groups),
        MixtureSearch().fit(np.column_stack([X, X[::-1]])),
        MixtureSearch(sm.WeibullMixture()).fit(X),
        MixtureSearch(param_grid={"families": [("weibull",)]}).fit(X),
    ]
    assert not any("weibull_3p" in search.results_["name"] for search in searches)


def test_a_saved_search_says_the_same_and_an_older_one_still_has_a_summary(
    worn, tmp_path
):
    sm.save(worn, tmp_path / "search.json")
    assert sm.load(tmp_path / "search.json").summary() == worn.summary()
    assert sm.load(FIXTURES / "v2" / "search.json").summary().startswith("model ")


def test_the_command_describes_the_failure_modes(capsys):
    text = command(capsys, "fit", "--example", "aarset")
    assert "Wear-out: " in text and "Two failure modes in every unit" in text
    result = json.loads(command(capsys, "fit", "--example", "aarset", "--json"))
    assert result["model"] == result["ranking"][0]["model"] == "competing 2 weibull"
    wear_out = result["components"][1]["parameters"]
    assert wear_out["shape"]["estimate"] == pytest.approx(82.335, rel=1e-4)


@needs_tables
def test_the_circuit_packs_interval_holds_the_published_life(capsys, tmp_path):
    packs = pd.read_csv(EXTERNAL / "circuit_pack.csv").query("vendor == 'V1'")
    packs.to_csv(tmp_path / "packs.csv", index=False)
    life = json.loads(command(capsys, "fit", tmp_path / "packs.csv", "--json"))
    assert 10_000 < life["b10_life"]["low"] < 20_144
    assert life["b10_life"]["high"] is None


@needs_tables
def test_a_mode_on_two_failures_has_no_weight():
    cages = sm.read_lifetimes(EXTERNAL / "bearing_cage.csv")
    search = MixtureSearch().fit(cages.data, sample_weight=cages.sample_weight)
    are_others = ["estimator" in params for params in search.results_["params"]]
    assert sum(are_others) == 4 and not search.results_["weight"][are_others].any()
