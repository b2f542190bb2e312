"""Which units fail more than the rest."""

import csv
import io
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

from sklearn.utils import Bunch

from skmixrel import LifetimeMixture
from skmixrel._analysis.groups import SPAN_MARK
from skmixrel._analysis.study import Study
from skmixrel._answers import Finding, Findings, Selection
from skmixrel._common import noting
from skmixrel._data.tables import table_columns
from skmixrel._estimators.core.labels import label_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions._family import parameters_of
from skmixrel.inference._factors.columns import shown
from skmixrel.inference._factors.find import find_within
from skmixrel.inference._factors.unusable import MAY_BE_CAUSES

_FEW_GROUPS = 6  # of more, only the finding's are worth comparing with the rest
_FACTOR_LEVEL = 0.95  # whatever the level of the intervals is
_NO_LEVELS = "the stresses have too many levels to compare units within each"


def findings_of(is_wanted: bool, study: Study) -> Findings:
    found = _nothing({})
    if is_wanted:
        found = study.remembered("factors", partial(_search_columns, study))
    return Findings(
        findings=[_finding(each, found, study) for each in deepcopy(found.findings)],
        pvalue=found.pvalue,
        model=label_of(found.model) if found.findings else None,
        tried=list(found.tables),
        skipped=dict(found.skipped),
        may_be_causes=[c for c, why in found.skipped.items() if why in MAY_BE_CAUSES],
        search=found,
    )


def _nothing(skipped: dict[Any, str]) -> Bunch:
    return Bunch(findings=[], pvalue=1.0, skipped=skipped, tables={})


def _search_columns(study: Study) -> Bunch:
    """Search the columns that the model has not used, within its groups or levels."""
    table, stresses, by = study.table, study.stresses, study.by
    roles = table.source.get("columns", {})
    used = [*(stresses.columns if stresses else ()), *([by.name] if by else ())]
    used += [roles["target"]] if study.causes else []
    columns = [(str(h), cells) for h, cells in table_columns(table) if h not in used]
    if not columns:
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
    return find_within(
        strata, model, rest, None, level=_FACTOR_LEVEL, labels=study.labels
    )


def _finding(finding: Bunch, found: Bunch, study: Study) -> Finding:
    causes = study.causes.names if study.causes else None
    copied = "component", "observed", "expected", "ratio", "pvalue", "rows"
    return Finding(
        **_selection(finding),
        **{name: finding[name] for name in copied},
        **_options(finding, found.tables[finding.column], study),
        failures=_failures(found, finding.component, causes),
        n_units=int(finding.n_units),
        alternatives=[Selection(**_selection(other)) for other in finding.alternatives],
    )


def _selection(choice: Bunch) -> dict[str, Any]:
    if choice.span is None:
        values = " or ".join(map(shown, choice.levels))
    else:
        first, last = map(shown, choice.span)
        values = first if first == last else f"from {first} to {last}"
    copied = {name: choice[name] for name in ("column", "levels", "span")}
    return copied | {"units": f"{choice.column} {values}"}


def _failures(found: Bunch, component: int, causes: list[str] | None) -> str:
    """Name a component's failures by its cause, or by when they come."""
    if causes:
        return f"{causes[component]!r} failures"
    components = found.model.components_
    failing = [k for k, c in enumerate(components) if parameters_of(c)]
    if component not in failing:
        return "units dead on arrival"
    if len(failing) == 1:
        return "failures"
    if recipe_of(found.model).kind.has_causes:  # whose earlier one has the lower shape
        failing.sort(key=lambda k: parameters_of(components[k]).get("shape", 1.0))
    else:
        failing.sort(key=lambda k: components[k].ppf(0.1))
    if component == failing[0]:
        return "early failures"
    return "late failures" if component == failing[-1] else "mid-life failures"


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
