"""The candidates of a regression on the findings.

A finding may mean more weak units, or shorter lives for all. Each is a candidate, on
the mixtures that fit all units best, and the answers average them as usual.
"""

from collections.abc import Collection, Sequence
from typing import Any, Literal

from sklearn.base import BaseEstimator, clone, is_regressor

from skmixrel._common import warn
from skmixrel._estimators.core.labels import label_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._estimators.core.view import view_of
from skmixrel._estimators.regression import MixtureRegression
from skmixrel._estimators.univariate import LifetimeMixture
from skmixrel.distributions._family import parameters_of
from skmixrel.model_selection import MixtureSearch

Stage = Literal["on arrival", "early", "mid-life", "late", "only"]

_N_HEAVIEST = 2  # mixtures, so that the average still doubts the family
_CHANGES = {"weights": "shares", "scale": "lives"}
_SETTINGS = "criterion", "n_jobs", "verbose"


def stage_of(model: Any, component: int) -> Stage:
    """Tell when a component's failures come, beside the others'."""
    components = model.components_
    failing = [k for k, c in enumerate(components) if parameters_of(c)]
    if component not in failing:
        return "on arrival"
    if len(failing) == 1:
        return "only"
    if recipe_of(model).kind.has_causes:  # whose earlier one has the lower shape
        failing.sort(key=lambda k: parameters_of(components[k]).get("shape", 1.0))
    else:
        failing.sort(key=lambda k: components[k].ppf(0.1))
    if component == failing[0]:
        return "early"
    return "late" if component == failing[-1] else "mid-life"


def search_on(
    model: Any, findings: Sequence[str], early: Collection[str], stresses: Sequence[str]
) -> MixtureSearch:
    """Return the search over regressions that starts from a fitted model."""
    candidates = [
        regression
        for start in _starts(model)
        for regression in _regressions(start, findings, early, stresses)
    ]
    given = model.get_params(deep=False) if isinstance(model, MixtureSearch) else {}
    return MixtureSearch(candidates, **{n: given[n] for n in _SETTINGS if n in given})


def names_in(search: Any) -> list[tuple[str, str]]:
    """Name each candidate's mixture, and what its columns change."""
    names = []
    for params in search.results_["params"]:
        model = params["estimator"]
        changes = (
            f"{_CHANGES.get(effect, effect)} by {', '.join(columns)}"
            for effect, columns in model.covariates.items()
        )
        names.append((label_of(model.estimator), " and ".join(changes)))
    return names


def _starts(model: Any) -> list[BaseEstimator]:
    """Return the heaviest models. Of a wide search, also one and two Weibulls."""
    # A posterior has no fits, and stands for the model that it samples.
    models = [fit.estimator for fit in view_of(model).fits] or [model.estimator]
    mixtures = [m for m in models if not recipe_of(m).kind.has_causes]
    if not (isinstance(model, MixtureSearch) or (mixtures and view_of(model).fits)):
        warn(
            f"A {type(model).__name__} takes no covariates, so mixtures fitted by "
            "maximum likelihood follow the findings. factors=False keeps the model."
        )
    starts = [clone(mixture) for mixture in mixtures[:_N_HEAVIEST]]
    is_wide = isinstance(model, MixtureSearch) and len(model.results_["name"]) > 1
    if (is_wide or not starts) and not is_regressor(model):
        starts += [LifetimeMixture(("weibull",) * size) for size in (1, 2)]
    return list({repr(start): start for start in starts}.values())


def _regressions(
    start: Any, findings: Sequence[str], early: Collection[str], stresses: Sequence[str]
) -> list[BaseEstimator]:
    """Put the findings on the weights, on the scale, or each where its failures are."""
    plain = start
    if not is_regressor(start):
        plain = MixtureRegression(start, shared_effects=("scale",))
    given = plain.covariates or {"scale": stresses}
    choices = [()] if _is_one(plain.estimator) else [(), findings, early]
    regressions = []
    for on_weights in dict.fromkeys(map(tuple, choices)):
        on_scale = [name for name in findings if name not in on_weights]
        effects = dict(given) | {
            "weights": [*given.get("weights", ()), *on_weights],
            "scale": [*given.get("scale", ()), *on_scale],
        }
        effects = {name: columns for name, columns in effects.items() if columns}
        shared = tuple(name for name in plain.shared_effects if name in effects)
        regressions.append(
            clone(plain).set_params(covariates=effects, shared_effects=shared)
        )
    return regressions


def _is_one(mixture: Any) -> bool:
    families = getattr(mixture, "families", None)
    return (len(families) if families else getattr(mixture, "n_components", 1)) == 1
