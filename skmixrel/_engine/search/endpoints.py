"""Placing an abrupt endpoint, which no gradient can, by trying failure times."""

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
_STRIDES = np.unique(np.geomspace(1, 2**20, 41).astype(int))
_NUDGES = np.geomspace(1e-9, 0.03, 7)  # each about 18 times the one before
_MOST_TURNS = 60


def _trials(
    model: Model, sample: Sample, x: Array, zoom: float
) -> Iterator[tuple[int, Array]]:
    """Yield each steep endpoint's index in x, with other places to try it at.

    These lie just beyond failure times, near and far, and around where it is.
    ``zoom`` shifts the latter, so that repeated calls cover all distances.
    """
    for i in np.flatnonzero(powers(model, x[None])[0] < STEEP).tolist():
        j, offset = model.parameters[i].column, model.offset[model.spread[i].argmax()]
        clearance = -_CLEARANCE if model.parameters[i].opens_range else _CLEARANCE
        times = np.unique(sample.upper[j, sample.failed[j]]) - offset + clearance
        nearby = np.searchsorted(times, x[i]) + np.append(-_STRIDES, _STRIDES - 1)
        nearby = nearby[(nearby >= 0) & (nearby < len(times))]
        yield (
            i,
            np.concatenate(
                [times[nearby], x[i] - zoom * _NUDGES, x[i] + zoom * _NUDGES]
            ),
        )


def place(
    likelihood: Likelihood, climb: Callable[[Likelihood, Array], Ascent], point: Ascent
) -> Ascent:
    """Move steep endpoints to the best places tried, and refit the rest, in turn."""
    model, idle = likelihood.model, 0
    for turn in range(_MOST_TURNS if point.converged[0] else 0):
        x, value = point.x[0], point.value[0]
        zoom = 18 ** (0.382 * turn % 1)  # golden steps fill the gaps between the nudges
        for i, places in _trials(model, likelihood.rows.sample, x, zoom):
            tried = np.where(np.arange(len(x)) == i, places[:, None], x)
            values = np.concatenate(
                [likelihood.values(part) for part in np.array_split(tried, 4)]
            )
            if values.max() > value:
                x, value = tried[values.argmax()], values.max()
        idle = 0 if value > point.value[0] + 1e-5 else idle + 1
        if value > point.value[0]:
            held = likelihood.rough(x[None])[0]
            lower, upper = (
                np.where(held, x, end) for end in (model.lower, model.upper)
            )
            point = climb(replace(likelihood, lower=lower, upper=upper), x[None]).after(
                point
            )
        if idle == 2:
            break
    return point
