"""Life against a covariate, and the residuals of a regression."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from skmixrel._common import Array, public
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.covariates.coding import split_columns
from skmixrel.distributions import Exponential
from skmixrel.inference._intervals.evidence import Evidence, OtherDataError
from skmixrel.inference._intervals.interval import likelihood_limits
from skmixrel.plotting._canvas import (
    DATA,
    LITERAL,
    axes,
    documented,
    few,
    finish,
    marker_areas,
    tidy_log_ticks,
    typical_times,
)
from skmixrel.plotting._empirical import Empirical

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIVES = {"Median life": (0.5, "black"), "B10 life": (0.1, "C0")}
_N_POINTS = 9


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_effect(
    model: Any,
    X: Any,
    y: Any,
    column: str | int,
    *,
    sample_weight: Any = None,
    labels: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the median and the B10 life against one covariate, with 95% bands.

    The other columns are held at their mean, or at their most common level.

    Parameters
    ----------
    model : fitted MixtureRegression
        Or a search over regressions, or its average.
    X, y : array-like
        Covariates and lifetimes. The bands need those of the fit.
    column : str or int
        The name or the index of a column of X.
    labels : array-like of shape (n_samples,), optional
        Those of the fit, if it had any, for the bands.
    %(rest)s
    """
    view = _regression(model)
    data = view.fits[0].read(X, y, sample_weight)
    coding = view.fits[0].distribution.coding
    columns = [np.asarray(values) for _, values in coding.matched(split_columns(X))]
    j = coding.index(column)
    levels = coding.levels[j]
    if levels:
        place = coding.codes(j, columns[j]).astype(float)
        grid, values = np.arange(len(levels)), levels
    else:
        place = columns[j].astype(float)
        grid = values = np.linspace(place.min(), place.max(), _N_POINTS)
    typical = coding.typical(columns, data.weight)
    shares = [share for share, _ in _LIVES.values()]

    def lives(distribution: Any) -> Array:
        rows = ([*typical[:j], value, *typical[j + 1 :]] for value in values)
        return np.array([distribution.at(row).ppf(shares) for row in rows])

    ax, estimates, ends = axes(ax), lives(view.distribution), None
    try:
        evidence = Evidence.on(view, data, labels)
        ends = likelihood_limits(evidence, lives) if evidence.has_curvature else None
    except OtherDataError:
        pass
    rows = few(replace(data, covariates=place[:, None]))
    seen = np.append(typical_times(rows), estimates)
    seen = seen[(seen > 0) & (seen < np.inf)]
    bottom, top = seen.min() / 2, seen.max() * 2
    for k, (name, (_, color)) in enumerate(_LIVES.items()):
        x = grid + 0.12 * (k + 1) * bool(levels)
        ax.plot(x, estimates[:, k], "s" if levels else "-", color=color, label=name)
        if ends is not None:
            low, high = ends[..., k].clip(bottom / 10, top * 10)
            style: dict[str, Any] = {
                "color": color,
                "label": f"95% limits of the {name.replace('M', 'm')}",
            }
            if levels:
                ax.vlines(x, low, high, **style)
            else:
                ax.fill_between(x, low, high, alpha=0.12, lw=0, **style)
    _scatter(ax, rows)
    ax.set(yscale="log", ylim=(bottom, top))
    tidy_log_ticks(ax.yaxis)
    if levels:
        ax.set_xticks(grid, levels, **LITERAL)
    return finish(ax, str(coding.names[j]), "Time")


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_residuals(
    model: Any, X: Any, y: Any, *, sample_weight: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot the Cox–Snell residuals, which follow the diagonal if the model fits.

    A residual is a unit's cumulative hazard at its own time. Under the right model
    they are a censored sample of the exponential with mean 1.

    Parameters
    ----------
    model : fitted MixtureRegression
        Or a search over regressions, whose winner is drawn.
    X, y : array-like
        Covariates and lifetimes.
    %(rest)s
    """
    fit = _regression(getattr(model, "best_estimator_", model)).fits[0]
    data = fit.read(X, y, sample_weight)
    if data.weight is not None:
        data = data.take(data.weight > 0)

    def hazard(times: Array) -> Array:
        own = -fit.distribution.log_tail("logsf", data.covariates, times[:, 0])
        return np.where(times == np.inf, np.inf, own.clip(0)[:, None])

    window = data.window and (hazard(data.window[0]), hazard(data.window[1]))
    residuals = replace(
        data, lower=hazard(data.lower), upper=hazard(data.upper), window=window
    )
    expected, failed = Empirical.of(residuals, Exponential(1)).positions()
    observed = -np.log1p(-failed)
    ax = axes(ax)
    ax.plot(expected, observed, "o", ms=3.5, mfc="white", label="Residuals", **DATA)
    every = np.append(expected, observed) if expected.size else np.ones(1)
    ends = every.min() / 1.5, every.max() * 1.5
    ax.plot(ends, ends, color="black", label="A perfect fit")
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    tidy_log_ticks(ax.xaxis)
    tidy_log_ticks(ax.yaxis)
    return finish(ax, "Cox–Snell residual", "Cumulative hazard of the residuals")


def _regression(model: Any) -> View:
    view = view_of(model)
    if not (view.fits and view.takes_covariates):
        raise ValueError(
            f"This plot needs a fitted MixtureRegression; got {type(model).__name__}."
        )
    return view


def _scatter(ax: "Axes", rows: Any) -> None:
    time, areas = typical_times(rows)[:, 0], marker_areas(rows)
    failed = rows.upper[:, 0] < np.inf
    kinds = ("Failures", failed, "o", "0.4"), ("Survivors", ~failed, "^", "none")
    for label, chosen, marker, face in kinds:
        if chosen.any():
            points = rows.covariates[chosen, 0], time[chosen], areas[chosen]
            ax.scatter(*points, marker=marker, fc=face, ec="0.4", lw=0.7, label=label)
