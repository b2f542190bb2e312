"""The times over which a curve is drawn."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import expit

from skmixrel._common import Array
from skmixrel._data.observations import Observations
from skmixrel.plotting._canvas import tidy_log_ticks
from skmixrel.plotting._empirical import Empirical
from skmixrel.plotting._subject import DrawnPart, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CROWDED = 0.04  # the share of a linear axis in which half the failures are illegible


@dataclass(frozen=True)
class Timeline:
    """A model of one lifetime and its data, along a time axis."""

    subject: Subject
    data: Observations | None
    empirical: Empirical | None
    time: Array
    log: bool

    @classmethod
    def of(
        cls,
        model: Any,
        X: Any,
        sample_weight: Any,
        log: bool = False,
        lives: bool = True,
    ) -> Self:
        """Cover the data, or without any the bulk of every part."""
        subject = Subject.of(model, lives=lives)
        data = subject.read(X, sample_weight)
        quantiles = _quantiles(subject)
        if data is None:
            empirical = None
            if not quantiles.size:
                raise ValueError("The model never fails, so there is nothing to plot.")
            first, median, end = np.quantile(quantiles, [0, 0.5, 1])
        else:
            empirical = Empirical.of(data, subject.distribution)
            first, median = empirical.first, empirical.median
            end = max(empirical.end, data.lower.max())
        log = log or 0 < median < _CROWDED * end
        if log:
            margin = np.exp(0.04 * np.log(end / first) or 0.5)
            even = np.geomspace(first / margin, end * margin, 300)
        else:
            even = np.linspace(0, 1.03 * end, 301)
            even[0] = even[1] / 10  # a density may be infinite at 0
        # The quantiles resolve a component that is narrower than the even steps.
        inside = quantiles[(quantiles > even[0]) & (quantiles < even[-1])]
        return cls(subject, data, empirical, np.union1d(even, inside), bool(log))

    @property
    def parts(self) -> list[DrawnPart]:
        """The parts that have a curve of their own to draw."""
        parts = self.subject.parts
        return [part for part in parts if part.fails] if len(parts) > 1 else []

    def set_axis(self, ax: "Axes") -> None:
        """Give the x axis its scale and its limits."""
        ax.set_xscale("log" if self.log else "linear")
        ax.set_xlim(self.time[0] if self.log else 0, self.time[-1])
        if self.log:
            tidy_log_ticks(ax.xaxis)


def _quantiles(subject: Subject) -> Array:
    levels = expit(np.linspace(-5, 5, 41))
    times = np.ravel([part.distribution.ppf(levels) for part in subject.parts])
    return times[(times > 1e-150) & (times < 1e150)]
