"""A weighted average of fitted models."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin, clone
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, public, table
from skmixrel._data.observations import Observations
from skmixrel._estimators.inputs import LifetimeInputMixin, known_groups, weighted_total
from skmixrel._resampling.bootstrap import mixture_estimator
from skmixrel._special import log_sum_exp
from skmixrel.distributions import Mixture
from skmixrel.model_selection._candidates import Candidates
from skmixrel.model_selection._names import name_of


@public("skmixrel.model_selection")
class ModelAverage(LifetimeInputMixin, DensityMixin, BaseEstimator):
    """Several models of the same data, each weighted by how well it is supported.

    Field data seldom tells a Weibull from a lognormal, although they disagree
    about B10. An interval from the average allows for that, and one from the
    winner does not. `MixtureSearch` makes one as its ``average_``.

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
        less than 0.1% is left out. So is a degenerate one, if any is sound.
    model_weights_ : ndarray of shape (n_models,)
        They sum to 1.
    distribution_ : Mixture
        The weighted average of the models' distributions.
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
    distribution_: Mixture

    def __init__(
        self,
        estimators: Sequence[Any] = (),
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
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
    ) -> Self:
        """Fit and weigh the candidates. The arguments are those of `EMMixin.fit`."""
        models = [clone(model) for model in self._templates()]
        data, attributes = self._read_training(X, sample_weight, y)
        self._adopt(Candidates.fit(models, data, labels, attributes, self), attributes)
        self.estimators_[0]._warn("The heaviest model: ")
        return self

    def score_samples(self, X: Any) -> Array:
        """Return the log of the weighted average of each row's likelihoods."""
        return self._log_likelihoods(self._read_in_order(X), None)

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
    ) -> float:
        """Return the mean of `score_samples` over the units."""
        data = self._read(X, sample_weight)
        data.check_order("labels", labels)
        return weighted_total(self._log_likelihoods(data, labels), data) / data.n_units

    def summary(self) -> str:
        """Return the models, their weights and their lives as text."""
        check_is_fitted(self)
        whole = self.distribution_
        lives = whole._outcome == "lifetime" and not whole._shape()

        def row(name: str, weight: float, distribution: Mixture) -> list[str]:
            quantiles = distribution.ppf([0.1, 0.5]) if lives else ()
            return [name, f"{weight:.1%}", *(f"{life:.5g}" for life in quantiles)]

        rows = [
            row(name_of(model), weight, model.distribution_)
            for model, weight in zip(self.estimators_, self.model_weights_)
        ]
        header = ["model", "weight", *(["B10 life", "median life"] * lives)]
        return table(header, [*rows, row("average", 1.0, whole)])

    def _templates(self) -> list[Any]:
        if not (isinstance(self.estimators, list | tuple) and self.estimators):
            raise ValueError(
                "estimators must be a list of mixture estimators, such as "
                f"[WeibullMixture(1), LognormalMixture(1)]; got {self.estimators!r}."
            )
        return [mixture_estimator("Each of estimators", e) for e in self.estimators]

    def _check_rows(self, data: Observations) -> None:
        for model in self._templates():
            model._check_rows(data)

    def _expects_zeros(self, data: Observations) -> bool:
        return any(model._expects_zeros(data) for model in self._templates())

    def _adopt(self, candidates: Candidates, attributes: dict[str, Any]) -> Self:
        weights = candidates.results["weight"]
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        models = [candidates.models[k] for k in order]
        whole = Mixture(
            [component for model in models for component in model.components_],
            np.concatenate([w * m.weights_ for w, m in zip(weights[order], models)]),
        )
        fitted = {
            "estimators_": models,
            "model_weights_": weights[order],
            "distribution_": whole,
        }
        self._store(attributes | fitted)
        return self

    @np.errstate(all="ignore")
    def _log_likelihoods(self, data: Observations, labels: Any) -> Array:
        rows = [
            log_sum_exp(
                model._joint(data, known_groups(labels, len(data), len(model.weights_)))
            )
            for model in self.estimators_
        ]
        return log_sum_exp(np.log(self.model_weights_)[:, None] + rows)
