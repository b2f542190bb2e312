"""A search that ranks candidate mixtures by an information criterion."""

from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, check_option, public, table
from skmixrel._data.census import Census
from skmixrel._data.observations import Observations
from skmixrel._estimators.inputs import LifetimeInputMixin
from skmixrel._estimators.univariate import LifetimeMixture, WeibullMixture
from skmixrel._resampling.bootstrap import mixture_estimator
from skmixrel._resampling.tasks import run_all
from skmixrel.model_selection._grids import default_grid

_CRITERIA = ("bic", "aic", "icl")
# A candidate wins only if there is none of a lower tier.
_TIERS = {
    "ok": 0,
    "limit": 0,
    "not_converged": 1,
    "degenerate": 1,
    "spike": 2,
    "failed": 3,
}


@public("skmixrel.model_selection")
class MixtureSearch(
    LifetimeInputMixin, MetaEstimatorMixin, ClusterMixin, BaseEstimator
):
    """Fit candidate mixtures to all the data, and keep the best by BIC, AIC or ICL.

    A spike never wins. A fit that only sits at its family's limit may, and any
    other degenerate or unconverged fit wins only if nothing sound is left.

    Parameters
    ----------
    estimator : mixture estimator, optional
        By default `LifetimeMixture`, or `WeibullMixture` for a grid without
        ``families``.
    param_grid : dict or list of dict, optional
        As in ``GridSearchCV``. By default 1 to 3 components. For the default
        estimator these are Weibull, lognormal, log-logistic, gamma and
        exponential, with cure models too if there are survivors.
    criterion : {"bic", "aic", "icl"}, default="bic"
    n_jobs : int, optional
        Parallel jobs. The result does not depend on it.
    verbose : int, default=0
        Print progress.

    Attributes
    ----------
    best_estimator_ : mixture estimator
        The winner, fitted.
    best_params_ : dict
        Its entry of the grid.
    best_index_ : int
        Its row of ``results_``.
    results_ : dict of columns
        One row for each candidate, in the grid's order: ``params``, ``name``,
        ``rank``, ``status`` ("ok", "limit", "not_converged", "degenerate",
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
        self._fit(data, labels, attributes, strict=True)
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
        results, criterion = self.results_, self.criterion
        rows = []
        for k in np.argsort(results["rank"]):
            numbers = [
                results[name][k]
                for name in ("n_parameters", "log_likelihood", criterion)
            ]
            cells = [
                "" if np.isnan(v) else f"{v:.{d}f}" for v, d in zip(numbers, (0, 2, 2))
            ]
            rows.append([results["name"][k], *cells, results["status"][k]])
        return table(
            ["model", "parameters", "log-likelihood", criterion.upper(), "status"], rows
        )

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

    def _fit(
        self,
        data: Observations,
        labels: Any,
        attributes: dict[str, Any],
        strict: bool = False,
    ) -> Self:
        """Search silently. Unless ``strict``, accept too little data and spikes."""
        check_option("criterion", self.criterion, _CRITERIA)
        template = self._template()
        grid = (
            default_grid(template, data) if self.param_grid is None else self.param_grid
        )
        params = list(ParameterGrid(grid))
        if not params:
            raise ValueError("param_grid has no candidates.")
        candidates = [clone(template).set_params(**p) for p in params]
        task = partial(_evaluate, data, labels, attributes, strict)
        models, rows = zip(
            *run_all(task, candidates, "Candidates", self.n_jobs, self.verbose)
        )

        results: dict[str, Any] = {
            name: np.array([row[name] for row in rows]) for name in rows[0]
        }
        order = np.lexsort(
            [results[self.criterion], [_TIERS[s] for s in results["status"]]]
        )
        best = int(order[0])
        if results["status"][best] in ("failed", "spike")[: 1 + strict]:
            raise ValueError(
                f"No candidate gave a usable fit. The best: {results['reason'][best]}"
            )
        names = np.array([_name(model, p) for model, p in zip(candidates, params)])
        self._store(
            attributes
            | {
                "results_": {
                    "params": params,
                    "name": names,
                    "rank": np.argsort(order) + 1,
                }
                | results,
                "best_index_": best,
                "best_params_": params[best],
                "best_estimator_": models[best],
                "labels_": models[best]._label(data, labels).labels_,
            }
        )
        return self


def _evaluate(
    data: Observations,
    labels: Any,
    attributes: dict[str, Any],
    strict: bool,
    model: Any,
) -> tuple[Any, dict[str, Any]]:
    """Fit one candidate, and return it with its row of the results."""
    numbers = dict.fromkeys(
        ("n_components", "n_parameters", "log_likelihood", *_CRITERIA), np.nan
    )
    try:
        if strict:
            model._check_enough(data)
        model._estimate(data, labels, attributes)
    except ValueError as error:
        return None, {"status": "failed", "reason": str(error)} | numbers

    codes = {record.code for record in model.diagnostics_}
    reason = " ".join(record.message for record in model.diagnostics_)
    if "spike" in codes:
        status = "spike"
    elif not model.converged_:
        status, reason = "not_converged", f"The fit did not converge. {reason}".strip()
    else:
        status = "degenerate" if codes - {"limit"} else "limit" if codes else "ok"
    total, n_units = model.log_likelihood_, data.n_units
    return model, {
        "status": status,
        "reason": reason,
        "n_components": len(model.weights_),
        "n_parameters": model.n_parameters_,
        "log_likelihood": total,
        "bic": model._criterion("bic", total, n_units),
        "aic": model._criterion("aic", total, n_units),
        "icl": model._criterion("icl", *model._total(data, labels, hard=True)),
    }


def _name(model: Any, params: dict[str, Any]) -> str:
    """Return a short label for a candidate."""
    words = [f"{key}={value!r}" for key, value in params.items() if key != "families"]
    if isinstance(params.get("families"), list | tuple):
        families = [getattr(f, "__name__", str(f)) for f in params["families"]]
        counts = {f: families.count(f) for f in families}
        words.insert(
            0, " + ".join(f if n == 1 else f"{n} {f}" for f, n in counts.items())
        )
    return ", ".join(words) or type(model).__name__
