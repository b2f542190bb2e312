"""The posterior, against exact ones and quadrature."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from support import draw, rescaled

import skmixrel as sm
from benchmarks.problems import censor
from skmixrel import BayesianMixture, WeibullMixture, datasets, lifetimes
from skmixrel._bayes.sampler import Chains
from skmixrel._data.observations import observe
from skmixrel._engine.matching import Matcher
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions import Lomax, Mixture, Weibull
from skmixrel.inference import confidence_interval, stress_strength


def assert_follows(model, name, cdf):
    """Compare draws with their law, within Monte Carlo error."""
    distance = stats.kstest(model.posterior_[name], cdf).statistic
    assert stats.kstwo(int(model.effective_size_[name])).sf(distance) > 1e-3


def test_exact_lomax_posterior():
    scales = [20, 0.5]
    X, groups = draw(Mixture(map(Lomax, [2, 3], scales), [0.3, 0.7]), 30, horizon=None)
    model = BayesianMixture(
        sm.LomaxMixture(fixed={"scale": scales}), prior="1/theta"
    ).fit(X, labels=groups)
    n = np.bincount(groups)
    assert list(model.posterior_) == ["weight[0]", "weight[1]", "shape[0]", "shape[1]"]
    assert_follows(model, "weight[0]", stats.beta(*n + 1).cdf)
    for k, scale in enumerate(scales):
        rate = np.log1p(X["lower"][groups == k] / scale).sum()
        assert_follows(model, f"shape[{k}]", stats.gamma(n[k], scale=1 / rate).cdf)


def test_two_parameter_posterior_by_quadrature():
    X = censor(Weibull(2, 10).rvs(12, 0), 12)
    model = BayesianMixture(
        WeibullMixture(1), prior={"shape": (2, 1), "1/scale": (3, 20)}
    ).fit(X)
    shape, rate = np.arange(0.005, 8, 0.01), np.arange(0.00025, 0.4, 0.0005)
    law = stats.weibull_min(shape[:, None], scale=1 / rate)
    density = stats.gamma(2).pdf(shape)[:, None] * stats.gamma(3, scale=1 / 20).pdf(
        rate
    )
    for time, upper in zip(X["lower"], X["upper"]):
        density *= law.pdf(time) if upper < np.inf else law.sf(time)
    density /= density.sum()
    assert_follows(
        model,
        "shape[0]",
        lambda v: np.interp(v, shape + 0.005, density.sum(axis=1).cumsum()),
    )
    assert_follows(
        model,
        "scale[0]",
        lambda v: 1 - np.interp(1 / v, rate + 0.00025, density.sum(axis=0).cumsum()),
    )
    assert model.distribution_.sf(8) == pytest.approx(
        (density * law.sf(8)).sum(), abs=0.015
    )


def test_prediction_matches_the_conjugate_exponential():
    X, groups = draw(n=20, horizon=None)
    prior = {"1/scale": [(2, 10), (3, 100)], "weights": [4, 1]}
    model = BayesianMixture(sm.ExponentialMixture(), prior=prior).fit(X, labels=groups)
    assert_follows(
        model, "weight[0]", stats.beta(*np.bincount(groups) + np.array([4, 1])).cdf
    )
    assert_follows(
        model,
        "scale[1]",
        stats.invgamma(3 + groups.sum(), scale=100 + X["lower"] @ groups).cdf,
    )

    # The first of m failures has the predictive law Lomax(a, b / m).
    one = BayesianMixture(sm.ExponentialMixture(1), prior={"1/scale": (2, 10)}).fit(X)
    a, b = 22, 10 + X["lower"].sum()
    assert_allclose(
        one.prediction_interval(1, 10), Lomax(a, b / 10).ppf([0.025, 0.975]), rtol=0.02
    )
    assert one.score(X) == pytest.approx(
        Lomax(a, b).logpdf(X["lower"]).mean(), abs=0.005
    )
    mean = one.credible_interval(lambda d: d.mean(), level=0.9)
    assert_allclose(
        [mean.low, mean.estimate, mean.high],
        stats.invgamma(a, scale=b).ppf([0.05, 0.5, 0.95]),
        rtol=0.03,
    )
    # The fourth of five, by simulation from the same posterior.
    draws = np.random.default_rng(0).exponential(
        np.tile(one.posterior_["scale[0]"], 50), (5, 200_000)
    )
    assert_allclose(
        one.prediction_interval(4, 5, 0.8),
        np.quantile(np.sort(draws, axis=0)[3], [0.1, 0.9]),
        rtol=0.01,
    )


def test_default_prior_is_weak_and_free_of_the_unit():
    X, _ = draw(n=200)
    model = BayesianMixture(WeibullMixture(), n_draws=1500).fit(X)
    other = BayesianMixture(WeibullMixture(), n_draws=1500).fit(rescaled(X, 1e9))
    assert_allclose(
        np.median(other.posterior_["scale[0]"]) / 1e9,
        np.median(model.posterior_["scale[0]"]),
        rtol=0.01,
    )
    fit = WeibullMixture().fit(X)
    credible, wald = (
        model.credible_interval(lambda d: d.sf(50)),
        confidence_interval(fit, X, lambda d: d.sf(50)),
    )
    assert_allclose([credible.low, credible.high], [wald.low, wald.high], atol=0.015)
    assert_allclose(model.predict_proba(X), fit.predict_proba(X), atol=0.15)
    assert_array_equal(model.labels_, model.predict(X))
    assert {"mean", "variance", "R-hat", "ESS", "shape[1]"} <= set(
        model.summary().split()
    )
    reliability = [stress_strength(m, Weibull(3, 8)) for m in (model, fit)]
    assert_allclose(*([r.low, r.high] for r in reliability), atol=0.025)


def test_label_switching_is_resolved_where_medians_are_equal():
    truth = Mixture(
        [Weibull(1, 10 / np.log(2)), Weibull(9, 10 / np.log(2) ** (1 / 9))], [0.5, 0.5]
    )
    draws = (
        BayesianMixture(WeibullMixture(), n_draws=1000)
        .fit(lifetimes(truth.rvs(200, 0)))
        .posterior_
    )
    assert len(set(draws["shape[0]"] > draws["shape[1]"])) == 1


def test_constraints_and_seeds():
    X, _ = draw(n=60)
    a, b = (
        BayesianMixture(WeibullMixture(shared=("shape",)), n_draws=640).fit(X)
        for _ in range(2)
    )
    assert list(a.posterior_) == [
        "weight[0]",
        "weight[1]",
        "shape",
        "scale[0]",
        "scale[1]",
    ]
    assert_array_equal(a.posterior_["shape"], b.posterior_["shape"])
    assert len(a.posterior_["shape"]) == 640


def test_diagnostics_against_an_autoregression():
    rng, draws = np.random.default_rng(0), np.zeros((2000, 32, 1))
    for step in range(1, 2000):
        draws[step] = 0.8 * draws[step - 1] + rng.standard_normal((32, 1))
    assert Chains.of(draws).effective_size[0] == pytest.approx(
        64000 * 0.2 / 1.8, rel=0.25
    )
    assert Chains.of(draws).mixed
    draws[:, :8] += 3
    assert Chains.of(draws).r_hat[0] > 1.1
    assert not Chains.of(draws).mixed


def test_unmixed_chains_warn(monkeypatch):
    monkeypatch.setattr("skmixrel._bayes.sampler.MAX_R_HAT", 0.5)
    with pytest.warns(ConvergenceWarning, match="not mixed"):
        model = BayesianMixture(WeibullMixture(1), n_draws=100).fit(draw(n=30)[0])
    assert not model.converged_
    assert "not mixed" in model.summary()


@pytest.mark.parametrize(
    ("estimator", "prior", "labels", "message"),
    [
        (sm.LomaxMixture(), "1/theta", [0, 0, 1, 1], "scale is not fixed"),
        (sm.LomaxMixture(fixed={"scale": 1}), "1/theta", None, "no labelled"),
        (sm.LomaxMixture(fixed={"scale": 1}), "1/theta", [0, 0, 0, 1], "no labelled"),
        (WeibullMixture(), "flat", None, "'1/theta'"),
        (WeibullMixture(), {"sigma": (1, 1)}, None, "'weights', 'shape'"),
        (WeibullMixture(), {"shape": (1, 0)}, None, "positive"),
        (WeibullMixture(shared={"shape": 0}), None, None, "two-stage"),
        (sm.BivariateWeibullMixture(), None, None, "univariate"),
    ],
)
def test_refusals(estimator, prior, labels, message):
    with pytest.raises(ValueError, match=message):
        BayesianMixture(estimator, prior=prior).fit(
            lifetimes([1, 2, 3, 4], [1, 1, 1, 0]), labels=labels
        )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("plan", "groups"),
    [
        *product(["complete"], ["known", "unknown"]),  # with no survivor to hide
        *product(["type_1", "type_2"], ["known", "known_at_failure", "unknown"]),
    ],
)
@pytest.mark.parametrize(
    ("name", "estimator", "limit", "m"),
    [
        ("leukemia", sm.LomaxMixture(), 80, 10),
        ("cancer", sm.FiniteRangeBetaMixture(), 800, 15),
    ],
)
def test_nairs_analyses(name, estimator, limit, m, plan, groups):
    bunch = getattr(datasets, f"load_{name}")()
    time = bunch.data["lower"]
    X = censor(
        time, {"complete": np.inf, "type_1": limit, "type_2": np.sort(time)[27]}[plan]
    )
    hidden = {
        "known": False,
        "known_at_failure": X["upper"] == np.inf,
        "unknown": True,
    }[groups]
    model = BayesianMixture(estimator, n_draws=320).fit(
        X, labels=np.where(hidden, -1, bunch.target)
    )
    first, last = model.prediction_interval(1, m), model.prediction_interval(m, m)
    # The bounds must hold for most subsamples of the data itself.
    rng = np.random.default_rng(0)
    samples = np.array([rng.choice(time, m, replace=False) for _ in range(200)])
    for (low, high), values in (
        (first, samples.min(axis=1)),
        (last, samples.max(axis=1)),
    ):
        assert 0 < low < high < np.inf
        assert np.mean((low < values) & (values < high)) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_survivors_do_not_swap_the_components_of_draws(seed):
    truth = Mixture([Weibull(1, 50), Weibull(4, 2400)], [0.01, 0.99])
    X = censor(truth.rvs(3000, seed), 1000)
    draws = BayesianMixture(WeibullMixture(), n_draws=1000).fit(X).posterior_
    assert np.mean(draws["shape[0]"] > draws["shape[1]"]) < 0.02


def test_components_are_matched_by_their_failures():
    truth = Mixture([Weibull(1, 50), Weibull(4, 2400)], [0.01, 0.99])
    X = censor(truth.rvs(3000, 0), 1000)
    problem = recipe_of(WeibullMixture()).problem(observe(X), None)
    # Here the early failures' component holds the survivors, and the other few.
    other = Mixture([Weibull(5, 900), Weibull(0.4, 1e7)], [0.03, 0.97])
    with np.errstate(all="ignore"):
        matcher = Matcher.of(problem, problem.model.locate(truth))
        x = problem.model.locate(other)[None]
        assert matcher.orders(x).tolist() == [[1, 0]]
        matched = problem.model.distribution_at(matcher.matched(x)[0])
    assert_allclose(matched.weights, [0.97, 0.03])
    assert_allclose(matched.sf([10, 900]), other.sf([10, 900]))


@pytest.mark.parametrize("seed", range(2))
def test_the_posterior_covers_both_of_two_mirrored_maxima(seed):
    cluster = 0.15 * stats.norm.ppf(np.arange(0.5, 40) / 40)
    X = lifetimes(np.exp(np.add.outer([-2.0, 0.0, 2.0], cluster)).ravel())
    model = BayesianMixture(sm.LognormalMixture(), n_draws=2000, random_state=seed)
    weight = model.fit(X).posterior_["weight[0]"]
    assert np.mean(weight < 0.5) == pytest.approx(0.5, abs=0.06)  # by symmetry
    assert np.mean(abs(weight - 0.5) < 0.05) < 0.05


def test_the_summary_leads_with_medians_and_withholds_wild_means():
    circuits = datasets.load_circuits()
    model = BayesianMixture(sm.LifetimeMixture(("weibull", "cure")))
    model.fit(circuits.data, sample_weight=circuits.sample_weight)
    model.posterior_["scale[0]"][0] = 3e9  # as one seed in several draws
    rows = {
        line.split()[0]: line.split()
        for line in model.summary().split("\n")[2:]
        if line
    }
    assert rows["parameter"][:2] == ["parameter", "median"]
    assert float(rows["scale[0]"][1]) == pytest.approx(31, abs=2)
    assert rows["scale[0]"][4] == "unstable"
    shape = model.posterior_["shape[0]"]
    assert float(rows["shape[0]"][4]) == pytest.approx(shape.mean(), rel=1e-3)
