"""A fitted model or an average of them, together with the data that it came from."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array
from skmixrel._data.distinct import gathered
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._engine.problem import Problem
from skmixrel._estimators.core.confounding import Confounding
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import LifetimeDistribution, Mixture
from skmixrel.distributions._composites.conditional import Conditional
from skmixrel.distributions._family import is_one_lifetime
from skmixrel.distributions._value import Distribution
from skmixrel.inference._limits.quantities import Statistic, evaluate, value_or_nan
from skmixrel.inference._limits.tails import Member
from skmixrel.model_selection import MixtureSearch, ModelAverage

_MIN_Z = 1.0  # a region's tolerances scale with its radius, which must not vanish
_MIRROR_RTOL = 1e-6  # allows for sums and roots taken in another order
_SAME_DATA_RTOL = 1e-7  # allows for a log-likelihood summed in another order
_SAME_DATA_ATOL = 1e-6  # likewise near 0; it shrinks with weights that sum to under 1


class OtherDataError(ValueError):
    """The rows are not those that the model was fitted to."""


@dataclass(frozen=True)
class Evidence:
    """What an interval rests on. One model is an average with a single weight.

    ``data`` has the times as they were given, and a fit may take them as rounded. Given
    to a tool as its model, it brings what earlier tools have found out about the fits.
    """

    view: View
    data: Observations
    labels: ArrayLike | None
    _members: dict[float, list[Member]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        model: BaseEstimator,
        X: Lifetimes,
        y: Lifetimes | None = None,
        sample_weight: ArrayLike | None = None,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Read X as the model did, and check that it is the data of the fit."""
        if isinstance(model, cls):
            return model
        model = average_of(model)
        if not isinstance(model, ModelAverage):
            model = recipe_of(model).estimator
        view = view_of(model)
        if not view.takes_covariates:
            X, sample_weight, labels = gathered(X, sample_weight, labels)
        return cls.on(view, view.fits[0].read(X, y, sample_weight), labels)

    @classmethod
    def on(cls, view: View, data: Observations, labels: ArrayLike | None) -> Self:
        """Check that rows that have been read are the data of the fit."""
        labels = view.fits[0].numbered(data, labels)
        _check_same_data(view.fits[0], data, labels)
        return cls(view, data, labels)

    @property
    def distribution(self) -> Any:
        return self.view.distribution

    @property
    def fits(self) -> Sequence[Fitted]:
        return self.view.fits

    @property
    def weights(self) -> Array:
        return self.view.weights

    def among(self, is_kept: Array) -> Self:
        """Return some of the models, for their `members`."""
        fits = [fit for fit, is_chosen in zip(self.fits, is_kept) if is_chosen]
        weights = self.weights[is_kept]
        view = replace(self.view, fits=fits, weights=weights / weights.sum())
        return replace(self, view=view)

    @property
    def has_curvature(self) -> bool:
        return all(fit.error_steps is not None for fit in self.fits)

    @property
    def n_readings(self) -> int:
        """Count the directions in which the times may have been rounded.

        Each has an equal share of the weight. So limits hold for each, if the area that
        they leave in a tail is divided by this number.
        """
        return len({fit.rounding for fit in self.fits})

    @cached_property
    def watched(self) -> Watched:
        if self.view.watched:
            return self.view.watched
        is_assumed = not self.fits[0].is_chosen
        return Watched.of(self.fits, self.weights, self.data, is_assumed)

    @cached_property
    def problems(self) -> list[Problem]:
        readings = {fit.rounding: fit for fit in self.fits}
        rows = {rounding: fit.as_read(self.data) for rounding, fit in readings.items()}
        # Each fit has gaps of its own.
        each = [
            f.as_read(self.data) if self.data.records else rows[f.rounding]
            for f in self.fits
        ]
        return [
            fit.recipe.problem(own, self.labels) for fit, own in zip(self.fits, each)
        ]

    @cached_property
    def confounded(self) -> list[tuple[Fitted, Confounding]]:
        """Return the regressions whose data leaves the life at some rows open."""
        pairs = zip(self.fits, self.problems)
        each = [(fit, fit.recipe.confounding(problem)) for fit, problem in pairs]
        return [(fit, found) for fit, found in each if found and len(found.aliases)]

    def warn_if_undetermined(self, row: object) -> bool:
        """Warn of a regression's row of which the data says nothing, and tell if so."""
        for fit, confounding in self.confounded:
            terms = fit.distribution.coding(row)[None]
            if confounding.is_undetermined(terms).any():
                confounding.warn_if_undetermined(terms)
                return True
        return False

    @property
    def span(self) -> tuple[float, float]:
        """Return the first and the last log time of the data."""
        times = np.append(self.data.lower[:, -1], self.data.upper[:, -1])
        times = times[(times > 0) & (times < np.inf)]
        return float(np.log(times.min())), float(np.log(times.max()))

    def members(self, z: float) -> list[Member]:
        """Return the models, ready for limits at about z standard errors."""
        radius = max(abs(z), _MIN_Z)
        if radius not in self._members:
            models = zip(self.fits, self.weights, self.problems)
            self._members[radius] = [Member(*model, radius) for model in models]
        return self._members[radius]

    def estimate(self, statistic: Statistic) -> Array:
        """Return the statistic of the fit, or say that it lacks a regression's row."""
        try:
            return evaluate(statistic, self.distribution)
        except (AttributeError, ValueError, NotImplementedError) as error:
            is_regression = self.fits[0].recipe.kind.takes_covariates
            if is_regression and _forgets_row(statistic, self.distribution, error):
                raise ValueError(
                    "A regression has a distribution for each row of covariates, so "
                    "statistic must choose one first, such as "
                    "lambda d: d.at(row).ppf(0.1)."
                ) from error
            raise

    def check_statistic(self, statistic: Statistic, estimate: Array) -> None:
        """Raise if an average is asked about components, which its models lack."""
        if len(self.fits) > 1 and self._asks_about_components(statistic, estimate):
            raise ValueError(
                "The models of an average have different components, so statistic "
                "must be a function of the whole distribution, such as lambda d: "
                "d.ppf(0.1). For a weight or a parameter, use best_estimator_."
            )

    def _asks_about_components(self, statistic: Statistic, estimate: Array) -> bool:
        """Tell whether a statistic depends on the components' number or order."""
        for fit in self.fits:
            try:
                if evaluate(statistic, fit.distribution).shape != estimate.shape:
                    return True
            except (AttributeError, IndexError):
                # An error that has nothing to do with the components comes again here.
                value_or_nan(statistic, self._with_all_components(fit))
                return True
        average = self.distribution
        mirrored = Mixture(average.components[::-1], average.weights[::-1])
        try:
            value = evaluate(statistic, mirrored)
        except (AttributeError, IndexError):  # only the order has changed
            return True
        return not np.allclose(
            value, estimate, rtol=_MIRROR_RTOL, atol=0, equal_nan=True
        )

    def _with_all_components(self, chosen: Fitted) -> Mixture:
        """Return one model's distribution, as the average with no weight on others."""
        weights = []
        for fit in self.fits:
            law = fit.distribution
            part = law.weights if isinstance(law, Mixture) else np.ones(1)
            weights.append(part if fit is chosen else np.zeros(len(part)))
        return Mixture(self.distribution.components, np.concatenate(weights))


