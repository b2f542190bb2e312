"""Grids of candidate models."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skmixrel._common import public
from skmixrel._data.observations import Observations
from skmixrel._estimators.competing import CompetingRisks
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._estimators.univariate import LifetimeMixture
from skmixrel.model_selection._candidates import Candidate, has_known_groups

# A mixture enters the default average four times, once for each family. These enter
# once or twice, so they would be outvoted. The factor is from the benchmark `average`,
# on other seeds: with 2 the intervals covered too seldom, and with 4 they grew wide.
_DEFAULT_PRIORS = dict.fromkeys(
    ("competing 2 weibull", "weibull + cure", "lognormal + cure"), 3.0
)


def default_candidates(
    mixtures: list[Candidate], data: Observations, labels: ArrayLike | None
) -> list[Candidate]:
    """Add the models that are not mixtures, and give each candidate its prior.

    Several failure modes in every unit, or a failure-free period, can fit as well as
    a mixture and foretell quite another future. But they have no groups for labels to
    name, and describe a single lifetime.
    """
    candidates = list(mixtures)
    if data.n_columns == 1 and not has_known_groups(labels):
        for model in (
            CompetingRisks(),
            CompetingRisks(("exponential", "weibull")),
            CompetingRisks(limited=(0,)),
            LifetimeMixture(("weibull_3p",)),
        ):
            recipe = recipe_of(model)
            # They seldom have weight, and are slow on many rows.
            candidates.append(
                Candidate(recipe, {"estimator": model}, recipe.label, is_rough=True)
            )
    return [replace(c, prior=_DEFAULT_PRIORS.get(c.name, 1.0)) for c in candidates]


@public("skmixrel.model_selection")
def parsimonious_grid(estimator: BaseEstimator) -> dict[str, list[tuple[str, ...]]]:
    """List every pattern of free and common parameters, each model once.

    Parameters that are fixed, unidentifiable or already common are left out.
    So is the pattern that makes components identical, which is a model with
    fewer components.

    Parameters
    ----------
    estimator : mixture estimator

    Returns
    -------
    dict
        ``{"shared": patterns}``, a ``param_grid`` for `MixtureSearch` or
        ``GridSearchCV``.

    Examples
    --------
    >>> from skmixrel import WeibullMixture
    >>> from skmixrel.model_selection import parsimonious_grid
    >>> parsimonious_grid(WeibullMixture(2))
    {'shared': [(), ('shape',), ('scale',)]}
    """
    recipe = recipe_of(estimator, "estimator").fresh(shared=())
    stand_in = np.array([[1.0, 2.0], [2.0, 1.0]])  # the names do not depend on the data
    components = [
        c.identified()
        for c in recipe.components(recipe.arranged(Observations(stand_in, stand_in)))
    ]
    free_by_component = [
        [n for n in c.family.parameter_names if n not in c.constrained]
        for c in components
    ]
    all_free = [name for names in free_by_component for name in names]
    shareable = [name for name in dict.fromkeys(all_free) if all_free.count(name) > 1]

    def merges_components(pattern: tuple[str, ...]) -> bool:
        """Tell whether sharing these parameters makes two components identical."""
        keys = [
            (c.family.form, repr(sorted(c.fixed.items())))
            for c, free_names in zip(components, free_by_component)
            if set(free_names) <= set(pattern)
        ]
        return len(set(keys)) < len(keys)

    sizes = range(len(shareable) + 1)
    patterns = (p for size in sizes for p in combinations(shareable, size))
    return {"shared": [p for p in patterns if not (p and merges_components(p))]}
