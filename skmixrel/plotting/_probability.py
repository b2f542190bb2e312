"""The Weibull probability plot."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._data.lifetimes import Lifetimes
from skmixrel.inference._limits.quantities import FailureProbability, probability_at
from skmixrel.plotting._canvas import MODEL, axes, documented, finish, shade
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
def plot_probability(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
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
    %(rest)s
    """
    line = Timeline.of(model, X, sample_weight, log=True)
    ax, time = axes(ax), line.time
    shown = line.subject.distribution.cdf(time)
    ax.plot(time, shown, **MODEL)
    for part in line.parts:
        part_cdf = part.distribution.cdf(time)
        ax.plot(time, part_cdf, "--", color=part.color, linewidth=1.2, label=part.label)
    band = line.subject.band(FailureProbability(time), X, sample_weight, labels)
    shade(ax, time, band, probability_at)

    if line.empirical is not None and (points := line.empirical.positions())[0].size:
        size = 4.5 if len(points[0]) < _MANY_POINTS else 2.5
        label = line.empirical.name
        ax.plot(*points, "o", color="0.3", mfc="white", ms=size, label=label)
        shown = points[1]
    else:
        shown = np.clip(shown, _MODEL_RANGE * shown.max(), _MODEL_HIGHEST)
    line.set_axis(ax)
    _set_paper(ax, shown)
    return finish(ax, "Time", "Share failed (Weibull scale)")


def _set_paper(ax: "Axes", shown: Array) -> None:
    """Give the y axis the Weibull scale, with limits and ticks that suit ``shown``."""
    below, above = _MARGINS
    low, high = (
        _to_weibull_scale(shown.min()) - below,
        _to_weibull_scale(shown.max()) + above,
    )
    min_gap = (high - low) / _MAX_TICKS
    ticks: list[float] = []
    for tick in _TICKS:
        y = _to_weibull_scale(tick)
        if low <= y <= high and (np.abs(_to_weibull_scale(ticks) - y) > min_gap).all():
            ticks.append(tick)
    # Limits come first, since the scale cannot hold the default ones.
    ax.set_ylim(*_from_weibull_scale(np.array([low, high])))
    ax.set_yscale("function", functions=(_to_weibull_scale, _from_weibull_scale))
    ax.set_yticks(sorted(ticks))
    ax.yaxis.set_major_formatter(_percent)


def _to_weibull_scale(probability: ArrayLike) -> Array:
    return np.log(-np.log1p(-np.clip(probability, _LOWEST, _HIGHEST)))


def _from_weibull_scale(y: ArrayLike) -> Array:
    return -np.expm1(-np.exp(np.minimum(y, _to_weibull_scale(_HIGHEST))))


def _percent(probability: float, position: float | None = None) -> str:
    digits = np.format_float_positional(
        100 * probability, 6, fractional=False, trim="-"
    )
    return f"{digits}%"
