"""A likelihood with a different sample for each start, so that fits climb together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.rows.blocks import Block, add_up
from skmixrel._engine.rows.sample import UNSEEN, Membership, Sample, kinds_of

_MAX_BATCH_ENTRIES = 2**13  # starts times rows in one evaluation, to fit the cache


def stack(samples: Sequence[Sample]) -> Sample:
    """Give merged samples of one column a common layout, along an axis before the rows.

    Each kind of row is padded to its greatest number with rows that have no weight.
    """
    joined = Sample.join(samples)
    owner = np.repeat(np.arange(len(samples)), [len(s) for s in samples])
    kinds = kinds_of(joined.lower[0], joined.upper[0])
    selected, is_real = [], []
    for kind in range(UNSEEN + 1):
        rows = np.flatnonzero(kinds == kind)
        if rows.size:
            # Sample s has rows[edges[s] : edges[s + 1]].
            edges = np.searchsorted(owner[rows], np.arange(len(samples) + 1))
            first, stop = edges[:-1, None], edges[1:, None]
            positions = first + np.arange(np.diff(edges).max())
            is_real.append(positions < stop)
            # The padding repeats the sample's last row, or borrows one if it has none.
            last = np.maximum(stop - 1, 0)
            selected.append(rows[np.minimum(positions, last)])
    index = np.hstack(selected)
    return joined.take(index, joined.weight[index] * np.hstack(is_real))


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
        def select(rows: Sample) -> Sample:
            membership = rows.membership
            if membership is not None:
                membership = Membership(membership.group[layers], membership.allowed)
            times = rows.times[:2, :, layers]  # the windows are in another block
            return Sample(times, rows.weight[layers], rows.covariates, membership)

        return type(self)([replace(b, sample=select(b.sample)) for b in self.blocks])


@dataclass(frozen=True)
class Stacked:
    """The likelihoods of one plain mixture on several samples, as one objective.

    Attributes
    ----------
    owner : ndarray of shape (n_starts,)
        Each start's sample.
    origin : ndarray of shape (n_samples, n_free)
        What to add to a sample's x to get that of ``model``, since each sample's x is
        relative to the centre of its data.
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
        model = likelihoods[0].model
        samples = [likelihood.rows.sample for likelihood in likelihoods]
        blocks = [Block(stack(samples))]
        if samples[0].truncated:
            windows = stack([sample.windows().merged() for sample in samples])
            blocks.append(Block(windows, conditions=True))
        owner = np.repeat(np.arange(len(samples)), n_starts)
        offsets = np.array([likelihood.model.offset for likelihood in likelihoods])
        return cls(
            model=model,
            layers=_Layers(blocks),
            owner=owner,
            origin=model.nearest(offsets),
            lower=np.array([likelihood.lower for likelihood in likelihoods])[owner],
            upper=np.array([likelihood.upper for likelihood in likelihoods])[owner],
        )

    def take(self, starts: Array) -> Self:
        """Return the objective of some of the starts."""
        lower, upper = self.lower[starts], self.upper[starts]
        return replace(self, owner=self.owner[starts], lower=lower, upper=upper)

    def is_nonsmooth(self, x: Array) -> Array:
        return np.zeros(x.shape, bool)  # models with endpoints are not stacked

    def values(self, x: Array, starts: Array) -> Array:
        return self.derivatives(x, starts)[0]

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        owner = self.owner[starts]
        x = x + self.origin[owner]
        batch_size = max(_MAX_BATCH_ENTRIES // len(self.layers.sample), 1)
        likelihood = replace(
            Likelihood.of(self.model, self.layers), em_curvature=self.em_curvature
        )
        parts = []
        for first in range(0, len(x), batch_size):
            batch = slice(first, first + batch_size)
            layers = self.layers.take(owner[batch])
            parts.append(replace(likelihood, rows=layers).derivatives(x[batch]))
        value, gradient, hessian = map(np.concatenate, zip(*parts))
        return value, gradient, hessian


def alike(first: Sample, second: Sample) -> bool:
    """Tell whether two samples can be stacked."""
    same_labels = (first.membership is None) == (second.membership is None)
    return same_labels and first.truncated == second.truncated
