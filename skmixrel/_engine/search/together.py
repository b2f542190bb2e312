"""Fits of one model to many samples, such as resamples, whose starts climb together."""

from collections.abc import Sequence

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.likelihood.stacked import Stacked
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.search import ranking
from skmixrel._engine.search.stages import Maximum, Opening, Search, SearchOptions
from skmixrel.solvers import Newton
from skmixrel.solvers._protocol import Ascent

_SAME = 0.05  # in log-likelihood, between two climbs to one maximum
_MOST_STEPS = 30
# The largest standard errors of a clear maximum: in any direction of one component,
# in any of several, and in a weight or in anything of a narrow component.
_ONE, _SEVERAL, _SHARP = 1.0, 0.5, 0.25
# The step that this promises is taken unseen. It leaves a far smaller error.
_LAST_STEP = 1e-4


def open_all(
    searches: Sequence[Search], floors: Sequence[Sequence[Array]]
) -> list[Opening]:
    """Make each search's first climb, from its own starts and on its own rows."""
    boxes, starts = zip(*(s.first_starts(own) for s, own in zip(searches, floors)))
    sizes = [len(x) for x in starts]
    objective = Stacked.of(boxes, sizes)
    pool = searches[0].climb_roughly(objective, np.concatenate(starts))
    _polish(objective, pool, searches[0].options)
    places = np.split(np.arange(len(pool)), np.cumsum(sizes)[:-1])
    return [Opening(wide, pool.take(own)) for wide, own in zip(boxes, places)]


def _polish(objective: Stacked, pool: Ascent, options: SearchOptions) -> None:
    """Finish one start at each maximum here, where its steps cost next to nothing."""
    heights = np.column_stack([objective.owner, pool.value.round(2)])
    chosen = np.unique(heights, axis=0, return_index=True)[1]
    chosen = chosen[pool.converged[chosen]]
    if chosen.size:
        top = Newton().maximize_batch(
            objective.take(chosen), pool.x[chosen], tol=options.tol, max_iter=3
        )
        pool.x[chosen], pool.value[chosen] = top.x, top.value
        pool.gradient = pool.hessian = None


def lead_of_last(search: Search, opening: Opening) -> float:
    """Return how far the last start has ended above every other maximum."""
    wide, pool = opening
    _, score, runaway = search.ranker.rank(wide, pool)
    if runaway[-1] or not pool.converged[-1]:
        return -np.inf
    rivals = ~runaway & ~(np.abs(pool.value - pool.value[-1]) < _SAME)
    return float(score[-1] - score[rivals].max(initial=-np.inf))


def clear_maxima(
    model: Model,
    frame: Resolutions,
    x: Array,
    samples: Sequence[Resolutions],
    options: SearchOptions,
) -> list[Maximum | None]:
    """Climb from x on each sample; None where that ends at no plainly regular maximum.

    ``frame`` is the data that the model was built on.
    """
    likelihoods = [Likelihood.of(model, data.faithful) for data in samples]
    objective = Stacked.of(likelihoods, [1] * len(samples))
    top = Newton().maximize_batch(
        objective,
        np.tile(x, (len(samples), 1)),
        tol=max(options.tol, _LAST_STEP),
        max_iter=min(options.max_iter, _MOST_STEPS),
    )
    assert top.gradient is not None and top.hessian is not None
    curvature, axes = np.linalg.eigh(-top.hessian)
    covariance = (axes / curvature[:, None]) @ axes.swapaxes(1, 2)
    step = np.vecdot(covariance, top.gradient[:, None])
    ends, values = top.x + step, top.value + np.vecdot(step, top.gradient) / 2

    several = model.n_lives > 1
    narrow = ranking.narrowness(frame, ranking.widths(model, top.x)).any(axis=0)
    most = np.where(narrow, _SHARP, _SEVERAL if several else _ONE)
    clear = top.converged & (curvature[:, 0] > most**-2.0)
    if several:
        logits = [parameter.is_logit for parameter in model.parameters]
        clear &= (covariance.diagonal(0, 1, 2)[:, logits] < _SHARP**2).all(axis=1)
    clear &= ((ends > model.lower) & (ends < model.upper)).all(axis=1)
    failures = np.array([own.rows.sample.failed.sum() for own in likelihoods])
    clear &= failures > model.n_free * (1 + several)
    return [
        Maximum(end, float(value), True, []) if is_clear else None
        for end, value, is_clear in zip(ends, values, clear)
    ]
