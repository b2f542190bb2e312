"""Which units fail more than the rest."""

import csv
import io
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

from sklearn.utils import Bunch

from skmixrel import LifetimeMixture
from skmixrel._analysis.grouping import SPAN_MARK
from skmixrel._analysis.modes import studies_of
from skmixrel._analysis.study import Study
from skmixrel._answers import CalendarPeriod, Finding, Findings, Selection
from skmixrel._common import noting
from skmixrel._data.tables import table_columns
from skmixrel._estimators.core.labels import label_of
from skmixrel.inference._factors.columns import chosen_in_words, shown
from skmixrel.inference._factors.find import find_within
from skmixrel.inference._factors.unusable import MAY_BE_CAUSES
from skmixrel.inference._following.regressions import stage_of

_FAILURES = {"on arrival": "units dead on arrival", "only": "failures"}
_FEW_GROUPS = 6  # of more, only the finding's are worth comparing with the rest
_FACTOR_LEVEL = 0.95  # whatever the level of the intervals is
_NO_LEVELS = "the stresses have too many levels to compare units within each"


def found_in(study: Study) -> Bunch:
    """Return what `find_factors` says of a study."""
    return study.remembered("factors", partial(_search_columns, study))


def findings_of(is_wanted: bool, study: Study) -> Findings:
    """Return the findings. With failure modes, each mode has its own."""
    studies = (studies_of(study) or [study]) if is_wanted else []
    searches = [(own, found_in(own)) for own in studies]
    each = [found for _, found in searches] or [_nothing({})]
    skipped = {column: why for found in each for column, why in found.skipped.items()}
    tried = list(dict.fromkeys(column for found in each for column in found.tables))
    skipped = {column: why for column, why in skipped.items() if column not in tried}
    return Findings(
        findings=[
            _finding(finding, found, own)
            for own, found in searches
            for finding in deepcopy(found.findings)
        ],
        periods=[
            CalendarPeriod(**deepcopy(period), mode=own.mode.name if own.mode else None)
            for own, found in searches
            for period in found.periods
        ],
        pvalue=min(len(each) * min(found.pvalue for found in each), 1.0),
        model=next((label_of(found.model) for found in each if found.findings), None),
        tried=tried,
        skipped=skipped,
        may_be_causes=[c for c, why in skipped.items() if why in MAY_BE_CAUSES],
    )


def _nothing(skipped: dict[Any, str]) -> Bunch:
    return Bunch(
        findings=[], periods=[], dated=None, pvalue=1.0, skipped=skipped, tables={}
    )


def _search_columns(study: Study) -> Bunch:
    """Search the columns that the model has not used, within its groups or levels."""
    table, stresses, by = study.table, study.stresses, study.by
    roles = table.source.get("columns", {})
    used = [*(stresses.columns if stresses else ()), *study.by_columns]
    used += [roles["target"]] if study.causes or study.mode else []
    columns = [(str(h), cells) for h, cells in table_columns(table) if h not in used]
    if not (columns or table.history):
        return _nothing({})
    strata = by.codes if by else None
    if stresses:
        if not (levels := stresses.levels(table.sample_weight)):
            return _nothing({name: _NO_LEVELS for name, _ in columns})
        with noting():  # It only weighs the failures. Populations would be the levels.
            strata, model = levels[1], LifetimeMixture(("weibull",)).fit(table)
    else:
        model = study.search
    start = None if roles.get("start", "shipment") in used else table.start
    rest = replace(table, cells=columns, start=start)
    level = _FACTOR_LEVEL
    if study.mode and study.whole:  # The modes share the chance of a false finding.
        level = 1 - (1 - level) / len(studies_of(study.whole))
        strata = study.whole.by.codes if study.whole.by else None
    return find_within(strata, model, rest, None, level=level, labels=study.labels)


def _finding(finding: Bunch, found: Bunch, study: Study) -> Finding:
    causes = study.causes.names if study.causes else None
    mode = study.mode.name if study.mode else None
    copied = "component", "observed", "expected", "ratio", "pvalue", "rows"
    selection, within = _selection(finding), None
    options = _options(finding, found.tables[finding.column], study)
    if finding.within:
        within = Selection(**_selection(finding.within))
        selection["units"] += f" and {within.units}"
        both = [f"{own.column}={_values(own)}" for own in (finding, finding.within)]
        are_known = {finding.column, within.column} <= dict(study.table.cells).keys()
        options = {
            "by": both if are_known and not study.stresses else None,
            "stress": None,
        }
    return Finding(
        **selection,
        within=within,
        **{name: finding[name] for name in copied},
        **options,
        mode=mode,
        failures=_failures(found, finding.component, causes, mode),
        search=found,
        n_units=int(finding.n_units),
        n_failures=finding.total,
        alternatives=[Selection(**_selection(other)) for other in finding.alternatives],
    )


def _selection(choice: Bunch) -> dict[str, Any]:
    values = chosen_in_words(choice.levels, choice.span)
    copied = {name: choice[name] for name in ("column", "levels", "span")}
    return copied | {"units": f"{choice.column} {values}"}


def _failures(
    found: Bunch, component: int, causes: list[str] | None, mode: str | None
) -> str:
    """Name a component's failures by its cause, or by when they come."""
    if causes:
        return f"{causes[component]!r} failures"
    stage = stage_of(found.model, component)
    failures = _FAILURES.get(stage, f"{stage} failures")
    return failures.replace("failures", f"{mode!r} failures") if mode else failures


def _options(finding: Bunch, by_bin: Bunch, study: Study) -> dict[str, Any]:
    """Return values of ``by`` and ``stress`` that go with the other options."""
    column, values = str(finding.column), by_bin.first
    are_few = len(values) <= _FEW_GROUPS and values == by_bin.last
    is_in_table = column in dict(study.table.cells)  # as a chart's months need not be
    by = stress = None
    if is_in_table and not study.stresses:
        by = column if are_few else f"{column}={_values(finding)}"
    are_numbers = all(type(value) in (int, float) for value in values)
    # A stress does its harm at one end of its range.
    is_at_end = bool({values[0], by_bin.last[-1]} & set(finding.span or ()))
    if are_numbers and is_at_end and len(values) > 2 and is_in_table:
        stress = f"{column}:LAW"
    elif study.stresses and are_few and None not in values:
        stress = column
    return {"by": by, "stress": stress}


def _values(finding: Bunch) -> str:
    if finding.span is not None:
        return SPAN_MARK.join(dict.fromkeys(map(shown, finding.span)))
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(map(shown, finding.levels))
    return line.getvalue()
