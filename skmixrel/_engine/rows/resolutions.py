"""The data of one fit, at each resolution that the search passes through."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skmixrel._common import TINY, Array
from skmixrel._data.observations import Observations
from skmixrel._engine.rows.binning import (
    can_average,
    has_intervals,
    has_one_time,
    keeps_likelihood,
    summarise,
)
from skmixrel._engine.rows.blocks import Block, Blocks, LocalBlocks
from skmixrel._engine.rows.hidden import HiddenRows, check_alike_in_usage
from skmixrel._engine.rows.sample import UNSEEN, Membership, Sample, kinds_of
from skmixrel._engine.rows.windows import moving_ends


class BinCounts(NamedTuple):
    """The numbers of bins in the two summaries."""

    coarse: int
    fine: int


# More bins keep the likelihood better, and make each step of the search slower. All
# starts climb on the coarse summary, and only the finalists on the fine one.
_FINE_BINS = 1536
_COARSE_BINS = 96  # few enough that the number of NumPy calls sets the cost of a step
_COARSE_BINS_TRUNCATED = 64  # fewer, since each bin becomes two rows and their windows
_COARSE_BINS_INTERVALS = 128  # more, since intervals are binned by their width too
_TYPICAL_BINS = 64
_WINDOWED_BINS = BinCounts(64, 640)  # fewer, since a window with two ends costs double
_SAMPLED_BINS = BinCounts(512, 4096)  # sampled bins are far less accurate than averaged
# Plain times need only this many fine bins for each square root of their number, since
# the error of a bin adds up over fewer rows in a smaller sample.
_FINE_BINS_PER_ROOT = 8

# A summary pays for its extra stage only if there are this many rows for each bin.
_MIN_ROWS_PER_FINE_BIN = 4
_MIN_ROWS_PER_COARSE_BIN = 2.5  # less, since every start gains from it
_MAX_UNBINNED_ROWS = 240  # so few rows are quick to search as they are

_MAX_UNITS_PER_ROW = 1e9  # a larger mean weight is no count, and is scaled down
_SURVIVOR_WEIGHT = 1e-9  # in the frame, survivors matter only if nothing failed
# With fewer, a line fits too closely to show the spread.
_MIN_FAILURES_PER_COVARIATE = 3


def bin_counts(sample: Sample) -> BinCounts:
    """Return the number of bins of the coarse and of the fine summary."""
    if not can_average(sample):
        return _SAMPLED_BINS
    if len(moving_ends(sample)) == 2:
        return _WINDOWED_BINS
    if has_intervals(sample):
        return BinCounts(_COARSE_BINS_INTERVALS, _FINE_BINS)
    if sample.truncated:
        return BinCounts(_COARSE_BINS_TRUNCATED, _FINE_BINS)
    return BinCounts(_COARSE_BINS, _FINE_BINS)


def unit_weight(total: float, n_rows: int) -> float:
    """Return the weight that counts as one unit.

    It is 1 unless weights are far from counts. Each distinct row is at least
    one unit, so weights that sum to 1 give the same fit as their counts.
    """
    mean = total / n_rows
    return float(mean / min(max(mean, 1.0), _MAX_UNITS_PER_ROW))


class Frame(NamedTuple):
    """Each column's weighted mean and standard deviation, and its furthest point."""

    centre: Array
    spread: Array
    reach: Array

    @classmethod
    def of(cls, points: Array, weight: Array) -> Self:
        finite = np.isfinite(points)
        points, weight = np.where(finite, points, 0.0), weight * finite
        total = np.maximum(weight.sum(axis=1), TINY)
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
        All the rows, in memory or in Dask partitions.
    unit : float
        All weights have been divided by it.
    hidden : HiddenRows or None
        The rows whose exposure is not known. The others have one blank row for them.
    typical : Sample or None
        A summary of their typical exposures, which `coarse` and `fine` include. Those
        two guide the starts and the diagnosis, and have no part in the likelihood.
    repaired : sequence of Block
        What competing risks add to every level, for the time after a first failure.
    """

    finest: LocalBlocks
    exact: Blocks
    unit: float
    hidden: HiddenRows | None = None
    typical: Sample | None = None
    repaired: Sequence[Block] = ()

    @classmethod
    def with_gaps(
        cls, data: Observations, membership: Membership | None, n_threads: int
    ) -> Self:
        """Prepare rows that have `Records`."""
        assert data.records is not None
        check_alike_in_usage(data)
        sample, is_hidden = Sample.of(data, membership), data.records.is_hidden
        typical = sample.take(np.flatnonzero(is_hidden)).merged()
        shown = sample.take(np.flatnonzero(~is_hidden))
        if len(
            typical
        ):  # One survivor of age 0 has their weight, and a likelihood of 1.
            blank = typical.take(slice(-1, None), typical.weight.sum(keepdims=True))
            ends = np.array([-np.inf, np.inf]).reshape(2, 1, 1)
            known = membership and Membership(
                np.flatnonzero(membership.allowed.all(axis=1))[:1], membership.allowed
            )
            shown = Sample.join([shown, replace(blank, times=ends, membership=known)])
        rows, hidden = (
            cls.of(shown.merged(), n_threads),
            HiddenRows.of(data, membership),
        )
        typical = replace(typical, weight=typical.weight / rows.unit)
        return replace(
            rows,
            hidden=replace(hidden, weight=hidden.weight / rows.unit),
            typical=summarise(typical, _TYPICAL_BINS) if len(typical) else None,
        )

    @classmethod
    def of(cls, sample: Sample, n_threads: int = 1) -> Self:
        """Prepare a merged sample."""
        unit = unit_weight(sample.weight.sum(), len(sample))
        if unit != 1:
            sample = replace(sample, weight=sample.weight / unit)
        exact = LocalBlocks(sample, n_threads)
        if len(sample) <= _FINE_BINS:  # spares `bin_counts` its passes over the rows
            return cls(exact, exact, unit)
        n_bins = bin_counts(sample).fine
        if len(sample) <= _MIN_ROWS_PER_FINE_BIN * n_bins:
            return cls(exact, exact, unit)
        if has_one_time(sample):
            n_bins = min(n_bins, int(_FINE_BINS_PER_ROOT * np.sqrt(len(sample))))
        return cls(LocalBlocks(summarise(sample, n_bins, spread=True)), exact, unit)

    @cached_property
    def summaries(self) -> list[LocalBlocks]:
        """Return `finest`, after a coarse summary if that would be much smaller."""
        fine = self.finest.sample
        n_bins = bin_counts(fine).coarse
        if len(fine) <= max(_MIN_ROWS_PER_COARSE_BIN * n_bins, _MAX_UNBINNED_ROWS):
            return [self.finest]
        # For intervals and windows, bin means alone would create and hide weak maxima.
        spread = not has_one_time(fine)
        return [LocalBlocks(summarise(fine, n_bins, spread)), self.finest]

    @cached_property
    def faithful(self) -> Blocks:
        """Return the fewest rows whose likelihood is almost that of the data."""
        is_exact = self.finest is self.exact
        return self.finest if is_exact or keeps_likelihood(self.fine) else self.exact

    @property
    def levels(self) -> list[Blocks]:
        """Return the one to three sets of rows to search, from coarsest to exact."""
        return [*(s for s in self.summaries if s is not self.exact), self.exact]

    @cached_property
    def coarse(self) -> Sample:
        return self._with_typical(self.summaries[0].sample)

    @cached_property
    def fine(self) -> Sample:
        return self._with_typical(self.finest.sample)

    def _with_typical(self, sample: Sample) -> Sample:
        if self.typical is None:
            return sample
        is_seen = kinds_of(sample.lower, sample.upper)[0] != UNSEEN
        return Sample.join(
            [sample.take(np.flatnonzero(is_seen)), self.typical]
        ).merged()

    @cached_property
    def n_units(self) -> float:
        return float(self.coarse.weight.sum())

    @cached_property
    def points(self) -> Array:
        """Return a log time for each entry of `coarse`: its middle or finite end."""
        lower, upper = self.coarse.lower, self.coarse.upper
        middle = (lower + np.where(upper == np.inf, lower, upper)) / 2
        return np.where(lower == -np.inf, upper, middle)

    @cached_property
    def frame(self) -> Frame:
        """Return where the log times lie in each column, judged by the failures."""
        weight = self.coarse.weight * (self.coarse.failed + _SURVIVOR_WEIGHT)
        return Frame.of(self.points, weight)

    @cached_property
    def residual_spread(self) -> Array:
        """Return the spread of the failures about their line in the covariates."""
        rows = self.coarse
        used = np.flatnonzero(rows.failed[0] & np.isfinite(self.points[0]))
        if not 0 < _MIN_FAILURES_PER_COVARIATE * len(rows.covariates) < len(used):
            return self.frame.spread
        root_weight = np.sqrt(rows.weight[used] / rows.weight[used].sum())
        design = np.vstack([np.ones(len(used)), rows.covariates[:, used]]) * root_weight
        y = self.points[0, used] * root_weight
        coefficients = np.linalg.lstsq(design.T, y)[0]
        return np.array([np.linalg.norm(y - coefficients @ design)])

    @cached_property
    def covariate_frame(self) -> Frame:
        covariates = self.coarse.covariates
        return Frame.of(covariates, self.coarse.weight + np.zeros(covariates.shape))
