"""Closed forms, published tables, bad parameters and invariants."""

import dataclasses

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from test_distributions_cases import Burr, exact_logs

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
    MarshallOlkinWeibull,
    Mixture,
    Weibull,
    WeibullPowerLaw,
)


def cases(names, rows):
    return pytest.mark.parametrize(names, rows, ids=lambda x: type(x).__name__)


@pytest.mark.parametrize(
    ("p", "alphas", "betas", "modes", "median"),
    [
        (0.2, (1, 2), (2, 3), [0.4592], 0.6289),
        (0.4, (1, 2), (2, 3), [0.4689], 0.7342),
        (0.6, (1, 2), (2, 3), [0.4996], 0.8830),
        (0.2, (2.5, 1), (2, 2.9), [0.3266, 0.8861], 1.0398),
        (0.4, (2.5, 1), (2, 2.9), [0.3266, 0.8575], 0.9212),
        (0.6, (2.5, 1), (2, 2.9), [0.3266, 0.7879], 0.7622),
    ],
)
def test_sultan_table_1(p, alphas, betas, modes, median):
    # Sultan, Ismail and Al-Moisheer (2007), whose figures are good to 2e-4.
    d = Mixture([InverseWeibull(b, 1 / a) for a, b in zip(alphas, betas)], [p, 1 - p])
    assert_allclose(d.modes(), modes, atol=2e-4, strict=True)
    assert_allclose(d.median(), median, atol=2e-4)


def test_nair_table_2_9():
    # Nair (2007). Parameters and results are both printed to six digits.
    components = [Lomax(1.14671, 1 / 0.0213968), Lomax(2.02603, 1 / 0.0387068)]
    sf = Mixture(components, [0.50137, 0.49863]).sf([1, 10, 50, 75, 100, 120, 140])
    table = [0.951048, 0.658389, 0.273978, 0.198853, 0.155183, 0.131571, 0.113936]
    assert_allclose(sf, table, atol=2e-6)


@cases(
    ("d", "low", "high"),
    [
        (Weibull(3, 2), -3, np.inf),
        (Exponential(2), -1, np.inf),
        (InverseWeibull(3, 2), -np.inf, 3),
        (LogLogistic(0.7, 2), -0.7, 0.7),
        (Gamma(3, 2), -3, np.inf),
        (Gamma(123, 2), -123, np.inf),
        (Lomax(2, 2), -1, 2),
        (FiniteRangeBeta(3, 2), -1, np.inf),
        (BetaWeibullG(1.5, 2, 1, 2), -3, np.inf),
        (BetaWeibullG(1.5, 2, 1, 2, Gamma(2, 1)), -6, np.inf),
        (Burr(2, 1.5, 3), -2, 3),
        (Burr(8, 0.25, 3), -8, 2),
        (BlockBasuWeibull(2, 1, 2, 3).marginal(0), -2, np.inf),
        (Mixture([Lomax(5, 1), Lomax(3, 1), Lomax(1, 1)], [0.5, 0.5, 0]), -1, 3),
    ],
)
def test_moments_exist_strictly_between_the_tail_powers(d, low, high):
    for order in filter(np.isfinite, (low, high)):
        assert d.moment(order) == d.moment(1.5 * order) == np.inf
        assert 0 < d.moment(0.99 * order) < np.inf


@cases(
    ("d", "order", "expected"),
    [
        (Gamma(2, 0.01), 200, mp.gamma(202) * mp.mpf(0.01) ** 200),
        (Lomax(1e10, 1e10), 40, mp.mpf(1e10) ** 41 * mp.beta(41, 1e10 - 40)),
        (FiniteRangeBeta(1e10, 1e10), 40, mp.mpf(1e10) ** 41 * mp.beta(41, 1e10)),
        (BetaWeibullG(1, 1, 1, 0.02), 1, mp.gamma(51)),
        (BetaWeibullG(1, 1, 1, 0.01), 1, mp.gamma(101)),
        (BetaWeibullG(1, 1, 1, 2), 300, mp.gamma(151)),
        (BetaWeibullG(1, 1, 1, 2), -1.99, mp.gamma(1 - 1.99 / 2)),
        (Burr(2, 1.5, 1), 2.8, 1.5 * mp.beta(1.5 - 1.4, 1 + 1.4)),
        (Burr(2, 1.5, 1), -1.8, 1.5 * mp.beta(1.5 + 0.9, 1 - 0.9)),
    ],
)
def test_extreme_moments_match_closed_forms(d, order, expected):
    assert_allclose(d.moment(order), float(expected), rtol=1e-9)


