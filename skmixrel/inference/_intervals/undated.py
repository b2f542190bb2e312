"""Limits before the first inspection, where the fit cannot say when units failed.

A likelihood is flat there, but a climb from a fit at the edge of its family does not
find that out, and one family alone cannot show it. So such limits are widened to what
the inspection itself allows.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skmixrel._common import Array
from skmixrel._estimators.core.fitted import Fitted
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import (
    Curve,
    FailureProbability,
    Life,
    Quantity,
)

# A model only imitates undated failures if it puts half of them in this first part of
# their interval, as a Weibull does with a shape under 0.15.
_OPENING = 0.01
_MIN_WEIGHT = 0.025  # models with less could not move a 95% limit that far


def undated_until(evidence: Evidence) -> float:
    """Return the first inspection if the models cannot date its failures, or else 0."""
    data = evidence.data.with_zeros()
    if data.n_columns > 1 or data.covariates is not None:
        return 0.0
    first = data.first_inspection
    if not first:
        return 0.0
    cannot_date = [_cannot_date(fit, first) for fit in evidence.fits]
    return first if evidence.weights @ cannot_date > _MIN_WEIGHT else 0.0


@np.errstate(all="ignore")
def _cannot_date(fit: Fitted, first: float) -> bool:
    law = fit.distribution
    unlocated = [f.component for f in fit.findings if f.code == "unlocated"]
    if any(law.components[k].median() <= first for k in unlocated):
        return True
    dead_on_arrival, early, in_all = law.cdf([0.0, _OPENING * first, first])
    return bool(early - dead_on_arrival > (in_all - dead_on_arrival) / 2)


def widened(
    limits_of: Callable[[Quantity], Array], quantity: Quantity, first: float
) -> Array:
    """Return a quantity's lower and upper positions, with any before ``first`` opened.

    ``first`` is from `undated_until`.
    """
    if not (first and isinstance(quantity, Curve)) or quantity.age:
        return limits_of(quantity)
    if isinstance(quantity, FailureProbability):
        # From none to all of the first inspection's failures may have come by then.
        is_early = (quantity.argument > 0) & (quantity.argument < first)
        times = np.where(is_early, first, quantity.argument)
        found = limits_of(replace(quantity, argument=times))
        found[0, is_early] = -np.inf
        return found
    found = limits_of(quantity)
    if isinstance(quantity, Life):
        is_early = np.isfinite(found) & (found < np.log(first))
        found = np.where(is_early, [[-np.inf], [np.log(first)]], found)
    return found
