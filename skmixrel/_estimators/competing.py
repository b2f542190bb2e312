"""Several failure modes in every unit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin

from skmixrel._common import Array, Seed, public
from skmixrel._data.checks import check_labels, refuse
from skmixrel._data.containers import in_memory
from skmixrel._data.observations import Observations
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.likelihood.risks import Competing
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._engine.rows.sample import Membership, Sample
from skmixrel._estimators.core import kinds
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.labels import label_by_families
from skmixrel._estimators.core.recipe import (
    COMPONENT_COUNTS,
    ParameterLists,
    Recipe,
    recipe_of,
)
from skmixrel._estimators.core.state import FamilyLike, Fixed, Shared
from skmixrel._estimators.docstrings import documented
from skmixrel._estimators.mixin import EMMixin
from skmixrel._numerics.responsibilities import log_responsibilities
from skmixrel.distributions._family import (
    Family,
    causes_of,
    draw_between,
    first_column,
    log_cause_probabilities,
)
from skmixrel.distributions._registry import member_of
from skmixrel.distributions._value import Distribution
from skmixrel.solvers import Solver

# The most survivors' ages at which the likeliest cause is found by integration, which
# is expensive. Fewer would leave more rows between two ages that disagree.
_MOST_AGES = 2000
# Added to each cause's probability, so that no weight is 0 and their sum is positive.
_TINY_PROBABILITY = 1e-300
# Keeps a cause that the label allows above those that it rules out, which get -inf.
_LOWEST_LOG_PROBABILITY = -1e300


@public("skmixrel")
@documented
class CompetingRisks(EMMixin, ClusterMixin, BaseEstimator):
    """Every unit faces several independent causes of failure, and fails at the first.

    In a mixture a unit belongs to one population. Here its hazard is the sum of
    the causes' hazards. The methods are those of `EMMixin`, with causes for
    components: `predict_proba` gives the probability of each cause, and for a
    survivor that of being the one that ends it, if any does.

    ``labels`` holds each failure's cause as a name or a number, with None or -1 where
    it is unknown and for survivors. A name that only survivors have, such as
    "censored", is no cause; "unknown" is any, and "a|b" is either. Or ``labels``
    is a boolean array of shape (n_samples,
    n_causes), of each failure's possible causes. Further columns of X are further
    lifetimes with parameters of their own; labels and predictions are about the first.

    Parameters
    ----------
    families : sequence, default=("weibull", "weibull")
        One for each cause, as in `LifetimeMixture`.
    limited : tuple of int, default=()
        Causes that threaten only a fraction of the units, as defects do. Unless
        labels or constraints say otherwise, such a cause has the lower shape.
    %(parameters)s

    Attributes
    ----------
    components_ : list of distributions
        Each cause's life among the units exposed to it. Causes that are alike come
        by rising median, unless labels or constraints fix their order.
    exposed_ : ndarray of shape (n_causes,)
        The fraction of the units that each cause threatens.
    weights_ : ndarray of shape (n_causes,)
        The fraction of all failures that each cause will have made in the end.
    distribution_ : Minimum
        The life of a unit.
    labels_ : ndarray of shape (n_samples,)
        Each training row's most probable cause, given any known label.
    label_names_ : ndarray of str
        The causes' names in sorted order, if ``labels`` held names.
    log_likelihood_, n_parameters_, converged_, n_iter_, degenerate_, diagnostics_
        As for a mixture.
    parameter_names_, parameter_covariance_, standard_errors_
        As for a mixture, with ``"exposed[k]"`` for a limited cause.

    Examples
    --------
    >>> from skmixrel import CompetingRisks
    >>> from skmixrel.datasets import load_aarset
    >>> model = CompetingRisks().fit(load_aarset().data)
    >>> [round(cause.shape, 1) for cause in model.components_]
    [0.7, 82.3]
    """

    families: Sequence[FamilyLike]
    limited: Sequence[int]
    exposed_: Array

    def __init__(
        self,
        families: Sequence[FamilyLike] = ("weibull", "weibull"),
        *,
        limited: Sequence[int] = (),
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
        self.families = families
        self.limited = limited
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


class _RisksRecipe(Recipe):
    estimator: CompetingRisks
    kind = kinds.COMPETING_RISKS

    @property
    def label(self) -> str:
        return f"competing {label_by_families(self.estimator)}"

    def default_grid(self, data: Observations) -> ParameterLists:
        """Try the first cause, the first two and so on, repeated to make up three."""
        limited = np.flatnonzero(self.rule(self.components(data)).limited).tolist()
        given = tuple(self.estimator.families)
        grid = []
        for n in range(1, max(*COMPONENT_COUNTS, len(given)) + 1):
            families = tuple(islice(cycle(given), n))
            entry: dict[str, list[Any]] = {"families": [families]}
            if any(k >= n for k in limited):
                entry["limited"] = [tuple(k for k in limited if k < n)]
            grid.append(entry)
        return grid

    def with_one_more(self, data: Observations) -> Recipe:
        given = tuple(self.estimator.families)
        return self.fresh(families=(*given, given[-1]))

    def families(self, data: Observations) -> list[Family]:
        given = self.estimator.families
        if not (isinstance(given, list | tuple) and given):
            raise ValueError(
                "families must be a tuple with one family for each cause, such as "
                f"('weibull', 'lognormal'); got {given!r}."
            )
        families = [Family(member_of("A name in families", name)) for name in given]
        if not all(family.parameter_names for family in families):
            raise ValueError(
                "'cure' and 'dead_on_arrival' are no causes of failure. For a cause "
                "that threatens only some units, use limited."
            )
        return families

    def check_enough(self, data: Observations) -> None:
        super().check_enough(data)
        if self.estimator.method == "moments":
            raise ValueError(
                "Competing risks take method='mle' or 'mps'; got 'moments'."
            )

    def rule(self, components: Sequence[Component]) -> Competing:
        given, n = self.estimator.limited, len(components)
        causes = list(given) if isinstance(given, Iterable) else [given]
        if not all(
            isinstance(k, Integral) and not isinstance(k, bool) and 0 <= int(k) < n
            for k in causes
        ):
            raise ValueError(
                f"limited must list causes by their index from 0 to {n - 1}, such as "
                f"(0,); got {given!r}. Named causes count in sorted order."
            )
        # Constraints or a given start already say which cause is the limited one.
        is_constrained = any(components[k].constrained for k in causes)
        keeps_roles = not is_constrained and isinstance(self.estimator.init, str)
        return Competing(tuple(k in causes for k in range(n)), keeps_roles)

    def membership(
        self, labels: ArrayLike | None, data: Observations, n: int
    ) -> Membership | None:
        if labels is None:
            return None
        data.check_order("labels", labels)
        given = in_memory("labels", labels)
        running = data.upper[:, 0] == np.inf
        possible = _possible_causes(given, running, n)
        problem = "A survivor has no cause of failure, so its label must be -1"
        shown = np.asarray(given) if np.ndim(given) == 1 else np.array("a set")
        refuse(running & ~possible.all(axis=1), "labels", shown, problem)
        if possible.all():
            return None
        # Each set of causes as the bits of one number, since rows are slow to compare.
        bit_masks = possible @ 2.0 ** np.arange(n)
        _, first, group = np.unique(bit_masks, return_index=True, return_inverse=True)
        return Membership(group, possible[first])

    def extra_attributes(self, mixture: Any, data: Resolutions) -> dict[str, Any]:
        incidence = first_column(mixture).incidence(np.inf) + _TINY_PROBABILITY
        weights = incidence / incidence.sum()
        return {"exposed_": mixture.exposed.copy(), "weights_": weights}

    def draw(
        self, labels: Array, rng: np.random.Generator, like: Observations | None = None
    ) -> tuple[Array, Array]:
        """Draw every cause's time; the first is the life, and its cause the label."""
        n_columns = self.estimator.n_features_in_ if like is None else like.n_columns
        never = np.full((len(labels), n_columns), np.inf)
        if like is not None and like.window is not None:
            entry = like.window[0]
        else:
            entry = np.zeros(never.shape)
        minimum: Any = self.estimator.distribution_
        causes = causes_of(minimum)
        times = np.array([draw_between(cause, entry, never, rng) for cause in causes])
        return times.min(axis=0), times[..., 0].argmin(axis=0)


