"""Which pictures go with some answers."""

from dataclasses import replace

import numpy as np

from skmixrel._analysis.populations import names_of_parts
from skmixrel._analysis.study import Study
from skmixrel._answers import Answer, FailureModes, Forecast, Life, kind_of
from skmixrel._common import noting
from skmixrel._estimators.core.view import View, view_of
from skmixrel._presentation import pictures
from skmixrel._presentation.pictures import Picture


def pictures_of(study: Study, answers: list[Answer]) -> list[Picture]:
    """Return those of the fit, if a life is among the answers, and then their own."""
    with noting():  # The answers have the cautions of the fit.
        of_fit = _of_fit(study) if Life in map(kind_of, answers) else []
    if any(getattr(a, "modes", None) for a in answers if isinstance(a, Forecast)):
        answers = [a for a in answers if not isinstance(a, FailureModes)]  # drawn once
    return of_fit + [picture for a in answers for picture in pictures.of_answer(a)]


def _of_fit(study: Study) -> list[Picture]:
    table, stresses = study.table, study.stresses
    if study.by:
        return [pictures.of_groups(study.comparison, str(study.by.name))]
    if stresses:
        rows, numbers = stresses.levels(table.sample_weight) or ([], np.zeros(0))
        levels = [(row, numbers == k) for k, row in enumerate(rows)]
        average, columns = study.search.average_, stresses.columns
        return [pictures.of_stresses(average, columns, table, levels, stresses.use)]
    # A view keeps what its bands have found, which a second file can use.
    view = study.remembered("view", lambda: _named_view(study))
    return pictures.of_lives(view, table, study.labels)


def _named_view(study: Study) -> View:
    view = view_of(study.search)
    names = names_of_parts(study.search.best_estimator_.distribution_, study)
    parts = [part._replace(name=name) for part, name in zip(view.parts, names)]
    return replace(view, parts=parts)
