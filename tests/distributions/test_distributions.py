"""One suite for every univariate distribution."""

import copy
import dataclasses
import pickle
import pickletools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from test_distributions_cases import ALL, DIGITS, PROPER, Burr, exact, exact_logs, over

from skmixrel.distributions import (
    BetaWeibullG,
    BlockBasuWeibull,
    Cure,
    Exponential,
    FiniteRangeBeta,
    Gamma,
    InverseWeibull,
    LogLogistic,
    Lognormal,
    Lomax,
    Minimum,
    Mixture,
    Shifted,
    Weibull,
)

OF_TIME = "pdf logpdf cdf logcdf sf logsf hazard cumulative_hazard mean_residual_life"
INNER = np.array([0.001, 0.1, 0.35, 0.6])  # below the share that fails in every case
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)


def parts(d):
    return d.components if isinstance(d, Mixture) else [d]


def is_users(d):
    """Whether a user's formulas, which overflow far out, are involved."""
    return any(isinstance(getattr(c, "baseline", c), Burr) for c in parts(d))


def functions_of_time(d):
    # A user's own two formulas answer as the user wrote them.
    own = {"logpdf", "logsf"} if isinstance(d, Burr) else set()
    return [getattr(d, name) for name in OF_TIME.split() if name not in own]


def integral(d, f, low=0.0, high=np.inf):
    """Integrate f(t) by Gauss-Legendre in log time, between many quantiles."""
    odds = np.sinh(np.linspace(-5.5, 5.5, 111))
    with np.errstate(all="ignore"):
        knots = np.concatenate([c._log_quantile(odds) for c in parts(d)])
        edges = np.unique(np.clip(knots, *np.log([max(low, 1e-300), min(high, 1e300)])))
    half = np.diff(edges)[:, None] / 2
    t = np.exp(edges[:-1, None] + half * (1 + NODES))
    return np.sum(half * NODE_WEIGHTS * t * f(t))


@over(ALL)
def test_density_integrates_to_the_share_that_fails(d):
    # Floats cannot resolve the mass next to a pole at the end, so cdf gives it.
    end = 9.999 if d == ALL["finite-range-pole"] else np.inf
    share = 0.7 if Cure() in parts(d) else 1.0
    total = integral(d, d.pdf, high=end) + (d.sf(end) if end < np.inf else 0)
    assert_allclose(total, share, rtol=1e-10)


@over(ALL)
def test_functions_agree_with_each_other(d):
    t = d.ppf(INNER)
    assert_allclose(d.cdf(t), INNER, rtol=1e-10)
    assert_allclose(d.cdf(t) + d.sf(t), 1, rtol=1e-13)
    assert_allclose(d.hazard(t), d.pdf(t) / d.sf(t), rtol=1e-11)
    assert_allclose(d.cumulative_hazard(t), -np.log1p(-INNER), rtol=1e-10)
    assert_allclose(d.cdf(d.median()), 0.5, rtol=1e-10)
    assert_allclose(integral(d, d.pdf, *t[1:3]), INNER[2] - INNER[1], rtol=1e-10)


@over(ALL)
def test_tails_match_mpmath(d):
    odds = np.array([0.5, 5, 40, 200, 690] + ([] if is_users(d) else [2e3, 1e5, 1e9]))
    with np.errstate(all="ignore"):
        times = np.exp([c._log_quantile(np.r_[-odds, odds]) for c in parts(d)])
    times = np.unique(times[(times > 1e-300) & (times < 1e300)])
    for c in parts(d):
        # Closer to an endpoint, the last digit of t decides the answer.
        if isinstance(c := getattr(c, "baseline", c), FiniteRangeBeta):
            times = times[abs(times / c.scale - 1) > 1e-4]
        if isinstance(c, Shifted):
            times = times[abs(times / c.threshold - 1) > 1e-4]
    if isinstance(d, Mixture) and is_users(d):
        times = times[(times > 1e-100) & (times < 1e100)]
    logpdf, logcdf, logsf, log_hazard = np.transpose([exact_logs(d, t) for t in times])
    assert_allclose(d.logpdf(times), logpdf, rtol=1e-10, atol=1e-10)
    assert_allclose(d.logcdf(times), logcdf, rtol=1e-9, atol=1e-305)
    assert_allclose(d.logsf(times), logsf, rtol=1e-9, atol=1e-305)
    known = (logsf > -1e30) & (log_hazard < 700)  # the reference has digits left
    assert_allclose(
        d.hazard(times[known]), np.exp(log_hazard[known]), rtol=1e-9, atol=1e-305
    )


