"""The files that the command writes."""

import io
import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel import plotting
from skmixrel._cli import risks
from skmixrel._cli.stresses import conditions
from skmixrel._common import require, with_unit
from skmixrel._estimators.core.view import Part, View
from skmixrel._storage.atomic import write_atomically
from skmixrel.inference._factors.columns import shown
from skmixrel.plotting._groups import Level, draw_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DPI = 120  # sharp on a screen, while the file stays small
_LONE_PANEL, _PANEL = (8, 5.5), (5.5, 4)  # in inches, which leave room for a legend
_HEADROOM = 1.05  # keeps the highest marker clear of the frame


def check(args: Namespace) -> None:
    """Report a missing extra before any time goes into a fit."""
    if args.plot:
        require("matplotlib.figure", "plot")
    if risks.is_workbook(vars(args).get("risks") or ""):
        require("xlsxwriter", "io")


def write(*tasks: tuple[str | None, Callable[[], None]]) -> tuple[list[str], list[str]]:
    """Return the files that were written, and why each of the others was not."""
    written, problems = [], []
    for name, task in tasks:
        if not name:
            continue
        try:
            task()
        except Exception as error:  # No failure here may cost the user the report.
            reason = getattr(error, "strerror", None) or str(error) or repr(error)
            problems.append(f"{name}: {reason.rstrip('.')}.")
        else:
            written.append(name)
    return written[::-1], problems


def draw(
    model: View, table: Bunch, title: str, decided: list[Bunch], name: str
) -> None:
    """Write four plots of the average against the data; ``title`` names its parts."""
    figure, panels = _panels(4, decided)
    if table.causes:
        named = zip(table.causes, model.parts)
        model = replace(
            model, parts=[Part(c, p.weight, p.distribution) for c, p in named]
        )
    plots = (
        plotting.plot_probability,
        plotting.plot_survival,
        plotting.plot_density,
        plotting.plot_hazard,
    )
    for plot, ax in zip(plots, panels):
        plot(
            model,
            table.data,
            sample_weight=table.sample_weight,
            labels=table.labels,
            ax=ax,
        )
        ax.set_xlabel(with_unit("Time", table.unit))
    if len(model.fits) == 1:
        title = f"Model: {title}"
    else:
        parts = f"; dashed, the parts of {title}" if len(model.parts) > 1 else ""
        title = f"Average of {len(model.fits)} models{parts}"
    figure.suptitle(title, parse_math=False)
    _save(figure, name)


def draw_groups(compared: Bunch, column: str, name: str) -> None:
    """Write each group's points, curve and band."""
    figure, (ax,) = _panels(1, [result for _, result in compared.decisions])
    for (group, _), panel in zip(compared.decisions, figure.axes[1:]):
        panel.set_title(shown(group), parse_math=False)
    plotting.plot_groups(compared, ax=ax)
    figure.suptitle(f"By {column}, with 95% bands", parse_math=False)
    _save(figure, name)


def draw_stresses(
    average: BaseEstimator, table: Bunch, decided: list[Bunch], name: str
) -> None:
    """Write each level's points and line, and the line at use conditions."""
    stresses, (figure, (ax,)) = table.stresses, _panels(1, decided)
    rows, numbers = stresses.levels(table.sample_weight) or ([], np.zeros(0))
    levels = [Level(conditions(row), row, numbers == k) for k, row in enumerate(rows)]
    use = f"Use: {conditions(stresses.use)}", stresses.use
    draw_levels(ax, average, stresses.columns, table, levels, *use)
    _save(figure, name)


def draw_forecast(
    result: Bunch,
    actual: list[int | None],
    backtest: Bunch | None,
    decided: list[Bunch],
    name: str,
) -> None:
    """Write the forecast, with what happened where that is known, and any backtest."""
    is_checked = backtest is not None and len(backtest.as_of) > 0
    figure, (ax, *others) = _panels(2 if is_checked else 1, decided)
    for other in others:
        plotting.plot_backtest(backtest, ax=other)
    counts = np.array(actual, float)
    if not np.isnan(counts).all():
        ax.plot(result.horizon, counts, "o", color="C3", label="Happened")
    plotting.plot_forecast(result, ax=ax)
    ax.set_ylim(0, max(ax.get_ylim()[1], _HEADROOM * np.nan_to_num(counts).max()))
    _save(figure, name)


def _panels(n_panels: int, decided: list[Bunch]) -> tuple["Figure", list["Axes"]]:
    """Return a figure with so many empty panels, followed by the decisions' costs."""
    n_all = n_panels + len(decided)
    n_columns, n_rows = min(n_all, 2), math.ceil(n_all / 2)
    width, height = _LONE_PANEL if n_all == 1 else _PANEL
    # A bare Figure needs no display.
    figures = require("matplotlib.figure", "plot")
    figure = figures.Figure((width * n_columns, height * n_rows), layout="constrained")
    panels = [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(n_all)]
    for result, ax in zip(decided, panels[n_panels:]):
        plotting.plot_cost(result, ax=ax)
    return figure, panels[:n_panels]


def _save(figure: "Figure", name: str) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(name).suffix[1:].lower(), dpi=_DPI)
    write_atomically(name, picture.getvalue())
