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
# Where their errors add up all the same, they get the next fraction.
_BIN_FRACTIONS = 0.2, 0.04, 0.008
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
    total = _total(exact)
    limit = allowed(total)

    def refined(binning: Binning, by_row: Array, fraction: float) -> Sample:
        for _ in range(_MAX_SPLITS):
            pairs = falls(binning.averaged(spread=True)).reshape(len(by_row), 2, -1)
            error = pairs.sum(axis=1) - np.add.reduceat(by_row, binning.starts, axis=1)
            if not (
                is_wrong := (np.abs(error) > fraction * limit[:, None]).any(axis=0)
            ).any():
                break
            binning = binning.split(is_wrong)
        return binning.averaged(spread=True).merged()

    for fraction in _BIN_FRACTIONS:
        few = [refined(*pair, fraction) for pair in zip(binnings, exact)]
        summary = LocalBlocks(few[0], windows=few[1] if sample.truncated else None)
        if _MIN_SAVING * summary.n_terms >= rows.n_terms:
            break
        if not (np.abs(_total(list(map(falls, few))) - total) > limit).any():
            return summary
    return rows


def _total(falls: list[Array]) -> Array:
    """Sum the lives' terms, less those of any windows."""
    lives, *windows = (part.sum(axis=1) for part in falls)
    return lives - sum(windows)
