"""The curves of a one-column mixture, for batches of free vectors at once."""

from functools import cache

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model


def log_curves(
    model: Model, x: Array, y: Array, *formulas: str, row: object = None
) -> list[Array]:
    """Return a form's ``log_density``, ``log_sf`` or ``log_cdf`` for the mixture.

    The log times ``y`` broadcast against all but the last axis of x. A regression
    is taken at the covariates in ``row``.
    """
    batch = x.shape[:-1]
    shape = np.broadcast_shapes(batch, y.shape)
    batch = (1,) * (len(shape) - len(batch)) + batch  # with as many axes as the result
    log_weights, tables = model.unpack(x.reshape(-1, x.shape[-1]), row)
    log_weights = log_weights.reshape(-1, *batch)

    @cache  # competing risks need the survival function for every curve
    def by_component(formula: str) -> Array:
        terms = np.empty((model.n_components, *shape))
        for group, table in zip(model.groups, tables):
            theta = table.reshape(*table.shape[:2], *batch)
            terms[group.members] = getattr(group.kernel.form, formula)(y, *theta)
        return terms

    if formulas == ("log_quantile",):  # only of a single component
        return list(by_component("log_quantile"))
    return [
        model.rule.log_curve(formula, log_weights, by_component) for formula in formulas
    ]
