"""The lines of a power-law mixture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skmixrel._common import Array, public
from skmixrel._data.checks import refuse
from skmixrel._data.observations import Observations
from skmixrel._estimators.power_law import (
    likeliest_lines,
    training_ages,
)
from skmixrel.distributions import WeibullPowerLaw
from skmixrel.plotting._canvas import (
    axes,
    documented,
    few,
    finish,
    marker_areas,
    tidy_log_ticks,
    typical_times,
)
from skmixrel.plotting._subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEAR = 1e4  # a pivot further from the data than this factor would squeeze it flat


@public("skmixrel.plotting")
@documented
@np.errstate(all="ignore")
def plot_power_law(
    model: Any, X: Any = None, *, sample_weight: Any = None, ax: "Axes | None" = None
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
        ages = known[0] if known else pivot * np.array([1.0, 100.0])
    else:
        ages = data.lower[:, 0]
        refuse(ages == 0, "age", ages, "A power law has no value at an age of 0")
    low, high = ages.min(), ages.max()
    meets = len({(law.pivot_age, law.pivot_strength) for law in laws}) == 1 < len(laws)
    if meets := meets and low / _NEAR < pivot < high * _NEAR:
        low, high = min(low, pivot), max(high, pivot)

    ax, age = axes(ax), np.array([low / 1.3, high * 1.3])
    for k, (part, law) in enumerate(zip(subject.parts, laws)):
        label = f"{k}: exponent {law.exponent:.3g} ({100 * part.weight:.3g}%)"
        strength = law.at(age)
        ax.plot(age, strength.scale, color=part.color, label=label)
        ends = strength.ppf(0.05), strength.ppf(0.95)
        ax.fill_between(age, *ends, color=part.color, alpha=0.12, linewidth=0)
    if meets:
        ax.plot(pivot, laws[0].pivot_strength, "k*", ms=11, zorder=4, label="Pivot")
    if data is not None:
        _scatter(ax, subject, few(data))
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
