"""A weighted average of fitted models."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, public, table
from skmixrel._data.containers import is_lazy
from skmixrel._data.distinct import gathered
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._estimators import distributed
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import (
    LifetimeInputMixin,
    Training,
    in_order,
    store,
    weighted_total,
)
from skmixrel._estimators.core.labels import label_of
from skmixrel._estimators.core.names import learn_names
from skmixrel._estimators.core.recipe import recipe_of, register_without_recipe
from skmixrel._estimators.core.view import Part, View, view_of
from skmixrel._estimators.wrappers import is_over_regressions
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import is_one_lifetime, mixture_of
from skmixrel.distributions._value import Distribution
from skmixrel.model_selection._candidates import Candidates, Roles
from skmixrel.model_selection._left_out import warn_of_missing_population

# Only the heaviest models get a separate curve, so that a plot stays legible.
_MAX_PLOTTED_MODELS = 6


@public("skmixrel.model_selection")
class ModelAverage(LifetimeInputMixin, DensityMixin, BaseEstimator):
    """Several models of the same data, each weighted by how well it is supported.

    Field data seldom tells a Weibull from a lognormal, although they disagree
    about B10. An interval from the average allows for that, and one from the
    winner does not. `MixtureSearch` makes one as its ``average_``. That one keeps
    the search's rules for weighing each model, also when it is cloned or refitted.

    Parameters
    ----------
    estimators : sequence of mixture estimators
        The candidates. `fit` fits copies.
    criterion : {"bic", "aic", "icl"}, default="bic"
        Weights are proportional to ``exp(-AIC / 2)`` for "aic". Otherwise they
        come from BIC, with the number of failures as the sample's size.
    n_jobs : int, optional
        Parallel jobs. The result does not depend on it.
    verbose : int, default=0
        Print progress.

    Attributes
    ----------
    estimators_ : list of mixture estimators
        The fitted models that carry weight, the heaviest first. A model with
        less than 0.1% is left out. So is a degenerate one, if any is sound, with the
        exception for inspections that `MixtureSearch` makes.
    model_weights_ : ndarray of shape (n_models,)
        They sum to 1.
    distribution_ : Mixture
        The weighted average of the models' distributions. For regressions, take
        its ``at(row)``.
    label_names_ : ndarray of str
        The first components' names in sorted order, if ``labels`` held names.
    n_features_in_ : int
        The number of columns of X.

    Examples
    --------
    >>> from skmixrel import LognormalMixture, WeibullMixture
    >>> from skmixrel.datasets import load_leukemia
    >>> from skmixrel.model_selection import ModelAverage
    >>> average = ModelAverage([WeibullMixture(1), LognormalMixture(1)])
    >>> average.fit(load_leukemia().data).model_weights_.round(2)
    array([0.57, 0.43])
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True, "labels": True}
    __metadata_request__score: ClassVar = {"sample_weight": True, "labels": True}

    estimators_: list[Any]
    model_weights_: Array
    # Each model's (can_win, prior) by its label. Only a default search sets it.
    _roles: dict[str, tuple[bool, float]]

    def __init__(
        self,
        estimators: Sequence[BaseEstimator] = (),
        *,
        criterion: str = "bic",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimators = estimators
        self.criterion = criterion
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Fit and weigh the candidates. The arguments are those of `EMMixin.fit`."""
        if not (isinstance(self.estimators, list | tuple) and self.estimators):
            raise ValueError(
                "estimators must be a list of mixture estimators, such as "
                f"[WeibullMixture(1), LognormalMixture(1)]; got {self.estimators!r}."
            )
        recipes = [recipe_of(e, "Each of estimators").fresh() for e in self.estimators]
        training, rows = distributed.read_training(
            recipes[0], X, y, sample_weight, labels, rivals=recipes[1:]
        )
        if labels is None:
            recipes[0].check_unused_y(training.data, y, recipes[1:])
        training, labels = learn_names(recipes, training, rows.labels)
        roles = self._roles_of_estimators()
        candidates = Candidates.fit(
            recipes, training, labels, options=self, roles=roles
        )
        self._adopt(candidates, training)
        heaviest = int(candidates.results["weight"].argmax())
        candidates.warn_of(heaviest, "The heaviest model: ")
        warn_of_missing_population(candidates, training.data)
        return self

    @property
    def distribution_(self) -> Mixture:
        # Built on demand, since a regression's distribution is not stored either.
        distributions = [model.distribution_ for model in self.estimators_]
        return _averaged(distributions, self.model_weights_)

    def score_samples(self, X: Lifetimes, y: Lifetimes | None = None) -> Array:
        """Return the log of the weighted average of each row's likelihoods."""
        if self._is_lazy(X):
            return distributed.predict(self, "score_samples", X, float)
        return self._log_likelihoods(in_order(self._fits()[0].read(X, y)), None)

    def score(
        self,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the mean of `score_samples` over the units."""
        if self._is_lazy(X):
            X, sample_weight, labels = gathered(X, sample_weight, labels)
        data = self._fits()[0].read(X, y, sample_weight)
        return weighted_total(self._log_likelihoods(data, labels), data) / data.n_units

    def summary(self) -> str:
        """Return the models, their weights and their lives as text."""
        check_is_fitted(self)
        averaged = self.distribution_
        has_lives = is_one_lifetime(averaged)

        def row(name: str, weight: float, distribution: Mixture) -> list[str]:
            quantiles = distribution.ppf([0.1, 0.5]) if has_lives else ()
            return [name, f"{weight:.1%}", *(f"{life:.5g}" for life in quantiles)]

        rows = [
            row(label_of(model), weight, model.distribution_)
            for model, weight in zip(self.estimators_, self.model_weights_)
        ]
        header = ["model", "weight"]
        if has_lives:
            header += ["B10 life", "median life"]
        return table(header, [*rows, row("average", 1.0, averaged)])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if is_over_regressions(self.estimators):
            tags.input_tags.positive_only, tags.target_tags.required = False, True
        return tags

    def __sklearn_clone__(self) -> Self:
        copy = super().__sklearn_clone__()
        if hasattr(self, "_roles"):
            copy._roles = dict(self._roles)
        return copy

    def _roles_of_estimators(self) -> Roles:
        """Return what a default search gave the models that are still in the list."""
        known = getattr(self, "_roles", {})
        pairs = [known.get(label_of(model), (True, 1.0)) for model in self.estimators]
        can_win, prior = zip(*pairs)
        roles = Roles(np.array(can_win), np.array(prior))
        return roles if roles.can_win.any() else Roles.of_equals(len(pairs))

    def _is_lazy(self, X: Lifetimes) -> bool:
        """Tell whether X is lifetimes in a Dask collection."""
        return is_lazy(X) and not self._fits()[0].recipe.kind.takes_covariates

    def _fits(self) -> list[Fitted]:
        check_is_fitted(self)
        return [fitted_of(recipe_of(estimator)) for estimator in self.estimators_]

    def _adopt(self, candidates: Candidates, training: Training) -> Self:
        """Store the candidates that carry weight, the heaviest first."""
        weights = candidates.results["weight"]
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        models = [candidates.recipes[k].estimator for k in order]
        fitted = {"estimators_": models, "model_weights_": weights[order]}
        can_win, prior = (candidates.results[k].tolist() for k in ("can_win", "prior"))
        if not all(can_win) or set(prior) != {1.0}:
            self._roles = dict(zip(map(label_of, self.estimators), zip(can_win, prior)))
        store(self, training.attributes | fitted)
        return self

    @np.errstate(all="ignore")
    def _log_likelihoods(self, data: Observations, labels: ArrayLike | None) -> Array:
        rows = [fit.log_likelihoods(data, labels) for fit in self._fits()]
        return log_sum_exp(np.log(self.model_weights_)[:, None] + rows)


def _averaged(distributions: Sequence[Distribution], model_weights: Array) -> Mixture:
    """Return the weighted average as one flat mixture of all the components."""
    components: list[Distribution] = []
    weights: list[float] = []
    for distribution, weight in zip(distributions, model_weights):
        if isinstance(distribution, Mixture):
            components.extend(distribution.components)
            weights.extend(weight * distribution.weights)
        else:
            components.append(distribution)
            weights.append(weight)
    return mixture_of(components, np.array(weights))


@view_of.register
def _(average: ModelAverage) -> View:
    fits, weights = average._fits(), average.model_weights_
    parts = [
        Part(label_of(fit.estimator), weight, fit.distribution)
        for fit, weight in zip(fits[:_MAX_PLOTTED_MODELS], weights)
    ]
    averaged = _averaged([fit.distribution for fit in fits], weights)
    return View(averaged, parts, fits, weights, is_average=True)


register_without_recipe(
    ModelAverage,
    "Take one of its estimators_, such as the first, which is heaviest.",
)
