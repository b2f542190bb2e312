"""The curves of a one-column mixture, for whole batches of free vectors at once."""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._numerics.special import log_sum_exp


def log_curves(model: Model, x: Array, y: Array, *formulas: str) -> list[Array]:
    """Return a form's ``log_density``, ``log_sf`` or ``log_cdf`` for the mixture.

    The log times ``y`` broadcast against all but the last axis of x.
    """
    batch = x.shape[:-1]
    shape = np.broadcast_shapes(batch, y.shape)
    batch = (1,) * (len(shape) - len(batch)) + batch
    log_weights, tables = model.unpack(x.reshape(-1, x.shape[-1]))
    log_weights = log_weights.reshape(-1, *batch)
    curves = []
    for formula in formulas:
        terms = np.empty((model.n_components, *shape))
        for group, table in zip(model.groups, tables):
            theta = table.reshape(*table.shape[:2], *batch)
            own = getattr(group.kernel.form, formula)(y, *theta)
            terms[group.members] = own + log_weights[group.members]
        curves.append(log_sum_exp(np.fmax(terms, -np.inf)))
    return curves
