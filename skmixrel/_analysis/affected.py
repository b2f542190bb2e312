"""The lives of the units that the findings name, and of the rest."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skmixrel._analysis import lives
from skmixrel._analysis.findings import findings_of
from skmixrel._analysis.following import Following, following
from skmixrel._analysis.grouping import grouping
from skmixrel._analysis.study import Study
from skmixrel._answers import Affected, Finding, GroupLife, Interval
from skmixrel._common import Array, noting
from skmixrel._data.tables import has_usage, oldest_time
from skmixrel.inference import confidence_interval
from skmixrel.inference._factors.columns import shown
from skmixrel.inference._intervals.in_time import limits_in_time


def affected(is_wanted: bool, study: Study) -> Affected:
    """Return the B10 life of each finding's units and of the rest, or of each level."""
    if not is_wanted or study.by or (study.stresses and not study.stresses.use):
        return Affected(lives=[])
    return study.remembered("affected", partial(_affected, study))


def _affected(study: Study) -> Affected:
    found = findings_of(True, study)
    if found and _is_test_condition(found[0], study):
        return _at_levels(found[0].column, study)
    has_span = any(period.months is None for period in found.periods)
    followed = following(True, study)
    if followed is None or not (followed.findings or has_span):
        return Affected(lives=[])
    findings = followed.findings
    rest = np.ones(len(study.table), bool)
    for finding in findings:
        rest &= ~finding.rows
    each = [_life(followed, [finding], finding.rows) for finding in findings]
    each += [_life(followed, [], rest)] if rest.any() else []
    return Affected(lives=each, without_spans=has_span)


def _is_test_condition(finding: Finding, study: Study) -> bool:
    """Tell a stress with a few levels, in a table without dates."""
    if study.table.history or study.stresses or not finding.stress:
        return False
    return finding.by == finding.column  # as it is only for a few values


def _at_levels(column: str, study: Study) -> Affected:
    each = []
    with noting():  # A level without a fit shows that by its open limits.
        members = replace(study, by=grouping(study.table, column)[0]).members
        for member in members:
            assert member.group is not None
            found = lives.life(np.array(10.0), member)
            own = GroupLife(
                units=f"{column} {shown(member.group.name)}",
                b10_life=Interval(found.estimate, found.low, found.high),
                beyond_data=bool(found.beyond_data),
            )
            each.append(
                (np.inf if member.group.name is None else member.group.name, own)
            )
    each.sort(key=lambda pair: pair[0])
    return Affected(lives=[own for _, own in each], condition=column)


def _life(followed: Following, findings: list[Finding], rows: Array) -> GroupLife:
    study, basis, row = followed.study, followed.basis, followed.row(findings)
    if study.use:
        row = study.use | (row or {})
    if has_usage(study.table):
        found = limits_in_time(basis.evidence, np.array([0.1]), True, row, study.level)
        b10_life = Interval(*found[:, 0])
    else:
        limits = confidence_interval(
            basis.evidence,
            statistic=partial(_b10_life, row),
            level=study.level,
            n_jobs=study.estimator.n_jobs,
            **basis.data,
        )
        b10_life = Interval(limits.estimate, limits.low, limits.high)
    return GroupLife(
        units=findings[0].units if findings else None,
        b10_life=b10_life,
        beyond_data=not b10_life.estimate <= oldest_time(study.table[rows]),
    )


def _b10_life(row: dict[str, float] | None, law: Any) -> float:
    return (law.at(row) if row else law).ppf(0.1)
