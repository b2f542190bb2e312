"""The pictures of each kind of answer, for a plot and for the report."""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel import plotting
from skmixrel._answers import (
    Answer,
    ByGroup,
    Decision,
    FailureModes,
    Finding,
    Findings,
    Forecast,
    ModeFacts,
)
from skmixrel._common import Array, require, warn, with_unit
from skmixrel._data.tables import LifeData, has_usage
from skmixrel._estimators.core.view import View
from skmixrel._presentation.sections import section
from skmixrel._presentation.words import capital, conditions
from skmixrel._storage.atomic import write_atomically
from skmixrel.inference._factors.columns import shown
from skmixrel.plotting._canvas import folded
from skmixrel.plotting._groups import Level, draw_levels
from skmixrel.plotting._pareto import draw_pareto

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DPI = 120  # sharp on a screen, while the file stays small
_LONE_PANEL, _PANEL = (8, 5.5), (5.5, 4)  # in inches, which leave room for a legend
_REPORT_PANEL = 4.8, 3.5  # half a page's width, so that its text stays legible
_LEVELS_INSIDE = 5  # A longer legend would hide the points.
_HEADROOM = 1.05  # keeps the highest marker clear of the frame
_SVG_SETTINGS = {
    "svg.fonttype": "none",  # text stays text, in whatever fonts the reader has
    "svg.hashsalt": "skmixrel",  # the same picture then has the same bytes
}
_NO_GLYPH = "Glyph .* missing|.* does not support"
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_OF_LIVES = {
    "probability": (
        "Weibull plot",
        "The points are the shares that had failed by each age. The model fits if they "
        "follow the solid line and its band. Dashed lines are the best model's parts.",
    ),
    "survival": (
        "Reliability",
        "The share of units still working. The steps are the data.",
    ),
    "density": (
        "When failures come",
        "A peak marks the ages at which a population fails.",
    ),
    "hazard": (
        "Failure rate",
        "It falls with early failures, and rises with wear-out.",
    ),
}


class Picture(NamedTuple):
    """One panel, the question that it belongs to, and how to read it."""

    question: str
    title: str
    caption: str
    draw: Callable[..., object]  # which takes ``ax``


def of_lives(view: View, table: LifeData, labels: Array | None) -> list[Picture]:
    def draw(kind: str, ax: "Axes") -> None:
        getattr(plotting, f"plot_{kind}")(view, table, labels=labels, ax=ax)
        ax.set_xlabel(with_unit("Usage" if has_usage(table) else "Time", table.unit))

    return [
        Picture(section.LIFE, *said, partial(draw, k)) for k, said in _OF_LIVES.items()
    ]


def of_groups(compared: Bunch, column: str) -> Picture:
    caption = (
        "Each has its points, line and band. A line further right is a longer life."
    )
    draw = partial(plotting.plot_groups, compared)
    return Picture(section.GROUPS, f"The groups by {column}", caption, draw)


def of_stresses(
    average: BaseEstimator,
    columns: dict[str, Array],
    table: LifeData,
    levels: list[tuple[dict[str, Any], Array]],
    use: dict[str, Any],
) -> Picture:
    def draw(ax: "Axes") -> None:
        named = [Level(conditions(row), row, rows) for row, rows in levels]
        draw_levels(ax, average, columns, table, named, f"Use: {conditions(use)}", use)
        if len(levels) > _LEVELS_INSIDE and (legend := ax.get_legend()):
            legend.set(loc="upper left", bbox_to_anchor=(1, 1))

    caption = "Their lines should be parallel. The black one is the life in use."
    return Picture(section.TEST, "The levels", caption, draw)


