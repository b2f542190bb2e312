"""Survival, density, hazard and membership against time."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._data.distinct import gathered
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel.inference._limits.quantities import (
    Density,
    FailureProbability,
    Hazard,
    probability_at,
)
from skmixrel.plotting._canvas import (
    DATA,
    axes,
    dashed,
    documented,
    finish,
    ink,
    thinned,
    typical_times,
)
from skmixrel.plotting._pen import Pen
from skmixrel.plotting._subject import Plottable
from skmixrel.plotting._timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The survival axis spans this multiple of the curve's drop, to leave room for the band.
_DROP_HEADROOM = 1.6
_NO_DROP = 1e-12  # a smaller drop is rounding error, and gets the full axis
_SURVIVAL_MARGIN = 0.02  # of the axis at each end, to keep curves off the frame
# The hazard sets its axis only while this fraction of the units survives, since a
# steep rise among the last few would flatten all the rest.
_MIN_SURVIVING = 0.2
# The ticks for the data lie this far outside [0, 1], clear of the curves.
_RUG_OFFSET = 0.04
# This first fraction of a linear time axis, where a rate may have a pole, is ignored.
_POLE_WIDTH = 0.01
# A curve sets the axis only up to this multiple of the highest bar, in case of a spike.
_MAX_OVER_BARS = 5
# A log axis of rates spans about eight decades at most, since a tail has no floor.
_MIN_RELATIVE_RATE = 1e-8
# Factors that leave room around the rates for the band and the legend.
_LOG_FOOTROOM = 2  # below, on a log axis
_LOG_HEADROOM = 3  # above, on a log axis
_LINEAR_HEADROOM = 1.3  # above, on a linear axis


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_survival(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the fraction surviving with a pointwise 95% band, and each component's.

    Parameters
    ----------
    %(model)s
    X : array-like, optional
        Lifetimes, drawn as the Kaplan–Meier estimate, or as Turnbull's if any
        are left-censored, intervals or right-truncated.
    labels : array-like of shape (n_samples,), optional
        Those of the fit, if it had any, for the band.
    %(pen)s
    %(rest)s
    """
    X, sample_weight, labels = gathered(X, sample_weight, labels)
    timeline = Timeline.of(model, X, sample_weight, Pen.log_time(ax))
    pen = Pen.on(ax, label, color)
    ax, time = pen.ax, timeline.time
    survival = timeline.subject.distribution.sf(time)
    pen.model(time, survival)
    for part in timeline.parts:
        pen.part(time, part.distribution.sf(time), part)
    band = timeline.subject.band(FailureProbability(time), X, sample_weight, labels)
    pen.band(time, band, lambda end: probability_at(-end))
    drop = 1 - survival.min()
    if timeline.empirical is not None:
        corners, failed = timeline.empirical.path()
        ax.plot(corners, 1 - failed, **pen.data(timeline.empirical.name))
        drop = max(drop, failed.max())

    # Where few units fail, the full range would show only a flat curve.
    depth = min(_DROP_HEADROOM * drop, 1) if drop > _NO_DROP else 1
    ax.set_ylim(1 - (1 + _SURVIVAL_MARGIN) * depth, 1 + _SURVIVAL_MARGIN * depth)
    ax.ticklabel_format(axis="y", useOffset=False)
    timeline.set_axis(ax)
    pen.keep_earlier_in_view()
    return finish(ax, "Time", timeline.subject.of_units("Share surviving"))


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_density(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the density with a pointwise 95% band, and the parts that add up to it.

    Parameters
    ----------
    %(model)s
    X : array-like, optional
        Lifetimes, drawn as a histogram that allows for censoring and truncation.
    labels : array-like of shape (n_samples,), optional
        Those of the fit, if it had any, for the band.
    %(pen)s
    %(rest)s
    """
    X, sample_weight, labels = gathered(X, sample_weight, labels)
    timeline = Timeline.of(model, X, sample_weight, Pen.log_time(ax))
    pen = Pen.on(ax, label, color)
    ax, time = pen.ax, timeline.time
    shown = timeline.subject.distribution.pdf(time)
    pen.model(time, shown)
    responsibilities = timeline.subject.view.responsibilities(time, failed=True)
    for part, responsibility in zip(
        timeline.subject.parts, np.nan_to_num(responsibilities)
    ):
        if any(part is drawn for drawn in timeline.parts):
            pen.part(time, responsibility * shown, part)
    pen.band(
        time, timeline.subject.band(Density(time), X, sample_weight, labels), np.exp
    )
    bars = np.empty(0)
    if timeline.empirical is not None:
        edges, failed = timeline.empirical.binned(timeline.log)
        bars = np.diff(failed) / np.diff(edges)
        ax.stairs(bars, edges, **pen.data("Data"))
    _set_rate_axes(pen, timeline, shown, bars)
    return finish(ax, "Time", timeline.subject.of_units("Density"))


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_hazard(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the failure rate with a pointwise 95% band, and each component's own.

    Parameters
    ----------
    %(model)s
    X : array-like, optional
        Lifetimes, drawn as the mean failure rate in each bin of time.
    labels : array-like of shape (n_samples,), optional
        Those of the fit, if it had any, for the band.
    %(pen)s
    %(rest)s
    """
    X, sample_weight, labels = gathered(X, sample_weight, labels)
    timeline = Timeline.of(model, X, sample_weight, Pen.log_time(ax))
    pen = Pen.on(ax, label, color)
    ax, time = pen.ax, timeline.time
    shown = timeline.subject.distribution.hazard(time)
    pen.model(time, shown)
    for part in timeline.parts:
        pen.part(time, part.distribution.hazard(time), part)
    pen.band(
        time, timeline.subject.band(Hazard(time), X, sample_weight, labels), np.exp
    )
    bars = np.empty(0)
    if timeline.empirical is not None:
        edges, failed = timeline.empirical.binned(timeline.log)
        bars = -np.diff(np.log1p(-failed)) / np.diff(edges)
        bars[~np.isfinite(bars)] = np.nan  # the last unit has failed
        ax.stairs(bars, edges, baseline=None, **pen.data("Data"))
    survival = timeline.subject.distribution.sf(time)
    many_survive = survival > _MIN_SURVIVING * survival[0]
    _set_rate_axes(pen, timeline, np.where(many_survive, shown, np.nan), bars)
    return finish(ax, "Time", "Hazard (failures per unit of time)")


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_membership(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the probability that a unit is of each component or class, by its time.

    Solid lines are for a unit that fails at that time, and dashed lines for one
    that is still running.

    Parameters
    ----------
    %(model)s
    X : array-like, optional
        Lifetimes, drawn as ticks: failures below, and survivors above.
    %(rest)s
    """
    X, sample_weight, _ = gathered(X, sample_weight)
    timeline = Timeline.of(model, X, sample_weight, lives=False)
    if timeline.subject.view.is_average:
        raise ValueError(
            "An average over models has no populations of its own; plot the search or "
            "its best_estimator_."
        )
    ax, time, parts = axes(ax), timeline.time, timeline.subject.parts
    failing = timeline.subject.view.responsibilities(time, failed=True)
    running = timeline.subject.view.responsibilities(time, failed=False)
    for part, solid, broken in zip(parts, failing, running):
        ax.plot(time, solid, color=part.color, label=part.label)
        dashed(ax, time, broken, part.color, None)
    ax.plot([], [], color=ink(), label="if it fails then")
    dashed(ax, [], [], ink(), "if it is still running")
    if timeline.data is not None:
        rows = thinned(timeline.data)
        tick_y = np.where(rows.upper < np.inf, -_RUG_OFFSET, 1 + _RUG_OFFSET).ravel()
        ax.plot(typical_times(rows).ravel(), tick_y, "|", alpha=0.6, **DATA)
    ax.set_ylim(-2 * _RUG_OFFSET, 1 + 2 * _RUG_OFFSET)
    timeline.set_axis(ax)
    return finish(ax, "Time", "Probability of membership")


def _set_rate_axes(pen: Pen, timeline: Timeline, curve: Array, bars: Array) -> None:
    """Fit the y axis to a rate, but not to its pole at 0 or to a spike."""
    ax = pen.ax
    if not timeline.log:
        curve = curve[timeline.time > _POLE_WIDTH * timeline.time[-1]]
    curve, bars = (v[(v > 0) & (v < np.inf)] for v in (curve, bars))
    values = np.append(curve, bars) if curve.size + bars.size else np.ones(1)
    top = values.max()
    if bars.size:
        top = min(top, _MAX_OVER_BARS * bars.max())
    if timeline.log:
        bottom = max(values.min(), _MIN_RELATIVE_RATE * top)
        ax.set_ylim(bottom / _LOG_FOOTROOM, _LOG_HEADROOM * top)
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, _LINEAR_HEADROOM * top)
    timeline.set_axis(ax)
    pen.keep_earlier_in_view()
