"""Model search, resampling plans, the likelihood ratio test and goodness of fit."""

import warnings
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import quad
from sklearn import config_context, get_config
from support import SEPARATED, draw, every_kind

import skmixrel as sm
from benchmarks.problems import MIX_BW, censor, step_stress
from skmixrel import WeibullMixture, datasets, lifetimes
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._resampling.bootstrap import Simulator
from skmixrel._resampling.tasks import run_all
from skmixrel.distributions import Weibull
from skmixrel.metrics import goodness_of_fit
from skmixrel.model_selection import MixtureSearch, bootstrap_lrt, parsimonious_grid

INF = np.inf
TIME = Weibull(2, 10).rvs(60, 0)


@pytest.mark.parametrize("criterion", ["bic", "aic", "icl"])
def test_search_ranks_by_the_criterion(criterion):
    X, _ = draw()
    search = MixtureSearch(
        WeibullMixture(), {"n_components": [1, 2]}, criterion=criterion
    ).fit(X)
    fits = [WeibullMixture(k).fit(X) for k in (1, 2)]
    assert_allclose(
        search.results_[criterion], [getattr(m, criterion)(X) for m in fits]
    )
    assert search.results_["rank"].tolist() == [2, 1]
    assert search.best_params_ == {"n_components": 2}
    assert_array_equal(search.predict(X), search.labels_)
    assert search.score(X) == fits[1].score(X)


def test_default_search(capsys):
    X, _ = draw(n=1000)
    search = MixtureSearch(verbose=1).fit(X)
    assert "Candidates: 19 of 19" in capsys.readouterr().out
    assert search.best_params_ == {"families": ("weibull", "weibull")}
    assert search.summary().splitlines()[1].startswith("2 weibull ")
    assert_array_equal(
        MixtureSearch(n_jobs=2).fit(X).results_["bic"], search.results_["bic"]
    )
    assert not any(
        "cure" in name for name in MixtureSearch().fit(lifetimes(TIME)).results_["name"]
    )


def test_a_spike_never_wins_and_failures_are_kept():
    X = lifetimes([*range(10, 200, 5), 900, 901, 902])
    search = MixtureSearch(WeibullMixture(), {"n_components": [1, 2, 99]}).fit(X)
    assert search.results_["status"].tolist() == ["ok", "spike", "failed"]
    assert search.results_["bic"][1] < search.results_["bic"][0]
    assert search.best_index_ == 0
    assert "narrow spike" in search.results_["reason"][1]
    assert "fewer rows" in search.results_["reason"][2]
    with pytest.raises(ValueError, match="No candidate gave a usable fit"):
        MixtureSearch(WeibullMixture(), {"n_components": [2]}).fit(X)


def test_a_fit_at_a_limit_may_win():
    X = lifetimes(stats.expon.ppf(np.arange(0.5, 100) / 100))
    with pytest.warns(sm.DegenerateFitWarning, match="exponential limit"):
        search = MixtureSearch(
            param_grid={"families": [("lognormal",), ("lomax",)]}
        ).fit(X)
    assert search.results_["status"][search.best_index_] == "limit"


@pytest.mark.parametrize(
    ("estimator", "patterns"),
    [
        (WeibullMixture(1), [()]),
        (sm.ExponentialMixture(), [()]),
        (WeibullMixture(fixed={"shape": [1, 3]}), [(), ("scale",)]),
        (
            sm.BetaWeibullGMixture(fixed={"a": 2.5, "b": 2.5}),
            [(), ("alpha",), ("beta",)],
        ),
        (
            sm.LifetimeMixture(("weibull", "gamma")),
            [(), ("shape",), ("scale",), ("shape", "scale")],
        ),
        (sm.WeibullPowerLawMixture(), [()]),
    ],
)
def test_parsimonious_grid(estimator, patterns):
    assert parsimonious_grid(estimator) == {"shared": patterns}


def resamples(X, model=None, n=40, **given):
    model = (model or WeibullMixture(1)).fit(X, **given)
    fit = fitted_of(recipe_of(model))
    simulator = Simulator.of(
        fit,
        fit.read(X, sample_weight=given.get("sample_weight")),
        given.get("labels"),
    )
    return model, [simulator.draw(seed) for seed in range(n)]


def test_type_one_keeps_the_time():
    model, draws = resamples(censor(TIME, 9))
    running = np.concatenate([r.data.lower[r.data.upper == INF] for r in draws])
    assert set(running) == {9}
    assert stats.binomtest(len(running), 2400, model.distribution_.sf(9)).pvalue > 1e-3


