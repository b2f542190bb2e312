"""Any fitted model in one form: a distribution, its parts, and its uncertainty."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax
from sklearn.utils import Bunch

from skmixrel._common import Array
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.kinds import Kind, kind_of
from skmixrel._estimators.core.names import names_of
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import Minimum, Mixture
from skmixrel.distributions._family import (
    causes_of,
    column_shape,
    log_cause_probabilities,
)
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
        The fits behind its confidence limits: none, one, or those of an average.
    draws : callable, optional
        Given n, yields at most n distributions from its posterior.
    drawn_names : sequence of str
        The names of those distributions' components, if they have any.
    is_average : bool
        Whether the parts are rival models, to none of which a unit belongs.
    watched : Watched, optional
        The ages that the data has seen, if a search chose the model.
    memo : dict
        What one band has found out about the fits, for the next, which may then
        differ slightly from one drawn first. It holds for the fit's own data alone. A
        copy starts empty.
    """

    distribution: Any
    parts: Sequence[Part]
    fits: Sequence[Fitted] = ()
    weights: Array = field(default_factory=lambda: np.ones(1))
    draws: Callable[[int], Iterator[Mixture]] | None = None
    drawn_names: Sequence[str] = ()
    is_average: bool = False
    watched: Watched | None = None
    memo: dict[str, Any] = field(default_factory=dict, init=False, compare=False)

    @property
    def kinds(self) -> list[Kind]:
        """Return each fit's kind, or without fits that of the distribution."""
        if not self.fits:
            return [kind_of(self.distribution)]
        return [fit.recipe.kind for fit in self.fits]

    @property
    def names(self) -> Sequence[str]:
        """Return the names by which labels may refer to the components."""
        return names_of(self.fits[0].estimator) if self.fits else self.drawn_names

    @property
    def takes_covariates(self) -> bool:
        return self.kinds[0].takes_covariates

    def responsibilities(self, time: Array, failed: bool) -> Array:
        """Return each part's probability, for a unit that fails or runs at a time."""
        method = "logpdf" if failed else "logsf"
        terms = [
            np.log(part.weight) + getattr(part.distribution, method)(time)
            for part in self.parts
        ]
        return softmax(terms, axis=0)


@dataclass(frozen=True)
class _Causes(View):
    """The view of competing risks, whose parts are causes that every unit faces."""

    def responsibilities(self, time: Array, failed: bool) -> Array:
        log_time = np.log(time)
        log_upper = log_time if failed else np.full(len(log_time), np.inf)
        causes = Minimum([part.distribution for part in self.parts])
        return softmax(log_cause_probabilities(causes, log_time, log_upper), axis=0)


def component_names(mixture: Mixture | Minimum, given: Sequence[str]) -> list[str]:
    """Name each component by its ``given`` name or its number, and its family."""
    names = [*given, *range(len(given), len(mixture.components))]
    return [f"{name}: {type(c).__name__}" for name, c in zip(names, mixture.components)]


@singledispatch
def view_of(model: object) -> View:
    """Return a model's view. Each kind registers its own, beside its class."""
    if hasattr(model, "best_estimator_"):
        return view_of(model.best_estimator_)
    if isinstance(model, Bunch) and "distribution" in model:  # from rank_regression
        return view_of(model.distribution)
    raise ValueError(
        "model must be a fitted skmixrel estimator, a fitted search over them, or "
        f"a distribution; got {type(model).__name__}."
    )


def view_of_distribution(
    distribution: Distribution, fits: Sequence[Fitted] = ()
) -> View:
    """Return the view whose parts are a distribution's components."""
    given = names_of(fits[0].estimator) if fits else []
    watched = Watched.kept_by(fits[0]) if fits else None
    if isinstance(distribution, Minimum):  # whose own methods give the weights
        if column_shape(distribution):
            weights = distribution.exposed
        else:  # the probability of ever failing of each cause
            weights = distribution.incidence(np.inf)
        names = component_names(distribution, given)
        causes = map(Part, names, weights, causes_of(distribution))
        return _Causes(distribution, list(causes), fits, watched=watched)
    if isinstance(distribution, Mixture):
        mixture = distribution
    else:
        mixture = Mixture([distribution], [1.0])
    parts = map(
        Part, component_names(mixture, given), mixture.weights, mixture.components
    )
    return View(mixture, list(parts), fits, watched=watched)


view_of.register(Distribution, view_of_distribution)
view_of.register(View, lambda view: view)
