"""The posterior of a mixture's free vector."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skmixrel._bayes.priors import Prior, PriorSetting
from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import Likelihood
from skmixrel._engine.matching import Matcher
from skmixrel._engine.problem import Problem, order_within
from skmixrel._numerics.differences import with_hessian
from skmixrel.solvers._newton import discard_broken


@dataclass(frozen=True)
class Posterior:
    """The engine's likelihood times a prior."""

    problem: Problem
    likelihood: Likelihood
    prior: Prior

    @classmethod
    def of(cls, problem: Problem, prior: PriorSetting) -> Self:
        # Maximum likelihood bounds a shape where the density would have a pole. A pole
        # still integrates, so the posterior needs no such bound.
        problem = replace(problem, method="posterior")
        return cls(
            problem, problem.likelihood, Prior.of(prior, problem.model, problem.data)
        )

    @property
    def model(self) -> Model:
        return self.problem.model

    def __call__(self, x: Array) -> Array:
        """Return the log density of each row of x, up to a constant."""
        log_likelihood = self.problem.data.unit * self.likelihood.values(x)
        total = log_likelihood + self.prior.log_density(x)
        return np.fmax(total, -np.inf)  # NaN becomes -inf

    @cached_property
    def signatures(self) -> list[Hashable]:
        """Return a key for each component, equal where two could trade places."""
        return [(s, self.prior.key(k)) for k, s in enumerate(self.problem.signatures)]

    def matcher(self, mode: Array) -> Matcher:
        """Return a `Matcher` that relabels draws to agree with the sorted mode."""
        order = order_within(self.model.distribution_at(mode), self.signatures).tolist()
        pivot = self.model.reordered(mode[None], order)[0]
        return Matcher.of(self.problem, pivot, self.signatures)

    # As a solver's objective.

    @property
    def lower(self) -> Array:
        return self.model.lower

    @property
    def upper(self) -> Array:
        return self.model.upper

    def is_nonsmooth(self, x: Array) -> Array:
        return self.likelihood.is_nonsmooth(x)

    def values(self, x: Array, starts: Array) -> Array:
        return self(x)

    def derivatives(self, x: Array, starts: Array) -> tuple[Array, Array, Array]:
        def log_prior(points: Array) -> Array:
            flat = points.reshape(-1, x.shape[1])
            return self.prior.log_density(flat).reshape(points.shape[:-1])

        unit = self.problem.data.unit
        # The value, the gradient and the Hessian, of the likelihood and of the prior.
        pairs = zip(self.likelihood.derivatives(x), with_hessian(log_prior, x))
        sums = [unit * likelihood + prior for likelihood, prior in pairs]
        return discard_broken(*sums)
