"""What a fleet's records leave open, and the grids on which that is summed.

A *gap* is a quantity that is known only by its distribution: a unit's rate of usage,
its time on the shelf, or the lag before a failure is reported. With these U, D and L,
and cover to the age W and the usage M, a unit that started a time a ago is on record as
failed if its life is at most its *exposure*, ``min(U * clip(a - D - L, 0, W), M)``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from scipy.special import ndtr

from skmixrel._common import Array

USAGE, SHELF, LAG = GAPS = "usage_rate", "shelf", "lag"
DELAYS = SHELF, LAG  # in the order in which they pass

# So many cells of the clock, or of usage, keep a probability to about 0.2%.
_N_CELLS, _N_TAIL_CELLS = 36, 12
_HEAVY_USER = 2.0  # as a normal score; the few beyond it need only coarse cells
_HEAVIEST_USER = 4.5
_OPEN_STEPS = 3  # within so many steps of the dates, the clock keeps its finer cells
_LEAST_SIGMA = 0.1  # so that values which are all alike still have a grid
_FEW_VALUES, _USUAL_SIGMA = 10, 0.6  # fewer say little of their spread


class Law(Protocol):
    """A distribution that the user has given."""

    def ppf(self, q: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Gap:
    """A ``given`` distribution, or else a lognormal with a first guess at its logs."""

    mean: float = 0.0
    sigma: float = _USUAL_SIGMA
    given: Law | None = None

    @classmethod
    def like(cls, values: Array, weight: Array) -> Self:
        """Guess from the failures' values, which are a biased sample."""
        mean = np.average(np.log(values), weights=weight)
        sigma = np.sqrt(np.average((np.log(values) - mean) ** 2, weights=weight))
        least = _USUAL_SIGMA if weight.sum() < _FEW_VALUES else _LEAST_SIGMA
        return cls(float(mean), max(float(sigma), least))

    def at(self, scores: Any, coordinates: Array | None = None) -> Any:
        """Return the quantiles at normal scores, by default under the guess."""
        if self.given is not None:
            return self.given.ppf(ndtr(scores))
        mean, log_sigma = self.coordinates if coordinates is None else coordinates
        return np.exp(mean + np.exp(log_sigma) * scores)

    @property
    def coordinates(self) -> Array:
        return np.array([self.mean, np.log(self.sigma)])


@dataclass(frozen=True, eq=False)
class Terms:
    """The gaps of a table, and the ends of its cover.

    Attributes
    ----------
    cover, usage_limit : float
        The age and the usage at which the records end.
    warranty : float
        The age after which a forecast does not count a failure.
    last_time : float
        The longest time since a unit's start.
    ticks : (float, float) or None
        The first end and the length of the intervals in which failures are known.
    fineness : int
        Multiplies the numbers of cells.
    """

    gaps: Mapping[str, Gap]
    cover: float
    usage_limit: float
    warranty: float
    last_time: float
    ticks: tuple[float, float] | None = None
    fineness: int = 1

    @property
    def estimated(self) -> list[str]:
        """The gaps that a fit estimates, with two coordinates each."""
        return [name for name in self.gaps if self.gaps[name].given is None]

    @property
    def guess(self) -> Array:
        return np.ravel([self.gaps[name].coordinates for name in self.estimated])

    def place(self, name: str) -> slice:
        """Return where a gap's coordinates are, among those of all."""
        if name not in self.estimated:
            return slice(0, 0)
        first = 2 * self.estimated.index(name)
        return slice(first, first + 2)

    def clock(self) -> Array:
        """Return times from 0, close together where the chance of a claim bends."""
        end, last = min(self.cover, self.last_time), self.last_time
        times = end * self._fractions(_N_CELLS) ** 2
        if end < last:
            later = end + (last - end) * self._fractions(_N_TAIL_CELLS) ** 2
            times = np.append(times, later)
        if self.ticks is not None:
            first, step = self.ticks
            on_ticks = first + step * np.rint((times - first) / step)
            is_early = times < _OPEN_STEPS * step
            times = np.concatenate([times[is_early], on_ticks[on_ticks > 0]])
        # Rounded, so that no cell is only as wide as an error of arithmetic.
        fractions = np.append(times, [end, last]).clip(max=last) / last
        return last * np.unique(fractions.round(12))

    def lives(self) -> Array:
        """Return the exposures, from 0, at which a model is evaluated."""
        end = min(self.cover, self.last_time)
        if USAGE not in self.gaps:
            clock = self.clock()
            return np.append(clock[clock < end * (1 - 1e-9)], end)
        rates = self.gaps[USAGE].at(np.array([_HEAVY_USER, _HEAVIEST_USER]))
        usual, most = np.minimum(rates * end, self.usage_limit)
        tail = np.geomspace(usual, most, self.fineness * _N_TAIL_CELLS)[1:]
        body = usual * self._fractions(_N_CELLS) ** 2.5
        return np.append(body, tail) if most > usual else body

    def exposure(self, times: Array, values: Mapping[str, Any]) -> Array:
        """Return the exposure of units whose gaps have these values."""
        delay = sum(values.get(name, 0.0) for name in DELAYS)
        ages = np.clip(times - delay, 0.0, self.cover)
        return np.minimum(values.get(USAGE, 1.0) * ages, self.usage_limit)

    def _fractions(self, n_cells: int) -> Array:
        return np.linspace(0, 1, self.fineness * n_cells + 1)