@over(PROPER)
def test_quantiles_match_mpmath(d):
    # The exact quantile lies within a relative 1e-11 of the answer.
    for p in (1e-300, 1e-100, 1e-20, 1e-5, 0.5, 1 - 1e-5, 1 - 1e-15):
        t = max(d.ppf(p), 1e-300)
        before, after = (exact_logs(d, t * (1 + e)) for e in (-1e-11, 1e-11))
        if p > 0.5:
            assert before[2] >= np.log1p(-p) >= after[2], p
        else:
            assert t == 1e-300 or before[1] <= np.log(p), p
            assert np.log(p) <= after[1], p


SCIPY = [
    (Weibull(2.5, 30), stats.weibull_min(2.5, scale=30)),
    (Weibull(1, 30), stats.weibull_min(1, scale=30)),
    (InverseWeibull(3, 2), stats.invweibull(3, scale=2)),
    (Exponential(4), stats.expon(scale=4)),
    (Lognormal(0.7, 3), stats.lognorm(0.7, scale=3)),
    (LogLogistic(3.5, 2), stats.fisk(3.5, scale=2)),
    (Gamma(0.2, 5), stats.gamma(0.2, scale=5)),
    (Lomax(3, 7), stats.lomax(3, scale=7)),
    (FiniteRangeBeta(0.6, 10), stats.beta(1, 0.6, scale=10)),
    (FiniteRangeBeta(1, 10), stats.uniform(0, 10)),
    (BetaWeibullG(3, 1, 0.25, 2), stats.exponweib(3, 2, scale=2)),
    (BetaWeibullG(1, 1, 0.3, 1, Exponential(2)), stats.gompertz(0.3, scale=2)),
    (Burr(2, 1.5, 3), stats.burr12(2, 1.5, scale=3)),
]


@pytest.mark.parametrize(("d", "frozen"), SCIPY, ids=lambda x: type(x).__name__)
def test_agrees_with_scipy(d, frozen):
    p = np.array([0.001, 0.2, 0.5, 0.9, 0.999])
    t = frozen.ppf(p)
    assert_allclose(d.ppf(p), t, rtol=1e-11)
    for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        assert_allclose(getattr(d, name)(t), getattr(frozen, name)(t), rtol=1e-9)
    # SciPy integrates some of these, to 1.5e-8.
    assert_allclose([d.mean(), d.var()], frozen.stats(), rtol=1e-7)


@over(ALL)
def test_edges_of_time(d):
    t = np.array([-np.inf, -2, 0, np.inf])
    left = 0.3 if Cure() in parts(d) else 0.0
    assert_allclose(d.sf(t), [1, 1, 1, left], rtol=1e-15)
    assert_allclose(d.cdf(t), [0, 0, 0, 1 - left], rtol=1e-15)
    assert_array_equal(d.cumulative_hazard(t[:3]), 0)
    assert_array_equal(d.pdf(t[[0, 1, 3]]), 0)
    assert_array_equal(d.hazard(t[:3]), d.pdf(t[:3]))
    assert_allclose(d.mean_residual_life(t[:3]), d.mean() - t[:3], rtol=1e-10)
    extremes = np.r_[t, 5e-324, 10.0 ** np.arange(-300, 301, 50), 1.7e308]
    for function in functions_of_time(d):
        assert not np.isnan(function(extremes)).any(), function.__name__
        assert np.isnan(function(np.nan)), function.__name__
        assert np.isnan(function([np.nan, 1.0])).tolist() == [True, False]


@over(ALL)
def test_edges_of_probability(d):
    ends = [getattr(c, "baseline", c) for c in parts(d)]
    end = max(c.scale if isinstance(c, FiniteRangeBeta) else np.inf for c in ends)
    edges = [getattr(d, "threshold", 0), end, np.nan]
    assert_allclose(d.ppf([0, 1, np.nan]), edges, rtol=1e-14)
    assert_allclose([d.ppf(0), d.ppf(1), d.ppf(np.nan)], edges, rtol=1e-14)
    for p in (-0.1, [0.5, 1.1]):
        with pytest.raises(ValueError, match=r"must lie in \[0, 1\]"):
            d.ppf(p)


