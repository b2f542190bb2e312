"""A search that ranks candidate mixtures by an information criterion."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Bunch, Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import TEXT_WIDTH, Array, check_integer, public, table
from skmixrel._data.counts import RowCounts
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._estimators import distributed
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.inputs import (
    LifetimeInputMixin,
    Training,
    labels_in_order,
    store,
)
from skmixrel._estimators.core.labels import label_in_grid
from skmixrel._estimators.core.names import learn_names
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.covariates.lives import RowLives
from skmixrel._estimators.univariate import LifetimeMixture, WeibullMixture
from skmixrel._estimators.wrappers import WrapperMixin, is_over_regressions
from skmixrel._messages import Term
from skmixrel.model_selection._average import (
    ModelAverage,
    average_of_rankings,
    division_of,
)
from skmixrel.model_selection._candidates import Candidate
from skmixrel.model_selection._grids import default_candidates
from skmixrel.model_selection._ranking import warn_of
from skmixrel.model_selection._rounding import rounding_in_words
from skmixrel.model_selection._selection import Selector

# With a million rows, a wrong family would go on winning by adding components.
MAX_COMPONENTS = 8


def _is_clusterer(search: "MixtureSearch") -> bool:
    return not is_over_regressions(search.estimator)


def _is_regressor(search: "MixtureSearch") -> bool:
    return is_over_regressions(search.estimator)


@public("skmixrel.model_selection")
class MixtureSearch(
    WrapperMixin, LifetimeInputMixin, MetaEstimatorMixin, ClusterMixin, BaseEstimator
):
    """Fit candidate models to all the data, pick the best, and average them.

    The winner, ``best_estimator_``, describes the populations or the failure modes,
    and says which a unit belongs to. For all else the search stands for its average,
    ``average_``, whose intervals allow for the choice of model.

    With no estimator and no grid, competing failure modes and a failure-free period
    are tried beside the mixtures, unless there are labels or several columns. Any of
    them can win. If a likely mixture has a population that never fails, its cure model
    is added. Failure times on a coarse grid are read as rounded; see ``rounding_``.

    A search over regressions is a regressor, with no ``predict_proba``.

    A spike never wins. A fit that only sits at its family's limit may. So may one
    that is degenerate only since inspections are few or far apart, if no smaller
    mixture will do. Any other degenerate or unconverged fit wins only if nothing
    sound is left.

    Parameters
    ----------
    estimator : mixture estimator or list of them, optional
        A list holds the candidates themselves, of any kinds, and takes no grid.
        By default `LifetimeMixture`, or `WeibullMixture` for a grid without
        ``families``.
    param_grid : dict or list of dict, optional
        As in ``GridSearchCV``. By default 1 to 3 components at first. For the default
        estimator these are Weibull, lognormal, log-logistic and gamma, with cure
        models too if there are survivors, and dead-on-arrival models if there are
        failures at time 0. An estimator's own ``families`` are always among the
        candidates.
    criterion : {"bic", "aic", "icl"}, default="bic"
    max_components : int, optional
        While the largest candidates lead, they are tried with one more component, up
        to this number. By default that is 8, but a grid or a list is not added to.
    n_jobs : int, optional
        Parallel jobs. The result does not depend on it.
    verbose : int, default=0
        Print progress.

    Attributes
    ----------
    best_estimator_ : mixture estimator or CompetingRisks
        The winner, fitted.
    average_ : ModelAverage
        The sound candidates, weighted by their support.
    best_params_ : dict
        The winner's entry of the grid, or ``{"estimator": model}`` for one that the
        grid cannot describe.
    best_index_ : int
        Its row of ``results_``.
    results_ : dict of columns
        One row for each candidate, the grid's first: ``params``, ``name``,
        ``rank``, ``weight`` (in the average), ``prior`` (a factor in the weight),
        ``status`` ("ok", "limit", "not_converged", "degenerate",
        "spike" or "failed"), ``reason``, ``n_components``, ``n_parameters``,
        ``log_likelihood``, ``bic``, ``aic`` and ``icl``. From 50,000 rows, the
        figures of a candidate far behind the best may come from a summary.
    rounding_ : Bunch or None
        The ``step`` of times that were read as rounded, and the ``directions`` that the
        data allows. The winner and ``results_`` are under the first of those. The
        average has models under each, and its limits hold for each.
    labels_ : ndarray of shape (n_samples,)
        The winner's ``labels_``.
    label_names_ : ndarray of str
        The first components' names in sorted order, if ``labels`` held names.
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
        estimator: BaseEstimator | Sequence[BaseEstimator] | None = None,
        param_grid: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        *,
        criterion: str = "bic",
        max_components: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.criterion = criterion
        self.max_components = max_components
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
        """Fit and rank every candidate. The arguments are those of `EMMixin.fit`."""
        template = template_of(self)
        rivals: list[Recipe] = []
        if self._has_own_grid():
            rivals = [candidate.recipe for candidate in self._candidates(data=None)]
        # How a time of 0 is read depends on the winner.
        training, rows = distributed.read_training(
            template, X, y, sample_weight, labels, rivals=rivals, explain_zeros=False
        )
        data = training.data
        recipes = [candidate.recipe for candidate in self._candidates(data)]
        training, labels = learn_names(recipes, training, rows.labels)
        RowCounts.of(data).check_enough(1)
        if labels is None:
            template.check_unused_y(data, y, rivals)
        first = partial(self._first_candidates, labels)
        rankings = Selector(first, labels, self, self._largest()).rankings(training)
        ranking = rankings[0]
        best = ranking.winner.fit
        labels_ = rows.for_each_row(best.likeliest(data, labels))
        best.estimator.labels_ = labels_
        fitted = {
            "results_": ranking.results(),
            "best_index_": ranking.order[0],
            "best_params_": ranking.winner.params,
            "best_estimator_": best.estimator,
            "average_": average_of_rankings(rankings, training, self.criterion),
            "labels_": labels_,
        }
        store(self, training.attributes | fitted)
        if best.as_read(data).zero is not None and not best.recipe.expects_zeros(data):
            RowCounts.of(data.with_zeros()).warn_of_zeros()
        warn_of(ranking.winner, Term.BEST_MODEL)
        return self

    @property
    def rounding_(self) -> Bunch | None:
        winner, fits = view_of(self._best()).fits[0], view_of(self.average_).fits
        if winner.rounding is None:
            return None
        first, step = winner.rounding
        others = sorted({fit.rounding[0] for fit in fits if fit.rounding} - {first})
        return Bunch(directions=(first, *others), step=step)

    def fit_predict(
        self,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> Array:
        """Fit, and return ``labels_``."""
        return labels_in_order(self.fit(X, y, sample_weight, labels=labels), X)

    def predict(self, X: Lifetimes) -> Array:
        """Return the winner's ``predict``; over regressions, the average's median."""
        if _is_regressor(self):
            return self.predict_quantile(X, 0.5)
        return self._best().predict(X)

    @available_if(_is_clusterer)
    def predict_proba(self, X: Lifetimes) -> Array:
        """Return the best estimator's ``predict_proba``."""
        return self._best().predict_proba(X)

    @available_if(_is_regressor)
    def predict_quantile(
        self, X: Lifetimes, q: ArrayLike, *, age: ArrayLike | None = None
    ) -> Array:
        """Return the average's quantiles, as in `MixtureRegression`."""
        return RowLives.of(view_of(self), X, age).quantiles(q)

    @available_if(_is_regressor)
    def predict_survival(
        self, X: Lifetimes, times: ArrayLike, *, age: ArrayLike | None = None
    ) -> Array:
        """Return the average's survival, as in `MixtureRegression`."""
        return RowLives.of(view_of(self), X, age).survival(times)

    @available_if(_is_regressor)
    def predict_survival_function(self, X: Lifetimes) -> Array:
        """Return the average's survival functions, as in `MixtureRegression`."""
        return RowLives.of(view_of(self), X, age=None).survival_functions()

    def score_samples(self, X: Lifetimes, y: Lifetimes | None = None) -> Array:
        """Return the average's ``score_samples``; a regression needs y."""
        check_is_fitted(self)
        return self.average_.score_samples(X, y)

    def score(
        self,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the average's mean log-likelihood."""
        check_is_fitted(self)
        return self.average_.score(X, y, sample_weight, labels=labels)

    def summary(self) -> str:
        """Return the ranked candidates as text, and how the weight divides."""
        check_is_fitted(self)
        blocks = [
            ranking_table(self.results_, self.criterion),
            division_of(self.average_),
        ]
        if rounding := self.rounding_:
            blocks.append(textwrap.fill(rounding_in_words(**rounding), TEXT_WIDTH))
        return "\n\n".join(blocks)

    def __sklearn_tags__(self) -> Tags:
        if _is_clusterer(self):
            return super().__sklearn_tags__()
        return get_tags(template_of(self).estimator)

    # Hidden from type checkers, which would otherwise accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "predict_proba":  # of a search over regressions
                raise AttributeError(
                    "A search over regressions is a regressor, and has no "
                    "predict_proba. Use best_estimator_.predict_membership(X, y)."
                )
            return object.__getattribute__(self, name)

    def _best(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_

    def _has_own_grid(self) -> bool:
        return self.param_grid is not None or isinstance(self.estimator, list | tuple)

    def _largest(self) -> int:
        """Return the number of components up to which candidates may be added."""
        if self.max_components is None:
            return 0 if self._has_own_grid() else MAX_COMPONENTS
        return check_integer("max_components", self.max_components, also="None")

    def _candidates(self, data: Observations | None) -> list[Candidate]:
        """Return the grid's candidates. The default grid needs the data."""
        template, grid = template_of(self), self.param_grid
        if isinstance(self.estimator, list | tuple):
            recipes = [recipe_of(e, "Each estimator").fresh() for e in self.estimator]
            entries = [{"estimator": clone(recipe.estimator)} for recipe in recipes]
        else:
            if grid is None and data is not None:
                grid = template.default_grid(data)
            if not (entries := list(ParameterGrid(grid))):
                raise ValueError("param_grid has no candidates.")
            recipes = [template.fresh(**clone(entry, safe=False)) for entry in entries]
        return [
            Candidate(recipe, entry, label_in_grid(recipe.estimator, entry))
            for recipe, entry in zip(recipes, entries)
        ]

    def _first_candidates(
        self, labels: ArrayLike | None, data: Observations
    ) -> list[Candidate]:
        candidates = self._candidates(data)
        if self._has_own_grid():
            return candidates
        if self.estimator is None:
            candidates = default_candidates(candidates, data, labels)
        if self.max_components is None:
            return candidates
        return [
            c for c in candidates if len(c.recipe.families(data)) <= self._largest()
        ]


def template_of(search: MixtureSearch) -> Recipe:
    """Return the recipe that a search's grid varies."""
    if isinstance(search.estimator, list | tuple):
        if not search.estimator or search.param_grid is not None:
            raise ValueError(
                "A list of estimators holds the candidates themselves, so it cannot be "
                "empty, and takes no param_grid."
            )
        return recipe_of(search.estimator[0], "Each estimator")
    if search.estimator is not None:
        return recipe_of(search.estimator, "estimator")
    grid = search.param_grid
    varies_families = grid is None or any("families" in p for p in ParameterGrid(grid))
    return recipe_of(LifetimeMixture() if varies_families else WeibullMixture())


def winner_on(search: MixtureSearch, training: Training) -> Fitted:
    """Search the grid silently, accepting too little data and spikes."""
    selector = Selector(
        search._candidates, None, search, search._largest(), strict=False
    )
    return selector.ranking(training).winner.fit


@view_of.register
def _(search: MixtureSearch) -> View:
    """Return the average, with the winner's components as its parts."""
    winner, average = view_of(search._best()), view_of(search.average_)
    return replace(
        winner,
        distribution=average.distribution,
        fits=average.fits,
        weights=average.weights,
    )


def ranking_table(
    results: dict[str, Any], criterion: str, rows: Array | None = None
) -> str:
    """Lay out a search's results by rank. ``rows`` is a mask of those to show."""
    formats = {"n_parameters": ".0f", "log_likelihood": ".2f", criterion: ".2f"}
    header = ["model", "parameters", "log-likelihood", criterion.upper(), "status"]
    lines = []
    for k in np.argsort(results["rank"]):
        if rows is None or rows[k]:
            values = ((results[name][k], spec) for name, spec in formats.items())
            cells = ["" if np.isnan(v) else format(v, spec) for v, spec in values]
            weight = f"{results['weight'][k]:.1%}"
            lines.append([results["name"][k], *cells, results["status"][k], weight])
    return table([*header, "weight"], lines)
