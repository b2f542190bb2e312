"""The component that never fails."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmixrel._common import Array, public
from skmixrel._numerics.jet import ArrayOrJet, Floats
from skmixrel.distributions._base import LogTimeDistribution
from skmixrel.distributions._form import Form, Parameter, WeightedTimes


class CureForm(Form):
    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return np.where(np.isnan(y), np.nan, -np.inf)

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return np.where(np.isnan(y), np.nan, 0.0)

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        return np.where(np.isnan(log_odds), np.nan, np.inf)

    def log_moment(self, order: Floats, *theta: Floats) -> Array:
        return np.where(order == 0, 0.0, np.sign(order) * np.inf)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        return ()


@public("skmixrel.distributions")
@dataclass(frozen=True, eq=False)
class Cure(LogTimeDistribution):
    """Units that never fail: ``S(t) = 1`` at every time, and samples are infinite."""

    _form = CureForm()

    def _log_sf(self, y: Array) -> Array:
        return self._form.log_sf(y)

    def _log_cdf(self, y: Array) -> Array:
        return self._form.log_cdf(y)
