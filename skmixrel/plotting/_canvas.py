"""The axes, colours and docstring entries that all plots share."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from skmixrel._common import Array, require
from skmixrel._data.observations import Observations
from skmixrel.inference._intervals.bands import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_F = TypeVar("_F", bound=Callable[..., Any])

MODEL: dict[str, Any] = {"color": "black", "linewidth": 1.8, "label": "Model"}
DATA: dict[str, Any] = {"color": "0.4", "linewidth": 1.2}
# For text that holds a user's names, in which "$" and "_" are not markup.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_POINTS = 2000
_UNLABELLED = re.compile(r"_child\d+|_nolegend_")
# Whether a plot of ours drew an artist. The labels of the user's own may be math.
_IS_OURS: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()

_ENTRIES = {
    "model": """model : fitted estimator or distribution
        A mixture, a search over mixtures, a `ModelAverage`, a `BayesianMixture` or
        a classifier, of one column. A search shows its winner, within the band of
        its average.""",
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
        for artist in ax.get_children():
            _IS_OURS.setdefault(artist, False)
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
    """Add the labels, the grid and the legend, with their text as it stands."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.grid(color="0.9", linewidth=0.6)
    for label in (ax.xaxis.label, ax.yaxis.label):
        # The setting outlasts the text, so it is made only where it is needed.
        if re.search(r"[$\\_#%&^{}~]", label.get_text()):
            label.set(**LITERAL)
    _add_legend(ax)
    return ax


def _add_legend(ax: "Axes") -> None:
    drawn = [*ax.lines, *ax.collections, *ax.patches]
    ours = [artist for artist in drawn if _IS_OURS.setdefault(artist, True)]
    handles = ax.get_legend_handles_labels()[0]
    # Matplotlib leaves out every label that starts with an underscore.
    for artist in ours:
        label = str(artist.get_label())
        if label.startswith("_") and not _UNLABELLED.fullmatch(label):
            handles.append(artist)
    shown = [artist for artist in handles if _is_in_view(ax, artist)]
    if not shown:
        return
    legend = ax.legend(shown, ["entry"] * len(shown), loc="best", fontsize="small")
    for artist, text in zip(shown, legend.get_texts()):
        text.set(text=artist.get_label(), **(LITERAL if artist in ours else {}))


def _is_in_view(ax: "Axes", artist: Any) -> bool:
    """Tell whether a legend entry stands for more than a curve off the axes."""
    y = np.asarray(artist.get_ydata()) if hasattr(artist, "get_ydata") else np.empty(0)
    low, high = ax.get_ylim()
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
