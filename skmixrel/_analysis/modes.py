"""A study of each failure mode, in which the others only end a unit's time at risk."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skmixrel import LifetimeMixture
from skmixrel._analysis import lives
from skmixrel._analysis.causes import FEWEST_OF_MODE, Modes
from skmixrel._analysis.study import Study
from skmixrel._answers import FailureModes, ModeFacts, ModeLives
from skmixrel._common import Array, noting, warn
from skmixrel._data.exposure.records import Records
from skmixrel._data.repairs import repairs_of
from skmixrel._data.tables import LifeData
from skmixrel.inference._forecasts.groups import with_known_gaps
from skmixrel.model_selection import MixtureSearch

_MOST_NAMED = 5  # modes, since each costs a search
_FEWEST_FOR_SHAPE = 3  # failures; fewer can show no more than a rate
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
    rest = [k for k in ranked if k not in named[:_MOST_NAMED]]
    members = {modes.names[k]: [k] for k in named[:_MOST_NAMED]}
    if rest:
        members[modes.names[rest[0]] if len(rest) == 1 else _OTHER] = rest
    if len(members) < 2:
        return []
    if Records.of(table.data):  # All claims show the gaps, whatever their mode.
        table = with_known_gaps(table, study.search)
    studies = []
    for name, own in members.items():
        facts = ModeFacts(
            name=name,
            n_failures=int(counts[own].sum()),
            codes=[modes.names[k] for k in own],
        )
        alone = _only(table, np.isin(codes, own))
        studies.append(
            _fitted(Study(alone, modes.search, study.level, mode=facts, whole=study))
        )
    return studies


def _fitted(study: Study) -> Study:
    """Fit a mode. With too few failures for its models, it has a constant rate."""
    assert study.mode is not None
    if study.mode.n_failures >= _FEWEST_FOR_SHAPE:
        try:
            if study.search:
                return study
        except ValueError as error:
            warn(f"The mode {study.mode.name!r} is given a constant rate. {error}")
    return replace(study, estimator=MixtureSearch([LifetimeMixture(("exponential",))]))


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
            if own.mode.n_failures < _FEWEST_FOR_SHAPE:  # Its rate was only assumed.
                unknown = {"estimate": np.nan, "low": 0.0, "high": np.inf}
                ends: dict[str, Any] = {n: v + 0 * percent for n, v in unknown.items()}
                life = replace(life, **ends, given=None, usage=None)
            modes.append(ModeLives(**vars(own.mode), model=own.best_model, life=life))
    return FailureModes(
        modes=modes, n_unnamed=study.modes.n_unnamed if study.modes else 0
    )
