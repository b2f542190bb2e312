"""The mixin that every mixture estimator is built on."""

from typing import Any, ClassVar, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import (
    Array,
    Seed,
    check_integer,
    generator,
    public,
    warn,
)
from skmixrel._data.census import Census
from skmixrel._data.containers import is_lazy
from skmixrel._data.observations import Observations
from skmixrel._engine import scoring
from skmixrel._engine.dataset import Dataset
from skmixrel._engine.kernels import ColumnsKernel, Kernel
from skmixrel._engine.model import Component
from skmixrel._engine.problem import Fit, Problem
from skmixrel._engine.sample import Membership, Sample
from skmixrel._estimators import arguments, distributed
from skmixrel._estimators.degeneracy import report_degenerate
from skmixrel._estimators.inputs import (
    LifetimeInputMixin,
    known_groups,
    weighted_total,
)
from skmixrel._estimators.summary import summarise
from skmixrel._estimators.uncertainty import covariance
from skmixrel._special import log_sum_exp
from skmixrel.distributions import Mixture


@public("skmixrel")
class EMMixin(LifetimeInputMixin):
    """Fits a mixture by EM with a pluggable M-step solver, and predicts from it.

    Every mixture estimator has these methods. Its hooks are private: extend
    the library with a family (`LifetimeDistribution`) or a solver instead.

    In every method, X is an array from `lifetimes`, a table of exact times of
    shape (n_samples, n_features), or scikit-survival's ``(event, time)`` array.
    For a univariate mixture it may be a Dask collection, whose rows then stay in
    their partitions; results for each row are lazy too.
    """

    # Without these a search would fit with the weights and score without them.
    __metadata_request__fit: ClassVar = {"sample_weight": True, "labels": True}
    __metadata_request__score: ClassVar = {"sample_weight": True, "labels": True}

    _kernel_type: ClassVar[type[Kernel]] = ColumnsKernel

    n_components: int
    shared: Any
    fixed: Any
    method: str
    random_state: Seed
    n_jobs: int | None

    n_features_in_: int
    distribution_: Mixture
    weights_: Array
    labels_: Array
    diagnostics_: list[Bunch]
    degenerate_: bool
    converged_: bool
    log_likelihood_: float
    n_parameters_: int
    # `Fit.factor` and `Fit.flat`: all that the delta method needs, without the data.
    _error_steps: Array | None
    _flat_steps: Array

    def __init__(
        self,
        n_components: int = 2,
        *,
        shared: Any = (),
        fixed: Any = None,
        method: str = "mle",
        algorithm: str = "hybrid",
        solver: Any = "newton",
        init: Any = "auto",
        n_init: int | str = "auto",
        tol: float = 1e-8,
        max_iter: int = 1000,
        warm_start: bool = False,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's arguments as they are, which cloning relies on."""
        vars(self).update({k: v for k, v in arguments.items() if k != "self"})

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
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
            Known groups as integers, with -1 for unknown. Component k is then
            group k.

        Returns
        -------
        self
        """
        if is_lazy(X):
            distributed.fit(self, X, sample_weight, labels, y)
        else:
            data, attributes = self._read_training(X, sample_weight, y)
            self._check_enough(data)
            self._fit(data, labels, attributes)
        self._warn()
        return self

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
    ) -> Array:
        """Fit the mixture as `fit` does, and return ``labels_``."""
        return self.fit(X, y, sample_weight, labels=labels)._labels_in_order(X)

    def predict(self, X: Any) -> Array:
        """Return each row's most probable component, of shape (n_samples,)."""
        check_is_fitted(self)
        if is_lazy(X):
            return distributed.predict(self, "predict", X, np.int64)
        return scoring.likeliest(
            self._joint(self._read_in_order(X), relative=True), self.weights_
        )

    def predict_proba(self, X: Any) -> Array:
        """Return the probability that each row, survivors too, is of each component.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            A row that no component can produce gets ``weights_``.
        """
        check_is_fitted(self)
        if is_lazy(X):
            return distributed.predict(
                self, "predict_proba", X, float, self.weights_.shape
            )
        joint = self._joint(self._read_in_order(X), relative=True)
        with np.errstate(under="ignore"):
            return np.exp(scoring.log_shares(joint, self.weights_).T, order="C")

    def score_samples(self, X: Any) -> Array:
        """Return each row's log-likelihood; -inf if no component can produce it."""
        check_is_fitted(self)
        if is_lazy(X):
            return distributed.predict(self, "score_samples", X, float)
        with np.errstate(all="ignore"):
            return log_sum_exp(self._joint(self._read_in_order(X)))

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, labels: Any = None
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

    def aic(self, X: Any, sample_weight: Any = None, *, labels: Any = None) -> float:
        """Return Akaike's information criterion; lower is better."""
        return self._criterion("aic", *self._total_of(X, sample_weight, labels))

    def bic(self, X: Any, sample_weight: Any = None, *, labels: Any = None) -> float:
        """Return the Bayesian information criterion, with n the number of units."""
        return self._criterion("bic", *self._total_of(X, sample_weight, labels))

    def icl(self, X: Any, sample_weight: Any = None, *, labels: Any = None) -> float:
        """Return the integrated completed likelihood criterion; lower is better.

        It is `bic` with each unit in its most probable component, and so
        favours populations that are well separated.
        """
        return self._criterion(
            "icl", *self._total_of(X, sample_weight, labels, hard=True)
        )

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
            return self._draw(labels, rng), labels

    def summary(self) -> str:
        """Return the parameters, their standard errors and any warnings as text."""
        check_is_fitted(self)
        return summarise(self)

    # Hooks for the estimators.

    def _prototypes(self, data: Observations) -> list[Any]:
        """Return a member of each component's family."""
        raise NotImplementedError

    def _components(self, data: Observations) -> list[Component]:
        return arguments.constrained(
            self._prototypes(data), self.shared, self.fixed, data.n_columns
        )

    def _check_enough(self, data: Observations) -> None:
        Census.of(data).check_enough(
            len(self._prototypes(data)), self._kernel_type.n_covariates
        )

    def _expects_zeros(self, data: Observations) -> bool:
        return scoring.fails_at_zero(self._prototypes(data))

    def _check_possible(
        self, data: Observations, components: list[Component], membership: Any
    ) -> None:
        """Raise for a row that these components could not produce at any parameters."""

    def _own_attributes(self, mixture: Mixture, data: Dataset) -> dict[str, Any]:
        return {}

    def _draw(
        self, labels: Array, rng: np.random.Generator, like: Observations | None = None
    ) -> Array:
        """Draw a row from each given component, with the covariates of ``like``.

        Also keep within its windows, if the model can do that directly.
        """
        draws = np.empty((len(labels), self.n_features_in_))
        for k in np.unique(labels):
            rows, component = labels == k, self.distribution_.components[k]
            if like and like.window and component._outcome == "lifetime":
                draws[rows] = component._draw_between(
                    *(w[rows] for w in like.window), rng
                )
            else:
                draws[rows] = component._draw((rows.sum(),), rng).reshape(
                    rows.sum(), -1
                )
        return draws

    # What the wrappers share with `fit`.

    def _dataset(
        self,
        data: Observations,
        components: list[Component],
        membership: Membership | None,
    ) -> Dataset:
        if self.n_jobs is not None and (
            self.n_jobs == 0 or not isinstance(self.n_jobs, int | np.integer)
        ):
            raise ValueError(
                f"n_jobs must be None or an integer other than 0; got {self.n_jobs!r}."
            )
        n_threads = 1 if self.n_jobs is None else effective_n_jobs(self.n_jobs)
        if scoring.fails_at_zero(c.prototype for c in components):
            data = data.with_zeros()
        sample = Sample.of(data, membership).merged()
        return Dataset.of(sample, self._kernel_type.n_covariates, n_threads)

    @np.errstate(all="ignore")
    def _problem(self, data: Observations, labels: Any) -> Problem:
        data.check_order("labels", labels)
        components = self._components(data)
        membership = known_groups(labels, len(data), len(components))
        self._check_possible(data, components, membership)
        return Problem(
            components,
            self._kernel_type,
            self._dataset(data, components, membership),
            self.method,
        )

    @np.errstate(all="ignore")
    def _solve(self, problem: Problem) -> Fit:
        prototypes = [c.prototype for c in problem.components]
        options = arguments.search_options(self, prototypes, len(problem.data.frame[0]))
        return problem.solve(options, arguments.staged(self.shared, prototypes))

    def _fit(self, data: Observations, labels: Any, attributes: dict[str, Any]) -> Self:
        """Fit to rows that have been read, without a warning."""
        return self._estimate(data, labels, attributes)._label(data, labels)

    def _estimate(
        self, data: Observations, labels: Any, attributes: dict[str, Any]
    ) -> Self:
        problem = self._problem(data, labels)
        self._adopt(self._solve(problem), problem.data, attributes)
        return self

    def _label(self, data: Observations, labels: Any) -> Self:
        membership = known_groups(labels, len(data), len(self.weights_))
        joint = self._joint(data, membership, relative=True)
        self.labels_ = scoring.likeliest(joint, self.weights_)
        return self

    @np.errstate(all="ignore")
    def _adopt(self, fit: Fit, data: Dataset, attributes: dict[str, Any]) -> None:
        """Turn the engine's result into fitted attributes."""
        matrix, errors = covariance(fit.mixture, fit.factor, fit.flat)
        errors = np.where(errors > 0, errors, np.nan)[fit.free]
        known = np.outer(errors > 0, errors > 0)
        coarse = data.coarse
        failed = coarse.failed[self._kernel_type.n_covariates :].sum(axis=0)
        self._store(
            attributes
            | self._own_attributes(fit.mixture, data)
            | {
                "distribution_": fit.mixture,
                "components_": list(fit.mixture.components),
                "weights_": fit.mixture.weights.copy(),
                "log_likelihood_": float(fit.log_likelihood),
                "log_likelihood_history_": fit.history,
                "n_iter_": max(len(fit.history) - 1, 1),
                "converged_": fit.converged,
                "n_parameters_": len(fit.free),
                "degenerate_": bool(fit.findings),
                "diagnostics_": [Bunch(**vars(finding)) for finding in fit.findings],
                "parameter_names_": fit.names,
                "parameter_covariance_": np.where(
                    known, matrix[np.ix_(fit.free, fit.free)], np.nan
                ),
                "standard_errors_": errors,
                "_error_steps": fit.factor,
                "_flat_steps": fit.flat,
                "_n_units": data.n_units * data.unit,
                "_n_failures": float(failed @ coarse.weight) * data.unit,
            }
        )

    def _warn(self, subject: str = "") -> None:
        if not self.converged_:
            warn(
                f"{subject}The fit did not converge within max_iter iterations. Raise "
                "max_iter or tol, or try fewer components.",
                ConvergenceWarning,
            )
        if self.diagnostics_:
            text = " ".join(record.message for record in self.diagnostics_)
            report_degenerate(subject + text)

    def _joint(
        self,
        data: Observations,
        membership: Membership | None = None,
        relative: bool = False,
    ) -> Array:
        return scoring.log_joint(
            self.distribution_, self._kernel_type, data, membership, relative
        )

    @np.errstate(all="ignore")
    def _total(
        self, data: Observations, labels: Any, hard: bool = False
    ) -> tuple[float, float]:
        """Return the log-likelihood of the rows, and their number of units."""
        data.check_order("labels", labels)
        joint = self._joint(data, known_groups(labels, len(data), len(self.weights_)))
        rows = joint.max(axis=0) if hard else log_sum_exp(joint)
        return weighted_total(rows, data), data.n_units

    def _total_of(
        self, X: Any, sample_weight: Any, labels: Any, hard: bool = False
    ) -> tuple[float, float]:
        check_is_fitted(self)
        if is_lazy(X):
            return distributed.total(self, X, sample_weight, labels, hard)
        return self._total(self._read(X, sample_weight), labels, hard)

    def _criterion(self, name: str, total: float, n_units: float) -> float:
        return float(
            self.n_parameters_ * (2 if name == "aic" else np.log(n_units)) - 2 * total
        )
