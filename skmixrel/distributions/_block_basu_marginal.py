"""One lifetime of a Block–Basu pair."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._special import log1mexp
from skmixrel.distributions._base import LogTimeDistribution, at_ends
from skmixrel.distributions._numeric import bisect


@dataclass(frozen=True, eq=False)
class BlockBasuMarginal(LogTimeDistribution):
    """The joint law with the other unit censored at time 0."""

    joint: Any
    column: int

    def __post_init__(self) -> None:
        """There are no parameters of its own to check."""

    @property
    def _is_family(self) -> bool:
        return False

    def _values(self) -> dict[str, Any]:
        return {}

    def _alone(self, y: Array, seen: bool) -> Array:
        other, theta = 1 - self.column, self.joint._coordinates()
        origin = np.array(-np.inf)
        return self.joint._form.log_ordered(origin, y, (False, seen), other, *theta)

    def _log_density(self, y: Array) -> Array:
        return self._alone(y, True)

    def _log_sf(self, y: Array) -> Array:
        return at_ends(y, np.minimum(self._alone(y, False), 0.0), 0.0, -np.inf)

    def _log_cdf(self, y: Array) -> Array:
        # Where 1 - S has lost half its digits, F is a power of t: density / shape.
        log_cdf = log1mexp(self._log_sf(y))
        early = self._log_density(y) - np.log(self.joint.shape)
        return np.where(log_cdf < -18, at_ends(y, early, -np.inf, 0.0), log_cdf)

    def _log_hazard(self, y: Array) -> Array:
        return self._log_density(y) - self._log_sf(y) - y

    def _log_quantile(self, log_odds: Array) -> Array:
        y = bisect(lambda v: self._log_cdf(v) - self._log_sf(v), log_odds, steps=64)
        return np.where(np.isfinite(log_odds), y, log_odds)

    def _log_moment(self, order: float) -> Array:
        return self._integrated_moment(order)
