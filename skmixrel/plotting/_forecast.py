"""A forecast and its limits, and earlier ones beside what happened."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._common import public, require, with_unit
from skmixrel.inference._forecasts.backtests import limits_held
from skmixrel.plotting._canvas import BAND_ALPHA, axes, check_result, finish, ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_HEADROOM = 1.02  # keeps the last marker clear of the frame
_COUNT_HEADROOM = 1.05  # and likewise the upper limit
_LEGEND_HEADROOM = 1.35  # above bars, which leave the legend no other place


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
    check_result(result, "inference.forecast", (*names, "level"))
    time, expected, low, high = (
        np.append(0.0, getattr(result, name)) for name in names
    )
    ax = axes(ax)
    ax.plot(time, expected, ".-", color=ink(), label="Expected")
    label = f"{100 * result.level:g}% limits"
    ax.fill_between(time, low, high, color=ink(), alpha=BAND_ALPHA, lw=0, label=label)
    if np.any(getattr(result, "model_high", result.high) != result.high):
        for name, legend in (
            ("model_low", "The model's own limits"),
            ("model_high", None),
        ):
            ax.plot(
                time,
                np.append(0.0, getattr(result, name)),
                ":",
                color=ink(),
                label=legend,
            )
    if getattr(result, "planned", None):
        of_planned = np.append(0.0, result.planned.expected)
        ax.plot(time, of_planned, "--", color="C0", label="Of the planned units")
    highest = max(*high, *expected, 1)
    ax.set(xlim=(0, _TIME_HEADROOM * time[-1]), ylim=(0, _COUNT_HEADROOM * highest))
    _set_whole_ticks(ax)
    return finish(
        ax,
        with_unit("Time from now", getattr(result, "unit", None)),
        "Failures from now",
    )


@public("skmixrel.plotting")
def plot_backtest(result: Bunch, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each earlier forecast with its limits, beside what happened.

    Parameters
    ----------
    result : Bunch
        From `skmixrel.inference.backtest`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_result(result, "inference.backtest", ("as_of", "actual", "spread"))
    if not len(result.as_of):
        raise ValueError("The backtest has no dates, so there is nothing to plot.")
    ax, x = axes(ax), np.arange(len(result.as_of))
    label = f"{100 * result.level:g}% limits"
    height = result.high - result.low
    ax.bar(
        x, height, 0.5, result.low, color=(ink(), 0.15), edgecolor="0.6", label=label
    )
    ax.plot(x, result.expected, "_", color=ink(), markersize=14, label="Expected")
    held = limits_held(result)
    marks = ("Happened", held, "o", "C0"), ("Happened, outside", ~held, "X", "C3")
    for label, chosen, marker, color in marks:
        if chosen.any():
            style: dict[str, Any] = {"color": color, "label": label, "clip_on": False}
            ax.plot(x[chosen], result.actual[chosen], marker, **style)
    ax.set_xticks(x, result.as_of.astype(str), rotation=30, ha="right")
    ax.set_ylim(0, _LEGEND_HEADROOM * max(*result.high, *result.actual, 1))
    _set_whole_ticks(ax)
    return finish(
        ax, "Forecast as of", f"Failures within {result.horizon:.4g} {result.unit}"
    )


def _set_whole_ticks(ax: "Axes") -> None:
    ticker = require("matplotlib.ticker", "plot")
    ax.yaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
