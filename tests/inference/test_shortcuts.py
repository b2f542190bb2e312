"""Summaries and batches make limits quicker, and must leave them where they are."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import gamma, gammainc

from skmixrel import WeibullMixture, lifetimes, plotting
from skmixrel.distributions import Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.inference._limits import region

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
