"""Endpoints at which a density ends abruptly.

Such an endpoint gives the likelihood a cliff or a cusp at every failure time
that it passes, so no gradient can place it. Newton holds it still, and the
search tries it at the failure times around it.
"""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model

# In logs of the power with which the survival function vanishes at the endpoint:
ABRUPT = 1e-5  # up to 1, the density does not fall to 0
STEEP = np.log(2)  # up to 2, it falls so steeply that each gap may hold a maximum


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
