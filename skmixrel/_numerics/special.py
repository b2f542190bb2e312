"""Functions in log space that keep their digits in both tails.

Those that a likelihood differentiates take jets as well as arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array
from skmixrel._numerics.jet import (
    Jet,
    chain,
    compose,
    differences,
    value_of,
    variable,
    where,
)

LOG_2 = np.log(2.0)
_UNDERFLOW = 1e-280  # below this SciPy's tail areas start to lose digits
LARGE_GAMMA_SHAPE = 1e5  # above this SciPy cuts the series of the lower tail short


def log_sum_exp(a: Array) -> Array:
    """Sum over the first axis in log space, at a tenth of SciPy's overhead."""
    top = a.max(axis=0)
    top = np.where(np.isfinite(top), top, 0.0)
    return top + np.log(np.exp(a - top).sum(axis=0))


def softplus(x: Any) -> Any:
    """Return log(1 + exp(x))."""
    v = value_of(x)
    small = np.exp(-np.abs(v))
    value = np.maximum(v, 0.0) + np.log1p(small)
    if not isinstance(x, Jet):
        return value
    large = 1 / (1 + small)
    small *= large
    return chain(x, value, np.where(v > 0, large, small), small * large)


def log_add_exp(x: Any, y: Any) -> Any:
    """Return log(exp(x) + exp(y))."""
    a, b = value_of(x), value_of(y)
    value = np.logaddexp(a, b)
    if x is a and y is b:
        return value
    p, q = np.exp(a - value), np.exp(b - value)
    bend = p * q
    return compose(value, (x, y), (p, q), {(0, 0): bend, (0, 1): -bend, (1, 1): bend})


def log1mexp(x: Any) -> Any:
    """Return log(1 - exp(x)), which is -inf from x = 0 up."""
    v = np.minimum(value_of(x), 0.0)
    share, rest = np.exp(v), -np.expm1(v)
    value = np.where(v > -LOG_2, np.log(rest), np.log1p(-share))
    if not isinstance(x, Jet):
        return value
    odds = share / rest
    return chain(x, value, -odds, -odds / rest)


def log_difference(x: Any, y: Any) -> Any:
    """Return log(exp(x) - exp(y)), which is -inf unless x > y."""
    a, b = value_of(x), value_of(y)
    # Where nothing is subtracted, y's derivatives may be infinite or NaN.
    vanishing = (b == -np.inf) | (b - a < -700)
    result = x + log1mexp(y - x)
    return where(vanishing, x, result) if vanishing.any() else result


def log_exponential_cdf(x: Any) -> Any:
    """Return log(1 - exp(-exp(x))), also where exp(x) underflows."""
    v = value_of(x)
    z = np.exp(np.minimum(v, 700.0))
    value = np.where(v < -40, v, log1mexp(-z))
    if not isinstance(x, Jet):
        return value
    slope = np.exp(v - z - value)
    return chain(x, value, slope, slope * (1 - z - slope))


def log_exponential_quantile(log_odds: Array) -> Array:
    """Return the x at which `log_exponential_cdf` has these log odds."""
    return np.where(log_odds < -40, log_odds, np.log(softplus(log_odds)))


def log_rising(a: Array, n: Array) -> Array:
    """Return log(gamma(a + n) / gamma(a))."""
    value, size = np.log(special.poch(a, n)), abs(n)
    # Where the ratio overflows. Two log gammas would cancel for a large a.
    far = special.gammaln(size) - special.betaln(np.minimum(a, a + n), size)
    return np.where(abs(value) < 700, value, np.sign(n) * far)


def log_normal_hazard(x: Any) -> Any:
    """Return the log hazard of the standard normal law."""
    v = value_of(x)
    # Where erfcx overflows, the survival function is 1.
    rest = np.where(v < -30, LOG_2 + v * v / 2, np.log(special.erfcx(v / np.sqrt(2))))
    value = np.log(2 / np.pi) / 2 - rest
    if not isinstance(x, Jet):
        return value
    hazard = np.exp(value)
    return chain(x, value, hazard - v, hazard * (hazard - v) - 1)


def log_normal_sf(x: Any) -> Any:
    """Return the log survival function of the standard normal law."""
    v = value_of(x)
    value = special.log_ndtr(-v)
    if not isinstance(x, Jet):
        return value
    hazard = np.sqrt(2 / np.pi) / special.erfcx(v / np.sqrt(2))
    return chain(x, value, -hazard, hazard * (v - hazard))


def log_gamma_density(a: Array, x: Array) -> Array:
    """Return the log density of x = log(t/mean) for a gamma law of shape ``a``."""
    # For a large shape the exact terms cancel, and Stirling's series is better.
    series = np.log(a / (2 * np.pi)) / 2 - (1 - 1 / (30 * a * a)) / (12 * a)
    peak = np.where(a > 300, series, a * (np.log(a) - 1) - special.gammaln(a))
    return peak + a * (x - np.expm1(x))


def gamma_far_hazard(a: Any, x: Any) -> Any:
    """Return x times the gamma hazard far above the mean, by continued fraction."""
    fraction = np.zeros(())
    for n in range(10, 0, -1):
        fraction = n * (n - a) / (x + 2 * n + 1 - a - fraction)
    return x + 1 - a - fraction


