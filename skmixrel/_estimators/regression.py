"""Covariates on each population's life, and on who belongs to it."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Bunch, Tags
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import TEXT_WIDTH, Array, public
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.names import learn_names, names_of
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.core.summary import framed
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.core.watched import Watched
from skmixrel._estimators.covariates.coding import (
    Coding,
    Covariates,
    Row,
    new_terms,
)
from skmixrel._estimators.covariates.lives import RowLives
from skmixrel._estimators.covariates.recipe import RegressionRecipe, confounding_of
from skmixrel._estimators.covariates.summary import CoefficientTable
from skmixrel._estimators.univariate import WeibullMixture
from skmixrel._estimators.wrappers import WrapperMixin
from skmixrel._migrations import Versioned
from skmixrel.distributions import Mixture
from skmixrel.distributions._composites.conditional import WEIGHTS, Conditional
from skmixrel.distributions._family import signed_names


@public("skmixrel")
class MixtureRegression(Versioned, WrapperMixin, RegressorMixin, BaseEstimator):
    """A mixture whose parameters and weights depend on covariates.

    X holds the covariates and y the lifetimes. Effects add to the log of a
    parameter, and to the logits of the weights. With one component this is an
    accelerated life model, and with ``("weibull", "cure")`` a cure regression.

    X is an array, a pandas or polars frame, or a dict of columns. Text and categorical
    columns get a term for each level but the first. y comes from `lifetimes`, or is
    scikit-survival's array, or holds exact times.

    If columns change only together in the training rows, or one is constant, the
    data does not determine the life at a row that departs from that. Predictions
    there are NaN, with a warning, and their confidence limits are open.

    Parameters
    ----------
    estimator : mixture estimator, optional
        Gives the families, constraints, algorithm and solver; by default
        ``WeibullMixture(1)``, one population. A parameter that it shares has shared
        effects too, and one that it fixes has none.
    covariates : dict, optional
        From a parameter's name, or "weights", to "all", a list of column names
        or positions, or a boolean mask. An integer that is a column's name means that
        column. By default ``{"scale": "all"}``.
    shared_effects : tuple of str, default=()
        Parameters whose coefficients are common to all components.
    alpha : float, default=0.0
        A ridge penalty: the log-likelihood loses ``alpha / 2`` times the sum of the
        squared coefficients of standardised terms.
    laws : dict, optional
        From a column to its life-stress law: "linear" (the default), "power", or
        "arrhenius_c", "arrhenius_k" or "arrhenius_f" for a temperature in °C, K or
        °F. X and all rows stay in the column's own unit. The coefficient on the
        scale is then the exponent of the stress, or the activation energy in eV.

    Attributes
    ----------
    coef_ : dict of ndarray of shape (n_components, n_terms)
        By the names in ``covariates``, in the columns' own units or those of their
        ``laws``. A term that is collinear with earlier ones has 0, and so has a
        component without that parameter. For the weights the last component is the
        reference.
    intercept_ : dict of ndarray of shape (n_components,)
        The log parameter, or the logit, where all terms are 0.
    term_names_ : dict of list of str
        The terms of each entry of ``coef_``, such as ``"supplier[B]"``.
    distribution_ : object
        Its ``at(row)`` is the `Mixture` for one row, given as a dict or a sequence.
    labels_ : ndarray of shape (n_samples,)
        Each training row's most probable component, given its lifetime.
    label_names_ : ndarray of str
        The first components' names in sorted order, if ``labels`` held names.
    log_likelihood_ : float
        The total over the training rows, without the penalty.
    n_parameters_ : int
        The number that are free. Collinear terms count once.
    parameter_names_ : list of str
        Such as ``"shape[0]"``, ``"scale[0]:intercept"`` and ``"scale[0]:heat"``.
    parameter_covariance_, standard_errors_ : ndarray
        From the observed information, in that order; NaN where it does not exist.
    converged_, n_iter_, degenerate_, diagnostics_
        As for a mixture.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, if X was a data frame.

    Examples
    --------
    >>> import numpy as np
    >>> from skmixrel import MixtureRegression, lifetimes
    >>> heat = np.repeat([[60.0], [80.0], [100.0]], 4, axis=0)
    >>> hours = [900, 1000, 1000, 1000, 310, 480, 650, 1000, 70, 120, 160, 230]
    >>> y = lifetimes(hours, event=np.less(hours, 1000))
    >>> model = MixtureRegression(laws={0: "arrhenius_c"})
    >>> model.fit(heat, y).coef_["scale"].round(1)  # in eV
    array([[0.8]])
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True, "labels": True}
    __metadata_request__score: ClassVar = {"sample_weight": True, "labels": True}

    diagnostics_: list[Bunch]
    labels_: Array
    parameter_names_: list[str]
    standard_errors_: Array
    # Plain values, from which the distribution is rebuilt.
    _base: Mixture
    _slopes: Array
    _effect_names: tuple[str, ...]
    _coding: dict[str, Any]
    _estimates: Array
    _aliases: Array
    _laws: list[str]

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        covariates: Mapping[str, Any] | None = None,
        shared_effects: Sequence[str] = (),
        alpha: float = 0.0,
        laws: Mapping[Any, str] | None = None,
    ) -> None:
        self.estimator = estimator
        self.covariates = covariates
        self.shared_effects = shared_effects
        self.alpha = alpha
        self.laws = laws

    def set_params(self, **params: Any) -> Self:
        """Set arguments; those of the default estimator too, as ``estimator__name``."""
        nested = any(name.startswith("estimator__") for name in params)
        if nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = WeibullMixture(1)
        return super().set_params(**params)

    def fit(
        self,
        X: Covariates,
        y: Lifetimes,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Fit the regression.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The covariates.
        y : array-like of shape (n_samples,)
            The lifetimes.
        sample_weight : array-like of shape (n_samples,), optional
            A weight of 3 is the same as three copies of the row.
        labels : array-like of shape (n_samples,), optional
            Known groups as names or integers, as for a mixture.

        Returns
        -------
        self
        """
        recipe = recipe_of(self)
        has_weights = (
            isinstance(self.covariates, Mapping) and WEIGHTS in self.covariates
        )
        if has_weights and self.estimator is None:
            raise ValueError(
                "Covariates on the weights need several populations, and the default "
                "is one. Pass an estimator such as WeibullMixture(2)."
            )
        training = recipe.read_training(X, y, sample_weight)
        recipe.check_enough(training.data)
        training, labels = learn_names([recipe], training, labels)
        fit = fitted_of(recipe.fit(training, labels))
        fit.labelled(training.data, labels)
        fit.warn()
        return self

    @property
    def distribution_(self) -> Conditional:
        coding = Coding(**self._coding)
        check_row = confounding_of(self).warn_if_undetermined
        return Conditional(
            self._base, self._effect_names, self._slopes, coding, check_row
        )

    def distribution_at(self, row: Row) -> Mixture:
        """Return the `Mixture` for one row, given as a dict, frame or sequence."""
        check_is_fitted(self)
        return self.distribution_.at(row)

    def predict(self, X: Covariates) -> Array:
        """Return each row's median life; infinite if half its units never fail.

        A higher value is a better unit. scikit-survival's concordance and AUC scorers
        read ``predict`` as a risk, so they would rank the worst model first. Give its
        metrics the probability of failure instead, as in the manual's recipes.
        """
        return self.predict_quantile(X, 0.5)

    def predict_quantile(
        self, X: Covariates, q: ArrayLike, *, age: ArrayLike | None = None
    ) -> Array:
        """Return the time by which a fraction ``q`` has failed; B10 at 0.1.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        q : float or array-like
        age : float or array-like of shape (n_samples,), optional
            The age that each row has survived to. The result is then the further
            time by which ``q`` of such survivors have failed.

        Returns
        -------
        ndarray
            Of shape (n_samples,), followed by that of ``q``.
        """
        return RowLives.of(view_of(self), X, age).quantiles(q)

    def predict_survival(
        self, X: Covariates, times: ArrayLike, *, age: ArrayLike | None = None
    ) -> Array:
        """Return the probability of outliving each time.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        times : float or array-like of shape (n_times,)
        age : float or array-like of shape (n_samples,), optional
            The age that each row has survived to. ``times`` then count from it.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
        """
        return RowLives.of(view_of(self), X, age).survival(times)

    def predict_survival_function(self, X: Covariates) -> Array:
        """Return each row's survival function, as scikit-survival's Brier score needs.

        Returns
        -------
        ndarray of shape (n_samples,)
            Callables, each of which takes a time or an array of times.
        """
        return RowLives.of(view_of(self), X, age=None).survival_functions()

    def predict_membership(self, X: Covariates, y: Lifetimes | None = None) -> Array:
        """Return each component's probability, of shape (n_samples, n_components).

        It comes from the covariates alone, or with ``y`` also from the lifetime.
        """
        with np.errstate(all="ignore"):
            if y is None:
                terms = self._terms(X)
                return np.exp(self.distribution_.log_weights(terms).T, order="C")
            fit = self._fitted()
            return np.exp(fit.log_responsibilities(fit.read(X, y)).T, order="C")

    def score_samples(self, X: Covariates, y: Lifetimes | None = None) -> Array:
        """Return the log-likelihood of each row's lifetime."""
        fit = self._fitted()
        return fit.log_likelihoods(fit.read(X, y))

    def score(
        self,
        X: Covariates,
        y: Lifetimes,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-likelihood of a unit. Arguments are as in `fit`."""
        total, n_units = self._total(X, y, sample_weight, labels)
        return total / n_units

    def aic(
        self,
        X: Covariates,
        y: Lifetimes,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return Akaike's information criterion; lower is better."""
        total, n_units = self._total(X, y, sample_weight, labels)
        return self._fitted().criterion("aic", total, n_units)

    def bic(
        self,
        X: Covariates,
        y: Lifetimes,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the Bayesian information criterion, with n the number of units."""
        total, n_units = self._total(X, y, sample_weight, labels)
        return self._fitted().criterion("bic", total, n_units)

    def summary(self) -> str:
        """Return the terms, their errors, their ratios and any warnings as text."""
        fit = self._fitted()
        coding = Coding(**self._coding)
        body = CoefficientTable(
            coding, self._laws, signed_names(self._base), names_of(self)
        ).lines(self.parameter_names_, self._estimates, self.standard_errors_)
        if note := confounding_of(self).note():
            body += ["", textwrap.fill(note, TEXT_WIDTH)]
        return framed(fit, body)

    def _fitted(self) -> Fitted:
        return fitted_of(recipe_of(self))

    def _terms(self, X: Covariates) -> Array:
        """Check new covariates, and return their standardised terms."""
        check_is_fitted(self)
        terms = new_terms(self, Coding(**self._coding), X)
        confounding_of(self).warn_if_undetermined(terms)
        return terms

    def _total(
        self,
        X: Covariates,
        y: Lifetimes,
        sample_weight: ArrayLike | None,
        labels: ArrayLike | None,
    ) -> tuple[float, float]:
        fit = self._fitted()
        data = fit.read(X, y, sample_weight)
        return fit.total_log_likelihood(data, labels), data.n_units

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True  # as from OneHotEncoder
        tags.target_tags.positive_only = True
        tags.regressor_tags.poor_score = True  # the score is no R²
        return tags


@recipe_of.register
def _(estimator: MixtureRegression, name: str = "") -> Recipe:
    inner = WeibullMixture(1) if estimator.estimator is None else estimator.estimator
    return RegressionRecipe(estimator, recipe_of(inner, "estimator"))  # type: ignore[arg-type]


@view_of.register
def _(model: MixtureRegression) -> View:
    fit = fitted_of(recipe_of(model))
    return View(fit.distribution, [], [fit], watched=Watched.kept_by(fit))
