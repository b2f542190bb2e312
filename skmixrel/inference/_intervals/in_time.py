"""Lives in calendar time, from a model of lives in usage.

A unit with the life T and the rate U fails at the age T / U. The limits allow for the
uncertainty of both, which partly cancels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtri

from skmixrel._common import Array, check_level
from skmixrel._data.exposure.terms import USAGE, Terms
from skmixrel._engine.likelihood.curves import Curves
from skmixrel._engine.likelihood.gaps import node_values, node_weights
from skmixrel._engine.likelihood.model import Model
from skmixrel.distributions._family import coordinates_of
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import (
    Curve,
    FailureProbability,
    Life,
    probability_at,
)
from skmixrel.inference._limits.solve import limits

_LOG_RANGE = 300.0  # of the ages that are searched for a quantile


@dataclass(frozen=True)
class _InTime:
    """The ages at failure under some laws of usage, each with weights on the rates."""

    laws: Sequence[Any]
    rates: Array
    weights: Array

    def _log(self, formula: str, time: Array) -> Array:
        usage = np.multiply.outer(time, self.rates)
        logs = np.array([getattr(law, formula)(usage) for law in self.laws])
        return logsumexp(logs, axis=(0, 2), b=self.weights[:, None])

    def logcdf(self, time: Array) -> Array:
        return self._log("logcdf", time)

    def logsf(self, time: Array) -> Array:
        return self._log("logsf", time)

    def ppf(self, fractions: Array) -> Array:
        return np.array(list(map(self._quantile, fractions)))

    def _quantile(self, fraction: float) -> float:
        def excess(log_time: float) -> float:
            return np.exp(self.logcdf(np.exp([log_time])))[0] - fraction

        if excess(-_LOG_RANGE) >= 0 or excess(_LOG_RANGE) <= 0:
            return 0.0 if excess(-_LOG_RANGE) >= 0 else np.inf
        return float(np.exp(brentq(excess, -_LOG_RANGE, _LOG_RANGE)))


@dataclass(frozen=True)
class _OverRates(Curve):
    """A curve in time. ``weights`` has those of the rates under each fit, by `_key`."""

    terms: Terms = field(kw_only=True)
    weights: dict[bytes, Array] = field(kw_only=True)

    def law(self, distribution: Any) -> Any:
        rates, weights = (
            node_values(self.terms.gaps[USAGE]),
            self.weights[_key(distribution)],
        )
        return _InTime([super().law(distribution)], rates, weights[None])

    def curves(self, model: Model, x: Array, y: Array, *formulas: str) -> list[Array]:
        gap, place = self.terms.gaps[USAGE], self.terms.place(USAGE)
        shape = np.broadcast_shapes(np.shape(y), x.shape[:-1])
        nodes = np.add.outer(np.log(node_values(gap)), np.broadcast_to(y, shape))
        coordinates = model.gap_coordinates(x.reshape(-1, x.shape[-1]))[:, place]
        batch = (1,) * (len(shape) - x.ndim + 1) + x.shape[:-1]
        weights = node_weights(gap, coordinates).T.reshape(-1, *batch)
        logs = Curves(model, x, self.row).logs(nodes, *formulas)
        return [np.log((np.exp(each) * weights).sum(axis=0)) for each in logs]

    def excess_failed(self, model: Model, x: Array, y: Array, fraction: Array) -> Array:
        return self.failed(model, x, y) - fraction


@dataclass(frozen=True)
class _Life(_OverRates, Life):
    pass


@dataclass(frozen=True)
class _Failed(_OverRates, FailureProbability):
    pass


def _key(distribution: Any) -> bytes:
    return np.array(coordinates_of(distribution)).tobytes()


def rate_weights(evidence: Evidence) -> Array:
    """Return each model's weights on the nodes of the rate of usage."""
    records = evidence.data.records
    assert records is not None
    gap, place = records.terms.gaps[USAGE], records.terms.place(USAGE)
    each = np.array(
        [fit.with_gaps(records).coordinates[place] for fit in evidence.fits]
    )
    return node_weights(gap, each)


def time_per_usage(evidence: Evidence) -> float:
    """Return the mean time that a unit of usage takes."""
    assert evidence.data.records is not None
    rates = node_values(evidence.data.records.terms.gaps[USAGE])
    return float(evidence.weights @ rate_weights(evidence) @ (1 / rates))


@np.errstate(all="ignore")
def limits_in_time(
    evidence: Evidence, points: Array, are_lives: bool, row: Any, level: float
) -> Array:
    """Return estimates and limits: of the lives at fractions, or of those at ages."""
    assert evidence.data.records is not None
    terms, weights = evidence.data.records.terms, rate_weights(evidence)
    rates, laws = (
        node_values(terms.gaps[USAGE]),
        [f.distribution for f in evidence.fits],
    )
    own = {"row": row, "terms": terms, "weights": dict(zip(map(_key, laws), weights))}
    at_row = [law if row is None else law.at(row) for law in laws]
    average = _InTime(at_row, rates, evidence.weights[:, None] * weights)
    quantity: Curve = _Failed(points, **own)
    if are_lives:
        first, last = np.subtract(evidence.span, np.log(np.median(rates)))
        quantity = _Life(points, (first, last), **own)

    z = -ndtri(check_level(level) / evidence.n_readings)
    ends = limits(evidence.members(z), quantity, np.array([-z, z]), "profile")
    if are_lives:
        estimate, (low, high) = average.ppf(points), np.exp(ends)
    else:
        estimate, (low, high) = np.exp(average.logcdf(points)), probability_at(ends)
    return np.array([estimate, np.minimum(low, estimate), np.maximum(high, estimate)])
