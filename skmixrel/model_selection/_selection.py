"""The whole choice of models, which `MixtureSearch` and `ModelAverage` share.

Candidates are fitted and ranked, and more are added while the ranking shows that one
is missing. Coarsely rounded times get such a ranking for each way of reading them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skmixrel._common import MAJORITY, check_option
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.labels import label_in_grid
from skmixrel._estimators.core.recipe import Recipe
from skmixrel._messages import Message
from skmixrel.distributions._family import parameters_of
from skmixrel.model_selection._candidates import CRITERIA, Candidate, FitOptions, Fitter
from skmixrel.model_selection._ranking import Ranking, idle_component
from skmixrel.model_selection._rounding import TimeGrid
from skmixrel.model_selection._stories import Story


@dataclass(frozen=True)
class Selector:
    """How to choose among models.

    Attributes
    ----------
    first_candidates : callable
        Gives the unfitted candidates for some rows.
    max_components : int
        Larger candidates are added up to this size.
    strict : bool
        Whether too little data, and a spike as the winner, are refused.
    """

    first_candidates: Callable[[Observations], list[Candidate]]
    labels: ArrayLike | None
    options: FitOptions
    max_components: int = 0
    strict: bool = True

    def rankings(self, training: Training) -> list[Ranking]:
        """Return a ranking for each reading of the times, the most central first."""
        grid = TimeGrid.of(training)
        if grid is None:
            return [self.ranking(training)]
        if not grid.is_coarse:
            as_exact = self.ranking(training)
            if not grid.decides(as_exact, self.labels, self.options.criterion):
                return [as_exact]
        return [
            self.ranking(training.unrounded(direction, grid.step))
            for direction in grid.directions()
        ]

    def ranking(self, training: Training) -> Ranking:
        """Rank the candidates on the rows as they stand."""
        data, criterion = training.data, self.options.criterion
        check_option("criterion", criterion, CRITERIA)
        fitter = Fitter.of(training, self.labels, self.options, self.strict)
        fitted: list[Candidate] = []
        new = self.first_candidates(data)
        while True:
            fitted = fitter.added(fitted, new)
            ranking = Ranking.of(fitted, data, criterion)
            self._check_usable(ranking.winner)
            new = _untried(_cures(ranking, data, criterion), fitted)
            new = new or _untried(self._larger(ranking, data), fitted)
            if not new:
                return ranking

    def _check_usable(self, winner: Candidate) -> None:
        if winner.status == "failed" or (self.strict and winner.status == "spike"):
            cause = "No candidate gave a usable fit. The best: "
            raise ValueError(Message(cause, winner.reason))

    def _larger(self, ranking: Ranking, data: Observations) -> list[Candidate]:
        """Give the largest candidates one more component, if they lead."""
        sizes = np.array([c.figures["n_components"] for c in ranking.candidates])
        is_largest = sizes == np.nanmax(sizes)
        leads = is_largest[ranking.order[0]] or ranking.weights @ is_largest > MAJORITY
        if not leads or np.nanmax(sizes) >= self.max_components:
            return []
        largest = [ranking.candidates[k] for k in np.flatnonzero(is_largest)]
        return [_variant(c, c.recipe.with_one_more(data)) for c in largest]


def _cures(ranking: Ranking, data: Observations, criterion: str) -> list[Candidate]:
    """Return the missing cure models of fits in which a population never fails.

    Such a fit is degenerate, and gets no weight. Its cure model is as likely with fewer
    parameters, and is wanted if it would be the heaviest.
    """
    told = {Story.of(c.fit) for c in ranking.candidates if c.is_mixture}
    to_beat = ranking.heaviest.log_evidence(criterion)
    cures = []
    for candidate in ranking.candidates:
        if (idle := idle_component(candidate)) is None:
            continue
        fit = candidate.fit
        story = Story.of(fit)
        is_missing = (
            replace(story, n_lives=story.n_lives - 1, has_cure=True) not in told
        )
        n_spared = len(parameters_of(fit.distribution.components[idle]))
        would_lead = candidate.log_evidence(criterion, n_spared) > to_beat
        if is_missing and would_lead and (cure := fit.recipe.with_cure(idle, data)):
            cures.append(_variant(candidate, cure))
    return cures


def _variant(parent: Candidate, recipe: Recipe) -> Candidate:
    """Return a candidate with ``params`` of its parent's form, where possible."""
    old: BaseEstimator = parent.recipe.estimator
    new: BaseEstimator = recipe.estimator
    is_listed = type(parent.params.get("estimator")) is type(old)
    params = {"estimator": new}
    if type(new) is type(old) and not is_listed:
        before = old.get_params(deep=False)
        after = new.get_params(deep=False).items()
        changes = {key: v for key, v in after if repr(v) != repr(before[key])}
        params = parent.params | changes
    return Candidate(recipe, params, label_in_grid(new, params))


def _untried(missing: list[Candidate], fitted: list[Candidate]) -> list[Candidate]:
    tried = {candidate.name for candidate in fitted}
    by_name = {candidate.name: candidate for candidate in missing}
    return [candidate for name, candidate in by_name.items() if name not in tried]
