"""Whether times are too coarse to be taken as exact, and how they were rounded.

A hundred failures at exactly one day, with none before, look like a population.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._data.observations import Observations
from skmixrel._data.rounding import grid_step, unround
from skmixrel._estimators.core.fitted import fitted_of
from skmixrel._estimators.core.inputs import Training
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.univariate import LifetimeMixture
from skmixrel._messages import Advice, Message
from skmixrel.model_selection._candidates import Candidates

# The distortion is a chi-square, so this is a shift of two standard errors.
_COARSE = 4.0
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
_STEPS_PAST = {"up": 0.0, "nearest": 0.5, "down": 1.0}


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
        variance = np.cov(np.log(time), aweights=count, bias=True)
        # How far each log time moves if the failure was half a step earlier.
        shift = np.log1p(-np.minimum(step / time, 1.0) / 2)
        return cls(data, step, float(count @ shift**2 / variance))

    @property
    def is_coarse(self) -> bool:
        return self.distortion > _COARSE

    def changes(
        self, candidates: Candidates, labels: ArrayLike | None, criterion: str
    ) -> bool:
        """Tell whether the grid moves the estimates, or decides the winner."""
        if self.is_coarse:
            return True
        if self.distortion < _DOUBTFUL:
            return False
        results = candidates.results
        size = results["n_parameters"]
        simpler = np.flatnonzero((size < size[candidates.best]) & results["can_win"])
        if not simpler.size:
            return False
        rival = simpler[results["rank"][simpler].argmin()]
        rows = self._read_as("down" if (self.data.upper == 0).any() else "up")
        winner_criterion, rival_criterion = (
            _criterion_of_refit(candidates.recipes[k], rows, labels, criterion)
            for k in (candidates.best, rival)
        )
        return rival_criterion < winner_criterion

    def evident_direction(self) -> str | None:
        """Return the direction of the rounding if the first few steps show it.

        Rounding up records no failure at 0. Rounding to the nearest records those of
        the first half step there, and rounding down those of the first full step. Over
        so short a time any life is nearly a Weibull, so one is fitted to each reading.
        """
        # The quarter step keeps the last grid point in, whatever its rounding error.
        horizon = (_EARLY_STEPS + 0.25) * self.step
        exact = self.data.lower == self.data.upper
        if self.data.window or not (exact | (self.data.upper == np.inf)).all():
            return None
        early_times = np.unique(self.data.lower[exact & (self.data.lower < horizon)])
        if len(early_times) < _MIN_EARLY_TIMES:
            return None
        loss = {rounded: self._early_loss(rounded, horizon) for rounded in _STEPS_PAST}
        if not (self.data.upper == 0).any():
            rival = min(loss["nearest"], loss["down"])
            return "up" if rival - loss["up"] > 2 * _CLEAR_LEAD else None
        # With units dead on arrival, "up" can explain any number of zeros. So it is
        # never chosen here, and only shows whether the likelier direction fits.
        first, second = sorted(("nearest", "down"), key=loss.__getitem__)
        fits_well = loss[first] - loss["up"] < _CLEAR_LEAD
        is_clear = loss[second] - loss[first] > _CLEAR_LEAD
        return first if fits_well and is_clear else None

    def _early_loss(self, rounded: str, horizon: float) -> float:
        """Return half the AIC of a Weibull, with the rows past ``horizon`` censored."""
        rows = self._read_as(rounded)
        censoring_time = (_EARLY_STEPS + _STEPS_PAST[rounded]) * self.step
        late = self.data.lower > horizon
        lower = np.where(late, censoring_time, rows.lower)
        upper = np.where(late, np.inf, rows.upper)
        families = (
            ("dead_on_arrival", "weibull") if (upper == 0).any() else ("weibull",)
        )
        recipe = recipe_of(LifetimeMixture(families))
        rows = replace(rows, lower=lower, upper=upper)
        return _criterion_of_refit(recipe, rows, labels=None, criterion="aic") / 2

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


def _criterion_of_refit(
    recipe: Recipe, rows: Observations, labels: ArrayLike | None, criterion: str
) -> float:
    fit = fitted_of(recipe.fresh().fit(Training(rows, {}), labels))
    return fit.criterion(criterion, fit.log_likelihood, rows.n_units)
