"""One lifetime of a Block–Basu pair."""

from dataclasses import dataclass
from operator import methodcaller
from typing import Any

import numpy as np
from scipy import special

from skmixrel._common import Array
from skmixrel._numerics.jet import ArrayOrJet, Floats
from skmixrel._numerics.roots import bisect
from skmixrel._numerics.special import (
    LOG_2,
    log1mexp,
    log_exponential_cdf,
    log_gamma_tail,
    log_sum_exp,
    softplus,
)
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._families.location_scale import WeibullForm
from skmixrel.distributions._form import Form


class MarginalForm(Form):
    """The form of one unit's life in a Block–Basu pair.

    Theta is log(shape), then the log rates of three shocks: the ``common`` one, this
    ``unit``'s and its ``partner``'s.

    On the scale t**shape the first failure comes at the total rate. If it is
    the partner's, the unit lives on alone at the common rate plus its own.
    These formulas are never fitted, and take no jets.
    """

    def log_hazard(self, y: ArrayOrJet, *theta: Any) -> Array:
        log_shape, common, unit, partner = theta
        u = np.exp(log_shape) * y
        at_risk = np.logaddexp(unit, common + log_exponential_cdf(partner + u))
        log_fraction = -softplus(partner - at_risk)  # of the total rate
        return log_shape + u + np.logaddexp.reduce(theta[1:]) + log_fraction

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Array:
        return self.log_hazard(y, *theta) + self.log_sf(y, *theta)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Array:
        log_cdf, log_sf = self._tails(y, *theta)
        return np.where(log_sf < -LOG_2, log_sf, log1mexp(log_cdf))

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Array:
        log_cdf, log_sf = self._tails(y, *theta)
        return np.where(log_sf < -LOG_2, log1mexp(log_sf), log_cdf)

    def _tails(self, y: ArrayOrJet, *theta: Any) -> tuple[Array, Array]:
        """Return log F and log S, each as a sum that keeps its digits when small."""
        log_shape, common, unit, partner = theta
        u, either = np.exp(log_shape) * y, np.logaddexp(unit, partner)
        # Log cumulative hazards: of the unit alone, and what the partner's shock adds.
        alone, extra = np.logaddexp(common, unit) + u, partner + u
        log_sf = softplus(common - either + log_exponential_cdf(extra)) - np.exp(alone)

        # F has three terms. The unit fails first; or the partner does, and the life
        # has two stages. Were both at the rate of the unit alone, that would be a
        # gamma law of shape 2. The last term is what the faster first stage adds.
        d = np.exp(extra)
        series = extra + np.log(special.hyp1f1(1, 3, -np.minimum(d, 1)) / 2)
        gain = np.where(d < 1, series, np.log1p(np.expm1(-d) / d))
        terms = [
            unit - either + log_exponential_cdf(np.logaddexp(alone, extra)),
            partner - either + log_gamma_tail(np.array(2.0), alone, upper=False),
            partner - either + alone - np.exp(alone) + gain,
        ]
        return log_sum_exp(np.array(terms)), log_sf

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        y = bisect(lambda v: self.log_cdf(v, *theta) - self.log_sf(v, *theta), log_odds)
        return np.where(np.isfinite(log_odds), y, log_odds)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        log_shape, common, unit, partner = theta
        alone, s = np.logaddexp(common, unit), order * np.exp(-log_shape)
        weibull = WeibullForm().mgf(s) - s * alone
        excess = -np.expm1(-s * softplus(partner - alone))
        factor = np.log1p(np.exp(common - np.logaddexp(unit, partner)) * excess)
        return np.where(weibull == np.inf, np.inf, weibull + factor)


@dataclass(frozen=True, eq=False)
class BlockBasuMarginal(LogTimeDistribution):
    """The distribution of one ``column`` of the ``joint`` law."""

    joint: Any
    column: int
    _form = MarginalForm()

    def __post_init__(self) -> None:
        """There are no parameters of its own to check."""

    def __reduce__(self) -> tuple[Any, ...]:
        # This class is private, so a pickle holds the call that makes it.
        return methodcaller("marginal", self.column), (self.joint,)

    @property
    def _is_family(self) -> bool:
        return False

    def _values(self) -> dict[str, Any]:
        return self.joint._values()

    def _coordinates(self) -> list[Any]:
        return [*self.joint._coordinates()[:2], *self.joint._rates(self.column)]
