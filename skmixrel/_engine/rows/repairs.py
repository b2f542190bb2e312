"""Repaired units, as rows with late entry for each cause that they still face."""

from collections.abc import Iterator

import numpy as np

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel._engine.rows.blocks import Block
from skmixrel._engine.rows.sample import Membership, Sample


def after_repair(
    data: Observations, membership: Membership | None, unit: float = 1.0
) -> Iterator[tuple[Array, Block]]:
    """Yield blocks with their rows, if the labels are the causes that the table has."""
    if data.repairs is None or membership is None:
        return
    last, first = data.repairs[:, 0], data.repairs[:, 1:]
    is_repaired = last > 0
    labelled = membership.allowed[membership.group[is_repaired]]
    if not np.array_equal(labelled, first[is_repaired] == 0):
        return
    weight = (np.ones(len(data)) if data.weight is None else data.weight) / unit
    for cause, ages in enumerate(first.T):
        if not len(rows := np.flatnonzero((ages > 0) & (weight > 0))):
            continue
        entry, upper = data.upper[rows, 0], ages[rows]
        lower = np.where(upper < np.inf, upper, last[rows])
        lives = np.maximum([lower, upper], entry)
        windows = np.array([entry, np.full(len(rows), np.inf)])
        for ends in (lives, windows):
            sample = Sample(
                np.log(ends)[:, None], weight[rows], np.empty((0, len(rows)))
            )
            yield rows, Block(sample, conditions=ends is windows, cause=cause)