def test_variance_of_a_narrow_law_keeps_its_digits():
    with mp.workdps(50):
        step = 1 / mp.mpf(1e6)
        weibull = float(mp.gamma(1 + 2 * step) - mp.gamma(1 + step) ** 2)
    assert_allclose(Weibull(1e6, 1e12).var(), weibull * 1e24, rtol=1e-8)
    assert_allclose(Lognormal(1e-6, 1e3).var(), 1e6 * np.expm1(1e-12), rtol=1e-8)
    assert_allclose(Gamma(1e6, 1e9).var(), 1e24, rtol=1e-8)


@pytest.mark.parametrize("z", [-50, -10, -5, -1])
def test_lower_tail_of_a_very_narrow_gamma(z):
    # SciPy's gammainc is off by up to 3% here. The reference integrates the density.
    shape = 1e7
    d, t = Gamma(shape, 1), shape + z * shape**0.5
    with mp.workdps(30):
        log_pdf = (shape - 1) * mp.log(t) - t - mp.loggamma(shape)
        steps = np.array([0, 1, 3, 10, 30, 80]) * shape**0.5 / -z
        area = mp.quad(lambda s: mp.exp((shape - 1) * mp.log1p(-s / t) + s), steps)
        logs = float(log_pdf), float(log_pdf + mp.log(area))
    assert_allclose([d.logpdf(t), d.logcdf(t)], logs, rtol=1e-9)
    if z > -30:  # beyond that the probability underflows
        assert_allclose(d.ppf(np.exp(logs[1])), t, rtol=1e-12)


@cases("d", [Lomax(1, 1), InverseWeibull(0.5, 1), Burr(2, 0.5, 1), Cure()])
def test_an_infinite_mean(d):
    for law in (d, Mixture([d, Weibull(2, 1)], [0.1, 0.9])):
        assert law.mean() == law.var() == law.mean_residual_life(3.0) == np.inf
        with pytest.raises(ValueError, match="Lorenz curve does not exist"):
            law.lorenz(0.5)
        with pytest.raises(ValueError, match="Gini index does not exist"):
            law.gini()


@cases(
    ("d", "gini", "modes"),
    [
        (Weibull(2, 3), 1 - 2**-0.5, [3 * 0.5**0.5]),
        (Weibull(1.01, 3), 1 - 2 ** (-1 / 1.01), [3 * (1 / 101) ** (1 / 1.01)]),
        (Weibull(0.1, 3), 1 - 2**-10, [0]),
        (Exponential(3), 0.5, [0]),
        (InverseWeibull(2, 3), 2**0.5 - 1, [3 * (2 / 3) ** 0.5]),
        (Lognormal(1, 3), special.erf(0.5), [3 / np.e]),
        (Lognormal(9, 3), special.erf(4.5), [3 * np.exp(-81)]),
        (LogLogistic(1.01, 3), 1 / 1.01, [3 * (1 / 201) ** (1 / 1.01)]),
        (Gamma(2, 3), 3 / 8, [3]),
        (Lomax(1.001, 3), 1.001 / 1.002, [0]),
        (FiniteRangeBeta(2, 3), 2 / 5, [0]),
        (FiniteRangeBeta(1, 3), 1 / 3, [0]),
        (FiniteRangeBeta(0.5, 3), 1 / 4, [3]),
    ],
)
def test_gini_and_modes_match_closed_forms(d, gini, modes):
    assert_allclose(d.gini(), gini, rtol=1e-10)
    assert_allclose(d.modes(), np.array(modes, dtype=float), rtol=2e-6, strict=True)


