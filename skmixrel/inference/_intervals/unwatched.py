"""Answers that rest on ages which the data has not seen.

Their estimates are unknown, and their limits are all that the watched ages allow. A
model's own limits would hold only if its shape went on where nobody was looking.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from skmixrel._common import MAJORITY, Array
from skmixrel._estimators.core.fitted import Fitted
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
    evaluate,
)

# Gives a quantity's lower and upper positions: (2, n_entries).
LimitsOf = Callable[[Quantity], Array]

_OPEN = np.array([[-np.inf], [np.inf]])
_UNCHANGED = 1e-6  # a relative change this small comes from the order of a sum
# A lifetime's methods, by the ages that their answers rest on.
_OF_WHOLE_LIFE = {
    "mean",
    "mean_residual_life",
    "moment",
    "var",
    "std",
    "lorenz",
    "gini",
}
_OF_RESULT = {"ppf", "isf", "median"}
_OF_ARGUMENT = {
    *("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf"),
    *("hazard", "cumulative_hazard", "restricted_mean", "mean_residual_life"),
}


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
        watched, early = self.watched, self._before_inspection()
        before_entry = self._before_entry()
        entries = before_entry | early | self._in_unseen_tail()
        if before_entry.any():
            return entries, (
                f"{watched.why_before_entry} Ask about those that reach it, as in "
                f"{watched.entry:.4g} + d.given({watched.entry:.4g}).ppf(0.1)."
            )
        if early.any():
            return entries, watched.why_before_inspection
        return entries, (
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
        return self._needs_more_than(Watched(entry=watched.entry))

    def _before_inspection(self) -> Array:
        quantity, first = self.quantity, self.watched.inspection
        if not (first and isinstance(quantity, Curve)):
            return self._needs_more_than(Watched(inspection=first))
        time = quantity.argument
        if isinstance(quantity, Life):
            time = np.exp(quantity.position(self.evidence.distribution))
        return (time > 0) & (quantity.age + time < first)

    def _in_unseen_tail(self) -> Array:
        quantity = self.quantity
        if self.watched.knows_tail:
            return np.zeros(len(quantity), bool)
        if isinstance(quantity, Opaque):
            return self._needs_more_than(Watched(knows_tail=False))
        if isinstance(quantity, RestrictedMean):
            return quantity.argument == np.inf
        return np.full(len(quantity), isinstance(quantity, MeanResidualLife))

    def _needs_more_than(self, watched: Watched) -> Array:
        """Tell which opaque entries change with what lies outside these ages."""
        quantity, law = self.quantity, self.evidence.distribution
        if watched == Watched() or not isinstance(quantity, Opaque):
            return np.zeros(len(quantity), bool)
        value = evaluate(quantity.statistic, law)
        try:
            blind = _Blind(law, watched, self.evidence.fits[0])
            other = evaluate(quantity.statistic, blind).reshape(value.shape)
        except Exception:  # It cannot take a stand-in. A late entry affects nearly all.
            return np.full(len(quantity), watched.entry > 0)
        is_same = np.isclose(value, other, rtol=_UNCHANGED, atol=0, equal_nan=True)
        return ~is_same.ravel()[quantity.index]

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


@dataclass(frozen=True)
class _Blind:
    """A distribution or a regression that answers NaN for ages which were not seen.

    Before a late entry it also loses half of its units. That changes a reliability, but
    not the ratio of two later ones.
    """

    real: Any
    watched: Watched
    fit: Fitted
    age: float = 0.0

    def at(self, row: object) -> Self:
        watched = self.watched.at(self.fit, row)
        return replace(self, real=self.real.at(row), watched=watched)

    def given(self, age: float) -> Self:
        return replace(self, real=self.real.given(age), age=self.age + age)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_WHOLE_LIFE | _OF_RESULT | _OF_ARGUMENT:
            return partial(self._ask, name)
        return getattr(self.real, name)

    def _ask(self, name: str, *args: Any, **kwargs: Any) -> Any:
        law, watched = self.real, self.watched
        if watched.is_before_entry(self.age):
            law = Mixture([law, DeadOnArrival()], [0.5, 0.5])
        answer = getattr(law, name)(*args, **kwargs)
        time = answer if name in _OF_RESULT else 0.0
        if name in _OF_ARGUMENT:
            time = np.asarray([*args, *kwargs.values()][0], float)
        age = self.age + time
        is_early = watched.is_before_entry(age) | watched.is_before_inspection(age)
        is_mean = name in _OF_WHOLE_LIFE or (
            name == "restricted_mean" and time == np.inf
        )
        is_unseen = (is_early & (time > 0)) | (is_mean & (not watched.knows_tail))
        return np.where(is_unseen, np.nan, answer)[()]
