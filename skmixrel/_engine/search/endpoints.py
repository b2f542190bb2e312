"""Placing the end of a component's range by trial, where its density ends steeply.

The likelihood then has a cliff or a cusp at each failure time that the endpoint passes,
so no gradient can place it. This is coordinate ascent: try each such endpoint at other
places, refit the other parameters, and repeat.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.endpoints import STEEP, powers
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.sample import Sample
from skmixrel.solvers._protocol import Ascent

_CLEARANCE = 1e-12  # keeps a failure inside the range after rounding
# How many failure times away to try: all the nearest, and ever fewer of the far ones.
_STRIDES = np.unique(np.geomspace(1, 2**20, 41).astype(int))
# Small moves in log time, for a maximum that lies between two failures.
_NUDGES = np.geomspace(1e-9, 0.03, 7)
_NUDGE_RATIO = 18  # about the ratio of each nudge to the one before
_GOLDEN_SECTION = 0.382  # its multiples, modulo 1, spread evenly however many there are
_MAX_ROUNDS = 60  # limits the cost where small gains go on and on
_MIN_GAIN = 1e-5  # in log-likelihood: a round that gains less has made no progress
_MAX_IDLE_ROUNDS = 2  # more than one, since the next round tries other nudges
_N_BATCHES = 4  # the trial points are evaluated in parts, to keep the arrays small


def _trials(
    model: Model, sample: Sample, x: Array, nudge_scale: float
) -> Iterator[tuple[int, Array]]:
    """Yield each steep endpoint's index in x, with other places to try it at.

    These lie just beyond failure times, near and far, and around where it is.
    ``nudge_scale`` scales the latter, so that repeated calls cover all distances.
    """
    nudges = nudge_scale * _NUDGES
    for i in np.flatnonzero(powers(model, x[None])[0] < STEEP).tolist():
        parameter = model.parameters[i]
        column = parameter.column
        offset = model.offset[model.spread[i].argmax()]  # x[i] + offset is a log time
        clearance = -_CLEARANCE if parameter.opens_range else _CLEARANCE
        failures = np.unique(sample.upper[column, sample.failed[column]])
        places = failures - offset + clearance
        nearby = np.searchsorted(places, x[i]) + np.append(-_STRIDES, _STRIDES - 1)
        nearby = nearby[(nearby >= 0) & (nearby < len(places))]
        yield i, np.concatenate([places[nearby], x[i] - nudges, x[i] + nudges])


def place(
    likelihood: Likelihood, climb: Callable[[Likelihood, Array], Ascent], point: Ascent
) -> Ascent:
    """Move steep endpoints to the best places tried, and refit the rest, in turn."""
    if not point.converged[0]:
        return point
    model, idle_rounds = likelihood.model, 0
    for n_rounds in range(_MAX_ROUNDS):
        x, value = point.x[0], point.value[0]
        # A new factor in each round fills the gaps between the nudges.
        nudge_scale = _NUDGE_RATIO ** ((_GOLDEN_SECTION * n_rounds) % 1)
        for i, places in _trials(model, likelihood.rows.sample, x, nudge_scale):
            trials = np.tile(x, (len(places), 1))
            trials[:, i] = places
            batches = np.array_split(trials, _N_BATCHES)
            values = np.concatenate([likelihood.values(batch) for batch in batches])
            if values.max() > value:
                x, value = trials[values.argmax()], values.max()
        idle_rounds = 0 if value > point.value[0] + _MIN_GAIN else idle_rounds + 1
        if value > point.value[0]:
            # Equal bounds hold the abrupt endpoints still while the rest is refitted.
            held = likelihood.is_nonsmooth(x[None])[0]
            lower = np.where(held, x, model.lower)
            upper = np.where(held, x, model.upper)
            refit = climb(replace(likelihood, lower=lower, upper=upper), x[None])
            point = refit.after(point)
        if idle_rounds == _MAX_IDLE_ROUNDS:
            break
    return point
