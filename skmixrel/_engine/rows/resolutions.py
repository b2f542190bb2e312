"""The data of one fit, at each resolution that the search passes through."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.rows.binning import (
    can_average,
    has_intervals,
    has_one_time,
    keeps_likelihood,
    summarise,
)
from skmixrel._engine.rows.blocks import Blocks, LocalBlocks
from skmixrel._engine.rows.sample import Sample

_FINE = 1536


def bin_counts(sample: Sample) -> tuple[int, int]:
    """Return the number of bins of the coarse and of the fine summary."""
    if not can_average(sample):  # sampled bins are far less accurate
        return 512, 4096
    if has_intervals(sample):
        return 128, _FINE
    return (64 if sample.truncated else 96), _FINE


def unit_weight(total: float, n_rows: int) -> float:
    """Return the weight that counts as one unit.

    It is 1 unless weights are far from counts. Each distinct row is at least
    one unit, so weights that sum to 1 give the same fit as their counts.
    """
    mean = total / n_rows
    return float(mean / min(max(mean, 1.0), 1e9))


class Frame(NamedTuple):
    """Each column's weighted mean and standard deviation, and its furthest point."""

    centre: Array
    spread: Array
    reach: Array

    @classmethod
    def of(cls, points: Array, weight: Array) -> Self:
        finite = np.isfinite(points)
        points, weight = np.where(finite, points, 0.0), weight * finite
        total = np.maximum(weight.sum(axis=1), 1e-300)
        centre = np.vecdot(weight, points) / total
        offset = np.where(finite, points - centre[:, None], 0.0)
        spread = np.sqrt(np.vecdot(weight, offset**2) / total)
        return cls(centre, spread, np.abs(offset).max(axis=1))


@dataclass(frozen=True)
class Resolutions:
    """Rows from coarse to exact.

    Attributes
    ----------
    finest : LocalBlocks
        The finest summary, in memory. Small data is its own summary.
    exact : Blocks
    unit : float
        All weights have been divided by it.
    """

    finest: LocalBlocks
    exact: Blocks
    unit: float

    @classmethod
    def of(cls, sample: Sample, n_threads: int = 1) -> Self:
        """Prepare a merged sample."""
        unit = unit_weight(sample.weight.sum(), len(sample))
        if unit != 1:
            sample = replace(sample, weight=sample.weight / unit)
        exact = LocalBlocks(sample, n_threads)
        if len(sample) <= _FINE:  # whatever their kind, which takes passes to find
            return cls(exact, exact, unit)
        fine = bin_counts(sample)[1]
        if len(sample) <= 4 * fine:
            return cls(exact, exact, unit)
        if has_one_time(sample):  # the error of a bin adds up over fewer rows
            fine = min(fine, int(8 * np.sqrt(len(sample))))
        return cls(LocalBlocks(summarise(sample, fine, spread=True)), exact, unit)

    @cached_property
    def summaries(self) -> list[LocalBlocks]:
        """Return `finest`, after a coarse summary if that would be much smaller."""
        coarse = bin_counts(self.fine)[0]
        if len(self.fine) <= max(2.5 * coarse, 240):
            return [self.finest]
        # With means alone, intervals and windows make and lose faint maxima.
        spread = not has_one_time(self.fine)
        return [LocalBlocks(summarise(self.fine, coarse, spread)), self.finest]

    @cached_property
    def faithful(self) -> Blocks:
        """Return the fewest rows whose likelihood is all but the data's own."""
        is_exact = self.finest is self.exact
        return self.finest if is_exact or keeps_likelihood(self.fine) else self.exact

    @property
    def levels(self) -> list[Blocks]:
        return [*(s for s in self.summaries if s is not self.exact), self.exact]

    @cached_property
    def stand_ins(self) -> list[LocalBlocks]:
        """Return summaries that keep three moments, and so nearly the likelihood."""
        fine = self.finest
        if not can_average(fine.sample):
            return []
        bins = [n for n in (48, 192) if 3 * n < len(fine.sample)]
        small = [LocalBlocks(summarise(fine.sample, n, spread=True)) for n in bins]
        return small if fine is self.exact else [*small, fine]

    @property
    def coarse(self) -> Sample:
        return self.summaries[0].sample

    @property
    def fine(self) -> Sample:
        return self.finest.sample

    @cached_property
    def n_units(self) -> float:
        return float(self.coarse.weight.sum())

    @cached_property
    def points(self) -> Array:
        """Return a log time for each entry of `coarse`: its middle or finite end."""
        lower, upper = self.coarse.lower, self.coarse.upper
        middle = np.where(upper == np.inf, lower, (lower + upper) / 2)
        return np.where(lower == -np.inf, upper, middle)

    @cached_property
    def frame(self) -> Frame:
        """Return where the log times lie in each column, judged by the failures."""
        return Frame.of(self.points, self.coarse.weight * (self.coarse.failed + 1e-9))

    @cached_property
    def residual_spread(self) -> Array:
        """Return the spread of the failures about their line in the covariates."""
        rows = self.coarse
        used = np.flatnonzero(rows.failed[0] & np.isfinite(self.points[0]))
        if not 0 < 3 * len(rows.covariates) < len(used):
            return self.frame.spread
        root = np.sqrt(rows.weight[used] / rows.weight[used].sum())
        design = np.vstack([np.ones(len(used)), rows.covariates[:, used]]) * root
        y = self.points[0, used] * root
        return np.array([np.linalg.norm(y - np.linalg.lstsq(design.T, y)[0] @ design)])

    @cached_property
    def covariate_frame(self) -> Frame:
        covariates = self.coarse.covariates
        return Frame.of(covariates, self.coarse.weight + np.zeros(covariates.shape))
