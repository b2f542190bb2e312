"""The mean life, or why the data does not give it."""

from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils import Bunch

from skmixrel import lifetimes
from skmixrel._cli.results.intervals import data_of, interval
from skmixrel.inference._intervals.evidence import MAJORITY, Evidence
from skmixrel.inference._limits.quantities import RestrictedMean
from skmixrel.inference._limits.solve import limits
from skmixrel.model_selection import MixtureSearch

# With fewer failed by the oldest age, most of the mean lies where nothing was seen.
_LEAST_FAILED = 0.5


@np.errstate(all="ignore")
def of_mean_life(search: MixtureSearch, table: Bunch, level: float) -> dict[str, Any]:
    """Average the models with a finite mean, if they and the data can be believed."""
    evidence = Evidence.of(search.average_, **{"y": None} | data_of(table))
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
    evidence, z = evidence.among(is_finite), ndtri((1 + level) / 2)
    if row is not None and evidence.warn_if_undetermined(row):
        return result | {"reason": "undetermined"}
    estimate = means[is_finite] @ evidence.weights
    positions = limits(evidence.members(z), mean, np.array([-z, z]), "auto")
    low, high = np.exp(positions[:, 0])
    return result | interval(estimate, min(low, estimate), max(high, estimate))


def _share_observed(evidence: Evidence, table: Bunch) -> float:
    """Return the fraction failed by the oldest age; under stress, the highest."""
    if not table.get("stresses"):
        return float(evidence.distribution.cdf(np.exp(evidence.span[1])))
    rows, counted = table.data, table.sample_weight > 0
    ages = np.where(rows["upper"] < np.inf, rows["upper"], rows["lower"])
    fit = evidence.fits[0]
    survivors = fit.read(table.stresses.columns, lifetimes(ages, event=0))
    return float(-np.expm1(fit.log_likelihoods(survivors)[counted].min()))