@pytest.mark.parametrize(
    ("d", "start", "end"),
    [
        (Weibull(0.999, 2), np.inf, 0),
        (Weibull(1, 2), 0.5, 0.5),
        (Weibull(1.001, 2), 0, np.inf),
        (InverseWeibull(2, 1), 0, 0),
        (Lognormal(0.01, 1), 0, 0),
        (LogLogistic(1, 4), 0.25, 0),
        (Gamma(1, 4), 0.25, 0.25),
        (Gamma(3, 4), 0, 0.25),
        (Lomax(3, 2), 1.5, 0),
        (FiniteRangeBeta(3, 2), 1.5, np.inf),
        (BetaWeibullG(2, 1, 3, 0.5), 9, 0),
        (BetaWeibullG(100, 1, 1, 0.01), 1, 0),
        (BetaWeibullG(3, 2, 3, 1), 0, 6),
        (BlockBasuWeibull(1, 1, 2, 3).marginal(0), 2.4, 3),
        (Mixture([Exponential(1), Exponential(4)], [0.5, 0.5]), 0.625, 0.25),
        (Mixture([Burr(1, 2, 4), Cure()], [0.5, 0.5]), 0.25, 0),
        (Cure(), 0, 0),
    ],
    ids=lambda x: type(x).__name__,
)
def test_hazard_has_its_limits_at_both_ends(d, start, end):
    # The limits are the leading terms of each formula.
    assert_allclose(d.hazard([0, np.inf]), [start, end], rtol=1e-9)


@over(ALL)
def test_scalars_arrays_and_keywords(d):
    p = INNER.reshape(2, 2)
    t = d.ppf(p=p)
    calls = [(function, "t", t) for function in functions_of_time(d)]
    calls += [(d.ppf, "p", p)] + [(d.lorenz, "p", p)] * (Cure() not in parts(d))
    for function, name, x in calls:
        scalar, table = function(**{name: float(x[1, 0])}), function(x.tolist())
        assert isinstance(scalar, float)
        assert table.shape == (2, 2)
        assert_allclose(scalar, table[1, 0], rtol=1e-10)
        assert function([]).shape == (0,)
    assert all(isinstance(x, float) for x in (d.moment(order=2), d.var(), d.median()))
    assert isinstance(d.rvs(random_state=0), float)
    assert d.rvs(size=(3, 2), random_state=np.random.RandomState(0)).shape == (3, 2)
    assert d.rvs(0).shape == (0,)


@over(PROPER)
def test_summaries_match_quadrature(d):
    mean = integral(d, d.sf) + d.ppf(special.expit(-np.sinh(5.5)))
    if isinstance(d, Mixture):
        mean = integral(d, lambda t: t * d.pdf(t))
    assert_allclose(d.mean(), mean, rtol=1e-9)
    below = integral(d, lambda t: 2 * (mean - t) * d.cdf(t), high=mean)
    above = integral(d, lambda t: 2 * (t - mean) * d.sf(t), low=mean)
    assert_allclose(d.var(), below + above, rtol=1e-9)
    negative = integral(d, lambda t: 0.02 * t**-1.02 * d.cdf(t), high=mean)
    negative += mean**-0.02 - integral(d, lambda t: 0.02 * t**-1.02 * d.sf(t), low=mean)
    assert_allclose(d.moment(-0.02), negative, rtol=1e-9)
    assert_allclose(d.moment(0), 1, rtol=1e-14)

    p = np.array([0.01, 0.5, 0.999])
    t = d.ppf(p)
    lives = [integral(d, d.sf, low=x) / d.sf(x) for x in t]
    assert_allclose(d.mean_residual_life(t), lives, rtol=1e-9)
    shares = [integral(d, lambda t: t * d.pdf(t), high=x) / mean for x in t]
    assert_allclose(d.lorenz(p), shares, rtol=1e-9)
    assert_array_equal(d.lorenz([0, 1, np.nan]), [0, 1, np.nan])
    gini = integral(d, lambda t: d.cdf(t) * d.sf(t)) / mean
    assert_allclose(d.gini(), gini, rtol=1e-9)


