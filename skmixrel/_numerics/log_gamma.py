"""Prentice's log-gamma law: that of w, where exp(q w) is gamma with mean 1.

The gamma's shape is 1 / q**2. At q = 0 the law is the standard normal one, and the
gamma's own formulas give 0 / 0. The formulas here are smooth through that point.
Changing the sign of q mirrors the law.
"""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from skmixrel._common import Array
from skmixrel._numerics.jet import ArrayOrJet, Floats, Jet, chain, value_of, where
from skmixrel._numerics.special import log_gamma_tail, log_normal_hazard

_LOG_SQRT_2PI = np.log(2 * np.pi) / 2
_SERIES_X = 0.02  # below this, exp(x) - 1 - x loses two digits, and a series is used
_EXCESS_SERIES = 1 / special.factorial(np.arange(2, 11))  # exact up to that x
_STIRLING_Q = 0.1  # below this, three terms of Stirling's series are exact
# Within these bounds on q and on q w, the tail comes from Temme's expansion. The
# numbers of its terms make it exact there.
_TEMME_Q, _TEMME_X = 0.05, 0.5
_TEMME_ORDERS, _TEMME_DEGREE = 4, 24


def _excess(x: ArrayOrJet) -> Any:
    """Return (exp(x) - 1 - x) / x**2, which is 1/2 at 0."""
    v = np.asarray(value_of(x))
    is_small = abs(v) < _SERIES_X

    def with_series(closed_form: Array, order: int) -> Array:
        result = np.asarray(closed_form)
        if is_small.any():
            series = polynomial.polyder(_EXCESS_SERIES, order)
            result[is_small] = polynomial.polyval(v[is_small], series)
        return result

    relative = np.expm1(v) / v
    value = with_series(np.where(v == np.inf, v, (relative - 1) / v), 0)
    if not isinstance(x, Jet):
        return value
    first = with_series((relative - 2 * value) / v, 1)
    second = with_series((np.exp(v) - 4 * v * first - 2 * value) / (v * v), 2)
    return chain(x, value, first, second)


def _stirling_error(q: ArrayOrJet) -> Any:
    """Return log gamma(1 / q**2), less Stirling's formula for it."""
    square = q * q + np.zeros(())  # so that dividing by 0 raises no error
    series = square * (1 / 12 - square * square * (1 / 360 - square * square / 1260))
    shape = 1 / square
    stirling = (shape - 0.5) * np.log(shape) - shape + _LOG_SQRT_2PI
    is_small = abs(value_of(q)) < _STIRLING_Q
    return where(is_small, series, special.gammaln(shape) - stirling)


def log_density(w: ArrayOrJet, q: ArrayOrJet) -> Any:
    return -(_LOG_SQRT_2PI + _stirling_error(q)) - w * w * _excess(q * w)


def log_mgf(s: Floats, q: Floats) -> Array:
    """Return log E[exp(s w)], which exists for s q > -1."""
    log_ratio = np.log1p(s * q)  # of the tilted gamma's shape to this one's
    exponent = np.exp(log_ratio) * _excess(-log_ratio) / special.exprel(log_ratio) ** 2
    errors = _stirling_error(q * np.exp(-log_ratio / 2)) - _stirling_error(q)
    return s * s * exponent - log_ratio / 2 + errors


def _temme_coefficients() -> Array:
    """Return the coefficients of Temme's (1979) correction, by q**2 and by eta.

    With u = exp(q w) - 1 and eta**2 / 2 = u - q w, the density of eta / q is the normal
    one times eta / u. Each integration of its tail by parts gives one order in q**2.
    """
    n = _TEMME_DEGREE + 1
    u = np.zeros(n + 1)  # its series in eta follows from u u' = eta (1 + u)
    u[1] = 1.0
    for m in range(2, n + 1):
        u[m] = u[m - 1] / (m + 1) - u[2:m] @ u[2:m][::-1] / 2
    factor: Array = np.ones(n)  # the series of eta / u
    for m in range(1, n):
        factor[m] = -u[2 : m + 2] @ factor[:m][::-1]
    table = np.zeros((_TEMME_ORDERS, n - 1))
    for row in table:
        row[: len(factor) - 1] = factor[1:]
        factor = polynomial.polyder(factor[1:])
    return table


_TEMME = _temme_coefficients()


def is_nearly_normal(w: Floats, q: Floats) -> Array:
    """Tell where the gamma's own functions lose digits, and an expansion does not."""
    return np.asarray((np.abs(q) < _TEMME_Q) & (np.abs(q * w) < _TEMME_X))


def log_sf(w: Floats, q: Floats) -> Array:
    w, q = np.broadcast_arrays(w, q)
    result, near = np.empty(w.shape), is_nearly_normal(w, q)
    if near.any():
        result[near] = _nearly_normal_sf(w[near], q[near])
    for rows, upper in (~near & (q > 0), True), (~near & ~(q > 0), False):
        if rows.any():
            shape = q[rows] ** -2.0
            log_x = q[rows] * w[rows] + np.log(shape)
            result[rows] = log_gamma_tail(shape, log_x, upper)
    return result


def _nearly_normal_sf(w: Array, q: Array) -> Array:
    z = w * np.sqrt(2 * _excess(q * w))
    correction = q * polynomial.polyval2d(q * q, q * z, _TEMME)
    relative = correction * np.exp(log_normal_hazard(z) - _stirling_error(q))
    return special.log_ndtr(-z) + np.log1p(relative)