def log_gamma_tail(a: Array, log_x: Array, upper: bool) -> Array:
    """Return the log of the regularised upper or lower incomplete gamma function."""
    # Start from the smaller tail. Below a = 1 the median is near 2**(-1/a). But SciPy
    # takes fifty times as long for an upper tail before 1.1, so that is left to the
    # lower one wherever subtracting costs less than three digits.
    middle = np.where(a < 0.02, -LOG_2 / a, np.log(np.maximum(a, 1.1)))
    high, x = np.asarray(log_x > middle), np.exp(log_x)
    far = (x < _UNDERFLOW) | ((a > LARGE_GAMMA_SHAPE) & (x < a - 4 * np.sqrt(a)))
    a, log_x, x = np.broadcast_arrays(a, log_x, x)
    tail = np.empty(x.shape)
    tail[high] = special.gammaincc(a[high], x[high])
    tail[~high] = special.gammainc(a[~high], x[~high])
    result = np.where(high == upper, np.log(tail), np.log1p(-tail))
    far |= tail < _UNDERFLOW
    if far.any():
        k, v, z, above = a[far], log_x[far], x[far], high[far] & (x[far] > 1)
        series = special.hyp1f1(1, k + 1, np.where(above, 0, z)) / k
        rest = np.where(above, 1 / gamma_far_hazard(k, z), series)
        area = log_gamma_density(k, v - np.log(k)) + np.log(rest)
        area = np.where(z == np.inf, -np.inf, area)
        result[far] = np.where(above == upper, area, log1mexp(area))
    return result


def log_beta_tail(a: Array, b: Array, log_x: Array, log_rest: Array) -> Array:
    """Return log I_x(a, b) from log x and log(1 - x)."""
    # Only the smaller of x and 1 - x is known to full precision.
    swap = log_x > log_rest
    p, q = np.where(swap, b, a), np.where(swap, a, b)
    small, large = np.minimum(log_x, log_rest), np.maximum(log_x, log_rest)
    p, q, small, large, swap, x = np.broadcast_arrays(
        p, q, small, large, swap, np.exp(small)
    )
    area = np.where(x > _UNDERFLOW, special.betainc(p, q, x), 0.0)
    result = _log_beta_area(area, p, q, small, large)
    # Subtraction would cost the other tail its digits.
    lopsided = area > 0.999
    if (flipped := swap & ~lopsided).any():
        result[flipped] = log1mexp(result[flipped])
    if lopsided.any():
        p, q, small, large = (v[lopsided] for v in (p, q, small, large))
        rest = _beta_complement(p, q, x[lopsided])
        other = _log_beta_area(rest, q, p, large, small)
        result[lopsided] = np.where(swap[lopsided], other, np.log1p(-rest))
    return result


def _beta_complement(a: Array, b: Array, x: Array) -> Array:
    """Return ``betaincc``, as a rule by its mirror image, which is ten times faster."""
    mirror = 1 - x
    rest = special.betainc(b, a, mirror)
    # What the rounding of 1 - x has cut off.
    log_density = (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b)
    rest += np.exp(log_density) * ((1 - mirror) - x)
    tiny = x < 1e-8
    rest[tiny] = special.betaincc(a[tiny], b[tiny], x[tiny])
    return np.maximum(rest, 0.0)


def _log_beta_area(area: Array, a: Array, b: Array, lx: Array, lrest: Array) -> Array:
    """Return log(area), from the series of I_x(a, b) where the area underflowed."""
    result = np.asarray(np.log(area))
    far = area < _UNDERFLOW
    if far.any():
        a, b, lx, lrest = a[far], b[far], lx[far], lrest[far]
        fraction = np.ones(len(a))
        if (felt := lx > -80).any():  # as a rule it is x itself that has underflowed
            fraction[felt] = _beta_fraction(a[felt], b[felt], np.exp(lx[felt]))
        result[far] = a * lx + b * lrest - special.betaln(a, b) - np.log(a * fraction)
    return result


def _beta_fraction(a: Array, b: Array, x: Array) -> Array:
    fraction = np.ones(())
    for m in range(8, 0, -1):
        n = a + 2 * m
        fraction = 1 + m * (b - m) * x / ((n - 1) * n * fraction)
        step = (a + m - 1) * (a + b + m - 1) * x / ((n - 2) * (n - 1))
        fraction = 1 - step / fraction
    return fraction


def tail_with_derivatives(
    log_tail: Callable[..., Array],
    log_density: Callable[..., Any],
    x: Any,
    shapes: Sequence[Any],
    upper: bool,
) -> Any:
    """Differentiate ``log_tail(x, *shapes)``, the log area under a density.

    Derivatives in ``x`` follow from the density. Those in the shapes have no
    closed form for incomplete gamma and beta functions, and are differenced.
    """
    inputs = (x, *shapes)
    if not any(isinstance(v, Jet) for v in inputs):
        return log_tail(*inputs)
    point = value_of(x)
    local = [
        variable(v.value, a) if isinstance(v, Jet) else v
        for a, v in enumerate(shapes, start=1)
    ]
    tail = differences(lambda *s: log_tail(point, *s), local)
    density = log_density(variable(point, 0), *local)
    first, second = (tail.grad, tail.hess) if isinstance(tail, Jet) else ({}, {})
    slope = np.exp(density.value - value_of(tail)) * (-1 if upper else 1)
    first = {0: slope, **first}
    second = {(0, a): slope * (density.grad[a] - d) for a, d in first.items()} | second
    return compose(value_of(tail), inputs, first, second)
