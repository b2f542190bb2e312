"""Rows whose exposure is hidden, as weights on the cells of their table's clock."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc

from skmixrel._common import Array
from skmixrel._data.exposure.records import BITS, Records
from skmixrel._data.exposure.terms import DELAYS, USAGE
from skmixrel._data.observations import Observations
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import Membership, Sample

MOST_PATTERNS = 40  # of covariates, since each has nodes of its own
# The chance that is left to a claim which the terms rule out, such as one on the day of
# shipment. It keeps one such row from making every model impossible.
_STRAY = 1e-10
_ROUNDING = 1e-9
# Of the variance of the claims' log rates. Unequal lives alone explain a little of it.
_MOST_EXPLAINED, _PLAIN = 0.05, 0.001


class Reading(NamedTuple):
    """Weighted likelihoods ``base + read @ curve``, for a curve on the clock."""

    read: Array
    base: Array
    weight: Array


@dataclass(frozen=True)
class Series:
    """Hidden rows that are read off one curve: the chance of a claim by each time.

    Attributes
    ----------
    delays : list of str
        Those that lie between a row's start and its claim.
    rows : ndarray of int
    low, high : ndarray of int
        The times of the clock on either side of each row.
    share : ndarray
        Of a claim: its part of that cell. Of a survivor: how far it is into it.
    """

    delays: list[str]
    are_claims: bool
    rows: Array
    low: Array
    high: Array
    share: Array

    @classmethod
    def of(cls, records: Records, rows: Array, clock: Array) -> Self:
        since, until = records.rows["since"][rows], records.rows["until"][rows]
        delays = [d for d in DELAYS if records.rows["hidden"][rows[0]] & BITS[d]]
        last = len(clock) - 1
        low = (clock.searchsorted(since * (1 + _ROUNDING), "right") - 1).clip(
            0, last - 1
        )
        if until[0] == np.inf:
            share = (since - clock[low]) / (clock[low + 1] - clock[low])
            return cls(delays, False, rows, low, low + 1, share.clip(0, 1))
        high = clock.searchsorted(until * (1 - _ROUNDING)).clip(low + 1, last)
        width = np.where(since < until, until - since, 1.0)  # 1 gives a density
        return cls(delays, True, rows, low, high, width / (clock[high] - clock[low]))

    def reading(self, weight: Array, size: int) -> Reading:
        """Merge the rows. A survivor's weight is split between its two times."""
        unit = np.eye(size)
        if not self.are_claims:
            total = np.bincount(self.low, weight * (1 - self.share), size)
            total += np.bincount(self.high, weight * self.share, size)
            return Reading(-unit[total > 0], np.ones(1), total[total > 0])
        total = np.bincount(self.low * size + self.high, weight)
        low, high = np.divmod(np.flatnonzero(total), size)
        return Reading(unit[high] - unit[low], np.array([_STRAY]), total[total > 0])

    def log_joint(self, curves: Array, priors: Array) -> Array:
        """Return log P(row and component), from each component's part of the curve."""
        if self.are_claims:
            parts = (curves[:, self.high] - curves[:, self.low]).clip(min=0)
            return np.log((parts + _STRAY * priors / priors.sum()) * self.share)
        left = (priors - curves).clip(min=0)
        log_total, fractions = np.log(left.sum(axis=0)), left / left.sum(axis=0)

        def between(values: Array) -> Array:
            below, above = values[..., self.low], values[..., self.high]
            return below + np.where(self.share > 0, self.share * (above - below), 0.0)

        return between(log_total) + np.log(between(fractions))


