"""Letting the findings change the answers."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._analysis.findings import findings_of, found_in
from skmixrel._analysis.modes import studies_of
from skmixrel._analysis.study import Study
from skmixrel._answers import Finding, Production
from skmixrel._common import Array
from skmixrel._data.tables import LifeData
from skmixrel.inference._factors.calendar import Calendar
from skmixrel.inference._factors.dates import Dated
from skmixrel.inference._following.basis import Basis, Effects, latest_of, name_of


def effects_in(is_wanted: bool, study: Study) -> Effects:
    if not is_wanted:
        return Effects()
    if study.whole and study.group:
        return effects_in(True, study.whole).among(study.group.rows)
    if modes := studies_of(study):
        return _of_all_modes(study.table, [found_in(own) for own in modes])
    return Effects.of(found_in(study))


def _of_all_modes(table: LifeData, searches: list[Bunch]) -> Effects:
    """Join the modes' findings, for a model of all failures together."""
    masks = [finding.rows for found in searches for finding in found.findings]
    named = {name_of(k): mask for k, mask in enumerate(masks)}
    ages, failed = table.data["upper"], table.failed
    usual = np.median(ages[failed])
    early = tuple(
        name for name, m in named.items() if np.median(ages[failed & m]) < usual
    )
    dated = [found.dated for found in searches if found.dated]
    if not dated:
        return Effects(named, early)
    # A failure is of one mode, and has the share 1 in the others.
    shares = np.prod([own.shares for own in dated], axis=0)
    if len(dated) < len(searches):  # No one season holds for all failures.
        calendar = Calendar(dated[0].calendar.year, dated[0].calendar.length)
        return Effects(named, early, Dated(calendar, shares, np.ones(len(shares)), 1.0))
    seasons = np.prod([own.seasons for own in dated], axis=0)
    return Effects(named, early, replace(dated[0], shares=shares, seasons=seasons))


def basis_of(study: Study, effects: Effects) -> Basis:
    """Return a study's fit, or one that allows for the study's own ``effects``."""
    columns = study.stresses.columns if study.stresses else None
    basis = Basis(
        study.search, study.table, columns, study.labels, known=study.evidence
    )
    if effects.dated:
        steady = Effects(dated=effects.dated)
        basis = study.remembered("steady", partial(basis.following, steady))
    if effects.masks:
        rest = replace(effects, dated=None)
        basis = study.remembered("regressed", partial(basis.following, rest))
    return basis


@dataclass(frozen=True)
class Following:
    """A fit that allows for the calendar and for these ``findings``.

    ``latest`` marks the rows of current production.
    """

    study: Study
    basis: Basis
    findings: list[Finding]
    latest: Array

    def row(self, affected_by: list[Finding]) -> dict[str, float] | None:
        pairs = zip(self.basis.findings, self.findings)
        return {name: float(f in affected_by) for name, f in pairs} or None

    @property
    def kinds(self) -> list[list[Finding]]:
        """The findings of each kind of unit in current production, commonest first."""
        if not self.findings:
            return [[]]
        marks = np.column_stack([f.rows[self.latest] for f in self.findings])
        kinds, kind = np.unique(marks, axis=0, return_inverse=True)
        counts = np.bincount(kind.ravel(), self.study.table.sample_weight[self.latest])
        return [
            list(compress(self.findings, kinds[k]))
            for k in np.argsort(-counts, kind="stable")
            if counts[k] > 0
        ]


def following(is_wanted: bool, study: Study) -> Following | None:
    """Return how one model of all units follows the findings, if it does."""
    if study.by or not (effects := effects_in(is_wanted, study)):
        return None
    basis = basis_of(study, effects)
    if basis.model is study.search:
        return None
    findings = [
        replace(finding, rows=effects.masks[name_of(k)])
        for k, finding in enumerate(
            findings_of(True, study.whole if study.group and study.whole else study)
        )
        if name_of(k) in basis.findings
    ]
    return Following(study, basis, findings, latest_of(study.table))


def production_of(table: LifeData, findings: list[Finding]) -> Production:
    latest = latest_of(table)
    weight = table.sample_weight * latest
    shares = {f.title: float(weight @ f.rows / weight.sum()) for f in findings}
    since = None if table.start is None else str(_day(table.start[latest].min()))
    return Production(n_units=int(weight.sum()), since=since, shares=shares)


def _day(start: Any) -> Any:
    is_instant = start.dtype.kind == "M" and np.datetime_data(start.dtype)[0] != "M"
    return start.astype("M8[D]") if is_instant else start
