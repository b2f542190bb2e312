"""What a search says in words: which explanation leads, and why its winner may not."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from skmixrel._common import TINY
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions._family import parameters_of

MAJORITY = 0.5  # of the weight, with which some of an average's models are believed
# A gap in log-likelihood that is too small for the data to tell two models apart.
_SAME_EXPLANATION = 1.0
_POPULATIONS = ("one population", "two populations", "three populations")


@dataclass(frozen=True)
class BetterExplanation:
    """Models that are not mixtures, and hold most of a default search's weight.

    Attributes
    ----------
    model : estimator
        The heaviest model of the leading kind: failure modes, or a threshold.
    index : int
        Its row of the search's results.
    sentence : str
        The finding, in words.
    """

    model: BaseEstimator
    index: int
    sentence: str

    @classmethod
    def of(cls, search: BaseEstimator) -> Self | None:
        """Return the better explanation of a fitted `MixtureSearch`, if any."""
        results = search.results_
        if "can_win" not in results:  # saved before there were other explanations
            return None
        others = [
            (row, model)
            for row, model in _averaged(search)
            if not (results["can_win"][row] or _repeats(model, search.best_estimator_))
        ]
        modes = [pair for pair in others if _has_causes(pair[1])]
        threshold = [pair for pair in others if pair not in modes]

        def weight_of(pairs: list[tuple[int, Any]]) -> float:
            return sum(results["weight"][row] for row, _ in pairs)

        if weight_of(others) <= MAJORITY:
            return None
        leading = max(modes, threshold, key=weight_of)
        index, model = leading[0]
        mixtures = results["weight"][results["can_win"]].sum()
        sentence = (
            f"{_subject(model)} the data better than "
            f"{_populations(search.best_estimator_)}: such models hold "
            f"{_percent(weight_of(leading))} of the weight, and all mixtures "
            f"{_percent(mixtures)}."
        )
        return cls(model, index, sentence)


@dataclass(frozen=True)
class HeavierMixture:
    """A mixture whose number of populations has more weight than the winner's.

    The ranking counts survivors too, so with few failures its winner can be a single
    population that has next to no weight.

    Attributes
    ----------
    model : estimator
        The heaviest mixture with that number of populations.
    index : int
        Its row of the search's results.
    """

    model: BaseEstimator
    index: int

    @classmethod
    def of(cls, search: BaseEstimator) -> Self | None:
        """Return that of a fitted `MixtureSearch`, unless other models explain more."""
        results = search.results_
        if "can_win" not in results or BetterExplanation.of(search):
            return None
        most = weight_of_count(search, search.best_index_, search.best_estimator_)
        heavier, counts_seen = None, {results["n_components"][search.best_index_]}
        for row, model in _averaged(search):
            count = results["n_components"][row]
            if count in counts_seen or not results["can_win"][row]:
                continue
            counts_seen.add(count)
            if (weight := weight_of_count(search, row, model)) > most:
                heavier, most = cls(model, row), weight
        return heavier


def weight_of_count(search: BaseEstimator, row: int, mixture: BaseEstimator) -> float:
    """Return the weight of the models with as many populations as this row's."""
    results = search.results_
    counts = results["n_components"]
    is_same = results["can_win"] & (counts == counts[row])
    for other, model in _averaged(search):
        is_same[other] |= _repeats(model, mixture)
    return float(results["weight"][is_same].sum())


def _averaged(search: BaseEstimator) -> list[tuple[int, BaseEstimator]]:
    """Return the average's models with their rows. It lists the heaviest first."""
    rows = np.argsort(-search.results_["weight"], kind="stable").tolist()
    return list(zip(rows, search.average_.estimators_))


def _repeats(model: BaseEstimator, mixture: BaseEstimator) -> bool:
    """Tell whether a limited mode only restates a mixture's weak population.

    If the weak units are gone before the others begin to fail, the two are one model.
    """
    lead = model.log_likelihood_ - mixture.log_likelihood_
    is_limited = _has_causes(model) and bool(model.limited)
    return (
        is_limited
        and _n_failing_populations(mixture) > 1
        and abs(lead) < _SAME_EXPLANATION
    )


def _has_causes(model: BaseEstimator) -> bool:
    return recipe_of(model).kind.has_causes


def _n_failing_populations(mixture: BaseEstimator) -> int:
    """Count the components but for cure and dead on arrival: those with parameters."""
    return sum(bool(parameters_of(c)) for c in mixture.components_)


def _percent(weight: float) -> str:
    if weight < 0.01:
        return "under 1%"
    if weight > 0.99:
        return "over 99%"
    return f"{weight:.0%}"


def _subject(model: BaseEstimator) -> str:
    if not _has_causes(model):
        return "A failure-free period explains"
    if model.limited:
        return "An early failure mode in some units, and another in every unit, explain"
    return "Two failure modes in every unit explain"


def _populations(mixture: BaseEstimator) -> str:
    cured = " and units that never fail" if "cure" in mixture.families else ""
    return _POPULATIONS[_n_failing_populations(mixture) - 1] + cured


def why_not_heaviest(results: dict[str, Any], criterion: str) -> str | None:
    """Say why the winner of a search has less weight than another model, if it has."""
    if "weight" not in results:  # as in format 1
        return None
    best, heaviest = results["rank"].argmin(), results["weight"].argmax()
    if results["weight"][heaviest] <= results["weight"][best]:
        return None
    label, prior = criterion.upper(), results.get("prior")
    # The floor avoids a division by zero.
    ratio = results["weight"][heaviest] / max(results["weight"][best], TINY)
    if results[criterion][heaviest] < results[criterion][best]:
        reason = f"It has the lower {label}, but only a mixture can rank first."
    elif prior is not None and ratio < prior[heaviest] / prior[best]:
        reason = (
            f"It counts {prior[heaviest]:g} times, so as not to be outvoted by the "
            "mixtures that are tried in four families."
        )
    elif criterion == "icl":
        reason = "ICL also asks that populations be well apart, and the weights do not."
    else:
        reason = (
            f"{label} is stricter with further parameters: it counts all units, where "
            "the weights count only the failures."
        )
    return (
        f"Why {results['name'][heaviest]} has more weight than "
        f"{results['name'][best]}, which ranks first: {reason} "
        "Lives and forecasts follow the weights."
    )
