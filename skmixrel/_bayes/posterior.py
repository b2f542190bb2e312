"""The posterior of a mixture's free vector, and its draws without label switching."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skmixrel._bayes.priors import Prior
from skmixrel._common import Array
from skmixrel._engine.blocks import Block
from skmixrel._engine.likelihood import Likelihood, Point, normalise
from skmixrel._engine.model import Model
from skmixrel._engine.problem import Problem, order_within
from skmixrel._resampling.bootstrap import matching


@dataclass(frozen=True)
class Posterior:
    """The one likelihood times a prior."""

    problem: Problem
    likelihood: Likelihood
    prior: Prior

    @classmethod
    def of(cls, problem: Problem, prior: Any) -> Self:
        # A density with a pole still integrates, so no shape needs holding back.
        problem = replace(problem, method="posterior")
        return cls(
            problem, problem.likelihood, Prior.of(prior, problem.model, problem.data)
        )

    @property
    def model(self) -> Model:
        return self.problem.model

    def __call__(self, x: Array) -> Array:
        """Return the log density of each row of x, up to a constant."""
        total = self.problem.data.unit * self.likelihood.values(
            x
        ) + self.prior.log_density(x)
        return np.fmax(total, -np.inf)

    @cached_property
    def _block(self) -> Block:
        return Block(self.problem.data.coarse)

    def _shares(self, x: Array) -> Array:
        return np.nan_to_num(normalise(Point.at(self.model, x).joint(self._block))[0])

    def relabelled(self, pivot: Array, x: Array) -> Array:
        """Return each draw's coordinates, its components matched to the pivot's."""
        model, coordinates = self.model, self.model.coordinates(x)
        signatures = [
            (s, self.prior.key(k)) for k, s in enumerate(self.problem.signatures)
        ]
        if len(set(signatures)) == len(signatures):
            return coordinates
        reference = self._shares(pivot[None])[:, 0] * self._block.weight
        reference = reference[order_within(model.mixture(pivot), signatures)]
        for start in range(0, len(x), 256):
            overlaps = reference @ self._shares(x[start : start + 256]).transpose(
                1, 2, 0
            )
            for row, overlap in zip(coordinates[start:], overlaps):
                row[:] = row[model.permuted(matching(overlap, signatures).tolist())]
        return coordinates
