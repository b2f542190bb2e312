"""Intervals where the likelihood is far from quadratic: tails, mixtures, open ends."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import minimize
from support import degenerate_allowed, draw, hard, rescaled

import skmixrel as sm
from benchmarks.problems import censor, late_entry
from skmixrel import LifetimeMixture, LognormalMixture, WeibullMixture, lifetimes
from skmixrel._numerics import differences
from skmixrel.distributions import Cure, Lognormal, Mixture, Weibull
from skmixrel.inference import confidence_interval, weibayes
from skmixrel.inference._intervals.statistic import TracedStatistic
from skmixrel.inference._limits.quantities import FailureProbability, Hazard, Life

Z = stats.norm.ppf(0.975)
METHODS = ["auto", "wald", "profile", "bootstrap"]
STANDARD = {WeibullMixture: stats.gumbel_l, LognormalMixture: stats.norm}


def b10(distribution):
    return distribution.ppf(0.1)


def ends(interval):
    return np.array([interval.low, interval.high])


def traced_region(law, X):
    """Return the edge of a location-scale law's 95% region, as (mu, sigma) pairs."""
    (y, failed), count = np.unique(
        [np.log(X["lower"]), X["upper"] < np.inf], axis=1, return_counts=True
    )

    def height(mu, log_sigma):
        z = (y - np.asarray(mu)[..., None]) / np.exp(log_sigma)[..., None]
        exact = law.logpdf(z) - np.asarray(log_sigma)[..., None]
        return np.where(failed, exact, law.logsf(z)) @ count

    top = minimize(lambda x: -height(*x), [y.max(), 0], method="Nelder-Mead", tol=1e-9)
    # The region is convex in (mu / sigma, 1 / sigma), so each ray leaves it once.
    middle = y[failed > 0].mean()
    centre = np.array([top.x[0] - middle, 1]) / np.exp(top.x[1])
    angle = np.linspace(0, 2 * np.pi, 4000)
    rays = np.array([np.cos(angle), centre[1] * np.sin(angle)])
    radius, half = np.zeros(len(angle)), 16.0
    for _ in range(36):
        a, b = centre[:, None] + (radius + half) * rays
        inside = height(middle + a / b, -np.log(b)) > -top.fun - Z**2 / 2
        radius, half = radius + half * inside, half / 2
    a, b = centre[:, None] + radius * rays
    return middle + a / b, 1 / b


@pytest.mark.parametrize("estimator", STANDARD)
@pytest.mark.parametrize("name", ["four_failures", "five_in_fleet", "sample"])
def test_profile_limits_match_a_trace_of_the_region_into_both_tails(estimator, name):
    X = censor(Weibull(2, 10).rvs(40, 0), 9) if name == "sample" else hard(name)
    model, law = estimator(1).fit(X), STANDARD[estimator]
    with np.errstate(all="ignore"):
        mu, sigma = traced_region(law, X)
    small = 10.0 ** np.array([-25, -15, -10, -6, -3, -1, -0.4])
    z = np.concatenate([law.ppf(small), law.isf(small)])[:, None]
    # Times at which either limit is that far out.
    y = np.append((mu + z * sigma).min(axis=1), (mu + z * sigma).max(axis=1))
    hazards = -law.logsf((y[:, None] - mu) / sigma)
    expected, time = np.array([hazards.min(axis=1), hazards.max(axis=1)]), np.exp(y)

    def limits(statistic):
        return ends(confidence_interval(model, X, statistic, method="profile"))

    with np.errstate(all="ignore"):
        by_cdf = -np.log1p(-limits(lambda d: d.cdf(time)))
        by_sf = -np.log(limits(lambda d: d.sf(time)))[::-1]
    early, late = expected < 1, (expected > 1e-12) & (expected < 700)
    assert_allclose(by_cdf[early], expected[early], rtol=0.01, atol=1e-300)
    assert_allclose(by_sf[late], expected[late], rtol=0.01)


@pytest.mark.parametrize("time", [100, 150, 300, 1500, 4000])
def test_an_opaque_statistic_has_the_same_limits(time):
    X = hard("four_failures")
    model = LognormalMixture(1).fit(X)
    known, opaque = (
        confidence_interval(model, X, statistic, method="profile")
        for statistic in (lambda d: d.sf(time), lambda d: d.components[0].sf(time))
    )
    assert_allclose(np.log(opaque.low), np.log(known.low), rtol=0.005)
    assert_allclose(np.log(opaque.high), np.log(known.high), rtol=0.005, atol=1e-14)


