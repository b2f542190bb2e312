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
from skmixrel.distributions import Mixture


@np.errstate(all="ignore")
def fit_jointly(
    models: Sequence[Fitted],
    parts: Sequence[Observations],
    data: Observations,
    codes: Array,
    shares: Array,
    shared: Any,
) -> dict[str, Any]:
    """Fit one mixture, in which a label allows its class's components."""
    components, n_pinned = [], 0
    for c, (model, part) in enumerate(zip(models, parts)):
        staged = arguments.staged(model.estimator.shared, model.recipe.families(part))
        n_pinned += len(staged) * data.n_columns
        for component in model.recipe.components(part):
            own = replace(component, ties=dict.fromkeys(component.ties, ("class", c)))
            components.append(own.pinned_to(model.distribution, staged))
    families = [c.family for c in components]
    common = [
        n for n, k in arguments.shared_names(shared, families).items() if k is None
    ]
    components = [c.tied(common, "shared") for c in components]

    owners = np.repeat(
        np.arange(len(models)), [len(m.distribution.weights) for m in models]
    )
    membership = Membership.from_labels(codes, owners)
    lead = models[0].recipe.fresh(init="auto", warm_start=False)
    problem = lead.problem_of(components, data, membership)
    options = arguments.search_options(lead.estimator, families, data.n_columns)
    start = stacked([m.distribution for m in models], shares)
    options = replace(options, init=start, n_init=options.n_init or 12)
    fit = problem.solve(options, arguments.staged(shared, families))
    return _by_class(fit, owners) | {"n_parameters_": len(fit.free) + n_pinned}


def stacked(distributions: Sequence[Mixture], shares: Array) -> Mixture:
    components = tuple(c for d in distributions for c in d.components)
    return Mixture(
        components,
        np.concatenate([s * d.weights for s, d in zip(shares, distributions)]),
    )


def _by_class(fit: Fit, owners: Array) -> dict[str, Any]:
    shares = np.bincount(owners, fit.distribution.weights)
    distributions = []
    for c, share in enumerate(shares):
        own = np.flatnonzero(owners == c).tolist()
        components = tuple(fit.distribution.components[k] for k in own)
        distributions.append(Mixture(components, fit.distribution.weights[own] / share))
    return {
        "priors_": shares,
        "distributions_": distributions,
        "log_likelihood_": float(fit.log_likelihood),
        "converged_": fit.converged,
        "findings": [
            (None if f.component is None else owners[f.component], f)
            for f in fit.findings
        ],
    }
