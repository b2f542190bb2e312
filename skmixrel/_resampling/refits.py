"""Fitting a model to resamples as it was fitted to the data, many at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.stacked import alike
from skmixrel._engine.problem import Problem
from skmixrel._engine.search import together
from skmixrel._engine.search.stages import Maximum, Search
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe

# A lead varies between resamples by about the root of twice itself, so this one is
# lost in about one of a thousand.
_SAFE_LEAD = 25.0
_MOST_ROWS = 100_000  # of one resample in a stack, which is not cut into blocks


@dataclass(frozen=True)
class Resample:
    """Simulated rows, with a seed for estimators that have none of their own."""

    data: Observations
    labels: Array | None
    seed: int


class Description(NamedTuple):
    distribution: Any
    degenerate: bool


@dataclass(frozen=True)
class Refit:
    """A fit to a resample, which works out only what is asked of it."""

    height: Callable[[], float]
    describe: Callable[[], Description]
    is_matched: bool = False  # its components are in the order of the model's

    @property
    def log_likelihood(self) -> float:
        return self.height()


@dataclass(frozen=True)
class Refitter:
    """Fits copies of one model, silently.

    Attributes
    ----------
    frame : Problem or None
        Some resample's problem, if resamples can climb together.
    start : ndarray or None
        The fit's own x in that frame, if it has no rival. It is then the only start
        of each resample that it takes to a clear maximum.
    """

    like: Fitted
    frame: Problem | None = None
    start: Array | None = None

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, like: Fitted, pilots: Sequence[Resample]) -> Self:
        """Choose how to fit, by a search of each of the first few resamples."""
        alone = cls(like)
        if not (pilots and alone._recipe.is_usual(pilots[0].data)):
            return alone
        problems = alone._problems(pilots)
        if not problems or not (frame := next(iter(problems.values()))).stacks:
            return alone
        searching = cls(like, frame)
        if not like.is_regular:
            return searching
        problems = searching._stackable(problems)
        searches = [alone._search(p, pilots[k]) for k, p in problems.items()]
        floors = [[s.model.locate(like.distribution)] for s in searches]
        leads = map(
            together.lead_of_last, searches, together.open_all(searches, floors)
        )
        return cls(like, frame, floors[0][0]) if min(leads) >= _SAFE_LEAD else searching

    @np.errstate(all="ignore")
    def fit_all(self, resamples: Sequence[Resample]) -> list[Refit | ValueError]:
        """Return each resample's fit, or why there is none."""
        found: dict[int, Refit] = {}
        problems = self._stackable(self._problems(resamples)) if self.frame else {}
        short = {
            k: p
            for k, p in problems.items()
            if len(p.data.faithful.sample) < _MOST_ROWS
        }
        if short and self.start is not None:
            found |= self._from_start(short)
        if rest := {k: p for k, p in problems.items() if k not in found}:
            found |= self._searched(rest, resamples)
        return [found.get(k) or self._alone(own) for k, own in enumerate(resamples)]

    @cached_property
    def _recipe(self) -> Recipe:
        recipe = self.like.recipe.fresh()
        recipe.settings.verbose = 0
        return recipe

    def _seed(self, resample: Resample) -> int:
        seed = self.like.recipe.settings.random_state
        return seed if isinstance(seed, int) else resample.seed

    def _alone(self, resample: Resample) -> Refit | ValueError:
        recipe = self._recipe.fresh()
        recipe.settings.random_state = self._seed(resample)
        try:
            recipe.check_enough(resample.data)
            training = Training(resample.data, self.like.input_attributes)
            fit = fitted_of(recipe.fit(training, resample.labels))
        except ValueError as error:
            return error
        description = Description(fit.distribution, fit.estimator.degenerate_)
        return Refit(lambda: fit.log_likelihood, lambda: description)

    def _problems(self, resamples: Sequence[Resample]) -> dict[int, Problem]:
        problems = {}
        for k, resample in enumerate(resamples):
            try:
                self._recipe.check_enough(resample.data)
                problems[k] = self._recipe.problem(resample.data, resample.labels)
            except ValueError:
                continue  # its own fit raises this again
        return problems

    def _stackable(self, problems: dict[int, Problem]) -> dict[int, Problem]:
        assert self.frame is not None
        rows = self.frame.data.exact.sample
        return {k: p for k, p in problems.items() if alike(rows, p.data.exact.sample)}

    def _search(self, problem: Problem, resample: Resample) -> Search:
        options = self._recipe.options(problem, self._seed(resample))
        return Search(problem.model, problem.data, options)

    def _from_start(self, problems: dict[int, Problem]) -> dict[int, Refit]:
        assert self.frame is not None and self.start is not None
        model, options = self.frame.model, self._recipe.options(self.frame, 0)
        rows = [problem.data for problem in problems.values()]
        maxima = together.clear_maxima(
            model, self.frame.data, self.start, rows, options
        )
        return {
            k: Refit(
                partial(problem.log_likelihood_of, model, maximum),
                partial(_clear, model, maximum.x),
                is_matched=True,
            )
            for (k, problem), maximum in zip(problems.items(), maxima)
            if maximum is not None
        }

    def _searched(
        self, problems: dict[int, Problem], resamples: Sequence[Resample]
    ) -> dict[int, Refit]:
        searches = [self._search(p, resamples[k]) for k, p in problems.items()]
        openings = together.open_all(searches, [()] * len(searches))
        found = {}
        for (k, problem), search, opening in zip(problems.items(), searches, openings):
            maximum = search.run(opening=opening)
            if maximum.value > -np.inf:
                height = partial(problem.log_likelihood_of, problem.model, maximum)
                found[k] = Refit(height, partial(_described, problem, maximum))
        return found


@np.errstate(all="ignore")
def _clear(model: Model, x: Array) -> Description:
    return Description(model.distribution_at(x), degenerate=False)


@np.errstate(all="ignore")
def _described(problem: Problem, maximum: Maximum) -> Description:
    fit = problem.described(maximum, regular=True)
    return Description(fit.distribution, bool(fit.findings))
