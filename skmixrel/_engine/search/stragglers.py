"""Starts that crawl so far behind a finished one that they are not worth the wait."""

from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.search.ranking import Ranker
from skmixrel.solvers._protocol import Ascent

_FINISHED = 0.4  # the share of the starts that must have ended first
_WINDOW, _HORIZON = 2, 6  # steps over which a pace is measured, and kept up
_BEHIND = 2.0  # in log-likelihood


@dataclass
class Stragglers:
    """A referee for one batch of starts."""

    ranker: Ranker
    likelihood: Likelihood
    leader: float | None = None

    def __call__(self, batch: Ascent, climbing: Array) -> Array:
        early = len(climbing) > (1 - _FINISHED) * len(batch)
        if early or len(batch.history[climbing[0]]) <= _WINDOW:
            return np.zeros(len(climbing), bool)
        if self.leader is None:
            _, score, runaway = self.ranker.rank(self.likelihood, batch)
            self.leader = score[batch.converged & ~runaway].max(initial=-np.inf)
        histories = [batch.history[start] for start in climbing.tolist()]
        before, now = np.array([(h[-1 - _WINDOW], h[-1]) for h in histories]).T
        return now + _HORIZON * (now - before) / _WINDOW < self.leader - _BEHIND
