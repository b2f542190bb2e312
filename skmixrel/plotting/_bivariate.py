"""Contours of a distribution of pairs."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import public
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel.distributions._families.bivariate import tie_probability
from skmixrel.plotting._canvas import (
    axes,
    documented,
    finish,
    marker_areas,
    thinned,
    typical_times,
)
from skmixrel.plotting._subject import Plottable, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The probability inside each contour. It falls, since contour levels must rise.
_COVERED = np.array([0.95, 0.75, 0.5, 0.25])
# Simulated pairs that set the levels: each probability is then right to about 0.4%.
_N_DRAWS = 20_000
# Without data the axes reach this quantile, so that a long tail does not set them.
_AXIS_QUANTILE = 0.99
_HEADROOM = 1.08  # keeps the largest pair clear of the frame
_GRID_SIZE = 300  # points along each axis: smoother contours against more time
# The grid starts this many times nearer to 0 than it ends, as 0 may be a pole.
_GRID_RANGE = 2000
# Stands for the log of a density of 0, since contours need finite values.
_MIN_LOG_DENSITY = -1e6


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_bivariate(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the contours that hold 25%, 50%, 75% and 95% of the untied pairs.

    Ties lie on the diagonal, where the legend gives the model's probability of a tie.

    Parameters
    ----------
    model : fitted estimator or distribution
        A `BivariateWeibullMixture`, a search or a classifier over it, or a
        distribution of pairs.
    X : array-like of shape (n_samples, 2), optional
        Pairs, with ties and censored pairs marked. At most 2,000 are drawn.
    %(rest)s
    """
    subject = Subject.of(model, "pair")
    data, distribution = subject.read(X, sample_weight), subject.distribution
    draws = distribution.rvs(_N_DRAWS, random_state=0)
    untied = draws[draws[:, 0] != draws[:, 1]]
    rows = None if data is None else thinned(data)
    largest = (
        np.quantile(draws, _AXIS_QUANTILE)
        if rows is None
        else typical_times(rows).max()
    )

    ax, end = axes(ax), _HEADROOM * largest
    if len(untied):
        grid = np.linspace(end / _GRID_RANGE, end, _GRID_SIZE)
        x, y = np.meshgrid(grid, grid)
        log_density = np.maximum(distribution.logpdf(x, y), _MIN_LOG_DENSITY)
        # The density jumps at the diagonal, so contours must not be joined there.
        log_density = np.ma.masked_where(x == y, log_density)
        levels = np.quantile(distribution.logpdf(untied), 1 - _COVERED)
        lines = ax.contour(
            x, y, log_density, levels, colors="0.3", linewidths=0.9, linestyles="solid"
        )
        names = {level: f"{covered:.0%}" for level, covered in zip(levels, _COVERED)}
        ax.clabel(lines, fmt=names, fontsize="small")
    label = f"Ties in the model ({tie_probability(distribution):.0%})"
    ax.plot([0, end], [0, end], ":", color="C3", linewidth=1, label=label)
    if rows is not None:
        _scatter(ax, rows)
    ax.set(xlim=(0, end), ylim=(0, end), aspect="equal")
    return finish(ax, "First time", "Second time")


def _scatter(ax: "Axes", rows: Observations) -> None:
    points, areas = typical_times(rows), marker_areas(rows)
    exact = (rows.lower == rows.upper).all(axis=1)
    tied = exact & (points[:, 0] == points[:, 1])
    kinds: list[tuple[str, Any, dict[str, Any]]] = [
        ("Pairs", exact & ~tied, {"color": "C0", "linewidths": 0}),
        ("Tied pairs", tied, {"color": "C3", "marker": "D", "linewidths": 0}),
        ("Censored pairs", ~exact, {"facecolors": "none", "edgecolors": "C0"}),
    ]
    for label, chosen, style in kinds:
        if chosen.any():
            x, y = points[chosen].T
            ax.scatter(x, y, areas[chosen], label=label, zorder=3, **style)
