"""Fitting a model to resamples as it was fitted to the data, many at a time.

Each resample is fitted in the quickest of three ways that is safe for it:

1. `_from_start`: one Newton climb from the original fit, in a batch with the others.
2. `_searched`: a full search, whose first climb is made in a batch with the others.
3. `_alone`: an ordinary fit of a copy of the estimator.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.diagnosis import Finding
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.stacked import alike
from skmixrel._engine.problem import Problem
from skmixrel._engine.search import together
from skmixrel._engine.search.stages import Maximum, Search
from skmixrel._estimators.core.fitted import Fitted, fitted_of
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe

# The lead in score over every other maximum that lets the original fit be the only
# start. A lead L has a standard deviation of about sqrt(2 L) between resamples, so this
# one is lost in about one of a thousand.
_SAFE_LEAD = 25.0
_MAX_STACKED_ROWS = 100_000  # of one resample, since a stack is not cut into blocks


@dataclass(frozen=True)
class Resample:
    """Simulated rows, with a seed for estimators that have none of their own."""

    data: Observations
    labels: Array | None
    seed: int


class Description(NamedTuple):
    distribution: Any
    findings: Sequence[Finding]


@dataclass(frozen=True)
class Refit:
    """A fit to a resample, which works out only what is asked of it."""

    compute_log_likelihood: Callable[[], float]
    describe: Callable[[], Description]
    is_matched: bool = False  # its components are in the order of the model's

    @property
    def log_likelihood(self) -> float:
        return self.compute_log_likelihood()


@dataclass(frozen=True)
class Refitter:
    """Fits copies of one model, silently.

    Attributes
    ----------
    frame : Problem or None
        One resample's problem, whose model defines x for all of them. It is None if
        resamples cannot climb together.
    start : ndarray or None
        The original fit's x in that model, if no other maximum rivals it. It is then
        the only start of each resample that it takes to a clear maximum.
    """

    original: Fitted
    frame: Problem | None = None
    start: Array | None = None

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, original: Fitted, pilots: Sequence[Resample]) -> Self:
        """Choose how to fit, by a search of each of the first few resamples."""
        alone = cls(original)
        if not (pilots and alone._recipe.is_default_search(pilots[0].data)):
            return alone
        problems = alone._problems(pilots)
        frame = next(iter(problems.values()), None)
        if frame is None or not frame.is_stackable:
            return alone
        searching = cls(original, frame)
        if not original.is_regular:
            return searching
        problems = searching._stackable(problems)
        searches = [alone._search(p, pilots[k]) for k, p in problems.items()]
        floors = [[s.model.locate(original.distribution)] for s in searches]
        openings = together.open_all(searches, floors)
        leads = map(together.lead_of_last, searches, openings)
        if min(leads) >= _SAFE_LEAD:
            return cls(original, frame, start=floors[0][0])
        return searching

    @np.errstate(all="ignore")
    def fit_all(self, resamples: Sequence[Resample]) -> list[Refit | ValueError]:
        """Return each resample's fit, or why there is none."""
        found: dict[int, Refit] = {}
        problems = self._stackable(self._problems(resamples)) if self.frame else {}
        short = {
            k: p
            for k, p in problems.items()
            if len(p.data.faithful.sample) < _MAX_STACKED_ROWS
        }
        if short and self.start is not None:
            found |= self._from_start(short)
        if rest := {k: p for k, p in problems.items() if k not in found}:
            found |= self._searched(rest, resamples)
        return [
            found[k] if k in found else self._alone(resample)
            for k, resample in enumerate(resamples)
        ]

    @cached_property
    def _recipe(self) -> Recipe:
        recipe = self.original.recipe.fresh()
        recipe.settings.verbose = 0
        return recipe

    def _seed(self, resample: Resample) -> int:
        seed = self.original.recipe.settings.random_state
        return seed if isinstance(seed, int) else resample.seed

    def _alone(self, resample: Resample) -> Refit | ValueError:
        recipe = self._recipe.fresh()
        recipe.settings.random_state = self._seed(resample)
        try:
            recipe.check_enough(resample.data)
            training = Training(resample.data, self.original.input_attributes)
            fit = fitted_of(recipe.fit(training, resample.labels))
        except ValueError as error:
            return error
        description = Description(fit.distribution, fit.findings)
        return Refit(lambda: fit.log_likelihood, lambda: description)

    def _problems(self, resamples: Sequence[Resample]) -> dict[int, Problem]:
        problems = {}
        for k, resample in enumerate(resamples):
            try:
                self._recipe.check_enough(resample.data)
                problems[k] = self._recipe.problem(resample.data, resample.labels)
            except ValueError:
                continue  # `_alone` meets this error again, and returns it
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
                partial(_describe_clear, model, maximum.x),
                is_matched=True,
            )
            for (k, problem), maximum in zip(problems.items(), maxima)
            if maximum is not None
        }

    def _searched(
        self, problems: dict[int, Problem], resamples: Sequence[Resample]
    ) -> dict[int, Refit]:
        searches = [self._search(p, resamples[k]) for k, p in problems.items()]
        openings = together.open_all(searches, floors=[() for _ in searches])
        found = {}
        for (k, problem), search, opening in zip(problems.items(), searches, openings):
            maximum = search.run(opening=opening)
            if maximum.value > -np.inf:
                log_likelihood = partial(
                    problem.log_likelihood_of, problem.model, maximum
                )
                found[k] = Refit(
                    log_likelihood, partial(_describe_searched, problem, maximum)
                )
        return found


@np.errstate(all="ignore")
def _describe_clear(model: Model, x: Array) -> Description:
    return Description(model.distribution_at(x), findings=())


@np.errstate(all="ignore")
def _describe_searched(problem: Problem, maximum: Maximum) -> Description:
    fit = problem.described(maximum, regular=True)
    return Description(fit.distribution, fit.findings)
