"""The Weibull probability plot."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._data.distinct import gathered
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel.inference._limits.quantities import FailureProbability, probability_at
from skmixrel.plotting._canvas import documented, finish
from skmixrel.plotting._empirical import Empirical
from skmixrel.plotting._pen import Pen
from skmixrel.plotting._subject import Plottable
from skmixrel.plotting._timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST = 1e-12  # the Weibull scale is infinite at 0, so probabilities are clipped
_HIGHEST = 1 - 1e-12  # and likewise at 1
_DECADES = 10.0 ** np.arange(-11, 0)  # every power of ten between those two
# In order of preference, for when there is no room for all.
_TICKS = [0.5, *_DECADES[::-1], 0.9, 0.99, 0.999, 0.999999]
_TICKS += [*(5 * _DECADES[-2::-1]), *(2 * _DECADES[::-1]), 0.3, 0.7]
# Ticks are at least the axis's length over this apart, so that labels do not touch.
_MAX_TICKS = 22
# Room below and above the points, on the Weibull scale, for the band.
_MARGINS = (0.6, 0.4)
# From so many points on, the markers are smaller, so as not to merge.
_MANY_POINTS = 200
# Without data, the model's lower tail would stretch the axis, so that starts at this
# fraction of the highest probability.
_MODEL_RANGE = 1e-3
_MODEL_HIGHEST = 0.999  # and the upper tail is cut here, for the same reason


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_probability(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the fraction failed on Weibull paper, where a Weibull is a straight line.

    It shows the model with a pointwise 95% band, and each component on its own.

    Parameters
    ----------
    %(model)s
    X : array-like, optional
        Lifetimes. An exact time is plotted at the middle of its Kaplan–Meier
        jump, and the end of an interval at Turnbull's estimate.
    labels : array-like of shape (n_samples,), optional
        Those of the fit, if it had any, for the band.
    %(pen)s
    %(rest)s
    """
    X, sample_weight, labels = gathered(X, sample_weight, labels)
    line = Timeline.of(model, X, sample_weight, log=True)
    pen, time = Pen.on(ax, label, color), line.time
    shown = line.subject.distribution.cdf(time)
    pen.model(time, shown)
    for part in line.parts:
        pen.part(time, part.distribution.cdf(time), part)
    band = line.subject.band(FailureProbability(time), X, sample_weight, labels)
    pen.band(time, band, probability_at)

    shown = np.clip(shown, _MODEL_RANGE * shown.max(), _MODEL_HIGHEST)
    if line.empirical is not None:
        _, probabilities = draw_points(pen, line.empirical)
        if probabilities.size:
            shown = probabilities
        elif pen.earlier is not None:  # A curve far below would squash the others.
            shown = np.mean(pen.earlier[1], keepdims=True)
    line.set_axis(pen.ax)
    ax = finish_paper(pen, shown)
    ax.set_ylabel(line.subject.of_units(ax.get_ylabel()))
    return ax


def draw_points(pen: Pen, empirical: Empirical) -> tuple[Array, Array]:
    """Draw the data, and return its times and plotting positions."""
    times, probabilities = empirical.positions()
    if times.size:
        style = pen.data(empirical.name)
        size = 4.5 if len(times) < _MANY_POINTS else 2.5
        pen.ax.plot(
            times, probabilities, "o", mfc=pen.ax.get_facecolor(), ms=size, **style
        )
    return times, probabilities


def finish_paper(pen: Pen, shown: Array) -> "Axes":
    """Give the y axis the Weibull scale, with limits that suit ``shown``."""
    ax, (below, above) = pen.ax, _MARGINS
    ends = _to_weibull_scale([shown.min(), shown.max()]) + np.array([-below, above])
    # Limits come first, since the scale cannot hold the default ones.
    ax.set_ylim(*_from_weibull_scale(ends))
    pen.keep_earlier_in_view()
    ax.set_yscale("function", functions=(_to_weibull_scale, _from_weibull_scale))
    ax.set_yticks(_ticks(*_to_weibull_scale(ax.get_ylim())))
    ax.yaxis.set_major_formatter(_percent)
    return finish(ax, "Time", "Share failed (Weibull scale)")


def _ticks(low: float, high: float) -> list[float]:
    """Choose probabilities between two heights on the Weibull scale."""
    min_gap = (high - low) / _MAX_TICKS
    ticks: list[float] = []
    for tick in _TICKS:
        y = _to_weibull_scale(tick)
        if low <= y <= high and (np.abs(_to_weibull_scale(ticks) - y) > min_gap).all():
            ticks.append(tick)
    return sorted(ticks)


def _to_weibull_scale(probability: ArrayLike) -> Array:
    return np.log(-np.log1p(-np.clip(probability, _LOWEST, _HIGHEST)))


def _from_weibull_scale(y: ArrayLike) -> Array:
    return -np.expm1(-np.exp(np.minimum(y, _to_weibull_scale(_HIGHEST))))


def _percent(probability: float, position: float | None = None) -> str:
    digits = np.format_float_positional(
        100 * probability, 6, fractional=False, trim="-"
    )
    return f"{digits}%"
