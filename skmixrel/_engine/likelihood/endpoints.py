"""Endpoints at which a density ends abruptly.

Such an endpoint gives the likelihood a cliff or a cusp at every failure time
that it passes, so no gradient can place it. Newton holds it still, and the
search tries it at the failure times around it.
"""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.rows.sample import Sample

# In logs of the power with which the survival function vanishes at the endpoint:
ABRUPT = 1e-5  # up to 1, the density does not fall to 0
STEEP = np.log(2)  # up to 2, it falls so steeply that each gap may hold a maximum
_TOUCHING = 1e-6  # in log time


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


def at_failure(model: Model, x: Array, rows: Sample) -> Array:
    """Tell which entries of x are thresholds that have run onto a failure.

    The likelihood rises without limit there, so that is no maximum.
    """
    result = np.zeros(x.shape, bool)
    for i, parameter in enumerate(model.parameters):
        if not parameter.opens_range:
            continue
        j = parameter.column
        exact = np.unique(rows.lower[j, rows.lower[j] == rows.upper[j]])
        threshold = x[:, i] + model.offset[model.spread[i].argmax()]
        following = np.append(exact, np.inf)[np.searchsorted(exact, threshold - 1e-12)]
        if any(p.name == parameter.end_power for p in model.parameters):
            # A free power that has sunk to 1 would sink further if it could.
            result[:, i] = (powers(model, x)[:, i] < ABRUPT) & np.isfinite(following)
        elif parameter.end_power is None or (powers(model, x)[:, i] < 0).all():
            result[:, i] = following - threshold < _TOUCHING
    return result
