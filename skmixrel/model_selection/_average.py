"""A weighted average of fitted models."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import TEXT_WIDTH, Array, public, table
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
from skmixrel._estimators.core.watched import Watched
from skmixrel._estimators.wrappers import is_over_regressions
from skmixrel._numerics.special import log_sum_exp
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import is_one_lifetime, mixture_of
from skmixrel.distributions._value import Distribution
from skmixrel.model_selection._candidates import Candidate
from skmixrel.model_selection._ranking import Ranking, warn_of
from skmixrel.model_selection._selection import Selector
from skmixrel.model_selection._stories import division, weights_of_stories

# Only the heaviest models get a separate curve, so that a plot stays legible.
_MAX_PLOTTED_MODELS = 6


@public("skmixrel.model_selection")
class ModelAverage(LifetimeInputMixin, DensityMixin, BaseEstimator):
    """Several models of the same data, each weighted by how well it is supported.

    Field data seldom tells a Weibull from a lognormal, although they disagree
    about B10. An interval from the average allows for that, and one from the
    winner does not. `MixtureSearch` makes one as its ``average_``. That one keeps
    the search's priors, also when it is cloned or refitted. Rounded times and missing
    cure models are dealt with as in a search.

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
    _priors: dict[str, float]  # by each model's label; only a default search sets it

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
        priors = getattr(self, "_priors", {})
        candidates = [
            Candidate(r, {}, r.label, priors.get(r.label, 1)) for r in recipes
        ]
        rankings = Selector(lambda _: candidates, labels, self).rankings(training)
        self._adopt(rankings, training)
        warn_of(rankings[0].heaviest, "The heaviest model: ")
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
        fits, averaged = self._fits(), self.distribution_
        has_lives = is_one_lifetime(averaged)
        watched = Watched.kept_by(fits[0]) or Watched()

        def row(name: str, weight: float, distribution: Mixture) -> list[str]:
            quantiles = distribution.ppf([0.1, 0.5]) if has_lives else ()
            return [name, f"{weight:.1%}", *map(watched.life_in_words, quantiles)]

        rows = [
            row(_name(fit), weight, fit.distribution)
            for fit, weight in zip(fits, self.model_weights_)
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
        if hasattr(self, "_priors"):
            copy._priors = dict(self._priors)
        return copy

    def _is_lazy(self, X: Lifetimes) -> bool:
        """Tell whether X is lifetimes in a Dask collection."""
        return is_lazy(X) and not self._fits()[0].recipe.kind.takes_covariates

    def _fits(self) -> list[Fitted]:
        check_is_fitted(self)
        return [fitted_of(recipe_of(estimator)) for estimator in self.estimators_]

    def _adopt(self, rankings: Sequence[Ranking], training: Training) -> Self:
        """Store the candidates that carry weight, the heaviest first.

        Each reading of rounded times has a ranking, and an equal share of the weight.
        """
        candidates = [c for ranking in rankings for c in ranking.candidates]
        weights = np.concatenate([r.weights for r in rankings]) / len(rankings)
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        fits = [candidates[k].fit for k in order]
        fitted = {
            "estimators_": [fit.estimator for fit in fits],
            "model_weights_": weights[order],
        }
        store(self, training.attributes | fitted)
        if len(rankings[0].candidates) > 1:  # or else the user has named the model
            watched = Watched.of(fits, weights[order], training.data, is_assumed=False)
            for fit in (*fits, rankings[0].winner.fit):
                vars(fit.estimator)["_watched"] = asdict(watched)
        return self

    @np.errstate(all="ignore")
    def _log_likelihoods(self, data: Observations, labels: ArrayLike | None) -> Array:
        fits = self._fits()
        rows = [fit.log_likelihoods(data, labels) for fit in fits]
        averaged = log_sum_exp(np.log(self.model_weights_)[:, None] + rows)
        if fits[0].rounding and not data.declared_exact:
            # A mean density over the step compares with the scores of other models.
            is_exact = (data.lower == data.with_zeros().upper)[:, 0]
            averaged -= is_exact * np.log(fits[0].rounding[1])
        return averaged


def average_of_rankings(
    rankings: Sequence[Ranking], training: Training, criterion: str
) -> ModelAverage:
    """Return a search's average, fitted, which a refit would give the same weights."""
    recipes = {c.recipe.label: c for r in rankings for c in r.candidates}
    models = [clone(candidate.recipe.estimator) for candidate in recipes.values()]
    average = ModelAverage(models, criterion=criterion)
    if priors := {label: c.prior for label, c in recipes.items() if c.prior != 1}:
        average._priors = priors
    return average._adopt(rankings, training)


def division_of(average: ModelAverage) -> str:
    """Say how an average's weight divides among the stories."""
    stories = weights_of_stories(average._fits(), average.model_weights_.tolist())
    return textwrap.fill(division(stories), TEXT_WIDTH)


def _name(fit: Fitted) -> str:
    label = label_of(fit.estimator)
    return f"{label}, rounded={fit.rounding[0]!r}" if fit.rounding else label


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
        Part(_name(fit), weight, fit.distribution)
        for fit, weight in zip(fits[:_MAX_PLOTTED_MODELS], weights)
    ]
    averaged = _averaged([fit.distribution for fit in fits], weights)
    return View(
        averaged,
        parts,
        fits,
        weights,
        is_average=True,
        watched=Watched.kept_by(fits[0]),
    )


register_without_recipe(
    ModelAverage,
    "Take one of its estimators_, such as the first, which is heaviest.",
)
