"""Which local maximum wins.

The likelihood of a mixture is unbounded: a component that narrows onto m
nearly equal times gains m * log(1/width). Its place, width and weight can be
tuned to fit any three units, and it had the whole sample to pick them from. So
a component earns nothing for narrowness from its first `FREE_UNITS` units.
That is the same as a prior on the width that falls off as a power below a
plausible width. It only ranks maxima; the winner is not moved by it.
"""

import numpy as np

from skmixrel._common import Array
from skmixrel._engine.dataset import Dataset
from skmixrel._engine.model import Model

FREE_UNITS = 6.0
# The interquartile range of log time below which a component is narrow: the
# middle half of its units fail within 6% of one age, as at Weibull shape 14.
_PLAUSIBLE_WIDTH = 0.11
_COLLAPSED_WIDTH = 1e-3


def widths(model: Model, x: Array) -> Array:
    """Return the interquartile ranges of log time: (columns, components, starts)."""
    thetas = model.unpack(x)[1]
    parts = []
    for group, theta in zip(model.groups, thetas):
        width = np.nan_to_num(
            group.kernel.widths(list(theta)), nan=np.inf, posinf=np.inf
        )
        parts.append(np.broadcast_to(width, (len(width), *theta.shape[1:])))
    return np.concatenate(parts, axis=1)


def narrowness(data: Dataset, width: Array) -> Array:
    """Return log(plausible width / width) where it is positive: (components, starts)."""
    # Strengths and tightly made parts are narrow as a whole, and set their own scale.
    spread = data.frame[1][-len(width) :, None, None]
    plausible = np.minimum(_PLAUSIBLE_WIDTH, spread / 2)
    return np.fmax(np.log(plausible / np.maximum(width, 1e-300)), 0.0).sum(axis=0)


def collapsed(width: Array) -> Array:
    """Tell which components are as good as a point: (components, starts)."""
    return width.min(axis=0) < _COLLAPSED_WIDTH


def on_bound(model: Model, x: Array, lower: Array, upper: Array) -> Array:
    """Tell which components have a parameter on the box: (components, starts)."""
    stopped = (x <= lower + 1e-6) | (x >= upper - 1e-6)
    return model.ownership.T @ stopped.T > 0


def scores(
    model: Model, data: Dataset, x: Array, value: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Return each point's penalised value, and whether it was still narrowing."""
    width = widths(model, x)
    narrow = narrowness(data, width)
    runaway = (narrow > 0) & on_bound(model, x, lower, upper)
    return value - FREE_UNITS * narrow.sum(axis=0), np.logical_or.reduce(runaway)
