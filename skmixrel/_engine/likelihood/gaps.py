"""From the chance of failing by each exposure to that of a claim by each time.

Each gap is a *stage*: a sum, over nodes for its value, of a matrix that reads the curve
at other points. The nodes are fixed, and only their weights depend on the fit. So a
model is evaluated once, at a few dozen exposures, and the rest is matrix products.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import softmax

from skmixrel._common import Array
from skmixrel._data.exposure.terms import DELAYS, USAGE, Gap, Terms
from skmixrel.distributions._form import Parameter

# Nodes are a third of the guess's deviation apart. Those beyond the inner ones, which
# reach 5 deviations, give their weight to the nearest of them.
_SPACING, _N_INNER, _N_OUTER = 0.3, 17, 30
_SCORES = _SPACING * np.arange(-_N_INNER - _N_OUTER, _N_INNER + _N_OUTER + 1)
_INNER = _SCORES[_N_OUTER:-_N_OUTER]
_FOLD = (_SCORES.clip(_INNER[0], _INNER[-1])[:, None] == _INNER).astype(float)
# A delay's node is spread over its cell, or early failures would come in lumps.
_WITHIN_CELL = _SPACING * np.array([-1, 0, 1]) / 3
_GIVEN_SCORES = np.linspace(-5, 5, 201)
# In deviations of the guess, the range in which the nodes represent a lognormal.
_MEAN_REACH, _SIGMA_RANGE = 4.0, (0.25, 3.0)


@dataclass(frozen=True)
class Stage:
    """One gap. ``table`` is (nodes, points out, points in), with one node if given."""

    table: Array
    logs: Array | None = None
    place: slice | None = None

    @classmethod
    def of(
        cls, terms: Terms, name: str, grid: Array, points: Callable[[Array], Array]
    ) -> Self:
        """``points`` gives where the curve on ``grid`` is read, for a gap's values."""
        gap = terms.gaps[name]
        if gap.given is not None:
            values, weights = node_values(gap), node_weights(gap, np.empty((1, 0)))
            return cls(_averaged(grid, points(values[None, :, None]), weights[0]))
        offsets = _WITHIN_CELL if name in DELAYS else np.zeros(1)
        values = gap.at(_INNER[:, None, None] + offsets[:, None])
        table = _averaged(grid, points(values), np.full(len(offsets), 1 / len(offsets)))
        return cls(table, gap.mean + gap.sigma * _SCORES, terms.place(name))

    def weights(self, coordinates: Array) -> Array:
        """Return the nodes' weights for each row of the coordinates of all gaps."""
        if self.logs is None:
            return np.ones((len(coordinates), 1))
        return _folded(_lognormal(self.logs, coordinates[:, self.place])[0])

    def weight_derivatives(self, coordinates: Array) -> tuple[Array, Array]:
        """Return the first and second in its two coordinates, with the nodes last."""
        assert self.logs is not None
        own = coordinates[:, self.place]
        weights, z = _lognormal(self.logs, own)
        precision = np.exp(-own[:, 1:])
        # The derivatives of the log density, of which the weights are a softmax.
        first = np.stack([z * precision, z**2], axis=1)
        first -= first @ weights[:, :, None]
        second = first[:, :, None] * first[:, None]
        second[:, 0, 0] -= precision**2
        second[:, 0, 1] -= 2 * z * precision
        second[:, 1, 0] = second[:, 0, 1]
        second[:, 1, 1] -= 2 * z**2
        second -= second @ weights[:, None, :, None]
        return _folded(first * weights[:, None]), _folded(
            second * weights[:, None, None]
        )

    def by_node(self, curves: Array) -> Array:
        """Return what each node makes of each curve: (curves, nodes, points out)."""
        flat = curves @ self.table.reshape(-1, self.table.shape[-1]).T
        return flat.reshape(len(curves), *self.table.shape[:2])

    def matrices(self, weights: Array) -> Array:
        if self.logs is None:
            return self.table
        flat = weights @ self.table.reshape(len(self.table), -1)
        return flat.reshape(len(weights), *self.table.shape[1:])

    def __call__(self, curves: Array, coordinates: Array) -> Array:
        return (self.weights(coordinates)[:, None] @ self.by_node(curves))[:, 0]


