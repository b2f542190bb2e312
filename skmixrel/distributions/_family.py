"""What the rest of the package may do with a distribution, beyond its public methods.

A distribution's *coordinates* are the logs of its positive parameters, and the
others as they are. Fits, intervals and posteriors all exchange parameters that way.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._common import Array
from skmixrel.distributions._base import LifetimeDistribution
from skmixrel.distributions._composites.minimum import Minimum
from skmixrel.distributions._composites.mixture import Mixture
from skmixrel.distributions._value import CoordinateValues, Distribution

_D = TypeVar("_D", bound=Distribution)
_L = TypeVar("_L", bound=LifetimeDistribution)


@dataclass(frozen=True, eq=False)
class Family:
    """The distributions of one kind, given by any member."""

    member: Distribution

    @property
    def name(self) -> str:
        return type(self.member).__name__

    @property
    def form(self) -> Any:
        """Return its formulas, of the kind that the model's kernel takes."""
        return self.member._form  # type: ignore[attr-defined]

    @property
    def parameter_names(self) -> list[str]:
        return list(self.member._values())

    @property
    def signed(self) -> tuple[str, ...]:
        """Return the parameters whose coordinate is the value, and not its log."""
        return self.member._signed

    def checked(self, name: str, value: object) -> Array:
        """Return a parameter's value as floats, or raise if it is out of range."""
        return self.member._checked(name, value)

    def coordinate(self, name: str, value: ArrayLike) -> Any:
        return self.member._encode(name, value)

    def at(self, coordinates: CoordinateValues, **exact: ArrayLike) -> Distribution:
        """Return the member at these coordinates, with the ``exact`` fixed values."""
        return self.member._at(coordinates, **exact)

    def special_cases(
        self, constrained: Collection[str], fixed: Mapping[str, Any]
    ) -> list[tuple[Self, dict[str, float]]]:
        """Return simpler families within this one, each with values to fix."""
        return [
            (self if member is self.member else type(self)(member), values)
            for member, values in self.member._special_cases(constrained, fixed)
        ]

    def lift(self, special: Distribution) -> Distribution:
        """Return a member of one of the `special_cases` as a member of this family."""
        return self.member._lift(special)


def parameters_of(distribution: Distribution) -> dict[str, Any]:
    """Return the parameters by name, in the order of the coordinates."""
    return distribution._values()


def signed_names(mixture: Mixture | Minimum) -> set[str]:
    """Return the `Family.signed` parameters of all components."""
    return {name for component in mixture.components for name in component._signed}


def coordinates_of(distribution: Distribution) -> list[Any]:
    return distribution._coordinates()


def moved(distribution: _D, coordinates: CoordinateValues) -> _D:
    """Return a distribution like this one, at other coordinates."""
    return distribution._at(coordinates)


def mixture_of(components: Sequence[Distribution], weights: Array) -> Mixture:
    """Return a mixture of parts that are known to be valid."""
    return Mixture._unchecked(components=tuple(components), weights=weights)


def minimum_of(components: Sequence[Distribution], exposed: Array) -> Minimum:
    """Return the minimum of lifetimes that are known to be valid."""
    return Minimum._unchecked(components=tuple(components), exposed=exposed)


def weights_of(distribution: Mixture | Minimum) -> Array:
    """Return a mixture's weights, or the fractions that are exposed to each cause."""
    if isinstance(distribution, Minimum):
        return distribution.exposed
    return distribution.weights


def causes_of(minimum: Minimum) -> list[LifetimeDistribution]:
    """Return each cause's life among all units, exposed to it or not."""
    return minimum._causes


def log_cause_probabilities(minimum: Minimum, low: Array, high: Array) -> Array:
    """Return logs in proportion to each cause's chance of ending a life in a range."""
    exact = low == high
    terms = np.empty((len(minimum.components), len(low)))
    terms[:, exact] = minimum._log_cause_hazards(low[exact])
    terms[:, ~exact] = minimum._log_masses(low[~exact], high[~exact])
    return terms


def sort_key(distribution: Distribution) -> float:
    """Return what fitted components are sorted by: as a rule, the log median."""
    return distribution._rank()


def outcome_of(distribution: Distribution) -> str:
    """Return what it is a law of: "lifetime", "pair", "strength" or "conditional"."""
    return distribution._outcome


def column_shape(distribution: Distribution) -> tuple[int, ...]:
    """Return ``()``, or ``(d,)`` with one set of parameters for each column."""
    return distribution._shape()


def is_one_lifetime(distribution: Distribution) -> bool:
    """Tell whether it has a `ppf`, an `sf` and the rest, for a single column."""
    return distribution._outcome == "lifetime" and not distribution._shape()


def first_column(distribution: _L) -> _L:
    return distribution._column(0) if distribution._shape() else distribution


def draw(distribution: Distribution, size: int, rng: np.random.Generator) -> Array:
    """Draw rows of shape (size, n_columns)."""
    return distribution._draw((size,), rng).reshape(size, -1)


def draw_between(
    distribution: LifetimeDistribution,
    low: Array,
    high: Array,
    rng: np.random.Generator,
) -> Array:
    """Draw lifetimes given that they lie in these windows, however improbable."""
    return distribution._draw_between(low, high, rng)
