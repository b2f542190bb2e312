"""The lives of the units that the findings name, and of the rest."""

from functools import partial
from typing import Any

import numpy as np

from skmixrel._analysis.following import Following
from skmixrel._answers import Affected, GroupLife, Interval
from skmixrel._data.tables import has_usage, oldest_time
from skmixrel.inference._intervals.in_time import limits_in_time


def affected(followed: Following) -> Affected:
    """Return the B10 life of each finding's units, and of the rest."""
    study, findings = followed.study, followed.findings
    rows = [*(followed.row([finding]) for finding in findings), followed.row([])]
    masks = [f.rows for f in findings] + [~np.any([f.rows for f in findings], axis=0)]
    lives = []
    for units, row, mask in zip([*(f.units for f in findings), None], rows, masks):
        if not mask.any():
            continue
        if has_usage(study.table):
            found = limits_in_time(
                study.evidence, np.array([0.1]), True, row, study.level
            )
            b10_life = Interval(*found[:, 0])
        else:
            b10_life = study.limits(partial(_b10_life, row))
        is_beyond = not b10_life.estimate <= oldest_time(study.table[mask])
        lives.append(GroupLife(units=units, b10_life=b10_life, beyond_data=is_beyond))
    return Affected(lives=lives)


def _b10_life(row: dict[str, float], law: Any) -> float:
    return law.at(row).ppf(0.1)
