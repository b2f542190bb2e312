"""The cost of a replacement age or of a burn-in."""

from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import public, with_unit
from skmixrel.plotting._canvas import BAND_ALPHA, axes, check_result, finish, ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_REACH = 4  # times the best one, which shows the curve's rise on both sides
_COST_REACH = 1.6  # times the cost of doing nothing; the curve soars far above that
_FOOTROOM = 0.3  # of the range of costs, below the lowest


@public("skmixrel.plotting")
def plot_cost(result: Bunch, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the cost against the age of replacement, or the length of a burn-in.

    Parameters
    ----------
    result : Bunch
        From `skmixrel.inference.replacement_age` or `skmixrel.inference.burn_in`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_result(
        result,
        "inference.replacement_age or inference.burn_in",
        ("curve", "baseline", "near"),
    )
    if hasattr(result, "age"):
        best, lowest, idle = result.age, result.cost_rate, "Running to failure"
        labels = "Age at replacement", with_unit("Cost per unit of time", result.unit)
    else:
        best, lowest, idle = result.duration, result.cost, "No burn-in"
        labels = "Length of the burn-in", "Cost for each unit"
    times, costs = result.curve.times, result.curve.costs
    end = max(_TIME_REACH * best if best < np.inf else 0.0, result.curve.typical)
    shown = times <= times[min(times.searchsorted(end), len(times) - 1)]

    ax = axes(ax)
    label = "Cost"
    if result.unknown:
        label, lowest = "Cost by the models; the data cannot tell", costs[shown].min()
    ax.plot(times[shown], costs[shown], color=ink(), label=label)
    ax.axhline(result.baseline, color="0.4", linestyle="--", label=idle)
    if result.saving > 0:
        label = f"Best: {float(f'{best:.2g}'):,g}, which saves {result.saving:.0%}"
        if result.verdict != "pays":
            label += ", but may lose"
        if result.beyond_data:
            label += "\n(beyond the oldest unit)"
        ax.plot(best, lowest, "o", color="C3", label=label, clip_on=False)
        first, last = np.minimum(result.near, end)
        ax.axvspan(
            first, last, color="C3", alpha=BAND_ALPHA, lw=0, label="Within 1% of it"
        )
    top = (
        _COST_REACH * max(result.baseline, costs[shown].min())
        or costs[shown].max()
        or 1
    )
    ax.set(xlim=(0, end), ylim=(max(lowest - _FOOTROOM * (top - lowest), 0), top))
    return finish(ax, with_unit(labels[0], result.unit), labels[1])