def test_five_failures_in_a_fleet():
    X = hard("five_in_fleet")
    model = WeibullMixture(1).fit(X)
    wald, profile, default = (
        confidence_interval(model, X, lambda d: d.sf(720), method=method).low
        for method in ("wald", "profile", "auto")
    )
    assert wald == pytest.approx(1.35e-7, rel=0.02)
    assert 1e-21 < profile == default < 3e-21


@pytest.mark.parametrize("method", ["auto", "profile"])
def test_four_failures(method):
    X = hard("four_failures")
    model = LognormalMixture(1).fit(X)
    alive = confidence_interval(
        model, X, lambda d: d.sf([300, 200, 150]), method=method
    )
    assert_allclose(1 - alive.low, [0.061, 0.0053, 0.00057], rtol=0.01)
    failed = confidence_interval(model, X, lambda d: d.cdf(100), method=method)
    assert failed.high == pytest.approx(1.20e-5, rel=0.005)


def test_wald_is_linear_in_the_probit_for_a_lognormal():
    X, time = hard("four_failures"), np.array([300, 200, 150, 900])
    model = LognormalMixture(1).fit(X)
    z = np.log(time / model.components_[0].scale) / model.components_[0].sigma
    error = np.sqrt(1 / 4 + z**2 / 8)
    found = confidence_interval(model, X, lambda d: d.sf(time), method="wald")
    assert_allclose(1 - found.low, stats.norm.cdf(z + Z * error), rtol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("opaque", [False, True])
def test_limits_of_a_survival_curve_never_rise(method, opaque):
    X = lifetimes([3, 40, 50], [1, 1, 0], count=[1, 1, 20])
    model, time = WeibullMixture(1).fit(X), np.geomspace(1e-6, 1e9, 8)

    def alive(d):
        return (d.components[0] if opaque else d).sf(time)

    found = ends(confidence_interval(model, X, alive, method=method, n_resamples=39))
    assert (np.diff(found) <= 0).all()
    assert found[0, 3] < 0.99 < found[1, 3]


def two_weibulls(X, weight, shapes, scales):
    """Return the log-likelihood of exact and right-censored rows with late entry."""
    time, entry = X["lower"], X["entry"]
    weights = np.array([weight, 1 - weight])
    shapes, scales = np.asarray(shapes)[:, None], np.asarray(scales)[:, None]
    power = (time / scales) ** shapes
    rows = np.where(X["upper"] < np.inf, shapes / time * power, 1) * np.exp(-power)
    return np.log(
        weights @ rows / (weights @ np.exp(-((entry / scales) ** shapes)))
    ).sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_default_limits_of_a_mixtures_median_lie_on_the_profile(seed):
    X = late_entry(seed)
    with degenerate_allowed():
        model = WeibullMixture().fit(X)
    found = confidence_interval(model, X, lambda d: d.median())
    assert "n_resamples" not in found

    def deviance(median):
        def loss(x):
            shapes, scales = np.exp(x[:2]), median * np.exp(x[2:])
            first, second = np.exp(-((median / scales) ** shapes))
            weight = (0.5 - second) / (first - second)
            if not (0 < weight < 1 and shapes.max() < 25):
                return 1e9
            return -two_weibulls(X, weight, shapes, scales)

        starts = [
            [a, 1.4, b, np.log(1200 / median)] for a in (-1, 1) for b in (-1, -0.1)
        ]
        starts += [[0.4, 1.4, np.log(300 / median), 0.2]]
        with np.errstate(all="ignore"):
            least = min(minimize(loss, x, method="Nelder-Mead").fun for x in starts)
        return 2 * (model.log_likelihood_ + least)

    assert deviance(found.high) == pytest.approx(Z**2, abs=0.05)
    if found.low > 1:
        assert deviance(found.low) == pytest.approx(Z**2, abs=0.05)
    else:  # most units may have died before any entered
        assert deviance(50) < Z**2


def test_auto_is_wald_on_a_large_sample_and_profile_on_a_small_one():
    for n, same in ((20_000, "wald"), (12, "profile")):
        X = lifetimes(Weibull(2, 10).rvs(n, 0))
        model = WeibullMixture(1).fit(X)
        found = {
            m: ends(confidence_interval(model, X, b10, method=m)) for m in METHODS[:3]
        }
        assert_allclose(found["auto"], found[same], rtol=1e-9)
    assert found["wald"][0] > 1.1 * found["profile"][0]


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("opaque", [False, True])
def test_an_infinite_quantile_has_a_finite_lower_limit(method, opaque):
    time = np.append(Weibull(2, 300).ppf(np.arange(0.5, 27) / 27), np.full(273, np.inf))
    X = censor(time, 1000)
    model = LifetimeMixture(("weibull", "cure")).fit(X)
    statistic = (lambda d: b10(d.marginal(0))) if opaque else b10
    found = confidence_interval(model, X, statistic, method=method)
    assert found.estimate == found.high == np.inf

    def loss(x):
        shape, scale = np.exp(x)
        law = stats.weibull_min(shape, scale=scale)
        share = 0.1 / law.cdf(found.low)
        exact = np.log(share * law.pdf(time[:27])).sum()
        return -exact - 273 * np.log(1 - share * law.cdf(1000))

    least = minimize(loss, np.log([2, 300]), method="Nelder-Mead").fun
    assert 2 * (model.log_likelihood_ + least) == pytest.approx(Z**2, abs=0.01)


def test_a_finite_quantile_near_the_cure_has_no_upper_limit():
    X = censor(
        Mixture([Weibull(2, 300), Cure()], [0.12, 0.88]).ppf(np.arange(0.5, 300) / 300),
        1000,
    )
    found = confidence_interval(LifetimeMixture(("weibull", "cure")).fit(X), X, b10)
    assert found.low < found.estimate < found.high == np.inf


@pytest.mark.parametrize("method", METHODS)
def test_one_sided_bounds(method):
    X = censor(Weibull(2, 10).rvs(40, 0), 9)
    model = WeibullMixture(1).fit(X)

    def interval(**options):
        return confidence_interval(
            model,
            X,
            lambda d: [b10(d), d.sf(5), np.log(d.components[0].shape)],
            method=method,
            n_resamples=39,
            **options,
        )

    both = interval(level=0.9)
    lower, upper = (interval(level=0.95, side=side) for side in ("lower", "upper"))
    assert_allclose([lower.low, upper.high], ends(both))
    assert_array_equal(lower.high, [np.inf, 1, np.inf])
    assert_array_equal(upper.low, [0, 0, -np.inf])
    assert_allclose(interval(level=0.05, side="lower").low, upper.high, rtol=0.1)


@pytest.mark.parametrize(
    ("statistic", "curves", "direction"),
    [
        (lambda d: d.ppf(p=0.1) / 24, [Life], [1]),
        (lambda d: 100 * d.sf([1, 2]) ** 4, [FailureProbability], [-1, -1]),
        (
            lambda d: [d.median(), 1 / d.hazard(3), d.weights[0]],
            [Life, Hazard],
            [1, -1, 0],
        ),
        (lambda d: d.sf(2) / d.sf(1), [], [0]),
        (lambda d: d.sf(2) + 1e-9 * d.weights[0], [], [0]),
        (lambda d: d.sf(d.mean()), [], [0]),
        (lambda d: d.sf(2 * d.ppf(0.1)), [], [0]),
        (lambda d: min(d.ppf(0.1), 50), [], [0]),
        (lambda d: abs(d.sf(2) - 0.5), [], [0]),
        (lambda d: d.cdf([0, 1, np.inf]), [FailureProbability], [0, 1, 0]),
        (lambda d: Mixture([d], [1]).sf(1), [], [0]),
    ],
)
def test_a_statistic_is_read_as_a_curve_only_if_it_is_one(statistic, curves, direction):
    law = Mixture([Weibull(2, 10), Weibull(5, 100)], [0.4, 0.6])
    with np.errstate(all="ignore"):
        reading = TracedStatistic.of(statistic, law, (0.0, 5.0))
    assert [type(curve) for curve, _ in reading.curves] == curves
    assert reading.direction.tolist() == direction


def test_limits_pass_through_the_statistic():
    X, _ = draw(n=80)
    model = WeibullMixture().fit(X)
    plain = ends(confidence_interval(model, X, lambda d: d.sf(20)))
    system = ends(confidence_interval(model, X, lambda d: 100 * (1 - d.sf(20) ** 4)))
    assert_allclose(system, 100 * (1 - plain[::-1] ** 4))


@pytest.mark.parametrize("method", ["pdf", "hazard", "ppf"])
def test_curves_agree_with_opaque_statistics_on_a_mixture(method):
    X, _ = draw(n=80)
    model, at = WeibullMixture().fit(X), 0.2 if method == "ppf" else 12
    known, opaque = (
        ends(confidence_interval(model, X, statistic, method="profile"))
        for statistic in (
            lambda d: getattr(d, method)(at),
            lambda d: getattr(d.marginal(0), method)(at),
        )
    )
    assert_allclose(known, opaque, rtol=1e-3)


def test_fixed_and_constant_entries_have_no_width():
    X = hard("one_failure")
    model = WeibullMixture(1, fixed={"shape": 2}).fit(X)
    found = confidence_interval(
        model, X, lambda d: [d.components[0].shape, d.sf(0), d.weights[0], 7]
    )
    assert_allclose(ends(found), [[2, 1, 1, 7]] * 2)


@given(st.integers(0, 10**6), st.floats(-8, 8), st.floats(0.6, 0.98))
def test_limits_follow_the_unit_and_widen_with_the_level(seed, power, level):
    X = censor(Lognormal(1, 10).rvs(25, seed), 12)
    other = rescaled(X, 10**power)
    here = ends(confidence_interval(WeibullMixture(1).fit(X), X, b10, level=level))
    model = WeibullMixture(1).fit(other)
    there = ends(confidence_interval(model, other, b10, level=level)) / 10**power
    wider = ends(confidence_interval(model, other, b10, level=0.99)) / 10**power
    assert_allclose(here, there, rtol=1e-3)
    assert wider[0] < here[0] < here[1] < wider[1]


def test_differences_match_exact_derivatives():
    def function(x):
        return np.exp(x[..., 0]) * np.sin(x[..., 1])

    x = np.array([[0.3, 1.0], [-1.0, 2.0]])
    sine, cosine = function(x), np.exp(x[:, 0]) * np.cos(x[:, 1])
    _, gradient, hessian = differences.with_hessian(function, x)
    assert_allclose(gradient.T, [sine, cosine], rtol=1e-6)
    assert_allclose(hessian.T, [[sine, cosine], [cosine, -sine]], rtol=1e-3)
    forward = differences.with_gradient(function, x, np.array([1e-6, 1e-7]))[1]
    assert_allclose(forward, gradient, rtol=1e-5)


def test_the_bootstrap_keeps_the_long_lived_resamples():
    X = hard("one_failure")
    model = WeibullMixture(1, fixed={"shape": 2}).fit(X)
    profile, bootstrap = (
        confidence_interval(model, X, lambda d: d.components[0].scale, method=method)
        for method in ("profile", "bootstrap")
    )
    assert profile.high == pytest.approx(26_662, rel=1e-3)
    assert bootstrap.n_resamples == 399
    assert bootstrap.high > profile.high


def test_random_weights_have_the_exponentials_exact_law():
    # With one age for all, the rate is a ratio of two gamma variables.
    X = lifetimes([10, 10], [1, 0])
    model = sm.ExponentialMixture(1).fit(X, sample_weight=[4, 96])
    found = confidence_interval(
        model,
        X,
        lambda d: 10 / d.mean(),
        method="bootstrap",
        level=0.8,
        sample_weight=[4, 96],
    )
    shares = stats.beta(4, 96).cdf(ends(found))
    assert_allclose(shares, [0.1, 0.9], atol=3 * np.sqrt(0.09 / 399))


def test_the_bootstrap_needs_no_plan_and_no_row_order():
    time = Weibull(2, 10).rvs(40, 0)
    X, count = lifetimes(time, upper=1.5 * time), np.arange(40) % 3 + 1
    model = WeibullMixture(1).fit(X, sample_weight=count)
    options = {"method": "bootstrap", "n_resamples": 99}
    found = confidence_interval(model, X, b10, sample_weight=count, **options)
    again = confidence_interval(model, X.repeat(count)[::-1], b10, **options)
    assert_allclose(ends(found), ends(again))
    profile = confidence_interval(model, X, b10, sample_weight=count)
    assert_allclose(ends(found), ends(profile), rtol=0.15)


def test_weibayes():
    X = hard("no_failures")
    assert weibayes(X, 2).scale == pytest.approx(3643, abs=0.5)
    assert weibayes(rescaled(X, 1e200), 2).scale == pytest.approx(3643e200, rel=1e-3)
    with pytest.raises(ValueError, match="weibayes"):
        WeibullMixture(1).fit(X)

    X = lifetimes([900, 1500, 0], upper=[900, np.inf, 70], entry=[0, 1000, 0])
    bound = weibayes(X, 1.5, level=0.9, sample_weight=[2, 5, 1])
    exposure = 2 * 900**1.5 + 5 * (1500**1.5 - 1000**1.5)
    # At the bound, so few failures would be seen one time in ten.
    assert stats.poisson(exposure / bound.scale**1.5).cdf(3) == pytest.approx(0.1)
    assert bound.shape == 1.5


@pytest.mark.parametrize(
    ("X", "shape", "message"),
    [
        (lifetimes([1.0]), 0, "positive number"),
        (lifetimes([1.0], cutoff=2), 1, "right truncation"),
        (lifetimes([0.0], event=0), 1, "no running time"),
        (np.ones((2, 2)), 1, "one column"),
    ],
)
def test_weibayes_refuses(X, shape, message):
    with pytest.raises(ValueError, match=message):
        weibayes(X, shape)
