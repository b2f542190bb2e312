"""What the table holds, its lives, and the models that fit it."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._cli.results.intervals import Interval, data_of, finite, intervals
from skmixrel._common import MAJORITY, Array
from skmixrel._estimators.core.view import view_of
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import Mixture
from skmixrel.distributions._family import parameters_of, weights_of
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._stories import Story, weights_of_stories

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
    found = intervals(search, table, _at_use(table, questions.statistic), args.level)
    return (
        best_model(search, table, args.level)
        | questions.answers(found, table, search, args.level)
        | {"level": args.level}
    )


def of_choice(search: MixtureSearch) -> dict[str, Any]:
    """Rank the models, divide their weight by story, and say how times were read."""
    view, rounding = view_of(search), search.rounding_
    stories = weights_of_stories(view.fits, view.weights.tolist())
    if rounding:
        directions = list(rounding.directions)
        rounded = directions[0] if len(directions) == 1 else None
        rounding = {"rounded": rounded, "directions": directions, "step": rounding.step}
    return {
        "ranking": ranking_of(search),
        "stories": [{"story": str(s), "weight": w} for s, w in stories.items()],
        "rounding_applied": rounding,
    }


def best_model(search: MixtureSearch, table: Bunch, level: float) -> dict[str, Any]:
    """Describe the winner, and rank the others."""
    model, choice = search.best_estimator_, of_choice(search)
    story = Story.of(view_of(model).fits[0])
    components = _components(model, table, level)
    law = _at_use(table, lambda mixture: mixture)(model.distribution_)
    weights = law.weights if table.get("stresses") else model.weights_
    if story.has_modes:
        causes = table.causes or [f"mode {k}" for k in range(len(components))]
        for component, cause, fraction in zip(components, causes, weights):
            component |= {"cause": cause, "share_of_failures": float(fraction)}
    return (choice["ranking"][0] | choice) | {
        "story": str(story),
        "n_parameters": model.n_parameters_,
        "weights": weights.tolist(),
        "components": components,
    }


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
        self,
        found: Iterator[Interval],
        table: Bunch,
        search: MixtureSearch | None,
        level: float,
    ) -> dict[str, Any]:
        """Name the statistic's intervals, and add what else is known of the life."""
        lives = self.lives(found)
        answers = {key: lives[percent] for key, percent in _DEFAULT_LIVES.items()}
        if search is None:
            named = self._named(lives, found, table, Watched())
            return answers | named | {"first_inspection": None, "given": None}
        evidence = Evidence.of(search, **data_of(table))
        row = table.stresses.use if table.get("stresses") else None
        # A model that the user names answers for all ages, but is told what was seen.
        seen = Watched.of(evidence.fits, evidence.weights, evidence.data, False)
        watched, seen = (w.at(evidence.fits[0], row) for w in (evidence.watched, seen))
        given = None
        if entry := watched.entry:
            given = self._given(entry, search, table, level)
        return (answers | self._named(lives, found, table, seen)) | {
            "first_inspection": seen.inspection or None,
            "given": given,
            "mean_life": _mean_life(search, table, level, watched, seen.share_failed),
        }

    def _given(
        self, entry: float, search: MixtureSearch, table: Bunch, level: float
    ) -> dict[str, Any]:
        """Ask the same of the units that reach the first watched age."""
        later = replace(self, ages=[age for age in self.ages if age > entry])

        def statistic(distribution: Mixture) -> Array:
            left = distribution.given(entry)
            lives = entry + left.ppf(self._all_percents / 100)
            return np.append(lives, left.sf(np.subtract(later.ages, entry)))

        found = intervals(search, table, _at_use(table, statistic), level)
        return {"age": entry} | later._named(
            later.lives(found), found, table, Watched()
        )

    def _named(
        self,
        lives: dict[float, Interval],
        reliabilities: Iterator[Interval],
        table: Bunch,
        seen: Watched,
    ) -> dict[str, Any]:
        """Say of each answer whether it lies outside the ages in the data."""
        first, oldest = max(seen.entry, seen.inspection), oldest_age(table)

        def of_life(life: Interval) -> dict[str, bool]:
            if (age := life["estimate"]) is None:
                is_unknown = bool(first) and life["low"] == 0
                return {"before_data": is_unknown, "beyond_data": not is_unknown}
            return {"before_data": 0 < age < first, "beyond_data": age > oldest}

        return {
            "lives": [
                {"percent": p, **lives[p], **of_life(lives[p])} for p in self.percents
            ],
            "reliability": [
                {"age": age, **interval}
                | {"before_data": age < first, "beyond_data": age > oldest}
                for age, interval in zip(self.ages, reliabilities)
            ],
        }


def is_unknown(life: dict[str, Any]) -> bool:
    """Tell whether a life could lie anywhere before the ages that were watched."""
    return bool(life["before_data"] and life["estimate"] is None)


def _mean_life(
    search: MixtureSearch, table: Bunch, level: float, watched: Watched, failed: float
) -> dict[str, Any]:
    """Give the mean life, or the reason why it has no estimate."""
    (mean,) = intervals(search, table, _at_use(table, lambda d: [d.mean()]), level)
    view = view_of(search)
    laws = [_at_use(table, lambda d: d)(fit.distribution) for fit in view.fits]
    infinite_weight = float(view.weights @ [law.mean() == np.inf for law in laws])
    reasons = {
        "late_entry": watched.entry > 0,
        "cure": view.weights @ [law.logsf(np.inf) > -np.inf for law in laws] > MAJORITY,
        "extrapolation": not watched.knows_tail,
        "heavy_tail": infinite_weight > MAJORITY,
        "undetermined": True,
    }
    reason = next(name for name, applies in reasons.items() if applies)
    return mean | {
        "reason": reason if mean["estimate"] is None else None,
        "share_observed": failed,
        "infinite_weight": infinite_weight,
    }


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
