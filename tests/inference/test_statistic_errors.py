"""What becomes of the errors that a statistic raises."""

import math
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmixrel import (
    GammaMixture,
    LomaxMixture,
    MixtureRegression,
    WeibullMixture,
    lifetimes,
)
from skmixrel.distributions import Mixture
from skmixrel.inference import confidence_interval
from skmixrel.inference._intervals import statistic as tracing
from skmixrel.model_selection import ModelAverage

METHODS = ["auto", "wald", "profile", "bootstrap"]
X = lifetimes(100 * np.random.default_rng(0).weibull(2, 40))
COVARIATES = np.linspace(-1, 1, len(X))[:, None]


class UsersError(ValueError):
    pass


@pytest.fixture(scope="module")
def model():
    return WeibullMixture(1).fit(X)


@pytest.fixture(scope="module")
def average():
    return ModelAverage([WeibullMixture(1), GammaMixture(1)]).fit(X)


@pytest.fixture(scope="module", params=["one", "average"])
def regression(request):
    models = [MixtureRegression(m) for m in (WeibullMixture(1), GammaMixture(1))]
    chosen = models[0] if request.param == "one" else ModelAverage(models)
    return chosen.fit(COVARIATES, X)


def ends(model, statistic, data=X, **options):
    found = confidence_interval(model, data, statistic, n_resamples=19, **options)
    return [found.low, found.high]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [UsersError, ValueError, ZeroDivisionError, KeyError])
@pytest.mark.parametrize("works_on_the_fit", [False, True])
def test_an_error_on_a_real_distribution_arrives_as_itself(
    model, method, kind, works_on_the_fit
):
    error = kind("mine")

    def statistic(d):
        if works_on_the_fit and d == model.distribution_:
            return d.mean()
        # Far from the fit it works, so that the error must come from the method.
        if abs(d.mean() / model.distribution_.mean() - 1) < 0.1:
            raise error
        return d.mean()

    with pytest.raises(kind) as caught:
        ends(model, statistic, method=method)
    assert caught.value is error


@pytest.mark.parametrize("options", [{}, {"method": "bootstrap", "n_jobs": 2}])
def test_an_error_in_part_of_the_region_arrives(model, options):
    most = 1.03 * model.distribution_.mean()

    def statistic(d):
        if d.mean() > most:
            raise ValueError("mine")
        return d.mean()

    with pytest.raises(ValueError, match=r"^mine$"):
        ends(model, statistic, **{"method": "profile"} | options)


@pytest.mark.parametrize("kind", [AttributeError, IndexError])
def test_an_error_on_one_model_of_an_average_arrives(average, kind):
    most = average.distribution_.ppf(0.01) * 1.001

    def statistic(d):
        if d.ppf(0.01) > most:
            raise kind("mine")
        return d.ppf(0.01)

    with pytest.raises(kind, match="mine"):
        ends(average, statistic)
    with pytest.raises(ValueError, match="use best_estimator_"):
        ends(average, lambda d: d.components[1].mean())


def checks_its_type(d):
    if not isinstance(d, Mixture):
        raise TypeError("not a mixture")
    return d.ppf(0.1)


def asserts_an_order(d):
    assert d.ppf(0.1) <= d.ppf(0.9)
    return d.ppf(0.1)


def takes_a_log(d):
    math.log(d.ppf(0.9) - d.ppf(0.1))
    return d.ppf(0.1)


def asks_more_of_a_stand_in(d):
    life = d.ppf(0.1)
    return life if life < d.ppf(0.9) else d.ppf([0.1, 0.2])[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "statistic",
    [
        checks_its_type,
        asserts_an_order,
        takes_a_log,
        asks_more_of_a_stand_in,
        lambda d: Mixture([d], [1]).ppf(0.1),
        lambda d: deepcopy(d).ppf(0.1),
    ],
)
def test_a_statistic_that_the_stand_in_upsets_still_works(model, statistic, method):
    plain = ends(model, lambda d: d.ppf(0.1), method=method)
    assert_allclose(ends(model, statistic, method=method), plain, rtol=2e-3)


def test_a_numerical_error_outside_the_region_is_passed_over(model):
    def mean(d):
        return d.mean()

    low, high = ends(model, mean, method="profile")
    refused = []

    def statistic(d):
        if not 0.999 * low < d.mean() < 1.001 * high:
            refused.append(d)
            raise OverflowError
        return d.mean()

    assert_allclose(ends(model, statistic, method="profile"), [low, high], rtol=0.01)
    assert refused


@pytest.mark.filterwarnings("ignore:A confidence limit", "ignore:.*resamples could")
@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_a_gini_index_has_limits_although_some_means_are_infinite(method):
    heavy = lifetimes(np.random.default_rng(0).pareto(1.3, 40))
    fit = LomaxMixture(1).fit(heavy)
    low, high = ends(fit, lambda d: d.gini(), heavy, method=method)
    assert 0.5 <= low < fit.distribution_.gini() < high <= 1


@pytest.mark.parametrize("broken", ["moved", "_Call", "probability answers"])
def test_a_bug_in_the_tracing_is_not_swallowed(model, monkeypatch, broken):
    def bug(*args):
        raise ValueError("our bug")

    if broken == "probability answers":
        curve, _ = tracing._METHODS["sf"]
        monkeypatch.setitem(tracing._METHODS, "sf", (curve, bug))
    else:
        monkeypatch.setattr(tracing, broken, bug)
    with pytest.raises(ValueError, match="our bug"):
        ends(model, lambda d: d.sf(50))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "statistic",
    [
        lambda d: d.ppf(0.1),
        lambda d: d.given(10).mean(),
        lambda d: d.at([0]).sf(50) / d.sf(50),
    ],
)
def test_a_regression_says_that_it_needs_a_row(regression, statistic, method):
    with pytest.raises(ValueError, match=r"lambda d: d\.at\(row\)\.ppf\(0\.1\)"):
        ends(regression, statistic, COVARIATES, y=X, method=method)


def test_a_regression_leaves_other_errors_alone(regression):
    with pytest.raises(AttributeError, match="pff"):
        ends(regression, lambda d: d.at([0]).pff(0.1), COVARIATES, y=X)
    with pytest.raises(ValueError, match="Probabilities must lie"):
        ends(regression, lambda d: d.at([0]).ppf(10), COVARIATES, y=X)


def test_a_bound_on_a_statistic_that_refuses_a_life_of_zero():
    model = WeibullMixture(1).fit(X)
    life, log_life = (
        confidence_interval(model, X, statistic, side="lower")
        for statistic in (lambda d: d.ppf(0.1), lambda d: math.log(d.ppf(0.1)))
    )
    assert (log_life.low, log_life.high) == pytest.approx((math.log(life.low), np.inf))
