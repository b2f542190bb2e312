"""Fits of one model to many samples, such as resamples, whose starts climb together.

On small samples the cost of a climb is the number of NumPy calls, so one batch for all
samples is far quicker than one for each. `open_all` makes stage 1 of many searches so.
`clear_maxima` skips the search, where `lead_of_last` has shown that one start will do.
"""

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

# In log-likelihood. It is loose, since a rival so close would hardly change a
# resample's fit, and each one that counts costs a full search.
_SAME_MAXIMUM = 0.05
_POLISH_DECIMALS = 2  # starts whose values agree to so many decimals need one polish
_POLISH_STEPS = 3  # enough after a rough climb, since Newton converges quadratically
_MAX_STEPS = 30  # a sample that needs more from so near a start gets a full search
# The climb stops once a Newton step promises less than this. That last step is then
# added without evaluating the likelihood again, which leaves a far smaller error.
_LAST_STEP_GAIN = 1e-4

# A maximum is clear if the standard error of x is below these in every direction.
_MAX_SE_ONE_COMPONENT = 1.0  # loose, since one component seldom has a rival maximum
_MAX_SE_MIXTURE = 0.5  # a mixture that is vaguely determined may well have one
_MAX_SE_STRICT = 0.25  # for a weight's logit or a narrow fit, which may be degenerate
# With fewer failed rows for each parameter, a component may rest on almost none.
_MIXTURE_FAILURES_PER_PARAMETER = 2


def open_all(
    searches: Sequence[Search], floors: Sequence[Sequence[Array]]
) -> list[Opening]:
    """Make each search's first climb, from its own starts and on its own rows."""
    likelihoods, starts = zip(*map(Search.first_starts, searches, floors))
    sizes = [len(x) for x in starts]
    objective = Stacked.of(likelihoods, sizes)
    pool = searches[0].climb_roughly(objective, np.concatenate(starts))
    _polish(objective, pool, searches[0].options)
    indices = np.split(np.arange(len(pool)), np.cumsum(sizes)[:-1])
    return [
        Opening(coarse, pool.take(index)) for coarse, index in zip(likelihoods, indices)
    ]


def _polish(objective: Stacked, pool: Ascent, options: SearchOptions) -> None:
    """Converge one start at each maximum of each sample, in place.

    The steps cost far less in this batch than later in each search.
    """
    keys = np.column_stack([objective.owner, pool.value.round(_POLISH_DECIMALS)])
    _, chosen = np.unique(keys, axis=0, return_index=True)
    chosen = chosen[pool.converged[chosen]]
    if chosen.size:
        polished = Newton().maximize_batch(
            objective.take(chosen),
            pool.x[chosen],
            tol=options.tol,
            max_iter=_POLISH_STEPS,
        )
        pool.x[chosen], pool.value[chosen] = polished.x, polished.value
        pool.gradient = pool.hessian = None


def lead_of_last(search: Search, opening: Opening) -> float:
    """Return by how much the last start, the floor, outscores every other maximum."""
    coarse, pool = opening
    _, score, runaway = search.ranker.rank(coarse, pool)
    if runaway[-1] or not pool.converged[-1]:
        return -np.inf
    same_maximum = np.abs(pool.value - pool.value[-1]) < _SAME_MAXIMUM
    rivals = ~runaway & ~same_maximum
    return float(score[-1] - score[rivals].max(initial=-np.inf))


def clear_maxima(
    model: Model,
    model_data: Resolutions,
    x: Array,
    samples: Sequence[Resolutions],
    options: SearchOptions,
) -> list[Maximum | None]:
    """Climb from x on each sample; None where that ends at no plainly regular maximum.

    A clear maximum has converged, is well determined, lies within the bounds, and rests
    on enough failures. ``model_data`` is the data that the model was built on.
    """
    likelihoods = [Likelihood.of(model, data.faithful) for data in samples]
    objective = Stacked.of(likelihoods, n_starts=[1] * len(samples))
    ascent = Newton().maximize_batch(
        objective,
        np.tile(x, (len(samples), 1)),
        tol=max(options.tol, _LAST_STEP_GAIN),
        max_iter=min(options.max_iter, _MAX_STEPS),
    )
    assert ascent.gradient is not None and ascent.hessian is not None
    curvature, axes = np.linalg.eigh(-ascent.hessian)
    covariance = (axes / curvature[:, None]) @ axes.swapaxes(1, 2)
    step = np.vecdot(covariance, ascent.gradient[:, None])
    maxima = ascent.x + step
    values = ascent.value + np.vecdot(step, ascent.gradient) / 2

    is_mixture = model.n_lives > 1
    narrow = ranking.narrowness(model_data, ranking.widths(model, ascent.x)).any(axis=0)
    usual_max_se = _MAX_SE_MIXTURE if is_mixture else _MAX_SE_ONE_COMPONENT
    max_se = np.where(narrow, _MAX_SE_STRICT, usual_max_se)
    # The smallest curvature is 1 / variance in the least determined direction.
    clear = ascent.converged & (curvature[:, 0] > max_se**-2.0)
    if is_mixture:
        logits = [parameter.is_logit for parameter in model.parameters]
        variances = covariance.diagonal(axis1=1, axis2=2)
        clear &= (variances[:, logits] < _MAX_SE_STRICT**2).all(axis=1)
    clear &= ((maxima > model.lower) & (maxima < model.upper)).all(axis=1)
    failures = np.array([each.rows.sample.failed.sum() for each in likelihoods])
    per_parameter = _MIXTURE_FAILURES_PER_PARAMETER if is_mixture else 1
    clear &= failures > per_parameter * model.n_free
    return [
        Maximum(point, float(value), converged=True, history=[]) if is_clear else None
        for point, value, is_clear in zip(maxima, values, clear)
    ]
