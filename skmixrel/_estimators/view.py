"""What each kind of fitted model has to show: a distribution, its parts, its doubt."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._estimators.fitted import Fitted
from skmixrel.distributions import Mixture
from skmixrel.distributions._value import Distribution


class Part(NamedTuple):
    """A component, a class, or a model of an average."""

    name: str
    weight: float
    distribution: Any


@dataclass(frozen=True)
class View:
    """A fitted model, as plots and intervals see it.

    Attributes
    ----------
    fits, weights : sequence
        The fits that its confidence rests on: none, one, or those of an average.
    draws : callable, optional
        Yields at most so many distributions from its posterior.
    has_populations : bool
        Whether a unit belongs to one of the parts.
    """

    distribution: Mixture
    parts: Sequence[Part]
    fits: Sequence[Fitted] = ()
    weights: Array = field(default_factory=lambda: np.ones(1))
    draws: Callable[[int], Iterator[Mixture]] | None = None
    has_populations: bool = True

    @classmethod
    def of_mixture(cls, mixture: Mixture, fits: Sequence[Fitted] = ()) -> Self:
        parts = map(Part, component_names(mixture), mixture.weights, mixture.components)
        return cls(mixture, list(parts), fits)


def component_names(mixture: Mixture) -> list[str]:
    return [f"{k}: {type(c).__name__}" for k, c in enumerate(mixture.components)]


@singledispatch
def view_of(model: Any) -> View:
    """Return a model's view. Each kind registers its own, beside its class."""
    if hasattr(model, "best_estimator_"):
        return view_of(model.best_estimator_)
    raise ValueError(
        "model must be a fitted skmixrel estimator, a fitted search over them, or "
        f"a distribution; got {type(model).__name__}."
    )


@view_of.register
def _(model: Distribution) -> View:
    return View.of_mixture(
        model if isinstance(model, Mixture) else Mixture([model], [1])
    )
