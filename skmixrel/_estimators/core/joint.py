"""The mixtures of several classes, fitted together in one likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.problem import Fit
from skmixrel._engine.rows.sample import Membership
from skmixrel._estimators.core import arguments
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.state import Shared
from skmixrel.distributions import Mixture

# Fewer than a search from scratch has, since the classes' separate fits already
# give a good start.
_DEFAULT_STARTS = 12


@np.errstate(all="ignore")
def fit_jointly(
    models: Sequence[Fitted],
    class_rows: Sequence[Observations],
    data: Observations,
    codes: Array,
    class_weights: Array,
    shared: Shared,
) -> dict[str, Any]:
    """Fit one mixture, in which a label allows only its class's components.

    ``models`` are the classes' separate fits to ``class_rows``. ``codes`` holds the
    class of each row of ``data``, or -1. ``shared`` applies across the classes.
    """
    components, n_pinned = [], 0
    for c, (model, rows) in enumerate(zip(models, class_rows)):
        staged = arguments.staged(model.estimator.shared, model.recipe.families(rows))
        n_pinned += len(staged) * data.n_columns
        for component in model.recipe.components(rows):
            # What a class's estimator shares is shared within that class only.
            ties = dict.fromkeys(component.ties, ("class", c))
            in_class = replace(component, ties=ties)
            components.append(in_class.pinned_to(model.distribution, staged))
    families = [c.family for c in components]
    sources = arguments.shared_names(shared, families)
    common = [name for name, source in sources.items() if source is None]
    components = [c.tied(common, "shared") for c in components]

    class_sizes = [len(model.distribution.weights) for model in models]
    class_of_component = np.repeat(np.arange(len(models)), class_sizes)
    membership = Membership.from_labels(codes, class_of_component)
    # The first class's estimator supplies the settings of the search.
    recipe = models[0].recipe.fresh(init="auto", warm_start=False)
    problem = recipe.problem_of(components, data, membership)
    options = arguments.search_options(recipe.estimator, families, data.n_columns)
    start = stacked([model.distribution for model in models], class_weights)
    options = replace(options, init=start, n_init=options.n_init or _DEFAULT_STARTS)
    fit = problem.solve(options, arguments.staged(shared, families))
    n_parameters = len(fit.free) + n_pinned
    return _by_class(fit, class_of_component) | {"n_parameters_": n_parameters}


def stacked(distributions: Sequence[Mixture], class_weights: Array) -> Mixture:
    """Return one mixture of all the classes' components, class by class."""
    components = tuple(c for mixture in distributions for c in mixture.components)
    weights = [
        class_weight * mixture.weights
        for class_weight, mixture in zip(class_weights, distributions)
    ]
    return Mixture(components, np.concatenate(weights))


def _by_class(fit: Fit, class_of_component: Array) -> dict[str, Any]:
    """Split a joint fit into a mixture for each class, as fitted attributes."""
    class_weights = np.bincount(class_of_component, fit.distribution.weights)
    distributions = []
    for c, class_weight in enumerate(class_weights):
        members = np.flatnonzero(class_of_component == c).tolist()
        components = tuple(fit.distribution.components[k] for k in members)
        weights = fit.distribution.weights[members] / class_weight
        distributions.append(Mixture(components, weights))
    return {
        "priors_": class_weights,
        "distributions_": distributions,
        "log_likelihood_": float(fit.log_likelihood),
        "converged_": fit.converged,
        "findings": [
            (None if f.component is None else class_of_component[f.component], f)
            for f in fit.findings
        ],
    }
