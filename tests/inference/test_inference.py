"""Confidence intervals and stress-strength reliability."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import brentq, minimize, minimize_scalar
from support import SEPARATED, degenerate_allowed, draw, rescaled

import skmixrel as sm
from benchmarks.problems import censor, step_stress
from skmixrel import WeibullMixture, datasets, lifetimes
from skmixrel.distributions import (
    Cure,
    Exponential,
    FiniteRangeBeta,
    Lomax,
    Mixture,
    Weibull,
)
from skmixrel.inference import confidence_interval, stress_strength

Z = stats.norm.ppf(0.975)
ONE = censor(Weibull(2, 10).rvs(40, 0), 9)


def b10(distribution):
    return distribution.ppf(0.1)


def ends(interval):
    return np.array([interval.low, interval.high])


def test_wald_matches_the_exponentials_closed_form():
    model = sm.ExponentialMixture(1).fit(ONE)
    failures = np.sum(ONE["upper"] < np.inf)
    mean, spread = ONE["lower"].sum() / failures, np.array([-Z, Z]) / np.sqrt(failures)
    result = confidence_interval(
        model, ONE, lambda d: [d.mean(), d.sf(1), np.log(d.mean()) - 2], method="wald"
    )
    assert_allclose(ends(result)[:, 0], mean * np.exp(spread), rtol=1e-5)
    assert_allclose(ends(result)[:, 1], np.exp(-np.exp(-spread) / mean), rtol=1e-5)
    assert_allclose(ends(result)[:, 2], np.log(mean) - 2 + spread, atol=1e-5)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_a_life_below_one_is_not_taken_for_a_probability(method):
    small = rescaled(ONE, 1e-9)
    a, b = (
        confidence_interval(
            WeibullMixture(1).fit(X), X, b10, method=method, n_resamples=39
        )
        for X in (ONE, small)
    )
    assert_allclose(ends(b) * 1e9, ends(a), rtol=1e-4)
    small = rescaled(ONE, 0.9 / a.estimate)
    assert (
        confidence_interval(
            WeibullMixture(1).fit(small), small, b10, method=method, n_resamples=39
        ).high
        > 1
    )


def test_curves_stay_in_range():
    X, _ = draw(n=60)
    model, times = WeibullMixture().fit(X), np.array([0, 0.1, 10, 100, 160, 1e9])
    survival = confidence_interval(model, X, lambda d: d.sf(times))
    assert ((survival.low >= 0) & (survival.high <= 1)).all()
    assert ((survival.low < survival.estimate) & (survival.estimate < survival.high))[
        1:-1
    ].all()
    assert (
        confidence_interval(model, X, lambda d: d.hazard(times[1:-1])).low > 0
    ).all()
    lorenz = confidence_interval(model, X, lambda d: d.lorenz([0.5, 0.9]))
    assert ((lorenz.low > 0) & (lorenz.low < lorenz.high) & (lorenz.high < 1)).all()


def test_profile_of_b10_matches_a_reparameterised_profile():
    model = WeibullMixture(1).fit(ONE)

    def drop(life):
        def loss(shape):
            law, time = (
                stats.weibull_min(shape, scale=life / (-np.log(0.9)) ** (1 / shape)),
                ONE["lower"],
            )
            return -np.where(
                ONE["upper"] < np.inf, law.logpdf(time), law.logsf(time)
            ).sum()

        return (
            model.log_likelihood_
            + minimize_scalar(loss, bounds=(0.3, 9)).fun
            - Z**2 / 2
        )

    middle = b10(model.distribution_)
    expected = brentq(drop, 0.5, middle), brentq(drop, middle, 7)
    assert_allclose(
        ends(confidence_interval(model, ONE, b10, method="profile")),
        expected,
        rtol=1e-4,
    )


@pytest.mark.parametrize("shared", [(), ("shape",)])
def test_profile_of_a_weight_with_weights_labels_and_constraints(shared):
    X, groups = draw(Mixture([Weibull(2, 30), Weibull(3, 100)], [0.4, 0.6]), 80)
    given = {
        "labels": np.where(np.arange(80) % 8, -1, groups),
        "sample_weight": np.arange(80) % 2 + 1,
    }
    model = WeibullMixture(shared=shared).fit(X, **given)
    result = confidence_interval(
        model, X, lambda d: d.weights[0], method="profile", level=0.9, **given
    )
    known = given["labels"]

    def loss(x, weight):
        shapes = np.exp(x[[0, 0 if shared else 1]])[:, None]
        law = stats.weibull_min(shapes, scale=np.exp(x[2:, None]))
        joint = np.where(
            X["upper"] < np.inf, law.pdf(X["lower"]), law.sf(X["lower"])
        ) * [[weight], [1 - weight]]
        return (
            -np.log(
                (joint * ((known < 0) | (known == np.arange(2)[:, None]))).sum(axis=0)
            )
            @ given["sample_weight"]
        )

    for weight in ends(result):
        best = minimize(
            loss, np.log([2, 3, 30, 100]), args=(weight,), method="Nelder-Mead"
        )
        assert 2 * (model.log_likelihood_ + best.fun) == pytest.approx(
            stats.chi2(1).ppf(0.9), abs=2e-3
        )
    with pytest.raises(ValueError, match="not the data of the fit"):
        confidence_interval(model, X, b10)


def test_profile_has_open_ends():
    X = datasets.load_leukemia().data
    model = sm.LomaxMixture(1).fit(X)  # the exponential limit is inside the region
    assert (
        2 * (model.log_likelihood_ - sm.ExponentialMixture(1).fit(X).log_likelihood_)
        < Z**2
    )
    result = confidence_interval(
        model, X, lambda d: [d.components[0].shape, b10(d)], method="profile"
    )
    assert np.isinf(result.high).tolist() == [True, False]
    assert (result.low > 0).all()

    X = lifetimes([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], count=[1] * 5 + [100])
    cure = sm.LifetimeMixture(("weibull", "cure")).fit(X)
    assert confidence_interval(
        cure, X, lambda d: d.weights[0], method="profile"
    ).high == pytest.approx(1, abs=1e-9)


def test_wald_at_a_limit():
    X = lifetimes(Weibull(2, 10).rvs(50, 0))
    with degenerate_allowed():
        model = sm.LomaxMixture(1).fit(X)
    exponential = sm.ExponentialMixture(1).fit(X)
    ours, limit = (
        confidence_interval(m, X, b10, method="wald") for m in (model, exponential)
    )
    assert_allclose(ends(ours), ends(limit), rtol=1e-3)

    def shape(d):
        return d.components[0].shape

    with pytest.warns(UserWarning, match="does not determine"):
        assert np.isnan(confidence_interval(model, X, shape, method="wald").low)
    default = confidence_interval(model, X, shape)
    at_low = sm.LomaxMixture(1, fixed={"shape": default.low}).fit(X).log_likelihood_
    assert 2 * (model.log_likelihood_ - at_low) == pytest.approx(Z**2, abs=5e-3)
    assert default.high == np.inf


def test_bootstrap_matches_the_exponentials_exact_law():
    X = lifetimes(Exponential(5).rvs(15, 0))
    model = sm.ExponentialMixture(1).fit(X)
    result = confidence_interval(
        model, X, lambda d: d.mean(), method="bootstrap", level=0.8
    )
    shares = stats.gamma(15, scale=result.estimate / 15).cdf(ends(result))
    assert_allclose(shares, [0.1, 0.9], atol=3 * np.sqrt(0.09 / 399))
    assert (result.n_resamples, result.n_degenerate) == (399, 0)


def test_bootstrap_matches_components_with_equal_medians():
    truth = Mixture(
        [Weibull(1, 10 / np.log(2)), Weibull(9, 10 / np.log(2) ** (1 / 9))], [0.5, 0.5]
    )
    X = lifetimes(truth.rvs(300, 0))
    model = WeibullMixture().fit(X)

    def shapes(d):
        return [c.shape for c in d.components]

    a, b = (
        confidence_interval(
            model, X, shapes, method="bootstrap", n_resamples=39, n_jobs=j
        )
        for j in (1, 2)
    )
    assert (a.high / a.low < 2).all()
    assert_array_equal(ends(a), ends(b))


def test_bootstrap_warns_where_most_fits_are_degenerate():
    # The second population never fails within the test, so it is arbitrary.
    circuits = sm.datasets.load_circuits()
    X, count = circuits.data, circuits.sample_weight
    with degenerate_allowed():
        model = WeibullMixture(2).fit(X, sample_weight=count)
    options = {"method": "bootstrap", "n_resamples": 39, "random_state": 0}
    with pytest.warns(UserWarning, match="39 fits to resampled data.*profile"):
        found = confidence_interval(model, X, b10, sample_weight=count, **options)
    assert found.n_degenerate >= 20


def test_a_fit_without_a_profile_is_advised_to_use_a_smaller_model():
    # Lomax components cannot wear out, so one of the two is nearly always idle.
    X = lifetimes(Weibull(2, 100).rvs(20, 0))
    with degenerate_allowed():
        staged = sm.LomaxMixture(2, shared={"shape": 0}).fit(X)
    with pytest.warns(UserWarning, match="too narrow.*fewer components"):
        confidence_interval(staged, X, b10, n_resamples=9)


def test_bootstrap_counts_degenerate_fits_and_serves_two_stages():
    X = lifetimes(Lomax(6, 10).rvs(60, 3))
    with degenerate_allowed():
        model = sm.LomaxMixture(1).fit(X)
    # Most refits are at the exponential limit, which is sound, so nothing warns.
    found = confidence_interval(model, X, b10, method="bootstrap", n_resamples=39)
    assert 20 <= found.n_degenerate < 39
    X, _ = draw(n=100)
    staged = WeibullMixture(shared={"shape": 0}).fit(X)
    gap = confidence_interval(
        staged,
        X,
        lambda d: d.components[0].shape - d.components[1].shape,
        method="bootstrap",
        n_resamples=9,
    )
    assert gap.low == gap.high == 0
    with pytest.raises(ValueError, match="bootstrap"):
        confidence_interval(staged, X, b10, method="wald")
    assert confidence_interval(staged, X, b10, n_resamples=9).n_resamples == 9


def test_methods_agree_on_a_power_law():
    _, X = step_stress(2, 0)
    model = sm.WeibullPowerLawMixture().fit(X)
    wald, profile = (
        confidence_interval(model, X, lambda d: b10(d.at(20)), method=m)
        for m in ("wald", "profile")
    )
    assert_allclose(ends(wald), ends(profile), rtol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"method": "score"}, "'wald', 'profile'"),
        ({"side": "left"}, "'lower', 'upper'"),
        ({"statistic": "b10"}, "function"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        confidence_interval(
            WeibullMixture(1).fit(ONE), ONE, **{"statistic": b10} | arguments
        )


LOMAXES = Mixture([Lomax(1, 1 / 0.03), Lomax(2, 1 / 3)], [0.5, 0.5])
BETAS = Mixture([FiniteRangeBeta(2, 10), FiniteRangeBeta(3, 1 / 0.6)], [0.5, 0.5])


@pytest.mark.parametrize(
    ("strength", "stress", "expected"),
    [
        # Nair's designs, by independent quadrature.
        (LOMAXES, Exponential(1 / 0.7), 0.559111),
        (LOMAXES, Lomax(4, 1), 0.715828),
        (LOMAXES, Mixture([Lomax(3, 200), Lomax(5, 0.5)], [0.6, 0.4]), 0.458312),
        (BETAS, Exponential(1 / 0.8), 0.521110),
        (BETAS, FiniteRangeBeta(5, 1), 0.857357),
        (
            BETAS,
            Mixture([FiniteRangeBeta(3, 10), FiniteRangeBeta(1, 1 / 0.9)], [0.7, 0.3]),
            0.440421,
        ),
        # Closed forms.
        (LOMAXES, stats.expon(scale=1 / 0.7), 0.559111),
        (stats.norm(3, 1), stats.norm(-1, 2), stats.norm.cdf(4 / np.sqrt(5))),
        (Mixture([Exponential(1), Cure()], [0.3, 0.7]), Exponential(1), 0.85),
        (Weibull(300, 1.01e12), Weibull(300, 1e12), 1 / (1 + 1.01**-300)),
        (FiniteRangeBeta(0.2, 1), FiniteRangeBeta(0.6, 1), 0.75),
    ],
)
def test_stress_strength_values(strength, stress, expected):
    result = stress_strength(strength, stress)
    assert (
        result.low
        == result.high
        == result.estimate
        == pytest.approx(expected, abs=1e-6)
    )


def test_stress_strength_of_fitted_models():
    shafts = datasets.load_shafts().data.T
    assert stress_strength(
        *(WeibullMixture(1).fit(X) for X in shafts)
    ).estimate == pytest.approx(0.9549, abs=1e-3)
    # For exponentials the log odds are the difference of two log means.
    result = stress_strength(*(sm.ExponentialMixture(1).fit(X) for X in shafts))
    odds = np.log(shafts["lower"][0].mean() / shafts["lower"][1].mean()) + np.array(
        [-Z, Z]
    ) * np.sqrt(2 / 20)
    assert_allclose(ends(result), stats.logistic.cdf(odds), rtol=1e-5)
    with pytest.raises(ValueError, match="one variable"):
        stress_strength(SEPARATED, 3.0)
