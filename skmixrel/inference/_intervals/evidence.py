"""A fitted model or an average of them, together with the data that it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._data.observations import Observations
from skmixrel._engine.problem import Problem
from skmixrel._estimators.core.confounding import Confounding
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._estimators.core.view import View, view_of
from skmixrel.distributions import Mixture
from skmixrel.inference._limits.quantities import Statistic, evaluate
from skmixrel.inference._limits.tails import Member
from skmixrel.model_selection import ModelAverage

_CLEAR_WINNER = 0.9  # of the weight


class OtherDataError(ValueError):
    """The rows are not those that the model was fitted to."""


@dataclass(frozen=True)
class Evidence:
    """What an interval rests on. One model is an average with a single weight."""

    distribution: Any
    fits: Sequence[Fitted]
    weights: Array
    data: Observations
    labels: Any

    @classmethod
    def of(cls, model: Any, X: Any, y: Any, sample_weight: Any, labels: Any) -> Self:
        """Read X as the model did, and check that it is the data of the fit."""
        if not isinstance(model, ModelAverage):
            _warn_of_rivals(model)
            model = recipe_of(model).estimator
        view = view_of(model)
        return cls.on(view, view.fits[0].read(X, y, sample_weight), labels)

    @classmethod
    def on(cls, view: View, data: Observations, labels: Any) -> Self:
        """Do the same with rows that have been read."""
        _check_same_data(view.fits[0], data, labels)
        return cls(view.distribution, view.fits, view.weights, data, labels)

    @property
    def has_curvature(self) -> bool:
        return all(fit.error_steps is not None for fit in self.fits)

    @cached_property
    def problems(self) -> list[Problem]:
        return [fit.recipe.problem(self.data, self.labels) for fit in self.fits]

    @cached_property
    def confounded(self) -> list[tuple[Fitted, Confounding]]:
        """Return the regressions whose data leaves the life at some rows open."""
        pairs = zip(self.fits, self.problems)
        each = [(fit, fit.recipe.confounding(problem)) for fit, problem in pairs]
        return [(fit, found) for fit, found in each if found and len(found.aliases)]

    @property
    def span(self) -> tuple[float, float]:
        """Return the first and the last log time of the data."""
        times = np.append(self.data.lower[:, -1], self.data.upper[:, -1])
        times = times[(times > 0) & (times < np.inf)]
        return float(np.log(times.min())), float(np.log(times.max()))

    def members(self, z: float) -> list[Member]:
        """Return the models, ready for limits at about z standard errors."""
        parts = zip(self.fits, self.weights, self.problems)
        return [Member(*part, max(abs(z), 1.0)) for part in parts]

    def check_statistic(self, statistic: Statistic, estimate: Array) -> None:
        """Raise if an average is asked about components, which its models lack."""
        if len(self.fits) == 1:
            return
        whole = self.distribution
        mirrored = Mixture(whole.components[::-1], whole.weights[::-1])
        try:
            values = [evaluate(statistic, fit.distribution) for fit in self.fits]
            sound = all(value.shape == estimate.shape for value in values)
            same = evaluate(statistic, mirrored)
            sound &= np.allclose(same, estimate, rtol=1e-6, atol=0, equal_nan=True)
        except (AttributeError, IndexError):
            sound = False
        if not sound:
            raise ValueError(
                "The models of an average have different components, so statistic "
                "must be a function of the whole distribution, such as lambda d: "
                "d.ppf(0.1). For a weight or a parameter, use best_estimator_."
            )


def _warn_of_rivals(search: Any) -> None:
    weights = getattr(search, "results_", {}).get("weight")
    if weights is not None and weights[search.best_index_] < _CLEAR_WINNER:
        warn(
            "This interval takes the search's winner as the true model, but the winner "
            f"holds only {weights[search.best_index_]:.0%} of the weight, so it is "
            "likely to be too narrow. Pass search.average_ to allow for the choice of "
            "model, or search.best_estimator_ to ask about the winner alone."
        )


def _check_same_data(fit: Fitted, data: Observations, labels: Any) -> None:
    total = fit.total(data, labels)
    if not np.isclose(
        total, fit.log_likelihood, rtol=1e-7, atol=1e-6 * min(1, data.n_units)
    ):
        raise OtherDataError(
            f"This is not the data of the fit: its log-likelihood is {total:.6g}, and "
            f"the fit's is {fit.log_likelihood:.6g}. Pass the same X, sample_weight "
            "and labels."
        )
