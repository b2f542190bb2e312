"""One test of whether the lives of groups differ."""

import numpy as np
from scipy.special import kl_div
from sklearn.base import BaseEstimator

from skmixrel._common import TINY, Array
from skmixrel._data.observations import observe
from skmixrel._estimators.core.view import view_of
from skmixrel.inference._factors.groups import Groups
from skmixrel.inference._factors.risk_sets import RiskSets
from skmixrel.inference._factors.scans import (
    adjusted_pvalues,
    continuity_corrected,
    dispersion_of,
    drawn_totals,
    mid_ranks,
)
from skmixrel.inference._factors.spells import Spells

# Powers (a, b) of the weights (1 - r)**a * r**b, for a failure of relative rank r: all
# alike, as in the log-rank test; the early ones; the earliest tenth; and the late ones.
_EMPHASES = ((0, 0), (1, 0), (10, 0), (0, 1))


def pvalue_of_any_difference(
    groups: Groups, estimator: BaseEstimator, n_resamples: int, rng: np.random.Generator
) -> float:
    """Judge the largest of several weighted log-rank statistics by resampling."""
    data = observe(groups.table)
    fit = labels = None  # which only serve to place the failures of intervals
    if ((data.lower < data.upper) & (data.upper < np.inf)).any():
        pooled = groups.pooled(estimator)
        fit = view_of(getattr(pooled, "best_estimator_", pooled)).fits[0]
        labels = fit.numbered(data, groups.labels)
    spells = Spells.of(data, [groups.factor.codes], fit, labels, rng)
    risk_sets = RiskSets.of(spells)
    codes, n_codes = groups.factor.codes[spells.source], groups.factor.n_codes
    n_units = np.bincount(codes, spells.weight, n_codes)
    counts = spells.weight[spells.failures]
    rank = mid_ranks(risk_sets.failure_sets, counts) / counts.sum()
    weightings = np.array([(1 - rank) ** a * rank**b for a, b in _EMPHASES])

    scores, null = [], []
    all_draws = risk_sets.draws(weightings, n_resamples, rng)
    for weighting, draws in zip(weightings, all_draws):
        observed = np.bincount(codes, risk_sets.observed(weighting), n_codes)
        expected = np.bincount(codes, risk_sets.expected(weighting), n_codes)
        dispersion = dispersion_of(weighting, counts)
        # Draws for a small group can only err upwards, so an excess would get all of
        # the test's level and not half. A second correction makes up for that.
        observed = continuity_corrected(observed, n_units, dispersion)
        twice = continuity_corrected(observed, n_units, dispersion)
        observed = np.clip(expected, twice, observed)
        scores.append(_deviation(observed, expected) / dispersion)
        drawn = _deviation(*drawn_totals(draws, codes, n_codes))
        null.append(drawn / dispersion_of(draws.weights))
    return float(adjusted_pvalues(np.array(scores), np.array(null)).min())


def _deviation(observed: Array, expected: Array) -> Array:
    """Return the log-likelihood ratio of counts by group against those expected."""
    return kl_div(observed, np.maximum(expected, TINY)).sum(axis=-1)
