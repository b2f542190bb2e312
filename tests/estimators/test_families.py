"""One suite over every univariate estimator, then constraints and the other methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import minimize
from sklearn.base import clone
from support import (
    FAMILIES,
    SEPARATED,
    degenerate_allowed,
    draw,
    every_kind,
    log_likelihood,
    parameters,
    rescaled,
)

import skmixrel as sm
from skmixrel import WeibullMixture, lifetimes
from skmixrel import distributions as dist
from skmixrel.distributions import Mixture


@pytest.fixture(params=FAMILIES)
def family(request):
    model, *components = FAMILIES[request.param]
    return clone(model), Mixture(components, [0.4, 0.6])


@pytest.mark.parametrize("seed", range(2))
def test_fit_is_at_least_as_likely_as_the_truth(family, seed):
    model, truth = family
    X, _ = draw(truth, 4000, seed, horizon=600)
    with degenerate_allowed():
        model.fit(X)
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(
        log_likelihood(model.distribution_, X)
    )
    # Twice the gain is chi-square with at most 7 degrees of freedom.
    assert 0 <= model.log_likelihood_ - log_likelihood(truth, X) < 15


def test_every_kind_of_row(family):
    model, truth = family
    X = every_kind(truth, 200)
    with degenerate_allowed():
        model.fit(X)
    assert model.log_likelihood_ == pytest.approx(
        log_likelihood(model.distribution_, X)
    )
    assert model.log_likelihood_ >= log_likelihood(truth, X)


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_time_unit(family, factor):
    model, truth = family
    X, _ = draw(truth, 500)
    with degenerate_allowed():
        base, other = clone(model).fit(X), model.fit(rescaled(X, factor))
    p, failures = [0.05, 0.3, 0.6], np.isfinite(X["upper"]).sum()
    assert other.log_likelihood_ + failures * np.log(factor) == pytest.approx(
        base.log_likelihood_, abs=1e-6
    )
    assert_allclose(
        other.distribution_.ppf(p) / factor, base.distribution_.ppf(p), rtol=1e-5
    )
    assert_allclose(other.weights_, base.weights_, rtol=1e-5)


def test_row_order_and_weights_against_repeats(family):
    model, truth = family
    X, rng = draw(truth, 400)[0], np.random.default_rng(0)
    count = rng.integers(4, size=400)
    repeated = rng.permutation(X.repeat(count))
    with degenerate_allowed():
        a, b = clone(model).fit(X, sample_weight=count), model.fit(repeated)
    assert_array_equal(parameters(a), parameters(b))
    assert a.bic(X, sample_weight=count) == pytest.approx(b.bic(repeated))


def test_labels_fix_the_order_and_split_the_fit(family):
    model, truth = family
    X, groups = draw(truth, 400, horizon=600)
    if "families" in model.get_params():
        model.set_params(families=model.families[::-1])
    with degenerate_allowed():
        model.fit(X, labels=1 - groups)
    assert model.components_[0].median() > model.components_[1].median()
    assert_array_equal(model.labels_, 1 - groups)
    assert_allclose(model.weights_, [groups.mean(), 1 - groups.mean()], rtol=1e-5)


def test_standard_errors_match_a_numerical_hessian(family):
    model, truth = family
    X, _ = draw(truth, 3000, horizon=1000)
    fit = model.fit(X).distribution_
    names = list(fit._values())
    free = [names.index(name) for name in model.parameter_names_]
    values = parameters(model)
    is_signed = [name.startswith("q[") for name in names]

    def total(change):
        moved = values.copy()
        moved[free] *= np.exp(change)
        moved[1] = 1 - moved[0]
        return log_likelihood(
            fit._at(np.where(is_signed, moved, np.log(abs(moved)))), X
        )

    steps = 1e-4 * np.eye(len(free))
    hessian = [
        [total(a + b) - total(a - b) - total(b - a) + total(-a - b) for a in steps]
        for b in steps
    ]
    covariance = np.linalg.inv(-np.array(hessian) / 4e-8) * np.outer(
        values[free], values[free]
    )
    assert_allclose(model.standard_errors_, np.sqrt(np.diag(covariance)), rtol=3e-3)
    scale = np.outer(model.standard_errors_, model.standard_errors_)
    assert_allclose(model.parameter_covariance_ / scale, covariance / scale, atol=6e-3)


def test_samples_follow_the_fit(family):
    model, truth = family
    with degenerate_allowed():
        X, labels = model.fit(draw(truth)[0]).sample(2000)
    assert stats.kstest(X[labels == 1, 0], model.components_[1].cdf).pvalue > 1e-3
    assert stats.binomtest(int(labels.sum()), 2000, model.weights_[1]).pvalue > 1e-3


@pytest.mark.parametrize("total", [1e-12, 1, 1e30])
def test_weights_far_from_counts_give_the_same_estimates(total):
    X, _ = draw()
    model, base = (
        WeibullMixture().fit(X, sample_weight=np.full(300, total / 300)),
        WeibullMixture().fit(X),
    )
    assert_allclose(parameters(model), parameters(base), rtol=1e-4)
    assert_allclose(
        model.standard_errors_, base.standard_errors_ * np.sqrt(300 / total), rtol=1e-3
    )


def test_shared_and_fixed_match_scipy():
    X, _ = draw()

    def loss(x):
        components = [dist.Weibull(np.exp(x[1]), s) for s in (np.exp(x[2]), 90)]
        return -log_likelihood(Mixture(components, [x[0], 1 - x[0]]), X)

    best = minimize(
        loss, [0.4, 1, 2], method="Nelder-Mead", options={"fatol": 1e-10, "xatol": 1e-8}
    )
    model = WeibullMixture(shared=("shape",), fixed={"scale": [None, 90]}).fit(X)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-6)
    assert model.components_[1].scale == 90
    assert model.components_[0].shape == model.components_[1].shape
    assert model.parameter_names_ == ["weight[0]", "shape", "scale[0]"]


def test_constraints_by_component_fix_the_order():
    model = WeibullMixture(fixed={"shape": [5, 2]}).fit(draw()[0])
    assert_allclose([c.scale for c in model.components_], [100, 10], rtol=0.15)


@pytest.mark.parametrize("k", [0, 1])
def test_two_stage_sharing(k):
    X, _ = draw()
    free, joint = WeibullMixture().fit(X), WeibullMixture(shared=("shape",)).fit(X)
    model = WeibullMixture(shared={"shape": k}).fit(X)
    assert_allclose([c.shape for c in model.components_], free.components_[k].shape)
    assert model.log_likelihood_ < joint.log_likelihood_ < free.log_likelihood_
    assert model.n_parameters_ == joint.n_parameters_ == 4
    assert np.isnan(model.standard_errors_).all()


@pytest.mark.parametrize(
    ("arguments", "count"),
    [
        ({}, 9),
        ({"fixed": {"baseline": dist.LogLogistic(2, 3)}}, 9),
        ({"fixed": {"a": 1}}, 5),  # only alpha * b is identifiable
        ({"fixed": {"a": 1}, "shared": ("alpha",)}, 5),
        ({"fixed": {"a": 1}, "shared": ("alpha", "b")}, 4),
        ({"fixed": {"a": 2.5, "b": 2.5}, "shared": {"beta": 0}}, 4),
        (
            {
                "fixed": {"a": 2.5, "b": 2.5},
                "baseline": "exponential",
                "shared": ("baseline",),
            },
            6,
        ),
        ({"fixed": {"a": 2.5, "b": 2.5}, "baseline": dist.Exponential(50)}, 5),
        ({"fixed": {"a": 2.5, "b": 2.5}, "baseline": dist.Lognormal}, 9),
    ],
)
def test_beta_weibull_counts_identifiable_parameters(arguments, count):
    with degenerate_allowed():
        assert (
            sm.BetaWeibullGMixture(**arguments).fit(draw(n=100)[0]).n_parameters_
            == count
        )


@pytest.mark.parametrize("n_components", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_beta_weibull_contains_its_special_cases(n_components, seed):
    X, _ = draw(
        Mixture([dist.Weibull(1, 30), dist.Weibull(3, 100)], [0.4, 0.6]), 120, seed
    )

    def best(**arguments):
        with degenerate_allowed():
            return (
                sm.BetaWeibullGMixture(n_components, **arguments).fit(X).log_likelihood_
            )

    with degenerate_allowed():
        weibull = WeibullMixture(n_components).fit(X).log_likelihood_
    assert best(fixed={"a": 1, "b": 1}) == pytest.approx(weibull, abs=1e-6)
    for baseline in ("loglogistic", "exponential"):
        free = best(baseline=baseline)
        for constraint in (
            {"fixed": {"a": 1, "b": 1}},
            {"fixed": {"a": 2.5, "b": 2.5}},
            {"fixed": {"a": 2.5, "b": 2.5}, "shared": ("beta",)},
            {"fixed": {"a": 2.5, "b": 2.5}, "shared": ("alpha",)},
        ):
            assert free >= best(baseline=baseline, **constraint) - 1e-6


def test_alpha_may_underflow():
    X = lifetimes(dist.Weibull(40, 1e12).rvs(200, 0))
    model = sm.BetaWeibullGMixture(1, fixed={"a": 1, "b": 1}).fit(X)
    assert model.components_[0].alpha == 0
    assert model.score(X) == pytest.approx(WeibullMixture(1).fit(X).score(X))


def test_finite_range_stops_at_the_uniform():
    time = dist.FiniteRangeBeta(0.5, 3).rvs(200, 0)
    with pytest.warns(sm.DegenerateFitWarning, match="uniform limit.*mps"):
        model = sm.FiniteRangeBetaMixture(1).fit(lifetimes(time))
    assert model.log_likelihood_ == pytest.approx(-200 * np.log(time.max()), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_abrupt_endpoints_are_placed_as_well_as_the_truth(seed):
    truth = Mixture(
        [dist.FiniteRangeBeta(1, 3), dist.FiniteRangeBeta(1.2, 30)], [0.5, 0.5]
    )
    X, _ = draw(truth, 3000, seed, horizon=90)
    with degenerate_allowed():
        assert sm.FiniteRangeBetaMixture().fit(X).log_likelihood_ > log_likelihood(
            truth, X
        )


def test_bad_families():
    for families, message in [
        (("weibul",), "'weibull', 'inverse_weibull'"),
        ("weibull", "tuple"),
        (("cure",), "can fail"),
        ((Mixture,), "not a family"),
    ]:
        with pytest.raises(ValueError, match=message):
            sm.LifetimeMixture(families).fit([[1.0], [2.0]])


def test_spacings_match_scipy():
    time = dist.Weibull(1.7, 20).rvs(40, 0)
    bounds = {"c": (0.1, 10), "loc": (0, 0), "scale": (1, 100)}

    def optimizer(f, bounds, **_):
        return minimize(
            f,
            [1.5, 0, 20],
            bounds=bounds,
            method="Nelder-Mead",
            options={"xatol": 1e-8, "fatol": 1e-12},
        )

    shape, _, scale = stats.fit(
        stats.weibull_min, time, bounds, method="mse", optimizer=optimizer
    ).params
    model = WeibullMixture(1, method="mps").fit(lifetimes(time))
    assert_allclose(parameters(model)[1:], [shape, scale], rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(
        model.distribution_.logpdf(time).sum()
    )


def test_spacings_with_ties_and_survivors():
    time, count = np.array([1, 2, 4, 7.0]), np.array([3, 1, 5, 2])

    def loss(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return -(
            np.log(np.diff(law.cdf([0, *time, np.inf]))) @ [*count, 1]
            + 4 * law.logsf(5)
        )

    best = minimize(loss, [1, 5], method="Nelder-Mead", options={"xatol": 1e-8})
    X = lifetimes([*time, 5], [1, 1, 1, 1, 0], count=[*count, 4])
    assert_allclose(
        parameters(WeibullMixture(1, method="mps").fit(X))[1:], best.x, rtol=1e-4
    )


@pytest.mark.parametrize("n", [300, 5000])
@pytest.mark.parametrize("decimals", [15, 3])
def test_spacings_fit_finite_ranges_with_shapes_below_one(n, decimals):
    truth = Mixture(
        [dist.FiniteRangeBeta(0.5, 3), dist.FiniteRangeBeta(0.7, 30)], [0.5, 0.5]
    )
    time = np.maximum(truth.rvs(n, 0).round(decimals), 1e-3)
    model = sm.FiniteRangeBetaMixture(method="mps").fit(lifetimes(time))
    assert_allclose(parameters(model), [0.5, 0.5, 0.5, 3, 0.7, 30], rtol=5 / np.sqrt(n))


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (WeibullMixture(), SEPARATED),
        (
            sm.GammaMixture(),
            Mixture([dist.Gamma(2, 4), dist.Gamma(10, 10)], [0.4, 0.6]),
        ),
        (
            sm.FiniteRangeBetaMixture(),
            Mixture(
                [dist.FiniteRangeBeta(1, 3), dist.FiniteRangeBeta(2, 10)], [0.5, 0.5]
            ),
        ),
        (
            sm.LomaxMixture(shared=("shape",)),
            Mixture([dist.Lomax(15, 30), dist.Lomax(15, 200)], [0.5, 0.5]),
        ),
        (sm.BetaWeibullGMixture(1, fixed={"a": 2.5, "b": 2.5}), FAMILIES["bwllog"][1]),
    ],
)
def test_moments_recover_a_mixture(model, truth):
    time = truth.rvs(40_000, 0)
    fit = model.set_params(method="moments").fit(lifetimes(time)).distribution_
    for order in range(1, model.n_parameters_ + 1):
        assert fit.moment(order) == pytest.approx(np.mean(time**order), rel=1e-6)
    assert abs(fit.cdf(time[:500]) - truth.cdf(time[:500])).max() < 0.05


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (WeibullMixture(method="moments"), draw()[0], "complete data"),
        (
            WeibullMixture(method="moments"),
            np.arange(1.0, 21).reshape(-1, 2),
            "one column",
        ),
        (sm.LomaxMixture(1, method="moments"), lifetimes([4, 5, 6, 7]), "no solution"),
        (
            WeibullMixture(method="mps"),
            sm.datasets.load_turbine_wheel().data,
            "exact failure times",
        ),
        (WeibullMixture(method="mps"), every_kind(), "same entry"),
        (
            sm.BivariateWeibullMixture(method="mps"),
            sm.datasets.load_uefa().data,
            "one column",
        ),
    ],
)
def test_methods_say_where_they_do_not_apply(model, X, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)
