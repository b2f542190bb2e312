"""A search that ranks candidate mixtures by an information criterion."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, public, table, warn
from skmixrel._data.census import Census
from skmixrel._data.observations import Observations
from skmixrel._estimators.inputs import LifetimeInputMixin
from skmixrel._estimators.univariate import LifetimeMixture, WeibullMixture
from skmixrel._resampling.bootstrap import WrapperMixin, mixture_estimator
from skmixrel.model_selection._average import ModelAverage
from skmixrel.model_selection._candidates import Candidates
from skmixrel.model_selection._grids import default_grid
from skmixrel.model_selection._names import name_in_grid
from skmixrel.model_selection._rounding import Grid


@public("skmixrel.model_selection")
class MixtureSearch(
    WrapperMixin, LifetimeInputMixin, MetaEstimatorMixin, ClusterMixin, BaseEstimator
):
    """Fit candidate mixtures to all the data, pick the best, and average them.

    The winner, ``best_estimator_``, describes the populations. The average,
    ``average_``, answers questions about life: its intervals allow for the choice
    of model, and the winner's do not.

    A spike never wins. A fit that only sits at its family's limit may, and any
    other degenerate or unconverged fit wins only if nothing sound is left.

    Parameters
    ----------
    estimator : mixture estimator, optional
        By default `LifetimeMixture`, or `WeibullMixture` for a grid without
        ``families``.
    param_grid : dict or list of dict, optional
        As in ``GridSearchCV``. By default 1 to 3 components. For the default
        estimator these are Weibull, lognormal, log-logistic and gamma, with cure
        models too if there are survivors, and dead-on-arrival models if there are
        failures at time 0.
    criterion : {"bic", "aic", "icl"}, default="bic"
    n_jobs : int, optional
        Parallel jobs. The result does not depend on it.
    verbose : int, default=0
        Print progress.

    Attributes
    ----------
    best_estimator_ : mixture estimator
        The winner, fitted.
    average_ : ModelAverage
        The sound candidates, weighted by their support.
    best_params_ : dict
        Its entry of the grid.
    best_index_ : int
        Its row of ``results_``.
    results_ : dict of columns
        One row for each candidate, in the grid's order: ``params``, ``name``,
        ``rank``, ``weight`` (in the average),
        ``status`` ("ok", "limit", "not_converged", "degenerate",
        "spike" or "failed"), ``reason``, ``n_components``, ``n_parameters``,
        ``log_likelihood``, ``bic``, ``aic`` and ``icl``.
    labels_ : ndarray of shape (n_samples,)
        The winner's ``labels_``.
    n_features_in_ : int
        The number of columns of X.

    Examples
    --------
    >>> from skmixrel.datasets import load_circuits
    >>> from skmixrel.model_selection import MixtureSearch
    >>> circuits = load_circuits()
    >>> X, counts = circuits.data, circuits.sample_weight
    >>> search = MixtureSearch().fit(X, sample_weight=counts)
    >>> search.best_params_
    {'families': ('lognormal', 'cure')}
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True, "labels": True}
    __metadata_request__score: ClassVar = {"sample_weight": True, "labels": True}

    best_estimator_: Any
    average_: ModelAverage
    results_: dict[str, Any]
    labels_: Array

    def __init__(
        self,
        estimator: Any = None,
        param_grid: Any = None,
        *,
        criterion: str = "bic",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.criterion = criterion
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
    ) -> Self:
        """Fit and rank every candidate. The arguments are those of `EMMixin.fit`."""
        data, attributes = self._read_training(X, sample_weight, y)
        data.check_order("labels", labels)
        Census.of(data).check_enough(1, self._template()._kernel_type.n_covariates)
        candidates = self._search(data, labels, attributes, strict=True)
        if data.zero is not None and not self.best_estimator_._expects_zeros(data):
            plain = data.n_columns > 1  # so that a column of flags is seen as one
            Census.of(replace(data.with_zeros(), plain=plain)).warn_of_zeros()
        grid = Grid.of(data)
        if grid and grid.changes(candidates, labels, self.criterion):
            warn(grid.message())
        self.best_estimator_._warn("The best model: ")
        return self

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
    ) -> Array:
        """Fit, and return ``labels_``."""
        return self.fit(X, y, sample_weight, labels=labels)._labels_in_order(X)

    def predict(self, X: Any) -> Array:
        """Return the best estimator's ``predict``."""
        return self._best().predict(X)

    def predict_proba(self, X: Any) -> Array:
        """Return the best estimator's ``predict_proba``."""
        return self._best().predict_proba(X)

    def score_samples(self, X: Any) -> Array:
        """Return the best estimator's ``score_samples``."""
        return self._best().score_samples(X)

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
    ) -> float:
        """Return the best estimator's mean log-likelihood."""
        return self._best().score(X, y, sample_weight, labels=labels)

    def summary(self) -> str:
        """Return the ranked candidates as text."""
        check_is_fitted(self)
        return ranking_table(self.results_, self.criterion)

    if not TYPE_CHECKING:  # which would take any attribute for granted

        def __getattr__(self, name: str) -> Any:
            if name == "average_" and "best_estimator_" in vars(self):
                raise AttributeError(
                    "This search has no average_, because it was saved in format 1, "
                    "which kept only the winner. Fit it again."
                )
            return object.__getattribute__(self, name)

    def _best(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_

    def _template(self) -> Any:
        if self.estimator is not None:
            return mixture_estimator("estimator", self.estimator)
        grid = (
            [{"families": ()}]
            if self.param_grid is None
            else ParameterGrid(self.param_grid)
        )
        return (
            LifetimeMixture()
            if any("families" in p for p in grid)
            else WeibullMixture()
        )

    def _check_rows(self, data: Observations) -> None:
        self._template()._check_rows(data)

    def _expects_zeros(self, data: Observations) -> bool:
        return True  # until the winner is known

    def _fit(self, data: Observations, labels: Any, attributes: dict[str, Any]) -> Self:
        """Search silently, and accept too little data and spikes."""
        self._search(data, labels, attributes, strict=False)
        return self

    def _search(
        self, data: Observations, labels: Any, attributes: dict[str, Any], strict: bool
    ) -> Candidates:
        template = self._template()
        grid = (
            default_grid(template, data) if self.param_grid is None else self.param_grid
        )
        params = list(ParameterGrid(grid))
        if not params:
            raise ValueError("param_grid has no candidates.")
        models = [clone(template).set_params(**p) for p in params]
        names = np.array([name_in_grid(model, p) for model, p in zip(models, params)])
        average = ModelAverage(list(map(clone, models)), criterion=self.criterion)
        candidates = Candidates.fit(models, data, labels, attributes, self, strict)
        best = candidates.models[candidates.best]
        fitted = {
            "results_": {"params": params, "name": names} | candidates.results,
            "best_index_": candidates.best,
            "best_params_": params[candidates.best],
            "best_estimator_": best,
            "average_": average._adopt(candidates, attributes),
            "labels_": best._label(data, labels).labels_,
        }
        self._store(attributes | fitted)
        return candidates


def ranking_table(results: dict[str, Any], criterion: str, rows: Any = None) -> str:
    """Lay out these rows of a search's results, by default all, in their ranks."""
    formats = {"n_parameters": ".0f", "log_likelihood": ".2f", criterion: ".2f"}
    header = ["model", "parameters", "log-likelihood", criterion.upper(), "status"]
    weighed = "weight" in results  # not in format 1
    lines = []
    for k in np.argsort(results["rank"]):
        if rows is None or rows[k]:
            values = ((results[name][k], spec) for name, spec in formats.items())
            cells = ["" if np.isnan(v) else format(v, spec) for v, spec in values]
            weight = [f"{results['weight'][k]:.1%}"] if weighed else []
            lines.append([results["name"][k], *cells, results["status"][k], *weight])
    return table(header + ["weight"] * weighed, lines)
