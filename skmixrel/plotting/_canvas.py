"""The axes, colours and docstring entries that all plots share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from skmixrel._common import Array, require
from skmixrel._data.observations import Observations
from skmixrel.plotting._subject import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_F = TypeVar("_F", bound=Callable[..., Any])

MODEL: dict[str, Any] = {"color": "black", "linewidth": 1.8, "label": "Model"}
DATA: dict[str, Any] = {"color": "0.4", "linewidth": 1.2}
_MOST_POINTS = 2000

_ENTRIES = {
    "model": """model : fitted estimator or distribution
        A mixture, a search over mixtures, a `BayesianMixture` or a classifier,
        of one column.""",
    "rest": """sample_weight : array-like of shape (n_samples,), optional
        The number of units on each row of X.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes""",
}


def documented(function: _F) -> _F:
    """Fill in the docstring's common entries."""
    if text := function.__doc__:
        # From Python 3.13 on, docstrings have lost their indentation.
        margin = "\n    " if "\n    Parameters" in text else "\n"
        for name, entry in _ENTRIES.items():
            text = text.replace(f"%({name})s", entry.replace("\n    ", margin))
        function.__doc__ = text
    return function


def axes(ax: "Axes | None") -> "Axes":
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def shade(
    ax: "Axes", x: Array, band: Band | None, inverse: Callable[[Array], Array]
) -> None:
    """Draw a band, given on the scale that ``inverse`` undoes."""
    if band is not None:
        ends = inverse(band.low), inverse(band.high)
        ax.fill_between(x, *ends, color="black", alpha=0.12, lw=0, label=band.label)


def tidy_log_ticks(axis: "Axis") -> None:
    """Label a log axis with plain numbers that do not run into each other."""
    ticker = require("matplotlib.ticker", "plot")
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    if high < 8 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    if high < 300 * low or (low > 1e-4 and high < 1e6):
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: "Axes", xlabel: str, ylabel: str) -> "Axes":
    """Add the labels, the grid and the legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.grid(color="0.9", linewidth=0.6)
    if shown := list(filter(_is_in_view, ax.get_legend_handles_labels()[0])):
        ax.legend(handles=shown, loc="best", fontsize="small")
    return ax


def _is_in_view(artist: Any) -> bool:
    """Tell whether a legend entry stands for more than a curve off the axes."""
    y = np.asarray(artist.get_ydata()) if hasattr(artist, "get_ydata") else np.empty(0)
    low, high = artist.axes.get_ylim()
    return not (y.size and ((y < low).all() or (y > high).all()))


def few(data: Observations) -> Observations:
    """Return the rows, or as many as a picture can show, drawn by their weight."""
    if len(data) <= _MOST_POINTS:
        return data
    keys = np.random.default_rng(0).exponential(size=len(data))
    keys /= 1 if data.weight is None else data.weight
    return data.take(np.argpartition(keys, _MOST_POINTS)[:_MOST_POINTS])


def marker_areas(data: Observations) -> Array:
    """Return areas that grow with a row's weight, and shrink in a crowd."""
    weight = np.ones(len(data)) if data.weight is None else data.weight
    area = np.clip(4000 / len(data), 5, 22)
    return area * np.clip(weight / np.median(weight), 0.3, 10)


def typical_times(data: Observations) -> Array:
    """Return each exact time, survivor's age, or middle of an interval."""
    return np.where(data.upper < np.inf, (data.lower + data.upper) / 2, data.lower)
