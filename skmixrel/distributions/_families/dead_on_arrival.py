"""The component that has failed by time 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmixrel._common import Array, public
from skmixrel._numerics.jet import ArrayOrJet, Floats
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._form import Form, Parameter, WeightedTimes


def _everywhere(x: ArrayOrJet, value: float) -> Array:
    """Return ``value`` in the shape of x, but NaN where x is NaN."""
    return np.where(np.isnan(x), np.nan, value)


class DeadOnArrivalForm(Form):
    fails_at_zero = True

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return _everywhere(y, -np.inf)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return _everywhere(y, -np.inf)

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        return _everywhere(log_odds, -np.inf)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        return np.where(order == 0, 0.0, -np.sign(order) * np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        return ()


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class DeadOnArrival(LogTimeDistribution):
    """Units that have failed by time 0: ``S(t) = 0`` from then on, and samples are 0.

    In a mixture it takes the failures at exactly 0. It has no density.

    Examples
    --------
    >>> from skmixrel.distributions import DeadOnArrival, Mixture, Weibull
    >>> print(Mixture([DeadOnArrival(), Weibull(3, 1000)], [0.1, 0.9]).cdf(0).round(3))
    0.1
    """

    _form = DeadOnArrivalForm()

    def _log_sf(self, y: Array) -> Array:
        return self._form.log_sf(y)

    def _log_cdf(self, y: Array) -> Array:
        return self._form.log_cdf(y)

    def _log_hazard(self, y: Array) -> Array:
        return _everywhere(y, np.inf)

    def _residual_life(self, y: Array) -> Array:
        return _everywhere(y, 0.0)

    def _draw_between(self, low: Array, high: Array, rng: np.random.Generator) -> Array:
        return np.zeros(np.shape(low))
