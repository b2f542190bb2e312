"""Competing risks and thresholds, against published fits and quadrature."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize
from support import codes, degenerate_allowed, every_kind, rescaled

import skmixrel as sm
from benchmarks.problems import censor, inspected
from benchmarks.regression_problems import climb_risks, random_risks
from skmixrel import (
    CompetingRisks,
    DegenerateFitWarning,
    LifetimeMixture,
    WeibullMixture,
    lifetimes,
    plotting,
)
from skmixrel.distributions import Exponential, Lognormal, Minimum, Shifted, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.metrics import goodness_of_fit
from skmixrel.model_selection import MixtureSearch

TRUTH = Minimum([Weibull(0.7, 400), Weibull(5, 120)])
LIMITED = Minimum([Weibull(0.8, 10), Weibull(4, 200)], [0.15, 1])
WEIBULL_3P, LOGNORMAL_3P = (
    LifetimeMixture((f"{n}_3p",)) for n in ("weibull", "lognormal")
)


def sample(n=200, seed=0, limit=130):
    rng = np.random.default_rng(seed)
    times = np.array([cause.rvs(n, rng) for cause in TRUTH.components])
    X = censor(times.min(axis=0), limit)
    return X, np.where(X["upper"] < np.inf, times.argmin(axis=0), -1)


X, CAUSES = sample()


def check(model, total, pairs):
    assert model.log_likelihood_ == pytest.approx(total, abs=1e-3)
    found = sorted((c.shape, c.scale) for c in model.components_)
    assert_allclose(found, sorted(pairs), rtol=2e-3)


def test_device_g(external):
    table = external("device_g")
    X = lifetimes(table.kilocycles, table.status)
    labels = np.select(
        [table["mode"] == "Surge", table["mode"] == "Wearout"], [0, 1], -1
    )
    check(
        CompetingRisks().fit(X, labels=labels),
        -148.526416,
        [(0.670993, 449.469), (4.337282, 340.384)],
    )
    check(
        CompetingRisks().fit(X), -140.949518, [(0.742606, 346.718), (6.79534, 338.686)]
    )


def test_shock_absorbers(external):
    table = external("shock_absorber")
    labels = np.select([table.failure_mode == f"mode_{k}" for k in (1, 2)], [0, 1], -1)
    model = CompetingRisks().fit(lifetimes(table.km, table.status), labels=labels)
    check(model, -131.134121, [(3.383946, 31205.80), (2.822211, 40865.86)])


def test_aarset():
    model = CompetingRisks().fit(sm.datasets.load_aarset().data)
    check(model, -206.096277, [(0.702493, 61.66274), (82.3350, 84.90777)])


def test_masked_sets(external):
    table = external("guo_masked")
    sets = np.array([[k in cell for k in "123"] for cell in table.cause])
    model = CompetingRisks(("weibull",) * 3).fit(lifetimes(table.time), labels=sets)
    check(
        model,
        -228.685114,
        [(1.257606, 994.371), (1.163470, 908.946), (1.130773, 840.110)],
    )


def test_the_limited_cause_is_the_early_one(external):
    table = external("circuit_pack").query("vendor == 'V1'")
    X = lifetimes(table.lower, upper=table.upper, entry=table.entry)
    model = CompetingRisks(limited=(0,)).fit(X, sample_weight=table["count"])
    check(model, -731.586356, [(0.274203, 583.80), (3.336588, 40839.4)])
    assert_allclose(model.exposed_, [0.011526, 1], rtol=2e-3)

    table = external("backblaze_14")
    model.fit(lifetimes(table.time, table.event, entry=table.entry))
    check(model, -18700.614341, [(1.243338, 3226.51), (4.700941, 25125.93)])
    assert model.exposed_[0] == pytest.approx(0.052974, rel=2e-3)


def test_thresholds(external):
    table = external("alloy_t7987")
    X, count = lifetimes(table.time, table.event), table["count"]
    model = WEIBULL_3P.fit(X, sample_weight=count)
    (law,) = model.components_
    assert model.log_likelihood_ == pytest.approx(-363.942863, abs=1e-3)
    assert_allclose(
        [law.threshold, law.base.shape, law.base.scale],
        [92.99275, 1.320151, 93.26415],
        1e-3,
    )
    model = LOGNORMAL_3P.fit(X, sample_weight=count)
    assert model.log_likelihood_ == pytest.approx(-364.211940, abs=1e-3)
    assert model.components_[0].threshold == pytest.approx(72.03, abs=0.1)

    samples = external("threshold_samples").groupby("sample")
    for name, total, threshold in [
        ("rockette", -6.810879, 1.732572),
        ("susquehanna", 17.068343, 0.261145),
    ]:
        model = WEIBULL_3P.fit(lifetimes(samples.get_group(name).time))
        assert model.log_likelihood_ == pytest.approx(total, abs=1e-3)
        assert model.components_[0].threshold == pytest.approx(threshold, rel=2e-3)
    for name in ("mccool", "pollution"):
        X = lifetimes(samples.get_group(name).time)
        with pytest.warns(
            DegenerateFitWarning, match="no interior maximum.*method='mps'"
        ):
            assert np.isfinite(WEIBULL_3P.fit(X).log_likelihood_)
        spaced = LifetimeMixture(("weibull_3p",), method="mps").fit(X)
        assert 0 < spaced.components_[0].threshold < X["lower"].min()


def test_spacings_find_a_threshold_where_the_likelihood_cannot():
    time = np.sort(Shifted(Weibull(0.6, 10), 50).rvs(40, 0))
    with pytest.warns(DegenerateFitWarning, match="method='mps'"):
        assert codes(WEIBULL_3P.fit(lifetimes(time))) == ["no_maximum"]

    def loss(x):
        law = stats.weibull_min(np.exp(x[0]), time[0] - np.exp(x[1]), np.exp(x[2]))
        return -np.log(np.diff(law.cdf(time), prepend=0, append=1)).sum()

    best = minimize(loss, [-0.5, -3, 2.3], method="Nelder-Mead", tol=1e-9).x
    (law,) = (
        LifetimeMixture(("weibull_3p",), method="mps").fit(lifetimes(time)).components_
    )
    assert_allclose(
        [law.base.shape, time[0] - law.threshold, law.base.scale], np.exp(best), 1e-3
    )


@pytest.mark.parametrize("n", [100, 50_000])
@pytest.mark.parametrize(
    ("model", "base", "family"),
    [
        (WEIBULL_3P, Weibull(1.8, 30), stats.weibull_min),
        (LOGNORMAL_3P, Lognormal(0.7, 30), stats.lognorm),
    ],
)
def test_the_interior_maximum_is_scipys(model, base, family, n):
    time = Shifted(base, 50).rvs(n, 0)
    first, scale = base._values().values()
    best = family(*family.fit(time, first, loc=49.9, scale=scale))
    model.fit(lifetimes(time))
    assert model.log_likelihood_ == pytest.approx(best.logpdf(time).sum(), abs=1e-3)
    assert model.fit(lifetimes(time * 1e-7)).components_[0].threshold == pytest.approx(
        1e-7 * best.support()[0], 1e-3
    )


def test_a_threshold_of_zero_is_the_plain_family():
    X = lifetimes(Weibull(8, 10).ppf(np.arange(0.5, 40) / 40) - 3.5)
    with pytest.warns(DegenerateFitWarning, match="plain family"):
        assert WEIBULL_3P.fit(X).log_likelihood_ == pytest.approx(
            WeibullMixture(1).fit(X).log_likelihood_, abs=1e-4
        )


def test_a_threshold_family_is_a_component():
    truth = sm.distributions.Mixture(
        [Weibull(1, 20), Shifted(Weibull(2, 50), 200)], [0.3, 0.7]
    )
    model = LifetimeMixture(("weibull", "weibull_3p")).fit(
        lifetimes(truth.rvs(1000, 0))
    )
    assert model.components_[1].threshold == pytest.approx(200, abs=3)
    assert "threshold[1]" in model.summary()


def test_with_known_causes_each_is_its_own_censored_fit():
    model = CompetingRisks(("weibull", "lognormal")).fit(X, labels=CAUSES)
    alone = [
        LifetimeMixture((name,)).fit(lifetimes(X["lower"], np.equal(CAUSES, k)))
        for k, name in enumerate(model.families)
    ]
    assert model.log_likelihood_ == pytest.approx(sum(m.log_likelihood_ for m in alone))
    assert_allclose(
        model.standard_errors_, np.hstack([m.standard_errors_ for m in alone]), 1e-4
    )
    assert_array_equal(model.labels_[CAUSES >= 0], CAUSES[CAUSES >= 0])


def sub_densities(law):
    """Return each cause's h_k S, from SciPy's Weibulls."""
    own = [stats.weibull_min(c.shape, scale=c.scale) for c in law.components]

    def density(t, k):
        alive = [1 - p * w.cdf(t) for p, w in zip(law.exposed, own)]
        return (
            law.exposed[k]
            * own[k].pdf(t)
            * np.prod(np.delete(alive, k, axis=0), axis=0)
        )

    return density


def mass(law, k, low, high):
    density = sub_densities(law)
    if low == high:
        return density(low, k)
    cuts = np.clip(
        [1e-99, 1e-9, 0.1, 10, 100, 150, 400, 2000], max(low, 1e-99), min(high, 2e4)
    )
    pieces = zip(np.log(cuts), np.log([*cuts[1:], min(high, 2e4)]))
    return sum(
        quad(lambda y: density(np.exp(y), k) * np.exp(y), a, b)[0]
        for a, b in pieces
        if b > a
    )


@pytest.mark.parametrize("law", [TRUTH, LIMITED])
def test_incidences_match_quadrature_and_add_up(law):
    time = np.array([0, 1e-3, 30, 140, np.inf])
    expected = [[mass(law, k, 0, t) if t else 0 for k in (0, 1)] for t in time]
    assert_allclose(law.incidence(time), expected, rtol=1e-7)
    grid = np.geomspace(1e-9, 1e4, 60)
    assert_allclose(law.incidence(grid).sum(axis=1), law.cdf(grid), rtol=1e-11)
    assert law.without(0).sf(100) == pytest.approx(law.components[1].sf(100))
    assert law.without(0).without(0).sf(1e9) == 1


def test_exponentials_have_closed_forms():
    law, alone = Minimum([Exponential(10), Exponential(30)]), Exponential(7.5)
    assert_allclose(
        law.ppf([0, 1e-9, 0.5, 0.999, 1]), alone.ppf([0, 1e-9, 0.5, 0.999, 1])
    )
    assert_allclose([law.mean(), law.var(), law.gini()], [7.5, 7.5**2, 0.5])
    assert_allclose(law.incidence(4), alone.cdf(4) * np.array([0.75, 0.25]))
    assert (
        Minimum([Exponential(1)], [0.4]).ppf(0.5)
        == np.inf
        == Minimum([Exponential(1)], [0.4]).mean()
    )


@pytest.mark.parametrize("limited", [(), (0,)])
def test_every_kind_of_row_matches_quadrature(limited):
    rows = every_kind(LIMITED if limited else TRUTH, 60)
    failed = rows["upper"] < np.inf
    labels = np.where(failed & (np.arange(60) % 3 > 0), rows["lower"] > 60, -1)
    with degenerate_allowed():
        model = CompetingRisks(limited=limited).fit(rows, labels=labels)
    law = model.distribution_
    ends = zip(
        np.maximum(rows["lower"], rows["entry"]),
        np.minimum(rows["upper"], rows["cutoff"]),
    )
    joint = np.array([[mass(law, k, *pair) for k in (0, 1)] for pair in ends])
    joint /= (law.sf(rows["entry"]) - law.sf(rows["cutoff"]))[:, None]
    assert_allclose(model.score_samples(rows), np.log(joint.sum(axis=1)), atol=1e-6)
    assert_allclose(
        model.predict_proba(rows), joint / joint.sum(axis=1, keepdims=True), atol=1e-6
    )
    joint *= (labels[:, None] < 0) | (labels[:, None] == [0, 1])
    assert model.log_likelihood_ == pytest.approx(
        np.log(joint.sum(axis=1)).sum(), abs=1e-5
    )
    assert model.score(rows, labels=labels) * 60 == pytest.approx(model.log_likelihood_)


def test_the_likeliest_cause_of_many_survivors():
    rows = censor(TRUTH.rvs(9000, 0), np.random.default_rng(1).uniform(0, 100, 9000))
    model = CompetingRisks().fit(rows)
    assert_array_equal(model.labels_, model.predict_proba(rows).argmax(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_the_fit_is_as_high_as_an_independent_climb_from_the_truth(seed):
    truth, rows = random_risks(seed)
    with degenerate_allowed():
        model = CompetingRisks(("weibull",) * len(truth.components)).fit(rows)
    reference, shapes = climb_risks(truth, rows)
    assert (
        model.log_likelihood_ > reference - 0.01
        or shapes.max() > 3 * truth.components[-1].shape
    )


@pytest.mark.parametrize(
    "settings", [{"algorithm": "em"}, {"algorithm": "direct"}, {"solver": "bfgs"}]
)
def test_every_route_and_unit_gives_the_same_fit(settings):
    expected = CompetingRisks().fit(X).distribution_.sf([10, 100])
    other = CompetingRisks(**settings).fit(rescaled(X, 1e6))
    assert_allclose(other.distribution_.sf([1e7, 1e8]), expected, rtol=1e-3)


def test_samples_have_the_causes_shares():
    model = CompetingRisks(limited=(0,)).fit(censor(LIMITED.rvs(600, 0), 220))
    time, causes = model.sample(4000)
    assert stats.kstest(time[:, 0], model.distribution_.cdf).pvalue > 1e-3
    assert stats.binomtest(np.sum(causes == 0), 4000, model.weights_[0]).pvalue > 1e-3
    assert model.parameter_names_[0] == "exposed[0]"
    profile, wald = (
        confidence_interval(
            model,
            censor(LIMITED.rvs(600, 0), 220),
            lambda d: [d.exposed[0], d.ppf(0.5), d.hazard(50)],
            method=m,
        )
        for m in ("profile", "wald")
    )
    assert_allclose([profile.low, profile.high], [wald.low, wald.high], rtol=0.15)


def test_intervals_of_a_cause_are_those_of_its_own_fit():
    model = CompetingRisks().fit(X, labels=CAUSES)
    own = lifetimes(X["lower"], CAUSES == 1)
    expected = confidence_interval(
        WeibullMixture(1).fit(own), own, lambda d: d.ppf(0.1), method="profile"
    )
    for method, tolerance in (("profile", 1e-3), ("bootstrap", 0.05)):
        found = confidence_interval(
            model,
            X,
            lambda d: d.without(0).ppf(0.1),
            labels=CAUSES,
            method=method,
            n_resamples=39,
        )
        assert_allclose(
            [found.low, found.high], [expected.low, expected.high], tolerance
        )


def test_goodness_of_fit_with_known_masked_and_inspected_causes():
    some = np.where(np.arange(200) % 2, CAUSES, -1)
    assert goodness_of_fit(CompetingRisks(), X, labels=some, n_resamples=9).pvalue > 0.1
    rows = inspected(np.where(CAUSES >= 0, X["lower"], np.inf), 10, 130)
    assert (
        goodness_of_fit(CompetingRisks(), rows, labels=CAUSES, n_resamples=4).pvalue
        > 0.2
    )


def test_the_three_explanations_are_ranked_and_averaged_together(tmp_path):
    models = [WeibullMixture(1), WeibullMixture(2), CompetingRisks(), WEIBULL_3P]
    search = MixtureSearch(models).fit(X)
    assert isinstance(search.best_estimator_, CompetingRisks)
    assert search.results_["name"].tolist()[2:] == ["competing 2 weibull", "weibull_3p"]
    found = confidence_interval(search.average_, X, lambda d: d.ppf(0.1))
    assert found.low < TRUTH.ppf(0.1) < found.high
    sm.save(search, tmp_path / "search.json")
    assert_array_equal(
        sm.load(tmp_path / "search.json").predict_proba(X), search.predict_proba(X)
    )
    late = lifetimes(Shifted(Weibull(1.5, 30), 100).rvs(200, 0))
    assert MixtureSearch(models).fit(late).best_index_ == 3
    with pytest.raises(ValueError, match="takes no param_grid"):
        MixtureSearch(models, {"tol": [1]}).fit(X)


def test_plots_show_each_cause():
    model = CompetingRisks().fit(X, labels=CAUSES)
    ax = plotting.plot_probability(model, X, labels=CAUSES, ax=Figure().subplots())
    for line, cause in zip(ax.lines[1:], model.components_):
        assert_allclose(line.get_ydata(), cause.cdf(line.get_xdata()))
    assert ax.collections[0].get_label() == "95% confidence band"
    whole, *parts = plotting.plot_density(model, ax=Figure().subplots()).lines
    assert_allclose(
        parts[0].get_ydata(),
        sub_densities(model.distribution_)(whole.get_xdata(), 0),
        atol=1e-15,
    )
    solid, dashed = plotting.plot_membership(model, ax=Figure().subplots()).lines[:2]
    for line, event in ((solid, 1), (dashed, 0)):
        assert_allclose(
            line.get_ydata(),
            model.predict_proba(lifetimes(line.get_xdata(), event))[:, 0],
        )


@pytest.mark.parametrize(
    ("arguments", "labels", "message"),
    [
        ({}, np.zeros(200), "survivor has no cause.*row"),
        ({}, np.zeros((200, 2), bool), "needs a possible cause.*row 0"),
        ({}, np.ones((200, 3), bool), r"shape \(200, 2\)"),
        ({"limited": (2,)}, None, "index from 0 to 1"),
        ({"families": ("weibull", "cure")}, None, "use limited"),
        ({"method": "moments"}, None, "'mle' or 'mps'"),
    ],
)
def test_bad_input(arguments, labels, message):
    with pytest.raises(ValueError, match=message):
        CompetingRisks(**arguments).fit(X, labels=labels)


def test_a_cause_with_no_failure_is_named():
    with pytest.warns(DegenerateFitWarning, match="Component 1 causes no failure"):
        model = CompetingRisks().fit(X, labels=np.minimum(CAUSES, 0))
    assert model.log_likelihood_ == pytest.approx(
        WeibullMixture(1).fit(X).log_likelihood_, abs=1e-3
    )
