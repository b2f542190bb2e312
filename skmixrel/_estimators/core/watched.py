"""The ages that the data has seen, beyond which an answer would be a guess.

A model that the user names is the user's assumption, and answers for every age. One
that a search chose has only the data behind it. It cannot know how many units failed
before any was watched, when they failed before the first inspection, or how long the
survivors will last if they are the majority.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skmixrel._common import MAJORITY, Array
from skmixrel._data.observations import Observations
from skmixrel._estimators.core.fitted import Fitted
from skmixrel.distributions._family import is_one_lifetime

# Watching has begun once so many units have entered, or this share of a small sample.
# Fewer could all miss a population of 10%.
_ENOUGH_UNITS, _ENOUGH_SHARE = 30, 0.1
# Units that entered this much earlier belong with those, and an entry this early is as
# good as new. Both are fractions of the median age at failure.
_TOGETHER, _AS_NEW = 0.1, 0.01
_NEGLIGIBLE_LOSS = 0.01  # the share of units that the models let fail before the entry
_NEARLY = 0.98  # of the first watched age, so that a round number will do for it
# A model only imitates undated failures if it puts half of them in this first part of
# their interval, as a Weibull does with a shape under 0.15.
_OPENING = 0.01
_MIN_WEIGHT = 0.025  # models with less could not move a 95% limit that far


@dataclass(frozen=True)
class Watched:
    """What the data has seen. A regression's ages are at the mean covariates.

    Attributes
    ----------
    entry : float
        The first age that was watched, or 0 if units were watched from new.
    inspection : float
        The age by which the first failures were found, or 0 if they are dated.
    oldest : float
        The last age that was watched. It is infinite for a model that is assumed.
    share_failed : float
        Of the units that reach ``entry``, by the ``oldest`` age.
    knows_tail : bool
        Whether most units fail by then, and the rest seem to follow. The more of them
        are left, the less weight may lie on models in which some never fail.
    """

    entry: float = 0.0
    inspection: float = 0.0
    oldest: float = np.inf
    share_failed: float = 1.0
    knows_tail: bool = True

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        fits: Sequence[Fitted],
        weights: Array,
        data: Observations,
        is_assumed: bool,
    ) -> Self:
        """Examine the rows that some models were fitted to."""
        is_regression = fits[0].recipe.kind.takes_covariates
        laws = [f.distribution.base if is_regression else f.distribution for f in fits]
        if not is_one_lifetime(laws[0]):
            return cls()
        readings = {fit.rounding: fit for fit in fits}.values()
        inspection = max(
            _comparable(fits[0], fit.as_read(data)).first_inspection for fit in readings
        )
        if is_assumed:
            undated = [_cannot_date(f, law, inspection) for f, law in zip(fits, laws)]
            return cls(inspection=inspection if weights @ undated > _MIN_WEIGHT else 0)

        # As recorded, since a rounded failure may seem to lie after the test ended.
        rows = _comparable(fits[0], data)
        last = np.where(rows.upper < np.inf, rows.upper, rows.lower)[:, 0]
        entry, oldest = _first_watched(rows, last, laws, weights), float(last.max())
        log_reached = [law.logsf(entry) if entry else 0.0 for law in laws]
        log_left = np.array([law.logsf(oldest) for law in laws]) - log_reached
        share_failed = float(weights @ -np.expm1(np.fmax(log_left, -np.inf)))
        cure_weight = weights @ [law.logsf(np.inf) > -np.inf for law in laws]
        knows_tail = bool(share_failed - cure_weight > MAJORITY)
        return cls(entry, inspection, oldest, share_failed, knows_tail)

    @classmethod
    def kept_by(cls, fit: Fitted) -> Self | None:
        """Return what a search has left with a model that it chose."""
        return None if fit.watched is None else cls(**fit.watched)

    def at(self, fit: Fitted, row: object) -> Self:
        """Return the ages that these stand for at a regression's row, if any."""
        if row is None:
            return self
        terms = fit.distribution.coding(row)[None]
        return self.scaled(fit.distribution.time_scales(terms).item())

    def scaled(self, factor: Any) -> Self:
        return replace(
            self,
            entry=self.entry * factor,
            inspection=self.inspection * factor,
            oldest=self.oldest * factor,
        )

    def is_before_entry(self, age: Any) -> Any:
        return age < _NEARLY * self.entry

    def is_before_inspection(self, age: Any) -> Any:
        return age < _NEARLY * self.inspection

    @property
    def why_before_entry(self) -> str:
        return (
            f"Few or no units were watched before the age of {self.entry:.4g}, and any "
            "number may have failed by then."
        )

    @property
    def why_before_inspection(self) -> str:
        return (
            f"The first failures were found at {self.inspection:.4g}, and the data "
            "does not say when they happened."
        )

    def life_in_words(self, life: float) -> str:
        """Show the life of new units in a summary."""
        if self.entry or life < self.inspection:
            return "unknown"
        return (
            "not reached" if life == np.inf and self.oldest < np.inf else f"{life:.5g}"
        )


def _comparable(fit: Fitted, data: Observations) -> Observations:
    """Return the rows that count, with a regression's moved to the mean covariates."""
    rows = data.with_zeros()
    if rows.weight is not None and not rows.weight.all():
        rows = rows.take(rows.weight > 0)
    if rows.covariates is None:
        return rows
    scales = fit.distribution.time_scales(rows.covariates)[:, None]
    window = rows.window and (rows.window[0] / scales, rows.window[1] / scales)
    lower, upper = rows.lower / scales, rows.upper / scales
    return replace(rows, lower=lower, upper=upper, window=window)


def _first_watched(
    rows: Observations, last: Array, laws: Sequence[Any], weights: Array
) -> float:
    """Return the age at which watching began, or 0 if that is as good as new."""
    if rows.window is None:
        return 0.0
    entry, failed = rows.window[0][:, 0], rows.upper[:, 0] < np.inf
    counts = np.ones(len(rows)) if rows.weight is None else rows.weight
    was_watched = failed | (last > entry)  # a survivor may be no older than its entry
    counts = counts * was_watched

    def quantile(values: Array, fraction: float, units: Array) -> float:
        return float(
            np.quantile(values, fraction, weights=units, method="inverted_cdf")
        )

    typical = quantile(last, 0.5, counts * failed)
    begun = quantile(entry, min(_ENOUGH_UNITS / counts.sum(), _ENOUGH_SHARE), counts)
    first = float(entry[(entry >= begun - _TOGETHER * typical) & (counts > 0)].min())
    lost = weights @ [law.cdf(first) for law in laws]
    # An entry that most units share is a screen, such as a burn-in, however early.
    is_shared = counts @ (entry == first) > MAJORITY * counts.sum()
    is_as_new = first < _AS_NEW * typical and lost < _NEGLIGIBLE_LOSS and not is_shared
    return 0.0 if is_as_new else first


def _cannot_date(fit: Fitted, law: Any, inspection: float) -> bool:
    """Tell whether even the model's own shape leaves the first failures undated."""
    unlocated = [f.component for f in fit.findings if f.code == "unlocated"]
    if any(law.components[k].median() <= inspection for k in unlocated):
        return True
    dead_on_arrival, early, in_all = law.cdf([0.0, _OPENING * inspection, inspection])
    return bool(early - dead_on_arrival > (in_all - dead_on_arrival) / 2)
