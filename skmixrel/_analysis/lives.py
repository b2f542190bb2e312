"""B-lives, reliabilities and the mean life."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._analysis.study import Study
from skmixrel._answers import Interval, Life, MeanLife, Reliability
from skmixrel._common import MAJORITY, Array
from skmixrel._data.checks import as_floats, refuse
from skmixrel._data.tables import oldest_age
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import LifetimeDistribution

USUAL_PERCENTS = 10.0, 50.0


def checked_points(name: str, values: ArrayLike, most: float, example: str) -> Array:
    points = as_floats(name, values).copy()
    if points.ndim > 1 or not points.size:
        raise ValueError(f"{name} must be a number or a list, such as {example}.")
    problem = f"{name} must be above 0" + f" and below {most:g}" * (most < np.inf)
    refuse(~((points > 0) & (points < most)), name, points, problem)
    return points


def life(percent: Array, study: Study) -> Life:
    entry = study.watched.entry
    given = _life(percent, study, entry, Watched()) if entry else None
    return replace(_life(percent, study, 0.0, study.seen), given=given)


def _life(percent: Array, study: Study, entry: float, seen: Watched) -> Life:
    # The usual two come at little cost, and most later questions then have no cost.
    percents = np.union1d(percent, USUAL_PERCENTS)
    statistic = partial(_lives, percents, entry)
    found = study.remembered(
        ("life", entry, *percents), partial(study.limits_at_use, statistic)
    )

    def at(asked: ArrayLike) -> Interval:
        return Interval(*(part[percents.searchsorted(asked)] for part in found))

    estimate, low, high = at(percent)
    first, has_figure = max(seen.entry, seen.inspection), np.isfinite(estimate)
    is_early = np.where(has_figure, (estimate > 0) & (estimate < first), low == 0)
    is_early &= first > 0
    is_late = np.where(has_figure, estimate > oldest_age(study.table), ~is_early)
    b10_life, median_life = map(at, USUAL_PERCENTS)
    return Life(
        percent=percent[()],
        estimate=estimate,
        low=low,
        high=high,
        before_data=is_early[()],
        beyond_data=is_late[()],
        b10_life=b10_life,
        median_life=median_life,
        first_inspection=seen.inspection or None,
        **_context(study, entry),
    )


def _lives(percents: Array, entry: float, law: LifetimeDistribution) -> Array:
    if entry:
        return entry + law.given(entry).ppf(percents / 100)
    return law.ppf(percents / 100)


def reliability(age: Array, study: Study) -> Reliability:
    given, entry = None, study.watched.entry
    if entry and (is_later := age > entry).any():
        later = age if is_later.all() else age[is_later]
        given = _reliability(later, study, entry, Watched())
    return replace(_reliability(age, study, 0.0, study.seen), given=given)


def _reliability(age: Array, study: Study, entry: float, seen: Watched) -> Reliability:
    statistic = partial(_reliabilities, age.ravel(), entry)
    found = study.remembered(
        ("reliability", entry, *age.flat), partial(study.limits_at_use, statistic)
    )
    estimate, low, high = (part.reshape(age.shape).copy()[()] for part in found)
    return Reliability(
        age=age[()],
        estimate=estimate,
        low=low,
        high=high,
        before_data=age < max(seen.entry, seen.inspection),
        beyond_data=age > oldest_age(study.table),
        **_context(study, entry),
    )


def _reliabilities(ages: Array, entry: float, law: LifetimeDistribution) -> Array:
    return law.given(entry).sf(ages - entry) if entry else law.sf(ages)


def _context(study: Study, entry: float) -> dict[str, Any]:
    asked = {"conditions": study.use or {}, "level": study.level}
    is_late = study.watched.entry > 0
    return asked | {"entry": entry, "is_late_entry": is_late, "unit": study.table.unit}


def mean_life(study: Study) -> MeanLife:
    found = study.remembered("mean", partial(study.limits_at_use, _mean))
    evidence, watched = study.evidence, study.watched
    laws = [study.at_use(fit.distribution) for fit in evidence.fits]
    infinite_weight = float(evidence.weights @ [law.mean() == np.inf for law in laws])
    cure_weight = evidence.weights @ [law.logsf(np.inf) > -np.inf for law in laws]
    reasons = {
        "late_entry": watched.entry > 0,
        "cure": cure_weight > MAJORITY,
        "extrapolation": not watched.knows_tail,
        "heavy_tail": infinite_weight > MAJORITY,
        "undetermined": True,
    }
    reason = next(name for name, applies in reasons.items() if applies)
    return MeanLife(
        **found._asdict(),
        beyond_data=bool(
            found.estimate > oldest_age(study.table) or not study.seen.knows_tail
        ),
        reason=None if np.isfinite(found.estimate) else reason,
        share_observed=study.seen.share_failed,
        infinite_weight=infinite_weight,
        conditions=study.use or {},
    )


def _mean(law: LifetimeDistribution) -> float:
    return law.mean()
