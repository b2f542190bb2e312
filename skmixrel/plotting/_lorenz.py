"""The Lorenz curve."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skmixrel._common import Array, public
from skmixrel._data.observations import Observations
from skmixrel.inference._limits.quantities import Opaque, probability_at
from skmixrel.plotting._canvas import DATA, MODEL, axes, documented, finish, shade
from skmixrel.plotting._subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_lorenz(
    model: Any,
    X: Any = None,
    *,
    sample_weight: Any = None,
    labels: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the share of the total that the smallest values hold, with a 95% band.

    The model must have a finite mean, which a cure model has not.

    Parameters
    ----------
    %(model)s
    X : array-like, optional
        Exact values, neither censored nor truncated, for their own curve.
    labels : array-like of shape (n_samples,), optional
        Those of the fit, if it had any, for the band.
    %(rest)s
    """
    subject = Subject.of(model)
    data = subject.read(X, sample_weight)
    share = np.sin(np.linspace(0, np.pi / 2, 61)) ** 2  # close steps where it bends
    observed = None if data is None else _observed(data)
    # On this scale the band stays below the diagonal, as every Lorenz curve does.
    ratio = Opaque.probabilities(lambda d: d.lorenz(share) / share, len(share))
    band = subject.band(ratio, X, sample_weight, labels, n_draws=200)
    if band is not None and subject.view.draws is not None:
        # The predictive's mean, and so its curve, is ruled by its wildest draw.
        curve, label = share * probability_at(band.centre), "Posterior median"
    else:
        curve = subject.distribution.lorenz(share)
        label = f"Model (Gini index {subject.distribution.gini():.3f})"

    ax = axes(ax)
    ax.plot(share, curve, **MODEL)[0].set_label(label)
    shade(ax, share, band, lambda end: share * probability_at(end))
    if observed is not None:
        ax.plot(*observed, label="Data", color="C0", linewidth=DATA["linewidth"])
    ax.plot([0, 1], [0, 1], ":", color="0.4", label="Equality")
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    return finish(ax, "Share of units, smallest first", "Share of the total")


def _observed(data: Observations) -> tuple[Array, Array]:
    if data.window or (data.lower != data.upper).any():
        raise ValueError(
            "The data's Lorenz curve needs exact values, but X is censored or "
            "truncated. Leave X out to plot the model's alone."
        )
    values, index = np.unique(data.lower[:, 0], return_inverse=True)
    weight = np.bincount(index, data.weight)
    units, total = (np.append(0, np.cumsum(w)) for w in (weight, weight * values))
    kept = np.unique(np.linspace(0, len(values), 2000).round().astype(int))
    return units[kept] / units[-1], total[kept] / total[-1]
