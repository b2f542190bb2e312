"""Whether times are too coarse to be taken as exact, and how they were rounded.

A hundred failures at exactly one day, with none before, look like a population.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._data.rounding import grid_step
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.inputs import Training, stored_attributes
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.univariate import LifetimeMixture
from skmixrel.model_selection._ranking import Ranking

# The distortion is a chi-square, so this is a shift of two standard errors.
_COARSE = 4.0
# One standard error of a lone population's location and spread, which would leave 95%
# limits to hold 83% of the time.
_BIASED = 1.0
# Half a standard error. From here up, refits check whether the grid decides the winner.
_DOUBTFUL = 0.25
# Two distinct times always lie on some grid, so they are no sign of rounding.
_MIN_GRID_TIMES = 3
# The steps that are used to tell the direction of the rounding. More would bring more
# failures, but one Weibull would describe them less well.
_EARLY_STEPS = 6
# Those steps must hold more distinct times than the model has parameters, up to three.
_MIN_EARLY_TIMES = 4
# A lead in log-likelihood that counts as clear: a likelihood ratio of 20 to 1.
_CLEAR_LEAD = 3.0
# How far past its recorded time a failure may lie, in steps, for each direction.
# The most central direction is first.
_STEPS_PAST = {"nearest": 0.5, "up": 0.0, "down": 1.0}


@dataclass(frozen=True)
class TimeGrid:
    """The grid of the exact failure times, and how much it matters.

    Attributes
    ----------
    distortion : float
        The chi-square of moving every time by half a step.
    bias : float
        The part of that which moves the mean and the spread of the log times.
    """

    training: Training
    step: float
    distortion: float
    bias: float

    @classmethod
    def of(cls, training: Training) -> Self | None:
        """Return the grid, unless there is none or the user has called it exact."""
        data = training.data
        if data.n_columns > 1 or data.declared_exact:
            return None
        data = data.with_zeros()
        exact = (data.lower == data.upper)[:, 0]
        if data.records:
            exact &= ~data.records.is_hidden
        weight = None if data.weight is None else data.weight[exact]
        if weight is None:  # far quicker, as it needs no inverse index
            time, count = np.unique(data.lower[exact, 0], return_counts=True)
        else:
            time, index = np.unique(data.lower[exact, 0], return_inverse=True)
            count = np.bincount(index, weight)
        time, count = time[count > 0], count[count > 0]
        positive = time > 0
        has_ties = (count >= 2).any()
        if positive.sum() < _MIN_GRID_TIMES or not has_ties:
            return None
        step = grid_step(time)
        if not step:
            return None
        time, count = time[positive], count[positive]
        log_time = np.log(time) - np.average(np.log(time), weights=count)
        deviation = np.sqrt(np.average(log_time**2, weights=count))
        # How far each log time moves if the failure was half a step earlier.
        shift = np.log1p(-np.minimum(step / time, 1.0) / 2) / deviation
        of_mean, of_spread = count @ shift, count @ (shift * log_time / deviation)
        bias = (of_mean**2 + 2 * of_spread**2) / count.sum()
        return cls(training, step, float(count @ shift**2), float(bias))

    @property
    def is_coarse(self) -> bool:
        return self.distortion > _COARSE or self.bias > _BIASED

    def decides(
        self, as_exact: Ranking, labels: ArrayLike | None, criterion: str
    ) -> bool:
        """Tell whether a simpler model beats the winner once the times are rounded."""
        size = as_exact.winner.figures["n_parameters"]
        ranked = (as_exact.candidates[k] for k in as_exact.order)
        rival = next((c for c in ranked if c.figures["n_parameters"] < size), None)
        if rival is None or self.distortion < _DOUBTFUL:
            return False
        rows = self.training.unrounded("down" if self._has_zeros else "up", self.step)
        winner_criterion, rival_criterion = (
            _criterion_of_refit(candidate.recipe, rows, labels, criterion)
            for candidate in (as_exact.winner, rival)
        )
        return rival_criterion < winner_criterion

    def directions(self) -> list[str]:
        """Return the directions of rounding that the data does not rule out."""
        possible, data = self._by_first_steps(), self.training.data
        last_failure = data.upper[data.lower == data.upper].max()
        if last_failure == data.end_of_test:
            # Rounded down, the last failures would have come after the test ended.
            return [direction for direction in possible if direction != "down"]
        return possible

    def _by_first_steps(self) -> list[str]:
        """Return the directions that the first few steps allow.

        Rounding up records no failure at 0. Rounding to the nearest records those of
        the first half step there, and rounding down those of the first full step. Over
        so short a time any life is nearly a Weibull, so one is fitted to each reading.
        """
        data, every = self.training.data.with_zeros(), list(_STEPS_PAST)
        # The quarter step keeps the last grid point in, whatever its rounding error.
        horizon = (_EARLY_STEPS + 0.25) * self.step
        exact = data.lower == data.upper
        if data.window or not (exact | (data.upper == np.inf)).all():
            return every
        if (
            len(np.unique(data.lower[exact & (data.lower < horizon)]))
            < _MIN_EARLY_TIMES
        ):
            return every
        loss = {direction: self._early_loss(direction, horizon) for direction in every}
        if not self._has_zeros:
            return [d for d in every if loss[d] - loss["up"] <= 2 * _CLEAR_LEAD]
        # With units dead on arrival, "up" can explain any number of zeros. So it is
        # never ruled out, and it shows whether the likelier of the others fits.
        least = min(loss["nearest"], loss["down"])
        if least - loss["up"] >= _CLEAR_LEAD:
            return every
        return [d for d in ("nearest", "down") if loss[d] - least <= _CLEAR_LEAD] + [
            "up"
        ]

    @property
    def _has_zeros(self) -> bool:
        return self.training.data.zero is not None

    def _early_loss(self, direction: str, horizon: float) -> float:
        """Return half the AIC of a Weibull, with the rows past ``horizon`` censored."""
        rows = self.training.data.unrounded(direction, self.step)
        censoring_time = (_EARLY_STEPS + _STEPS_PAST[direction]) * self.step
        late = self.training.data.lower > horizon
        lower = np.where(late, censoring_time, rows.lower)
        upper = np.where(late, np.inf, rows.upper)
        families = ("weibull",) if rows.zero is None else ("dead_on_arrival", "weibull")
        recipe = recipe_of(LifetimeMixture(families))
        bare = replace(rows, lower=lower, upper=upper, covariates=None, records=None)
        early = Training(bare, {})
        return _criterion_of_refit(recipe, early, labels=None, criterion="aic") / 2


def read_for_test(
    training: Training, recipe: Recipe, labels: ArrayLike | None
) -> Training:
    """Read coarse times as rounded, in the direction that suits the tested model best.

    A model that a search chose keeps the search's reading.
    """
    if rounding := stored_attributes(recipe.estimator).get("_rounding"):
        return training.unrounded(*rounding)
    grid = TimeGrid.of(training)
    if grid is None or not grid.is_coarse:
        return training
    readings = [training.unrounded(way, grid.step) for way in grid.directions()]
    return min(readings, key=lambda r: _criterion_of_refit(recipe, r, labels, "aic"))


def rounding_in_words(directions: Sequence[str], step: float) -> str:
    """Say how a search has read the failure times."""
    if len(directions) > 1:
        *others, last = directions
        return (
            f"The failure times lie on a grid of {step:g}. They may have been rounded "
            f"{', '.join(others)} or {last}, and the lives and their limits allow for "
            "each. The best model and the ranking are for the first."
        ).replace("nearest", "to the nearest")
    how = "to the nearest" if directions[0] == "nearest" else f"{directions[0]} to a"
    return (
        f"The failure times were read as rounded {how} multiple of {step:g}, as the "
        "earliest ones show."
    )


def _criterion_of_refit(
    recipe: Recipe, training: Training, labels: ArrayLike | None, criterion: str
) -> float:
    fit = fitted_of(recipe.fresh().fit(training, labels))
    return fit.criterion(criterion, fit.log_likelihood, training.data.n_units)
