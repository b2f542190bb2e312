"""How components combine: a unit belongs to one of them, or it faces them all.

Either way a row's likelihood is ``exp(common) * sum_k exp(specific_k)``, so
responsibilities, labels and EM mean the same under both. Each component has one logit
beside its parameters.
"""

from collections.abc import Callable, Hashable, Sequence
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

# A weight of 0 or 1 gets a finite logit, just inside the bounds of `model.LOGIT`.
MAX_LOGIT = 39.0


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
        floored = np.maximum(log_weights, -MAX_LOGIT)
        return floored - floored[0]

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
        """Return each component's specific log term, and the common one, as jets."""
        terms = [
            kernel.log_terms(block, theta) for kernel, theta in zip(kernels, thetas)
        ]
        if len(terms) == 1:
            return terms, 0.0
        specific = [term + logit for term, logit in zip(terms, logits)]
        return specific, -reduce(log_add_exp, logits)

    def log_curve(
        self, formula: str, log_weights: Array, by_component: Callable[[str], Array]
    ) -> Array:
        """Return a form's formula for the model, from ``by_component(formula)``."""
        return log_sum_exp(np.fmax(by_component(formula) + log_weights, -np.inf))

    def informative(self, responsibility: Array, rows: Sample) -> Array:
        """Return the responsibilities from which each component should guess."""
        return responsibility

    def settle(
        self, forms: Sequence[Any], units: Array, block: Block, thetas: list[Array]
    ) -> Array:
        """Adjust the guesses ``thetas`` in place, and return the log weights.

        ``units`` is how many each component guessed from: (components, starts).
        """
        return np.log(units / units.sum(axis=0))

    def is_unwanted(self, widths: Array, rows: Sample) -> Array:
        """Tell which starts have their components in roles that were not intended."""
        return np.zeros(widths.shape[-1], bool)


MIXTURE = Rule()
