"""Which units fail more than the rest."""

import csv
import io
import shlex
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel import LifetimeMixture
from skmixrel._cli.values import SPAN_MARK
from skmixrel._data.tables import table_columns
from skmixrel._estimators.core.labels import label_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions._family import parameters_of
from skmixrel.inference._factors.columns import shown
from skmixrel.inference._factors.find import find_within
from skmixrel.inference._factors.unusable import MAY_BE_CAUSES
from skmixrel.model_selection import MixtureSearch

_FEW_GROUPS = 6  # of more, only the finding's are worth comparing with the rest
_FACTOR_LEVEL = 0.95  # whatever --level is, which is for the intervals
_NO_LEVELS = "the stresses have too many levels to compare units within each"


def search_columns(search: MixtureSearch, table: Bunch) -> Bunch | None:
    """Search the columns that the model has not used, within its groups or levels."""
    used = list(table.stresses.columns) if table.stresses else []
    if table.groups:
        used = table.named_columns
    if table.causes:
        used = [*used, table.source.columns["target"]]
    columns = [
        (name, cells) for name, cells in table_columns(table) if name not in used
    ]
    if not columns:
        return None
    strata = table.groups.codes if table.groups else None
    if table.stresses:
        if not (levels := table.stresses.levels(table.sample_weight)):
            skipped = {name: _NO_LEVELS for name, _ in columns}
            return Bunch(findings=[], pvalue=1.0, skipped=skipped, tables={})
        strata = levels[1]
    model = search
    if table.stresses:  # whose populations would only be the levels
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # It only weighs the failures.
            model = LifetimeMixture(("weibull",))
            model.fit(table.data, sample_weight=table.sample_weight)
    rest = Bunch(**table | {"cells": columns})
    if table.source.columns.get("start") in used:
        rest.start = None
    return find_within(
        strata, model, rest, None, level=_FACTOR_LEVEL, labels=table.labels
    )


def of_factors(args: Namespace, found: Bunch, table: Bunch) -> dict[str, Any]:
    """Describe the result of `find_factors`."""
    return {
        "pvalue": found.pvalue,
        "model": label_of(found.model) if found.findings else None,
        "tried": list(found.tables),
        "skipped": found.skipped,
        "may_be_causes": [
            c for c, why in found.skipped.items() if why in MAY_BE_CAUSES
        ],
        "findings": [
            _choice(finding)
            | {key: finding[key] for key in ("component", "observed", "expected")}
            | {
                "failures": _failures(found, finding.component, table.causes),
                "n_units": int(finding.n_units),
                "ratio": finding.ratio,
                "pvalue": finding.pvalue,
                "alternatives": list(map(_choice, finding.alternatives)),
            }
            | _flags(args, finding, found.tables[finding.column], table)
            for finding in found.findings
        ],
    }


def units_of(choice: Bunch) -> str:
    """Say which units a finding is about, as in "lot L17 or L20"."""
    if choice.span is None:
        return f"{choice.column} {' or '.join(map(shown, choice.levels))}"
    first, last = map(shown, choice.span)
    return f"{choice.column} {first if first == last else f'from {first} to {last}'}"


def _choice(choice: Bunch) -> dict[str, Any]:
    return {
        "column": choice.column,
        "levels": choice.levels and list(map(plain, choice.levels)),
        "span": choice.span and list(map(plain, choice.span)),
        "units": units_of(choice),
    }


def plain(value: object) -> object:
    """Return a column's value as JSON holds it, in which a date is text."""
    return shown(value) if isinstance(value, np.generic) else value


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


def _flags(
    args: Namespace, finding: Bunch, by_bin: Bunch, table: Bunch
) -> dict[str, Any]:
    """Return flags that allow for a finding, and that go with the other flags."""
    column, values = str(finding.column), by_bin.first
    are_few = len(values) <= _FEW_GROUPS and values == by_bin.last
    argument = column if are_few else f"{column}={_values(finding)}"
    is_in_table = column in dict(table.cells)  # which a chart's months need not be
    flag = f"--by {shlex.quote(argument)}" if is_in_table and not args.stress else None
    stress_flag = None
    are_numbers = all(type(value) in (int, float) for value in values)
    # A stress does its harm at one end of its range.
    is_at_end = bool({values[0], by_bin.last[-1]} & set(finding.span or ()))
    if are_numbers and is_at_end and len(values) > 2 and is_in_table:
        stress_flag = f"--stress {shlex.quote(f'{column}:LAW')}"
    elif args.stress and are_few and None not in values:
        stress_flag = f"--stress {shlex.quote(column)}"
    if stress_flag and args.command == "fit":
        stress_flag += f" --use {shlex.quote(f'{column}=VALUE')}"
    return {"flag": flag, "stress_flag": stress_flag}


def _values(finding: Bunch) -> str:
    if finding.span is not None:
        return SPAN_MARK.join(dict.fromkeys(map(shown, finding.span)))
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(map(shown, finding.levels))
    return line.getvalue()
