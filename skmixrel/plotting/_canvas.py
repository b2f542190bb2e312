"""The axes, colours and docstring entries that all plots share."""

import re
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, require
from skmixrel._data.observations import Observations
from skmixrel.inference._intervals.bands import Band

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_F = TypeVar("_F", bound=Callable[..., Any])

MODEL: dict[str, Any] = {"linewidth": 1.8, "label": "Model"}
DATA: dict[str, Any] = {"color": "0.4", "linewidth": 1.2}
# For text that holds a user's names, in which "$" and "_" are not markup.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
BAND_ALPHA = 0.12  # faint enough for curves and points to show through
# More markers would only cover each other, and slow the drawing.
_MAX_POINTS = 2000
# A log axis whose ends differ by less than this factor has too few powers of ten, and
# also gets ticks at 2 and 5.
_FEW_DECADES = 300
# Below this factor even those are too few, and the ticks are evenly spaced.
_UNDER_A_DECADE = 8
# The range in which the format "g" needs no exponent.
_PLAIN_NUMBERS = (1e-4, 1e6)
# The area, in square points, that is divided among the markers, so that crowds shrink.
_TOTAL_MARKER_AREA = 4000
_MARKER_AREAS = (5, 22)  # from still visible to not obtrusive
# Limits on the factor for a row's weight, so that no marker vanishes or hides the rest.
_WEIGHT_FACTORS = (0.3, 10)
_LABEL_WIDTH = 48  # characters, which fit across a small panel
# The labels that Matplotlib gives to artists that have none.
_UNLABELLED = re.compile(r"_child\d+|_nolegend_")
# Whether a plot of ours drew an artist. The labels of a user's artists may be math.
_IS_OURS: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()

_ENTRIES = {
    "model": """model : fitted estimator or distribution
        A mixture, a search over mixtures, a `ModelAverage`, a `BayesianMixture` or
        a classifier, of one column. A search shows its winner, within the band of
        its average.""",
    "pen": """label, color : str, optional
        For several models on one axes. By default each further one is numbered, and
        gets a colour that is not yet in use.""",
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


def ink() -> str:
    """Return the colour of a model's line: black, unless the style is dark."""
    return require("matplotlib", "plot").rcParams["text.color"]


def check_result(result: object, source: str, keys: Sequence[str]) -> None:
    """Raise unless ``result`` has the keys of what the function ``source`` returns."""
    if not all(hasattr(result, key) for key in keys):
        raise ValueError(
            f"result must come from {source}; got {type(result).__name__}."
        )


def shade(
    ax: "Axes",
    x: Array,
    band: Band | None,
    inverse: Callable[[Array], Array],
    color: str | None = None,
) -> None:
    """Draw a band, given on the scale that ``inverse`` undoes."""
    if band is not None:
        ends, color = (inverse(band.low), inverse(band.high)), color or ink()
        ax.fill_between(x, *ends, color=color, alpha=BAND_ALPHA, lw=0, label=band.label)


def dashed(
    ax: "Axes",
    x: ArrayLike,
    y: ArrayLike,
    color: str,
    label: str | None,
    pattern: str = "--",
) -> None:
    """Draw a part of a model."""
    ax.plot(x, y, pattern, color=color, linewidth=1.2, label=label)


def tidy_log_ticks(axis: "Axis") -> None:
    """Label a log axis with plain numbers that do not run into each other."""
    ticker = require("matplotlib.ticker", "plot")
    low, high = axis.get_view_interval()
    is_narrow = high < _FEW_DECADES * low
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
    if high < _UNDER_A_DECADE * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    smallest, largest = _PLAIN_NUMBERS
    if is_narrow or (low > smallest and high < largest):
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: "Axes", xlabel: str, ylabel: str) -> "Axes":
    """Add the labels, the grid and the legend, with their text as it stands."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.grid(color=ink(), alpha=0.1, linewidth=0.6)
    for label in (ax.xaxis.label, ax.yaxis.label):
        # The setting outlasts the text, so it is made only where it is needed.
        if re.search(r"[$\\_#%&^{}~]", label.get_text()):
            label.set(**LITERAL)
    _add_legend(ax)
    return ax


def _add_legend(ax: "Axes") -> None:
    drawn = [*ax.lines, *ax.collections, *ax.patches]
    # `axes` marked the artists that were there before, so any new one is ours.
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
    # The labels are set afterwards, so that those with an underscore are kept.
    legend = ax.legend(shown, ["entry"] * len(shown), loc="best", fontsize="small")
    for artist, text in zip(shown, legend.get_texts()):
        text.set(text=artist.get_label())
        if artist in ours:
            text.set(text=folded(text.get_text()), **LITERAL)


def folded(label: str) -> str:
    """Break a long label into lines, so that it leaves room for the plot."""
    return textwrap.fill(label, _LABEL_WIDTH) if len(label) > _LABEL_WIDTH else label


def _is_in_view(ax: "Axes", artist: "Artist") -> bool:
    """Return False for a curve that lies entirely above or below the axes."""
    y = np.asarray(artist.get_ydata()) if hasattr(artist, "get_ydata") else np.empty(0)
    low, high = ax.get_ylim()
    return not (y.size and ((y < low).all() or (y > high).all()))


def thinned(data: Observations) -> Observations:
    """Return the rows, or as many as a picture can show, drawn by their weight."""
    if len(data) <= _MAX_POINTS:
        return data
    # Weighted sampling without replacement (Efraimidis and Spirakis).
    keys = np.random.default_rng(0).exponential(size=len(data))
    if data.weight is not None:
        keys /= data.weight
    return data.take(np.argpartition(keys, _MAX_POINTS)[:_MAX_POINTS])


def marker_areas(data: Observations) -> Array:
    """Return areas that grow with a row's weight, and shrink in a crowd."""
    weight = np.ones(len(data)) if data.weight is None else data.weight
    area = np.clip(_TOTAL_MARKER_AREA / len(data), *_MARKER_AREAS)
    return area * np.clip(weight / np.median(weight), *_WEIGHT_FACTORS)


def typical_times(data: Observations) -> Array:
    """Return each exact time, survivor's age, or middle of an interval."""
    return np.where(data.upper < np.inf, (data.lower + data.upper) / 2, data.lower)
