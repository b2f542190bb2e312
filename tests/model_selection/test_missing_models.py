"""A search adds the models that its candidates show to be missing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skmixrel as sm
from benchmarks import traps
from benchmarks.problems import censor
from skmixrel import WeibullMixture, lifetimes
from skmixrel.distributions import Gamma, LogLogistic, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch, ModelAverage

ONE_OR_TWO = MixtureSearch(WeibullMixture(), {"n_components": [1, 2]})


def with_survivors(failures, n_survivors, age):
    event = [1] * len(failures) + [0]
    count = [1] * len(failures) + [n_survivors]
    return lifetimes([*failures, age], event=event, count=count)


@pytest.mark.parametrize(
    "model",
    [ONE_OR_TWO, ModelAverage([WeibullMixture(1), WeibullMixture(2)])],
    ids=["search", "average"],
)
def test_a_population_that_never_fails_gets_its_cure_model(model):
    circuits = sm.datasets.load_circuits()
    model = clone(model).fit(circuits.data, sample_weight=circuits.sample_weight)
    (kept,) = getattr(model, "average_", model).estimators_
    assert kept.families == ("weibull", "cure")
    assert kept.log_likelihood_ == pytest.approx(-293.0329, abs=1e-4)


def test_under_ten_failures_can_show_it():
    X = with_survivors([1, 3, 4, 8, 12, 20, 26, 41, 60], 3000, 5000)
    assert clone(ONE_OR_TWO).fit(X).best_estimator_.families == ("weibull", "cure")


def test_the_cure_model_keeps_the_populations_that_do_fail():
    failures = [*Weibull(2, 10).rvs(60, 0), *Weibull(4, 300).rvs(60, 1)]
    X = with_survivors(failures, 2000, 5000)
    grid = {"families": [("weibull", "cure"), ("weibull",) * 3]}
    search = MixtureSearch(param_grid=grid).fit(X)
    assert search.best_params_ == {"families": ("weibull", "weibull", "cure")}
    _, left_out, added = search.results_["log_likelihood"]
    assert added == pytest.approx(left_out, abs=0.01)


def test_the_cure_model_keeps_constraints_and_covariates():
    X = with_survivors(Weibull(2, 10).rvs(40, 0), 2000, 5000)
    mixtures = [WeibullMixture(1), WeibullMixture(2, fixed={"shape": [2, 3]})]
    regressions = list(map(sm.MixtureRegression, mixtures))
    search = MixtureSearch(regressions).fit(np.arange(len(X))[:, None] % 2, X)
    components = search.best_estimator_.distribution_at([0]).components
    assert [type(c).__name__ for c in components] == ["Weibull", "Cure"]
    assert components[0].shape == 2


def test_a_family_without_a_cure_model_stands_for_it():
    X = with_survivors(Weibull(2, 10).rvs(40, 0), 2000, 5000)
    fixed = {"a": 1, "b": 1}
    model = sm.BetaWeibullGMixture(baseline=LogLogistic(1, 1), fixed=fixed)
    with pytest.warns(sm.DegenerateFitWarning, match="never fails"):
        search = MixtureSearch(model, {"n_components": [1, 2]}).fit(X)
    assert search.results_["weight"].tolist() == [0, 1]


@pytest.mark.parametrize("estimator", [None, WeibullMixture()], ids=repr)
def test_components_are_added_while_the_largest_model_wins(estimator):
    X = lifetimes(traps.FOUR.rvs(1000, 0))
    search = MixtureSearch(estimator).fit(X)
    in_sample = np.histogram(X["lower"], [0, 25, 190, 1000, np.inf])[0] / len(X)
    assert_allclose(search.best_estimator_.weights_, in_sample, atol=0.005)
    assert search.results_["n_components"].max() == 5
    found = confidence_interval(search, X, lambda d: d.ppf(0.05))
    assert found.low < traps.FOUR.ppf(0.05) < found.high


def test_a_grid_is_added_to_only_on_request():
    X, grid = lifetimes(traps.FOUR.rvs(300, 0)), {"n_components": [1, 2]}
    for search, sizes in (
        (MixtureSearch(param_grid=grid), [1, 2]),
        (MixtureSearch(param_grid=grid, max_components=3), [1, 2, 3]),
        (MixtureSearch(WeibullMixture(), max_components=2), [1, 2]),
    ):
        assert search.fit(X).results_["params"] == [{"n_components": n} for n in sizes]


def test_a_cure_model_stands_in_for_a_population_that_never_fails():
    circuits = sm.datasets.load_circuits()
    grid = {"families": [("weibull",), ("weibull",) * 2, ("weibull", "cure")]}
    search = MixtureSearch(param_grid=grid)
    search.fit(circuits.data, sample_weight=circuits.sample_weight)
    assert_allclose(search.results_["weight"], [0, 0, 1])


def test_another_family_for_the_same_populations_adds_no_model():
    X = censor(np.append(Gamma(3, 50).rvs(900, 0), np.full(2100, np.inf)), 2000)
    grid = {"families": [("weibull", "cure"), ("gamma", "gamma")]}
    results = MixtureSearch(param_grid=grid).fit(X).results_
    assert results["status"][1] == "degenerate"
    assert results["bic"][1] < results["bic"][0] and len(results["bic"]) == 2


def test_a_likelier_spike_adds_no_model():
    X = lifetimes([*Weibull(2, 100).rvs(30, 0), *[90.0] * 20])
    results = clone(ONE_OR_TWO).fit(X).results_
    assert results["status"][1] == "spike"
    assert results["bic"][1] < results["bic"][0] and len(results["bic"]) == 2
