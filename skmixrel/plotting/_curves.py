"""Survival, density, hazard and membership against time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skmixrel._common import Array, public
from skmixrel.inference._limits.quantities import (
    Density,
    FailureProbability,
    Hazard,
    probability_at,
)
from skmixrel.plotting._canvas import (
    DATA,
    MODEL,
    axes,
    documented,
    few,
    finish,
    shade,
    typical_times,
)
from skmixrel.plotting._timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_survival(
    model: Any,
    X: Any = None,
    *,
    sample_weight: Any = None,
    labels: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the share surviving with a pointwise 95% band, and each component's own.

    Parameters
    ----------
    %(model)s
    X : array-like, optional
        Lifetimes, drawn as the Kaplan–Meier estimate, or as Turnbull's if any
        are left-censored, intervals or right-truncated.
    labels : array-like of shape (n_samples,), optional
        Those of the fit, if it had any, for the band.
    %(rest)s
    """
    line = Timeline.of(model, X, sample_weight)
    ax, time = axes(ax), line.time
    survival = line.subject.distribution.sf(time)
    ax.plot(time, survival, **MODEL)
    for part in line.parts:
        _dashed(ax, time, part.distribution.sf(time), part.color, part.label)
    band = line.subject.band(FailureProbability(time), X, sample_weight, labels)
    shade(ax, time, band, lambda end: probability_at(-end))
    drop = 1 - survival.min()
    if line.empirical is not None:
        corners, failed = line.empirical.path()
        ax.plot(corners, 1 - failed, label=line.empirical.name, **DATA)
        drop = max(drop, failed.max())

    # Where few units fail, the whole range would show only a flat line.
    depth = min(1.6 * drop, 1) if drop > 1e-12 else 1
    ax.set_ylim(1 - 1.02 * depth, 1 + 0.02 * depth)
    ax.ticklabel_format(axis="y", useOffset=False)
    line.set_axis(ax)
    return finish(ax, "Time", "Share surviving")


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_density(
    model: Any,
    X: Any = None,
    *,
    sample_weight: Any = None,
    labels: Any = None,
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
    %(rest)s
    """
    line = Timeline.of(model, X, sample_weight)
    ax, time = axes(ax), line.time
    shown = line.subject.distribution.pdf(time)
    ax.plot(time, shown, **MODEL)
    shares = np.nan_to_num(line.subject.view.responsibilities(time, failed=True))
    for part, share in zip(line.subject.parts, shares):
        if any(part is drawn for drawn in line.parts):
            _dashed(ax, time, share * shown, part.color, part.label)
    shade(ax, time, line.subject.band(Density(time), X, sample_weight, labels), np.exp)
    bars = np.empty(0)
    if line.empirical is not None:
        edges, failed = line.empirical.binned(line.log)
        bars = np.diff(failed) / np.diff(edges)
        ax.stairs(bars, edges, label="Data", **DATA)
    _set_rate_axes(ax, line, shown, bars)
    return finish(ax, "Time", "Density")


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_hazard(
    model: Any,
    X: Any = None,
    *,
    sample_weight: Any = None,
    labels: Any = None,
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
    %(rest)s
    """
    line = Timeline.of(model, X, sample_weight)
    ax, time = axes(ax), line.time
    shown = line.subject.distribution.hazard(time)
    ax.plot(time, shown, **MODEL)
    for part in line.parts:
        _dashed(ax, time, part.distribution.hazard(time), part.color, part.label)
    shade(ax, time, line.subject.band(Hazard(time), X, sample_weight, labels), np.exp)
    bars = np.empty(0)
    if line.empirical is not None:
        edges, failed = line.empirical.binned(line.log)
        bars = -np.diff(np.log1p(-failed)) / np.diff(edges)
        bars[~np.isfinite(bars)] = np.nan  # the last unit has failed
        ax.stairs(bars, edges, baseline=None, label="Data", **DATA)
    # A steep rise among the last few units would flatten all the rest.
    alive = line.subject.distribution.sf(time)
    _set_rate_axes(ax, line, np.where(alive > 0.2 * alive[0], shown, np.nan), bars)
    return finish(ax, "Time", "Hazard (failures per unit of time)")


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_membership(
    model: Any, X: Any = None, *, sample_weight: Any = None, ax: "Axes | None" = None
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
    line = Timeline.of(model, X, sample_weight, lives=False)
    if not line.subject.view.has_populations:
        raise ValueError(
            "An average over models has no populations of its own; plot the search or "
            "its best_estimator_."
        )
    ax, time, parts = axes(ax), line.time, line.subject.parts
    failing, running = (
        line.subject.view.responsibilities(time, own) for own in (True, False)
    )
    for part, solid, dashed in zip(parts, failing, running):
        ax.plot(time, solid, color=part.color, label=part.label)
        _dashed(ax, time, dashed, part.color, None)
    ax.plot([], [], color="black", label="if it fails then")
    _dashed(ax, [], [], "black", "if it is still running")
    if line.data is not None:
        rows = few(line.data)
        heights = np.where(rows.upper < np.inf, -0.04, 1.04).ravel()
        ax.plot(typical_times(rows).ravel(), heights, "|", alpha=0.6, **DATA)
    ax.set_ylim(-0.08, 1.08)
    line.set_axis(ax)
    return finish(ax, "Time", "Probability of membership")


def _dashed(ax: "Axes", x: Any, y: Any, color: str, label: str | None) -> None:
    ax.plot(x, y, "--", color=color, linewidth=1.2, label=label)


def _set_rate_axes(ax: "Axes", line: Timeline, curve: Array, bars: Array) -> None:
    """Fit the y axis to a rate, but not to its pole at 0 or to a spike."""
    if not line.log:
        curve = curve[line.time > 0.01 * line.time[-1]]
    curve, bars = (v[(v > 0) & (v < np.inf)] for v in (curve, bars))
    values = np.append(curve, bars) if curve.size + bars.size else np.ones(1)
    top = min(values.max(), 5 * bars.max()) if bars.size else values.max()
    if line.log:
        ax.set_ylim(max(values.min(), 1e-8 * top) / 2, 3 * top)
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.3 * top)
    line.set_axis(ax)