def test_a_pole_at_an_endpoint_is_a_mode_of_a_mixture():
    d = Mixture([FiniteRangeBeta(0.5, 3), Gamma(101, 1)], [0.5, 0.5])
    assert_allclose(d.modes(), [3.0, 100.0], rtol=1e-6, strict=True)


def test_lorenz_curve_in_the_lower_tail():
    # For the exponential, L(p) = p + (1 - p) log(1 - p) = p**2/2 + ...
    p = np.array([1e-12, 1e-100])
    assert_allclose(Exponential(3).lorenz(p), p**2 / 2, rtol=1e-10)


@pytest.mark.parametrize("shape", [0.3, 1, 3, 1000])
def test_residual_life_far_in_the_tail(shape):
    # For the Weibull it is exp(H) * gamma(1/shape, H) / shape, with H = t**shape.
    t = np.array([10, 900, 3e3, 9e4, 2e5, 1e7, 1e12, 1e30]) ** (1 / shape)
    with mp.workdps(60):
        totals = [mp.mpf(x) ** shape for x in t]
        lives = [mp.exp(h) * mp.gammainc(1 / mp.mpf(shape), h) / shape for h in totals]
    life = Weibull(shape, 1).mean_residual_life(t)
    assert_allclose(life, np.array(lives, dtype=float), rtol=1e-8)


@pytest.mark.parametrize("shape", [1.01, 3, 1e4])
def test_residual_life_of_lomax_is_linear(shape):
    t = np.array([0, 1, 1e3, 1e10, 1e200, np.inf])
    life = Lomax(shape, 2).mean_residual_life(t)
    assert_allclose(life, (2 + t) / (shape - 1), rtol=1e-9)


def test_cure():
    weibull = Weibull(2, 10)
    d = Mixture([weibull, Cure()], [0.7, 0.3])
    p = np.array([1e-200, 0.35, 0.699])
    assert_allclose(d.ppf(p), weibull.ppf(p / 0.7), rtol=1e-12)
    assert d.ppf(0.71) == np.inf
    assert_array_equal(d.ppf([0.71, 0.9]), np.inf)
    assert_allclose(d.moment(-1), 0.7 * weibull.moment(-1))
    # Three standard errors of a binomial share.
    assert_allclose(np.isinf(d.rvs(4000, random_state=0)).mean(), 0.3, atol=0.022)
    assert Cure().modes().size == 0


def test_quantiles_in_the_gap_between_components():
    # With equal weights and widths the median is midway in log time.
    d = Mixture([Lognormal(0.2, 1), Lognormal(0.2, 9)], [0.5, 0.5])
    assert_allclose(d.median(), 3, rtol=1e-8)
    assert_allclose(d.ppf([0.25, 0.75]), [1, 9], rtol=1e-12)


def test_a_mixture_of_mixtures_equals_the_flat_one():
    a, b, c = Weibull(2, 1), Weibull(3, 5), Gamma(40, 1)
    nested = Mixture([Mixture([a, b], [0.5, 0.5]), c], [0.4, 0.6])
    flat = Mixture([a, b, c], [0.2, 0.2, 0.6])
    for name in ("pdf", "hazard", "ppf", "lorenz", "mean_residual_life"):
        x = [0.1, 0.7]
        assert_allclose(getattr(nested, name)(x), getattr(flat, name)(x), rtol=1e-10)
    assert_allclose(nested.modes(), flat.modes(), rtol=1e-6)
    assert_allclose(nested.gini(), flat.gini(), rtol=1e-10)


def test_marginal_of_several_columns():
    d = Mixture([Weibull([3, 7], 10), Cure()], [0.5, 0.5])
    assert d.marginal(1) == Mixture([Weibull(7, 10), Cure()], [0.5, 0.5])
    for column in (2, -1, 0.5):
        with pytest.raises(ValueError, match="column must be"):
            d.marginal(column)
    with pytest.raises(TypeError):
        d.sf(1.0, 2.0)


