"""The Weibull probability plot."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skmixrel._common import Array, public
from skmixrel.inference._limits.quantities import FailureProbability, probability_at
from skmixrel.plotting._canvas import MODEL, axes, documented, finish, shade
from skmixrel.plotting._timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST, _HIGHEST = 1e-12, 1 - 1e-12
_DECADES = 10.0 ** np.arange(-11, 0)
# In order of preference, for when there is no room for all.
_TICKS = [0.5, *_DECADES[::-1], 0.9, 0.99, 0.999, 0.999999]
_TICKS += [*(5 * _DECADES[-2::-1]), *(2 * _DECADES[::-1]), 0.3, 0.7]


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_probability(
    model: Any,
    X: Any = None,
    *,
    sample_weight: Any = None,
    labels: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the share failed on Weibull paper, where one Weibull is a straight line.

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
        own = part.distribution.cdf(time)
        ax.plot(time, own, "--", color=part.color, linewidth=1.2, label=part.label)
    band = line.subject.band(FailureProbability(time), X, sample_weight, labels)
    shade(ax, time, band, probability_at)

    if line.empirical is not None and (points := line.empirical.positions())[0].size:
        size = 4.5 if len(points[0]) < 200 else 2.5
        label = line.empirical.name
        ax.plot(*points, "o", color="0.3", mfc="white", ms=size, label=label)
        shown = points[1]
    else:
        shown = np.clip(shown, 1e-3 * shown.max(), 0.999)
    line.set_axis(ax)
    _set_paper(ax, shown)
    return finish(ax, "Time", "Share failed (Weibull scale)")


def _set_paper(ax: "Axes", shown: Array) -> None:
    low, high = _height(shown.min()) - 0.6, _height(shown.max()) + 0.4
    ticks: list[float] = []
    for tick in _TICKS:
        clear = np.abs(_height(ticks) - _height(tick)) > (high - low) / 22
        if low <= _height(tick) <= high and clear.all():
            ticks.append(tick)
    # Limits come first, since the scale cannot hold the default ones.
    ax.set_ylim(*_share(np.array([low, high])))
    ax.set_yscale("function", functions=(_height, _share))
    ax.set_yticks(sorted(ticks))
    ax.yaxis.set_major_formatter(_percent)


def _height(share: Any) -> Array:
    return np.log(-np.log1p(-np.clip(share, _LOWEST, _HIGHEST)))


def _share(height: Any) -> Array:
    return -np.expm1(-np.exp(np.minimum(height, _height(_HIGHEST))))


def _percent(share: float, position: Any = None) -> str:
    digits = np.format_float_positional(100 * share, 6, fractional=False, trim="-")
    return f"{digits}%"
