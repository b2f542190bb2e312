"""The generalised gamma family, in Prentice's (1974) form."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array, public
from skmixrel._numerics import log_gamma
from skmixrel._numerics.jet import ArrayOrJet, Floats, value_of, where
from skmixrel._numerics.special import LOG_RANGE, softplus, tail_with_derivatives
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._families.gamma import Gamma, GammaForm
from skmixrel.distributions._families.location_scale import (
    Lognormal,
    LognormalForm,
    Weibull,
)
from skmixrel.distributions._form import (
    ORDER_TOL,
    SCALE,
    Form,
    Parameter,
    WeightedTimes,
)
from skmixrel.distributions._value import Distribution

_GAMMA, _LOGNORMAL = GammaForm(), LognormalForm()
_MAX_Q = 32.0  # just beyond the q of the widest gamma that a fit allows
_Q = Parameter(
    "q",
    lower=-_MAX_Q,
    upper=_MAX_Q,
    limits=(
        "a Pareto law, which begins abruptly at its scale",
        "a power law, which ends abruptly at its scale",
    ),
)
# Starts take turns among these q, since a small sample may have a maximum on each side,
# and another at each bound.
_START_Q = np.array([0.5, -0.5, 3.0, -3.0, _MAX_Q, -_MAX_Q])
_NEWTON_STEPS = 6  # from the normal quantile, which is then within a tenth of its size


def _log_sf(w: ArrayOrJet, q: ArrayOrJet) -> Any:
    density = log_gamma.log_density
    return tail_with_derivatives(log_gamma.log_sf, density, w, [q], upper=True)


def _quantile(log_odds: Array, q: Floats) -> Array:
    """Return w from the gamma's quantile, or near q = 0 from the normal one."""
    log_odds, q = np.broadcast_arrays(log_odds, q)
    w = np.array(_LOGNORMAL.quantile(log_odds))
    near = log_gamma.is_nearly_normal(w, q)
    if near.any():
        # Mirrored, if need be, so that the smaller tail is the upper one.
        side = np.where(log_odds[near] < 0, -1.0, 1.0)
        root, skew = side * w[near], side * q[near]
        target = -softplus(abs(log_odds[near]))
        for _ in range(_NEWTON_STEPS):
            tail = log_gamma.log_sf(root, skew)
            root += (tail - target) * np.exp(tail - log_gamma.log_density(root, skew))
        w[near] = side * root
    far = ~near & (q != 0)
    if far.any():
        log_shape, odds = -2 * np.log(abs(q[far])), np.sign(q[far]) * log_odds[far]
        w[far] = _GAMMA.log_quantile(odds, log_shape, -log_shape) / q[far]
    return w


class GeneralizedGammaForm(Form):
    n_guesses = len(_START_Q)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        sigma, _ = _LOGNORMAL.parameters
        return SCALE, sigma, _Q

    def _standard(self, y: ArrayOrJet, theta: Sequence[ArrayOrJet]) -> tuple[Any, Any]:
        """Return w and q."""
        log_scale, log_sigma, q = theta
        return (y - log_scale) * np.exp(-log_sigma), q

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_sigma = theta[1]
        return log_gamma.log_density(*self._standard(y, theta)) - log_sigma

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return _log_sf(*self._standard(y, theta))

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        w, q = self._standard(y, theta)
        return _log_sf(-w, -q)

    def log_hazard(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        log_sf = self.log_sf(y, *theta)
        by_ratio = self.log_density(y, *theta) - log_sf
        # Far out in a light tail the two logs cancel. The gamma's hazard does not.
        (w, q), log_sigma = self._standard(y, theta), theta[1]
        is_far = (value_of(log_sf) < -LOG_RANGE) & (value_of(q) > 0)
        is_far &= ~log_gamma.is_nearly_normal(value_of(w), value_of(q))
        if not is_far.any():
            return by_ratio
        log_q = np.log(q)
        far = _GAMMA.log_hazard(q * w, -2 * log_q, 2 * log_q) + log_q - log_sigma
        return where(is_far, far, by_ratio)

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        log_scale, log_sigma, q = theta
        return log_scale + np.exp(log_sigma) * _quantile(log_odds, q)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        log_scale, log_sigma, q = theta
        s = order * np.exp(log_sigma)
        value = order * log_scale + log_gamma.log_mgf(s, q)
        return np.where(1 + s * q > ORDER_TOL, value, np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        n_starts = times.mean.shape[1]
        q = _START_Q[np.arange(n_starts) % len(_START_Q)]
        # The mean and the standard deviation of w.
        mean = (special.digamma(q**-2) + np.log(q**2)) / q
        sigma = times.sd * abs(q) / np.sqrt(special.zeta(2, q**-2))
        log_scale = times.mean - sigma * mean
        # At a bound the life begins or ends at its scale, which must cover the times.
        log_scale = np.where(q == _MAX_Q, times.top, log_scale)
        log_scale = np.where(q == -_MAX_Q, times.bottom, log_scale)
        return log_scale, np.log(sigma), q + np.zeros_like(sigma)


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class GeneralizedGamma(LogTimeDistribution):
    """The generalised gamma distribution, in Prentice's form.

    With ``w = log(t/scale)/sigma``, ``exp(q*w)`` has a gamma distribution with mean 1
    and shape ``1/q**2``.

    Parameters
    ----------
    scale : float
        Other tools give its log, as ``mu``.
    sigma : float
    q : float
        Any real number; other tools call it ``Q`` or ``lambda``. It is 1 for the
        Weibull of shape ``1/sigma``, 0 for the lognormal, -1 for the inverse Weibull,
        and equal to ``sigma`` for the gamma. For negative ``q``, moments exist for
        orders below ``-1/(q*sigma)``.

    Examples
    --------
    >>> from skmixrel.distributions import GeneralizedGamma
    >>> print(GeneralizedGamma(scale=1000, sigma=0.5, q=1).ppf(0.10).round(1))
    324.6
    """

    scale: Any
    sigma: Any
    q: Any
    _form = GeneralizedGammaForm()
    _signed = ("q",)

    def _special_cases(
        self, constrained: Collection[str], fixed: Mapping[str, Any]
    ) -> list[tuple[Distribution, dict[str, float]]]:
        if "q" in fixed:
            return []
        # The Weibull and the lognormal in this form keep any constraints and effects.
        cases: list[tuple[Distribution, dict[str, float]]]
        cases = [(self, {"q": 1.0}), (self, {"q": 0.0})]
        if not constrained:
            cases += [(family(1, 1), {}) for family in (Weibull, Lognormal, Gamma)]
        return cases

    def _lift(self, special: Distribution) -> Distribution:
        if isinstance(special, Lognormal):
            log_sigma, log_scale = special._coordinates()
            return self._at([log_scale, log_sigma, np.zeros_like(log_sigma)])
        if isinstance(special, Weibull):
            log_shape, log_scale = special._coordinates()
            return self._at([log_scale, -log_shape, np.ones_like(log_shape)])
        if isinstance(special, Gamma):
            log_shape, log_scale = special._coordinates()
            log_mean, log_q = log_scale + log_shape, -log_shape / 2
            return self._at([log_mean, log_q, np.exp(log_q)])
        return special
