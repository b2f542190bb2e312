"""A study of each failure mode, in which the others only end a unit's time at risk."""

from dataclasses import replace
from functools import partial

import numpy as np

from skmixrel import LifetimeMixture
from skmixrel._analysis import lives
from skmixrel._analysis.causes import FEWEST_OF_MODE, Modes
from skmixrel._analysis.study import Study
from skmixrel._answers import FailureModes, ModeFacts, ModeLives
from skmixrel._common import Array, noting
from skmixrel._data.exposure.records import Records
from skmixrel._data.repairs import repairs_of
from skmixrel._data.tables import LifeData
from skmixrel.inference._forecasts.groups import with_known_gaps
from skmixrel.model_selection import MixtureSearch

_MOST_NAMED = 5  # modes, since each costs a search
_OTHER = "other"


def studies_of(study: Study) -> list[Study]:
    """Return a study for each mode, the commonest first, or none if one would do."""
    if study.modes is None:
        return []
    return study.remembered("modes", partial(_studies, study, study.modes))


def _studies(study: Study, modes: Modes) -> list[Study]:
    table = study.table
    codes = np.where(table.failed, modes.codes, -1)
    counts = np.bincount(codes + 1, table.sample_weight, len(modes.names) + 1)[1:]
    ranked = [k for k in np.argsort(-counts, kind="stable") if counts[k]]
    named = [
        k
        for k in ranked
        if counts[k] >= FEWEST_OF_MODE and modes.names[k].casefold() != _OTHER
    ]
    if len(ranked) > _MOST_NAMED + 1 or len(named) < len(ranked):
        named = named[:_MOST_NAMED]
    rest = [k for k in ranked if k not in named]
    members = {modes.names[k]: [k] for k in named} | ({_OTHER: rest} if rest else {})
    if len(members) < 2:
        return []
    if Records.of(table.data):  # All claims show the gaps, whatever their mode.
        table = with_known_gaps(table, study.search)
    studies = []
    for name, own in members.items():
        n_failures, search = counts[own].sum(), modes.search
        if n_failures < FEWEST_OF_MODE:  # So few can show no more than a rate.
            search = MixtureSearch([LifetimeMixture(("exponential",))])
        facts = ModeFacts(
            name=name,
            n_failures=int(n_failures),
            codes=[modes.names[k] for k in own],
        )
        alone = _only(table, np.isin(codes, own))
        studies.append(Study(alone, search, study.level, mode=facts, whole=study))
    return studies


def _only(table: LifeData, is_own: Array) -> LifeData:
    """Take the failures of the other modes as removals."""
    data, is_other = table.data.copy(), table.failed & ~is_own
    ends = [("lower", "upper"), *([("since", "until")] if Records.of(data) else [])]
    for lower, upper in ends:
        first = np.maximum(data[lower], data["entry"])[is_other]
        data[lower][is_other] = (first + data[upper][is_other]) / 2
        data[upper][is_other] = np.inf
    data["removed"] |= is_other
    if (later := repairs_of(data)) is not None:
        later[:] = 0.0
    return replace(table, data=data, target=None, parts=None)


def failure_modes(percent: Array, study: Study) -> FailureModes:
    modes = []
    for own in studies_of(study):
        assert own.mode is not None
        with noting():  # A mode's doubts show in its limits.
            life = lives.life(percent, own)
            modes.append(ModeLives(**vars(own.mode), model=own.best_model, life=life))
    return FailureModes(
        modes=modes, n_unnamed=study.modes.n_unnamed if study.modes else 0
    )
