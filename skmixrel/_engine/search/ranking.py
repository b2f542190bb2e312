"""Which local maximum wins.

The likelihood of a mixture is unbounded: a component that narrows onto m
nearly equal times gains m * log(1/width). Its place, width and weight can be
tuned to fit any three units, and it had the whole sample to pick them from, which
is worth about three more. So it earns nothing for narrowness from its first
`DISCOUNTED_UNITS` units, and from one more for each slope. That is the same as a prior
on the width that falls off as a power below a plausible width. It only ranks maxima;
the winner is not moved by it.

A point's *score* is thus its log-likelihood, less that number of units times
``log(plausible width / width)`` for each component that is narrower than plausible.
Points are sorted by these keys in turn:

1. Those that are possible, and not below the floor, come first.
2. Then those that are no runaways (see `stages`).
3. Then those whose components have the roles that the model's rule intends.
4. Then the higher score.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._engine.likelihood import endpoints
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel.solvers._protocol import Ascent

# Three units that any component can fit, and more for its choice of them. This and the
# plausible width were set on the benchmarks' problems (docs/reference/search.md).
DISCOUNTED_UNITS = 6.0
# The interquartile range of log time below which a component is narrow: the
# middle half of its units fail within 6% of one age, as at Weibull shape 14.
_PLAUSIBLE_WIDTH = 0.11
_COLLAPSED_WIDTH = 1e-3  # the middle half of its units fail within 0.1% of each other
_UNWANTED_PENALTY = 1e6  # so large that such a maximum ranks behind the others
_AT_BOUND = 1e-6  # a climb that a bound stopped may end just short of it
_FLOOR_ROUNDING = 1e-12  # relative: a point at the floor must not count as below it

ROUGH_TOL = 1e-4  # of the first climb, which only has to tell the maxima apart
# The shortlist takes closer values for one maximum. It is strict, since a wrong merge
# loses a maximum, and a needless finalist only costs time.
_SAME_VALUE = 5 * ROUGH_TOL
# In score: what a point may yet gain by converging, or on finer rows.
_POSSIBLE_GAIN = 2.0
_MAX_DISTINCT = 16  # limits the cost of evaluating the points on finer rows


def n_slopes(model: Model) -> Array:
    """Count each component's slopes, those of its weight aside.

    Each slope lets the component's line pass through one more unit.
    """
    counts = np.zeros(model.n_components)
    for slopes in model.slopes:
        if slopes.row > 0:  # row 0 is the weight's logit
            counts[slopes.component] += len(slopes.cells)
    return counts


def widths(model: Model, x: Array) -> Array:
    """Return the interquartile ranges of log time: (columns, components, starts).

    With covariates they are those at the mean.
    """
    thetas = model.unpack(x)[1]
    parts = []
    for group, theta in zip(model.groups, thetas):
        width = np.nan_to_num(
            group.kernel.widths(list(theta)), nan=np.inf, posinf=np.inf
        )
        parts.append(np.broadcast_to(width, (len(width), *theta.shape[1:])))
    return np.concatenate(parts, axis=1)


def plausible_width(data: Resolutions) -> Array:
    """Return the width below which a component is narrow: (columns, 1, 1)."""
    # If all the data is narrow, as strengths and tightly made parts are, then a
    # component is narrow only below half of the data's spread.
    spread = data.residual_spread[:, None, None]
    return np.minimum(_PLAUSIBLE_WIDTH, spread / 2)


def narrowness(data: Resolutions, width: Array) -> Array:
    """Sum max(log(plausible / width), 0) over the columns: (components, starts)."""
    plausible = plausible_width(data)
    return np.fmax(np.log(plausible / np.maximum(width, TINY)), 0.0).sum(axis=0)


def collapsed(width: Array) -> Array:
    """Tell which components are as good as a point: (components, starts)."""
    return width.min(axis=0) < _COLLAPSED_WIDTH


class Ranking(NamedTuple):
    """The result of `Ranker.rank`.

    Attributes
    ----------
    order : ndarray of int
        The indices of the points, from best to worst.
    score : ndarray
        Each point's penalised log-likelihood, in the pool's order.
    runaway : ndarray of bool
        In the pool's order, which points are no maxima: a narrow component has a
        parameter on a bound, or a threshold has run onto a failure.
    """

    order: Array
    score: Array
    runaway: Array

    @property
    def has_no_maximum(self) -> bool:
        """Whether even the best point is a runaway, or impossible."""
        best = self.order[0]
        return bool(self.runaway[best] or self.score[best] == -np.inf)


@dataclass(frozen=True)
class Ranker:
    """Compares the points that a search has reached."""

    model: Model
    data: Resolutions
    # A cache, since several stages rank the same pool.
    _widths: dict[bytes, Array] = field(default_factory=dict)

    def is_unwanted(self, width: Array) -> Array:
        """Tell which points give components roles that the model does not intend."""
        return self.model.rule.is_unwanted(width, self.data.coarse)

    def rank(
        self, likelihood: Likelihood, pool: Ascent, floor: float = -np.inf
    ) -> Ranking:
        """Order the points that were climbed on ``likelihood``.

        The keys are those of the module's docstring.
        """
        if (key := pool.x.tobytes()) not in self._widths:
            self._widths[key] = widths(self.model, pool.x)
        width = self._widths[key]
        narrow = narrowness(self.data, width)
        score = pool.value - (DISCOUNTED_UNITS + n_slopes(self.model)) @ narrow
        score -= np.where(self.is_unwanted(width), _UNWANTED_PENALTY, 0.0)

        at_lower = pool.x <= likelihood.lower + _AT_BOUND
        at_upper = pool.x >= likelihood.upper - _AT_BOUND
        # Each component's number of parameters on a bound: (points, components).
        n_at_bound = (at_lower | at_upper) @ self.model.ownership
        runaway = np.vecdot(n_at_bound, narrow.T) > 0
        at_failure = endpoints.at_failure(self.model, pool.x, likelihood.rows.sample)
        runaway |= at_failure.any(axis=1)

        too_low = pool.value < floor - _FLOOR_ROUNDING * abs(floor)
        too_low |= pool.value == -np.inf
        order = np.lexsort([-score, runaway, too_low])  # the last key decides first
        return Ranking(order, score, runaway)

    def shortlist(
        self,
        likelihood: Likelihood,
        pool: Ascent,
        finer: Likelihood,
        *,
        margin: float,
        max_points: int,
    ) -> Ascent:
        """Choose the distinct points that could still win on the ``finer`` rows.

        These are the leader; up to ``max_points`` regular points whose score is within
        ``margin`` of the best of them; and at most one runaway. The margin grows for a
        point that has not converged, and again if the rows change.
        """
        order, score, runaway = self.rank(likelihood, pool)
        values, kept = pool.value.tolist(), order[:1].tolist()
        for k in order[pool.value[order] > -np.inf].tolist():
            distinct = all(abs(values[k] - values[j]) > _SAME_VALUE for j in kept)
            if distinct and len(kept) < _MAX_DISTINCT:
                kept.append(k)
        # From here the points are in order of rank, so the leader is at index 0.
        pool, score, runaway = pool.take(kept), score[kept], runaway[kept]
        if len(pool) == 1:
            return pool

        # A runaway may be a real, very narrow component that a bound held back.
        best_runaway = np.flatnonzero(runaway & (score > score[0] - margin))[:1]
        if finer.rows is not likelihood.rows:
            # A bin looks like tied times, and rewards a component that narrows onto it.
            # So score the points again, with the same penalties, on the finer rows.
            score = score - pool.value + finer.values(pool.x)
            margin = margin + _POSSIBLE_GAIN
            # A runaway from the coarsest rows gets one climb on finer rows in any case.
            if likelihood.rows is not self.data.levels[0]:
                best_runaway = best_runaway[score[best_runaway] > score[0] - margin]
        regular = np.flatnonzero(~runaway)
        regular = regular[np.argsort(-score[regular], kind="stable")]
        margins = np.where(pool.converged[regular], margin, margin + _POSSIBLE_GAIN)
        contenders = regular[score[regular] > score[regular[:1]] - margins]
        return pool.take(np.unique([0, *contenders[:max_points], *best_runaway]))
