"""The distributions that the shared suite runs over, and their exact formulas.

`exact` writes each law afresh in mpmath from its textbook definition. It shares no
code with the package, and is the reference for every test of digits.
"""

from dataclasses import dataclass

import mpmath as mp
import numpy as np
import pytest

from skmixrel.distributions import (
    BetaWeibullG,
    BlockBasuWeibull,
    Cure,
    Exponential,
    FiniteRangeBeta,
    Gamma,
    GeneralizedGamma,
    InverseWeibull,
    LifetimeDistribution,
    LogLogistic,
    Lognormal,
    Lomax,
    Minimum,
    Mixture,
    Shifted,
    Weibull,
)

DIGITS = 50


@dataclass(frozen=True)
class Burr(LifetimeDistribution):
    """A user's family, with no care for overflow: S = (1 + (t/scale)**c)**-k."""

    c: float
    k: float
    scale: float

    def logpdf(self, t):
        x = np.asarray(t) / self.scale
        rate = np.log(self.c * self.k / self.scale) + (self.c - 1) * np.log(x)
        return rate - (self.k + 1) * np.log1p(x**self.c)

    def logsf(self, t):
        return -self.k * np.log1p((np.asarray(t) / self.scale) ** self.c)

    @classmethod
    def guess(cls, time, weight):
        return cls(1.0, 1.0, np.exp(weight @ np.log(time)))


@dataclass(frozen=True)
class AutoBurr(Burr):
    autodiff = True


FAMILIES = {
    "weibull": Weibull(2.5, 30),
    "weibull-falling": Weibull(0.4, 0.2),
    "weibull-narrow": Weibull(300, 5),
    "inverse-weibull": InverseWeibull(3, 2),
    "exponential": Exponential(4),
    "lognormal": Lognormal(0.7, 3),
    "lognormal-wide": Lognormal(3, 0.1),
    "loglogistic": LogLogistic(3.5, 2),
    "gamma": Gamma(3.3, 2),
    "gamma-falling": Gamma(0.2, 5),
    "gamma-narrow": Gamma(2000, 0.01),
    "generalized-gamma": GeneralizedGamma(3, 0.3, 2.5),
    "generalized-gamma-negative": GeneralizedGamma(3, 0.3, -0.6),
    "generalized-gamma-near-0": GeneralizedGamma(3, 0.7, 0.03),
    "generalized-gamma-at-0": GeneralizedGamma(3, 0.7, 0),
    "lomax": Lomax(3, 7),
    "lomax-light": Lomax(1e8, 2e8),
    "finite-range": FiniteRangeBeta(3, 10),
    "finite-range-uniform": FiniteRangeBeta(1, 10),
    "finite-range-pole": FiniteRangeBeta(0.6, 10),
    "finite-range-light": FiniteRangeBeta(1e8, 2e8),
    "bw-loglogistic": BetaWeibullG(2, 4, 5, 3, LogLogistic(2, 1)),
    "bw-bathtub": BetaWeibullG(0.05, 0.1, 1e-3, 8),
    "bw-ridge": BetaWeibullG(300, 40, 2, 0.3),
    "bw-exponential": BetaWeibullG(1.5, 2, 1, 2, Exponential(0.5)),
    "bw-weibull": BetaWeibullG(0.7, 1.3, 0.4, 0.8, Weibull(2, 3)),
    "bw-inverse-weibull": BetaWeibullG(2, 0.5, 0.4, 0.8, InverseWeibull(2, 3)),
    "bw-lognormal": BetaWeibullG(2, 3, 0.5, 0.7, Lognormal(0.5, 2)),
    "bw-gamma": BetaWeibullG(0.8, 2, 0.5, 0.6, Gamma(3, 2)),
    "bw-signed": BetaWeibullG(0.8, 2, 0.5, 0.6, GeneralizedGamma(3, 0.3, -0.6)),
    "bw-lomax": BetaWeibullG(0.5, 2, 0.5, 0.9, Lomax(2, 3)),
    "bw-finite-range": BetaWeibullG(2, 0.7, 0.5, 1.5, FiniteRangeBeta(2, 5)),
    "bw-user": BetaWeibullG(2, 0.7, 0.5, 1.5, AutoBurr(1.2, 2, 5)),
    "shifted-weibull": Shifted(Weibull(2.5, 30), 12),
    "shifted-lognormal": Shifted(Lognormal(0.7, 3), 0.4),
    "user": Burr(2, 1.5, 3),
    "user-autodiff": AutoBurr(0.8, 4, 3),
}
PROPER = FAMILIES | {
    "mixture": Mixture([Weibull(0.9, 100), Weibull(3, 1000)], [0.3, 0.7]),
    "mixture-narrow": Mixture([Weibull(1.5, 100), Lognormal(1e-4, 70)], [0.99, 0.01]),
    "mixture-families": Mixture(
        [Gamma(3, 1), Lomax(4, 2), Burr(3, 2, 9), Burr(2, 2, 1), Exponential(1)],
        [0.4, 0.3, 0.2, 0.1, 0.0],
    ),
    "mixture-ranges": Mixture(
        [FiniteRangeBeta(2, 10), FiniteRangeBeta(3, 1.7)], [0.5, 0.5]
    ),
    "minimum": Minimum([Weibull(0.7, 900), Weibull(4, 300), Lognormal(0.5, 400)]),
    "minimum-limited": Minimum([Weibull(0.6, 20), Gamma(6, 50)], [0.1, 1]),
    "marginal": BlockBasuWeibull(2, 1.5, 5, 7.5).marginal(0),
    "marginal-common": BlockBasuWeibull(0.7, 50, 2, 1e-9).marginal(1),
}
ALL = PROPER | {"mixture-cure": Mixture([Weibull(2, 10), Cure()], [0.7, 0.3])}


