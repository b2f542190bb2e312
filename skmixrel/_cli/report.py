"""What the command found, as values that JSON can hold."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli.progress import progress
from skmixrel._common import Array
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import parameters_of, weights_of
from skmixrel.inference import confidence_interval
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._verdict import BetterExplanation

_DEFAULT_LIVES = {"b10_life": 10.0, "median_life": 50.0}

Interval = dict[str, float | None]


def of_table(table: Bunch) -> dict[str, Any]:
    """Count the units of each kind, and say how the file was read."""
    rows, count = table.data, table.sample_weight
    failed = rows["upper"] < np.inf
    return {
        "source": table.get("source") or {"description": table.DESCR},
        "n_rows": len(rows),
        "n_units": int(count.sum()),
        "n_failures": int(count @ failed),
        "n_interval_failures": int(count @ (failed & (rows["lower"] < rows["upper"]))),
        "n_survivors": int(count @ ~failed),
        "n_in_service": int(count @ table.in_service),
        "n_late_entries": int(count @ (rows["entry"] > 0)),
        "oldest_age": _oldest_age(table),
    }


def ranking_of(search: MixtureSearch) -> list[dict[str, Any]]:
    results = search.results_
    return [
        {"model": str(results["name"][k]), "status": str(results["status"][k])}
        | {name: _number(results[name][k]) for name in ("log_likelihood", "aic", "bic")}
        | {"weight": float(results["weight"][k])}
        for k in np.argsort(results["rank"])
    ]


def of_search(
    search: MixtureSearch,
    table: Bunch,
    percents: list[float] | None,
    ages: list[float],
    level: float,
) -> dict[str, Any]:
    """Give the averaged answers, describe the best model, and rank the others."""
    model, ranking = search.best_estimator_, ranking_of(search)
    components = _components(model, table, level)
    for component, cause, fraction in zip(
        components, table.causes or (), model.weights_
    ):
        component |= {"cause": cause, "share_of_failures": float(fraction)}
    return ranking[0] | {
        "n_parameters": model.n_parameters_,
        "weights": model.weights_.tolist(),
        "components": components,
        "better_explanation": _better_explanation(search, table, level),
        **_answers(search.average_, table, percents, ages, level),
        "share_that_fails": float(model.distribution_.cdf(np.inf)),
        "level": level,
        "ranking": ranking,
    }


def finding_of(better: BetterExplanation, search: MixtureSearch) -> dict[str, Any]:
    """Say which model explains the data better than the best mixture."""
    return {
        "finding": better.sentence,
        "model": str(search.results_["name"][better.index]),
        "weight": float(search.results_["weight"][better.index]),
    }


def _better_explanation(
    search: MixtureSearch, table: Bunch, level: float
) -> dict[str, Any] | None:
    if not (better := BetterExplanation.of(search)):
        return None
    components = _components(better.model, table, level)
    if recipe_of(better.model).kind.has_causes:
        for k, fraction in enumerate(better.model.weights_.tolist()):
            components[k] |= {"cause": f"mode {k}", "share_of_failures": fraction}
    return finding_of(better, search) | {"components": components}


def _components(
    model: BaseEstimator, table: Bunch, level: float
) -> list[dict[str, Any]]:
    # The intervals come in the order of `_parameters`, and are used up in that order.
    intervals = _intervals(model, table, _parameters, level)
    return [
        {
            "family": family,
            "weight": next(intervals),
            "parameters": {name: next(intervals) for name in parameters_of(component)},
        }
        for family, component in zip(model.families, model.components_)
    ]


def _answers(
    average: BaseEstimator,
    table: Bunch,
    percents: list[float] | None,
    ages: list[float],
    level: float,
) -> dict[str, Any]:
    asked = list(dict.fromkeys(percents or _DEFAULT_LIVES.values()))
    all_percents = np.union1d(asked, list(_DEFAULT_LIVES.values()))

    def statistic(distribution: Mixture) -> Array:
        return np.append(distribution.ppf(all_percents / 100), distribution.sf(ages))

    intervals = _intervals(average, table, statistic, level)
    # This takes the lives' intervals, and leaves those of the ages in the iterator.
    lives = dict(zip(all_percents.tolist(), intervals))
    oldest = _oldest_age(table)

    def is_beyond(life: float | None) -> bool:
        return life is None or life > oldest

    return {
        **{key: lives[percent] for key, percent in _DEFAULT_LIVES.items()},
        "lives": [
            {"percent": p, **lives[p], "beyond_data": is_beyond(lives[p]["estimate"])}
            for p in asked
        ],
        "reliability": [
            {"age": age, **interval, "beyond_data": is_beyond(age)}
            for age, interval in zip(ages, intervals)
        ],
    }


def _oldest_age(table: Bunch) -> float:
    rows = table.data[table.sample_weight > 0]
    return float(np.where(rows["upper"] < np.inf, rows["upper"], rows["lower"]).max())


def _parameters(mixture: Mixture) -> list[float]:
    """Return each component's weight and parameters."""
    parts = zip(weights_of(mixture), mixture.components)
    return [x for weight, c in parts for x in (weight, *parameters_of(c).values())]


def _intervals(
    model: BaseEstimator,
    table: Bunch,
    statistic: Callable[[Mixture], ArrayLike],
    level: float,
) -> Iterator[Interval]:
    with progress() as verbose:
        found = confidence_interval(
            model,
            table.data,
            statistic,
            level=level,
            sample_weight=table.sample_weight,
            labels=table.labels,
            verbose=verbose,
        )
    for values in zip(found.estimate, found.low, found.high):
        yield dict(zip(("estimate", "low", "high"), map(_number, values)))


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
