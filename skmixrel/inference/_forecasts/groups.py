"""Forecasts for groups that were fitted apart, and for their total."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator

from skmixrel._common import Array
from skmixrel._data.exposure.records import Records, under_terms
from skmixrel._data.observations import observe
from skmixrel._data.tables import LifeData
from skmixrel._estimators.core.view import view_of
from skmixrel.distributions import LifetimeDistribution
from skmixrel.inference._forecasts.counts import Means
from skmixrel.inference._forecasts.fleet import moments
from skmixrel.inference._forecasts.hidden import Counted
from skmixrel.inference._forecasts.pace import Pace
from skmixrel.inference._forecasts.predict import FINE, predict
from skmixrel.inference._forecasts.prediction import Prediction

_N_FACTORS = 400  # quantiles of a group's factor, which leave 10 in each tail at 95%
_N_FOR_RISKS = 20  # fewer for each row's risk, which is only a mean
# The log of that factor has a normal prior, which allows 20 times the pooled rate or a
# twentieth. A flat one would let one failure in a young group set the fleet's total.
_PRIOR_SPREAD = 1.5
_PRIOR_SCORES = np.linspace(-8, 8, 1601)  # wide enough for the data to overrule it


def scaled_prediction(
    pooled: BaseEstimator,
    table: LifeData,
    horizons: Array,
    level: float,
    warranty: float | None,
    last_age: Array,
    counts: Counted,
    pace: Pace | None,
) -> Prediction:
    """Predict for a group without a fit, as a multiple of the pooled failure rate.

    Its failures are Poisson, with that multiple of what the pooled model expects.
    """
    law: LifetimeDistribution = pooled.distribution_
    if records := Records.of(table.data):
        estimated = view_of(pooled).fits[0].with_gaps(records)
        table = replace(table, data=under_terms(table.data, estimated.taken_as_known()))
    known = predict(
        law,
        table,
        horizons,
        level=level,
        warranty=warranty,
        removal_age=last_age,
        counts=counts,
        pace=pace,
    )
    if not len(known.units):
        return known
    data = observe(table).within_windows()
    entry, failed = table.data["entry"], data.upper[:, 0] < np.inf
    with np.errstate(all="ignore"):
        before = np.where(entry > 0, law.cumulative_hazard(entry), 0.0)
        exposure = table.sample_weight @ (
            law.cumulative_hazard(data.lower[:, 0]) - before
        )
        n_failures = float(table.sample_weight @ failed)

        def scaled(risk: Array, factor: Array) -> Array:
            return 0.0 - np.expm1(
                np.nan_to_num(np.log1p(-risk) * factor, neginf=-np.inf)
            )

        merged, last_risk = known.units.merged(known.units.risks(law)[-1])
        fine = merged.thinned(FINE, last_risk)
        factors = _factors(n_failures, exposure)
        sums = moments(scaled(fine.risks(law), factors[:, None, None]), fine.weight)
        middles = factors.reshape(_N_FOR_RISKS, -1).mean(axis=1)
        risk = np.zeros(known.risk.shape)
        for factor in middles:
            risk += scaled(known.risk, factor) / _N_FOR_RISKS
    expected = moments(risk, table.sample_weight)[0]
    return replace(known, risk=risk, expected=expected, means=Means.of_draws(sums))


def _factors(n_failures: float, expected: float) -> Array:
    """Return equally likely values of the multiple, from its posterior."""
    logs = _PRIOR_SPREAD * _PRIOR_SCORES
    log_likelihood = n_failures * logs - expected * np.exp(logs)
    mass = softmax(log_likelihood - _PRIOR_SCORES**2 / 2)
    marks = (np.arange(_N_FACTORS) + 0.5) / _N_FACTORS
    return np.exp(np.interp(marks, np.cumsum(mass) - mass / 2, logs))


def total_of(groups: dict[str, tuple[Prediction, Array]]) -> Prediction:
    """Add named, independent predictions, each with the mask of its rows among all."""
    parts, masks = zip(*groups.values())
    risk = np.zeros((len(parts[0].risk), len(masks[0])))
    for part, mask in groups.values():
        risk[:, mask] = part.risk
    named = dict(zip(groups, parts))
    if "unreported" in parts[0].parts:
        late = {name: part.parts["unreported"] for name, part in named.items()}
        named["unreported"] = _sum_of(list(late.values()))
    return replace(_sum_of(parts), parts=named, risk=risk)


def _sum_of(parts: Sequence[Prediction]) -> Prediction:
    running = [part.means for part in parts if part.means is not None]
    return replace(
        parts[0],
        in_full=None,
        expected=np.sum([part.expected for part in parts], axis=0),
        means=Means.of_sum(running) if running else None,
        n_units=sum(part.n_units for part in parts),
        n_readings=max(part.n_readings for part in parts),
        n_undetermined=sum(part.n_undetermined for part in parts),
    )