@pytest.mark.parametrize(("shape", "scale"), [(2, 3), (80, 1e12), (80, 1e-9)])
def test_beta_weibull_with_a_and_b_one_is_the_weibull(shape, scale):
    # At shape 80, alpha under- or overflows and only its log holds the value.
    weibull, log_alpha = Weibull(shape, scale), -shape * np.log(scale)
    alpha = float(mp.exp(log_alpha))
    d = dataclasses.replace(BetaWeibullG(1, 1, alpha, shape, log_alpha=log_alpha))
    p = np.array([1e-300, 1e-9, 0.5, 1 - 1e-12])
    t = weibull.ppf(p)
    assert_allclose(d.ppf(p), t, rtol=1e-12)
    for name in ("logpdf", "logsf", "logcdf", "hazard", "mean_residual_life"):
        assert_allclose(getattr(d, name)(t), getattr(weibull, name)(t), rtol=1e-10)
    for name in ("mean", "var", "gini"):
        assert_allclose(getattr(d, name)(), getattr(weibull, name)(), rtol=1e-9)
    pair = Mixture([d, d], [0.5, 0.5])
    assert_allclose(pair.cdf(t), p, rtol=1e-9)
    assert dataclasses.replace(d, alpha=2.0) == BetaWeibullG(1, 1, 2, shape)


@cases(
    "baseline", [Gamma(3, 1), Lomax(5, 1), FiniteRangeBeta(900, 1e3), Lognormal(1, 1)]
)
def test_beta_weibull_quantiles_beyond_the_range_of_baseline_odds(baseline):
    # With a small beta the baseline's odds are near exp(1000).
    d = BetaWeibullG(2, 1, 1, 0.001, baseline)
    p = np.array([0.2, 0.5, 0.9])
    assert_allclose([exact_logs(d, t)[1] for t in d.ppf(p)], np.log(p), rtol=1e-10)


@pytest.mark.parametrize("log_odds", [-1400, -690, 73.4, 690, 1400])
@pytest.mark.parametrize(("a", "b"), [(2, 4), (1e4, 1e-3), (2.3e-4, 1.67), (40, 500)])
def test_beta_weibull_quantiles_where_scipy_has_no_inverse(a, b, log_odds):
    # A Beta-Weibull-G baseline is asked for such odds.
    d = BetaWeibullG(a, b, 1, 1)
    with np.errstate(all="ignore"):
        y = d._log_quantile(np.array(log_odds, dtype=float))
        assert_allclose(d._log_cdf(y) - d._log_sf(y), log_odds, rtol=1e-11)


def test_power_law_at_an_age():
    # The scale is pivot_strength * (age / pivot_age)**-exponent.
    law = WeibullPowerLaw(shape=5, exponent=0.5, pivot_age=4, pivot_strength=30)
    assert law.at(16).shape == 5
    assert_allclose(law.at([1, 4, 16]).scale, [60, 30, 15])
    rising = dataclasses.replace(law, exponent=-1)
    at_16 = Mixture([law, rising], [0.3, 0.7]).at(age=16)
    assert_allclose([c.scale for c in at_16.components], [15, 120])
    assert_array_equal(at_16.weights, [0.3, 0.7])
    for age in (0, -1, np.inf, np.nan, [1, 0]):
        with pytest.raises(ValueError, match="age must be positive"):
            law.at(age)
    for name in ("cdf", "pdf", "sf", "ppf", "moment", "rvs"):
        with pytest.raises(ValueError, match=r"Take \.at\(age\) first"):
            getattr(Mixture([law], [1]), name)(1)
    flat = {WeibullPowerLaw(5, zero, 4, 30) for zero in (0.0, -0.0)}
    assert len(flat) == 1


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, "x", None, [1, -1]])
@cases(
    "d",
    [
        Weibull(1, 1),
        InverseWeibull(1, 1),
        Exponential(1),
        Lognormal(1, 1),
        LogLogistic(1, 1),
        Gamma(1, 1),
        Lomax(1, 1),
        FiniteRangeBeta(1, 1),
        BetaWeibullG(1, 1, 1, 1),
        Burr(1, 1, 1),
        MarshallOlkinWeibull(1, 1, 1, 1),
        WeibullPowerLaw(1, 1, 1, 1),
    ],
)
def test_a_bad_parameter_is_named(d, bad):
    for name in set(d._field_names()) - {"lambda0", "exponent"}:
        with pytest.raises(ValueError, match=f"{name} must be"):
            dataclasses.replace(d, **{name: bad})


