"""The delta method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmixrel._common import Array, warn
from skmixrel._engine.curvature import MOVES
from skmixrel.distributions import Mixture


def check_curvature(model: Any, advice: str) -> None:
    """Raise if the model's kind of fit has no valid observed information."""
    if model._error_steps is None:
        raise ValueError(
            "A fit by moments, by hard assignment or with a two-stage shared={name: k} "
            f"is not a maximum whose curvature gives intervals. {advice}"
        )


def delta_variance(model: Any, function: Callable[[Mixture], Array]) -> Array:
    """Return a function's variance; NaN if it moves where the likelihood is flat."""
    mixture = model.distribution_
    centre, value = np.array(mixture._coordinates()), function(mixture)

    def slopes(directions: Array) -> Array:
        found = np.zeros((len(directions), *value.shape))
        for n, direction in enumerate(directions):
            step = 1e-4 / max(np.abs(direction).max(), 0.1)
            up, down = (
                function(mixture._at(centre + s * direction)) for s in (step, -step)
            )
            found[n] = np.where(up == down, 0.0, (up - down) / (2 * step))
        return found

    undetermined = (np.abs(slopes(model._flat_steps)) > MOVES).any(axis=0)
    variance = np.where(
        undetermined, np.nan, (slopes(model._error_steps) ** 2).sum(axis=0)
    )
    if np.isnan(variance).any():
        warn(
            "The statistic depends on a parameter that this degenerate fit does not "
            "determine, so its Wald interval is NaN. Try a profile or bootstrap "
            "interval, or a simpler model."
        )
    return variance
