"""Whether failures stop being recorded at some age or usage.

Records that end drop to nothing at once. A weak population that runs out fades, however
steeply it wears. So a stop is *abrupt* if a rate with a step there is clearly likelier
than any smooth one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import bdtr, bdtrc

from skmixrel._common import Array

ROUNDING = 1e-9
_RECENT = 0.75  # of an end: from here on, the rate counts as that just before it
_GOODWILL = 0.2  # of all failures, or of the rate: the most that is paid past the cover
_CARRIES_ON = 0.6  # of the rate; above this, and clearly above goodwill, nothing ended
_SIGNIFICANT, _PLAIN = 0.05, 0.001
# The lead in log-likelihood that a step needs: at a whole number of years, where most
# covers end; at another round end; and at one that only the data suggests.
LEAD_AT_YEARS, LEAD_AT_ROUND, LEAD_ANYWHERE = 1.75, 3.0, 8.0
_STEEPNESS = 2, 5  # the Weibull shapes of the populations that might be running out
_WINDOW, _N_BINS = (1 / 3, 2.0), 100  # around an end, as fractions of it


@dataclass(frozen=True)
class Experience:
    """Units on one scale, from their ``entry``. A survivor's ``upper`` is infinite.

    ``ticks`` are the first end and the length of the cells, if times lie in such.
    """

    lower: Array
    upper: Array
    weight: Array
    entry: Array
    ticks: tuple[float, float] | None = None

    @cached_property
    def _failures(self) -> tuple[Array, Array, Array]:
        failed = (self.upper < np.inf) & (self.weight > 0)
        return self.lower[failed], self.upper[failed], self.weight[failed]

    @cached_property
    def _time_on_test(self) -> tuple[Array, Array]:
        """Return ages in order, and the total time that was watched up to each."""
        last = np.where(self.upper < np.inf, self.upper, self.lower)
        is_late = self.entry > 0
        ages = np.concatenate([[0.0], self.entry[is_late], last])
        n_new = np.atleast_1d(self.weight @ ~is_late)
        arrivals = n_new, self.weight[is_late], -self.weight
        order = np.argsort(ages)
        ages, at_risk = ages[order], np.cumsum(np.concatenate(arrivals)[order])
        return ages, np.append(0.0, np.cumsum(at_risk[:-1] * np.diff(ages)))

    def tally(self, edges: Array) -> tuple[Array, Array]:
        """Return the failures and the time watched between each two edges."""
        lower, upper, weight = self._failures
        places = np.searchsorted(edges * (1 + ROUNDING), (lower + upper) / 2)
        failures = np.bincount(places, weight, len(edges) + 1)[1:-1]
        return failures, np.diff(np.interp(edges, *self._time_on_test))

    def ends_at(self, end: float) -> bool:
        """Tell whether records end at a given limit, or failures plainly carry on."""
        (before, after), (watched, later) = self._around(end)
        if after > _GOODWILL * self._failures[2].sum():
            return self._lead_of_step(end) > LEAD_ANYWHERE
        if not after or after * watched < _CARRIES_ON * before * later:
            return True
        share = _GOODWILL * later / (_GOODWILL * later + watched)
        return bool(bdtrc(after - 1, int(before + after), share) > _SIGNIFICANT)

    def found_end(self, needed: dict[float, float], anywhere: bool) -> float | None:
        """Return where failures stop abruptly, given the lead that some ends need."""
        last = self._failures[1].max(initial=0.0)
        for ends in (needed, {last: LEAD_ANYWHERE} if anywhere else {}):
            margins = {
                end: self._lead_of_step(end) - lead
                for end, lead in ends.items()
                if self._drops(end)
            }
            if margins and max(margins.values()) > 0:
                return float(max(margins, key=margins.__getitem__))
        return None

    def mean_overrun(self, end: float) -> float | None:
        """Return for how long failures go on past an end, if they then fade away."""
        ages, total = self._time_on_test
        if ages[-1] <= end:
            return None
        half = np.interp((np.interp(end, ages, total) + total[-1]) / 2, total, ages)
        edges = np.array([_RECENT * end, end, half, ages[-1]])
        (before, soon, late), (watched, _, later) = self.tally(edges)
        share = _GOODWILL * later / (_GOODWILL * later + watched)
        has_faded = bdtr(late, int(before + late), share) < _PLAIN
        went_on = soon > 0 and bdtr(late, int(soon + late), 1 / 3) < _PLAIN
        if not (has_faded and went_on) or self._lead_of_step(end) > LEAD_AT_ROUND:
            return None
        return float((soon + late) / before * (1 - _RECENT) * end)

    def _around(self, end: float) -> tuple[Array, Array]:
        return self.tally(np.array([_RECENT * end, end, np.finfo(float).max / 2]))

    def _drops(self, end: float) -> bool:
        """Screen for a rate that falls to little, where much was watched."""
        (before, after), (watched, later) = self._around(end)
        if not before or after * watched > _GOODWILL * before * later:
            return False
        return bool(
            bdtr(after, int(before + after), later / (later + watched)) < _PLAIN
        )

    def _lead_of_step(self, end: float) -> float:
        """Return the log-likelihood of a step, less that of the best smooth fall."""
        edges = end * np.linspace(*_WINDOW, _N_BINS + 1)
        if self.ticks is not None:
            first, step = self.ticks
            edges = np.unique(first + step * np.rint((edges - first) / step)).clip(
                min=0
            )
        failures, watched = self.tally(edges)
        is_before = edges[1:] <= end * (1 + ROUNDING)
        is_after = edges[:-1] >= end * (1 - ROUNDING)
        used = (is_before | is_after) & (watched > 0)  # not a cell that holds the end
        age = ((edges[1:] + edges[:-1]) / 2 / end)[used]
        failures, watched, is_before = failures[used], watched[used], is_before[used]
        if not failures @ is_before or is_before.all():
            return 0.0
        unit = failures @ is_before / (watched @ is_before)
        everywhere = np.ones(len(age), bool)
        bins = age, failures, watched * unit
        smooth = max(_best_fit(*bins, power, everywhere) for power in _STEEPNESS)
        return _best_fit(*bins, _STEEPNESS[0], is_before) - smooth


def _best_fit(
    age: Array, failures: Array, expected: Array, power: int, is_on: Array
) -> float:
    """Fit the rate ``exp(a + b log(age) - c age**power) + d``, with c and d from 0.

    Where it is not on, only d remains. Return the Poisson log-likelihood.
    """
    terms = np.array([np.ones(len(age)), np.log(age), -(age**power)])

    def loss(x: Array) -> tuple[float, Array]:
        main, floor = np.exp(np.minimum(x[:3] @ terms, 30)) * is_on, np.exp(x[3])
        rate = main + floor
        pull = expected - failures / rate
        gradient = np.append(terms @ (pull * main), pull.sum() * floor)
        return expected @ rate - failures @ np.log(rate), gradient

    bounds = [(None, None), (None, None), (0, None), (-20, 5)]
    starts = [0.0, 0.0, 0.0, -4.0], [2.0, power - 1.0, 3.0, -4.0]
    return -min(minimize(loss, x, jac=True, bounds=bounds).fun for x in starts)
