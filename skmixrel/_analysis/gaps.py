"""The usage, shelf time and lag that the models have estimated, or were given."""

import numpy as np
from scipy.special import ndtri

from skmixrel._analysis.study import Study
from skmixrel._answers import Gaps, Spread
from skmixrel._common import noting
from skmixrel._data.dates.grid import DAYS
from skmixrel._data.exposure.records import Records
from skmixrel._data.exposure.terms import LAG, SHELF, USAGE
from skmixrel._estimators.core.view import view_of

_SCORES = ndtri([0.5, 0.9])


def gaps_of(study: Study) -> Gaps | None:
    table = study.table
    if not (records := Records.of(table.data)) or study.search is None:
        return None
    with noting():
        view, terms = view_of(study.search), records.terms
    coordinates = view.weights @ [
        fit.with_gaps(records).coordinates for fit in view.fits
    ]

    def spread(name: str, factor: float = 1.0) -> Spread | None:
        if (gap := terms.gaps.get(name)) is None:
            return None
        median, p90 = factor * np.asarray(
            gap.at(_SCORES, coordinates[terms.place(name)])
        )
        return Spread(median=median, p90=p90, is_given=gap.given is not None)

    per_year = DAYS["years"] / DAYS.get(table.time_unit or "", np.nan)
    return Gaps(
        usage_unit=table.unit,
        rate=spread(USAGE, per_year),
        shelf=spread(SHELF),
        lag=spread(LAG),
    )
