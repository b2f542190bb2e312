"""Resamples that climb together end where their own fits do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from support import FAMILIES, degenerate_allowed, draw

import skmixrel as sm
from benchmarks.problems import (
    censor,
    entering_fleet,
    fleet,
    inspected,
    inspected_fleet,
)
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._resampling.bootstrap import Simulator
from skmixrel._resampling.refits import Refitter
from skmixrel._resampling.weights import RandomWeights
from skmixrel.distributions import Mixture, Weibull
from skmixrel.distributions._family import coordinates_of
from skmixrel.inference import confidence_interval

TIMES = Weibull(1.5, 900).rvs(100, 0)
CURED = np.where(np.arange(1000) % 4, np.inf, Weibull(2, 900).rvs(1000, 0))
ZEROS = censor(np.where(np.arange(100) < 5, 0, TIMES), 1500)
PARTLY_KNOWN = np.where(np.arange(1000) % 5, -1, fleet(1000)["lower"] > 300)
# The model, X, its labels, and whether the fit is so clear that it is the only start.
CASES = {
    "grouped": (sm.WeibullMixture(1), inspected(TIMES, 150, 600), None, True),
    "few failures": (sm.LognormalMixture(1), censor(TIMES, 200), None, True),
    "two": (sm.WeibullMixture(), fleet(1000), None, True),
    "summarised": (sm.WeibullMixture(), fleet(8000), None, True),
    "late entry": (sm.WeibullMixture(), entering_fleet(1000), None, True),
    "own intervals": (sm.WeibullMixture(), inspected_fleet(1000), None, True),
    "labels": (sm.WeibullMixture(), fleet(1000), PARTLY_KNOWN, True),
    "shared": (sm.LognormalMixture(shared=("sigma",)), fleet(1000), None, True),
    "zeros": (sm.LifetimeMixture(("dead_on_arrival", "weibull")), ZEROS, None, True),
    "cure": (sm.LifetimeMixture(("weibull", "cure")), censor(CURED, 4000), None, True),
    "one too many": (sm.WeibullMixture(), censor(TIMES, 1500), None, False),
}


@pytest.mark.filterwarnings("ignore::skmixrel.DegenerateFitWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_batch_ends_where_single_fits_do(name):
    model, X, labels, is_clear = CASES[name]
    fit = fitted_of(recipe_of(model.fit(X, labels=labels)))
    data = fit.read(X)
    if name == "own intervals":
        source = RandomWeights.of(data, labels)
    else:
        source = Simulator.of(fit, data, labels)
    resamples = [source.draw(seed) for seed in range(8)]
    refitter = Refitter.of(fit, resamples[:4])
    together = refitter.fit_all(resamples)
    assert any(refit.is_matched for refit in together) == is_clear
    for ours, alone in zip(together, Refitter(fit).fit_all(resamples)):
        assert ours.log_likelihood == pytest.approx(alone.log_likelihood, abs=1e-4)
        ours, alone = ours.describe(), alone.describe()
        assert bool(ours.findings) == bool(alone.findings)
        if not alone.findings:
            found = (coordinates_of(own.distribution) for own in (ours, alone))
            assert_allclose(*found, atol=2e-3)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_refitted_as_it_would_be_alone(name):
    model, *components = FAMILIES[name]
    X, _ = draw(Mixture(components, [0.4, 0.6]), 150)
    with degenerate_allowed():
        fit = fitted_of(recipe_of(clone(model).fit(X)))
    resamples = list(map(Simulator.of(fit, fit.read(X), None).draw, range(2)))
    together = Refitter.of(fit, resamples).fit_all(resamples)
    for ours, alone in zip(together, Refitter(fit).fit_all(resamples)):
        assert ours.log_likelihood == pytest.approx(alone.log_likelihood, abs=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        sm.WeibullMixture(1, method="mps"),
        sm.WeibullMixture(1, algorithm="em"),
        sm.WeibullMixture(1, n_init=3),
        sm.LifetimeMixture(("weibull_3p",)),
    ],
)
def test_any_other_way_to_fit_is_repeated_as_it_is(model):
    X = censor(200 + TIMES, 1500)
    fit = fitted_of(recipe_of(model.fit(X)))
    pilot = Simulator.of(fit, fit.read(X), None).draw(0)
    (refit,) = Refitter.of(fit, [pilot]).fit_all([pilot])
    rows = pilot.data
    alone = clone(model).fit(
        sm.lifetimes(rows.lower, upper=rows.upper), None, rows.weight
    )
    assert refit.log_likelihood == pytest.approx(alone.log_likelihood_, rel=1e-12)


def test_a_resample_without_a_failure_gives_its_error_and_spoils_no_other():
    X = censor(TIMES, np.sort(TIMES)[2] + 1)
    fit = fitted_of(recipe_of(sm.ExponentialMixture(1).fit(X)))
    simulator = Simulator.of(fit, fit.read(X), None)
    resamples = [simulator.draw(seed) for seed in range(80)]
    refits = Refitter.of(fit, resamples[:4]).fit_all(resamples)
    n_failures = [(own.data.upper < np.inf).sum() for own in resamples]
    assert min(n_failures) == 0
    for resample, refit, n in zip(resamples, refits, n_failures):
        if n == 0:
            assert "no failures" in str(refit)
        else:
            scale = refit.describe().distribution.components[0].scale
            assert scale == pytest.approx(resample.data.lower.sum() / n, rel=1e-3)


@pytest.mark.parametrize("model", [sm.WeibullMixture(1), sm.LognormalMixture(1)])
@pytest.mark.parametrize("X", [inspected(TIMES, 150, 600), censor(TIMES, 200)])
def test_the_batch_changes_no_limit(model, X, monkeypatch):
    def interval():
        return confidence_interval(
            model, X, lambda d: d.ppf([0.1, 0.5]), method="bootstrap", n_resamples=39
        )

    model.fit(X)
    fit = fitted_of(recipe_of(model))
    resamples = list(map(Simulator.of(fit, fit.read(X), None).draw, range(4)))
    refits = Refitter.of(fit, resamples).fit_all(resamples)
    assert any(refit.is_matched for refit in refits)  # so a batch is what is compared
    together = interval()
    monkeypatch.setattr(Refitter, "of", lambda like, pilots: Refitter(like))
    alone = interval()
    for name in ("low", "high", "n_resamples", "n_degenerate"):
        assert_allclose(together[name], alone[name], rtol=1e-3)
