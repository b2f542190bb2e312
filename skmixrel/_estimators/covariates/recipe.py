"""What a `MixtureRegression` fits: another recipe's components, with effects."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils import column_or_1d
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, check_option, warn
from skmixrel._data.checks import check_weights, count_hint
from skmixrel._data.containers import is_lazy, unwrapped
from skmixrel._data.counts import RowCounts
from skmixrel._data.lifetimes import Lifetimes, lifetimes
from skmixrel._data.mistakes import carries_censoring
from skmixrel._data.observations import Observations, observe
from skmixrel._data.tables import unpacked
from skmixrel._engine.likelihood.effects import Design, Effect
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.problem import Fit, Problem
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._estimators.core import arguments, kinds
from skmixrel._estimators.core.attributes import common_attributes
from skmixrel._estimators.core.confounding import Confounding, scaled_alias
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import (
    ParameterLists,
    Recipe,
    recipe_of,
)
from skmixrel._estimators.covariates.coding import (
    Coding,
    Covariates,
    Name,
    column_attributes,
    new_terms,
    split_columns,
)
from skmixrel._estimators.covariates.coefficients import Coefficients
from skmixrel._estimators.covariates.laws import LAWS, LINEAR
from skmixrel._estimators.covariates.selection import (
    selected_columns,
    selected_laws,
    warn_if_doubtful,
)
from skmixrel.distributions._composites.conditional import WEIGHTS, Conditional
from skmixrel.distributions._family import Family

# A term is dropped if the terms before it leave only this fraction of its variance,
# which is rounding error.
_COLLINEAR = 1e-13
# Below this fraction it is kept, but counts as confounded: collinear columns that were
# rounded to a few digits leave that much.
_NEARLY_COLLINEAR = 1e-6
# Rows centred at a time, so that the terms are never copied in full.
_BLOCK_ROWS = 65536


@dataclass(frozen=True)
class RegressionRecipe(Recipe):
    """The recipe of a regression, around ``inner``, the recipe of its mixture.

    ``coding`` is set during a fit. Otherwise the fitted estimator's is used.
    """

    inner: Recipe
    coding: Coding | None = None
    kind = kinds.REGRESSION

    def __post_init__(self) -> None:
        self.inner.require_univariate_mixture("MixtureRegression")

    @property
    def settings(self) -> Any:
        return self.inner.estimator

    def fresh(self, **params: Any) -> Self:
        recipe = recipe_of(clone(self.estimator).set_params(**params))
        assert isinstance(recipe, type(self))
        return recipe

    def default_grid(self, data: Observations) -> ParameterLists:
        """Vary the mixture inside the regression."""
        entries = ParameterGrid(self.inner.default_grid(data))
        return {"estimator": [self.inner.fresh(**entry).estimator for entry in entries]}

    def with_one_more(self, data: Observations) -> Recipe:
        return self.fresh(estimator=self.inner.with_one_more(data).estimator)

    def with_cure(self, k: int, data: Observations) -> Recipe | None:
        inner = self.inner.with_cure(k, data)
        return inner and self.fresh(estimator=inner.estimator)

    def families(self, data: Observations) -> list[Family]:
        return self.inner.families(data)

    def components(self, data: Observations) -> list[Component]:
        natural = bool(self._covariates())
        return [replace(c, natural=natural) for c in self.inner.components(data)]

    def check_enough(self, data: Observations) -> None:
        super().check_enough(data)
        if self.settings.method != "mle":
            raise ValueError(
                "A regression is fitted by maximum likelihood; its estimator has "
                f"method={self.settings.method!r}."
            )

    def read_training(
        self,
        X: Covariates,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        rivals: Sequence[Recipe] = (),
        classes: bool = False,
        explain_zeros: bool = True,
    ) -> Training:
        self.check_rivals(rivals)
        columns = split_columns(X)
        table = _read_lifetimes(y, sample_weight, len(columns[0][1]))
        names = [name for name, _ in columns]
        for key, given in self._covariates().items():
            warn_if_doubtful(key, given, names)
        used: dict[int, set[str]] = {}
        for recipe in (self, *rivals):
            if isinstance(recipe, RegressionRecipe):
                for laws in recipe._columns(names).values():
                    for j, law in laws.items():
                        used.setdefault(j, set()).add(law)
        coding, terms = Coding.of(columns, used, table.weight)
        self._warn_of_laws(columns, used)
        counts = RowCounts.of(table)
        threshold = counts.zero_threshold()
        if explain_zeros and not self.expects_zeros(table):
            counts.warn_of_zeros()
        attributes = column_attributes(X)
        attributes |= {"_zero_threshold": threshold, "_coding": vars(coding)}
        rows = replace(table.without_zeros(threshold), covariates=terms)
        return Training(rows, attributes)

    def read(
        self,
        holder: BaseEstimator,
        X: Covariates,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Observations:
        check_is_fitted(holder)
        terms = new_terms(holder, Coding(**holder._coding), X)
        table = _read_lifetimes(y, sample_weight, len(terms))
        # A row without weight is moved to the mean, where it gives no warning.
        counted = terms if table.weight is None else terms * (table.weight > 0)[:, None]
        confounding_of(holder).warn_if_undetermined(counted)
        return replace(table.without_zeros(holder._zero_threshold), covariates=terms)

    def fit(self, training: Training, labels: ArrayLike | None) -> Self:
        coding = Coding(**training.attributes["_coding"])
        recipe = replace(self, coding=coding)
        problem = recipe.problem(training.data, labels)
        aliases = {"_aliases": recipe.confounding(problem).aliases}
        fit = recipe.solve(problem)
        return recipe.adopt(fit, problem.data, training.attributes | aliases)

    def confounding(self, problem: Problem) -> Confounding:
        assert problem.design is not None
        return Confounding.of(problem.design, self._coding().term_columns)

    @np.errstate(all="ignore")
    def problem(self, data: Observations, labels: ArrayLike | None) -> Problem:
        design = self._design(data)
        if not design.effects:
            data = replace(data, covariates=None)
        return replace(super().problem(data, labels), design=design)

    @np.errstate(all="ignore")
    def attributes(self, fit: Fit, data: Resolutions) -> dict[str, Any]:
        conditional, coding = fit.distribution, self._coding()
        terms = {
            name: coding.places_under(columns)
            for name, columns in self._columns(coding.names).items()
        }
        plain = {
            "_base": conditional.base,
            "_slopes": conditional.slopes,
            "_effect_names": conditional.names,
            "_laws": self._laws(coding.names),
        }
        reported = Coefficients(conditional, coding).attributes(fit, terms)
        return common_attributes(fit, data) | plain | reported

    def draw(
        self, labels: Array, rng: np.random.Generator, like: Observations | None = None
    ) -> tuple[Array, Array]:
        assert like is not None and like.covariates is not None
        low, high = np.zeros(len(like)), np.full(len(like), np.inf)
        if like.window is not None:
            low, high = (ends[:, 0] for ends in like.window)
        conditional: Any = self.estimator.distribution_
        times = conditional.draw(like.covariates, labels, low, high, rng)
        return times[:, None], labels

    def _laws(self, names: list[Name]) -> list[str]:
        return selected_laws(self.estimator.laws, names)  # type: ignore[attr-defined]

    def _warn_of_laws(
        self, columns: list[tuple[Name, Any]], used: Collection[int]
    ) -> None:
        laws = self._laws([name for name, _ in columns])
        for j, ((name, values), law) in enumerate(zip(columns, laws)):
            if law == LINEAR:
                continue
            if j in used:
                LAWS[law].warn_if_doubtful(
                    f"Column {name!r}", np.asarray(values, float)
                )
            elif self._covariates():
                warn(f"Column {name!r} has a law, but covariates leaves it out.")

    def _coding(self) -> Coding:
        return self.coding or Coding(**self.estimator._coding)  # type: ignore[attr-defined]

    def _covariates(self) -> Mapping[str, Any]:
        """Return the argument ``covariates``, checked, or its default."""
        given = self.estimator.covariates  # type: ignore[attr-defined]
        if not isinstance(given, Mapping | None):
            raise ValueError(
                "covariates must be a dict from parameter names to columns, such as "
                f"{{'scale': ['heat'], 'weights': 'all'}}; got {given!r}."
            )
        return {"scale": "all"} if given is None else given

    def _columns(self, names: list[Name]) -> dict[str, dict[int, str]]:
        """Return the index and the law of the columns that act on each parameter."""
        laws = self._laws(names)
        return {
            key: {j: laws[j] for j in selected_columns(key, given, names)}
            for key, given in self._covariates().items()
        }

    def _design(self, data: Observations) -> Design:
        model: Any = self.estimator
        if not (isinstance(model.alpha, Real) and 0 <= float(model.alpha) < np.inf):
            raise ValueError(f"alpha must be a number from 0 up; got {model.alpha!r}.")
        coding, components = self._coding(), self.components(data)
        columns = self._columns(coding.names)
        names = arguments.parameter_names(c.family for c in components)
        for name in columns:
            check_option("A key of covariates", name, [*names, WEIGHTS])
            owners = [c for c in components if name in c.family.parameter_names]
            if owners and all(name in c.identified().fixed for c in owners):
                raise ValueError(f"{name!r} is fixed, so it cannot have covariates.")
        shared = model.shared_effects
        shared = (shared,) if isinstance(shared, str) else tuple(shared or ())
        for name in shared:
            check_option(
                "A name in shared_effects", name, sorted(set(columns) - {WEIGHTS})
            )

        assert data.covariates is not None
        correlation = _correlation(data.covariates, data.weight)
        effects = {}
        for name, laws in columns.items():
            terms = coding.places_under(laws)
            kept, basis, aliases = _whitened(data, correlation, terms)
            effects[name] = Effect(kept, basis, aliases, shared=name in shared)
        failed = data.upper[:, 0] < np.inf
        if data.weight is not None:
            failed &= data.weight > 0
        without_failures = coding.levels_without(data.covariates[failed])
        name_diverging = partial(coding.name_diverging, without_failures)
        n_terms = len(coding.centre)
        return Design(effects, n_terms, name_diverging, coding, float(model.alpha))


@dataclass(frozen=True)
class _FittedRegression(Fitted):
    @property
    def distribution(self) -> Conditional:
        """Return it without the warnings of `at`, which intervals call many times."""
        conditional: Any = self.estimator.distribution_
        return replace(conditional, check_row=None)

    @property
    def weights(self) -> Array:
        return self.distribution.base.weights


fitted_of.register(RegressionRecipe, _FittedRegression)


def confounding_of(model: BaseEstimator) -> Confounding:
    """Return a fitted regression's patterns."""
    columns = Coding(**model._coding).term_columns
    return Confounding(model._aliases, columns)