def over(cases):
    return pytest.mark.parametrize("d", cases.values(), ids=cases)


def _from_cumulative_hazard(total, rate):
    return rate * mp.exp(-total), -mp.expm1(-total), mp.exp(-total)


def _standard_gamma(shape, x):
    """Return the density of log(x), the cdf and the survival function."""
    if x > mp.mpf("1e400"):  # even the logs are beyond a float
        return 0, 1, 0
    f = x**shape * mp.exp(-x) / mp.gamma(shape)
    if x < shape:
        cdf = mp.gammainc(shape, 0, x, regularized=True)
        return f, cdf, 1 - cdf
    sf = mp.gammainc(shape, x, regularized=True)
    return f, 1 - sf, sf


def _beta_weibull(d, t):
    a, b, beta = map(mp.mpf, (d.a, d.b, d.beta))
    m, below, above = exact(d.baseline, t)
    if not above:
        return 0, 1, 0
    z = mp.mpf(d.alpha) * (below / above) ** beta
    if z > mp.mpf("1e400"):  # even the logs are beyond a float
        return 0, 1, 0
    x, rest = -mp.expm1(-z), mp.exp(-z)
    f = z * beta * m / (below * above) * rest**b * x ** (a - 1) / mp.beta(a, b)
    if x < a / (a + b):
        cdf = mp.betainc(a, b, 0, x, regularized=True)
        return f, cdf, 1 - cdf
    sf = mp.betainc(b, a, 0, rest, regularized=True)
    return f, 1 - sf, sf


def _block_basu_marginal(d, t):
    joint = d.joint
    shape, l0, l1, l2 = map(mp.mpf, joint._values().values())
    total, alone, s = l0 + l1 + l2, l0 + (l1, l2)[d.column], t**shape
    f = total * (alone * mp.exp(-alone * s) - l0 * mp.exp(-total * s)) * shape * s / t
    cdf = l0 * mp.expm1(-total * s) - total * mp.expm1(-alone * s)
    sf = total * mp.exp(-alone * s) - l0 * mp.exp(-total * s)
    return f / (l1 + l2), cdf / (l1 + l2), sf / (l1 + l2)


def exact(d, t):
    """Return the density, cdf and survival function at ``t > 0``, in mpmath."""
    t = mp.mpf(t)
    if isinstance(d, Mixture):
        parts = [exact(c, t) for c in d.components]
        return [mp.fdot(d.weights.tolist(), column) for column in zip(*parts)]
    if isinstance(d, Minimum):
        f, cdf, sf = 0, 0, 1
        for share, cause in zip(d.exposed.tolist(), d.components):
            density, below, above = exact(cause, t)
            alive = 1 - mp.mpf(share) + share * above
            f = f * alive + sf * share * density
            cdf, sf = cdf + sf * share * below, sf * alive
        return f, cdf, sf
    if isinstance(d, Shifted):
        return exact(d.base, t - d.threshold) if t > d.threshold else (0, 0, 1)
    if isinstance(d, Cure):
        return 0, 0, 1
    if isinstance(d, BetaWeibullG):
        return _beta_weibull(d, t)
    if hasattr(d, "joint"):
        return _block_basu_marginal(d, t)
    x, k = t / d.scale, mp.mpf(getattr(d, "shape", 1))
    match d:
        case Weibull() | Exponential():
            return _from_cumulative_hazard(x**k, k * x**k / t)
        case InverseWeibull():
            f, sf, cdf = _from_cumulative_hazard(x**-k, k * x**-k / t)
            return f, cdf, sf
        case Lognormal():
            z = mp.log(x) / d.sigma
            return mp.npdf(z) / (t * d.sigma), mp.ncdf(z), mp.ncdf(-z)
        case LogLogistic():
            return k * x**k / t / (1 + x**k) ** 2, 1 / (1 + x**-k), 1 / (1 + x**k)
        case Gamma():
            f, cdf, sf = _standard_gamma(k, x)
            return f / t, cdf, sf
        case GeneralizedGamma() if d.q == 0:
            return exact(Lognormal(d.sigma, d.scale), t)
        case GeneralizedGamma():
            shape, power = mp.mpf(d.q) ** -2, mp.mpf(d.q) / d.sigma
            u = shape * x**power
            f, *tails = _standard_gamma(shape, u)
            return f * abs(power) / t, *(tails if d.q > 0 else tails[::-1])
        case Lomax():
            return _from_cumulative_hazard(k * mp.log1p(x), k / (d.scale + t))
        case FiniteRangeBeta():
            if x >= 1:
                return 0, 1, 0
            return _from_cumulative_hazard(-k * mp.log1p(-x), k / (d.scale - t))
        case Burr():
            power = x**d.c
            rate = power * d.c * d.k / (t * (1 + power))
            return _from_cumulative_hazard(d.k * mp.log1p(power), rate)


def exact_logs(d, t):
    """Return logpdf, logcdf, logsf and the log hazard as floats."""
    with mp.workdps(DIGITS):
        f, cdf, sf = exact(d, t)
        return (
            float(mp.log(f)),
            float(mp.log(cdf) if cdf < 0.5 else mp.log1p(-sf)),
            float(mp.log(sf) if sf < 0.5 else mp.log1p(-cdf)),
            float(mp.log(f / sf)) if sf else np.inf,
        )


@over(ALL)
def test_the_reference_is_consistent(d):
    # The reference density is the derivative of the reference cdf.
    with mp.workdps(DIGITS):
        t = mp.mpf(float(d.ppf(0.4)))
        f, cdf, sf = exact(d, t)
        assert abs(cdf + sf - 1) < 1e-15
        assert abs(mp.diff(lambda x: exact(d, x)[1], t) / f - 1) < 1e-20
