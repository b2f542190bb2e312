"""Whether times on a grid are too coarse to be taken as exact, and how they were cut.

A hundred failures at exactly one day, with none before, look like a population.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skmixrel._data.observations import Observations
from skmixrel._data.rounding import grid_step, unround
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.inputs import (
    Training,
)
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.univariate import LifetimeMixture
from skmixrel._messages import Advice, Message
from skmixrel.model_selection._candidates import Candidates

# The distortion is a chi-square: 4 is as much as two standard errors.
_COARSE, _DOUBTFUL = 4.0, 0.25
_EARLY_STEPS = 6
_PLAIN = 3.0  # in log-likelihood, or 20 to 1


@dataclass(frozen=True)
class TimeGrid:
    """The grid of the exact failure times, and how much it distorts them."""

    data: Observations
    step: float
    distortion: float

    @classmethod
    def of(cls, data: Observations) -> Self | None:
        """Return the grid, unless there is none or the user has called it exact."""
        if data.n_columns > 1 or data.covariates is not None or data.declared_exact:
            return None
        data = data.with_zeros()
        exact = (data.lower == data.upper)[:, 0]
        weight = None if data.weight is None else data.weight[exact]
        if weight is None:  # far quicker, as it needs no way back to the rows
            time, count = np.unique(data.lower[exact, 0], return_counts=True)
        else:
            time, index = np.unique(data.lower[exact, 0], return_inverse=True)
            count = np.bincount(index, weight)
        time, count = time[count > 0], count[count > 0]
        positive = time > 0
        if positive.sum() < 3 or count.max() < 2 or not (step := grid_step(time)):
            return None
        time, count = time[positive], count[positive]
        variance = np.cov(np.log(time), aweights=count, bias=True)
        shift = np.log1p(-np.minimum(step / time, 1.0) / 2)
        return cls(data, step, float(count @ shift**2 / variance))

    @property
    def is_coarse(self) -> bool:
        return self.distortion > _COARSE

    def changes(self, candidates: Candidates, labels: Any, criterion: str) -> bool:
        """Tell whether the grid moves the estimates, or decides the winner."""
        if self.is_coarse or self.distortion < _DOUBTFUL:
            return self.is_coarse
        results = candidates.results
        size = results["n_parameters"]
        simpler = np.flatnonzero((size < size[candidates.best]) & results["can_win"])
        if not simpler.size:
            return False
        rival = simpler[results["rank"][simpler].argmin()]
        rows = self._read_as("down" if (self.data.upper == 0).any() else "up")
        winner, other = (
            _refitted(candidates.recipes[k], rows, labels, criterion)
            for k in (candidates.best, rival)
        )
        return other < winner

    def plain_direction(self) -> str | None:
        """Return the direction of the rounding if the first few steps show it.

        Rounding up leaves no failure at 0, to the nearest half a step's, and down
        a whole step's. Over so short a time any life is nearly a Weibull.
        """
        horizon = (_EARLY_STEPS + 0.25) * self.step
        exact = self.data.lower == self.data.upper
        if self.data.window or not (exact | (self.data.upper == np.inf)).all():
            return None
        if len(np.unique(self.data.lower[exact & (self.data.lower < horizon)])) < 4:
            return None
        scores = {}
        for rounded, edge in (("up", 0.0), ("nearest", 0.5), ("down", 1.0)):
            rows, last = self._read_as(rounded), (_EARLY_STEPS + edge) * self.step
            late = self.data.lower > horizon
            lower, upper = (
                np.where(late, last, rows.lower),
                np.where(late, np.inf, rows.upper),
            )
            dead = ("dead_on_arrival",) * bool((upper == 0).any())
            model = LifetimeMixture((*dead, "weibull"))
            rows = replace(rows, lower=lower, upper=upper)
            scores[rounded] = _refitted(recipe_of(model), rows, None, "aic") / 2
        if not (self.data.upper == 0).any():
            rival = min(scores["nearest"], scores["down"])
            return "up" if rival - scores["up"] > 2 * _PLAIN else None
        # Units dead on arrival can explain any number of zeros, so that is never
        # plain. It only shows whether the likelier direction fits.
        first, second = sorted(("nearest", "down"), key=scores.__getitem__)
        fits = scores[first] - scores["up"] < _PLAIN
        return first if fits and scores[second] - scores[first] > _PLAIN else None

    def message(self) -> Message:
        cause = (
            f"The failure times lie on a grid with a step of {self.step:g}, which is "
            "coarse enough to change the result: taken as exact, such times can look "
            "like a further population."
        )
        return Message(cause, (Advice.ROUNDED, Advice.OTHER_ROUNDING))

    def _read_as(self, rounded: str) -> Observations:
        fields = {"lower": self.data.lower, "upper": self.data.upper}
        fields |= dict(zip(("entry", "cutoff"), self.data.window or ()))
        cells = unround(fields, rounded, self.step)
        return replace(
            self.data, lower=cells["lower"], upper=cells["upper"], plain=False
        )


def _refitted(recipe: Recipe, rows: Observations, labels: Any, criterion: str) -> float:
    fit = fitted_of(recipe.fresh().fit(Training(rows, {}), labels))
    return fit.criterion(criterion, fit.log_likelihood, rows.n_units)
