"""How components combine: a unit belongs to one of them, or it faces them all.

Either way a row's likelihood is ``exp(common) * sum_k exp(own_k)``, so shares, labels
and EM mean the same under both. Each component has one logit beside its parameters.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.kernels import Kernel
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import Sample
from skmixrel._numerics.special import log_add_exp, log_sum_exp
from skmixrel.distributions._family import mixture_of
from skmixrel.distributions._value import Distribution


@dataclass(frozen=True)
class Rule:
    """A mixture: each unit belongs to one component, by the softmax of the logits."""

    has_populations: ClassVar[bool] = True

    def fixed_logits(self) -> dict[int, float]:
        """Return the logits that are not free, by component."""
        return {0: 0.0}  # the reference for the others

    def reported(self, n_components: int) -> list[int]:
        """Return the components whose weights count as the free parameters."""
        return list(range(n_components - 1))

    def signature(self, k: int) -> Hashable:
        """Return what keeps component k from trading places with another."""
        return None

    def log_weights(self, logits: Array) -> Array:
        return logits - np.logaddexp.reduce(logits, axis=0)

    def logits(self, log_weights: Array) -> Array:
        """Invert `log_weights`."""
        return np.maximum(log_weights, -39.0) - np.maximum(log_weights[0], -39.0)

    def rebased(self, logits: Array) -> Array:
        """Return equivalent logits that keep the `fixed_logits`."""
        return logits - logits[0]

    def distribution(self, components: Sequence[Distribution], weights: Array) -> Any:
        return mixture_of(components, weights)

    def log_terms(
        self,
        block: Block,
        kernels: Sequence[Kernel],
        logits: Sequence[Any],
        thetas: Sequence[Sequence[Any]],
    ) -> tuple[list[Any], Any]:
        """Return each component's own log term, and the common one, as jets."""
        terms = [
            kernel.log_terms(block, theta) for kernel, theta in zip(kernels, thetas)
        ]
        if len(terms) == 1:
            return terms, 0.0
        own = [term + logit for term, logit in zip(terms, logits)]
        return own, -reduce(log_add_exp, logits)

    def log_curve(self, formula: str, log_weights: Array, each: Any) -> Array:
        """Return a form's formula for the whole; ``each(name)`` gives the parts'."""
        return log_sum_exp(np.fmax(each(formula) + log_weights, -np.inf))

    def informative(self, share: Array, rows: Sample) -> Array:
        """Return the shares of the rows from which each component should guess."""
        return share

    def settle(
        self, forms: Sequence[Any], units: Array, block: Block, thetas: list[Array]
    ) -> Array:
        """Adjust guesses from so many units each, in place; return the log weights."""
        return np.log(units / units.sum(axis=0))

    def is_unwanted(self, widths: Array, rows: Sample) -> Array:
        """Tell which starts have their components in roles that nobody means."""
        return np.zeros(widths.shape[-1], bool)


MIXTURE = Rule()