@dataclass(frozen=True)
class Chain:
    """The stages of some terms. The first also applies the cover."""

    clock: Array
    lives: Array
    stages: dict[str, Stage]

    def path(self, delays: Iterable[str]) -> list[Stage]:
        return [self.stages[name] for name in (USAGE, *delays)]

    def __call__(
        self, failed: Array, coordinates: Array, delays: Iterable[str]
    ) -> Array:
        """Turn rows of the chances of failing by `lives` into curves on the clock."""
        for stage in self.path(delays):
            failed = stage(failed, coordinates)
        return failed


@lru_cache(maxsize=8)
def chain_of(terms: Terms) -> Chain:
    clock, lives = terms.clock(), terms.lives()
    ages = np.minimum(clock, terms.cover)
    if USAGE in terms.gaps:
        first = Stage.of(terms, USAGE, lives, lambda rates: rates * ages)
    else:
        first = Stage(_averaged(lives, ages[None, None], np.ones(1)))
    # Nothing has failed without exposure, so the first life is not evaluated.
    stages = {USAGE: Stage(first.table[..., 1:].copy(), first.logs, first.place)}
    for name in DELAYS:
        if name in terms.gaps:
            stages[name] = Stage.of(terms, name, clock, lambda delay: clock - delay)
    return Chain(clock, lives[1:], stages)


def gap_parameters(terms: Terms, coordinates: Array) -> list[Parameter]:
    """Return the entries of x for the gaps, which count from these coordinates."""
    found = []
    for name in terms.estimated:
        gap, (mean, log_sigma) = terms.gaps[name], coordinates[terms.place(name)]
        means = gap.mean + gap.sigma * _MEAN_REACH * np.array([-1, 1]) - mean
        sigmas = np.log(gap.sigma * np.array(_SIGMA_RANGE)) - log_sigma
        found += [Parameter(f"{name} mu", *means), Parameter(f"{name} sigma", *sigmas)]
    return found


def node_values(gap: Gap) -> Array:
    return gap.at(_INNER if gap.given is None else _GIVEN_SCORES)


def node_weights(gap: Gap, coordinates: Array) -> Array:
    """Return the weights of `node_values`, for each row of one gap's coordinates."""
    if gap.given is not None:
        return np.tile(softmax(-(_GIVEN_SCORES**2) / 2), (len(coordinates), 1))
    return _folded(_lognormal(gap.mean + gap.sigma * _SCORES, coordinates)[0])


def interpolation(grid: Array, points: Array) -> sparse.csr_array:
    """Return the matrix that reads a curve on the grid at the points, along lines."""
    position = np.interp(points.ravel(), grid, np.arange(len(grid)))
    below = np.minimum(position.astype(int), len(grid) - 2)
    share = position - below
    entries = np.column_stack([1 - share, share]).ravel()
    columns = np.column_stack([below, below + 1]).ravel()
    starts = 2 * np.arange(len(below) + 1)
    return sparse.csr_array((entries, columns, starts), (len(below), len(grid)))


def _averaged(grid: Array, points: Array, weights: Array) -> Array:
    """Return `interpolation` for points (nodes, parts, out), summed over the parts."""
    table = interpolation(grid, points).toarray().reshape(*points.shape, len(grid))
    return np.einsum("npoi,p->noi", table, weights)


def _lognormal(logs: Array, coordinates: Array) -> tuple[Array, Array]:
    """Return the weights and the normal scores of evenly spaced logs."""
    z = (logs - coordinates[:, :1]) * np.exp(-coordinates[:, 1:])
    density = np.exp(-(z**2) / 2)
    return density / density.sum(axis=1, keepdims=True), z


def _folded(weights: Array) -> Array:
    return weights @ _FOLD
