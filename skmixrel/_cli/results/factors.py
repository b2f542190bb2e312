"""Which units fail more than the rest."""

import shlex
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skmixrel._cli.arguments import SPAN_MARK
from skmixrel._cli.columns import MOST_LEVELS
from skmixrel._estimators.core.labels import label_of
from skmixrel._estimators.core.recipe import recipe_of
from skmixrel.distributions._family import parameters_of
from skmixrel.inference._factors.columns import shown

_FEW_GROUPS = 6  # of more, only the finding's are worth comparing with the rest


def of_factors(found: Bunch, causes: list[str] | None) -> dict[str, Any]:
    """Describe the result of `find_factors`."""
    return {
        "pvalue": found.pvalue,
        "model": label_of(found.model) if found.findings else None,
        "tried": list(found.tables),
        "skipped": found.skipped,
        "findings": [
            _choice(finding)
            | {key: finding[key] for key in ("component", "observed", "expected")}
            | {
                "failures": _failures(found, finding.component, causes),
                "n_units": int(finding.n_units),
                "ratio": finding.ratio,
                "pvalue": finding.pvalue,
                "alternatives": list(map(_choice, finding.alternatives)),
                "flag": _flag(finding, found.tables[finding.column]),
                "may_be_stress": _may_be_stress(found.tables[finding.column]),
            }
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


def _flag(finding: Bunch, table: Bunch) -> str:
    """Return the flag that fits these units apart from the others."""
    argument = str(finding.column)
    if len(table.first) > _FEW_GROUPS or table.first != table.last:
        if finding.span is None:
            argument += "=" + ",".join(map(shown, finding.levels))
        else:
            argument += "=" + SPAN_MARK.join(dict.fromkeys(map(shown, finding.span)))
    return f"--by {shlex.quote(argument)}"


def _may_be_stress(table: Bunch) -> bool:
    are_numbers = all(isinstance(value, int | float) for value in table.first)
    return are_numbers and len(table.first) <= MOST_LEVELS
