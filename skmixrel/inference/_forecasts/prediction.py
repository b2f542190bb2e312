"""A forecast before its limits are taken."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import Array, check_level
from skmixrel.inference._forecasts.counts import Means
from skmixrel.inference._forecasts.fleet import Fleet


@dataclass(frozen=True)
class Prediction:
    """The distribution of the counts to come, with entries as in `moments`.

    Attributes
    ----------
    risk : ndarray of shape (n_horizons, n_rows)
    means : Means or None
        None if no unit is at risk.
    n_undetermined : float
        The units of which the model says nothing, so that any of them may fail.
    """

    horizons: Array
    level: float
    units: Fleet
    n_units: float
    risk: Array
    expected: Array
    means: Means | None
    n_undetermined: float

    @np.errstate(all="ignore")
    def limits(self) -> Array:
        """Return the lower and the upper limit of each entry."""
        if self.means is None:
            return np.zeros((2, len(self.expected)))
        tail = check_level(self.level)
        low, high = (self.means.quantiles(q, self.n_units) for q in (tail, 1 - tail))
        if unknown := self.n_undetermined:
            low, high = (
                (low - unknown).clip(min=0),
                (high + unknown).clip(max=self.n_units),
            )
        return np.array([low, high])

    def result(self) -> Bunch:
        """Return what `forecast` does."""
        horizons, (low, high) = self.horizons, self.limits()

        def entries(index: Array) -> Bunch:
            index = index.reshape(horizons.shape)
            return Bunch(
                expected=self.expected[index], low=low[index], high=high[index]
            )

        # The entries are the totals, and then the later periods. The first is both.
        totals = np.arange(horizons.size)
        periods = np.where(totals > 0, totals + horizons.size - 1, 0)
        return Bunch(
            **entries(totals),
            period=entries(periods),
            risk=self.risk.T.reshape(-1, *horizons.shape),
            horizon=horizons[()],
            level=self.level,
            n_units=self.n_units,
        )
