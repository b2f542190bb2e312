"""The Lorenz curve."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel.inference._limits.quantities import Opaque, probability_at
from skmixrel.plotting._canvas import DATA, MODEL, axes, documented, finish, ink, shade
from skmixrel.plotting._subject import Plottable, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Points on the model's curve, and posterior draws for its band. Both are fewer than
# in other plots, since a Lorenz curve is expensive to evaluate.
_N_POINTS = 61
_N_DRAWS = 200  # five beyond each limit
# More corners on the data's curve could not be told apart.
_MAX_CORNERS = 2000


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_lorenz(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    labels: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the fraction of the total that the smallest values hold, with a 95% band.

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
    # The steps are closest at the two ends, where the curvature is greatest.
    fraction = np.sin(np.linspace(0, np.pi / 2, _N_POINTS)) ** 2
    observed = None if data is None else _observed(data)
    # On this scale the band stays below the diagonal, as every Lorenz curve does.
    ratio = Opaque.probabilities(lambda d: d.lorenz(fraction) / fraction, len(fraction))
    band = subject.band(ratio, X, sample_weight, labels, n_draws=_N_DRAWS)
    if band is not None and subject.view.draws is not None:
        # The posterior predictive's mean, and so its Lorenz curve, is dominated by the
        # draw with the heaviest tail. The pointwise median is not.
        curve, label = fraction * probability_at(band.centre), "Posterior median"
    else:
        curve = subject.distribution.lorenz(fraction)
        label = f"Model (Gini index {subject.distribution.gini():.3f})"

    ax = axes(ax)
    ax.plot(fraction, curve, color=ink(), **MODEL)[0].set_label(label)
    shade(ax, fraction, band, lambda end: fraction * probability_at(end))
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
    kept = np.unique(np.linspace(0, len(values), _MAX_CORNERS).round().astype(int))
    return units[kept] / units[-1], total[kept] / total[-1]
