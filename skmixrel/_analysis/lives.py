"""B-lives, reliabilities and the mean life."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmixrel._analysis.gaps import gaps_of
from skmixrel._analysis.study import Study
from skmixrel._answers import Interval, Life, MeanLife, Reliability
from skmixrel._common import MAJORITY, Array
from skmixrel._data.checks import as_floats, refuse
from skmixrel._data.tables import has_usage, oldest_age, oldest_time
from skmixrel._estimators.core.watched import Watched
from skmixrel.distributions import LifetimeDistribution
from skmixrel.inference._intervals.in_time import limits_in_time, time_per_usage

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
    found = replace(_life(percent, study, 0.0, study.seen), given=given)
    if not has_usage(study.table):
        return found
    percents = np.union1d(percent, USUAL_PERCENTS)
    in_time = _in_time(study, percents / 100, are_lives=True)
    estimate, low, high = _at(in_time, percents, percent)
    b10_life, median_life = (_at(in_time, percents, usual) for usual in USUAL_PERCENTS)
    return replace(
        found,
        estimate=estimate,
        low=low,
        high=high,
        beyond_data=found.beyond_data | (estimate > oldest_time(study.table)),
        b10_life=b10_life,
        median_life=median_life,
        first_inspection=None,
        usage=replace(found, unit=study.table.unit, gaps=None),
    )


def _in_time(study: Study, points: Array, are_lives: bool) -> Interval:
    """Return the lives at fractions, or the fractions failed by ages, given usage."""
    if study.search is None:
        most = np.inf if are_lives else 1.0
        return Interval(*np.full((3, len(points)), [[np.nan], [0.0], [most]]))
    arguments = study.evidence, points, are_lives, study.use, study.level
    key = "in time", are_lives, *points
    return Interval(*study.remembered(key, partial(limits_in_time, *arguments)))


def _at(found: Interval, percents: Array, asked: ArrayLike) -> Interval:
    return Interval(*(part[percents.searchsorted(asked)] for part in found))


def _life(percent: Array, study: Study, entry: float, seen: Watched) -> Life:
    # The usual two come at little cost, and most later questions then have no cost.
    percents = np.union1d(percent, USUAL_PERCENTS)
    statistic = partial(_lives, percents, entry)
    found = study.remembered(
        ("life", entry, *percents), partial(study.limits_at_use, statistic)
    )

    at = partial(_at, found, percents)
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
    if has_usage(study.table):
        failed, least, most = _in_time(study, age.ravel(), are_lives=False)
        found, seen = Interval(1 - failed, 1 - most, 1 - least), Watched()
    else:
        key = "reliability", entry, *age.flat
        found = study.remembered(key, partial(study.limits_at_use, statistic))
    estimate, low, high = (part.reshape(age.shape).copy()[()] for part in found)
    return Reliability(
        age=age[()],
        estimate=estimate,
        low=low,
        high=high,
        before_data=age < max(seen.entry, seen.inspection),
        beyond_data=age > oldest_time(study.table),
        **_context(study, entry),
    )


def _reliabilities(ages: Array, entry: float, law: LifetimeDistribution) -> Array:
    return law.given(entry).sf(ages - entry) if entry else law.sf(ages)


def _context(study: Study, entry: float) -> dict[str, Any]:
    asked: dict[str, Any] = {"conditions": study.use or {}, "level": study.level}
    asked |= {"unit": study.table.time_unit, "gaps": gaps_of(study)}
    return asked | {"entry": entry, "is_late_entry": study.watched.entry > 0}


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
    factor = time_per_usage(evidence) if has_usage(study.table) else 1.0
    return MeanLife(
        **{name: factor * value for name, value in found._asdict().items()},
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