def _read_lifetimes(
    y: Lifetimes | None, sample_weight: ArrayLike | None, n_rows: int
) -> Observations:
    if y is None:
        raise ValueError(
            "A regression requires y to be passed, but the target y is None. It holds "
            "the lifetimes, as from lifetimes(t, event=e)."
        )
    if is_lazy(y):
        raise ValueError("A regression needs its rows in memory; pass y.compute().")
    y, sample_weight = unpacked(y, sample_weight)
    if not carries_censoring(y):
        y = np.asarray(unwrapped(y))
        if y.shape[1:] not in ((), (1,)):
            raise ValueError(
                f"y must hold one lifetime for each row; got shape {y.shape}. For "
                "censored data pass lifetimes(t, event=e), and check that X and y are "
                "not swapped."
            )
        try:
            y = lifetimes(column_or_1d(y, warn=True))
        except ValueError as error:
            raise ValueError(f"y must hold lifetimes. {error}") from None
    table = observe(y)
    if table.regrouped:
        raise ValueError(
            "y is a CensoredData, which has lost the order of its rows and cannot be "
            "matched to X. Pass lifetimes(t, event=e)."
        )
    if table.lower.shape != (n_rows, 1):
        raise ValueError(
            f"y must hold one lifetime for each of the {n_rows} rows of X; got "
            f"inconsistent numbers of samples, with shape {table.lower.shape}."
            + count_hint(len(table), n_rows)
        )
    return replace(table, weight=check_weights(sample_weight, n_rows))


