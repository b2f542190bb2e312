"""The form of a family that is written in time, outside the package."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._numerics.jet import ArrayOrJet, Floats, Jet, differences, value_of, where
from skmixrel._numerics.roots import bisect
from skmixrel.distributions._form import Form, Parameter, WeightedTimes


@dataclass(frozen=True)
class UserForm(Form):
    """Adapts ``logpdf``, ``logsf`` and ``guess`` to what the engine asks for."""

    family: Any

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(name) for name in self.family._field_names())

    def _takes_jets(self, y: ArrayOrJet) -> bool:
        # The promise of autodiff covers the parameters, and not the time.
        return self.family.autodiff and not isinstance(y, Jet)

    def _call(self, method: str, y: ArrayOrJet, theta: Sequence[ArrayOrJet]) -> Any:
        """Evaluate the user's method, with derivatives if any input is a jet."""
        prototype = self.family._prototype()

        def formula(y: ArrayOrJet, *coordinates: ArrayOrJet) -> Any:
            return getattr(prototype._at(coordinates), method)(np.exp(y))

        inputs = y, *theta
        if self._takes_jets(y):
            result = formula(*inputs)
        else:
            result = differences(formula, inputs)
        # Far in the tail a formula may give inf or NaN for a probability of 0.
        overflowed = ~(value_of(result) < np.inf) & ~np.isnan(value_of(y))
        return where(overflowed, -np.inf, result) if overflowed.any() else result

    def log_density(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self._call("logpdf", y, theta) + y

    def log_sf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        return self._call("logsf", y, theta)

    def log_cdf(self, y: ArrayOrJet, *theta: ArrayOrJet) -> Any:
        if self._takes_jets(y):
            return super().log_cdf(y, *theta)
        # At early times log F is far smoother than log S, so its differences are
        # more accurate.
        return differences(super().log_cdf, (y, *theta))

    def log_quantile(self, log_odds: Array, *theta: Floats) -> Array:
        log_sf = -np.logaddexp(0, log_odds)
        y = bisect(lambda v: -self.log_sf(v, *theta), -log_sf)
        return np.where(np.isfinite(log_odds), y, log_odds)

    def guess(self, times: WeightedTimes) -> Sequence[Array]:
        time = np.broadcast_to(np.exp(times.y), times.weight.shape)
        guesses = [
            [
                self.family.guess(t, w / w.sum())._coordinates()
                for t, w in zip(time_by_start, weight_by_start)
            ]
            for time_by_start, weight_by_start in zip(time, times.weight)
        ]
        return list(np.moveaxis(np.array(guesses, dtype=float), -1, 0))
