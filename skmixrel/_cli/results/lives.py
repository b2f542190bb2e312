"""What the table holds, its lives, and the models that fit it."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel import lifetimes
from skmixrel._cli.results.intervals import Interval, finite, intervals
from skmixrel._cli.results.mean_life import of_mean_life
from skmixrel._cli.results.stresses import acceleration
from skmixrel._common import Array
from skmixrel._data.observations import observe
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import parameters_of, weights_of
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._verdict import (
    BetterExplanation,
    HeavierMixture,
    weight_of_count,
)

_DEFAULT_LIVES = {"b10_life": 10.0, "median_life": 50.0}


def of_table(table: Bunch) -> dict[str, Any]:
    """Count the units of each kind, and say how the file was read."""
    rows, count = table.data, table.sample_weight
    failed = rows["upper"] < np.inf
    return {
        "source": table.get("source") or {"description": table.DESCR},
        "unit": table.unit,
        "n_rows": len(rows),
        "n_units": int(count.sum()),
        "n_failures": int(count @ failed),
        "n_interval_failures": int(count @ (failed & (rows["lower"] < rows["upper"]))),
        "n_survivors": int(count @ ~failed),
        "n_in_service": int(count @ table.in_service),
        "n_late_entries": int(count @ (rows["entry"] > 0)),
        "oldest_age": oldest_age(table),
    }


def ranking_of(search: MixtureSearch) -> list[dict[str, Any]]:
    results = search.results_
    return [
        {"model": str(results["name"][k]), "status": str(results["status"][k])}
        | {name: finite(results[name][k]) for name in ("log_likelihood", "aic", "bic")}
        | {"weight": float(results["weight"][k])}
        for k in np.argsort(results["rank"])
    ]


def of_search(args: Namespace, search: MixtureSearch, table: Bunch) -> dict[str, Any]:
    """Give the averaged answers, describe the best model, and rank the others."""
    questions = Questions.of(args)
    statistic = _at_use(table, questions.statistic)
    found = intervals(search.average_, table, statistic, args.level)
    return best_model(search, table, args.level) | {
        **questions.answers(found, table, search),
        "mean_life": of_mean_life(search, table, args.level),
        "level": args.level,
    }


def best_model(search: MixtureSearch, table: Bunch, level: float) -> dict[str, Any]:
    """Describe the winner and any model with more support, and rank the others."""
    model, ranking = search.best_estimator_, ranking_of(search)
    components = _components(model, table, level)
    law = _at_use(table, lambda mixture: mixture)(model.distribution_)
    weights = law.weights if table.get("stresses") else model.weights_
    for component, cause, fraction in zip(components, table.causes or (), weights):
        component |= {"cause": cause, "share_of_failures": float(fraction)}
    return ranking[0] | {
        "n_parameters": model.n_parameters_,
        "weights": weights.tolist(),
        "components": components,
        "same_count_weight": _same_count_weight(search),
        "share_that_fails": float(law.cdf(np.inf)),
        "ranking": ranking,
        "better_explanation": _better_explanation(search, table, level),
        "heavier_mixture": _heavier_mixture(search, table, level),
    }


def _same_count_weight(search: MixtureSearch) -> float | None:
    """Return the weight of the winner's count of populations, if another was tried."""
    results = search.results_
    n_best = results["n_components"][search.best_index_]
    if (results["n_components"][results["can_win"]] == n_best).all():
        return None
    return weight_of_count(search, search.best_index_, search.best_estimator_)


