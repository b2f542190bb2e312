"""Starts that crawl so far behind a finished one that they are not worth the wait.

Once enough starts have ended, a start is stopped if it would still be well behind the
best of them after some more steps at its present pace. The benchmark `stages` shows
what that saves.
"""

from dataclasses import dataclass

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.search.ranking import Ranker
from skmixrel.solvers._protocol import Ascent

_MIN_FINISHED = 0.4  # the fraction of starts that must end first, to give a fair leader
_PACE_STEPS = 2  # a start's pace is its mean gain over its last steps
_HORIZON = 6  # steps at that pace, within which Newton's method has mostly converged
_BEHIND = 2.0  # in log-likelihood: room for a start that speeds up again


@dataclass
class Stragglers:
    """A referee for one batch of starts."""

    ranker: Ranker
    likelihood: Likelihood
    best_finished_score: float | None = None

    def __call__(self, batch: Ascent, climbing: Array) -> Array:
        early = len(climbing) > (1 - _MIN_FINISHED) * len(batch)
        if early or len(batch.history[climbing[0]]) <= _PACE_STEPS:
            return np.zeros(len(climbing), bool)
        if self.best_finished_score is None:
            _, score, runaway = self.ranker.rank(self.likelihood, batch)
            self.best_finished_score = score[batch.converged & ~runaway].max(
                initial=-np.inf
            )
        histories = [batch.history[start] for start in climbing.tolist()]
        before, now = np.array([(h[-1 - _PACE_STEPS], h[-1]) for h in histories]).T
        return (
            now + _HORIZON * (now - before) / _PACE_STEPS
            < self.best_finished_score - _BEHIND
        )
