"""What to fit: an estimator's arguments, as problems for the engine.

Wrappers work with a `Recipe` and with its `Fitted`, and never with an estimator's
private attributes. Each kind of estimator subclasses the recipe, and registers it
with `recipe_of`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from skmixrel._common import Array, warn
from skmixrel._data.counts import RowCounts
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import ColumnsKernel, Kernel
from skmixrel._engine.likelihood import scoring
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.likelihood.rules import MIXTURE, Rule
from skmixrel._engine.problem import Fit, Problem
from skmixrel._engine.rows.repairs import after_repair
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import Membership, Sample
from skmixrel._engine.rows.threads import useful_threads
from skmixrel._engine.search.stages import SearchOptions
from skmixrel._estimators.core import arguments, inputs, kinds
from skmixrel._estimators.core.attributes import common_attributes, parameter_attributes
from skmixrel._estimators.core.confounding import Confounding
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.state import EstimatorState
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import Family, draw, draw_between

# Field data seldom supports more than three populations, so a search starts with these.
COMPONENT_COUNTS = 1, 2, 3
ParameterLists: TypeAlias = dict[str, list[Any]] | list[dict[str, list[Any]]]


@dataclass(frozen=True)
class Recipe:
    """The model that an estimator's arguments describe; `fit` fills that in."""

    estimator: EstimatorState
    kernel_type: ClassVar[type[Kernel]] = ColumnsKernel
    kind: ClassVar[kinds.Kind] = kinds.MIXTURE

    # What a kind of estimator defines.

    @property
    def settings(self) -> EstimatorState:
        """Return the estimator whose arguments steer the search."""
        return self.estimator

    def families(self, data: Observations) -> list[Family]:
        """Return each component's family."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        """Return a short name for tables, which is the estimator's repr by default."""
        return " ".join(repr(self.estimator).split())

    def default_grid(self, data: Observations) -> ParameterLists:
        """Return the candidates that a search tries if it is given no grid."""
        return {"n_components": list(COMPONENT_COUNTS)}

    def with_one_more(self, data: Observations) -> "Recipe":
        """Return the same model with one more component that fails."""
        return self.fresh(n_components=len(self.families(data)) + 1)

    def with_cure(self, k: int, data: Observations) -> "Recipe | None":
        """Return the model whose component k never fails, if this kind has one."""
        return None

    def components(self, data: Observations) -> list[Component]:
        """Return the families with their constraints."""
        shared, fixed = self.estimator.shared, self.estimator.fixed
        return arguments.constrained(self.families(data), shared, fixed, data.n_columns)

    def rule(self, components: Sequence[Component]) -> Rule:
        """Return how the components combine."""
        return MIXTURE

    def membership(
        self, labels: ArrayLike | None, data: Observations, n: int
    ) -> Membership | None:
        """Check ``labels``, and return which of n components each row may belong to."""
        return inputs.known_groups(labels, data, n)

    def check_columns(self, table: Observations) -> None:
        """Raise for columns that are valid lifetimes, but not valid for this model."""

    def arranged(self, table: Observations) -> Observations:
        """Return the columns of X as rows of the model, with any covariates apart."""
        return table

    def check_enough(self, data: Observations) -> None:
        RowCounts.of(data).check_enough(len(self.families(data)))

    def check_possible(
        self,
        data: Observations,
        components: Sequence[Component],
        membership: Membership | None,
    ) -> None:
        """Raise for a row that these components could not produce at any parameters."""

    def extra_attributes(self, mixture: Mixture, data: Resolutions) -> dict[str, Any]:
        """Return the fitted attributes that only this kind has."""
        return {}

    def confounding(self, problem: Problem) -> Confounding | None:
        """Return the patterns among a problem's covariates, if it has any."""
        return None

    def draw(
        self, labels: Array, rng: np.random.Generator, like: Observations | None = None
    ) -> tuple[Array, Array]:
        """Draw times from each given component of the fit; also return the labels.

        With ``like``, the draws have its covariates, and lie within its truncation
        windows if the model can draw so directly. Without, they are laid out as X is.
        """
        n_columns = self.estimator.n_features_in_ if like is None else like.n_columns
        draws = np.empty((len(labels), n_columns))
        for k in np.flatnonzero(np.bincount(labels)).tolist():
            rows = np.flatnonzero(labels == k)
            component = self.estimator.distribution_.components[k]
            if like is not None and like.window is not None:
                low, high = (ends[rows] for ends in like.window)
                draws[rows] = draw_between(component, low, high, rng)
            else:
                draws[rows] = draw(component, len(rows), rng)
        return draws, labels

    # What wrappers call.

    def fresh(self, **params: Any) -> Self:
        """Return the recipe of an unfitted copy, with these arguments changed."""
        return replace(self, estimator=clone(self.estimator).set_params(**params))

    def require_univariate_mixture(self, user: str) -> None:
        """Raise unless this is a univariate mixture, as ``user`` needs."""
        if self.kind != kinds.MIXTURE:
            raise ValueError(
                f"{user} takes a univariate mixture, and not yet {self.kind.name}; got "
                f"{self.estimator!r}."
            )

    def check_rivals(self, rivals: Sequence["Recipe"]) -> None:
        """Raise unless other models can be fitted to the same X and y."""
        for rival in rivals:
            if rival.kind.columns != self.kind.columns:
                raise ValueError(
                    f"{type(self.estimator).__name__} takes {self.kind.columns} as X, "
                    f"and {type(rival.estimator).__name__} {rival.kind.columns}, so "
                    "they cannot be compared. "
                    + (self.kind.null_model or rival.kind.null_model)
                )

    def check_unused_y(
        self, data: Observations, y: Lifetimes | None, rivals: Sequence["Recipe"] = ()
    ) -> None:
        """In a fit without ``labels``, warn of a ``y`` that was probably meant so."""
        expects_causes = any(recipe.kind.has_causes for recipe in (self, *rivals))
        # Beside several columns, y is more likely what a pipeline has passed on.
        if expects_causes and y is not None and data.n_columns == 1:
            warn(
                "y was not used: competing risks take the causes of failure as "
                "fit(X, labels=causes), with None or -1 for survivors and unknown "
                "causes. If "
                "y is only for scoring, give labels that are all -1."
            )

    def expects_zeros(self, data: Observations) -> bool:
        """Tell whether units can fail at exactly 0 in this model."""
        return scoring.fails_at_zero(self.families(data))

    def read_training(
        self,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        rivals: Sequence["Recipe"] = (),
        classes: bool = False,
        explain_zeros: bool = True,
    ) -> Training:
        """Check the data of a fit, and warn of a call that is probably a mistake.

        The ``rivals`` will be fitted to the same rows. With ``classes``, y holds
        class labels. Without ``explain_zeros``, the caller warns of times of 0.
        """
        self.check_rivals(rivals)
        recipes = [self, *rivals]
        return inputs.read_training(
            recipes, X, y, sample_weight, classes=classes, explain_zeros=explain_zeros
        )

    def read(
        self,
        holder: BaseEstimator,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Observations:
        """Read new rows as the fitted ``holder`` read its training rows."""
        return inputs.read(self, holder, X, sample_weight)

    @np.errstate(all="ignore")
    def problem(self, data: Observations, labels: ArrayLike | None) -> Problem:
        components = self.components(data)
        membership = self.membership(labels, data, len(components))
        return self.problem_of(components, data, membership)

    def problem_of(
        self,
        components: Sequence[Component],
        data: Observations,
        membership: Membership | None,
    ) -> Problem:
        """Return the problem of any components, by this estimator's method."""
        self.check_possible(data, components, membership)
        if scoring.fails_at_zero(c.family for c in components):
            data = data.with_zeros()
        n_jobs = self.settings.n_jobs
        if n_jobs is not None and not _is_job_count(n_jobs):
            raise ValueError(
                f"n_jobs must be None or an integer other than 0; got {n_jobs!r}."
            )
        n_threads = self.n_threads(len(data))
        if data.records:
            rows = Resolutions.with_gaps(data, membership, n_threads)
        else:
            sample = Sample.of(data, membership, n_threads).merged(n_threads)
            rows = Resolutions.of(sample, n_threads)
        rule, method = self.rule(components), self.settings.method
        if not rule.has_populations and method == "mle":
            blocks = [block for _, block in after_repair(data, membership, rows.unit)]
            rows = replace(rows, repaired=blocks)
        return Problem(components, self.kernel_type, rows, method, rule)

    @np.errstate(all="ignore")
    def solve(self, problem: Problem) -> Fit:
        families = [component.family for component in problem.components]
        staged = arguments.staged(self.settings.shared, families)
        return problem.solve(self.options(problem), staged)

    def options(self, problem: Problem, seed: int | None = None) -> SearchOptions:
        """Check how to search; ``seed`` stands in for the estimator's own."""
        families = [component.family for component in problem.components]
        return arguments.search_options(
            self.settings, families, problem.n_columns, seed
        )

    def is_default_search(self, data: Observations) -> bool:
        """Tell whether this is the default search for one column's likelihood."""
        if self.kind != kinds.MIXTURE or data.n_columns > 1:
            return False
        settings = self.settings
        chosen_and_default = [
            (settings.method, "mle"),
            (settings.algorithm, "hybrid"),
            (settings.solver, "newton"),
            (settings.init, "auto"),
            (settings.n_init, "auto"),
        ]
        for chosen, default in chosen_and_default:
            if not (isinstance(chosen, str) and chosen == default):
                return False
        return not arguments.staged(settings.shared, self.families(data))

    def fit(self, training: Training, labels: ArrayLike | None) -> Self:
        """Fit the estimator, without ``labels_`` and without a warning."""
        problem = self.problem(training.data, labels)
        return self.adopt(self.solve(problem), problem.data, training.attributes)

    def adopt(self, fit: Fit, data: Resolutions, attributes: dict[str, Any]) -> Self:
        """Turn the engine's result into the estimator's fitted attributes."""
        inputs.store(self.estimator, attributes | self.attributes(fit, data))
        return self

    def attributes(self, fit: Fit, data: Resolutions) -> dict[str, Any]:
        extra = self.extra_attributes(fit.distribution, data)
        return common_attributes(fit, data) | parameter_attributes(fit) | extra

    def class_log_joint(
        self, mixture: Mixture, data: Observations, class_sizes: Sequence[int]
    ) -> Array:
        """Return log P(row and class), up to a constant for each row.

        A class is a run of consecutive components, with a length in ``class_sizes``.
        """
        scorer = scoring.Scorer(
            mixture, self.kernel_type, data, relative=True, pools=class_sizes
        )
        return scorer.log_joint()

    def n_threads(self, n_rows: int) -> int:
        """Return how many threads should work on so many rows."""
        n_jobs = self.settings.n_jobs
        if not _is_job_count(n_jobs):  # None, or a bad value that only a fit refuses
            return 1
        return useful_threads(effective_n_jobs(n_jobs), n_rows)


def _is_job_count(n_jobs: object) -> bool:
    return isinstance(n_jobs, int | np.integer) and bool(n_jobs != 0)


@singledispatch
def recipe_of(estimator: object, name: str = "model") -> Recipe:
    """Return the recipe of a mixture estimator, or of a fitted search's winner.

    ``name`` is the argument that an error blames.
    """
    if hasattr(estimator, "best_estimator_"):
        return recipe_of(estimator.best_estimator_, name)
    raise ValueError(
        f"{name} must be a mixture estimator such as WeibullMixture, or a fitted "
        f"search over them; got {estimator!r}."
    )


def register_without_recipe(estimator_type: type, advice: str) -> None:
    """Make `recipe_of` tell the user of such an estimator what to do instead."""

    def refuse(estimator: object, name: str = "model") -> Recipe:
        raise ValueError(
            f"{name} must be a mixture estimator such as WeibullMixture; got "
            f"{type(estimator).__name__}. {advice}"
        )

    recipe_of.register(estimator_type, refuse)
