"""Forecasts for groups that were fitted apart, and for their total."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator

from skmixrel._common import TINY, Array
from skmixrel._data.exposure.records import Records, under_terms
from skmixrel._data.observations import observe
from skmixrel._data.tables import LifeData
from skmixrel._estimators.core.view import view_of
from skmixrel.distributions import LifetimeDistribution
from skmixrel.inference._forecasts.counts import Means
from skmixrel.inference._forecasts.fleet import moments
from skmixrel.inference._forecasts.predict import FINE, predict
from skmixrel.inference._forecasts.prediction import Prediction

_N_FACTORS = 400  # quantiles of a group's factor, which leave 10 in each tail at 95%
_N_FOR_RISKS = 20  # fewer for each row's risk, which is only a mean
# The log of that factor has a normal prior, which allows 20 times the pooled rate or a
# twentieth. A flat one would let one failure in a young group set the fleet's total.
_PRIOR_SPREAD = 1.5
_PRIOR_SCORES = np.linspace(-8, 8, 1601)  # wide enough for the data to overrule it


def scaled_prediction(
    pooled: BaseEstimator, table: LifeData, horizons: Array, **options: Any
) -> Prediction:
    """Predict for a group without a fit, as a multiple of the pooled failure rate.

    Its failures are Poisson, with that multiple of what the pooled model expects.
    ``options`` are those of `predict`.
    """
    law: LifetimeDistribution = pooled.distribution_
    table = with_known_gaps(table, pooled)
    data = observe(table).within_windows()
    entry, failed = table.data["entry"], data.upper[:, 0] < np.inf
    with np.errstate(all="ignore"):
        before = np.where(entry > 0, law.cumulative_hazard(entry), 0.0)
        hazards = law.cumulative_hazard(data.lower[:, 0]) - before
        factors = _factors(*(np.array([failed, hazards]) @ table.sample_weight))
        return _scaled(predict(law, table, horizons, **options), factors)


def with_known_gaps(table: LifeData, model: BaseEstimator) -> LifeData:
    """Take any usage, shelf time and lag to be as a model has estimated them."""
    if not (records := Records.of(table.data)):
        return table
    estimated = view_of(model).fits[0].with_gaps(records)
    return replace(table, data=under_terms(table.data, estimated.taken_as_known()))


def _scaled(known: Prediction, factors: Array) -> Prediction:
    """Multiply the failure rate by any of some equally likely factors."""
    if not len(units := known.units):
        return known
    n_slots, middles = units.n_slots, factors.reshape(_N_FOR_RISKS, -1).mean(axis=1)

    def scaled(risk: Array, factor: Array) -> Array:
        logs = np.nan_to_num(np.log1p(-risk / n_slots) * factor, neginf=-np.inf)
        return 0.0 - np.expm1(logs)

    def averaged(risk: Array) -> Array:
        return n_slots * np.mean([scaled(risk, factor) for factor in middles], axis=0)

    own = known.point(units)
    merged, last_risk = units.merged(own[-1])
    fine = merged.thinned(FINE, last_risk)
    sums = moments(
        scaled(known.point(fine), factors[:, None, None]), fine.weight * n_slots
    )
    return replace(
        known,
        risk=averaged(known.risk),
        expected=moments(averaged(own), units.weight)[0],
        means=Means.of_draws(sums),
        parts={name: _scaled(part, factors) for name, part in known.parts.items()},
    )


def _factors(n_failures: float, expected: float) -> Array:
    """Return equally likely values of the multiple, from its posterior."""
    logs = _PRIOR_SPREAD * _PRIOR_SCORES
    log_likelihood = n_failures * logs - expected * np.exp(logs)
    mass = softmax(log_likelihood - _PRIOR_SCORES**2 / 2)
    marks = (np.arange(_N_FACTORS) + 0.5) / _N_FACTORS
    return np.exp(np.interp(marks, np.cumsum(mass) - mass / 2, logs))


def group_key(index: int) -> str:
    """Return the name of a group among a prediction's parts."""
    return f"group {index}"


def total_of(groups: dict[str, tuple[Prediction, Array]]) -> Prediction:
    """Add named, independent predictions, each with the mask of its rows among all."""
    parts, masks = zip(*groups.values())
    risk = np.zeros((len(parts[0].risk), len(masks[0])))
    for part, mask in groups.values():
        risk[:, mask] = part.risk
    named = dict(zip(groups, parts))
    return replace(sum_of(parts), risk=risk).with_parts(named)


def sum_of(parts: Sequence[Prediction]) -> Prediction:
    """Add independent predictions, and likewise their parts of one name."""
    running = [part.means for part in parts if part.means is not None]
    expected, dispersion = np.sum([part.expected for part in parts], axis=0), None
    variances = [p.expected * p.dispersion for p in parts if p.dispersion is not None]
    if variances:
        dispersion = np.sum(variances, axis=0) / (expected + TINY)
    # A group without planned units has no parts, and all of it exists.
    own = [{"existing": replace(part, parts={})} | part.parts for part in parts]
    names = dict.fromkeys(name for part in parts for name in part.parts)
    return replace(
        parts[0],
        in_full=None,
        expected=expected,
        means=Means.of_sum(running) if running else None,
        dispersion=dispersion,
        n_units=sum(part.n_units for part in parts),
        n_readings=max(part.n_readings for part in parts),
        n_undetermined=sum(part.n_undetermined for part in parts),
        parts={n: sum_of([each[n] for each in own if n in each]) for n in names},
    )
