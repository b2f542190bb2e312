"""Life against a covariate, and the residuals of a regression."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skmixrel._common import Array, public
from skmixrel._data.columns import values_of
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.view import View, view_of
from skmixrel._estimators.covariates.coding import Coding, split_columns
from skmixrel._estimators.covariates.laws import LINEAR
from skmixrel._estimators.pipelines import Stages, through_pipeline
from skmixrel.distributions import Exponential
from skmixrel.distributions._composites.conditional import Conditional
from skmixrel.inference._intervals.answer import Answer
from skmixrel.inference._intervals.evidence import Evidence, OtherDataError
from skmixrel.plotting._canvas import (
    BAND_ALPHA,
    DATA,
    LITERAL,
    axes,
    documented,
    finish,
    ink,
    marker_areas,
    thinned,
    tidy_log_ticks,
    typical_times,
)
from skmixrel.plotting._empirical import Empirical

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIVES = {"Median life": (0.5, None), "B10 life": (0.1, "C0")}
# Values of a numeric covariate. The curves are smooth, and each value costs limits.
_N_POINTS = 9
_TIME_MARGIN = 2  # a factor below and above the times, to leave room for the bands
# Limits are cut at this factor beyond the axis, since 0 and infinity cannot be drawn.
_LIMIT_OVERSHOOT = 10
# At a level of a factor, each life is this much further right, clear of the data.
_LEVEL_OFFSET = 0.12
_RESIDUAL_MARGIN = 1.5  # a factor at each end, to keep the points clear of the frame


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_effect(
    model: BaseEstimator,
    X: ArrayLike,
    y: Lifetimes,
    column: str | int,
    *,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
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
    stages = Stages.of(model, X)
    view = _regression(stages.model)
    data = view.fits[0].read(stages.rows(X), y, sample_weight)
    coding = view.fits[0].distribution.coding
    if stages.steps:  # The picture is of the columns that go into the pipeline.
        given = split_columns(X)
        used = {j: {LINEAR} for j in range(len(given))}
        coding, _ = Coding.of(given, used, data.weight)
    columns = [values_of("X", values) for _, values in coding.matched(split_columns(X))]
    j = coding.index(column)
    levels = coding.levels[j]
    is_power = "power" in coding.term_laws(j)  # which is straight on log paper
    if levels:
        covariate = coding.codes(j, columns[j]).astype(float)
        grid, values = np.arange(len(levels)), levels
    else:
        covariate = columns[j].astype(float)
        spaced = np.geomspace if is_power else np.linspace
        grid = values = spaced(covariate.min(), covariate.max(), _N_POINTS)
    typical = coding.typical(columns, data.weight)
    probabilities = [probability for probability, _ in _LIVES.values()]

    def lives(distribution: Conditional) -> Array:
        rows = ([*typical[:j], value, *typical[j + 1 :]] for value in values)
        return np.array(
            [distribution.at(stages.row(row)).ppf(probabilities) for row in rows]
        )

    ax, estimates, ends = axes(ax), lives(view.distribution), None
    try:
        evidence = Evidence.on(view, data, labels)
        answer = Answer.of(evidence, lives)
        estimates = answer.estimate
        ends = answer.by_likelihood()[1:] if evidence.has_curvature else None
    except OtherDataError:
        pass  # only the data of the fit gives bands
    rows = thinned(replace(data, covariates=covariate[:, None]))
    seen = np.append(typical_times(rows), estimates)
    seen = seen[(seen > 0) & (seen < np.inf)]
    bottom, top = seen.min() / _TIME_MARGIN, seen.max() * _TIME_MARGIN
    for k, (name, (_, color)) in enumerate(_LIVES.items()):
        color = color or ink()
        x = grid + _LEVEL_OFFSET * (k + 1) if levels else grid
        ax.plot(x, estimates[:, k], "s" if levels else "-", color=color, label=name)
        if ends is not None:
            low, high = ends[..., k].clip(
                bottom / _LIMIT_OVERSHOOT, top * _LIMIT_OVERSHOOT
            )
            in_sentence = name.replace("Median", "median")
            style: dict[str, Any] = {
                "color": color,
                "label": f"95% limits of the {in_sentence}",
            }
            if levels:
                ax.vlines(x, low, high, **style)
            else:
                ax.fill_between(x, low, high, alpha=BAND_ALPHA, lw=0, **style)
    _scatter(ax, rows)
    ax.set(yscale="log", ylim=(bottom, top))
    tidy_log_ticks(ax.yaxis)
    if is_power:
        ax.set_xscale("log")
        tidy_log_ticks(ax.xaxis)
    if levels:
        ax.set_xticks(grid, levels, **LITERAL)
    return finish(ax, str(coding.names[j]), "Time")


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_residuals(
    model: BaseEstimator,
    X: ArrayLike,
    y: Lifetimes,
    *,
    sample_weight: ArrayLike | None = None,
    ax: "Axes | None" = None,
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
    data.refuse_gaps("A plot of residuals")
    if data.weight is not None:
        data = data.take(data.weight > 0)

    def hazard(times: Array) -> Array:
        cumulative = -fit.distribution.log_tail("logsf", data.covariates, times[:, 0])
        return np.where(times == np.inf, np.inf, cumulative.clip(0)[:, None])

    window = None
    if data.window is not None:
        entry, cutoff = data.window
        window = hazard(entry), hazard(cutoff)
    residuals = replace(
        data, lower=hazard(data.lower), upper=hazard(data.upper), window=window
    )
    expected, failed = Empirical.of(residuals, Exponential(1)).positions()
    observed = -np.log1p(-failed)
    ax = axes(ax)
    ax.plot(
        expected,
        observed,
        "o",
        ms=3.5,
        mfc=ax.get_facecolor(),
        label="Residuals",
        **DATA,
    )
    plotted = np.append(expected, observed) if expected.size else np.ones(1)
    ends = plotted.min() / _RESIDUAL_MARGIN, plotted.max() * _RESIDUAL_MARGIN
    ax.plot(ends, ends, color=ink(), label="A perfect fit")
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    tidy_log_ticks(ax.xaxis)
    tidy_log_ticks(ax.yaxis)
    return finish(ax, "Cox–Snell residual", "Cumulative hazard of the residuals")


def _regression(model: BaseEstimator) -> View:
    view = view_of(model)
    if not (view.fits and view.takes_covariates):
        raise ValueError(
            f"This plot needs a fitted MixtureRegression; got {type(model).__name__}."
        )
    return view


def _scatter(ax: "Axes", rows: Observations) -> None:
    """Draw the times against the one covariate that the rows hold."""
    assert rows.covariates is not None
    time, areas = typical_times(rows)[:, 0], marker_areas(rows)
    failed = rows.upper[:, 0] < np.inf
    kinds = ("Failures", failed, "o", "0.4"), ("Survivors", ~failed, "^", "none")
    for label, chosen, marker, face in kinds:
        if chosen.any():
            points = rows.covariates[chosen, 0], time[chosen], areas[chosen]
            ax.scatter(*points, marker=marker, fc=face, ec="0.4", lw=0.7, label=label)
