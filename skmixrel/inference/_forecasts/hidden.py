"""Units whose usage, time in use or unreported failures are not known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._data.exposure.records import Records
from skmixrel._data.exposure.terms import DELAYS, LAG, SHELF, Terms
from skmixrel._data.observations import Observations
from skmixrel._engine.kernels import ColumnsKernel
from skmixrel._engine.likelihood import scoring
from skmixrel._engine.likelihood.gaps import Chain, chain_of, interpolation
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import point_at
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.hidden import patterns_of
from skmixrel._engine.rows.sample import Sample
from skmixrel._estimators.core.fitted import Fitted
from skmixrel._estimators.core.kinds import kind_of
from skmixrel._numerics.special import log_sum_exp
from skmixrel.inference._forecasts.fleet import Fleet

# Failures to come, claims that will come in, or failures that are not yet on record.
Counted: TypeAlias = Literal["failures", "reports", "unreported"]
_FINER = 2  # for the expected counts, which take differences over short horizons


@dataclass(frozen=True)
class Outlook:
    """The chains of the failures that count, and of those that the records watch."""

    counted: Chain
    watched: Chain

    @classmethod
    def of(cls, terms: Terms, last_time: float, fineness: int) -> Self:
        longer = replace(terms, last_time=last_time, ticks=None, fineness=fineness)
        watched = chain_of(longer)
        if terms.warranty >= terms.cover:
            return cls(watched, watched)
        return cls(chain_of(replace(longer, cover=terms.warranty)), watched)


@dataclass(frozen=True)
class HiddenFleet(Fleet):
    """Its ages are times since the start, and its limits those of removals."""

    records: Records
    counts: Counted
    fine: Outlook
    rough: Outlook

    @classmethod
    def of(cls, units: Fleet, records: Records, counts: Counted) -> Self:
        terms = records.terms
        last = max(units.age.max(initial=0.0), 0.0) + units.horizons[-1]
        return cls(
            **{name: getattr(units, name) for name in Fleet.__dataclass_fields__},
            records=records.take(slice(0)),
            counts=counts,
            fine=Outlook.of(terms, last, _FINER),
            rough=Outlook.of(terms, last, 1),
        )

    def under(self, fit: Fitted) -> Self:
        return replace(self, records=fit.with_gaps(self.records))

    def _risks(self, law: Any) -> Array:
        def log_sf(nodes: Observations) -> Array:
            if not kind_of(law).takes_covariates:
                return law.logsf(nodes.lower.T)
            return log_sum_exp(scoring.Scorer(law, ColumnsKernel, nodes).log_joint())[
                None
            ]

        return self._chances(self.fine, log_sf, self.records.coordinates[None])[0]

    def _risks_at(self, model: Model, x: Array) -> Array:
        def log_sf(nodes: Observations) -> Array:
            return log_sum_exp(point_at(model, x).joint(Block(Sample.of(nodes))))

        return self._chances(self.rough, log_sf, model.gap_coordinates(x))

    def _chances(
        self,
        outlook: Outlook,
        log_sf: Callable[[Observations], Array],
        coordinates: Array,
    ) -> Array:
        result = np.empty((len(coordinates), len(self.horizons), len(self)))
        first, pattern = patterns_of(self.covariates)
        for k, covariates in enumerate(self.covariates[first]):

            def curves(
                chain: Chain, covariates: Array = covariates
            ) -> tuple[Array, Array]:
                """Return the chances of a failure, and of its report, by each time."""
                lives, terms = (
                    chain.lives[:, None],
                    np.tile(covariates, (len(chain.lives), 1)),
                )
                nodes = Observations(
                    lives, np.full(lives.shape, np.inf), covariates=terms
                )
                waits = [SHELF] * (SHELF in chain.stages)
                failed = chain(-np.expm1(log_sf(nodes)), coordinates, waits)
                if LAG not in chain.stages:
                    return failed, failed
                return failed, chain.stages[LAG](failed, coordinates)

            failed, reported = on_record = curves(outlook.counted)
            if outlook.watched is not outlook.counted:
                on_record = curves(outlook.watched)
            rows = pattern == k
            age, clock = self.age[rows], outlook.counted.clock
            if self.counts == "unreported":
                chance = _read(failed - reported, clock, age)[:, None]
            else:
                curve = reported if self.counts == "reports" else failed
                later = np.minimum(age + self.horizons[:, None], self.limit[rows])
                chance = _read(curve, clock, later) - _read(curve, clock, age)[:, None]
            unclaimed = 1 - _read(on_record[1], outlook.watched.clock, age)
            result[..., rows] = chance / np.maximum(unclaimed, TINY)[:, None]
        return np.nan_to_num(result).clip(0, 1)


def _read(curves: Array, clock: Array, times: Array) -> Array:
    return (interpolation(clock, times) @ curves.T).T.reshape(-1, *times.shape)


def may_count(records: Records, age: Array, counts: Counted) -> Array:
    """Tell which units are not certainly past the warranty, with all claims in."""
    terms = records.terms
    delays = [SHELF] if counts == "failures" else DELAYS
    return (age < terms.warranty) | any(name in terms.gaps for name in delays)


def counting_to(records: Records, warranty: Array) -> Records:
    """Return records whose forecast ends at a warranty, which runs from the sale."""
    if len(limits := np.unique(warranty)) > 1:
        raise ValueError(
            "With usage, shelf time or late reports, warranty must be one age for all."
        )
    ended = min(limits[0], records.terms.cover)
    if limits[0] == np.inf or ended == records.terms.warranty:
        return records
    return replace(records, terms=replace(records.terms, warranty=ended))
