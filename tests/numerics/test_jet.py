"""Jets against mpmath's derivatives of the same formulas."""

from itertools import combinations_with_replacement
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from skmixrel._numerics.jet import (
    Jet,
    concatenate,
    differences,
    value_of,
    variable,
    where,
)

POINT = (0.7, 1.9, 3.1)
NAMES = ("exp", "expm1", "log", "log1p", "sqrt")
NUMPY = SimpleNamespace(gammaln=special.gammaln, **{n: getattr(np, n) for n in NAMES})
MPMATH = SimpleNamespace(gammaln=mp.loggamma, **{n: getattr(mp, n) for n in NAMES})
FORMULAS = {
    "sums": lambda m, x, y, z: 2 - x + (y - 1) - (3 + z) + -x,
    "products": lambda m, x, y, z: 2 * x * x * (y * 3) * (z + x),
    "quotients": lambda m, x, y, z: x / y + 2 / z + (x + z) / (x * y) / 4,
    "powers": lambda m, x, y, z: x**3 + y**-0.5 + 2**z + (x + y) ** (z * x),
    "logs": lambda m, x, y, z: m.log(x * y) * m.log1p(z / x),
    "exponentials": lambda m, x, y, z: m.exp(x * y) * m.expm1(-z * x),
    "others": lambda m, x, y, z: m.sqrt(x + y * z) * m.gammaln(x * z),
}


def variables():
    return [variable(np.array(v), i) for i, v in enumerate(POINT)]


def check(jet, formula, rtol):
    def derivative(*axes):
        with mp.workdps(30):
            orders = [axes.count(i) for i in range(3)]
            return float(mp.diff(lambda *x: formula(MPMATH, *x), POINT, orders))

    assert_allclose(jet.value, derivative(), rtol=1e-14)
    for i in range(3):
        assert_allclose(jet.grad[i], derivative(i), rtol=rtol)
    for pair in combinations_with_replacement(range(3), 2):
        assert_allclose(jet.hess.get(pair, 0), derivative(*pair), rtol=rtol, atol=rtol)
    assert all(i <= j for i, j in jet.hess)


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_exact_derivatives(formula):
    check(formula(NUMPY, *variables()), formula, rtol=1e-13)


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_differences(formula):
    # A step of 1e-4 leaves 1e-16 / 1e-8 of the value in a second derivative.
    jet = differences(lambda *x: formula(NUMPY, *x), variables())
    check(jet, formula, rtol=1e-6)


def test_differences_chain_through_jets_and_pass_constants():
    x, y, z = variables()
    jet = differences(lambda a, c, b: a * np.log(b) * c, (x * y, 2.0, z + x))
    check(jet, lambda m, x, y, z: 2 * x * y * m.log(z + x), rtol=1e-6)
    assert differences(np.add, (1.0, 2.0)) == 3


@pytest.mark.parametrize(
    "ufunc", [np.add, np.subtract, np.multiply, np.divide, np.power]
)
def test_arrays_on_either_side(ufunc):
    # The reference is a complex step, which is exact to rounding.
    array, x, step = np.array([0.5, 2.0]), variable(np.array(1.5), 0), 1.5 + 1e-30j
    assert_allclose(ufunc(array, x).grad[0], ufunc(array, step).imag * 1e30)
    assert_allclose(ufunc(x, array).grad[0], ufunc(step, array).imag * 1e30)


def test_an_unknown_function_is_refused():
    with pytest.raises(TypeError):
        np.sin(variable(1.0, 0))


def test_where_drops_the_derivatives_of_the_other_branch():
    broken = Jet(np.zeros(2), {0: np.nan}, {(0, 0): np.inf})
    jet = where(np.array([True, False]), variable(np.ones(2), 1), broken)
    assert_array_equal(jet.grad[0], [0, np.nan])
    assert_array_equal(jet.grad[1], [1, 0])
    assert_array_equal(jet.hess[0, 0], [0, np.inf])


def test_concatenate_fills_in_structural_zeros():
    jet = concatenate([variable(np.full(2, 3.0), 0) ** 2, np.ones(1)])
    assert_array_equal(value_of(jet), [9, 9, 1])
    assert_array_equal(jet.grad[0], [6, 6, 0])
    assert_array_equal(jet.hess[0, 0], [2, 2, 0])
    assert isinstance(concatenate([np.ones(1), np.ones(1)]), np.ndarray)
