"""The times over which a curve is drawn."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from skmixrel._common import Array
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations
from skmixrel.plotting._canvas import tidy_log_ticks
from skmixrel.plotting._empirical import Empirical
from skmixrel.plotting._subject import DrawnPart, Plottable, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# If half the failures lie within this fraction of a linear axis they are illegible,
# and the axis becomes logarithmic.
_CROWDED = 0.04
# Steps along the axis: enough for a smooth curve, while each adds to a band's cost.
_N_STEPS = 300
# Room beside the data, so that no point is on the frame.
_LINEAR_HEADROOM = 1.03  # a factor on the last time
_LOG_MARGIN = 0.04  # a fraction of the range of log time, at each end
_SINGLE_TIME_MARGIN = 0.5  # in log time, where that range is 0
# The bulk of a part, from 0.7% to 99.3%, in even steps of the log odds.
_QUANTILE_LEVELS = expit(np.linspace(-5, 5, 41))
# Quantiles are kept within this range, in which the ratio of any two is finite.
_TIME_RANGE = (1e-150, 1e150)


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
        model: Plottable,
        X: Lifetimes | None,
        sample_weight: ArrayLike | None,
        log: bool | None = None,
        lives: bool = True,
    ) -> Self:
        """Cover the data, or without any the bulk of every part.

        By default time is logarithmic only if a linear axis would be illegible.
        """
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
        if log is None:
            log = 0 < median < _CROWDED * end
        if log:
            log_margin = _LOG_MARGIN * np.log(end / first)
            margin = np.exp(log_margin if log_margin else _SINGLE_TIME_MARGIN)
            even = np.geomspace(first / margin, end * margin, _N_STEPS)
        else:
            even = np.linspace(0, _LINEAR_HEADROOM * end, _N_STEPS + 1)
            even[0] = even[1] / 10  # a density may be infinite at 0
        # The quantiles resolve a component that is narrower than the even steps.
        inside = quantiles[(quantiles > even[0]) & (quantiles < even[-1])]
        time = np.union1d(even, inside)
        return cls(subject, data, empirical, time[time > subject.entry], bool(log))

    @property
    def parts(self) -> list[DrawnPart]:
        """The parts that get a separate curve."""
        parts = self.subject.parts
        return [part for part in parts if part.fails] if len(parts) > 1 else []

    def set_axis(self, ax: "Axes") -> None:
        """Give the x axis its scale and its limits."""
        ax.set_xscale("log" if self.log else "linear")
        ax.set_xlim(self.time[0] if self.log else 0, self.time[-1])
        if self.log:
            tidy_log_ticks(ax.xaxis)


def _quantiles(subject: Subject) -> Array:
    laws = [part.distribution for part in subject.parts] or [subject.distribution]
    times = np.ravel([law.ppf(_QUANTILE_LEVELS) for law in laws])
    shortest, longest = _TIME_RANGE
    return times[(times > shortest) & (times < longest)]