view_of.register(Evidence, lambda evidence: evidence.view)


def average_of(model: BaseEstimator | Distribution) -> BaseEstimator | Distribution:
    """Return a search's average, and any other model as it is."""
    if isinstance(model, MixtureSearch):
        check_is_fitted(model)
        return model.average_
    if hasattr(model, "best_estimator_"):  # one of scikit-learn's searches
        return average_of(model.best_estimator_)
    return model


def check_one_lifetime(
    user: str, model: BaseEstimator | Distribution, view: View
) -> None:
    """Raise unless the model gives one lifetime, and knows how sure it is."""
    if not (view.takes_covariates or is_one_lifetime(view.distribution)):
        raise ValueError(
            f"{user} needs a model of one column of lifetimes. Pass its "
            f"distribution's {view.kinds[0].one_lifetime}, "
            "which is then taken as known, with X of that one column."
        )
    if not (view.fits or view.draws or isinstance(model, LifetimeDistribution)):
        raise ValueError(
            "This model does not know how uncertain its fit is. Use a "
            "mixture that is fitted with labels=."
        )


class _Spy:
    """A distribution that notes the last attribute that it was asked for."""

    def __init__(self, real: Distribution) -> None:
        self._real, self.last_asked = real, ""

    def __getattr__(self, name: str) -> object:
        self.last_asked = name
        return getattr(self._real, name)


def _forgets_row(
    statistic: Statistic, regression: Distribution, error: Exception
) -> bool:
    """Tell whether an error came of asking a regression for what only a row has."""
    if isinstance(error, AttributeError):
        law = error.obj
        return isinstance(law, Conditional) and hasattr(law.base, error.name or "")
    # An average of regressions has a lifetime's methods, which fail in several ways.
    spy = _Spy(regression)
    with suppress(Exception):  # the caller has the error from the real distribution
        statistic(spy)
    name = spy.last_asked
    return not name.startswith("_") and hasattr(LifetimeDistribution, name)


def _check_same_data(fit: Fitted, data: Observations, labels: ArrayLike | None) -> None:
    total = fit.total_log_likelihood(data, labels)
    if not np.isclose(
        total,
        fit.log_likelihood,
        rtol=_SAME_DATA_RTOL,
        atol=_SAME_DATA_ATOL * min(1, data.n_units),
    ):
        raise OtherDataError(
            f"This is not the data of the fit: its log-likelihood is {total:.6g}, and "
            f"the fit's is {fit.log_likelihood:.6g}. Pass the same X, sample_weight "
            "and labels."
        )
