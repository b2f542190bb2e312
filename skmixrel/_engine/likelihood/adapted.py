"""A summary whose bins are adapted to one model, for the climbs around its fit.

The search's summaries must serve any parameters, so their bins are even. Near a known
fit, the likelihood bends in a few places only, such as around a narrow component. So
this one begins with few bins, and splits those that get some test points wrong.
"""

from collections.abc import Callable

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.likelihood.model import Model
from skmixrel._engine.likelihood.objective import point_at
from skmixrel._engine.rows.binning import Binning, can_average
from skmixrel._engine.rows.blocks import Block, LocalBlocks
from skmixrel._engine.rows.sample import Sample
from skmixrel._numerics.special import log_sum_exp

_FIRST_BINS = 24  # enough that no bin is wide where the test points happen to be smooth
_MAX_SPLITS = 10  # of one bin, which then holds a thousandth of its rows
# Bins err both ways, so each may use this fraction of the error that all are allowed.
_BIN_FRACTION = 0.2
_MIN_SAVING = 1.5  # a summary that is not so many times smaller is not worth its error


def adapted_summary(
    model: Model, rows: LocalBlocks, x: Array, allowed: Callable[[Array], Array]
) -> LocalBlocks:
    """Return few rows that keep the log-likelihood's fall from x[0] to each other x.

    ``allowed`` gives the error that a fall of some size may have. The result may be
    ``rows`` itself.
    """
    sample = rows.sample
    if not can_average(sample) or len(sample) < 2 * _MIN_SAVING * _FIRST_BINS:
        return rows
    point = point_at(model, x)

    def falls(some: Sample) -> Array:
        terms = log_sum_exp(point.joint(Block(some))) * some.weight
        return terms[0] - terms[1:]

    # Windows are terms of their own, and so have bins of their own.
    parts = [
        sample.without_windows(),
        *([sample.windows()] if sample.truncated else []),
    ]
    binnings = [Binning.of(part.merged(), _FIRST_BINS) for part in parts]
    exact = [falls(binning.sample) for binning in binnings]
    total = exact[0].sum(axis=1) - sum(part.sum(axis=1) for part in exact[1:])
    limit = _BIN_FRACTION * allowed(total)[:, None]

    def refined(binning: Binning, by_row: Array) -> Sample:
        for _ in range(_MAX_SPLITS):
            pairs = falls(binning.averaged(spread=True)).reshape(len(by_row), 2, -1)
            error = pairs.sum(axis=1) - np.add.reduceat(by_row, binning.starts, axis=1)
            if not (is_wrong := (np.abs(error) > limit).any(axis=0)).any():
                break
            binning = binning.split(is_wrong)
        return binning.averaged(spread=True).merged()

    lives, *windows = map(refined, binnings, exact)
    summary = LocalBlocks(lives, windows=windows[0] if windows else None)
    return summary if _MIN_SAVING * summary.n_terms < rows.n_terms else rows
