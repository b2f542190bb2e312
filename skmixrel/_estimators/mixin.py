"""The mixin that every mixture estimator is built on."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import (
    Array,
    Seed,
    check_integer,
    generator,
    public,
    warn,
)
from skmixrel._data.containers import is_lazy
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators import distributed
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import (
    in_order,
    labels_in_order,
)
from skmixrel._estimators.core.names import learn_names
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._estimators.core.state import EstimatorState, Fixed, Shared
from skmixrel._estimators.core.summary import summarise
from skmixrel._estimators.core.view import View, view_of, view_of_distribution
from skmixrel.distributions._value import Distribution
from skmixrel.solvers import Solver


@public("skmixrel")
class EMMixin(EstimatorState):
    """Fits a mixture by EM with a pluggable M-step solver, and predicts from it.

    Every mixture estimator has these methods. It has no hooks: extend the library
    with a family (`LifetimeDistribution`) or a solver instead.

    In every method, X is an array from `lifetimes`, a table of exact times of
    shape (n_samples, n_features), or scikit-survival's ``(event, time)`` array.
    It may be a Dask collection, and results for each row are then lazy too.
    """

    # Without these a search would fit with the weights and score without them.
    __metadata_request__fit: ClassVar = {"sample_weight": True, "labels": True}
    __metadata_request__score: ClassVar = {"sample_weight": True, "labels": True}

    def __init__(
        self,
        n_components: int = 2,
        *,
        shared: Shared = (),
        fixed: Fixed = None,
        method: str = "mle",
        algorithm: str = "hybrid",
        solver: str | Solver = "newton",
        init: str | Distribution = "auto",
        n_init: int | str = "auto",
        tol: float = 1e-8,
        max_iter: int = 1000,
        warm_start: bool = False,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.shared = shared
        self.fixed = fixed
        self.method = method
        self.algorithm = algorithm
        self.solver = solver
        self.init = init
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Lifetimes,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Fit the mixture.

        Parameters
        ----------
        X : array-like
            The lifetimes.
        y : ignored
            So that scoring against true groups cannot leak them into the fit.
            It gives a warning if it looks like lifetimes or event flags.
        sample_weight : array-like of shape (n_samples,), optional
            A weight of 3 is the same as three copies of the row.
        labels : array-like of shape (n_samples,), optional
            Known groups as names or as integers from 0, with None, NaN, "" or -1 for
            unknown. Component k is then group k, or the k-th name in sorted order.

        Returns
        -------
        self
        """
        recipe = recipe_of(self)
        if distributed.sums_in_place(recipe, X, labels):
            fit = distributed.fit(recipe, X, sample_weight, labels, y)
        else:
            training, rows = distributed.read_training(
                recipe, X, y, sample_weight, labels
            )
            recipe.check_enough(training.data)
            if labels is None:
                recipe.check_unused_y(training.data, y)
            training, labels = learn_names([recipe], training, rows.labels)
            fit = fitted_of(recipe.fit(training, labels))
            self.labels_ = rows.for_each_row(fit.likeliest(training.data, labels))
        fit.warn()
        return self

    def fit_predict(
        self,
        X: Lifetimes,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Array:
        """Fit the mixture as `fit` does, and return ``labels_``."""
        return labels_in_order(self.fit(X, y, sample_weight, labels=labels), X)

    def predict(self, X: Lifetimes) -> Array:
        """Return each row's most probable component, of shape (n_samples,)."""
        fit = self._fitted()
        if is_lazy(X):
            return distributed.predict(self, "predict", X, np.int64)
        return fit.likeliest(in_order(fit.read(X)))

    def predict_proba(self, X: Lifetimes) -> Array:
        """Return the probability that each row, survivors too, is of each component.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            A row that no component can produce gets ``weights_``.
        """
        fit = self._fitted()
        if is_lazy(X):
            return distributed.predict(
                self, "predict_proba", X, float, self.weights_.shape
            )
        log_responsibilities = fit.log_responsibilities(in_order(fit.read(X)))
        with np.errstate(under="ignore"):
            return np.exp(log_responsibilities.T, order="C")

    def score_samples(self, X: Lifetimes) -> Array:
        """Return each row's log-likelihood; -inf if no component can produce it."""
        fit = self._fitted()
        if is_lazy(X):
            return distributed.predict(self, "score_samples", X, float)
        return fit.log_likelihoods(in_order(fit.read(X)))

    def score(
        self,
        X: Lifetimes,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-likelihood of a unit. Arguments are as in `fit`."""
        total, n_units = self._total_of(X, sample_weight, labels)
        if total == -np.inf:
            warn(
                "X has a row that no component can produce, such as a time beyond a "
                "finite range, so the score is -inf. To choose among such models, rank "
                "them by BIC with skmixrel.model_selection.MixtureSearch."
            )
        return total / n_units

    def aic(
        self,
        X: Lifetimes,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return Akaike's information criterion; lower is better."""
        total, n_units = self._total_of(X, sample_weight, labels)
        return self._fitted().criterion("aic", total, n_units)

    def bic(
        self,
        X: Lifetimes,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the Bayesian information criterion, with n the number of units."""
        total, n_units = self._total_of(X, sample_weight, labels)
        return self._fitted().criterion("bic", total, n_units)

    def icl(
        self,
        X: Lifetimes,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the integrated completed likelihood criterion; lower is better.

        It is `bic` with each unit in its most probable component, and so
        favours populations that are well separated.
        """
        total, n_units = self._total_of(X, sample_weight, labels, hard=True)
        return self._fitted().criterion("icl", total, n_units)

    def sample(
        self, n_samples: int = 1, *, random_state: Seed = None
    ) -> tuple[Array, Array]:
        """Draw uncensored lifetimes from the fitted mixture.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, RandomState or Generator, optional
            By default the estimator's own.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            Infinite for a unit that never fails.
        labels : ndarray of shape (n_samples,)
        """
        check_is_fitted(self)
        size = check_integer("n_samples", n_samples)
        rng = generator(self.random_state if random_state is None else random_state)
        labels = rng.choice(len(self.weights_), size=size, p=self.weights_)
        with np.errstate(all="ignore"):
            return recipe_of(self).draw(labels, rng)

    def summary(self) -> str:
        """Return the parameters, their standard errors and any warnings as text."""
        return summarise(self._fitted())

    def _fitted(self) -> Fitted:
        return fitted_of(recipe_of(self))

    def _total_of(
        self,
        X: Lifetimes,
        sample_weight: ArrayLike | None,
        labels: ArrayLike | None,
        hard: bool = False,
    ) -> tuple[float, float]:
        """Return the log-likelihood of the rows, and their number of units."""
        fit = self._fitted()
        if is_lazy(X):
            return distributed.total(self, X, sample_weight, labels, hard)
        data = fit.read(X, sample_weight=sample_weight)
        return fit.total_log_likelihood(data, labels, hard), data.n_units


@view_of.register
def _(model: EMMixin) -> View:
    fit = fitted_of(recipe_of(model))
    return view_of_distribution(fit.distribution, [fit])
