"""Any fitted model, reduced to what a plot needs."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import Array
from skmixrel._data.lifetimes import Lifetimes
from skmixrel._data.observations import Observations, observe
from skmixrel._estimators.core.view import View, view_of
from skmixrel.distributions._family import (
    column_shape,
    first_column,
)
from skmixrel.distributions._value import Distribution
from skmixrel.inference._intervals.bands import Band, band_of
from skmixrel.inference._limits.quantities import Curve, Quantity
from skmixrel.plotting._completed import completed

Plottable: TypeAlias = BaseEstimator | Distribution | View

# Posterior draws behind a credible band, which leaves 25 beyond each of its limits.
_N_DRAWS = 1000
_NEARLY_ALL = 0.9  # of the units; two digits would hide how few are left
# What each plot is of, and an estimator that gives one.
_OUTCOMES = {
    "lifetime": "one lifetime, such as WeibullMixture",
    "pair": "pairs, such as BivariateWeibullMixture",
    "strength": "strength against age, such as WeibullPowerLawMixture",
}


class DrawnPart(NamedTuple):
    """A component or a class."""

    name: str
    weight: float
    distribution: Any
    color: str

    @property
    def label(self) -> str:
        digits = 2 if self.weight < _NEARLY_ALL else 3
        return f"{self.name} ({100 * self.weight:.{digits}g}%)"

    @property
    def fails(self) -> bool:
        """Whether it has failures after time 0, and so a curve to draw."""
        at_once, ever = self.distribution.cdf([0, np.inf])
        return bool(ever > at_once)


@dataclass(frozen=True)
class Reaching:
    """The curves of the units that reach an age, with time still counted from new."""

    law: Any
    age: float

    def cdf(self, time: ArrayLike) -> Array:
        return self.law.given(self.age).cdf(np.subtract(time, self.age).clip(min=0))

    def sf(self, time: Array) -> Array:
        return self.law.given(self.age).sf(time - self.age)

    def pdf(self, time: Array) -> Array:
        return self.law.given(self.age).pdf(time - self.age)

    def hazard(self, time: Array) -> Array:
        return self.law.hazard(time)

    def ppf(self, fraction: ArrayLike) -> Array:
        return self.age + self.law.given(self.age).ppf(fraction)


@dataclass(frozen=True)
class Subject:
    """The model that is drawn: its distribution, its parts and its uncertainty.

    With an ``entry``, it is of the units that reach that age, the first watched.
    """

    view: View
    distribution: Any
    parts: list[DrawnPart]
    entry: float = 0.0

    @classmethod
    def of(
        cls, model: Plottable, outcome: str = "lifetime", lives: bool = False
    ) -> Self:
        """Raise unless the model has this outcome, and one column.

        With ``lives``, the plot is about the units' life and not about populations.
        """
        if isinstance(model, BaseEstimator):
            check_is_fitted(model)
        view = view_of(model)
        distributions = [view.distribution, *(part.distribution for part in view.parts)]
        if (kind := view.kinds[0]).outcome != outcome:
            advice = f"Use {kind.plot}"
            if outcome == "lifetime":
                advice += f", or plot its distribution's {kind.one_lifetime}"
            raise ValueError(
                f"This plot needs a model of {_OUTCOMES[outcome]}; got a model of "
                f"{kind.subject}. {advice}."
            )
        if shape := column_shape(view.distribution):
            if shape != (1,):
                raise ValueError(
                    f"This plot needs a model of one column; got {shape[0]}. Plot "
                    "column j with model.distribution_.marginal(j) and X[:, j]."
                )
            distributions = list(map(first_column, distributions))
        if lives and view.watched and (entry := view.watched.entry):
            # The parts' weights are shares of all units, and so unknown.
            return cls(view, Reaching(distributions[0], entry), [], entry)
        parts = [
            DrawnPart(part.name, part.weight, distribution, f"C{k}")
            for k, (part, distribution) in enumerate(zip(view.parts, distributions[1:]))
        ]
        return cls(view, distributions[0], parts)

    def read(
        self, X: Lifetimes | None, sample_weight: ArrayLike | None
    ) -> Observations | None:
        """Return the rows that have weight, or None without X."""
        if X is None:
            if sample_weight is not None:
                raise ValueError("sample_weight needs X.")
            return None
        data = observe(X, sample_weight)
        n_columns = 1 if self.view.kinds[0].outcome == "lifetime" else 2
        if data.n_columns != n_columns:
            raise ValueError(
                f"This plot needs X with {n_columns} column(s); got {data.n_columns}."
            )
        if data.weight is not None:
            data = data.take(data.weight > 0)
        if self.view.fits and n_columns == 1:
            data = self.view.fits[0].as_read(data).with_zeros()
        data = completed(data, self.distribution)
        if self.entry:
            data = _from_age(data, self.entry)
        has_positive_end = ((data.upper > 0) & (data.upper < np.inf)).any()
        if not (data.lower.any() or has_positive_end):
            raise ValueError("X has no positive time, so there is nothing to plot.")
        return data

    def band(
        self,
        quantity: Quantity,
        X: Lifetimes | None,
        sample_weight: ArrayLike | None,
        labels: ArrayLike | None,
        n_draws: int = _N_DRAWS,
    ) -> Band | None:
        """Return 95% limits on the quantity's unbounded scale, if the model has any."""
        if self.entry and isinstance(quantity, Curve):
            quantity = since(self.entry, quantity)
        return band_of(self.view, quantity, X, sample_weight, labels, n_draws)

    def of_units(self, label: str) -> str:
        """Return an axis's label, which says if it is of only some units."""
        return (
            f"{label},\nof units that reach {self.entry:.4g}" if self.entry else label
        )


def since(age: float, curve: Curve) -> Curve:
    """Return the curve of the units that reach an age, at the same times."""
    return replace(curve, argument=curve.argument - age, age=age)


def _from_age(data: Observations, age: float) -> Observations:
    """Leave out what a few units showed before the age at which watching began."""
    if data.window is None:
        return data
    data = data.take((data.lower[:, 0] >= age) | (data.window[0][:, 0] >= age))
    assert data.window is not None
    return replace(data, window=(np.maximum(data.window[0], age), data.window[1]))
