"""The lines of a power-law mixture."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array, public
from skmixrel._data.checks import refuse
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel._estimators.pipelines import through_pipeline
from skmixrel._estimators.power_law import (
    likeliest_lines,
    training_ages,
)
from skmixrel.distributions import WeibullPowerLaw
from skmixrel.plotting._canvas import (
    BAND_ALPHA,
    axes,
    documented,
    finish,
    marker_areas,
    thinned,
    tidy_log_ticks,
    typical_times,
)
from skmixrel.plotting._subject import Plottable, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A pivot further from the ages than this factor is left out, as it would squeeze them.
_MAX_PIVOT_FACTOR = 1e4
# With no ages to go by, two decades from the pivot show how the lines part.
_DEFAULT_AGE_FACTORS = np.array([1.0, 100.0])
_AGE_MARGIN = 1.3  # a factor at each end, to keep the points clear of the frame


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
@through_pipeline
def plot_power_law(
    model: Plottable,
    X: Lifetimes | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each group's scale of strength against age, through their common pivot.

    The shading around a line holds 90% of that group's strengths.

    Parameters
    ----------
    model : fitted estimator or distribution
        A `WeibullPowerLawMixture`, a search over it, or its distribution.
    X : array-like of shape (n_samples, 2), optional
        Ages and strengths, coloured by their likeliest group. Censored
        strengths are hollow. At most 2,000 rows are drawn.
    %(rest)s
    """
    subject = Subject.of(model, "strength")
    laws = [part.distribution for part in subject.parts]
    if not all(isinstance(law, WeibullPowerLaw) for law in laws):
        raise ValueError("This plot needs one mixture; pass one class's distribution.")
    data, pivot = subject.read(X, sample_weight), laws[0].pivot_age
    if data is None:
        known = [training_ages(fit.estimator) for fit in subject.view.fits]
        ages = known[0] if known else pivot * _DEFAULT_AGE_FACTORS
    else:
        ages = data.lower[:, 0]
        refuse(ages == 0, "age", ages, "A power law has no value at an age of 0")
    low, high = ages.min(), ages.max()
    pivots = {(law.pivot_age, law.pivot_strength) for law in laws}
    lines_meet = len(laws) > 1 and len(pivots) == 1
    shows_pivot = (
        lines_meet and low / _MAX_PIVOT_FACTOR < pivot < high * _MAX_PIVOT_FACTOR
    )
    if shows_pivot:
        low, high = min(low, pivot), max(high, pivot)

    ax, age = axes(ax), np.array([low / _AGE_MARGIN, high * _AGE_MARGIN])
    for k, (part, law) in enumerate(zip(subject.parts, laws)):
        label = f"{k}: exponent {law.exponent:.3g} ({100 * part.weight:.3g}%)"
        strength = law.at(age)
        ax.plot(age, strength.scale, color=part.color, label=label)
        ends = strength.ppf(0.05), strength.ppf(0.95)
        ax.fill_between(age, *ends, color=part.color, alpha=BAND_ALPHA, linewidth=0)
    if shows_pivot:
        ax.plot(pivot, laws[0].pivot_strength, "k*", ms=11, zorder=4, label="Pivot")
    if data is not None:
        _scatter(ax, subject, thinned(data))
    ax.set(xscale="log", yscale="log", xlim=age)
    tidy_log_ticks(ax.xaxis)
    tidy_log_ticks(ax.yaxis)
    return finish(ax, "Age", "Strength")


def _scatter(ax: "Axes", subject: Subject, rows: Observations) -> None:
    rows = rows.take(typical_times(rows)[:, 1] > 0)  # the axis has no place for 0
    if not len(rows):
        return
    palette: Array = np.array([part.color for part in subject.parts])
    colors = palette[likeliest_lines(subject.distribution, rows)]
    faces = np.where(rows.lower[:, 1] == rows.upper[:, 1], colors, "none")
    age, strength = typical_times(rows).T
    ax.scatter(
        age,
        strength,
        marker_areas(rows),
        facecolors=faces,
        edgecolors=list(colors),
        lw=0.7,
    )
