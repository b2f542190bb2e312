"""Contours of a law of pairs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skmixrel._common import public
from skmixrel._data.observations import Observations
from skmixrel.distributions._families.bivariate import tied_share
from skmixrel.plotting._canvas import (
    axes,
    documented,
    few,
    finish,
    marker_areas,
    typical_times,
)
from skmixrel.plotting._subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COVERED = np.array([0.95, 0.75, 0.5, 0.25])


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_bivariate(
    model: Any, X: Any = None, *, sample_weight: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot the contours that hold 25%, 50%, 75% and 95% of the untied pairs.

    Ties lie on the diagonal, where the legend gives the model's share of them.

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
    data, law = subject.read(X, sample_weight), subject.distribution
    draws = law.rvs(20_000, random_state=0)
    untied = draws[draws[:, 0] != draws[:, 1]]
    rows = None if data is None else few(data)
    reach = np.quantile(draws, 0.99) if rows is None else typical_times(rows).max()

    ax, end = axes(ax), 1.08 * reach
    if len(untied):
        x, y = np.meshgrid(*[np.linspace(end / 2000, end, 300)] * 2)
        # The density jumps at the diagonal, so contours must not be joined there.
        height = np.ma.masked_where(x == y, np.maximum(law.logpdf(x, y), -1e6))
        levels = np.quantile(law.logpdf(untied), 1 - _COVERED)
        lines = ax.contour(
            x, y, height, levels, colors="0.3", linewidths=0.9, linestyles="solid"
        )
        names = {level: f"{share:.0%}" for level, share in zip(levels, _COVERED)}
        ax.clabel(lines, fmt=names, fontsize="small")
    label = f"Ties in the model ({tied_share(law):.0%})"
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
