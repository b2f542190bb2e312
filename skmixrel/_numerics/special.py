"""Functions in log space that keep their digits in both tails.

Those that a likelihood differentiates take jets as well as arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array
from skmixrel._numerics.jet import (
    ArrayOrJet,
    Floats,
    Jet,
    chain,
    compose,
    differences,
    value_of,
    variable,
    where,
)

LOG_2 = np.log(2.0)  # minus this is the log probability at which the two tails meet
LOG_RANGE = 700.0  # up to this size, exp neither overflows nor underflows
LOG_NEGLIGIBLE = -40.0  # below this, exp(x) is lost in rounding beside 1
_UNDERFLOW = 1e-280  # below this SciPy's tail areas start to lose digits
_NORMAL_FAR_LEFT = -30.0  # here the survival function is 1, and erfcx soon overflows

# The gamma law
LARGE_GAMMA_SHAPE = 1e5  # above this SciPy cuts the series of the lower tail short
_GAMMA_TAIL_SDS = 4  # it does so from about this many deviations below the mean
_STIRLING_SHAPE = 300  # above this, two terms of Stirling's series are exact enough
_GAMMA_FRACTION_TERMS = 10  # few suffice, as it is used only far above the mean
_SLOW_UPPER_TAIL = 1.1  # before this x, SciPy's upper tail takes fifty times as long
_TINY_GAMMA_SHAPE = 0.02  # below this, 1 - (lower tail) may lose three digits there

# The beta law
_BETA_NEAR_ONE = 0.999  # above this, 1 - area loses three digits or more
_BETA_TINY_X = 1e-8  # below this, 1 - x keeps under half of the digits of x
_BETA_FRACTION_TERMS = 8  # few suffice, as it is used only where the area underflows
_BETA_FRACTION_FROM = -80.0  # below this log x, the continued fraction rounds to 1


def log_sum_exp(a: Array) -> Array:
    """Sum over the first axis in log space, at a tenth of SciPy's overhead."""
    largest = a.max(axis=0)
    largest = np.where(np.isfinite(largest), largest, 0.0)
    return largest + np.log(np.exp(a - largest).sum(axis=0))


def softplus(x: ArrayOrJet) -> Any:
    """Return log(1 + exp(x))."""
    v = value_of(x)
    small = np.exp(-np.abs(v))
    value = np.maximum(v, 0.0) + np.log1p(small)
    if not isinstance(x, Jet):
        return value
    # The derivative is expit(x). These are expit(|x|) and expit(-|x|).
    large = 1 / (1 + small)
    small *= large
    return chain(x, value, np.where(v > 0, large, small), small * large)


def log_add_exp(x: ArrayOrJet, y: ArrayOrJet) -> Any:
    """Return log(exp(x) + exp(y))."""
    a, b = value_of(x), value_of(y)
    value = np.logaddexp(a, b)
    if x is a and y is b:  # neither is a jet
        return value
    p, q = np.exp(a - value), np.exp(b - value)
    curvature = p * q
    second = {(0, 0): curvature, (0, 1): -curvature, (1, 1): curvature}
    return compose(value, inputs=(x, y), first=(p, q), second=second)


def log1mexp(x: ArrayOrJet) -> Any:
    """Return log(1 - exp(x)), which is -inf from x = 0 up."""
    v = np.minimum(value_of(x), 0.0)
    probability, complement = np.exp(v), -np.expm1(v)
    value = np.where(v > -LOG_2, np.log(complement), np.log1p(-probability))
    if not isinstance(x, Jet):
        return value
    odds = probability / complement
    return chain(x, value, -odds, -odds / complement)


def log_difference(x: ArrayOrJet, y: ArrayOrJet) -> Any:
    """Return log(exp(x) - exp(y)), which is -inf unless x > y."""
    a, b = value_of(x), value_of(y)
    # Where nothing is subtracted, y's derivatives may be infinite or NaN.
    vanishing = (b == -np.inf) | (b - a < -LOG_RANGE)
    result = x + log1mexp(y - x)
    return where(vanishing, x, result) if vanishing.any() else result


