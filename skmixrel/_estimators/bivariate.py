"""The mixture of bivariate Weibull distributions (Türkan and Çalış 2018)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin

from skmixrel._common import Array, Seed, check_integer, check_option, public
from skmixrel._data.checks import refuse
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import PairKernel
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.rows.sample import Membership
from skmixrel._estimators.core.kinds import PAIRS
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.core.state import Fixed, Shared
from skmixrel._estimators.docstrings import documented
from skmixrel._estimators.mixin import EMMixin
from skmixrel.distributions import BlockBasuWeibull, MarshallOlkinWeibull
from skmixrel.distributions._family import (
    Family,
)
from skmixrel.distributions._value import Distribution
from skmixrel.solvers import Solver

_KINDS = {
    "marshall_olkin": MarshallOlkinWeibull(1, 1, 1, 1),
    "block_basu": BlockBasuWeibull(1, 1, 1, 1),
}


def _tied(data: Observations) -> Array:
    """Tell which rows with weight are two failures at the same time."""
    both_failed = (data.lower == data.upper).all(axis=1)
    tied = both_failed & (data.lower[:, 0] == data.lower[:, 1])
    return tied if data.weight is None else tied & (data.weight > 0)


@public("skmixrel")
@documented
class BivariateWeibullMixture(EMMixin, ClusterMixin, BaseEstimator):
    """Mixture of Marshall–Olkin and Block–Basu laws for pairs of lifetimes.

    X has two columns in one time unit, and either time may be censored. Each
    component has a ``shape`` and the rates ``lambda0``, ``lambda1`` and
    ``lambda2``. The rates have the unit time**-shape, so fixing or sharing one
    gives a model that depends on the time unit. Components of one kind are
    ordered by the median of the earlier time.

    Parameters
    ----------
    %(n_components)s
    kinds : str or sequence of str, default="auto"
        "marshall_olkin", "block_basu", or one of them for each component. Only
        Marshall–Olkin produces tied pairs. "auto" makes the first component
        Marshall–Olkin if the data has ties, and all others Block–Basu.
    %(parameters)s

    Attributes
    ----------
    %(attributes)s

    Examples
    --------
    >>> from skmixrel import BivariateWeibullMixture
    >>> from skmixrel.datasets import load_uefa
    >>> model = BivariateWeibullMixture(1).fit(load_uefa().data)
    >>> round(model.components_[0].shape, 3)
    1.695
    """

    kinds: str | Sequence[str]

    def __init__(
        self,
        n_components: int = 2,
        *,
        kinds: str | Sequence[str] = "auto",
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
        self.n_components = n_components
        self.kinds = kinds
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


class _PairRecipe(Recipe):
    estimator: BivariateWeibullMixture
    kernel_type = PairKernel
    kind = PAIRS

    def check_columns(self, table: Observations) -> None:
        if table.n_columns != 2:
            raise ValueError(
                f"X must have two columns, one for each unit of a pair; got "
                f"n_features={table.n_columns}."
            )

    def families(self, data: Observations) -> list[Family]:
        n = check_integer("n_components", self.estimator.n_components)
        kinds = self.estimator.kinds
        if not isinstance(kinds, list | tuple):
            check_option(
                "kinds", kinds, ("auto", *_KINDS), "one kind for each component"
            )
            if kinds == "auto":
                first = "marshall_olkin" if _tied(data).any() else "block_basu"
                kinds = [first] + ["block_basu"] * (n - 1)
            else:
                kinds = [str(kinds)] * n
        if len(kinds) != n:
            raise ValueError(f"kinds has {len(kinds)} entries, but n_components={n}.")
        for kind in kinds:
            check_option("An entry of kinds", kind, _KINDS)
        return [Family(_KINDS[kind]) for kind in kinds]

    def check_possible(
        self,
        data: Observations,
        components: Sequence[Component],
        membership: Membership | None,
    ) -> None:
        can_tie = np.array(
            [c.family.form.ties and c.fixed.get("lambda0") != 0 for c in components]
        )
        if membership is None:
            possible = can_tie.any()
        else:
            possible = (membership.allowed @ can_tie)[membership.group]
        problem = (
            "Only a Marshall–Olkin component can produce tied pairs, and a tied pair "
            "has none that it may belong to. Give one to kinds, or check the labels"
        )
        refuse(
            _tied(data) & ~possible,
            "the time of both failures",
            data.lower[:, 0],
            problem,
        )

    def draw(
        self, labels: Array, rng: np.random.Generator, like: Observations | None = None
    ) -> tuple[Array, Array]:
        # A pair cannot be drawn directly within a truncation window.
        if like is not None:
            like = replace(like, window=None)
        return super().draw(labels, rng, like)


@recipe_of.register
def _(estimator: BivariateWeibullMixture, name: str = "") -> Recipe:
    return _PairRecipe(estimator)
