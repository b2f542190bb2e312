"""What the failures to come will cost.

Each draw takes a count, the modes' shares of it, each mode's unknown mean cost, and the
chance in a sum of so many claims.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import TINY, Array, check_level
from skmixrel.inference._forecasts.prediction import Prediction, by_horizon

_PRIOR_SHARE = 1e-6  # of the expected counts, which a draw with no failures then has


class Price(NamedTuple):
    """The ``mean`` of ``n_claims`` costs, and their deviation over that mean."""

    mean: float
    variation: float = 0.0
    n_claims: float = np.inf

    @classmethod
    def of(cls, amounts: Array, weight: Array) -> Self:
        mean, n_claims = np.average(amounts, weights=weight), weight.sum()
        variance = weight @ (amounts - mean) ** 2 / max(n_claims - 1, 1)
        return cls(float(mean), float(np.sqrt(variance) / (mean + TINY)), n_claims)

    def draw(self, counts: Array, rng: np.random.Generator) -> Array:
        """Return the cost of each count. A row of them shares one true mean."""
        if not self.variation:
            return self.mean * counts
        # On the log scale, since a sample of skewed costs more often falls short.
        errors = rng.standard_t(self.n_claims - 1, (len(counts), 1))
        means = self.mean * np.exp(errors * self.variation / np.sqrt(self.n_claims))
        return means * self.variation**2 * rng.gamma(counts / self.variation**2)


def cost_of(
    total: Prediction,
    modes: Sequence[Prediction],
    prices: Sequence[Price],
    backtest: Bunch | None,
) -> Bunch:
    """Return the ``expected`` cost with its limits, by horizon and by ``period``.

    ``modes`` divide the total, and each has its price. They may be the total itself.
    """
    rng, tail = np.random.default_rng(0), check_level(total.level) / total.n_readings
    expected = np.sum([m.expected * price.mean for m, price in zip(modes, prices)], 0)
    versions = [
        total,
        *([total.widened(backtest)] if backtest and backtest.spread else []),
    ]
    if len(set(prices)) == 1 and not prices[0].variation:
        limits = [version.limits() * prices[0].mean for version in versions]
    else:
        shares = _shares(modes, rng)
        limits = []
        for version in versions:
            counts = np.sort(version.draws(), axis=0)
            costs = sum(p.draw(counts * s, rng) for p, s in zip(prices, shares))
            limits.append(np.quantile(costs, [tail, 1 - tail], axis=0))
    low, high = np.min(limits, axis=0)[0], np.max(limits, axis=0)[1]
    return by_horizon({"expected": expected, "low": low, "high": high}, total.horizons)


def _shares(modes: Sequence[Prediction], rng: np.random.Generator) -> Array:
    """Draw the modes' shares, in the order of their rising total."""
    if len(modes) == 1:
        return np.ones((1, 1, 1))
    each = np.broadcast_arrays(*(rng.permutation(mode.draws()) for mode in modes))
    counts = np.array(each, float)
    counts = np.take_along_axis(counts, counts.sum(axis=0).argsort(axis=0)[None], 1)
    counts += _PRIOR_SHARE * np.array([mode.expected + TINY for mode in modes])[:, None]
    return counts / counts.sum(axis=0)
