"""Endpoints at which a density ends abruptly.

Such an endpoint gives the likelihood a cliff or a cusp at every failure time
that it passes, so no gradient can place it. Newton holds it still, and it is
placed by trying the failure times around it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.model import Model
from skmixrel._engine.sample import Sample
from skmixrel.solvers._protocol import Ascent

# In logs of the power with which the survival function vanishes at the endpoint:
ABRUPT = 1e-5  # up to 1, the density does not fall to 0
STEEP = np.log(2)  # up to 2, it falls so steeply that each gap may hold a maximum

_CLEARANCE = 1e-12  # keeps a failure inside the range after rounding
_STRIDES = np.unique(np.geomspace(1, 2**20, 41).astype(int))
_NUDGES = np.geomspace(1e-9, 0.03, 7)  # each about 18 times the one before
_MOST_TURNS = 60


def powers(model: Model, x: Array) -> Array:
    """Return each endpoint's log power, and inf for the other entries of x."""
    result = np.full(x.shape, np.inf)
    for i, (parameter, owners) in enumerate(zip(model.parameters, model.owners)):
        if parameter.end_power is not None:
            cells = [
                model.cell(k, parameter.end_power, parameter.column) for k in owners
            ]
            result[:, i] = (x @ model.spread[:, cells] + model.offset[cells]).min(
                axis=1
            )
    return result


def _trials(
    model: Model, sample: Sample, x: Array, zoom: float
) -> Iterator[tuple[int, Array]]:
    """Yield each steep endpoint's index in x, with other places to try it at.

    These lie just beyond failure times, near and far, and around where it is.
    ``zoom`` shifts the latter, so that repeated calls cover all distances.
    """
    for i in np.flatnonzero(powers(model, x[None])[0] < STEEP).tolist():
        j, offset = model.parameters[i].column, model.offset[model.spread[i].argmax()]
        times = np.unique(sample.upper[j, sample.failed[j]]) - offset + _CLEARANCE
        nearby = np.searchsorted(times, x[i]) + np.append(-_STRIDES, _STRIDES - 1)
        nearby = nearby[(nearby >= 0) & (nearby < len(times))]
        yield (
            i,
            np.concatenate(
                [times[nearby], x[i] - zoom * _NUDGES, x[i] + zoom * _NUDGES]
            ),
        )


def place(
    likelihood: Any, climb: Callable[[Any, Array], Ascent], point: Ascent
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
