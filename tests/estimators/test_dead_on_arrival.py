"""Units that have failed by time 0."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import hard

import skmixrel as sm
from benchmarks.problems import censor
from skmixrel import LifetimeMixture, WeibullMixture, lifetimes
from skmixrel.distributions import DeadOnArrival, Mixture, Weibull
from skmixrel.inference import confidence_interval
from skmixrel.metrics import goodness_of_fit
from skmixrel.model_selection import MixtureSearch

X = hard("dead_on_arrival")
DEAD = LifetimeMixture(("dead_on_arrival", "weibull"))
LIFE = Weibull(3, 1000)
LAW = Mixture([DeadOnArrival(), LIFE], [0.1, 0.9])


def test_the_functions_of_a_mixture_with_it():
    time, life = np.array([0, 1, 900]), stats.weibull_min(3, scale=1000)
    assert_allclose(LAW.sf(time), 0.9 * life.sf(time))
    assert_allclose(LAW.pdf(time), 0.9 * life.pdf(time))
    assert_allclose(LAW.hazard(time), LIFE.hazard(time))
    assert_allclose(LAW.mean_residual_life(time), LIFE.mean_residual_life(time))
    assert (LAW.cdf(-1), LAW.sf(-1), LAW.ppf(0.05)) == (0, 1, 0)
    assert_allclose(LAW.ppf([0, 0.09, 0.55]), [0, 0, life.median()])
    assert LAW.mean() == pytest.approx(0.9 * life.mean())
    assert LAW.var() == pytest.approx(0.9 * life.moment(2) - LAW.mean() ** 2)
    assert LAW.gini() == pytest.approx(0.1 + 0.9 * LIFE.gini())
    assert_allclose(LAW.lorenz([0.05, 0.55]), [0, LIFE.lorenz(0.5)])
    assert stats.binomtest(np.sum(LAW.rvs(999, 0) == 0), 999, 0.1).pvalue > 1e-3


@pytest.mark.parametrize("rows", [X, censor(LAW.rvs(20_000, 0), 900)], ids=len)
def test_the_fit_splits_into_a_share_and_a_life(rows):
    dead = rows["upper"] == 0
    model, alone = DEAD.fit(rows), WeibullMixture(1).fit(rows[~dead])
    share = dead.mean()
    assert model.weights_[0] == pytest.approx(share, rel=1e-5)
    assert model.components_[1].shape == pytest.approx(alone.components_[0].shape, 1e-5)
    binomial = stats.bernoulli(share).logpmf(dead).sum()
    assert model.log_likelihood_ == pytest.approx(alone.log_likelihood_ + binomial)
    assert model.score(rows) * len(rows) == pytest.approx(model.log_likelihood_)
    assert_array_equal(model.labels_, ~dead)


def test_dask_gives_the_same_fit():
    lazy = DEAD.fit(da.from_array(X, chunks=30)).log_likelihood_
    assert lazy == pytest.approx(DEAD.fit(X).log_likelihood_)


def test_the_default_search_finds_it():
    search = MixtureSearch().fit(X)
    assert search.best_params_["families"][0] == "dead_on_arrival"
    assert_allclose(
        search.best_estimator_.distribution_.cdf([0, 1, 24]), 0.1, atol=1e-3
    )
    assert_allclose(search.average_.distribution_.cdf([0, 1, 24]), 0.1, atol=5e-3)


def test_a_model_without_it_says_how_it_reads_the_zeros():
    search = MixtureSearch(WeibullMixture(), {"n_components": [1]})
    for model in (WeibullMixture(1), search):
        with pytest.warns(UserWarning, match="10 exact time.*'dead_on_arrival'"):
            model.fit(X)


def test_intervals_of_the_share_are_the_binomials():
    model = DEAD.fit(X)
    found = confidence_interval(model, X, lambda d: [d.cdf(0), d.ppf(0.08)])
    for end in (found.low[0], found.high[0]):
        fall = stats.binom.logpmf(10, 100, 0.1) - stats.binom.logpmf(10, 100, end)
        assert 2 * fall == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.01)
    assert found.low[1] == found.estimate[1] == 0 < found.high[1] < 600
    resampled = confidence_interval(
        model, X, lambda d: d.cdf(0), method="bootstrap", level=0.8, n_resamples=49
    )
    assert_allclose([resampled.low, resampled.high], [0.06, 0.14], atol=0.021)


def test_goodness_of_fit_and_the_posterior_take_it():
    found = goodness_of_fit(DEAD, X, statistic="ks", n_resamples=19)
    assert found.statistic < 0.08 and found.pvalue > 0.05
    posterior = sm.BayesianMixture(DEAD, n_draws=1000).fit(X).posterior_
    assert posterior["weight[0]"].mean() == pytest.approx(11 / 102, abs=0.005)


def test_rounding_up_keeps_the_first_step_apart_from_the_dead():
    time = np.ceil(Mixture([DeadOnArrival(), Weibull(1, 5)], [0.1, 0.9]).rvs(2000, 0))
    model = DEAD.fit(lifetimes(time, rounded="up"))
    assert model.weights_[0] == pytest.approx(np.mean(time == 0), rel=1e-5)


def test_it_needs_a_family_beside_it():
    with pytest.raises(ValueError, match="can fail in service"):
        LifetimeMixture(("dead_on_arrival", "cure")).fit(X)
