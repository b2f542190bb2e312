"""The formulas that a fit differentiates, against differences of their values."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_distributions_cases import FAMILIES, over

from skmixrel._numerics.jet import value_of, variable
from skmixrel.distributions import (
    BetaWeibullG,
    BlockBasuWeibull,
    FiniteRangeBeta,
    MarshallOlkinWeibull,
)
from skmixrel.distributions._form import WeightedTimes


@pytest.fixture(autouse=True)
def quiet():
    # The engine evaluates forms with NumPy's warnings off.
    with np.errstate(all="ignore"):
        yield


def variants(d):
    """Return each distinct form of the family with the theta of ``d`` in it."""
    constraints = ((), ("alpha", "lambda1"), tuple(d._values()))
    forms = [d._form.adapted(c, flag) for c in constraints for flag in (False, True)]
    theta = d._coordinates()
    return [(f, np.array(f.internal(theta))) for f in dict.fromkeys(forms)]


def check_derivatives(function, theta, step, tolerance):
    """Compare jets with fourth-order central differences of plain values."""

    def stencil(direction):
        a, b, c, d, e = (function(*theta + k * step * direction) for k in range(-2, 3))
        first = (a - 8 * b + 8 * d - e) / (12 * step)
        return first, (16 * (b + d) - 30 * c - a - e) / (12 * step**2)

    jet = function(*(variable(np.array([[x]]), i) for i, x in enumerate(theta)))
    assert_allclose(jet.value[0], function(*theta), rtol=1e-11)
    axes = np.eye(len(theta))
    first, second = np.swapaxes([stencil(axis) for axis in axes], 0, 1)
    slope_size, bend_size = 1 + abs(first).max(axis=0), 1 + abs(second).max(axis=0)
    for i, slope in enumerate(first):
        assert np.all(abs(jet.grad.get(i, 0) - slope) <= tolerance * slope_size), i
    for i, j in combinations_with_replacement(range(len(theta)), 2):
        bend = (stencil(axes[i] + axes[j])[1] - second[i] - second[j]) / 2
        error = abs(jet.hess.get((i, j), 0) - bend)
        assert np.all(error <= 100 * tolerance * bend_size), (i, j)


@over(FAMILIES)
def test_derivatives(d):
    y = np.log(d.ppf([1e-12, 0.01, 0.3, 0.7, 0.9]))
    if hasattr(d, "threshold"):  # a stencil must not straddle it
        y = y[1:]
    step = min((y[-2] - y[-3]) / 200, 3e-4)
    # Incomplete gamma and beta functions and a user's formulas are differenced.
    differenced = type(d).__name__.endswith(("Gamma", "BetaWeibullG", "Burr"))
    tolerance = 1e-6 if differenced else 1e-7
    for form, theta in variants(d):
        for method in (form.log_density, form.log_sf, form.log_cdf, form.log_hazard):
            check_derivatives(lambda *t, f=method: f(y, *t), theta, step, tolerance)
        for n in (0, 2, 5):
            observed = lambda *t, f=form, n=n: f.log_observed(y, n, *t)  # noqa: E731
            check_derivatives(observed, theta, step, tolerance)
            density, sf = d.logpdf(np.exp(y)) + y, d.logsf(np.exp(y))
            assert_allclose(observed(*theta), np.r_[density[:n], sf[n:]], rtol=1e-9)


PAIRS = {
    "marshall-olkin": MarshallOlkinWeibull(5, 1, 2, 3),
    "block-basu": BlockBasuWeibull(2, 1.5, 5, 7.5),
}


@over(FAMILIES | PAIRS)
def test_natural_inverts_internal(d):
    for form, theta in variants(d):
        assert [p.name for p in form.parameters] == list(d._values())
        assert_allclose(form.natural(theta), d._coordinates(), rtol=1e-12, atol=1e-12)
    rebuilt = d._at(d._coordinates())._values()
    assert rebuilt == pytest.approx(d._values(), rel=1e-14)


@over(PAIRS)
def test_derivatives_of_pairs(d):
    early, late = np.log([0.1, 0.4, 0.5]), np.log([0.7, 0.45, 0.5])
    for form, theta in variants(d):
        for *seen, first in np.ndindex(2, 2, 2):

            def ordered(*t, form=form, seen=seen, first=first):
                return form.log_ordered(early, late, seen, first, *t)

            check_derivatives(ordered, theta, 1e-3, 1e-8)
        if form.ties:
            check_derivatives(
                lambda *t, f=form: f.log_tied(late, *t), theta, 1e-3, 1e-8
            )


@pytest.mark.parametrize(
    "d", [FiniteRangeBeta(2, 5), BetaWeibullG(2, 3, 1, 1, FiniteRangeBeta(2, 5))]
)
def test_beyond_the_range_the_cdf_is_flat(d):
    # An interval that ends out there must not spoil the gradient.
    theta = [variable(np.array([x]), i) for i, x in enumerate(d._coordinates())]
    jet = d._form.log_cdf(np.log([7.0]), *theta)
    assert_array_equal([jet.value, *jet.grad.values(), *jet.hess.values()], 0)


@over(FAMILIES)
def test_a_guess_covers_the_times_it_was_given(d):
    y = np.log(d.ppf(np.linspace(0.02, 0.98, 25)))
    moments = (np.full((1, 1), x) for x in (y.mean(), y.std(), y.max(), y.min()))
    form = d._form.adapted((), True)
    theta = form.guess(WeightedTimes(y[None], np.full((1, 1, 25), 0.04), *moments))
    assert np.isfinite(value_of(form.log_density(y, *theta))).all()