def _heavier_mixture(
    search: MixtureSearch, table: Bunch, level: float
) -> dict[str, Any] | None:
    if not (heavier := HeavierMixture.of(search)):
        return None
    return {
        "model": str(search.results_["name"][heavier.index]),
        "same_count_weight": weight_of_count(search, heavier.index, heavier.model),
        "components": _components(heavier.model, table, level),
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
    found = intervals(model, table, _at_use(table, _parameters), level)
    families = getattr(model, "estimator", model).families  # a regression has it inside
    law = _at_use(table, lambda mixture: mixture)(model.distribution_)
    return [
        {
            "family": family,
            "weight": next(found),
            "median_life": finite(component.median()),
            "parameters": {name: next(found) for name in parameters_of(component)},
        }
        for family, component in zip(families, law.components)
    ]


@dataclass(frozen=True)
class Questions:
    """The percentages of --life, and the ages of --at."""

    percents: list[float]
    ages: list[float]

    @classmethod
    def of(cls, args: Namespace) -> Self:
        percents, ages = vars(args).get("life"), vars(args).get("at")
        return cls(list(dict.fromkeys(percents or _DEFAULT_LIVES.values())), ages or [])

    @property
    def _all_percents(self) -> Array:
        return np.union1d(self.percents, list(_DEFAULT_LIVES.values()))

    def statistic(self, distribution: Mixture) -> Array:
        lives = distribution.ppf(self._all_percents / 100)
        return np.append(lives, distribution.sf(self.ages))

    def lives(self, intervals: Iterator[Interval]) -> dict[float, Interval]:
        """Take the lives' intervals, and leave those of the ages in the iterator."""
        return dict(zip(self._all_percents.tolist(), intervals))

    def answers(
        self, intervals: Iterator[Interval], table: Bunch, search: MixtureSearch | None
    ) -> dict[str, Any]:
        """Name the statistic's intervals, and say which lie outside the data's ages."""
        lives = self.lives(intervals)
        first, oldest = _first_inspection(table, search), oldest_age(table)

        def outside(age: float | None) -> dict[str, bool]:
            return {
                "before_data": age is not None and 0 < age < first,
                "beyond_data": age is None or age > oldest,
            }

        for life in lives.values():
            # Python's limits allow for this too, but not those of a regression.
            if is_arbitrary(life | outside(life["estimate"])) and life["high"]:
                life["high"] = max(life["high"], first)
        return {
            **{key: lives[percent] for key, percent in _DEFAULT_LIVES.items()},
            "first_inspection": first or None,
            "lives": [
                {"percent": p, **lives[p], **outside(lives[p]["estimate"])}
                for p in self.percents
            ],
            "reliability": [
                {"age": age, **interval, **outside(age)}
                for age, interval in zip(self.ages, intervals)
            ],
        }


def is_arbitrary(life: dict[str, Any]) -> bool:
    """Tell whether a life could lie anywhere before the first inspection."""
    return bool(life["before_data"] and not life["low"])


def _first_inspection(table: Bunch, search: MixtureSearch | None) -> float:
    """Return the age by which the first failures were found, or 0 if they are dated.

    In an accelerated test it is the age that this stands for at the use conditions.
    """
    failed = (table.data["upper"] < np.inf) & (table.sample_weight > 0)
    lower, upper = table.data["lower"][failed], table.data["upper"][failed]
    if not (lower == 0).any():
        return 0.0
    factors = acceleration(search, table, failed) if table.get("stresses") else 1.0
    at_use = lifetimes(lower * factors, upper=upper * factors)
    return observe(at_use, table.sample_weight[failed]).first_inspection


def oldest_age(table: Bunch) -> float:
    rows = table.data[table.sample_weight > 0]
    return float(np.where(rows["upper"] < np.inf, rows["upper"], rows["lower"]).max())


def _at_use(table: Bunch, statistic: Callable[[Mixture], Any]) -> Callable[[Any], Any]:
    """Return the statistic, which with --stress is taken at the use conditions."""
    if not table.get("stresses"):
        return statistic
    return lambda regression: statistic(regression.at(table.stresses.use))


def _parameters(mixture: Mixture) -> list[float]:
    """Return each component's weight and parameters."""
    parts = zip(weights_of(mixture), mixture.components)
    return [x for weight, c in parts for x in (weight, *parameters_of(c).values())]