@pytest.mark.parametrize("stages", [{29: 30}, {4: 10, 19: 5, 39: 5}])
def test_type_two_and_progressive_keep_the_counts(stages):
    failures = np.sort(TIME)[: max(stages) + 1]
    X = np.append(
        lifetimes(failures),
        lifetimes(failures[list(stages)], 0, count=list(stages.values())),
    )
    for resample in resamples(X)[1]:
        lower, running = resample.data.lower[:, 0], resample.data.upper[:, 0] == INF
        ranks = np.searchsorted(np.sort(lower[~running]), lower[running])
        assert dict(zip(*np.unique(ranks, return_counts=True))) == stages


def test_random_censoring_keeps_its_law():
    X, _ = draw(sm.distributions.Mixture([Weibull(2, 10)], [1]), 1000, horizon=20)
    draws = resamples(X, n=20)[1]
    assert np.mean([r.data.upper == INF for r in draws]) == pytest.approx(
        np.mean(X["upper"] == INF), abs=0.02
    )
    assert stats.ks_2samp(draws[0].data.lower[:, 0], X["lower"]).pvalue > 1e-3


def test_truncation_keeps_each_window():
    X = lifetimes(np.sort(TIME), entry=np.sort(TIME) * 0.8, cutoff=40)
    model, draws = resamples(X)
    law, (entry, _) = model.distribution_, draws[0].data.window
    assert_array_equal(entry[:, 0], X["entry"])
    shares = [
        np.expm1(law.logsf(r.data.lower) - law.logsf(entry))
        / np.expm1(law.logsf(40) - law.logsf(entry))
        for r in draws
    ]
    assert stats.kstest(np.ravel(shares), "uniform").pvalue > 1e-3


def test_truncation_changes_the_components_shares():
    time = SEPARATED.rvs(3000, 0)
    model, draws = resamples(
        lifetimes(time[time > 10], entry=10), WeibullMixture(), n=1
    )
    law = model.distribution_
    assert (
        stats.kstest(
            draws[0].data.lower[:, 0], lambda t: 1 - law.sf(t) / law.sf(10)
        ).pvalue
        > 1e-3
    )

    pairs = MIX_BW.components[0].rvs(600, 0)
    X = lifetimes(pairs[pairs.min(axis=1) > 0.6], entry=0.6)
    drawn = resamples(X, sm.BivariateWeibullMixture(1), n=1)[1][0].data.lower
    assert drawn.min() > 0.6
    assert stats.ks_2samp(drawn[:, 1], X["lower"][:, 1]).pvalue > 1e-3


def test_inspections_keep_their_times_and_counts():
    wheels = datasets.load_turbine_wheel()
    for resample in resamples(wheels.data, sample_weight=wheels.sample_weight, n=3)[1]:
        ages = np.where(
            resample.data.lower > 0, resample.data.lower, resample.data.upper
        )
        assert np.unique(ages, return_counts=True)[1].tolist() == [
            39,
            53,
            33,
            73,
            30,
            39,
            42,
            13,
            34,
            40,
            36,
        ]
    cells = {(0, 2), (2, 5), (5, 12), (12, INF)}
    lower, upper = zip(*cells)
    draws = resamples(lifetimes(lower, upper=upper, count=10))[1]
    assert {
        tuple(c) for r in draws for c in np.hstack([r.data.lower, r.data.upper])
    } == cells


def test_step_stress_keeps_ages_and_steps():
    X = step_stress(2, 0, step=0.7)[1]
    for resample in resamples(X, sm.WeibullPowerLawMixture(), n=10)[1]:
        rows = resample.data
        assert_allclose(
            np.sort(np.exp(rows.covariates[:, 0])), np.sort(X["lower"][:, 0])
        )
        assert_allclose(rows.upper - rows.lower, 0.7)
        assert_allclose(rows.upper / 0.7, (rows.upper / 0.7).round())


def test_labels_are_revealed_as_in_the_data():
    X, groups = draw(horizon=150)
    for resample in resamples(
        X, WeibullMixture(), n=3, labels=np.where(X["upper"] < INF, groups, -1)
    )[1]:
        assert_array_equal(resample.labels >= 0, resample.data.upper[:, 0] < INF)


def test_pairs_and_cures_are_resampled():
    pairs = resamples(
        censor(MIX_BW.components[0].rvs(300, 0), 0.8),
        sm.BivariateWeibullMixture(1),
        n=1,
    )[1][0].data
    assert pairs.lower.max() == 0.8
    assert (
        20
        < np.sum((pairs.upper[:, 0] == pairs.upper[:, 1]) & (pairs.upper[:, 0] < INF))
        < 70
    )
    circuits = datasets.load_circuits()
    cured = resamples(
        circuits.data,
        sm.LifetimeMixture(("weibull", "cure")),
        n=1,
        sample_weight=circuits.sample_weight,
    )
    assert cured[1][0].data.lower.max() == 1370


