"""Several groups, or the levels of an accelerated test, on one probability plot."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from skmixrel._common import Array, public, with_unit
from skmixrel._data.lifetimes import FIELDS
from skmixrel._data.observations import observe
from skmixrel._data.tables import LifeData
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.covariates.coding import Covariates, Row
from skmixrel.distributions import Exponential
from skmixrel.inference._factors.columns import shown
from skmixrel.inference._intervals.bands import band_of_fits
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import FailureProbability, probability_at
from skmixrel.plotting._canvas import axes, check_result, ink, shade
from skmixrel.plotting._empirical import Empirical
from skmixrel.plotting._pen import Pen
from skmixrel.plotting._probability import draw_points, finish_paper, plot_probability
from skmixrel.plotting._subject import Reaching, since

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USE_LINE = (0.005, 0.6)  # the probabilities that it covers, which hold B1 and B50
_N_STEPS = 100  # along that line, which is nearly straight
_LONGEST_REACH = 1e6  # times the oldest age, for a line that never gets so high


class Level(NamedTuple):
    """One test level: its label, its covariates, and the mask of its rows."""

    label: str
    row: Row
    rows: Array


@public("skmixrel.plotting")
@np.errstate(all="ignore")
def plot_groups(result: Bunch, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each group's points, curve and 95% band on one Weibull plot.

    Parameters
    ----------
    result : Bunch
        From `skmixrel.inference.compare_groups`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_result(result, "inference.compare_groups", ("names", "models", "tables"))
    ax = axes(ax)
    for k, (model, table) in enumerate(zip(result.models, result.tables)):
        label, color = shown(result.names[k]), f"C{k}"
        if model is None:
            counts = f"{result.n_failures[k]:g} of {result.n_units[k]:g} failed"
            _draw_data_alone(table, Pen.on(ax, f"{label} ({counts}; no fit)", color))
            continue
        view = view_of(model)
        if view.watched and view.watched.entry:
            label += f", of units that reach {view.watched.entry:.4g}"
        plot_probability(
            replace(view, parts=[]),
            table,
            labels=table.labels,
            label=label,
            color=color,
            ax=ax,
        )
    ax.set_xlabel(with_unit("Time", result.unit))
    ax.set_ylabel(
        ax.get_ylabel().partition(",\n")[0]
    )  # The legend says of which units.
    return ax


def _draw_data_alone(table: LifeData, pen: Pen) -> None:
    data = observe(table)
    data = data.take(table.sample_weight > 0)
    oldest = float(np.where(data.upper < np.inf, data.upper, data.lower).max()) or 1.0
    # Without a model, nothing is taken to have failed before a late entry.
    empirical = Empirical.of(data, Exponential(oldest * _LONGEST_REACH))
    pen.model([], [])
    times, probabilities = draw_points(pen, empirical)
    if not times.size:  # where a first failure would be
        times, probabilities = (
            np.array([oldest]),
            np.array([0.5 / max(data.n_units, 1)]),
        )
    pen.ax.set_xscale("log")
    pen.ax.set_xlim(times.min() / 2, 2 * times.max())
    finish_paper(pen, probabilities)


def _draw_moved(
    ax: "Axes", model: BaseEstimator, covariates: Covariates, table: LifeData, use: Row
) -> None:
    """Draw each life times its acceleration factor."""
    earliest = _USE_LINE[0]  # which even a model with a cure reaches
    factors = model.distribution_.at(use).ppf(earliest) / model.predict_quantile(
        covariates, earliest
    )
    moved = table.data.copy()
    for end in FIELDS:
        moved[end] *= np.where(np.isfinite(factors), factors, 1.0)
    rows = LifeData(moved, table.sample_weight)
    _draw_data_alone(rows, Pen.on(ax, "Data, moved to use conditions", "C0"))


@np.errstate(all="ignore")
def draw_levels(
    ax: "Axes",
    average: BaseEstimator,
    covariates: Covariates,
    table: LifeData,
    levels: Sequence[Level],
    use_label: str,
    use: Row,
) -> None:
    """Draw each level's points and line, and the line at use with its band.

    Without levels, all points are moved to the use conditions.
    """
    view = view_of(average)
    evidence = Evidence.of(average, covariates, table)
    watched_at = partial(evidence.watched.at, view.fits[0])
    failures = table.sample_weight * table.failed
    # Levels without failures come last, so that their lines do not set the axis.
    for k in np.argsort([not failures @ level.rows for level in levels], kind="stable"):
        level = levels[k]
        plot_probability(
            View(view.distribution.at(level.row), [], watched=watched_at(level.row)),
            table[level.rows],
            label=level.label + ("" if failures @ level.rows else " (no failures)"),
            color=f"C{k}",
            ax=ax,
        )
    if not levels:
        _draw_moved(ax, average.estimators_[0], covariates, table, use)
    law, longest = view.distribution.at(use), np.exp(evidence.span[1])
    if entry := watched_at(use).entry:
        law = Reaching(law, entry)
        use_label += f", of units that reach {entry:.4g}"
    first, last = law.ppf(_USE_LINE).clip(
        longest / _LONGEST_REACH, longest * _LONGEST_REACH
    )
    time = np.geomspace(min(first, last / 2), last, _N_STEPS)
    time = time[time > entry]
    pen = Pen.on(ax, use_label, ink())
    pen.model(time, law.cdf(time))
    if not evidence.warn_if_undetermined(use):
        band = band_of_fits(
            view, since(entry, FailureProbability(time, row=use)), evidence
        )
        shade(ax, time, band, probability_at)
    ax.set_xscale("log")
    ax.set_xlim(time[0], time[-1])
    finish_paper(pen, np.array(_USE_LINE))
    ax.set_xlabel(with_unit("Time", table.unit))