@dataclass(frozen=True)
class HiddenRows:
    """The series, and what all rows show of the gaps.

    Attributes
    ----------
    nodes : Block
        For each series in turn, a row at each of the terms' lives after 0. Those of
        claims have failed by then, and so can have a cause. The others have survived.
    """

    records: Records
    weight: Array
    series: list[Series]
    nodes: Block

    @classmethod
    def of(cls, data: Observations, membership: Membership | None) -> Self:
        records = data.records
        assert records is not None
        weight = np.ones(len(data)) if data.weight is None else data.weight
        rows = np.flatnonzero(records.is_hidden)
        key = 2 * records.rows["hidden"][rows].astype(int) + records.failed[rows]
        if membership is not None:
            groups = membership.group[rows]
            if not membership.allowed[groups[~records.failed[rows]]].all():
                raise ValueError(
                    "labels must be -1 for a survivor whose exposure is not known. To "
                    "fit known groups apart, use compare_groups."
                )
            key = key * len(membership.allowed) + groups
        covariates = np.empty((len(data), 0))
        if data.covariates is not None:
            covariates = data.covariates
            key = key * MOST_PATTERNS + patterns_of(covariates[rows])[1]
        clock = records.terms.clock()
        kinds = np.flatnonzero(np.bincount(key))
        series = [Series.of(records, rows[key == kind], clock) for kind in kinds]

        lives = np.log(records.terms.lives()[1:])
        example = np.repeat([each.rows[0] for each in series], len(lives)).astype(int)
        y, failed = np.tile(lives, len(series)), records.failed[example]
        ends = np.array([np.where(failed, -np.inf, y), np.where(failed, y, np.inf)])
        known = membership and replace(membership, group=membership.group[example])
        nodes = Sample(ends[:, None], np.ones(len(y)), covariates[example].T, known)
        return cls(records, weight, series, Block(nodes))

    @cached_property
    def readings(self) -> list[Reading]:
        size = len(self.records.terms.clock())
        return [each.reading(self.weight[each.rows], size) for each in self.series]

    @cached_property
    def moments(self) -> dict[str, Array]:
        """Return the number, mean and sum of squares of each gap's logs on show."""
        found = {}
        for name in self.records.terms.estimated:
            values = self.records.rows[name]
            logs, weight = np.log(values[values > 0]), self.weight[values > 0]
            mean = weight @ logs / weight.sum() if weight.any() else 0.0
            found[name] = np.array([weight.sum(), mean, weight @ (logs - mean) ** 2])
        return found

    @property
    def log_shares(self) -> float:
        """Return the constant that `readings` leave out of the log-likelihood."""
        claims = [each for each in self.series if each.are_claims]
        return sum(float(self.weight[c.rows] @ np.log(c.share)) for c in claims)


def patterns_of(covariates: Array) -> tuple[Array, Array]:
    """Return one row with each distinct pattern, and each row's pattern."""
    # Irrational factors keep different rows from giving the same sum.
    key = (covariates * np.log(np.arange(covariates.shape[1]) + np.e)).sum(axis=1)
    _, first, pattern = np.unique(key, return_index=True, return_inverse=True)
    if len(first) > MOST_PATTERNS:
        raise ValueError(
            "With usage, shelf time or late reports, a regression takes at most "
            f"{MOST_PATTERNS} distinct rows of covariates; got {len(first):,}. Round "
            "them, or put them in classes."
        )
    return first, pattern


def check_alike_in_usage(data: Observations) -> None:
    """Refuse covariates that go with the usage, which would pass for their effect."""
    assert data.records is not None
    rates = data.records.rows[USAGE]
    if data.covariates is None or not rates.any():
        return
    logs, (first, pattern) = (
        np.log(rates[rates > 0]),
        patterns_of(data.covariates[rates > 0]),
    )
    if not 1 < len(first) < len(logs) or not logs.var():
        return
    means = np.bincount(pattern, logs) / np.bincount(pattern)
    explained = means[pattern].var() / logs.var()
    pvalue = betainc((len(logs) - len(first)) / 2, (len(first) - 1) / 2, 1 - explained)
    if explained > _MOST_EXPLAINED and pvalue < _PLAIN:
        raise ValueError(
            "The rate of usage differs with the covariates, and a regression takes one "
            "for all units. Fit the groups apart with by=, or give usage=False."
        )
