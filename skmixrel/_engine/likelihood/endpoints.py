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
# In log time:
_TOUCHING = 1e-6  # a threshold this near to a failure has run onto it
_ROUNDING = 1e-12  # a threshold on a failure may be rounded to this far beyond it


def powers(model: Model, x: Array) -> Array:
    """Return each endpoint's log power, and inf for the other entries of x."""
    result = np.full(x.shape, np.inf)
    for i, (parameter, owners) in enumerate(zip(model.parameters, model.owners)):
        if parameter.end_power is not None:
            cells = [
                model.cell(k, parameter.end_power, parameter.column) for k in owners
            ]
            log_powers = x @ model.spread[:, cells] + model.offset[cells]
            result[:, i] = log_powers.min(axis=1)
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
        failures = np.unique(rows.lower[j, rows.lower[j] == rows.upper[j]])
        cell = model.spread[i].argmax()  # the first that this entry of x fills
        threshold = x[:, i] + model.offset[cell]
        position = np.searchsorted(failures, threshold - _ROUNDING)
        next_failure = np.append(failures, np.inf)[position]
        if any(p.name == parameter.end_power for p in model.parameters):
            # A free power that has sunk to 1 would sink further if it could.
            result[:, i] = (powers(model, x)[:, i] < ABRUPT) & np.isfinite(next_failure)
        elif parameter.end_power is None or (powers(model, x)[:, i] < 0).all():
            # A power that is fixed makes the density infinite only if it is below 1.
            result[:, i] = next_failure - threshold < _TOUCHING
    return result