def log_exponential_cdf(x: ArrayOrJet) -> Any:
    """Return log(1 - exp(-exp(x))), also where exp(x) underflows."""
    v = value_of(x)
    z = np.exp(np.minimum(v, LOG_RANGE))
    value = np.where(v < LOG_NEGLIGIBLE, v, log1mexp(-z))
    if not isinstance(x, Jet):
        return value
    slope = np.exp(v - z - value)
    return chain(x, value, slope, slope * (1 - z - slope))


def log_exponential_quantile(log_odds: Array) -> Array:
    """Return the x at which `log_exponential_cdf` has these log odds."""
    return np.where(log_odds < LOG_NEGLIGIBLE, log_odds, np.log(softplus(log_odds)))


def log_rising(a: Floats, n: Floats) -> Array:
    """Return log(gamma(a + n) / gamma(a))."""
    value, size = np.log(special.poch(a, n)), abs(n)
    # Where the ratio overflows. Two log gammas would cancel for a large a.
    far = special.gammaln(size) - special.betaln(np.minimum(a, a + n), size)
    return np.where(abs(value) < LOG_RANGE, value, np.sign(n) * far)


def log_normal_hazard(x: ArrayOrJet) -> Any:
    """Return the log hazard of the standard normal law."""
    v = value_of(x)
    log_erfcx = np.where(
        v < _NORMAL_FAR_LEFT, LOG_2 + v * v / 2, np.log(special.erfcx(v / np.sqrt(2)))
    )
    value = np.log(2 / np.pi) / 2 - log_erfcx
    if not isinstance(x, Jet):
        return value
    hazard = np.exp(value)
    return chain(x, value, hazard - v, hazard * (hazard - v) - 1)


def log_normal_sf(x: ArrayOrJet) -> Any:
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
    peak = np.where(
        a > _STIRLING_SHAPE, series, a * (np.log(a) - 1) - special.gammaln(a)
    )
    return peak + a * (x - np.expm1(x))


def gamma_far_hazard(a: ArrayOrJet, x: ArrayOrJet) -> Any:
    """Return x times the gamma hazard far above the mean, by continued fraction."""
    fraction: ArrayOrJet = np.zeros(())
    for n in range(_GAMMA_FRACTION_TERMS, 0, -1):
        fraction = n * (n - a) / (x + 2 * n + 1 - a - fraction)
    return x + 1 - a - fraction


def log_gamma_tail(a: Array, log_x: Array, upper: bool) -> Array:
    """Return the log of the regularised upper or lower incomplete gamma function."""
    # Compute the smaller tail, and subtract for the other. Below a = 1 the median is
    # near 2**(-1/a). But where SciPy's upper tail is slow, the lower one is computed
    # instead, unless subtracting would cost too many digits.
    log_switch = np.where(
        a < _TINY_GAMMA_SHAPE, -LOG_2 / a, np.log(np.maximum(a, _SLOW_UPPER_TAIL))
    )
    is_upper, x = np.asarray(log_x > log_switch), np.exp(log_x)
    cut_short = (a > LARGE_GAMMA_SHAPE) & (x < a - _GAMMA_TAIL_SDS * np.sqrt(a))
    far = (x < _UNDERFLOW) | cut_short
    a, log_x, x = np.broadcast_arrays(a, log_x, x)
    tail = np.empty(x.shape)
    tail[is_upper] = special.gammaincc(a[is_upper], x[is_upper])
    tail[~is_upper] = special.gammainc(a[~is_upper], x[~is_upper])
    result = np.where(is_upper == upper, np.log(tail), np.log1p(-tail))
    far |= tail < _UNDERFLOW
    if far.any():
        # Where SciPy fails, the tail is the density times a ratio: from a continued
        # fraction above the mean, and from Kummer's series below it.
        a, log_x, x = a[far], log_x[far], x[far]
        above = is_upper[far] & (x > 1)
        series = special.hyp1f1(1, a + 1, np.where(above, 0, x)) / a
        ratio = np.where(above, 1 / gamma_far_hazard(a, x), series)
        log_area = log_gamma_density(a, log_x - np.log(a)) + np.log(ratio)
        log_area = np.where(x == np.inf, -np.inf, log_area)
        result[far] = np.where(above == upper, log_area, log1mexp(log_area))
    return result


