"""The curves of a one-column mixture, for batches of free vectors at once."""

from functools import cache

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model


class Curves:
    """A model at a batch of free vectors; a regression at the covariates in ``row``.

    Log times broadcast against all but the last axis of x.
    """

    def __init__(self, model: Model, x: Array, row: object = None) -> None:
        self.model, self.batch = model, x.shape[:-1]
        self._log_weights, self._tables = model.unpack(x.reshape(-1, x.shape[-1]), row)

    def logs(self, y: Array, *formulas: str) -> list[Array]:
        """Return a form's ``log_density``, ``log_sf`` or ``log_cdf`` for the model."""

        @cache  # competing risks need the survival function for every curve
        def by_component(formula: str) -> Array:
            return self.by_component(formula, y[None])

        rule, log_weights = self.model.rule, self.aligned_log_weights(y.ndim)
        return [rule.log_curve(name, log_weights, by_component) for name in formulas]

    def by_component(self, formula: str, y: Array) -> Array:
        """Apply each component's formula. y has a first axis of 1 or of components."""
        batch = self._aligned(y.ndim - 1)
        y = y.reshape(len(y), *(1,) * (len(batch) + 1 - y.ndim), *y.shape[1:])
        shape = np.broadcast_shapes(batch, y.shape[1:])
        terms = np.empty((self.model.n_components, *shape))
        for group, theta in zip(self.model.groups, self.thetas(len(batch))):
            points = y[group.members] if len(y) > 1 else y
            terms[group.members] = getattr(group.kernel.form, formula)(points, *theta)
        return terms

    def thetas(self, n_axes: int) -> list[Array]:
        """Return each group's table: (parameters, members, the batch's axes)."""
        batch = self._aligned(n_axes)
        return [table.reshape(*table.shape[:2], *batch) for table in self._tables]

    def aligned_log_weights(self, n_axes: int) -> Array:
        return self._log_weights.reshape(-1, *self._aligned(n_axes))

    def _aligned(self, n_axes: int) -> tuple[int, ...]:
        """Return the batch's shape, with at least so many axes."""
        return (1,) * (n_axes - len(self.batch)) + self.batch
