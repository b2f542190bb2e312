"""The Weibull power-law mixture of Hirose and Komori."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array, check_integer, public
from skmixrel._data.checks import refuse
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import PowerLawKernel
from skmixrel._engine.likelihood import scoring
from skmixrel._engine.likelihood.model import Component
from skmixrel._engine.rows.resolutions import Resolutions
from skmixrel._estimators.core import kinds
from skmixrel._estimators.core.recipe import Recipe, recipe_of
from skmixrel._estimators.docstrings import documented
from skmixrel._estimators.mixin import EMMixin
from skmixrel._numerics.roots import solve_increasing
from skmixrel.distributions import Mixture, Weibull, WeibullPowerLaw
from skmixrel.distributions._base import probabilities
from skmixrel.distributions._family import Family, draw_between, moved

_COMMON = ("shape", "pivot_age", "pivot_strength")
# Where `age_at` looks for a crossing, in log(age / pivot_age). The steps are 0.01 near
# the pivot and widen out to ±670, which spans nearly all floats.
_LOG_AGES = np.sinh(np.linspace(-7.2, 7.2, 1441))
# Quantiles of the training ages that a fit keeps: enough to stand for their
# distribution, and few enough to keep a saved model small.
_STORED_AGES = 256


@public("skmixrel")
@documented
class WeibullPowerLawMixture(EMMixin, ClusterMixin, BaseEstimator):
    """Mixture of groups whose strength falls with age at different rates.

    X is ``[age, strength]``. The age is exact; the strength may be censored, or
    an interval from a step-stress test. In group k the strength is Weibull with
    a common ``shape`` and the scale ``pivot_strength * (age/pivot_age)**-exponent``.
    Those four names serve in ``fixed``. The likelihood is conditional on age,
    and groups are ordered by rising exponent.

    Parameters
    ----------
    %(n_components)s
    %(parameters)s

    Attributes
    ----------
    shape_ : float
        The Weibull shape of strength.
    exponents_ : ndarray of shape (n_components,)
        Each group's rate of degradation.
    pivot_ : ndarray of shape (2,)
        The age and the strength scale at which all lines meet. One line has no
        pivot, and reports its point at the geometric mean age.
    %(attributes)s
    """

    shape_: float
    exponents_: Array
    pivot_: Array
    _ages: Array

    def distribution_at(self, age: float) -> Mixture:
        """Return the mixture of strengths at one age."""
        check_is_fitted(self)
        return self.distribution_.at(age)

    def age_at(self, strength: ArrayLike, probability: ArrayLike) -> Any:
        """Return the age by which a fraction of the units has fallen to a strength.

        Parameters
        ----------
        strength, probability : float or array-like

        Returns
        -------
        float or ndarray
            The last age at which that fraction is reached from below. Infinite
            if it never is, and 0 if the fraction is larger at every age.
        """
        check_is_fitted(self)
        strength, probability = np.broadcast_arrays(
            strength, probabilities(probability)
        )
        if not np.all((strength > 0) & np.isfinite(strength)):
            raise ValueError(f"strength must be positive and finite; got {strength}.")
        with np.errstate(all="ignore"):
            log_ages = list(map(self._log_age_at, strength.flat, probability.flat))
            ages = (self.pivot_[0] * np.exp(log_ages)).reshape(strength.shape)
        return ages[()]  # a scalar for scalar arguments

    def _log_age_at(self, strength: float, probability: float) -> float:
        """Return `age_at` for one strength, as log(age / pivot_age)."""

        def fraction_weaker(log_age: Array) -> Array:
            log_decline = np.multiply.outer(log_age, self.exponents_)
            log_ratio = np.log(strength / self.pivot_[1]) + log_decline
            return -np.expm1(-np.exp(self.shape_ * log_ratio)) @ self.weights_

        # A group that gains strength makes the fraction fall at first, so scan for
        # the last place where it rises through the probability.
        below = fraction_weaker(_LOG_AGES) < probability
        rises = np.flatnonzero(below[:-1] & ~below[1:])
        if not rises.size:
            return np.inf if below.any() else -np.inf
        low, high = _LOG_AGES[rises[-1]], _LOG_AGES[rises[-1] + 1]
        return float(
            solve_increasing(fraction_weaker, np.array(probability), low, high)
        )


class _PowerLawRecipe(Recipe):
    estimator: WeibullPowerLawMixture
    kernel_type = PowerLawKernel
    kind = kinds.POWER_LAW

    def check_columns(self, table: Observations) -> None:
        if table.n_columns != 2:
            raise ValueError(
                "X must have the two columns [age, strength]; got "
                f"n_features={table.n_columns}."
            )
        age = table.lower[:, 0]
        refuse(
            age != table.upper[:, 0],
            "age",
            age,
            "The age, column 0, cannot be censored",
        )
        refuse(age == 0, "age", age, "A power law has no value at an age of 0")

    def arranged(self, table: Observations) -> Observations:
        return with_age_apart(table)

    def families(self, data: Observations) -> list[Family]:
        n_components = check_integer("n_components", self.estimator.n_components)
        return [Family(WeibullPowerLaw(1, 1, 1, 1))] * n_components

    def components(self, data: Observations) -> list[Component]:
        components = super().components(data)
        for name in _COMMON:
            if len({np.asarray(c.fixed.get(name)).tolist() for c in components}) > 1:
                raise ValueError(
                    f"{name} is common to all groups; fix it with one value."
                )
        if len(components) > 1:
            return [c.tied(_COMMON, "shared") for c in components]
        if {"pivot_age", "pivot_strength"} & set(components[0].fixed):
            return components
        # Any point of a single line could be its pivot, so hold it at the mean log age.
        centre = np.average(_log_ages(data), weights=data.weight)
        return [replace(components[0], pinned={"pivot_age": centre})]

    def check_enough(self, data: Observations) -> None:
        super().check_enough(data)
        ages = np.exp(_log_ages(data))
        ages = ages if data.weight is None else ages[data.weight > 0]
        if ages.min() == ages.max():
            raise ValueError(
                f"X has too few distinct ages: all n_samples={len(ages)} are "
                f"{ages[0]:g}, and a power law needs at least 2. For strengths at one "
                "age, use WeibullMixture."
            )

    def extra_attributes(self, mixture: Mixture, data: Resolutions) -> dict[str, Any]:
        first = mixture.components[0]
        levels = np.arange(0.5, _STORED_AGES) / _STORED_AGES
        log_ages = np.quantile(
            data.coarse.covariates[0],
            levels,
            weights=data.coarse.weight,
            method="inverted_cdf",
        )
        return {
            "shape_": first.shape,
            "exponents_": np.array([c.exponent for c in mixture.components]),
            "pivot_": np.array([first.pivot_age, first.pivot_strength]),
            "_ages": np.exp(log_ages),  # for `sample`, which is given no ages
        }

    def draw(
        self, labels: Array, rng: np.random.Generator, like: Observations | None = None
    ) -> tuple[Array, Array]:
        model = self.estimator
        if like is None:
            age = rng.choice(model._ages, len(labels))
        else:
            age = np.exp(_log_ages(like))
        pivot_age, pivot_strength = model.pivot_
        log_decline = model.exponents_[labels] * np.log(age / pivot_age)
        log_scale = np.log(pivot_strength) - log_decline
        weibull = moved(Weibull(1, 1), [np.log(model.shape_), log_scale])
        low, high = np.zeros(len(age)), np.full(len(age), np.inf)
        if like is not None and like.window is not None:
            low, high = (ends[:, 0] for ends in like.window)
        strength = draw_between(weibull, low, high, rng)
        columns = [age, strength] if like is None else [strength]
        return np.column_stack(columns), labels


def with_age_apart(table: Observations) -> Observations:
    """Return rows of a strength, with the log of column 0 as their covariate."""
    return replace(table.columns(slice(1, 2)), covariates=np.log(table.lower[:, :1]))


def likeliest_lines(mixture: Mixture, table: Observations) -> Array:
    """Return the most probable group of each row of an age and a strength."""
    rows = with_age_apart(table)
    scorer = scoring.Scorer(mixture, PowerLawKernel, rows, relative=True)
    return scorer.likeliest(mixture.weights)


def training_ages(model: BaseEstimator) -> Array:
    """Return typical ages of the data that a power law was fitted to."""
    return model._ages


def _log_ages(data: Observations) -> Array:
    assert data.covariates is not None
    return data.covariates[:, 0]


@recipe_of.register
def _(estimator: WeibullPowerLawMixture, name: str = "") -> Recipe:
    return _PowerLawRecipe(estimator)
