"""Mixture discriminant analysis: a classifier with a fitted mixture for each class."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, DegenerateFitWarning, public, warn
from skmixrel._data.checks import as_floats, count_hint, refuse
from skmixrel._data.containers import in_memory
from skmixrel._data.counts import RowCounts
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.mistakes import carries_censoring
from skmixrel._data.observations import Observations
from skmixrel._data.tables import unpacked
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import (
    LifetimeInputMixin,
    Training,
    in_order,
    store,
)
from skmixrel._estimators.core.joint import fit_jointly, stacked
from skmixrel._estimators.core.recipe import Recipe, recipe_of, register_without_recipe
from skmixrel._estimators.core.state import Shared
from skmixrel._estimators.core.view import Part, View, view_of
from skmixrel._estimators.univariate import WeibullMixture
from skmixrel._estimators.wrappers import WrapperMixin
from skmixrel._numerics.responsibilities import likeliest, log_responsibilities
from skmixrel._resampling.tasks import run_all
from skmixrel.distributions import Mixture
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._search import template_of, winner_on

# How far ``priors`` may sum from 1: enough for float32 rounding, but not for a typo.
_PRIOR_SUM_TOLERANCE = 1e-6


@public("skmixrel")
class MixtureDiscriminantAnalysis(
    WrapperMixin, LifetimeInputMixin, MetaEstimatorMixin, ClassifierMixin, BaseEstimator
):
    """Classify lifetimes by the posterior under a mixture fitted to each class.

    Classes are fitted one by one. With ``shared``, unlabelled rows or
    truncation they are then fitted together, in one likelihood.

    Parameters
    ----------
    estimator : mixture estimator or MixtureSearch, optional
        Each class's model; by default one Weibull. A search chooses it for each
        class separately.
    priors : array-like of shape (n_classes,), optional
        The classes' probabilities when predicting; by default those in the data.
    shared : tuple of str or dict, default=()
        Parameters common to all classes, fitted jointly. Or ``{name: k}``: all
        take the value that component k has in the free fit, counting components
        through the classes in order.
    semi_supervised : bool, default=False
        Treat rows with the label -1, as a number or as text, as unlabelled, and
        fit to them too.
    n_jobs : int, optional
        Parallel jobs over the classes.
    verbose : int, default=0
        Print progress.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels that have weight.
    priors_ : ndarray of shape (n_classes,)
        The class probabilities used in prediction.
    distributions_ : list of Mixture
        Each class's fitted distribution.
    log_likelihood_ : float
        Of the times and the labels, with the class probabilities as fitted.
    n_parameters_ : int
        Free parameters, those probabilities included.
    converged_, degenerate_ : bool
        As for a mixture, over all classes.
    diagnostics_ : list of Bunch
        As for a mixture, with the class in ``label``.
    n_features_in_ : int
        The number of columns of X.

    Examples
    --------
    >>> from skmixrel import MixtureDiscriminantAnalysis, lifetimes
    >>> from skmixrel.datasets import load_cancer
    >>> cancer = load_cancer()
    >>> model = MixtureDiscriminantAnalysis().fit(cancer.data, cancer.target)
    >>> model.predict(lifetimes([50, 400], event=[1, 0]))
    array([0, 1])
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True}
    __metadata_request__score: ClassVar = {"sample_weight": True}

    classes_: Array
    priors_: Array
    distributions_: list[Mixture]

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        priors: ArrayLike | None = None,
        shared: Shared = (),
        semi_supervised: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.priors = priors
        self.shared = shared
        self.semi_supervised = semi_supervised
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Lifetimes, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit each class's mixture.

        Parameters
        ----------
        X : array-like
            The lifetimes, as for a mixture.
        y : array-like of shape (n_samples,)
            Class labels of any type.
        sample_weight : array-like of shape (n_samples,), optional
            A weight of 3 is the same as three copies of the row.

        Returns
        -------
        self
        """
        if carries_censoring(y):
            raise ValueError(
                "y holds lifetimes, but must hold classes. Pass the lifetimes as X, "
                "and leave covariates out: fit(lifetimes(t, event=e), classes)."
            )
        data, attributes = self._recipe().read_training(
            X, y, sample_weight, classes=True
        )
        labels = self._read_target(y, len(data))
        data.check_order("y", labels)
        if data.weight is not None:
            has_weight = data.weight > 0
            data, labels = data.take(has_weight), labels[has_weight]
        RowCounts.of(data).check_enough(1)
        classes, codes = self._encode(labels)
        priors = self._read_priors(len(classes))

        class_rows = [data.take(codes == c) for c in range(len(classes))]
        is_search = isinstance(self.estimator, MixtureSearch)
        template = self.estimator if is_search else self._recipe()
        task = partial(_fit_class, template, attributes)
        models = run_all(task, class_rows, "Classes", self.n_jobs, self.verbose)
        class_units = np.array([rows.n_units for rows in class_rows])
        has_unlabelled = -1 in codes
        if self.shared or data.window is not None or has_unlabelled:
            class_weights = class_units / class_units.sum()
            result = fit_jointly(
                models, class_rows, data, codes, class_weights, self.shared
            )
        else:
            result = _separately(models, class_units)

        records = [
            Bunch(
                label=None if c is None else classes.tolist()[c],
                code=finding.code,
                component=finding.component,
                message=str.__str__(finding.message),  # a plain str, not a Message
            )
            for c, finding in result.pop("findings")
        ]
        result |= {
            "classes_": classes,
            "degenerate_": bool(records),
            "diagnostics_": records,
        }
        if priors is not None:
            result["priors_"] = priors
        store(self, attributes | result)
        if not result["converged_"]:
            warn(
                "The fit did not converge. Raise the estimator's max_iter.",
                ConvergenceWarning,
            )
        if records:
            texts = (
                r.message if r.label is None else f"Class {r.label!r}: {r.message}"
                for r in records
            )
            warn(" ".join(texts), DegenerateFitWarning)
        return self

    def predict(self, X: Lifetimes) -> Array:
        """Return each row's most probable class."""
        joint = self._joint(X)
        return self.classes_[likeliest(joint, self.priors_)]

    def predict_log_proba(self, X: Lifetimes) -> Array:
        """Return the log of `predict_proba`."""
        return np.ascontiguousarray(
            log_responsibilities(self._joint(X), self.priors_).T
        )

    def predict_proba(self, X: Lifetimes) -> Array:
        """Return the posterior probabilities, of shape (n_samples, n_classes)."""
        with np.errstate(under="ignore"):
            return np.exp(self.predict_log_proba(X))

    def score(
        self, X: Lifetimes, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the share of the units that are classified rightly."""
        return super().score(X, y, unpacked(X, sample_weight)[1])

    def _recipe(self) -> Recipe:
        if isinstance(self.estimator, MixtureSearch):
            return template_of(self.estimator)
        given = WeibullMixture(1) if self.estimator is None else self.estimator
        recipe = recipe_of(given, "estimator")
        if recipe.kind.takes_covariates or recipe.kind.has_causes:
            recipe.require_univariate_mixture("MixtureDiscriminantAnalysis")
        return recipe

    def _means_winner(self) -> bool:
        # A MixtureSearch is run afresh for each class.
        return super()._means_winner() and not isinstance(self.estimator, MixtureSearch)

    def _joint(self, X: Lifetimes) -> Array:
        """Return log P(row and class), up to a constant for each row."""
        recipe = self._recipe()
        data = in_order(recipe.read(self, X))
        class_sizes = [len(d.weights) for d in self.distributions_]
        mixture = stacked(self.distributions_, self.priors_)
        return recipe.class_log_joint(mixture, data, class_sizes)

    def _read_target(self, y: ArrayLike | None, n_rows: int) -> Array:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None."
            )
        given = in_memory("y", y)
        _refuse_missing(given)
        labels = check_array(
            column_or_1d(given, warn=True), ensure_2d=False, dtype=None, input_name="y"
        )
        if len(labels) != n_rows:
            hint = count_hint(n_rows, len(labels))
            raise ValueError(
                f"y has {len(labels)} labels, but X has {n_rows} rows.{hint}"
            )
        return labels

    def _encode(self, y: Array) -> tuple[Array, Array]:
        """Return the classes, and each row's index into them or -1."""
        known = np.ones(len(y), bool)
        if self.semi_supervised:
            known = ~_unlabelled(y)
        if not known.any():
            raise ValueError("y has no labelled row: every label is -1.")
        labels = y[known]
        if y.dtype.kind == "O" and not any(isinstance(v, str) for v in labels):
            labels = np.array(labels.tolist())  # numbers that stood beside "-1"
        check_classification_targets(labels)
        codes = np.full(len(y), -1)
        classes, codes[known] = np.unique(labels, return_inverse=True)
        return classes, codes

    def _read_priors(self, n_classes: int) -> Array | None:
        if self.priors is None:
            return None
        priors = as_floats("priors", self.priors)
        if not (
            priors.shape == (n_classes,)
            and (priors >= 0).all()
            and abs(priors.sum() - 1) < _PRIOR_SUM_TOLERANCE
        ):
            raise ValueError(
                f"priors must be {n_classes} shares, one for each class, that sum to "
                f"1; got {self.priors!r}."
            )
        return priors / priors.sum()


def _refuse_missing(y: ArrayLike) -> None:
    values = np.asarray(y)
    problem = "Every row needs a class, or -1 with semi_supervised=True"
    if isinstance(y, np.ma.MaskedArray):
        refuse(np.ma.getmaskarray(y), "y", np.array("masked"), problem)
    if values.dtype.kind == "f":
        refuse(np.isnan(values), "y", values, problem)
    elif values.dtype.kind == "O" and values.ndim:
        # None, NaN and pandas' NA have no common type, so they are known by their text.
        missing = [
            not isinstance(v, str) and str(v) in ("None", "nan", "<NA>", "NaT")
            for v in values.flat
        ]
        refuse(np.reshape(missing, values.shape), "y", values, problem)


def _unlabelled(y: Array) -> Array:
    """Tell which labels are -1, as a number or as text such as "-1" or "−1,0"."""
    if y.dtype.kind in "biuf":
        return y == -1
    labels = y.tolist()
    marks = {v for v in set(labels) if re.fullmatch(r"\s*[-−]1([.,]0*)?\s*", str(v))}
    return np.array([label in marks for label in labels], bool)


@view_of.register
def _(model: MixtureDiscriminantAnalysis) -> View:
    check_is_fitted(model)
    names = [f"Class {label}" for label in model.classes_]
    parts = list(map(Part, names, model.priors_, model.distributions_))
    return View(Mixture(model.distributions_, model.priors_), parts)


def _fit_class(
    template: Recipe | MixtureSearch, attributes: dict[str, Any], rows: Observations
) -> Fitted:
    training = Training(rows, attributes)
    if isinstance(template, MixtureSearch):
        return winner_on(template, training)
    return fitted_of(template.fresh().fit(training, None))


def _separately(models: Sequence[Fitted], units: Array) -> dict[str, Any]:
    """Return the fitted attributes from the classes' separate fits."""
    class_weights = units / units.sum()
    return {
        "priors_": class_weights,
        "distributions_": [m.distribution for m in models],
        "log_likelihood_": float(
            sum(m.log_likelihood for m in models) + units @ np.log(class_weights)
        ),
        # Each class adds its probability, and those sum to 1.
        "n_parameters_": sum(m.n_parameters + 1 for m in models) - 1,
        "converged_": all(m.estimator.converged_ for m in models),
        "findings": [
            (c, record) for c, m in enumerate(models) for record in m.findings
        ],
    }


register_without_recipe(
    MixtureDiscriminantAnalysis,
    "Fit a mixture to each class, or one with the classes' numbers as labels=.",
)
