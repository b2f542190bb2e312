"""The mean life, or why the data does not give it."""

from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils import Bunch

from skmixrel import lifetimes
from skmixrel._cli.results.intervals import data_of, interval
from skmixrel.inference._intervals.evidence import Evidence
from skmixrel.inference._limits.quantities import RestrictedMean
from skmixrel.inference._limits.solve import limits
from skmixrel.model_selection import MixtureSearch
from skmixrel.model_selection._verdict import MAJORITY

# If fewer fail within the ages observed, the mean is mostly extrapolation.
_LEAST_FAILED = 0.5


@np.errstate(all="ignore")
def of_mean_life(search: MixtureSearch, table: Bunch, level: float) -> dict[str, Any]:
    """Average the models with a finite mean, if they and the data can be believed."""
    evidence = Evidence.of(search.average_, **data_of(table))
    row = table.stresses.use if table.get("stresses") else None
    mean = RestrictedMean(np.array([np.inf]), evidence.span, row=row)
    laws = [mean.law(fit.distribution) for fit in evidence.fits]
    means, weights = np.array([law.mean() for law in laws]), evidence.weights
    has_cure = np.array([law.logsf(np.inf) > -np.inf for law in laws])
    is_finite = np.isfinite(means)
    result: dict[str, Any] = interval(np.nan, np.nan, np.nan) | {
        "reason": None,
        "share_observed": _share_observed(evidence, table),
        "infinite_weight": float(weights[~is_finite].sum()),
    }
    if weights[has_cure].sum() > MAJORITY:
        return result | {"reason": "cure"}
    if result["share_observed"] < _LEAST_FAILED:
        return result | {"reason": "extrapolation"}
    if result["infinite_weight"] > MAJORITY:
        return result | {"reason": "heavy_tail"}
    evidence, tail = evidence.among(is_finite), (1 - level) / 2
    if row is not None and evidence.warn_if_undetermined(row):
        return result | {"reason": "undetermined"}
    estimate = means[is_finite] @ evidence.weights
    # The models that were left out use up part of the upper tail, or all of it.
    upper_tail = (tail - result["infinite_weight"]) / (1 - result["infinite_weight"])
    targets = ndtri([tail, 1 - upper_tail] if upper_tail > 0 else [tail])
    members = evidence.members(np.abs(targets).max())
    low, high, *_ = *np.exp(limits(members, mean, targets, "auto")[:, 0]), np.inf
    return result | interval(estimate, min(low, estimate), max(high, estimate))


def _share_observed(evidence: Evidence, table: Bunch) -> float:
    """Return the fraction failing within the ages observed; under stress, the most."""
    rows, counted = table.data, table.sample_weight > 0
    first = np.abs(rows["entry"])
    last = np.where(rows["upper"] < np.inf, rows["upper"], rows["lower"])
    if not table.get("stresses"):
        law, start = evidence.distribution, first[counted].min()
        return float(law.cdf(last[counted].max()) - (law.cdf(start) if start else 0))
    fit, columns = evidence.fits[0], table.stresses.columns
    at_first, at_last = (
        np.exp(fit.log_likelihoods(fit.read(columns, lifetimes(ages, event=0))))
        for ages in (first, last)
    )
    return float((at_first - at_last)[counted].max())
