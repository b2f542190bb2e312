"""A likelihood with rows of its own for each start, so that fits climb together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.blocks import Block, add_up
from skmixrel._engine.rows.sample import UNSEEN, Membership, Sample, kinds_of

_CELLS = 2**13  # starts times rows in one evaluation, for the cache


def stack(samples: Sequence[Sample]) -> Sample:
    """Give merged samples of one column a common layout, along an axis before the rows.

    Each kind of row is filled up to the longest with rows that have no weight.
    """
    joined = Sample.join(samples)
    owner = np.repeat(np.arange(len(samples)), [len(s) for s in samples])
    kinds = kinds_of(joined.lower[0], joined.upper[0])
    places, present = [], []
    for kind in range(UNSEEN + 1):
        rows = np.flatnonzero(kinds == kind)
        if rows.size:
            edges = np.searchsorted(owner[rows], np.arange(len(samples) + 1))
            index = edges[:-1, None] + np.arange(np.diff(edges).max())
            present.append(index < edges[1:, None])
            places.append(rows[np.minimum(index, np.maximum(edges[1:, None] - 1, 0))])
    index = np.hstack(places)
    return joined.take(index, joined.weight[index] * np.hstack(present))


@dataclass(frozen=True)
class _Layers:
    """Stacked blocks, with one layer for each start."""

    blocks: list[Block]

    @property
    def sample(self) -> Sample:
        return self.blocks[0].sample

    def total(self, function: Callable[[Block], Sequence[Any]]) -> list[Any]:
        return add_up([function(block) for block in self.blocks])

    def take(self, layers: Array) -> Self:
        def own(rows: Sample) -> Sample:
            known = rows.membership
            return Sample(
                rows.times[:2, :, layers],
                rows.weight[layers],
                rows.covariates,
                known and Membership(known.group[layers], known.allowed),
            )

        return type(self)([replace(b, sample=own(b.sample)) for b in self.blocks])


@dataclass(frozen=True)
class Stacked:
    """The likelihoods of one plain mixture on several samples, as one objective.

    Attributes
    ----------
    owner : ndarray of shape (n_starts,)
        Each start's sample.
    origin : ndarray of shape (n_samples, n_free)
        Where each sample's own x = 0 lies for ``model``.
    lower, upper : ndarray of shape (n_starts, n_free)
    """

    model: Model
    layers: _Layers
    owner: Array
    origin: Array
    lower: Array
    upper: Array
    em_curvature: bool = False

    @classmethod
    def of(cls, likelihoods: Sequence[Likelihood], n_starts: Sequence[int]) -> Self:
        """Join likelihoods whose samples are all `alike`."""
        model, samples = likelihoods[0].model, [own.rows.sample for own in likelihoods]
        blocks = [Block(stack(samples))]
        if samples[0].truncated:
            windows = stack([sample.windows().merged() for sample in samples])
            blocks.append(Block(windows, conditions=True))
        owner = np.repeat(np.arange(len(samples)), n_starts)
        origin = model.nearest(np.array([own.model.offset for own in likelihoods]))
        lower = np.array([own.lower for own in likelihoods])[owner]
        upper = np.array([own.upper for own in likelihoods])[owner]
        return cls(model, _Layers(blocks), owner, origin, lower, upper)

    def take(self, starts: Array) -> Self:
        """Return the objective of some of the starts."""
        lower, upper = self.lower[starts], self.upper[starts]
        return replace(self, owner=self.owner[starts], lower=lower, upper=upper)

    def rough(self, x: Array) -> Array:
        return np.zeros(x.shape, bool)  # such models are not stacked

    def values(self, x: Array, starts: Array) -> Array:
        return self.derivatives(x, starts)[0]

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        owner = self.owner[starts]
        x, step = x + self.origin[owner], max(_CELLS // len(self.layers.sample), 1)
        likelihood = replace(
            Likelihood.of(self.model, self.layers), em_curvature=self.em_curvature
        )
        parts = [
            replace(likelihood, rows=self.layers.take(owner[a : a + step])).derivatives(
                x[a : a + step]
            )
            for a in range(0, len(x), step)
        ]
        value, gradient, hessian = map(np.concatenate, zip(*parts))
        return value, gradient, hessian


def alike(first: Sample, second: Sample) -> bool:
    """Tell whether two samples can be stacked."""
    same_labels = (first.membership is None) == (second.membership is None)
    return same_labels and first.truncated == second.truncated