def log_beta_tail(a: Array, b: Array, log_x: Array, log_rest: Array) -> Array:
    """Return log I_x(a, b) from log x and log(1 - x)."""
    # Only the smaller of x and 1 - x is known to full precision, so work with that
    # one, by I_x(a, b) = 1 - I_(1 - x)(b, a).
    swap = log_x > log_rest
    p, q = np.where(swap, b, a), np.where(swap, a, b)
    small, large = np.minimum(log_x, log_rest), np.maximum(log_x, log_rest)
    p, q, small, large, swap, x = np.broadcast_arrays(
        p, q, small, large, swap, np.exp(small)
    )
    area = np.where(x > _UNDERFLOW, special.betainc(p, q, x), 0.0)
    result = _log_beta_area(area, p, q, small, large)
    # Near 1, subtraction would cost the other tail its digits, so it is computed too.
    near_one = area > _BETA_NEAR_ONE
    if (flipped := swap & ~near_one).any():
        result[flipped] = log1mexp(result[flipped])
    if near_one.any():
        p, q, small, large = (v[near_one] for v in (p, q, small, large))
        complement = _beta_complement(p, q, x[near_one])
        other = _log_beta_area(complement, q, p, large, small)
        result[near_one] = np.where(swap[near_one], other, np.log1p(-complement))
    return result


def _beta_complement(a: Array, b: Array, x: Array) -> Array:
    """Return ``betaincc``, mostly as I_(1 - x)(b, a), which is ten times faster."""
    mirror = 1 - x
    complement = special.betainc(b, a, mirror)
    # Add the area that was cut off when 1 - x was rounded.
    log_density = (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b)
    complement += np.exp(log_density) * ((1 - mirror) - x)
    tiny = x < _BETA_TINY_X
    complement[tiny] = special.betaincc(a[tiny], b[tiny], x[tiny])
    return np.maximum(complement, 0.0)


def _log_beta_area(
    area: Array, a: Array, b: Array, log_x: Array, log_rest: Array
) -> Array:
    """Return log(area), from the series of I_x(a, b) where the area underflowed."""
    result = np.asarray(np.log(area))
    far = area < _UNDERFLOW
    if far.any():
        a, b, log_x, log_rest = a[far], b[far], log_x[far], log_rest[far]
        fraction = np.ones(len(a))
        # As a rule it is x itself that has underflowed, and the fraction stays 1.
        needed = log_x > _BETA_FRACTION_FROM
        if needed.any():
            fraction[needed] = _beta_fraction(
                a[needed], b[needed], np.exp(log_x[needed])
            )
        result[far] = (
            a * log_x + b * log_rest - special.betaln(a, b) - np.log(a * fraction)
        )
    return result


def _beta_fraction(a: Array, b: Array, x: Array) -> Array:
    """Return the continued fraction that divides the leading term of I_x(a, b)."""
    fraction = np.ones(())
    for m in range(_BETA_FRACTION_TERMS, 0, -1):
        n = a + 2 * m
        fraction = 1 + m * (b - m) * x / ((n - 1) * n * fraction)
        step = (a + m - 1) * (a + b + m - 1) * x / ((n - 2) * (n - 1))
        fraction = 1 - step / fraction
    return fraction


def tail_with_derivatives(
    log_tail: Callable[..., Array],
    log_density: Callable[..., Any],
    x: ArrayOrJet,
    shapes: Sequence[ArrayOrJet],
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
    # Differentiate by the inputs first: x is variable 0, and the shapes follow.
    local_shapes = [
        variable(v.value, a) if isinstance(v, Jet) else v
        for a, v in enumerate(shapes, start=1)
    ]
    tail = differences(lambda *s: log_tail(point, *s), local_shapes)
    density = log_density(variable(point, 0), *local_shapes)
    first, second = (tail.grad, tail.hess) if isinstance(tail, Jet) else ({}, {})
    slope = np.exp(density.value - value_of(tail)) * (-1 if upper else 1)
    first = {0: slope, **first}
    second = {(0, a): slope * (density.grad[a] - d) for a, d in first.items()} | second
    return compose(value_of(tail), inputs, first, second)
