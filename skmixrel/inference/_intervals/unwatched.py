"""Answers that rest on ages which the data has not seen.

Their estimates are unknown, and their limits are all that the watched ages allow. A
model's own limits would hold only if its shape went on where nobody was looking.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skmixrel._common import MAJORITY, Array
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import DeadOnArrival, Mixture
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import (
    Curve,
    FailureProbability,
    Hazard,
    Life,
    MeanResidualLife,
    Opaque,
    Quantity,
    RestrictedMean,
    value_or_nan,
)

# Gives a quantity's lower and upper positions: (2, n_entries).
LimitsOf = Callable[[Quantity], Array]

_OPEN = np.array([[-np.inf], [np.inf]])
_UNCHANGED = 1e-6  # a relative change this small comes from the order of a sum


@dataclass(frozen=True)
class Question:
    """A quantity, and what was watched of the units that it is about."""

    quantity: Quantity
    evidence: Evidence
    watched: Watched

    @classmethod
    def of(cls, quantity: Quantity, evidence: Evidence) -> Self:
        row = quantity.row if isinstance(quantity, Curve) else None
        return cls(quantity, evidence, evidence.watched.at(evidence.fits[0], row))

    def unknown(self) -> tuple[Array, str]:
        """Tell which entries have no estimate, and why."""
        watched = self.watched
        if (entries := self._before_entry()).any():
            return entries, (
                f"Units were watched only from the age of {watched.entry:.4g}, and any "
                "number may have failed before. Ask about those that reach it, as in "
                f"d.given({watched.entry:.4g}).ppf(0.1)."
            )
        early, late = self._before_inspection(), self._in_unseen_tail()
        if early.any():
            return early | late, (
                f"The first failures were found at {watched.inspection:.4g}, and the "
                "data does not say when they happened."
            )
        return late, (
            f"It depends on how long the units last that outlive {watched.oldest:.4g}, "
            "the oldest age in the data."
        )

    def limits(self, limits_of: LimitsOf) -> Array:
        """Return the lower and the upper positions."""
        quantity, watched = self.quantity, self.watched
        if isinstance(quantity, Life | FailureProbability):
            if watched.is_before_entry(quantity.age):
                return self._by_those_that_reach_entry(quantity, limits_of)
            if isinstance(quantity, Life):
                return self._of_lives(quantity, limits_of)
            if not quantity.age:
                return self._of_fractions(quantity, limits_of)
        is_open = self._before_entry() | self._before_inspection()
        in_tail = self._in_unseen_tail()
        found = np.tile(_OPEN, len(quantity))
        if (known := np.flatnonzero(~(is_open | in_tail))).size:
            found[:, known] = limits_of(quantity.take(known))
        if isinstance(quantity, RestrictedMean) and (in_tail & ~is_open).any():
            # A mean life is at least the mean time in service that has been seen.
            seen = np.array([watched.oldest - quantity.age])
            if seen > 0:
                found[0, in_tail] = limits_of(replace(quantity, argument=seen))[0]
        return found

    def _before_entry(self) -> Array:
        quantity, watched = self.quantity, self.watched
        # These two are of the units that get to their time.
        if isinstance(quantity, Hazard | MeanResidualLife):
            return watched.is_before_entry(quantity.age + quantity.argument)
        if isinstance(quantity, Curve):
            return np.full(len(quantity), watched.is_before_entry(quantity.age))
        if not (watched.entry and isinstance(quantity, Opaque)):
            return np.zeros(len(quantity), bool)
        law = self.evidence.distribution
        value, other = (value_or_nan(quantity.statistic, d) for d in (law, _Lossy(law)))
        if value.shape != other.shape:  # It asks about the components.
            return np.zeros(len(quantity), bool)
        is_same = np.isclose(value, other, rtol=_UNCHANGED, atol=0, equal_nan=True)
        return ~is_same.ravel()[quantity.index]

    def _before_inspection(self) -> Array:
        quantity, first = self.quantity, self.watched.inspection
        if not (first and isinstance(quantity, Curve)):
            return np.zeros(len(quantity), bool)
        time = quantity.argument
        if isinstance(quantity, Life):
            time = np.exp(quantity.position(self.evidence.distribution))
        return (time > 0) & (quantity.age + time < first)

    def _in_unseen_tail(self) -> Array:
        quantity = self.quantity
        if self.watched.knows_tail:
            return np.zeros(len(quantity), bool)
        if isinstance(quantity, RestrictedMean):
            return quantity.argument == np.inf
        return np.full(len(quantity), isinstance(quantity, MeanResidualLife))

    def _by_those_that_reach_entry(
        self, quantity: Life | FailureProbability, limits_of: LimitsOf
    ) -> Array:
        """New units can do no better than if none had failed before the entry."""
        entry, found = self.watched.entry, np.tile(_OPEN, len(quantity))
        wait = entry - quantity.age
        if isinstance(quantity, Life):
            longest = limits_of(replace(quantity, age=entry))[1]
            found[1] = np.logaddexp(longest, np.log(wait))
        elif (later := quantity.argument > wait).any():
            since_entry = quantity.argument[later] - wait
            asked = replace(quantity, argument=since_entry, age=entry)
            found[0, later] = limits_of(asked)[0]
        return found

    def _of_lives(self, lives: Life, limits_of: LimitsOf) -> Array:
        found, watched = limits_of(lives), self.watched
        if (first := watched.inspection - lives.age) > 0:
            is_early = np.isfinite(found) & (found < np.log(first))
            found = np.where(is_early, [[-np.inf], [np.log(first)]], found)
        if watched.oldest < np.inf:
            # Cure models may agree that some fraction never fails, but no data can show
            # more than that it outlives the oldest unit.
            never = [
                lives.position(f.distribution) == np.inf for f in self.evidence.fits
            ]
            is_never = self.evidence.weights @ never > MAJORITY
            is_never |= lives.position(self.evidence.distribution) == np.inf
            oldest = np.log(max(watched.oldest - lives.age, 0.0))
            found[0, is_never] = np.minimum(found[0, is_never], oldest)
            found[1, is_never] = np.inf
        return found

    def _of_fractions(
        self, fractions: FailureProbability, limits_of: LimitsOf
    ) -> Array:
        """From none to all of the first inspection's failures may have come earlier."""
        is_early = self._before_inspection()
        if not is_early.any():
            return limits_of(fractions)
        times = np.where(is_early, self.watched.inspection, fractions.argument)
        distinct, places = np.unique(times, return_inverse=True)
        found = limits_of(replace(fractions, argument=distinct))[:, places]
        found[0, is_early] = -np.inf
        return found


class _Lossy:
    """A distribution or a regression, had half of its units failed at once."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def at(self, row: object) -> "_Lossy":
        return _Lossy(self._real.at(row))

    def __getattr__(self, name: str) -> Any:
        if name in ("components", "weights") or not hasattr(Mixture, name):
            return getattr(self._real, name)
        return getattr(Mixture([self._real, DeadOnArrival()], [0.5, 0.5]), name)
