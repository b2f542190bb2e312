"""Any fitted model, reduced to what a plot needs."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmixrel._bayes.estimator import BayesianMixture
from skmixrel._common import Array
from skmixrel._data.observations import Observations, observe
from skmixrel._discriminant import MixtureDiscriminantAnalysis
from skmixrel._estimators.mixin import EMMixin
from skmixrel.distributions import Cure, DeadOnArrival, Mixture
from skmixrel.distributions._value import Distribution
from skmixrel.inference._bands import TAIL, Band, confidence_band
from skmixrel.inference._bootstrap import percentiles
from skmixrel.inference._quantities import Quantity
from skmixrel.model_selection import ModelAverage
from skmixrel.model_selection._names import name_of

_MOST_MODELS = 6  # of an average, to have curves of their own
_OUTCOMES = {
    "lifetime": "one lifetime, such as WeibullMixture",
    "pair": "pairs, such as BivariateWeibullMixture",
    "strength": "strength against age, such as WeibullPowerLawMixture",
}


class Part(NamedTuple):
    """A component or a class."""

    name: str
    weight: float
    distribution: Any
    color: str

    @property
    def label(self) -> str:
        return f"{self.name} ({100 * self.weight:.3g}%)"

    @property
    def fails(self) -> bool:
        members = getattr(self.distribution, "components", [self.distribution])
        return not all(isinstance(member, Cure | DeadOnArrival) for member in members)


@dataclass(frozen=True)
class Subject:
    """The model that is drawn: its whole distribution, its parts and its doubt."""

    model: Any
    distribution: Any
    parts: list[Part]
    average: ModelAverage | None = None

    @classmethod
    def of(cls, model: Any, outcome: str = "lifetime") -> Self:
        """Look inside a search, and raise unless the model has this outcome."""
        average = model if isinstance(model, ModelAverage) else None
        while hasattr(model, "best_estimator_"):
            average = getattr(model, "average_", None)
            model = model.best_estimator_
        if isinstance(model, BaseEstimator):
            check_is_fitted(model)
        whole, names, weights, members = _split(model)
        if whole._outcome != outcome:
            raise ValueError(
                f"This plot needs a model of {_OUTCOMES[outcome]}; got a model of "
                f"{_OUTCOMES[whole._outcome].partition(', such')[0]}."
            )
        if whole._shape() == (1,):
            whole, *members = (d._column(0) for d in (whole, *members))
        if whole._shape():
            raise ValueError(
                f"This plot needs a model of one column; got {whole._shape()[0]}. Plot "
                "column j with model.distribution_.marginal(j) and X[:, j]."
            )
        colors = (f"C{k}" for k in range(len(names)))
        parts = list(map(Part, names, weights, members, colors))
        return cls(model, whole, parts, average)

    def read(self, X: Any, sample_weight: Any) -> Observations | None:
        """Return the rows that have weight, or None without X."""
        if X is None:
            if sample_weight is not None:
                raise ValueError("sample_weight needs X.")
            return None
        data = observe(X, sample_weight)
        n_columns = 1 if self.distribution._outcome == "lifetime" else 2
        if data.n_columns != n_columns:
            raise ValueError(
                f"This plot needs X with {n_columns} column(s); got {data.n_columns}."
            )
        if data.weight is not None:
            data = data.take(data.weight > 0)
        if not (data.lower.any() or ((data.upper > 0) & (data.upper < np.inf)).any()):
            raise ValueError("X has no positive time, so there is nothing to plot.")
        return data

    def band(
        self,
        quantity: Quantity,
        X: Any,
        sample_weight: Any,
        labels: Any,
        n_draws: int = 1000,
    ) -> Band | None:
        """Return 95% limits of a quantity's positions, if the model has any."""
        model = self.average or self.model
        if isinstance(model, BayesianMixture):
            draws = [quantity.position(draw) for draw in model._mixtures(n_draws)]
            finite = np.clip(np.nan_to_num(draws), -700, 700)
            median = np.median(finite, axis=0)
            return Band("95% credible band", median, *percentiles(finite, TAIL))
        if not isinstance(model, EMMixin | ModelAverage):
            return None
        data = None if X is None else observe(X, sample_weight)
        return confidence_band(model, quantity, data, labels)


def _split(model: Any) -> tuple[Any, list[str], Array, Any]:
    """Return the whole distribution, and its parts' names, weights and laws."""
    if isinstance(model, MixtureDiscriminantAnalysis):
        members, weights = model.distributions_, model.priors_
        names = [f"Class {label}" for label in model.classes_]
        return Mixture(members, weights), names, weights, members
    if isinstance(model, BayesianMixture):
        whole, k = model.distribution_, len(model.weights_)
        # The predictive lists every draw of one component, then of the next.
        pools = np.arange(len(whole.weights)).reshape(k, -1)
        shares = whole.weights[pools].sum(axis=1)
        members = [
            Mixture([whole.components[i] for i in pool], whole.weights[pool] / share)
            for pool, share in zip(pools, shares)
        ]
        return whole, _names(model._family), shares, members
    if isinstance(model, ModelAverage):
        shown = model.estimators_[:_MOST_MODELS]
        members = [estimator.distribution_ for estimator in shown]
        weights = model.model_weights_[:_MOST_MODELS]
        return model.distribution_, list(map(name_of, shown)), weights, members
    whole = model.distribution_ if isinstance(model, EMMixin) else model
    if not isinstance(whole, Distribution):
        raise ValueError(
            "model must be a fitted skmixrel estimator, a fitted search over them, or "
            f"a distribution; got {type(model).__name__}."
        )
    mixture = whole if isinstance(whole, Mixture) else Mixture([whole], [1.0])
    return mixture, _names(mixture), mixture.weights, mixture.components


def _names(mixture: Mixture) -> list[str]:
    return [f"{k}: {type(c).__name__}" for k, c in enumerate(mixture.components)]