@over(ALL)
def test_modes_are_the_peaks_on_a_fine_grid(d):
    if d in (ALL["finite-range-uniform"], ALL["finite-range-pole"]):
        return  # no peak inside the range; see the closed forms
    p = special.expit(np.linspace(-12, 12, 401))
    grid = np.unique([c.ppf(p) for c in parts(d) if c != Cure()])
    grid = np.r_[grid[0] * 1e-30, grid]  # a pole at 0 may hold very little mass
    height = np.r_[-np.inf, d.logpdf(grid)]
    peaks = np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] > height[2:]))
    modes = d.modes()
    assert len(modes) == len(peaks)
    assert np.all((np.r_[0, grid][peaks] <= modes) & (modes <= grid[peaks + 1]))


@over(PROPER)
def test_samples_pass_kolmogorov_smirnov(d):
    sample = d.rvs(4000, random_state=0)
    assert stats.kstest(sample, d.cdf).pvalue > 0.001
    assert_array_equal(d.rvs(5, random_state=1), d.rvs(5, random_state=1))


def in_unit(d, unit):
    """Return the law of ``unit`` times a lifetime."""
    if isinstance(d, Mixture):
        return Mixture([in_unit(c, unit) for c in d.components], d.weights)
    if isinstance(d, Minimum):
        return Minimum([in_unit(c, unit) for c in d.components], d.exposed)
    if isinstance(d, Shifted):
        return Shifted(in_unit(d.base, unit), d.threshold * unit)
    if isinstance(d, BetaWeibullG):
        return dataclasses.replace(d, baseline=in_unit(d.baseline, unit))
    if hasattr(d, "joint"):
        shape, *rates = d.joint._values().values()
        joint = BlockBasuWeibull(shape, *np.divide(rates, unit**shape))
        return joint.marginal(d.column)
    return d if d == Cure() else dataclasses.replace(d, scale=d.scale * unit)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@over(ALL)
def test_the_time_unit_does_not_matter(d, unit):
    scaled, t = in_unit(d, unit), d.ppf(INNER)
    assert_allclose(scaled.ppf(INNER), t * unit, rtol=1e-12)
    assert_allclose(scaled.hazard(t * unit) * unit, d.hazard(t), rtol=1e-9)
    assert_allclose(scaled.var(), d.var() * unit**2, rtol=1e-9)
    assert_allclose(scaled.modes(), d.modes() * unit, rtol=1e-6)
    life = d.mean_residual_life(t[2])
    assert_allclose(scaled.mean_residual_life(t[2] * unit), life * unit, rtol=1e-9)


def modules_in(pickled):
    words = [arg for _, arg, _ in pickletools.genops(pickled) if isinstance(arg, str)]
    return {word for word in words if word.startswith("skmixrel")}


@over(ALL)
def test_is_an_immutable_value(d):
    d.median()  # fills any cache
    pickled = pickle.dumps(d)
    assert modules_in(pickled) <= {"skmixrel.distributions"}
    for twin in (pickle.loads(pickled), copy.deepcopy(d), dataclasses.replace(d)):
        assert twin == d
        assert hash(twin) == hash(d)
        assert twin.median() == d.median()
    assert sum(d == other for other in [*ALL.values(), None, 1.0]) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(d, dataclasses.fields(d)[0].name, 1.0)


COLUMNS = {
    "weibull": lambda k: Weibull(k, 3),
    "narrow": lambda k: Weibull(k**8, 3),
    "inverse-weibull": lambda k: InverseWeibull(k, k),
    "exponential": Exponential,
    "lognormal": lambda k: Lognormal(1 / k, 3),
    "loglogistic": lambda k: LogLogistic(3, k),
    "gamma": lambda k: Gamma(k, 3),
    "lomax": lambda k: Lomax(k, 3),
    "finite-range": lambda k: FiniteRangeBeta(k, 2 * k),
    "beta-weibull": lambda k: BetaWeibullG(k, 2, 1 / k, 1),
    "baseline": lambda k: BetaWeibullG(2, 2, 1, 1, Exponential(k)),
    "user": lambda k: Burr(k, 2, 3),
    "mixture": lambda k: Mixture([Weibull(k, 1), Gamma(9, 2)], [0.4, 0.6]),
}