def _correlation(terms: Array, weight: Array | None) -> Array:
    """Return the terms' covariance, a block of rows at a time to save memory."""
    weight = np.ones(len(terms)) if weight is None else weight
    fractions = weight / weight.sum()
    mean = fractions @ terms
    n_terms = terms.shape[1]
    total = np.zeros((n_terms, n_terms))
    for start in range(0, len(terms), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        block = terms[rows] - mean
        total += (block.T * fractions[rows]) @ block
    return total


def _whitened(
    data: Observations, correlation: Array, terms: Array
) -> tuple[Array, Array, Array]:
    """Make the terms uncorrelated by Gram–Schmidt, and drop the collinear ones.

    Return the indices of the terms kept, the orthonormal basis, and the combinations
    of terms that are 0 in all rows, or nearly.
    """
    kept = []
    basis, aliases = np.empty((2, 0, len(correlation)))
    for term in terms:
        residual = np.eye(len(correlation))[term]
        for _ in range(2):  # one pass loses orthogonality on nearly collinear terms
            residual = residual - (basis @ correlation @ residual) @ basis
        variance = residual @ correlation @ residual
        is_independent = variance > _COLLINEAR * max(residual @ residual, 1.0)
        if is_independent:
            kept.append(term)
            basis = np.vstack([basis, residual / np.sqrt(variance)])
        if variance < _NEARLY_COLLINEAR * (residual @ residual):
            scatter = _largest(data, residual) if is_independent else 0.0
            aliases = np.vstack([aliases, scaled_alias(residual, scatter)])
    return np.array(kept, dtype=int), basis, aliases


def _largest(data: Observations, combination: Array) -> float:
    """Return the largest size of a combination of terms in any row that has weight."""
    assert data.covariates is not None
    sizes = np.abs(data.covariates @ combination)
    return float(sizes.max() if data.weight is None else sizes[data.weight > 0].max())
