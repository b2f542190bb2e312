"""The average over a search's candidates, and what is kept out of it."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from scipy.special import softmax
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from support import codes, degenerate_allowed, draw, hard, rescaled

import skmixrel as sm
from benchmarks.problems import censor
from benchmarks.reference import climb_from_truth
from skmixrel import LognormalMixture, WeibullMixture, lifetimes, plotting
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch, ModelAverage

FIELD = censor(Weibull(2, 7000).rvs(1000, 0), 1000)
TWO = {"families": [("weibull",), ("lognormal",)]}


def b10(distribution):
    return distribution.ppf(0.1)


@pytest.fixture(scope="module")
def search():
    return MixtureSearch(param_grid=TWO).fit(FIELD)


@pytest.fixture(scope="module")
def default():
    return MixtureSearch().fit(FIELD)


def test_weights_come_from_bic_on_the_failures(default):
    results, average = default.results_, default.average_
    n_failures = np.sum(FIELD["upper"] < np.inf)
    kept = results["weight"] > 0
    bic = results["n_parameters"] * np.log(n_failures) - 2 * results["log_likelihood"]
    support = np.log(results["prior"]) - bic / 2
    assert_allclose(results["weight"][kept], softmax(support[kept]))
    assert set(results["name"][results["prior"] == 3]) == {
        "weibull + cure",
        "lognormal + cure",
        "competing 2 weibull",
    }
    assert set(results["status"][kept]) <= {"ok", "limit"}
    assert_allclose(average.model_weights_, np.sort(results["weight"][kept])[::-1])
    assert "exponential" not in results["name"]
    each = [model.distribution_.sf(5000) for model in average.estimators_]
    assert average.distribution_.sf(5000) == pytest.approx(
        average.model_weights_ @ each
    )
    assert "weight" in default.summary() and "100.0%" in average.summary()


def test_aic_gives_akaike_weights():
    results = MixtureSearch(WeibullMixture(), {"n_components": [1, 2]}, criterion="aic")
    results = results.fit(lifetimes(Weibull(1.5, 9).rvs(60, 0))).results_
    assert_allclose(results["weight"], softmax(-results["aic"] / 2))


def test_score_is_the_average_likelihood(search):
    average, rows = search.average_, lifetimes([300, 900], [1, 0], entry=100)
    each = np.exp([model.score_samples(rows) for model in average.estimators_])
    assert_allclose(average.score_samples(rows), np.log(average.model_weights_ @ each))
    assert average.score(rows, sample_weight=[3, 1]) == pytest.approx(
        np.average(average.score_samples(rows), weights=[3, 1])
    )
    again = clone(average).fit(FIELD)
    assert_allclose(again.model_weights_, average.model_weights_)


def signed_root(law, top, life):
    """Profile a location-scale law of log time at this B10, with SciPy alone."""
    failed = FIELD["upper"] < np.inf
    y = np.log(FIELD["lower"][failed])

    def loss(log_sigma):
        sigma = np.exp(log_sigma)
        own = law(np.log(life) - sigma * law.ppf(0.1), sigma)
        return -(own.logpdf(y) - y).sum() - (~failed).sum() * own.logsf(np.log(1000))

    fall = top.log_likelihood_ + minimize_scalar(loss, bounds=(-2, 2)).fun
    return np.sign(life - b10(top.distribution_)) * np.sqrt(2 * max(fall, 0))


def test_limits_solve_the_averaged_tail_areas(search):
    average = search.average_
    laws = {"weibull": stats.gumbel_l, "lognormal": stats.norm}

    def area(life):
        roots = [signed_root(laws[m.families[0]], m, life) for m in average.estimators_]
        return average.model_weights_ @ stats.norm.cdf(roots)

    expected = [brentq(lambda t, p=p: area(t) - p, 1200, 1e5) for p in (0.025, 0.975)]
    for statistic in (b10, lambda d: b10(d.marginal(0))):
        found = confidence_interval(average, FIELD, statistic)
        assert_allclose([found.low, found.high], expected, rtol=2e-3)
    assert found.estimate == b10(average.distribution_)


def test_wald_tails_are_averaged_too(search):
    average = search.average_
    each = [
        confidence_interval(m, FIELD, b10, method="wald") for m in average.estimators_
    ]
    centre = np.log([one.estimate for one in each])
    error = np.log([one.high / one.estimate for one in each]) / stats.norm.ppf(0.975)
    found = confidence_interval(average, FIELD, b10, method="wald")
    areas = stats.norm.cdf(np.log([[found.low], [found.high]]), centre, error)
    assert_allclose(areas @ average.model_weights_, [0.025, 0.975], atol=1e-4)


def test_light_models_count_in_the_tails(default, monkeypatch):
    average = default.average_
    assert average.model_weights_.min() < 0.03
    along_tangents = confidence_interval(average, FIELD, b10).low
    monkeypatch.setattr("skmixrel.inference._limits.tails.LIGHT_WEIGHT", 0.0)
    in_full = confidence_interval(average, FIELD, b10).low
    assert along_tangents == pytest.approx(in_full, rel=0.005)


def test_the_bootstrap_shares_its_resamples_among_the_models(search):
    found, profile = (
        confidence_interval(search.average_, FIELD, b10, method=m, n_resamples=99)
        for m in ("bootstrap", "profile")
    )
    assert found.n_resamples == 99
    assert found.low == pytest.approx(profile.low, rel=0.15)


def test_the_average_follows_the_time_unit(search):
    X = rescaled(FIELD, 1e-6)
    other = MixtureSearch(param_grid=TWO).fit(X).average_
    here = confidence_interval(search.average_, FIELD, b10)
    assert confidence_interval(other, X, b10).low == pytest.approx(
        1e-6 * here.low, 1e-3
    )


@pytest.mark.parametrize(
    "statistic", [lambda d: d.weights[0], lambda d: d.components[0].shape]
)
def test_an_average_has_no_components_to_ask_about(search, statistic):
    with pytest.raises(ValueError, match="use best_estimator_"):
        confidence_interval(search.average_, FIELD, statistic)


def test_cure_models_cannot_prove_more_than_the_oldest_unit_shows():
    circuits = sm.datasets.load_circuits()
    grid = {"families": [("weibull", "cure"), ("lognormal", "cure")]}
    given = {"sample_weight": circuits.sample_weight}
    average = MixtureSearch(param_grid=grid).fit(circuits.data, **given).average_
    found = confidence_interval(average, circuits.data, b10, **given)
    assert (found.low, found.estimate, found.high) == (
        pytest.approx(1370),
        np.inf,
        np.inf,
    )


def test_a_search_stands_for_its_average(search):
    average = search.average_
    for tool in (
        lambda model: confidence_interval(model, FIELD, b10),
        lambda model: sm.inference.stress_strength(model, Weibull(2, 500)),
        lambda model: model.score(FIELD),
    ):
        assert tool(search) == tool(average) != tool(search.best_estimator_)


@pytest.mark.parametrize("whole", [True, False])
def test_plots_have_the_averages_band(search, whole):
    ax = Figure().subplots()
    plotting.plot_survival(search if whole else search.average_, FIELD, ax=ax)
    time = ax.lines[0].get_xdata()[200]
    expected = confidence_interval(search.average_, FIELD, lambda d: d.sf(time))
    vertices = ax.collections[0].get_paths()[0].vertices
    drawn = np.unique(vertices[vertices[:, 0] == time, 1])
    assert_allclose(1 - drawn, [1 - expected.low, 1 - expected.high], rtol=2e-3)
    assert ax.lines[0].get_ydata()[200] == search.average_.distribution_.sf(time)


def test_saved_searches_and_averages_give_the_same_interval(search, tmp_path):
    expected = confidence_interval(search.average_, FIELD, b10)
    for model in (search, search.average_):
        sm.save(model, tmp_path / "model.json")
        for copy in (
            sm.load(tmp_path / "model.json"),
            pickle.loads(pickle.dumps(model)),
        ):
            average = getattr(copy, "average_", copy)
            assert confidence_interval(average, FIELD, b10) == expected


def test_an_average_needs_estimators():
    with pytest.raises(ValueError, match="list of mixture estimators"):
        ModelAverage().fit(FIELD)
    with pytest.raises(ValueError, match="no populations of its own"):
        plotting.plot_membership(ModelAverage([LognormalMixture(1)]).fit(FIELD))


def test_a_component_below_the_detection_limit_sets_nothing():
    X = hard("detection_limit")
    with pytest.warns(sm.DegenerateFitWarning, match="wholly within one interval"):
        model = WeibullMixture().fit(X)
    assert codes(model) == ["unlocated"]
    assert "sound" not in model.summary()
    search = MixtureSearch().fit(X)
    assert b10(search.best_estimator_.distribution_) == pytest.approx(2905, abs=1)
    assert search.results_["weight"][search.results_["name"] == "2 weibull"] == 0


def test_a_component_inside_one_inspection_interval_is_flagged():
    late = Weibull(8, 3000).ppf(np.arange(0.5, 30) / 30)
    X = np.append(lifetimes([1], upper=[1000], count=20), lifetimes(late))
    with degenerate_allowed():
        assert codes(LognormalMixture().fit(X)) in (["unlocated"], ["spike"])


def test_five_parameters_on_six_failures_are_flagged():
    X = lifetimes(
        [230, 334, 423, 990, 1009, 1510, 2000], [1] * 6 + [0], count=[1] * 6 + [99]
    )
    with pytest.warns(sm.DegenerateFitWarning, match="6 failures, too few"):
        assert "too_few_failures" in codes(LognormalMixture().fit(X))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rare", [Weibull(5, 100), Weibull(12, 2300)])
def test_a_rare_population_at_either_end_is_found(rare, seed):
    truth = Mixture([rare, Weibull(3, 1000)], [0.002, 0.998])
    X = lifetimes(truth.rvs(100_000, seed))
    assert (
        WeibullMixture().fit(X).log_likelihood_ > climb_from_truth(truth, X)[0] - 0.01
    )


@pytest.mark.parametrize(
    "wrapper", [sm.BayesianMixture, MixtureSearch, sm.MixtureDiscriminantAnalysis]
)
def test_a_fitted_search_as_an_estimator_survives_clone(wrapper):
    X, groups = draw(n=60)
    chosen = GridSearchCV(WeibullMixture(), {"n_components": [1]}, cv=2).fit(X)
    copy = clone(wrapper(chosen))
    assert copy.estimator.get_params() == chosen.best_estimator_.get_params()
    with degenerate_allowed():
        assert len(copy.fit(X, groups).predict(X)) == 60


def test_light_models_do_not_move_the_limit_of_a_life_that_is_never_reached():
    rng, n = np.random.default_rng(2), 4000
    u = rng.random(n)
    lives = [s * rng.weibull(b, n) for b, s in [(2, 3), (4, 60), (6, 500)]]
    life = np.select([u < 0.005, u < 0.01, u < 0.016], lives, np.inf)
    X = lifetimes(np.minimum(life, 1000), event=life < 1000)
    search = MixtureSearch(max_components=3).fit(X)
    average, weight = search.average_, search.results_["weight"]
    reach = [np.isfinite(b10(fit.distribution_)) for fit in average.estimators_]
    heaviest_first = -np.sort(-weight[weight > 0])
    assert 0.025 < heaviest_first @ reach < 0.1  # enough to decide the limit
    assert confidence_interval(average, X, b10).low == pytest.approx(1000)
