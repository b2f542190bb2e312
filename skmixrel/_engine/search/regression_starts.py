"""Starts for a model with covariates.

Populations may differ in their level, in their slopes alone, or in who belongs to
them. So a start orders the rows by the residual from the pooled line, by that
residual times a direction among the covariates, or by a direction itself. Each
component then gets the least-squares line through its window.
"""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.effects import RegressionModel
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.search.starts import Starts

_REFINEMENTS = 6


def starts_for(model: Model, data: Resolutions, rng: np.random.Generator) -> Starts:
    """Return the kind of starts that a model needs."""
    return (RegressionStarts if model.slopes else Starts)(model, data, rng)


class RegressionStarts(Starts):
    model: RegressionModel

    def _features(self, y: Array) -> Array:
        terms, mass, n = self.sample.covariates, self._mass, y.shape[1]
        residual = y[0, 0] - _line(terms, y[0, 0], mass)[1]
        residual -= residual @ mass
        centred = terms - (terms @ mass)[:, None]
        directions = self.rng.standard_normal((n, len(terms)))
        # Lines that cross scatter most in the direction in which their slopes differ.
        squares = mass * (residual**2 - mass @ residual**2)
        directions[1::4] = np.linalg.eigh((centred * squares) @ centred.T)[1][:, -1]
        along = directions @ centred
        along /= np.sqrt(along**2 @ mass)[:, None] + 1e-300
        # The lines need not cross in the middle.
        side = np.tanh(3 * (along + 0.4 * self.rng.standard_normal((n, 1))))
        kind = (np.arange(n) % 8)[:, None]
        crossing = np.where(kind % 2, residual * side, residual)
        return np.where(kind == 6, along, crossing)[None]

    def tails(self) -> Array:
        return np.empty((0, self.model.n_free))

    def _guess(self, share: Array, y: Array, slack: Array) -> Array:
        model, weight = self.model, self.sample.weight
        lines = {
            own.component: own
            for own in model.slopes
            if own.row and model.kernels[own.component].parameters[own.row - 1].timed
        }
        share = self._allowed(share)
        full = np.zeros((y.shape[1], len(model.offset)))
        level = np.repeat(y, model.n_components, axis=0)
        # Where every component has a line, a few rounds of normal EM pull them apart.
        refining = len(lines) == model.n_components > 1
        for remaining in range(_REFINEMENTS * refining, -1, -1):
            for k, own in lines.items():
                terms = own.basis @ self.sample.covariates
                full[:, own.cells], trend = _line(terms, y[0], share[k] * self._mass)
                level[k] = y[0] - trend
            if remaining:
                share = self._refined(share, level, slack[0], weight)
        slopes = full @ model.spread.T / model.spread.sum(axis=1)
        return np.clip(
            super()._guess(share, level[None], slack) + slopes, model.lower, model.upper
        )

    def _refined(
        self, share: Array, level: Array, slack: Array, weight: Array
    ) -> Array:
        own = share * weight
        total = own.sum(axis=-1, keepdims=True)
        squares = (
            level - (own * level).sum(axis=-1, keepdims=True) / total
        ) ** 2 + slack
        variance = (own * squares).sum(axis=-1, keepdims=True) / total
        variance += (0.05 * self.data.residual_spread[0]) ** 2
        log_share = np.log(total / np.sqrt(variance)) - squares / variance / 2
        # Only half way, so that the starts stay unlike each other.
        return self._allowed(
            share + self._allowed(np.exp(log_share - log_share.max(axis=0)))
        )


def _line(terms: Array, y: Array, weight: Array) -> tuple[Array, Array]:
    """Return least-squares slopes and their trend, for any leading axes of weights."""
    weight = weight / weight.sum(axis=-1, keepdims=True)
    centred = terms - (weight @ terms.T)[..., None]
    weighted = centred * weight[..., None, :]
    # A little ridge, for a window that holds one level of a factor alone.
    gram = weighted @ centred.swapaxes(-1, -2) + 1e-4 * np.eye(len(terms))
    slopes = np.linalg.solve(gram, weighted @ y[..., None])[..., 0]
    return slopes, slopes @ terms
