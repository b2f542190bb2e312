"""A search that ranks candidate mixtures by an information criterion."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, public, table, warn
from skmixrel._data.counts import RowCounts
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._estimators import distributed
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import (
    LifetimeInputMixin,
    Training,
    labels_in_order,
    store,
)
from skmixrel._estimators.core.labels import label_in_grid, label_of
from skmixrel._estimators.core.names import learn_names
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.univariate import LifetimeMixture, WeibullMixture
from skmixrel._estimators.wrappers import WrapperMixin, is_over_regressions
from skmixrel._messages import Term
from skmixrel.model_selection._average import ModelAverage
from skmixrel.model_selection._candidates import Candidates, Roles
from skmixrel.model_selection._grids import (
    DEFAULT_PRIORS,
    other_explanations,
)
from skmixrel.model_selection._left_out import warn_of_missing_population
from skmixrel.model_selection._rounding import TimeGrid
from skmixrel.model_selection._verdict import (
    BetterExplanation,
    HeavierMixture,
    why_not_heaviest,
)

TEXT_WIDTH = 79  # prose is wrapped to fit a terminal of 80 columns


def _is_clusterer(search: "MixtureSearch") -> bool:
    return not is_over_regressions(search.estimator)


def _is_regressor(search: "MixtureSearch") -> bool:
    return is_over_regressions(search.estimator)


@public("skmixrel.model_selection")
class MixtureSearch(
    WrapperMixin, LifetimeInputMixin, MetaEstimatorMixin, ClusterMixin, BaseEstimator
):
    """Fit candidate mixtures to all the data, pick the best, and average them.

    The winner, ``best_estimator_``, describes the populations. The average,
    ``average_``, answers questions about life: its intervals allow for the choice
    of model, and the winner's do not.

    With no estimator and no grid, the average also weighs competing failure modes
    and a failure-free period, unless there are labels or several columns. The winner
    is a mixture even so, and `summary` says when those explain the data better.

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
        As in ``GridSearchCV``. By default 1 to 3 components. For the default
        estimator these are Weibull, lognormal, log-logistic and gamma, with cure
        models too if there are survivors, and dead-on-arrival models if there are
        failures at time 0. An estimator's own ``families`` are always among the
        candidates.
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
        ``rank``, ``weight`` (in the average), ``can_win`` (false for the models that
        only join the average, which come last, with only their families as ``params``),
        ``prior`` (a factor in the weight),
        ``status`` ("ok", "limit", "not_converged", "degenerate",
        "spike" or "failed"), ``reason``, ``n_components``, ``n_parameters``,
        ``log_likelihood``, ``bic``, ``aic`` and ``icl``. From 50,000 rows, the
        figures of a candidate far behind the best may come from a summary.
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
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.criterion = criterion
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
        if self.param_grid is not None or isinstance(self.estimator, list | tuple):
            _, rivals = self._candidates(data=None)
        # How a time of 0 is read depends on the winner.
        training, rows = distributed.read_training(
            template, X, y, sample_weight, labels, rivals=rivals, explain_zeros=False
        )
        data = training.data
        training, labels = learn_names(self._candidates(data)[1], training, rows.labels)
        RowCounts.of(data).check_enough(1)
        if labels is None:
            template.check_unused_y(data, y, rivals)
        is_default = self.estimator is None and self.param_grid is None
        candidates = self._search(
            training, labels, strict=True, with_other_explanations=is_default
        )
        best = candidates.recipes[candidates.best]
        self.labels_ = best.estimator.labels_ = rows.for_each_row(self.labels_)
        if data.zero is not None and not best.expects_zeros(data):
            plain = data.n_columns > 1  # so that a column of flags is seen as one
            RowCounts.of(replace(data.with_zeros(), plain=plain)).warn_of_zeros()
        grid = TimeGrid.of(data)
        if grid and grid.changes(candidates, labels, self.criterion):
            warn(grid.message())
        candidates.warn_of(candidates.best, Term.BEST_MODEL)
        warn_of_missing_population(candidates, data)
        return self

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
        """Return the best estimator's ``predict``."""
        return self._best().predict(X)

    @available_if(_is_clusterer)
    def predict_proba(self, X: Lifetimes) -> Array:
        """Return the best estimator's ``predict_proba``."""
        return self._best().predict_proba(X)

    @available_if(_is_regressor)
    def predict_quantile(
        self, X: Lifetimes, q: ArrayLike, *, age: ArrayLike | None = None
    ) -> Array:
        """Return the best regression's ``predict_quantile``."""
        return self._best().predict_quantile(X, q, age=age)

    @available_if(_is_regressor)
    def predict_survival(
        self, X: Lifetimes, times: ArrayLike, *, age: ArrayLike | None = None
    ) -> Array:
        """Return the best regression's ``predict_survival``."""
        return self._best().predict_survival(X, times, age=age)

    @available_if(_is_regressor)
    def predict_survival_function(self, X: Lifetimes) -> Array:
        """Return the best regression's ``predict_survival_function``."""
        return self._best().predict_survival_function(X)

    def score_samples(self, X: Lifetimes, y: Lifetimes | None = None) -> Array:
        """Return the best estimator's ``score_samples``; a regression needs y."""
        best = self._best()
        if recipe_of(best).kind.takes_covariates:
            return best.score_samples(X, y)
        return best.score_samples(X)

    def score(
        self,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels: ArrayLike | None = None,
    ) -> float:
        """Return the best estimator's mean log-likelihood."""
        return self._best().score(X, y, sample_weight, labels=labels)

    def summary(self) -> str:
        """Return the ranked candidates as text.

        If models that are not mixtures hold most of the weight, it says so first.
        """
        check_is_fitted(self)
        blocks = [ranking_table(self.results_, self.criterion)]
        if better := BetterExplanation.of(self):
            finding = textwrap.fill(better.sentence, TEXT_WIDTH)
            blocks = [finding, better.model.summary(), *blocks]
        if note := why_not_heaviest(self.results_, self.criterion):
            blocks.append(textwrap.fill(note, TEXT_WIDTH))
        return "\n\n".join(blocks)

    def __sklearn_tags__(self) -> Tags:
        if _is_clusterer(self):
            return super().__sklearn_tags__()
        return get_tags(template_of(self).estimator)

    # Hidden from type checkers, which would otherwise accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "average_" and "best_estimator_" in vars(self):
                raise AttributeError(
                    "This search has no average_, because it was saved in format 1, "
                    "which kept only the winner. Fit it again."
                )
            if name == "predict_proba":  # of a search over regressions
                raise AttributeError(
                    "A search over regressions is a regressor, and has no "
                    "predict_proba. Use best_estimator_.predict_membership(X, y)."
                )
            return object.__getattribute__(self, name)

    def _best(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_

    def _candidates(
        self, data: Observations | None
    ) -> tuple[list[dict[str, Any]], list[Recipe]]:
        """Return each candidate's entry and recipe. The default grid needs the data."""
        template, grid = template_of(self), self.param_grid
        if isinstance(self.estimator, list | tuple):
            recipes = [recipe_of(e, "Each estimator").fresh() for e in self.estimator]
            return [{"estimator": clone(r.estimator)} for r in recipes], recipes
        if grid is None and data is not None:
            grid = template.default_grid(data)
        params = list(ParameterGrid(grid))
        if not params:
            raise ValueError("param_grid has no candidates.")
        return params, [template.fresh(**clone(entry, safe=False)) for entry in params]

    def _search(
        self,
        training: Training,
        labels: ArrayLike | None,
        strict: bool,
        with_other_explanations: bool = False,
    ) -> Candidates:
        """Fit the candidates, and store the ranking, the winner and the average."""
        params, recipes = self._candidates(training.data)
        names = [label_in_grid(r.estimator, p) for r, p in zip(recipes, params)]
        roles = None
        if with_other_explanations:
            n_mixtures = len(recipes)
            for model in other_explanations(training.data, labels):
                # Only the families, since callers may pass an entry to LifetimeMixture.
                params.append({"families": model.families})
                recipes.append(recipe_of(model))
                names.append(label_of(model))
            priors = [DEFAULT_PRIORS.get(name, 1.0) for name in names]
            is_mixture = np.arange(len(recipes)) < n_mixtures
            roles = Roles(can_win=is_mixture, prior=np.array(priors))
        models = [clone(recipe.estimator) for recipe in recipes]
        candidates = Candidates.fit(
            recipes, training, labels, options=self, strict=strict, roles=roles
        )
        best = fitted_of(candidates.recipes[candidates.best])
        average = ModelAverage(models, criterion=self.criterion)
        fitted = {
            "results_": {"params": params, "name": np.array(names)}
            | candidates.results,
            "best_index_": candidates.best,
            "best_params_": params[candidates.best],
            "best_estimator_": best.labelled(training.data, labels).estimator,
            "average_": average._adopt(candidates, training),
            "labels_": best.estimator.labels_,
        }
        store(self, training.attributes | fitted)
        return candidates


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
    """Run a copy of the search silently, accepting too little data and spikes."""
    candidates = clone(search)._search(training, labels=None, strict=False)
    return fitted_of(candidates.recipes[candidates.best])


@view_of.register
def _(search: MixtureSearch) -> View:
    winner = view_of(search._best())
    if not hasattr(search, "average_"):
        return winner
    average = view_of(search.average_)
    is_outweighed = BetterExplanation.of(search) or HeavierMixture.of(search)
    life_view = averaged_view(search) if is_outweighed else None
    return replace(
        winner, fits=average.fits, weights=average.weights, for_life_plots=life_view
    )


def averaged_view(search: MixtureSearch) -> View:
    """Return the average's curves, with the parts of the model that is described."""
    better = BetterExplanation.of(search) or HeavierMixture.of(search)
    average = view_of(search.average_)
    described = view_of(better.model if better else search.best_estimator_)
    return replace(
        described,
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
    has_weights = "weight" in results  # a search saved in format 1 has none
    if has_weights:
        header.append("weight")
    lines = []
    for k in np.argsort(results["rank"]):
        if rows is None or rows[k]:
            values = ((results[name][k], spec) for name, spec in formats.items())
            cells = ["" if np.isnan(v) else format(v, spec) for v, spec in values]
            line = [results["name"][k], *cells, results["status"][k]]
            if has_weights:
                line.append(f"{results['weight'][k]:.1%}")
            lines.append(line)
    return table(header, lines)
