"""The bivariate laws, against the formulas of Türkan and Çalış (2018)."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from test_distributions_cases import over

from skmixrel.distributions import BlockBasuWeibull, MarshallOlkinWeibull, Mixture

LAWS = {
    "marshall-olkin": MarshallOlkinWeibull(5, 1, 2, 3),
    "marshall-olkin-independent": MarshallOlkinWeibull(0.8, 0, 2, 3),
    "block-basu": BlockBasuWeibull(2, 1.5, 5, 7.5),
    "block-basu-independent": BlockBasuWeibull(1, 0, 2, 3),
    "block-basu-common": BlockBasuWeibull(1.5, 4, 1e-9, 3e-9),
}
ALL = LAWS | {
    "mixture": Mixture([LAWS["marshall-olkin"], LAWS["block-basu"]], [0.4, 0.6])
}
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(16)


def exact(d, x1, x2):
    """Return the joint density and survival function in mpmath."""
    if isinstance(d, Mixture):
        parts = [exact(c, x1, x2) for c in d.components]
        return [mp.fdot(d.weights.tolist(), column) for column in zip(*parts)]
    x1, x2, shape, l0, l1, l2 = map(mp.mpf, (x1, x2, *d._values().values()))
    total, last = l0 + l1 + l2, max(x1, x2) ** shape

    def w(x, rate):
        return shape * rate * x ** (shape - 1) * mp.exp(-rate * x**shape)

    f = w(x1, l1) * w(x2, l0 + l2) if x1 < x2 else w(x1, l0 + l1) * w(x2, l2)
    sf = mp.exp(-l1 * x1**shape - l2 * x2**shape - l0 * last)
    if isinstance(d, MarshallOlkinWeibull):
        return (l0 / total * w(x1, total) if x1 == x2 else f), sf
    sf = (total * sf - l0 * mp.exp(-total * last)) / (l1 + l2)
    return (0 if x1 == x2 else f * total / (l1 + l2)), sf


def rule(low, high, pieces=20):
    """Return Gauss-Legendre times and weights in log time, along a last axis."""
    edges = np.geomspace(low, high, pieces + 1, axis=-1)
    half = np.diff(np.log(edges))[..., None] / 2
    t = edges[..., :-1, None] * np.exp(half * (1 + NODES))
    shape = (*np.shape(edges)[:-1], -1)
    return t.reshape(shape), (half * NODE_WEIGHTS * t).reshape(shape)


def line(d, x, start, column):
    """Integrate the density with ``column`` at ``x`` and its partner after ``start``.

    The tie counts if it lies beyond the start.
    """
    kink, total = np.maximum(x, start), np.where(x > start, d.pdf(x, x), 0.0)
    for t, weight in (rule(start + 0 * x, kink), rule(kink, 100 + 0 * x)):
        pair = (x[:, None], t) if column == 0 else (t, x[:, None])
        total = total + np.sum(weight * d.pdf(*pair), axis=-1)
    return total


def quadrant(d, x1, x2):
    """Integrate the density over both times beyond (x1, x2), diagonal included."""
    rules = rule(x1, max(x1, x2), 5), rule(max(x1, x2), 100)
    return sum(weight @ line(d, t, x2, 0) for t, weight in rules)


@over(ALL)
def test_density_and_survival_match_the_formulas(d):
    times = [1e-30, 0.01, 0.3, 0.31, 2, 50]
    pairs = np.array([(a, b) for a in times for b in times])
    with mp.workdps(200):
        logs = np.array([[mp.log(v) for v in exact(d, *x)] for x in pairs], dtype=float)
    assert_allclose(d.logpdf(pairs), logs[:, 0], rtol=1e-12)
    assert_allclose(d.logsf(*pairs.T), logs[:, 1], rtol=1e-12, atol=1e-15)
    assert_allclose([d.pdf(*pairs.T), d.sf(pairs)], np.exp(logs.T), rtol=1e-10)


@over(ALL)
def test_total_mass_is_one(d):
    t, weight = rule(1e-16, 100, 60)
    rest = [line(d, t, t, column) for column in (0, 1)]
    assert_allclose(weight @ (sum(rest) + d.pdf(t, t)), 1, rtol=1e-9)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("times", [(0.2, 0.6), (0.4, 0.4)], ids=["apart", "equal"])
@over(LAWS)
def test_censored_pairs_match_integration(d, first, times):
    early, late = np.array(times)[:, None]
    x = times if first == 0 else times[::-1]

    def likelihood(*seen):
        y = np.log([early, late])
        with np.errstate(all="ignore"):
            return np.exp(d._form.log_ordered(*y, seen, first, *d._coordinates()))

    # A failure's density is that of log time, hence the factors of time.
    assert_allclose(likelihood(False, False), quadrant(d, *x), rtol=1e-9)
    expected = early * line(d, early, late, first)
    assert_allclose(likelihood(True, False), expected, rtol=1e-9)
    if early < late:  # at a tie, the failure counts as the earlier time
        expected = late * line(d, late, early, 1 - first)
        assert_allclose(likelihood(False, True), expected, rtol=1e-9)
        assert_allclose(likelihood(True, True), early * late * d.pdf(*x), rtol=1e-12)


@over(ALL)
def test_samples_follow_the_joint_survival(d):
    n = 20_000
    sample = d.rvs(n, random_state=0)
    axes = [d.marginal(j).ppf([0.1, 0.5, 0.8]) for j in (0, 1)]
    corners = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    t, weight = rule(1e-16, 100, 60)
    shares = np.r_[d.sf(corners), weight @ d.pdf(t, t)]
    events = [*(sample > corners[:, None]).all(axis=-1), sample[:, 0] == sample[:, 1]]
    # Four standard errors of a binomial share.
    error = abs(np.mean(events, axis=1) - shares)
    assert np.all(error <= 4 * np.sqrt(shares * (1 - shares) / n))
    for j in (0, 1):
        assert stats.kstest(sample[:, j], d.marginal(j).cdf).pvalue > 0.001
    assert d.rvs(random_state=0).shape == (2,)
    assert d.rvs((4, 3), random_state=0).shape == (4, 3, 2)


@pytest.mark.parametrize("column", [0, 1])
@over(ALL)
def test_marginals(d, column):
    # The reference is the joint survival with the other time at 0.
    def sf(t):
        tiny = mp.mpf("1e-900")
        return exact(d, *((t, tiny) if column == 0 else (tiny, t)))[1]

    marginal = d.marginal(column)
    p = np.array([1e-200, 1e-9, 0.3, 0.9, 1 - 1e-12])
    t = marginal.ppf(p)
    with mp.workdps(250):
        assert_allclose([float(1 - sf(x)) for x in t], p, rtol=1e-11)
        t = np.r_[t, 1e4]
        assert_allclose(marginal.logsf(t), [float(mp.log(sf(x))) for x in t], 1e-11)
    t, weight = rule(1e-30, 100, 100)
    for order in (-0.3, 1, 2):
        moment = weight @ (t**order * marginal.pdf(t))
        assert_allclose(marginal.moment(order), moment, rtol=1e-10)
    with pytest.raises(ValueError, match="column must be 0 or 1"):
        d.marginal(2)


@over(ALL)
def test_edges(d):
    assert_allclose(d.sf([0, -1, np.inf, 0], [0, 0, 1, np.inf]), [1, 1, 0, 0])
    assert_allclose(d.sf(-1, 0.4), d.marginal(1).sf(0.4), rtol=1e-13)
    assert_array_equal(d.pdf([-1, 1, np.inf, 0], [1, np.inf, np.inf, 0]), 0)
    for function in (d.pdf, d.logpdf, d.sf, d.logsf):
        assert np.isnan(function([np.nan, 1], [1, np.nan])).all()
        assert isinstance(function(0.1, 0.2), float)
        assert not np.isnan(function([1e300, 1e-300, 1e300], [1e299, 1, 1e300])).any()
    with pytest.raises(ValueError, match="last axis of length 2"):
        d.pdf([1, 2, 3])


@over(ALL)
def test_pickles(d):
    for law in (d, d.marginal(0)):
        pickled = pickle.dumps(law)
        assert b"skmixrel.distributions." not in pickled
        assert {pickle.loads(pickled)} == {law}


def test_a_mixture_of_pairs_points_to_its_marginals():
    for name in ("cdf", "hazard", "ppf", "moment", "mean_residual_life", "lorenz"):
        with pytest.raises(ValueError, match=r"Take \.marginal"):
            getattr(ALL["mixture"], name)(0.5)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("family", [MarshallOlkinWeibull, BlockBasuWeibull])
def test_rates_beyond_the_range_of_a_float(family, unit):
    # In another unit the rates are divided by unit**shape, and the law is the same.
    d = family(60, 1, 2, 3)
    logs = np.log([1, 2, 3]) - 60 * np.log(unit)
    names = {f"log_lambda{j}": log for j, log in enumerate(logs)}
    scaled = pickle.loads(
        pickle.dumps(family(60, *[np.inf if unit < 1 else 0] * 3, **names))
    )
    x = d.rvs(20, random_state=0)
    assert_allclose(scaled.rvs(20, random_state=0), x * unit, rtol=1e-13)
    assert_allclose(scaled.logsf(x * unit), d.logsf(x), rtol=1e-10)
    jacobian = np.where(x[:, 0] == x[:, 1], unit, unit**2)
    assert_allclose(scaled.pdf(x * unit) * jacobian, d.pdf(x), rtol=1e-10)
    before, after, p = d.marginal(0), scaled.marginal(0), [1e-100, 1e-9, 0.5]
    assert_allclose(after.cdf(before.ppf(p) * unit), p, rtol=1e-10)
    assert_allclose(after.var(), before.var() * unit**2, rtol=1e-9)