@pytest.mark.parametrize(
    ("X", "weight", "message"),
    [
        (every_kind(), None, "mixes exact times with intervals"),
        (lifetimes(TIME, upper=TIME * 2), None, "intervals overlap"),
        (lifetimes(TIME), np.full(60, 1.5), "not counts"),
    ],
)
def test_a_plan_that_cannot_be_reproduced_is_refused(X, weight, message):
    with pytest.raises(ValueError, match=message):
        bootstrap_lrt(
            sm.ExponentialMixture(1), WeibullMixture(1), X, sample_weight=weight
        )


def test_lrt_has_the_chi_square_law_where_that_holds():
    X = censor(Weibull(1, 10).rvs(200, 0), 12)
    null = bootstrap_lrt(
        sm.ExponentialMixture(1), WeibullMixture(1), X, n_resamples=199
    ).null_distribution
    assert stats.kstest(null, stats.chi2(1).cdf).pvalue > 1e-3


def test_lrt_is_the_same_for_any_jobs_order_and_counts(capsys):
    X, count = draw(n=40)[0], np.arange(40) % 3 + 1
    models = WeibullMixture(1), WeibullMixture(2)
    a = bootstrap_lrt(*models, X, sample_weight=count, n_resamples=19, verbose=1)
    b = bootstrap_lrt(*models, X.repeat(count)[::-1], n_resamples=19, n_jobs=2)
    assert "Resamples: 19 of 19" in capsys.readouterr().out
    assert_array_equal(a.null_distribution, b.null_distribution)
    assert a.pvalue == 1 / 20
    assert a.statistic == pytest.approx(
        2 * (a.alternative.log_likelihood_ - a.null.log_likelihood_)
    )


def test_tasks_get_the_configuration_and_survive_foreign_warning_filters():
    # surpyval leaves a filter whose message has `match` but is no pattern.
    never = SimpleNamespace(match=lambda text: None)
    with warnings.catch_warnings(), config_context(working_memory=7):
        warnings.filters.insert(0, ("ignore", never, Warning, None, 0))
        seen = run_all(lambda name: get_config()[name], ["working_memory"], "", 2, 0)
    assert seen == [7]


def test_lrt_rejects_one_component_on_the_generator_bars(external):
    table = external("generator_bars")
    result = bootstrap_lrt(
        WeibullMixture(1),
        WeibullMixture(2),
        lifetimes(table.hours, table.status),
        n_resamples=99,
    )
    assert result.pvalue <= 0.05


def test_resamples_without_failures_are_reported():
    X = lifetimes([1, 2, 3], [1, 1, 0], count=[1, 1, 50])
    with pytest.warns(UserWarning, match=r"\d+ of 39 resamples could not be fitted"):
        result = bootstrap_lrt(
            sm.ExponentialMixture(1), WeibullMixture(1), X, n_resamples=39
        )
    assert 20 < len(result.null_distribution) < 39


@pytest.mark.parametrize("statistic", ["ks", "ad"])
def test_goodness_of_fit_matches_scipy_on_complete_data(statistic):
    ours = goodness_of_fit(
        sm.LognormalMixture(1), lifetimes(TIME), statistic=statistic, n_resamples=199
    )
    fit = {"loc": np.log(TIME).mean(), "scale": np.log(TIME).std()}
    scipys, at_our_fit = (
        stats.goodness_of_fit(
            stats.norm, np.log(TIME), known_params=known, statistic=statistic, rng=0
        )
        for known in (None, fit)
    )
    assert ours.statistic == pytest.approx(at_our_fit.statistic, rel=1e-5)
    assert (
        stats.ks_2samp(ours.null_distribution, scipys.null_distribution).pvalue > 1e-3
    )


def test_goodness_of_fit_under_censoring():
    X, _ = draw(SEPARATED, 150, horizon=120)
    law = WeibullMixture(1).fit(X).distribution_
    estimate = stats.ecdf(
        stats.CensoredData.right_censored(X["lower"], X["upper"] == INF)
    ).cdf

    def integrand(p):
        return (estimate.evaluate(law.ppf(p)) - p) ** 2 / (p * (1 - p))

    cuts = law.cdf([0, *np.sort(X["lower"])])
    area = sum(quad(integrand, a, b)[0] for a, b in pairwise(cuts))
    wrong, right = (
        goodness_of_fit(WeibullMixture(k), X, n_resamples=39) for k in (1, 2)
    )
    assert wrong.statistic == pytest.approx(150 * area, rel=1e-6)
    assert wrong.pvalue < 0.05 < right.pvalue
