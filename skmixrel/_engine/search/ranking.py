"""Which local maximum wins.

The likelihood of a mixture is unbounded: a component that narrows onto m
nearly equal times gains m * log(1/width). Its place, width and weight can be
tuned to fit any three units, and it had the whole sample to pick them from. So
a component earns nothing for narrowness from its first `FREE_UNITS` units.
That is the same as a prior on the width that falls off as a power below a
plausible width. It only ranks maxima; the winner is not moved by it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood import endpoints
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel.solvers._protocol import Ascent

FREE_UNITS = 6.0
# The interquartile range of log time below which a component is narrow: the
# middle half of its units fail within 6% of one age, as at Weibull shape 14.
_PLAUSIBLE_WIDTH = 0.11
_COLLAPSED_WIDTH = 1e-3

WIDE_TOL = 1e-4  # how closely the first, wide search climbs
_SLACK = 2.0  # what a point may yet gain by converging, or on finer rows
_UNWANTED = 1e6  # puts such a maximum behind all others
_MOST_DISTINCT = 16


def n_slopes(model: Model) -> Array:
    """Count each component's slopes: so many more units can be put on its line."""
    counts = np.zeros(model.n_components)
    for own in model.slopes:
        counts[own.component] += len(own.cells) * bool(own.row)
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
    # Strengths and tightly made parts are narrow as a whole, and set their own scale.
    spread = data.residual_spread[:, None, None]
    return np.minimum(_PLAUSIBLE_WIDTH, spread / 2)


def narrowness(data: Resolutions, width: Array) -> Array:
    """Return log(plausible width / width) if positive: (components, starts)."""
    plausible = plausible_width(data)
    return np.fmax(np.log(plausible / np.maximum(width, 1e-300)), 0.0).sum(axis=0)


def collapsed(width: Array) -> Array:
    """Tell which components are as good as a point: (components, starts)."""
    return width.min(axis=0) < _COLLAPSED_WIDTH


class Ranking(NamedTuple):
    """Points from best to worst, their scores, and which were still narrowing."""

    order: Array
    score: Array
    runaway: Array

    @property
    def unsound(self) -> bool:
        """Whether even the best point is no maximum."""
        return bool(self.runaway[self.order[0]] or self.score[self.order[0]] == -np.inf)


@dataclass(frozen=True)
class Ranker:
    """Compares the points that a search has reached."""

    model: Model
    data: Resolutions
    _widths: dict[bytes, Array] = field(default_factory=dict)  # stages ask again

    def is_unwanted(self, width: Array) -> Array:
        return self.model.rule.is_unwanted(width, self.data.coarse)

    def rank(
        self, likelihood: Likelihood, pool: Ascent, floor: float = -np.inf
    ) -> Ranking:
        """Rank by penalised value; then runaways; then points below ``floor``."""
        if (key := pool.x.tobytes()) not in self._widths:
            self._widths[key] = widths(self.model, pool.x)
        width = self._widths[key]
        narrow = narrowness(self.data, width)
        score = pool.value - (FREE_UNITS + n_slopes(self.model)) @ narrow
        score -= _UNWANTED * self.is_unwanted(width)
        stopped = (pool.x <= likelihood.lower + 1e-6) | (
            pool.x >= likelihood.upper - 1e-6
        )
        runaway = np.vecdot(stopped @ self.model.ownership, narrow.T) > 0
        runaway |= endpoints.at_failure(self.model, pool.x, likelihood.rows.sample).any(
            axis=1
        )
        short = (pool.value < floor - 1e-12 * abs(floor)) | (pool.value == -np.inf)
        return Ranking(np.lexsort([-score, runaway, short]), score, runaway)

    def shortlist(
        self,
        likelihood: Likelihood,
        pool: Ascent,
        finer: Likelihood,
        margin: float,
        most: int,
    ) -> Ascent:
        """Choose the distinct points that could still win on the ``finer`` rows."""
        order, score, runaway = self.rank(likelihood, pool)
        values, kept = pool.value.tolist(), order[:1].tolist()
        for k in order[pool.value[order] > -np.inf].tolist():
            distinct = all(abs(values[k] - values[j]) > 5 * WIDE_TOL for j in kept)
            if distinct and len(kept) < _MOST_DISTINCT:
                kept.append(k)
        pool, score, runaway = pool.take(kept), score[kept], runaway[kept]
        if len(pool) == 1:
            return pool

        # A runaway may be a real, very narrow component that the box held back.
        suspects = np.flatnonzero(runaway & (score > score[0] - margin))[:1]
        if finer.rows is not likelihood.rows:
            # A bin looks like a tie, so only finer rows can tell a spike from a find.
            score, margin = score - pool.value + finer.values(pool.x), margin + _SLACK
            if likelihood.rows is not self.data.levels[0]:
                suspects = suspects[score[suspects] > score[0] - margin]
        regular = np.flatnonzero(~runaway)
        regular = regular[np.argsort(-score[regular], kind="stable")]
        margins = margin + _SLACK * ~pool.converged[regular]
        hopeful = regular[score[regular] > score[regular[:1]] - margins]
        return pool.take(np.unique([0, *hopeful[:most], *suspects]))
