"""Summaries and batches make limits quicker, and must leave them where they are."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import gamma, gammainc

from skmixrel import CompetingRisks, WeibullMixture, lifetimes, plotting
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.inference._limits import region, tangents

TRUTH = Mixture([Weibull(0.9, 100), Weibull(3, 1500)], [0.15, 0.85])


@pytest.fixture(scope="module")
def X():
    rng = np.random.default_rng(0)
    life, entry = TRUTH.rvs(900, rng), rng.uniform(0, 60, 900)
    life, entry = life[life > entry], entry[life > entry]
    end = entry + rng.uniform(200, 1500, len(life))
    return lifetimes(np.minimum(life, end), event=life < end, entry=entry)


@pytest.fixture(scope="module")
def model(X):
    return WeibullMixture(2).fit(X)


def test_a_band_on_a_summary_has_the_limits_of_all_the_rows(model, X, monkeypatch):
    summarize, savings = region.adapted_summary, []

    def watched(model, rows, *rest):
        summary = summarize(model, rows, *rest)
        savings.append(rows.n_terms / summary.n_terms)
        return summary

    monkeypatch.setattr(region, "adapted_summary", watched)
    ax = plotting.plot_survival(model, X, ax=Figure().subplots())
    assert max(savings) > 2
    times = ax.lines[0].get_xdata()[[60, 130, 200]]
    vertices = ax.collections[0].get_paths()[0].vertices
    drawn = np.array([np.unique(vertices[vertices[:, 0] == t, 1]) for t in times]).T

    monkeypatch.setattr(region, "adapted_summary", lambda model, rows, *rest: rows)
    exact = confidence_interval(WeibullMixture(2).fit(X), X, lambda d: d.sf(times))
    error = (drawn - [exact.low, exact.high]) / (exact.high - exact.low)
    assert np.abs(error).max() < 0.02


def area(d, age):
    """Return the area under the reliability up to an age, in closed form."""
    total = 0.0
    for weight, life in zip(d.weights, d.components, strict=True):
        power, hazard = 1 / life.shape, (age / life.scale) ** life.shape
        total += weight * life.scale * gamma(1 + power) * gammainc(power, hazard)
    return total


@pytest.mark.parametrize(
    ("batched", "by_hand"),
    [
        (lambda d: d.restricted_mean(800), lambda d: area(d, 800)),
        (lambda d: d.mean(), lambda d: area(d, np.inf)),
        (lambda d: d.given(300).sf(400), lambda d: d.sf(700) / d.sf(300)),
        (
            lambda d: d.mean_residual_life(300),
            lambda d: (area(d, np.inf) - area(d, 300)) / d.sf(300),
        ),
    ],
)
def test_a_batched_statistic_has_the_limits_of_its_formula(model, X, batched, by_hand):
    found, expected = (confidence_interval(model, X, f) for f in (batched, by_hand))
    assert_allclose(found.estimate, expected.estimate, rtol=1e-6)
    assert_allclose(
        [found.low, found.high],
        [expected.low, expected.high],
        atol=0.01 * (expected.high - expected.low),
    )


def test_a_moment_after_an_age_has_the_limits_of_the_hazard(model, X):
    found = confidence_interval(model, X, lambda d: d.given(50).cdf([1e-13, 10]))
    hazard = confidence_interval(model, X, lambda d: d.hazard(50))
    later = confidence_interval(model, X, lambda d: d.given(50).cdf(10))
    assert_allclose(found.low, [1e-13 * hazard.low, later.low], rtol=2e-3)
    assert_allclose(found.high, [1e-13 * hazard.high, later.high], rtol=2e-3)


def test_a_summary_of_windows_keeps_its_tolerance(monkeypatch):
    rng = np.random.default_rng(0)
    life, entry = TRUTH.rvs(1500, rng), rng.uniform(0, 60, 1500)
    cutoff = entry + rng.uniform(500, 3000, 1500)
    seen = (entry < life) & (life < cutoff)
    X = lifetimes(life[seen], entry=entry[seen], cutoff=cutoff[seen])
    summarize, errors = region.adapted_summary, []

    def watched(model, rows, x, allowed):
        summary = summarize(model, rows, x, allowed)
        values = (region.Likelihood.of(model, r).values(x) for r in (rows, summary))
        true, found = (value[0] - value[1:] for value in values)
        errors.append(np.nanmax(np.abs(found - true) / allowed(true)))
        return summary

    monkeypatch.setattr(region, "adapted_summary", watched)
    confidence_interval(WeibullMixture(2).fit(X), X, lambda d: d.ppf(0.1))
    assert 0 < max(errors) <= 1


def hazard_band(model, X, ages):
    """Return the limits that are drawn near some ages, and those found one by one."""
    ax = plotting.plot_hazard(model, X, ax=Figure().subplots())
    times = ax.lines[0].get_xdata()
    times = times[np.searchsorted(times, ages)]
    vertices = ax.collections[0].get_paths()[0].vertices
    drawn = np.array(
        [np.sort(vertices[vertices[:, 0] == t, 1])[[0, -1]] for t in times]
    )
    return drawn.T, confidence_interval(model, X, lambda d: d.hazard(times))


@pytest.mark.parametrize("n_climbs", [0, 1])
def test_a_band_whose_climbs_do_not_settle_is_not_narrow(X, monkeypatch, n_climbs):
    monkeypatch.setattr(tangents, "_MAX_CLIMBS", n_climbs)
    drawn, expected = hazard_band(WeibullMixture(2).fit(X), X, [30, 300, 1200])
    error = (drawn - [expected.low, expected.high]) / (expected.high - expected.low)
    assert np.abs(error).max() < 0.02


def test_a_band_stays_up_where_its_curve_dives():
    X = lifetimes([80, 95, 100, 110, 120, 400], [1] * 5 + [0], count=[1] * 5 + [50])
    model = CompetingRisks(["weibull"], limited=[0]).fit(X)
    (_, high), expected = hazard_band(model, X, [160, 170, 180])
    log_width = np.log(expected.high / expected.estimate)
    assert log_width[-1] > 40
    assert (np.abs(np.log(high / expected.high)) < 0.02 * log_width).all()
    assert (high > 0.98 * expected.high).all()


def test_a_hazard_band_is_open_where_early_failures_may_have_come_at_once():
    ends = [0, 100, 200, 400, 800, 1600, np.inf]
    X = lifetimes(ends[:-1], upper=ends[1:], count=[4, 1, 0, 3, 12, 60])
    (low, _), expected = hazard_band(CompetingRisks().fit(X), X, [5, 27, 110])
    assert (expected.low == 0).all() and (low < 1e-3 * expected.estimate).all()
