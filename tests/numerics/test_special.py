"""The functions in log space, against their definitions in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmixrel._numerics import special as sp
from skmixrel._numerics.jet import variable


@pytest.fixture(autouse=True)
def precision():
    # Callers of these functions silence the overflows that tails cause.
    with np.errstate(all="ignore"), mp.workdps(60):
        yield


def log1mexp(x):
    return mp.log(-mp.expm1(x)) if x > -1 else mp.log1p(-mp.exp(x))


def log_normal_sf(x):
    return mp.log(mp.ncdf(-x)) if x > 0 else mp.log1p(-mp.ncdf(x))


UNARY = [
    (sp.softplus, lambda x: mp.log1p(mp.exp(x)), [-700, -30, 0, 2, 40, 1e4]),
    (sp.log1mexp, log1mexp, [-700, -30, -0.7, -0.6, -1e-12]),
    (sp.log_exponential_cdf, lambda x: log1mexp(-mp.exp(x)), [-1e4, -41, -39, 0, 6]),
    (sp.log_normal_sf, log_normal_sf, [-35, -3, 0, 3, 100]),
    (
        sp.log_normal_hazard,
        lambda x: mp.log(mp.npdf(x)) - log_normal_sf(x),
        [-1e3, -31, -29, 0, 3, 10],
    ),
]


@pytest.mark.parametrize(
    ("function", "exact", "points"), UNARY, ids=[row[0].__name__ for row in UNARY]
)
def test_values_and_derivatives(function, exact, points):
    x = np.array(points, dtype=float)
    value, first, second = (
        [float(mp.diff(exact, v, n)) for v in x.tolist()] for n in range(3)
    )
    jet = function(variable(x, 0))
    assert_array_equal(function(x), jet.value)
    assert_allclose(jet.value, value, rtol=1e-12)
    assert_allclose(jet.grad[0], first, rtol=1e-12)
    assert_allclose(jet.hess[0, 0], second, rtol=1e-10, atol=1e-14)


def test_exponential_quantile_inverts_the_cdf():
    x = np.array([-1e4, -41, -39, 0, 6, 50])
    log_odds = sp.log_exponential_cdf(x) + np.exp(x)
    assert_allclose(sp.log_exponential_quantile(log_odds), x, rtol=1e-14, atol=1e-15)


def test_sums_and_differences_with_infinite_terms():
    terms = np.array([[1000, -np.inf, np.inf, -np.inf], [1000, -np.inf, 0, 3]])
    assert_allclose(sp.log_sum_exp(terms), np.logaddexp(*terms))
    x, y = np.array([0, 2, 2, 1, -np.inf]), np.array([-1e-20, -np.inf, 2, 2, -np.inf])
    assert_allclose(sp.log_difference(x, y), [np.log(1e-20), 2, *[-np.inf] * 3])
    # A term that has vanished passes on none of its broken derivatives.
    jet = sp.log_difference(variable(np.ones(1), 0), np.log(variable(np.zeros(1), 0)))
    assert_array_equal([jet.value, jet.grad[0], jet.hess[0, 0]], [[1], [1], [0]])


@pytest.mark.parametrize(
    ("function", "sign"), [(sp.log_add_exp, 1), (sp.log_difference, -1)]
)
def test_derivatives_of_sums_and_differences(function, sign):
    jet = function(variable(np.array(0.9), 0), variable(np.array(0.2), 1))
    found = jet.value, jet.grad[0], jet.grad[1], *map(jet.hess.get, sorted(jet.hess))
    for x, orders in zip(found, [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]):
        exact = mp.diff(
            lambda a, b: mp.log(mp.exp(a) + sign * mp.exp(b)), (0.9, 0.2), orders
        )
        assert_allclose(x, float(exact), rtol=1e-13)


@pytest.mark.parametrize(
    ("a", "n"), [(2, 0), (0.1, 2.5), (2, 300), (1e10, 2), (1e10, 40), (1e10, -40)]
)
def test_log_rising(a, n):
    assert_allclose(sp.log_rising(a, n), float(mp.log(mp.rf(a, n))), rtol=1e-13)


def both_logs(small, is_lower):
    """Return the logs of the lower and upper areas, from the smaller area."""
    logs = [float(mp.log(small)), float(mp.log1p(-small))]
    return logs if is_lower else logs[::-1]


@pytest.mark.parametrize("a", [1e-3, 0.02, 0.3, 1, 7.5, 300, 2e4])
def test_gamma_tails(a):
    ratios = np.array([1e-200, 1e-5, 0.1, 0.7, 0.98, 1.02, 1.3, 4, 100, 1e3, 1e6, 1e30])
    for log_x in [-1e5, -700, 0.09, 0.1, *np.log(a * ratios)]:
        x = mp.exp(log_x)
        area = mp.gammainc(a, *((0, x) if x < a else (x,)), regularized=True)
        found = [sp.log_gamma_tail(a, log_x, upper) for upper in (False, True)]
        assert_allclose(found, both_logs(area, x < a), rtol=1e-10, atol=1e-305)


@pytest.mark.parametrize("a", [1e-4, 0.4, 3, 1e3])
@pytest.mark.parametrize("b", [1e-4, 1, 25, 1e3])
def test_beta_tails(a, b):
    sizes = 0.3, 3, 10, 18.3, 18.5, 30, 79, 81, 600, 700, 1e5
    for odds in (sign * size for sign in (-1, 1) for size in sizes):
        x, rest = 1 / (1 + mp.exp(-odds)), 1 / (1 + mp.exp(odds))
        is_lower = odds < np.log(a / b)
        p, q, end = (a, b, x) if is_lower else (b, a, rest)
        area = mp.betainc(p, q, 0, end, regularized=True)
        logs = -np.logaddexp(0, [-odds, odds])
        found = sp.log_beta_tail(a, b, *logs), sp.log_beta_tail(b, a, *logs[::-1])
        assert_allclose(found, both_logs(area, is_lower), rtol=1e-10, atol=1e-305)
