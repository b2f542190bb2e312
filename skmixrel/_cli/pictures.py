"""The pictures of each kind of result, for --plot and for the report."""

import io
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel import plotting
from skmixrel._cli.stresses import conditions
from skmixrel._common import require, with_unit
from skmixrel._estimators.core.view import Part, View
from skmixrel._storage.atomic import write_atomically
from skmixrel.inference._factors.columns import shown
from skmixrel.plotting._canvas import folded
from skmixrel.plotting._groups import Level, draw_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DPI = 120  # sharp on a screen, while the file stays small
_LONE_PANEL, _PANEL = (8, 5.5), (5.5, 4)  # in inches, which leave room for a legend
_HEADROOM = 1.05  # keeps the highest marker clear of the frame


class Picture(NamedTuple):
    """One panel. Its ``kind`` chooses the report's caption."""

    kind: str
    draw: Callable[["Axes"], object]


def of_lives(model: View, table: Bunch) -> list[Picture]:
    """Return four plots of the average against the data."""
    if table.causes:
        named = zip(table.causes, model.parts)
        model = replace(
            model, parts=[Part(c, p.weight, p.distribution) for c, p in named]
        )

    def draw(kind: str, ax: "Axes") -> None:
        known = {"sample_weight": table.sample_weight, "labels": table.labels}
        getattr(plotting, f"plot_{kind}")(model, table.data, ax=ax, **known)
        ax.set_xlabel(with_unit("Time", table.unit))

    kinds = "probability", "survival", "density", "hazard"
    return [Picture(kind, partial(draw, kind)) for kind in kinds]


def title_of_lives(model: View, described: str) -> str:
    """Say what `of_lives` shows, given the name of the model whose parts are drawn."""
    if len(model.fits) == 1:
        return f"Model: {described}"
    parts = f"; dashed, the parts of {described}" if len(model.parts) > 1 else ""
    return f"Average of {len(model.fits)} models{parts}"


def of_groups(compared: Bunch) -> list[Picture]:
    """Return each group's points, curve and band, and then its decisions."""
    costs = [
        Picture("cost", partial(_cost, found, shown(name)))
        for name, found in compared.decisions
        if not found.unknown
    ]
    return [Picture("groups", lambda ax: plotting.plot_groups(compared, ax=ax)), *costs]


def of_stresses(average: BaseEstimator, table: Bunch) -> list[Picture]:
    """Return each level's points and line, and the line at use conditions."""

    def draw(ax: "Axes") -> None:
        stresses = table.stresses
        rows, numbers = stresses.levels(table.sample_weight) or ([], np.zeros(0))
        levels = [Level(conditions(r), r, numbers == k) for k, r in enumerate(rows)]
        use = f"Use: {conditions(stresses.use)}", stresses.use
        draw_levels(ax, average, stresses.columns, table, levels, *use)

    return [Picture("stresses", draw)]


def of_forecast(
    result: Bunch, actual: list[int | None], backtest: Bunch | None
) -> list[Picture]:
    """Return the forecast, with what happened where that is known, and any backtest."""

    def draw(ax: "Axes") -> None:
        counts = np.array(actual, float)
        if not np.isnan(counts).all():
            ax.plot(result.horizon, counts, "o", color="C3", label="Happened")
        plotting.plot_forecast(result, ax=ax)
        ax.set_ylim(0, max(ax.get_ylim()[1], _HEADROOM * np.nan_to_num(counts).max()))

    pictures = [Picture("forecast", draw)]
    if backtest is not None and len(backtest.as_of):
        pictures.append(
            Picture("backtest", lambda ax: plotting.plot_backtest(backtest, ax=ax))
        )
    return pictures


def of_decisions(decided: dict[str, Bunch]) -> list[Picture]:
    known = [found for found in decided.values() if not found.unknown]
    return [Picture("cost", partial(_cost, found, "")) for found in known]


def of_factors(found: Bunch | None) -> list[Picture]:
    """Return a picture of each column that has a finding."""

    def draw(column: str, ax: "Axes") -> None:
        plotting.plot_factor(found, column, ax=ax)

    columns = dict.fromkeys(f.column for f in found.findings) if found else ()
    return [Picture("factor", partial(draw, column)) for column in columns]


def _cost(result: Bunch, title: str, ax: "Axes") -> None:
    plotting.plot_cost(result, ax=ax)
    ax.set_title(folded(title), fontsize="medium", parse_math=False)


def figure_of(
    pictures: list[Picture], panel: tuple[float, float] | None = None
) -> "Figure":
    """Draw the pictures in two columns, with panels of this size in inches."""
    n_columns, n_rows = min(len(pictures), 2), math.ceil(len(pictures) / 2)
    width, height = panel or (_LONE_PANEL if len(pictures) == 1 else _PANEL)
    # A bare Figure needs no display.
    figures = require("matplotlib.figure", "plot")
    figure = figures.Figure((width * n_columns, height * n_rows), layout="constrained")
    for k, picture in enumerate(pictures):
        picture.draw(figure.add_subplot(n_rows, n_columns, k + 1))
    return figure


def write_plot(name: str, pictures: list[Picture], title: str = "") -> None:
    figure, content = figure_of(pictures), io.BytesIO()
    if title:
        figure.suptitle(title, parse_math=False)
    figure.savefig(content, format=Path(name).suffix[1:].lower(), dpi=_DPI)
    write_atomically(name, content.getvalue())
