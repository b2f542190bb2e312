"""The search over the models that the options ask for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.model_selection import ParameterGrid

from skmixrel import CompetingRisks, LifetimeMixture, MixtureRegression
from skmixrel._analysis.causes import Causes
from skmixrel._analysis.stresses import Stresses
from skmixrel._common import check_integer, check_option
from skmixrel._data.observations import observe
from skmixrel._data.tables import LifeData
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions._registry import FAMILIES
from skmixrel.model_selection import MixtureSearch, ModelAverage
from skmixrel.model_selection._search import MAX_COMPONENTS, template_of

_Sum = tuple[str, ...]  # the families of one model

_COMPANIONS = {"cure", "dead_on_arrival"}  # which only make sense beside a family
_FAMILIES_OF_CAUSES = [("weibull",), ("lognormal",)]


def search_of_estimator(
    estimator: Any, stresses: Stresses | None, causes: Causes | None
) -> MixtureSearch:
    """Return a search that is, or holds, the user's estimators."""
    if isinstance(estimator, MixtureSearch):
        search = clone(estimator)
    elif isinstance(estimator, ModelAverage):
        search = clone(
            MixtureSearch(estimator.estimators, criterion=estimator.criterion)
        )
    else:
        models = estimator if isinstance(estimator, list | tuple) else [estimator]
        models = [recipe_of(model, "estimator").fresh().estimator for model in models]
        if stresses and not any(map(is_regressor, models)):
            models = [_regression(stresses).set_params(estimator=m) for m in models]
        search = MixtureSearch(models)
    if is_regressor(search) != bool(stresses):
        raise ValueError(
            "estimator must be a regression, or a search over them, if and only if "
            "stress names the columns."
        )
    if causes and not template_of(search).kind.has_causes:
        raise ValueError("With causes=True, estimator must be a CompetingRisks.")
    return search


def search_of_options(
    table: LifeData,
    family: str | Sequence[str] | None,
    components: int | Sequence[int] | None,
    stresses: Stresses | None,
    causes: Causes | None,
) -> MixtureSearch:
    sums = [] if family is None else _sums(family)
    counts = [] if components is None else np.ravel(components).tolist()
    counts = [check_integer("components", count) for count in counts]
    if causes:
        if counts:
            raise ValueError("components must be left out: causes gives their number.")
        return MixtureSearch([_risks(s, causes) for s in sums or _FAMILIES_OF_CAUSES])
    if not (sums or counts or stresses):
        return MixtureSearch()
    # A sum of families is tried as it stands.
    has_single = not sums or any(len(names) == 1 for names in sums)
    most = MAX_COMPONENTS if has_single and not counts else None
    candidates = _candidates(table, sums, counts)
    if stresses:
        grid = {"estimator": [LifetimeMixture(names) for names in candidates]}
        return MixtureSearch(_regression(stresses), grid, max_components=most)
    return MixtureSearch(param_grid={"families": candidates}, max_components=most)


def _regression(stresses: Stresses) -> BaseEstimator:
    # An acceleration factor needs the stresses to act alike on all populations.
    return MixtureRegression(laws=stresses.laws, shared_effects=("scale",))


def _sums(family: str | Sequence[str]) -> list[_Sum]:
    texts = family if isinstance(family, list | tuple) else [family]
    items = (
        ",".join(map(str, texts)).lower().replace(" ", "").replace("-", "_").split(",")
    )
    sums = [tuple(item.split("+")) for item in items]
    for name in (name for names in sums for name in names):
        check_option("family", name, FAMILIES)
    return sums


def _candidates(table: LifeData, sums: list[_Sum], counts: list[int]) -> list[_Sum]:
    """Return the default search's mixtures, narrowed to some families and sizes."""
    grid = ParameterGrid(recipe_of(LifetimeMixture()).default_grid(observe(table)))
    default_models = [entry["families"] for entry in grid]
    counts = counts or sorted(set(map(len, default_models)))
    sums = sums or [
        names
        for names in default_models
        if len(names) == 1 or (set(names) & _COMPANIONS and len(names) in counts)
    ]
    repeated = [names * k for k in counts for names in sums if len(names) == 1]
    return list(dict.fromkeys(repeated + [names for names in sums if len(names) > 1]))


def _risks(names: _Sum, causes: Causes) -> CompetingRisks:
    n_causes = len(causes.names)
    if len(names) not in (1, n_causes) or set(names) & _COMPANIONS:
        raise ValueError(
            "family needs one family that fails, or one for each of the causes "
            f"{', '.join(causes.names)}; got {'+'.join(names)}."
        )
    return CompetingRisks(names * n_causes if len(names) == 1 else names)


def search_of_modes(of_all: MixtureSearch) -> MixtureSearch:
    """Return the default search for one failure mode, which may affect few units."""
    families = [
        names
        for family in ("weibull", "lognormal")
        for names in ((family,), (family, "cure"), (family, family))
    ]
    families.append(("loglogistic",))
    grid = {"families": families}
    return clone(of_all).set_params(param_grid=grid, max_components=MAX_COMPONENTS)
