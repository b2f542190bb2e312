"""What the shared suites do not ask of the generalised gamma."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import censor, degenerate_allowed, draw

import skmixrel as sm
from skmixrel.distributions import GeneralizedGamma, InverseWeibull, Lognormal, Weibull

ONE = ("generalized_gamma",)


def test_ball_bearings(external):
    model = sm.LifetimeMixture(ONE).fit(external("ball_bearings"))
    (law,) = model.components_
    found = np.log(law.scale), law.sigma, law.q
    assert_allclose(found, [4.230065, 0.509982, 0.307643], atol=2e-5)
    assert model.log_likelihood_ == pytest.approx(-112.9692, abs=5e-5)


@pytest.mark.parametrize("q", [-8, -0.4, 0.2, 3])
def test_it_is_scipys_in_stacys_form(q):
    law, power = GeneralizedGamma(40, 0.1, q), q / 0.1
    peer = stats.gengamma(q**-2, power, scale=40 * (q * q) ** (1 / power))
    time = peer.ppf([1e-6, 0.2, 0.5, 0.999])
    for method in "pdf", "cdf", "sf":
        assert_allclose(getattr(law, method)(time), getattr(peer, method)(time), 1e-9)
    assert law.mean() == pytest.approx(peer.mean(), rel=1e-10)


@pytest.mark.parametrize(
    ("q", "same"),
    [(1, Weibull(2, 9)), (0, Lognormal(0.5, 9)), (-1, InverseWeibull(2, 9))],
)
def test_its_special_cases(q, same):
    law, time = GeneralizedGamma(9, 0.5, q), np.geomspace(0.1, 300, 9)
    assert_allclose(law.logsf(time), same.logsf(time), rtol=1e-11)
    assert_allclose(law.ppf([1e-9, 0.5]), same.ppf([1e-9, 0.5]), rtol=1e-11)


@pytest.mark.parametrize("q", [1e-12, -1e-5, 0.0499, -0.0501])
@pytest.mark.parametrize("w", [-25, 0.3, 12])
def test_tails_near_q_of_0(q, w):
    with mp.workdps(45):
        shape, side = mp.mpf(q) ** -2, np.sign(w)
        constant = mp.log(abs(q)) + shape * mp.log(shape) - mp.loggamma(shape)

        def log_density(v):
            return constant + shape * (q * v - mp.exp(q * v))

        at_w = log_density(mp.mpf(w))
        area = mp.quad(
            lambda u: mp.exp(log_density(w + side * u) - at_w),
            [0, 1, 4, 12],
            method="gauss-legendre",
            maxdegree=4,
        )
        expected = float(at_w + mp.log(area))
    law = GeneralizedGamma(1, 1, q)
    tail = law.logsf if w > 0 else law.logcdf
    assert tail(np.exp(w)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("model", [sm.LifetimeMixture, sm.CompetingRisks])
def test_it_is_no_less_likely_than_what_it_contains(model):
    X, _ = draw(n=40, seed=3)
    with degenerate_allowed():
        general, *special = (
            model((family,) * 2).fit(X).log_likelihood_
            for family in (*ONE, "weibull", "lognormal", "gamma")
        )
    assert general >= max(special) - 1e-9


def test_a_negative_q_is_reported_as_it_is():
    load = np.tile([0.0, 1], 200)
    time = GeneralizedGamma(50, 0.4, -0.8).rvs(400, 0) * 2**load
    y, one = censor(time, 300), sm.LifetimeMixture(ONE)
    model = sm.MixtureRegression(one, covariates={"scale": "all"}).fit(load[:, None], y)
    q = model.distribution_at([0]).components[0].q
    assert q == pytest.approx(-0.8, abs=0.3)
    (line,) = (s for s in model.summary().splitlines() if s.startswith("q"))
    assert float(line.split()[1]) == pytest.approx(q, abs=1e-4)
    with pytest.raises(ValueError, match="A key of prior"):
        sm.BayesianMixture(one, prior={"q": (1, 1)}).fit(y[::2])
    posterior = sm.BayesianMixture(one, n_draws=100).fit(y[::2]).posterior_
    assert np.median(posterior["q[0]"]) == pytest.approx(-0.8, abs=0.4)


def test_a_sample_with_a_sharp_end_says_where_q_has_run_to():
    with pytest.warns(sm.DegenerateFitWarning, match="ends abruptly"):
        sm.LifetimeMixture(ONE).fit(np.linspace(1, 20, 20)[:, None] ** 0.5)