def of_answer(answer: Answer | None, group: str = "") -> list[Picture]:
    """Return the pictures that need no more than an answer."""
    if isinstance(answer, ByGroup):
        pairs = zip(answer.answers, answer.groups)
        return [p for own, facts in pairs for p in of_answer(own, shown(facts.name))]
    if isinstance(answer, Decision) and not answer.unknown:
        caption = (
            "The lowest point is the best choice. The level line is doing nothing."
        )
        return [
            Picture(section.DECISIONS, "Cost", caption, partial(_cost, answer, group))
        ]
    if isinstance(answer, Findings):
        caption = (
            "Bars are the failures, and black lines those expected. Red stands out."
        )
        first = {(f.mode, f.column): f for f in answer.findings[::-1]}
        draws = [partial(_factor, f) for f in answer if f is first[f.mode, f.column]]
        return [Picture(section.FACTORS, "Which units fail", caption, d) for d in draws]
    if isinstance(answer, FailureModes) and answer.modes:
        return [_of_modes(answer.modes)]
    if not isinstance(answer, Forecast):
        return []
    caption = "The line is the expected total from now on, and the shading its limits."
    found = [
        Picture(section.FORECAST, "Failures to come", caption, partial(_counts, answer))
    ]
    if answer.modes:
        found.append(_of_modes(answer.modes))
    if answer.backtest and answer.backtest.dates:
        caption = "Each bar used only what was known then. The marker is what happened."
        draw = partial(plotting.plot_backtest, answer.backtest.result)
        found.append(Picture(section.FORECAST, "Earlier forecasts", caption, draw))
    return found


def _of_modes(modes: Sequence[ModeFacts]) -> Picture:
    caption = "The bars are the failures so far, and the line is their running share."
    counts = {mode.name: mode.n_failures for mode in modes}
    return Picture(section.MODES, "Pareto chart", caption, partial(draw_pareto, counts))


def _counts(forecast: Forecast, ax: "Axes") -> None:
    curve, actual = forecast.curve()
    counts = np.array(actual, float)
    if not np.isnan(counts).all():
        ax.plot(curve.horizon, counts, "o", color="C3", label="Happened")
    plotting.plot_forecast(curve, ax=ax)
    ax.set_ylim(0, max(ax.get_ylim()[1], _HEADROOM * np.nan_to_num(counts).max()))


def _factor(finding: Finding, ax: "Axes") -> None:
    plotting.plot_factor(finding.search, finding.column, ax=ax)
    ax.set_ylabel(folded(capital(finding.failures)), parse_math=False)


def _cost(decision: Decision, title: str, ax: "Axes") -> None:
    plotting.plot_cost(decision, ax=ax)
    ax.set_title(folded(title), fontsize="medium", parse_math=False)


def figure_of(pictures: list[Picture], panel: tuple[float, float]) -> "Figure":
    """Draw the pictures in two columns, with panels of this size in inches."""
    n_columns, n_rows = min(len(pictures), 2), math.ceil(len(pictures) / 2)
    # A bare Figure needs no display.
    figures = require("matplotlib.figure", "plot")
    size = panel[0] * n_columns, panel[1] * n_rows
    figure = figures.Figure(size, layout="constrained")
    for k, picture in enumerate(pictures):
        picture.draw(ax=figure.add_subplot(n_rows, n_columns, k + 1))
    return figure


def write_plot(name: str, pictures: list[Picture]) -> None:
    if not pictures:
        raise ValueError("There is nothing to draw. Give use, or pass a forecast.")
    content = io.BytesIO()
    # Users' names are not TeX.
    with (
        require("matplotlib", "plot").rc_context({"text.usetex": False}),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", _NO_GLYPH)
        figure = figure_of(pictures, _LONE_PANEL if len(pictures) == 1 else _PANEL)
        figure.savefig(content, format=Path(name).suffix[1:].lower(), dpi=_DPI)
    others = [w.message for w in caught if not re.match(_NO_GLYPH, str(w.message))]
    for message in others:
        warnings.warn(message, stacklevel=2)
    if len(others) < len(caught):
        warn("The plot's font lacks some letters of the names. A report shows them.")
    write_atomically(name, content.getvalue())


def as_svg(picture: Picture, prefix: str) -> str:
    """Return an SVG element, with a prefix that keeps its ids apart in a page."""
    text = io.StringIO()
    with (
        require("matplotlib.style", "plot").context(["default", _SVG_SETTINGS]),
        warnings.catch_warnings(),
    ):
        # The browser draws the letters, so Matplotlib need not have them.
        warnings.filterwarnings("ignore", _NO_GLYPH)
        figure_of([picture], _REPORT_PANEL).savefig(
            text, format="svg", metadata=_NO_METADATA
        )

    def prefixed(tag: re.Match[str]) -> str:  # in tags, but not in users' text
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", tag[0])

    svg = text.getvalue()
    return re.sub(r"<[^>]*>", prefixed, svg[svg.index("<svg") :])
