"""The default search where a weak population fails before the first inspection."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import binomtest
from sklearn.base import clone
from support import degenerate_allowed

import skmixrel as sm
from skmixrel import WeibullMixture, lifetimes, plotting
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.inference._intervals import bands
from skmixrel.model_selection import MixtureSearch, ModelAverage

RARE = Mixture([Weibull(1.2, 40), Weibull(3, 4000)], [0.004, 0.996])
ONE_OR_TWO = MixtureSearch(WeibullMixture(), {"n_components": [1, 2]})


def inspected(counts, step=100):
    """Return failures at regular inspections, and then the survivors of the last."""
    last_good = step * np.arange(len(counts))
    return lifetimes(last_good, upper=[*last_good[1:], np.inf], count=counts)


def searched(X):
    with degenerate_allowed():
        return MixtureSearch().fit(X)


def ends(model, X, statistic):
    found = confidence_interval(model, X, statistic)
    return found.low, found.high


def weight_of(search, name):
    return search.results_["weight"][search.results_["name"] == name].item()


# Samples of RARE, in which a shape near 0 fits as well as the weak population does.
@pytest.mark.parametrize(
    "X",
    [
        inspected([16, 0, 3, 3, 3, 5, 6, 19, 11, 12, 3922]),
        inspected([18, 2, 2, 1, 2, 7, 11, 10, 14, 14, 3919]),
        inspected([21, 4, 20, 36, 3919], step=250),
    ],
    ids=["unlocated", "imitated", "few inspections"],
)
def test_the_life_beyond_the_data_is_near_the_truth(X):
    law = searched(X).average_.distribution_
    assert law.ppf(0.1) == pytest.approx(RARE.ppf(0.1), rel=0.3)
    assert 0.4 < law.cdf(2000) / RARE.cdf(2000) < 1.5


def test_a_model_without_the_population_does_not_take_its_weight():
    late = Weibull(8, 1000).rvs(100, 0)
    X = lifetimes([0] * 30 + [*late], upper=[10] * 30 + [*late])
    search = clone(ONE_OR_TWO)
    with pytest.warns(sm.DegenerateFitWarning, match="how many but not when"):
        search.fit(X)
    assert search.results_["weight"].tolist() == [0, 1]
    assert search.best_estimator_.weights_[0] == pytest.approx(30 / 130, rel=1e-3)


def test_a_cure_needs_no_more_inspections_with_failures_than_parameters():
    search = searched(inspected([78, 3, *[0] * 8, 3919]))
    assert search.best_estimator_.families[-1] == "cure"
    law = search.average_.distribution_
    assert law.cdf(100) == pytest.approx(78 / 4000, rel=0.01)
    assert law.cdf(1e4) == pytest.approx(81 / 4000, rel=0.01)


def test_few_failures_are_not_excused_as_few_inspections():
    search = searched(inspected([4, 0, 0, 0, 0, 0, 0, 0, 1, 4, 3000]))
    is_mixture = search.results_["n_parameters"] >= 5
    assert not search.results_["weight"][is_mixture].any()


@pytest.mark.parametrize("weight", [0, 1])
def test_one_dated_failure_does_not_undo_the_exception(weight):
    X = np.append(inspected([60, 4, 20, 66, 3000]), lifetimes([250.0]))
    with degenerate_allowed():
        search = clone(ONE_OR_TWO).fit(X, sample_weight=[*[1] * (len(X) - 1), weight])
    assert search.results_["weight"].tolist() == [0, 1]


def test_ties_of_exact_times_are_not_excused_as_few_inspections():
    X = lifetimes(
        [1, 2, 900, 1000], [1, 1, 1, 0], count=[30, 30, 30, 500], rounded="exact"
    )
    model = sm.LifetimeMixture(("exponential",) * 3 + ("cure",))
    with degenerate_allowed():
        results = MixtureSearch([sm.ExponentialMixture(1), model]).fit(X).results_
    assert results["bic"][1] < results["bic"][0]
    assert results["weight"].tolist() == [1, 0]


def test_a_winner_is_not_advised_to_be_smaller_than_the_search_found_it_must():
    with pytest.warns(sm.DegenerateFitWarning, match="inspections are too few") as said:
        clone(ONE_OR_TWO).fit(inspected([77, 31, 109, 283], step=300))
    assert "Try" not in str(said[0].message)


def test_models_that_fit_alike_leave_the_mixtures_most_of_the_weight():
    search = searched(X := inspected([77, 31, 109, 283], step=300))
    results = search.results_
    is_mixture = ["families" in params for params in results["params"]]
    assert results["weight"][is_mixture].sum() > 0.6
    assert is_mixture[search.best_index_]
    ax = plotting.plot_hazard(search, X, ax=Figure().subplots())
    assert not any("band" in label for label in ax.get_legend_handles_labels()[1])


def test_one_open_limit_does_not_open_the_whole_band(monkeypatch):
    X = inspected([30, 80, 110, 90, 90])
    model, traced = WeibullMixture(1).fit(X), bands._traced

    def lowest_reliability():
        ax = plotting.plot_survival(model, X, ax=Figure().subplots())
        return ax.collections[0].get_paths()[0].vertices[:, 1].min()

    def with_first_unsettled(*arguments):
        found, knots, _ = traced(*arguments)
        return found, knots, knots[:1]

    expected = lowest_reliability()
    monkeypatch.setattr(bands, "_traced", with_first_unsettled)
    monkeypatch.setattr(bands, "_one_by_one", lambda _, q, *__: np.array(q.ends()))
    assert lowest_reliability() == pytest.approx(expected, rel=0.01) and expected > 0.1


def test_failures_that_are_all_before_the_first_inspection_may_be_of_any_age():
    X = lifetimes([0, 750], upper=[250, np.inf], count=[65, 435])
    search = searched(X)
    assert weight_of(search, "weibull + cure") > 0.1
    life, early, later = np.transpose(
        ends(search.average_, X, lambda d: [d.ppf(0.05), d.sf(10), d.sf(250)])
    )
    assert life == pytest.approx([0, 250])
    assert early == pytest.approx([later[0], 1])
    assert later == pytest.approx(binomtest(435, 500).proportion_ci(), abs=0.01)


def test_an_ordinary_shape_keeps_its_limits_before_the_first_inspection():
    X = inspected([30, 80, 110, 90, 90])
    low, high = ends(WeibullMixture(1).fit(X), X, lambda d: d.ppf(0.01))
    assert 20 < low < high < 60


def test_a_plateau_of_the_light_models_does_not_open_a_limit():
    X = inspected([77, 31, 109, 283], step=300)
    models = [sm.CompetingRisks(), WeibullMixture(), sm.LognormalMixture()]
    with degenerate_allowed():
        average = ModelAverage(models * 2).fit(X)
    found = confidence_interval(average, X, lambda d: d.sf([350, 600]))
    # Whatever the model, more last until 350 than until 600, and 392 of 500 did that.
    seen = binomtest(392, 500).proportion_ci(method="wilson")
    assert seen.low < found.low[0] < 392 / 500 + 0.03
    assert found.low[1] == pytest.approx(seen.low, abs=0.005)


def test_a_mode_does_not_claim_to_date_failures_before_the_first_inspection():
    truth = Mixture([Weibull(4, 60), Weibull(3, 1000)], [0.15, 0.85])
    last_good = truth.rvs(400, 1) // 100 * 100
    X = lifetimes(last_good, upper=last_good + 100)
    search = searched(X)
    results = search.results_
    assert results["name"][results["bic"].argmin()] == "competing 2 weibull"
    assert weight_of(search, "competing 2 weibull") == pytest.approx(1 / 3, abs=0.02)
    found = confidence_interval(search.average_, X, lambda d: d.ppf(0.1))
    assert found.low < truth.ppf(0.1) < found.high
