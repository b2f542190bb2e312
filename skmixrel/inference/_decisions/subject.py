"""The model that a decision is for, and how sure it is of a saving."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator

from skmixrel._common import MAJORITY, Array
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.tables import unit_of
from skmixrel._engine.likelihood.model import Model
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.core.watched import Watched
from skmixrel._estimators.covariates.coding import Row
from skmixrel.distributions import LifetimeDistribution, Mixture
from skmixrel.distributions._value import Distribution
from skmixrel.inference._decisions.policies import Policy, Ratios
from skmixrel.inference._intervals.bootstrap import N_RESAMPLES, bootstrap_values
from skmixrel.inference._intervals.evidence import (
    Evidence,
    average_of,
    check_one_lifetime,
)
from skmixrel.inference._limits.quantities import Curve
from skmixrel.inference._limits.solve import limits

_N_DRAWS = 1000  # from a posterior; these leave 25 in each tail at 95%
_N_CURVES = 50  # fewer draws for the cost curve, which is only their mean
# A cost ratio beyond e to this power counts as an open end. No decision tells it apart.
_LARGEST_LOG_RATIO = 7.0


@dataclass(frozen=True)
class Subject:
    """A model's view, with the data of its fit and, for a regression, a row."""

    view: View
    evidence: Evidence | None
    row: Row | None
    unit: str | None

    @classmethod
    def of(
        cls,
        model: BaseEstimator | Distribution,
        X: Lifetimes | None,
        y: Lifetimes | None,
        row: Row | None,
        sample_weight: ArrayLike | None,
        labels: ArrayLike | None,
    ) -> Self:
        model = average_of(model)
        view = view_of(model)
        check_one_lifetime("A decision", model, view)
        if view.takes_covariates != (row is not None):
            raise ValueError(
                "row must give the covariates to decide for if the model is a "
                "regression, and must be left out if it is not."
            )
        unit, evidence = unit_of(y if view.takes_covariates else X), None
        if view.fits:
            if X is None:
                raise ValueError(
                    "X is needed for the limits of the saving: pass the data of the "
                    "fit. To take the fit as known, pass the model's distribution_."
                )
            evidence = Evidence.of(model, X, y, sample_weight, labels)
        return cls(view, evidence, row, unit)

    @property
    def is_uncertain(self) -> bool:
        return self.evidence is not None or self.view.draws is not None

    @property
    def watched(self) -> Watched:
        if self.evidence is None:
            return Watched()
        return self.evidence.watched.at(self.evidence.fits[0], self.row)

    @property
    def oldest(self) -> float:
        """The last time in the data; without any, the median of the failures."""
        if self.evidence is None:
            return float(self.average.ppf(self.average.cdf(np.inf) / 2))
        return float(np.exp(self.evidence.span[1]))

    @property
    def average(self) -> LifetimeDistribution:
        if not self.view.fits:
            return self.view.distribution
        return Mixture(*self.laws())

    def laws(self) -> tuple[list[Any], Array]:
        """Return the distributions that may be true, and their weights."""
        if self.view.draws is not None:
            draws = list(self.view.draws(_N_CURVES))
            return draws, np.full(len(draws), 1 / len(draws))
        laws = [fit.distribution for fit in self.view.fits] or [self.view.distribution]
        if self.row is not None:
            laws = [law.at(self.row) for law in laws]
        return laws, self.view.weights

    def without_cures(self) -> tuple[Self, float]:
        """Leave out the models with a cure if they are few, and return their weight."""
        laws, weights = self.laws()
        all_fail = np.array([law.logsf(np.inf) == -np.inf for law in laws])
        cure_weight = float(weights[~all_fail].sum())
        if self.evidence is None or not 0 < cure_weight <= MAJORITY:
            return self, cure_weight
        evidence = self.evidence.among(all_fail)
        return replace(self, view=evidence.view, evidence=evidence), cure_weight

    def savings(self, policy: Policy, times: Array, probabilities: Array) -> Array:
        """Return these limits of each time's saving: (n_probabilities, n_times)."""
        ratios = policy.ratios(self.average, times)
        quantity = _LogCostRatio(np.arange(len(times)), ratios=ratios, row=self.row)
        evidence, of_ratio = self.evidence, 1 - probabilities
        if evidence is None:
            assert self.view.draws is not None
            draws = [quantity.position(law) for law in self.view.draws(_N_DRAWS)]
            return -np.expm1(np.quantile(draws, of_ratio, axis=0))
        targets = ndtri(of_ratio)
        if self.row is not None and evidence.warn_if_undetermined(self.row):
            positions = np.sign(targets)[:, None] * np.full(len(times), np.inf)
        elif evidence.has_curvature:
            positions = limits(evidence.members(targets[0]), quantity, targets, "auto")
        else:
            values, _ = bootstrap_values(
                evidence, quantity.position, N_RESAMPLES, 0, None, 0
            )
            positions = np.quantile(values, of_ratio, axis=0)
        return -np.expm1(positions)


@dataclass(frozen=True)
class _LogCostRatio(Curve):
    """Some of a policy's log ratios. ``argument`` holds their places among all."""

    ratios: Ratios = field(kw_only=True)

    def position(self, distribution: Distribution) -> Array:
        log_sf = self.law(distribution).logsf(self.ratios.nodes)
        return self.ratios.log_ratios(log_sf)[self.argument]

    def gap(self, model: Model, x: Array, entries: Array, position: Array) -> Array:
        points = x.reshape(-1, 1, x.shape[-1])
        (log_sf,) = self.curves(model, points, np.log(self.ratios.nodes), "log_sf")
        rows = np.arange(len(points)).reshape(x.shape[:-1])
        return self.ratios.log_ratios(log_sf)[rows, self.argument[entries]] - position

    def ends(self) -> tuple[Array, Array]:
        end = np.full(len(self), _LARGEST_LOG_RATIO)
        return -end, end
