"""Explanations of a bend other than populations, and what a search says of them.

Several failure modes in every unit, or a failure-free period, can fit as well as a
mixture and foretell quite another future. So the default average weighs them too.
They never win, since programs take the winner for a mixture.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skmixrel._data.observations import Observations
from skmixrel._estimators.competing import CompetingRisks
from skmixrel._estimators.recipe import Recipe, recipe_of
from skmixrel._estimators.univariate import LifetimeMixture
from skmixrel.distributions._family import parameters_of

_MAJORITY = 0.5  # of the weight
_POPULATIONS = ("one population", "two populations", "three populations")

Entry = dict[str, Any]

# A mixture enters the average four times, once for each family. These stories enter
# once or twice, so they would be outvoted. The factor is from the benchmark `average`,
# on other seeds: with 2 the intervals covered too seldom, and with 4 they grew wide.
_OUTVOTED_PRIOR = 3.0
_OUTVOTED: list[Entry] = [
    {"families": ("weibull", "weibull"), "limited": ()},
    {"families": ("weibull", "cure")},
    {"families": ("lognormal", "cure")},
]


def prior_of(entry: Entry) -> float:
    """Return how often a candidate of the default search counts in the average."""
    return _OUTVOTED_PRIOR if entry in _OUTVOTED else 1.0


def other_explanations(data: Observations, labels: Any) -> list[tuple[Entry, Recipe]]:
    """Return their entries and recipes, if they apply.

    They have no groups for labels to name, and describe a single lifetime.
    """
    if data.n_columns > 1 or (labels is not None and np.any(np.asarray(labels) != -1)):
        return []
    modes: list[Entry] = [
        {"families": ("weibull", "weibull"), "limited": ()},
        {"families": ("exponential", "weibull"), "limited": ()},
        {"families": ("weibull", "weibull"), "limited": (0,)},
    ]
    threshold: Entry = {"families": ("weibull_3p",)}
    return [
        *((entry, recipe_of(CompetingRisks(**entry))) for entry in modes),
        (threshold, recipe_of(LifetimeMixture(**threshold))),
    ]


@dataclass(frozen=True)
class Upset:
    """Models that are no mixtures, and hold most of a default search's weight.

    Attributes
    ----------
    model : estimator
        The heaviest of the heaviest kind, and ``index`` its row of the results.
    sentence : str
        The finding, in words.
    """

    model: Any
    index: int
    sentence: str

    @classmethod
    def of(cls, search: Any) -> Self | None:
        """Return the upset of a fitted `MixtureSearch`, if there is one."""
        results = search.results_
        if "can_win" not in results:  # saved before there were other explanations
            return None
        weight = np.where(results["can_win"], 0.0, results["weight"])
        if weight.sum() <= _MAJORITY:
            return None
        is_modes = np.array(["limited" in entry for entry in results["params"]])
        leading = is_modes if weight[is_modes].sum() >= weight.sum() / 2 else ~is_modes
        index = int(np.argmax(weight * leading))
        # The average lists its models from the heaviest down.
        place = np.argsort(-results["weight"], kind="stable").tolist().index(index)
        model = search.average_.estimators_[place]
        sentence = (
            f"{_subject(model)} the data better than "
            f"{_populations(search.best_estimator_)}: such models hold "
            f"{_percent(weight[leading].sum())} of the weight, and all mixtures "
            f"{_percent(1 - weight.sum())}."
        )
        return cls(model, index, sentence)


def _percent(share: float) -> str:
    return (
        "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
    )


def _subject(model: Any) -> str:
    if not isinstance(model, CompetingRisks):
        return "A failure-free period explains"
    if model.limited:
        return "An early failure mode in some units, and another in every unit, explain"
    return "Two failure modes in every unit explain"


def _populations(mixture: Any) -> str:
    n_lives = sum(bool(parameters_of(c)) for c in mixture.components_)
    cured = " and units that never fail" if "cure" in mixture.families else ""
    return _POPULATIONS[n_lives - 1] + cured


def why_not_heaviest(results: dict[str, Any], criterion: str) -> str | None:
    """Say why the winner of a search has less weight than another model, if it has."""
    if "weight" not in results:  # as in format 1
        return None
    best, heaviest = results["rank"].argmin(), results["weight"].argmax()
    if results["weight"][heaviest] <= results["weight"][best]:
        return None
    name = results["name"][heaviest]
    if "can_win" in results and not results["can_win"][heaviest]:
        reason = "It is no mixture, and only a mixture is named as the best."
    elif results["n_parameters"][heaviest] > results["n_parameters"][best]:
        reason = (
            f"{criterion.upper()} is stricter with further parameters: it counts all "
            "units, where the weights count only the failures."
        )
    else:
        reason = (
            f"The weights follow the likelihood more closely than {criterion.upper()}."
        )
    if "prior" in results and results["prior"][heaviest] > results["prior"][best]:
        reason += (
            f" It also counts {results['prior'][heaviest]:g} times, to offset the "
            "many families in which mixtures are tried."
        )
    return (
        f"Why {name} has more weight than the best model: {reason} Lives and "
        "forecasts follow the weights."
    )
