"""A forecast before its limits are taken."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import t as student
from sklearn.utils import Bunch

from skmixrel._common import TINY, Array, check_level
from skmixrel.inference._forecasts.counts import Chance, Means
from skmixrel.inference._forecasts.fleet import Fleet
from skmixrel.inference._forecasts.pace import Pace


@dataclass(frozen=True)
class Prediction:
    """The distribution of the counts to come, with entries as in `moments`.

    Attributes
    ----------
    risk : ndarray of shape (n_horizons, n_rows)
    means : Means or None
        None if no unit is at risk.
    n_undetermined : float
        The units of which the model says nothing, so that any of them may fail.
    n_readings : int
        As in `Evidence`.
    parts : dict
        The same for some of the units, such as the planned ones, by name.
    dispersion : ndarray or None
        As in `Chance`. ``risk`` is then a unit's expected number of failures.
    point : callable
        Gives the same model's ``risk`` for any other units, with no limits.
    in_full : callable or None
        Of a rough prediction: makes the full one.
    """

    horizons: Array
    level: float
    units: Fleet
    n_units: float
    risk: Array
    expected: Array
    means: Means | None
    n_undetermined: float
    point: Callable[[Fleet], Array]
    dispersion: Array | None = None
    n_readings: int = 1
    parts: dict[str, "Prediction"] = field(default_factory=dict)
    unit: str | None = None
    in_full: Callable[[], "Prediction"] | None = None

    @property
    def chance(self) -> Chance:
        return Chance(self.n_units * self.units.n_slots, self.dispersion)

    @np.errstate(all="ignore")
    def limits(self) -> Array:
        """Return the lower and the upper limit of each entry."""
        if self.means is None:
            return np.zeros((2, len(self.expected)))
        tail = check_level(self.level) / self.n_readings
        low, high = (self.means.quantiles(q, self.chance) for q in (tail, 1 - tail))
        if unknown := self.n_undetermined:
            low, high = (
                (low - unknown).clip(min=0),
                (high + unknown * self.units.n_slots).clip(max=self.chance.most),
            )
        return np.array([low, high])

    def doubting(self, pace: Pace | None) -> "Prediction":
        """Allow for the doubt in the multiples at which its risks were taken."""
        if pace is None or self.means is None:
            return self
        errors = np.log(pace.errors(self.horizons.ravel()))
        with np.errstate(divide="ignore"):
            means = self.means.scaled(
                partial(np.quantile, errors, axis=0), self.chance.most
            )
        parts = {
            name: part if name == "unreported" else part.doubting(pace)
            for name, part in self.parts.items()
        }
        in_full = self.in_full
        return replace(
            self,
            means=means,
            parts=parts,
            in_full=in_full and (lambda: in_full().doubting(pace)),
        )

    def with_parts(self, parts: dict[str, "Prediction"]) -> "Prediction":
        return replace(self, parts=self.parts | parts)

    def rescaled(self, expected: Array) -> "Prediction":
        """Return a count with other expected values, and the same relative doubt."""
        ratio = expected / (self.expected + TINY)
        means = self.means and self.means.stretched(ratio)
        return replace(self, expected=expected, means=means, parts={}, in_full=None)

    def widened(self, backtest: Bunch | None) -> "Prediction":
        """Allow for the errors of earlier forecasts, if those were too large."""
        if backtest is None or not backtest.spread or self.means is None:
            return self
        # Student's t, since the spread was estimated from a few dates.
        log_factor = student(len(backtest.as_of), scale=backtest.spread).ppf
        with np.errstate(divide="ignore"):
            return replace(self, means=self.means.scaled(log_factor, self.chance.most))

    @np.errstate(all="ignore")
    def draws(self) -> Array:
        """Return equally likely counts, of shape (n_draws, n_entries)."""
        if self.means is None:
            return np.zeros((1, len(self.expected)), int)
        return self.means.draw(self.chance)

    def log_count_moments(self) -> tuple[float, float]:
        """Return the mean and the variance of the first entry's `log_count`."""
        counts = self.draws()[:, 0]
        return float(log_count(counts).mean()), float(log_count(counts).var())

    def result(self, backtest: Bunch | None = None) -> Bunch:
        """Return what `forecast` does."""
        return Bunch(
            **self.counts(backtest),
            **{name: part.counts(backtest) for name, part in self.parts.items()},
            risk=self.risk.T.reshape(-1, *self.horizons.shape),
            horizon=self.horizons[()],
            level=self.level,
            unit=self.unit,
        )

    def counts(self, backtest: Bunch | None) -> Bunch:
        """Return the expected counts and their limits, without those of the parts."""
        low, high = model_low, model_high = self.limits()
        if (widened := self.widened(backtest)) is not self:
            wide_low, wide_high = widened.limits()
            low, high = np.minimum(low, wide_low), np.maximum(high, wide_high)
        columns = {"expected": self.expected, "low": low, "high": high}
        columns |= {"model_low": model_low, "model_high": model_high}
        return Bunch(**by_horizon(columns, self.horizons), n_units=self.n_units)


def by_horizon(columns: dict[str, Array], horizons: Array) -> Bunch:
    """Split the entries of some columns into totals, and under ``period`` the rest."""

    def entries(index: Array) -> Bunch:
        index = index.reshape(horizons.shape)
        return Bunch(**{name: column[index] for name, column in columns.items()})

    # The entries are the totals, and then the later periods. The first is both.
    totals = np.arange(horizons.size)
    periods = np.where(totals > 0, totals + horizons.size - 1, 0)
    return Bunch(**entries(totals), period=entries(periods))


def log_count(count: ArrayLike) -> Array:
    """Return the log of a count and a half, which is finite at 0."""
    return np.log(np.add(count, 0.5))