ONE = Weibull(1, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Weibull([1, 2], [1, 2, 3]), "one value for each column"),
        (lambda: Weibull([[1, 2]], 1), "one value for each column"),
        (lambda: Weibull([], 1), "one value for each column"),
        (lambda: BetaWeibullG([1, 2], 1, 1, 1, Exponential([1])), "each column"),
        (lambda: BetaWeibullG(1, 1, 0, 1, log_alpha=-np.inf), "alpha must be"),
        (lambda: BetaWeibullG(1, 1, 1, 1, Cure()), "baseline must be"),
        (lambda: BlockBasuWeibull(1, -1, 1, 1), "lambda0 must be"),
        (lambda: BlockBasuWeibull([1, 2], 1, 1, 1), "must be numbers"),
        (lambda: Mixture([], []), "components must be"),
        (lambda: Mixture(ONE, [1]), "components must be"),
        (lambda: Mixture([Weibull], [1]), "components must be"),
        (lambda: Mixture([ONE, BlockBasuWeibull(1, 1, 1, 1)], [1, 0]), "must all be"),
        (lambda: Mixture([Gamma([1], 1), Gamma([1, 2], 1)], [1, 0]), "each column"),
        (lambda: Mixture([ONE, ONE], [1]), "one value for each of the 2"),
        (lambda: Mixture([ONE, ONE], [0.5, 0.6]), "must sum to 1"),
        (lambda: Mixture([ONE, ONE], [1.5, -0.5]), "not negative"),
    ],
)
def test_bad_combinations(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_array_parameters_are_read_only_copies():
    given = np.array([1.0, 2.0])
    laws = Weibull(given, 1), BetaWeibullG(1, 1, given, 1, log_alpha=np.log(given))
    given[0] = 5
    for held in (laws[0].shape, laws[1].alpha):
        assert_array_equal(held, [1, 2])
        with pytest.raises(ValueError, match="read-only"):
            held[0] = 3


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda x: 10.0**x)


SHAPES, SCALES = powers_of_ten(-1, 3), powers_of_ten(-9, 12)
FAMILY = st.one_of(
    *(st.builds(f, SHAPES, SCALES) for f in (Weibull, InverseWeibull, LogLogistic)),
    *(st.builds(f, SHAPES, SCALES) for f in (Gamma, Lomax, FiniteRangeBeta)),
    st.builds(Lognormal, powers_of_ten(-3, 1), SCALES),
    st.builds(BetaWeibullG, *[powers_of_ten(-4, 4)] * 3, powers_of_ten(-1, 2)),
)
LAW = FAMILY | st.builds(
    lambda a, b, w: Mixture([a, b], [w, 1 - w]), FAMILY, FAMILY, powers_of_ten(-9, 0)
)
quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@quick
@given(LAW)
def test_tails_are_monotone_and_sum_to_one(d):
    t = np.sort(np.r_[0, 10.0 ** np.arange(-300, 301, 20), d.ppf(np.arange(1, 9) / 9)])
    cdf, sf = d.cdf(t), d.sf(t)
    assert_allclose(cdf + sf, 1, rtol=1e-12)
    assert np.all(np.diff(cdf) >= -1e-14)
    assert np.all((d.hazard(t) >= 0) & (d.pdf(t) >= 0))


@quick
@given(LAW, powers_of_ten(-300, -0.01) | st.floats(0.001, 0.999))
def test_ppf_inverts_cdf(d, p):
    t = np.clip(d.ppf(p), 1e-300, 1e300)
    assert t == 1e-300 or d.logcdf(t * (1 - 1e-9)) <= np.log(p) + 1e-12
    assert t == 1e300 or d.logcdf(t * (1 + 1e-9)) >= np.log(p) - 1e-12
