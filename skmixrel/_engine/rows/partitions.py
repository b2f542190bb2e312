"""Rows that stay in Dask partitions, where the likelihood is summed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmixrel._common import require
from skmixrel._data.lazy import reduce_tree
from skmixrel._engine.rows.binning import summarise
from skmixrel._engine.rows.blocks import Block, LocalBlocks, add_up
from skmixrel._engine.rows.resolutions import Resolutions, bin_counts
from skmixrel._engine.rows.sample import Sample


@dataclass(frozen=True)
class PartitionedBlocks:
    """Delayed `LocalBlocks`, None for an empty partition, with a joint summary."""

    parts: Sequence[Any]
    sample: Sample

    def total(self, function: Callable[[Block], Sequence[Any]]) -> list[Any]:
        delayed = require("dask", "dask").delayed
        task = delayed(function, traverse=False)  # sent to each worker once
        return reduce_tree(
            add_up, [delayed(_sum_partition)(p, task) for p in self.parts]
        )


def partitioned(samples: Sequence[Any], unit: float) -> Resolutions:
    """Prepare delayed samples; only a summary of fixed size comes to this process."""
    dask = require("dask", "dask")
    parts = [dask.delayed(_prepare)(sample, unit) for sample in samples]
    if _on_a_cluster():
        # Workers keep the sorted rows between passes. Without a cluster that would
        # gather them here, so each pass reads them again.
        parts = list(dask.persist(*parts))
    summary = reduce_tree(
        _joint_summary, [dask.delayed(_partition_summary)(p) for p in parts]
    )
    return Resolutions(LocalBlocks(summary), PartitionedBlocks(parts, summary), unit)


def _on_a_cluster() -> bool:
    try:
        require("distributed", "dask").default_client()
    except (ImportError, ValueError):
        return False
    return True


@np.errstate(all="ignore")
def _prepare(sample: Sample | None, unit: float) -> LocalBlocks | None:
    if sample is None:
        return None
    return LocalBlocks(replace(sample, weight=sample.weight / unit).merged())


@np.errstate(all="ignore")
def _sum_partition(
    rows: LocalBlocks | None, function: Callable[[Block], Sequence[Any]]
) -> list[Any] | None:
    return None if rows is None else rows.total(function)


@np.errstate(all="ignore")
def _partition_summary(rows: LocalBlocks | None) -> Sample | None:
    return _joint_summary([rows.sample]) if rows else None


def _joint_summary(samples: list[Sample]) -> Sample:
    joined = Sample.join(samples).merged() if len(samples) > 1 else samples[0]
    return summarise(joined, bin_counts(joined).fine, spread=True)
