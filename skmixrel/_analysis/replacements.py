"""Whether the parts that replace failed ones last as long as the first."""

import numpy as np

from skmixrel import LifetimeMixture
from skmixrel._common import noting, warn
from skmixrel._data.exposure.records import Records
from skmixrel._data.tables import LifeData
from skmixrel.inference._factors.columns import Factor
from skmixrel.inference._factors.find import N_RESAMPLES
from skmixrel.inference._factors.groups import Groups
from skmixrel.inference._factors.log_rank import pvalue_of_any_difference

PART = "part"  # the name of the groups' column
_PLAINLY = 0.01  # a p-value; to fit equal lives apart would only widen the limits


def generations(table: LifeData, may_divide: bool) -> Factor | None:
    """Return the first and the later parts as groups, if they plainly differ."""
    if table.parts is None or not table.failed.any():
        return None
    is_later = table.parts.fitted_at > 0
    if not table.sample_weight @ is_later:
        return None
    names = np.array(["first parts", "later parts"], object)
    factor, rng = Factor(PART, "levels", names, is_later * 1), np.random.default_rng(0)
    with noting():
        groups, placer = Groups.of(table, factor), LifetimeMixture(("weibull",))
        if pvalue_of_any_difference(groups, placer, N_RESAMPLES, rng) > _PLAINLY:
            return None
    if not table.sample_weight @ (is_later & table.failed):
        raise ValueError(
            "No replacement has failed, although first parts of their ages have. So "
            "the table seems to hold first failures alone. Add the later ones, or give "
            "replaced=False."
        )
    if may_divide and not Records.of(table.data):
        return factor
    warn(
        "Later parts do not last as long as first ones, or last longer. They are "
        "fitted apart only without by, stress, causes, usage, shelf or reported."
    )
    return None
