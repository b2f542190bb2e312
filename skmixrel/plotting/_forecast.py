"""A forecast and its limits."""

from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import public, require
from skmixrel.plotting._canvas import BAND_ALPHA, axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_HEADROOM = 1.02  # keeps the last marker clear of the frame
_COUNT_HEADROOM = 1.05  # and likewise the upper limit


@public("skmixrel.plotting")
def plot_forecast(result: Bunch, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the failures that are expected up to each horizon, with their limits.

    Parameters
    ----------
    result : Bunch
        From `skmixrel.inference.forecast`. Several horizons give a truer curve.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    names = "horizon", "expected", "low", "high"
    if not all(hasattr(result, name) for name in (*names, "level")):
        raise ValueError(
            f"result must come from inference.forecast; got {type(result).__name__}."
        )
    time, expected, low, high = (np.append(0.0, result[name]) for name in names)
    ax = axes(ax)
    ax.plot(time, expected, ".-", color="black", label="Expected")
    label = f"{100 * result.level:g}% limits"
    ax.fill_between(time, low, high, color="black", alpha=BAND_ALPHA, lw=0, label=label)
    highest = max(*high, *expected, 1)
    ax.set(xlim=(0, _TIME_HEADROOM * time[-1]), ylim=(0, _COUNT_HEADROOM * highest))
    ticker = require("matplotlib.ticker", "plot")
    ax.yaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    return finish(ax, "Time from now", "Failures from now")
