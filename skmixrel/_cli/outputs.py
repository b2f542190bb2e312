"""The files that the command writes."""

import io
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel import plotting
from skmixrel._cli import risks
from skmixrel._cli.stresses import conditions
from skmixrel._common import require
from skmixrel._estimators.core.view import View
from skmixrel._storage.atomic import write_atomically
from skmixrel.plotting._groups import Level, draw_levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 120  # sharp on a screen, while the file stays small
_HEADROOM = 1.05  # keeps the highest marker clear of the frame


def check(args: Namespace) -> None:
    """Report a missing extra before any time goes into a fit."""
    if args.plot:
        require("matplotlib.pyplot", "plot")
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


def draw(model: View, table: Bunch, title: str, name: str) -> None:
    """Write four plots of the average against the data; ``title`` names its parts."""
    figure = _figure(width=11, height=8)
    plots = (
        plotting.plot_probability,
        plotting.plot_survival,
        plotting.plot_density,
        plotting.plot_hazard,
    )
    for plot, ax in zip(plots, figure.subplots(2, 2).flat):
        plot(
            model,
            table.data,
            sample_weight=table.sample_weight,
            labels=table.labels,
            ax=ax,
        )
    if table.labels is not None:
        names = (f"{k}: {name}" for k, name in enumerate(table.causes))
        title += f" ({', '.join(names)})"
    if len(model.fits) == 1:
        title = f"Model: {title}"
    else:
        parts = f"; dashed, the parts of {title}" if len(model.parts) > 1 else ""
        title = f"Average of {len(model.fits)} models{parts}"
    figure.suptitle(title, parse_math=False)
    _save(figure, name)


def draw_groups(compared: Bunch, column: str, name: str) -> None:
    """Write each group's points, curve and band."""
    figure = _figure(width=8, height=6)
    plotting.plot_groups(compared, ax=figure.subplots())
    figure.suptitle(f"By {column}, with 95% bands", parse_math=False)
    _save(figure, name)


def draw_stresses(average: BaseEstimator, table: Bunch, name: str) -> None:
    """Write each level's points and line, and the line at use conditions."""
    stresses, figure = table.stresses, _figure(width=8, height=6)
    rows, numbers = stresses.levels(table.sample_weight) or ([], np.zeros(0))
    levels = [Level(conditions(row), row, numbers == k) for k, row in enumerate(rows)]
    use = f"Use: {conditions(stresses.use)}", stresses.use
    draw_levels(figure.subplots(), average, stresses.columns, table, levels, *use)
    _save(figure, name)


def draw_forecast(
    result: Bunch, actual: list[int | None], unit: str, name: str
) -> None:
    """Write the forecast, with what happened where that is known."""
    figure = _figure(width=7, height=4.5)
    ax = figure.subplots()
    counts = np.array(actual, float)
    if not np.isnan(counts).all():
        ax.plot(result.horizon, counts, "o", color="C3", label="Happened")
    plotting.plot_forecast(result, ax=ax)
    ax.set_ylim(0, max(ax.get_ylim()[1], _HEADROOM * np.nan_to_num(counts).max()))
    ax.set_xlabel(f"{unit.capitalize()} from now")
    _save(figure, name)


def _figure(width: float, height: float) -> "Figure":
    # A bare Figure needs no display.
    figures = require("matplotlib.figure", "plot")
    return figures.Figure((width, height), layout="constrained")


def _save(figure: "Figure", name: str) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(name).suffix[1:].lower(), dpi=_DPI)
    write_atomically(name, picture.getvalue())