def _possible_causes(labels: ArrayLike, running: Array, n: int) -> Array:
    """Return a boolean table of the causes that each row may have."""
    if np.ndim(labels) != 2:
        known = check_labels(labels, len(running), n)
        return (known[:, None] == np.arange(n)) | (known[:, None] < 0)
    table = np.asarray(labels)
    if table.shape != (len(running), n) or not np.isin(table, (0, 1)).all():
        raise ValueError(
            f"Sets of causes must be a boolean array of shape {(len(running), n)}; got "
            f"shape {table.shape} and dtype {table.dtype}."
        )
    empty = np.asarray(~table.any(axis=1))
    problem = "A failure needs a possible cause; mark them all if it is unknown"
    refuse(empty & ~running, "labels", np.array("an empty set"), problem)
    return table.astype(bool) | empty[:, None]


@dataclass(frozen=True)
class _FittedRisks(Fitted):
    """A fit of competing risks.

    The probability of each cause for a censored row is an integral that the
    likelihood does not need, so it is computed here and not by the engine.
    """

    @np.errstate(all="ignore")
    def log_responsibilities(
        self, data: Observations, labels: ArrayLike | None = None
    ) -> Array:
        minimum = first_column(self.distribution)
        rows = Sample.of(self.as_read(data).columns(slice(0, 1)))
        terms = log_cause_probabilities(minimum, rows.lower[0], rows.upper[0])
        membership = self.recipe.membership(labels, data, len(terms))
        if membership is not None:
            allowed = membership.allowed[membership.group].T
            terms = np.where(allowed, terms.clip(min=_LOWEST_LOG_PROBABILITY), -np.inf)
        # fmax turns NaN into -inf.
        return log_responsibilities(np.fmax(terms, -np.inf), self.estimator.weights_)

    def likeliest(self, data: Observations, labels: ArrayLike | None = None) -> Array:
        running = np.flatnonzero(data.upper[:, 0] == np.inf)
        if len(running) <= _MOST_AGES or data.window:
            return self.log_responsibilities(data, labels).argmax(axis=0)
        # The likeliest cause changes at a few ages only. So it is computed on a grid
        # of survivors, and one between two grid points that agree takes their cause.
        by_age = running[np.argsort(data.lower[running, 0])]
        grid = np.linspace(0, len(by_age) - 1, _MOST_AGES).astype(int)
        grid_causes = self.log_responsibilities(data.take(by_age[grid])).argmax(axis=0)
        changes_after = np.append(np.diff(grid_causes), 0) != 0
        previous_point = np.searchsorted(grid, np.arange(len(by_age)), "right") - 1
        causes = np.empty(len(data), np.int64)
        causes[by_age] = grid_causes[previous_point]

        # The failures, and the survivors near a change, are computed in full.
        unsure = np.ones(len(data), bool)
        unsure[by_age] = changes_after[previous_point]
        known = None if labels is None else np.asarray(labels)[unsure]
        rest = replace(data.take(unsure), regrouped=False)
        causes[unsure] = self.log_responsibilities(rest, known).argmax(axis=0)
        return causes


@recipe_of.register
def _(estimator: CompetingRisks, name: str = "") -> Recipe:
    return _RisksRecipe(estimator)


fitted_of.register(_RisksRecipe, _FittedRisks)
