"""The warning that the data shows a population which the average does not have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skmixrel as sm
from benchmarks.problems import censor
from skmixrel import LifetimeMixture, WeibullMixture, lifetimes
from skmixrel.distributions import Gamma, Weibull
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
def test_a_weak_population_is_not_left_out_in_silence(model):
    circuits = sm.datasets.load_circuits()
    said = r"more populations.*too narrow.*WeibullMixture.*families weibull\+cure,"
    with pytest.warns(UserWarning, match=said) as caught:
        model = clone(model).fit(circuits.data, sample_weight=circuits.sample_weight)
    # The model that answers is sound, so it must not be counted as degenerate.
    assert [warning.category for warning in caught] == [UserWarning]
    (kept,) = getattr(model, "average_", model).estimators_
    assert kept.n_components == 1 and not kept.degenerate_


def test_under_ten_failures_can_show_it():
    X = with_survivors([1, 3, 4, 8, 12, 20, 26, 41, 60], 3000, 5000)
    with pytest.warns(UserWarning, match="more populations"):
        clone(ONE_OR_TWO).fit(X)


def test_the_advice_keeps_the_populations_that_do_fail():
    failures = [*Weibull(2, 10).rvs(60, 0), *Weibull(4, 300).rvs(60, 1)]
    X = with_survivors(failures, 2000, 5000)
    grid = {"families": [("weibull", "cure"), ("weibull",) * 3]}
    with pytest.warns(UserWarning, match=r"3 weibull.* weibull\+weibull\+cure,"):
        search = MixtureSearch(param_grid=grid).fit(X)
    advised = LifetimeMixture(("weibull", "weibull", "cure")).fit(X)
    left_out = search.results_["log_likelihood"][1]
    assert advised.log_likelihood_ == pytest.approx(left_out, abs=0.01)


def test_a_cure_model_stands_in_for_a_population_that_never_fails():
    circuits = sm.datasets.load_circuits()
    grid = {"families": [("weibull",), ("weibull",) * 2, ("weibull", "cure")]}
    search = MixtureSearch(param_grid=grid)
    search.fit(circuits.data, sample_weight=circuits.sample_weight)
    assert_allclose(search.results_["weight"], [0, 0, 1])


def test_another_family_for_the_same_populations_is_no_cause_to_warn():
    X = censor(np.append(Gamma(3, 50).rvs(900, 0), np.full(2100, np.inf)), 2000)
    grid = {"families": [("weibull", "cure"), ("gamma", "gamma")]}
    results = MixtureSearch(param_grid=grid).fit(X).results_
    assert results["status"][1] == "degenerate"
    assert results["bic"][1] < results["bic"][0]


def test_a_likelier_spike_is_no_cause_to_warn():
    X = lifetimes([*Weibull(2, 100).rvs(30, 0), *[90.0] * 20])
    results = clone(ONE_OR_TWO).fit(X).results_
    assert results["status"][1] == "spike"
    assert results["bic"][1] < results["bic"][0]