@pytest.mark.parametrize("make", COLUMNS.values(), ids=COLUMNS)
def test_each_column_answers_as_it_would_alone(make):
    k = np.array([1.5, 2.5, 4.0])
    d, alone = make(k), [make(x) for x in k]
    t, p = np.array([[0.0], [0.5], [2.0], [np.inf]]), np.array([[0], [0.2], [0.9]])
    calls = [(f.__name__, t) for f in functions_of_time(d)]
    calls += [("ppf", p), ("lorenz", p), ("cdf", 1.0), ("ppf", 0.1), ("moment", -0.5)]
    for name, *args in [*calls, ("mean",), ("var",), ("median",), ("gini",)]:
        expected = np.hstack([getattr(c, name)(*args) for c in alone])
        assert_allclose(getattr(d, name)(*args), expected, rtol=1e-10, strict=True)
    sample = d.rvs(1000, random_state=0)
    for c, modes, column in zip(alone, d.modes(), sample.T, strict=True):
        assert_allclose(modes, c.modes())
        assert stats.kstest(column, c.cdf).pvalue > 0.001
    assert d.rvs(random_state=0).shape == (3,)
    assert d == make(k.copy()) != make(k[::-1])
    assert hash(d) == hash(pickle.loads(pickle.dumps(d)))


@over(ALL)
def test_the_life_that_is_left_matches_mpmath(d):
    age, later = d.ppf([0.3, 0.6])
    left, waits = d.given(age), (later - age) * np.array([1e-12, 1e-3, 1])
    with mp.workdps(DIGITS):
        alive = exact(d, age)[2]
        parts = [exact(d, mp.mpf(age) + wait) for wait in waits]
        pdf = [float(f / alive) for f, _, _ in parts]
        cdf = [float(1 - sf / alive) for _, _, sf in parts]
    assert_allclose(left.pdf(waits), pdf, rtol=1e-8)
    assert_allclose(left.cdf(waits), cdf, rtol=1e-6)
    assert_allclose(left.ppf(cdf), waits, rtol=1e-6)
    assert_array_equal([left.sf(0), left.cdf(-1), left.ppf(0)], [1, 0, 0])
    assert_allclose(
        left.given(waits[1]).sf(waits[2]), d.given(age + waits[1]).sf(waits[2])
    )


@over(ALL)
def test_isf_std_and_restricted_mean(d):
    assert_allclose(d.isf([0.9, 0.4]), d.ppf([0.1, 0.6]), rtol=1e-9)
    assert d.std() == np.sqrt(d.var())
    # The area under sf up to t is t S(t) plus the integral of the quantiles.
    t = d.ppf(0.6)
    shares, weights = np.polynomial.legendre.leggauss(400)
    area = 0.4 * t + 0.3 * weights @ d.ppf(0.3 * (shares + 1))
    assert_allclose(d.restricted_mean([-1, 0, t]), [0, 0, area], rtol=2e-3)


def test_closed_forms_of_the_life_that_is_left():
    law = Exponential(4)
    assert_allclose(
        law.restricted_mean([2, np.inf]), [4 * -np.expm1(-0.5), 4], rtol=1e-12
    )
    assert_allclose(law.isf(1e-300), 4 * 300 * np.log(10), rtol=1e-12)
    left = law.given(7)
    assert_allclose([left.mean(), left.std(), left.median()], [4, 4, 4 * np.log(2)])
    assert stats.kstest(left.rvs(500, 0), law.cdf).pvalue > 0.001
    assert_allclose(Exponential([1, 2]).given(3).std(), [1, 2])
    cured = Mixture([law, Cure()], [0.5, 0.5]).given(4 * np.log(2))
    assert_allclose([cured.cdf(np.inf), cured.ppf(0.5)], [1 / 3, np.inf])
    for age, message in ((-1, "not negative"), ([1, 2], "one number"), (11, "No unit")):
        with pytest.raises(ValueError, match=message):
            FiniteRangeBeta(2, 10).given(age)
