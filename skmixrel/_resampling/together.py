"""Resamples that differ only in their weights, fitted in one batch.

With one component there is one maximum, so each can climb from the fit itself.
"""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.likelihood.reweighted import Reweighted
from skmixrel._engine.problem import Problem
from skmixrel._engine.rows.sample import Sample
from skmixrel._estimators.fitted import Fitted
from skmixrel._resampling.bootstrap import Resample
from skmixrel.solvers import Newton

_MOST_ROWS, _BATCH = 2000, 400


@np.errstate(all="ignore")
def regular_maxima(
    fit: Fitted, problem: Problem, draw: Callable[[int], Resample], seeds: Sequence[int]
) -> dict[int, Any]:
    """Return, by seed, the distribution of each resample with a clear maximum.

    The others need a fit of their own, with its search and its diagnosis.
    """
    model = problem.model
    suited = model.is_plain and model.n_components == 1 and problem.method == "mle"
    if not (suited and fit.is_regular and model.n_free):
        return {}
    if any(p.end_power for p in model.parameters):  # an end of the range moves
        return {}
    found: dict[int, Any] = {}
    for first in range(0, len(seeds), _BATCH):
        own = seeds[first : first + _BATCH]
        if (common := _common_rows(draw, own)) is None:
            break
        rows, table = common
        objective = Reweighted(model, Sample.of(rows), table)
        start = np.tile(model.locate(fit.distribution), (len(own), 1))
        top = Newton().maximize_batch(objective, start, tol=1e-10, max_iter=30)
        hessian = objective.derivatives(top.x, np.arange(len(own)))[2]
        clear = top.converged & (np.linalg.eigvalsh(-hessian)[:, 0] > 1)
        clear &= ((top.x > model.lower) & (top.x < model.upper)).all(axis=1)
        clear &= (table[:, rows.upper[:, 0] < np.inf] > 0).sum(axis=1) > model.n_free
        found |= dict(zip(compress(own, clear), map(model.mixture, top.x[clear])))
    return found


def _common_rows(
    draw: Callable[[int], Resample], seeds: Sequence[int]
) -> tuple[Observations, Array] | None:
    """Return all distinct rows and each resample's weights, if the rows are few."""
    places: dict[complex, int] = {}
    tallies = []
    for seed in seeds:
        try:
            data = draw(seed).data
        except ValueError:
            return None
        if data.n_columns > 1 or data.window is not None or data.zero is not None:
            return None
        # As one complex number, a row's two ends are quick to compare.
        ends = np.hstack([data.lower, data.upper]).view(complex).ravel()
        distinct, index = np.unique(ends, return_inverse=True)
        if len(distinct) > _MOST_ROWS or len(places) > _MOST_ROWS:
            return None
        columns = [places.setdefault(row, len(places)) for row in distinct.tolist()]
        tallies.append((columns, np.bincount(index, data.weight)))
    table = np.zeros((len(seeds), len(places)))
    for line, (columns, weights) in zip(table, tallies):
        line[columns] = weights
    ends = np.array(list(places))[:, None]
    return Observations(ends.real, ends.imag), table
