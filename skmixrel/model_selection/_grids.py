"""Grids of candidate models."""

from itertools import combinations
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skmixrel._common import public
from skmixrel._data.observations import Observations
from skmixrel._estimators.competing import CompetingRisks
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._estimators.univariate import LifetimeMixture

# A mixture enters the default average four times, once for each family. These enter
# once or twice, so they would be outvoted. The factor is from the benchmark `average`,
# on other seeds: with 2 the intervals covered too seldom, and with 4 they grew wide.
DEFAULT_PRIORS = dict.fromkeys(
    ("competing 2 weibull", "weibull + cure", "lognormal + cure"), 3.0
)


def other_explanations(data: Observations, labels: Any) -> list[BaseEstimator]:
    """Return the models that the default average weighs beside the mixtures.

    Several failure modes in every unit, or a failure-free period, can fit as well as
    a mixture and foretell quite another future. But they have no groups for labels to
    name, and describe a single lifetime.
    """
    if data.n_columns > 1 or (labels is not None and np.any(np.asarray(labels) != -1)):
        return []
    return [
        CompetingRisks(),
        CompetingRisks(("exponential", "weibull")),
        CompetingRisks(limited=(0,)),
        LifetimeMixture(("weibull_3p",)),
    ]


@public("skmixrel.model_selection")
def parsimonious_grid(estimator: Any) -> dict[str, list[tuple[str, ...]]]:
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
    free = recipe_of(estimator, "estimator").fresh(shared=())
    stand_in = np.array([[1.0, 2.0], [2.0, 1.0]])  # the names do not depend on the data
    components = [
        c.identified()
        for c in free.components(free.arranged(Observations(stand_in, stand_in)))
    ]
    own = [
        [n for n in c.family.parameter_names if n not in c.constrained]
        for c in components
    ]
    every = [name for names in own for name in names]
    names = [name for name in dict.fromkeys(every) if every.count(name) > 1]

    def merges_components(pattern: tuple[str, ...]) -> bool:
        keys = [
            (c.family.form, repr(sorted(c.fixed.items())))
            for c, free_names in zip(components, own)
            if set(free_names) <= set(pattern)
        ]
        return len(set(keys)) < len(keys)

    patterns = (p for size in range(len(names) + 1) for p in combinations(names, size))
    return {"shared": [p for p in patterns if not (p and merges_components(p))]}
